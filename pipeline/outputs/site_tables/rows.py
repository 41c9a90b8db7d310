"""The rows that one Level-1 scene adds to a site table, by way of the block function."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ....sensors.containers.opening import keep_open
from ....sensors.model.counts import Flag
from ....sensors.model.grid import Grid, Window
from ....sensors.model.scene import Scene
from ....sites.masks import Region, locate_all
from ....sites.site import Site
from ...chain.block_function import calibrate_block, ground_uncertainty
from ...chain.config import Config
from ...chain.layer_choice import band_words, choose_layers, sun_zenith_range_deg
from ...chain.neighbourhoods import surveys
from ...chain.plan import Plan
from ...core.block import Block
from ...core.describe import describe_band, plain
from ...core.layer import GROUND, Layer
from .columns import band_columns, is_withdrawn, places_deg, source_table
from .measure import Measurement
from .measures import QUANTITIES, choose_measures
from .selection import sites_in
from .table import Columns, Row, SiteTable
from .tallies import Sample, Tally
from .uncertainty import Sigmas, pixel_uncertainty


def site_table(
    scene: Scene,
    sites: Sequence[Site],
    config: Config,
    per_detector: bool = False,
    surveyed: Callable[[Plan], None] = lambda _: None,
) -> SiteTable:
    """Survey a scene and measure its sites. One that covers none is not read."""
    tables = []
    if covered := sites_in(scene, sites):
        with keep_open():
            for plan, own in surveys(scene, config, covered):
                surveyed(plan)
                tables.append(plan_table(plan, own, per_detector, config.bands))
    return SiteTable.joined(tables)


def plan_table(
    plan: Plan,
    sites: Sequence[Site],
    per_detector: bool = False,
    wanted: Sequence[str] | None = None,
) -> SiteTable:
    """A row for each site and quantity of the bands and indices ``wanted``, or of every band."""
    source = _Level1(plan, per_detector)
    measures = choose_measures(source.held, band_words(plan.scene), wanted)
    return source_table(source, measures, sites)


def _site_layers(plan: Plan) -> list[Layer]:
    """Every level up to the top of the atmosphere, and the planned ones of the ground."""
    bands = [plan.scene.bands[name] for name in plan.bands]
    sun_zenith_deg = sun_zenith_range_deg(plan.level1.node_angles.sun_zenith_deg)
    lower = choose_layers(plan.scene, bands, ("radiance", "toa", "bt"), sun_zenith_deg, {})
    return [layer for layer in lower if layer.quantity in QUANTITIES] + [
        layer for layer in plan.layers if layer.quantity in GROUND
    ]


class _Level1:
    digits = 10

    def __init__(self, plan: Plan, per_detector: bool) -> None:
        self._plan, self._scene = plan, plan.scene
        self._per_detector = per_detector and not plan.scene.resampled
        self._layers = {(layer.band, layer.quantity): layer for layer in _site_layers(plan)}
        self._qa = {layer.grid: layer for layer in plan.layers if layer.quantity == "qa"}
        self._blocks: dict[Grid, Block] = {}
        self.held = {name: {"dn": plan.scene.bands[name].grid} for name in plan.bands}
        for layer in self._layers.values():
            self.held[layer.band or ""][layer.quantity] = layer.grid

    def _block(self, grid: Grid, window: Window) -> Block:
        """The last of each grid is kept, with all that it has worked out."""
        if grid not in self._blocks or self._blocks[grid].window != window:
            self._blocks[grid] = self._plan.level1.block(grid, window)
        return self._blocks[grid]

    def _values(self, block: Block, layer: Layer) -> np.ndarray:
        return calibrate_block(self._plan, block, [layer])[layer.name]

    def sample(self, band: str, quantity: str, window: Window) -> Sample:
        own = self._scene.bands[band]
        block = self._block(own.grid, window)
        counts = block.counts(band)
        qa = block.once("qa of sites", lambda: self._values(block, self._qa[own.grid]))
        flags = np.zeros_like(qa) if counts.flags is None else counts.flags
        marks = counts.clean, flags & Flag.SATURATED != 0, qa
        if quantity == "dn":
            return Sample(own.read(window).values, *marks)
        layer, sigmas = self._layers[band, quantity], ()
        if quantity in GROUND and counts.valid.any():
            parts = ground_uncertainty(self._plan, block, quantity, layer.subject)
            sigmas = tuple(np.broadcast_to(part, block.shape) for part in parts)
        return Sample(self._values(block, layer), *marks, sigmas)

    def detectors(self, band: str, rows: np.ndarray, cols: np.ndarray) -> np.ndarray | None:
        if not self._per_detector:
            return None
        sweep_rows = self._scene.bands[band].sweep_rows
        return 1 + (rows % sweep_rows if sweep_rows else cols)

    def conditions(self, grid: Grid, window: Window) -> Mapping[str, np.ndarray | float | str]:
        atmosphere = self._plan.atmosphere
        return {} if atmosphere is None else atmosphere.conditions(self._block(grid, window))

    def locate(self, sites: Sequence[Site], grid: Grid) -> list[Region | None]:
        return locate_all(sites, self._scene, grid)

    def _angles(self, measured: Measurement) -> Columns:
        """Neighbours are worked out together, on the lattice of their rows and columns."""
        scene, columns = self._scene, defaultdict(lambda: np.empty(len(measured.regions)))
        for numbers in measured.neighbours:
            middles = measured.middles[:, numbers]
            (rows, down), (cols, across) = (np.unique(at, return_inverse=True) for at in middles)
            angles = scene.geometry.angles(*measured.grid.positions_in(scene.grid, rows, cols))
            named = angles._asdict() | {"relative_azimuth_deg": angles.relative_azimuth_deg}
            for name, angle in named.items():
                columns[name][numbers] = angle[down, across]
        return {name: column.round(4) for name, column in columns.items()}

    def circumstances(self, sites: Sequence[Site], measured: Measurement) -> Columns:
        plan, scene = self._plan, self._scene

        def lonlat(rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return scene.geometry.lonlat(*measured.grid.positions_in(scene.grid, rows, cols))

        lon_deg, lat_deg = places_deg(sites, measured, lonlat)
        return self._angles(measured) | {
            "scene": scene.id,
            "sensor": scene.sensor.name,
            "time": plain(scene.time),
            "atmosphere_method": plan.config.atmosphere.method if plan.atmosphere else None,
            "generation": scene.generation,
            "earth_sun_distance_au": scene.earth_sun_distance_au,
            "longitude_deg": lon_deg,
            "latitude_deg": lat_deg,
            "processed": scene.processed and scene.processed.isoformat(),
            "measured_on": "level-1",
            "partial_survey": " ".join(plan.partial_survey) or None,
        }

    def band_columns(self, band: str, quantity: str) -> Row:
        role = self._layers[band, quantity].role if quantity == "harmonised" else None
        return band_columns(band, describe_band(self._scene.bands[band]), role)

    def uncertainty(
        self, tally: Tally, band: str, quantity: str, sun_zenith_deg: np.ndarray
    ) -> Sigmas:
        own, distance_au = self._scene.bands[band], self._scene.earth_sun_distance_au
        return pixel_uncertainty(tally, own, quantity, sun_zenith_deg, distance_au)

    def withdrawn(self, band: str, quantity: str) -> bool:
        return is_withdrawn(self._scene.bands[band], quantity)

    def elevations_m(self, measured: Measurement) -> list[np.ndarray]:
        return [own for name, own in measured.conditions.items() if name == "elevation_m"]
