"""Maps that the user supplies, as one file, a VRT or a folder of tiles, read by window.

The value at a place does not depend on which other places are asked for, so blocks leave no seams.
"""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import rasterio
from affine import Affine
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from ...sensors.containers.headers import METRES_PER_DEGREE
from ...sensors.containers.opening import kept_open
from ...sensors.io.errors import UnreadableError, UnsupportedError
from ...sensors.model.geometry import WGS84, transformer
from .arithmetic import extremes
from .resampling import bilinear, cubic

DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".nc": "netCDF", ".nc4": "netCDF", ".vrt": "VRT"}
DRIVERS |= {".hgt": "SRTMHGT", ".img": "HFA", ".asc": "AAIGrid", ".dt1": "DTED", ".dt2": "DTED"}
"""By suffix; any other file must be a GeoTIFF."""
_KERNEL_REACH = 2
_LARGEST = float(np.finfo(np.float32).max)

Refine = Callable[[np.ndarray], np.ndarray]


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            yield
    except RasterioError as error:
        cause = f"it cannot be read as {_driver(path)} ({error.__cause__ or error})"
        raise UnreadableError(path, cause, "give a sound GeoTIFF, or NetCDF named .nc") from error


def _driver(path: Path) -> str:
    return DRIVERS.get(path.suffix.lower(), "GTiff")


@contextmanager
def open_map(path: Path, variables: Sequence[str] = ()) -> Iterator[rasterio.DatasetReader]:
    """The raster; or, of a NetCDF file with several, the first of ``variables`` that it has."""
    with _explained(path):
        dataset = rasterio.open(path, driver=_driver(path))
        if dataset.count == 0:
            with dataset:
                found = {item.rpartition(":")[2].lower(): item for item in dataset.subdatasets}
            if not (known := [found[name] for name in variables if name in found]):
                cause = f"none of its variables ({', '.join(found)}) is {' or '.join(variables)}"
                raise UnsupportedError(path, cause, "rename the variable, or save it alone")
            dataset = rasterio.open(known[0], driver=_driver(path))
        with dataset:
            yield dataset


def unit_factor(dataset: rasterio.DatasetReader, path: Path, units: Mapping[str, float]) -> float:
    """To our unit. ``units`` holds the factors by the letters and digits of the raster's."""
    unit = dataset.units[0] or dataset.tags(1).get("units") or dataset.tags().get("units") or ""
    key = re.sub(r"[^a-z0-9]", "", unit.lower().replace("²", "2"))
    if key and key not in units:
        cause = f"its unit is {unit!r}, which is not one that gypsum knows for this input"
        raise UnsupportedError(path, cause, "convert it, or check that it is the right raster")
    return units.get(key, 1)


def map_crs(dataset: rasterio.DatasetReader, path: Path) -> str | None:
    """WKT, or None for WGS 84's longitude and latitude."""
    by_convention = dataset.driver == "netCDF" and np.abs(dataset.bounds).max() < 362
    if dataset.transform.is_identity or not (dataset.crs or by_convention):
        raise UnsupportedError(path, "it is not georeferenced", "give it a CRS and a transform")
    return None if not dataset.crs or dataset.crs == WGS84 else dataset.crs.to_wkt()


def is_geographic(dataset: rasterio.DatasetReader) -> bool:
    return not dataset.crs or dataset.crs.is_geographic


def projected(crs: str | None, lon_deg: np.ndarray, lat_deg: np.ndarray) -> np.ndarray:
    """x and y along a first axis, NaN where the projection has none."""
    if crs is None:
        return np.stack([lon_deg, lat_deg])
    xy = transformer(WGS84, crs).transform(lon_deg.ravel().tolist(), lat_deg.ravel().tolist())
    return np.where(np.isfinite(xy), xy, np.nan).reshape(2, *lon_deg.shape)


