"""From a sample of a band to the decision whether, and how, to correct it."""

from dataclasses import dataclass, field, replace

import numpy as np

from .correction import Correction
from .geometries import BandSample
from .joints import find_joints
from .layout import Layout
from .matching import match_histograms, match_moments
from .neighbours import fit_neighbours
from .sample import levels_of
from .settings import Method
from .stacks import Stacked
from .strength import FAINT, HIDDEN, Striping, Verdict, by_thirds, like_ground, visible_dn
from .sums import Sums, sum_pairs
from .table import Table
from .validation import Validation

LEVELS = 24
PUSHBROOM_LEVELS = 7
# A fit that is only to be tested need not settle.
ROUNDS, TRIAL_ROUNDS = 6, 3
LEAST_IMPROVED, MOSTLY_IMPROVED = 0.6, 0.9
MOSTLY_VERIFIED = 0.9

SIGNIFICANT = "its striping is significant"
UNVERIFIED = "a correction fitted to half of it does not improve the other half"
GROUND = "its straight lines look like roads or field edges"
UNSTEADY = "its stripes cannot be followed across the scene"


@dataclass(frozen=True, eq=False)
class Estimate:
    striped: Verdict | None
    reason: str
    before_dn: float | None = None
    after_dn: float | None = None
    correction: Correction | None = None
    share_verified: float | None = None
    """Of the sample's pixels, those at levels where the correction passed cross-validation."""
    joints: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def declined(
        cls, striped: Verdict, reason: str, rms_dn: float | None, *, warn: bool = False
    ) -> "Estimate":
        notes = (f"{reason}, so it is not destriped",) if warn else ()
        return cls(striped, reason, rms_dn, rms_dn, notes=notes)


@dataclass(frozen=True, eq=False)
class _Model:
    """All that a fit needs but the pixels."""

    layout: Layout
    levels: np.ndarray
    step: float
    dead_bins: np.ndarray
    method: Method
    as_read: Sums | None
    """The sums of the patches that are to be fitted, if they are known."""
    rounds: int = ROUNDS
    joints: np.ndarray = field(default_factory=lambda: np.zeros(0, int))

    def visible_dn(self, striping: Striping) -> float:
        return visible_dn(striping.level_dn, self.step, self.layout.pushbroom)

    def matters(self, striping: Striping) -> bool:
        return striping.significant and striping.rms_dn >= self.visible_dn(striping)

    def validate(self, stacked: Stacked) -> Validation | None:
        fit = replace(self, as_read=None, rounds=TRIAL_ROUNDS).fit
        return Validation.of(fit, stacked, self.layout, self.levels)

    def fit(self, stacked: Stacked, at: np.ndarray | None = None) -> Correction:
        """The correction ``at`` some levels, on the radiometric scale of the band as it came."""
        layout, patches = self.layout, stacked.patches
        if self.method == "neighbours":
            known = self.levels, self.joints, self.rounds, self.as_read
            table = fit_neighbours(stacked, layout, *known)
        else:
            match = match_histograms if self.method == "histogram" else match_moments
            table = match(patches, layout, levels_of(patches, 2 * len(self.levels), self.step))
        share = (
            np.ones(len(table.levels)) if at is None else np.interp(table.levels, self.levels, at)
        )
        correction = Correction(layout, Table(table.levels, table.excess * share))
        if layout.phase is None or not len(self.dead_bins):
            correction = correction.keeping_mean(stacked, share)
        else:
            correction = correction.keeping_scale_of_live_lines(self.dead_bins)
        if self.method == "neighbours" and layout.phase is not None and not layout.pushbroom:
            return correction.with_strength(stacked)
        return correction


