"""The bands of a granule, found by the names that each dataset lists."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from affine import Affine

from ...containers.datasets import Contents, Dataset, DatasetSource
from ...containers.headers import check_size
from ...instruments.modis import BAND_NAMES, thermal_constants
from ...io.errors import IncompleteError, UnreadableError, UnsupportedError
from ...model.grid import Grid
from ...model.scene import Band
from ...model.sensor import BandSpec, Sensor
from .coding import DeadRows, ScaledIntegers
from .granule import AGAIN, AS_DELIVERED, ORDER_LEVEL_1B

SWEEP_M = 10_000
RESOLUTION_M = {
    "EV_250_RefSB": 250,
    "EV_250_Aggr500_RefSB": 500,
    "EV_500_RefSB": 500,
    "EV_250_Aggr1km_RefSB": 1000,
    "EV_500_Aggr1km_RefSB": 1000,
    "EV_1KM_RefSB": 1000,
    "EV_1KM_Emissive": 1000,
    "EV_Band26": 1000,
}
_WHOLE = {
    **dict.fromkeys(("EV_250_RefSB", "EV_250_Aggr500_RefSB", "EV_250_Aggr1km_RefSB"), "1,2"),
    **dict.fromkeys(("EV_500_RefSB", "EV_500_Aggr1km_RefSB"), "3,4,5,6,7"),
    "EV_1KM_RefSB": "8,9,10,11,12,13lo,13hi,14lo,14hi,15,16,17,18,19,26",
    "EV_1KM_Emissive": "20,21,22,23,24,25,27,28,29,30,31,32,33,34,35,36",
    "EV_Band26": "26",
}


class _Plane(NamedTuple):
    dataset: Dataset
    position: int
    planes: int

    def number(self, attribute: str) -> float:
        """This plane's entry in a list. A subset of one band has a number for a list."""
        values = np.atleast_1d(self.dataset.attributes.get(attribute, []))
        if values.dtype.kind not in "iuf" or len(values) != self.planes:
            cause = f"{self.dataset.name} lacks {attribute} for each of its {self.planes} bands"
            raise IncompleteError(self.dataset.file, cause, AS_DELIVERED)
        return float(values[self.position])


def _planes(dataset: Dataset) -> Iterator[tuple[str, _Plane]]:
    # Without a list, only a dataset that has all its bands passes the test of its shape.
    listed = dataset.attributes.get("band_names") or _WHOLE[dataset.name]
    names = [f"B{name.strip()}" for name in str(listed).strip("\0").split(",")]
    fitting = [(len(names),), ()] if len(names) == 1 else [(len(names),)]
    if len(dataset.shape) < 2 or dataset.shape[:-2] not in fitting or set(names) - set(BAND_NAMES):
        cause = f"band_names {listed!r} does not describe {dataset.name}, of shape {dataset.shape}"
        raise UnreadableError(dataset.file, cause, AGAIN)
    if dataset.dtype != np.uint16:
        cause = f"{dataset.name} holds {dataset.dtype}, not NASA's scaled integers"
        raise UnsupportedError(dataset.file, cause, AS_DELIVERED)
    return ((name, _Plane(dataset, index, len(names))) for index, name in enumerate(names))


