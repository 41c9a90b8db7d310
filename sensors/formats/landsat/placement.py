"""When and where a Landsat scene was taken, and from which direction."""

from datetime import date, datetime

from affine import Affine

from ...containers.headers import check_size
from ...io.errors import UnreadableError
from ...io.metadata_keys import Keys
from ...model.geometry import MapLocator, OrbitGeometry
from ...model.grid import Grid
from ...model.locators import distance_m, middle_deg, place_deg
from ...model.orbit import ground_zenith_deg
from ...model.sensor import BandSpec, Sensor
from ...model.viewing import (
    YEARS,
    StatedSun,
    checked_geometry,
    is_descending,
    overpass_of,
    time_from_sun,
)

CORNERS = ("UL", "UR", "LL", "LR")


def _crs(mtl: Keys) -> str:
    if mtl.get("MAP_PROJECTION") == "PS":
        latitude = mtl.number("TRUE_SCALE_LAT", -90, 90)
        longitude = mtl.number("VERTICAL_LON_FROM_POLE", -360, 360)
        if (latitude, longitude) == (-71, 0):
            return "EPSG:3031"
        pole = 90 if latitude > 0 else -90
        return f"+proj=stere +lat_0={pole} +lat_ts={latitude} +lon_0={longitude} +datum=WGS84"
    zone = round(mtl.number("UTM_ZONE", -60, 60))
    if zone == 0:
        raise mtl.invalid("UTM_ZONE", "a zone")
    south = mtl.number("CORNER_UL_LAT_PRODUCT") < 0 < mtl.number("CORNER_UL_PROJECTION_Y_PRODUCT")
    return f"EPSG:{(32700 if zone < 0 or south else 32600) + abs(zone)}"


def described_grid(mtl: Keys, spec: BandSpec) -> Grid:
    """A band's grid in the whole product. Users' crops keep this description, wrongly."""
    kind = "PANCHROMATIC" if spec.common_name == "pan" else "REFLECTIVE"
    metres = mtl.number(f"GRID_CELL_SIZE_{'THERMAL' if spec.thermal else kind}", 1, 1e5)
    if mtl.get("MAP_PROJECTION") not in ("UTM", "PS"):
        lines = [mtl.optional(f"{kind}_{side}", 1, 1e6) or 1 for side in ("LINES", "SAMPLES")]
        return Grid((int(lines[0]), int(lines[1])), metres, Affine.scale(metres))
    left, top, right, bottom = (
        mtl.number(f"CORNER_{corner}_PROJECTION_{axis}_PRODUCT")
        for corner in ("UL", "LR")
        for axis in "XY"
    )
    shape = round((top - bottom) / metres) + 1, round((right - left) / metres) + 1
    check_size(mtl.file, shape)
    transform = Affine(metres, 0, left - metres / 2, 0, -metres, top + metres / 2)
    return Grid(shape, metres, transform, _crs(mtl))


def _corners_deg(mtl: Keys) -> tuple[list[float], list[float]]:
    lon_deg = [mtl.number(f"CORNER_{corner}_LON_PRODUCT", -360, 360) for corner in CORNERS]
    return lon_deg, [mtl.number(f"CORNER_{corner}_LAT_PRODUCT", -90, 90) for corner in CORNERS]


def _stated_sun(mtl: Keys) -> StatedSun:
    return StatedSun(
        90 - mtl.number("SUN_ELEVATION", -90, 90), mtl.number("SUN_AZIMUTH", -360, 360)
    )


def acquisition_time(mtl: Keys, notes: list[str]) -> datetime:
    try:
        day = date.fromisoformat(mtl.text("DATE_ACQUIRED"))
    except ValueError as error:
        raise mtl.invalid("DATE_ACQUIRED", "a date") from error
    if day.year not in YEARS:
        raise mtl.invalid("DATE_ACQUIRED", "a date of the satellite age")
    if (clock := mtl.get("SCENE_CENTER_TIME")) is None:
        return time_from_sun(day, middle_deg(*_corners_deg(mtl)), _stated_sun(mtl), notes)
    try:
        return datetime.fromisoformat(f"{day}T{clock.rstrip('Z')}Z")
    except ValueError as error:
        raise mtl.invalid("SCENE_CENTER_TIME", "a time of day") from error


def orbit_geometry(
    mtl: Keys, sensor: Sensor, time: datetime, grid: Grid, notes: list[str]
) -> OrbitGeometry:
    """Angles over the grid, which may be any part of the whole product."""
    corners_deg, locator = _corners_deg(mtl), MapLocator(grid)
    centre_deg = middle_deg(*corners_deg)
    middle = place_deg(locator, grid.shape[0] / 2, grid.shape[1] / 2)
    reach_m = max(distance_m(corner, centre_deg) for corner in zip(*corners_deg, strict=True))
    if not distance_m(middle, centre_deg) <= reach_m:
        cause = "the band files lie outside the scene that it describes"
        raise UnreadableError(mtl.file, cause, "use the MTL that came with them")
    # A positive roll looks to port, so the satellite is to the right of what it sees.
    zenith_deg = ground_zenith_deg(mtl.optional("ROLL_ANGLE", -45, 45) or 0, sensor.altitude_km)
    overpass = overpass_of(sensor, centre_deg, is_descending(time, centre_deg[0]), zenith_deg)
    return checked_geometry(mtl.file, locator, time, overpass, _stated_sun(mtl), notes)
