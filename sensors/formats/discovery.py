"""From what the user names to products, and from products to scenes."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import astuple, replace
from functools import cache, lru_cache
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from ..io import archives, listing
from ..io.errors import Dismissal, GypsumError, SettingsError, StrayError, UnsupportedError
from ..io.files import File, Folder, Product
from ..io.remote import is_remote
from . import leftovers
from .adapters import adapter_named, adapters
from .leftovers import NOT_RECOGNISED, names_a_scene
from .modis.pairing import with_geolocation
from .options import ReadOptions
from .stac import documents
from .stac.assets import Links, is_downloaded
from .stac.scope import EVERYTHING, Scope
from .staging import Needs, can_be_staged_in_part, staged_in_part

if TYPE_CHECKING:
    from ..model.scene import Scene

MAX_NESTING = 3
SIDE_FOLDERS = ("gap_mask", "__macosx")
WHOLE_GRANULES = (".hdf", ".hdf4", ".h4", ".he4", ".nc")

Location = str | os.PathLike[str]
Input = Product | File | GypsumError
"""A product, an archive that is still packed, or the reason why something is neither."""


class _Bystander(File):
    """An archive among scenes that is not named as one. It may hold anything, such as a DEM."""


def _as_seen(file: File) -> File:
    """A compressed part of a product stands for its content; an archive stays packed."""
    part = archives.Compressed.of(file)
    # A renamed granule is known only by the end of its content, so it is unpacked first.
    return part if part and (part.suffix not in WHOLE_GRANULES or names_a_scene(part)) else file


def _inputs_in(folder: Folder) -> Iterator[Input]:
    if folder.label.rpartition("/")[2].lower() in SIDE_FOLDERS or "/__MACOSX/" in folder.label:
        return
    packed, unfinished, left = [], [], []
    for file in (_as_seen(file) for file in folder.files if not file.name.startswith(".")):
        if leftovers.is_unfinished(file):
            unfinished.append(file)
        elif archives.is_archive(file):
            packed.append(file)
        elif not (isinstance(file, archives.Compressed) and folder.get(file.name)):
            left.append(file)
    for adapter in adapters().values():
        if not left:
            break
        products = list(adapter.find(replace(folder, files=tuple(left))))
        claimed = {file for product in products for file in product.files}
        left = [file for file in left if file not in claimed]
        yield from products
    yield from packed
    yield from leftovers.reasons(left + unfinished, folder)


def _products_by_file(folder: Folder) -> dict[str, list[Product]]:
    products = [found for found in _inputs_in(folder) if isinstance(found, Product)]
    by_file: dict[str, list[Product]] = {}
    for product in products:
        for file in product.files:
            by_file.setdefault(file.name, []).append(product)
    return by_file | {product.anchor.name: [product] for product in products}


def _as_failure(error: GypsumError) -> GypsumError:
    stray = isinstance(error, StrayError)
    return UnsupportedError(error.source, error.cause, error.remedy) if stray else error


def _is_scene(found: Input) -> bool:
    return isinstance(found, Product | Dismissal) or (
        isinstance(found, File) and names_a_scene(found)
    )


def _with_strays_judged(inputs: Iterator[Input], named: set[str]) -> Iterator[Input]:
    """Strays are skipped only beside something better. An archive that is named never is one."""
    first: list[Input] = []
    for found in inputs:
        first.append(found)
        if _is_scene(found):
            break
    else:
        errors = [found for found in first if isinstance(found, StrayError)]
        yield from map(_as_failure, errors) if len(errors) == len(first) else first
        return
    for found in chain(first, inputs):
        if isinstance(found, File) and not names_a_scene(found) and found.location not in named:
            yield _Bystander(*astuple(found))
        else:
            yield found


def _neighbourhood(location: str) -> tuple[Folder, dict[str, list[Product]]]:
    folder = listing.siblings(location)
    return folder, _products_by_file(folder)


class _Search:
    """One pass over what the user has named."""

    def __init__(self, locations: list[str], scope: Scope, links: Links) -> None:
        self.locations, self.scope = locations, scope
        self.links: Links = links
        self.named_archives, self.catalogued = set[str](), set[str]()
        self._neighbourhood = lru_cache(maxsize=4)(_neighbourhood)

    def inputs(self) -> Iterator[Input]:
        for location in self.locations:
            try:
                if document := documents.by_name(location):
                    yield from self._of_document(document)
                elif file := listing.stat(location):
                    yield from self._of_file(file)
                else:
                    yield from _inputs_under(location)
            except GypsumError as error:
                yield error

    def products_in(self, location: str) -> Iterator[Product]:
        return chain.from_iterable(self._neighbourhood(location)[1].values())

    def _of_file(self, file: File) -> Iterable[Input]:
        seen = _as_seen(file)
        if not leftovers.is_unfinished(file) and archives.is_archive(seen):
            self.named_archives.add(file.location)
            return [file]
        folder, products = self._neighbourhood(listing.parent(file))
        if folder.probe is not None or not folder.files:
            products = _products_by_file(replace(folder, files=(file,)))
        if found := products.get(seen.name):
            return found
        if document := documents.by_content(file):
            return self._of_document(document)
        reason = leftovers.own_reason(seen, folder)
        return [reason or UnsupportedError(file, "unknown format", NOT_RECOGNISED)]

    def _of_document(self, document: documents.Document) -> Iterator[Input]:
        from .stac.walking import stac_inputs  # loads shapely and the instruments

        if is_downloaded(document, self.locations):
            return
        for found in stac_inputs(document, self.scope, self.links, _inputs_in):
            if isinstance(found, Product):
                self.catalogued.add(found.anchor.location)
            yield found


def find_inputs(
    locations: Iterable[Location], scope: Scope = EVERYTHING, links: Links = "auto"
) -> Iterator[Input]:
    """Whatever lies at these paths and URLs, in a fixed order. No archive is opened.

    A STAC document counts only where it is named itself. Its items are held against ``scope``.
    """
    search = _Search([os.fspath(location) for location in locations], scope, links)
    paired = with_geolocation(search.inputs(), search.products_in, search.catalogued)
    return _with_strays_judged(paired, search.named_archives)


def _inputs_under(location: str) -> Iterator[Input]:
    empty = True
    for folder in listing.walk(location):
        for found in _inputs_in(folder) if isinstance(folder, Folder) else [folder]:
            empty = False
            yield found
    if empty:
        yield UnsupportedError(location, "it holds no Level-1 product", NOT_RECOGNISED)


def _local(product: Product, scratch: Path) -> Product:
    files = tuple(archives.made_plain(product.files, scratch))
    return Product(product.adapter, files[product.files.index(product.anchor)], files)


def staged(
    found: Input, scratch: Path, needs: Needs | None = None, depth: int = 1
) -> list[Product | GypsumError]:
    """The products of one input as plain local files, downloaded or unpacked under ``scratch``.

    Given what the work ``needs``, remote TIFFs may be left where they are.
    """
    try:
        if needs and isinstance(found, Product) and can_be_staged_in_part(found):
            return [staged_in_part(found, scratch, needs)]
        if not isinstance(found, File):
            return [_local(found, scratch) if isinstance(found, Product) else found]
        if depth > MAX_NESTING:
            cause = f"archives are nested more than {MAX_NESTING} deep"
            raise UnsupportedError(found, cause, "unpack the outer ones yourself")
        folders = archives.unpack(found, scratch)
    except GypsumError as error:
        return [error]
    inner = with_geolocation(inner for folder in folders for inner in _inputs_in(folder))
    inner = (_Bystander(*astuple(each)) if isinstance(each, File) else each for each in inner)
    products = [product for each in inner for product in staged(each, scratch, None, depth + 1)]
    strays = [product for product in products if isinstance(product, StrayError)]
    if len(strays) < len(products):
        return products
    cause = "; ".join(["it holds no Level-1 product", *(stray.cause for stray in strays[:1])])
    if isinstance(found, _Bystander) and not names_a_scene(found):
        return [StrayError(found, cause, leftovers.IF_A_SCENE)]
    return [UnsupportedError(found, cause, NOT_RECOGNISED)]


def needs_staging(found: Input) -> bool:
    """Whether anything has to be downloaded or unpacked before it can be read."""
    if not isinstance(found, Product):
        return isinstance(found, File)
    return any(
        is_remote(file.location) or isinstance(file, archives.Compressed) for file in found.files
    )


def read_product(product: Product, options: ReadOptions) -> "Scene":
    """The scene of a product that `staged` has given."""
    scene = adapter_named(product.adapter).read(product, options)
    return scene if scene.files else replace(scene, files=product.files)


@cache
def _lasting_scratch() -> Path:
    """Where unpacked files last as long as the scenes that read them might."""
    path = Path(tempfile.mkdtemp(prefix="gypsum-"))
    atexit.register(shutil.rmtree, path, ignore_errors=True)
    return path


def _products_at(
    location: Location, options: ReadOptions | None
) -> Iterator[Product | GypsumError]:
    for found in find_inputs([location], links=options.links if options else "auto"):
        yield from staged(found, _lasting_scratch())


def open_scenes(location: Location, options: ReadOptions | None = None) -> Iterator["Scene"]:
    """Each scene at a path or URL. The first that cannot be read raises its error."""
    for product in _products_at(location, options):
        if isinstance(product, Product):
            yield read_product(product, options or ReadOptions())
        elif not isinstance(product, StrayError):
            raise product


def open_scene(location: Location, options: ReadOptions | None = None) -> "Scene":
    """Read the metadata of the one scene in a file, folder, archive or STAC item.

    Parameters
    ----------
    location : str or Path
        A path or a URL. No pixel is read, but an archive is unpacked into a folder that is removed
        when Python exits.
    options : ReadOptions, optional
        What the metadata leaves open: the ``read`` section of a `Config`.

    Returns
    -------
    Scene

    Raises
    ------
    GypsumError
        If there is no scene or several, or the scene is damaged or cannot be calibrated.

    Examples
    --------
    >>> from gypsum.sensors import open_scene
    >>> path = "demo/archive/landsat/LT05_L1TP_SIMULATED_19950718_02_T1"
    >>> open_scene(path).id
    'LT05_L1TP_SIMULATED_19950718_02_T1'
    """
    return read_product(only_product(location, options), options or ReadOptions())


def only_product(location: Location, options: ReadOptions | None = None) -> Product:
    """The one product at a path or URL, as plain local files."""
    found = list(_products_at(location, options))
    products = [product for product in found if isinstance(product, Product)]
    if len(products) > 1:
        cause = f"it holds {len(products)} scenes"
        raise SettingsError(location, cause, f"name one of them, such as {products[0].anchor}")
    if not products:
        errors = [error for error in found if isinstance(error, GypsumError)]
        raise min(errors, key=lambda error: isinstance(error, StrayError))
    return products[0]
