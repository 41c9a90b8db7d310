"""Which pixels belong to a site: those whose centres do. No image is read."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine
from shapely.affinity import affine_transform
from shapely.geometry.base import BaseGeometry

from ..sensors.model.geometry import WGS84
from ..sensors.model.grid import Grid, Window
from ..sensors.model.scene import Scene
from .outlines import directions, distance_m, near_longitude, reprojected
from .site import Site, outlines_of

EDGE_STEP_DEG = 0.02
"""An edge this short is straight to some centimetres on a map."""
PIXEL_DECIMALS = 5
"""Rounding to this puts an edge that was drawn through pixel centres back on them exactly."""
SEARCH_NODES = 48
FEW_PIXELS = 200
_NUDGES = 1e-6 * np.array([[0, -1, -1, 1, 1], [0, -1, 1, -1, 1]])[..., None, None]
"""A point and four beside it, as x and y. They disagree if it lies on an edge."""


@dataclass(frozen=True, eq=False)
class Region:
    """A site on one grid."""

    window: Window
    """Inside the grid, and holds every pixel of the site."""
    share: float
    """Of the site's area, the part that the raster covers."""
    area_pixels: float
    """The whole site's area, in pixels of the size that they have there."""
    mask_in: Callable[[Window], np.ndarray]
    """What `masks_of` falls back on."""

    def mask(self, window: Window | None = None) -> np.ndarray:
        """True at the site's pixels in a window of the grid, by default the region's own."""
        return masks_of([self], [window or self.window])[0]


def masks_of(regions: Sequence[Region], windows: Sequence[Window]) -> list[np.ndarray]:
    """`Region.mask` of many. Small ones on a map are found together, which is far quicker."""
    masks: dict[int, np.ndarray] = {}
    alike: dict[tuple[int, int], dict[int, _Drawn]] = defaultdict(dict)
    for number, (region, window) in enumerate(zip(regions, windows, strict=True)):
        if isinstance(region.mask_in, _Drawn) and math.prod(window.shape) <= FEW_PIXELS:
            alike[window.shape][number] = region.mask_in
    for drawn in alike.values():
        tested = _tested(list(drawn.values()), [windows[number] for number in drawn])
        masks |= {n: mask for n, mask in zip(drawn, tested, strict=True) if mask is not None}
    return [masks[n] if n in masks else r.mask_in(windows[n]) for n, r in enumerate(regions)]


def locate(site: Site, scene: Scene, grid: Grid | None = None) -> Region | None:
    """The site on one of the scene's grids, by default the main one; None if it lies outside."""
    return locate_all([site], scene, grid)[0]


def locate_all(
    sites: Sequence[Site], scene: Scene, grid: Grid | None = None
) -> list[Region | None]:
    """As `locate`, for many sites. On a map they are placed together, which is far quicker."""
    grid = grid or scene.grid
    drawn = outlines_of([site for site in sites if site.in_pixels])
    in_pixels = _regions(_moved(drawn, ~grid.transform @ scene.grid.transform), grid)
    placed = [site for site in sites if not site.in_pixels]
    if grid.crs is not None:
        on_ground = _regions(_on_map(outlines_of(placed), grid), grid, grid.transform.e < 0)
    else:
        swath, located = _Swath(scene, grid), scene.geometry.located
        on_ground = (_locate_in_swath(site, swath) if located else None for site in placed)
    return [next(in_pixels if site.in_pixels else on_ground) for site in sites]


def locate_on_map(site: Site, grid: Grid) -> Region | None:
    """As `locate`, on a grid that has a CRS."""
    outlines = np.array([outline_in_pixels(site, grid)])
    return next(_regions(outlines, grid, north_up=grid.transform.e < 0))


def outline_in_pixels(site: Site, grid: Grid) -> BaseGeometry | None:
    """The outline in columns and rows from the corner of a map grid; None if it is far away."""
    if site.in_pixels:
        return site.outline
    return None if grid.crs is None else _on_map(outlines_of([site]), grid)[0]


