"""An item's assets as files, and the product that they make. No asset is opened."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from ...io import remote
from ...io.errors import GypsumError, UnreadableError, UnsupportedError
from ...io.files import File, Folder, Product, RemoteFile
from ..adapters import adapter_named
from ..leftovers import names_a_scene
from .documents import Document, Json, label_of, mapping, sequence

Links = Literal["auto", "https", "s3"]

KNOWN_BY_NAME = ("modis", "aster", "landsat")
_PICTURES = {"thumbnail", "overview", "browse"}
_NO_PART = re.compile(r"(?i)[^.]*|.*\.(jpe?g|html?)")


def _version(asset: Json, properties: Json) -> str | None:
    """What changes when the file does, where the item says so. Otherwise its server is asked."""
    marks = asset.get("file:checksum"), asset.get("updated") or properties.get("updated")
    return " ".join(str(m) for m in (*marks, asset.get("file:size")) if m) if any(marks) else None


def _file(location: str, version: str | None) -> File:
    if remote.is_remote(location):
        return RemoteFile(label_of(location), location, version=version)
    try:
        return File.local(Path(location))
    except (OSError, ValueError) as error:
        raise UnreadableError(location, "it does not exist", "check the item's links") from error


def _copies(item: Document, faults: list[GypsumError]) -> Iterator[tuple[File, bool]]:
    """The file at each link, and whether its reader pays."""
    properties = mapping(item.content.get("properties"))
    for asset in map(mapping, mapping(item.content.get("assets")).values()):
        roles = set(map(str, sequence(asset.get("roles"))))
        if (roles & _PICTURES and "data" not in roles) or asset.get("type") == "text/html":
            continue
        for link in (asset, *map(mapping, mapping(asset.get("alternate")).values())):
            try:
                file = _file(item.resolve(link.get("href")), _version(asset, properties))
                yield file, (properties | asset | link).get("storage:requester_pays") is True
            except GypsumError as error:
                faults.append(error)


def asset_files(item: Document, links: Links) -> tuple[Folder, list[GypsumError]]:
    """One file of each name, and why any link is of no use.

    Earthdata gives a file's https and s3 links as two assets, so copies are known by their names.
    """
    on_s3, will_pay = item.location.startswith("s3://"), remote.requester_pays()

    def rank(copy: tuple[File, bool]) -> int:
        location, charges = copy[0].location, copy[1]
        if not location.startswith("s3://"):
            return 2 if remote.is_remote(location) else 0
        preferred = on_s3 or (charges and will_pay) if links == "auto" else links == "s3"
        return 1 if preferred else 3

    faults: list[GypsumError] = []
    files: dict[str, File] = {}
    for file, _ in sorted(_copies(item, faults), key=rank):
        if not _NO_PART.fullmatch(file.name):
            files.setdefault(file.name, file)
    return Folder(item.label, tuple(files[name] for name in sorted(files))), faults


def is_downloaded(item: Document, locations: list[str]) -> bool:
    """Whether an item lies beside its scene, and that is an input too, as from ``scene/*``."""
    if item.kind != "item" or remote.is_remote(item.location):
        return False
    folder = Path(item.location).absolute().parent
    beside = {folder / file.name for file in asset_files(item, "auto")[0].files}
    if not (there := set(filter(Path.is_file, beside))):
        return False
    given = (Path(location).absolute() for location in locations)
    return not (there | {folder, *folder.parents}).isdisjoint(given)


class _Name(File):
    """A file that seems empty, so that an adapter goes by its name and makes no request."""

    def chunks(self, limit: int | None = None) -> Iterator[bytes]:
        return iter(())


def products_by_name(folder: Folder) -> list[Product]:
    """The products among files that bear their providers' names."""
    if any(file.suffix == ".toml" for file in folder.files):  # a sidecar overrules all else
        return []
    files: dict[File, File] = {_Name(file.label, file.label, 0): file for file in folder.files}
    for name in KNOWN_BY_NAME:
        found = list(adapter_named(name).find(Folder(folder.label, tuple(files))))
        # ASTER's adapter takes any HDF file that is left, which here may be a renamed MODIS.
        if found and all(name != "aster" or names_a_scene(each.anchor) for each in found):
            return [Product(name, files[p.anchor], tuple(files[f] for f in p.files)) for p in found]
    return []


def no_product(item: Document, faults: list[GypsumError]) -> GypsumError:
    cause = "none of its assets is a Level-1 product that gypsum reads"
    if not faults:
        remedy = "give an item that has the provider's metadata file or granule among its assets"
        return UnsupportedError(item.label, cause, remedy)
    first = faults[0]
    where = "" if first.source == item.label else f"{first.source}: "
    return type(first)(item.label, f"{cause} ({where}{first.cause})", first.remedy)
