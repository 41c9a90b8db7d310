"""What every section of the settings has in common."""

from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    model_validator,
)

from ...sensors.formats.options import DESCRIBED


def _choices(annotation: Any) -> set[str]:
    if isinstance(annotation, str):
        return {annotation}
    return {word for part in get_args(annotation) for word in _choices(part)}


def _chosen(value: Any, choices: set[str]) -> Any:
    if isinstance(value, list | tuple) and choices:
        return [_chosen(item, choices) for item in value]
    if isinstance(value, str) and set(value.lower().replace(" ", "").split(",")) <= choices:
        return value.lower().strip()
    return value


class Section(BaseModel):
    """A frozen group of settings that refuses unknown keys and numbers that are not finite."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=DESCRIBED
    )

    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, values: Any) -> Any:
        """Keys, and words from a fixed choice, may be typed in capitals."""
        if not isinstance(values, dict):
            return values
        tidy = {}
        for key, value in values.items():
            name = str(key).lower() if str(key).lower() in cls.model_fields else key
            if name in tidy:
                raise ValueError(f"{name} is given twice")
            field = cls.model_fields.get(name)
            tidy[name] = _chosen(value, _choices(field.annotation)) if field else value
        return tidy


def existing_path(path: Path | str, base: Path) -> Path | None:
    try:
        return (base / Path(path).expanduser()).resolve(strict=True)
    except (OSError, RuntimeError, ValueError):
        return None


def _existing(path: Path, info: ValidationInfo) -> Path:
    base = (info.context or {}).get("folder", Path.cwd())
    found = existing_path(path, base)
    if found is None:
        raise ValueError(f"the file {base / path} does not exist")
    return found


InputPath = Annotated[Path, AfterValidator(_existing)]
"""A file that must exist. A relative path starts from the folder of the settings file."""


def one_or_more(value: object) -> object:
    return (value,) if isinstance(value, str | Path) else value


Files = Annotated[tuple[InputPath, ...], BeforeValidator(one_or_more)]
