"""The destriping scores that docs/destriping.md gives, and the cost of the stage.

Usage: python benchmarks/destriping.py [scores] [methods] [unstriped] [scene] [picture]
       python benchmarks/destriping.py cost FULL_SIZE_TM_FOLDER
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
sys.path.insert(0, str(ROOT / "tests"))

from gypsum.pipeline.stages.destriping.arrays import destripe  # noqa: E402
from gypsum.pipeline.stages.destriping.settings import DestripeSettings  # noqa: E402
from gypsum.pipeline.stages.destriping.stage import survey_stripes  # noqa: E402
from gypsum.sensors import open_scene  # noqa: E402
from gypsum.sensors.containers.opening import keep_open  # noqa: E402
from support import destriping as cases  # noqa: E402

BANDS = 3, 4, 5
DRAWS = 5


def _score(geometry: str, crop: str, band: int, **options: str) -> list[float]:
    return [cases.score(SHARED, geometry, crop, band, seed, **options) for seed in range(DRAWS)]


def scores() -> None:
    print("median of five draws in bands 3, 4 and 5; then the worst draw")
    for crop in cases.CROPS:
        for geometry in cases.GEOMETRIES:
            draws = np.array([_score(geometry, crop, band) for band in BANDS])
            medians = np.median(draws, axis=1).round(2)
            print(f"{geometry:12} {crop:13} {medians} {draws.min():.2f}", flush=True)


def methods() -> None:
    print("band 5, median of five draws: histogram, moments")
    for geometry in ("scan 6", "north-up 6", "pushbroom"):
        for crop in ("040028", "LT5012"):
            medians = [
                np.median(_score(geometry, crop, 5, method=m, mode="on"))
                for m in ("histogram", "moments")
            ]
            print(f"{geometry:12} {crop:13} {np.round(medians, 2)}", flush=True)


def unstriped() -> None:
    for crop in cases.CROPS:
        changes = [
            destripe(counts, *arguments) - counts
            for counts in (cases.crop(SHARED, crop, band) for band in BANDS)
            for arguments in cases.GEOMETRIES.values()
        ]
        rms = max(np.sqrt(np.mean(change**2)) for change in changes)
        print(f"{crop:13} largest RMS change {rms:.3f} DN")


def scene() -> None:
    for bend_px in (0, 6):
        with tempfile.TemporaryDirectory() as folder:
            case = cases.full_mss(SHARED, bend_px)
            result, record = cases.processed(case.striped, Path(folder))
        parts = {
            name: round(score, 2) for name, score in cases.by_part(SHARED, case, result).items()
        }
        print(f"bent by {bend_px} px: {parts}, tilt {record['tilt_deg']}, {record['cycle_px']} px")


def _cost(folder: Path) -> None:
    scene = open_scene(folder)
    for band in scene.bands.values():
        if band.source is None:
            continue
        start = time.process_time()
        stripes = survey_stripes(scene, band, DestripeSettings())
        print(f"{band.name}: survey {time.process_time() - start:.2f} s: {stripes.found.reason}")
        if stripes.found.correction is not None:
            seconds = []
            with keep_open():
                for read in (band.read, lambda w, s=stripes, b=band: s.read(b, w)):
                    band.read()
                    start = time.process_time()
                    for window in band.grid.window.tiles(512):
                        read(window)
                    seconds.append(time.process_time() - start)
            print(
                f"  applying: {np.diff(seconds)[0] / np.prod(band.grid.shape) * 1e9:.1f} ns/pixel"
            )


def cost(full_size_tm: str) -> None:
    _cost(Path(full_size_tm))
    with tempfile.TemporaryDirectory() as folder:
        _cost(cases.write_mss(cases.full_mss(SHARED, 6).striped, Path(folder)))


def picture() -> None:
    """A simulated coast, as a north-up MSS product shows it, before and after."""
    from PIL import Image
    from scipy.ndimage import gaussian_filter

    rng = np.random.default_rng(1)

    def hills(size_px: float) -> np.ndarray:
        field = gaussian_filter(rng.normal(size=(480, 480)), size_px)
        return field / field.std()

    height = np.linspace(-4, 4, 480) + 0.6 * hills(25) + 0.2 * hills(5)
    land = 50 + 5 * hills(10) + 3 * hills(2) + 12 * (hills(5) > 0.6)
    ground = gaussian_filter(np.where(height > 0, land, 16 + 10 * np.exp(height.clip(max=0))), 0.6)
    case = cases.tool(SHARED).north_up(ground, 6, rng, tilt_deg=-11)
    result = destripe(case.striped, 6, resampled=True)
    pair = np.hstack(
        [case.striped[230:530, 190:550], np.full((300, 8), 255), result[230:530, 190:550]]
    )
    grey = 255 * np.sqrt(((pair - 12) / 65).clip(0, 1))
    path = ROOT / "docs" / "images" / "destriping.png"
    path.parent.mkdir(exist_ok=True)
    Image.fromarray(grey.astype("uint8") | 3).save(path, optimize=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["cost"]:
        cost(*sys.argv[2:])
    else:
        steps = {step.__name__: step for step in (scores, methods, unstriped, scene, picture)}
        for name in sys.argv[1:] or list(steps)[:-1]:
            steps[name]()
