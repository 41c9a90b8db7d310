"""Rasters read through GDAL."""

import math
import re
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from affine import Affine

from ..io.errors import UnreadableError, UnsupportedError
from ..io.files import File, RemoteFile
from ..io.ranges import RangedFile, RangeStream, fetch_spans
from ..io.web_pages import refuse_web_page
from ..model.counts import STRIP_ROWS, gather, innermost
from ..model.grid import Grid, Window
from .tiles import RemoteTiff

if TYPE_CHECKING:
    from rasterio import DatasetReader
    from rasterio.crs import CRS

MAX_SIDE_PIXELS = 200_000
MAX_PIXELS = 4_000_000_000
MAX_STORED_BLOCK_PIXELS = 1_000_000_000
CACHE_BYTES = 64 * 2**20
SHARED_PIXELS = 2**23
"""Two threads decode a thinned window of this size, since its survey keeps all else waiting."""
METRES_PER_DEGREE = 111_195.0
# Only formats that hold their own pixels: a virtual raster could point anywhere.
_DRIVERS = {
    b"II*\0": "GTiff",
    b"MM\0*": "GTiff",
    b"II+\0": "GTiff",
    b"MM\0+": "GTiff",
    b"\x89PNG": "PNG",
    b"\0\0\0\x0cjP": "JP2OpenJPEG",
    b"EHFA_HEADER_TAG": "HFA",
    b"HEAD74": "LAN",
}

_kept: ContextVar[tuple[ExitStack, dict[Hashable, "DatasetReader"]]] = ContextVar("kept")


@contextmanager
def keep_open() -> Iterator[None]:
    """Within this context, in this thread, each raster is opened only once."""
    import rasterio

    if _kept.get(None) is not None:
        yield
        return
    with rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES), ExitStack() as stack:
        token = _kept.set((stack, {}))
        try:
            yield
        finally:
            _kept.reset(token)


@contextmanager
def kept_open(key: Hashable, opener: Callable[[], "DatasetReader"]) -> Iterator["DatasetReader"]:
    """A dataset that stays open until the outermost `keep_open` ends."""
    with keep_open() if _kept.get(None) is None else nullcontext():
        stack, datasets = _kept.get()
        if key not in datasets:
            datasets[key] = opener()
            stack.callback(datasets[key].close)
        yield datasets[key]


@contextmanager
def open_raster(
    file: File, driver: str | None = "GTiff", level: int = 0, *, placed: bool = True
) -> Iterator["DatasetReader"]:
    """The dataset, or from ``level`` 1 an overview.

    Naming the driver keeps a file from posing as one that points elsewhere. Unless ``placed``, it
    may lack its CRS and transform, which take most of the time of opening.
    """
    import rasterio
    from rasterio._err import CPLE_BaseError
    from rasterio.errors import NotGeoreferencedWarning, RasterioError

    options: dict[str, Any] = {"overview_level": level - 1} if level else {}
    if driver == "GTiff" and not placed:
        options["georef_sources"] = "NONE"
    path, faults = "remote.tif", []
    if isinstance(file, RangedFile):
        options["opener"], faults = partial(_stream, file, path), file.faults
    else:
        path = file.gdal_path

    def opener() -> "DatasetReader":
        # GDAL's own search for side files is slow, and would find them in a folder but not in a
        # tar. It is left only to the formats that keep their header in one.
        search = "EMPTY_DIR" if driver == "GTiff" else "TRUE"
        with (
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN=search, GDAL_PAM_ENABLED="NO"),
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        ):
            return rasterio.open(path, driver=driver, **options)

    try:
        with kept_open((file, level, placed), opener) as dataset:
            yield dataset
    except UnicodeEncodeError as error:
        raise UnreadableError(file, "its path is not UTF-8", "rename it") from error
    except (RasterioError, CPLE_BaseError) as error:
        if faults:
            raise faults[0] from None
        refuse_web_page(file.head(), file)
        detail = re.sub(r"/vsiriopener\w*/", "", str(error.__cause__ or error))
        detail = detail.replace(path, file.name)
        cause = f"the raster is truncated or damaged ({detail.strip('. ')})"
        raise UnreadableError(file, cause, "download or copy it again") from error
    if faults:
        raise faults[0]


def _stream(file: RangedFile, own: str, path: str, mode: str = "rb") -> RangeStream:
    """GDAL reads a remote file through this, and so never uses the network itself."""
    if path != own:
        raise FileNotFoundError(path)
    return RangeStream(file)


