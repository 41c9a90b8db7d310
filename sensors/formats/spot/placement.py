"""Where a SPOT scene lies. Each statement of that is checked against the scene's frame."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from affine import Affine

from ...containers.headers import RasterHeader
from ...io.errors import IncompleteError, UnreadableError
from ...io.metadata_keys import GET_IT_AGAIN, Keys, parse_number
from ...model.geometry import WGS84, Locator, MapLocator, transformer
from ...model.grid import Grid
from ...model.locators import (
    BILINEAR,
    QUADRATIC,
    FittedLocator,
    Points,
    distance_m,
    middle_deg,
    place_deg,
    polynomial,
)
from .dimap import Dimap

PIXEL_SIZES_M = np.array([2.5, 5.0, 10.0, 20.0])
# Producers round the frame's rows and columns, and count them in more than one way.
TOLERANCE_PIXELS = 5
VERTICES = "Dataset_Frame/Vertex[FRAME_ROW]"
FRAME = ("FRAME_ROW", "FRAME_COL", "FRAME_LON", "FRAME_LAT")
TIES = ("TIE_POINT_DATA_Y", "TIE_POINT_DATA_X", "TIE_POINT_CRS_X", "TIE_POINT_CRS_Y")


@dataclass(frozen=True, eq=False)
class DirectModel:
    """DIMAP's simplified location model, whose rows and columns count from 1."""

    lon_terms: np.ndarray
    lat_terms: np.ndarray

    def lonlat(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lon_deg = polynomial(self.lon_terms, QUADRATIC, rows + 1.0, cols + 1.0)
        return (lon_deg + 180) % 360 - 180, polynomial(
            self.lat_terms, QUADRATIC, rows + 1.0, cols + 1.0
        )


def _point(keys: Keys, names: tuple[str, ...], origin: float) -> list[float]:
    row, col = (keys.number(name, -1e6, 1e6) - origin for name in names[:2])
    return [row, col, keys.number(names[2], -360, 360), keys.number(names[3], -90, 90)]


def _is_cell(dimap: Dimap) -> bool:
    """Whether whole coordinates lie on the corners of pixels, not on their centres."""
    return (dimap.section("Raster_CS").get("RASTER_CS_TYPE") or "").upper() == "CELL"


def _first_centre(dimap: Dimap) -> float:
    """The row or column that DIMAP gives to the centre of the first pixel."""
    stated = dimap.section("Raster_CS").optional("PIXEL_ORIGIN", 0, 1)
    return (1 if stated is None else stated) + 0.5 * _is_cell(dimap)


def _known_points(dimap: Dimap) -> tuple[Points, bool]:
    """The frame's vertices, or else the tie points; then the centre, and whether there is one."""
    origin = _first_centre(dimap)
    points = [_point(keys, FRAME, origin) for keys in dimap.each(VERTICES)]
    if len(points) < 4:
        points = [_point(keys, TIES, origin) for keys in dimap.each("Geoposition//Tie_Point")]
    if not 4 <= len(points) <= 1000:
        cause = "it has neither the four corners of a Dataset_Frame nor four tie points"
        raise IncompleteError(dimap.file, cause, GET_IT_AGAIN)
    centres = dimap.each("Dataset_Frame/Scene_Center[FRAME_ROW]")[:1]
    points += [_point(keys, FRAME, origin) for keys in centres]
    return Points(*np.transpose(points)), bool(centres)


def scene_centre_deg(dimap: Dimap) -> tuple[float, float]:
    """Where the stated angles hold."""
    for centre in dimap.each("Dataset_Frame/Scene_Center"):
        return centre.number("FRAME_LON", -360, 360), centre.number("FRAME_LAT", -90, 90)
    corners = dimap.each("Dataset_Frame/Vertex")
    if len(corners) < 4:
        points, _ = _known_points(dimap)
        return middle_deg(points.lon_deg, points.lat_deg)
    lon_deg = [corner.number("FRAME_LON", -360, 360) for corner in corners]
    return middle_deg(lon_deg, [corner.number("FRAME_LAT", -90, 90) for corner in corners])


def _direct_model(dimap: Dimap) -> DirectModel | None:
    terms = [
        [
            parse_number(term.text or "")
            for term in dimap.root.findall(f".//Direct_Location_Model//{tag}")
        ]
        for tag in ("lc", "pc")
    ]
    sound = all(len(each) == len(QUADRATIC) and np.abs(each).max() < 1e6 for each in terms)
    return DirectModel(*np.array(terms)) if sound else None


def _along_the_track(dimap: Dimap, notes: list[str]) -> tuple[Grid, Locator]:
    points, has_centre = _known_points(dimap)
    # Off nadir, pixels widen across the line; the centre tells by how much.
    fitted = FittedLocator.through(
        points, (*BILINEAR, (0, 2)) if has_centre else BILINEAR, dimap.file
    )
    row, col = points.rows.mean(), points.cols.mean()
    line_m = distance_m(place_deg(fitted, row, col), place_deg(fitted, row + 1, col))
    metres = float(PIXEL_SIZES_M[np.abs(PIXEL_SIZES_M - line_m).argmin()])
    if abs(line_m / metres - 1) > 0.2:
        metres = max(float(f"{line_m:.2g}"), 0.01)
    grid, model = Grid(dimap.shape, metres, Affine.scale(metres)), _direct_model(dimap)
    if model is not None and points.miss_m(model) <= TOLERANCE_PIXELS * metres:
        return grid, model
    notes.append(
        f"The scene is placed by its corners{' and centre' if has_centre else ' alone'}, "
        f"as its location model {'is absent' if model is None else 'does not reach them'}."
    )
    return grid, fitted


def _stated_crs(dimap: Dimap) -> str | None:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    code = dimap.section("Coordinate_Reference_System").get("HORIZONTAL_CS_CODE") or ""
    try:
        crs = CRS.from_epsg(int(code.lower().removeprefix("epsg:")))
    except (ValueError, CRSError):
        return None
    in_metres = crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1
    return f"EPSG:{crs.to_epsg()}" if in_metres else None


def _map_grids(
    dimap: Dimap, header: RasterHeader | None, points: Points | None
) -> Iterator[tuple[str, Grid]]:
    """Each grid that the product states, with its source, the most direct first."""
    if header is not None and header.crs is not None:
        yield "the image's own georeferencing", header.grid(1)
    if (crs := _stated_crs(dimap)) is None:
        return
    insert = dimap.section("Geoposition/Geoposition_Insert")
    width_m, height_m = insert.number("XDIM", 0.01, 1e5), insert.number("YDIM", 0.01, 1e5)
    transform = Affine(width_m, 0, insert.number("ULXMAP"), 0, -height_m, insert.number("ULYMAP"))
    if not _is_cell(dimap):
        transform @= Affine.translation(-0.5, -0.5)
    yield "the map origin (ULXMAP, ULYMAP, XDIM, YDIM)", Grid(dimap.shape, width_m, transform, crs)
    if points is None:
        return
    x, y = transformer(WGS84, crs).transform(points.lon_deg, points.lat_deg)
    if np.isfinite([x, y]).all():
        metres = max(round(float(np.ptp(x) / max(np.ptp(points.cols), 1)), 1), 0.1)
        left, top = (
            np.median(x - metres * (points.cols + 0.5)),
            np.median(y + metres * (points.rows + 0.5)),
        )
        transform = Affine(metres, 0, round(float(left), 1), 0, -metres, round(float(top), 1))
        yield "the frame", Grid(dimap.shape, metres, transform, crs)


def _on_the_map(dimap: Dimap, header: RasterHeader | None, notes: list[str]) -> Grid | None:
    framed = len(dimap.each(VERTICES)) >= 4
    points = _known_points(dimap)[0] if framed else None
    for origin, grid in _map_grids(dimap, header, points):
        miss_m = 0 if points is None else points.miss_m(MapLocator(grid))
        if miss_m <= TOLERANCE_PIXELS * grid.resolution_m:
            if origin == "the frame":
                notes.append(
                    "The scene is placed by its frame, whose corners agree with each other."
                )
            return grid
        notes.append(f"Warning: {origin} contradicts the scene's frame by {miss_m / 1000:,.2f} km.")
    return None


def _cropped(dimap: Dimap, header: RasterHeader, notes: list[str]) -> Grid:
    sizes = f"{header.shape[0]} × {header.shape[1]} pixels, not {dimap.shape[0]} × {dimap.shape[1]}"
    if header.crs is None:
        cause = f"its image has {sizes}, and no georeferencing to say which part that is"
        raise UnreadableError(dimap.file, cause, "use the whole image, or crop the products")
    grid = header.grid(1)
    middle = place_deg(MapLocator(grid), grid.shape[0] / 2, grid.shape[1] / 2)
    if not distance_m(middle, scene_centre_deg(dimap)) < 80_000:
        cause = "its image lies outside the scene's frame"
        raise UnreadableError(dimap.file, cause, "use the METADATA.DIM that came with the image")
    notes.append(f"The image has {sizes}; it is placed by its own georeferencing.")
    return grid


def place(dimap: Dimap, header: RasterHeader | None, notes: list[str]) -> tuple[Grid, Locator]:
    """The grid of the bands, which has no CRS at levels 1A and 1B, and the way to locate it."""
    grid = None
    if header is not None and header.shape != dimap.shape:
        grid = _cropped(dimap, header, notes)
    elif dimap.root.find("Geoposition/Geoposition_Insert") is not None:
        grid = _on_the_map(dimap, header, notes)
    return _along_the_track(dimap, notes) if grid is None else (grid, MapLocator(grid))
