"""Site statistics against plain rasterio, pyhdf and NumPy."""

import tracemalloc
from dataclasses import dataclass, field, replace

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from pyhdf.SD import SD

from gypsum.pipeline import Config, calibrate
from gypsum.pipeline.chain.survey import survey
from gypsum.pipeline.outputs.site_tables.rows import plan_table, site_table
from gypsum.sensors import open_scene
from gypsum.sensors.model.counts import Qa
from gypsum.sensors.model.grid import Grid
from gypsum.sites import load_sites
from support.core import mtl_numbers, mtl_of, read_plane, simulated_tm
from support.sites import (
    QUICK,
    TOA_ONLY,
    assert_statistics,
    geojson,
    measured,
    plain_pixels,
    raw_scene,
    with_counts,
)

AMAZON = "data/landsat/LT52240631988227CUB02"
GAPS = "data/landsat/LE07_L1TP_039028_20100702_20160915_01_T1"
CLOUDY = "data/landsat/LT05_L1TP_040028_20060706_20160909_01_T1"
MONTANA = shapely.box(370_001, 5_066_003, 386_007, 5_080_002)
LOSSES = ("fill", "saturated", "cloud", "shadow")


def band_file(product, band):
    return next(product.glob(f"*{band}.TIF"))


def test_a_polygon_with_a_hole_south_of_the_equator_in_a_northern_zone(shared, tmp_path):
    product = shared / AMAZON
    ring = shapely.Point(-49.885, -3.75).buffer(0.02) - shapely.Point(-49.88, -3.75).buffer(0.007)
    rows = measured(product, geojson(tmp_path / "a.geojson", ring))
    mtl = mtl_numbers(mtl_of(product))
    for band in (1, 4, 6):
        counts = plain_pixels(band_file(product, f"B{band}"), ring)
        low, high = (mtl[f"RADIANCE_{end}_BAND_{band}"] for end in ("MINIMUM", "MAXIMUM"))
        radiance = low + (counts - 1) * (high - low) / 254
        assert_statistics(rows[f"B{band}", "dn"], counts)
        assert_statistics(rows[f"B{band}", "radiance"], radiance, rtol=1e-5)
    assert_statistics(rows["B6", "bt"], 1260.56 / np.log(607.76 / radiance + 1), rtol=1e-4)
    assert (rows["B4", "toa"]["coverage"], rows["B4", "toa"]["flags"]) == (1, "untested")


def test_plots_that_share_a_block_have_the_rows_that_each_has_alone(shared, monkeypatch):
    plan = survey(open_scene(shared / CLOUDY), Config(bands="B3,B4,B6"))
    rng = np.random.default_rng(0)
    corners = [*rng.integers(0, 60, (20, 2)), *rng.integers(245, 260, (8, 2))]
    sites = load_sites(
        f"pixels:{row},{col},{rng.integers(1, 9)},{rng.integers(1, 9)}" for row, col in corners
    )
    wanted = ["B4", "B6", "ndvi"]
    windows, block = [], type(plan.level1).block
    monkeypatch.setattr(type(plan.level1), "block", lambda *at: windows.append(at) or block(*at))
    together, shared_windows = plan_table(plan, sites, wanted=wanted).rows(), len(windows)
    alone = [row for site in sites for row in plan_table(plan, [site], wanted=wanted).rows()]
    assert together == alone and len({row["mean"] for row in alone}) > len(sites)
    assert shared_windows < (len(windows) - shared_windows) / 3


def test_gaps_and_saturation_are_counted_left_out_and_flagged(shared, tmp_path):
    rows = measured(shared / GAPS, geojson(tmp_path / "a.geojson", MONTANA, "EPSG:32612"))
    counts = plain_pixels(band_file(shared / GAPS, "B1"), MONTANA, "EPSG:32612")
    row = rows["B1", "dn"]
    assert_statistics(row, counts[(counts > 0) & (counts < 255)])
    assert row["fill_fraction"] == pytest.approx(np.mean(counts == 0))
    assert row["saturated_fraction"] == pytest.approx(np.mean(counts == 255))
    assert row["flags"] == rows["B1", "toa"]["flags"] == "partial saturated untested"


def test_cloud_and_shadow_are_left_out(shared, tmp_path):
    site = geojson(tmp_path / "a.geojson", MONTANA, "EPSG:32612")
    row = measured(shared / CLOUDY, site, TOA_ONLY.changed(masks={}, bands="B4"))["B4", "dn"]
    counts, bqa = (
        plain_pixels(band_file(shared / CLOUDY, name), MONTANA, "EPSG:32612").astype(int)
        for name in ("B4", "BQA")
    )
    cloud, shadow, sound = bqa & 16 != 0, bqa >> 7 & 3 == 3, (counts > 0) & (counts < 255)
    assert_statistics(row, counts[sound & ~cloud & ~shadow])
    assert row["cloud_fraction"] == pytest.approx(np.mean(cloud & sound))
    assert row["coverage"] + sum(row[f"{kind}_fraction"] for kind in LOSSES) == pytest.approx(1)
    assert "cloud" in row["flags"].split()


