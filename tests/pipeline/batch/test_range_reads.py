"""Remote scenes that are read in part, against the same files on disk."""

import json
import os

import numpy as np
import pytest
import rasterio

from gypsum.pipeline import Config, process
from gypsum.pipeline.batch.fetching import needs_of
from gypsum.pipeline.batch.identifying import identify
from gypsum.pipeline.core.filters import SceneFilter
from gypsum.pipeline.outputs.site_tables.rows import site_table
from gypsum.sensors import GypsumError, open_scene
from gypsum.sensors.containers.sketches import Sketch
from gypsum.sensors.containers.tiles import RemoteTiff
from gypsum.sensors.formats.discovery import find_inputs, read_product, staged
from gypsum.sensors.io.files import RemoteFile
from gypsum.sensors.model.grid import Window
from support.cogs import NAME, square_km, write_cog, write_cogs, write_item
from support.servers import Reply, WebServer, s3_server, upload

OFF = {"mode": "off"}
GIVEN = Config(atmosphere={"aot550": 0.1}, destripe=OFF)


@pytest.fixture(scope="module")
def folder(shared, tmp_path_factory):
    return write_cogs(shared / "data/landsat" / NAME, tmp_path_factory.mktemp("cogs") / NAME, 2816)


@pytest.fixture
def server(folder):
    with WebServer(folder) as server:
        server.item = write_item(folder, server.url)
        yield server


@pytest.fixture(scope="module")
def local(folder):
    return open_scene(folder / f"{NAME}_MTL.txt")


@pytest.fixture(scope="module")
def sites(local):
    return [square_km(local, 510, 380), square_km(local, 2300, 2520)]


@pytest.fixture(scope="module")
def local_rows(local, sites):
    return site_table(local, sites, GIVEN).rows()


def remote_rows(server, sites, config, scratch):
    (found,) = find_inputs([server.item])
    (product,) = staged(found, scratch, needs_of(config, SceneFilter(), sites, in_parts=True))
    if isinstance(product, GypsumError):
        raise product
    return site_table(read_product(product, config.read), sites, config).rows()


def share_moved(server):
    return sum(server.bytes_sent.values()) / sum(p.stat().st_size for p in server.root.iterdir())


def bands_requested(server):
    return {path[len(NAME) + 2 : -4] for path in server.requests if path.endswith(".TIF")}


def test_without_a_survey_far_sites_agree_exactly(server, local_rows, sites, tmp_path):
    assert remote_rows(server, sites, GIVEN, tmp_path) == local_rows
    assert share_moved(server) < 0.08
    # The header, four corners of the crop, its middle, and two rows of tiles for each site.
    assert max(server.requests.values()) <= 10


def test_a_partial_survey_is_close_and_says_so(server, local, sites, tmp_path):
    config = Config(bands="blue")
    rows, truth = (
        remote_rows(server, sites, config, tmp_path),
        site_table(local, sites, config).rows(),
    )
    for row, true in zip(rows, truth, strict=True):
        assert (row["partial_survey"], true["partial_survey"]) == ("destriping atmosphere", None)
        assert row["count"] == true["count"] > 0
        if row["quantity"] == "surface":
            assert row["mean"] == pytest.approx(true["mean"], abs=0.003)
    assert bands_requested(server) == {"B1", "B2", "B3", "B4", "B7", "BQA"}
    assert share_moved(server) < 0.4  # two neighbourhoods are a quarter of this small scene


def test_a_scene_that_misses_the_site_opens_no_raster(server, local, tmp_path):
    assert remote_rows(server, [square_km(local, 30_000, 0)], GIVEN, tmp_path) == []
    assert not bands_requested(server)


def test_a_server_without_ranges_sends_each_file_once(server, local_rows, sites, tmp_path):
    server.honours_ranges = False
    assert remote_rows(server, sites, GIVEN, tmp_path) == local_rows
    assert {n for path, n in server.requests.items() if NAME in path} == {1}


def test_a_bucket_is_read_by_ranges_too(folder, local_rows, sites, tmp_path):
    needs = needs_of(GIVEN, SceneFilter(), sites, in_parts=True)
    with s3_server() as s3:
        (found,) = find_inputs([f"{upload(s3, folder, 's3://ranges/scene')}/{NAME}_MTL.txt"])
        (product,) = staged(found, tmp_path, needs)
        rows = site_table(read_product(product, GIVEN.read), sites, GIVEN).rows()
    assert rows == local_rows
    assert not list(tmp_path.rglob("*.TIF"))


