from dataclasses import replace

import numpy as np
import pytest
import rasterio.shutil
from affine import Affine
from pyproj import Transformer
from scipy.ndimage import map_coordinates

from gypsum.pipeline import Config
from gypsum.pipeline.outputs.site_tables.rows import plan_table
from gypsum.pipeline.stages.normalisation.horizons import gradient_m, sky_view
from gypsum.pipeline.stages.normalisation.illumination import light_shares
from gypsum.sensors import GypsumError
from gypsum.sensors.instruments import get_sensor
from gypsum.sensors.model.counts import Qa
from gypsum.sensors.model.grid import Window
from gypsum.sites import load_sites
from support.atmosphere import make_scene, terms_of
from support.normalisation import CRS, NORTH, WEST, layers_of, mountains, plan_of, utm, write_map

SIZE, MARGIN, SUN, SUN_AZIMUTH = 120, 140, 68.0, 150


def bare(size=SIZE, sun=SUN, **more):
    return make_scene({band: np.full((size, size), 0.2) for band in ("B3", "B4")}, sun=sun, **more)


@pytest.fixture(scope="module")
def heights():
    return mountains(SIZE + 2 * MARGIN)


@pytest.fixture(scope="module")
def dem(heights, tmp_path_factory):
    return write_map(tmp_path_factory.mktemp("dem") / "dem.tif", heights, utm(MARGIN))


@pytest.fixture(scope="module")
def whole(dem):
    return layers_of(plan_of(bare(), "nbar,nbart,harmonised,uncertainty", dem))


def test_shadows_match_a_plain_ray_trace(heights, whole):
    rows, cols = np.indices((SIZE, SIZE)) + MARGIN
    azimuth, traced = np.radians(SUN_AZIMUTH), np.zeros((SIZE, SIZE), bool)
    for pixels in np.arange(0.5, MARGIN, 0.5):
        at = rows - pixels * np.cos(azimuth), cols + pixels * np.sin(azimuth)
        ray_m = heights[rows, cols] + 30 * pixels / np.tan(np.radians(SUN))
        traced |= map_coordinates(heights, at, order=1) > ray_m
    shadow = whole["qa"] & Qa.TERRAIN_SHADOW > 0
    assert 0.2 < traced.mean() < 0.7
    assert (shadow & traced).sum() / (shadow | traced).sum() > 0.98


def test_no_pixel_depends_on_its_block(dem, whole):
    plan = plan_of(bare(), "nbar,nbart,harmonised,uncertainty", dem)
    for window in (Window(0, 0, 37, 53), Window(37, 53, 83, 67), Window(70, 9, 1, 1)):
        for name, part in layers_of(plan, window).items():
            np.testing.assert_array_equal(part, whole[name][window.slices], err_msg=name)


def test_no_pixel_depends_on_the_crop(dem, whole):
    crop = bare(30, place=(CRS, WEST + 41 * 30, NORTH - 19 * 30))
    layers = layers_of(plan_of(crop, "nbart", dem))
    assert layers["nbart_B4"] == pytest.approx(whole["nbart_B4"][19:49, 41:71], rel=1e-3)


def test_level_ground_is_left_as_it_is(tmp_path):
    flat = write_map(tmp_path / "flat.tif", np.full((60, 60), 700, np.int16), utm(10))
    layers = layers_of(plan_of(bare(40), "nbar,nbart", flat))
    assert layers["nbart_B4"] == pytest.approx(layers["nbar_B4"], rel=1e-4)
    assert not (layers["qa"] & (Qa.TERRAIN_SHADOW | Qa.NO_TERRAIN)).any()


def test_the_sky_from_a_plane_and_from_a_pit_is_what_geometry_says():
    rows, cols = np.indices((81, 81), np.float32) - 40
    inner, slope = np.s_[40:41, 40:41], np.radians(30)
    for height, sky in [
        (30 * np.tan(slope) * (0.6 * rows + 0.8 * cols), (1 + np.cos(slope)) / 2),
        (30 * np.tan(slope) * np.hypot(rows, cols), np.cos(slope) ** 2),
    ]:
        height = height.astype(np.float32)
        found = sky_view(height, inner, gradient_m(height, inner), 30, 32)
        assert found.item() == pytest.approx(sky, abs=0.005)