def _on_map(outlines: np.ndarray, grid: Grid) -> np.ndarray:
    """From longitude and latitude to columns and rows, with None for those that are far away."""
    assert grid.crs is not None
    if not outlines.size:
        return outlines
    centre, radius_m = _enclosing_circle(grid)
    centres = directions(*shapely.get_coordinates(shapely.centroid(outlines)).T)
    points, owners = shapely.get_coordinates(outlines, return_index=True)
    radii_m = np.zeros(len(outlines))
    np.maximum.at(radii_m, owners, distance_m(directions(*points.T), centres[owners]))
    # Far from where it is meant for, a projection may put a point anywhere.
    far = distance_m(centres, centre) > 1.1 * (radius_m + radii_m)
    outlines = shapely.segmentize(np.where(far, np.array(None), outlines), EDGE_STEP_DEG)
    outlines = reprojected(outlines, WGS84, grid.crs)
    outlines[~np.isfinite(shapely.bounds(outlines)).all(axis=1)] = None
    if _is_geographic(grid.crs):
        middle_deg = grid.transform.c + grid.transform.a * grid.shape[1] / 2
        outlines = shapely.transform(
            outlines, lambda xy: np.column_stack([near_longitude(xy[:, 0], middle_deg), xy[:, 1]])
        )
    return _moved(outlines, ~grid.transform)


@lru_cache(maxsize=32)
def _is_geographic(crs: str) -> bool:
    from pyproj import CRS

    return CRS(crs).is_geographic


@lru_cache(maxsize=32)
def _enclosing_circle(grid: Grid) -> tuple[np.ndarray, float]:
    assert grid.crs is not None
    height, width = grid.shape
    lattice = [(col * width / 2, row * height / 2) for row in range(3) for col in range(3)]
    on_map = affine_transform(shapely.MultiPoint(lattice), grid.transform.to_shapely())
    with np.errstate(invalid="ignore"):
        points = directions(*shapely.get_coordinates(reprojected(on_map, grid.crs, WGS84)).T)
    return points[4], float(distance_m(points, points[4]).max())


def _moved(outlines: np.ndarray, to_pixels: Affine) -> np.ndarray:
    def move(xy: np.ndarray) -> np.ndarray:
        (x, y), (a, b, c, d, e, f) = xy.T, to_pixels[:6]
        return np.column_stack([a * x + b * y + c, d * x + e * y + f]).round(PIXEL_DECIMALS)

    return shapely.transform(outlines, move)


def _regions(outlines: np.ndarray, grid: Grid, north_up: bool = False) -> Iterator[Region | None]:
    height, width = grid.shape
    inside = shapely.intersection(shapely.make_valid(outlines), shapely.box(0, 0, width, height))
    measures = shapely.area(outlines), shapely.area(inside), shapely.bounds(inside)
    # Which pixel centres on an edge GDAL takes depends on which way is up. Keep the map's way.
    facing = Affine.scale(1, -1 if north_up else 1)
    faced = shapely.transform(outlines, lambda xy: xy * (1, facing.e))
    for outline, area, covered, bounds in zip(faced, *(m.tolist() for m in measures), strict=True):
        if not covered > 0:
            yield None
            continue
        left, top, right, bottom = bounds
        row, col = math.floor(top), math.floor(left)
        window = Window(row, col, math.ceil(bottom) - row, math.ceil(right) - col)
        yield Region(window, round(covered / area, 9), area, _Drawn(outline, facing))


class _Drawn(NamedTuple):
    """An outline in columns and rows, which ``facing`` has turned the way of its map."""

    outline: BaseGeometry
    facing: Affine

    def __call__(self, window: Window) -> np.ndarray:
        from rasterio.errors import NotGeoreferencedWarning
        from rasterio.features import geometry_mask

        shift = (1 - window.step) / 2
        place = Affine(window.step, 0, window.col + shift, 0, window.step, window.row + shift)
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            return geometry_mask([self.outline], window.shape, self.facing @ place, invert=True)


