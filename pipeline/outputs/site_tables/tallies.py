"""The tallies of sites. Pixels come as one vector, in which each site has a run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....sensors.model.counts import Qa
from ....sites.statistics import Runs, Summaries
from ...core.indices import INDICES
from ...core.layer import LEVELLED
from .measures import Measure

_NOTED = {"doubtful_brdf": Qa.DOUBTFUL_BRDF, "no_terrain": Qa.NO_TERRAIN}
_NOTED |= {"snow": Qa.SNOW, "untested": Qa.NOT_TESTED, "doubtful": Qa.DOUBTFUL_ATMOSPHERE}
KINDS = ("site", "saturated", "cloud", "shadow", "terrain_shadow", *_NOTED)

Index = tuple[np.ndarray, ...]


class Sample(NamedTuple):
    """One quantity of one band or index, at some pixels."""

    values: np.ndarray
    clean: np.ndarray
    """True for measurements that carry no flag of their band."""
    saturated: np.ndarray
    qa: np.ndarray
    sigmas: tuple[np.ndarray, ...] = ()
    """The part that neighbours share, and the random part. Only the ground may have them."""

    def at(self, index: np.ndarray | Index) -> "Sample":
        values, clean, saturated, qa = (array[index] for array in self[:4])
        return Sample(values, clean, saturated, qa, tuple(each[index] for each in self.sigmas))

    def flat(self, index: np.ndarray) -> "Sample":
        """As `at`, counting pixels row by row."""
        values, clean, saturated, qa = (array.take(index) for array in self[:4])
        return Sample(values, clean, saturated, qa, tuple(s.take(index) for s in self.sigmas))


class Tally:
    """One quantity of one band or index, over each site or over each detector's part of one."""

    def __init__(self, size: int, bands: int = 0) -> None:
        self.values = Summaries(size)
        self.pixels = dict(zip(KINDS, np.zeros((len(KINDS), size), np.int64), strict=True))
        """How many lie in the ``site``; are lost as ``saturated``, ``cloud`` or ``shadow``; and,
        of those that are used, how many carry each noted flag."""
        self.shared_sigma, self.random_variance = np.zeros((2, size))
        """Sums over the pixels used."""
        self.bands = [Tally(size) for _ in range(bands)]
        """Of an index, its bands over the same pixels."""

    def count(self, runs: Runs, sample: Sample, quantity: str) -> np.ndarray:
        """Take in some pixels, and say which of them are used."""
        qa, shading = sample.qa, Qa.SHADOW | (Qa.TERRAIN_SHADOW if quantity in LEVELLED else 0)
        cloud = sample.clean & (qa & Qa.CLOUD != 0)
        shadow = sample.clean & ~cloud & (qa & shading != 0)
        clear = sample.clean & ~cloud & ~shadow
        kinds = {"saturated": sample.saturated, "cloud": cloud, "shadow": shadow}
        kinds["terrain_shadow"] = shadow & (qa & Qa.SHADOW == 0)
        kinds |= {name: clear & (qa & bit != 0) for name, bit in _NOTED.items()}
        self.pixels["site"][runs.owners] += runs.sizes
        for name, kind in kinds.items():
            if kind.any():
                self.pixels[name][runs.owners] += runs.sums(kind, np.intp)
        used = clear & np.isfinite(sample.values)
        self._use(runs.where(used), sample, used)
        return used

    def count_index(self, runs: Runs, measure: Measure, bands: Sequence[Sample]) -> None:
        values, clean, saturated, qa, _ = zip(*bands, strict=True)
        index = Sample(
            INDICES[measure.name].formula(*values),
            np.all(clean, axis=0),
            np.any(saturated, axis=0),
            np.bitwise_or.reduce(qa),
        )
        used = self.count(runs, index, measure.quantity)
        for tally, sample in zip(self.bands, bands, strict=True):
            tally._use(runs.where(used), sample, used)

    def _use(self, runs: Runs, sample: Sample, used: np.ndarray) -> None:
        values, *sigmas = (array[used] for array in (sample.values, *sample.sigmas))
        self.values.add(runs, values)
        if sigmas:
            self.shared_sigma[runs.owners] += runs.sums(sigmas[0])
            self.random_variance[runs.owners] += runs.sums(np.square(sigmas[1]))

    def close(self) -> None:
        """The sites that were counted so far have no more pixels."""
        for tally in (self, *self.bands):
            tally.values.close()