@pytest.mark.parametrize("band", ["B1", "B4"])
def test_direct_and_diffuse_light_agree_with_pvlibs_clear_sky(band):
    from pvlib.spectrum import spectrl2

    cosine = np.cos(np.radians(50))
    sky = spectrl2(50, 50, 0, 0, 101325, 1 / cosine, 1.5, 0.3, 0.22, dayofyear=100)
    nm = get_sensor("landsat-5/tm").band(band).wavelength_nm
    beam, diffuse, above = (
        np.interp(nm, sky["wavelength"], sky[name].ravel()) for name in ("dni", "dhi", "dni_extra")
    )
    share = (beam * cosine + diffuse * beam / above) / (beam * cosine + diffuse)
    assert light_shares(terms_of(band, sun=50), cosine).beam_share == pytest.approx(share, abs=0.04)


def hill_m(x, y):
    return 1500 + 200 * np.sin((x - WEST) / 700) * np.cos((y - NORTH) / 900)


def hill_map(path, crs, cell, dtype=np.float32):
    middle = Transformer.from_crs(CRS, crs, always_xy=True).transform(WEST + 1800, NORTH - 1800)
    size = round(7000 / (cell * (80_000 if cell < 1 else 1)))
    transform = Affine.translation(*middle) @ Affine.scale(cell, -cell)
    transform @= Affine.translation(-size / 2, -size / 2)
    rows, cols = np.indices((size, size)) + 0.5
    x, y = Transformer.from_crs(crs, CRS, always_xy=True).transform(*transform @ (cols, rows))
    return write_map(path, hill_m(x, y).astype(dtype), transform, crs)


@pytest.fixture(scope="module")
def on_the_hill(tmp_path_factory):
    rows, cols = np.indices((SIZE + 100, SIZE + 100)) + 0.5
    heights = hill_m(*utm(50) @ (cols, rows)).astype(np.float32)
    path = write_map(tmp_path_factory.mktemp("hill") / "hill.tif", heights, utm(50))
    return layers_of(plan_of(bare(sun=45), "nbart", path))["nbart_B4"]


@pytest.mark.parametrize(
    ("crs", "cell"),
    [("EPSG:4326", 1 / 3600), ("EPSG:4326", 1 / 1200), ("EPSG:4267", 1 / 3600), ("EPSG:5070", 9)],
)
def test_any_crs_and_cell_size_give_the_same_slopes_without_stripes(
    crs, cell, on_the_hill, tmp_path
):
    plan = plan_of(bare(sun=45), "nbart", hill_map(tmp_path / "dem.tif", crs, cell))
    assert np.ptp(on_the_hill) > 0.05
    assert layers_of(plan)["nbart_B4"] == pytest.approx(on_the_hill, rel=0.003)


def test_a_swath_is_corrected_where_its_pixels_lie(on_the_hill, tmp_path):
    scene = bare(sun=45)
    grid = replace(scene.grid, crs=None)
    bands = {name: replace(band, grid=grid) for name, band in scene.bands.items()}
    dem = hill_map(tmp_path / "dem.tif", "EPSG:4326", 1 / 3600)
    found = layers_of(plan_of(replace(scene, grid=grid, bands=bands), "nbart", dem))["nbart_B4"]
    assert found == pytest.approx(on_the_hill, rel=0.012)


