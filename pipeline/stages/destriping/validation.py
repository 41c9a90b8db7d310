"""Two-fold cross-validation: a correction is fitted to half of a sample and judged on the rest."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .correction import Correction
from .layout import Layout
from .pairs import ratio
from .sample import usable
from .stacks import Stacked
from .strength import Striping, measure
from .sums import Sums, sum_pairs

# A run of levels passes if the benefit is certain at one of them and likely at each.
CERTAIN_SIGMAS, LIKELY_SIGMAS = 5, 1.5
# Other levels, which say too little singly, pass if together they reach this.
POOLED_SIGMAS = 3
# Weights are about inverse variances, so a sum scatters by at least this share of its weight.
LEAST_NOISE = 0.5


def halves(sample: Stacked, layout: Layout) -> tuple[Stacked, Stacked]:
    """Alternate cycles of a scanner, or alternate stretches of a pushbroom's track."""
    if layout.pushbroom:
        return Stacked(sample.stacks[::2], sample.step), Stacked(sample.stacks[1::2], sample.step)
    even, odd = [], []
    for patch in sample.patches:
        in_odd = patch.bins(layout, cycles=2) >= layout.bins
        for half, kept in ((even, ~in_odd), (odd, in_odd)):
            # A cycle's last line needs the next one to be compared with.
            kept[1:] |= kept[:-1].copy()
            half.append(patch.holding(np.where(kept, patch.values, np.float32("nan"))))
    one, other = (Stacked.of(usable(half), layout, sample.step) for half in (even, odd))
    return one, other


def _runs(mask: np.ndarray) -> list[np.ndarray]:
    """A mask for each unbroken run of True."""
    number = np.cumsum(~mask)
    return [mask & (number == run) for run in np.unique(number[mask])]


@dataclass(frozen=True, eq=False)
class Validation:
    layout: Layout
    levels: np.ndarray
    held_out: list[Sums]
    """For each half, what the correction that was fitted to the other does to it."""
    size_dn: np.ndarray
    """The RMS of those corrections at each level."""
    pixels: np.ndarray
    """`Sums.pixels` of both halves."""

    @classmethod
    def of(
        cls,
        fit: Callable[[Stacked], Correction],
        sample: Stacked,
        layout: Layout,
        levels: np.ndarray,
    ) -> "Validation | None":
        """None if the sample is too small to be halved."""
        folds = halves(sample, layout)
        if not all(fold.stacks for fold in folds):
            return None
        held_out, excess = [], []
        for fitted, tested in (folds, folds[::-1]):
            correction = fit(fitted)
            sums = sum_pairs(tested, layout, levels, correction, held_out=True)
            held_out.append(sums.at_full_size())
            excess.append(correction.table.at(np.arange(layout.bins)[:, None], levels))
        pixels = np.add(*(sums.pixels for sums in held_out))
        return cls(layout, levels, held_out, np.vstack(excess).std(axis=0), pixels)

    def uncorrected(self) -> Sums:
        """The whole sample as read, but with weights that its stripes do not upset."""
        one, other = (sums.restored() for sums in self.held_out)
        return one.plus(other)

    def verified(self) -> np.ndarray:
        """True for each level whose counts mostly lie on ground where the correction is verified.

        Noise and the stripes themselves carry counts to levels that no stretch of ground has.
        """
        passed = np.where(self._passed(), 1, -1)
        return self.pixels @ passed + passed / 2 > 0

    def _passed(self) -> np.ndarray:
        """True for each level of ground at which held-out lines are brought closer together.

        A level is judged with the two beside it, as a curve runs on from one to the next.
        """
        index = np.arange(len(self.levels))
        sigmas = np.array([self._benefit_sigmas(abs(index - level) <= 1) for level in index])
        passed = np.zeros(len(index), bool)
        for run in _runs(sigmas >= LIKELY_SIGMAS):
            passed |= run & (sigmas[run].max() >= CERTAIN_SIGMAS)
        # Differences hardly show a broad wave, so a large correction needs evidence of its own.
        slight = ~passed & (self.size_dn <= self.size_dn[sigmas >= CERTAIN_SIGMAS].max(initial=0))
        return passed | (slight & (self._benefit_sigmas(slight) >= POOLED_SIGMAS))

    def _benefit_sigmas(self, at: np.ndarray) -> float:
        """The fall in the squared differences between lines, over its standard error."""
        benefit = variance = 0.0
        for sums in self.held_out:
            weight, left, removed = (part[..., at].sum(axis=2) for part in sums[:3])
            step_dn = ratio(removed, weight)
            benefit += (step_dn * (removed + 2 * left)).sum()
            variance += (4 * step_dn**2 * np.maximum(left**2, LEAST_NOISE * weight)).sum()
        return benefit / variance**0.5 if variance > 0 else 0.0

    def left_dn(self, corrected: np.ndarray, before: Striping) -> float | None:
        """What the held-out halves keep of it, when only the ``corrected`` levels change."""
        part = before.at_levels, before.harmonics
        left = (sums.restored(~corrected) for sums in self.held_out)
        found = (measure(sums, self.layout, self.levels, *part) for sums in left)
        variances = [striping.rms_dn**2 for striping in found if striping is not None]
        return float(np.mean(variances) ** 0.5) if variances else None
