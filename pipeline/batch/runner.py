"""Tasks on workers, called as plain functions from one thread for each input in flight."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING, Any, Self, TypeVar

from ...sensors.io.errors import GypsumError
from ..chain.config import RunSettings
from ..outputs.folder.outcomes import CrashError
from .pool import Pool
from .workers import Call, Result, Workers

if TYPE_CHECKING:
    from distributed import Client

INPUTS_PER_THREAD = 2
MAX_INPUTS_IN_FLIGHT = 512
MAX_RESULTS_WAITING = 2048
POLL_S = 0.5

T = TypeVar("T")
R = TypeVar("R")


class HangError(GypsumError):
    """A task ran past ``run.timeout_s``."""

    code = "timeout"


class _Stopped(BaseException):
    """Ends an input's thread once the run is stopping. It is no failure of that input."""


class _Gate:
    """Lets any number through together, or one alone."""

    def __init__(self) -> None:
        self._changed, self._entry, self._inside = threading.Condition(), threading.Lock(), 0

    @contextmanager
    def together(self) -> Iterator[None]:
        with self._entry, self._changed:
            self._inside += 1
        try:
            yield
        finally:
            with self._changed:
                self._inside -= 1
                self._changed.notify_all()

    @contextmanager
    def alone(self) -> Iterator[None]:
        with self._entry:
            with self._changed:
                self._changed.wait_for(lambda: self._inside == 0)
            yield


class Runner:
    """Starts its own workers when the first task needs them, unless it was given a client."""

    def __init__(self, client: "Client | None", settings: RunSettings) -> None:
        self._size, self._timeout_s = settings.workers, settings.timeout_s
        self._workers: Workers | None = None
        if client is not None:
            from .dask_workers import DaskWorkers

            self._workers = DaskWorkers(client)
        self._stack, self._starting = ExitStack(), threading.Lock()
        self._gate, self._stopped = _Gate(), threading.Event()
        self._input = threading.local()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._stack.close()

    @property
    def workers(self) -> Workers:
        with self._starting:
            if self._workers is None:
                self._workers = self._stack.enter_context(closing(Pool(self._size)))
        return self._workers

    def dismiss(self) -> None:
        """After the last task, so that the workers end while the caller goes on."""
        if self._workers:
            self._workers.dismiss()

    def _capacity(self) -> int:
        """How many inputs to have in flight. A cluster may grow while it runs."""
        threads = self._workers.threads() if self._workers else self._size or 2
        return min(MAX_INPUTS_IN_FLIGHT, INPUTS_PER_THREAD * max(threads, 1))

    def _submit(self, call: Call) -> Any:
        if self._stopped.is_set():
            raise _Stopped
        # Earlier inputs go first, so that scenes are finished rather than all begun.
        return self.workers.submit(call, -getattr(self._input, "number", 0))

    def _wait(self, futures: Sequence[Any], source: str) -> None:
        """Until all have ended. If one hangs, the others are given up with it."""
        watch = self.workers.watch(futures, self._timeout_s)
        for future in futures:
            # Dask's own timeout can fail when it falls together with the result.
            done = threading.Event()
            future.add_done_callback(lambda _, done=done: done.set())
            while not done.wait(POLL_S):
                if self._stopped.is_set():
                    raise _Stopped
                if watch.is_overdue(POLL_S):
                    watch.end()
                    raise self._hang(source)

    def _hang(self, source: str) -> HangError:
        cause = f"one step of its work had not ended after {self._timeout_s:g} s, and was stopped"
        remedy = "if a file is damaged, download it again; if it is only slow, raise run.timeout_s"
        return HangError(source, cause, remedy)

    def _results(self, calls: Sequence[Call], source: str) -> list[Result | None]:
        if not calls:
            return []
        futures = [self._submit(call) for call in calls]
        self._wait(futures, source)
        return [self._result(future) for future in futures]

    def _result(self, future: Any) -> Result | None:
        return self.workers.result(future)

    def map(
        self, function: Callable[..., R], calls: Iterable[Sequence[Any]], source: str
    ) -> list[R]:
        """Call a function on workers with each set of arguments, all at once."""
        near = getattr(self._input, "worker", None)
        sealed = [Call(function, arguments, near) for arguments in calls]
        with self._gate.together():
            results = self._results(sealed, source)
        values = []
        for call, result in zip(sealed, results, strict=True):
            if result is None:
                # A death takes whatever the worker held. Alone, a task shows if it was the cause.
                with self._gate.alone():
                    (result,) = self._results([call], source)
            if result is None:
                cause = "its worker was killed twice, by a crash in a reader or by lack of memory"
                raise CrashError(
                    source, cause, "download it again, or give each worker more memory"
                )
            if result[1] is not None:
                raise result[1]
            values.append(result[0])
        return values

    def call(self, function: Callable[..., R], *arguments: Any, source: str) -> R:
        return self.map(function, [arguments], source)[0]

    def prepare(self, function: Callable[..., None], *arguments: Any) -> str | None:
        """Have a spare worker, if there is one, get ready. Gives its name, for `prefer`."""
        return self.workers.prepare(Call(function, arguments, None), self._timeout_s)

    def prefer(self, worker: str | None) -> None:
        """Send this input's further tasks to one worker, unless it is gone or overloaded."""
        self._input.worker = worker

    def each(self, work: Callable[[int, T], R], inputs: Iterable[T]) -> Iterator[R]:
        """``work(number, input)`` for a bounded window of inputs at a time; results in order."""
        waiting: deque[Future[R]] = deque()
        running: set[int] = set()
        finished, capacity = threading.Condition(), 0

        def run(number: int, item: T) -> R:
            self._input.number, self._input.worker = number, None
            try:
                return work(number, item)
            finally:
                with finished:
                    running.discard(number)
                    finished.notify()

        with ThreadPoolExecutor(MAX_INPUTS_IN_FLIGHT) as threads:
            try:
                for number, item in enumerate(inputs):
                    while waiting and (waiting[0].done() or len(waiting) > MAX_RESULTS_WAITING):
                        yield waiting.popleft().result()
                    with finished:
                        if number % 64 == 0:
                            capacity = self._capacity()
                        while len(running) >= capacity:
                            if not finished.wait(POLL_S):
                                capacity = self._capacity()
                        running.add(number)
                    waiting.append(threads.submit(run, number, item))
                while waiting:
                    yield waiting.popleft().result()
            except BaseException:  # Ctrl-C too: the threads must give up before they are joined
                self._stopped.set()
                raise