def test_stratus_that_one_band_cannot_test_is_no_clean_mean(shared):
    granule = shared / "data/modis/MYD02HKM_A2019300_2030"
    row = measured(granule, "-119.5,33.0,10000", TOA_ONLY.changed(masks={}))["B4", "toa"]
    assert row["mean"] > 0.5
    assert (row["untested_fraction"], row["flags"]) == (1, "untested")


class SnowyFirstRow:
    tested = Qa.CLOUD | Qa.SNOW

    def read(self, window):
        return np.broadcast_to(np.uint16(Qa.SNOW) * (window.rows[:, None] == 0), window.shape)


@pytest.mark.parametrize(("rows", "flags"), [(50, "snow"), (200, "")])
def test_snow_is_used_and_more_than_a_trace_is_flagged(shared, rows, flags):
    scene = replace(open_scene(shared / AMAZON), quality=SnowyFirstRow())
    row = measured(scene, f"pixels:0,0,{rows},{rows}", TOA_ONLY.changed(masks={}))["B4", "toa"]
    assert (row["coverage"], row["snow_fraction"], row["flags"]) == (1, 1 / rows, flags)


def test_half_a_site_beyond_the_edge_is_flagged(shared, tmp_path):
    box = shapely.box(619_395 - 600, -412_005, 619_395 + 600, -411_405)
    row = measured(shared / AMAZON, geojson(tmp_path / "a.geojson", box, "EPSG:32622"))["B3", "dn"]
    assert_statistics(row, plain_pixels(band_file(shared / AMAZON, "B3"), box, "EPSG:32622"))
    assert (row["coverage"], row["fill_fraction"], row["flags"]) == (0.5, 0.5, "partial untested")


def test_a_site_smaller_than_a_pixel_has_the_pixel_only_if_it_has_its_centre(shared, tmp_path):
    path = band_file(shared / AMAZON, "B4")
    with rasterio.open(path) as dataset:
        x, y = dataset.xy(100, 120)
    on, off = (
        measured(shared / AMAZON, geojson(tmp_path / "a.geojson", box, "EPSG:32622"), QUICK)
        for box in (shapely.box(x + s, y - 4, x + s + 8, y + 4) for s in (-4, 5))
    )
    assert (on["B4", "dn"]["count"], on["B4", "dn"]["flags"]) == (1, "untested subpixel")
    assert on["B4", "dn"]["mean"] == read_plane(path)[100, 120]
    assert on["B4", "dn"]["uncertainty"] > 0.28
    assert on.keys() == off.keys()
    assert {(r["count"], r["mean"], r["flags"]) for r in off.values()} == {
        (0, None, "empty subpixel")
    }


def test_a_site_across_the_antimeridian_on_a_map(tmp_path):
    product = simulated_tm(tmp_path, (200, 200), place=(179.999, -16.8))
    halves = shapely.box(179.99, -16.81, 180, -16.8), shapely.box(-180, -16.81, -179.99, -16.8)
    site = geojson(tmp_path / "a.geojson", shapely.MultiPolygon(halves))
    counts = [plain_pixels(band_file(product, "B4"), half) for half in halves]
    assert min(map(len, counts)) > 1000
    assert_statistics(measured(product, site)["B4", "dn"], np.concatenate(counts))


def test_a_site_across_the_antimeridian_in_a_real_swath(shared, tmp_path):
    folder = shared / "data/modis/MAC021S0_A2007001_0140"
    scene = open_scene(folder)
    site = geojson(tmp_path / "a.geojson", shapely.box(179.97, 2.97, 180.03, 3.07))
    lon, lat = scene.geometry.lonlat(np.arange(2030.0), np.arange(11.0))
    inside = (abs(lon) > 179.97) & (lat > 2.97) & (lat < 3.07)
    assert min((lon[inside] > 0).sum(), (lon[inside] < 0).sum()) > 20
    counts = SD(str(next(folder.glob("*.hdf")))).select("EV_250_Aggr1km_RefSB")[0][inside]
    row = measured(scene, site, TOA_ONLY.changed(bands="B1"))["B1", "dn"]
    assert_statistics(row, counts.astype(float))
    assert row["coverage"] == 1


def test_each_resolution_is_measured_on_its_own_pixels(shared):
    product = shared / "data/landsat/LC08_L1TP_195025_20130707_20170503_01_T1"
    (site,) = load_sites("8.771,50.803,500")
    rows = measured(product, site, TOA_ONLY.changed(bands="B4,B8"))
    for band in ("B4", "B8"):
        assert_statistics(rows[band, "dn"], plain_pixels(band_file(product, band), site.outline))
    window = measured(product, "pixels:4,6,10,5", TOA_ONLY.changed(bands="B4,B8"))
    assert (window["B4", "dn"]["count"], window["B8", "dn"]["count"]) == (50, 200)


