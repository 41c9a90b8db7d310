"""The default method: each detector's curve, fitted to the differences between neighbouring lines.

A curve is an offset, a gain, a curvature and a random walk over the levels, which follows what no
polynomial can, such as banding over water alone. How far each of these terms varies between
detectors, and between sweeps, is learnt from the image by maximising the Bayesian evidence.
A term that the image does not call for thus shrinks to nothing instead of copying the scene.
"""

from collections.abc import Callable

import numpy as np

from .correction import Correction
from .joints import steps_at
from .layout import SWEEPS_PER_CYCLE, Layout
from .pairs import ratio
from .stacks import Stacked
from .sums import Sums, scene_noise, scene_noise_at, sum_pairs
from .table import Table

SETTLED = 0.03
EVIDENCE_STEPS = 6
SOLVER_STEPS = 60
POLYNOMIAL_TERMS = 3
# The noise at a level is found together with so many levels on each side.
NOISE_LEVELS = 2
SWEEP_SIGMAS = 3


def fit_neighbours(
    sample: Stacked,
    layout: Layout,
    levels: np.ndarray,
    joints: np.ndarray,
    rounds: int,
    as_read: Sums | None = None,
) -> Table:
    """Fit, and reweight the pairs by what is left of their differences, up to ``rounds`` times.

    The step after each line in ``joints`` is free of the prior that holds detectors together.
    ``as_read`` are the sample's sums without any correction, if they are known.
    """
    within = ~np.isin(np.arange(layout.bins), joints)[:, None]
    excess = _head_start(sample, layout, levels)
    if excess.any():
        correction = Correction(layout, Table.of_responses(levels, excess))
        sums = sum_pairs(sample, layout, levels, correction)
    else:
        sums = as_read or sum_pairs(sample, layout, levels)
    pixels = sums.weight.sum(axis=(0, 1))
    terms = _terms(levels, pixels, local=not layout.pushbroom)
    for rounds_left in reversed(range(rounds)):
        weight = sums.weight.sum(axis=0)
        difference = sums.difference.sum(axis=0) + weight * layout.differences_of(excess)
        last = excess
        excess = _sweep_offsets(layout, levels, weight, difference)
        left = difference - weight * layout.differences_of(excess)
        noise, trust = _noise_and_trust(sums, layout)
        trust = within * trust
        excess += _fit(layout, terms, weight * trust, left * trust, noise)
        left = difference - weight * layout.differences_of(excess)
        excess += steps_at(joints, levels, weight, left)
        change, size = (((part**2) @ np.sqrt(pixels)).sum() for part in (excess - last, excess))
        if change <= SETTLED**2 * size or not rounds_left:
            break
        correction = Correction(layout, Table.of_responses(levels, excess))
        sums = sum_pairs(sample, layout, levels, correction)
    return Table.of_responses(levels, excess)


def _head_start(sample: Stacked, layout: Layout, levels: np.ndarray) -> np.ndarray:
    """Offsets alone, where the stripes are most of a scene's contrast; else nothing.

    Over open water a pair's level tells its detectors rather than its ground, and curves fitted
    to such levels would be wild.
    """
    excess = np.zeros((layout.bins, len(levels)))
    if not _featureless(sample, layout):
        return excess
    one_level = np.array([levels[0] - 2 * np.ptp(levels), levels[-1] + 4 * np.ptp(levels)])
    sums = sum_pairs(sample, layout, one_level)
    weight, difference = (part.sum(axis=(0, 2))[:, None] for part in sums[:2])
    return excess + _fit(layout, np.ones((1, 1)), weight, difference, scene_noise(sums, layout))


def _featureless(sample: Stacked, layout: Layout) -> bool:
    """Whether stripes and noise make most of the variance of the counts."""
    parts = []
    for stack in sample.stacks:
        flats = stack.bins(layout), stack.counts, stack.pairing.known
        bins, counts, known = map(stack.pairing.lines, flats)
        both = known[:, :-1:8] & known[:, 1::8]
        parts.append([bins[:, :-1:8][both], counts[:, :-1:8][both], counts[:, 1::8][both]])
    bins, left, right = map(np.concatenate, zip(*parts, strict=True))
    if not bins.size:
        return False
    stripes = ratio(np.bincount(bins, left), np.bincount(bins))[bins]
    return bool(stripes.var() + (left - right).var() / 2 > left.var() / 2)


def _sweep_offsets(
    layout: Layout, levels: np.ndarray, weight: np.ndarray, difference: np.ndarray
) -> np.ndarray:
    """The excess that all lines of a sweep share, where each row is a line and it stands out.

    The steps between sweeps give it far better than its harmonics do, which the ground has too.
    """
    excess, sweep = np.zeros(weight.shape), layout.lines // SWEEPS_PER_CYCLE
    if layout.pushbroom or layout.phase is not None:
        return excess
    ends = [sweep - 1, -1]
    up, down = ratio(difference[ends], weight[ends])
    precision = 4 * ratio(weight[ends].prod(axis=0), weight[ends].sum(axis=0))
    centred = (levels - ratio(precision @ levels, precision.sum())) / np.ptp(levels)
    for term in (np.ones(len(levels)), centred):
        # The constant keeps a narrow range of levels from giving a wild gain.
        information = precision @ (term**2 + 1e-3)
        step = ratio(precision @ (term * (up - down) / 2), information)
        trust = max(0, 1 - SWEEP_SIGMAS**2 / max(step**2 * information, 1))
        excess += np.repeat([-0.5, 0.5], sweep)[:, None] * trust * step * term
    return excess


