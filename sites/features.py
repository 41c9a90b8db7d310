"""From the features of one file to sites: their names, their sizes, and what is left out."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import shapely
from shapely.geometry.base import BaseGeometry

from ..sensors.io.errors import SettingsError, warn_of
from ..sensors.io.table_headings import METRES, Column, in_units, listed
from ..sensors.io.table_layout import name_key
from ..sensors.io.table_values import is_blank
from ..sensors.io.tables import warn_of_ignored
from .outlines import OutlineError, bounding_box, checked, circle, square, to_lonlat
from .site import Site, outline_hashes

POINT_SIZE_M = 90.0
"""The side of the square round a point that is given no size: three Landsat pixels."""
SHOWN_NAMES = 3

NAME_KEYS = (
    *("name", "site", "site_name", "target", "label", "id", "site_id", "site_code"),
    *(f"{noun} {word}" for noun in ("plot", "station", "point") for word in ("name", "", "id")),
    *("gbifID", "locationID", "nom", "nombre", "nome"),
)


def _length(name: str, bare: tuple[str, ...], *stems: str) -> Column:
    return Column(name, required=False, aliases=bare, converted=in_units(stems, METRES))


SIZE = _length("size_m", ("size",), "size", "side", "width")
RADIUS = _length("radius_m", ("radius",), "radius")
ELEVATION = _length("elevation_m", ("elevation",), "elevation", "elev", "altitude")
EXTENTS = (SIZE, RADIUS)
_ABOUT_A_SITE = ("source", "approximate", "shape", "group")


class Box(NamedTuple):
    """In degrees. It is no geometry yet, as it may run eastward over the antimeridian."""

    west: float
    south: float
    east: float
    north: float


class Feature(NamedTuple):
    geometry: BaseGeometry | Box | OutlineError | None
    """An error says why there is none."""
    crs: str
    properties: dict[str, Any]


def sites_from(features: Sequence[Feature], path: Path, tabular: bool) -> list[Site]:
    """A site for each usable feature. ``tabular`` is for the rows of a table."""
    if not features:
        raise SettingsError(path, "it holds no site", "add a polygon or a point")
    reader = _Reader(path)
    sites, faults = {}, []
    for number, feature in enumerate(features, start=1):
        numbered = path.stem if len(features) == 1 else f"{path.stem} {number}"
        name = _one_line(reader.first(feature, NAME_KEYS)) or _one_line(numbered)
        try:
            sites[number] = reader.site(name, feature)
        except OutlineError as error:
            faults.append((name, error))
    if not sites:
        name, error = faults[0]
        raise SettingsError(path, f"site {name!r}: {error.cause}", error.remedy) from error
    for cause, remedy in dict.fromkeys(error.args for _, error in faults):
        names = [name for name, error in faults if error.args == (cause, remedy)]
        warn_of(path, f"left out {listed(names, SHOWN_NAMES)}: {cause}", remedy)
    named = reader.named_apart(sites)
    reader.warn(named, tabular)
    return named


def _one_line(value: object) -> str:
    """Without control characters, which a terminal would obey."""
    text = "" if value is None else str(value)
    return " ".join(re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text).split())


def _is_given(value: object) -> bool:
    return value is not None and str(value).strip().lower() not in ("", "nan")


def _headings_of(headings: Sequence[str], keys: Sequence[str]) -> list[list[str]]:
    """For each key that some headings spell, those headings."""
    spelt = defaultdict(list)
    for heading in headings:
        spelt[name_key(heading)].append(heading)
    return [spelt[key] for key in map(name_key, keys) if key in spelt]


class _Reader:
    """Reads features' properties, and remembers which of them it used."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.used = set[str]()
        self.unitless = set[str]()
        self.unsized = False
        self._headings = cache(_headings_of)  # the features of a file mostly have the same

    def _given(self, feature: Feature, keys: Iterable[str]) -> list[tuple[str, Any]]:
        """Those of these properties that have a value, under the file's own headings."""
        own, given = feature.properties, []
        for alike in self._headings(tuple(own), tuple(keys)):
            given += [(heading, own[heading]) for heading in alike if _is_given(own[heading])][-1:]
        return given

    def first(self, feature: Feature, keys: Iterable[str]) -> Any:
        for heading, value in self._given(feature, keys):
            self.used.add(heading)
            return value
        return None

    def _lengths(self, feature: Feature, column: Column) -> list[tuple[str, float]]:
        """Each heading that gives this length, with its metres."""
        lengths = []
        for heading, value in self._given(feature, column.factors):
            try:
                metres = float(value) * column.factors[name_key(heading)]
            except (TypeError, ValueError, OverflowError):
                metres = math.nan
            # Without a unit, a word is something else: a size of "large".
            word = name_key(heading) in column.aliases and not re.search(r"\d", str(value))
            if word or is_blank(str(value).strip()):
                continue
            if not math.isfinite(metres):
                raise OutlineError(f"its {heading} cannot be {value!r}", "give a number")
            lengths.append((heading, metres))
        return lengths

    def _round_point(self, feature: Feature, lon_deg: float, lat_deg: float) -> BaseGeometry | None:
        """The square or circle that a point's properties call for. One with a unit wins."""
        extents = [
            (name_key(heading) in column.aliases, heading, metres, column)
            for column in EXTENTS
            for heading, metres in self._lengths(feature, column)
        ]
        if not extents:
            return None
        unitless, heading, metres, column = min(extents, key=lambda extent: extent[0])
        self.used.add(heading)
        self.unitless.update([heading] if unitless else [])
        return (square if column is SIZE else circle)(lon_deg, lat_deg, metres)

    def site(self, name: str, feature: Feature) -> Site:
        geometry = _in_degrees(feature)
        source = _one_line(self.first(feature, ["source"]) or self.path.name)
        approximate = str(self.first(feature, ["approximate"])).lower() in ("true", "yes", "1")
        points = shapely.get_coordinates(geometry)
        outline = checked(geometry) if len(points) > 1 else self._round_point(feature, *points[0])
        if outline is None:
            outline = square(points[0, 0], points[0, 1], POINT_SIZE_M)
            approximate = self.unsized = True
            source += f"; a {POINT_SIZE_M:g} m square, since the point has no size_m"
        heading, elevation_m = next(iter(self._lengths(feature, ELEVATION)), ("", None))
        self.used.add(heading)
        return Site(name, outline, elevation_m, source, approximate, attributes=feature.properties)

    def _once_each(self, sites: dict[int, Site]) -> dict[int, Site]:
        distinct, unsure = {}, {}
        hashes = outline_hashes(list(sites.values()))
        for (number, site), outline_hash in zip(sites.items(), hashes, strict=True):
            key = site.name.casefold(), outline_hash
            _, first = distinct.setdefault(key, (number, site))
            if site.elevation_m not in (None, first.elevation_m):
                unsure[first.name] = True
        if unsure:
            cause = f"{listed([*unsure], SHOWN_NAMES)} is repeated with another elevation"
            warn_of(self.path, f"{cause}, and the first is used", "keep one of them")
        return dict(distinct.values())

    def named_apart(self, sites: dict[int, Site]) -> list[Site]:
        """Different sites, by their numbers in the file, get different names."""
        sites = self._once_each(sites)
        counts = Counter(site.name.casefold() for site in sites.values())
        shared = {n: site.name for n, site in sites.items() if counts[site.name.casefold()] > 1}
        if not shared:
            return list(sites.values())
        repeated = listed([*dict.fromkeys(shared.values())], SHOWN_NAMES)
        cause = f"different sites share a name ({repeated})"
        if len(counts) == 1 and (heading := _naming_property(list(sites.values()))):
            self.used.add(heading)
            names = {n: _one_line(site.attributes[heading]) for n, site in sites.items()}
            cause += f", so their names are taken from {heading!r}"
        else:
            names = {number: f"{name} ({number})" for number, name in shared.items()}
            cause += f", so each gets its number in the file, as in {next(iter(names.values()))!r}"
        warn_of(self.path, cause, "give each its own `name`, or merge the parts of one site")
        return [replace(site, name=names.get(n, site.name)) for n, site in sites.items()]

    def warn(self, sites: Sequence[Site], tabular: bool) -> None:
        for heading in sorted(self.unitless):
            remedy = f"rename it: to {heading.lower()}_m if that is right, or else to anything else"
            warn_of(self.path, f"{heading!r} names no unit, and is taken for metres", remedy)
        # A GIS layer has attributes of all kinds. Only those that may be a point's size matter.
        ignored = dict.fromkeys(
            heading
            for site in sites
            for heading, value in site.attributes.items()
            if heading not in self.used and heading not in _ABOUT_A_SITE and _is_given(value)
            if tabular or (self.unsized and _may_be_a_size(heading, value))
        )
        if ignored:
            warn_of_ignored(self.path, [*ignored], ["name", "size_m", "radius_m", "elevation_m"])


