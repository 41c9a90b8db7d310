"""The methods side by side, over the same pixels of the same sites."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ...sensors.containers.opening import keep_open
from ...sensors.io.errors import GypsumError, SettingsError
from ...sensors.model.scene import Scene
from ...sites.site import Site
from ..chain.config import Config
from ..chain.survey import survey
from ..outputs.site_tables.rows import plan_table
from ..outputs.site_tables.selection import sites_in
from ..outputs.site_tables.table import Row
from ..stages.atmosphere.settings import AtmosphereSettings

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
VARIANTS = {
    "physical": {"method": "physical"},
    "measured": {"method": "measured"},
    "empirical-line": {"method": "empirical-line"},
    "dos1": {"method": "dark-object", "dark_object": "dos1"},
    "cost": {"method": "dark-object", "dark_object": "cost"},
}
_KEYS = ["scene", "sensor", "time", "site", "band", "wavelength_nm"]
_VALUES = ["method", "count", "toa", "surface", "uncertainty", "difference", "flags", "notes"]


def choose_variants(config: Config, names: Sequence[str]) -> dict[str, Config]:
    """A configuration for each method named, or for each that the settings allow."""
    names = [
        each for name in names for each in (("dos1", "cost") if name == "dark-object" else (name,))
    ]
    variants = {}
    for name in names or VARIANTS:
        if name not in VARIANTS:
            raise SettingsError("--method", f"{name!r} is unknown", f"use {', '.join(VARIANTS)}")
        changes = VARIANTS[name] | ({} if name == "physical" else {"adjacency": False})
        settings = config.atmosphere.model_copy(update=changes)
        if (missing := settings.lacks()) is None:
            checked = AtmosphereSettings.model_validate(dict(settings))
            variants[name] = config.changed(products=("surface",), atmosphere=checked)
        elif names:
            raise SettingsError("--method", f"{name} needs {missing}", "set it with --set")
    return variants


def method_rows(scene: Scene, sites: Sequence[Site], variants: dict[str, Config]) -> list[Row]:
    """A row for each site, band and method. A method that fails gets one, with the reason."""
    if not (covered := sites_in(scene, sites)):
        return []
    rows, stripes = [], {}
    with keep_open():
        for method, config in variants.items():
            try:
                plan = survey(scene, config, stripes)
            except GypsumError as error:
                failed = {"scene": scene.id, "sensor": scene.sensor.name, "flags": "failed"}
                failed |= {"time": scene.time.isoformat(), "method": method, "notes": str(error)}
                rows += [failed | {"site": site.name} for site in covered]
                continue
            stripes = {name: plan.level1.stripes[name] for name in plan.bands}
            notes = [*plan.notes, *(plan.atmosphere.record()["notes"] if plan.atmosphere else ())]
            rows += _side_by_side(plan_table(plan, covered).rows(), method, " ".join(notes))
    return rows


def _side_by_side(rows: list[Row], method: str, notes: str) -> Iterator[Row]:
    surfaces = {(row["site"], row["band"]): row for row in rows if row["quantity"] == "surface"}
    for toa in (row for row in rows if row["quantity"] == "toa"):
        surface = surfaces.get((toa["site"], toa["band"]), {"flags": "not-corrected"})
        yield {key: toa[key] for key in (*_KEYS, "count")} | {
            "method": method,
            "toa": toa["mean"],
            "surface": surface.get("mean"),
            "uncertainty": surface.get("uncertainty"),
            "flags": surface["flags"],
            "notes": notes,
        }


def comparison_table(rows: Sequence[Row], methods: Sequence[str]) -> "pd.DataFrame":
    """``difference`` is each method's surface reflectance less that of the first."""
    import pandas as pd

    table = pd.DataFrame(rows, columns=[*_KEYS, *_VALUES])
    table = table.astype(
        dict.fromkeys(("toa", "surface", "uncertainty"), float) | {"count": "Int64"}
    )
    table["time"] = pd.to_datetime(table["time"], utc=True, format="ISO8601")
    first = table["surface"].where(table["method"] == methods[0])
    places = [table[key] for key in ("scene", "site", "band")]
    table["difference"] = (table["surface"] - first.groupby(places).transform("first")).round(6)
    order = ["time", "scene", "site", "wavelength_nm"]
    table = table.sort_values(order, kind="stable", ignore_index=True)
    return table.assign(format_version=FORMAT_VERSION)
