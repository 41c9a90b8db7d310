"""A Scene from the files of an ASTER granule."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import NamedTuple, TypeVar

from ...containers.binary import check_parallel
from ...containers.datasets import Contents, DatasetSource
from ...containers.hdf4 import read_contents
from ...containers.opening import keep_open
from ...instruments.aster import ASTER, TELESCOPES, UNIT_CONVERSION, has_failed, highest_count
from ...instruments.constants import with_constants
from ...io.errors import GypsumError, IncompleteError, UnreadableError, UnsupportedError
from ...io.files import Product
from ...io.metadata_keys import GET_IT_AGAIN, Keys
from ...model.counts import PixelSource, RangeCoding
from ...model.geometry import Locator, MapLocator, OrbitGeometry
from ...model.grid import Grid
from ...model.locators import as_written
from ...model.orbit import ground_zenith_deg
from ...model.scene import Band, Scene
from ...model.sun import earth_sun_distance_au
from ...model.viewing import checked_geometry, is_descending, overpass_of
from ..loose.inspection import inspect
from ..loose.match import Match, fault_notes
from ..loose.raster import Plane
from ..loose.values import count_sources
from ..options import ReadOptions
from . import metadata, placement
from .band_files import find_bands, tagged_state
from .naming import GRANULE, band_in_name, is_container, is_metadata

TELESCOPE_OF = {band: telescope for telescope, bands in TELESCOPES.items() for band in bands}

T = TypeVar("T")


class Pixels(NamedTuple):
    grid: Grid
    source: PixelSource | None


def _level(keys: Keys) -> str:
    named = GRANULE.search(keys.file.name)
    product = keys.get("SHORTNAME") or (f"AST_{named['level']}" if named else "")
    if not product.upper().startswith("AST"):
        cause = f"it holds {product[:20] or 'an unnamed product'}, not MODIS or ASTER Level 1"
        raise UnsupportedError(keys.file, cause, "use a MOD02, MYD02, AST_L1B or AST_L1T granule")
    level = product.upper()[3:].lstrip("_")[:3]
    if level not in ("L1B", "L1T"):
        why = "uncalibrated counts of each detector" if level == "L1A" else "no Level-1 counts"
        cause = f"this is an {product[:20]} product, which holds {why}"
        raise UnsupportedError(keys.file, cause, "download AST_L1T for the same granule")
    return level


def _coding(name: str) -> RangeCoding:
    return RangeCoding(1, highest_count(name))


def _in_container(
    keys: Keys, contents: Contents, level: str, time: datetime, notes: list[str]
) -> tuple[dict[str, Pixels], Locator | None]:
    found = {name: contents.dataset(f"ImageData{name[1:]}") for name in TELESCOPE_OF}
    datasets = _usable({name: each for name, each in found.items() if each}, keys, time, notes)
    shapes: dict[str, tuple[int, int]] = {}
    for name, dataset in datasets.items():
        shape = dataset.shape[0], dataset.shape[-1]
        if dataset.shape != shapes.setdefault(TELESCOPE_OF[name], shape) or not min(shape):
            cause = f"{dataset.name} has the shape {dataset.shape}, unlike a band of its telescope"
            raise UnreadableError(keys.file, cause, GET_IT_AGAIN)
    if level == "L1T":
        grids, locator = placement.terrain_grids(keys, shapes), None
    else:
        grids, locator = placement.swath_grids(keys, contents, shapes)
    pixels = {
        name: Pixels(grids[TELESCOPE_OF[name]], DatasetSource(each))
        for name, each in datasets.items()
    }
    return pixels, locator


def _in_rasters(match: Match, keys: Keys, time: datetime, notes: list[str]) -> dict[str, Pixels]:
    planes = _usable(match.planes, keys, time, notes, match.faults)
    sources = count_sources(planes, match.expected.bands)
    return {name: Pixels(planes[name].raster.header.grid(1), sources[name]) for name in planes}


def _described(keys: Keys) -> dict[str, Pixels]:
    """The bands that metadata without pixels promises."""
    if not is_metadata(keys.file):
        cause = "this is a browse image, which holds no counts"
        remedy = "supply the HDF file or the GeoTIFF of each band, or write a TOML sidecar"
        raise UnsupportedError(keys.file, cause, remedy)
    names = [
        name
        for name in TELESCOPE_OF
        if not (keys.get(f"BAND{name[1:]}_AVAILABLE") or "").upper().startswith("NO")
    ]
    grids = placement.outlined_grids(keys, list(TELESCOPES))
    return {name: Pixels(grids[TELESCOPE_OF[name]], None) for name in names}


def _usable(
    bands: dict[str, T], keys: Keys, time: datetime, notes: list[str], faulty: Collection[str] = ()
) -> dict[str, T]:
    states = metadata.gain_states(keys)
    kept = {
        name: each
        for name, each in bands.items()
        if not has_failed(name, time) and states.get(name) != "off"
    }
    for telescope, names in TELESCOPES.items():
        if has_failed(names[0], time):
            notes.append("The scene has no SWIR bands: their detectors failed in April 2008.")
        elif absent := [name for name in names if name not in (*kept, *faulty)]:
            what = f"{telescope} bands" if len(absent) == len(names) else ", ".join(absent)
            notes.append(f"The scene has no {what}.")
    if not kept:
        cause = "it has no band that was switched on and working (SWIR failed in April 2008)"
        raise UnsupportedError(keys.file, cause, "use its VNIR or TIR bands, or another granule")
    return kept


def _no_gain(keys: Keys, name: str, time: datetime) -> IncompleteError:
    return IncompleteError(
        keys.file,
        f"nothing states the gain of {name}, which differs from granule to granule",
        "put the granule's .hdf.xml or .cmr.json beside it, or write a TOML sidecar with "
        f'format_version = 1, sensor = "terra/aster", time = {time:%Y-%m-%dT%H:%M:%SZ} and, under '
        f"[bands.{name}], its file and gain_state ({', '.join(UNIT_CONVERSION[name])})",
    )


def _band(name: str, pixels: Pixels, keys: Keys, state: str | None, time: datetime) -> Band:
    table = UNIT_CONVERSION[name]
    if gain := keys.optional(f"INCL{name[1:]}", 0, 100):
        origin = f"metadata: INCL{name[1:]}"
    elif gain := table.get(state or "") if len(table) > 1 else table["normal"]:
        origin = f"default: the unit conversion coefficient at {state or 'its only'} gain"
    else:
        raise _no_gain(keys, name, time)
    origins = {"gain": origin, "offset": origin}
    band = Band(
        ASTER.band(name), *pixels, gain, -gain, _coding(name), gain_state=state, origins=origins
    )
    return with_constants(band, ASTER)


def _bands(
    pixels: Mapping[str, Pixels], planes: Mapping[str, Plane], keys: Keys, time: datetime
) -> tuple[list[Band], dict[str, GypsumError]]:
    """The bands, and the fault of each whose gain is not known."""
    bands, faults, states = [], {}, metadata.gain_states(keys)
    for name, each in pixels.items():
        try:
            tagged = tagged_state(name, planes[name]) if name in planes else None
            bands.append(_band(name, each, keys, states.get(name) or tagged, time))
        except GypsumError as error:
            faults[name] = error
    if not bands:
        raise next(iter(faults.values()))
    return bands, faults


def _geometry(
    keys: Keys, time: datetime, bands: Sequence[Band], locator: Locator, notes: list[str]
) -> OrbitGeometry:
    centre_deg = placement.centre_deg(keys, bands[0].grid, locator)
    telescopes = dict.fromkeys(TELESCOPE_OF[band.name] for band in bands)
    look_deg, *others = (metadata.pointing_deg(keys, telescope) for telescope in telescopes)
    if look_deg is None:
        notes.append("The metadata gives no pointing angle; the view is taken to be from overhead.")
    elif any(abs(other - look_deg) > 1 for other in others if other is not None):
        notes.append(f"The telescopes point apart; all get the view angles of {bands[0].name}.")
    direction = keys.get("FLYINGDIRECTION")
    descending = direction == "DE" if direction else is_descending(time, centre_deg[0])
    zenith_deg = ground_zenith_deg(look_deg or 0, ASTER.altitude_km)
    overpass = overpass_of(ASTER, centre_deg, descending, zenith_deg)
    return checked_geometry(keys.file, locator, time, overpass, metadata.stated_sun(keys), notes)


def _identity(keys: Keys, level: str, time: datetime) -> tuple[str, str]:
    """The granule's id and version. A renamed container gets the id that it would have had."""
    stated = (keys.get("LOCALGRANULEID") or "").partition(".")[0]
    if not band_in_name(keys.file) and (named := GRANULE.match(stated)):
        return stated, named["version"]
    if named := GRANULE.search(keys.file.name):
        return named[0].upper(), named["version"]
    version = re.search(r"\.(\d{3})$", keys.get("IDENTIFIER_PRODUCT_DOI") or "")
    version = version[1] if version else "003"
    made = re.sub(r"\D", "", keys.get("PRODUCTIONDATETIME") or "")[:14]
    return f"AST_{level}_{version}{time:%m%d%Y%H%M%S}_{made}".rstrip("_"), version