def estimate(sample: BandSample, method: Method, forced: bool) -> Estimate:
    """The correction, if it is ``forced``, or as far as it is needed and can be verified."""
    layout, patches = sample.layout, sample.patches
    if sample.obstacle or layout is None:
        return Estimate.declined(sample.verdict, sample.obstacle or "", None)
    stacked = Stacked.of(patches, layout)
    step = stacked.step
    levels = levels_of(patches, PUSHBROOM_LEVELS if layout.pushbroom else LEVELS, apart=3 * step)
    as_read = sum_pairs(stacked, layout, levels)
    model = _Model(layout, levels, step, sample.faults.dead_bins, method, as_read)

    sums, validation = as_read.at_full_size(), None
    thirds = by_thirds(sums, layout, levels)
    striped = any(map(model.matters, thirds))
    if forced or striped:
        validation = model.validate(stacked)
    if layout.pushbroom and layout.phase is None and method == "neighbours" and thirds:
        steady = sums if validation is None else validation.uncorrected()
        joints = find_joints(steady, levels, model.visible_dn(thirds[0]), striped)
        if len(joints):
            model, striped = replace(model, joints=joints), True
            validation = model.validate(stacked)

    absent = bool(thirds) and all(one.most_dn < model.visible_dn(one) for one in thirds)
    verdict: Verdict = "no" if absent and not striped else "cannot tell"
    if validation is None:
        rms_dn = thirds[0].rms_dn if thirds and (absent or thirds[0].significant) else None
        found = Estimate.declined(verdict, FAINT if absent else HIDDEN, rms_dn)
        found = replace(found, correction=model.fit(stacked), after_dn=None) if forced else found
    else:
        found = _verified(sample, stacked, model, validation, forced)
    if forced:
        found = replace(found, reason="correction was asked for")
    return found if striped else replace(found, striped=verdict)


def _verified(
    sample: BandSample, stacked: Stacked, model: _Model, validation: Validation, forced: bool
) -> Estimate:
    """Correct the levels that pass cross-validation, or all if ``forced``."""
    layout, levels = model.layout, model.levels
    sums, verified = validation.uncorrected(), validation.verified()
    corrected, before = verified | forced, next(iter(by_thirds(sums, layout, levels)), None)
    before_dn = None if before is None else before.rms_dn
    after_dn = None if before is None else validation.left_dn(corrected, before)
    helps = verified.any() and (after_dn or 0) < (before_dn or 0)
    if not (helps or forced):
        return Estimate.declined("cannot tell", UNVERIFIED, before_dn, warn=True)

    notes = []
    correction = by_neighbours = replace(model, method="neighbours").fit(stacked, corrected)
    if model.method != "neighbours":
        correction = model.fit(stacked, corrected)
        if _strays(correction, by_neighbours, stacked):
            reason = f"the {model.method} method takes the scene for stripes here"
            if not forced:
                return Estimate.declined("yes", reason, before_dn, warn=True)
            notes.append(f"{reason}, and does more harm than good")
    suspect = not (forced or sample.predicted or len(model.joints))
    if suspect and before is not None and like_ground(sums, layout, by_neighbours.table, before):
        return Estimate.declined("cannot tell", GROUND, None)
    improved = correction.share_improved(Stacked.of(sample.check, layout)) if sample.check else 1
    if improved < LEAST_IMPROVED and not forced:
        return Estimate.declined("yes", UNSTEADY, before_dn, warn=True)

    share = float(validation.pixels[verified].sum() / validation.pixels.sum())
    if improved < MOSTLY_IMPROVED:
        notes.append(
            f"the correction does not match the stripes in {1 - improved:.0%} of the scene"
        )
    if share < MOSTLY_VERIFIED:
        fate = "are corrected as asked" if forced else "are left as they are"
        notes.append(
            f"destriping cannot be verified for {1 - share:.0%} of its pixels, which {fate}"
        )
    return Estimate(
        "yes" if helps else "cannot tell",
        SIGNIFICANT,
        before_dn,
        after_dn,
        correction,
        share,
        tuple(model.joints.tolist()),
        tuple(notes),
    )


def _strays(chosen: Correction, fitted: Correction, stacked: Stacked) -> bool:
    """Whether ``chosen`` ends further from what neighbouring lines say than no correction does.

    The classic methods copy broad features of the ground, which differences hardly show.
    """
    gain = 0.0
    for stack in stacked.stacks:
        even = fitted.of_stack(stack)
        closer = (stack.counts - even) ** 2 - (chosen.of_stack(stack) - even) ** 2
        gain += closer[stack.pairing.known].sum()
    return bool(gain < 0)
