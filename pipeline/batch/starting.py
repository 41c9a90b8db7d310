"""How worker processes are started on this machine, and how many."""

import math
import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec
from pathlib import Path

from ...sensors.io.errors import GypsumWarning

MEMORY_PER_WORKER_BYTES = 2**30
CGROUPS = Path("/sys/fs/cgroup")
"""Where Linux states a container's limits, under the names of version 2 or version 1."""
MEMORY_LIMITS = "memory.max", "memory.high", "memory/memory.limit_in_bytes"
CPU_QUOTAS = ["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]
START_METHOD = "forkserver" if "forkserver" in multiprocessing.get_all_start_methods() else "spawn"
WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Workers check no settings, so pydantic need not search every installed package for plugins.
    "PYDANTIC_DISABLE_PLUGINS": "__all__",
    "GYPSUM_UNDESCRIBED_SETTINGS": "1",
    # Else glibc hands each tile's arrays back to the kernel, and faults them in again.
    "MALLOC_MMAP_THRESHOLD_": str(16 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(128 * 2**20),
    # Huge pages for those arrays, where Linux gives them on request. The user's tunables stay.
    "GLIBC_TUNABLES": f"glibc.malloc.hugetlb=1:{os.environ.get('GLIBC_TUNABLES', '')}".rstrip(":"),
}


def affordable_workers(cores: int, memory_bytes: int) -> int:
    return max(1, min(cores, memory_bytes // MEMORY_PER_WORKER_BYTES))


def _limits(*names: str) -> list[int]:
    """The numbers in some files of the control groups. None where one is absent, or says "max"."""
    try:
        return [int(word) for name in names for word in (CGROUPS / name).read_bytes().split()]
    except (OSError, ValueError):
        return []


def _physical_memory_bytes() -> int:
    if sys.platform == "win32":
        import psutil

        return psutil.virtual_memory().total
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def default_workers() -> int:
    """One for each core that this process may use, as far as its memory goes.

    Dask finds the same limits, but takes a tenth of a small job's time to load.
    """
    own = ""
    with suppress(OSError):
        own = Path("/proc/self/cgroup").read_text().strip().rpartition(":")[2].lstrip("/")
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    for names in (*CPU_QUOTAS, [f"./{own}/cpu.max"]):
        if (quota := _limits(*names)) and quota[0] > 0:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    limits_bytes = [limit for name in MEMORY_LIMITS for limit in _limits(name)]
    return affordable_workers(cores, min([_physical_memory_bytes(), *limits_bytes]))


@contextmanager
def inherited_environment() -> Iterator[None]:
    """Have new processes inherit `WORKER_ENVIRONMENT`, which libraries read as they load."""
    own = {name: os.environ[name] for name in WORKER_ENVIRONMENT if name in os.environ}
    os.environ.update(WORKER_ENVIRONMENT)
    try:
        yield
    finally:
        for name in WORKER_ENVIRONMENT:
            os.environ.pop(name, None)
        os.environ.update(own)


def warm_up() -> None:
    """Begin loading the workers' libraries, once for all of them, while this process goes on."""
    if START_METHOD == "forkserver":
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload([f"{__package__}.preload"])
        with inherited_environment():
            forkserver.ensure_running()


@contextmanager
def script_hidden() -> Iterator[None]:
    """Keep workers from importing the user's script, which would start the run again in each."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


def settle() -> None:
    """In a new worker."""
    # Ctrl-C reaches the whole process group. It is for the client to decide what stops.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The client has read the same tables, and warned of them once.
    warnings.filterwarnings("ignore", category=GypsumWarning)
