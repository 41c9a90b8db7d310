"""The ``read`` section of the settings."""

import os
import re
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, field_validator

DESCRIBED = "GYPSUM_UNDESCRIBED_SETTINGS" not in os.environ
"""Whether docstrings become the settings' descriptions. A run shows none, and they load slowly."""


def _band_name(word: object) -> str:
    name = str(word).strip().upper()
    if not re.fullmatch(r"-|B?[1-9]\d?(N|_VCID_[12])?", name):
        raise ValueError(f"{name[:20]!r} is not a band's name, such as B4, B3N or B6_VCID_1")
    return f"B{name}" if name[0].isdecimal() else name


class ReadOptions(BaseModel):
    """What a product's own metadata leaves open."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=DESCRIBED)

    spot_planes: tuple[Literal["XS1", "XS2", "XS3", "SWIR"], ...] | None = None
    """The band in each plane of a multispectral SPOT image, where it is not XS3, XS2, XS1, SWIR."""
    planes: tuple[str, ...] | None = None
    """The band in each plane of a Landsat or ASTER stack that does not name them, or in each of
    its numbered files, as in ``B1,B2,B3,B4,B5,B7``. A ``-`` leaves a plane out."""
    bands: dict[str, str] | None = None
    """The file of a Landsat or ASTER band, whatever its name says, as in ``read.bands.B4=nir.tif``.
    It may hold ``*``, and end in a plane: ``stack.tif:3``."""
    files: str | None = None
    """A pattern such as ``clip_*``. Of the rasters beside Landsat or ASTER metadata, only those
    that fit it are taken for bands."""
    links: Literal["auto", "https", "s3"] = "auto"
    """Which link to take where a STAC asset has both. ``auto`` takes s3 for an item that is itself
    on S3, and for a requester-pays bucket if you have agreed to pay."""

    @field_validator("planes", mode="before")
    @classmethod
    def _band_names(cls, value: Any) -> Any:
        names = value.split(",") if isinstance(value, str) else value
        if not isinstance(names, list | tuple):
            return value
        names = [_band_name(name) for name in names]
        bands = [name for name in names if name != "-"]
        if not bands or len(set(bands)) < len(bands):
            raise ValueError("name each band once, in the order of the planes")
        return names

    @field_validator("bands", mode="before")
    @classmethod
    def _by_band(cls, value: Any) -> Any:
        if not isinstance(value, dict | None):
            raise ValueError("give each band its file, as in read.bands.B4=nir.tif")
        return value and {_band_name(name): file for name, file in value.items()}

    @field_validator("spot_planes", mode="before")
    @classmethod
    def _each_once(cls, value: Any) -> Any:
        names = value.split(",") if isinstance(value, str) else value
        if not isinstance(names, list | tuple):
            return value
        names = [str(name).strip().upper() for name in names]
        if len(set(names)) < len(names) or not {"XS1", "XS2", "XS3"} <= set(names):
            raise ValueError("name XS1, XS2, XS3 and perhaps SWIR, each once, in the file's order")
        return names