def _grid(contents: Contents, datasets: list[Dataset]) -> Grid:
    kinds = {(dataset.shape[-2:], RESOLUTION_M[dataset.name]) for dataset in datasets}
    if len(kinds) > 1:
        raise UnreadableError(contents.file, "its bands differ in size", AGAIN)
    (height, width), metres = kinds.pop()
    check_size(contents.file, (height, width))
    if height % (SWEEP_M // metres):
        cause = f"its {height} rows are not whole scans of {SWEEP_M // metres}"
        raise UnsupportedError(contents.file, cause, "order a subset that is not thinned")
    return Grid((height, width), float(metres), Affine.scale(metres))


def _dead_rows(listed: object, sensor: Sensor, spec: BandSpec, sweep_rows: int) -> tuple[int, ...]:
    """The rows of a scan for which every detector is dead: an aggregated row has several."""
    ends = np.cumsum([band.detectors or 0 for band in sensor.bands])
    if not isinstance(listed, list) or len(listed) != ends[-1]:
        return ()
    dead = np.split(np.array(listed) == 1, ends)[sensor.bands.index(spec)]
    if len(dead) < sweep_rows:
        return ()
    return tuple(np.flatnonzero(dead.reshape(sweep_rows, -1).all(axis=1)).tolist())


def _scale(plane: _Plane, quantity: str) -> tuple[float, float] | None:
    """The scale and the DN of zero, unless they are unusable."""
    scale, zero = (plane.number(f"{quantity}_{part}") for part in ("scales", "offsets"))
    return (scale, zero) if 0 < scale < math.inf and math.isfinite(zero) else None


def _calibration(
    plane: _Plane, sensor: Sensor, spec: BandSpec, distance_au: float
) -> dict[str, Any] | None:
    """The fields of a `Band` that turn its counts into physical values."""
    if (radiance := _scale(plane, "radiance")) is None:
        return None
    gain, zero = radiance
    origins = {"gain": "metadata", "offset": "metadata"}
    fields = {"gain": gain, "offset": -gain * zero + 0.0, "origins": origins}
    if spec.thermal:
        origins["thermal_constants"] = "default: fitted to the band's measured response"
        k1, k2 = thermal_constants(sensor.platform, spec.name)
        return fields | {"k1_w_m2_sr_um": k1, "k2_kelvin": k2}
    reflectance = _scale(plane, "reflectance")
    if reflectance is None or abs(reflectance[1] - zero) > 0.5:
        return fields
    # The distance that the file states is wrong in some collections, and absent from subsets.
    origins["solar_irradiance"] = "metadata: implied by the radiance and reflectance scales"
    return fields | {"solar_irradiance_w_m2_um": math.pi * distance_au**2 * gain / reflectance[0]}


def _chosen_planes(contents: Contents, sensor: Sensor, notes: list[str]) -> dict[str, _Plane]:
    datasets = {name: dataset for name in RESOLUTION_M if (dataset := contents.dataset(name))}
    if not datasets:
        raise IncompleteError(contents.file, "it holds no Earth view dataset", ORDER_LEVEL_1B)
    # Band 26 is stored twice, and only its own dataset, which is listed last, goes on at night.
    planes = dict(pair for dataset in datasets.values() for pair in _planes(dataset))
    if contents.attribute("Number of Day mode scans") != 0:
        return planes
    working = {
        name: plane
        for name, plane in planes.items()
        if sensor.band(name).thermal or plane.dataset.name == "EV_Band26"
    }
    if not working:
        cause = "it was taken at night, when these bands are switched off"
        raise UnsupportedError(contents.file, cause, "use the thermal bands of the 1 km granule")
    if len(working) < len(planes):
        notes.append("The granule was taken in night mode, with its reflective bands off.")
    return working


def read_bands(
    contents: Contents, sensor: Sensor, distance_au: float, notes: list[str]
) -> dict[str, Band]:
    planes = _chosen_planes(contents, sensor, notes)
    grid = _grid(contents, [plane.dataset for plane in planes.values()])
    sweep_rows = round(SWEEP_M / grid.resolution_m)
    listed = contents.attribute("Dead Detector List")
    if not isinstance(listed, list):
        notes.append("The file does not list dead detectors: rows that NASA filled are unflagged.")
    bands = {}
    for spec in (spec for spec in sensor.bands if spec.name in planes):
        plane = planes[spec.name]
        calibration = _calibration(plane, sensor, spec, distance_au)
        if calibration is None:
            notes.append(f"Warning: {spec.name} is left out: its radiance scale is not usable.")
            continue
        dead = _dead_rows(listed, sensor, spec, sweep_rows)
        bands[spec.name] = Band(
            spec,
            grid,
            DatasetSource(plane.dataset, plane.position if len(plane.dataset.shape) == 3 else None),
            coding=ScaledIntegers(aggregation_saturates=spec.name == "B2"),
            detectors=sweep_rows,
            dead_detectors=dead,
            flag_source=DeadRows(dead, sweep_rows) if dead else None,
            **calibration,
        )
    if not bands:
        raise IncompleteError(contents.file, "no band has a usable radiance scale", AGAIN)
    return bands
