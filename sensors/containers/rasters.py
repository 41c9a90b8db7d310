"""The pixels of rasters that are read through GDAL."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..io.errors import UnreadableError
from ..io.files import File, RemoteFile
from ..io.ranges import fetch_spans
from ..model.counts import STRIP_ROWS, gather, innermost
from ..model.grid import Window
from .headers import read_header
from .opening import keep_open, open_raster
from .tiles import RemoteTiff

if TYPE_CHECKING:
    from rasterio import DatasetReader

SHARED_PIXELS = 2**23
"""Two threads decode a thinned window of this size, since its survey keeps all else waiting."""


def _bounds(window: Window) -> tuple[tuple[int, int], tuple[int, int]]:
    return (window.row, window.row + window.height), (window.col, window.col + window.width)


@dataclass(frozen=True)
class RasterSource:
    """One plane of a raster file."""

    file: File
    plane: int = 1
    driver: str | None = "GTiff"

    @property
    def takes_steps(self) -> bool:
        """Whether it thins a window itself, so that only the pixels that are kept are worked on."""
        return self.driver == "GTiff" and not isinstance(self.file, RemoteFile)

    def read(self, window: Window) -> np.ndarray:
        return self.read_level(window, 0) if window.step == 1 else self._thinned(window)

    def _thinned(self, window: Window) -> np.ndarray:
        def read(rows: np.ndarray) -> np.ndarray:
            with keep_open():
                return gather(self.read, rows, window.cols)

        rows = window.rows
        middle = np.searchsorted(rows, rows[len(rows) // 2] // STRIP_ROWS * STRIP_ROWS)
        if middle == 0 or window.height * window.width < SHARED_PIXELS:
            return read(rows)
        # Opened first, as opening changes the warning filters, which two threads must not do.
        with self._opened(0), ThreadPoolExecutor(1) as other:
            lower = other.submit(read, rows[middle:])
            return np.concatenate([read(rows[:middle]), lower.result()])

    def read_level(self, window: Window, level: int) -> np.ndarray:
        """A window of the image itself, or from ``level`` 1 of an overview."""
        if isinstance(self.file, RemoteTiff):
            fetch_spans([(self.file, self.file.spans([window], self.plane, level))])
        with self._opened(level) as dataset:
            return dataset.read(self.plane, window=_bounds(window))

    def _opened(self, level: int) -> AbstractContextManager["DatasetReader"]:
        return open_raster(self.file, self.driver, level, placed=False)


@dataclass(frozen=True)
class UnopenedRaster:
    """A remote TIFF that no work was expected to read. Its shape is as the metadata says."""

    file: File
    shape: tuple[int, int]

    @cached_property
    def _source(self) -> RasterSource:
        file = RemoteTiff.open(self.file)
        if (shape := read_header(file).shape) != self.shape:
            cause = f"it has {shape[0]} × {shape[1]} pixels, unlike the rest of its scene"
            raise UnreadableError(file, cause, "download the scene, and give its folder")
        return RasterSource(file)

    def read(self, window: Window) -> np.ndarray:
        return self._source.read(window)


def is_unopened(source: object) -> bool:
    return isinstance(innermost(source), UnopenedRaster)


@dataclass(frozen=True)
class MaskSource(RasterSource):
    """The mask that a raster holds for one plane: 0 where that is hidden."""

    def read_level(self, window: Window, level: int) -> np.ndarray:
        with self._opened(level) as dataset:
            return dataset.read_masks(self.plane, window=_bounds(window))
