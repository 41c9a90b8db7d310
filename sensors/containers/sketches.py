"""A thinned sample of a remote raster: its own pixels near one place, an overview elsewhere."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..io.ranges import fetch_spans
from ..model.counts import PixelSource, gather, innermost, with_innermost
from ..model.grid import Window
from .rasters import RasterSource
from .tiles import RemoteTiff

NEAR_PIXELS = 1024
"""The least side of the part that is read in full."""
OVERSHOOT = 0.2
"""Of the range of values nearby: what cubic resampling may add to an overview."""
MOST_UNFAITHFUL = 0.02

Zone = tuple[int, Window]
"""A level of the file, and the part of the full image for which it stands."""


def remote_raster(source: PixelSource | None) -> RasterSource | None:
    """The raster under a source, if that is read by ranges."""
    raster = innermost(source)
    is_remote = isinstance(raster, RasterSource) and isinstance(raster.file, RemoteTiff)
    return raster if is_remote else None  # pyright: ignore[reportReturnType]


def tile_side(source: PixelSource | None) -> int | None:
    raster: Any = remote_raster(source)
    return raster and max(raster.file.levels[0].tile)


def prefetch(wanted: Iterable[tuple[PixelSource | None, Iterable[Window]]]) -> None:
    """Fetch at once the tiles of these windows, for those sources that are read by ranges."""
    rasters: Iterable[Any] = ((remote_raster(source), windows) for source, windows in wanted)
    fetch_spans((r.file, r.file.spans(windows, r.plane)) for r, windows in rasters if r)


def widened(window: Window, side: int, unit: int, shape: tuple[int, int]) -> Window:
    """Whole squares of ``unit`` pixels around a window, at least ``side`` across if they fit."""
    ends = []
    for start, length, size in zip(window[:2], window[2:4], shape, strict=True):
        count = max(1, -(-side // unit))
        first = round((start + length / 2) / unit - count / 2)
        first = max(0, min(first, round(size / unit) - count))
        last = max(first + count, -(-(start + length) // unit))
        ends.append((min(first, start // unit) * unit, min(last * unit, size)))
    (top, bottom), (left, right) = ends
    return Window(top, left, bottom - top, right - left)


def sketched(source: Any, near: Window | None) -> Any:
    """The same source, whose thinned reads are exact only in ``near``; or everywhere, if None."""
    if remote_raster(source) is None:
        return source
    return with_innermost(source, lambda own: Sketch(own.file, own.plane, own.driver, near))


@dataclass(frozen=True)
class Sketch(RasterSource):
    """A window of step 1 is read as it is. A thinned one comes from an overview beyond ``near``."""

    file: RemoteTiff  # pyright: ignore[reportIncompatibleVariableOverride]
    near: Window | None = None

    @property
    def takes_steps(self) -> bool:
        return True

    def read(self, window: Window) -> np.ndarray:
        if window.step == 1:
            return super().read(window)
        zones = [
            (level, part)
            for level, zone in self._zones(window)
            if (part := window.within(zone)) is not None
        ]
        spans = (self.file.spans([self._scaled(*zone)], self.plane, zone[0]) for zone in zones)
        fetch_spans((self.file, each) for each in spans)
        with self._opened(0) as dataset:
            values = np.zeros(window.shape, dataset.dtypes[0])
        for level, part in zones:
            values[window.index_of(part)] = self._sample(level, part)
        return values

    @property
    def _shape(self) -> tuple[int, int]:
        return self.file.levels[0].shape

    def _zones(self, window: Window) -> list[Zone]:
        """Without a fit overview all is read: scattered tiles would miss rare dark targets."""
        whole = Window(0, 0, *self._shape)
        if self.near is None or window.within(self.near) == window:
            return [(0, whole)]
        # It stays finer than the sample, as a mean of many pixels hides the darkest.
        factors = {self._factor(level): level for level in range(1, len(self.file.levels))}
        usable = [factor for factor in factors if factor <= max(2, window.step / 2)]
        if usable and self._is_faithful(level := factors[max(usable)], self.near):
            return [(level, whole), (0, self.near)]
        return [(0, whole)]

    def _factor(self, level: int) -> int:
        return round(self._shape[1] / self.file.levels[level].shape[1])

    def _at(self, level: int, part: Window) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of a level that hold the pixels of the full image."""
        down, across = np.divide(self.file.levels[level].shape, self._shape)
        return ((part.rows + 0.5) * down).astype(int), ((part.cols + 0.5) * across).astype(int)

    def _scaled(self, level: int, part: Window) -> Window:
        rows, cols = (at.tolist() for at in self._at(level, part))
        return Window(rows[0], cols[0], rows[-1] - rows[0] + 1, cols[-1] - cols[0] + 1)

    def _sample(self, level: int, part: Window) -> np.ndarray:
        if level == 0:
            return gather(super().read, part.rows, part.cols)
        (rows, cols), there = self._at(level, part), self._scaled(level, part)
        values = self.read_level(there, level)
        if not self._keeps_fill_apart:
            from scipy import ndimage

            # Fill was then averaged into its neighbours, which would pass for dark ground.
            values = np.where(ndimage.maximum_filter(values == 0, 5), 0, values)
        return values[np.ix_(rows - there.row, cols - there.col)]

    @cached_property
    def _keeps_fill_apart(self) -> bool:
        with self._opened(0) as dataset:
            return dataset.nodata == 0

    def _is_faithful(self, level: int, near: Window) -> bool:
        """Whether an overview stays within the range of the pixels that it stands for.

        One that is stale does not, nor one that has blended thin lines of fill.
        """
        from scipy import ndimage

        factor = self._factor(level)
        part = Window(near.row, near.col, *(min(side, NEAR_PIXELS) for side in near.shape))
        full, thin = super().read(part).astype(np.float32), np.s_[::factor, ::factor]
        high = ndimage.maximum_filter(full, 2 * factor + 1)[thin]
        low = ndimage.minimum_filter(np.where(full > 0, full, full.max()), 2 * factor + 1)[thin]
        shown = self._sample(level, part._replace(step=factor))
        slack = OVERSHOOT * (high - low) + 0.02 * high + 1
        wrong = (shown > 0) & ((shown < low - slack) | (shown > high + slack))
        return wrong.sum() <= MOST_UNFAITHFUL * np.count_nonzero(shown)
