"""Which bands a run will read of a scene, and where. This is foreseen from metadata alone."""

from collections.abc import Iterator, Sequence

from ...sensors.model.counts import Qa
from ...sensors.model.scene import Band, Scene
from ..core.band_words import bands_called
from ..core.layer import GROUND, LEVELLED
from ..stages.atmosphere.methods.stage import sampled_bands, samples_the_scene
from ..stages.masks.stage import provider_bits, tested_bands
from ..stages.normalisation.roles import informants
from .config import Config
from .layer_choice import band_words


def survey_reads_pixels(scene: Scene, config: Config) -> bool:
    """Whether it may read any, beyond a glance at each band."""
    own_masks = config.masks.mode != "off" and not provider_bits(scene, config.masks) & Qa.CLOUD
    return config.destripe.is_surveyed or own_masks or samples_the_scene(scene, config.atmosphere)


def needed_bands(scene: Scene, config: Config) -> list[str]:
    """Those that are delivered, and those that the masks, aerosol and normalisation look at."""
    delivered = bands_called(band_words(scene), config.bands)
    if not delivered:
        return []
    names = {*delivered, *tested_bands(scene, config.masks)}
    reflective = [scene.bands[name] for name in delivered if not scene.bands[name].spec.thermal]
    names.update(_for_the_ground(scene, config, reflective))
    return [name for name in scene.bands if name in names]


def _for_the_ground(scene: Scene, config: Config, reflective: Sequence[Band]) -> Iterator[str]:
    if reflective and {*GROUND, "uncertainty"} & {*config.products}:
        yield from sampled_bands(scene, config.atmosphere)
    if reflective and {*LEVELLED} & {*config.products}:
        present = [band.spec for band in scene.bands.values() if band.source]
        yield from (spec.name for spec in informants(present))
