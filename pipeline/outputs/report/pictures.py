"""Pictures of products, small enough to be held in the page."""

import base64
import io
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ....sensors.io.places import Place
from ...core.layer import GROUND
from ...core.roles import shared_role
from ..products.stretch import read_thumbnail
from .digests import Json
from .folder import Product

THUMBNAIL_PIXELS = 112
BLACK_LEVEL, DIMMEST_MEDIAN = 12, 96
MAP_PIXELS = 512
MAP_THREADS = 2
MAP_LEVELS = 254
"""Grey levels 1 to 255 span a map's range. Level 0 is no data."""
MAP_ROLES = ("nir", "nir08", "red", "green", "swir16", "blue", "swir22")
"""The bands most worth a map come first."""


def data_address(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def encoded(image: Image.Image, kind: str, **options: Any) -> str:
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return data_address(buffer.getvalue(), kind)


def thumbnail(product: Product) -> str:
    content = (product.folder / "preview.jpg").read_bytes()
    with Image.open(io.BytesIO(content), formats=["JPEG"]) as image:
        image.thumbnail((THUMBNAIL_PIXELS, THUMBNAIL_PIXELS), reducing_gap=1)
        return encoded(_lifted(image), "jpeg", quality=75)


def _lifted(image: Image.Image) -> Image.Image:
    """An earlier gypsum made every preview on one scale, on which a forest is nearly black."""
    grey = np.asarray(image.convert("L"))
    shown = grey[grey > BLACK_LEVEL]
    if not shown.size or (median := np.median(shown)) >= DIMMEST_MEDIAN:
        return image
    gamma = max(np.log(DIMMEST_MEDIAN / 255) / np.log(median / 255), 0.55)
    return image.convert("RGB").point(
        [round(255 * (level / 255) ** gamma) for level in range(256)] * 3
    )


def stripe_sample(product: Product, name: str) -> Json:
    content = (product.folder / name).read_bytes()
    with Image.open(io.BytesIO(content), formats=["PNG"]) as image:
        return {"band": image.info["band"], "image": data_address(content, "png")}


def asset_path(product: Product, asset: Json) -> Place:
    """Always inside the product's folder, whatever the item says."""
    return product.folder / Path(asset["href"]).name


def band_assets(item: Json, quantities: tuple[str, ...]) -> dict[str, Json]:
    """For each band, its asset of the first of these quantities that it has."""
    assets: dict[str, Json] = {}
    for quantity in quantities:
        for key, asset in item["assets"].items():
            if key.startswith(f"{quantity}_"):
                about = {"quantity": quantity, **asset["eo:bands"][0]}
                assets.setdefault(about["name"], asset | about)
    return assets


def reflectance_maps(product: Product, most: int) -> list[Json]:
    """Some bands as grey levels, which the page colours."""
    assets = list(band_assets(product.item(), (*GROUND, "toa")).values())
    rank = {role: place for place, role in enumerate(MAP_ROLES)}
    assets.sort(key=lambda asset: rank.get(asset.get("common_name", ""), len(rank)))
    with ThreadPoolExecutor(MAP_THREADS) as threads:
        return list(filter(None, threads.map(partial(_reflectance_map, product), assets[:most])))


def _reflectance_map(product: Product, asset: Json) -> Json | None:
    stored = read_thumbnail(asset_path(product, asset))
    step = -(-max(stored.shape) // MAP_PIXELS)
    stored, raster = stored[::step, ::step], asset["raster:bands"][0]
    present = stored != raster["nodata"]
    if not present.any():
        return None
    values = stored * np.float32(raster["scale"])
    ordered = np.sort(values[present])
    low, high = (float(ordered[int(share * (ordered.size - 1))]) for share in (0.005, 0.995))
    low = np.floor(low * 50) / 50
    high = max(np.ceil(high * 50) / 50, low + 0.02)
    levels = 1 + np.rint(((values - low) / (high - low)).clip(0, 1) * MAP_LEVELS)
    image = Image.fromarray((levels * present).astype(np.uint8))
    return {
        "band": asset["name"],
        "role": shared_role(asset.get("common_name", "")),
        "nm": round(asset["center_wavelength"] * 1000),
        "quantity": asset["quantity"],
        "range": [round(low, 2), round(high, 2)],
        "widthKm": round(asset["gsd"] * asset["proj:shape"][1] / 1000, 3),
        "image": encoded(image, "png", compress_level=1),
    }
