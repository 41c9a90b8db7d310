"""One sigma of each site's pixels: the part that they share, and the noise of one of them."""

import math
from collections.abc import Sequence

import numpy as np

from ....sensors.model.scene import Band
from ...core.indices import INDICES
from ...core.layer import GROUND
from ...core.radiometry import brightness_temperature_k, reflectance_per_radiance
from .tallies import Tally

ROUNDING_DN = 1 / math.sqrt(12)
_STEP = 1e-6

Sigmas = tuple[np.ndarray | float, np.ndarray | float]
UNKNOWN: Sigmas = math.nan, math.nan


def ground_sigmas(tally: Tally) -> Sigmas:
    count = np.maximum(tally.values.count, 1)
    return tally.shared_sigma / count, np.sqrt(tally.random_variance / count)


def pixel_uncertainty(
    tally: Tally, band: Band, quantity: str, sun_zenith_deg: np.ndarray, distance_au: float
) -> Sigmas:
    """In the unit of the quantity."""
    if quantity in GROUND:
        return ground_sigmas(tally)
    shared, per_dn = _calibration(band, quantity, tally.values.mean, sun_zenith_deg, distance_au)
    return shared, abs(per_dn) * math.hypot(band.spec.noise_dn, ROUNDING_DN)


def index_uncertainty(name: str, tally: Tally, of_bands: Sequence[Sigmas]) -> Sigmas:
    """To first order about the bands' means, whose errors are taken to be independent."""
    formula, means = INDICES[name].formula, np.array([own.values.mean for own in tally.bands])
    raised = means[:, None] + _STEP * np.eye(len(means))[..., None]
    slopes = (formula(*raised) - formula(*means)) / _STEP
    # An index that is held at its limit says nothing of its error.
    slopes[:, ~slopes.any(axis=0)] = np.nan
    shared, noise = (
        np.sqrt(sum((slope * sigma) ** 2 for slope, sigma in zip(slopes, part, strict=True)))
        for part in zip(*of_bands, strict=True)
    )
    return shared, noise


def _calibration(
    band: Band, quantity: str, mean: np.ndarray, sun_zenith_deg: np.ndarray, distance_au: float
) -> Sigmas:
    """What the uncertainty of the calibration comes to, and what one count does."""
    relative = band.spec.calibration_uncertainty
    if quantity == "dn":
        return 0.0, 1.0
    if quantity == "radiance":
        return (band.spec.radiance_uncertainty or relative) * abs(mean), band.gain
    if quantity == "toa":
        assert band.solar_irradiance_w_m2_um is not None
        factor = reflectance_per_radiance(band.solar_irradiance_w_m2_um, distance_au)
        return relative * abs(mean), band.gain * factor / np.cos(np.radians(sun_zenith_deg))
    k1, k2 = band.k1_w_m2_sr_um, band.k2_kelvin
    assert k1 is not None and k2 is not None
    radiance = k1 / np.expm1(k2 / mean)
    raised = np.array([radiance * (1 + relative), radiance + band.gain])
    shared, per_dn = brightness_temperature_k(raised, k1, k2) - mean
    return shared, per_dn
