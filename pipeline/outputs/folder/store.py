"""The output folder: what it already holds, and changing that without ever damaging it."""

import json
import os
import re
import shutil
from contextlib import suppress
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, TextIO

from ....sensors.io.atomic import replacing
from ....sensors.io.errors import UnreadableError, UnsupportedError
from ....sensors.io.places import Place, listed, map_in
from ...core.items import ITEM
from ...core.version import PRODUCT_FORMAT_VERSION
from ..flushing import flush_folder
from ..site_tables.duplicates import with_duplicates_flagged
from ..site_tables.table import SiteTable
from .held import SITE_ROWS, Making, item_in, read_held, read_making, read_site_rows
from .log import RunLog

PRIVATE = ".gypsum"
LEDGER = "inputs-1.jsonl"
SITE_TABLE = "sites.csv"
_PLACE = itemgetter("scene", "site")
STAPLES = frozenset({ITEM, "qa.tif", "preview.jpg"})


class Store:
    """Products are built in a staging folder on the same disk, and appear by one rename."""

    def __init__(self, root: Place, staging: Place, log: RunLog | None = None) -> None:
        self.root, self.staging, self.log = listed(root), staging, log or RunLog(None)
        paths = list(self.root.iterdir()) if self.root.is_dir() else []
        found = zip(paths, map_in(root, read_held, paths), strict=True)
        self.products = {path.name: held for path, held in found if held}

    def check_held(self) -> None:
        """Raise if this run has lost the folder to another. On a disk it cannot."""

    def making(self, name: str) -> Making:
        return read_making(self.root / name)

    def is_taken(self, name: str) -> bool:
        """Whether anything lies in a product's place, even one that cannot be read."""
        return any((self.root / name).glob("*"))

    def check_replaceable(self, name: str) -> None:
        folder = self.root / name
        if folder.is_symlink():
            raise UnsupportedError(
                folder, "it is a link, which a new product would cut", "remove the link"
            )
        if not folder.exists():
            return
        item = item_in(folder)
        names = {path.name for path in folder.iterdir()} if folder.is_dir() else {name}
        # With its item damaged, a product is still known by the files that every one has.
        if item is None and names and len(names & STAPLES) < 2:
            cause = "it is in the way of the product, and gypsum did not write it"
            raise UnsupportedError(folder, cause, "move it, or choose another output folder")
        if item and item["properties"]["gypsum:format_version"] != PRODUCT_FORMAT_VERSION:
            cause = "it was written by a newer gypsum"
            raise UnsupportedError(folder, cause, "upgrade, or choose another output folder")

    def publish(self, built: Place, name: str) -> None:
        """Move in a product that `flush_product` has put on the disk."""
        assert isinstance(built, Path) and isinstance(self.root, Path)
        target, old = self.root / name, self.root / PRIVATE / "replaced" / name
        held = read_held(built)
        if held is None or not held.whole:
            cause = "the product that the workers wrote cannot be read here"
            raise UnreadableError(built, cause, "check that they share this folder, and run again")
        if target.exists():
            old.parent.mkdir(exist_ok=True)
            target.rename(old)
        try:
            built.rename(target)
            flush_folder(self.root)  # before the old one is deleted
        finally:
            settle(old, target)
        self.products[name] = held

    def site_rows(self) -> list[dict[str, Any]]:
        """The rows of every product. Of a scene and its chip of one site, the newer wins."""
        paths = [self.root / name / SITE_ROWS for name, held in self.products.items() if held.whole]
        latest: dict[tuple[str, str], list[dict[str, Any]]] = {}
        paths = sorted((p for p in paths if p.is_file()), key=lambda path: path.stat().st_mtime_ns)
        for measured in map_in(self.root, read_site_rows, paths):
            rows, _ = measured or ([], [])
            latest |= {key: list(own) for key, own in groupby(sorted(rows, key=_PLACE), _PLACE)}
        return [row for key in sorted(latest) for row in latest[key]]

    def write_site_table(self) -> None:
        """Write the table; or remove one that this folder's products no longer bear out."""
        table, ours = self.root / SITE_TABLE, self.root / PRIVATE / "wrote-site-table"
        if measured := SiteTable.of_rows(self.site_rows()):
            with_duplicates_flagged(measured).write(table)
            with replacing(ours) as mark:
                mark.touch()
        elif ours.exists():
            table.unlink(missing_ok=True)
            ours.unlink()


def _own_files(product: Place) -> set[str]:
    assets = (item_in(product) or {}).get("assets", {})
    return {
        ITEM,
        SITE_ROWS,
        "striping.png",
        *(Path(asset["href"]).name for asset in assets.values()),
    }


def replaced_files(old: Place, new: Place) -> set[str]:
    """The names in a product's folder that go with it. The rest are the user's."""
    own = _own_files(old) | (set() if item_in(old) else _own_files(new))
    names = (path.name for path in old.iterdir())
    return {name for name in names if re.sub(r"\.(aux\.xml|ovr)$", "", name) in own}


def settle(old: Path, target: Path) -> None:
    """Finish or undo the replacement of a product, keeping any files that the user put in it."""
    if not old.exists():
        return
    if not target.exists():
        old.rename(target)
        return
    replaced = replaced_files(old, target)
    for path in old.iterdir():
        if path.name not in replaced:
            kept = target / path.name
            path.rename(kept.with_stem(f"{path.stem}_kept") if kept.exists() else kept)
    shutil.rmtree(old)


class Ledger:
    """Which scenes each input held when last read, so that a rerun need not open it."""

    def __init__(self, path: Place, stream: TextIO | None) -> None:
        self._stream, self._known = stream, {}
        content = path.read_bytes() if path.is_file() else b""
        for line in content.decode(errors="replace").splitlines():
            try:
                key, entries = json.loads(line)
                self._known[key] = entries
            except (ValueError, TypeError):  # a line that a crash cut short
                continue

    def get(self, key: str) -> list[Any] | None:
        return self._known.get(key)

    def add(self, key: str, entries: list[Any]) -> None:
        if self._stream is not None and self.get(key) != json.loads(json.dumps(entries)):
            with suppress(OSError):  # it only saves time
                os.write(self._stream.fileno(), f"\n{json.dumps([key, entries])}".encode())
