"""Sites from the rows of a table: points, boxes, or outlines in WKT."""

import math
import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ..sensors.io.errors import UnreadableError, warn_of
from ..sensors.io.table_headings import Column, Kind, in_units, listed
from ..sensors.io.table_layout import name_key
from ..sensors.io.table_values import is_blank
from ..sensors.io.tables import read_cells
from ..sensors.model.geometry import WGS84
from .features import ELEVATION, EXTENTS, NAME_KEYS, Box, Feature
from .outlines import OutlineError

_LON = ("longitude", "lon_deg", "longitude_deg", "long", "lng", "decimalLongitude", "longitud")
_LAT = ("latitude", "lat_deg", "latitude_deg", "decimalLatitude", "latitud")
_GIVE_CRS = "add a column `crs` with their system, such as EPSG:32637, or put longitude first"


def _optional(name: str, kind: Kind, *aliases: str) -> Column:
    return Column(name, kind, required=False, aliases=aliases)


def _axis(axis: str, word: str) -> Column:
    """As QGIS, ArcGIS and GPS receivers name a coordinate."""
    names = (axis, f"point_{axis}", f"{axis}coord", f"coord_{axis}", word, f"utm_{axis}")
    names += (f"utm_{word}", f"utm_{word[0]}")
    return Column(axis, required=False, aliases=names[1:], converted=in_units(names, {"m": 1.0}))


def _edge(name: str, side: str, end: str, axis: str) -> Column:
    kind, names = ("longitude", ("lon", *_LON)) if axis == "x" else ("latitude", ("lat", *_LAT))
    ends = [text for word in (axis, *names) for text in (f"{end} {word}", f"{word} {end}")]
    return _optional(name, "number", side, f"{name} bound {kind}", f"{name} {names[0]}", *ends)


_FORMS = (
    (_optional("lon", "longitude", *_LON), _optional("lat", "latitude", *_LAT)),
    (_optional("wkt", "text", "geometry", "geom", "the_geom", "wkt_geom", ".geo"),),
    (
        _edge("west", "left", "min", "x"),
        _edge("south", "bottom", "min", "y"),
        _edge("east", "right", "max", "x"),
        _edge("north", "top", "max", "y"),
    ),
    (_axis("x", "easting"), _axis("y", "northing")),
)
"""The ways to give a place. A row's is the first that it fills."""
_LENGTHS = (*EXTENTS, ELEVATION)
_COMMON = (
    _optional("name", "text", *NAME_KEYS[1:]),
    _optional("crs", "text", "epsg", "srid", "epsg_code"),
    *_LENGTHS,
)


def read_rows(path: Path) -> list[Feature]:
    """A feature for each row. Its properties are the columns that did not give its place."""
    table = read_cells(path, _COMMON, others="text", groups=_FORMS)
    headings = table.headings
    forms = [[column.name for column in form] for form in _FORMS]
    forms = [names for names in forms if set(names) <= set(headings)]
    if not forms:
        raise UnreadableError(
            path,
            f"its columns ({listed([*headings.values()])}) give no place",
            "name them lon and lat; or x and y; or west, south, east and north; or wkt",
        )
    # Headings are kept, for warnings to name, but for those whose unit has been converted.
    kept = headings | {c.name: c.name for c in _LENGTHS if not _is_bare(c, headings)}
    features, guessed = [], dict[str, None]()
    columns = {column.name: own for column, own in table.columns.items()}
    for line, *row in zip(table.lines, *map(columns.__getitem__, headings), strict=True):
        cells = {
            n: math.nan if cell is None else cell for n, cell in zip(headings, row, strict=True)
        }
        form = next((names for names in forms if all(_filled(cells[n]) for n in names)), [])
        try:
            geometry, crs = _place(cells, form)
        except OutlineError as error:
            geometry, crs = error, WGS84
        if crs is None:
            names = [headings[name] for name in form]
            # One row in metres puts the others in doubt, however small their numbers.
            if not _may_be_degrees(geometry, names):
                cause = f"line {line}: there is no longitude and latitude in {listed(names)}"
                raise UnreadableError(path, f"{cause}, and no system is named", _GIVE_CRS)
            guessed |= dict.fromkeys(names if form[0] == "x" else ())
        properties = {kept[name]: value for name, value in cells.items()}
        features.append(Feature(geometry, crs or WGS84, properties))
    if guessed:
        cause = f"{listed([*guessed])} are taken for WGS 84 longitude and latitude"
        warn_of(path, cause, "rename them lon and lat if that is right, or else add a column `crs`")
    return features


def _may_be_degrees(geometry: Any, headings: list[str]) -> bool:
    if re.search(r"easting|utm|^(x|xcoord|pointx|coordx)m$", name_key(headings[0])):
        return False
    boxed = isinstance(geometry, Box)
    points = np.reshape(geometry, (2, 2)) if boxed else shapely.get_coordinates(geometry)
    return not (np.abs(points) > (360, 90)).any()


def _is_bare(column: Column, headings: dict[str, str]) -> bool:
    return name_key(headings.get(column.name, "")) in column.aliases


def _filled(value: Any) -> bool:
    return not is_blank(value) if isinstance(value, str) else not math.isnan(value)


def _place(cells: dict[str, Any], form: list[str]) -> tuple[BaseGeometry | Box, str | None]:
    """Take a row's place out of its cells. Its coordinate system is None if none is named."""
    if not form:
        raise OutlineError("it has no coordinates", "fill them in, or remove the row")
    values = [cells.pop(name) for name in form]
    stated = cells.get("crs", "")
    crs = None if is_blank(stated) else re.sub(r"^(\d+)(\.0)?$", r"EPSG:\1", stated)
    if form[0] == "lon" and not (crs and _is_geographic(crs)):
        return shapely.Point(values), WGS84
    cells.pop("crs", None)
    if form[0] == "wkt":
        return _parsed(values[0], crs)
    if form[0] == "x":
        return shapely.Point(values), crs
    return (Box(*values) if crs is None or _is_geographic(crs) else shapely.box(*values)), crs


def _parsed(text: str, crs: str | None) -> tuple[BaseGeometry, str | None]:
    """WKT, with or without PostGIS's SRID; or GeoJSON, as Earth Engine exports it."""
    if srid := re.match(r"(?i)srid=(\d+);", text):
        text, crs = text[srid.end() :], f"EPSG:{srid[1]}"
    with np.errstate(invalid="ignore"):
        read = shapely.from_geojson if text.startswith("{") else shapely.from_wkt
        try:
            return shapely.force_2d(read(text)), crs
        except (shapely.errors.ShapelyError, NotImplementedError) as error:
            cause = f"its outline is not sound WKT ({str(error)[:80].strip()})"
            raise OutlineError(cause, "export it again; a spreadsheet cuts long cells") from error


@cache
def _is_geographic(crs: str) -> bool:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS(crs).is_geographic
    except CRSError:
        return False
