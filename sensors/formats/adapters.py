"""The adapters, one for each format, and how other packages add theirs."""

from collections.abc import Iterable
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Protocol, cast

from ..io.files import Folder, Product

if TYPE_CHECKING:
    from ..model.scene import Scene
    from .options import ReadOptions

ENTRY_POINT_GROUP = "gypsum.sensors"
# A sidecar overrules all else. Landsat comes last, as it adopts renamed files that are left over.
BUILT_IN = ("sidecar", "modis", "aster", "spot", "tape", "landsat")


class Adapter(Protocol):
    """Reads one format. A module with these three names is an adapter."""

    NAME: str

    def find(self, folder: Folder) -> Iterable[Product]:
        """The products among files that no other adapter has claimed.

        It goes by names and first bytes, and raises nothing. It also claims what it recognises
        but cannot use, so that `read` can give the true reason.
        """
        ...

    def read(self, product: Product, options: "ReadOptions") -> "Scene":
        """The scene, with no pixel read; or a `GypsumError`."""
        ...


@cache
def adapters() -> dict[str, Adapter]:
    """Every adapter by name, in the order in which they claim files."""
    found = [point.load() for point in entry_points(group=ENTRY_POINT_GROUP)]
    found += map(adapter_named, BUILT_IN)
    return {adapter.NAME: adapter for adapter in found}


def adapter_named(name: str) -> Adapter:
    """A built-in one needs no search of the installed packages."""
    if name in BUILT_IN:
        return cast(Adapter, import_module(f".{name}.adapter", __package__))
    return adapters()[name]
