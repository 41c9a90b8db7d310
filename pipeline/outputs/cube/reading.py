"""A window of one band of a cube: read, masked, brought to the grid and mosaicked."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from odc.geo.geobox import GeoBox
from odc.geo.overlap import compute_reproject_roi
from rasterio.enums import Resampling
from rasterio.features import geometry_mask
from rasterio.io import MemoryFile
from rasterio.vrt import WarpedVRT
from shapely.geometry.base import BaseGeometry

from ....sensors.containers.opening import keep_open
from ....sensors.model.counts import Qa
from ....sensors.model.grid import Grid, Window
from ...core.layer import LEVELLED, Quantity
from ..finished.product import FinishedProduct
from .bands import Source, source
from .grid import SNAP, geobox_of
from .selection import Pass

SOURCE_SIDE = 1536
"""A coarse grid is filled in parts, each from at most about so many source pixels a side."""
COARSER = 1.5
"""A pixel this many times the source's is its mean. One nearer its size is interpolated."""


def _window(rows: slice, cols: slice) -> Window:
    return Window(rows.start, cols.start, rows.stop - rows.start, cols.stop - cols.start)


@dataclass(frozen=True, eq=False)
class Reader:
    """What is common to the bands of a cube. Like them, it holds no pixels and no open files."""

    passes: Sequence[Pass]
    quantity: Quantity
    grid: Grid
    reach: Mapping[Grid, tuple[int, int, int, int]]
    """The first row and column of the cube that each grid touches, and those past the last."""
    masked_bits: int
    nearest: bool
    outline: BaseGeometry | None
    """Of the site, in the cube's CRS."""

    def read(self, word: str, times: slice, window: Window) -> np.ndarray:
        passes = self.passes[times]
        values = np.full((len(passes), *window.shape), np.nan, np.float32)
        outside = self._outside(window)
        for plane, rows in zip(values, passes, strict=True):
            taken = outside.copy()
            for product in rows:
                if (found := source(product, self.quantity, word)) and not taken.all():
                    with keep_open():
                        self._add(product, found, window, plane, taken)
        return values

    @cached_property
    def _shapes(self) -> list[BaseGeometry]:
        """The site, and a point in each part that may be too small to hold a pixel's centre."""
        parts = shapely.get_parts(self.outline)  # pyright: ignore[reportArgumentType]
        small = shapely.area(parts) < 2 * abs(self.grid.transform.determinant)
        return [*parts, *shapely.point_on_surface(parts[small])]

    def _outside(self, window: Window) -> np.ndarray:
        if self.outline is None:
            return np.zeros(window.shape, bool)
        return geometry_mask(self._shapes, window.shape, self.grid.crop(window).transform)

    def _add(
        self,
        product: FinishedProduct,
        found: Source,
        window: Window,
        plane: np.ndarray,
        taken: np.ndarray,
    ) -> None:
        own = product.rasters[found.asset].grid
        top, left, bottom, right = self.reach[own]
        rows = slice(max(top, window.row), min(bottom, window.row + window.height))
        cols = slice(max(left, window.col), min(right, window.col + window.width))
        side = max(1, int(SOURCE_SIDE * min(1, own.resolution_m / self.grid.resolution_m)))
        for part in _window(rows, cols).tiles(side):
            values, seen = self._gridded(product, found, self.grid.crop(part))
            at = part._replace(row=part.row - window.row, col=part.col - window.col).slices
            np.copyto(plane[at], values, where=~taken[at])
            taken[at] |= seen

    def _clear(
        self, product: FinishedProduct, found: Source, window: Window
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values that are NaN where not clear; and where there was a value before that."""
        values = product.values(found.asset, window)
        if (seen := ~np.isnan(values)).any():
            qa = product.qa(product.rasters[found.asset].grid, window)
            bits = self.masked_bits
            if bits & Qa.SHADOW and found.quantity in LEVELLED:
                bits |= Qa.TERRAIN_SHADOW
            values[qa & bits != 0] = np.nan
            if (flags := product.flags(found.band, window, qa)) is not None:
                values[flags != 0] = np.nan
        return values, seen

    def _gridded(
        self, product: FinishedProduct, found: Source, target: Grid
    ) -> tuple[np.ndarray, np.ndarray]:
        own = product.rasters[found.asset].grid
        if (same := _same_pixels(own, target)) is not None:
            return self._clear(product, found, same)
        ratio = target.resolution_m / own.resolution_m
        whole, goal, margin = geobox_of(own), geobox_of(target), math.ceil(ratio) + 2
        rows, cols = compute_reproject_roi(whole, goal, padding=margin).roi_src
        if rows.stop <= rows.start or cols.stop <= cols.start:
            return np.full(target.shape, np.nan, np.float32), np.zeros(target.shape, bool)
        values, seen = self._clear(
            product, found, _window(*(slice(s.start, s.stop) for s in (rows, cols)))
        )
        method = Resampling.average if ratio >= COARSER else Resampling.bilinear
        method = Resampling.nearest if self.nearest else method
        return _resampled(values, seen, whole[rows, cols], goal, margin, method)


def _same_pixels(own: Grid, target: Grid) -> Window | None:
    """The window of a grid that is pixel for pixel the target, if there is one."""
    a, b, col, d, e, row = tuple(~own.transform @ target.transform)[:6]
    drift = max(abs(a - 1), abs(e - 1), abs(b), abs(d)) * max(target.shape)
    if own.crs != target.crs or max(drift, abs(col - round(col)), abs(row - round(row))) > SNAP:
        return None
    return Window(round(row), round(col), *target.shape)


def _warped(planes: np.ndarray, here: GeoBox, goal: GeoBox, method: Resampling) -> np.ndarray:
    """Through a virtual raster, as `reproject` may misplace a pixel by an eighth of its side."""
    profile = "GTiff", here.width, here.height, len(planes), str(here.crs), here.transform
    place = {"transform": goal.transform, "width": goal.width, "height": goal.height}
    # Left to itself, GDAL widens the kernel by the shape of each window.
    manner = {"resampling": method, "tolerance": SNAP, "XSCALE": 1, "YSCALE": 1}
    with MemoryFile() as file:
        with file.open(*profile, dtype=planes.dtype, interleave="band") as raster:
            raster.write(planes)
        with file.open() as raster, WarpedVRT(raster, crs=str(goal.crs), **place, **manner) as new:
            return new.read()


def _resampled(
    values: np.ndarray,
    seen: np.ndarray,
    here: GeoBox,
    goal: GeoBox,
    margin: int,
    method: Resampling,
) -> tuple[np.ndarray, np.ndarray]:
    """A new pixel comes from clear ones alone, and only if they make up half of it or more."""
    clear = ~np.isnan(values)
    planes = np.zeros((3, *here.pad(margin).shape), np.float32)
    inner = planes[:, margin:-margin, margin:-margin]
    inner[0], inner[1], inner[2] = np.where(clear, values, 0), clear, seen
    total, weight, cover = _warped(planes, here.pad(margin), goal, method)
    return total / np.where(weight >= 0.5, weight, np.nan), cover >= 0.5


@dataclass(frozen=True, eq=False)
class BandStack:
    """One band at every pass, in the shape of an array that Dask can cut into chunks."""

    reader: Reader
    word: str
    dtype = np.dtype(np.float32)
    ndim = 3

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.reader.passes), *self.reader.grid.shape

    def chunk(self, index: tuple[slice, slice, slice], *_: object, **__: object) -> np.ndarray:
        return self.reader.read(self.word, index[0], _window(*index[1:]))
