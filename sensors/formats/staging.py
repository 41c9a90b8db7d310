"""Bringing no more of a remote product than some work needs."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..io import archives
from ..io.errors import GypsumError
from ..io.files import File, Product
from ..io.ranges import concurrently
from ..io.remote import is_remote
from .adapters import BUILT_IN, adapter_named
from .loose.listing import is_tiff
from .options import ReadOptions

if TYPE_CHECKING:
    from ..model.scene import Scene


class Needed(NamedTuple):
    bands: Collection[str]
    quality: bool
    """Whether the provider's cloud flags are."""
    whole: bool
    """Whether so much of each is read that it is best downloaded."""


class Needs(NamedTuple):
    """What some work will read of any scene."""

    of: Callable[["Scene"], Needed]
    options: ReadOptions
    in_parts: bool
    """False if it is known beforehand that bands are read whole."""


def can_be_staged_in_part(product: Product) -> bool:
    """Not by another package's adapter, which may hand a file's path to GDAL itself."""
    packed = any(isinstance(file, archives.Compressed) for file in product.files)
    tiffs = any(is_tiff(file) and is_remote(file.location) for file in product.files)
    return tiffs and not packed and product.adapter in BUILT_IN


def staged_in_part(product: Product, scratch: Path, needs: Needs) -> Product:
    """Needless files stay unopened, tiled ones are left to be read by ranges, the rest copied."""
    stager = _Stager(replace(product, unopened=frozenset()), scratch, needs)
    stager.run()
    return stager.product


@dataclass
class _Stager:
    product: Product
    scratch: Path
    needs: Needs

    def run(self) -> None:
        from .landsat import unopened

        if self.product.adapter == "landsat":
            self._bring([self.product.anchor], by_ranges=False)
        if not (optional := unopened.optional_files(self.product, self.needs.options)):
            self._bring_all()
            return
        self.product = replace(self.product, unopened=optional)
        if (stated := self._scene()) is None:
            return
        if not (needed := self._bring_needed(stated)).bands:
            return
        if not unopened.are_as_stated(stated, needed.bands, self.product):
            # A crop: its true size decides what is worth reading.
            scene = self._scene()
            if scene is None or not unopened.are_enough(stated, scene):
                self._bring_all()
            else:
                self._bring_needed(scene)

    def _scene(self) -> "Scene | None":
        """None if it cannot be read. That is reported when the work itself tries."""
        try:
            return adapter_named(self.product.adapter).read(self.product, self.needs.options)
        except GypsumError:
            return None

    def _bring_needed(self, scene: "Scene") -> Needed:
        from ..model.counts import innermost

        needed = self.needs.of(scene)
        bands = [scene.bands[name] for name in needed.bands]
        sources = [source for band in bands for source in (band.source, band.flag_source)]
        sources += [scene.quality] * needed.quality
        files = [getattr(innermost(source), "file") for source in sources if source]  # noqa: B009
        self._bring(files, by_ranges=not needed.whole)
        return needed

    def _bring_all(self) -> None:
        files = [file for file in self.product.files if not is_tiff(file)]
        self._exchange(files, archives.made_plain(files, self.scratch))
        self._bring(self.product.files, by_ranges=self.needs.in_parts)
        scene = self._scene() if self.needs.in_parts else None
        if scene is not None and self.needs.of(scene).whole:
            self._bring(self.product.files, by_ranges=False)

    def _bring(self, files: Iterable[File], by_ranges: bool) -> None:
        from ..containers.tiles import RemoteTiff

        def bring(file: File) -> File:
            if not isinstance(file, RemoteTiff) and (by_ranges or not is_tiff(file)):
                file = RemoteTiff.open(file)  # one request, where a download would take two
                if file.parts[0].is_whole:
                    return archives.downloaded([file], self.scratch)[0]
            stays = by_ranges and isinstance(file, RemoteTiff) and file.levels
            return file if stays else archives.downloaded([file], self.scratch)[0]

        remote = [file for file in dict.fromkeys(files) if is_remote(file.location)]
        self._exchange(remote, concurrently(bring, remote))

    def _exchange(self, old: list[File], new: list[File]) -> None:
        product, brought = self.product, dict(zip(old, new, strict=True))
        anchor, *files = (brought.get(file, file) for file in (product.anchor, *product.files))
        self.product = Product(product.adapter, anchor, tuple(files), product.unopened - {*old})