def test_a_link_that_expires_under_gdal_is_not_called_damage(server):
    url = f"{server.url}/{NAME}_B4.TIF"
    file = RemoteTiff.open(RemoteFile(url, url))
    vars(file)["levels"] = ()  # so that nothing is fetched before GDAL asks
    server.hook = lambda request: Reply(403)
    with pytest.raises(GypsumError, match="403") as raised:
        Sketch(file).read(Window(900, 900, 10, 10))
    assert "damaged" not in str(raised.value)


@pytest.mark.parametrize("fault", ["no overviews", "blended gaps", "blended edge"])
def test_overviews_are_not_trusted_blindly(tmp_path, local, fault):
    counts = np.random.default_rng(0).integers(100, 110, (1024, 1024), np.uint8)
    if fault == "blended gaps":
        counts[::16] = 0
    counts[:, 899:] = 0
    options = {"overviews": "NONE"} if fault == "no overviews" else {"resampling": "average"}
    write_cog(tmp_path / "a.tif", counts, local.grid.crs, local.grid.transform, **options)
    with WebServer(tmp_path) as server:
        file = RemoteTiff.open(RemoteFile("a.tif", f"{server.url}/a.tif"))
        sample = Sketch(file, near=Window(0, 0, 256, 256)).read(Window(0, 0, 1024, 1024, 8))
    assert sample[sample > 0].min() >= 100
    assert np.array_equal(sample[:32, :32], counts[:256:8, :256:8])
    assert np.array_equal(sample, counts[::8, ::8]) == (fault != "blended edge")


def test_clips_and_their_reruns(server, folder, sites, tmp_path):
    config = Config(bands="red", products="toa", run={"workers": 1})

    def statuses():
        server.reset_counts()
        return process(server.item, tmp_path, config, sites=sites, clip=True)["status"].tolist()

    assert statuses() == ["done"]
    assert bands_requested(server) == {"B2", "B3", "B4", "BQA"}
    assert share_moved(server) < 0.12
    items = [json.loads(path.read_text()) for path in tmp_path.glob("*/item.json")]
    assert [item["properties"]["gypsum:partial_survey"] for item in items] == [["destriping"]] * 2

    assert statuses() == ["skipped"]
    assert {request.method for request in server.log if NAME in request.path} == {"HEAD"}
    assert bands_requested(server) == {"B2", "B3", "B4", "BQA"}


def test_a_change_to_a_band_of_an_earlier_run_is_seen(server, folder, sites, tmp_path):
    config = Config(products="toa", destripe=OFF, masks=OFF, run={"workers": 1})

    def reason(band):
        asked = config.changed(bands=band)
        return process(server.item, tmp_path, asked, sites=sites[:1], clip=True)["reason"].item()

    reason("B5")
    assert "other parts of the input are read. It adds toa_B7" in reason("B7")
    assert "unchanged" in reason("B5")
    os.utime(folder / f"{NAME}_B5.TIF", (1, 1))
    assert "the input's files have changed" in reason("B5")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
def test_others_cannot_read_a_signed_link_in_the_scratch_space(server, tmp_path):
    config, kept = GIVEN.changed(bands="B5", products="toa", masks=OFF), tmp_path / "scene"
    (found,) = find_inputs([f"{server.url}/{NAME}_MTL.txt?sig=SECRET"])
    (product,) = staged(found, tmp_path, needs_of(config, SceneFilter(), (), in_parts=False))
    identify(product, config, (), SceneFilter(), kept)
    assert kept.stat().st_mode & 0o077 == 0


def test_whole_scenes_fetch_only_their_bands_and_keep_earlier_ones(shared, tmp_path):
    folder = write_cogs(shared / "data/landsat" / NAME, tmp_path / NAME)
    config = Config(bands="B5", products="toa", masks=OFF, run={"workers": 1})
    with WebServer(folder) as server:
        item = write_item(folder, server.url)
        process(item, tmp_path / "remote", config)
        assert bands_requested(server) == {"B5"}
        process(item, tmp_path / "remote", config.changed(bands="B7"))
        assert bands_requested(server) == {"B5", "B7"}
    process(folder / f"{NAME}_MTL.txt", tmp_path / "local", config.changed(bands="B5,B7"))
    for name in ("toa_B5.tif", "toa_B7.tif", "qa.tif"):
        with (
            rasterio.open(tmp_path / "remote" / NAME / name) as remote,
            rasterio.open(tmp_path / "local" / NAME / name) as own,
        ):
            assert remote.transform == own.transform
            assert np.array_equal(remote.read(), own.read())
