"""Decides, once for a scene, how its cloud, shadow, snow and water flags are made."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ....sensors.model.counts import Flag, Qa
from ....sensors.model.scene import Scene
from ...core.block import Block
from ...core.protocols import Masks
from .buffer import margin_px, near_cloud
from .candidates import survey_sky
from .own import MIN_COS_SUN_ZENITH, Bands, OwnTests
from .rayleigh import clean_air, correctable
from .settings import MaskSettings
from .spectral import BRIGHTEST_WATER_NIR, Toa, is_water

CLASSES = {"cloud": Qa.CLOUD, "shadow": Qa.SHADOW, "snow": Qa.SNOW, "water": Qa.WATER}
CLEAR_SKY_PIXELS = 300_000
NEEDED = ("green", "red", "nir")
_ROLES = {
    "blue": ("blue",),
    "green": ("green",),
    "red": ("red",),
    "nir": ("nir", "nir08"),
    "swir16": ("swir16",),
    "swir22": ("swir22",),
    "kelvin": ("lwir11", "lwir", "lwir12"),
}


@dataclass(frozen=True, eq=False)
class SceneMasks:
    tests: Callable[[Block], np.ndarray]
    """The provider's flags or gypsum's own. They are run on a block with its margin."""
    facts: dict[str, Any]
    water_bands: tuple[str, ...] = ()
    """Green, red and near infrared, where gypsum adds a test for water to the provider's flags."""
    near_cloud_m: float = 0.0

    @property
    def looks_for_cloud(self) -> bool:
        return self.facts["cloud"]["origin"] != "not tested"

    def flags(self, block: Block) -> np.ndarray:
        return block.once(("flags", self), partial(self._flags, block))

    def _flags(self, block: Block) -> np.ndarray:
        wider, inner = block.around(margin_px(block, self.near_cloud_m))
        flags = self._tested(wider)[inner].copy()
        if self.water_bands:
            _flag_water(flags, block, self.water_bands)
        return flags if self.looks_for_cloud else flags | Qa.NOT_TESTED

    def _tested(self, block: Block) -> np.ndarray:
        return block.once(self.tests, partial(self.tests, block))

    def margin_px(self, block: Block) -> int:
        return margin_px(block, self.near_cloud_m) if isinstance(self.tests, OwnTests) else 0

    def near_cloud(self, block: Block) -> np.ndarray:
        return near_cloud(self._tested, block, self.near_cloud_m)

    def record(self) -> dict[str, Any]:
        return self.facts | {"near_cloud_m": self.near_cloud_m}


@dataclass(frozen=True, eq=False)
class ProviderTests:
    """Those of the provider's flags that are used, if any."""

    bits: int

    def __call__(self, block: Block) -> np.ndarray:
        given = block.provider_flags() if self.bits else None
        if given is None:
            return np.zeros(block.shape, np.uint16)
        return given & np.uint16(self.bits | Qa.NOT_TESTED)


def _flag_water(flags: np.ndarray, block: Block, bands: tuple[str, ...]) -> None:
    """Among the pixels that have no flag yet."""
    dark = block.dark_pixels(bands[-1], BRIGHTEST_WATER_NIR)
    if (dark := dark[flags.take(dark) == 0]).size:
        water = is_water(Toa(*(block.toa_at(name, dark) for name in bands)))
        water &= block.cos_sun_zenith.take(dark) > MIN_COS_SUN_ZENITH
        flags.put(dark[water], Qa.WATER)


def survey_masks(sample: Block, settings: MaskSettings) -> Masks:
    """The sample is read only where gypsum has to look for cloud itself."""
    masks = _chosen(sample, settings)
    return replace(masks, near_cloud_m=settings.near_cloud_m) if masks.looks_for_cloud else masks


def provider_bits(scene: Scene, settings: MaskSettings) -> int:
    """The `Qa` bits that are taken from the provider's flags."""
    return scene.quality.tested if scene.quality and settings.mode == "auto" else 0


def tested_bands(scene: Scene, settings: MaskSettings) -> list[str]:
    """The bands that the tests may read."""
    bands = _bands(scene)
    given = provider_bits(scene, settings)
    if settings.mode == "off" or (given & Qa.CLOUD and given & Qa.WATER):
        return []
    return [name for role, name in bands.items() if role in NEEDED or not given & Qa.CLOUD]


