"""The second pass: one window of counts becomes every product.

The lazy view, the writer and site statistics all come through here, so they cannot disagree.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ...sensors.model.counts import Flag, Qa
from ..core.block import Block
from ..core.layer import GROUND, NORMALISED, Layer
from ..core.radiometry import MAX_SURFACE_SUN_ZENITH_DEG, NIGHT_SUN_ZENITH_DEG
from .plan import Plan

_COS_LOW_SUN = np.float32(np.cos(np.radians(MAX_SURFACE_SUN_ZENITH_DEG)))
_COS_NIGHT = np.float32(np.cos(np.radians(NIGHT_SUN_ZENITH_DEG)))


def calibrate_block(
    plan: Plan, block: Block, layers: Sequence[Layer] | None = None
) -> dict[str, np.ndarray]:
    """Layers of the block's grid by name, by default all of them. Do not change the arrays.

    Physical values are float32, NaN where there is none; ``qa`` and flags are uint16.
    """
    layers = plan.layers_on(block.grid) if layers is None else layers
    if plan.masks is not None and any(layer.quantity == "qa" for layer in layers):
        block.widen(plan.masks.margin_px(block))
    return {layer.name: _layer(plan, block, layer) for layer in layers}


def _everywhere(block: Block, value: np.generic) -> np.ndarray:
    """A constant layer. It takes no memory, and the writer knows it at a glance."""
    return np.broadcast_to(value, block.shape)


def _has_data(block: Block, band: str) -> bool:
    return block.once(("has data", band), lambda: bool(block.counts(band).valid.any()))


def _layer(plan: Plan, block: Block, layer: Layer) -> np.ndarray:
    band = layer.band
    if band is None:
        return _quality(plan, block)
    if layer.quantity == "flags":
        flags = block.counts(band).flags
        return _everywhere(block, np.uint16(0)) if flags is None else flags
    if not _has_data(block, band):
        return _everywhere(block, np.float32(np.nan))
    if layer.quantity in GROUND:
        return _ground(plan, block, layer.quantity, layer.subject)
    if layer.quantity == "uncertainty":
        shared, random = ground_uncertainty(plan, block, layer.of, layer.subject)
        sigma = np.sqrt(shared**2 + random**2, dtype=np.float32)
        absent = np.isnan(_ground(plan, block, layer.of, layer.subject))
        return np.where(absent, np.float32(np.nan), sigma)
    return {"radiance": block.radiance, "toa": block.toa, "bt": block.bt}[layer.quantity](band)


def _low_sun(block: Block) -> np.ndarray | None:
    def compute() -> np.ndarray | None:
        if block.cos_sun_zenith_range[0] > _COS_LOW_SUN + 1e-6:  # beyond any rounding
            return None
        low = block.cos_sun_zenith < _COS_LOW_SUN
        return low if low.any() else None

    return block.once("low sun", compute)


def _ground(plan: Plan, block: Block, quantity: str, name: str) -> np.ndarray:
    def compute() -> np.ndarray:
        if quantity == "surface":
            assert plan.atmosphere is not None
            values = plan.atmosphere.surface(block, name)
        else:
            assert plan.normalisation is not None
            values = plan.normalisation.reflectance(block, quantity, name)
        low = _low_sun(block)
        return values if low is None else np.where(low, np.float32(np.nan), values)

    return block.once(("layer", quantity, name), compute)


def ground_uncertainty(
    plan: Plan, block: Block, quantity: str, name: str
) -> tuple[np.ndarray, np.ndarray]:
    """One sigma of a band or role: the part that neighbours share, and the random part."""
    if quantity == "surface":
        assert plan.atmosphere is not None
        return plan.atmosphere.uncertainty(block, name)
    assert plan.normalisation is not None
    return plan.normalisation.uncertainty(block, quantity, name)


def _set(bits: np.ndarray, bit: int, where: np.ndarray | bool) -> None:
    if np.any(where):
        bits |= np.multiply(where, np.uint16(bit), dtype=np.uint16)


def _fill(block: Block, bands: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Where any band is fill, and where any band has a measurement."""
    measured, whole = np.zeros(block.shape, bool), np.ones(block.shape, bool)
    for name in bands:
        _, valid, flags = block.counts(name)
        measured |= valid
        known = valid if flags is None else valid | flags.astype(bool)
        if not block.scene.bands[name].spec.thermal and _low_sun(block) is not None:
            # Reflective bands that are off at night do not make good thermal data fill.
            known = known | block.once("night", lambda: block.cos_sun_zenith < _COS_NIGHT)
        whole &= known
    return ~(whole & measured), measured


def _band_bits(block: Block, bands: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The fill, saturation and flag bits; and where any band has a measurement."""
    bits, (fill, measured) = np.zeros(block.shape, np.uint16), _fill(block, bands)
    _set(bits, Qa.FILL, fill)
    if flagged := [flags for name in bands if (flags := block.counts(name).flags) is not None]:
        flags = reduce(np.bitwise_or, flagged)
        saturated = flags & Flag.SATURATED != 0
        _set(bits, Qa.SATURATED, saturated)
        if flags.max() > Flag.SATURATED:
            other = flags & ((1 << Flag.REASON_SHIFT) - 1 - Flag.SATURATED) != 0
            _set(bits, Qa.BAND_FLAGGED, other | (flags != 0) & ~saturated)
    return bits, measured


def _quality(plan: Plan, block: Block) -> np.ndarray:
    layers = plan.layers_on(block.grid)
    bits, measured = _band_bits(
        block, [*{layer.band for layer in layers if layer.band} - {*plan.empty_bands}]
    )
    if not measured.any():
        return bits
    assert plan.masks is not None
    about_the_ground = plan.masks.flags(block).copy()
    _set(about_the_ground, Qa.NEAR_CLOUD, plan.masks.near_cloud(block))
    if (low := _low_sun(block)) is not None:
        _set(about_the_ground, Qa.LOW_SUN, low)
    corrected = [layer for layer in layers if layer.quantity in GROUND]
    if corrected and plan.atmosphere is not None:
        _set(about_the_ground, Qa.DOUBTFUL_ATMOSPHERE, plan.atmosphere.doubtful(block))
        negative = np.zeros(block.shape, bool)
        for layer in corrected:
            negative |= _layer(plan, block, layer) < 0
        _set(about_the_ground, Qa.NEGATIVE, negative)
    normalised = {layer.band or "" for layer in layers if layer.quantity in NORMALISED}
    if normalised and plan.normalisation is not None:
        about_the_ground |= plan.normalisation.flags(block, sorted(normalised))
    if not measured.all():
        about_the_ground *= measured
    bits |= about_the_ground
    return bits
