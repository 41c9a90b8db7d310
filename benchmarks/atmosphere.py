"""The figures that docs/atmosphere.md and docs/uncertainty.md give.

Usage: python benchmarks/atmosphere.py [usgs] [simulated] [real] [water] [adjacency] [sigma]
       python benchmarks/atmosphere.py cost FULL_SIZE_TM_FOLDER
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
sys.path.insert(0, str(ROOT / "tests"))

from gypsum.pipeline.core.block import Level1  # noqa: E402
from gypsum.pipeline.stages.atmosphere.ancillary import climate  # noqa: E402
from gypsum.pipeline.stages.atmosphere.methods.stage import survey_atmosphere  # noqa: E402
from gypsum.pipeline.stages.atmosphere.retrieval.aerosol import POOR_FIT_SIGMAS  # noqa: E402
from gypsum.pipeline.stages.atmosphere.settings import AtmosphereSettings  # noqa: E402
from gypsum.pipeline.stages.atmosphere.terrain import coarse_terrain  # noqa: E402
from gypsum.pipeline.stages.masks.settings import MaskSettings  # noqa: E402
from gypsum.pipeline.stages.masks.stage import survey_masks  # noqa: E402
from gypsum.sensors import open_scene  # noqa: E402
from gypsum.sensors.containers.opening import keep_open  # noqa: E402
from gypsum.sensors.io.errors import GypsumError  # noqa: E402
from gypsum.sensors.model.grid import Window  # noqa: E402
from support import atmosphere as cases  # noqa: E402


def usgs() -> None:
    given = {"aot550": 0.019, "water_g_cm2": 1.4, "ozone_cm_atm": 0.3, "elevation_m": 50}
    for label, settings in (("given", given), ("nothing given", {})):
        record, bands = cases.against_usgs(SHARED, **settings)
        print(label, record["aot550"]["value"])
        for name, (error, theirs) in bands.items():
            within = [np.mean(abs(error) <= floor + 0.05 * abs(theirs)) for floor in (0.005, 0.01)]
            print(f"  {name} median {np.median(error):+.4f}, within 0.005, 0.01 + 5%:", *within)
    for haze in (0.2, 0.5):
        print("haze", haze, cases.retrieved_under_haze(SHARED, haze)["value"])


def simulated() -> None:
    """On seeds that the tests do not use."""
    for sensor in ("landsat-5/tm", "landsat-5/mss"):
        for aerosol, count in (("continental", 400), ("maritime", 50), ("dust", 50), ("smoke", 50)):
            results = [cases.simulated_retrieval(1000 + n, sensor, aerosol) for n in range(count)]
            true, found, sigma = np.array([(t, r["value"], r["uncertainty"]) for t, r in results]).T
            error = found - true
            poor = np.mean([r.get("residual_sigmas", 0) > POOR_FIT_SIGMAS for _, r in results])
            print(
                f"{sensor} {aerosol}: {np.mean(abs(error) <= 0.05 + 0.2 * true):.0%} within, bias "
                f"{error.mean():+.3f}, scatter {error.std():.3f}, "
                f"{np.mean(abs(error) <= sigma):.0%} within sigma, {poor:.0%} poor fits"
            )


def real() -> None:
    """Each real scene with all its bands, and with only those that an MSS has."""
    differences = []
    for folder in sorted((SHARED / "data/landsat").glob("L*")):
        try:
            scene = open_scene(folder)
        except GypsumError:
            continue
        if scene.role("blue") is None:
            continue
        sample = Level1(scene).sample()
        flags = cases.Flags(survey_masks(sample, MaskSettings()).flags(sample))
        fewer = cases.only(scene, "green", "red", "nir", "nir08")
        full, few = (cases.record_of(s, flags, bands=["B4"])["aot550"] for s in (scene, fewer))
        print(f"{folder.name[:25]:25} {full['value']:.3f} {few['value']:.3f} {full['source']}")
        if "dense" in full["source"]:
            differences.append(few["value"] - full["value"])
    print(f"{len(differences)} vegetated: {np.mean(differences):+.3f} ± {np.std(differences):.3f}")


def water() -> None:
    """The default column against AERONET in California, and pvlib's typical years at 11:00."""
    matches = pd.read_csv(SHARED / "data/modis_six_bands/aeronet_matches.csv")
    lon_deg, lat_deg = matches["lon"].to_numpy(), matches["lat"].to_numpy()
    days, height_m = matches["granule"].str[14:17].astype(int), coarse_terrain(lon_deg, lat_deg)[0]
    places = {"California": (matches["water_g_cm2"], lat_deg, days, height_m)}
    for name in ("703165TY.csv", "723170TYA.CSV"):
        hours, site = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / name)
        column = hours["precipitable_water"][hours.index.hour == 11]
        places[site["Name"]] = column, site["latitude"], column.index.day_of_year, site["altitude"]
    for name, (column, lat_deg, days, height_m) in places.items():
        ratio = column.to_numpy() / climate.usual_water_g_cm2(lat_deg, np.array(days), height_m)
        within = np.mean(abs(ratio - 1) <= climate.water_relative_sigma(lat_deg))
        print(f"{name}: {np.median(ratio):.2f} of the default, {within:.0%} within sigma")


def adjacency() -> None:
    for band, aot550 in (("B1", 0.1), ("B2", 0.3), ("B4", 0.6)):
        east_km, before, after = cases.edge_errors(band, aot550)
        before, after = (abs(error[abs(east_km) < 1]).mean() for error in (before, after))
        print(f"{band} {aot550}: {before:.4f} to {after:.4f}, {1 - after / before:.0%} removed")


def sigma() -> None:
    for sources in cases.ERROR_SOURCES:
        print(sources, [cases.share_within_sigma(b, **sources) for b in ("B1", "B2", "B4", "B7")])


def cost(folder: str) -> None:
    scene = open_scene(folder)
    bands = [name for name, band in scene.bands.items() if not band.spec.thermal]
    for settings in ({"aot550": 0.1}, {"aot550": 0.1}, {}, {"aot550": 0.1, "adjacency": True}):
        with keep_open():
            level1 = Level1(scene)
            sample = level1.sample()
            masks = survey_masks(sample, MaskSettings())
            start = time.process_time()
            atmosphere = survey_atmosphere(sample, masks, bands, AtmosphereSettings(**settings))
            survey_s, surface_s = time.process_time() - start, 0.0
            for window in Window(3072, 3072, 1024, 1024).tiles(512):
                block = level1.block(scene.grid, window)
                for name in bands:
                    block.toa(name)
                    start = time.process_time()
                    atmosphere.surface(block, name)
                    surface_s += time.process_time() - start
        each_ns = 1e9 * surface_s / 1024**2 / len(bands)
        print(f"{settings}: survey {survey_s:.2f} CPU s, then {each_ns:.0f} ns a pixel and band")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (usgs, simulated, real, water, adjacency, sigma)}
    if sys.argv[1:2] == ["cost"]:
        cost(sys.argv[2])
    else:
        for name in sys.argv[1:] or parts:
            parts[name]()
