"""From the tallies of sites to their rows, a column at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from ....sensors.containers.opening import keep_open
from ....sensors.model.grid import Grid
from ....sensors.model.scene import Band
from ....sites.masks import Region
from ....sites.site import Site, centres, outline_hashes
from ...chain.layer_facts import role_band
from ...core.describe import plain
from ...core.layer import GROUND
from ...core.storage import STORAGE
from .accounts import accounts, rounded
from .measure import Measurement, Pixels
from .measures import Measure
from .table import FORMAT_VERSION, Columns, Row, SiteTable, as_array
from .tallies import Tally
from .uncertainty import Sigmas, index_uncertainty

ELEVATION_TOLERANCE_M = 300.0
"""An error of this much in height is one of about 0.003 in blue reflectance."""

_STATISTICS = ("mean", "std", "median", "min", "max")
_UNCERTAINTIES = ("uncertainty", "uncertainty_systematic", "uncertainty_random")
_UNITS = {"dn": "DN"} | {quantity: storage.unit for quantity, storage in STORAGE.items()}
CONDITIONS = ("aerosol", "aot550", "aot550_origin", "water_g_cm2", "ozone_cm_atm", "elevation_m")


class Source(Pixels, Protocol):
    """A Level-1 scene, or a finished product."""

    digits: int
    """How many of a statistic are written."""

    def locate(self, sites: Sequence[Site], grid: Grid) -> list[Region | None]: ...

    def circumstances(self, sites: Sequence[Site], measured: Measurement) -> Columns:
        """The columns that are the same for every band of a grid. An array is by site."""
        ...

    def band_columns(self, band: str, quantity: str) -> Row: ...

    def uncertainty(
        self, tally: Tally, band: str, quantity: str, sun_zenith_deg: np.ndarray
    ) -> Sigmas: ...

    def withdrawn(self, band: str, quantity: str) -> bool: ...

    def elevations_m(self, measured: Measurement) -> Sequence[np.ndarray | float]:
        """Heights between which lies the one that the correction took for each site."""
        ...


def source_table(source: Source, measures: Sequence[Measure], sites: Sequence[Site]) -> SiteTable:
    """A row for each site and measure. A site's rows stand together."""
    by_grid: dict[Grid, list[Measure]] = {}
    for measure in measures:
        by_grid.setdefault(measure.grid, []).append(measure)
    tables, owners = [], []
    with keep_open():
        for grid, own in by_grid.items():
            found = {n: region for n, region in enumerate(source.locate(sites, grid)) if region}
            if found:
                measured = Measurement(source, own, list(found.values()))
                table, numbers = _grid_table(source, own, [sites[n] for n in found], measured)
                tables.append(table)
                owners.append(np.array(list(found))[numbers])
    table = SiteTable.joined(tables)
    return table.at(np.argsort(np.concatenate(owners), kind="stable")) if tables else table


def band_columns(name: str, described: Mapping[str, Any], role: str | None) -> Row:
    """From a band as an item describes it. A harmonised one goes by its role, and is OLI's."""
    return {
        "band": role or name,
        "common_name": role or described["common_name"],
        "wavelength_nm": round(role_band(role).wavelength_nm, 1)
        if role
        else described["wavelength_nm"],
        **{key: described[key] for key in ("gain_state", "gain", "offset")},
        "solar_irradiance": described["solar_irradiance_w_m2_um"],
    }


def is_withdrawn(band: Band, quantity: str) -> bool:
    revised = quantity == "harmonised" and band.revision is not None
    return band.withdrawn and quantity != "dn" and not revised


