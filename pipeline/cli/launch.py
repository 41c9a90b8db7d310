"""Where the ``gypsum`` command begins."""

import os
import sys

from ...sensors.io.exports import lazy_exports

_NO_LOCAL_WORKERS = ("--scheduler", "--help", "-h")

# Programs find the typer application by way of the entry point.
__getattr__ = lazy_exports(__name__.rpartition(".")[0], {"app": ".main"})


def main() -> None:
    try:
        _launch()
    except KeyboardInterrupt:  # before typer has loaded, which ends the same way
        sys.exit(130)


def _launch() -> None:
    """A run's workers take longest to load, so they begin before the options are even read."""
    words = sys.argv[1:]
    runs = words[:1] == ["process"] or words[:2] == ["sites", "extract"]
    if runs and not any(w.startswith(_NO_LOCAL_WORKERS) for w in words):
        from ..batch.starting import WORKER_ENVIRONMENT, warm_up

        # It serves here too: the idle threads of NumPy's BLAS would take a core from the workers.
        os.environ.update(WORKER_ENVIRONMENT | dict(os.environ))
        warm_up()
    from .root import application, run

    if words[:1] == ["process"]:  # to load the other commands would take a tenth of a small run
        from .process import process

        run(application(process))
    else:
        from .main import app

        run(app)
