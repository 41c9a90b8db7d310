"""Tests of single pixels, with whichever bands a sensor has.

Those for water, snow and potential cloud follow Fmask (Zhu and Woodcock 2012,
doi:10.1016/j.rse.2011.10.028). None of them tells cloud from bright ground: see `objects`.
"""

from typing import Any, NamedTuple

import numpy as np

THIN_HAZE = 0.025
"""Fmask's limit of 0.08 at the top of the atmosphere, less what air adds under a middling Sun."""
THICK_HAZE = 0.06
"""Above that of cities, and of land seen through dust."""
CLOUD_TINT = 0.07
"""Cloud in clean air has less `tint` than this."""
SOIL_TINT = 0.17
"""No cloud has more, even through dust."""
FREEZING_K, WARMEST_CLOUD_K = 273.15, 300.0
BRIGHTEST_WATER_NIR = 0.11


class Saturated:
    """Bits of `Pixels.saturated`."""

    BLUE, GREEN, RED, SWIR16, SWIR22 = 1, 2, 4, 8, 16
    VISIBLE = BLUE | GREEN | RED


class Toa(NamedTuple):
    """Reflectances at the top of the atmosphere."""

    green: np.ndarray
    red: np.ndarray
    nir: np.ndarray
    blue: np.ndarray | None = None

    def at(self, index: np.ndarray) -> "Toa":
        return _taken(self, index)


class Pixels(NamedTuple):
    """Reflectances without the air's own scattering; None for a band that the scene lacks."""

    blue: np.ndarray
    """Estimated where it is saturated, or the sensor has no such band."""
    green: np.ndarray
    red: np.ndarray
    nir: np.ndarray
    toa: Toa
    saturated: np.ndarray
    swir16: np.ndarray | None = None
    swir22: np.ndarray | None = None
    kelvin: np.ndarray | None = None

    def take(self, where: np.ndarray) -> "Pixels":
        """The pixels where a mask is true, in one dimension."""
        return self.at(np.flatnonzero(where))

    def at(self, index: np.ndarray) -> "Pixels":
        """Those at some indices into the flattened block."""
        return _taken(self, index)

    def measured(self, bits: int) -> np.ndarray:
        """Where none of these bands is saturated."""
        return self.saturated & bits == 0

    @property
    def haze(self) -> np.ndarray:
        """The haze optimised transform: about 0 for soil and plants, and more for what is white."""
        return self.blue - 0.5 * self.red


def _taken(layers: Any, index: np.ndarray) -> Any:
    if isinstance(layers, tuple):
        return type(layers)(*(_taken(layer, index) for layer in layers))
    return None if layers is None else layers.take(index)


