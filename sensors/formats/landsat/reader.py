"""A Scene from an MTL file and the rasters beside it."""

import re
from dataclasses import replace
from datetime import date
from functools import partial

from ...containers.opening import keep_open
from ...instruments import get_sensor
from ...instruments.landsat_revisions import with_withdrawals
from ...io.errors import (
    GypsumError,
    IncompleteError,
    SettingsError,
    UnreadableError,
    UnsupportedError,
)
from ...io.files import File, Folder, Product
from ...io.metadata_keys import GET_IT_AGAIN, Keys
from ...model.scene import Band, Scene
from ...model.sensor import Sensor
from ...model.sun import earth_sun_distance_au
from ..loose.inspection import inspect
from ..loose.listing import is_tiff
from ..loose.match import fault_notes
from ..options import ReadOptions
from .band_files import find_bands, listed_files, main_grid, with_pixels
from .coefficients import calibrated_band, was_acquired
from .mtl import read_mtl
from .placement import acquisition_time, described_grid, orbit_geometry
from .quality import with_quality
from .unopened import with_unopened


def _rbv_error(file: File) -> UnsupportedError:
    cause = "this is a Return Beam Vidicon (RBV) image, which has no radiometric calibration"
    return UnsupportedError(file, cause, "use the MSS scene of the same pass")


def _sensor(mtl: Keys) -> Sensor:
    level, instrument = mtl.get("PROCESSING_LEVEL") or "L1", mtl.text("SENSOR_ID").lower()
    if "rbv" in instrument:
        raise _rbv_error(mtl.file)
    if not level.upper().startswith("L1"):
        cause = f"this is a Level-{level[1:2]} product ({level}), which holds no Level-1 counts"
        raise UnsupportedError(mtl.file, cause, "download the Level-1 product of the same scene")
    number = re.sub(r"\D", "", mtl.text("SPACECRAFT_ID")).lstrip("0")
    try:
        return get_sensor(f"landsat-{number}/{instrument}")
    except SettingsError as error:
        cause = f"{mtl.text('SENSOR_ID')} on {mtl.text('SPACECRAFT_ID')} is not a known sensor"
        raise UnsupportedError(mtl.file, cause, "describe it in a TOML sidecar") from error


def _scene_id(mtl: Keys) -> str:
    name = mtl.get("METADATA_FILE_NAME") or mtl.file.name
    legacy_id = re.sub(r"(?i)(_mtl)?\.\w+$", "", name)
    return mtl.get("LANDSAT_PRODUCT_ID") or mtl.get("LANDSAT_SCENE_ID") or legacy_id


def _properties(mtl: Keys) -> dict[str, object]:
    doi = mtl.get("DIGITAL_OBJECT_IDENTIFIER")
    path, row = mtl.get("WRS_PATH"), mtl.get("WRS_ROW")
    found = {
        "processing:level": mtl.get("PROCESSING_LEVEL"),
        "sci:doi": doi and doi.rpartition("doi.org/")[2],
        "gypsum:geometric_rmse_m": mtl.optional("GEOMETRIC_RMSE_MODEL"),
        "gypsum:provider_cloud_cover": mtl.percent("CLOUD_COVER"),
        "landsat:wrs_path": path and path.zfill(3),
        "landsat:wrs_row": row and row.zfill(3),
    }
    return {key: value for key, value in found.items() if value is not None}


def _processed(mtl: Keys) -> date | None:
    keys = "DATE_PRODUCT_GENERATED", "FILE_DATE", "PRODUCT_CREATION_TIME"
    return next(filter(None, map(mtl.day, keys)), None)


def _described_bands(
    mtl: Keys, sensor: Sensor, distance_au: float, notes: list[str]
) -> tuple[dict[str, Band], dict[str, GypsumError]]:
    """The bands as yet without pixels, and the fault of each that cannot be calibrated."""
    bands, faults = {}, {}
    acquired = [spec for spec in sensor.bands if was_acquired(mtl, spec)]
    for spec in acquired:
        try:
            grid = described_grid(mtl, spec)
            bands[spec.name] = calibrated_band(mtl, sensor, spec, grid, distance_au)
        except GypsumError as error:
            faults[spec.name] = error
    if not bands:
        none = IncompleteError(mtl.file, "it describes no band", GET_IT_AGAIN)
        raise next(iter(faults.values()), none)
    if lost := [spec.name for spec in sensor.bands if spec not in acquired]:
        notes.append(f"The product was made without {', '.join(lost)}.")
    return bands, {name: IncompleteError(*error.args) for name, error in faults.items()}


def read_scene(product: Product, options: ReadOptions) -> Scene:
    if is_tiff(product.anchor):
        raise _rbv_error(product.anchor)
    mtl, notes = read_mtl(product.anchor), []
    sensor, processed = _sensor(mtl), _processed(mtl)
    time = acquisition_time(mtl, notes)
    distance_au = mtl.optional("EARTH_SUN_DISTANCE", 0.97, 1.03) or earth_sun_distance_au(time)
    bands, faults = _described_bands(mtl, sensor, distance_au, notes)
    folder = Folder(product.folder.label, tuple(product.unopened))
    unopened = listed_files(mtl, folder, list(bands))
    folder = replace(folder, files=tuple(f for f in product.files if f not in product.unopened))
    others = {name: band for name, band in bands.items() if name not in unopened}
    with keep_open():
        match = find_bands(mtl, sensor, others, (time.date(), processed), folder, options)
        bands = with_unopened(bands, with_pixels(match) if others else {}, unopened)
    faults |= match.faults
    if not match.planes and (lacking := [name for name in faults if name in match.listed]):
        raise faults[lacking[0]]
    notes += [*fault_notes(faults), *dict.fromkeys(match.notes)]
    if match.planes and (absent := list(filter(match.lacks, others))):
        notes.append(f"No file was found for {', '.join(absent)}.")
    grid = main_grid(list(bands.values()))
    if grid.crs is None:
        cause = f"its projection ({mtl.get('MAP_PROJECTION')}) can be read only from the band files"
        raise UnreadableError(mtl.file, cause, "keep the GeoTIFF bands beside the MTL")
    geometry = orbit_geometry(mtl, sensor, time, grid, notes)
    collection = mtl.optional("COLLECTION_NUMBER", 1, 99)
    scene = Scene(
        id=_scene_id(mtl),
        source=mtl.file.label,
        format="Landsat MTL",
        sensor=sensor,
        time=time,
        bands=bands,
        grid=grid,
        geometry=geometry,
        earth_sun_distance_au=distance_au,
        generation=f"collection-{collection:g}" if collection else "pre-collection",
        files=(mtl.file, *match.files, *unopened.values()),
        notes=tuple(notes),
        properties=_properties(mtl),
        inspect=partial(inspect, unchecked=match.unchecked),
        faults=faults,
    )
    scene = with_withdrawals(scene, processed)
    if not (match.planes or unopened):
        return scene
    return with_quality(scene, mtl, match, {file.name.lower(): file for file in product.unopened})