def places_deg(
    sites: Sequence[Site],
    measured: Measurement,
    lonlat: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> np.ndarray:
    """The longitudes and the latitudes. A window of pixels is where its middle one is."""
    places = centres(sites).round(6)
    for number in (number for number, site in enumerate(sites) if site.in_pixels):
        place = lonlat(*measured.middles[:, number, None])
        places[:, number] = [np.round(degrees, 6).item() for degrees in place]
    return places


def _grid_table(
    source: Source, measures: Sequence[Measure], sites: Sequence[Site], measured: Measurement
) -> tuple[SiteTable, np.ndarray]:
    """The rows of one grid, measure by measure, and the number of each one's site."""
    of_sites = _site_columns(source, sites, measured)
    of_measures = [_measure_columns(source, measure) for measure in measures]
    parts = list(_tallied(source, measures, measured, np.nan_to_num(of_sites["sun_zenith_deg"])))
    tallied = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    site, measure = tallied["site_number"], tallied["measure_number"]
    columns = {n: own[site] if isinstance(own, np.ndarray) else own for n, own in of_sites.items()}
    for name in dict.fromkeys(name for own in of_measures for name in own):
        columns[name] = as_array(name, [own.get(name) for own in of_measures])[measure]

    def of_quantity(quantities: Sequence[str]) -> np.ndarray:
        return np.array([each.quantity in quantities for each in measures])[measure]

    share, area_pixels = np.array([(r.share, r.area_pixels) for r in measured.regions]).T
    mismatch = _is_at_another_height(of_sites["site_elevation_m"], source.elevations_m(measured))
    withdrawn = [any(source.withdrawn(b, each.quantity) for b in each.bands) for each in measures]
    last_flags = {
        "elevation-mismatch": of_quantity(GROUND) & mismatch[site],
        "withdrawn-calibration": np.array(withdrawn)[measure],
    }
    columns |= accounts(tallied, share[site], area_pixels[site], of_quantity, last_flags)
    columns |= {name: rounded(tallied[name], source.digits) for name in _STATISTICS}
    columns |= {name: rounded(tallied[name], 4) for name in _UNCERTAINTIES}
    columns["detector"] = np.where(tallied["detector"], tallied["detector"], np.array(None))
    return SiteTable.of_columns(columns, len(site)), site


def _site_columns(source: Source, sites: Sequence[Site], measured: Measurement) -> Columns:
    conditions = {name: own for name, own in measured.conditions.items() if name in CONDITIONS}
    return {
        **source.circumstances(sites, measured),
        **{n: own if own.dtype == object else rounded(own, 5) for n, own in conditions.items()},
        "site": as_array("site", [site.name for site in sites]),
        "site_elevation_m": as_array("site_elevation_m", [site.elevation_m for site in sites]),
        "outline_hash": as_array("outline_hash", outline_hashes(sites)),
        "format_version": FORMAT_VERSION,
    }


def _measure_columns(source: Source, measure: Measure) -> Row:
    own = {"band": measure.name, "common_name": measure.name}
    if not measure.is_index:
        own = plain(source.band_columns(measure.name, measure.quantity))
    unit, metres = _UNITS[measure.quantity], measure.grid.resolution_m
    return own | {"quantity": measure.quantity, "unit": unit, "resolution_m": plain(metres)}


def _tallied(
    source: Source, measures: Sequence[Measure], measured: Measurement, sun_zenith_deg: np.ndarray
) -> Iterator[dict[str, np.ndarray]]:
    """The numbers of each measure's rows: for the whole sites, then for their detectors."""

    def numbers(at: int, tally: Tally, sites: np.ndarray, detectors: np.ndarray) -> Columns:
        sigmas = _uncertainty(source, tally, measures[at], sun_zenith_deg[sites])
        return {
            "site_number": sites,
            "measure_number": np.full(len(sites), at),
            "detector": detectors,
            **tally.pixels,
            **{name: getattr(tally.values, name) for name in ("count", *_STATISTICS)},
            **dict(zip(_UNCERTAINTIES, sigmas, strict=True)),
        }

    every = np.arange(len(measured.regions))
    for at, (tally, parted) in enumerate(zip(measured.tallies, measured.by_detector, strict=True)):
        yield numbers(at, tally, every, np.zeros_like(every))
        if parted:
            own = numbers(at, parted.tally, parted.sites, parted.detectors)
            yield {name: column[own["site"] > 0] for name, column in own.items()}


def _is_at_another_height(own_m: np.ndarray, heights_m: Sequence[np.ndarray | float]) -> np.ndarray:
    if not heights_m:
        return np.zeros(len(own_m), bool)
    above_m = np.array([height_m - own_m for height_m in heights_m])
    return np.maximum(above_m.min(axis=0), -above_m.max(axis=0)) > ELEVATION_TOLERANCE_M


def _uncertainty(
    source: Source, tally: Tally, measure: Measure, sun_zenith_deg: np.ndarray
) -> np.ndarray:
    """One sigma of each mean: the whole, the systematic part and the random part."""
    if tally.bands:
        pairs = zip(tally.bands, measure.bands, strict=True)
        sigmas = [source.uncertainty(*pair, measure.quantity, sun_zenith_deg) for pair in pairs]
        shared, noise = index_uncertainty(measure.name, tally, sigmas)
    else:
        shared, noise = source.uncertainty(tally, measure.name, measure.quantity, sun_zenith_deg)
    count = tally.values.count
    # The scatter holds the noise, but a few pixels, or equal ones, may understate it.
    random = np.maximum(noise, tally.values.std) / np.sqrt(np.maximum(count, 1))
    sigmas = np.hypot(shared, random), np.full(len(count), shared), random
    return np.where((count > 0) & ~np.isnan(shared), sigmas, np.nan)
