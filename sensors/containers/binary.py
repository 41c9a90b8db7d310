"""Counts in headerless binary files, and checks on counts from any file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..io.errors import UnreadableError, UnsupportedError
from ..io.files import File
from ..io.web_pages import refuse_web_page
from ..model.counts import PixelSource, RangeCoding
from ..model.grid import Window
from ..model.scene import Band
from .headers import check_size

EDGE_TOLERANCE_PIXELS = 4

Interleave = Literal["bsq", "bil", "bip", "bip2"]
"""Planes follow each other whole, by line, by pixel, or by pairs of pixels as on ERTS tapes."""


@dataclass(frozen=True)
class Layout:
    """How a binary file is arranged. A record is a line: of one plane in BSQ, else of all."""

    shape: tuple[int, int]
    planes: int = 1
    dtype: str = "u1"
    interleave: Interleave = "bsq"
    header_bytes: int = 0
    prefix_bytes: int = 0
    suffix_bytes: int = 0

    @property
    def record_bytes(self) -> int:
        samples = self.shape[1] * (1 if self.interleave == "bsq" else self.planes)
        return self.prefix_bytes + samples * np.dtype(self.dtype).itemsize + self.suffix_bytes

    @property
    def size(self) -> int:
        records = self.shape[0] * (self.planes if self.interleave == "bsq" else 1)
        return self.header_bytes + records * self.record_bytes

    def check(self, file: File, padding_bytes: int = 0) -> None:
        """Refuse a file of another size: with a wrong layout, every pixel would be wrong."""
        check_size(file, self.shape)
        if not 0 <= file.size - self.size <= padding_bytes:
            refuse_web_page(file.head(), file)
            cause = (
                f"it has {file.size:,} bytes, where {self.planes} × {self.shape[0]} × "
                f"{self.shape[1]} pixels of {np.dtype(self.dtype).name} take {self.size:,}"
            )
            raise UnreadableError(file, cause, "check its description, or copy it again")


@dataclass(frozen=True)
class BinarySource:
    """One plane of a binary file, counted from 1."""

    file: File
    layout: Layout
    plane: int = 1

    def read(self, window: Window) -> np.ndarray:
        layout, (height, width) = self.layout, self.layout.shape
        whole = layout.interleave == "bsq"
        first = window.row + (height * (self.plane - 1) if whole else 0)
        offset = (self.file.offset or 0) + layout.header_bytes + first * layout.record_bytes
        try:
            records = np.memmap(
                self.file.location, "u1", "r", offset, (window.height, layout.record_bytes)
            )
        except (OSError, ValueError) as error:
            cause = f"it is truncated or cannot be read ({error})"
            raise UnreadableError(self.file, cause, "copy it again") from error
        lines = records[:, layout.prefix_bytes : layout.record_bytes - layout.suffix_bytes]
        samples = np.asarray(lines).view(layout.dtype)
        if not whole:
            run = {"bil": width, "bip": 1, "bip2": 2}[layout.interleave]
            samples = samples.reshape(window.height, -1, layout.planes, run)[:, :, self.plane - 1]
        wanted = samples.reshape(window.height, width)[:, window.slices[1]]
        return wanted.astype(wanted.dtype.newbyteorder("="))


@dataclass(frozen=True)
class CheckedSource:
    """Counts that are refused if any is too high, since all of them would then be misread."""

    source: PixelSource
    file: File
    width: int
    coding: RangeCoding
    border: float | None = None
    """A count that is fill where it runs in from the ends of a row."""

    def read(self, window: Window) -> np.ndarray:
        stored, coding = self.source.read(window), self.coding
        if self.border is not None and (stored == self.border).any():
            stored = self._without_border(window)
        if not stored.max() <= coding.highest:
            above = stored[(stored > coding.highest) & ~np.isin(stored, coding.fill)]
            if above.size:
                cause = f"it holds {above.max():g}, where counts end at {coding.highest:g}"
                remedy = "supply the Level-1 counts, or state bits and fill in a sidecar"
                raise UnsupportedError(self.file, cause, remedy)
        return stored

    def _without_border(self, window: Window) -> np.ndarray:
        rows = self.source.read(Window(window.row, 0, window.height, self.width))
        inner, cols = rows != self.border, window.cols
        first, last = inner.argmax(axis=1), self.width - 1 - inner[:, ::-1].argmax(axis=1)
        outside = (cols < first[:, None]) | (cols > last[:, None]) | ~inner.any(axis=1)[:, None]
        fill = 0 if self.coding.lowest > 0 else np.int8(-1)
        return np.where(outside, fill, rows[:, window.slices[1]])

    def with_border(self, height: int, notes: list[str]) -> "CheckedSource":
        """For a resampled image: if all corners are 0 or saturated, that is its border."""
        ends = [
            self.source.read(Window(row, 0, 1, self.width))[0, [0, -1]] for row in (0, height - 1)
        ]
        value, *others = np.unique(ends).tolist()
        if others or value in self.coding.fill or value < self.coding.lowest:
            return self
        if value != 0 and value < self.coding.highest:
            return self
        notes.append(
            f"The corners of {self.file.name} hold {value:g}, "
            "which is read as fill where it runs in from the ends of a row."
        )
        return replace(self, border=value)


def check_parallel(source: object, bands: Sequence[Band]) -> None:
    """Refuse bands that do not cover the same ground on one grid for each resolution."""
    main, by_name = bands[0], {}
    for band in bands:
        grid, coarser_m = band.grid, max(band.grid.resolution_m, main.grid.resolution_m)
        edges = grid.positions_in(main.grid, *(np.array([0, size]) - 0.5 for size in grid.shape))
        wanted = [[-0.5, size - 0.5] for size in main.grid.shape]
        miss_m = np.abs(np.subtract(edges, wanted)).max() * main.grid.resolution_m
        alike = by_name.setdefault(grid.name, grid) == grid and grid.crs == main.grid.crs
        if not (alike and miss_m <= EDGE_TOLERANCE_PIXELS * coarser_m):
            cause = f"{band.name} does not cover the same ground as the bands before it"
            raise UnsupportedError(source, cause, "crop all bands alike, or treat them apart")
