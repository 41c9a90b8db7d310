"""Measuring sites in a finished product: what is asked of it, and what it cannot give."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ....sensors.io.errors import UnsupportedError
from ....sites.site import Site
from ...chain.config import Config
from ...core.band_words import bands_called, words_for
from ...core.indices import INDICES
from ...core.items import ITEM, not_a_product
from ...core.layer import GROUND
from ..finished.product import REMEDY, FinishedProduct
from .columns import source_table
from .from_product import ProductSource
from .measures import Measure, choose_measures
from .selection import exchanged_in
from .table import Row

AS_STORED = (
    "It is measured from its product: there are no counts and no view angles, and any atmosphere "
    "is the mean of the scene's."
)
GRIDDED = "Its product is a gridded swath, whose pixels repeat or skip some of the scene's."
NO_SIGMA = "Without the product `uncertainty`, the ground's reflectance has none."


class Measured(NamedTuple):
    rows: list[Row]
    notes: Sequence[str] = ()
    lacking: Sequence[str] = ()
    """In words, each quantity that was asked for and is not there."""
    exchanged: Sequence[str] = ()
    """The sites that it would cover with their latitude and longitude exchanged."""


def asked_quantities(config: Config) -> tuple[str, ...] | None:
    """Those of the setting ``products``, unless it was left at its default."""
    named = tuple(name for name in config.products if name != "uncertainty")
    return named or ("surface",) if "products" in config.model_fields_set else None


def product_rows(
    product: FinishedProduct, properties: Mapping[str, Any], sites: Sequence[Site], config: Config
) -> Measured:
    """No raster is opened unless a site lies on it, or it is a swath's coordinates."""
    try:
        return _measured(product, properties, sites, config)
    except KeyError as error:
        raise not_a_product(product.folder / ITEM, REMEDY) from error


def _measured(
    product: FinishedProduct, properties: Mapping[str, Any], sites: Sequence[Site], config: Config
) -> Measured:
    source = ProductSource(product, properties)
    grids = {grid for own in source.held.values() for grid in own.values()}
    regions = [source.locate(sites, grid) for grid in grids]
    covered = [site for site, *own in zip(sites, *regions, strict=True) if any(own)]
    exchanged = exchanged_in(source.scene, sites)
    if not covered:
        return Measured([], exchanged=exchanged)
    words, quantities = words_for(product.common_names), asked_quantities(config)
    measures = [
        measure
        for measure in choose_measures(source.held, words, config.bands)
        if (quantities is None or measure.quantity in quantities) and source.can_give(measure)
    ]
    lacking = list(_lacking(source, measures, words, config.bands, quantities))
    if not measures:
        what = " and no ".join(lacking) or f"band {', '.join(config.bands or ())}"
        held = dict.fromkeys(quantity for own in source.held.values() for quantity in own)
        remedy = f"choose from its {', '.join(held)}, of {', '.join(words)}"
        raise UnsupportedError(product.folder, f"the product has no {what}", remedy)
    rows, notes = source_table(source, measures, covered).rows(), [AS_STORED]
    if properties["gypsum:gridding"]["method"] == "nearest neighbour":
        # The map is a rectangle round the swath, and much of it was never seen.
        seen = {
            row["site"] for row in rows if row["fill_fraction"] < 1 or "subpixel" in row["flags"]
        }
        rows, notes = [row for row in rows if row["site"] in seen], [*notes, GRIDDED]
    if any(r["quantity"] in GROUND and r["count"] and r["uncertainty"] is None for r in rows):
        notes.append(NO_SIGMA)
    return Measured(rows, notes, lacking, exchanged)


def _lacking(
    source: ProductSource,
    measures: Sequence[Measure],
    words: Mapping[str, Sequence[str]],
    wanted: Sequence[str] | None,
    quantities: Sequence[str] | None,
) -> Iterator[str]:
    """Words that the product does not answer to at all are told of as for a scene."""
    given = {(measure.name, measure.quantity) for measure in measures}
    names = {
        word: [word.lower()] if word.lower() in INDICES else bands
        for word in wanted or ()
        if (bands := bands_called(words, [word]))
    }
    measured = {name for name, _ in given}
    if quantities is None and (bare := [w for w in names if measured.isdisjoint(names[w])]):
        yield f"reflectances on one map for {', '.join(bare)}"
    elif quantities:
        unsuited = [w for w in names if not any(source.suits(names[w][0], q) for q in quantities)]
        yield from (f"{' or '.join(quantities)} of {word}" for word in unsuited)
    for quantity in quantities or ():
        if wanted is None and all(quantity != own for _, own in given):
            yield quantity
        without = [
            word
            for word, own in names.items()
            if any((name, quantity) not in given and source.suits(name, quantity) for name in own)
        ]
        if without:
            yield f"{quantity} of {', '.join(without)}"