def _generation(keys: Keys, version: str) -> str:
    """The radiometric coefficients changed in June 2021, within version 003 of the products."""
    if match := re.match(r"0*(\d+)\.", keys.get("RADIOMETRICDBVERSION") or ""):
        return f"rcc-{match[1]}"
    return "rcc-5" if version == "004" else f"version-{version}"


def read_scene(product: Product, options: ReadOptions) -> Scene:
    with keep_open():
        return _scene(product, options)


def _scene(product: Product, options: ReadOptions) -> Scene:
    anchor, notes, locator, match = product.anchor, [], None, None
    contents = read_contents(anchor) if is_container(anchor) else None
    if contents is None and (granule := GRANULE.search(anchor.name)):
        _level(Keys(anchor, {}))  # another product's rasters need no other reason
        match = find_bands(product, granule, options)
    planes = match.planes if match else {}
    if contents is not None:
        files, sources = [anchor], [metadata.container_pairs(contents)]
    else:
        described = metadata.sound_pairs(filter(is_metadata, product.files), notes)
        files = [*(match.files if match else ()), *described]
        tags = (list(plane.raster.header.tags) for plane in planes.values())
        sources = [*tags, *described.values()]
    keys = metadata.merged(anchor, sources)
    level, time = _level(keys), metadata.acquisition_time(keys)

    if contents is not None:
        pixels, locator = _in_container(keys, contents, level, time, notes)
    elif match and planes:
        pixels = _in_rasters(match, keys, time, notes)
    else:
        pixels = _usable(_described(keys), keys, time, notes)
    if (match and "B3B" in match.listed) or (contents and contents.dataset("ImageData3B")):
        notes.append("Band 3B looks backward along the track, and is left out.")
    bands, faults = _bands(pixels, planes, keys, time)
    faults |= match.faults if match else {}
    notes += [*fault_notes(faults), *(match.notes if match else ())]
    check_parallel(anchor, bands)
    grid = bands[0].grid

    name, version = _identity(keys, level, time)
    properties = {
        "processing:level": level,
        "sci:doi": keys.get("IDENTIFIER_PRODUCT_DOI"),
        "gypsum:provider_cloud_cover": keys.percent("SCENECLOUDCOVERAGE"),
    }
    return Scene(
        id=name,
        source=anchor.label,
        format=f"ASTER {level} {'HDF4' if contents else 'GeoTIFF' if planes else 'metadata'}",
        sensor=ASTER,
        time=time,
        bands={band.name: replace(band, grid=as_written(band.grid)) for band in bands},
        grid=as_written(grid),
        geometry=_geometry(keys, time, bands, locator or MapLocator(grid), notes),
        earth_sun_distance_au=earth_sun_distance_au(time),
        generation=_generation(keys, version),
        files=tuple(files),
        notes=tuple(notes),
        properties={key: value for key, value in properties.items() if value is not None},
        inspect=partial(inspect, unchecked=match.unchecked) if match else None,
        faults=faults,
    )
