"""Which detector saw each pixel.

Throughout this package a detector's lines run along the rows, more or less: a pushbroom image is
transposed first. A *cycle* is the distance after which the striping repeats. For a scanner that is
two sweeps, so that forward and reverse scans, or the two sides of a mirror, are told apart. A
pushbroom never repeats, so its whole width is one cycle. A cycle is cut into equal *bins*.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

SWEEPS_PER_CYCLE = 2
# A scanner's cycles take turns in so many separate parts of a sample.
GROUPS = 8
# Two numbers of this many bits have a product that float64 holds exactly.
FACTOR_BITS = 26
# Over more columns than this, a pushbroom's stripes cannot be told from the scene.
WIDEST_STRIPE_LINES = 12


@dataclass(frozen=True, eq=False)
class Phase:
    """Cycles since the start of the scene: Σ ``terms[i, j]`` · yⁱ · xʲ.

    y and x run from -1 to 1 over the rows and columns of ``shape``.
    """

    terms: np.ndarray
    shape: tuple[int, int]

    @classmethod
    def plane(cls, per_row: float, per_col: float, shape: tuple[int, int]) -> "Phase":
        return cls(np.array([[0, per_col * shape[1] / 2], [per_row * shape[0] / 2, 0]]), shape)

    @property
    def per_row(self) -> float:
        """Cycles per row at the centre."""
        return float(self.terms[1, 0] * 2 / self.shape[0])

    @property
    def per_col(self) -> float:
        return float(self.terms[0, 1] * 2 / self.shape[1])

    def unit(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (2 * rows + 1) / self.shape[0] - 1, (2 * cols + 1) / self.shape[1] - 1

    def factors(self, scale: float, period: int) -> tuple[np.ndarray, np.ndarray]:
        """A matrix for the rows and one for the columns, whose product is ``scale`` times this.

        A multiple of ``period`` cycles is added, to keep it above zero. Both matrices are rounded
        so that their product is exact, as its rounding could depend on the window.
        """
        y, x = self.unit(np.arange(self.shape[0]), np.arange(self.shape[1]))
        down = polynomial.polyval(y, self.terms).T
        down[:, 0] += period * np.ceil(abs(down).sum(axis=1).max() / period)
        down *= scale
        across = polynomial.polyvander(x, self.terms.shape[1] - 1).T
        largest = 2 ** np.ceil(np.log2(abs(down).sum(axis=1).max()))
        return _rounded(down, largest / 2**FACTOR_BITS), _rounded(across, 1 / 2**FACTOR_BITS)


def _rounded(values: np.ndarray, step: float) -> np.ndarray:
    return np.ascontiguousarray((values / step).round() * step)


def wrapped(index: np.ndarray, count: int) -> np.ndarray:
    """``index % count``, several times faster."""
    return index & (count - 1) if count.bit_count() == 1 else index - index // count * count


@dataclass(frozen=True, eq=False)
class Layout:
    """The bins of a cycle, and where they lie."""

    lines: int
    """Detector lines in a cycle."""
    pushbroom: bool = False
    phase: Phase | None = None
    """None where each row is one line."""

    def __getstate__(self) -> dict[str, Any]:
        return {"lines": self.lines, "pushbroom": self.pushbroom, "phase": self.phase}

    @property
    def bins_per_line(self) -> int:
        return 1 if self.phase is None else 4 if self.pushbroom else 16

    @property
    def bins(self) -> int:
        return self.lines * self.bins_per_line

    @cached_property
    def harmonics(self) -> np.ndarray:
        """Those that striping can have. Resampling leaves little above one cycle per line."""
        return np.arange(min(self.lines, self.bins // 2) + 1)

    @cached_property
    def difference(self) -> np.ndarray:
        """What taking the difference from one row to the next multiplies each harmonic by."""
        per_row = 1 / self.lines if self.phase is None else self.phase.per_row
        return np.exp(2j * np.pi * self.harmonics * per_row) - 1

    @cached_property
    def variance_per_power(self) -> np.ndarray:
        """What the power of each harmonic in the differences adds to the variance of the stripes.

        It is zero for those that cannot be measured.
        """
        response = abs(self.difference)
        wanted = response > (2 * np.pi / WIDEST_STRIPE_LINES if self.pushbroom else 0.02)
        wanted &= 2 * self.harmonics <= self.lines
        twice = np.where(2 * self.harmonics == self.bins, 1, 2)
        return wanted * twice / response.clip(min=0.02) ** 2 / self.bins

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.phase is not None
        return self.phase.factors(self.bins, 1 if self.pushbroom else GROUPS)

    def bin_of(self, rows: np.ndarray, cols: np.ndarray, cycles: int = 1) -> np.ndarray:
        """The bin of each crossing, which it broadcasts to.

        A scanner's bins are counted through so many ``cycles``, a divisor of `GROUPS`.
        """
        if self.phase is None:
            return rows[:, None].astype(np.int32) % (self.lines * cycles)
        down, across = self._factors
        bins = down.take(rows, axis=0) @ across.take(cols, axis=1)
        return wrapped(bins.astype(np.int32), self.bins * cycles)

    def spectrum(self, by_bin: np.ndarray) -> np.ndarray:
        """The harmonics of values whose first axis is the bin."""
        return np.fft.rfft(by_bin, axis=0, norm="ortho")[: len(self.harmonics)]

    def profile(self, spectrum: np.ndarray, bins: int | None = None) -> np.ndarray:
        """The inverse of `spectrum`, on request in another number of bins."""
        return np.fft.irfft(spectrum, bins or self.bins, axis=0, norm="ortho")

    def differences_of(self, by_bin: np.ndarray) -> np.ndarray:
        """How values by bin and level change from one row to the next."""
        return self.profile(self.difference[:, None] * self.spectrum(by_bin))