def _chosen(sample: Block, settings: MaskSettings) -> SceneMasks:
    scene = sample.scene
    if settings.mode == "off":
        return _plain(0, {}, "masks.mode is off")
    bands = _bands(scene)
    given = provider_bits(scene, settings)
    if sample.level1.cos_sun_zenith.values.max() <= MIN_COS_SUN_ZENITH:
        return _plain(given, {}, "the Sun is too low")
    if given & Qa.CLOUD:
        return _plain(given, bands, "the provider's flags lack that test")
    if all(role in bands for role in NEEDED):
        bands = _with_pixels(sample, correctable(scene, bands))
    if missing := [role for role in NEEDED if role not in bands]:
        return _plain(given, bands, f"the scene has no {' or '.join(missing)} band")
    return _own(sample, bands)


def _bands(scene: Scene) -> dict[str, str]:
    """The names of the calibrated bands that the tests can use."""
    return {
        role: band.name
        for role, common_names in _ROLES.items()
        if (band := scene.role(*common_names))
        and (band.k1_w_m2_sr_um if role == "kelvin" else band.solar_irradiance_w_m2_um)
    }


def _with_pixels(sample: Block, bands: dict[str, str]) -> dict[str, str]:
    """Less any band that lacks a fifth of its pixels, as one with many dead detectors does."""

    def pixels(name: str) -> int:
        _, valid, flags = sample.counts(name)
        return int((valid if flags is None else valid | (flags & Flag.SATURATED != 0)).sum())

    counts = {role: pixels(name) for role, name in bands.items()}
    testable = min(counts.get(role, 0) for role in NEEDED)
    # Nothing can stand in for a band that is needed, so whatever it has is used.
    return {
        role: name
        for role, name in bands.items()
        if counts[role] > (role not in NEEDED) * 0.8 * testable
    }


def _plain(given: int, bands: dict[str, str], reason: str) -> SceneMasks:
    origins = {name: "metadata" for name, bit in CLASSES.items() if given & bit}
    water_bands = ()
    if not given & Qa.WATER and all(role in bands for role in NEEDED):
        origins["water"], water_bands = "retrieved", tuple(bands[role] for role in NEEDED)
    untested = {name: reason for name in CLASSES if name not in origins}
    return SceneMasks(ProviderTests(given), _facts(origins, untested, water_bands), water_bands)


def _own(sample: Block, bands: dict[str, str]) -> SceneMasks:
    from .context import find_context, why_no_shadows  # loads SciPy

    reader = Bands(bands, clean_air(sample.level1, bands))
    pixels, known = reader.read(sample)
    every = 1 + known.size // CLEAR_SKY_PIXELS
    sky = survey_sky(pixels.take(known.ravel() & (np.arange(known.size) % every == 0)))
    untested = {}
    if reason := why_no_shadows(sample):
        untested["shadow"] = reason
    if "swir16" not in bands:
        untested["snow"] = "there is no 1.6 µm band, so snow may be flagged as cloud"
    origins = {name: "retrieved" for name in CLASSES if name not in untested}
    facts = _facts(origins, untested, tuple(bands.values()))
    if sky.clear:
        facts["clear_sky"] = {key: round(value, 3) for key, value in sky.clear._asdict().items()}
    elif "kelvin" in bands:
        facts["notes"].append("Too little is clear to tell cloud by its temperature.")
    facts["overcast"] = sky.overcast
    tests = OwnTests(reader, sky, find_context(sample, pixels, known, sky))
    flags = sample.once(tests, partial(tests.flags, sample, pixels, known))
    in_doubt = np.count_nonzero(flags[known] & Qa.NOT_TESTED)
    if in_doubt > 0.01 * known.sum():
        share = in_doubt / known.sum()
        facts["notes"].append(f"Not tested: {share:.0%} of the scene may be cloud or ground.")
    return SceneMasks(tests, facts)


def _facts(
    origins: dict[str, str], untested: dict[str, str], bands: tuple[str, ...]
) -> dict[str, Any]:
    """For the item: where each flag comes from, and why any is not tested."""
    notes = [
        f"Not tested for {', '.join(name for name in untested if untested[name] == reason)}: "
        f"{reason}."
        for reason in dict.fromkeys(untested.values())
    ]
    classes = {name: {"origin": origins.get(name, "not tested")} for name in CLASSES}
    return classes | {"bands": list(bands), "notes": notes}
