"""Sites on one grid: their pixels are tallied, whether they come from a scene or a product."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from ....sensors.model.grid import Grid, Window
from ....sites.masks import Region, masks_of
from ....sites.statistics import Runs, sorted_runs
from .measures import Held, Measure
from .tallies import Sample, Tally

TILE = 512
SHARED_TILE = 256
"""Small sites that touch the same squares of this side are worked out in one window."""
MOST_TOGETHER = 500
_KEYS_OF_A_SITE = 2**32
"""A site and a detector make one number, which sorts by site first."""

Conditions = Mapping[str, np.ndarray | float | str]


class Pixels(Protocol):
    @property
    def held(self) -> Held: ...

    def sample(self, band: str, quantity: str, window: Window) -> Sample:
        """A window of the band's own grid."""
        ...

    def detectors(self, band: str, rows: np.ndarray, cols: np.ndarray) -> np.ndarray | None:
        """The detector of each pixel, counted from 1, if rows for each are to be made."""
        ...

    def conditions(self, grid: Grid, window: Window) -> Conditions:
        """The atmosphere that the correction used."""
        ...


class DetectorTally:
    """A tally of each detector that may have seen part of a site."""

    def __init__(self, of_each_site: Sequence[np.ndarray]) -> None:
        keys = [number * _KEYS_OF_A_SITE + np.unique(d) for number, d in enumerate(of_each_site)]
        self._keys = np.concatenate(keys)
        self.sites, self.detectors = np.divmod(self._keys, _KEYS_OF_A_SITE)
        self.tally = Tally(len(self._keys))

    def count(self, runs: Runs, detectors: np.ndarray, sample: Sample, quantity: str) -> None:
        keys = np.repeat(*runs) * _KEYS_OF_A_SITE + detectors
        own, order = sorted_runs(self._keys.searchsorted(keys))
        self.tally.count(own, sample.at(order), quantity)


class Measurement:
    """What the pixels of some regions hold. Each array has an element for each region."""

    def __init__(
        self, source: Pixels, measures: Sequence[Measure], regions: Sequence[Region]
    ) -> None:
        self._source, self._measures = source, measures
        self.grid, self.regions, size = measures[0].grid, regions, len(regions)
        self.tallies = [Tally(size, len(each.bands) * each.is_index) for each in measures]
        self.by_detector = [self._detector_tally(measure) for measure in measures]
        self._pixels, self._position = np.zeros(size), np.zeros((2, size))
        self._sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(size))
        self._words: dict[str, np.ndarray] = defaultdict(lambda: np.full(size, None))
        self.neighbours = list(_neighbours(regions))
        """The numbers of the regions that are worked out together."""
        for numbers in self.neighbours:
            self._measure(numbers)

    @cached_property
    def middles(self) -> np.ndarray:
        """The middle of each site's pixels: the rows of the grid, and the columns."""
        windows = np.array([region.window for region in self.regions]).T
        of_windows = windows[:2] + (windows[2:4] - 1) / 2
        return np.divide(self._position, self._pixels, of_windows, where=self._pixels > 0).round()

    @property
    def conditions(self) -> dict[str, np.ndarray]:
        """The atmosphere that the correction used, averaged over each site."""
        pixels = np.where(self._pixels, self._pixels, np.nan)
        return {name: total / pixels for name, total in self._sums.items()} | self._words

    def _detector_tally(self, measure: Measure) -> DetectorTally | None:
        if measure.is_index:
            return None
        of_each_site = []
        for window in (region.window for region in self.regions):
            detectors = self._source.detectors(measure.name, window.rows[:, None], window.cols)
            if detectors is None:
                return None
            of_each_site.append(detectors)
        return DetectorTally(of_each_site)

    def _measure(self, numbers: Sequence[int]) -> None:
        """Neighbours share a window. A large region is read a tile at a time."""
        windows = {number: self.regions[number].window for number in numbers}
        if len(numbers) > 1:
            self._add(_around(list(windows.values())), windows)
        else:
            for window in windows[numbers[0]].tiles(TILE):
                self._add(window, {numbers[0]: window})
        for tally in (*self.tallies, *(each.tally for each in self.by_detector if each)):
            tally.close()

    def _add(self, window: Window, parts: Mapping[int, Window]) -> None:
        """Work out one window, and give each region the pixels that it has in its part of it."""
        masks = masks_of([self.regions[number] for number in parts], list(parts.values()))
        places = [mask.nonzero() for mask in masks]
        sizes = np.array([len(rows) for rows, _ in places])
        if not sizes.any():
            return
        runs = Runs(np.array(list(parts))[sizes > 0], sizes[sizes > 0])
        corners = np.array([(part.row, part.col) for part in parts.values()]).T
        rows, cols = np.concatenate(places, axis=1) + corners.repeat(sizes, axis=1)
        source, at = self._source, (rows - window.row, cols - window.col)
        inside = at[0] * window.width + at[1]
        for measure, tally, parted in zip(
            self._measures, self.tallies, self.by_detector, strict=True
        ):
            samples = [_sample(source, b, measure, window).flat(inside) for b in measure.bands]
            if measure.is_index:
                tally.count_index(runs, measure, samples)
                continue
            tally.count(runs, samples[0], measure.quantity)
            if parted and (detectors := source.detectors(measure.name, rows, cols)) is not None:
                parted.count(runs, detectors, samples[0], measure.quantity)
        self._pixels[runs.owners] += runs.sizes
        self._position[:, runs.owners] += runs.sums(rows), runs.sums(cols)
        for name, value in source.conditions(self.grid, window).items():
            if isinstance(value, str):
                self._words[name][runs.owners] = value
            else:
                self._sums[name][runs.owners] += runs.sums(np.broadcast_to(value, window.shape)[at])


def _neighbours(regions: Sequence[Region]) -> Iterator[list[int]]:
    """Groups that need no stored tile but their members', and hold about a tile's pixels."""
    open_groups: dict[tuple[int, ...], tuple[list[int], int]] = {}
    for number, region in enumerate(regions):
        row, col, height, width, _ = region.window
        if max(height, width) > SHARED_TILE:
            yield [number]
            continue
        squares = tuple(at // SHARED_TILE for at in (row, col, row + height - 1, col + width - 1))
        numbers, pixels = open_groups.pop(squares, ([], 0))
        numbers.append(number)
        if (pixels := pixels + height * width) < TILE**2 and len(numbers) < MOST_TOGETHER:
            open_groups[squares] = numbers, pixels
        else:
            yield numbers
    yield from (numbers for numbers, _ in open_groups.values())


def _around(windows: Sequence[Window]) -> Window:
    top, left = min(w.row for w in windows), min(w.col for w in windows)
    bottom, right = max(w.row + w.height for w in windows), max(w.col + w.width for w in windows)
    return Window(top, left, bottom - top, right - left)


def _sample(source: Pixels, band: str, measure: Measure, window: Window) -> Sample:
    """A band of a coarser grid comes by nearest neighbour."""
    own = source.held[band][measure.quantity]
    if own == measure.grid:
        return source.sample(band, measure.quantity, window)
    rows, cols = measure.grid.nearest_in(own, window.rows, window.cols)
    top, left = int(rows.min()), int(cols.min())
    there = Window(top, left, int(np.ptp(rows)) + 1, int(np.ptp(cols)) + 1)
    return source.sample(band, measure.quantity, there).at(np.ix_(rows - top, cols - left))
