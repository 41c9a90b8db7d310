"""The files on disk, as other people's tools see them."""

import os
import tracemalloc
from datetime import UTC, datetime

import numpy as np
import odc.stac
import pystac
import pytest
import rasterio
import shapely
import tifffile
from rio_cogeo.cogeo import cog_validate

from gypsum.pipeline import Config, process
from gypsum.pipeline.chain.survey import survey
from gypsum.pipeline.chain.views import NativeView
from gypsum.pipeline.core.storage import STORAGE
from gypsum.pipeline.outputs.products.footprint import footprint
from gypsum.pipeline.outputs.products.scene import ProductWriter
from gypsum.sensors import open_scene
from support.core import digests, read_asset, read_item, read_plane, resave, simulated_tm

CONFIG = Config(products="radiance,surface,bt", atmosphere={"aot550": 0.1})


@pytest.fixture(scope="module")
def large(tmp_path_factory, client):
    """A scene with odd sides, several blocks and three overviews; and its product."""
    root = tmp_path_factory.mktemp("large")
    scene = simulated_tm(root, (2301, 1101), ("B3", "B6"))
    process(scene, root / "out", CONFIG, client)
    return scene, root / "out" / scene.name


@pytest.mark.parametrize(("block_size", "workers"), [(512, 1), (1024, 3), (4096, 2)])
def test_files_do_not_depend_on_block_size_or_workers(large, tmp_path, block_size, workers):
    scene, product = large
    process(scene, tmp_path, CONFIG.changed(run={"block_size": block_size, "workers": workers}))
    assert digests(tmp_path / scene.name, "*.tif") == digests(product, "*.tif")


def test_every_raster_is_a_valid_cog(large):
    paths = list(large[1].glob("*.tif"))
    assert len(paths) == 5
    for path in paths:
        assert cog_validate(path, strict=True, quiet=True) == (True, [], [])


def test_tiles_lie_as_the_layout_header_says(large):
    for path in large[1].glob("*.tif"):
        with rasterio.open(path) as dataset:
            assert dataset.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        data = path.read_bytes()
        with tifffile.TiffFile(path) as tiff:
            levels = [
                zip(page.dataoffsets, page.databytecounts, strict=True) for page in tiff.pages
            ]
        spans = [span for level in reversed(levels) for span in level]
        end = spans[0][0] - 4
        for start, size in spans:
            assert start == end + 4 and data[end:start] == size.to_bytes(4, "little")
            end = start + size + 4
            assert data[end - 8 : end - 4] == data[end - 4 : end]
        assert end == len(data)


def test_a_part_that_was_cut_short_is_not_joined(tmp_path):
    plan = survey(open_scene(simulated_tm(tmp_path, (600, 90), ("B3",))), CONFIG)
    writer = ProductWriter("scene", plan, NativeView(plan), tmp_path, tmp_path, {})
    block = writer.encode(0)
    os.truncate(block.with_suffix(""), 100)
    with pytest.raises(OSError, match="cut short"):
        writer.join([block])


@pytest.mark.parametrize("quantity", ["surface", "bt", "radiance"])
def test_an_overview_leaves_out_scattered_gaps(quantity):
    storage, random = STORAGE[quantity], np.random.default_rng(0)
    values = np.where(random.random((40, 60)) < 0.5, np.nan, random.random((40, 60)) + 1)
    stored, _ = storage.pack(values.astype(np.float32))
    means = np.ma.array(stored, mask=np.isnan(values)).reshape(20, 2, 30, 2).mean(axis=(1, 3))
    half = storage.halve(stored)
    assert means.mask.any() and (storage.present(half) == ~means.mask).all()
    assert abs(half - means).max() <= (1e-6 if quantity == "radiance" else 0.5)


