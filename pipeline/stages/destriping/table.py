"""The correction: for each bin, what to take from a count."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

SCALE_STEPS = 4096
MOST_BINS_LOOKED_UP = 6000


@dataclass(frozen=True, eq=False)
class Scale:
    """Places counts among ascending ``levels``, several times faster than `numpy.interp`."""

    levels: np.ndarray

    @cached_property
    def _places(self) -> np.ndarray:
        counts = np.linspace(self.levels[0], self.levels[-1], SCALE_STEPS)
        return np.interp(counts, self.levels, np.arange(len(self.levels))).astype(np.float32)

    @cached_property
    def _nearest(self) -> np.ndarray:
        return (self._places + np.float32(0.5)).astype(np.int32)

    @cached_property
    def _between(self) -> tuple[np.ndarray, np.ndarray]:
        below = np.floor(self._places)
        return below.astype(np.int32), self._places - below

    def _steps(self, counts: np.ndarray) -> np.ndarray:
        """The index into the tables, once clipped. NaN gives one of the ends."""
        lowest, highest = np.float32(self.levels[0]), np.float32(self.levels[-1])
        steps = counts - lowest
        steps *= (SCALE_STEPS - 1) / (highest - lowest)
        steps += np.float32(0.5)
        with np.errstate(invalid="ignore"):
            return steps.astype(np.intp)

    def nearest(self, counts: np.ndarray) -> np.ndarray:
        """The index of the level nearest to each count."""
        return self._nearest.take(self._steps(counts), mode="clip")

    def between(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The index of the level below each count, and the share of the way to the next."""
        steps, (below, share) = self._steps(counts), self._between
        return below.take(steps, mode="clip"), share.take(steps, mode="clip")


@dataclass(frozen=True, eq=False)
class Table:
    """``excess[bin, i]`` is how much too high a bin reads when it gives ``levels[i]``.

    It is linear between levels and constant beyond them.
    """

    levels: np.ndarray
    excess: np.ndarray

    @classmethod
    def of_responses(cls, levels: np.ndarray, excess_at_truth: np.ndarray) -> "Table":
        """From how much too high each bin reads when it *should* give each level."""
        forward, bins = cls(levels, excess_at_truth), np.arange(len(excess_at_truth))[:, None]
        excess = excess_at_truth
        for _ in range(6):
            excess = forward.at(bins, levels - excess)
        return cls(levels, excess)

    def __getstate__(self) -> dict[str, np.ndarray]:
        return {"levels": self.levels, "excess": self.excess}

    @cached_property
    def _segments(self) -> tuple[Scale, np.ndarray, np.ndarray]:
        """By level, then bin: neighbouring pixels have like counts, which suits the cache."""
        start = self.excess.T.astype(np.float32, "C")
        return Scale(self.levels), start, np.diff(start, axis=0, append=start[-1:])

    @cached_property
    def _corrected_bytes(self) -> np.ndarray:
        (scale, start, slope), counts = self._segments, np.arange(256, dtype=np.float32)
        below, share = scale.between(counts)
        return counts[:, None] - (start[below] + share[:, None] * slope[below])

    def at(self, bins: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The excess in these counts, as float32."""
        scale, start, slope = self._segments
        below, share = scale.between(counts)
        index = (below * len(self.excess) + bins).astype(np.intp, copy=False)
        return start.take(index) + share * slope.take(index)

    def correct(
        self, bins: np.ndarray, counts: np.ndarray, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Corrected counts, as float32."""
        if counts.dtype == np.uint8 and len(self.excess) <= MOST_BINS_LOOKED_UP:
            index = counts.astype(np.int32)
            index *= len(self.excess)
            index += bins
            return self._corrected_bytes.take(index, mode="wrap", out=out)
        counts = counts.astype(np.float32, copy=False)
        return np.subtract(counts, self.at(bins, counts), out=out)
