"""A sample of a band before and after destriping. It is made while the counts can be read."""

from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from ....sensors.containers.opening import keep_open
from ....sensors.model.grid import Window

if TYPE_CHECKING:
    from ....sensors.model.scene import Band
    from ...chain.plan import Plan

NAME = "striping.png"
SIDE = 192
PLACES = (0.25, 0.5, 0.75)


def write_stripe_sample(plan: "Plan", folder: Path) -> Path | None:
    """The band that gained most, before on the left and after on the right, in one stretch."""
    records = {name: plan.level1.stripes[name].record() for name in plan.bands}
    gained = {
        name: (record["striping_before_dn"] or 0) - (record["striping_after_dn"] or 0)
        for name, record in records.items()
        if record["applied"]
    }
    if not gained:
        return None
    band = plan.scene.bands[max(gained, key=gained.__getitem__)]
    with keep_open():
        window = _plainest(
            band, getattr(plan.level1.stripes[band.name], "window", band.grid.window)
        )
        pair = band.read(window), plan.level1.stripes[band.name].read(band, window)
    values = np.hstack([counts.values.astype(np.float32) for counts in pair])
    valid = np.hstack([counts.valid for counts in pair])
    if not valid.any():
        return None
    low, high = np.percentile(values[valid], [2, 98])
    brightness = np.where(valid, (values - low + 1) / (high - low + 2), 0).clip(0, 1)
    about = PngInfo()
    about.add_text("band", band.name)
    image = Image.fromarray((brightness * 255).round().astype(np.uint8))
    image.save(folder / NAME, pnginfo=about, compress_level=3)
    return folder / NAME


def _plainest(band: "Band", surveyed: Window) -> Window:
    """Of a few windows, the one with the least texture and fill: stripes show best there."""

    def busyness(window: Window) -> tuple[float, float]:
        counts = band.read(window)
        values = counts.values[counts.clean]
        spread = float(np.ptp(np.percentile(values, [2, 98]))) if values.size else np.inf
        return -round(3 * values.size / counts.values.size), spread

    top, left, rows, cols, _ = surveyed
    height = width = min(SIDE, (min(rows, cols) + 1) // 2)
    windows = [
        Window(
            top + round(down * (rows - height)),
            left + round(across * (cols - width)),
            height,
            width,
        )
        for down, across in product(PLACES, PLACES)
    ]
    return min(windows, key=busyness)