def _may_be_a_size(heading: str, value: object) -> bool:
    named = any(name_key(heading) in column.factors for column in EXTENTS)
    return named or (isinstance(value, Real) and float(value) > 1 and "id" not in heading.lower())


def _naming_property(sites: Sequence[Site]) -> str | None:
    """A property that differs between all the sites: a usual one for names, or any short text."""
    usual = [name_key(key) for key in NAME_KEYS]
    found = []
    for heading in sites[0].attributes:
        values = [site.attributes.get(heading) for site in sites]
        names = {_one_line(value).casefold() for value in values if _is_given(value)} - {""}
        wordy = all(re.search("[^\\W\\d]", name) and len(name) <= 40 for name in names)
        if len(names) == len(sites) and (name_key(heading) in usual or wordy):
            found.append(heading)
    return min(found, key=lambda heading: name_key(heading) not in usual, default=None)


def _in_degrees(feature: Feature) -> BaseGeometry:
    geometry = feature.geometry
    if isinstance(geometry, OutlineError):
        raise geometry
    if isinstance(geometry, Box):
        geometry = bounding_box(*geometry)
    if geometry is None or geometry.is_empty:
        raise OutlineError("it has no geometry", "draw it, or remove it")
    if geometry.geom_type == "GeometryCollection":
        # KML puts a polygon together with the point at which its label stands.
        parts = shapely.get_parts(shapely.get_parts(geometry))
        if areas := [part for part in parts if part.geom_type == "Polygon"]:
            geometry = shapely.GeometryCollection(areas)
    return to_lonlat(geometry, feature.crs)
