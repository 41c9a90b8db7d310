"""From counts to radiance, reflectance and temperature. Radiance is in W m⁻² sr⁻¹ µm⁻¹."""

import math

import numpy as np

MAX_SURFACE_SUN_ZENITH_DEG = 76.0
NIGHT_SUN_ZENITH_DEG = 85.0
"""Beyond this, reflectance may overflow its range, and reflective bands may be switched off."""


def rescale(counts: np.ndarray, gain: float, offset: float) -> np.ndarray:
    """``gain`` × counts + ``offset``, as a new float32 array."""
    values = counts.astype(np.float32)
    values *= np.float32(gain)
    values += np.float32(offset)
    return values


def reflectance_per_radiance(solar_irradiance_w_m2_um: float, distance_au: float) -> float:
    """The factor that turns radiance into reflectance × cos(sun zenith)."""
    return math.pi * distance_au**2 / solar_irradiance_w_m2_um


def brightness_temperature_k(
    radiance: np.ndarray, k1_w_m2_sr_um: float, k2_kelvin: float
) -> np.ndarray:
    """The inverse of Planck's law for a band; NaN where radiance is not positive."""
    kelvin = np.array(radiance, np.result_type(radiance, 1.0))
    if not np.fmin.reduce(kelvin, axis=None, initial=1) > 0:
        kelvin[kelvin <= 0] = np.nan
    np.divide(float(k1_w_m2_sr_um), kelvin, out=kelvin)
    kelvin += 1
    return np.divide(float(k2_kelvin), np.log(kelvin, out=kelvin), out=kelvin)
