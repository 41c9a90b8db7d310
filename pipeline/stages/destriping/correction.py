"""A table, where its bins lie, and how strongly it applies there."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....sensors.model.grid import Window
from ...core.smooth import Field
from .layout import Layout
from .stacks import Stack, Stacked
from .table import Table

# A table of a resampled scanner has nothing above one cycle per line, so this many bins hold it.
RECORDED_BINS_PER_LINE = 4
# It bounds the working arrays.
CHUNK_PIXELS = 70_000
LEAST_STRENGTH_SPREAD = 0.15
TELLING_INFORMATION = 30
STRENGTH_RANGE = -1.5, 2.5


def _scaled(corrected: np.ndarray, counts: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """The same array, with its change from the counts multiplied by the strength."""
    corrected -= counts
    corrected *= strength
    corrected += counts
    return corrected


@dataclass(frozen=True, eq=False)
class Correction:
    layout: Layout
    table: Table
    strength: Field | None = None
    """What the table is multiplied by, where that is not the same everywhere."""

    def apply(self, values: np.ndarray, window: Window) -> np.ndarray:
        """The corrected counts of a window, as float32."""
        rows, cols = window.rows, window.cols
        corrected, height = np.empty(values.shape, np.float32), 1 + CHUNK_PIXELS // len(cols)
        for part in (np.s_[top : top + height] for top in range(0, len(rows), height)):
            self.table.correct(self.layout.bin_of(rows[part], cols), values[part], corrected[part])
        if self.strength is None:
            return corrected
        return _scaled(corrected, values, self.strength.on(rows, cols))

    def of_stack(self, stack: Stack) -> np.ndarray:
        corrected = self.table.correct(stack.bins(self.layout), stack.compact)
        return self._at_strength(corrected, stack.counts, stack)

    def of_level(self, stack: Stack, level: float) -> np.ndarray:
        """What it would make of a stack's counts, were they all at one level."""
        counts = np.array([level], np.float32)
        by_bin = self.table.correct(np.arange(self.layout.bins), counts)
        return self._at_strength(by_bin.take(stack.bins(self.layout), mode="wrap"), counts, stack)

    def _at_strength(self, corrected: np.ndarray, counts: np.ndarray, stack: Stack) -> np.ndarray:
        if self.strength is None:
            return corrected
        windows = [patch.window for patch in stack.patches]
        strength = stack.pairing.flat([self.strength.on(w.rows, w.cols) for w in windows])
        return _scaled(corrected, counts, strength)

    def keeping_mean(self, sample: Stacked, share: np.ndarray) -> "Correction":
        """With a gain that keeps the mean of the sample. An offset would bias dark water.

        Each level takes its ``share`` of the gain.
        """
        levels, excess = self.table.levels, self.table.excess
        ramp = share * (levels - levels[0])
        by_ramp, its_bin = Table(levels, ramp[None]), np.zeros(1, np.int32)
        change = signal = 0.0
        for stack in sample.stacks:
            known = stack.pairing.known.astype(np.float32)
            change += float((self.of_stack(stack) - stack.counts) @ known)
            signal += float((stack.counts - by_ramp.correct(its_bin, stack.compact)) @ known)
        gain = change / signal if signal > abs(change) else 0
        return replace(self, table=Table(levels, excess + gain * ramp))

    def keeping_scale_of_live_lines(self, dead_bins: np.ndarray) -> "Correction":
        """Resampling made the lines beside a dead one ring, so only the others set the scale."""
        layout, excess = self.layout, self.table.excess
        near = dead_bins[:, None] + np.arange(-layout.bins_per_line, layout.bins_per_line + 1)
        live = np.setdiff1d(np.arange(layout.bins), near % layout.bins)
        shift = excess[live].mean(axis=0) if len(live) else 0
        return replace(self, table=Table(self.table.levels, excess - shift))

    def _shortfalls(self, sample: Stacked) -> tuple[np.ndarray, np.ndarray]:
        """The share by which each patch needs more correction, and the weight behind that."""
        sums = []
        for stack in sample.stacks:
            pairing, corrected = stack.pairing, self.of_stack(stack)
            left, weight, _ = pairing.pairs(corrected, sample.step)
            taken = pairing.steps(stack.counts - corrected)
            weight *= taken
            sums += [[weight[p] @ left[p], weight[p] @ taken[p] + 1e-9] for p in pairing.parts]
        product, information = np.array(sums, float).T
        return product / information, information

    def share_improved(self, sample: Stacked) -> float:
        """Of the patches that can tell, the share that this leaves with fainter stripes."""
        more, information = self._shortfalls(sample)
        telling = information > TELLING_INFORMATION
        return float((more[telling] > -0.5).mean()) if telling.any() else 1.0

    def with_strength(self, sample: Stacked) -> "Correction":
        """Scaled from place to place, if the patches show that the stripes wax and wane.

        Banding from an amplifier's memory does: it fades with distance from a bright coast.
        """
        more, information = self._shortfalls(sample)
        # No patch is trusted to better than a tenth: its scene differs from the others' too.
        error = 2 / information + 0.1**2
        usual = np.average(more, weights=1 / error)
        variance = np.average((more - usual) ** 2 - error, weights=1 / error)
        if variance < LEAST_STRENGTH_SPREAD**2:
            return self

        # Simple kriging about 1, with a range of one and a half patches.
        windows = [patch.window for patch in sample.patches]
        rows, cols = np.array([[window.rows.mean(), window.cols.mean()] for window in windows]).T
        nodes = np.unique(rows), np.unique(cols)
        places = np.searchsorted(nodes[0], rows), np.searchsorted(nodes[1], cols)
        down, across = (
            np.exp(-0.5 * ((np.arange(len(axis))[:, None] - place) / 1.5) ** 2)
            for axis, place in zip(nodes, places, strict=True)
        )
        covariance = down[places[0]] * across[places[1]] + np.diag(error / variance)
        values = 1 + (down * np.linalg.solve(covariance, more)) @ across.T
        return replace(self, strength=Field(*nodes, values.clip(*STRENGTH_RANGE)))

    def record(self) -> dict[str, Any]:
        layout, phase = self.layout, self.layout.phase
        every = max(1, layout.bins_per_line // RECORDED_BINS_PER_LINE)
        record: dict[str, Any] = {
            "lines_per_cycle": layout.lines,
            "levels_dn": self.table.levels.round(3).tolist(),
            "excess_dn": self.table.excess[::every].round(3).tolist(),
        }
        if phase is not None:
            record["tilt_deg"] = round(
                float(np.degrees(np.arctan2(phase.per_col, phase.per_row))), 3
            )
            record["cycle_px"] = round(float(1 / np.hypot(phase.per_row, phase.per_col)), 4)
            record["phase_cycles"] = phase.terms.tolist()
        if self.strength is not None:
            record["strength"] = {
                "rows": self.strength.rows.tolist(),
                "cols": self.strength.cols.tolist(),
                "values": self.strength.values.astype(float).round(3).tolist(),
            }
        return record
