"""What runs on the workers. Each task stands alone, so any can be run again after a crash."""

import os
import pickle
import shutil
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import cloudpickle
import numpy as np
from pydantic_core import to_json

from ...sensors.containers.decoded import decode, with_copies
from ...sensors.containers.opening import keep_open
from ...sensors.containers.sketches import remote_raster
from ...sensors.formats.discovery import read_product
from ...sensors.io.errors import UnsupportedError
from ...sensors.io.files import Product
from ...sensors.io.places import S3Path
from ...sensors.model.geometry import WGS84, transformer
from ...sensors.model.scene import Scene
from ...sites.masks import locate_all
from ..chain.config import Config
from ..chain.layer_choice import select_bands
from ..chain.needs import survey_reads_pixels
from ..chain.neighbourhoods import surveys
from ..chain.plan import Plan
from ..chain.survey import outline
from ..chain.unused import unused_settings
from ..chain.views import ClippedView, View, delivered_view
from ..core.block import Stripes
from ..core.describe import plain
from ..core.filters import SceneFilter
from ..core.layer import by_grid
from ..core.storage import STORAGE
from ..core.version import PRODUCT_FORMAT_VERSION
from ..outputs.flushing import flush_file, flush_product
from ..outputs.folder.held import RUN_PROPERTY, SITE_ROWS
from ..outputs.products.scene import ProductWriter
from ..outputs.site_tables.selection import exchanged_in, site_window
from ..stages.destriping.stage import survey_stripes
from ..transfer.bands import axes
from .identity import content_digest, safe_name
from .orders import Facts, Identity, Order
from .workers import check_in

if TYPE_CHECKING:
    from ...sites.site import Site

ONE_TASK_PIXELS = 2**20
"""A grid up to this size costs less to finish than to share out."""
STORED_SHARE = 0.6
"""Of a layer's raw size, once compressed and given overviews. Whole scenes come a little under."""


def _write_privately(path: Path, pickled: bytes) -> None:
    """A scene may hold signed links, and others may read the output folder."""
    path.touch(0o600)
    path.write_bytes(pickled)


def load_ahead() -> None:
    """What nearly every survey needs, while another worker reads the first scene's metadata."""
    for module in ("h5py", "numpy.ma", "gypsum.sensors.formats.loose.inspection"):
        import_module(module)
    axes()
    transformer(WGS84, WGS84)


def identify(
    product: Product,
    config: Config,
    sites: Sequence["Site"],
    wanted: SceneFilter,
    scene_file: Path | None = None,
) -> Identity:
    scene = read_product(product, config.read)
    identity = Identity(product.anchor.label, safe_name(scene.id), Facts.of(scene))
    if identity.facts.refusal(wanted):
        return identity._replace(filtered=True)
    regions = locate_all(sites, scene)
    covered = [index for index, region in enumerate(regions) if region]
    missed = [site for site, region in zip(sites, regions, strict=True) if not region]
    identity = identity._replace(sites=covered, exchanged=exchanged_in(scene, missed))
    if sites and not covered:
        return identity
    select_bands(scene, config.bands, [])  # one with none of the bands fails before it is read
    whole = (band for band in scene.bands.values() if remote_raster(band.source) is None)
    large = [band.name for band in whole if np.prod(band.grid.shape) > 2 * ONE_TASK_PIXELS]
    if scene_file:
        scene_file.parent.mkdir(parents=True, exist_ok=True)
        _write_privately(scene_file, cloudpickle.dumps(scene))
    return identity._replace(content=content_digest(scene), large_bands=large)


def _scene(order: Order) -> Scene:
    if order.scene_file and order.scene_file.exists():
        scene = pickle.loads(order.scene_file.read_bytes())
    else:
        scene = read_product(order.product, order.config.read)
    return scene if order.copies is None else with_copies(scene, order.copies)


def decompress(order: Order, band: str | None) -> None:
    """A band, or with None the provider's flags, if the survey and the blocks will both read it."""
    scene = _scene(order)
    if survey_reads_pixels(scene, order.config):
        flags = scene.quality, *(scene.bands[name].flag_source for name in order.products)
        for source in flags if band is None else [scene.bands[band].source]:
            decode(source)


def stripes(order: Order, band: str) -> Stripes:
    scene = _scene(order)
    with keep_open():
        return survey_stripes(scene, scene.bands[band], order.config.destripe)


