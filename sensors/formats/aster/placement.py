"""The grids of ASTER's three telescopes, which share the centre of their first pixel."""

from collections.abc import Mapping

import numpy as np
from affine import Affine

from ...containers.datasets import Contents
from ...containers.headers import check_size
from ...instruments.aster import RESOLUTION_M
from ...io.errors import IncompleteError, UnreadableError
from ...io.metadata_keys import GET_IT_AGAIN, Keys
from ...model.geometry import WGS84, Locator, MapLocator, transformer
from ...model.grid import Grid
from ...model.locators import QUADRATIC, FittedLocator, Points, distance_m, middle_deg, place_deg
from ...model.orbit import ECCENTRICITY_SQUARED
from .metadata import repeats

Shapes = Mapping[str, tuple[int, int]]
"""By telescope."""

TOLERANCE_M = 90


def telescope_grid(
    telescope: str, shape: tuple[int, int], x: float, y: float, crs: str | None
) -> Grid:
    metres = RESOLUTION_M[telescope]
    return Grid(shape, metres, Affine(metres, 0, x - metres / 2, 0, -metres, y + metres / 2), crs)


def _filling(keys: Keys, telescope: str, box: tuple[float, ...], crs: str) -> Grid:
    """The grid whose corner pixels are centred on the corners of a box."""
    left, top, right, bottom = box
    metres = RESOLUTION_M[telescope]
    shape = round((top - bottom) / metres) + 1, round((right - left) / metres) + 1
    check_size(keys.file, shape)
    return telescope_grid(telescope, shape, left, top, crs)


def _stated_corner_deg(keys: Keys) -> tuple[float, float]:
    lat_deg, lon_deg = keys.numbers("UPPERLEFT", 2)
    return lon_deg, lat_deg


def terrain_grids(keys: Keys, shapes: Shapes) -> dict[str, Grid]:
    """Level 1T. A southern scene has a northern zone and negative northings."""
    top, left = keys.numbers("UPPERLEFTM", 2)
    bottom, right = keys.numbers("LOWERRIGHTM", 2)
    zone, corner_deg = abs(keys.integer("UTMZONENUMBER", -60, 60)), _stated_corner_deg(keys)
    if zone == 0:
        raise keys.invalid("UTMZONENUMBER", "a zone")
    crs = f"EPSG:{(32700 if top > 1e6 and corner_deg[1] < 5 else 32600) + zone}"
    grids = {name: _filling(keys, name, (left, top, right, bottom), crs) for name in shapes}
    for name, grid in grids.items():
        if grid.shape != shapes[name]:
            cause = (
                f"its {name} bands have {shapes[name]} pixels, but its corners enclose {grid.shape}"
            )
            raise UnreadableError(keys.file, cause, "use the whole granule, as it was delivered")
        if not distance_m(place_deg(MapLocator(grid), 0, 0), corner_deg) < TOLERANCE_M:
            cause = (
                "UPPERLEFTM and UTMZONENUMBER contradict the latitude and longitude in UPPERLEFT"
            )
            raise UnreadableError(keys.file, cause, GET_IT_AGAIN)
    return grids


def _lattice(
    keys: Keys, contents: Contents, telescope: str, shape: tuple[int, int]
) -> Points | None:
    """A swath's lattice of places, whose last row and column lie just beyond the image."""
    pair = [contents.dataset(name, f"{telescope}_Swath") for name in ("Longitude", "Latitude")]
    if pair[0] is None or pair[1] is None or pair[0].shape != pair[1].shape:
        return None
    if len(size := pair[0].shape) != 2 or not 3 <= min(size) <= max(size) <= 200:
        return None
    lon_deg, lat_deg = pair[0].values().ravel(), pair[1].values().ravel()
    if not (np.abs(lon_deg) <= 360).all() or not (np.abs(lat_deg) <= 90).all() or not lat_deg.any():
        return None
    # Latitudes in the swath are geocentric, by up to 21 km, while those in the metadata are not.
    geodetic_deg = np.degrees(np.arctan(np.tan(np.radians(lat_deg)) / (1 - ECCENTRICITY_SQUARED)))
    stated_deg = _stated_corner_deg(keys)[1] if keys.get("UPPERLEFT") else geodetic_deg[0]
    lat_deg = min(geodetic_deg, lat_deg, key=lambda each: abs(each[0] - stated_deg))
    rows, cols = np.mgrid[0 : shape[0] : size[0] * 1j, 0 : shape[1] : size[1] * 1j]
    return Points(rows.ravel(), cols.ravel(), lon_deg, lat_deg)


def swath_grids(keys: Keys, contents: Contents, shapes: Shapes) -> tuple[dict[str, Grid], Locator]:
    """Level 1B, which lies along the track; and the locator of the first telescope."""
    grids = {name: telescope_grid(name, shape, 0, 0, None) for name, shape in shapes.items()}
    main = next(iter(grids.values()))
    for name, grid in grids.items():
        if points := _lattice(keys, contents, name, grid.shape):
            rows, cols = grid.positions_in(main, points.rows, points.cols)
            points = Points(rows, cols, points.lon_deg, points.lat_deg)
            locator = FittedLocator.through(points, QUADRATIC, keys.file)
            if points.miss_m(locator) < TOLERANCE_M:
                return grids, locator
    cause = "none of its swaths has a sound lattice of latitudes and longitudes"
    raise IncompleteError(keys.file, cause, GET_IT_AGAIN)


def outlined_grids(keys: Keys, telescopes: list[str]) -> dict[str, Grid]:
    """From metadata alone: north-up grids that hold the granule's outline."""
    lon_deg = [keys.number(key, -180, 180) for key in repeats(keys, "POINTLONGITUDE")]
    lat_deg = [keys.number(key, -90, 90) for key in repeats(keys, "POINTLATITUDE")]
    if len(lon_deg) < 4 or len(lon_deg) != len(lat_deg):
        cause = "it comes without pixels, and has no outline to place them by"
        raise IncompleteError(keys.file, cause, "keep the granule's HDF or GeoTIFF files beside it")
    zone = (
        keys.optional("UTMZONENUMBER", -60, 60)
        or (middle_deg(lon_deg, lat_deg)[0] + 180) // 6 % 60 + 1
    )
    crs = f"EPSG:{32600 + max(abs(int(zone)), 1)}"
    x, y = np.clip(transformer(WGS84, crs).transform(lon_deg, lat_deg), -1e9, 1e9).round()
    box = float(x.min()), float(y.max()), float(x.max()), float(y.min())
    return {name: _filling(keys, name, box, crs) for name in telescopes}


def centre_deg(keys: Keys, grid: Grid, locator: Locator) -> tuple[float, float]:
    """The middle of the whole granule, of which the pixels at hand may be a part."""
    if keys.get("SCENECENTER"):
        lat_deg, lon_deg = keys.numbers("SCENECENTER", 2)
        stated = lon_deg, lat_deg
    elif (
        len(lons := repeats(keys, "POINTLONGITUDE"))
        == len(lats := repeats(keys, "POINTLATITUDE"))
        > 3
    ):
        stated = middle_deg(list(map(keys.number, lons)), list(map(keys.number, lats)))
    else:
        stated = None
    middle = place_deg(locator, (grid.shape[0] - 1) / 2, (grid.shape[1] - 1) / 2)
    if not distance_m(middle, stated or middle) < 80_000:
        cause = "its pixels lie outside the granule that the metadata describes"
        raise UnreadableError(keys.file, cause, "use the metadata that came with them")
    return stated or middle
