"""Products of one place, read onto a common grid of cells for the site search."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine
from pyproj import CRS
from rasterio.enums import Resampling
from rasterio.vrt import WarpedVRT
from rasterio.warp import reproject
from shapely.geometry.base import BaseGeometry

from ....sensors.containers.opening import keep_open, open_raster
from ....sensors.io.errors import GypsumError, UnsupportedError
from ....sensors.io.files import File
from ....sensors.io.places import Place
from ....sensors.model.counts import Qa
from ....sensors.model.geometry import WGS84, MapLocator
from ....sensors.model.grid import Grid, Window
from ....sites.outlines import near_longitude, reprojected
from ....sites.search import Acquisition
from ...outputs.finished.overpasses import SAME_SCENE
from ...outputs.finished.product import FinishedProduct, read_finished
from ...outputs.finished.search import product_folders
from ...transfer.domain import ELEVATION_M

QUANTITIES = ("surface", "toa")
MAX_CELLS = 1_500_000
MIN_CELL_M = 90.0
MIN_OVERLAP = 0.3
"""The share of a product that must lie on a stack's grid for it to join that stack."""
_HIDDEN = Qa.CLOUD | Qa.SHADOW


class Product(NamedTuple):
    finished: FinishedProduct
    bands: dict[str, tuple[str, str]]
    """The names of red and near infrared, for each quantity that has both."""
    grid: Grid

    @property
    def folder(self) -> Place:
        return self.finished.folder


class Stack(NamedTuple):
    grid: Grid
    products: list[Product]


def find_products(folders: Sequence[Path], warnings: list[str]) -> list[Product]:
    """Those that can be searched. ``warnings`` gains the reason for each of the others."""
    products = []
    for folder in product_folders(folders):
        try:
            products.append(_searchable(read_finished(folder)))
        except GypsumError as error:
            warnings.append(f"Left out {error}")
    return products


def _searchable(finished: FinishedProduct) -> Product:
    bands = {
        quantity: (red, nir)
        for quantity in QUANTITIES
        if (red := finished.band(quantity, "red")) and (nir := finished.band(quantity, "nir"))
    }
    if not bands:
        cause = "it lacks red or near-infrared reflectance"
        raise UnsupportedError(finished.folder, cause, "process both bands of the scene")
    quantity, pair = next(iter(bands.items()))
    grid, other = (finished.rasters[finished.asset(quantity, band)].grid for band in pair)
    if grid.crs is None:
        raise UnsupportedError(finished.folder, "it has no map projection", "use a mapped product")
    if other != grid:
        cause = "its red and near infrared are on different grids"
        raise UnsupportedError(finished.folder, cause, "use another product")
    return Product(finished, bands, grid)


def _one_overpass(first: FinishedProduct, second: FinishedProduct) -> bool:
    return first.sensor == second.sensor and abs(first.time - second.time) <= SAME_SCENE


def stack_products(products: Sequence[Product]) -> list[Stack]:
    """Each stack takes the extent of the largest product left, and all that overlap it."""
    stacks: list[Stack] = []
    newest_first = sorted(products, key=lambda p: p.finished.processing, reverse=True)
    # Wide swaths of coarse pixels come last, lest they set the grid for the fine ones.
    for product in sorted(
        newest_first, key=lambda p: (p.grid.resolution_m > MIN_CELL_M, -_area_m2(p.grid))
    ):
        stack = next((each for each in stacks if _belongs(product, each)), None)
        if stack is None:
            stacks.append(Stack(_cell_grid(product.grid), [product]))
        elif not any(_one_overpass(other.finished, product.finished) for other in stack.products):
            stack.products.append(product)
    return stacks


def _area_m2(grid: Grid) -> float:
    return grid.shape[0] * grid.shape[1] * grid.resolution_m**2


def _outline(grid: Grid, crs: str) -> BaseGeometry:
    height, width = grid.shape
    corners = [grid.transform @ at for at in ((0, 0), (width, 0), (width, height), (0, height))]
    outline = shapely.Polygon(corners)
    return reprojected(outline.segmentize(outline.length / 40), str(grid.crs), crs)


