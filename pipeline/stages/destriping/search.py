"""Finding the direction and period of stripes in a resampled image, from its spectrum.

A scanner's stripes are a row of peaks at the multiples of one frequency. A pushbroom's are a ridge.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .layout import SWEEPS_PER_CYCLE
from .sample import Patch, count_step
from .stacks import Stack

SIZE = 384
BLOCK = 24
PEAKS = 12
STEEPEST_DEG = 55
# Zero-padding makes this many neighbouring frequencies share their power.
PEAK_REACH = 2
# How far scans may lie from where the orbit puts them: yaw, and a crop's distance from the track.
TILT_TOLERANCE_DEG = 3
# How far their spacing may differ from the nominal: height, mirror timing and the map's scale.
PERIOD_TOLERANCE = 0.05
# From 30 m lines in 37 m pixels to 82 m lines in 50 m pixels.
USUAL_LINE_PX = 0.8, 1.7


class Direction(NamedTuple):
    """Cycles of the striping per row and per column, and a first idea of its strength."""

    per_row: float
    per_col: float
    rms_dn: float


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The power in the weighted differences between rows, summed over patches."""

    power: np.ndarray
    """Scaled to squared counts; by row frequency from 0 to ½, and by column frequency."""
    patches: float
    """How many patches count, given that smooth ones count for more."""
    pixels_per_row: float

    @classmethod
    def of(cls, patches: list[Patch]) -> "Spectrum":
        step, power, weights = count_step(patches), np.zeros((SIZE // 2 + 1, SIZE), np.float32), []
        for patch in patches:
            stack = Stack([patch])
            difference, weight, _ = stack.pairing.pairs(stack.counts, step)
            image = stack.pairing.image(difference * weight)
            waves = np.fft.rfft2(image, (SIZE, SIZE), axes=(1, 0))
            power += waves.real**2 + waves.imag**2
            weights.append(weight.sum(dtype=float))
        total = np.array(weights)
        rows = np.mean([patch.window.height for patch in patches])
        return cls(power / (total**2).sum(), total.sum() ** 2 / (total**2).sum(), float(rows))

    @cached_property
    def _square_medians(self) -> np.ndarray:
        squares = self.power[1::2, ::2].reshape(-1, BLOCK // 2, SIZE // BLOCK, BLOCK // 2)
        return _median(squares.swapaxes(1, 2).reshape(len(squares), SIZE // BLOCK, -1))

    def background(self, by_column: bool) -> np.ndarray:
        """What the scene gives. ``by_column`` counts in the ridge that a grid of roads makes."""
        level = self._square_medians.repeat(BLOCK, axis=1)
        if by_column:
            columns = self.power[1::2].reshape(-1, BLOCK // 2, SIZE).swapaxes(1, 2)
            level = np.maximum(level, _median(columns))
        level += 1e-6 * self.power.max()
        return level[(np.arange(len(self.power)) - 1).clip(0) // BLOCK]


def _median(values: np.ndarray) -> np.ndarray:
    """Along a last axis of even length. To sort short runs is far quicker than `numpy.median`."""
    ordered, half = np.sort(values), values.shape[-1] // 2
    return (ordered[..., half - 1] + ordered[..., half]) / 2


def _indices(per_row: np.ndarray, per_col: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where frequencies fall in a spectrum, once aliased."""
    row, col = (np.round(cycles * SIZE).astype(int) % SIZE for cycles in (per_row, per_col))
    mirrored = row > SIZE // 2
    return np.where(mirrored, SIZE - row, row), np.where(mirrored, -col % SIZE, col)


def _tilts_deg(tilt_deg: float | None) -> tuple[float, float]:
    """The range of angles that is searched."""
    if tilt_deg is None:
        return -STEEPEST_DEG, STEEPEST_DEG
    return tilt_deg - TILT_TOLERANCE_DEG, tilt_deg + TILT_TOLERANCE_DEG


def _peaks(contrast: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The frequencies of the highest peaks between two slopes, to a fraction of their spacing."""
    per_row, per_col = np.fft.rfftfreq(SIZE), np.fft.fftfreq(SIZE)
    lowest, highest = slopes[:, None, None] * per_row[:, None]
    cells = np.flatnonzero((per_col > lowest - 0.5 / SIZE) & (per_col < highest + 0.5 / SIZE))
    # Each peak hides the cells within its reach, so no lower cell than these can be one.
    count = min(len(cells), PEAKS * (2 * PEAK_REACH + 1) ** 2)
    cells = cells[np.argpartition(-contrast.take(cells), count - 1)[:count]]
    left, peaks = np.array(np.divmod(cells[np.argsort(-contrast.take(cells))], SIZE)), []
    while left.size and len(peaks) < PEAKS:
        peaks.append(left[:, 0])
        left = left[:, ((left - left[:, :1] + PEAK_REACH) % SIZE > 2 * PEAK_REACH).any(axis=0)]
    (row, col), near = np.array(peaks).T, np.arange(-1, 2)
    rows, cols = (row[:, None] + near).clip(0, len(contrast) - 1), (col[:, None] + near) % SIZE
    mass = contrast[rows[:, :, None], cols[:, None]] ** 1.5
    down, across = (mass.sum(axis=axis) @ near / mass.sum(axis=(1, 2)) / SIZE for axis in (2, 1))
    return np.column_stack([per_row[row] + down, per_col[col] + across])


def _stripe_variances(power: np.ndarray, per_row: np.ndarray) -> np.ndarray:
    """Undo the differencing of rows."""
    return 2 * power / ((2 * np.sin(np.pi * per_row)) ** 2).clip(min=0.005)


def _stripe_rms_dn(excess_power: np.ndarray, per_row: np.ndarray) -> float:
    return max(0.0, float(_stripe_variances(excess_power, per_row).sum())) ** 0.5


def find_sweeps(
    spectrum: Spectrum, lines: int, line_px: float | None, tilt_deg: float | None
) -> Direction | None:
    """The frequency of a cycle of ``lines`` lines, each about ``line_px`` pixels wide.

    Every high peak is tried as every harmonic. Given the ``tilt_deg`` that the orbit predicts,
    only that angle and the nominal period are tried: anything else lies on the ground.
    """
    if not spectrum.power.any():
        return None
    background = spectrum.background(by_column=True)
    contrast = spectrum.power / background
    harmonics = np.arange(1, lines // 2 + 1)
    slopes = np.tan(np.radians(_tilts_deg(tilt_deg)))
    tried = (_peaks(contrast, slopes)[:, None] / np.arange(1, lines)[:, None]).reshape(-1, 2)
    width_px = 1 / (lines * np.hypot(*tried.T) + 1e-9)
    narrowest, widest = USUAL_LINE_PX
    if line_px is not None:
        slack = 1.45 if tilt_deg is None else 1 + PERIOD_TOLERANCE
        narrowest, widest = line_px / slack, line_px * slack
    possible = (width_px >= narrowest) & (width_px <= widest)
    possible &= (tried[:, 1] >= slopes[0] * tried[:, 0]) & (tried[:, 1] <= slopes[1] * tried[:, 0])
    per_row, per_col = tried[possible].T
    if not per_row.size:
        return None
    indices = _indices(per_row[:, None] * harmonics, per_col[:, None] * harmonics)
    # The log-likelihood ratio of a peak to none, capped in growth so that many peaks beat one.
    above = contrast[indices].clip(min=1)
    evidence = np.log1p(spectrum.patches * (above - 1 - np.log(above)) / 5).sum(axis=1)
    score = evidence - 0.1 * len(harmonics)
    best = score.argmax()
    if score[best] < 1.5:
        return None
    excess = (spectrum.power - background)[indices][best]
    rms_dn = _stripe_rms_dn(excess, per_row[best] * harmonics)
    return Direction(float(per_row[best]), float(per_col[best]), rms_dn)


def find_ridge(spectrum: Spectrum, tilt_deg: float | None) -> Direction | None:
    """The direction of stripes that do not repeat, as a frequency of one cycle per row."""
    if not spectrum.power.any():
        return None
    background = spectrum.background(by_column=False)
    per_row = np.arange(SIZE // 8, SIZE // 2 + 1) / SIZE
    slopes = np.arange(-2 * SIZE, 2 * SIZE + 1) / (2 * SIZE)
    indices = _indices(*np.broadcast_arrays(per_row, slopes[:, None] * per_row))
    height = np.log1p((spectrum.power / background)[indices]).mean(axis=1)
    sigmas = (height - np.median(height)) / (1.48 * np.median(abs(height - np.median(height))))
    lowest, highest = np.tan(np.radians(_tilts_deg(tilt_deg)))
    sigmas[(slopes < lowest) | (slopes > highest)] = 0
    best = sigmas.argmax()
    if not sigmas[best] >= (7 if tilt_deg is None else 5):
        return None
    excess = (spectrum.power - background)[indices][best] * spectrum.pixels_per_row / SIZE
    return Direction(1.0, float(slopes[best]), _stripe_rms_dn(excess, per_row))


def detection_limit_dn(
    spectrum: Spectrum, detectors: int | None, line_px: float | None, tilt_deg: float | None
) -> float:
    """The RMS of stripes that would stand two standard errors above the scene's own spectrum."""
    if not spectrum.power.any():
        return 0.0
    tilt = np.radians(tilt_deg or 0)
    if detectors is None:
        cycles, scale = np.arange(SIZE // 8, SIZE // 2 + 1) / SIZE, spectrum.pixels_per_row / SIZE
    else:
        lines = SWEEPS_PER_CYCLE * detectors
        cycles, scale = np.arange(1, detectors + 1) / (lines * (line_px or 1)), 1
    per_row, per_col = cycles * np.cos(tilt), cycles * np.sin(tilt)
    power = scale * spectrum.background(by_column=False)[_indices(per_row, per_col)]
    error = np.linalg.norm(_stripe_variances(power, per_row)) / spectrum.patches**0.5
    return float(2 * error) ** 0.5