def _tested(drawn: Sequence[_Drawn], windows: Sequence[Window]) -> list[np.ndarray | None]:
    """Masks in windows of one shape; None where a centre is on an edge, for GDAL to decide.

    A few centres are tested sooner than GDAL is set up.
    """
    outlines = np.array([each.outline for each in drawn], object)
    x = np.array([window.cols for window in windows]) + 0.5
    y = np.array([window.rows for window in windows]) + 0.5
    y *= np.array([each.facing.e for each in drawn])[:, None]
    shapely.prepare(outlines)
    x, y = x[:, None, None, :] + _NUDGES[0], y[:, None, :, None] + _NUDGES[1]
    inside = shapely.intersects_xy(outlines[:, None, None, None], x, y)
    sure = shapely.is_valid(outlines) & (inside == inside[:, :1]).all(axis=(1, 2, 3))
    return [mask if is_sure else None for mask, is_sure in zip(inside[:, 0], sure, strict=True)]


@dataclass(frozen=True)
class _Swath:
    """A grid in sensor geometry, whose pixels are located one by one and may overlap."""

    scene: Scene
    grid: Grid

    def lonlat(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.scene.geometry.lonlat(*self.grid.positions_in(self.scene.grid, rows, cols))

    def mask(self, site: Site, window: Window) -> np.ndarray:
        lon_deg, lat_deg = self.lonlat(window.rows, window.cols)
        return shapely.contains_xy(site.outline, near_longitude(lon_deg, site.centre[0]), lat_deg)

    def nodes(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Some rows and columns of a window, the outermost among them."""
        rows, cols = (
            np.unique(np.linspace(at[0], at[-1], SEARCH_NODES).round().astype(int))
            for at in (window.rows, window.cols)
        )
        return rows, cols

    def narrowed(self, site: Site, window: Window) -> Window | None:
        """The part of a window that lies near enough to the site to hold any of it."""
        rows, cols = self.nodes(window)
        points = directions(*self.lonlat(rows, cols))
        # The longest step between nodes, since where scans overlap some steps are of no length.
        reach_m = sum(
            np.nanmax(distance_m(np.diff(points, axis=axis), np.zeros(3)), initial=0)
            for axis in (0, 1)
        )
        near = distance_m(points, directions(*site.centre)) <= 1.01 * site.radius_m + reach_m
        if not near.any():
            return None
        (top, bottom), (left, right) = (
            at[(np.flatnonzero(hit)[[0, -1]] + [-1, 1]).clip(0, len(at) - 1)].tolist()
            for at, hit in ((rows, near.any(axis=1)), (cols, near.any(axis=0)))
        )
        return Window(top, left, bottom - top + 1, right - left + 1)


def _locate_in_swath(site: Site, swath: _Swath) -> Region | None:
    searched, window = None, swath.grid.window
    while window != searched:
        searched, window = window, swath.narrowed(site, window)
        if window is None:
            return None
    shapely.prepare(site.outline)
    ground, pixel_area = _ground(site, swath, window)
    share = round((ground & site.outline).area / site.outline.area, 6)
    if not share > 0:
        return None
    return Region(window, share, site.outline.area / pixel_area, partial(swath.mask, site))


def _ground(site: Site, swath: _Swath, window: Window) -> tuple[BaseGeometry, float]:
    """What a window's located pixels cover near the site, and one's area in square degrees."""
    rows, cols = swath.nodes(window)
    lon_deg, lat_deg = swath.lonlat(rows, cols)
    points = np.stack([near_longitude(lon_deg, site.centre[0]), lat_deg], axis=-1)
    if min(lon_deg.shape) < 2:
        return shapely.Polygon(), np.nan
    down = np.nanmedian(np.diff(points, axis=0) / np.diff(rows)[:, None, None], axis=(0, 1))
    across = np.nanmedian(np.diff(points, axis=1) / np.diff(cols)[:, None], axis=(0, 1))
    # From the centres of the outermost pixels to their edges.
    points[[0, -1]] += np.array([-0.5, 0.5])[:, None, None] * down
    points[:, [0, -1]] += np.array([-0.5, 0.5])[:, None] * across
    # Cell by cell, since the border of overlapping scans crosses itself.
    cells = np.stack([points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]], axis=2)
    corners = shapely.multipoints(cells[np.isfinite(cells).all(axis=(2, 3))])
    hulls = np.asarray(shapely.convex_hull(corners))
    ground = shapely.union_all(hulls[shapely.intersects(site.outline, hulls)])
    return ground, abs(down[0] * across[1] - down[1] * across[0])
