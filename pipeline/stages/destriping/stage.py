"""The destriping stage: a scene's metadata as what is known about its stripes."""

from dataclasses import replace
from functools import partial

import numpy as np

from ....sensors.containers.opening import keep_open
from ....sensors.model.grid import Window
from ....sensors.model.scene import Band, Scene
from .flatfield import flat_field_for
from .geometries import Imager
from .nearby import NearbyStripes, read_in
from .settings import DestripeSettings
from .stripes import Stripes


def survey_stripes(
    scene: Scene, band: Band, settings: DestripeSettings, part: Window | None = None
) -> Stripes | NearbyStripes:
    """Decide from a bounded sample how a band, or one part of it, is to be destriped."""
    flat_field, notes = None, ()
    if settings.flat_field is not None:
        flat_field, notes = flat_field_for(scene, band, settings.flat_field)
    imager = _imager(scene, band, searched=settings.mode != "off" or settings.repair)
    if flat_field is not None:
        imager = replace(imager, dead_detectors=imager.dead_detectors + flat_field.dead_detectors)
    with keep_open():
        read = partial(read_in, band, part) if part else band.read
        stripes = Stripes.of(read, (part or band.grid).shape, imager, settings, flat_field)
    notes += stripes.notes + stripes.faults.notes(settings.repair)
    stripes = replace(stripes, notes=tuple(f"Band {band.name}: {note}." for note in notes))
    return NearbyStripes(stripes, part) if part else stripes


def _imager(scene: Scene, band: Band, searched: bool) -> Imager:
    if not scene.resampled:
        return Imager(band.sweep_rows, False, dead_detectors=band.dead_detectors)
    detectors = band.spec.detectors
    tilt_deg = _flight_deg(scene) if searched else None
    if tilt_deg is not None and detectors is None:
        tilt_deg += 90
    return Imager(detectors, True, band.spec.resolution_m / band.grid.resolution_m, tilt_deg)


def _flight_deg(scene: Scene) -> float | None:
    """The direction of flight in the raster, anticlockwise from straight down."""
    heading_deg = scene.geometry.heading_deg
    if heading_deg is None or not scene.geometry.located:
        return None
    rows, cols = (np.append(centre, centre + 1) for centre in scene.centre)
    lon_deg, lat_deg = scene.geometry.lonlat(rows, cols)
    east = ((lon_deg - lon_deg[0, 0] + 180) % 360 - 180) * np.cos(np.radians(lat_deg[0, 0]))
    north = lat_deg - lat_deg[0, 0]
    per_pixel = np.array([[east[1, 0], east[0, 1]], [north[1, 0], north[0, 1]]])
    if not np.isfinite(per_pixel).all() or np.linalg.det(per_pixel) == 0:
        return None
    heading = np.radians(heading_deg)
    down, right = np.linalg.solve(per_pixel, [np.sin(heading), np.cos(heading)])
    return float(np.degrees(np.arctan2(right, down)))
