"""Surveying a remote scene around its sites, so that little of it is fetched.

A site's neighbourhood depends on that site alone, and so do its values. Sites that have the same
one share a survey.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ...sensors.containers.sketches import NEAR_PIXELS, prefetch, sketched, tile_side, widened
from ...sensors.formats.loose.values import patches
from ...sensors.model.grid import Grid, Window
from ...sensors.model.scene import Scene
from ..core.block import Stripes
from .config import Config
from .needs import survey_reads_pixels
from .plan import Plan
from .survey import ByBand, survey

if TYPE_CHECKING:
    from ...sites.site import Site

USUAL_TILE = 256
MOST_SHARE = 0.3
"""If more of a scene than this is read, it is downloaded and surveyed like a local one."""

Parts = tuple[tuple[Grid, Window], ...]


def _part(scene: Scene, config: Config, site: "Site", grid: Grid, tile: int) -> Window | None:
    """Whole tiles that hold the site, any cloud that is near it, and what the survey reads."""
    from ...sites.masks import locate

    if (region := locate(site, scene, grid)) is None:
        return None
    row, col, height, width, _ = region.window
    margin = math.ceil(config.masks.near_cloud_m / grid.resolution_m) + 2
    wider = Window(row - margin, col - margin, height + 2 * margin, width + 2 * margin)
    side = NEAR_PIXELS if survey_reads_pixels(scene, config) else 0
    return widened(wider.within(grid.window) or region.window, side, tile, grid.shape)


def is_best_read_whole(scene: Scene, config: Config, sites: Sequence["Site"]) -> bool:
    """Raw detector lines are always: their stripes are found from strips that cross them all."""
    parts = {_part(scene, config, site, scene.grid, USUAL_TILE) for site in sites}
    pixels = sum(math.prod(part.shape) for part in parts if part)
    return not scene.resampled or pixels > MOST_SHARE * math.prod(scene.grid.shape)


def surveys(
    scene: Scene,
    config: Config,
    sites: Sequence["Site"],
    stripes: Mapping[str, Stripes] | None = None,
    by_band: ByBand | None = None,
) -> Iterator[tuple[Plan, Sequence["Site"]]]:
    """Plans, each with the sites that it holds for. A local scene has one for all."""
    tiles = {band.grid: side for band in scene.bands.values() if (side := tile_side(band.source))}
    if not (tiles and sites):
        yield survey(scene, config, stripes, by_band), sites
        return
    groups: dict[Parts, list[Site]] = defaultdict(list)
    for site in sites:
        found = ((grid, _part(scene, config, site, grid, side)) for grid, side in tiles.items())
        groups[tuple((grid, part) for grid, part in found if part)].append(site)
    _prefetch(scene, [pair for parts in groups for pair in parts])
    if not survey_reads_pixels(scene, config):
        groups = {(): list(sites)}
    for parts, own in groups.items():
        near = {grid: part for grid, part in parts if part != grid.window}
        windows = {
            name: near[band.grid]
            for name, band in scene.bands.items()
            if band.grid in near and tile_side(band.source)
        }
        yield survey(_sketch(scene, windows), config, None, by_band, windows), own


def _prefetch(scene: Scene, parts: Sequence[tuple[Grid, Window]]) -> None:
    def on(grid: Grid) -> list[Window]:
        # Each band is first checked to hold counts, by a patch at its middle.
        return [part for own, part in parts if own == grid] + patches(grid.shape)[:1]

    bands = scene.bands.values()
    wanted = [(each, on(band.grid)) for band in bands for each in (band.source, band.flag_source)]
    prefetch([*wanted, (scene.quality, on(scene.grid))])


def _sketch(scene: Scene, windows: Mapping[str, Window]) -> Scene:
    """Flags are always read as they are: they take few bytes, and a mean of bits is nonsense."""
    bands = {
        name: replace(
            band,
            source=sketched(band.source, windows.get(name)),
            flag_source=sketched(band.flag_source, None),
        )
        for name, band in scene.bands.items()
    }
    return replace(scene, bands=bands, quality=sketched(scene.quality, None))
