"""Dead detectors and dropped lines: finding them, flagging them, and filling them on request."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ....sensors.model.counts import Counts, Flag
from ....sensors.model.grid import Window
from .layout import SWEEPS_PER_CYCLE, Layout
from .pairs import ratio
from .sample import Patch

LOST = Flag.DEAD_DETECTOR | Flag.DROPPED
FEWEST_SAMPLES = 8
FEWEST_PIXELS = 500
# A dead detector still has noise: it varies less than this share of what its neighbours do.
DEAD_SPREAD = 0.15
# Resampling mixes a dead line with live ones, so it keeps up to this share of their signal.
SMEARED_SIGNAL = 0.45
LIVELY_DN = 2.0
CHANCE = 1e-9


def _none() -> np.ndarray:
    return np.zeros(0, int)


@dataclass(frozen=True, eq=False)
class Faults:
    """Where a band has no measurement although it should."""

    longest: int
    """The most lines in a row that count as lost, rather than as outside the scene."""
    layout: Layout | None = None
    dead_bins: np.ndarray = field(default_factory=_none)
    dropped_rows: np.ndarray = field(default_factory=_none)
    dropped_cols: np.ndarray = field(default_factory=_none)
    thin_fill: int = 0
    """The flag for thin runs of fill inside a resampled scene, if it has any."""

    def __bool__(self) -> bool:
        lists = self.dead_bins, self.dropped_rows, self.dropped_cols
        return bool(self.thin_fill) or any(map(len, lists))

    def dead(self, window: Window) -> np.ndarray:
        if self.layout is None or not len(self.dead_bins):
            return np.zeros((1, 1), bool)
        return np.isin(self.layout.bin_of(window.rows, window.cols), self.dead_bins)

    def mark(self, counts: Counts, window: Window) -> Counts:
        """Flag what is lost. Thin fill is told only ``longest`` rows inside the window."""
        if not self:
            return counts
        flags = np.zeros(window.shape, np.uint16)
        flags[np.isin(window.rows, self.dropped_rows)] = Flag.DROPPED
        flags[:, np.isin(window.cols, self.dropped_cols)] = Flag.DROPPED
        np.copyto(flags, Flag.DEAD_DETECTOR, where=self.dead(window))
        if self.thin_fill and not counts.valid.all():
            flags[(flags == 0) & thin_runs(_fill(counts), self.longest)] = self.thin_fill
        if counts.flags is not None:
            # What the provider flagged as lost, and perhaps filled, stays as it came.
            flags[counts.flags & LOST != 0] = 0
            kept = np.where(flags, counts.flags & ~np.uint16(Flag.SATURATED), counts.flags)
            counts = counts._replace(flags=kept)
        return counts._replace(valid=counts.valid & (flags == 0)).flagged(flags)

    def dead_detectors(self, per_sweep: int | None) -> list[int]:
        """Counted from zero. In a resampled image, which of them is first is not known."""
        if self.layout is None:
            return []
        size, dead = self.layout.bins_per_line, self.dead_bins
        if size > 1:
            dead = dead[~np.isin((dead - 1) % self.layout.bins, dead)]
        lines = dead // size
        return np.unique(lines % per_sweep if per_sweep else lines).tolist()

    def record(self, per_sweep: int | None) -> dict[str, Any]:
        return {
            "dead_detectors": self.dead_detectors(per_sweep),
            "dropped_lines": [*self.dropped_rows.tolist(), *self.dropped_cols.tolist()],
        }

    def notes(self, repair: bool) -> tuple[str, ...]:
        fate = ", and filled from the lines beside them" if repair else ""
        return (f"dead detectors or dropped lines are flagged{fate}",) if self else ()


def _fill(counts: Counts) -> np.ndarray:
    return ~counts.valid if counts.flags is None else ~counts.valid & (counts.flags == 0)


def _ends(missing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest rows above and below that are not missing; -1 or the height if none is."""
    rows = np.arange(len(missing), dtype=np.int32)[:, None]
    above = np.maximum.accumulate(np.where(missing, -1, rows))
    below = np.minimum.accumulate(np.where(missing, len(missing), rows)[::-1])[::-1]
    return above, below


