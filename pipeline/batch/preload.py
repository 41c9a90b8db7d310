"""What a local worker loads before its first task. Forked workers share it."""

import gc
import signal
import sys
from importlib import import_module

from .starting import settle

# Ctrl-C is for the client. Here it would only print a traceback.
_on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
gc.disable()  # loading makes no garbage, and is faster without the search for it
if "boto3" not in sys.modules:
    # rasterio loads boto3 if it can, which takes longer than GDAL. Here GDAL never uses a network.
    sys.modules["boto3"] = None  # type: ignore[assignment]
    import_module("rasterio")
    del sys.modules["boto3"]
for module in ("pyproj", f"{__package__}.identifying", f"{__package__}.benches"):
    import_module(module)
gc.freeze()
gc.enable()
signal.signal(signal.SIGINT, _on_interrupt)


def dask_setup(worker: object) -> None:
    settle()
