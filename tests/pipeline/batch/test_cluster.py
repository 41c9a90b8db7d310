import pickle

import pytest

from gypsum.pipeline import Config, process
from gypsum.pipeline.batch import starting
from gypsum.pipeline.batch.runner import Runner
from gypsum.pipeline.batch.starting import affordable_workers
from support.core import digests, gypsum, simulated_tm


def test_memory_limits_the_workers():
    assert [affordable_workers(64, gib * 2**30) for gib in (0, 8, 512)] == [1, 8, 64]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "max 100000", "memory.max": "max"}, 8),
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
        ({"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        ({"memory.max": str(2**30)}, 1),
    ],
)
def test_a_containers_limits_count(tmp_path, monkeypatch, files, expected):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(starting, "CGROUPS", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr("os.cpu_count", lambda: 8)
    monkeypatch.setattr(starting, "_physical_memory_bytes", lambda: 2**36)
    assert starting.default_workers() == expected


def test_a_scheduler_address_gives_the_same_files(tmp_path, client):
    scene = simulated_tm(tmp_path / "in")
    process(scene, tmp_path / "python", Config.load("toa"), client)
    # Relative paths, from a folder that is not the workers' own.
    arguments = ["in", "-o", "out", "--config", "toa", "--scheduler", client.scheduler.address]
    assert gypsum("process", *arguments, cwd=tmp_path).returncode == 0
    assert digests(tmp_path / "out", "*/*.tif") == digests(tmp_path / "python", "*/*.tif") != {}


def test_pixels_do_not_pass_through_the_client(tmp_path, client, monkeypatch):
    traffic, submit, wait = [], Runner._submit, Runner._result

    def weighed(value):
        traffic.append(len(pickle.dumps(value)))
        return value

    monkeypatch.setattr(Runner, "_submit", lambda runner, call: submit(runner, weighed(call)))
    monkeypatch.setattr(Runner, "_result", lambda runner, future: weighed(wait(runner, future)))
    scene = simulated_tm(tmp_path / "in", (2100, 2100))
    process(scene, tmp_path / "out", Config.load("toa"), client)
    written = sum(path.stat().st_size for path in (tmp_path / "out").glob("*/*.tif"))
    assert len(traffic) > 10 and sum(traffic) < written / 200
