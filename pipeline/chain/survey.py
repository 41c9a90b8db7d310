"""The first pass over a scene: everything that is decided once for all of it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ...sensors.containers.opening import keep_open
from ...sensors.model.grid import Window
from ...sensors.model.scene import Inspection, Scene
from ..core.block import Level1, Stripes
from ..core.layer import GROUND, LEVELLED, NORMALISED
from ..core.protocols import Atmosphere, Masks, Normalisation
from ..stages.atmosphere.methods.stage import refusals, samples_the_scene, survey_atmosphere
from ..stages.destriping.settings import DestripeSettings
from ..stages.destriping.stage import survey_stripes
from ..stages.masks.stage import survey_masks
from ..stages.normalisation.roles import informants
from ..stages.recalibration.stage import recalibrate
from .config import Config
from .layer_choice import (
    choose_layers,
    fallback_notes,
    refuse_spoilt_bands,
    select_bands,
    sun_zenith_range_deg,
)
from .plan import Plan
from .revised import WithRevision, revised_scene

PARTIAL = (
    "The scene is remote, so the survey for {} saw all pixels only around the site. A downloaded "
    "copy may give slightly other values."
)

ByBand = Mapping[str, Sequence[str]]
"""For each band, the part of the products that it is to have."""


def outline(scene: Scene, config: Config, by_band: ByBand | None = None) -> Plan:
    """As much of the plan as the metadata settles. No pixel is read."""
    level1 = Level1(recalibrate(scene, config.calibration))
    scene, notes = level1.scene, list(level1.scene.notes)
    bands = select_bands(scene, config.bands, notes)
    if config.bands is None:
        refuse_spoilt_bands(scene, config.products)
    refused = {}
    if {*GROUND, "uncertainty"} & set(config.products):
        reflective = [band.name for band in bands if not band.spec.thermal]
        refused = refusals(scene, reflective, config.atmosphere)
    sun_zenith_deg = sun_zenith_range_deg(level1.node_angles.sun_zenith_deg)
    layers = choose_layers(scene, bands, config.products, sun_zenith_deg, refused, by_band)
    if "harmonised" in config.products and not any(layer.role or layer.reason for layer in layers):
        notes.append("There is no harmonised product: no band that is asked for has a role in it.")
    return Plan(level1, config, layers, (*notes, *fallback_notes(layers)))


@dataclass
class _StripesOnDemand(Mapping[str, Stripes]):
    """Surveys a band when it is first read: one that is not delivered may still reveal aerosol."""

    scene: Scene
    settings: DestripeSettings
    known: dict[str, Stripes]
    parts: Mapping[str, Window]

    def __getitem__(self, name: str) -> Stripes:
        if name not in self.known:
            band, part = self.scene.bands[name], self.parts.get(name)
            self.known[name] = survey_stripes(self.scene, band, self.settings, part)
        return self.known[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.scene.bands)

    def __len__(self) -> int:
        return len(self.scene.bands)


def survey(
    scene: Scene,
    config: Config,
    stripes: Mapping[str, Stripes] | None = None,
    by_band: ByBand | None = None,
    parts: Mapping[str, Window] | None = None,
) -> Plan:
    """Decide stripe tables, masks and atmosphere. ``stripes`` holds any already surveyed.

    ``parts`` gives, for each band that is not read whole, the window that is.
    """
    plan, parts = outline(scene, config, by_band), parts or {}
    striped = parts if config.destripe.is_surveyed else {}
    on_demand = _StripesOnDemand(plan.scene, config.destripe, dict(stripes or {}), striped)
    level1 = Level1(plan.scene, on_demand)
    with keep_open():
        seen = scene.inspect(scene) if scene.inspect else Inspection()
        for name in plan.bands:
            level1.stripes.get(name)
        sample = level1.sample()
        masks = survey_masks(sample, config.masks)
        differs = {"destriping": striped, "masks": sample.bands_read & parts.keys()}
        atmosphere = normalisation = None
        if corrected := _corrected_bands(plan):
            atmosphere = survey_atmosphere(sample, masks, corrected, config.atmosphere)
            normalisation = _normalisation(plan, level1, masks, atmosphere, corrected)
            if samples_the_scene(plan.scene, config.atmosphere):
                differs["atmosphere"] = sample.bands_read & parts.keys()
    partial = tuple(stage for stage, bands in differs.items() if bands)
    notes = (*plan.notes, *seen.notes, *[PARTIAL.format(", ".join(partial))] * bool(partial))
    stages = masks, atmosphere, seen.empty_bands, normalisation
    return Plan(level1, config, plan.layers, notes, *stages, partial)


def _corrected_bands(plan: Plan) -> list[str]:
    """Those that are delivered; and, whichever they are, all that inform nbart and harmonised."""
    names = [layer.band for layer in plan.layers if layer.band and layer.quantity in GROUND]
    if not any(layer.quantity in LEVELLED for layer in plan.layers):
        return list(dict.fromkeys(names))
    scene = plan.scene
    lit = [b.spec for b in scene.bands.values() if b.source and b.solar_irradiance_w_m2_um]
    others = [spec.name for spec in informants(lit)]
    wanted = {*names, *others} - refusals(scene, others, plan.config.atmosphere).keys()
    return [name for name in scene.bands if name in wanted]


def _normalisation(
    plan: Plan, level1: Level1, masks: Masks, atmosphere: Atmosphere, bands: Sequence[str]
) -> Normalisation | None:
    made, config = {layer.quantity for layer in plan.layers}, plan.config
    if not made & {*NORMALISED}:
        return None
    from ..stages.normalisation.stage import survey_normalisation  # most runs need not load it

    dem = config.atmosphere.dem if made & {*LEVELLED} else None
    choices = bands, config.normalisation, dem, "harmonised" in made
    as_delivered = survey_normalisation(level1, atmosphere, *choices)
    if "harmonised" not in made or (scene := revised_scene(plan.scene)) is None:
        return as_delivered
    revised = Level1(scene, level1.stripes)
    air = survey_atmosphere(revised.sample(), masks, bands, config.atmosphere)
    factors = {b.name: b.revision.factor for b in plan.scene.bands.values() if b.revision}
    facts = {"radiance_factors": factors, "atmosphere": air.record()}
    return WithRevision(as_delivered, survey_normalisation(revised, air, *choices), revised, facts)
