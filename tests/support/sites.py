"""Site files to read, and site statistics worked out with nothing but rasterio and NumPy."""

import json
from dataclasses import replace

import numpy as np
import rasterio
from affine import Affine
from rasterio.features import geometry_mask
from rasterio.warp import transform_geom
from shapely.geometry import mapping

from gypsum.pipeline import Config
from gypsum.pipeline.outputs.site_tables.rows import site_table
from gypsum.sensors import open_scene
from gypsum.sensors.model.counts import ArraySource
from gypsum.sensors.model.geometry import FixedGeometry
from gypsum.sensors.model.grid import Grid
from gypsum.sites import load_sites
from support.core import simulated_tm

QUICK = Config(destripe={"mode": "off"}, masks={"mode": "off"}, atmosphere={"aot550": 0.1})
TOA_ONLY = QUICK.changed(products=("toa", "bt"))


def geojson(path, geometry, crs=None, **properties):
    feature = {"type": "Feature", "properties": properties, "geometry": mapping(geometry)}
    document = {"type": "FeatureCollection", "features": [feature]}
    if crs:
        document["crs"] = {"type": "name", "properties": {"name": crs}}
    path.write_text(json.dumps(document))
    return path


def measured(scene, site, config=TOA_ONLY):
    """The rows of one site, by band and quantity."""
    scene = scene if hasattr(scene, "bands") else open_scene(scene)
    rows = site_table(scene, load_sites(site), config).rows()
    return {(row["band"], row["quantity"]): row for row in rows}


def plain_pixels(path, geometry, crs="EPSG:4326"):
    with rasterio.open(path) as dataset:
        outline = transform_geom(crs, dataset.crs, mapping(geometry))
        inside = geometry_mask([outline], dataset.shape, dataset.transform, invert=True)
        return dataset.read(1)[inside].astype(float)


def assert_statistics(row, values, rtol=1e-6):
    assert row["count"] == values.size > 0
    for name in ("mean", "std", "median", "min", "max"):
        np.testing.assert_allclose(row[name], getattr(np, name)(values), rtol=rtol, err_msg=name)


def with_counts(scene, source, grid, **changes):
    band = replace(scene.bands["B4"], source=source, grid=grid)
    return replace(scene, bands={"B4": band}, grid=grid, **changes)


def raw_scene(tmp_path):
    """Unmapped counts, in which each of the 16 detectors reads one more than the last."""
    noise = np.random.default_rng(0).integers(0, 3, (480, 300))
    counts = (100 + np.arange(480)[:, None] % 16 + noise).astype(np.uint8)
    grid = Grid(counts.shape, 30, Affine.scale(30))
    changes = {"geometry": FixedGeometry(40, 120), "resampled": False}
    scene = open_scene(simulated_tm(tmp_path))
    return counts, with_counts(scene, ArraySource(counts), grid, **changes)
