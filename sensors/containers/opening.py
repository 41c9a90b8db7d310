"""Opening rasters through GDAL, once for a piece of work, with its errors made plain."""

import re
import threading
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from functools import partial
from typing import TYPE_CHECKING, Any

from ..io.errors import UnreadableError
from ..io.files import File
from ..io.ranges import RangedFile, RangeStream
from ..io.web_pages import refuse_web_page

if TYPE_CHECKING:
    from rasterio import DatasetReader

CACHE_BYTES = 64 * 2**20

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
    # rasterio warns of the lack, and threads undo each other's filters of warnings.
    if driver == "GTiff" and not placed and threading.current_thread() is threading.main_thread():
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
