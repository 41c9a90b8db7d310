"""gypsum's own flags for a block: tests of its pixels, in the light of the survey."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....sensors.model.counts import Flag, Qa
from ...core.block import Block
from ...core.smooth import Field
from .candidates import Sky, candidates
from .rayleigh import CleanAir
from .spectral import (
    CLOUD_TINT,
    SOIL_TINT,
    Pixels,
    Saturated,
    Toa,
    estimated_blue,
    is_clear_water,
    is_evaporite,
    is_hazy,
    is_snow,
    is_water,
    tint,
)

MIN_COS_SUN_ZENITH = 0.087  # 85°
SHADOW_BRIGHTNESS = 0.85
"""Shadow is darker than this share of the land around, in the near infrared."""


class Near:
    """Bits of `Context.near`: the objects that a cell belongs to or borders on."""

    GROUND, SHADOW, UNDECIDED, CLOUD = 1, 2, 4, 8


class Context(NamedTuple):
    near: np.ndarray
    """`Near` bits for every ``step``-th pixel of the main grid."""
    step: int
    background_nir: Field

    def at(self, block: Block) -> np.ndarray:
        rows, cols = (np.floor(at / self.step + 0.5).astype(int) for at in (block.rows, block.cols))
        return self.near.take(rows, axis=0, mode="clip").take(cols, axis=1, mode="clip")


class Bands(NamedTuple):
    """The bands in use, and the air that is taken out of them, by field of `Pixels`."""

    names: Mapping[str, str]
    air: Mapping[str, CleanAir]

    def read(self, block: Block) -> tuple[Pixels, np.ndarray]:
        """The pixels, and where all bands have a value in enough light."""
        layers = {
            role: block.bt(name) if role == "kelvin" else block.toa(name)
            for role, name in self.names.items()
        }
        known = block.cos_sun_zenith > MIN_COS_SUN_ZENITH
        saturated = np.zeros(block.shape, np.uint8)
        for role, name in self.names.items():
            _, valid, flags = block.counts(name)
            if role == "kelvin":
                valid = ~np.isnan(layers[role])
            elif flags is not None:
                over = (flags & Flag.SATURATED).astype(bool)
                saturated |= over * np.uint8(getattr(Saturated, role.upper(), 0))
                # Some providers give no count at all there. What saturates a band is white.
                if (lost := over & ~valid).any():
                    white = np.fmax(layers["green"], layers["red"])
                    layers[role] = np.where(lost, white, layers[role])
                    valid = ~np.isnan(layers[role])
            known &= valid
        toa = Toa(**{role: layers[role] for role in self.air})
        layers |= {role: air.removed(block, layers[role]) for role, air in self.air.items()}
        others = [layers[role] for role in ("green", "red", "nir")]
        if "blue" not in layers:
            layers["blue"] = estimated_blue(*others)
        elif (over := np.flatnonzero(saturated & Saturated.BLUE != 0)).size:
            estimate = estimated_blue(*(layer.take(over) for layer in others))
            layers["blue"].put(over, np.maximum(layers["blue"].take(over), estimate))
        return Pixels(toa=toa, saturated=saturated, **layers), known


@dataclass(frozen=True, eq=False)
class OwnTests:
    bands: Bands
    sky: Sky
    context: Context

    def __call__(self, block: Block) -> np.ndarray:
        return self.flags(block, *self.bands.read(block))

    def flags(self, block: Block, pixels: Pixels, known: np.ndarray) -> np.ndarray:
        """For a block that has been read."""
        near, toa = self.context.at(block), pixels.toa
        flags = is_water(toa) * np.uint16(Qa.WATER)
        if (shaded := np.flatnonzero(near & Near.SHADOW != 0)).size:
            sunlit_nir = block.field(self.context.background_nir).take(shaded)
            shaded = shaded[toa.nir.take(shaded) < SHADOW_BRIGHTNESS * sunlit_nir]
            flags.put(shaded[~is_clear_water(toa.at(shaded))], Qa.SHADOW)
        # Most pixels are plainly neither cloud nor snow, and are spared the costly tests.
        if (pale := np.flatnonzero(is_hazy(pixels))).size:
            flags.put(pale, self._pale_flags(pixels.at(pale), near.take(pale), flags.take(pale)))
        if not known.all():
            flags[~known] = Qa.NOT_TESTED
        return flags

    def _pale_flags(self, pixels: Pixels, near: np.ndarray, flags: np.ndarray) -> np.ndarray:
        by_cloud, by_ground, by_undecided = (
            near & bit != 0 for bit in (Near.CLOUD, Near.GROUND, Near.UNDECIDED)
        )
        tints = tint(pixels)
        white, soil = tints <= CLOUD_TINT, tints > SOIL_TINT
        likely, faint, _, doubtful = candidates(pixels, self.sky)
        flags[doubtful & white & (flags != Qa.SHADOW)] = Qa.NOT_TESTED
        flags[is_snow(pixels) & ~is_evaporite(pixels) & (white | ~by_ground)] = Qa.SNOW
        # A speck that the survey passed over has only its colour to be judged by.
        undecided = np.where(by_ground, by_undecided & white, by_undecided | ~soil)
        flags[likely & undecided] = Qa.NOT_TESTED
        cloud = (likely | faint) & by_cloud & (white | ~by_ground)
        # On bright ground a speck must be whiter still, or noise would pass for cloud.
        cloud |= likely & np.where(by_ground, tints < CLOUD_TINT / 2, white)
        flags[cloud & ~by_undecided] = Qa.CLOUD
        return flags