def _noise_and_trust(sums: Sums, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """`scene_noise`, and the trust in each level.

    That is under 1 where the ground, such as cloud, imitates stripes more than the whole sample.
    """
    index = np.arange(sums.weight.shape[2])
    near = abs(index - index[:, None]) <= NOISE_LEVELS
    noises = scene_noise_at(sums, layout, np.vstack([np.ones(len(index), bool), near]))
    variances = noises @ layout.variance_per_power
    # Half way only: what one level adds to broad stripes says little of the narrow ones.
    return noises[0], np.maximum(1, ratio(variances[1:], variances[0])) ** -0.5


def _terms(levels: np.ndarray, weight: np.ndarray, local: bool) -> np.ndarray:
    """The shapes that a curve is made of, as rows of values at the levels."""
    x = (levels - np.average(levels, weights=weight)) / np.ptp(levels)
    terms = x ** np.arange(POLYNOMIAL_TERMS)[:, None]
    if not local:
        return terms
    walk = np.triu(np.ones((len(levels),) * 2))[1:]
    return np.vstack([terms, (walk - np.average(walk, 1, weight)[:, None]) / len(walk) ** 0.5])


def _families(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """For each harmonic: the family whose variance it shares, and its own share of that."""
    harmonics = layout.harmonics
    per_line = harmonics / layout.lines
    share = np.ones(len(harmonics)) if layout.phase is None else 1 / (1 + (per_line / 0.55) ** 8)
    if layout.pushbroom:
        # Even and odd detectors are read by separate chains.
        return (abs(per_line - 0.5) < 1 / layout.lines).astype(int), share * (harmonics > 0)
    # Odd harmonics tell one sweep from the next, mostly by a square wave.
    banding = harmonics % SWEEPS_PER_CYCLE
    return banding, share * np.where(banding, 1 / harmonics.clip(1) ** 2 + 1e-3, harmonics > 0)


def _fit(
    layout: Layout, terms: np.ndarray, weight: np.ndarray, difference: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """The most probable excess of each bin at each true level."""
    family, share = _families(layout)
    kind = np.arange(len(terms)).clip(max=POLYNOMIAL_TERMS)
    groups = np.arange(family.max() + 1)[:, None] * (POLYNOMIAL_TERMS + 1) + kind
    group, change = groups[family], layout.difference[:, None]
    information, own = (terms * weight.mean(axis=0)) @ terms.T, (share / noise)[:, None]
    coarse = _coarsened(layout, weight)
    shares, observed = ratio(coarse, coarse.sum(axis=0)), layout.spectrum(difference)
    observed -= layout.spectrum(ratio(weight, weight.sum(axis=0))) * difference.sum(axis=0)
    variance = np.full(group.max() + 1, 10 * (difference**2).sum() / (weight**2).sum() + 1e-30)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(group.ravel(), values.ravel())

    def solve() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Prior deviations, coefficients in units of them, and the share of the prior left."""
        spread, shared = np.sqrt(variance[group] * own), np.sqrt(variance[groups])
        # The posterior covariance, were all bins equally well known. A family shares its axes.
        known, axes = np.linalg.eigh(shared[:, :, None] * information * shared[:, None, :])
        axes, left = axes[family], 1 / (1 + abs(change) ** 2 * own * known.clip(min=0)[family])
        inverse = (axes * left[:, None, :]) @ axes.swapaxes(1, 2)
        scale = change * spread

        def apply(coefficients: np.ndarray) -> np.ndarray:
            weighted = coarse * layout.profile((scale * coefficients) @ terms, len(coarse))
            # What all bins share was taken from the sums, as the slope of the scene.
            weighted -= shares * weighted.sum(axis=0)
            return coefficients + scale.conj() * (layout.spectrum(weighted) @ terms.T)

        coefficients = _conjugate_gradients(
            apply,
            lambda c: (inverse @ c[..., None].view(float)).view(complex)[..., 0],
            scale.conj() * (observed @ terms.T),
            np.where(2 * layout.harmonics == layout.bins, 0.5, 1)[:, None],
        )
        return spread, coefficients, np.diagonal(inverse, axis1=1, axis2=2)

    for _ in range(EVIDENCE_STEPS):
        _, coefficients, unknown = solve()
        variance *= total(abs(coefficients) ** 2 / noise[:, None]) / (total(1 - unknown) + 1e-9)
    spread, coefficients, _ = solve()
    return layout.profile(spread * coefficients) @ terms


def _coarsened(layout: Layout, weight: np.ndarray) -> np.ndarray:
    """The weights in fewer bins, which act on the harmonics of striping exactly alike.

    Only their harmonics up to twice the highest do act, and five bins a line keep those apart.
    """
    bins = 5 * layout.lines
    if bins >= layout.bins:
        return weight
    acting = np.fft.rfft(weight, axis=0, norm="forward")[: 2 * layout.lines + 1]
    return np.fft.irfft(acting, bins, axis=0, norm="forward")


def _conjugate_gradients(
    apply: Callable[[np.ndarray], np.ndarray],
    guess: Callable[[np.ndarray], np.ndarray],
    target: np.ndarray,
    metric: np.ndarray,
) -> np.ndarray:
    """Solve ``apply(x) = target``, given a rough inverse. SciPy's takes too long to import."""
    solution, residual, direction = np.zeros_like(target), target, guess(target)
    size = first = np.vdot(residual, metric * direction).real
    for _ in range(SOLVER_STEPS):
        if size <= 1e-7 * first:
            break
        image = apply(direction)
        length = size / np.vdot(direction, metric * image).real
        solution, residual = solution + length * direction, residual - length * image
        guessed = guess(residual)
        size, last = np.vdot(residual, metric * guessed).real, size
        direction = guessed + size / last * direction
    return solution
