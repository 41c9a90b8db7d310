"""From what a user types to sites."""

import os
import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from functools import cache
from pathlib import Path

import shapely

from ..sensors.io.errors import GypsumError, SettingsError
from ..sensors.io.table_layout import name_key
from .features import sites_from
from .outlines import OutlineError, bounding_box, square
from .site import Site
from .tables import read_rows
from .vectors import holds_a_table, read_features

CATALOGUE = Path(__file__).with_name("catalogue.geojson")

SiteSpec = str | os.PathLike[str] | Site

_FORMS = "a name from `gypsum sites list`, a file, LON,LAT,SIZE_M or WEST,SOUTH,EAST,NORTH"


def load_sites(*specs: SiteSpec | Iterable[SiteSpec]) -> list[Site]:
    """Find or read sites, as ``--site`` does.

    Parameters
    ----------
    *specs : str, Path, Site or iterable of them
        Each is a catalogue name; a GeoJSON, GeoPackage, Shapefile, KML or KMZ file, or a table,
        zipped or not; ``"LON,LAT,SIZE_M"`` in degrees and metres; ``"WEST,SOUTH,EAST,NORTH"``;
        or ``"pixels:LINE,SAMPLE,LINES,SAMPLES"``, counted from 0.

    Returns
    -------
    list of Site
        In the order given; with no argument, the whole catalogue.

    Raises
    ------
    GypsumError
        If a name is unknown, a file has no usable site, or two files give one name different
        outlines.

    Warns
    -----
    GypsumWarning
        If a feature or a column is left out, or a name, a unit or a coordinate system is assumed.

    Examples
    --------
    >>> from gypsum.sites import load_sites
    >>> [site.name for site in load_sites("rvus", "Gobabeb")]
    ['Railroad Valley', 'Gobabeb']
    """
    if not specs:
        return list(catalogue())
    found: dict[str, Site] = {}
    for site in _resolve(specs):
        first = found.setdefault(site.name.casefold(), site)
        if first is not site and first.outline_hash != site.outline_hash:
            origins = " and ".join(_origin(each) for each in (first, site))
            cause = f"two sites, from {origins}, have this name and different outlines"
            raise SettingsError(site.name, cause, "rename one")
    return list(found.values())


def _origin(site: Site) -> str:
    return "the catalogue" if site in catalogue() else site.source.partition(";")[0][:60]


@cache
def catalogue() -> tuple[Site, ...]:
    return tuple(_read_file(CATALOGUE))


def _resolve(specs: Iterable[SiteSpec | Iterable[SiteSpec]]) -> Iterator[Site]:
    for spec in specs:
        if isinstance(spec, Site):
            yield spec
        elif isinstance(spec, str):
            yield from _from_text(spec.strip())
        elif isinstance(spec, os.PathLike):
            yield from _read_file(Path(spec))
        elif isinstance(spec, Iterable):
            yield from _resolve(spec)
        else:
            raise SettingsError(repr(spec), "this is not a site", f"give one text: {_FORMS}")


def _from_text(text: str) -> list[Site]:
    if os.path.isfile(os.path.expanduser(text)):  # noqa: PTH111, PTH113 (Path's versions raise)
        return _read_file(Path(text).expanduser())
    if text.lower().startswith("pixels:"):
        return [_pixel_window(text)]
    if re.fullmatch(r"([-+−\d\s.,;]|[eE](?=[-+\d])|nan|inf)+", text):
        return [_from_numbers(text)]
    if re.search(r"/|\\|\.[A-Za-z]{3,7}$", text):
        raise SettingsError(text, "there is no such file", f"give {_FORMS}")
    return [_named(text)]


def _named(text: str) -> Site:
    sites = {
        name_key(name): site
        for site in catalogue()
        for name in (site.name, *site.attributes.get("aliases", ()))
    }
    key = name_key(text)
    if key in sites:
        return sites[key]
    close = [name for name in sites if len(key) > 2 and key in name]
    close += get_close_matches(key, sites, cutoff=0.7)
    names = " or ".join(map(repr, list(dict.fromkeys(sites[name].name for name in close))[:4]))
    remedy = f"try {names}" if names else f"give {_FORMS}"
    raise SettingsError(repr(text), "the catalogue has no such site", remedy)


def _from_numbers(text: str) -> Site:
    try:
        numbers = [float(word) for word in text.replace("−", "-").split(",")]
    except ValueError:
        numbers = []
    try:
        if len(numbers) == 3:
            name = f"{_place(*numbers[:2])} {numbers[2]:.10g} m"
            return Site(name, square(*numbers), source="user")
        if len(numbers) == 4:
            name = f"{_place(*numbers[:2])} to {_place(*numbers[2:])}"
            return Site(name, bounding_box(*numbers), source="user")
    except OutlineError as error:
        raise SettingsError(text, error.cause, error.remedy) from error
    cause = "this is neither LON,LAT,SIZE_M nor WEST,SOUTH,EAST,NORTH"
    remedy = "write three numbers, or four, with decimal points, as in -115.69,38.497,1000"
    raise SettingsError(text, cause, remedy)


def _place(lon_deg: float, lat_deg: float) -> str:
    # Not the text itself: a spreadsheet takes a name that starts with a minus for a formula.
    return f"{abs(lon_deg):.10g}{'EW'[lon_deg < 0]} {abs(lat_deg):.10g}{'NS'[lat_deg < 0]}"


def _pixel_window(text: str) -> Site:
    numbers = text.partition(":")[2].replace(" ", "")
    if not re.fullmatch(r"(\d{1,7},){2}[1-9]\d{0,6},[1-9]\d{0,6}", numbers):
        remedy = "write four whole numbers, counting from 0, as in pixels:120,340,16,4"
        raise SettingsError(text, "this is not pixels:LINE,SAMPLE,LINES,SAMPLES", remedy)
    line, sample, lines, samples = map(int, numbers.split(","))
    outline = shapely.box(sample, line, sample + samples, line + lines)
    return Site(f"pixels:{numbers}", outline, source="user", in_pixels=True)


def _read_file(path: Path) -> list[Site]:
    try:
        tabular = holds_a_table(path)
        features = read_rows(path) if tabular else read_features(path)
    except GypsumError as error:
        raise SettingsError(error.source, error.cause, error.remedy) from error
    return sites_from(features, path, tabular)
