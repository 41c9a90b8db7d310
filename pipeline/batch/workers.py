"""What a run asks of its workers, and a task of its worker. `pool` and `cluster` both give it."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, Protocol

Result = tuple[Any, Exception | None]


class Host(NamedTuple):
    """The worker that runs a task."""

    address: str
    folder: Path
    """On its own disk. It goes when the workers do."""
    check_in: Callable[[], None]


_host: ContextVar[Host] = ContextVar("host")


def host() -> Host:
    return _host.get()


def check_in() -> None:
    """In a task: start its clock again, so that the next step has the whole time."""
    host().check_in()


class Call:
    """A function with its arguments, sealed so that Dask does not look inside them for tasks."""

    def __init__(
        self, function: Callable[..., Any], arguments: Sequence[Any], near: str | None
    ) -> None:
        self.function, self.arguments, self.near = function, arguments, near

    def run(self, on: Host) -> Result:
        _host.set(on)
        # An error is a result here: raised, each bad scene would log a traceback on its worker.
        try:
            check_in()
            return self.function(*self.arguments), None
        except Exception as error:
            error.__cause__ = error.__context__ = None  # GDAL's errors cannot be unpickled
            return None, error


class Watch(Protocol):
    """The clocks of one scene's tasks. They run on ticks, and so stop with a suspended client."""

    def is_overdue(self, tick_s: float) -> bool: ...

    def end(self) -> None:
        """Give the tasks up, and replace each worker that runs one.

        Not only the overdue one's: the others read the same files, and would go untimed.
        """
        ...


class Workers(Protocol):
    @property
    def local_folder(self) -> Path | None:
        """Scratch space for all of them, if they are known to be on this machine."""
        ...

    def threads(self) -> int:
        """How many tasks can run at once."""
        ...

    def submit(self, call: Call, priority: int) -> Any:
        """A future. The highest priority goes first."""
        ...

    def prepare(self, call: Call, timeout_s: float) -> str | None:
        """The name of a spare worker, started on a call that nothing waits for; or else None.

        If the call outlasts ``timeout_s``, a new worker takes over the name.
        """
        ...

    def watch(self, futures: Sequence[Any], timeout_s: float) -> Watch: ...

    def result(self, future: Any) -> Result | None:
        """None if its worker died."""
        ...

    def remove(self, address: str, folder: Path) -> None:
        """Delete a folder within a worker's own, if both are still there."""
        ...

    def dismiss(self) -> None:
        """No task will follow. Workers that were started for the run may go, without a wait."""
        ...
