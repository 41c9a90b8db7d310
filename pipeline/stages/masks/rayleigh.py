"""Reflectance with the scattering of clean air, and its gases, taken out.

Under a low Sun or in an oblique view, air alone is as bright and blue as thin cloud.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ....sensors.model.scene import Scene
from ...core.block import Block, Level1
from ...core.smooth import Field
from ...transfer import domain
from ...transfer.lookup import band_terms, in_tables

SCATTERED = ("blue", "green", "red", "nir")
"""Air scatters next to nothing at longer wavelengths."""
MAX_NODES = 48
WATER_G_CM2, OZONE_CM_ATM = 1.5, 0.3


class CleanAir(NamedTuple):
    """The terms of one band, for air with no aerosol."""

    path_reflectance: Field
    transmittance: Field
    spherical_albedo: float

    def removed(self, block: Block, toa: np.ndarray) -> np.ndarray:
        signal, divisor = block.field(self.path_reflectance), block.field(self.transmittance)
        np.subtract(toa, signal, out=signal)
        divisor += self.spherical_albedo * signal
        signal /= divisor
        return signal


def correctable(scene: Scene, bands: Mapping[str, str]) -> dict[str, str]:
    """Bands' names by role, less any that air scatters and the tables do not cover."""
    return {
        role: name
        for role, name in bands.items()
        if role not in SCATTERED or in_tables(scene.bands[name].spec.response)
    }


def clean_air(level1: Level1, bands: Mapping[str, str]) -> dict[str, CleanAir]:
    """By role, given the bands' names. The ground is at sea level unless the scene knows better."""
    scene = level1.scene
    rows, cols = (np.linspace(0, at[-1], min(len(at), MAX_NODES)).round() for at in level1.nodes)
    angles, height_m = scene.geometry.angles(rows, cols), scene.geometry.height_m(rows, cols)
    conditions = {
        "sun_zenith_deg": _filled(angles.sun_zenith_deg).clip(*domain.SUN_ZENITH_DEG),
        "view_zenith_deg": _filled(angles.view_zenith_deg).clip(*domain.VIEW_ZENITH_DEG),
        "relative_azimuth_deg": _filled(angles.relative_azimuth_deg),
        "elevation_m": 0 if height_m is None else _filled(height_m).clip(*domain.ELEVATION_M),
        "water_g_cm2": WATER_G_CM2,
        "ozone_cm_atm": OZONE_CM_ATM,
    }
    air = {}
    for role in [role for role in SCATTERED if role in bands]:
        response = scene.bands[bands[role]].spec.response
        terms = band_terms(response, aerosol="continental", aot550=0, **conditions)
        air[role] = CleanAir(
            Field(rows, cols, terms.path_reflectance),
            Field(rows, cols, terms.transmittance),
            float(terms.spherical_albedo.mean()),
        )
    return air


def _filled(values: np.ndarray) -> np.ndarray:
    """A node with no geolocation takes the mean of the others."""
    known = np.isfinite(values)
    return np.where(known, values, values[known].mean() if known.any() else 0)