def _views(plan: Plan, order: Order) -> dict[str, View]:
    whole, views = delivered_view(plan), {}
    for name, site in order.targets.items():
        if site is None:
            views[name] = whole
            continue
        windows = {grid: site_window(grid, site, plan.scene) for grid in by_grid(whole.layers)}
        if not any(windows.values()):
            cause = f"it cannot be clipped to {site.name}, which is on none of its grids"
            raise UnsupportedError(
                plan.scene.source, cause, "leave out --clip, or set grid.native=true"
            )
        views[name] = ClippedView(whole, {grid: part for grid, part in windows.items() if part})
    return views


def foresee(order: Order) -> tuple[int, dict[str, list[str]]]:
    """From metadata: the bytes that an order will take, and each folder's rasters of values."""
    plan = outline(_scene(order), order.config, order.products)
    raw, rasters = 0, {}
    for name, view in _views(plan, order).items():
        layers = [layer for layer in view.layers if STORAGE[layer.quantity].nodata is not None]
        rasters[name] = [layer.name for layer in layers]
        for layer in layers:
            raw += int(np.prod(layer.grid.shape)) * np.dtype(STORAGE[layer.quantity].dtype).itemsize
    return round(raw * STORED_SHARE), rasters


def _write_site_rows(plan: Plan, order: Order) -> None:
    from ..outputs.site_tables.rows import plan_table

    rows = defaultdict(list)
    for row in plan_table(plan, order.sites).with_column("scene", order.stamp.scene).rows():
        rows[row["site"]].append(row)
    for name in order.targets:
        own = {site.name: site for site in order.sites_of(name)}
        content = {
            "format_version": PRODUCT_FORMAT_VERSION,
            "rows": [row for site in own for row in rows[site]],
            "sites": plain([own.feature() for own in own.values()]),
        }
        (order.built(name) / SITE_ROWS).write_bytes(to_json(content))


def begin(order: Order, known: Mapping[str, Stripes]) -> dict[Path, int]:
    """Survey a scene and finish its small products. Gives the others, with their block counts."""
    scene = replace(_scene(order), source=order.stamp.source)
    unfinished: dict[Path, int] = {}
    with keep_open():
        for plan, sites in surveys(scene, order.config, order.sites, known, order.products):
            names = {None, *(site.name for site in sites)}
            targets = {n: own for n, own in order.targets.items() if (own and own.name) in names}
            unfinished |= _begin(plan, replace(order, sites=tuple(sites), targets=targets))
    return unfinished


def _begin(plan: Plan, order: Order) -> dict[Path, int]:
    run = {"products": order.products, "files": order.files, "unused": unused_settings(plan)}
    records = {RUN_PROPERTY: order.stamp._asdict() | run}
    writers, unfinished = [], {}
    for name, view in _views(plan, order).items():
        folder, parts = order.built(name), order.staging / "parts" / name
        for path in (folder, parts):
            path.mkdir(parents=True, exist_ok=True)
        writers.append(ProductWriter(name, plan, view, folder, parts, records))
    if order.sites:
        _write_site_rows(plan, order)
    for writer in writers:
        blocks = writer.blocks
        if sum(block.height * block.width for _, block in blocks) <= ONE_TASK_PIXELS:
            writer.write()
            flush_product(writer.folder)
        else:
            # On disk, not in a worker's memory, where it would die with the worker.
            path = writer.parts / "writer.pickle"
            _write_privately(path, pickle.dumps(writer))
            unfinished[path] = len(blocks)
    return unfinished


@lru_cache(maxsize=2)
def _writer(path: Path) -> ProductWriter:
    return pickle.loads(path.read_bytes())


def encode(writer: Path, block: int) -> Path:
    return _writer(writer).encode(block)


def join(writer: Path, blocks: Sequence[Path], share: int, shares: int, flush: bool) -> None:
    """``flush`` unless `describe`, which does so too, is sure to run on this machine."""
    for path in _writer(writer).join(blocks, share, shares):
        if flush:
            flush_file(path)


def describe(writer: Path, blocks: Sequence[Path]) -> None:
    _writer(writer).describe(blocks)
    flush_product(_writer(writer).folder)


def make_and_upload(order: Order, staging: S3Path) -> S3Path:
    """All of an order in one task. Gives the folder that holds its products."""
    from ..outputs.folder.bucket import upload_product

    # A name of its own for each try, since a worker thought dead may still be uploading.
    uploaded = staging / os.urandom(4).hex()
    try:
        for writer in begin(order, {}):
            _writer(writer).write(check_in)  # each step has the whole time, as when shared out
        for name in order.targets:
            check_in()
            upload_product(order.built(name), uploaded / name)
    finally:
        shutil.rmtree(order.staging, ignore_errors=True)
    return uploaded
