"""A cube as a folder: a COG for each band and time, and a VRT that stacks each band's times."""

import json
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr
from affine import Affine
from rasterio.dtypes import dtype_rev, typename_fwd

from ....sensors.containers.opening import CACHE_BYTES
from ....sensors.model.grid import Window
from ...core.describe import plain
from .dataset import TIME_ENCODING

DESCRIPTION = "cube.json"
PART = 2048
_COG = {"driver": "COG", "compress": "deflate", "predictor": "yes", "level": 1}


def own_files(description: Mapping[str, Any]) -> set[str]:
    files = {name for time in description.get("times", []) for name in time["files"].values()}
    return {DESCRIPTION, *files, *(f"{band}.vrt" for band in description.get("bands", []))}


def _times(cube: xr.Dataset) -> list[dict[str, Any]]:
    times, used = [], set[str]()
    unit = "s" if cube.attrs["composite"] == "none" else "D"
    for time, sensor, scene in zip(
        *(cube[k].values for k in ("time", "sensor", "scene")), strict=True
    ):
        stamp = str(np.datetime_as_string(time, unit)).replace(":", "")
        while stamp in used:  # two instruments of one platform
            stamp += "_"
        used.add(stamp)
        files = {band: f"{band}_{stamp}.tif" for band in cube.data_vars}
        when = f"{np.datetime_as_string(time, 's')}Z"
        times.append({"time": when, "sensor": sensor, "scene": scene, "files": files})
    return times


def _write_cog(plane: xr.DataArray, tags: Mapping[str, Any], path: Path) -> None:
    """By way of a plain file, as GDAL's COG driver only copies."""
    place, raw, (rows, cols) = plane["spatial_ref"].attrs, path.with_suffix(".raw"), plane.shape
    transform = Affine.from_gdal(*map(float, place["GeoTransform"].split()))
    nodata = np.nan if plane.dtype.kind == "f" else None
    profile = "GTiff", cols, rows, 1, place["crs_wkt"], transform, plane.dtype, nodata
    with rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES):
        with rasterio.open(raw, "w", *profile, tiled=True, bigtiff="if_safer") as raster:
            for part in Window(0, 0, rows, cols).tiles(PART):
                window = tuple((own.start, own.stop) for own in part.slices)
                raster.write(plane[part.slices].values, 1, window=window)
            raster.update_tags(**tags)
            raster.update_tags(1, **plane.attrs)
            raster.set_band_description(1, str(plane.name))
        rasterio.shutil.copy(raw, path, overview_resampling="average", bigtiff="if_safer", **_COG)
    raw.unlink()


def _add_metadata(parent: ElementTree.Element, items: Mapping[str, Any]) -> None:
    metadata = ElementTree.SubElement(parent, "Metadata")
    for key, value in items.items():
        ElementTree.SubElement(metadata, "MDI", key=key).text = str(value)


def _write_stack(
    band: xr.DataArray, about: Mapping[str, Any], times: Sequence[Mapping[str, Any]], path: Path
) -> None:
    """With the tags of GDAL's NetCDF driver, from which rioxarray makes a time axis."""
    seconds, place = band["time"].values.astype("datetime64[s]").astype(int), band["spatial_ref"]
    root = ElementTree.Element(
        "VRTDataset", rasterXSize=str(band.sizes["x"]), rasterYSize=str(band.sizes["y"])
    )
    ElementTree.SubElement(root, "SRS").text = place.attrs["crs_wkt"]
    ElementTree.SubElement(root, "GeoTransform").text = place.attrs["GeoTransform"].replace(
        " ", ","
    )
    axis = {
        "NETCDF_DIM_EXTRA": "{time}",
        "NETCDF_DIM_time_DEF": f"{{{len(times)},6}}",  # 6 is NetCDF's code for a double
        "NETCDF_DIM_time_VALUES": f"{{{','.join(map(str, seconds))}}}",
        "time#units": TIME_ENCODING["units"],
    }
    _add_metadata(root, {**about, **axis})
    kind = typename_fwd[dtype_rev[band.dtype.name]]
    for number, (time, second) in enumerate(zip(times, seconds, strict=True), 1):
        plane = ElementTree.SubElement(root, "VRTRasterBand", dataType=kind, band=str(number))
        ElementTree.SubElement(plane, "Description").text = time["time"]
        _add_metadata(plane, band.attrs | {"NETCDF_DIM_time": second, "NETCDF_VARNAME": band.name})
        if band.dtype.kind == "f":
            ElementTree.SubElement(plane, "NoDataValue").text = "nan"
        source = ElementTree.SubElement(plane, "SimpleSource")
        name = ElementTree.SubElement(source, "SourceFilename", relativeToVRT="1")
        name.text = time["files"][band.name]
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8")


def write_cogs(
    cube: xr.Dataset, folder: Path, threads: Executor, advance: Callable[[str, int, int], None]
) -> None:
    folder.mkdir()
    cube = cube.drop_vars("time_bounds", errors="ignore")
    times, about = _times(cube), plain(cube.attrs)

    def write(job: tuple[Any, int]) -> None:
        band, time = job[0], times[job[1]]
        tags = about | {key: time[key] for key in ("time", "sensor", "scene")}
        _write_cog(cube[band][job[1]], tags, folder / time["files"][band])

    jobs = [(band, index) for band in cube.data_vars for index in range(len(times))]
    for done, _ in enumerate(threads.map(write, jobs), 1):
        advance("Writing COGs", done, len(jobs))
    for band, values in cube.data_vars.items():
        _write_stack(values, about, times, folder / f"{band}.vrt")
    bands = {band: plain(values.attrs) for band, values in cube.data_vars.items()}
    text = json.dumps(about | {"bands": bands, "times": times}, indent=1)
    (folder / DESCRIPTION).write_text(text, encoding="utf-8")
