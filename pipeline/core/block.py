"""A window of a scene at the top of the atmosphere, computed as it is asked for."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Protocol, TypeVar

import numpy as np

from ...sensors.model.counts import Counts, gather, gather_counts, read_window
from ...sensors.model.geometry import Angles, sun_zenith_at
from ...sensors.model.grid import Grid, Window
from ...sensors.model.scene import Band, Scene
from .arithmetic import extremes
from .radiometry import brightness_temperature_k, reflectance_per_radiance, rescale
from .smooth import Field, Stencil, node_positions

SAMPLE_PIXELS = 1_000_000

T = TypeVar("T")


class Stripes(Protocol):
    """What the survey decided about one band's striping."""

    def read(self, band: Band, window: Window) -> Counts: ...

    def record(self) -> dict[str, Any]: ...


@dataclass(frozen=True, eq=False)
class Level1:
    """A scene with its stripe corrections: all that a `Block` needs."""

    scene: Scene
    stripes: Mapping[str, Stripes] = field(default_factory=dict)

    @cached_property
    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        return node_positions(self.scene.grid)

    @cached_property
    def node_angles(self) -> Angles:
        return self.scene.geometry.angles(*self.nodes)

    @cached_property
    def cos_sun_zenith(self) -> Field:
        return Field(*self.nodes, np.cos(np.radians(self.node_angles.sun_zenith_deg)))

    def toa_per_radiance(self, name: str) -> float:
        """Under an overhead Sun."""
        irradiance = self.scene.bands[name].solar_irradiance_w_m2_um
        assert irradiance is not None
        return reflectance_per_radiance(irradiance, self.scene.earth_sun_distance_au)

    def block(self, grid: Grid, window: Window) -> "Block":
        return Block(self, grid, window)

    def sample(self, pixels: int = SAMPLE_PIXELS) -> "Block":
        """The whole main grid, thinned to about so many pixels. Nothing is read until asked for."""
        height, width = self.scene.grid.shape
        step = int(np.ceil(np.sqrt(height * width / pixels)))
        return self.block(self.scene.grid, Window(0, 0, height, width, step))


