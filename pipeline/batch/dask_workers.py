"""The workers of a Dask cluster.

A reader stuck in a C library can hold Python's lock, so its worker can neither time it nor be
asked about it. Each task therefore tells the scheduler that it begins, and the client keeps time.
"""

import asyncio
import shutil
import threading
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from distributed import Client, Future, KilledWorker, get_worker
from distributed.utils import sync

from ..outputs.folder.outcomes import CrashError
from .workers import Call, Host, Result

RUNNING = "gypsum-running"
"""In the scheduler's metadata: the latest check-in of each worker thread."""
LONGEST_LOOK_S = 30.0
RESTART_TIMEOUT_S = 120


def _check_in() -> None:
    worker = get_worker()
    keys = [RUNNING, f"{worker.address} {threading.get_ident()}"]
    entry = [worker.get_current_task(), worker.address, time.time()]
    sync(worker.loop, worker.scheduler.set_metadata, keys=keys, value=entry)


def _run(call: Call) -> Result:
    worker = get_worker()
    return call.run(Host(worker.address, Path(worker.local_directory), _check_in))


async def _remove(folder: Path, dask_worker: Any) -> None:
    path = dask_worker.local_directory / folder
    await asyncio.to_thread(shutil.rmtree, path, ignore_errors=True)


class _Watch:
    def __init__(self, client: Client, futures: Sequence[Future], timeout_s: float) -> None:
        self._client, self._futures, self._timeout_s = client, futures, timeout_s
        self._running_s: dict[tuple[str, str, float], float] = {}
        """By check-in."""
        self._unseen_s = 0.0

    def is_overdue(self, tick_s: float) -> bool:
        self._unseen_s += tick_s
        if self._unseen_s < min(self._timeout_s / 10, LONGEST_LOOK_S):
            return False
        with suppress(OSError):  # if the scheduler is gone, the futures will say so
            entries = cast("dict[str, Any]", self._client.get_metadata(RUNNING, {})).values()
            alive = cast("dict[str, int]", self._client.nthreads())
            pending = {future.key for future in self._futures if not future.done()}
            self._running_s = {
                entry: self._running_s.get(entry, -self._unseen_s) + self._unseen_s
                for entry in map(tuple, entries)
                if entry[0] in pending and entry[1] in alive
            }
        self._unseen_s = 0.0
        return max(self._running_s.values(), default=0) >= self._timeout_s

    def end(self) -> None:
        self._client.cancel(self._futures)
        workers = list({address for _, address, _ in self._running_s})
        with suppress(ValueError):  # a worker with no nanny, which nothing could start again
            self._client.restart_workers(workers, RESTART_TIMEOUT_S, raise_for_error=False)


class DaskWorkers:
    """`Workers`, through a client."""

    local_folder = None

    def __init__(self, client: Client) -> None:
        self._client = client

    def threads(self) -> int:
        return sum(cast("dict[str, int]", self._client.nthreads()).values())

    def submit(self, call: Call, priority: int) -> Future:
        near = {"workers": [call.near], "allow_other_workers": True} if call.near else {}
        return self._client.submit(_run, call, pure=False, priority=priority, **near)

    def prepare(self, call: Call, timeout_s: float) -> None:
        """A cluster's workers have been started, and may serve others."""

    def watch(self, futures: Sequence[Future], timeout_s: float) -> _Watch:
        return _Watch(self._client, futures, timeout_s)

    def result(self, future: Future) -> Result | None:
        try:
            return future.result()
        except KilledWorker:
            return None
        except CancelledError as error:
            cause = "the scheduler went away, or cancelled the work"
            raise CrashError("Dask", cause, "run again: finished scenes are kept") from error

    def remove(self, address: str, folder: Path) -> None:
        with suppress(Exception):  # it may be gone, and its folder with it
            self._client.run(_remove, folder, workers=[address], wait=False, on_error="ignore")

    def dismiss(self) -> None:
        """They belong to whoever gave the client."""
