"""Gathers what the page shows, and writes it. The drawing is done in the browser."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeVar

from pydantic_core import to_json

from ....sensors.containers.opening import keep_open
from ....sensors.io.atomic import replacing
from ....sensors.io.errors import GypsumError, SettingsError
from ....sensors.io.places import Place, listed
from ...core.version import software_version
from ..folder.cache import DAMAGE
from ..folder.outcomes import Outcome, failure
from ..products import stripe_sample
from . import pictures
from .digests import Json, rings
from .folder import Product, places, read_outcomes, read_products
from .series import Sighting, SiteSeries, derive_indices

NAME = "report.html"
STATIC = Path(__file__).with_name("static")
SCRIPTS = ("common", "chart", "sites", "footprints", "reflectance", "striping", "scenes", "main")

# The most pictures of each kind that a page holds, so that it stays light.
THUMBNAILS = 400
MAPPED_SCENES = 8
MAPS = 24
STRIPE_SAMPLES = 12
CHIPS = 96
CHIPS_OF_A_SITE = 16
CHIPPED_SITES = 200

T = TypeVar("T")


def write_report(output: Place) -> Place:
    """Write the report of an output folder, from what is in that folder alone."""
    output = listed(output)
    if not output.is_dir():
        raise SettingsError(output, "there is no such folder", "name one that `process` wrote")
    outcomes = read_outcomes(output)
    found = read_products(output)
    products = [one for one in found if isinstance(one, Product)]
    faults = [failure(one, one.source, one.source) for one in found if isinstance(one, GypsumError)]
    sites = _gather_sites(products)
    if not (found or (output / "scenes.csv").is_file()):
        raise SettingsError(output, "it holds no products", "run `gypsum process` into it first")
    problems: list[str] = []
    _add_pictures(products, problems)
    _add_chips(products, sites, problems)
    content = {
        "title": output.resolve().name.encode(errors="replace").decode(),
        "written": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "version": software_version(),
        "products": [product.facts for product in products],
        "rows": list(_table_rows([*outcomes, *faults], products)),
        "sites": [_site(name, series) for name, series in sorted(sites.items())],
        "problems": problems,
    }
    with replacing(output / NAME) as partial:
        partial.write_bytes(_page(content))
    return output / NAME


def _gather_sites(products: Sequence[Product]) -> dict[str, SiteSeries]:
    features: dict[str, Json] = {}
    sightings = defaultdict(list)
    for index, product in enumerate(products):
        for visit in product.visits:
            name, feature = visit["site"], visit["feature"]
            # Two runs may have given one name to different outlines, which cannot share a series.
            outline_hash = feature["properties"]["outline_hash"]
            if name in features and features[name]["properties"]["outline_hash"] != outline_hash:
                name = f"{name} (outline {outline_hash})"
            features.setdefault(name, feature)
            sightings[name].append(Sighting(index, product, visit))
    sites = {name: SiteSeries(feature, sightings[name]) for name, feature in features.items()}
    derive_indices(sites.values())
    return sites


def _spread(items: Sequence[T], facts: Callable[[T], Json], most: int) -> list[T]:
    """Some of the items: every sensor in turn, and each evenly through its time."""
    by_sensor: dict[str, list[T]] = defaultdict(list)
    for item in sorted(items, key=lambda item: facts(item)["time"]):
        by_sensor[facts(item)["sensor"]].append(item)
    turns = [item for turn in zip_longest(*by_sensor.values()) for item in turn if item is not None]
    sensors = [facts(item)["sensor"] for item in turns[:most]]
    return [
        own[place * len(own) // sensors.count(sensor)]
        for sensor, own in by_sensor.items()
        for place in range(sensors.count(sensor))
    ]


def _drawn(problems: list[str], draw: Callable[..., T], product: Product, *more: Any) -> T | None:
    """A picture. One that cannot be made costs the report nothing but a line that says so."""
    try:
        return draw(product, *more)
    except (*DAMAGE, RuntimeError, GypsumError):
        problems.append(product.folder.name)
        return None


def _add_pictures(products: Sequence[Product], problems: list[str]) -> None:
    def some(candidates: Sequence[Product], most: int) -> list[Product]:
        return _spread(candidates, lambda product: product.facts, most)

    for product in sorted(products, key=lambda product: product.facts["time"])[:THUMBNAILS]:
        product.facts["thumbnail"] = _drawn(problems, pictures.thumbnail, product)
    mapped = some([product for product in products if product.facts["reflective"]], MAPPED_SCENES)
    for product in mapped:
        most = min(len(pictures.MAP_ROLES), MAPS // len(mapped))
        product.facts["maps"] = _drawn(problems, pictures.reflectance_maps, product, most)
    for product in some([one for one in products if one.facts["stripes"]], STRIPE_SAMPLES):
        if (product.folder / stripe_sample.NAME).is_file():
            sample = _drawn(problems, pictures.stripe_sample, product, stripe_sample.NAME)
            product.facts["stripeSample"] = sample


def _add_chips(
    products: Sequence[Product], sites: dict[str, SiteSeries], problems: list[str]
) -> None:
    if not sites:
        return
    from .chips import chip  # loads GDAL and PROJ

    most = min(CHIPS_OF_A_SITE, max(1, CHIPS // len(sites)))
    wanted: dict[int, list[tuple[Json, Json]]] = defaultdict(list)
    for _, series in sorted(sites.items())[:CHIPPED_SITES]:
        for visit in _spread(series.visits, lambda visit: products[visit["product"]].facts, most):
            wanted[visit["product"]].append((visit, series.feature))
    for number, own in wanted.items():
        with keep_open():
            for visit, feature in own:
                visit["chip"] = _drawn(problems, chip, products[number], feature)


def _site(name: str, series: SiteSeries) -> Json:
    about = series.feature["properties"]
    return {
        "name": name,
        "elevation": about["elevation_m"],
        "approximate": about["approximate"],
        "rings": [] if about["in_pixels"] else rings(series.feature["geometry"], decimals=6),
        "visits": series.visits,
        "channels": series.channels(),
    }


def _table_rows(outcomes: Sequence[Outcome], products: Sequence[Product]) -> Iterator[Json]:
    """A row for each input or each of its chips, then for products of earlier runs."""
    of_scene = defaultdict(list)
    for index, product in enumerate(products):
        of_scene[product.scene].append(index)
    place_of = places(outcome.source for outcome in outcomes)
    for outcome in outcomes:
        made = outcome.status == "done" or outcome.code == "up-to-date"
        for index in (of_scene.pop(outcome.scene, None) if made else None) or [None]:
            place = {"place": place_of[outcome.source]} if index is None else {}
            yield outcome._asdict() | {"product": index} | place
    for indices in of_scene.values():
        yield from ({"status": "earlier", "product": index} for index in indices)


def _page(content: Json) -> bytes:
    # With no "<" in it, nothing in the data can end its script element.
    data = to_json(content, inf_nan_mode="null").replace(b"<", rb"\u003c")
    parts = {
        b"style": (STATIC / "style.css").read_bytes(),
        b"script": b"\n".join((STATIC / f"{name}.js").read_bytes() for name in SCRIPTS),
        b"land": (STATIC / "land.json").read_bytes(),
        b"data": data,
    }
    return re.sub(rb"\{\{ (\w+) \}\}", lambda at: parts[at[1]], (STATIC / "page.html").read_bytes())
