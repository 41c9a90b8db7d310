"""Duplicates, the wide table and the plot; and indices whose bands lie on two grids."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from affine import Affine

from gypsum.pipeline.outputs.site_tables.duplicates import flag_duplicates, with_duplicates_flagged
from gypsum.pipeline.outputs.site_tables.plot import save_series
from gypsum.pipeline.outputs.site_tables.series_figure import series_figure
from gypsum.pipeline.outputs.site_tables.table import SiteTable
from gypsum.pipeline.outputs.site_tables.wide import wide_frame
from gypsum.sensors import open_scene
from gypsum.sensors.io.errors import GypsumWarning
from gypsum.sensors.model.counts import ArraySource
from support.core import simulated_tm
from support.sites import TOA_ONLY, measured

START = datetime(2001, 7, 30, 10, tzinfo=UTC)
OLI = {"sensor": "landsat-8/oli", "later_s": 86400 * 8}


def row(scene, mean, later_s=0.0, **columns):
    time = (START + timedelta(seconds=later_s)).isoformat()
    given = {"scene": scene, "mean": mean, "time": time, "uncertainty": None, "detector": None}
    band = {"band": "B4", "common_name": "nir", "wavelength_nm": 835, "quantity": "surface"}
    rest = {"site": "Plot", "sensor": "landsat-7/etm+", "coverage": 1.0, "flags": ""}
    return given | band | rest | columns


def table_of(rows):
    return SiteTable.of_rows([each | {"count": 9, "format_version": 1} for each in rows])


@pytest.mark.parametrize(
    ("newer", "expected"),
    [
        ("", ["duplicate", ""]),
        ("empty cloud", ["duplicate", "empty cloud"]),
        ("empty", ["", "empty duplicate"]),
    ],
)
def test_the_older_is_the_duplicate_unless_only_it_has_the_pixels(newer, expected):
    rows = [row("z", 0.3, processed="2014-01-01"), row("a_20170204", 0.3, 0.2, flags=newer)]
    with pytest.warns(GypsumWarning, match="another processing"):
        assert [each["flags"] for each in flag_duplicates(rows)] == expected
        table = with_duplicates_flagged(table_of([row("later", 0.3, 60), *rows]))
    assert table["flags"].tolist() == ["", *expected]


def test_the_next_scene_another_band_and_another_sensor_are_no_duplicates():
    rows = [row("a", 0.3), row("b", 0.3, 9), row("c", 0.3, band="B8"), row("d", 0.3, sensor="x")]
    assert flag_duplicates(rows) == rows


def test_sensors_line_up_by_role_and_a_pass_gives_one_row():
    rows = [
        row("north", 0.1, coverage=0.4, flags="partial"),
        row("south", 0.3, 24, flags="snow", uncertainty=0.01),
        row("south", 90, 24, quantity="dn"),
        row("oli", 0.4, band="B5", common_name="nir08", **OLI),
        row("oli", 0.05, band="B4", common_name="red", wavelength_nm=655, **OLI),
        row("oli", 0.02, band="B99", common_name=None, wavelength_nm=1000, **OLI),
    ]
    table = wide_frame(rows, None).fillna(-1)
    columns = ["date", "scene", "flags", "surface_red", "surface_nir", "surface_oli_B99"]
    assert table[[*columns, "surface_nir_uncertainty", "format_version"]].to_numpy().tolist() == [
        ["2001-07-30", "south", "snow", -1, 0.3, -1, 0.01, 1],
        ["2001-08-07", "oli", "", 0.05, 0.4, 0.02, -1, 1],
    ]
    assert wide_frame([], None).empty


def test_the_plot_keeps_to_one_quantity_and_shows_flagged_means_hollow():
    rows = [row(str(day), 0.3, 86400 * day, flags="cloud" * (day == 2)) for day in range(3)]
    rows += [each | {"quantity": "toa", "mean": 0.9} for each in rows]
    (axes,) = series_figure(rows, None).axes
    drawn = {line.get_fillstyle(): list(line.get_ydata()) for line in axes.lines}
    assert drawn == {"full": [0.3, 0.3], "none": [0.3]}


def test_only_a_plot_of_gypsums_is_replaced(tmp_path):
    path, rows = tmp_path / "table.png", table_of([row("a", 0.3)])
    assert save_series(rows, None, path) and not save_series(table_of([]), None, path)
    assert not path.exists()
    path.write_bytes(b"mine")
    with pytest.warns(GypsumWarning, match="in the way"):
        assert not save_series(rows, None, path)
    assert path.read_bytes() == b"mine"


def test_an_index_takes_a_coarser_band_by_nearest_neighbour(tmp_path):
    scene = open_scene(simulated_tm(tmp_path, bands=("B4", "B7")))
    nir, swir, fine = scene.bands["B4"], scene.bands["B7"], scene.grid
    coarse = replace(
        fine, shape=(20, 25), resolution_m=60, transform=fine.transform @ Affine.scale(2)
    )
    counts = np.random.default_rng(1).integers(20, 200, coarse.shape, dtype=np.uint8)
    swir = replace(swir, grid=coarse, source=ArraySource(counts))
    scene = replace(scene, bands={"B4": nir, "B7": swir})
    first, second = (
        (band.gain * own + band.offset)[15:28, 21:30] / band.solar_irradiance_w_m2_um
        for band, own in ((nir, nir.read().values), (swir, counts.repeat(2, 0).repeat(2, 1)))
    )
    found = measured(scene, "pixels:15,21,13,9", TOA_ONLY.changed(bands="nbr"))
    assert list(found) == [("nbr", "toa")]
    expected = ((first - second) / (first + second)).mean()
    assert found["nbr", "toa"]["mean"] == pytest.approx(expected, abs=1e-5)
