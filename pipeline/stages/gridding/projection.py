"""The map grid that a swath is put onto."""

import math

import numpy as np
from affine import Affine
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import LambertAzimuthalEqualAreaConversion

from ....sensors.containers.headers import MAX_PIXELS, MAX_SIDE_PIXELS, METRES_PER_DEGREE
from ....sensors.io.errors import IncompleteError, UnsupportedError
from ....sensors.model.geometry import WGS84, transformer
from ....sensors.model.grid import Grid
from ....sensors.model.sphere import arc_and_bearing_deg, lonlat_deg, unit_vectors
from .swath import Mesh

UTM_RADIUS_KM = 450.0
UTM_LATITUDES_DEG = (-80, 84)


def check_located(mesh: Mesh, source: str) -> None:
    if not mesh.known.any():
        remedy = "set grid.native = true to keep it in sensor geometry"
        raise IncompleteError(source, "none of its pixels has a longitude and latitude", remedy)


def _centre_deg(mesh: Mesh) -> tuple[float, float]:
    vectors = unit_vectors(mesh.lon_deg[mesh.known], mesh.lat_deg[mesh.known])
    lon_deg, lat_deg = lonlat_deg(vectors.mean(axis=1))
    return float(lon_deg), float(lat_deg)


def default_crs(mesh: Mesh) -> str:
    """UTM where one zone serves, as for Landsat; otherwise equal areas round the centre."""
    lon_deg, lat_deg = _centre_deg(mesh)
    arcs_deg, _ = arc_and_bearing_deg(mesh.lon_deg, mesh.lat_deg, *np.array([lon_deg, lat_deg]))
    small = np.nanmax(arcs_deg) * METRES_PER_DEGREE <= UTM_RADIUS_KM * 1000
    if small and UTM_LATITUDES_DEG[0] <= lat_deg <= UTM_LATITUDES_DEG[1]:
        return f"EPSG:{(32601 if lat_deg >= 0 else 32701) + int((lon_deg + 180) // 6) % 60}"
    name = f"WGS 84 / Lambert equal-area about {round(lat_deg)}N {round(lon_deg)}E"
    conversion = LambertAzimuthalEqualAreaConversion(round(lat_deg), round(lon_deg))
    return ProjectedCRS(conversion, name, geodetic_crs=CRS(WGS84)).to_wkt()


def standard_crs(text: str) -> str:
    """In the form that a `Grid` takes: an EPSG code or WKT."""
    is_code = text.upper().removeprefix("EPSG:").isdecimal()
    return text.upper() if is_code else CRS.from_user_input(text).to_wkt()


def map_coordinates(mesh: Mesh, crs: str) -> tuple[np.ndarray, np.ndarray]:
    """NaN where there is none. Longitudes run on past 180°, to keep a swath in one piece."""
    forward = transformer(WGS84, crs).transform
    x, y = (np.where(np.isfinite(part), part, np.nan) for part in forward(*mesh[2:]))
    if CRS(crs).is_geographic:
        turn = 360 / _degrees_per_unit(crs)
        centre = forward(*_centre_deg(mesh))[0]
        x = centre + (x - centre + turn / 2) % turn - turn / 2
    return x, y


def _degrees_per_unit(crs: str) -> float:
    return round(math.degrees(CRS(crs).axis_info[0].unit_conversion_factor), 12)


def _check_projection(mesh: Mesh, x: np.ndarray, y: np.ndarray, crs: str, source: str) -> None:
    """Far from where it is meant for, a projection gives nothing, or what it cannot undo."""
    thinned = np.s_[:: mesh.known.sum() // 2000 + 1]
    x, y, lon_deg, lat_deg = (part[mesh.known] for part in (x, y, *mesh[2:]))
    if np.isfinite([x, y]).all():
        back = np.nan_to_num(transformer(crs, WGS84).transform(x[thinned], y[thinned]), posinf=0)
        if arc_and_bearing_deg(lon_deg[thinned], lat_deg[thinned], *back)[0].max() < 1e-4:
            return
    remedy = "set grid.crs to one that is meant for this place, or leave it out"
    raise UnsupportedError(source, "the chosen projection cannot show all of it", remedy)


def map_grid(mesh: Mesh, crs: str, resolution_m: float, source: str) -> Grid:
    """The north-up grid that holds the mesh. Its edges are whole multiples of its pixel."""
    x, y = map_coordinates(mesh, crs)
    _check_projection(mesh, x, y, crs, source)
    left, right, bottom, top = np.nanmin(x), np.nanmax(x), np.nanmin(y), np.nanmax(y)
    if CRS(crs).is_geographic:
        unit_deg = _degrees_per_unit(crs)
        pixel = resolution_m / METRES_PER_DEGREE / unit_deg
        if (right - left) * unit_deg > 180:  # it holds a pole, or passes close by
            left, right = -180 / unit_deg, 180 / unit_deg
            bottom, top = (bottom, 90 / unit_deg) if top > -bottom else (-90 / unit_deg, top)
    else:
        pixel = resolution_m / CRS(crs).axis_info[0].unit_conversion_factor
    first_col, first_row = math.floor(left / pixel), math.ceil(top / pixel)
    height = max(first_row - math.floor(bottom / pixel), 1)
    width = max(math.ceil(right / pixel) - first_col, 1)
    if max(height, width) > MAX_SIDE_PIXELS or height * width > MAX_PIXELS:
        cause = f"its map grid would be {height:,} × {width:,} pixels, which is over the limit"
        raise UnsupportedError(source, cause, "raise grid.resolution_m, or choose another grid.crs")
    transform = Affine(pixel, 0, first_col * pixel, 0, -pixel, first_row * pixel)
    return Grid((height, width), resolution_m, transform, crs)
