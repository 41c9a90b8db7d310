"""A finished product, as its item describes it. No raster is opened until values are asked for."""

import sys
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from affine import Affine
from pydantic_core import to_json

from ....sensors.containers.opening import open_raster
from ....sensors.io.errors import UnreadableError
from ....sensors.io.places import Place, as_file
from ....sensors.model.counts import Qa
from ....sensors.model.grid import Grid, Window
from ...core.items import ITEM, not_a_product, read_item
from ...core.roles import band_in_role, shared_role
from ..products.roles import own_assets
from .overpasses import Processing

REMEDY = "process the scene again"


class Raster(NamedTuple):
    grid: Grid
    scale: float
    nodata: float | None
    """None in a raster of bits."""


@dataclass(frozen=True, eq=False)
class FinishedProduct:
    folder: Place
    name: str
    sensor: str
    time: datetime
    processing: Processing
    outline_json: str
    cloud_percent: float | None
    untested_share: float
    method: str
    """The algorithm's version and the atmospheric correction, in words."""
    common_names: Mapping[str, str | None]
    """Of each band."""
    rasters: Mapping[str, Raster]

    @property
    def grid(self) -> Grid:
        """The main one. A chip may have no pixel on it, and then has only the others."""
        return (self.rasters.get("qa") or next(iter(self.rasters.values()))).grid

    @cached_property
    def kind(self) -> Hashable:
        """The same for products that hold the same rasters of the same bands."""
        return self.sensor, tuple(self.common_names.items()), tuple(self.rasters)

    def band(self, quantity: str, word: str) -> str | None:
        """The band that has this name, or else plays this role, if it has that quantity."""
        named = (band for band in self.common_names if band.lower() == word)
        band = next(named, None) or band_in_role(word, self.common_names)
        return band if band and self.asset(quantity, band) in self.rasters else None

    def asset(self, quantity: str, band: str) -> str:
        role = shared_role(self.common_names[band] or "")
        plays = quantity == "harmonised" and band_in_role(role, self.common_names) == band
        return f"{quantity}_{role if plays else band}"

    def stored(self, asset: str, window: Window) -> np.ndarray:
        if not (path := self.folder / f"{asset}.tif").is_file():
            raise UnreadableError(path, "it is missing from its product", REMEDY)
        file = as_file(path)
        with open_raster(file) as dataset:
            if dataset.shape != self.rasters[asset].grid.shape:
                raise UnreadableError(file, "it is not of the size that its item states", REMEDY)
            rows, cols = ((part.start, part.stop) for part in window.slices)
            return dataset.read(1, window=(rows, cols))

    def values(self, asset: str, window: Window) -> np.ndarray:
        """Physical values as float32, NaN where there is none."""
        raster, stored = self.rasters[asset], self.stored(asset, window)
        values = np.multiply(stored, raster.scale, dtype=float).astype(np.float32)
        values[stored == raster.nodata] = np.nan
        return values

    def qa(self, grid: Grid, window: Window) -> np.ndarray:
        own = (a for a, raster in self.rasters.items() if a[:2] == "qa" and raster.grid == grid)
        if (asset := next(own, None)) is None:
            raise UnreadableError(self.folder, f"it has no qa raster at {grid.name}", REMEDY)
        return self.stored(asset, window)

    def flags(self, band: str, window: Window, qa: np.ndarray) -> np.ndarray | None:
        """A band's own flags, unless ``qa`` shows that no band has any here."""
        held = f"flags_{band}" in self.rasters and (qa & (Qa.SATURATED | Qa.BAND_FLAGGED)).any()
        return self.stored(f"flags_{band}", window) if held else None


@lru_cache(maxsize=4096)
def _raster(
    shape: tuple[int, int],
    resolution_m: float,
    transform: tuple[float, ...] | None,
    crs: str | None,
    scale: float,
    nodata: float | str | None,
) -> Raster:
    """Cached, so that the thousands of products on one grid share its description."""
    grid = Grid(shape, resolution_m, Affine(*transform or (1, 0, 0, 0, 1, 0)), crs)
    return Raster(grid, scale, None if nodata is None else float(nodata))


def _described(asset: Mapping[str, Any]) -> Raster:
    (band,), code = asset["raster:bands"], asset.get("proj:epsg")
    return _raster(
        tuple(asset["proj:shape"]),
        asset["gsd"],
        tuple(asset.get("proj:transform", ())) or None,
        f"EPSG:{code}" if code else asset.get("proj:wkt2"),
        band.get("scale", 1.0),
        band.get("nodata"),
    )


def from_item(folder: Place, item: Mapping[str, Any]) -> FinishedProduct:
    try:
        properties, assets = item["properties"], own_assets(item)
        atmosphere = properties["gypsum:settings"]["atmosphere"]["method"]
        return FinishedProduct(
            folder,
            item["id"],
            sys.intern(properties["gypsum:sensor"]),
            datetime.fromisoformat(properties["datetime"]),
            Processing.of_item(item),
            to_json(item["geometry"]).decode(),
            properties.get("eo:cloud_cover"),
            properties["gypsum:qa_fractions"]["not_tested"],
            sys.intern(f"algorithm {properties['gypsum:algorithm_version']}, {atmosphere}"),
            {name: band["common_name"] for name, band in properties["gypsum:bands"].items()},
            {sys.intern(k): _described(v) for k, v in assets.items() if "proj:shape" in v},
        )
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise not_a_product(folder / ITEM, REMEDY) from error


def read_finished(folder: Place) -> FinishedProduct:
    return from_item(folder, read_item(folder / ITEM, REMEDY))