@dataclass(frozen=True)
class Mosaic:
    """One plane of one raster, or of tiles that share a lattice. It holds no open file."""

    path: Path
    name: str
    """What GDAL opens: a path, a NetCDF variable or the text of a VRT."""
    driver: str
    plane: int
    crs: str | None
    geographic: bool
    transform: Affine
    shape: tuple[int, int]
    cell_m: float
    nodata: float | None
    scale: float
    offset: float
    limits: tuple[float, float] = (-np.inf, np.inf)
    perhaps_feet: bool = False
    """Its map is in feet, and its values have no unit."""

    @classmethod
    def of(
        cls, dataset: rasterio.DatasetReader, path: Path, plane: int = 1, factor: float = 1
    ) -> "Mosaic":
        crs, geographic = map_crs(dataset, path), is_geographic(dataset)
        unit_m = METRES_PER_DEGREE if geographic else dataset.crs.linear_units_factor[1]
        scaling = (factor * each[plane - 1] for each in (dataset.scales, dataset.offsets))
        place = crs, geographic, dataset.transform, dataset.shape, dataset.res[1] * unit_m
        return cls(path, dataset.name, dataset.driver, plane, *place, dataset.nodata, *scaling)

    def step(self, spacing_m: float) -> int:
        """So many cells a side are averaged, where they are finer than the places asked for."""
        return max(1, min(round(spacing_m / self.cell_m), *self.shape))

    def positions(
        self, lon_deg: np.ndarray, lat_deg: np.ndarray, step: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Rows and columns of averaged cells, whose centres are whole; once for each turn round
        the Earth that touches the mosaic."""
        x, y = projected(self.crs, lon_deg, lat_deg)
        turns = [(x, y)]
        if self.geographic:
            unbroken_deg = x - 360 * np.rint((x - x[np.isfinite(x)][:1].sum()) / 360)
            turns = [(unbroken_deg + turn_deg, y) for turn_deg in (0, 360, -360)]
        to_cells = ~(self.transform @ Affine.scale(step))
        for x, y in turns:
            rows = to_cells.d * x + to_cells.e * y + to_cells.f - 0.5
            cols = to_cells.a * x + to_cells.b * y + to_cells.c - 0.5
            if np.isfinite(rows).any() and all(
                np.nanmax(at) >= -0.5 and np.nanmin(at) <= size / step - 0.5
                for at, size in zip((rows, cols), self.shape, strict=True)
            ):
                yield rows, cols

    def cells(self, rows: np.ndarray, cols: np.ndarray, step: int) -> tuple[np.ndarray, int, int]:
        """The averaged cells around positions, NaN where there are none, and the first's place."""
        wanted, held = [], []
        for at, size in zip((rows, cols), np.floor_divide(self.shape, step), strict=True):
            ends = np.floor([np.nanmin(at), np.nanmax(at)]).clip(-1, size).astype(int)
            wanted.append((ends[0] - _KERNEL_REACH, ends[1] + _KERNEL_REACH + 2))
            held.append(np.clip(wanted[-1], 0, size))
        (top, bottom), (left, right) = held
        opener = partial(rasterio.open, self.name, driver=self.driver)
        with _explained(self.path), kept_open(self.name, opener) as dataset:
            stored = dataset.read(
                self.plane,
                window=((top * step, bottom * step), (left * step, right * step)),
                out=np.empty((bottom - top, right - left), np.float32),
                masked=self.nodata is None,  # a mask is slow, and tells no more than nodata
                resampling=Resampling.average,
            )
        values = np.ma.filled(stored, np.nan)
        lowest, highest = extremes(values)
        if self.nodata is not None:
            if (
                lowest
                <= (nodata := np.float32(np.clip(self.nodata, -_LARGEST, _LARGEST)))
                <= highest
            ):
                values[values == nodata] = np.nan
            if np.isinf([lowest, highest]).any():
                values[np.isinf(values)] = np.nan
        if (self.scale, self.offset) != (1, 0):
            values = values * np.float32(self.scale) + np.float32(self.offset)
        low, high = self.limits
        if not all(low <= extreme <= high for extreme in extremes(values)):
            for wrong in values[(values < low) | (values > high)][:1]:
                cause = f"it holds {wrong:.5g}, outside {low:g} to {high:g}"
                raise UnsupportedError(self.path, cause, "set its unit, scale and nodata value")
        # Too few cells are left at the far edges to average, so the last mean stands for them.
        rest = [
            (0, int(size % step > 0 and want[1] > size // step))
            for size, want in zip(self.shape, wanted, strict=True)
        ]
        values = np.pad(values, rest, "edge") if np.any(rest) else values
        lacking = (np.abs(np.subtract(wanted, held)) - rest).tolist()
        values = np.pad(values, lacking, constant_values=np.nan) if np.any(lacking) else values
        return values, wanted[0][0], wanted[1][0]


def sample(
    mosaics: Sequence[Mosaic],
    lon_deg: np.ndarray,
    lat_deg: np.ndarray,
    spacing_m: float,
    refine: Refine | None = None,
) -> np.ndarray:
    """The first value that any mosaic has at each place, as float32; else NaN.

    With ``refine`` the places are a coarse lattice, from which it interpolates to pixels; and the
    values are cubic, so that their slopes are continuous.
    """
    values = None
    for mosaic in mosaics:
        step = mosaic.step(spacing_m)
        for rows, cols in mosaic.positions(lon_deg, lat_deg, step):
            cells, top, left = mosaic.cells(rows, cols, step)
            if refine:
                down, across = refine(rows), refine(cols)
                down -= top
                across -= left
                found = cubic(cells, down, across)
            else:
                found = bilinear(cells, *np.nan_to_num([rows - top, cols - left], nan=-1))
            values = found if values is None else np.where(np.isnan(values), found, values)
            if not np.isnan(values).any():
                return values.astype(np.float32, copy=False)
    if values is None:
        values = np.full((refine(lon_deg) if refine else lon_deg).shape, np.nan)
    return values.astype(np.float32, copy=False)


def joined(tiles: Sequence[Mosaic], folder: Path) -> list[Mosaic]:
    """A mosaic for each set of tiles on one lattice, the finest first."""
    lattices: dict[tuple[object, ...], list[Mosaic]] = defaultdict(list)
    for tile in tiles:
        t = tile.transform
        # Where the map's origin falls within a cell. Rotated tiles are never joined.
        phase = [round(round(at, 2) % 1, 2) for at in ~t @ (0, 0)] if t.b == t.d == 0 else [t]
        lattices[tile.crs, f"{t.a:.9g} {t.e:.9g}", *phase].append(tile)
    mosaics = [own[0] if len(own) == 1 else _virtual(own, folder) for own in lattices.values()]
    return sorted(mosaics, key=lambda mosaic: mosaic.cell_m)


def _virtual(tiles: Sequence[Mosaic], folder: Path) -> Mosaic:
    first = tiles[0]
    corners = np.array([(~first.transform @ tile.transform @ (0, 0)) for tile in tiles])
    corners = np.rint(corners).astype(int)
    transform = first.transform @ Affine.translation(*corners.min(axis=0))
    corners -= corners.min(axis=0)
    width, height = (corners + [tile.shape[::-1] for tile in tiles]).max(axis=0).tolist()
    root = Element("VRTDataset", rasterXSize=str(width), rasterYSize=str(height))
    band = SubElement(root, "VRTRasterBand", dataType="Float32", band="1")
    SubElement(band, "NoDataValue").text = "nan"
    for tile, (left, top) in zip(tiles, corners, strict=True):
        source = SubElement(band, "ComplexSource")
        facts = {"SourceFilename": tile.name, "SourceBand": tile.plane, "NODATA": tile.nodata}
        for tag, value in (facts | {"ScaleRatio": tile.scale, "ScaleOffset": tile.offset}).items():
            if value is not None:
                SubElement(source, tag).text = str(value)
        size = {"xSize": str(tile.shape[1]), "ySize": str(tile.shape[0])}
        SubElement(source, "SrcRect", size, xOff="0", yOff="0")
        SubElement(source, "DstRect", size, xOff=str(left), yOff=str(top))
    place = first.crs, first.geographic, transform, (height, width), first.cell_m
    return Mosaic(
        folder,
        tostring(root, "unicode"),
        "VRT",
        1,
        *place,
        np.nan,
        1,
        0,
        first.limits,
        first.perhaps_feet,
    )


def rasters_in(path: Path) -> list[Path]:
    """The file itself, or the rasters in a folder and below it."""
    if not path.is_dir():
        return [path]
    found = (file for file in path.rglob("*") if file.suffix.lower() in DRIVERS.keys() - {".vrt"})
    if not (files := sorted(file for file in found if not file.name.startswith("."))):
        remedy = f"unpack the tiles into it, as {', '.join(DRIVERS)} files"
        raise UnsupportedError(path, "the folder holds no raster", remedy)
    return files
