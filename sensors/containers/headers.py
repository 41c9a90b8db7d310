"""What a raster says of itself: its size, its place and the tags of its planes."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from affine import Affine

from ..io.errors import UnreadableError, UnsupportedError
from ..io.files import File
from ..model.grid import Grid
from .opening import open_raster

if TYPE_CHECKING:
    from rasterio import DatasetReader
    from rasterio.crs import CRS

MAX_SIDE_PIXELS = 200_000
MAX_PIXELS = 4_000_000_000
MAX_STORED_BLOCK_PIXELS = 1_000_000_000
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
