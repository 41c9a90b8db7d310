from gypsum.pipeline import Config
from gypsum.pipeline.batch.drawing import Drawer
from gypsum.pipeline.outputs.site_tables.rows import site_table
from gypsum.sensors import open_scene
from gypsum.sites import load_sites
from support.core import simulated_tm


def test_a_worker_draws_the_image_that_is_drawn_without_one(tmp_path, monkeypatch):
    scene, config = open_scene(simulated_tm(tmp_path)), Config(products="toa", bands="red")
    table = site_table(scene, load_sites("pixels:20,25,3,3"), config)
    with Drawer(on_a_worker=False) as drawer:
        here = drawer.begin(table, None)()
    monkeypatch.setattr("gypsum.pipeline.outputs.site_tables.series_figure.series_figure", None)
    with Drawer(on_a_worker=True) as drawer:
        assert drawer.begin(table, None)() == here
    assert here.startswith(b"\x89PNG")