def contrast(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The normalised difference."""
    return (first - second) / np.maximum(first + second, 1e-6)


def estimated_blue(green: np.ndarray, red: np.ndarray, nir: np.ndarray) -> np.ndarray:
    """The line from red through green continued, less the green that is owed to leaves."""
    return 0.96 * green - np.maximum(red - green, 0) - 0.07 * np.maximum(nir - red, 0)


def may_be_water(toa: Toa) -> np.ndarray:
    """NDVI under 0.01 with near infrared under 0.11, or under 0.1 with it under 0.05.

    Tests for water keep the air's scattering: water's own reflectance is too near 0 for ratios.
    """
    red, nir = toa.red, toa.nir
    dark = (nir < BRIGHTEST_WATER_NIR) & (nir < 1.01 / 0.99 * red)
    return dark | ((nir < 0.05) & (nir < 1.1 / 0.9 * red))


def is_water(toa: Toa) -> np.ndarray:
    """Dark rock passes Fmask's test too, but is no brighter in green than in near infrared."""
    water = toa.nir < 0.85 * toa.green
    few = np.flatnonzero(water)
    water.put(few, may_be_water(toa.at(few)))
    return water


def is_clear_water(toa: Toa) -> np.ndarray:
    """Water that cannot be mistaken for bare ground in shadow."""
    return may_be_water(toa) & (toa.nir < 0.55 * toa.green)


def is_snow(pixels: Pixels) -> np.ndarray:
    """Fmask's test, which cold cloud passes too. Without a thermal band it is stricter."""
    if pixels.swir16 is None or pixels.kelvin is None:
        return is_plainly_snow(pixels)
    bright = (pixels.nir > 0.11) & (pixels.green > 0.1)
    return bright & (contrast(pixels.green, pixels.swir16) > 0.15) & (pixels.kelvin < 283)


def is_plainly_snow(pixels: Pixels) -> np.ndarray:
    """Snow that no water cloud could be taken for, and only thin ice cloud."""
    if pixels.swir16 is None:
        return np.zeros(pixels.green.shape, bool)
    bright = (pixels.nir > 0.11) & (pixels.green > 0.1)
    snow = bright & (contrast(pixels.green, pixels.swir16) > 0.4) & (pixels.swir16 < 0.16)
    if pixels.kelvin is not None:
        # Snow among trees has the colours of ice cloud, but is seldom as cold.
        snow |= is_snow(pixels) & (pixels.swir16 < 0.2) & (pixels.kelvin > 260)
    return snow


def is_evaporite(pixels: Pixels) -> np.ndarray:
    """Gypsum and salt, which may be as white as cloud."""
    found = np.zeros(pixels.green.shape, bool)
    if pixels.swir16 is not None and pixels.swir22 is not None:
        # The water in gypsum's crystals absorbs at 2.2 µm. Snow is dark at 1.6 µm as well.
        hydrated = (pixels.swir22 < 0.45 * pixels.swir16) & (pixels.swir16 > 0.2)
        found |= hydrated & pixels.measured(Saturated.SWIR22)
    if pixels.swir16 is not None and pixels.kelvin is not None:
        # Salt has the colours of ice, and is too warm for it.
        icy = contrast(pixels.green, pixels.swir16) > 0.4
        found |= icy & (pixels.kelvin > 280) & pixels.measured(Saturated.SWIR16)
    return found & (pixels.green > 0.3)


def tint(pixels: Pixels) -> np.ndarray:
    """How much redder than blue a bright pixel is: 0 for white or dim, and 1 for evaporites."""
    bright = (pixels.green > 0.175) & pixels.measured(Saturated.GREEN)
    redness = contrast(pixels.red, pixels.blue) * bright
    return np.where(is_evaporite(pixels), np.float32(1), redness)


def is_hazy(pixels: Pixels) -> np.ndarray:
    """A first, cheap test that all cloud passes."""
    return pixels.haze > THIN_HAZE


def may_be_cloud(pixels: Pixels) -> np.ndarray:
    """Fmask's potential cloud, less the tests for which there is no band.

    Its test for rock, near infrared against 1.6 µm, is left out. Thick cumulus of small drops lies
    near the limit, and saturation or a wrong gain takes it over.
    """
    possible = is_hazy(pixels) & (colourfulness(pixels, pixels.saturated) < 0.7)
    possible &= contrast(pixels.nir, pixels.red) < 0.8
    if pixels.swir16 is not None:
        possible &= contrast(pixels.green, pixels.swir16) < 0.8
    if pixels.swir22 is not None:
        possible &= pixels.swir22 > 0.03
    if pixels.kelvin is not None:
        possible &= pixels.kelvin < WARMEST_CLOUD_K
    return possible


def is_unlike_water(pixels: Pixels) -> np.ndarray:
    """Shallow, muddy or frozen water passes for potential cloud, but is dark in the infrared."""
    unlike = pixels.nir > 0.7 * pixels.green
    if pixels.swir16 is not None:
        unlike &= pixels.swir16 > 0.2 * pixels.green
        unlike |= may_be_water(pixels.toa) & (pixels.swir16 > 0.055)
    return unlike


def colourfulness(bands: Pixels | Toa, saturated: np.ndarray) -> np.ndarray:
    """Fmask's "whiteness": how far the visible bands stray from their mean."""
    visible = [band for band in (bands.blue, bands.green, bands.red) if band is not None]
    mean = np.maximum(sum(visible) / len(visible), 1e-6)
    spread = sum(np.abs(band - mean) for band in visible) / mean
    return spread * (saturated & Saturated.VISIBLE == 0)
