"""Differences between neighbouring lines: the evidence for striping.

Two lines that lie side by side saw nearly the same ground, so their difference is that of their
detectors plus a little of the scene. Each pair of pixels is weighted by how smooth the scene is
around it, which keeps clouds, roads and field edges from being taken for stripes.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

# The variance of a pair is put together from these shares of: the squared steps along the lines
# nearby, the squared differences between lines nearby, and its own squared difference.
ALONG, ACROSS, OWN = 0.3, 0.5, 0.15
ROUNDING_VARIANCE = 0.3
# The smoothest ground of a patch is judged from one pair in so many.
PROBE_EVERY = 29
BORDER = 2


class Pairs(NamedTuple):
    """An entry for each pixel of a `Pairing` but its last line. Zero where there is no pair."""

    difference: np.ndarray
    weight: np.ndarray
    mean: np.ndarray


class Pairing:
    """Which pixels make pairs, in some patches of one width.

    Its arrays are *flat*: the lines that have a known pixel lie end to end, each within a border.
    A sum over neighbours is then one of long slices, which is several times faster.
    """

    def __init__(self, known: list[np.ndarray]) -> None:
        self.stride = known[0].shape[1] + 2 * BORDER
        starts = np.cumsum([0, *map(len, known)])
        self._rows = np.flatnonzero(np.concatenate(known).any(axis=1))
        self._height = starts[-1]
        patch = np.searchsorted(starts, self._rows, "right") - 1
        edges = np.searchsorted(self._rows, starts) * self.stride
        self.parts = [slice(*ends) for ends in pairwise(edges.tolist())]
        """Where each patch lies."""

        self.known = self.flat(known)
        self.present = self.upper(self.known) & self.lower(self.known)
        # Lines that are neighbours only here make no pairs.
        self.present.reshape(-1, self.stride)[np.diff(self._rows + patch) > 1] = False
        self._follows = self.present[1:] & self.present[:-1]
        number = self.present.view(np.uint8)
        self._number_beside = _beside(number)
        self._number_around = self._around(number)
        self._number_around += self._number_around == 0

        probed = np.zeros((max(map(len, known)), self.stride), bool)
        probed.ravel()[::PROBE_EVERY] = True
        probed = probed.take((self._rows - starts[patch])[:-1], axis=0).ravel() & self.present
        self._probes = [probed[part].nonzero()[0] for part in self.parts]

    def flat(self, images: list[np.ndarray]) -> np.ndarray:
        """From an array for each patch, which has its rows and broadcasts to its columns."""
        image = np.concatenate(images)
        if len(self._rows) < len(image):
            image = image.take(self._rows, axis=0)
        lines = np.zeros((len(image), self.stride), image.dtype)
        lines[:, BORDER:-BORDER] = image
        return lines.ravel()

    def image(self, by_pair: np.ndarray) -> np.ndarray:
        """With the rows of the patches but the very last, and their columns."""
        image = np.zeros((self._height - 1, self.stride - 2 * BORDER), by_pair.dtype)
        image[self._rows[:-1]] = self.lines(by_pair)
        return image

    def lines(self, flat: np.ndarray) -> np.ndarray:
        """A view by line and column, without the border."""
        return flat.reshape(-1, self.stride)[:, BORDER:-BORDER]

    def upper(self, flat: np.ndarray) -> np.ndarray:
        return flat[: -self.stride]

    def lower(self, flat: np.ndarray) -> np.ndarray:
        return flat[self.stride :]

    def steps(self, flat: np.ndarray) -> np.ndarray:
        """From each line to the next, whether or not they make a pair."""
        return self.lower(flat) - self.upper(flat)

    def pairs(self, counts: np.ndarray, step: float) -> Pairs:
        """The pairs in flat counts that are ``step`` apart, and finite even where not known."""
        present = self.present.astype(np.float32)
        difference = self.steps(counts)
        difference *= present
        mean = np.float32(0.5) * difference
        mean += self.upper(counts)
        mean *= present

        square, along = np.square(difference), mean[1:] - mean[:-1]
        along *= along
        along *= np.float32(2 * ALONG)
        along *= self._follows
        rough = np.float32(ACROSS) * square
        rough[1:] += along
        variance = self._around(rough)
        variance /= self._number_around

        square *= np.float32(OWN)
        for part, probes in zip(self.parts, self._probes, strict=True):
            some = variance[part].take(probes)
            some.sort()
            quiet = 0.3 * float(some[len(some) // 20]) if some.size else 0
            square[part] += max(ROUNDING_VARIANCE * step**2, quiet)
        variance += square
        return Pairs(difference, np.divide(present, variance, out=variance), mean)

    def level(self, pairs: Pairs) -> np.ndarray:
        """Of the ground: from the pixels beside a pair, whose noise is not in its difference."""
        level, number = _beside(pairs.mean), self._number_beside.astype(np.float32)
        level += np.float32(1e-3) * pairs.mean
        number += np.float32(1e-3)
        level /= number
        return level

    def _around(self, by_pair: np.ndarray) -> np.ndarray:
        """The sum over three lines, and five pixels along them."""
        along = _beside(by_pair)
        along += by_pair
        total = np.empty_like(along)
        total[: self.stride] = along[: self.stride]
        np.add(self.lower(along), self.upper(along), out=total[self.stride :])
        total[: -self.stride] += self.lower(along)
        return total


def _beside(flat: np.ndarray) -> np.ndarray:
    """The sum of the two pixels on each side along the line."""
    total = np.empty_like(flat)
    total[:BORDER] = total[-BORDER:] = 0
    inner = np.add(flat[:-4], flat[1:-3], out=total[BORDER:-BORDER])
    inner += flat[3:-1]
    inner += flat[4:]
    return total


def ratio(top: np.ndarray | float, bottom: np.ndarray) -> np.ndarray:
    """The quotient, or zero where ``bottom`` is not positive."""
    positive = bottom > 0
    return (
        top / bottom
        if np.asarray(positive).all()
        else top * positive / np.where(positive, bottom, 1)
    )
