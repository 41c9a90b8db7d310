"""The pixels within some distance of cloud."""

import math
from collections.abc import Callable

import numpy as np

from ....sensors.model.counts import Qa
from ...core.block import Block

TOUCHING = 1.5
"""The radius, in pixels, that takes in the eight neighbours."""
SPECK_M = 50.0
"""One or two pixels finer than this are a speck, which is as often a roof as a cloud."""


def near_cloud(flags: Callable[[Block], np.ndarray], block: Block, distance_m: float) -> np.ndarray:
    """Pixels that are not cloud, but touch it or lie within the distance of it.

    A speck reaches only those that touch it. Cloud beyond the block's edges counts, so a margin
    is tested too.
    """
    if distance_m == 0:
        return np.zeros(block.shape, bool)
    if (step := block.window.step) > 1:
        whole = block.level1.block(block.grid, block.window._replace(step=1))
        return near_cloud(flags, whole, distance_m)[::step, ::step]
    radius = _radius_px(block, distance_m)
    wider, inner = block.around(margin_px(block, distance_m))
    cloud = flags(wider) & Qa.CLOUD != 0
    if block.grid.resolution_m < SPECK_M and cloud.any():
        around = _count_around(cloud)
        near = (around > 0) | dilated(cloud & (around > 2), radius)
    else:
        near = dilated(cloud, radius)
    return (near & ~cloud)[inner]


def margin_px(block: Block, distance_m: float) -> int:
    """How far around a block `near_cloud` tests. For a thinned block it tests another."""
    return int(_radius_px(block, distance_m)) + 1 if distance_m and block.window.step == 1 else 0


def _radius_px(block: Block, distance_m: float) -> float:
    return max(distance_m / block.grid.resolution_m, TOUCHING)


def _count_around(mask: np.ndarray) -> np.ndarray:
    """How many are true among each pixel and its eight neighbours."""
    padded = np.pad(mask, 1).view(np.uint8)
    rows = padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]
    return rows[:-2] + rows[1:-1] + rows[2:]


def dilated(mask: np.ndarray, radius: float) -> np.ndarray:
    """By a disc, one chord at a time: that costs the disc's width, and SciPy's way its area."""
    if not mask.any():
        return np.zeros_like(mask)
    # Rows are quickest laid end to end, with a gap between them that no chord can cross.
    (height, width), whole = mask.shape, int(radius)
    line = width + min(whole, width)
    seeds = np.pad(mask, [(0, 0), (0, line - width)]).ravel()
    grown, chord, reach = np.zeros_like(seeds), seeds.copy(), 0
    for down in range(min(whole, height - 1), -1, -1):
        while reach + 1 <= min(math.sqrt(radius**2 - down**2), width - 1):
            reach += 1
            chord[reach:] |= seeds[:-reach]
            chord[:-reach] |= seeds[reach:]
        grown[down * line :] |= chord[: (height - down) * line]
        grown[: (height - down) * line] |= chord[down * line :]
    return grown.reshape(height, line)[:, :width]
