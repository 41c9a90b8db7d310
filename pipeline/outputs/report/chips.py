"""A picture of a site and the ground around it, cut from a product."""

import math

import numpy as np
import shapely
from affine import Affine
from PIL import Image
from shapely.geometry import mapping, shape

from ....sensors.containers.opening import open_raster
from ....sensors.io.places import as_file
from ....sensors.model.grid import Grid, Window
from ....sites.masks import outline_in_pixels
from ....sites.site import Site
from ..products.stretch import choose_composite, curves, picture
from .digests import Json, rings
from .folder import Product
from .pictures import asset_path, encoded

CHIP_PIXELS = 160
CONTEXT = 8.0
"""A chip is this many times as wide as its site, within these limits."""
LEAST_PIXELS, MOST_PIXELS = 12, 400


def chip(product: Product, feature: Json) -> Json | None:
    """The picture, and the outline in fractions of its side. None where it cannot be placed."""
    item = product.item()
    in_pixels = feature["properties"]["in_pixels"]
    composite = choose_composite(item)
    assets = composite.assets
    grid = _grid(assets[0])
    if in_pixels and not _is_main_grid(item, assets[0]):
        return None
    outline = outline_in_pixels(Site("", shape(feature["geometry"]), in_pixels=in_pixels), grid)
    if outline is None:
        return None
    left, top, right, bottom = outline.bounds
    extent = max(right - left, bottom - top)
    side = max(min(CONTEXT * extent, MOST_PIXELS, max(grid.shape)), 1.2 * extent, LEAST_PIXELS)
    row, col = round((top + bottom - side) / 2), round((left + right - side) / 2)
    window = Window(row, col, math.ceil(side), math.ceil(side))
    planes = np.dstack([_read(product, asset, window) for asset in assets])
    placed = shapely.transform(outline, lambda xy: (xy - (col, row)) / window.width)
    qa = np.nan_to_num(_read(product, composite.qa, window)).astype(np.uint16)
    image = Image.fromarray(picture(planes, curves(composite, planes, qa)))
    # JPEG would smear the large pixels of a small chip.
    kind = "png" if image.width < CHIP_PIXELS / 2 else "jpeg"
    return {
        "image": encoded(image, kind, quality=85),
        "rings": rings(dict(mapping(placed.simplify(0.001))), decimals=4),
    }


def _grid(asset: Json) -> Grid:
    code = asset["proj:epsg"]
    crs = f"EPSG:{code}" if code else asset.get("proj:wkt2")
    transform = Affine(*asset.get("proj:transform", (1, 0, 0, 0, 1, 0)))
    return Grid(tuple(asset["proj:shape"]), asset["gsd"], transform, crs)


def _is_main_grid(item: Json, asset: Json) -> bool:
    properties = item["properties"]
    native = [band["shape"] for band in properties["gypsum:bands"].values()]
    return asset["proj:shape"] == properties["proj:shape"] and asset["proj:shape"] in native


def _read(product: Product, asset: Json, window: Window) -> np.ndarray:
    """A square window, thinned through the overviews; NaN for no data and beyond the edge."""
    size = min(window.width, CHIP_PIXELS)
    scale, values = size / window.width, np.full((size, size), np.nan, np.float32)
    bounds = [
        (max(start, 0), min(start + window.width, length))
        for start, length in zip(window[:2], asset["proj:shape"], strict=True)
    ]
    place = tuple(
        slice(round((first - start) * scale), max(0, round((last - start) * scale)))
        for (first, last), start in zip(bounds, window[:2], strict=True)
    )
    if values[place].size:
        with open_raster(as_file(asset_path(product, asset))) as dataset:
            stored = dataset.read(
                1, window=tuple(bounds), out_shape=values[place].shape, masked=True
            )
        values[place] = stored.astype(np.float32).filled(np.nan)
    return values * asset["raster:bands"][0].get("scale", 1)
