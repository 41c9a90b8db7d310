"""The bounded sample of a band from which its striping is worked out."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ....sensors.model.counts import Counts, Flag
from ....sensors.model.grid import Window
from .layout import Layout

Reader = Callable[[Window], Counts]

NARROWEST_STRIP = 8


@dataclass(frozen=True, eq=False)
class Patch:
    """A part of the sample. Fill, saturated and flagged pixels are NaN."""

    window: Window
    values: np.ndarray
    saturated: bool = False
    _bins: dict[tuple[Layout, int], np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, window: Window, counts: Counts) -> "Patch":
        values = counts.values.astype(np.float32, "C")
        values[~counts.clean] = np.nan
        saturated = counts.flags is not None and (counts.flags & Flag.SATURATED).any()
        return cls(window, values, bool(saturated))

    @cached_property
    def known(self) -> np.ndarray:
        """The values that are not NaN."""
        finite = np.isfinite(self.values)
        return self.values.ravel() if finite.all() else self.values[finite]

    def bins(self, layout: Layout, cycles: int = 1) -> np.ndarray:
        """`Layout.bin_of` its pixels, worked out once for the many passes of a fit."""
        if (layout, cycles) not in self._bins:
            self._bins[layout, cycles] = layout.bin_of(self.window.rows, self.window.cols, cycles)
        return self._bins[layout, cycles]

    def holding(self, values: np.ndarray) -> "Patch":
        """The same place with other values."""
        return replace(self, values=values)

    def left_half(self) -> "Patch":
        width = (self.window.width + 1) // 2
        values = np.ascontiguousarray(self.values[:, :width])
        return Patch(self.window._replace(width=width), values, self.saturated)


def turned(counts: Counts) -> Counts:
    values, valid, flags = counts
    return Counts(values.T, valid.T, None if flags is None else flags.T)


def transposed(read: Reader) -> Reader:
    """A reader of the same pixels with rows and columns exchanged."""
    return lambda window: turned(read(flip(window)))


def flip(window: Window) -> Window:
    return Window(window.col, window.row, window.width, window.height, window.step)


def _spread(length: int, size: int, most: int, margin: float = 0) -> list[tuple[int, int]]:
    """Start and length of up to ``most`` even spans. They cover everything if they can."""
    count = -(-length // size)
    if count <= most:
        edges = np.linspace(0, length, count + 1).astype(int)
        return [(int(start), int(span)) for start, span in zip(edges, np.diff(edges), strict=False)]
    # Multiples of the size, so that each span decodes as few of a file's own tiles as it can.
    last = length // size - 1
    places = np.linspace(margin * last, (1 - margin) * last, most).round().astype(int)
    return [(int(place) * size, size) for place in dict.fromkeys(places)]


def tiles(shape: tuple[int, int], size: int, per_side: int, margin: float = 0) -> list[Window]:
    """About ``per_side``² tiles on a lattice over the raster, but for a share of each edge."""
    down = max(per_side, per_side**2 // -(-shape[1] // size))
    across = max(per_side, per_side**2 // -(-shape[0] // size))
    return [
        Window(row, col, height, width)
        for row, height in _spread(shape[0], size, down, margin)
        for col, width in _spread(shape[1], size, across, margin)
    ]


def strips(shape: tuple[int, int], pixels: int, count: int) -> list[Window]:
    """Up to ``count`` strips that each cross every row, with about so many pixels in all."""
    width = min(pixels // shape[0] // count, -(-shape[1] // count))
    spans = _spread(shape[1], max(width, NARROWEST_STRIP), count, margin=0.5 / count)
    return [Window(0, col, shape[0], width) for col, width in spans]


def read_patches(read: Reader, windows: list[Window]) -> list[Patch]:
    return usable([Patch.of(window, read(window)) for window in windows])


def usable(patches: list[Patch]) -> list[Patch]:
    """Those that hold at least one pair of neighbouring lines."""
    return [patch for patch in patches if np.isfinite(patch.values[1:] - patch.values[:-1]).any()]


def thinned(patches: list[Patch], count: int = 50_000) -> np.ndarray:
    """About ``count`` of the sample's usable values."""
    step = 1 + sum(patch.values.size for patch in patches) // count
    return np.concatenate([patch.known[:: step | 1] for patch in patches])


def count_step(patches: list[Patch]) -> float:
    """One count, or its like for values that have been scaled to a small range."""
    values = thinned(patches, 5000)
    return 1.0 if (values == values.round()).all() else min(1.0, float(np.ptp(values)) / 16) or 1.0


def levels_of(patches: list[Patch], count: int, apart: float = 0) -> np.ndarray:
    """Up to so many ascending counts that span the sample, closer where it has more pixels."""
    lowest = min(float(patch.known.min()) for patch in patches)
    highest = max(
        max(float(patch.known.max()) for patch in patches),
        lowest + 1e-3 * max(1, abs(lowest)),
    )
    values = np.sort(thinned(patches))
    fine = np.linspace(lowest, highest, 2048)
    share = 0.5 * np.searchsorted(values, fine) / len(values) + np.linspace(0, 0.5, len(fine))
    levels = [lowest]
    for level in np.interp(np.linspace(0, share[-1], count), share, fine)[1:-1]:
        if levels[-1] + apart < level < highest - apart:
            levels.append(level)
    return np.array([*levels, highest])