def _bounds(window: Window) -> tuple[tuple[int, int], tuple[int, int]]:
    return (window.row, window.row + window.height), (window.col, window.col + window.width)


@dataclass(frozen=True)
class RasterSource:
    """One plane of a raster file."""

    file: File
    plane: int = 1
    driver: str | None = "GTiff"

    @property
    def takes_steps(self) -> bool:
        """Whether it thins a window itself, so that only the pixels that are kept are worked on."""
        return self.driver == "GTiff" and not isinstance(self.file, RemoteFile)

    def read(self, window: Window) -> np.ndarray:
        return self.read_level(window, 0) if window.step == 1 else self._thinned(window)

    def _thinned(self, window: Window) -> np.ndarray:
        def read(rows: np.ndarray) -> np.ndarray:
            with keep_open():
                return gather(self.read, rows, window.cols)

        rows = window.rows
        middle = np.searchsorted(rows, rows[len(rows) // 2] // STRIP_ROWS * STRIP_ROWS)
        if middle == 0 or window.height * window.width < SHARED_PIXELS:
            return read(rows)
        # Opened first, as opening changes the warning filters, which two threads must not do.
        with self._opened(0), ThreadPoolExecutor(1) as other:
            lower = other.submit(read, rows[middle:])
            return np.concatenate([read(rows[:middle]), lower.result()])

    def read_level(self, window: Window, level: int) -> np.ndarray:
        """A window of the image itself, or from ``level`` 1 of an overview."""
        if isinstance(self.file, RemoteTiff):
            fetch_spans([(self.file, self.file.spans([window], self.plane, level))])
        with self._opened(level) as dataset:
            return dataset.read(self.plane, window=_bounds(window))

    def _opened(self, level: int) -> AbstractContextManager["DatasetReader"]:
        return open_raster(self.file, self.driver, level, placed=False)


@dataclass(frozen=True)
class UnopenedRaster:
    """A remote TIFF that no work was expected to read. Its shape is as the metadata says."""

    file: File
    shape: tuple[int, int]

    @cached_property
    def _source(self) -> RasterSource:
        file = RemoteTiff.open(self.file)
        if (shape := read_header(file).shape) != self.shape:
            cause = f"it has {shape[0]} × {shape[1]} pixels, unlike the rest of its scene"
            raise UnreadableError(file, cause, "download the scene, and give its folder")
        return RasterSource(file)

    def read(self, window: Window) -> np.ndarray:
        return self._source.read(window)


def is_unopened(source: object) -> bool:
    return isinstance(innermost(source), UnopenedRaster)


@dataclass(frozen=True)
class MaskSource(RasterSource):
    """The mask that a raster holds for one plane: 0 where that is hidden."""

    def read_level(self, window: Window, level: int) -> np.ndarray:
        with self._opened(level) as dataset:
            return dataset.read_masks(self.plane, window=_bounds(window))


@dataclass(frozen=True)
class PlaneTags:
    """What a raster says of one of its planes."""

    description: str = ""
    nodata: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    alpha: bool = False
    others: Mapping[str, str] = field(default_factory=dict)


class RasterHeader(NamedTuple):
    shape: tuple[int, int]
    transform: Affine
    crs: str | None
    dtype: np.dtype
    planes: int
    nodata: float | None
    pixel_m: float | None
    """None without a CRS."""
    plane_tags: tuple[PlaneTags, ...] = ()
    tags: tuple[tuple[str, str], ...] = ()
    masked: bool = False
    """Whether it holds a mask, apart from any alpha plane or nodata tag."""
    lossy: bool = False
    stated_crs: "CRS | None" = None
    """As the file gives it, even where there is no transform to go with it."""

    def grid(self, fallback_resolution_m: float) -> Grid:
        """The raster's grid, or one in sensor coordinates if it has no CRS."""
        if self.pixel_m is None:
            return Grid(self.shape, fallback_resolution_m, Affine.scale(fallback_resolution_m))
        return Grid(self.shape, self.pixel_m, self.transform, self.crs)

    @property
    def has_transform(self) -> bool:
        return not (self.transform.is_identity or self.transform.is_degenerate)

    def placed(self, crs: "CRS | None", transform: Affine) -> "RasterHeader":
        """With this georeferencing, which counts only if both of its parts are sound."""
        header = self._replace(transform=transform, stated_crs=crs, crs=None, pixel_m=None)
        if not (crs and header.has_transform and (crs.is_projected or crs.is_geographic)):
            return header
        if crs.is_projected:
            pixel_m = math.hypot(transform.a, transform.d) * crs.linear_units_factor[1]
        else:
            pixel_m = math.hypot(transform.b, transform.e) * METRES_PER_DEGREE
        return header._replace(crs=_crs_name(crs.to_wkt()), pixel_m=pixel_m)


@lru_cache(maxsize=256)
def _crs_name(wkt: str) -> str:
    from rasterio.crs import CRS

    code = CRS.from_wkt(wkt).to_epsg(confidence_threshold=90)
    return f"EPSG:{code}" if code else wkt


def check_size(source: object, shape: tuple[int, int]) -> None:
    """Refuse a raster of no size, or far larger than any real one."""
    if min(shape) < 1 or max(shape) > MAX_SIDE_PIXELS or shape[0] * shape[1] > MAX_PIXELS:
        raise UnsupportedError(
            source,
            f"a raster of {shape[0]} × {shape[1]} pixels is outside the limits "
            f"({MAX_SIDE_PIXELS:,} a side, {MAX_PIXELS:,} in all)",
            "check that the file is sound, or cut it into smaller scenes",
        )


def driver_of(file: File, header_file: File | None) -> str | None:
    """By the first bytes of the raster, or of the ``.hdr`` beside it. None if it is not known."""
    head = file.head(16)
    if driver := next((name for magic, name in _DRIVERS.items() if head.startswith(magic)), None):
        return driver
    return header_file and ("ENVI" if header_file.head(4) == b"ENVI" else "EHdr")


def _least_bytes(dataset: "DatasetReader") -> int:
    """Where the pixels end. GDAL meets a cut only when it reads there, and in ENVI never."""
    if dataset.driver in ("ENVI", "EHdr"):
        envi = dataset.tags(ns="ENVI")
        if envi.get("file_compression", "0") != "0":
            return 0
        skipped = envi.get("header_offset", "")
        pixels = dataset.count * dataset.height * dataset.width
        return pixels * np.dtype(dataset.dtypes[0]).itemsize + int(skipped.isdecimal() and skipped)
    if dataset.driver != "GTiff":
        return 0
    rows, cols = dataset.block_shapes[0]
    last = f"{(dataset.width - 1) // cols}_{(dataset.height - 1) // rows}"
    parts = (f"BLOCK_OFFSET_{last}", f"BLOCK_SIZE_{last}")
    return sum(int(dataset.get_tag_item(part, "TIFF", bidx=dataset.count) or 0) for part in parts)


def _plane_tags(dataset: "DatasetReader") -> Iterator[PlaneTags]:
    columns = dataset.descriptions, dataset.nodatavals, dataset.scales, dataset.offsets
    rows = zip(*columns, dataset.units, dataset.colorinterp, strict=True)
    for number, (text, nodata, scale, offset, unit, colour) in enumerate(rows, 1):
        alpha = colour.name == "alpha"
        yield PlaneTags(text or "", nodata, scale, offset, unit or "", alpha, dataset.tags(number))


def read_header(file: File, driver: str | None = "GTiff") -> RasterHeader:
    with open_raster(file, driver) as dataset:
        check_size(file, dataset.shape)
        if dataset.count == 0 or np.prod(dataset.block_shapes[0]) > MAX_STORED_BLOCK_PIXELS:
            raise UnsupportedError(
                file, "it has no plane that can be read in parts", "save it as a tiled GeoTIFF"
            )
        if file.size < (size := _least_bytes(dataset)):
            cause = f"the raster is truncated or damaged ({file.size:,} bytes of {size:,})"
            raise UnreadableError(file, cause, "download or copy it again")
        header = RasterHeader(
            dataset.shape,
            Affine.identity(),
            None,
            np.dtype(dataset.dtypes[0]),
            dataset.count,
            dataset.nodata,
            None,
            tuple(_plane_tags(dataset)),
            tuple((dataset.tags() | dataset.tags(ns="ENVI")).items()),
            masked=[flag.name for flag in dataset.mask_flag_enums[0]] == ["per_dataset"],
            lossy=dataset.tags(ns="IMAGE_STRUCTURE").get("COMPRESSION", "").endswith("JPEG"),
        )
        return header.placed(dataset.crs, dataset.transform)
