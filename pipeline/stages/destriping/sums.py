"""The pairs of a sample, summed by bin and level, and how much of those sums is the scene."""

from typing import NamedTuple

import numpy as np

from .correction import Correction
from .layout import GROUPS, Layout
from .pairs import ratio
from .stacks import Stack, Stacked
from .table import Scale

# Large differences weigh less, so the sums show only this share of a faint pattern. It is 0.65 to
# 0.88 for waves planted in Landsat, SPOT and MODIS scenes.
RESPONSE = 0.75


class Sums(NamedTuple):
    """Sums over pairs, indexed by group, bin and level.

    The groups are separate parts of the sample, so their scatter shows what the scene adds.
    """

    weight: np.ndarray
    difference: np.ndarray
    """Weighted."""
    removed: np.ndarray
    """What a correction took from the differences, weighted alike."""
    pairs: int
    pixels: np.ndarray | int = 0
    """How many were held out, by the level of their count and that of the ground around them."""

    def plus(self, other: "Sums") -> "Sums":
        weight, difference, removed = np.add(self[:3], other[:3])
        return Sums(weight, difference, removed, self.pairs + other.pairs)

    def at_levels(self, at: np.ndarray) -> "Sums":
        return Sums(
            self.weight[..., at], self.difference[..., at], self.removed[..., at], self.pairs
        )

    def at_full_size(self) -> "Sums":
        """With the share of the pattern that the weights hide put back."""
        return self._replace(difference=self.difference / RESPONSE)

    def restored(self, at: np.ndarray | bool = True) -> "Sums":
        """With the correction undone ``at`` some levels."""
        undone = self.removed * at
        return self._replace(difference=self.difference + undone, removed=self.removed - undone)


def sum_pairs(
    sample: Stacked,
    layout: Layout,
    levels: np.ndarray,
    correction: Correction | None = None,
    *,
    held_out: bool = False,
) -> Sums:
    """Sum the differences that a ``correction`` leaves.

    For a sample that was ``held_out`` of its fit, also sum those that it removes, and count pixels.
    """
    scale = Scale(levels)
    # Level first, as neighbouring pixels have like levels, which suits the cache.
    sums = np.zeros((3 if held_out else 2, len(levels) * GROUPS * layout.bins), np.float32)
    pixels, count = np.zeros(len(levels) ** 2), 0
    for number, stack in enumerate(sample.stacks):
        pairing, present = stack.pairing, stack.pairing.present
        counts = stack.counts if correction is None else correction.of_stack(stack)
        pairs = pairing.pairs(counts, sample.step)
        weight, ground = pairs.weight, scale.nearest(pairing.level(pairs))
        if held_out:
            both = scale.nearest(pairing.upper(stack.counts)) * len(levels) + ground
            pixels += np.bincount(both[present], minlength=pixels.size)
        if correction is not None and any(patch.saturated for patch in stack.patches):
            present = present & _unsaturated(stack, counts, correction.of_level(stack, levels[-1]))
            weight *= present

        index = ground * (GROUPS * layout.bins)
        index += pairing.upper(stack.bins(layout, 1 if layout.pushbroom else GROUPS))
        if layout.pushbroom:
            index += number * GROUPS // len(sample.stacks) * layout.bins
        index = index.astype(np.intp)
        np.add.at(sums[0], index, weight)
        np.add.at(sums[1], index, weight * pairs.difference)
        if held_out:
            np.add.at(sums[2], index, weight * pairing.steps(stack.counts - counts))
        count += np.count_nonzero(present)

    by_level = sums.reshape(len(sums), len(levels), GROUPS, layout.bins).astype(float)
    # What all bins share is the slope of the scene.
    slopes = ratio(by_level[1:].sum(axis=3, keepdims=True), by_level[0].sum(axis=2, keepdims=True))
    by_level[1:] -= by_level[0] * slopes
    weight, difference, *rest = np.moveaxis(by_level, 1, 3)
    removed = rest[0] if held_out else np.zeros_like(weight)
    return Sums(weight, difference, removed, int(count), pixels.reshape(len(levels), -1))


def _unsaturated(stack: Stack, counts: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """True for the pairs that are kept.

    A pair is lost when either pixel saturates, and the brighter detector does so first. Ending
    both at the same true level keeps the pairs that are left unbiased.
    """
    upper, lower = stack.pairing.upper, stack.pairing.lower
    kept = (lower(counts) <= upper(ceiling)) & (upper(counts) <= lower(ceiling))
    for patch, part in zip(stack.patches, stack.pairing.parts, strict=True):
        if not patch.saturated:
            kept[part] = True
    return kept


def scene_noise(sums: Sums, layout: Layout) -> np.ndarray:
    """For each harmonic, how many times more the sums scatter than their weights say."""
    return scene_noise_at(sums, layout, np.ones((1, sums.weight.shape[2]), bool))[0]


def scene_noise_at(sums: Sums, layout: Layout, at: np.ndarray) -> np.ndarray:
    """The same for several sets of levels: each row of ``at`` marks one, and gives a row."""
    total, sets = sums.weight.sum(axis=0), at.T.astype(float)
    scatter = sums.difference - sums.weight * ratio(sums.difference.sum(axis=0), total)
    scatter = layout.spectrum((scatter @ sets).swapaxes(0, 1))
    weight, total = sums.weight @ sets, total @ sets
    expected = (total - ratio(np.einsum("gbs,gbs->bs", weight, weight), total)).mean(axis=0)
    power = ratio((abs(scatter) ** 2).sum(axis=1), expected)
    power[0] = power[1]
    reach = max(1, len(power) // 16)
    running = np.pad(power, [(reach + 1, reach), (0, 0)], mode="reflect").cumsum(axis=0)
    smooth = (running[2 * reach + 1 :] - running[: len(power)]) / (2 * reach + 1)
    # The ground's spectrum can fall so steeply that smoothing hides its broadest waves.
    smooth[: reach + 1] = np.maximum(smooth, power)[: reach + 1]
    telling = expected > 1e-6 * total.mean(axis=0)
    return np.where(telling, smooth.clip(min=0.02), 1).T
