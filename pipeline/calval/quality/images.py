"""The images that are measured: the bands of a Level-1 scene, or the planes of a GeoTIFF."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rasterio.enums import Resampling
from rasterio.warp import reproject, transform_bounds

from ....sensors.containers.headers import read_header
from ....sensors.containers.opening import open_raster
from ....sensors.containers.rasters import RasterSource
from ....sensors.formats.discovery import open_scene
from ....sensors.io.errors import IncompleteError, SettingsError, UnsupportedError
from ....sensors.io.files import File
from ....sensors.model.grid import Grid, Window
from ....sensors.model.scene import Band, Scene
from ....sites.masks import Region, locate, locate_on_map
from ....sites.site import Site
from ...core.radiometry import rescale
from ...core.roles import band_in_role
from ...core.storage import STORAGE
from .refusal import WeakTargetError

_ANY_PLANE = "EPSG:3857"  # stands in for the sensor coordinates that a scene's grids share


@dataclass(frozen=True, eq=False)
class Image:
    name: str
    """The scene's id, or the raster's path."""
    band: str
    grid: Grid
    unit: str
    read: Callable[[Window], np.ndarray]
    """Values as delivered, without destriping; NaN for fill, saturation and any other flag."""
    scene: Scene | None = None

    def __str__(self) -> str:
        return f"{self.name} band {self.band}"

    @property
    def labels(self) -> dict[str, str]:
        """The first columns of a table's row."""
        sensor = self.scene.sensor.name if self.scene else ""
        return {"scene": self.name, "sensor": sensor, "band": self.band}

    def region(self, site: Site | None) -> Region | None:
        """Where a site lies in the image. No site means all of it, and gives None."""
        if site is None:
            return None
        region = (
            locate(site, self.scene, self.grid) if self.scene else locate_on_map(site, self.grid)
        )
        if region is None:
            raise WeakTargetError(f"{site.name} lies outside it", "give a site within the image")
        return region

    def window(self, site: Site | None) -> Window:
        region = self.region(site)
        return region.window if region else self.grid.window

    def read_padded(self, window: Window) -> np.ndarray:
        """A window that may reach beyond the image, with NaN there."""
        values = np.full(window.shape, np.nan, np.float32)
        top, left = max(window.row, 0), max(window.col, 0)
        height = min(window.row + window.height, self.grid.shape[0]) - top
        width = min(window.col + window.width, self.grid.shape[1]) - left
        if height > 0 and width > 0:
            place = Window(top - window.row, left - window.col, height, width)
            values[place.slices] = self.read(Window(top, left, height, width))
        return values


def open_images(location: str | Scene, bands: Sequence[str] = ()) -> list[Image]:
    """Bands by name or role; by default all, or the one band whose file is named."""
    if isinstance(location, Scene):
        images, location = _bands(location, None), location.source
    else:
        images = _at_path(location, whole=bool(bands))
    by_name = {image.band.lower(): image for image in images}
    roles = {i.band.lower(): i.scene.bands[i.band].spec.common_name for i in images if i.scene}
    bands = [
        name if name.lower() in by_name else band_in_role(name.lower(), roles) or name
        for name in bands
    ]
    if unknown := [name for name in bands if name.lower() not in by_name]:
        choices = ", ".join(image.band for image in images)
        raise SettingsError(location, f"it has no band {unknown[0]!r}", f"choose from {choices}")
    return [by_name[name] for name in dict.fromkeys(map(str.lower, bands))] or images


def _at_path(location: str, whole: bool) -> list[Image]:
    path = Path(location)
    try:
        return _bands(open_scene(location), None if whole else path)
    except UnsupportedError:
        if not (path.suffix.lower() in (".tif", ".tiff") and path.is_file()):
            raise
        return _planes(path)


def _bands(scene: Scene, named: Path | None) -> list[Image]:
    bands = [band for band in scene.bands.values() if band.source is not None]
    if not bands:
        raise IncompleteError(scene.source, "it has no pixels", "supply the files of its bands")
    own = [
        band
        for band in bands
        if named and isinstance(band.source, RasterSource) and band.source.file.name == named.name
    ]
    return [
        Image(
            scene.id,
            band.name,
            band.grid,
            STORAGE["radiance"].unit,
            partial(_radiance, band),
            scene,
        )
        for band in own or bands
    ]


def _radiance(band: Band, window: Window) -> np.ndarray:
    counts = band.read(window)
    return np.where(counts.clean, rescale(counts.values, band.gain, band.offset), np.nan)


