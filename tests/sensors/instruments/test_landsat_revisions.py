from datetime import UTC, date, datetime

import numpy as np
import pytest

from gypsum.pipeline import Config, calibrate
from gypsum.pipeline.demo.landsat import landsat_grid, write_landsat
from gypsum.pipeline.outputs.site_tables.rows import site_table
from gypsum.sensors import open_scene
from gypsum.sites import load_sites
from support.atmosphere import GIVEN
from support.core import edit, mtl_of, simulated_tm

MSS_FACTORS = {"B1": 0.824, "B2": 0.914, "B3": 0.948, "B4": 0.955}


def product(folder, sensor, radiance, processed, year=1988):
    """As USGS made them before its Collections."""
    grid, time = landsat_grid(-115.7, 38.5, (8, 8), 60), datetime(year, 6, 20, 18, tzinfo=UTC)
    bands = {name: np.full((8, 8), value) for name, value in radiance.items()}
    path = write_landsat(folder, sensor, time, grid, bands)
    edit(mtl_of(path), r"COLLECTION_NUMBER = \S+", f"FILE_DATE = {processed}T12:00:00Z")
    return open_scene(path)


def withdrawn(scene):
    return [note for note in scene.notes if "USGS withdrew" in note]


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("L5090081_08120090407_MTL.txt", date(2012, 5, 28)),
        ("mss_MTL.txt", date(2016, 5, 25)),
        ("LM03_L1GS_001001_19780510_20200907_02_T2_MTL.xml", date(2020, 9, 7)),
        ("LE7134052000500350.H3", date(2005, 1, 5)),
    ],
)
def test_the_processing_date_is_read_from_every_form(name, day, shared):
    scene = open_scene(shared / "data/landsat/mtl_only" / name)
    assert scene.processed == day and not withdrawn(scene)


def test_a_tape_with_no_processing_date_may_have_any_calibration(shared):
    notes = withdrawn(open_scene(shared / "data/landsat/mtl_only/HEADER.DAT"))
    assert notes and all("date is unknown" in note for note in notes)


def test_a_collection_product_has_none_even_without_a_date(tmp_path):
    assert not withdrawn(open_scene(simulated_tm(tmp_path)))


def test_the_older_a_tm_product_the_wider_its_uncertainty(tmp_path):
    days = "2003-05-04", "2003-05-05", "2007-04-02"
    scenes = [product(tmp_path / day, "landsat-5/tm", {"B3": 80.0}, day) for day in days]
    sigmas = [scene.bands["B3"].spec.calibration_uncertainty for scene in scenes]
    assert sigmas[0] > sigmas[1] > 0.1 > sigmas[2]
    assert [len(withdrawn(scene)) for scene in scenes] == [1, 1, 0]
    assert {scene.generation for scene in scenes} == {"pre-collection"}


def test_harmonised_alone_puts_an_old_mss_product_on_the_later_scale(tmp_path):
    later = dict(zip(MSS_FACTORS, (120.0, 130.0, 110.0, 80.0), strict=True))
    bright = {band: later[band] / factor for band, factor in MSS_FACTORS.items()}
    old = product(tmp_path / "old", "landsat-5/mss", bright, "2011-03-31")
    new = product(tmp_path / "new", "landsat-5/mss", later, "2011-04-01")
    config = Config(products="nbar,harmonised", atmosphere=GIVEN)
    before, after = (calibrate(scene, config)["60m"] for scene in (old, new))
    assert before["nbar_B1"].values.mean() > 1.2 * after["nbar_B1"].values.mean()
    for name in ("harmonised_green", "harmonised_red", "harmonised_nir"):
        assert before[name].values == pytest.approx(after[name].values, rel=0.01)
    rows = site_table(old, load_sites("pixels:2,2,4,4"), config).rows()
    flagged = {row["quantity"] for row in rows if "withdrawn-calibration" in row["flags"]}
    assert flagged == {"radiance", "toa", "nbar"}


def test_a_calibration_file_still_applies_and_is_not_corrected_twice(tmp_path):
    old = product(tmp_path, "landsat-5/mss", dict.fromkeys(MSS_FACTORS, 100.0), "2010-01-01")
    entry = '[[corrections]]\nsensor = "landsat-5/mss"\ngeneration = "pre-collection"\n'
    text = "".join(f'{entry}band = "{b}"\nfactor = {f}\n' for b, f in MSS_FACTORS.items())
    (tmp_path / "own.toml").write_text(f"format_version = 1\n{text}")
    config = Config(products="harmonised", atmosphere=GIVEN)
    own = config.changed(calibration={"file": tmp_path / "own.toml"})
    found = [calibrate(old, each)["60m"]["harmonised_green"].values for each in (config, own)]
    assert found[0] == pytest.approx(found[1], rel=1e-5)
