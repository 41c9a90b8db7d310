"""The planes of the files that a sidecar names."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from affine import Affine
from numpy.typing import DTypeLike

from ...containers.binary import BinarySource, Layout
from ...containers.headers import RasterHeader, check_size
from ...io.errors import IncompleteError, UnreadableError, UnsupportedError
from ...io.files import File, Folder
from ...model.counts import PixelSource
from ..loose.outside import ClippedSource
from ..loose.raster import Raster, describe
from .naming import namesake
from .schema import BandTable, BinaryTable


class OwnSource(PixelSource, Protocol):
    """An adapter's reader of one band."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def dtype(self) -> DTypeLike: ...


class Plane(NamedTuple):
    file: File | None
    header: RasterHeader
    source: PixelSource | None


def _bare_header(
    sidecar: File, shape: tuple[int, int], dtype: DTypeLike, planes: int
) -> RasterHeader:
    check_size(sidecar, shape)
    return RasterHeader(shape, Affine.identity(), None, np.dtype(dtype), planes, None, None)


def _layout(sidecar: File, binary: BinaryTable, planes: int) -> Layout:
    dtype, planes = np.dtype(binary.dtype), binary.planes or planes
    for key, needed in (("interleave", planes > 1), ("byte_order", dtype.itemsize > 1)):
        if needed and getattr(binary, key) is None:
            cause = f"the key binary.{key} is missing, and a wrong guess would go unnoticed"
            raise IncompleteError(sidecar, cause, "add it")
    if binary.interleave == "bip2" and binary.columns % 2:
        raise UnreadableError(
            sidecar, "bip2 needs an even number of columns", "check binary.columns"
        )
    return Layout(
        (binary.rows, binary.columns),
        planes,
        dtype.newbyteorder(">" if binary.byte_order == "big" else "<").str,
        binary.interleave or "bsq",
        binary.header_bytes,
        binary.line_prefix_bytes,
        binary.line_suffix_bytes,
    )


def _numbers(sidecar: File, tables: Mapping[str, BandTable], planes: int) -> list[int]:
    """The plane of each band of one file: as stated, or else in the order of the bands."""
    stated = [table.plane for table in tables.values() if table.plane is not None]
    numbers = stated or list(range(1, planes + 1))
    if len(set(numbers)) != len(tables) or len(numbers) != len(tables) or max(numbers) > planes:
        cause = f"which of {planes} planes in their file hold {', '.join(tables)} is not clear"
        raise IncompleteError(sidecar, cause, "give each band a plane of its own, counted from 1")
    return numbers


def _in_raster(raster: Raster, number: int, table: BandTable) -> Plane:
    """Where 0 may be a count, a hidden pixel takes a value that cannot be one."""
    plane, header = raster.planes[number - 1], raster.header
    blank = np.nan if header.dtype.kind == "f" else 0 if table.fill is None else np.int8(-1)
    source = ClippedSource(plane.source, plane.masks, blank=blank) if plane.masks else plane.source
    return Plane(raster.file, header._replace(nodata=plane.tags.nodata), source)


def _planes_of(
    sidecar: File,
    file: File | None,
    tables: Mapping[str, BandTable],
    binary: BinaryTable | None,
    folder: Folder,
) -> list[Plane]:
    if binary is not None:
        layout = _layout(sidecar, binary, len(tables))
        header = _bare_header(sidecar, layout.shape, binary.dtype, layout.planes)
        if file is not None:
            layout.check(file)
        numbers = _numbers(sidecar, tables, layout.planes)
        return [Plane(file, header, file and BinarySource(file, layout, n)) for n in numbers]
    if file is None:
        cause = f"{next(iter(tables.values())).file or 'its image'} is not beside it"
        raise IncompleteError(sidecar, cause, "put it in the same folder, and name it under file")
    last = max(table.plane or len(tables) for table in tables.values())
    raster = replace(describe(file, folder, trust_suffix=False), bands=last)
    header = raster.header
    if header.dtype.kind not in "uif":
        raise UnsupportedError(file, f"it holds {header.dtype}", "supply counts or radiance")
    numbers = _numbers(sidecar, tables, len(raster.planes))
    return [
        _in_raster(raster, number, table)
        for number, table in zip(numbers, tables.values(), strict=True)
    ]


def find_planes(
    sidecar: File,
    tables: Mapping[str, BandTable],
    binary: BinaryTable | None,
    folder: Folder,
    sources: Mapping[str, OwnSource],
) -> dict[str, Plane]:
    planes: dict[str, Plane] = {}
    by_file: dict[str | None, dict[str, BandTable]] = {}
    for name, table in tables.items():
        if source := sources.get(name):
            planes[name] = Plane(
                sidecar, _bare_header(sidecar, source.shape, source.dtype, 1), source
            )
        else:
            by_file.setdefault(table.file, {})[name] = table
    for file_name, sharing in by_file.items():
        file = namesake(sidecar, folder) if file_name is None else folder.get(file_name)
        planes.update(zip(sharing, _planes_of(sidecar, file, sharing, binary, folder), strict=True))
    return planes