def thin_runs(missing: np.ndarray, longest: int) -> np.ndarray:
    """The runs of up to ``longest`` missing pixels down a column that have a pixel at each end."""
    above, below = _ends(missing)
    return missing & (above >= 0) & (below < len(missing)) & (below - above <= longest + 1)


def bridged(values: np.ndarray, lost: np.ndarray, longest: int) -> np.ndarray:
    """With lost pixels interpolated down their column. NaN where either end is NaN or too far."""
    above, below = _ends(lost)
    rows, cols = np.nonzero(lost)
    above, below = above[rows, cols], below[rows, cols]
    # At the edge of the raster there is only one side to take from.
    top = np.where(above < 0, below, above).clip(max=len(lost) - 1)
    bottom = np.where(below == len(lost), top, below)
    share = ((rows - above) / (below - above)).astype(np.float32)
    filled = values[top, cols] + share * (values[bottom, cols] - values[top, cols])
    result = values.copy()
    result[rows, cols] = np.where((below - above <= longest + 1) & ~lost[top, cols], filled, np.nan)
    return result


def repaired(counts: Counts, longest: int) -> Counts:
    """Fill flagged lines from their sides: first those along the rows, then those across."""
    if counts.flags is None:
        return counts
    lost = (counts.flags & LOST != 0) & ~counts.valid
    if not lost.any():
        return counts
    values = np.where(counts.valid, counts.values, np.nan).astype(np.float32)
    values = bridged(values, lost, longest)
    values = bridged(values.T, (lost & np.isnan(values)).T, longest).T
    filled = lost & np.isfinite(values)
    counts = Counts(np.where(filled, values, counts.values), counts.valid | filled, counts.flags)
    return counts.flagged(filled * np.uint16(Flag.REPAIRED))


def _runs(flagged: np.ndarray) -> np.ndarray:
    """The start and stop of each run."""
    return np.flatnonzero(np.diff(flagged, prepend=False, append=False)).reshape(-1, 2)


class LineStatistics(NamedTuple):
    """Of the valid counts in each row."""

    number: np.ndarray
    mean: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, counts: Counts) -> "LineStatistics":
        number, values = np.count_nonzero(counts.valid, axis=1), counts.values.astype(float)
        invalid = ~counts.valid
        values[invalid] = 0
        mean = ratio(values.sum(axis=1), number)
        values -= mean[:, None]
        values[invalid] = 0
        return cls(number, mean, np.sqrt(ratio(np.einsum("ij,ij->i", values, values), number)))


def quantum(counts: Counts, step: float) -> float:
    """The usual least change along a line. Stretched counts skip most values."""
    changes = abs(np.diff(counts.values[::3].astype(np.float32), axis=1))
    changes = changes[(changes > 0) & counts.valid[::3, 1:] & counts.valid[::3, :-1]]
    return max(step, float(np.quantile(changes, 0.05))) if changes.size else step


def lost_lines(counts: Counts, longest: int, step: float) -> np.ndarray:
    """True for each row that is fill or one value throughout, between rows that are neither."""
    number, mean, spread = LineStatistics.of(counts)
    blank = (number == 0) | ((spread < 1e-6 * step) & (number >= FEWEST_SAMPLES))
    full = number >= max(FEWEST_SAMPLES, 0.5 * np.median(number[~blank]) if not blank.all() else 0)
    saturated = counts.clean.sum(axis=1) < number
    lost = np.zeros(len(blank), bool)
    for start, stop in _runs(blank):
        sides = [row for row in (start - 1, stop) if 0 <= row < len(blank)]
        if stop - start > longest or not sides or not full[sides].all():
            continue
        run = np.s_[start:stop]
        # Calm water can give one value throughout, and a cloud can saturate a whole line.
        apart = abs(mean[run, None] - mean[sides]).min(axis=1) > 3 * step + 0.15 * abs(mean[run])
        repeats = (np.diff(counts.values[sides], axis=1) == 0).sum(axis=1).max()
        by_chance = ((repeats + 1) / counts.valid.shape[1]) ** (number[run] - 1.0) > CHANCE
        lively = (spread[sides].min() > LIVELY_DN * step) & ~saturated[run] & ~by_chance
        lost[run] = np.where(number[run] == 0, len(sides) == 2, apart | lively)
    return lost & ~((number == 0) & ~_fill(counts).any(axis=1))


