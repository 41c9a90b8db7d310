"""Steps in a pushbroom image, where one array of detectors meets the next."""

import numpy as np

from .layout import GROUPS
from .pairs import ratio
from .sums import Sums

SHORTEST_ARRAY = 32
SPANS = 2, 4, 8, 16
SIGMAS = 7.0
# Arrays are of equal length, and there are seldom more than four.
SIGMAS_AT_QUARTERS = 3.0
SIGMAS_ALONE = 5.0
LARGEST_STEP = 0.15
UNEVEN = 4
SHARPNESS = 0.6, 1.7


def find_joints(sums: Sums, levels: np.ndarray, least_dn: float, striped: bool) -> np.ndarray:
    """The lines after which the counts take a small step, all the way along.

    Unless the image is ``striped`` already, such a step is believed only where arrays usually meet.
    """
    weights, by_group = sums.weight.sum(axis=2), sums.difference.sum(axis=2)
    telling = (weights > 0).sum(axis=0) >= GROUPS // 2
    if telling.sum() < 4 * SHORTEST_ARRAY:
        return np.zeros(0, int)
    rise = ratio(by_group.sum(axis=0), weights.sum(axis=0))
    scatter = ratio((by_group - weights * rise) ** 2, weights).sum(axis=0)
    for parity in (0, 1):
        rise[parity::2] -= np.median(rise[parity::2])
    # Wide spans average the detectors out, and narrow ones the scene: take the best.
    height = min((_step_heights(rise, span) for span in SPANS), key=lambda h: np.median(abs(h)))
    sigmas = abs(height) / (1.48 * np.median(abs(height[telling])) + 1e-3 * least_dn)
    needed = np.full(len(rise), SIGMAS if striped else np.inf)
    needed[len(rise) * np.arange(1, 4) // 4 - 1] = SIGMAS_AT_QUARTERS if striped else SIGMAS_ALONE
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(sigmas, SPANS[-1]), 2 * SPANS[-1] + 1)
    likely = telling & (sigmas > needed) & (sigmas >= 0.85 * nearby.max(axis=1))

    # A coast is high, and a field edge ends somewhere.
    level = np.average(levels, weights=sums.weight.sum(axis=(0, 1)))
    likely &= (abs(height) > least_dn) & (abs(height) < LARGEST_STEP * abs(level))
    likely &= scatter < UNEVEN * np.median(scatter) + weights.sum(axis=0) * (height / 4) ** 2
    # The optics spread an edge on the ground over two lines, and a road steps straight back.
    sharpness = ratio(rise * height, height**2)
    likely &= (sharpness > SHARPNESS[0]) & (sharpness < SHARPNESS[1])
    likely[:SHORTEST_ARRAY] = likely[-SHORTEST_ARRAY:] = False

    joints: list[int] = []
    for line in sorted(np.flatnonzero(likely), key=lambda line: needed[line] - sigmas[line]):
        if all(abs(line - joint) >= SHORTEST_ARRAY for joint in joints):
            joints.append(int(line))
    return np.sort(np.array(joints, int))


def _step_heights(rise: np.ndarray, span: int) -> np.ndarray:
    """The mean of ``span`` lines after each place, less that of as many before it."""
    return np.convolve(rise, 1 - abs(np.arange(1 - span, span)) / span, "same")


def steps_at(
    joints: np.ndarray, levels: np.ndarray, weight: np.ndarray, difference: np.ndarray
) -> np.ndarray:
    """The excess of each line from an offset and a gain at each joint, fitted to these sums."""
    rises = np.zeros(weight.shape)
    for joint in joints[weight[joints].any(axis=1)]:
        share = weight[joint] / weight[joint].sum()
        x = (levels - share @ levels) / np.ptp(levels)
        # The constant keeps a narrow range of levels from giving a wild gain.
        gain = difference[joint] @ x / (share @ x**2 + 1e-3)
        rises[joint + 1] = (difference[joint].sum() + gain * x) / weight[joint].sum()
    excess = rises.cumsum(axis=0)
    return excess - excess.mean(axis=0)
