"""The one grid of a cube."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from affine import Affine
from odc.geo.crs import CRS
from odc.geo.geobox import GeoBox
from shapely.geometry.base import BaseGeometry

from ....sensors.containers.headers import MAX_SIDE_PIXELS, METRES_PER_DEGREE
from ....sensors.io.errors import SettingsError
from ....sensors.model.geometry import WGS84, transformer
from ....sensors.model.grid import Grid
from ....sites.outlines import reprojected

Bounds = tuple[float, float, float, float]
FINEST = 1e-2
"""Of the products' pixel. A smaller size is more likely meant in degrees."""
SNAP = 1e-3
"""Of a pixel. An edge this near a grid line lies on it."""


@lru_cache(maxsize=256)
def parsed_crs(text: str) -> CRS:
    return CRS(text)


def geobox_of(grid: Grid) -> GeoBox:
    return GeoBox(grid.shape, grid.transform, parsed_crs(grid.crs or ""))


def bounds_in(grid: Grid, crs: str) -> Bounds:
    rows, cols = grid.shape
    x, y = zip(*(grid.transform @ (c, r) for c in (0, cols) for r in (0, rows)), strict=True)
    own = min(x), min(y), max(x), max(y)
    if grid.crs == crs:
        return own
    left, bottom, right, top = transformer(grid.crs or "", crs).transform_bounds(*own)
    return left, bottom, right + 360 * (right < left), top


def _checked_crs(crs: object, own: Sequence[str]) -> str:
    """As the products spell it, if it is one of theirs."""
    text = f"EPSG:{crs}" if str(crs).isdigit() else str(crs)
    try:
        wanted = parsed_crs(text)
    except (ValueError, RuntimeError) as error:
        cause = f"{text!r} is not a coordinate system"
        raise SettingsError("--crs", cause, "give a code such as EPSG:32611, or WKT") from error
    if not (wanted.projected or wanted.geographic):
        raise SettingsError("--crs", f"{text} is not that of a map", "give a projected one")
    return next((other for other in own if parsed_crs(other) == wanted), text)


def _commonest(grids: Counter[Grid], key: str) -> float | str:
    """A tie goes to the greater, so that the order of the products is no matter."""
    counts = Counter[float | str]()
    for grid, count in grids.items():
        counts[getattr(grid, key)] += count
    return max(counts, key=lambda value: (counts[value], value))


def _lattice(grids: Counter[Grid], crs: str, resolution_m: float) -> Affine:
    """That of most products, if any are in this CRS at this size; else one through the origin."""
    lattices = Counter[tuple[float, ...]]()
    for grid, count in grids.items():
        a, b, x, d, e, y = tuple(grid.transform)[:6]
        if grid.crs == crs and math.isclose(grid.resolution_m, resolution_m) and b == d == 0 > e:
            lattices[a, e, round(x % a, 9), round(y % -e, 9)] += count
    if lattices:
        a, e, x, y = max(lattices, key=lambda own: (lattices[own], own))
        return Affine(a, 0, x, 0, e, y)
    system = parsed_crs(crs)
    unit_m = system.proj.axis_info[0].unit_conversion_factor
    step = resolution_m / (METRES_PER_DEGREE if system.geographic else unit_m)
    return Affine.scale(step, -step)


def pixel_bounds(bounds: Bounds, transform: Affine) -> tuple[int, int, int, int]:
    """First row, first column, and those past the last, of the pixels that hold some bounds."""
    left, bottom, right, top = bounds
    (col, row), (end_col, end_row) = ~transform @ (left, top), ~transform @ (right, bottom)
    first = math.floor(row + SNAP), math.floor(col + SNAP)
    return *first, math.ceil(end_row - SNAP), math.ceil(end_col - SNAP)


def choose_grid(
    grids: Counter[Grid], outline: BaseGeometry | None, crs: object, resolution_m: float | None
) -> Grid:
    """The grid that most products have, unless told otherwise; over them all, or over a site."""
    if resolution_m is None:
        resolution_m = float(_commonest(grids, "resolution_m"))
    elif not FINEST * min(grid.resolution_m for grid in grids) <= resolution_m < math.inf:
        cause, remedy = f"it cannot be {resolution_m} m", "give it in metres, whatever the CRS"
        raise SettingsError("--resolution", cause, remedy)
    alike = Counter({g: n for g, n in grids.items() if math.isclose(g.resolution_m, resolution_m)})
    own = sorted({grid.crs or "" for grid in grids})
    system = str(_commonest(alike or grids, "crs")) if crs is None else _checked_crs(crs, own)
    extents = np.array([bounds_in(grid, system) for grid in grids])
    low, high = extents[:, :2].min(axis=0), extents[:, 2:].max(axis=0)
    if outline is not None:
        site = np.array(reprojected(outline, WGS84, system).bounds)
        low, high = np.fmax(low, site[:2]), np.fmin(high, site[2:])
    lattice, remedy = _lattice(grids, system, resolution_m), "give a --site, or another --crs"
    if not (np.isfinite([low, high]).all() and (low < high).all()):
        raise SettingsError("the grid", "the products do not fit on this one map", remedy)
    row, col, end_row, end_col = pixel_bounds((*low.tolist(), *high.tolist()), lattice)
    shape = max(end_row - row, 1), max(end_col - col, 1)
    if max(shape) > MAX_SIDE_PIXELS:
        cause = f"it would have {shape[0]} rows and {shape[1]} columns of {resolution_m:g} m"
        raise SettingsError("the grid", cause, "give a --site, or a coarser --resolution")
    return Grid(shape, resolution_m, lattice @ Affine.translation(col, row), system)
