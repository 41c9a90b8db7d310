"""Made-up ground and maps of it, and a scene's layers without the lazy tree."""

import numpy as np
import rasterio
from affine import Affine
from scipy.ndimage import gaussian_filter

from gypsum.pipeline import Config
from gypsum.pipeline.chain.block_function import calibrate_block
from gypsum.pipeline.chain.survey import survey
from gypsum.sensors.containers.opening import keep_open

from .atmosphere import GIVEN, KANSAS

CRS, WEST, NORTH = KANSAS


def plan_of(scene, products, dem=None, bands=None, **normalisation):
    atmosphere = GIVEN | ({"dem": dem} if dem else {})
    off = {"mode": "off"}
    sections = {"atmosphere": atmosphere, "normalisation": normalisation}
    return survey(
        scene, Config(products=products, bands=bands, destripe=off, masks=off, **sections)
    )


def layers_of(plan, window=None):
    grid = plan.scene.grid
    with keep_open():
        return calibrate_block(plan, plan.level1.block(grid, window or grid.window))


def write_map(path, values, transform, crs=CRS, descriptions=(), **profile):
    planes = values.reshape(-1, *values.shape[-2:])
    count, height, width = planes.shape
    path.parent.mkdir(exist_ok=True)
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs, transform, planes.dtype, **profile
    ) as raster:
        raster.write(planes)
        for plane, description in enumerate(descriptions, 1):
            raster.set_band_description(plane, description)
    return path


def utm(margin=0, pixel_m=30):
    """The transform of a map that starts so many of its cells before the scene."""
    return Affine(pixel_m, 0, WEST - margin * pixel_m, 0, -pixel_m, NORTH + margin * pixel_m)


def mountains(size, relief_m=250):
    hills = gaussian_filter(np.random.default_rng(1).normal(size=(size, size)), 9)
    return (1500 + relief_m * hills / hills.std()).astype(np.float32)