def dead_in_sweep(counts: Counts, lost: np.ndarray, detectors: int, step: float) -> np.ndarray:
    """True for each of a scanner's detectors that is lost, or all but flat, in most sweeps."""
    sweeps = len(lost) // detectors
    if sweeps < 3:
        return np.zeros(detectors, bool)
    number, _, spread = (
        line[: sweeps * detectors].reshape(sweeps, -1) for line in LineStatistics.of(counts)
    )
    usual = np.quantile(spread, 0.75, axis=1, keepdims=True)
    flat = (spread < DEAD_SPREAD * usual) & (usual > LIVELY_DN * step) & (number >= FEWEST_SAMPLES)
    bad = flat | lost[: sweeps * detectors].reshape(sweeps, -1)
    telling = (usual[:, 0] > LIVELY_DN * step) | bad.any(axis=1)
    return (bad.sum(axis=0) >= 3) & (bad.sum(axis=0) > 0.8 * telling.sum())


def dead_in_array(counts: Counts, lost: np.ndarray, step: float) -> np.ndarray:
    """True for each of a pushbroom's detectors that is lost, or all but flat beside lively ones."""
    number, _, spread = LineStatistics.of(counts)
    near = np.lib.stride_tricks.sliding_window_view(np.pad(spread, 4, mode="reflect"), 4)
    usual = np.minimum(near[:-5].max(axis=1), near[5:].max(axis=1))
    flat = (spread < DEAD_SPREAD * usual) & (usual > LIVELY_DN * step)
    return lost | (flat & (number >= 4 * FEWEST_SAMPLES) & counts.clean.any(axis=1))


def dead_in_resampled(patches: list[Patch], layout: Layout, step: float) -> np.ndarray:
    """The bins of a resampled scanner that a dead detector spoils: a line each side of it."""
    # Both sweeps of a cycle have the same detectors.
    bins = layout.bins // SWEEPS_PER_CYCLE
    sums = np.zeros((3, layout.bins))
    for patch in patches:
        known = np.isfinite(patch.values)
        values, present = np.where(known, patch.values, 0), known.astype(np.float32)
        column = ratio(values.sum(axis=0), present.sum(axis=0))
        index = patch.bins(layout).astype(np.intp).ravel()
        for total, part in zip(sums, (values, column * present, present), strict=True):
            total += np.bincount(index, part.ravel(), layout.bins)
    signal, usual, number = sums.reshape(3, SWEEPS_PER_CYCLE, bins).sum(axis=1)
    # Where scans follow the rows, a single bin may hold only a row or two.
    near = (np.arange(bins)[:, None] + np.arange(-2, 3)) % bins
    signal, usual, number = (total[near].sum(axis=1) for total in (signal, usual, number))
    bright = (number >= FEWEST_PIXELS) & (usual > 4 * LIVELY_DN * step * number)
    dim = np.flatnonzero(np.tile(bright & (signal < SMEARED_SIGNAL * usual), SWEEPS_PER_CYCLE))
    reach = layout.bins_per_line * 5 // 8
    return np.unique((dim[:, None] + np.arange(-reach, reach + 1)) % layout.bins)


def fill_runs_per_row(strip: Counts, longest: int) -> float:
    """How often a thin line of fill crosses the whole of a narrow strip."""
    thin = thin_runs(_fill(strip), longest)
    runs = (thin[1:] & ~thin[:-1]).sum(axis=0)
    return float(ratio(runs, (strip.valid | thin).sum(axis=0)).min())
