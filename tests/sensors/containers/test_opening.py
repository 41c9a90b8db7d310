"""Opening a raster for its pixels alone."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

from gypsum.sensors import open_scene
from support.core import simulated_tm


def test_a_thread_gives_no_false_warning_if_another_undoes_its_filter(tmp_path, monkeypatch):
    band = open_scene(simulated_tm(tmp_path, (64, 64), ["B3"])).bands["B3"]
    with warnings.catch_warnings(record=True, action="always") as heard, monkeypatch.context() as m:
        m.setattr(warnings, "catch_warnings", lambda **_: nullcontext())
        with ThreadPoolExecutor(1) as thread:
            assert thread.submit(band.read).result().valid.any()
    assert not heard
