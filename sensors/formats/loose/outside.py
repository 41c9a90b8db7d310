"""What lies outside a clip, and how that is told from saturation."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...containers.opening import keep_open
from ...containers.rasters import RasterSource
from ...model.counts import read_window
from ...model.grid import Window
from .raster import Plane

BLANKS = (255, 256, 9999, 32767, 65535)
"""What programs write outside a clip, besides 0, negative numbers and huge ones."""
MOST_RISE = 0.25
"""Towards a patch of saturation, counts rise by more than this share of the last step."""
LEAST_HOLE_PIXELS = 100
MOST_BANDS = 3


@dataclass(frozen=True, eq=False)
class Patches:
    """A set of pixels, as the places where its runs start and stop in the flattened raster."""

    edges: np.ndarray
    width: int

    def holds(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges, rows * self.width + cols, side="right") % 2 == 1


@dataclass(frozen=True, eq=False)
class ClippedSource:
    """A plane, with ``blank`` wherever it is outside."""

    raster: RasterSource
    masks: tuple[RasterSource, ...] = ()
    fill: tuple[float, ...] = ()
    """Values that are outside wherever they lie."""
    top: float | None = None
    """The count of saturation. It is outside where all witnesses hold it too, and in patches."""
    witnesses: tuple[RasterSource, ...] = ()
    patches: Patches | None = None
    blank: float | np.number = 0

    def read(self, window: Window) -> np.ndarray:
        stored = self.raster.read(window)
        hidden = [read_window(mask, window) == 0 for mask in self.masks]
        hidden += [stored == value for value in self.fill]
        if self.top is not None and (at_top := stored == self.top).any():
            if self.witnesses:
                others = (each for each in self.witnesses if each != self.raster)
                agreed = [at_top, *(read_window(each, window) == self.top for each in others)]
                hidden.append(np.logical_and.reduce(agreed))
            if self.patches is not None:
                rows, cols = np.nonzero(at_top)
                at_top[rows, cols] = self.patches.holds(window.rows[rows], window.cols[cols])
                hidden.append(at_top)
        return np.where(np.logical_or.reduce(hidden), self.blank, stored) if hidden else stored


def rises(lowest: np.ndarray, labels: np.ndarray, top: float) -> np.ndarray:
    """For each patch, the rise between the two pixels before its rim, over the step onto it.

    Cloud and snow brighten towards their saturated cores. An outline cuts through whatever is
    there, so on average nothing rises towards it. NaN for a patch with no rim.
    """
    count = int(labels.max()) + 1
    rise, step = np.zeros(count), np.zeros(count)
    for turns in range(4):
        values, patch = np.rot90(lowest, turns), np.rot90(labels, turns)
        rows, cols = np.nonzero((patch[:, 2:] > 0) & (patch[:, 1:-1] == 0))
        far, near = (values[rows, cols + shift].astype(float) for shift in (0, 1))
        known = (far > 0) & (far < top) & (near > 0) & (near < top)
        owners = patch[rows, cols + 2][known]
        rise += np.bincount(owners, (near - far)[known], count)
        step += np.bincount(owners, top - near[known], count)
    return rise / np.where(step > 0, step, np.nan)


def cut_patches(lowest: np.ndarray, top: float, least_hole: int, tagged: bool) -> np.ndarray:
    """True in the patches of the top count that were cut: along the edge, or as large holes.

    Without a nodata tag there are holes only in what has a border.
    """
    from scipy import ndimage

    labels = np.zeros(lowest.shape, np.int32)
    ndimage.label(lowest == top, output=labels)
    rise = rises(lowest, labels, top)
    sizes = np.bincount(labels[labels > 0], minlength=rise.size)
    cut, at_edge = rise < MOST_RISE, np.zeros(rise.size, bool)
    at_edge[np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = True
    outside = cut & at_edge
    if outside.any():  # the other corners may be too small to judge
        corners = labels[[0, 0, -1, -1], [0, -1, 0, -1]]
        outside[corners[sizes[corners] < LEAST_HOLE_PIXELS]] = True
    if tagged or outside.any():
        outside |= cut & (sizes >= least_hole)
    return (outside & (sizes > 0))[labels]


def _patches(planes: Sequence[Plane], top: float) -> Patches | None:
    """From the least count of a few bands, which is the top one only where all of them are."""
    shape = planes[0].raster.header.shape
    chosen = np.unique(np.linspace(0, len(planes) - 1, MOST_BANDS).astype(int))
    lowest = planes[0].source.read(Window(0, 0, *shape))
    for index in chosen[1:]:
        lowest = np.minimum(lowest, planes[index].source.read(Window(0, 0, *shape)))
    least_hole = 1 if len(planes) >= MOST_BANDS else LEAST_HOLE_PIXELS
    cut = cut_patches(lowest, top, least_hole, planes[0].tags.nodata == top)
    edges = np.flatnonzero(np.diff(cut.ravel(), prepend=False))
    return Patches(edges, shape[1]) if edges.size else None


def _corners(plane: Plane) -> np.ndarray:
    """Four rows, each of a corner's value and the next one along the raster's row."""
    height, width = plane.raster.header.shape
    size = min(2, width)
    return np.vstack(
        [
            plane.source.read(Window(row, col, 1, size))[0, order]
            for row in (0, height - 1)
            for col, order in ((0, [0, -1]), (width - size, [-1, 0]))
        ]
    )


def _untagged(corners: np.ndarray, highest: float) -> set[float]:
    """The blanks in these corners, but for the top count. One that is a count must come twice."""
    return {
        first
        for first, second in corners.tolist()
        if (first in BLANKS or first > max(BLANKS))
        and (first > highest or highest > first == second)
    }


def _on_one_grid(
    planes: Mapping[str, Plane], top: float, thermal: Collection[str], whole: Collection[str]
) -> dict[str, ClippedSource]:
    """Blanks from the tags and the corners. A corner with data in any band is inside them all."""
    sources, at_corners, blank_so_far = {}, {}, np.ones(4, bool)
    for name in sorted(planes, key=lambda name: name not in thermal):
        plane, tag = planes[name], planes[name].tags.nodata
        fill = {tag} if tag is not None and tag > 0 and tag != top else set()
        if tag == top or (blank_so_far.any() and name not in whole):
            corners = _corners(plane)
            fill |= _untagged(corners, top)
            at_corners[name] = corners[:, 0] == top
            blank_so_far &= ~(corners[:, 0] > 0) | np.isin(corners[:, 0], [top, *fill])
        sources[name] = ClippedSource(plane.source, plane.masks, tuple(sorted(fill)))
    marked = {
        name: frozenset(np.flatnonzero(at_corners[name] & (tagged | blank_so_far)).tolist())
        for name, plane in planes.items()
        if name in at_corners
        if (tagged := plane.tags.nodata == top) or (at_corners[name] & blank_so_far).any()
    }
    # Cloud saturates the visible bands and fire the thermal one; nothing saturates both.
    kinds = {name in thermal: name for name in reversed(marked)}
    pair = list(kinds.values()) if len(kinds) == 2 else []
    witnesses = tuple(planes[name].source for name in pair)
    alike = defaultdict(list)
    for name, corners in marked.items():
        alike[corners].append(name)
    for corners, names in alike.items():
        witnessed = pair and all(corners <= marked[name] for name in pair)
        # Where only another grid has witnesses, data in every corner is taken to mean no clip.
        unclipped = not corners and not set(thermal) <= set(planes)
        patches = None if witnessed or unclipped else _patches([planes[n] for n in names], top)
        for name in names:
            sources[name] = replace(sources[name], top=top, witnesses=witnesses, patches=patches)
    return sources


def _reading(source: ClippedSource, plane: Plane, names: Mapping[RasterSource, str]) -> list[str]:
    """What was decided about one band, as the ends of sentences."""
    tag = plane.tags.nodata
    said = [
        f"{value:g} fills a corner, and is read as nodata" for value in source.fill if value != tag
    ]
    places = [f"where it fills {' and '.join(names[w] for w in source.witnesses)} at once"]
    places = places if source.witnesses else []
    places += ["in patches with a cut edge"] if source.patches else []
    if places:
        said.append(f"{source.top:g} is read as nodata {' and '.join(places)}, else as saturation")
    elif tag is not None and tag == source.top:
        said.append(f"the nodata tag is the top count, {tag:g}, which is read as saturation")
    return said


@dataclass(frozen=True, eq=False)
class Clip:
    """The bands of a scene, whose outside is worked out when the first of them is read."""

    planes: Mapping[str, Plane]
    highest: Mapping[str, float]
    thermal: Collection[str] = ()
    whole: Collection[str] = ()
    """Those that are as delivered, and so have no border but of 0."""

    @cached_property
    def sources(self) -> dict[str, ClippedSource]:
        grids, sources = defaultdict(dict), {}
        for name, plane in self.planes.items():
            header = plane.raster.header
            grids[header.shape, header.transform, self.highest[name]][name] = plane
        with keep_open():
            for (*_, top), alike in grids.items():
                sources |= _on_one_grid(alike, top, self.thermal, self.whole)
        return {name: sources[name] for name in self.planes}

    @property
    def notes(self) -> list[str]:
        names = {plane.source: name for name, plane in self.planes.items()}
        readings = defaultdict(list)
        for name, plane in self.planes.items():
            for reading in _reading(self.sources[name], plane, names):
                readings[reading].append(name)
        return [f"In {', '.join(bands)}, {reading}." for reading, bands in readings.items()]
