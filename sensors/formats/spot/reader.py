"""A Scene from a DIMAP document and the image beside it."""

import re
from collections.abc import Mapping
from dataclasses import replace

from ...containers.binary import BinarySource, Layout
from ...containers.headers import check_size
from ...containers.opening import keep_open
from ...instruments.constants import with_constants
from ...io.errors import IncompleteError, UnsupportedError
from ...io.files import File, Folder, Product
from ...io.metadata_keys import GET_IT_AGAIN, Keys
from ...model.counts import PixelSource, RangeCoding
from ...model.grid import Grid
from ...model.locators import as_written
from ...model.orbit import ground_zenith_deg
from ...model.scene import Band, Scene
from ...model.sensor import Sensor
from ...model.sun import earth_sun_distance_au
from ...model.viewing import StatedSun, checked_geometry, is_descending, overpass_of
from ..loose.listing import side_files
from ..loose.raster import Raster, describe
from ..options import ReadOptions
from .dimap import BY_SIDECAR, Dimap, read_dimap
from .placement import place, scene_centre_deg
from .planes import check_planes, plane_order, raster_sources

CODING = RangeCoding(1, 255)
# The time is exact, while the stated Sun comes from a formula that can be a third of a degree out.
SUN_TOLERANCE_DEG = 1.0
_ALIASES = {"XS4": "SWIR", "MIR": "SWIR", "P": "PAN", "PA": "PAN", "M": "PAN"}
_RADIANCE_UNIT = re.compile(r"(?<![a-z])w\W*m\W*2\W*s[rt]\W*1?\W*(u|µ|micro)m", re.IGNORECASE)


def _band_info(dimap: Dimap, sensor: Sensor) -> dict[str, Keys]:
    """Each band's entry by name, in the order of BAND_INDEX."""
    entries = dimap.each("Image_Interpretation/Spectral_Band_Info")
    named = {}
    for entry in sorted(entries, key=lambda entry: entry.integer("BAND_INDEX")):
        word = entry.text("BAND_DESCRIPTION").upper()
        name = _ALIASES.get(word, word)
        if name in named or name not in (spec.name for spec in sensor.bands):
            raise entry.invalid("BAND_DESCRIPTION", f"a band of {sensor.name}, named once")
        named[name] = entry
    if len(named) != (planes := dimap.section("Raster_Dimensions").integer("NBANDS")):
        cause = f"it has {planes} bands, and Spectral_Band_Info for {len(named)}"
        raise IncompleteError(dimap.file, cause, f"{GET_IT_AGAIN}, or {BY_SIDECAR}")
    return named


def _irradiances(dimap: Dimap, info: Mapping[str, Keys], sensor: Sensor) -> dict[str, float]:
    """Stated irradiances by band. They fall with wavelength, whichever way they are numbered."""
    entries = dimap.each("Data_Strip//Band_Solar_Irradiance")
    values = [entry.number("SOLAR_IRRADIANCE_VALUE", 50, 3000) for entry in entries]
    names = [spec.name for spec in sensor.bands if spec.name in info]
    if len(values) != len(names):
        return {}
    return dict(zip(names, sorted(values, reverse=True), strict=True))


def _check_stretch(dimap: Dimap, info: Mapping[str, Keys], notes: list[str]) -> None:
    biases = {entry.integer("BAND_INDEX"): entry.number("PHYSICAL_BIAS") for entry in info.values()}
    for stretch in dimap.each("Data_Processing//Dynamic_Stretch/Thresholds"):
        low, high = stretch.number("LOW_THRESHOLD"), stretch.number("HIGH_THRESHOLD")
        if low <= 1 and high >= 254:
            continue
        if low > 1 and not biases.get(stretch.integer("BAND_INDEX")):
            cause = f"its counts were stretched from {low:g}–{high:g}, which its bias ignores"
            raise UnsupportedError(dimap.file, cause, "get the scene with no dynamic stretch")
        notes.append(
            f"Counts were stretched from {low:g}–{high:g}; the gain is taken to allow for it."
        )


def _band(name: str, entry: Keys, sensor: Sensor, grid: Grid, irradiance: float | None) -> Band:
    if entry.get("PHYSICAL_GAIN") is None or entry.number("PHYSICAL_GAIN") == 0:
        cause = f"it gives no PHYSICAL_GAIN for {name}"
        remedy = f"{BY_SIDECAR}, with each band's counts_per_radiance"
        raise IncompleteError(entry.file, cause, remedy)
    if (unit := entry.get("PHYSICAL_UNIT")) and not _RADIANCE_UNIT.search(unit):
        cause = f"{name} is in {unit[:60]!r}, not radiance in W m⁻² sr⁻¹ µm⁻¹"
        raise UnsupportedError(entry.file, cause, "use a level 1A, 1B or 2A scene")
    origins = {"gain": "metadata: 1 / PHYSICAL_GAIN", "offset": "metadata: PHYSICAL_BIAS"}
    if irradiance is not None:
        origins["solar_irradiance"] = "metadata"
    gain, offset = 1 / entry.number("PHYSICAL_GAIN", 1e-3, 1e4), entry.number("PHYSICAL_BIAS")
    band = Band(sensor.band(name), grid, None, gain, offset, CODING, irradiance, origins=origins)
    return with_constants(band, sensor)


