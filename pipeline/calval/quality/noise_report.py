"""``gypsum quality noise``: the noise of each band, its model, and its use of the range."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ....sensors.containers.opening import keep_open
from ....sensors.model.grid import Window
from ....sites.site import Site
from ...outputs.result import Result
from . import noise
from .dynamic_range import DynamicRange
from .each_band import grouped, measure_each
from .images import Image, Overlay, partner
from .refusal import WeakTargetError
from .registration import match

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TILE_PX = 1024
MAX_MISREGISTRATION_PX = 0.1
MAX_DOTS = 3000

Row = dict[str, Any]


class BandNoise(NamedTuple):
    figures: Row
    level: np.ndarray
    variance: np.ndarray
    """Of each chip."""
    notes: list[str]


def report_noise(
    images: Sequence[Image],
    seconds: Sequence[Image],
    site: Site | None,
    resampling: str | None,
) -> Result:
    """With ``seconds``, other images of the same ground, by the two-image method."""

    def measure(image: Image) -> BandNoise:
        if seconds:
            return _two_images(image, partner(image, seconds), site)
        return _one_image(image, site, explained=bool(site or resampling))

    found, warnings = measure_each(images, measure)
    scene, rows = images[0].scene, []
    with keep_open():
        dynamic_range = scene and DynamicRange(scene)
        for image in images:
            row: Row = {**image.labels, "unit": image.unit}
            if image in found:
                row |= found[image].figures
                if resampling:
                    row["noise_detector"] = (
                        row["noise"] / noise.RESAMPLED_VARIANCE[resampling] ** 0.5
                    )
            rows.append(row | (dynamic_range.of(image.band) if dynamic_range else {}))
    warnings += grouped((image, note) for image in found for note in found[image].notes)
    panels = [partial(_draw, *item) for item in found.items()]
    return Result(f"Noise of {images[0].name}", pd.DataFrame(rows), warnings, panels)


def _pieces(image: Image, site: Site | None) -> Iterator[tuple[Window, np.ndarray]]:
    """The area a tile at a time, NaN outside the site."""
    region = image.region(site)
    for window in (region.window if region else image.grid.window).tiles(TILE_PX):
        values = image.read(window)
        yield window, np.where(region.mask(window), values, np.nan) if region else values


def _one_image(image: Image, site: Site | None, explained: bool) -> BandNoise:
    """``explained``: the user vouches for the area, or names the resampling."""
    parts = [noise.analyse(noise.cut_chips(values)) for _, values in _pieces(image, site)]
    chips = noise.Chips._make(map(np.concatenate, zip(*parts, strict=True)))
    calmest = noise.noise_ceiling(chips).min(initial=np.inf)
    if site is None:
        chips = noise.uniform_chips(chips)
    else:
        noise.check_given_area(chips)
    figures: Row = {"method": "uniform", **noise.noise_terms(chips)}
    figures |= {"texture": float(chips.texture.mean()), "noise_calmest": calmest**0.5}
    model = noise.fit_noise_model(chips.level, chips.random)
    figures |= model._asdict() if model else dict.fromkeys(noise.NoiseModel._fields, np.nan)
    notes = [] if model else ["the uniform areas are too few or too alike in level to fit a and k"]
    if image.scene and image.scene.resampled:
        notes.append("the split by rows and columns holds only where they follow the detectors")
    if noise.may_hold_ground(chips, calmest, model, explained):
        notes.append("the ground's texture may add to the noise, which is an upper bound")
    return BandNoise(figures, chips.level, chips.random, notes)


def _two_images(image: Image, second: Image, site: Site | None) -> BandNoise:
    other = Overlay.of(second, image.grid)
    if other.offset is None:
        raise WeakTargetError(f"it is not on the grid of {second}", "give two images on one grid")
    notes = []
    try:
        shifts_px = match(image, second, site).shifts_px - other.remainder
    except WeakTargetError:
        notes.append("there is too little texture to check that the images are registered")
    else:
        if (apart := np.hypot(*np.median(shifts_px, axis=0))) > MAX_MISREGISTRATION_PX:
            raise WeakTargetError(
                f"it lies {apart:.2f} pixels from {second}",
                f"register the two within {MAX_MISREGISTRATION_PX} pixel",
            )
    moments = np.concatenate(
        [
            noise.two_image_moments(noise.cut_chips(values), noise.cut_chips(other.read(window)))
            for window, values in _pieces(image, site)
        ]
    )
    figures = {"method": "two-image", "second": second.name, **noise.two_image_noise(moments)}
    return BandNoise(figures, moments[:, 0], moments[:, 1] - moments[:, 3], notes)


def _draw(image: Image, result: BandNoise, panel: "Axes") -> None:
    few = slice(None, None, 1 + len(result.level) // MAX_DOTS)
    panel.plot(result.level[few], result.variance[few], ".", alpha=0.4)
    ends = np.array([result.level.min(), result.level.max()])
    a, k = result.figures.get("a", np.nan), result.figures.get("k", np.nan)
    if np.isnan(a):
        panel.plot(ends, [result.figures["noise"] ** 2] * 2, label="mean")
    else:
        panel.plot(ends, a + k * ends, label=f"{a:.3g} + {k:.3g} L")
    unit = f" ({image.unit})" if image.unit else ""
    panel.set(xlabel=f"Level{unit}", ylabel="Noise variance of a chip")
    panel.set_title(image.band)
