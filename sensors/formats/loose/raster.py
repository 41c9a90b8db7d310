"""A raster together with its side files, which count alike in a folder, a tar or a bucket."""

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from affine import Affine

from ...containers.headers import PlaneTags, RasterHeader, driver_of, read_header
from ...containers.rasters import MaskSource, RasterSource
from ...io.errors import GypsumError, UnreadableError, UnsupportedError
from ...io.files import File, Folder
from ...io.metadata_keys import parse_number, read_xml
from ...model.grid import Window
from .listing import is_tiff, side_files

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

    from rasterio.crs import CRS

ALPHA_ROWS = 5
OPAQUE = (255, 32767, 65535)
LEAST_OPAQUE_SHARE = 0.9
"""Of the pixels that an alpha plane shows. Resampling blends those along the outline."""
_NO_BAND = re.compile(r"(?i)|.*(alpha|mask).*|(band|layer)[ _]\d+")


@dataclass(frozen=True, eq=False)
class Raster:
    file: File
    driver: str
    header: RasterHeader
    files: tuple[File, ...]
    """Itself, and the side files that change how it is read."""
    mask_file: File | None = None
    notes: tuple[str, ...] = ()
    bands: int = 1
    """How many of its first planes are known to be bands, and so not alpha."""

    @cached_property
    def alpha(self) -> RasterSource | None:
        """The last plane, if it is one. GDAL calls any fourth plane alpha, so its pixels decide."""
        header, tags = self.header, self.header.plane_tags[-1]
        possible = tags.alpha or header.planes == 2 or self.driver != "GTiff"
        if header.planes <= self.bands or not possible or not _NO_BAND.fullmatch(tags.description):
            return None
        source, (height, width) = RasterSource(self.file, header.planes, self.driver), header.shape
        rows = np.unique(np.linspace(0, height - 1, ALPHA_ROWS).astype(int)).tolist()
        values = np.stack([source.read(Window(row, 0, 1, width)) for row in rows])
        shown = values[values > 0]
        is_alpha = np.isin(shown, OPAQUE).mean() >= LEAST_OPAQUE_SHARE if shown.size else tags.alpha
        return source if is_alpha else None

    @property
    def planes(self) -> list["Plane"]:
        """All but an alpha plane."""
        return [Plane(self, n + 1) for n in range(self.header.planes - (self.alpha is not None))]


class Plane(NamedTuple):
    raster: Raster
    number: int

    def __str__(self) -> str:
        name = self.raster.file.name
        return name if len(self.raster.planes) == 1 else f"{name}:{self.number}"

    @property
    def tags(self) -> PlaneTags:
        return self.raster.header.plane_tags[self.number - 1]

    @property
    def source(self) -> RasterSource:
        return RasterSource(self.raster.file, self.number, self.raster.driver)

    @property
    def masks(self) -> tuple[RasterSource, ...]:
        """Each is 0 where this plane is hidden."""
        raster = self.raster
        masks = (
            raster.alpha if self.number < raster.header.planes else None,
            MaskSource(raster.file, self.number, raster.driver) if raster.header.masked else None,
            raster.mask_file and RasterSource(raster.mask_file),
        )
        return tuple(filter(None, masks))


def _crs(text: str | None) -> "CRS | None":
    from rasterio.crs import CRS
    from rasterio.errors import CRSError

    try:
        return CRS.from_wkt(text.strip()) if text else None
    except CRSError:
        return None


def _six_numbers(words: list[str]) -> list[float] | None:
    numbers = [parse_number(word) for word in words]
    return numbers if len(numbers) == 6 and all(map(math.isfinite, numbers)) else None


def _world_transform(file: File) -> Affine:
    """A world file gives the centre of the first pixel, perhaps with decimal commas."""
    numbers = _six_numbers(file.read().decode("utf-8-sig", "replace").replace(",", ".").split())
    if numbers is None:
        raise UnreadableError(file, "it is not the six numbers of a world file", "save it again")
    a, d, b, e, x, y = numbers
    return Affine(a, b, x, d, e, y) @ Affine.translation(-0.5, -0.5)


def _amended(tags: PlaneTags, element: "Element | None") -> PlaneTags:
    if element is None:
        return tags
    keys = {"nodata": "NoDataValue", "scale": "Scale", "offset": "Offset"}
    numbers = {name: parse_number(element.findtext(key) or "") for name, key in keys.items()}
    items = {item.get("key", ""): item.text or "" for item in element.iterfind("Metadata/MDI")}
    return replace(
        tags,
        description=element.findtext("Description") or tags.description,
        unit=element.findtext("UnitType") or tags.unit,
        alpha=tags.alpha or element.findtext("ColorInterp") == "Alpha",
        others={**tags.others, **{k: v for k, v in items.items() if not k.startswith("STATIS")}},
        **{name: number for name, number in numbers.items() if not math.isnan(number)},
    )


def _with_aux(header: RasterHeader, aux: File, notes: list[str]) -> RasterHeader:
    """The header itself where the file holds only statistics, as most do."""
    try:
        root = read_xml(aux)
    except GypsumError:
        notes.append(f"{aux.name} is damaged, and is not used.")
        return header
    elements = {element.get("band"): element for element in root.iter("PAMRasterBand")}
    planes = tuple(
        _amended(tags, elements.get(str(n))) for n, tags in enumerate(header.plane_tags, 1)
    )
    if planes != header.plane_tags:
        header = header._replace(plane_tags=planes, nodata=planes[0].nodata)
    numbers = _six_numbers((root.findtext("GeoTransform") or "").split(","))
    transform = Affine.from_gdal(*numbers) if numbers else header.transform
    if header.has_transform and not transform.almost_equals(header.transform):
        notes.append(f"Warning: {aux.name} places its raster elsewhere, and is not followed.")
    if header.crs is not None:
        return header
    crs = header.stated_crs or _crs(root.findtext("SRS") or root.findtext(".//WKT"))
    return header.placed(crs, header.transform if header.has_transform else transform)


def describe(file: File, folder: Folder, *, trust_suffix: bool = True) -> Raster:
    """Side files give the georeferencing only where the raster has none of its own."""
    sides, notes = side_files(file, folder), []
    driver = "GTiff" if trust_suffix and is_tiff(file) else driver_of(file, sides.get("header"))
    if driver is None:
        cause = "it is not a TIFF, PNG, JPEG 2000, ERDAS, ENVI or ESRI raster"
        remedy = "convert it to GeoTIFF, or if it has no header describe it under [binary]"
        raise UnsupportedError(file, cause, f"{remedy} in a TOML sidecar")
    own = header = read_header(file, driver)
    used = [sides["header"]] if driver in ("ENVI", "EHdr") else []
    if (aux := sides.get("aux")) and (header := _with_aux(own, aux, notes)) != own:
        used.append(aux)
    if not header.has_transform and (world := sides.get("world")):
        header = header.placed(header.stated_crs, _world_transform(world))
        used.append(world)
    if header.has_transform and not header.stated_crs and (projection := sides.get("projection")):
        if crs := _crs(projection.read().decode("utf-8-sig", "replace")):
            header = header.placed(crs, header.transform)
            used.append(projection)
        else:
            notes.append(f"Warning: {projection.name} holds no CRS as WKT, and is not used.")
    if mask := sides.get("mask"):
        if read_header(mask).shape != header.shape:
            raise UnreadableError(mask, "it has not the size of its raster", "remove it")
        used.append(mask)
    return Raster(file, driver, header, (file, *used), mask, tuple(notes))