def _planes(
    dimap: Dimap, folder: Folder, images: list[File], count: int, notes: list[str]
) -> tuple[list[PixelSource], Raster | None]:
    """A source for each plane, and the image as a raster if it has a header."""
    if len(images) > 1:
        cause = "its bands lie in separate files"
        raise UnsupportedError(dimap.file, cause, BY_SIDECAR)
    image, planes = images[0], range(1, count + 1)
    if (dimap.section("Data_Access").get("DATA_FILE_FORMAT") or "").upper() == "RAW":
        encoding = dimap.section("Raster_Encoding")
        order = (encoding.get("BANDS_LAYOUT") or "BIL").lower()
        if order not in ("bil", "bip", "bsq"):
            raise encoding.invalid("BANDS_LAYOUT", "BIL, BIP or BSQ")
        skipped = int(encoding.optional("SKIPBYTES", 0) or 0)
        layout = Layout(dimap.shape, count, interleave=order, header_bytes=skipped)
        layout.check(image)
        return [BinarySource(image, layout, plane) for plane in planes], None
    raster = describe(image, folder)
    return raster_sources(dimap, raster, count, CODING, notes), raster


def _view_zenith_deg(source: Keys, sensor: Sensor, notes: list[str]) -> float:
    """Positive where the satellite is to the right of the scene: by day, to its west."""
    if (incidence_deg := source.optional("INCIDENCE_ANGLE", -40, 40)) is not None:
        return incidence_deg
    if source.get("VIEWING_ANGLE") is None:
        cause = "it has neither INCIDENCE_ANGLE nor VIEWING_ANGLE"
        raise IncompleteError(source.file, cause, GET_IT_AGAIN)
    notes.append("INCIDENCE_ANGLE is absent; VIEWING_ANGLE stands in, whose sign may be reversed.")
    return ground_zenith_deg(source.number("VIEWING_ANGLE", -35, 35), sensor.altitude_km)


def read_scene(product: Product, options: ReadOptions) -> Scene:
    dimap, notes = read_dimap(product.anchor), []
    sensor, time, level, source = dimap.sensor, dimap.time, dimap.level, dimap.source
    check_size(dimap.file, dimap.shape)
    info = _band_info(dimap, sensor)
    folder = product.folder
    sides = {side for file in folder.files for side in side_files(file, folder).values()}
    images = [file for file in folder.files if file != product.anchor and file not in sides]
    with keep_open():
        planes, raster = _planes(dimap, folder, images, len(info), notes) if images else ([], None)
    grid, locator = place(dimap, raster and raster.header, notes)
    on_a_map, grid = grid.crs is not None, as_written(grid)

    irradiances = _irradiances(dimap, info, sensor)
    names = [spec.name for spec in sensor.bands if spec.name in info]
    bands = {name: _band(name, info[name], sensor, grid, irradiances.get(name)) for name in names}
    _check_stretch(dimap, info, notes)
    if not irradiances:
        notes.append("The metadata gives no solar irradiance; it comes from the band's response.")
    if planes:
        order = plane_order(dimap, list(info), options.spot_planes, raster, notes)
        bands = {name: replace(bands[name], source=planes[order.index(name)]) for name in bands}
        with keep_open():
            check_planes(bands, order, notes)

    centre_deg, zenith_deg = scene_centre_deg(dimap), _view_zenith_deg(source, sensor, notes)
    overpass = overpass_of(sensor, centre_deg, is_descending(time, centre_deg[0]), zenith_deg)
    sun = StatedSun(
        90 - source.number("SUN_ELEVATION", -90, 90), source.number("SUN_AZIMUTH", -360, 360)
    )
    woven = grid.resolution_m < min(band.spec.resolution_m for band in bands.values())
    return Scene(
        id=f"{source.text('SOURCE_ID')}_{level}",
        source=dimap.file.label,
        format="SPOT DIMAP",
        sensor=sensor,
        time=time,
        bands=bands,
        grid=grid,
        geometry=checked_geometry(
            dimap.file, locator, time, overpass, sun, notes, SUN_TOLERANCE_DEG
        ),
        earth_sun_distance_au=earth_sun_distance_au(time),
        generation="dimap",
        resampled=level != "1A" or on_a_map or woven,
        files=(dimap.file, *(raster.files if raster else images)),
        notes=tuple(notes),
        properties={"processing:level": level},
    )
