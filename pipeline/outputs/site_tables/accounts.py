"""What became of each site's pixels, and the flags that this raises."""

from collections.abc import Callable, Mapping, Sequence
from itertools import compress

import numpy as np

from ...core.layer import GROUND, LEVELLED, NORMALISED
from .table import Columns

FULL_COVERAGE = 0.9
"""A mean of less of the site than this is flagged."""
TRACE = 0.01
"""A flag is raised where more than this share of the pixels has the fault."""

_POWERS = np.array([10**n for n in range(23)], float)
"""The powers of ten that a float holds exactly."""


def rounded(values: np.ndarray, digits: int) -> np.ndarray:
    """To significant digits, so that a table shows no more of them than mean anything."""
    finite = np.where(np.isfinite(values), values, np.nan)
    size = np.abs(finite)
    return _to_places(finite, digits - 1 - np.floor(np.log10(np.where(size > 0, size, 1))))


def _to_places(values: np.ndarray, places: np.ndarray | int) -> np.ndarray:
    """As Python's `round`, which alone is exact near a tie, and for extreme powers of ten."""
    places = np.full(len(values), places, int)
    scale = _POWERS.take(places, mode="clip")
    scaled = values * scale
    result = np.rint(scaled) / scale
    for at in np.flatnonzero((places < 0) | (places >= len(_POWERS)) | (scaled % 1 == 0.5)):
        result[at] = round(float(values[at]), int(places[at]))
    return result


def accounts(
    pixels: Mapping[str, np.ndarray],
    share: np.ndarray,
    area_pixels: np.ndarray,
    of_quantity: Callable[[Sequence[str]], np.ndarray],
    last_flags: Mapping[str, np.ndarray],
) -> Columns:
    """By row, from the ``count`` of the pixels that were used and a tally's counts of each kind.

    Coverage and the four kinds of loss are shares of the whole site, and add up to one.
    """
    count, per_pixel = pixels["count"], share / np.maximum(pixels["site"], 1)
    lost = {kind: pixels[kind] * per_pixel for kind in ("saturated", "cloud", "shadow")}
    coverage = count * per_pixel
    fractions = lost | {"fill": np.maximum(0.0, 1 - coverage - sum(lost.values()))}
    fractions |= {kind: pixels[kind] * per_pixel for kind in ("snow", "untested")}
    columns = {"count": count, "coverage": rounded(coverage, 6)}
    columns |= {f"{kind}_fraction": _to_places(own, 8) for kind, own in fractions.items()}
    cloud, shadow = columns["cloud_fraction"], columns["shadow_fraction"]
    by_terrain = pixels["terrain_shadow"] / np.maximum(pixels["shadow"], 1)
    trace = TRACE * count
    raised = {
        "empty": count == 0,
        "partial": (count > 0) & (columns["coverage"] < FULL_COVERAGE),
        "saturated": pixels["saturated"] > 0,
        "cloud": cloud + shadow * (1 - by_terrain) > TRACE,
        "terrain-shadow": shadow * by_terrain > TRACE,
        "untested": (count > 0) & (pixels["untested"] > trace),
        "snow": (count > 0) & (pixels["snow"] > trace),
        "subpixel": area_pixels < 0.99,
        "doubtful-atmosphere": of_quantity(GROUND) & (pixels["doubtful"] > trace),
        "doubtful-brdf": of_quantity(NORMALISED) & (pixels["doubtful_brdf"] > trace),
        "no-terrain": of_quantity(LEVELLED) & (pixels["no_terrain"] > trace),
        **last_flags,
    }
    return columns | {"flags": _in_words(raised)}


def _in_words(raised: Mapping[str, np.ndarray]) -> np.ndarray:
    """Each set of flags is spelt out once."""
    table = np.array(list(raised.values())).T
    codes = table @ (1 << np.arange(len(raised)))
    _, first, which = np.unique(codes, return_index=True, return_inverse=True)
    return np.array([" ".join(compress(raised, row)) for row in table[first]], object)[which]
