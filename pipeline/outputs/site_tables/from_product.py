"""The rows that one finished product adds to a site table, from its rasters and its item."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any, cast

import numpy as np

from ....sensors.instruments import known_sensors
from ....sensors.instruments.landsat_revisions import with_withdrawals
from ....sensors.model.counts import Flag, Qa, gather
from ....sensors.model.geometry import FixedGeometry, Geometry, MapLocator
from ....sensors.model.grid import Grid, Window
from ....sensors.model.scene import Band, Scene
from ....sensors.model.sensor import Sensor
from ....sensors.model.sun import sun_angles_deg
from ....sites.masks import Region, locate_all
from ....sites.site import Site
from ...core.describe import plain
from ...core.layer import GROUND, REFLECTANCES
from ...core.roles import shared_role
from ...stages.recalibration.stage import RECALIBRATED
from ..finished.product import FinishedProduct
from .columns import CONDITIONS, band_columns, is_withdrawn, places_deg
from .measure import Measurement
from .measures import QUANTITIES, Measure
from .table import Columns, Row
from .tallies import Sample, Tally
from .uncertainty import UNKNOWN, Sigmas, ground_sigmas, pixel_uncertainty

_STATED_SUN = ("sun at the centre", "one set of angles")
"""Origins of angles where the Sun was given, perhaps because the time cannot be trusted."""


@dataclass(frozen=True)
class _Coordinates:
    """Locates the pixels of a swath by its rasters of longitude and latitude."""

    product: FinishedProduct
    assets: Sequence[str]

    @property
    def located(self) -> bool:
        return bool(self.assets)

    def lonlat(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.assets:
            return np.array(np.nan), np.array(np.nan)
        lon_deg, lat_deg = (
            gather(partial(self.product.values, asset), rows.astype(int), cols.astype(int))
            for asset in self.assets
        )
        return lon_deg.astype(float), lat_deg.astype(float)


def _scene_of(product: FinishedProduct, properties: Mapping[str, Any], grid: Grid) -> Scene:
    """The scene as far as the item tells it: without pixels, and without bands of unknown make."""
    sensor = known_sensors().get(product.sensor) or Sensor(product.sensor, ())
    described, provided = properties["gypsum:bands"], properties["gypsum:input"]
    constants = ("gain", "offset", "solar_irradiance_w_m2_um", "k1_w_m2_sr_um", "k2_kelvin")
    bands = {
        spec.name: Band(spec, grid, None, **{key: described[spec.name][key] for key in constants})
        for spec in sensor.bands
        if spec.name in described
    }
    scene = Scene(
        id=product.name,
        source=str(product.folder),
        format=provided["format"],
        sensor=sensor,
        time=product.time,
        bands=bands,
        grid=grid,
        geometry=FixedGeometry(math.nan, math.nan),
        earth_sun_distance_au=properties["gypsum:earth_sun_distance_au"],
        generation=provided["generation"].removesuffix(RECALIBRATED),
        resampled=True,
    )
    day = provided.get("processed")
    scene = with_withdrawals(scene, date.fromisoformat(day) if day else None)
    corrected = scene.generation != provided["generation"]
    bands = {name: _as_used(band, described[name], corrected) for name, band in scene.bands.items()}
    return replace(scene, bands=bands)


def _as_used(band: Band, described: Mapping[str, Any], recalibrated: bool) -> Band:
    if recalibrated and described["origins"]["gain"].startswith("user"):
        band = replace(band, withdrawn=False)
    stated = described.get("calibration_uncertainty", band.spec.calibration_uncertainty)
    if stated == band.spec.calibration_uncertainty:
        return band
    spec = replace(band.spec, calibration_uncertainty=stated, radiance_uncertainty=None)
    return replace(band, spec=spec)


class ProductSource:
    """Under `keep_open`, neighbouring sites share the tiles that GDAL has decoded."""

    digits = 7

    def __init__(self, product: FinishedProduct, properties: Mapping[str, Any]) -> None:
        self._product, self._properties = product, properties
        self.scene = _scene_of(product, properties, product.rasters["qa"].grid)
        self._air = properties["gypsum:atmosphere"] or {}
        self._qa: dict[Grid, tuple[Window, np.ndarray]] = {}
        self.held = {
            band: {
                quantity: product.rasters[asset].grid
                for quantity in QUANTITIES
                if (asset := product.asset(quantity, band)) in product.rasters
            }
            for band in product.common_names
        }

    def can_give(self, measure: Measure) -> bool:
        """Without a map, the item does not tell how its grids lie on each other."""
        grids = {self.held[band][measure.quantity] for band in measure.bands}
        return len(grids) == 1 or measure.grid.crs is not None

    def suits(self, name: str, quantity: str) -> bool:
        """Whether a band or index is of the kind that has such a quantity."""
        if name not in self.held:
            return quantity in REFLECTANCES
        thermal = self._properties["gypsum:bands"][name]["k1_w_m2_sr_um"] is not None
        return quantity == "radiance" or thermal == (quantity == "bt")

    def _sigma_asset(self, band: str, quantity: str) -> str | None:
        asset = f"uncertainty_{self._product.asset(quantity, band).removeprefix('surface_')}"
        return asset if quantity in GROUND and asset in self._product.rasters else None

    def sample(self, band: str, quantity: str, window: Window) -> Sample:
        product, grid = self._product, self.held[band][quantity]
        if grid not in self._qa or self._qa[grid][0] != window:
            self._qa[grid] = window, product.qa(grid, window)
        qa, values = self._qa[grid][1], product.values(product.asset(quantity, band), window)
        flags = product.flags(band, window, qa)
        flags = np.zeros_like(qa) if flags is None else flags
        # Under a low Sun a measurement has no reflectance, but may still be known as cloud.
        clean = (flags == 0) & (np.isfinite(values) | (qa & Qa.FILL == 0))
        asset = self._sigma_asset(band, quantity)
        # The raster does not part noise from the rest. Taking all as shared errs on the wide side.
        sigmas = (product.values(asset, window), np.zeros_like(values)) if asset else ()
        return Sample(values, clean, flags & Flag.SATURATED != 0, qa, sigmas)

    def detectors(self, band: str, rows: np.ndarray, cols: np.ndarray) -> None:
        return None

    def conditions(self, grid: Grid, window: Window) -> Mapping[str, float | str]:
        stated = {name: self._air[name]["value"] for name in CONDITIONS if name in self._air}
        origin = {"aot550_origin": self._air["aot550"]["origin"]} if "aot550" in stated else {}
        return stated | origin

    def _locator(self, grid: Grid) -> MapLocator | _Coordinates:
        if grid.crs is not None:
            return MapLocator(grid)
        assets = [
            asset
            for name in ("longitude", "latitude")
            for asset, raster in self._product.rasters.items()
            if asset.startswith(name) and raster.grid == grid
        ]
        return _Coordinates(self._product, assets)

    def locate(self, sites: Sequence[Site], grid: Grid) -> list[Region | None]:
        if grid.crs is not None:
            return locate_all(sites, self.scene, grid)
        geometry = cast("Geometry", self._locator(grid))
        regions = locate_all(sites, replace(self.scene, grid=grid, geometry=geometry))
        return [
            None if site.in_pixels and grid != self.scene.grid else region
            for site, region in zip(sites, regions, strict=True)
        ]

    def circumstances(self, sites: Sequence[Site], measured: Measurement) -> Columns:
        """View angles are left out: the item's are means of the scene, far from those of a site."""
        properties = self._properties
        lon_deg, lat_deg = places_deg(sites, measured, self._locator(measured.grid).lonlat)
        sun_deg = np.empty((2, len(sites)))
        sun_deg[0] = 90 - properties.get("view:sun_elevation", math.nan)
        sun_deg[1] = properties.get("view:sun_azimuth", math.nan)
        stated = any(words in properties["gypsum:angles_origin"] for words in _STATED_SUN)
        if not stated and (placed := ~np.isnan(lon_deg)).any():
            sun_deg[:, placed] = sun_angles_deg(
                self._product.time, lon_deg[placed], lat_deg[placed]
            )
        return {
            "scene": properties["gypsum:run"]["scene"],
            "sensor": self._product.sensor,
            "time": plain(self._product.time),
            "sun_zenith_deg": sun_deg[0].round(4),
            "sun_azimuth_deg": sun_deg[1].round(4),
            "atmosphere_method": self._air.get("method"),
            "generation": properties["gypsum:input"]["generation"],
            "earth_sun_distance_au": self.scene.earth_sun_distance_au,
            "longitude_deg": lon_deg,
            "latitude_deg": lat_deg,
            "processed": properties["gypsum:input"].get("processed"),
            "measured_on": "product",
            "partial_survey": " ".join(properties.get("gypsum:partial_survey", ())) or None,
        }

    def band_columns(self, band: str, quantity: str) -> Row:
        described = self._properties["gypsum:bands"][band]
        role = shared_role(described["common_name"]) if quantity == "harmonised" else None
        return band_columns(band, described, role)

    def uncertainty(
        self, tally: Tally, band: str, quantity: str, sun_zenith_deg: np.ndarray
    ) -> Sigmas:
        if quantity in GROUND:
            return ground_sigmas(tally) if self._sigma_asset(band, quantity) else UNKNOWN
        if (own := self.scene.bands.get(band)) is None:
            return UNKNOWN
        distance_au = self.scene.earth_sun_distance_au
        return pixel_uncertainty(tally, own, quantity, sun_zenith_deg, distance_au)

    def withdrawn(self, band: str, quantity: str) -> bool:
        return band in self.scene.bands and is_withdrawn(self.scene.bands[band], quantity)

    def elevations_m(self, measured: Measurement) -> tuple[float, ...]:
        stated = self._air.get("elevation_m", {})
        return tuple(stated[key] for key in ("minimum", "value", "maximum") if key in stated)