def test_reflectance_is_that_of_the_whole_scene_and_its_bias_does_not_average_out(shared):
    scene, config = open_scene(shared / AMAZON), QUICK.changed(products="toa,surface", bands="B4")
    whole = calibrate(scene, config)["30m"]
    small, large = (measured(scene, f"pixels:20,30,{n},{n}", config) for n in (10, 200))
    for quantity in ("toa", "surface"):
        values = whole[f"{quantity}_B4"].values[20:220, 30:230].astype(float)
        few, many = small["B4", quantity], large["B4", quantity]
        assert_statistics(many, values)
        assert many["uncertainty_random"] == pytest.approx(values.std() / 200, rel=1e-3)
        assert many["uncertainty_random"] < few["uncertainty_random"] / 3
        assert 0.045 < many["uncertainty"] / many["mean"] < 0.08
    assert (many["aot550"], many["aot550_origin"]) == (0.1, "user")
    assert many["sun_zenith_deg"] == pytest.approx(
        90 - mtl_numbers(mtl_of(shared / AMAZON))["SUN_ELEVATION"], abs=1
    )


def test_the_uncertainty_of_a_temperature_is_in_kelvin(shared):
    rows = measured(shared / AMAZON, "pixels:20,30,50,50", TOA_ONLY.changed(bands="B6"))
    radiance, bt = rows["B6", "radiance"], rows["B6", "bt"]
    raised = 1260.56 / np.log(607.76 / (radiance["mean"] + radiance["uncertainty"]) + 1)
    assert bt["uncertainty"] == pytest.approx(raised - bt["mean"], rel=0.02)


def test_a_correction_made_for_another_height_is_flagged(tmp_path):
    product = simulated_tm(tmp_path, (90, 90), place=(-115.69, 38.497))
    for elevation_m, flagged in ((1437, False), (0, True)):
        config = QUICK.changed(atmosphere={"aot550": 0.1, "elevation_m": elevation_m})
        rows = measured(product, "Railroad Valley", config)
        assert ("elevation-mismatch" in rows["B3", "surface"]["flags"]) == flagged
        assert rows["B3", "toa"]["flags"] == "untested"


def test_a_window_of_an_unmapped_raster_by_detector_before_and_after_destriping(tmp_path):
    counts, scene = raw_scene(tmp_path)
    sites, config = load_sites("pixels:5,10,32,40", "White Sands"), TOA_ONLY.changed(destripe={})
    rows = {
        (r["quantity"], r["detector"]): r for r in site_table(scene, sites, config, True).rows()
    }
    assert {row["site"] for row in rows.values()} == {"pixels:5,10,32,40"}
    assert_statistics(rows["dn", None], counts[5:37, 10:50].astype(float))
    assert_statistics(rows["dn", 1], counts[[16, 32], 10:50].astype(float))
    assert_statistics(rows["dn", 16], counts[[15, 31], 10:50].astype(float))
    spread = {q: np.ptp([rows[q, d]["mean"] for d in range(1, 17)]) for q in ("dn", "radiance")}
    assert spread["dn"] > 14 and spread["radiance"] / scene.bands["B4"].gain < 1


@dataclass(frozen=True, eq=False)
class Pattern:
    """Counts of any extent, which keep a note of how many were read."""

    read_pixels: list = field(default_factory=list)

    def read(self, window):
        self.read_pixels.append(window.height * window.width)
        return (60 + window.rows[:, None] % 7 + window.cols % 5).astype(np.uint8)


def full_size(tmp_path):
    scene = open_scene(simulated_tm(tmp_path, (70, 70), place=(-115.69, 38.497), pixel_m=3000))
    grid = Grid((7000, 7000), 30, scene.grid.transform @ Affine.scale(0.01), scene.grid.crs)
    locator = replace(scene.geometry.locator, grid=grid)
    source = Pattern()
    return source, with_counts(
        scene, source, grid, geometry=replace(scene.geometry, locator=locator)
    )


def test_only_the_site_is_read_and_nothing_of_a_scene_that_misses_it(tmp_path):
    source, scene = full_size(tmp_path)
    assert measured(scene, "White Sands", QUICK) == {}
    assert not source.read_pixels
    assert measured(scene, "Railroad Valley", QUICK)["B4", "surface"]["count"] > 1000
    assert sum(source.read_pixels) < 0.001 * 7000**2


def test_a_hundred_kilometres_take_little_memory(tmp_path):
    _, scene = full_size(tmp_path)
    measured(scene, "Railroad Valley")  # so that loading modules is not counted
    tracemalloc.start()
    row = measured(scene, "-115.69,38.497,100000")["B4", "dn"]
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert row["count"] == pytest.approx(1e10 / 900, rel=0.002)
    assert (row["mean"], row["median"]) == pytest.approx((65, 65), abs=0.01)
    assert peak_bytes < 4 * row["count"]  # less than one layer of the site
