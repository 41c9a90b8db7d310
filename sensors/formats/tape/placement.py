"""The grid of a FAST or NDF product.

Producers filled in the projection carelessly, so a CRS is believed only if it takes the map
coordinates of the corners to their longitudes and latitudes.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from affine import Affine

from ...containers.headers import check_size
from ...io.errors import UnreadableError
from ...io.metadata_keys import GET_IT_AGAIN
from ...model.geometry import Locator, MapLocator
from ...model.grid import Grid
from ...model.locators import BILINEAR, FittedLocator, Points, as_written
from .header import Header

TOLERANCE_M = 5.0
_MODERN_DATUMS = ("WGS84", "NAD83", "GDA94", "ETRS89")


def plane_grid(header: Header) -> Grid:
    """The grid in the header's map coordinates, as yet with no CRS."""
    check_size(header.file, header.shape)
    first, right, last, below = (np.array(corner[2:]) for corner in header.corners)
    across = (right - first) / max(header.shape[1] - 1, 1)
    down = (below - first) / max(header.shape[0] - 1, 1)
    metres = float(np.hypot(*down))
    square = (
        abs(np.hypot(*across) - metres) < 0.5 * metres and abs(across @ down) < 0.01 * metres**2
    )
    if not (1 < metres < 1000 and square and np.hypot(*(right + below - first - last)) < metres):
        cause = f"its corners do not enclose {header.shape[0]} × {header.shape[1]} pixels"
        raise UnreadableError(header.file, cause, GET_IT_AGAIN)
    origin = first - (across + down) / 2
    transform = Affine(*np.transpose([across, down, origin]).round(6).ravel().tolist())
    return Grid(header.shape, round(metres, 3), transform)


def _degrees(packed: float, unit: int) -> float:
    """From degrees, minutes and seconds run together, with ``unit`` to a minute."""
    minutes, seconds = divmod(abs(packed), unit)
    return float(np.sign(packed)) * (minutes // unit + minutes % unit / 60 + seconds / 3600)


def _candidates(header: Header) -> Iterator[str]:
    zone = abs(header.zone)
    if 1 <= zone <= 60:
        yield from (f"EPSG:{first + zone}" for first in (32600, 32700))
        if header.datum == "NAD27" and zone <= 22:
            yield f"EPSG:{26700 + zone}"
    major, minor, scale, _, meridian, parallel, east, north = [*header.parameters, *[0.0] * 8][:8]
    if not 0.9 < scale < 1.1:
        return
    ellipsoids = ["+datum=WGS84"]
    if 6.3e6 < minor <= major < 6.4e6:
        ellipsoids.append(f"+a={major} +b={minor}")
    # A Gauss-Krüger easting may begin with the number of its zone.
    for ellipsoid, unit, prefix in product(ellipsoids, (1000, 100), {0, zone * 1e6}):
        lon_deg, lat_deg = _degrees(meridian, unit), _degrees(parallel, unit)
        if abs(lon_deg) <= 360 and abs(lat_deg) <= 90:
            origin = f"+lat_0={lat_deg:.9g} +lon_0={lon_deg:.9g} +x_0={east + prefix} +y_0={north}"
            yield f"+proj=tmerc {origin} +k={scale} {ellipsoid} +units=m +type=crs"


def _own_lonlat_miss_m(grid: Grid, points: Points) -> float:
    from pyproj import Proj

    x, y = Proj(grid.crs)(points.lon_deg, points.lat_deg)
    wanted_x, wanted_y = map(np.diagonal, grid.xy(points.rows, points.cols))
    return float(np.hypot(x - wanted_x, y - wanted_y).max())


def locate(header: Header, notes: list[str]) -> tuple[str | None, Locator]:
    """The CRS, unless the image lies along the track or none fits; and the way to locate it."""
    from pyproj import CRS

    grid = plane_grid(header)
    points = Points.at_corners(header.shape, [corner[:2] for corner in header.corners])
    grids = (replace(grid, crs=crs) for crs in _candidates(header))
    fitting = next((each for each in grids if _own_lonlat_miss_m(each, points) < TOLERANCE_M), None)
    crs = fitting.crs if fitting else None
    known = header.datum in _MODERN_DATUMS and "+a=" not in (crs or "")
    if not known and not (crs or "").startswith("EPSG:267"):
        notes.append("The datum is in doubt, and is taken as WGS 84: places may be 200 m out.")
    if crs is None:
        notes.append("The projection was not recognised; the scene is placed by its corners.")
        return None, FittedLocator.through(points, BILINEAR, header.file)
    crs = crs if crs.startswith("EPSG:") else CRS(crs).to_wkt()
    grid = replace(grid, crs=crs)
    return as_written(grid).crs, MapLocator(grid)
