"""The spectral tables, weighted by one band's response and by the Sun's spectrum."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...sensors.model.responses import Response
from ...sensors.model.solar_spectrum import solar_spectrum
from . import gases
from .air import SEA_LEVEL_HPA, pressure_hpa, rayleigh_depth
from .domain import AOT550, ELEVATION_M, OZONE_CM_ATM, SUN_ZENITH_DEG, VIEW_ZENITH_DEG
from .interpolation import Axis
from .single import escaping_shares
from .tables import LOG_STEP, load

# A middling path, on which the overlap of the gases with each other and with scattering is taken.
_TYPICAL_AIR_MASS, _TYPICAL_WATER_G_CM2, _TYPICAL_OZONE_CM_ATM = 2.5, 2.0, 0.3

Array = NDArray[np.float64]


class Axes(NamedTuple):
    """The axes of the band tables."""

    aot: Axis
    pressure: Axis
    zenith: Axis
    azimuth: Axis
    root_air_mass: Axis
    root_water: Axis
    ozone: Axis
    once_aot: Axis
    """This and the next serve single scattering."""
    once_air_mass: Axis


class BandGases(NamedTuple):
    """Transmittances along a slant path."""

    mixed: Array
    """By pressure and root of the air mass."""
    water: Array
    """By pressure and root of the slant column."""
    ozone: Array
    """By slant column."""
    weight: Array
    """The share of the band's signal at each of the gas table's wavelengths."""
    typical: float
    """The transmittance of water and the mixed gases on a middling path."""


class BandScattering(NamedTuple):
    """Every table but the phase function starts with aerosol load and pressure."""

    multiple: Array
    """Reflectance, by sun zenith, view zenith and azimuth."""
    once_by_air: Array
    """Reflectance over the phase function, times the sum of the cosines, by air mass."""
    once_by_aerosol: Array
    phase: Array
    log_transmittance: Array
    """One way, by zenith."""
    spherical_albedo: Array
    rayleigh_depth: float
    """At sea level."""
    aerosol_depth: float
    """For an optical depth of one at 550 nm."""


@cache
def axes() -> Axes:
    def nodes(name: str) -> Array:
        return load("scattering", name)

    air_mass = (1 / np.cos(np.radians([SUN_ZENITH_DEG[1], VIEW_ZENITH_DEG[1]]))).sum()
    aot = AOT550[1] * np.linspace(0, 1, 37) ** 2
    zenith = np.r_[0:48:4, 48:60:3, 60:72:2, 72:81]
    root_mass = np.sqrt(np.geomspace(2, air_mass, 24))
    root_water = np.sqrt(load("gases", "slant_water_g_cm2"))
    most_hpa, least_hpa = pressure_hpa(ELEVATION_M)
    return Axes(
        Axis(nodes("aot550"), aot),
        Axis(nodes("pressure_hpa"), np.linspace(least_hpa, most_hpa, 11)),
        Axis(nodes("zenith_deg"), zenith),
        Axis(nodes("azimuth_deg"), np.linspace(0, 180, 25)),
        Axis(np.sqrt(load("gases", "air_mass")), root_mass),
        Axis(root_water, np.linspace(0, root_water[-1], 200)),
        Axis(np.linspace(0, OZONE_CM_ATM[1] * air_mass, 100)),
        Axis(aot[::2], aot),
        Axis(np.geomspace(root_mass[0], root_mass[-1], 8), root_mass),
    )


@lru_cache(maxsize=256)
def band_gases(response: Response) -> BandGases | None:
    """Weight the gas table, or return None for a band that reaches beyond it."""
    nm = gases.wavelength_nm()
    first, last = np.searchsorted(nm, [response.wavelength_nm[0], response.wavelength_nm[-1]])
    span = slice(max(first - 1, 0), last + 1)
    nm = nm[span]
    weight = response.average(nm, np.eye(len(nm))) * np.interp(nm, *solar_spectrum())
    if not np.isfinite(weight).all():
        return None

    # Each gas sees the light that those before it have left, so the product is the band's mean.
    mass = _TYPICAL_AIR_MASS
    slant_ozone = axes().ozone.nodes[:, None]
    chain = (
        (load("gases", "mixed"), gases.mixed_depth(mass, SEA_LEVEL_HPA)),
        (load("gases", "water"), gases.water_depth(mass * _TYPICAL_WATER_G_CM2, SEA_LEVEL_HPA)),
        (slant_ozone * gases.ozone_depth(1), gases.ozone_depth(mass * _TYPICAL_OZONE_CM_ATM)),
    )
    means, left = [], []
    weight /= weight.sum()
    for depths, typical in chain:
        means.append(np.exp(-depths[..., span]) @ weight)
        weight = weight * np.exp(-typical[span])
        left.append(weight.sum())
        weight /= left[-1]
    everywhere = np.zeros(len(gases.wavelength_nm()))
    everywhere[span] = weight
    return BandGases(means[0], means[1], means[2], everywhere, left[0] * left[1])


@lru_cache(maxsize=256)
def band_scattering(response: Response, aerosol: str) -> BandScattering:
    """Weight the scattering table by a band that `band_gases` accepts."""
    absorbed = band_gases(response)
    assert absorbed is not None
    nodes = np.log(load("scattering", "wavelength_nm"))
    points, weight = _quadrature(np.log(gases.wavelength_nm()), absorbed.weight, nodes)
    between = np.array([np.interp(points, nodes, row) for row in np.eye(len(nodes))]).T
    used = between.any(axis=0)

    def stored(name: str) -> Array:
        return load("scattering", f"{aerosol}/{name}")[used]

    def at_points(logarithm: Array) -> Array:
        """Power laws of wavelength between the nodes."""
        return np.exp(np.tensordot(between[:, used], logarithm, 1))

    def mean(values: Array) -> Array:
        return np.tensordot(weight, values, 1)

    extinction, scattering, off_peak, phase = (
        at_points(np.log(stored(name)))
        for name in ("extinction", "scattering", "extinction_off_peak", "phase")
    )
    transmittance = np.exp(-at_points(np.log(-np.log(stored("transmittance")))))
    air = rayleigh_depth(np.exp(points), SEA_LEVEL_HPA)
    by_air, by_aerosol = map(mean, _scattered_once(air, scattering, off_peak))
    return BandScattering(
        multiple=mean(at_points(stored("multiple") * LOG_STEP)),
        once_by_air=by_air,
        once_by_aerosol=by_aerosol,
        phase=mean(scattering[:, None] * phase) / mean(scattering),
        log_transmittance=np.log(mean(transmittance)),
        spherical_albedo=mean(at_points(np.log(stored("spherical_albedo")))),
        rayleigh_depth=float(mean(air)),
        aerosol_depth=float(mean(extinction)),
    )


def _quadrature(points: Array, weight: Array, nodes: Array) -> tuple[Array, Array]:
    """Stand for the weight between each two nodes by two points of its mean and variance."""
    interval = np.searchsorted(nodes, points)
    total, first, second = (np.bincount(interval, weight * points**power) for power in range(3))
    held = total > 1e-7
    mean = first[held] / total[held]
    spread = np.sqrt(np.maximum(second[held] / total[held] - mean**2, 0))
    return np.r_[mean - spread, mean + spread], np.tile(total[held] / 2, 2)


def _scattered_once(air: Array, scattering: Array, off_peak: Array) -> tuple[Array, Array]:
    """Return air's and the aerosol's tables, by wavelength, load, pressure and air mass."""
    aot = axes().once_aot.nodes[:, None, None]
    mass = axes().once_air_mass.nodes ** 2
    air, scattering, off_peak = (each[:, None, None, None] for each in (air, scattering, off_peak))
    air = air * axes().pressure.nodes[:, None] / SEA_LEVEL_HPA
    air_share, aerosol_share = escaping_shares(air, off_peak * aot, mass, 0)
    return air_share * air * mass / 4, aerosol_share * scattering * aot * mass / 4
