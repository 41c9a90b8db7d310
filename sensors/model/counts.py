"""Counts as delivered (DN), and what is known about each pixel."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from .grid import Window

STRIP_ROWS = 512


class Qa:
    """Bits of the ``qa`` layer. Plain integers, which keep an array's ``uint16`` type."""

    FILL = 1 << 0
    SATURATED = 1 << 1
    CLOUD = 1 << 2
    SHADOW = 1 << 3
    SNOW = 1 << 4
    WATER = 1 << 5
    NOT_TESTED = 1 << 6
    DOUBTFUL_ATMOSPHERE = 1 << 7
    NEGATIVE = 1 << 8
    BAND_FLAGGED = 1 << 9
    LOW_SUN = 1 << 10
    NEAR_CLOUD = 1 << 11
    TERRAIN_SHADOW = 1 << 12
    NO_TERRAIN = 1 << 13
    DOUBTFUL_BRDF = 1 << 14


class Flag:
    """Bits of a ``flags_<band>`` layer. Its high byte holds the provider's own reason, if any."""

    SATURATED = 1 << 0
    DEAD_DETECTOR = 1 << 1
    DROPPED = 1 << 2
    REPAIRED = 1 << 3
    INVALID = 1 << 4
    REASON_SHIFT = 8


class Counts(NamedTuple):
    """A window of one band."""

    values: np.ndarray
    """DN as stored, or float32 after destriping. Meaningless where not ``valid``."""
    valid: np.ndarray
    """True where a measurement exists. A saturated count is one: it is a bound."""
    flags: np.ndarray | None = None
    """``uint16`` `Flag` bits, or None where there are none. Fill is invalid without a flag."""

    @property
    def clean(self) -> np.ndarray:
        """True for measurements that carry no flag."""
        return self.valid if self.flags is None else self.valid & (self.flags == 0)

    def cut(self, part: tuple[slice, slice]) -> "Counts":
        """Some rows and columns. The masks, which are read many times, are made contiguous."""
        inside = Counts(self.values[part], self.valid[part].copy())
        return inside if self.flags is None else inside.flagged(self.flags[part].copy())

    def flagged(self, flags: np.ndarray) -> "Counts":
        """These counts with more flags."""
        if not np.count_nonzero(flags):  # for integers, quicker than any()
            return self
        return self._replace(flags=flags if self.flags is None else self.flags | flags)


class PixelSource(Protocol):
    """Stored pixels. A source pickles, holds no open handle and may be read from any thread."""

    def read(self, window: Window) -> np.ndarray:
        """The values in a window of step 1 that lies inside the raster."""
        ...


@dataclass(frozen=True, eq=False)
class ArraySource:
    """Pixels held in memory."""

    values: np.ndarray

    def read(self, window: Window) -> np.ndarray:
        return self.values[window.slices]


class Coding(Protocol):
    """What a provider's stored values mean."""

    @property
    def highest(self) -> float:
        """The largest count that is a measurement."""
        ...

    def decode(self, stored: np.ndarray) -> Counts: ...


@dataclass(frozen=True)
class RangeCoding:
    """Counts run from ``lowest`` to ``highest``, which is saturation. The rest is fill."""

    lowest: float = 1
    highest: float = 255
    fill: tuple[float, ...] = field(default=(), kw_only=True)
    """Values inside the range that are fill all the same."""

    def decode(self, stored: np.ndarray) -> Counts:
        # Comparing integers with a float would convert the whole array.
        lowest, highest = (int(v) if v == int(v) else v for v in (self.lowest, self.highest))
        valid = stored >= lowest
        for value in self.fill:
            valid &= stored != value
        if stored.size == 0 or (top := stored.max()) < highest:
            return Counts(stored, valid)
        if top != highest:
            valid &= stored <= highest
        saturated = valid & (stored == highest)
        return Counts(stored, valid, saturated.astype(np.uint16) if saturated.any() else None)


def _strips(rows: np.ndarray, cols: np.ndarray) -> Iterator[tuple[Window, tuple]]:
    """Windows of bounded height that hold the given pixels, each with its index to them."""
    left, width = int(cols.min()), int(np.ptp(cols)) + 1
    for part in np.split(rows, np.flatnonzero(np.diff(rows // STRIP_ROWS)) + 1):
        top = int(part.min())
        yield Window(top, left, int(np.ptp(part)) + 1, width), (part - top, cols - left)


def _take(values: np.ndarray, index: tuple) -> np.ndarray:
    return values[index[0]].take(index[1], axis=1)


def gather(read: Callable[[Window], np.ndarray], rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Pixels at every crossing of ``rows`` and ``cols``, read a strip at a time."""
    return np.concatenate([_take(read(window), index) for window, index in _strips(rows, cols)])


def gather_counts(read: Callable[[Window], Counts], rows: np.ndarray, cols: np.ndarray) -> Counts:
    """As `gather`, for counts."""
    parts = []
    for window, index in _strips(rows, cols):
        values, valid, flags = read(window)
        flags = np.zeros(valid.shape, np.uint16) if flags is None else flags
        parts.append([_take(layer, index) for layer in (values, valid, flags)])
    values, valid, flags = map(np.concatenate, zip(*parts, strict=True))
    return Counts(values, valid).flagged(flags)


def innermost(source: object) -> object:
    """A source that only alters the values of another, pixel by pixel, holds it as ``raster``."""
    while (inner := getattr(source, "raster", None)) is not None:
        source = inner
    return source


def with_innermost(source: Any, change: Callable[[Any], Any]) -> Any:
    """The same source around what ``change`` makes of its `innermost`."""
    inner = getattr(source, "raster", None)
    if inner is None or not is_dataclass(type(source)):
        return change(source)
    changed = with_innermost(inner, change)
    return source if changed is inner else replace(source, raster=changed)


def read_window(source: PixelSource, window: Window) -> np.ndarray:
    """A window of any step."""
    if window.step == 1 or getattr(innermost(source), "takes_steps", False):
        return source.read(window)
    return gather(source.read, window.rows, window.cols)
