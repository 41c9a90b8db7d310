"""A scene's products as a lazy xarray tree."""

import json
import threading
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from dask.delayed import Delayed, delayed
from numpy.dtypes import StringDType
from pyproj import CRS

from ...sensors.containers.opening import keep_open
from ...sensors.model.counts import Flag, Qa
from ...sensors.model.grid import Grid, Window
from ...sensors.model.scene import Scene
from ..core.describe import describe_band, plain
from ..core.layer import Layer, by_grid
from ..core.storage import STORAGE, bit_names
from ..core.version import PRODUCT_FORMAT_VERSION, software_version
from .config import Config
from .layer_choice import grid_names
from .layer_facts import shown_band, title
from .plan import Plan
from .survey import outline, survey
from .views import View, delivered_view

_SURVEYING = threading.Lock()


class _Survey:
    """Surveys a scene when a pixel is first asked for, and keeps the result for the next."""

    def __init__(self, scene: Scene, config: Config) -> None:
        self.scene, self.config = scene, config
        self._result: tuple[Plan, View] | None = None

    def result(self) -> tuple[Plan, View]:
        with _SURVEYING:
            if self._result is None:
                plan = survey(self.scene, self.config)
                self._result = plan, delivered_view(plan)
        return self._result


def _record(plan: Plan) -> np.ndarray:
    return np.array(json.dumps(plain(plan.records())), dtype=StringDType())


def _chunk(view: View, name: str, block_info: dict[Any, Any]) -> np.ndarray:
    (top, bottom), (left, right) = block_info[None]["array-location"]
    layer = next(layer for layer in view.layers if layer.name == name)
    with keep_open():
        values = view.read(layer.grid, Window(top, left, bottom - top, right - left), [layer])
    return np.array(values[name])


def _attributes(plan: Plan, layer: Layer) -> dict[str, Any]:
    storage = STORAGE[layer.quantity]
    attributes = {
        "long_name": title(layer),
        "standard_name": storage.standard_name,
        "grid_mapping": layer.grid.crs and "spatial_ref",
        "comment": layer.reason,
    }
    if storage.nodata is None:
        bits = bit_names(Qa if layer.quantity == "qa" else Flag)
        attributes |= {"flag_masks": list(bits.values()), "flag_meanings": " ".join(bits)}
    else:
        attributes["units"] = storage.unit
    if layer.band and storage.nodata is not None:
        spec = shown_band(plan.scene, layer)
        attributes |= {
            "common_name": spec.common_name,
            "wavelength_nm": round(spec.wavelength_nm, 1),
        }
    return {key: value for key, value in attributes.items() if value is not None}


def _variable(plan: Plan, layer: Layer, view: Delayed, chunk_size: int) -> xr.Variable:
    dtype = np.uint16 if STORAGE[layer.quantity].nodata is None else np.float32
    chunks = normalize_chunks(chunk_size, layer.grid.shape)
    meta = np.empty((0, 0), dtype)
    values = da.map_blocks(_chunk, view, layer.name, chunks=chunks, dtype=dtype, meta=meta)
    return xr.Variable(("y", "x"), values, _attributes(plan, layer))


def map_coordinates(grid: Grid) -> dict[str, xr.Variable]:
    if grid.crs is None:
        return {}
    crs, transform = CRS(grid.crs), grid.transform
    mapping = crs.to_cf() | {"GeoTransform": " ".join(map(repr, transform.to_gdal()))}
    coordinates = {"spatial_ref": xr.Variable((), 0, mapping)}
    if transform.b == transform.d == 0:
        axes = {axis.get("axis"): axis for axis in crs.cs_to_cf()}
        x = transform.c + transform.a * (grid.window.cols + 0.5)
        y = transform.f + transform.e * (grid.window.rows + 0.5)
        coordinates["x"] = xr.Variable("x", x, axes.get("X"))
        coordinates["y"] = xr.Variable("y", y, axes.get("Y"))
    return coordinates


def calibrate(scene: Scene, config: Config | None = None) -> xr.DataTree:
    """Give the products of one scene as a lazy tree, without writing them.

    No pixel is read until a value is asked for. The first sets off the survey: the reading of a
    sample of the whole scene, which decides stripes, cloud thresholds and aerosol.

    Parameters
    ----------
    scene : Scene
        From `open_scene`.
    config : Config, optional
        The settings; by default, ``Config()``.

    Returns
    -------
    xarray.DataTree
        A group for each resolution, with variables named like the assets, CF attributes and a
        CRS. Values are those that `process` writes, before it rounds them: float32, NaN where
        there is none. Radiance is in W m⁻² sr⁻¹ µm⁻¹, temperature in K, and reflectance is a
        fraction. The root variable ``record`` holds what the survey decided, as JSON.

    Raises
    ------
    GypsumError
        If the scene has none of the bands or products asked for, or, once values are computed,
        if its pixels cannot be read.

    Examples
    --------
    >>> from gypsum.pipeline import Config, calibrate
    >>> from gypsum.sensors import open_scene
    >>> scene = open_scene("demo/archive/landsat/LT05_L1TP_SIMULATED_19950718_02_T1")
    >>> red = calibrate(scene, Config(products="toa", bands="red"))["30m"]["toa_B3"]
    >>> 0 < float(red[100:110, 100:110].mean()) < 1
    True
    """
    config = config or Config()
    plan = outline(scene, config)
    surveyed: Any = delayed(_Survey(scene, config).result, pure=False)()
    layers, view = delivered_view(plan).layers, surveyed[1]
    names = grid_names(layers)
    groups = {
        names[grid]: xr.Dataset(
            {layer.name: _variable(plan, layer, view, config.run.block_size) for layer in on_grid},
            map_coordinates(grid),
        )
        for grid, on_grid in by_grid(layers).items()
    }
    bands = {name: describe_band(plan.scene.bands[name]) for name in plan.bands}
    attributes = {
        "Conventions": "CF-1.11",
        "source": f"gypsum {software_version()}",
        "format_version": PRODUCT_FORMAT_VERSION,
        "scene": scene.id,
        "sensor": scene.sensor.name,
        "time": plain(scene.time),
        "notes": "\n".join(plan.notes),
        "settings": config.model_dump_json(exclude={"run"}),
        "bands": json.dumps(plain(bands)),
    }
    record = da.from_delayed(delayed(_record)(surveyed[0]), (), StringDType())
    about = {"long_name": "What each stage decided, in JSON"}
    root = xr.Dataset({"record": xr.Variable((), record, about)}, attrs=attributes)
    return xr.DataTree.from_dict({"/": root, **groups})
