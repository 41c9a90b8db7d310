"""Holding the phase of the stripes over a whole resampled scene.

An error of one part in a thousand in the period is half a sweep at the far edge, and the map
projection and the satellite's attitude bend the scans as well. So the phase is measured in small
chips, outwards from the clearest. A Kalman filter over the terms of a polynomial says where the
next chip's stripes should be, and the pattern gathered so far says where they are. The chips of
one patch give the local period and angle, which carry the filter across the gap to the next.
"""

import math
from dataclasses import replace
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ....sensors.model.grid import Window
from .layout import Layout, Phase
from .pairs import Pairing, ratio
from .sample import Patch, levels_of
from .stacks import Stack, Stacked
from .table import Scale

DEGREE_DOWN, DEGREE_ACROSS = 8, 3
# Stripes look different on dark and on bright ground, so each class of level has its own pattern.
CLASSES = 7
SLOPE_ERROR = 0.005
BEND_PX, BEND_OVER_PX = 5.0, 4000
BEND_DECAY = 0.45
JITTER_PX = 0.1
SECOND_PASS_FREEDOM = 0.1
MOST_EVIDENCE = 300
# A harmonic with less than this many times the power that the weights foretell may be the ground.
NOISE_POWER = 10
TRIALS_PER_BIN = 4
NEGLIGIBLE_LOG_ODDS = 30
MOST_TURNS_LOOKED_UP = 100_000
# It stands in for zero in a divisor.
TINY = 1e-100


class Chips(NamedTuple):
    """The parts of a stack's patches that have pairs."""

    pairing: Pairing
    windows: list[Window]
    centres: np.ndarray
    weights: np.ndarray
    """By chip and class."""
    kept: np.ndarray
    """Which of all the parts they are."""
    slots: np.ndarray
    """For each pair, the index of its part and class."""
    weighted_difference: np.ndarray

    @classmethod
    def of(cls, stack: Stack, step: float, scale: Scale, per_side: int) -> "Chips":
        pairing, windows = stack.pairing, [patch.window for patch in stack.patches]
        parts, centres = [], []
        for window in windows:
            down, rows = _spans(window.row, window.height - 1, per_side)
            across, cols = _spans(window.col, window.width, per_side)
            parts.append(len(centres) + per_side * np.append(down, down[-1])[:, None] + across)
            centres += [(row, col) for row in rows for col in cols]
        pairs = pairing.pairs(stack.counts, step)
        slots = pairing.upper(pairing.flat(parts)) * CLASSES + scale.nearest(pairing.level(pairs))
        weights = np.bincount(slots, pairs.weight, len(centres) * CLASSES).reshape(-1, CLASSES)
        kept, weighted = weights.sum(axis=1) > 0, pairs.difference * pairs.weight
        return cls(pairing, windows, np.array(centres)[kept], weights[kept], kept, slots, weighted)

    def patterns(self, layout: Layout) -> np.ndarray:
        """By chip, harmonic and class, scaled so that their variance is its weight."""
        bins = self.pairing.flat([layout.bin_of(w.rows, w.cols) for w in self.windows])
        index = self.slots * layout.bins + self.pairing.upper(bins)
        shape = len(self.kept), CLASSES, layout.bins
        sums = np.bincount(index, self.weighted_difference, math.prod(shape)).reshape(shape)
        patterns = layout.spectrum(sums.T) * layout.bins**0.5
        patterns[0] = 0
        return np.moveaxis(patterns, 2, 0).compress(self.kept, axis=0)


