"""Decoded copies give the pixels of their rasters, and a run never depends on having one."""

import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from gypsum.sensors import GypsumError, open_scene
from gypsum.sensors.containers.decoded import decode, with_copies
from gypsum.sensors.model.counts import read_window
from gypsum.sensors.model.grid import Window
from support.core import resave, simulated_tm, writable_copy

CUMULUS = "data/landsat/LT05_L1TP_040028_20060706_20160909_01_T1"
WINDOWS = Window(0, 0, 727, 727), Window(505, 3, 100, 60), Window(1, 2, 700, 600, 7)


@pytest.fixture
def copies(tmp_path):
    (tmp_path / "copies").mkdir()
    return tmp_path / "copies"


@pytest.fixture
def folder(tmp_path):
    return simulated_tm(tmp_path, (727, 727), ["B3"])


def decoded(folder, copies):
    scene = with_copies(open_scene(folder), copies)
    for source in scene.quality, *(band.source for band in scene.bands.values()):
        decode(source)
    return scene


def assert_alike(scene, other, windows=WINDOWS):
    for name in (name for name, band in scene.bands.items() if band.source):
        for window in windows:
            for own, theirs in zip(
                *(s.bands[name].read(window) for s in (scene, other)), strict=True
            ):
                np.testing.assert_array_equal(own, theirs, strict=True)


def test_a_real_scene_is_read_from_its_copies_alone(shared, tmp_path, copies):
    folder = writable_copy(shared / CUMULUS, tmp_path / "scene")
    for path in folder.glob("*.TIF"):
        resave(path, compress="lzw")
    scene, original = decoded(folder, copies), open_scene(shared / CUMULUS)
    assert_alike(scene, original, WINDOWS[:1])  # which settles what is outside the scene
    shutil.rmtree(folder)
    assert_alike(scene, original)
    for window in WINDOWS:
        flags = (read_window(each.quality, window) for each in (scene, original))
        np.testing.assert_array_equal(*flags, strict=True)


def test_a_band_whose_copy_has_gone_is_read_from_its_file(folder, copies):
    scene = decoded(folder, copies)
    assert_alike(scene, open_scene(folder))
    (copy,) = copies.iterdir()
    copy.unlink()
    assert_alike(scene, open_scene(folder))


def test_no_copy_is_made_on_a_disk_with_little_room(folder, copies, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10 * 727**2))
    assert_alike(decoded(folder, copies), open_scene(folder))
    assert not any(copies.iterdir())


def test_no_copy_is_made_in_a_folder_that_has_gone(folder, copies):
    copies.rmdir()
    assert_alike(decoded(folder, copies), open_scene(folder))
    assert not copies.exists()


def test_an_uncompressed_band_needs_no_copy(folder, copies):
    resave(next(folder.glob("*_B3.TIF")), compress=None)
    assert_alike(decoded(folder, copies), open_scene(folder))
    assert not any(copies.iterdir())


def test_a_damaged_band_leaves_no_copy_and_fails_when_it_is_read(folder, copies):
    path = next(folder.glob("*_B3.TIF"))
    with path.open("rb+") as stream:
        stream.seek(200_000)
        stream.write(bytes(100_000))
    scene = decoded(folder, copies)
    assert not any(copies.iterdir())
    with pytest.raises(GypsumError, match="truncated or damaged"):
        scene.bands["B3"].read()


def test_a_source_of_another_adapter_is_left_as_it_is(folder, copies):
    scene = open_scene(folder)
    foreign = SimpleNamespace(raster=scene.bands["B3"].source)
    scene = replace(scene, bands={"B3": replace(scene.bands["B3"], source=foreign)})
    assert with_copies(scene, copies).bands["B3"].source is foreign
