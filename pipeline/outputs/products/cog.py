"""Putting encoded tiles in order, as a Cloud Optimized GeoTIFF."""

import io
import os
import threading
import warnings
from itertools import accumulate, chain, repeat
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import tifffile
from rasterio.errors import NotGeoreferencedWarning
from rasterio.io import DatasetWriter

from ....sensors.model.grid import Window
from ....sensors.model.scene import Scene
from ...chain.config import OutputSettings
from ...chain.layer_facts import shown_band, title
from ...core.describe import plain
from ...core.layer import Layer
from ...core.storage import STORAGE
from .assets import bits_of
from .tiles import FRAME_BYTES, TILE, Encoded, PartWriter, Span, level_shapes, uses_predictor

GDAL_NODATA_TAG = 42113
GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112, GDAL_NODATA_TAG)
BIGTIFF_BYTES = 2**32 - 2**24
WRITE_BYTES = 2**21
"""A few large writes take the system less time than a copy of each tile within the kernel."""
_LAYOUT = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
LAYOUT_HEADER = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%s\0" % (len(_LAYOUT), _LAYOUT)
"""By this GDAL knows a COG, and fetches a tile without first fetching its size."""

_ONE_HEADER = threading.Lock()  # warning filters are not safe to change from several threads


def _read(span: Span) -> bytes:
    with io.FileIO(span.part) as stream:
        stream.seek(span.offset)
        data = stream.read(span.size)
    if len(data) != span.size:
        raise OSError(f"{span.part} was cut short")
    return data


def _add_coarse_levels(
    layer: Layer, encoded: Encoded, part: Path, settings: OutputSettings
) -> None:
    """Encode the overviews whose tiles span several blocks."""
    storage, shapes = STORAGE[layer.quantity], level_shapes(layer.grid.shape)
    first = encoded.remainders[0][0]
    stored = np.full(shapes[first], storage.padding, storage.dtype)
    for _, place, span in encoded.remainders:
        if span is not None:
            stored[place.slices] = np.frombuffer(_read(span), storage.dtype).reshape(place.shape)
    with part.open("wb") as stream:
        for level in range(first, len(shapes)):
            whole = Window(0, 0, *stored.shape)
            encoded.tiles |= PartWriter(stream, settings).level(stored, storage, level, whole)
            # By strips, or the working arrays would grow with the scene.
            strips = np.split(stored, range(TILE, len(stored), TILE))
            stored = np.concatenate([storage.halve(strip) for strip in strips])


def _describe(dataset: DatasetWriter, scene: Scene, layer: Layer) -> None:
    """What a raster is, in GDAL's own metadata items where it has them, and else in CF's."""
    time = f"{scene.time:%Y-%m-%d %H:%M:%S}"
    dataset.update_tags(ns="IMAGERY", SATELLITEID=scene.sensor.name, ACQUISITIONDATETIME=time)
    # Again in the default domain, the only one that most programs show.
    dataset.update_tags(sensor=scene.sensor.name, datetime=plain(scene.time))
    dataset.update_tags(1, long_name=title(layer))
    if STORAGE[layer.quantity].nodata is None:
        bits = bits_of(layer.quantity)
        masks = " ".join(map(str, bits.values()))
        dataset.update_tags(1, flag_masks=masks, flag_meanings=" ".join(bits))
    elif layer.band:
        spec = shown_band(scene, layer)
        micrometres = round(spec.wavelength_nm / 1000, 4)
        dataset.update_tags(1, ns="IMAGERY", CENTRAL_WAVELENGTH_UM=micrometres)
        dataset.update_tags(1, wavelength=micrometres, wavelength_units="Micrometers")
        if spec.common_name:
            dataset.update_tags(1, common_name=spec.common_name)


def _geo_tags(scene: Scene, layer: Layer) -> list[tuple[Any, ...]]:
    """Georeferencing, nodata and metadata as GDAL writes them, taken from a file of one pixel."""
    storage, grid = STORAGE[layer.quantity], layer.grid
    place = {"crs": grid.crs, "transform": grid.transform} if grid.crs else {}
    with (
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        rasterio.MemoryFile() as memory,
    ):
        with memory.open(
            "GTiff", 1, 1, 1, dtype=storage.dtype, nodata=storage.nodata, **place
        ) as dataset:
            dataset.scales, dataset.offsets = [storage.scale], [0]
            dataset.units, dataset.descriptions = [storage.unit], [layer.name]
            _describe(dataset, scene, layer)
        with tifffile.TiffFile(io.BytesIO(memory.read())) as tiff:
            tags = [tag for tag in tiff.pages.first.tags if tag.code in GEO_TAGS]
            return [(tag.code, tag.dtype, tag.count, _writable(tag.value), True) for tag in tags]


def _writable(value: Any) -> Any:
    """GDAL keeps UTF-8 in text tags, which tifffile takes only as bytes."""
    return value.encode() if isinstance(value, str) else value


def _header(
    scene: Scene, layer: Layer, levels: list[list[Span]], settings: OutputSettings
) -> bytes:
    """Every directory of the TIFF, pointing at tiles that follow it, the coarsest level first."""
    storage, tags, header = STORAGE[layer.quantity], _geo_tags(scene, layer), io.BytesIO()
    big = sum(span.size for spans in levels for span in spans) > BIGTIFF_BYTES
    with tifffile.TiffWriter(header, bigtiff=big) as writer:
        header.write(LAYOUT_HEADER)
        for level, shape in enumerate(level_shapes(layer.grid.shape)):
            writer.write(
                repeat(b"", len(levels[level])),
                shape=shape,
                dtype=storage.dtype,
                tile=(TILE, TILE),
                photometric="minisblack",
                compression="zlib" if settings.compression == "deflate" else "zstd",
                predictor=uses_predictor(storage),
                subfiletype=1 if level else 0,
                extratags=[tag for tag in tags if not level or tag[0] == GDAL_NODATA_TAG],
                metadata=None,
                software="gypsum",
            )
    offset = header.seek(0, os.SEEK_END)
    header.seek(0)
    with tifffile.TiffFile(header) as tiff:
        for page, spans in reversed(list(zip(tiff.pages, levels, strict=True))):
            sizes = [span.size for span in spans]
            *starts, offset = accumulate(sizes, initial=offset)
            page.aspage().tags["TileOffsets"].overwrite([at + FRAME_BYTES for at in starts])
            page.aspage().tags["TileByteCounts"].overwrite([n - 2 * FRAME_BYTES for n in sizes])
    return header.getvalue()


def write_cog(
    path: Path, scene: Scene, layer: Layer, encoded: Encoded, parts: Path, settings: OutputSettings
) -> None:
    if encoded.remainders:
        _add_coarse_levels(layer, encoded, parts / layer.name, settings)
    levels = [
        [
            encoded.tiles[level, window.row // TILE, window.col // TILE]
            for window in Window(0, 0, *shape).tiles(TILE)
        ]
        for level, shape in enumerate(level_shapes(layer.grid.shape))
    ]
    with _ONE_HEADER:
        header = _header(scene, layer, levels, settings)
    with path.open("wb", WRITE_BYTES) as stream:
        stream.write(header)
        stream.writelines(map(_read, chain.from_iterable(reversed(levels))))