def _planes(path: Path) -> list[Image]:
    file = File.local(path)
    header = read_header(file)
    with open_raster(file) as dataset:
        units = dataset.units
    return [
        Image(str(path), str(plane), header.grid(1.0), unit or "", partial(read_plane, file, plane))
        for plane, unit in enumerate(units, start=1)
    ]


def read_plane(file: File, plane: int, window: Window) -> np.ndarray:
    """With the file's scale and offset. The highest value of an integer type is saturation."""
    stored = RasterSource(file, plane).read(window)
    with open_raster(file) as dataset:
        values = rescale(stored, dataset.scales[plane - 1], dataset.offsets[plane - 1])
        values[(stored == dataset.nodata) | np.isinf(values)] = np.nan
    if stored.dtype.kind in "iu":
        values[stored == np.iinfo(stored.dtype).max] = np.nan
    return values


def partner(image: Image, others: Sequence[Image]) -> Image:
    """The band of another scene that matches this one: by role and name, or as the only one."""

    def role(each: Image) -> str | None:
        return each.scene.bands[each.band].spec.common_name if each.scene else None

    alike = [other for other in others if role(other) == role(image)]
    named = [other for other in alike if other.band == image.band]
    if matches := named or (alike if role(image) else []) or (others if len(others) == 1 else []):
        return matches[0]
    raise WeakTargetError(f"{others[0].name} has no band like it", "choose a band that both have")


class Overlay(NamedTuple):
    """An image as seen from another grid."""

    image: Image
    grid: Grid
    offset: np.ndarray | None
    """Rows and columns of the image at the grid's first pixel; None if it must be resampled."""

    @classmethod
    def of(cls, image: Image, grid: Grid) -> "Overlay":
        if (image.grid.crs is None) != (grid.crs is None):
            raise WeakTargetError(
                "only one of the two images has a map projection", "give two that are alike in this"
            )
        between = ~image.grid.transform @ grid.transform
        scales = between.a, between.b, between.d, between.e
        if image.grid.crs == grid.crs and np.allclose(scales, (1, 0, 0, 1), rtol=0, atol=1e-6):
            return cls(image, grid, np.array([between.f, between.c]))
        return cls(image, grid, None)

    @property
    def remainder(self) -> np.ndarray:
        """How far, under half a pixel, features lie from their true place in what `read` gives."""
        return np.zeros(2) if self.offset is None else self.offset - np.rint(self.offset)

    def read(self, window: Window) -> np.ndarray:
        if self.offset is None:
            return self._resampled(self.grid.crop(window))
        rows, cols = np.rint(self.offset).astype(int).tolist()
        return self.image.read_padded(window._replace(row=window.row + rows, col=window.col + cols))

    def _resampled(self, target: Grid) -> np.ndarray:
        source = self.image.grid
        crs, target_crs = source.crs or _ANY_PLANE, target.crs or _ANY_PLANE
        x, y = target.xy(*(np.array([-5, size + 4]) for size in target.shape))
        bounds = np.array(transform_bounds(target_crs, crs, x.min(), y.min(), x.max(), y.max()))
        corners = product(bounds[::2], bounds[1::2])
        cols, rows = np.transpose([~source.transform @ corner for corner in corners])
        (top, bottom), (left, right) = (
            np.nan_to_num([at.min() - 4, at.max() + 5]).clip(0, size).astype(int).tolist()
            for at, size in zip((rows, cols), source.shape, strict=True)
        )
        values = np.full(target.shape, np.nan, np.float32)
        if bottom > top and right > left:
            window = Window(top, left, bottom - top, right - left)
            reproject(
                self.image.read(window),
                values,
                src_transform=source.crop(window).transform,
                src_crs=crs,
                src_nodata=np.nan,
                dst_transform=target.transform,
                dst_crs=target_crs,
                dst_nodata=np.nan,
                resampling=Resampling.lanczos,
            )
        return values


def spread_windows(area: Window, size: int, most: int) -> list[Window]:
    """Up to about ``most`` squares that do not overlap, spread evenly over an area."""
    spacing = max(size, np.sqrt(area.height * area.width / most))
    rows, cols = (
        np.linspace(start, start + length - size, max(int(length / spacing), length >= size))
        for start, length in ((area.row, area.height), (area.col, area.width))
    )
    return [Window(int(row), int(col), size, size) for row in rows for col in cols]
