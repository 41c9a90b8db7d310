"""Deriving dark levels and flat fields from dark and uniform scenes, as is done for SPOT."""

from collections.abc import Iterator, Sequence

import numpy as np

from ....sensors.containers.opening import keep_open
from ....sensors.io.errors import SettingsError, UnsupportedError
from ....sensors.model.grid import Window
from ....sensors.model.scene import Band, Scene
from .flatfield import (
    DEAD_SENSITIVITY,
    FORMAT_VERSION,
    BandFlatField,
    FlatFieldFile,
    zero_radiance_dn,
)
from .pairs import ratio

PART_ROWS = 128
# Profiles are compared after averaging over this share of the width.
BROAD = 1 / 32
MOST_BROAD_DIFFERENCE = 0.02
LEAST_SIGNAL_DN = 10
MOST_DARK_SHARE = 0.1


def derive_flat_field(dark: Sequence[Scene], uniform: Sequence[Scene]) -> FlatFieldFile:
    """Dark levels from the ``dark`` scenes, and sensitivities from the ``uniform`` ones."""
    scenes = [*dark, *uniform]
    if not scenes:
        raise SettingsError("flatfield", "no scene was given", "give --dark, --uniform or both")
    first = scenes[0]
    names = [
        name
        for name, band in first.bands.items()
        if band.source is not None and band.sweep_rows is None and not band.spec.thermal
    ]
    for scene in scenes:
        _check_alike(scene, first, names)
    with keep_open():
        bands = {name: _derive_band(name, dark, uniform) for name in names}
    return FlatFieldFile(
        format_version=FORMAT_VERSION,
        sensor=first.sensor.name,
        dark_scenes=tuple(scene.id for scene in dark),
        uniform_scenes=tuple(scene.id for scene in uniform),
        bands=bands,
    )


def _check_alike(scene: Scene, first: Scene, names: list[str]) -> None:
    if scene.resampled or not names:
        cause = "its columns are not the detectors of a pushbroom"
        raise UnsupportedError(scene.source, cause, "use scenes that were never resampled")

    def setup(one: Scene) -> list[object]:
        bands = [one.bands.get(name) for name in names]
        return [
            one.sensor.name,
            *(band and (band.grid.shape[1], band.gain_state) for band in bands),
        ]

    if setup(scene) != setup(first):
        cause = f"its sensor, bands, width or gain differ from those of {first.id}"
        raise UnsupportedError(scene.source, cause, "derive a file for each of them")


def _parts(band: Band) -> Iterator[tuple[Window, np.ndarray]]:
    """The mean of each column over each run of rows; NaN where most of it is unusable."""
    height, width = band.grid.shape
    for rows in np.array_split(np.arange(height), max(min(4, height), height // PART_ROWS)):
        window = Window(int(rows[0]), 0, len(rows), width)
        counts = band.read(window)
        number = counts.clean.sum(axis=0)
        total = np.where(counts.clean, counts.values, 0).sum(axis=0, dtype=float)
        yield window, np.where(2 * number > len(rows), ratio(total, number), np.nan)


def _median(profiles: np.ndarray) -> np.ndarray:
    return np.ma.median(np.ma.masked_invalid(profiles), axis=0).filled(np.nan)


def _derive_band(name: str, dark: Sequence[Scene], uniform: Sequence[Scene]) -> BandFlatField:
    band = [*dark, *uniform][0].bands[name]
    dark_dn = _dark_levels(name, dark) if dark else None
    sensitivity, uncertainty = np.ones(band.grid.shape[1]), None
    if uniform:
        sensitivity, uncertainty = _sensitivities(name, uniform, dark_dn)
    return BandFlatField(
        sensitivity=sensitivity.round(6).tolist(),
        dark_dn=None if dark_dn is None else dark_dn.round(4).tolist(),
        gain_state=band.gain_state,
        uncertainty=uncertainty,
    )


def _dark_levels(name: str, scenes: Sequence[Scene]) -> np.ndarray:
    profiles = []
    for scene in scenes:
        band = scene.bands[name]
        parts = np.array([means for _, means in _parts(band)])
        seen = parts[np.isfinite(parts)]
        if not seen.size or seen.mean() > MOST_DARK_SHARE * band.coding.highest:
            cause = f"{name} is {'not dark' if seen.size else 'all fill'}"
            raise UnsupportedError(scene.source, cause, "use a night scene of the open ocean")
        profiles.extend(parts)
    # The median leaves out the lights of a ship.
    levels = _median(np.array(profiles))
    return np.where(np.isnan(levels), np.nanmedian(levels), levels)


def _profiles(scene: Scene, name: str, dark_dn: np.ndarray | None) -> Iterator[np.ndarray]:
    """The signal across each part of a scene under an even Sun, relative to its median."""
    band = scene.bands[name]
    for window, means in _parts(band):
        signal = means - (zero_radiance_dn(band) if dark_dn is None else dark_dn)
        if np.isnan(signal).mean() > 0.5 or np.nanmedian(signal) < LEAST_SIGNAL_DN:
            continue
        ends = band.grid.positions_in(scene.grid, window.rows[:1], window.cols[[0, -1]])
        sunlight = np.cos(np.radians(scene.geometry.angles(*ends).sun_zenith_deg[0]))
        if sunlight.min() > 0:
            signal /= np.linspace(sunlight[0], sunlight[1], window.width)
            yield signal / np.nanmedian(signal)


def _sensitivities(
    name: str, scenes: Sequence[Scene], dark_dn: np.ndarray | None
) -> tuple[np.ndarray, float]:
    """The mean of the profiles that are alike at low frequency, and its uncertainty."""
    profiles = np.array([profile for s in scenes for profile in _profiles(s, name, dark_dn)])
    source = ", ".join(scene.source for scene in scenes)
    remedy = "use bright, unsaturated scenes of an ice sheet or another even surface"
    if len(profiles) < 2:
        raise UnsupportedError(source, f"{name} is dark, saturated or fill", remedy)
    departures = np.nan_to_num(profiles - _median(profiles))
    spans = np.array_split(departures, min(round(1 / BROAD), departures.shape[1]), axis=1)
    alike = np.max([abs(span.mean(axis=1)) for span in spans], axis=0) < MOST_BROAD_DIFFERENCE
    if alike.sum() < max(2, len(profiles) / 3):
        raise UnsupportedError(source, f"{name} is not uniform", remedy)

    kept = np.ma.masked_invalid(profiles[alike])
    sensitivity = kept.mean(axis=0).filled(0)
    live = sensitivity >= DEAD_SENSITIVITY
    uncertainty = np.sqrt(kept.var(axis=0, ddof=1)[live].mean() / len(kept))
    return np.where(live, sensitivity / sensitivity[live].mean(), 0), round(float(uncertainty), 6)
