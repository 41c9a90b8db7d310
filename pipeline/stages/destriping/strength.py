"""How strong a band's striping is, and how sure that is."""

from typing import Literal, NamedTuple

import numpy as np

from .layout import Layout
from .pairs import ratio
from .sums import Sums, scene_noise
from .table import Table

Verdict = Literal["yes", "no", "cannot tell"]

PARTS = 3
SIGNIFICANT_SIGMAS = 6
LEAST_EVENNESS = 0.9
# Above this share of the difference between neighbouring pixels, a pattern is not faint.
FAINTEST_UNEVEN = 0.27
FAINT = "its striping is not significant"
HIDDEN = "its striping is not significant, but the ground could hide some"


class Striping(NamedTuple):
    """The pattern that separate parts of a sample have in common, at some of its levels."""

    rms_dn: float
    most_dn: float
    """What the RMS could be, two standard errors up."""
    sigmas: float
    """Standard deviations above what the scene alone would give."""
    level_dn: float
    at_levels: np.ndarray
    harmonics: np.ndarray
    """Those that count towards the RMS."""

    @property
    def significant(self) -> bool:
        return self.sigmas >= SIGNIFICANT_SIGMAS


def visible_dn(level_dn: float, step: float, pushbroom: bool) -> float:
    """The least striping worth correcting: above the rounding to counts, and a share of the signal.

    A pushbroom's share is the 0.3% at which SPOT's stripes begin to show.
    """
    return max(0.3 * step, (0.003 if pushbroom else 0.001) * abs(level_dn))


def measure(
    sums: Sums,
    layout: Layout,
    levels: np.ndarray,
    at: np.ndarray,
    harmonics: np.ndarray | None = None,
) -> Striping | None:
    """The striping ``at`` some levels, if two groups or more have pixels there."""
    sums, to_variance = sums.at_levels(at), layout.variance_per_power
    weight, wanted = sums.weight.sum(axis=2).mean(axis=1), to_variance > 0
    # Only products of different groups count: the scene adds nothing to their mean.
    products = weight.sum() ** 2 - (weight**2).sum()
    if products <= 1e-6 * weight.sum() ** 2 or not wanted.any():
        return None
    spectra, noise = layout.spectrum(sums.difference.sum(axis=2).T), scene_noise(sums, layout)
    power = (abs(spectra.sum(axis=1)) ** 2 - (abs(spectra) ** 2).sum(axis=1)) / products
    variances, errors = to_variance * power, to_variance * noise / products**0.5
    harmonics = _measurable(variances, errors) if harmonics is None else harmonics
    return Striping(
        float(max(0, variances[harmonics].sum()) ** 0.5),
        float((max(0, variances.sum()) + 2 * np.linalg.norm(errors)) ** 0.5),
        float(ratio(power, noise)[wanted].sum() * np.sqrt(products / wanted.sum())),
        float(np.average(levels[at], weights=sums.weight.sum(axis=(0, 1)))),
        at,
        harmonics,
    )


def _measurable(variances: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The best-known harmonics, as many as give the highest lower bound on their total.

    In a small sample, the ground's share of a broad harmonic can outweigh all the stripes.
    """
    order = np.argsort(errors, kind="stable")
    bounds = variances[order].cumsum() - 2 * np.sqrt((errors[order] ** 2).cumsum())
    return order[: 1 + bounds.argmax()]


def by_thirds(sums: Sums, layout: Layout, levels: np.ndarray) -> list[Striping]:
    """The striping in the dark, middle and bright thirds of a sample, the strongest first."""
    share = ratio(sums.weight.sum(axis=(0, 1)), sums.weight.sum())
    parts = ((share.cumsum() - share / 2) * PARTS).astype(int)
    thirds = [parts == part for part in range(PARTS) if share[parts == part].sum() >= 0.1]
    # Over open water, the steps between bright and dark sweeps have a level to themselves.
    thirds += [share > 0] * (len(thirds) < PARTS)
    found = filter(None, (measure(sums, layout, levels, third) for third in thirds))
    return sorted(found, key=lambda one: (one.significant, one.rms_dn), reverse=True)


def like_ground(sums: Sums, layout: Layout, table: Table, striping: Striping) -> bool:
    """Whether a faint pattern is a grid of roads or fields.

    A detector is the same all along its line, but a road is not: once corrected, the lines that
    carry a pattern on the ground are rougher than the others.
    """
    weight = sums.weight.sum(axis=0)
    pattern = layout.differences_of(table.excess) ** 2
    evenness = (pattern * weight).sum() / ((pattern * weight.mean(axis=0)).sum() + 1e-30)
    return (
        evenness < LEAST_EVENNESS
        and striping.rms_dn**2 * weight.sum() < FAINTEST_UNEVEN**2 * sums.pairs
    )
