"""Uncompressed copies of rasters, for work that reads all of each more than once."""

import hashlib
import mmap
import shutil
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from ..io.atomic import replacing
from ..io.errors import GypsumError
from ..io.files import RemoteFile
from ..model.counts import STRIP_ROWS, PixelSource, innermost, with_innermost
from ..model.grid import Window
from ..model.scene import Scene
from .opening import keep_open, open_raster
from .rasters import RasterSource

SPARE_ROOM = 50
"""A copy is made only where this many would fit, since others need that disk too."""


@dataclass(frozen=True, kw_only=True)
class DecodedSource(RasterSource):
    """Reads its copy if there is one, and else the raster itself. The pixels are the same."""

    copy: Path
    """Of NumPy's format. It appears whole or not at all."""

    @cached_property
    def _layout(self) -> tuple[tuple[int, ...], np.dtype, int]:
        whole = np.load(self.copy, mmap_mode="r")
        return whole.shape, whole.dtype, whole.offset

    def read(self, window: Window) -> np.ndarray:
        try:
            shape, dtype, offset = self._layout
            # Mapped anew each time, or every page that was read would count as this process's.
            with (
                self.copy.open("rb", buffering=0) as stream,
                mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as pages,
            ):
                return np.ndarray(shape, dtype, pages, offset)[window.slices].copy()
        except OSError:
            return super().read(window)

    def decode(self) -> None:
        """Make the copy, if the raster is compressed and there is room."""
        with keep_open(), open_raster(self.file, self.driver, placed=False) as dataset:
            (height, width), dtype = dataset.shape, np.dtype(dataset.dtypes[self.plane - 1])
            is_compressed = dataset.compression is not None
            header = {"descr": dtype.str, "fortran_order": False, "shape": (height, width)}
            needed_bytes = SPARE_ROOM * height * width * dtype.itemsize
            if not is_compressed or shutil.disk_usage(self.copy.parent).free < needed_bytes:
                return
            with replacing(self.copy) as path, path.open("wb") as stream:
                np.lib.format.write_array_header_1_0(stream, header)
                for row in range(0, height, STRIP_ROWS):
                    strip = Window(row, 0, min(STRIP_ROWS, height - row), width)
                    stream.write(self.read_level(strip, 0).data)


def _decoded(raster: PixelSource, folder: Path) -> PixelSource:
    if type(raster) is not RasterSource or isinstance(raster.file, RemoteFile):
        return raster
    name = hashlib.sha256(ascii((raster.file.gdal_path, raster.plane)).encode()).hexdigest()
    return DecodedSource(raster.file, raster.plane, raster.driver, copy=folder / f"{name}.npy")


def with_copies(scene: Scene, folder: Path) -> Scene:
    """The same scene, whose rasters are read from their copies in a folder, once those are made."""
    via = partial(with_innermost, change=partial(_decoded, folder=folder))
    bands = {
        name: replace(band, source=via(band.source), flag_source=via(band.flag_source))
        for name, band in scene.bands.items()
    }
    return replace(scene, bands=bands, quality=via(scene.quality))


def decode(source: PixelSource | None) -> None:
    """Make the copy of a source that `with_copies` gave, if it can have one and has none."""
    if isinstance(raster := innermost(source), DecodedSource) and not raster.copy.exists():
        # A fault in the raster comes again if its pixels are read, and the folder may have gone.
        with suppress(GypsumError, OSError):
            raster.decode()