def _masked(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    if not valid.all():
        np.copyto(values, np.nan, where=~valid)
    return values


def _secant(cosine: np.ndarray) -> np.ndarray:
    return 1 / (cosine if cosine.min(initial=1) > 0 else np.where(cosine > 0, cosine, np.nan))


class Block:
    """A window of one grid.

    Bands are asked for by name; those of another grid come by nearest neighbour. Physical values
    are float32, NaN where there is none. Each array is computed once and shared: do not change it.
    """

    def __init__(self, level1: Level1, grid: Grid, window: Window) -> None:
        self.level1, self.scene, self.grid, self.window = level1, level1.scene, grid, window
        self.shape = window.shape
        self.rows, self.cols = grid.positions_in(self.scene.grid, window.rows, window.cols)
        self._kept: dict[Hashable, Any] = {}
        self.outer: tuple[Block, tuple[slice, slice]] | None = None
        """After `widen`: the block that this one is cut from, and its place in that."""

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something once for this block."""
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    @property
    def bands_read(self) -> set[str]:
        return {key[1] for key in self._kept if isinstance(key, tuple) and key[0] == "counts"}

    def field(self, smooth: Field) -> np.ndarray:
        """A scene-wide field at these pixels, as a new array."""
        key = "stencil", smooth.rows.tobytes(), smooth.cols.tobytes()
        return self.once(key, partial(Stencil, smooth, self.rows, self.cols)).apply(smooth)

    def around(self, margin: int) -> tuple["Block", tuple[slice, slice]]:
        """This block with up to ``margin`` more of its pixels each side, and its place in that."""
        if margin == 0:
            return self, np.s_[0 : self.shape[0], 0 : self.shape[1]]
        return self.once(("around", margin), partial(self._around, margin))

    def _around(self, margin: int) -> tuple["Block", tuple[slice, slice]]:
        row, col, height, width, step = self.window
        above, before = min(margin, row // step), min(margin, col // step)
        top, left = row - above * step, col - before * step
        bottom = min(self.grid.shape[0], row + height + margin * step)
        right = min(self.grid.shape[1], col + width + margin * step)
        wider = Block(self.level1, self.grid, Window(top, left, bottom - top, right - left, step))
        return wider, np.s_[above : above + self.shape[0], before : before + self.shape[1]]

    def widen(self, margin: int) -> None:
        """Take bands from a wider block, which a stage will need too, so both are read at once."""
        if margin and self.outer is None:
            self.outer = self.around(margin)

    def counts(self, name: str) -> Counts:
        """Counts after destriping."""
        return self.once(("counts", name), partial(self._counts, self.scene.bands[name]))

    def _counts(self, band: Band) -> Counts:
        if self.outer:
            wider, inner = self.outer
            return wider.counts(band.name).cut(inner)
        stripes = self.level1.stripes.get(band.name)
        read = band.read if stripes is None else partial(stripes.read, band)
        if band.grid == self.grid:
            return read(self.window)
        return gather_counts(read, *self._nearest(band.grid))

    def _nearest(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        return self.grid.nearest_in(grid, self.window.rows, self.window.cols)

    def provider_flags(self) -> np.ndarray | None:
        """The provider's cloud, shadow, snow and water flags, as `Qa` bits."""
        quality = self.scene.quality
        if quality is None:
            return None
        if self.grid == self.scene.grid:
            return self.once("provider", lambda: read_window(quality, self.window))
        return self.once("provider", lambda: gather(quality.read, *self._nearest(self.scene.grid)))

    @cached_property
    def angles(self) -> Angles:
        """Angles worked out at every pixel, which is slow for a large block."""
        return self.scene.geometry.angles(self.rows, self.cols)

    @cached_property
    def cos_sun_zenith(self) -> np.ndarray:
        if self.outer:
            wider, inner = self.outer
            return np.ascontiguousarray(wider.cos_sun_zenith[inner])
        if self.scene.geometry.smooth:
            return self.field(self.level1.cos_sun_zenith)
        zenith_deg = sun_zenith_at(self.scene.geometry, self.rows, self.cols)
        return np.cos(np.radians(zenith_deg)).astype(np.float32)

    @cached_property
    def cos_sun_zenith_range(self) -> tuple[float, float]:
        """Bounds on `cos_sun_zenith`, where possible without working it out."""
        if self.scene.geometry.smooth:
            return extremes(self.level1.cos_sun_zenith.values)
        return extremes(self.cos_sun_zenith)

    @cached_property
    def _sun_factor(self) -> np.ndarray:
        return _secant(self.cos_sun_zenith)

    def dn(self, name: str) -> np.ndarray:
        """Counts as a new float32 array, NaN where there is no measurement."""
        counts = self.counts(name)
        return _masked(counts.values.astype(np.float32), counts.valid)

    def _rescaled(self, band: Band, factor: float) -> np.ndarray:
        counts = self.counts(band.name)
        return _masked(
            rescale(counts.values, band.gain * factor, band.offset * factor), counts.valid
        )

    def radiance(self, name: str) -> np.ndarray:
        """In W m⁻² sr⁻¹ µm⁻¹."""
        return self.once(("radiance", name), partial(self._rescaled, self.scene.bands[name], 1))

    def toa(self, name: str) -> np.ndarray:
        """Reflectance at the top of the atmosphere; NaN where the Sun is down."""
        return self.once(("toa", name), partial(self._toa, self.scene.bands[name]))

    def _toa(self, band: Band) -> np.ndarray:
        values = self._rescaled(band, self.level1.toa_per_radiance(band.name))
        values *= self._sun_factor
        return values

    def toa_at(self, name: str, pixels: np.ndarray) -> np.ndarray:
        """The same as `toa`, at some indices into the flattened block."""
        band, counts = self.scene.bands[name], self.counts(name)
        factor = self.level1.toa_per_radiance(name)
        values = rescale(counts.values.take(pixels), band.gain * factor, band.offset * factor)
        values *= _secant(self.cos_sun_zenith.take(pixels))
        return _masked(values, counts.valid.take(pixels))

    def dark_pixels(self, name: str, reflectance: float) -> np.ndarray:
        """Flat indices, from counts alone: of all whose `toa` is under a level, and a few more."""
        band, counts = self.scene.bands[name], self.counts(name)
        radiance = reflectance * self.cos_sun_zenith_range[1] / self.level1.toa_per_radiance(name)
        if not (band.gain > 0 and math.isfinite(radiance)):
            return np.flatnonzero(counts.valid)
        highest = math.ceil((radiance - band.offset) / band.gain) + 1
        return np.flatnonzero((counts.values < highest) & counts.valid)

    def bt(self, name: str) -> np.ndarray:
        """Brightness temperature at the sensor, in kelvin."""
        if self.outer:
            wider, inner = self.outer
            return wider.bt(name)[inner]
        k1, k2 = self.scene.bands[name].k1_w_m2_sr_um, self.scene.bands[name].k2_kelvin
        assert k1 is not None and k2 is not None
        return self.once(
            ("bt", name), lambda: brightness_temperature_k(self.radiance(name), k1, k2)
        )
