"""The quick ways to bins, pairs and shifts give what the plain ways do."""

import numpy as np
import pytest
from numpy.polynomial import polynomial

from gypsum.pipeline.stages.destriping import pairs, tracking
from gypsum.pipeline.stages.destriping.layout import GROUPS, Layout, Phase
from gypsum.pipeline.stages.destriping.sample import Patch
from gypsum.pipeline.stages.destriping.stacks import Stack
from gypsum.sensors.model.grid import Window


@pytest.mark.parametrize(("lines", "cycles"), [(32, 1), (12, GROUPS)])
def test_bins_follow_the_phase_and_are_the_same_in_any_window(lines, cycles):
    shape, terms = (7000, 8000), np.random.default_rng(0).normal(0, 0.1, (9, 4))
    terms[:2, :2] += Phase.plane(0.97 / lines, -0.23 / lines, shape).terms
    layout = Layout(lines, phase=Phase(terms, shape))
    rows, cols = np.arange(0, shape[0], 23), np.arange(0, shape[1], 29)
    bins, count = layout.bin_of(rows, cols, cycles), layout.bins * cycles
    exact = layout.bins * polynomial.polygrid2d(*layout.phase.unit(rows, cols), terms)
    from_middle = (exact - bins - 0.5 + count / 2) % count - count / 2
    assert abs(from_middle).max() < 0.505
    assert (np.vstack([layout.bin_of(row[None], cols, cycles) for row in rows]) == bins).all()
    assert (np.hstack([layout.bin_of(rows, col[None], cycles) for col in cols]) == bins).all()


def test_a_pair_is_weighted_by_the_pairs_around_it_in_its_own_patch():
    rng = np.random.default_rng(0)
    images = rng.normal(50, 0.5, (3, 14, 9)).astype(np.float32)
    images[rng.random(images.shape) < 0.15] = np.nan
    images[0, 4:7] = images[1, :2] = np.nan
    stack = Stack([Patch(Window(0, 0, *image.shape), image) for image in images])
    found = stack.pairing.pairs(stack.counts, step=1)

    expected = np.zeros(images.shape)
    for image, weight in zip(images, expected, strict=True):
        square = np.diff(image, axis=0) ** 2
        along = np.diff((image[1:] + image[:-1]) / 2, axis=1, prepend=np.nan) ** 2
        rough = pairs.ACROSS * square + 2 * pairs.ALONG * np.nan_to_num(along)
        for row, col in np.argwhere(np.isfinite(square)):
            near = np.nanmean(rough[max(0, row - 1) : row + 2, max(0, col - 2) : col + 3])
            weight[row, col] = 1 / (near + pairs.OWN * square[row, col] + pairs.ROUNDING_VARIANCE)
    np.testing.assert_allclose(stack.pairing.image(found.weight), np.vstack(expected)[:-1], 1e-4)


@pytest.mark.parametrize("lines", [12, 80])
@pytest.mark.parametrize("variance", [1e-5, 1e-3, 1])
@pytest.mark.parametrize("size", [0.3, 100])
def test_a_shift_is_that_of_all_trials(lines, variance, size):
    layout, expected = Layout(lines, phase=Phase.plane(1 / lines, 0, (99, 99))), -1.37
    match = np.random.default_rng(0).normal(0, size, (lines + 1, 2)) @ [1, 1j]
    match[0] = 0
    trials = layout.bins * tracking.TRIALS_PER_BIN
    shifts = expected + (np.arange(trials) / trials - expected + 0.5) % 1 - 0.5
    waves = np.exp(2j * np.pi * np.outer(shifts, layout.harmonics))
    evidence = (waves @ match).real
    evidence *= min(1, tracking.MOST_EVIDENCE / evidence.max())
    odds = np.exp(evidence - (shifts - expected) ** 2 / (2 * variance))
    mean = np.average(shifts, weights=odds)

    shift, left, turn = tracking._shift(layout, match, expected, variance)
    assert (shift, left) == pytest.approx((mean, np.average((shifts - mean) ** 2, weights=odds)))
    np.testing.assert_allclose(turn, np.average(waves.conj(), 0, odds), atol=1e-9)