@pytest.mark.parametrize("name", ["surface_B3", "radiance_B3", "bt_B6"])
def test_overviews_are_means_of_the_values_below(large, name):
    path = large[1] / f"{name}.tif"
    with rasterio.open(path) as dataset:
        finer = dataset.read(1, masked=True)
        assert len(dataset.overviews(1)) == 3
    for level in range(3):
        with rasterio.open(path, overview_level=level) as dataset:
            coarser = dataset.read(1, masked=True)
        rows, cols = (size // 2 for size in finer.shape)
        means = finer[: 2 * rows, : 2 * cols].reshape(rows, 2, cols, 2).mean(axis=(1, 3))
        assert (coarser.mask[:rows, :cols] == means.mask).all() and not coarser.mask[-1].any()
        assert abs(coarser[:rows, :cols] - means).max() <= (1e-4 if "radiance" in name else 0.5)
        finer = coarser


def test_writing_takes_no_more_memory_for_a_taller_scene(tmp_path):
    peaks = []
    for rows in (2048, 8192):
        scene = open_scene(simulated_tm(tmp_path / str(rows), (rows, 512), ["B3"]))
        plan = survey(scene, Config.load("toa"))
        (folder := tmp_path / f"out-{rows}").mkdir()
        writer = ProductWriter("x", plan, NativeView(plan), folder, tmp_path, {})
        tracemalloc.start()
        writer.write()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_zstd_holds_the_same_values(large, tmp_path, client):
    scene, product = large
    config = CONFIG.changed(products="bt", output={"compression": "zstd"})
    process(scene, tmp_path, config, client)
    with rasterio.open(tmp_path / scene.name / "bt_B6.tif") as dataset:
        assert dataset.compression.name == "zstd"
        assert (dataset.read(1) == read_plane(product / "bt_B6.tif")).all()


def test_the_catalogue_opens_in_pystac_and_loads_in_odc_stac(large):
    scene, product = large
    (item,) = pystac.Catalog.from_file(product.parent / "catalog.json").get_items()
    item.make_asset_hrefs_absolute()
    loaded = odc.stac.load([item], bands=["surface_B3", "qa"]).squeeze("time")
    assert (loaded.surface_B3.values == read_plane(product / "surface_B3.tif")).all()
    with rasterio.open(next(scene.glob("*B3.TIF"))) as dataset:
        assert loaded.odc.geobox.transform == dataset.transform
        bounds = rasterio.warp.transform_bounds(dataset.crs, "EPSG:4326", *dataset.bounds)
    assert item.bbox[1:3] == pytest.approx(bounds[1:3], abs=1e-5)


def test_the_item_records_each_input_with_its_origin(large):
    properties = read_item(large[1])["properties"]
    assert properties["gypsum:format_version"] == 1
    assert properties["gypsum:bands"]["B3"]["origins"]["gain"].startswith("metadata")
    atmosphere = properties["gypsum:atmosphere"]
    assert (atmosphere["aot550"]["origin"], atmosphere["ozone_cm_atm"]["origin"]) == (
        "user",
        "default",
    )
    assert Config(**properties["gypsum:settings"]) == CONFIG


def test_a_scene_across_the_antimeridian(tmp_path, client):
    time = datetime(2001, 6, 20, 22, tzinfo=UTC)
    scene = simulated_tm(tmp_path, time=time, place=(179.99, -16.8), pixel_m=3000)
    process(scene, tmp_path / "out", CONFIG, client)
    item = read_item(tmp_path / "out" / scene.name)
    outline = shapely.geometry.shape(item["geometry"])
    assert item["bbox"][0] > 179 and item["bbox"][2] < -179
    assert outline.is_valid and len(outline.geoms) == 2 and outline.area < 2
    assert np.isfinite(read_asset(tmp_path / "out" / scene.name, "surface_B3")[10:]).all()


@pytest.mark.parametrize("lat_deg", [85, -85])
@pytest.mark.parametrize("turn", [1, -1])
def test_a_footprint_closes_round_its_own_pole(lat_deg, turn):
    ring = np.column_stack([np.arange(-170.0, 180, 20)[::turn], np.full(18, lat_deg)])
    outline = shapely.geometry.shape(footprint(ring)["geometry"])
    assert outline.contains(shapely.Point(5, np.sign(lat_deg) * 89))
    assert not outline.contains(shapely.Point(5, 0))


def test_values_out_of_range_become_nodata_and_are_counted():
    stored, overflow = STORAGE["toa"].pack(np.float32([-0.0123, 3.2767, 3.3, -4, np.nan, np.inf]))
    assert (stored.tolist(), overflow) == ([-123, 32767, *[-32768] * 4], 3)


def test_a_scene_of_nothing_but_fill_is_no_success(tmp_path, client):
    scene = simulated_tm(tmp_path, bands=["B3"])
    resave(next(scene.glob("*.TIF")), np.zeros_like)
    table = process(scene, tmp_path / "out", Config(), client)
    assert list(table.status) == ["failed"] and "no pixel of it has a value" in table.reason[0]