def _belongs(product: Product, stack: Stack) -> bool:
    if product.grid.resolution_m > stack.grid.resolution_m:
        return False
    ours, theirs = (_outline(grid, WGS84) for grid in (stack.grid, product.grid))
    first_deg = shapely.get_coordinates(ours)[0, 0]
    ours, theirs = (
        shapely.make_valid(
            shapely.transform(
                outline, lambda xy: np.column_stack([near_longitude(xy[:, 0], first_deg), xy[:, 1]])
            )
        )
        for outline in (ours, theirs)
    )
    return (ours & theirs).area > MIN_OVERLAP * theirs.area


def _cell_grid(grid: Grid) -> Grid:
    """Square cells of a whole number of pixels, on a map in metres."""
    least_m = max(MIN_CELL_M, np.sqrt(_area_m2(grid) / MAX_CELLS))
    cell_m = float(np.ceil(least_m / grid.resolution_m) * grid.resolution_m)
    crs = str(grid.crs)
    if CRS(crs).axis_info[0].unit_name != "metre":
        lon, lat = MapLocator(grid).lonlat(*(np.array([size / 2]) for size in grid.shape))
        crs = f"+proj=laea +lon_0={lon.item()} +lat_0={lat.item()} +datum=WGS84"
    left, bottom, right, top = shapely.bounds(_outline(grid, crs)).round(3).tolist()
    shape = max(int((top - bottom) / cell_m), 2), max(int((right - left) / cell_m), 2)
    return Grid(shape, cell_m, Affine(cell_m, 0, left, 0, -cell_m, top), crs)


def read_look(product: Product, quantity: str, cells: Grid) -> Acquisition:
    """Means and variances are taken among the product's own pixels, a strip at a time."""
    grid = product.grid
    size = max(round(cells.resolution_m / grid.resolution_m), 1)
    height, width = (length // size for length in grid.shape)
    blocks = np.full((3, max(height, 1), max(width, 1)), np.nan, np.float32)
    with keep_open():
        for row, count in _strips(height if width else 0, max(512 // size, 1)):
            window = Window(row * size, 0, count * size, width * size)
            red, nir = _clear_ground(product, quantity, window).reshape(2, count, size, width, size)
            means = red.mean(axis=(1, 3)), nir.mean(axis=(1, 3))
            blocks[:, row : row + count] = *means, ((red + nir) / 2).var(axis=(1, 3))
    values = np.full((3, *cells.shape), np.nan, np.float32)
    reproject(
        blocks,
        values,
        src_transform=grid.transform @ Affine.scale(size),
        src_crs=grid.crs,
        src_nodata=np.nan,
        dst_transform=cells.transform,
        dst_crs=cells.crs,
        dst_nodata=np.nan,
        resampling=Resampling.nearest,
    )
    return Acquisition(*values)


def _strips(height: int, rows: int) -> Iterator[tuple[int, int]]:
    return ((row, min(rows, height - row)) for row in range(0, height, rows))


def _clear_ground(product: Product, quantity: str, window: Window) -> np.ndarray:
    """Red and near infrared, NaN under cloud or shadow and where either is flagged."""
    finished, bands = product.finished, product.bands[quantity]
    values = np.array([finished.values(finished.asset(quantity, band), window) for band in bands])
    qa = finished.qa(product.grid, window)
    hidden = qa & _HIDDEN != 0
    # The saturation bit of qa will not do: blue saturates over the very playas that are sought.
    for band in bands:
        if (flags := finished.flags(band, window, qa)) is not None:
            hidden |= flags != 0
    values[:, hidden] = np.nan
    return values


def read_elevation_m(path: Path, cells: Grid) -> np.ndarray:
    """The mean height of each cell; NaN where the DEM has none."""
    with open_raster(File.local(path)) as dem:
        if not dem.crs:
            raise UnsupportedError(path, "the DEM has no map projection", "assign it one")
        height, width = cells.shape
        with WarpedVRT(
            dem,
            crs=cells.crs,
            transform=cells.transform,
            width=width,
            height=height,
            dtype="float32",
            nodata=np.nan,
            resampling=Resampling.bilinear,
        ) as warped:
            metres = warped.read(1) * dem.scales[0] + dem.offsets[0]
    return np.where((metres >= ELEVATION_M[0]) & (metres <= ELEVATION_M[1]), metres, np.nan)