def test_a_folder_of_tiles_and_a_vrt_equal_the_one_file(heights, dem, whole, tmp_path):
    for window in Window(0, 0, *heights.shape).tiles(190):
        row, col, height, width, _ = window
        part = heights[row : row + height + 1, col : col + width + 1]  # they overlap, as SRTM's do
        transform = utm(MARGIN) @ Affine.translation(col, row)
        write_map(tmp_path / "tiles" / f"{row}_{col}_DEM.tif", part, transform, nodata=-9999)
    write_map(tmp_path / "tiles" / "0_0_WBM.tif", np.zeros((9, 9), np.uint8), utm(0, 10))
    rasterio.shutil.copy(dem, tmp_path / "dem.vrt", driver="VRT")
    for path in (tmp_path / "tiles", tmp_path / "dem.vrt"):
        layers = layers_of(plan_of(bare(), "nbart", path))
        assert layers["nbart_B4"] == pytest.approx(whole["nbart_B4"], rel=1e-4)


def test_voids_and_missing_cover_are_flagged_and_left_level(heights, tmp_path):
    part = heights[:, : MARGIN + 100].copy()
    part[MARGIN + 20 : MARGIN + 30, MARGIN + 20 : MARGIN + 30] = -32768
    path = write_map(tmp_path / "dem.tif", part, utm(MARGIN), nodata=-32768)
    layers = layers_of(plan_of(bare(), "nbar,nbart", path))
    void = np.zeros((SIZE, SIZE), bool)
    void[20:30, 20:30] = void[:, 100:] = True
    np.testing.assert_array_equal(layers["qa"] & Qa.NO_TERRAIN > 0, void)
    assert layers["nbart_B4"][void] == pytest.approx(layers["nbar_B4"][void], rel=1e-5)
    assert np.isfinite(layers["nbart_B4"]).all()


def test_an_untagged_void_is_refused_with_the_remedy(heights, tmp_path):
    spoilt = np.where(np.eye(len(heights)), -32768, heights).astype(np.float32)
    path = write_map(tmp_path / "dem.tif", spoilt, utm(MARGIN))
    with pytest.raises(GypsumError, match=r"dem.tif.*-32768.*nodata"):
        layers_of(plan_of(bare(), "nbart", path))


def test_slopes_and_shadows_widen_the_uncertainty(whole):
    nbar, nbart = (whole[f"uncertainty_{q}_B4"] / whole[f"{q}_B4"] for q in ("nbar", "nbart"))
    assert (nbart > nbar).all()
    assert np.median(nbart[whole["qa"] & Qa.TERRAIN_SHADOW > 0]) > 0.3


def test_nbart_needs_a_dem_and_a_place(dem):
    with pytest.raises(GypsumError, match=r"atmosphere.dem, which nbart needs"):
        Config(products="nbart")
    plan = plan_of(bare(20, place=None), "nbart", dem)
    assert "nbar_B4" in layers_of(plan) and "nbart_B4" not in layers_of(plan)
    assert "given as nbar" in " ".join(plan.notes)


def test_tiles_of_different_cells_leave_no_seam(tmp_path):
    for cell_m, start_m, width_m in (5, -300, 920), (10, 620, 1000):
        rows, cols = np.indices((1900 // cell_m, width_m // cell_m)) + 0.5
        transform = Affine(cell_m, 0, WEST + start_m, 0, -cell_m, NORTH + 300)
        heights = hill_m(*transform @ (cols, rows)).astype(np.float32)
        write_map(tmp_path / "tiles" / f"{cell_m}.tif", heights, transform)
    assert not (
        layers_of(plan_of(bare(40), "nbart", tmp_path / "tiles"))["qa"] & Qa.NO_TERRAIN
    ).any()


def test_heights_with_no_unit_on_a_map_in_feet_get_a_note(tmp_path):
    dem = write_map(tmp_path / "dem.tif", np.ones((9, 9)), utm(), "EPSG:2272")
    assert "is in feet" in plan_of(bare(9), "nbart", dem).normalisation.record()["notes"][0]


def test_a_site_in_the_shade_of_a_hill_is_not_called_cloudy(dem):
    rows = plan_table(plan_of(bare(), "nbar,nbart", dem), load_sites("pixels:0,0,100,100")).rows()
    flags = {row["quantity"]: row["flags"].split() for row in rows}
    assert "terrain-shadow" in flags["nbart"] and "cloud" not in flags["nbart"]
    assert "terrain-shadow" not in flags["nbar"]
