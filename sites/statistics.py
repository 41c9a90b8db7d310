"""Statistics of many sets of pixels at once, gathered a part at a time in bounded memory."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

EXACT_COUNT = 250_000
"""Up to this many values the median is exact."""
DROPPED_BITS = 8
"""Beyond that, it is taken from values rounded to 16 bits: still exact for counts."""


class Runs(NamedTuple):
    """How a vector is cut into runs, one after the other. None is empty."""

    owners: np.ndarray
    """The number of the set that each belongs to. No two are the same."""
    sizes: np.ndarray

    @property
    def starts(self) -> np.ndarray:
        return self.sizes.cumsum() - self.sizes

    def sums(self, values: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        return np.add.reduceat(values, self.starts, dtype=dtype)

    def where(self, kept: np.ndarray) -> "Runs":
        """Those of ``values[kept]``."""
        sizes = self.sums(kept, np.intp)
        return Runs(self.owners[sizes > 0], sizes[sizes > 0])


def sorted_runs(owners: np.ndarray) -> tuple[Runs, np.ndarray]:
    """From the owner of each value: the runs, and the order that puts the values into them."""
    sizes = np.bincount(owners)
    present = np.flatnonzero(sizes)
    return Runs(present, sizes[present]), np.argsort(owners, kind="stable")


class _Histogram:
    """How often each rounded value occurs."""

    def __init__(self) -> None:
        self._levels, self._weights = np.empty(0, np.float32), np.empty(0)

    def add(self, values: np.ndarray) -> None:
        bits = values.view(np.uint32) + (1 << DROPPED_BITS - 1)
        rounded = (bits >> DROPPED_BITS << DROPPED_BITS).view(np.float32)
        levels, weights = np.unique(rounded, return_counts=True)
        self._levels, place = np.unique(np.append(self._levels, levels), return_inverse=True)
        self._weights = np.bincount(place, np.append(self._weights, weights))

    def median(self) -> float:
        below = np.cumsum(self._weights)
        at = np.searchsorted(below, [(below[-1] - 1) // 2, below[-1] // 2], side="right")
        return float(self._levels[at].mean(dtype=np.float64))


class Summaries:
    """Count, mean, standard deviation, median and extremes of each set; NaN until defined."""

    def __init__(self, sets: int) -> None:
        self.count = np.zeros(sets, np.int64)
        self.mean, self.min, self.max, self.median = np.full((4, sets), np.nan)
        self._squares = np.zeros(sets)
        self._waiting: list[tuple[Runs, np.ndarray]] = []
        self._histograms: dict[int, _Histogram] = defaultdict(_Histogram)

    @property
    def std(self) -> np.ndarray:
        """Of the pixels themselves: the divisor is their count."""
        return np.sqrt(self._squares / np.where(self.count, self.count, np.nan))

    def add(self, runs: Runs, values: np.ndarray) -> None:
        """Take in a vector of finite values. The medians wait for `close`."""
        if not values.size:
            return
        (at, sizes), starts = runs, runs.starts
        wide = values.astype(np.float64)
        mean = runs.sums(wide) / sizes
        wide -= mean.repeat(sizes)
        before = self.count[at]
        earlier, weight = np.where(before, self.mean[at], mean), sizes / (before + sizes)
        # Chan, Golub and LeVeque's update, which loses no digits to a large mean.
        step = mean - earlier
        self._squares[at] += runs.sums(np.square(wide, out=wide)) + step**2 * before * weight
        self.mean[at] = earlier + step * weight
        self.min[at] = np.fmin(self.min[at], np.minimum.reduceat(values, starts))
        self.max[at] = np.fmax(self.max[at], np.maximum.reduceat(values, starts))
        self.count[at] = count = before + sizes
        self._waiting.append((runs, values.astype(np.float32)))
        if count.max() > EXACT_COUNT:
            self._condense()

    def close(self) -> None:
        """Find the medians of the sets that were added to. Those can take no more."""
        for owner, histogram in self._histograms.items():
            self.median[owner] = histogram.median()
        if self._waiting:
            runs, values = self._gathered()
            starts = runs.starts
            for size in set(runs.sizes.tolist()):
                alike = runs.sizes == size
                rows = np.sort(values[starts[alike, None] + np.arange(size)])
                lower, upper = rows[:, (size - 1) // 2], rows[:, size // 2]
                self.median[runs.owners[alike]] = np.add(lower, upper, dtype=np.float64) / 2
        self._waiting.clear()
        self._histograms.clear()

    def _gathered(self) -> tuple[Runs, np.ndarray]:
        """The values in hand, with one run for each set."""
        if len(self._waiting) == 1:
            return self._waiting[0]
        runs, order = sorted_runs(np.concatenate([np.repeat(*runs) for runs, _ in self._waiting]))
        return runs, np.concatenate([values for _, values in self._waiting])[order]

    def _condense(self) -> None:
        """Move the values of the large sets into histograms."""
        runs, values = self._gathered()
        few = self.count[runs.owners] <= EXACT_COUNT
        for owner, start, size in np.array([runs.owners, runs.starts, runs.sizes]).T[~few].tolist():
            self._histograms[owner].add(values[start : start + size])
        kept = Runs(runs.owners[few], runs.sizes[few]), values[few.repeat(runs.sizes)]
        self._waiting = [kept] if few.any() else []