def _spans(start: int, length: int, count: int) -> tuple[np.ndarray, list[float]]:
    """Which of so many even spans each pixel is in, and their centres."""
    edges = [length * span // count for span in range(count + 1)]
    spans = np.arange(count, dtype=np.int32).repeat(np.diff(edges))
    return spans, [start + (first + stop - 1) / 2 for first, stop in pairwise(edges)]


def track(patches: list[Patch], layout: Layout) -> Layout:
    """The layout with its phase fitted to the patches."""
    sample, scale = Stacked.of(patches, layout), Scale(levels_of(patches, CLASSES))
    per_side = 1 if layout.pushbroom else 2
    chips = [Chips.of(stack, sample.step, scale, per_side) for stack in sample.stacks]
    for aligned in (False, True):
        layout = replace(layout, phase=_follow(layout, chips, aligned))
    return layout


def _prior(shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The degrees in y and x of each Chebyshev term, and by how many pixels it may change."""
    degrees = np.argwhere(np.ones((DEGREE_DOWN + 1, DEGREE_ACROSS + 1)))
    degrees = degrees[degrees.sum(axis=1) <= DEGREE_DOWN]
    total, size = degrees.sum(axis=1), np.array(shape)
    # A smaller raster sees less of each bend, and the less the higher its degree.
    bend = BEND_PX * BEND_DECAY ** (total - 2.0) * (0.5 ** degrees[:, 1])
    bend *= ((size / BEND_OVER_PX).clip(max=1) ** (degrees * 0.8)).prod(axis=1)
    slope = SLOPE_ERROR * degrees @ size / 2
    return degrees, np.select([total == 0, total == 1], [np.full(len(total), 10), slope], bend)


def _follow(layout: Layout, chips: list[Chips], aligned: bool) -> Phase:
    """Refit the phase. Where it is already ``aligned``, each chip is held against all others."""
    phase = layout.phase
    assert phase is not None
    degrees, spread_px = _prior(phase.shape)
    y, x = phase.unit(*np.concatenate([some.centres for some in chips]).T)
    design = np.cos(np.arccos(y)[:, None] * degrees[:, 0])
    design *= np.cos(np.arccos(x)[:, None] * degrees[:, 1])
    # In cycles from here on.
    spread = spread_px * phase.per_row * (SECOND_PASS_FREEDOM if aligned else 1)
    change, covariance = np.zeros(len(degrees)), np.diag(spread**2)
    variances = design**2 @ spread**2 + (JITTER_PX * phase.per_row) ** 2

    patterns = np.concatenate([some.patterns(layout) for some in chips])
    weights = np.concatenate([some.weights for some in chips])
    known = patterns.sum(axis=0) * aligned
    known_weight = np.tile(weights.sum(axis=0) * aligned, (len(known), 1))
    index = int(ratio(abs(patterns) ** 2, weights[:, None]).sum(axis=(1, 2)).argmax())
    for count in range(len(patterns)):
        pattern, weight, variance = patterns[index], weights[index], float(variances[index])
        if aligned:
            known -= pattern
            # Rounding must not leave less than nothing.
            np.maximum(known_weight - weight, 0, out=known_weight)
        expected, shift, left, turn = float(design[index] @ change), 0.0, 0.0, np.ones(1)
        if aligned or count:
            match = np.vecdot(pattern, _template(known, known_weight, weight))
            shift, left, turn = _shift(layout, match, expected, variance)
        reach, trust = covariance @ design[index], max(variance - left, 0) / variance**2
        change += reach * ((shift - expected) / variance)
        covariance -= reach[:, None] * (reach * trust)
        variances -= (design @ reach) ** 2 * trust
        known += pattern * turn[:, None]
        known_weight += weight if aligned else weight * abs(turn[:, None]) ** 2
        variances[index] = np.inf
        index = int(variances.argmin())
    return Phase(_with_change(phase.terms, degrees, change), phase.shape)


def _with_change(terms: np.ndarray, degrees: np.ndarray, change: np.ndarray) -> np.ndarray:
    """A power series with Chebyshev terms added."""
    total = np.zeros((DEGREE_DOWN + 1, DEGREE_ACROSS + 1))
    total[: terms.shape[0], : terms.shape[1]] = terms
    sizes, powers = np.zeros(total.shape), _chebyshev_powers()
    sizes[*degrees.T] = change
    return total + powers.T @ sizes @ powers[: DEGREE_ACROSS + 1, : DEGREE_ACROSS + 1]


@cache
def _chebyshev_powers() -> np.ndarray:
    """Each Chebyshev polynomial as a row of coefficients of powers."""
    powers = np.zeros((DEGREE_DOWN + 1, DEGREE_DOWN + 1))
    for degree, row in enumerate(powers):
        row[: degree + 1] = chebyshev.cheb2poly([0] * degree + [1])
    return powers


def _template(known: np.ndarray, known_weight: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The pattern so far, less the harmonics that may be noise, over the variance of a match."""
    power = abs(known) ** 2
    trusted = np.maximum(power - NOISE_POWER * known_weight, 0)
    return known * (trusted / np.maximum(power * (known_weight + weight), TINY))


def _shift(
    layout: Layout, match: np.ndarray, expected: float, variance: float
) -> tuple[float, float, np.ndarray]:
    """A chip's shift: its mean, its variance, and the mean turn that undoes it in each harmonic."""
    trials = layout.bins * TRIALS_PER_BIN
    # The log-likelihood of each trial, but for the gain, which also caps it.
    evidence = np.fft.irfft(match, trials, norm="forward")
    most = float(evidence[evidence.argmax()])
    gain = MOST_EVIDENCE / max(most, 2 * MOST_EVIDENCE)
    # Further from the expected shift than this, no evidence makes up for the prior.
    nearest = round(expected * trials)
    deficit = gain * (most - float(evidence[nearest % trials])) + NEGLIGIBLE_LOG_ODDS
    reach = 2 + int(trials * (2 * variance * deficit) ** 0.5)
    first = math.ceil((expected - 0.5) * trials)
    tried = np.arange(max(nearest - reach, first), min(nearest + reach, first + trials))

    offsets = tried / trials - expected
    log_odds = gain * evidence.take(tried, mode="wrap") - offsets**2 / (2 * variance)
    odds = np.exp(log_odds - log_odds[log_odds.argmax()])
    odds /= odds.sum()
    mean = float(odds @ offsets)
    if trials * len(match) > MOST_TURNS_LOOKED_UP:
        turn = np.fft.rfft(np.bincount(tried % trials, odds, trials))[: len(match)]
    else:
        turn = (odds @ _turns(trials, len(match)).take(tried, axis=0, mode="wrap")).view(complex)
    return expected + mean, odds @ (offsets - mean) ** 2, turn


@lru_cache(maxsize=1)
def _turns(trials: int, harmonics: int) -> np.ndarray:
    """What undoes each trial shift in each harmonic, as real and imaginary parts."""
    roots = np.exp(-2j * np.pi * np.arange(trials) / trials)
    return roots[np.outer(np.arange(trials), np.arange(harmonics)) % trials].view(float)
