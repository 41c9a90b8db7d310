"""What one more full-size scene costs when a site is extracted from it.

    python ../shared/tools/full_scene.py FOLDER
    python benchmarks/site_extraction.py FOLDER [SIZE_M]

The site lies in the middle of the scene. The aerosol is given and destriping is off. Each repeat
opens the scene afresh; the first, which also loads libraries and tables, is shown apart. Pixels
are counted as whole tiles of the files, since that is what has to be decoded.
"""

import resource
import statistics
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from unittest.mock import patch

import numpy as np

from gypsum.pipeline import Config
from gypsum.pipeline.outputs.site_tables.rows import site_table
from gypsum.sensors import open_scene
from gypsum.sensors.containers.opening import open_raster
from gypsum.sensors.containers.rasters import RasterSource
from gypsum.sensors.model.grid import Window
from gypsum.sites import load_sites

CONFIG = Config(destripe={"mode": "off"}, atmosphere={"aot550": 0.1})


@contextmanager
def decoded_tiles() -> Iterator[dict[tuple[str, int, int], int]]:
    """The number of pixels in each stored tile that is touched."""
    tiles, read = {}, RasterSource.read

    def noting(source: RasterSource, window: Window) -> np.ndarray:
        with open_raster(source.file) as dataset:
            height, width = dataset.block_shapes[0]
        for row, col in product(set(window.rows // height), set(window.cols // width)):
            tiles[source.file.name, row, col] = height * width
        return read(source, window)

    with patch.object(RasterSource, "read", noting):
        yield tiles


def main(folder: str, size_m: str = "1000") -> None:
    scene = open_scene(folder)
    lon_deg, lat_deg = (value.item() for value in scene.geometry.lonlat(*scene.centre))
    sites = load_sites(f"{lon_deg},{lat_deg},{size_m}")
    seconds = []
    for _ in range(11 if float(size_m) <= 10_000 else 1):
        start = time.process_time(), time.perf_counter()
        with decoded_tiles() as tiles:
            rows = site_table(open_scene(folder), sites, CONFIG).rows()
        seconds.append((time.process_time() - start[0], time.perf_counter() - start[1]))
    print(f"first scene: {seconds[0][0]:.2f} s CPU, {seconds[0][1]:.2f} s wall")
    if seconds[1:]:
        cpu_s, wall_s = map(statistics.median, zip(*seconds[1:], strict=True))
        print(f"each further scene: {cpu_s:.3f} s CPU, {wall_s:.3f} s wall")
    stored = len({name for name, _, _ in tiles}) * np.prod(scene.grid.shape)
    print(f"{len(rows)} rows, from {sum(tiles.values()) / stored:.2%} of the pixels")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")


if __name__ == "__main__":
    main(*sys.argv[1:])
