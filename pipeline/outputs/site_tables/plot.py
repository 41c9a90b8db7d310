"""The plot beside a site table, as a file. Matplotlib is loaded only to draw it."""

from collections.abc import Collection, Sequence
from importlib import import_module
from io import BytesIO

import numpy as np

from ....sensors.io.atomic import replacing
from ....sensors.io.errors import warn_of
from ....sensors.io.places import Place
from .table import Row, SiteTable

MOST_SITES = 8
"""One for each of the plots' colours."""
_SOFTWARE = "gypsum"


def first_sites(table: SiteTable) -> tuple[list[Row], int]:
    """The rows of the sites that are drawn, and how many more have a mean."""
    names = sorted(set(table["site"][~np.isnan(table["mean"])]))
    return table.at(table.among("site", names[:MOST_SITES])).rows(), len(names[MOST_SITES:])


def draw(rows: Sequence[Row], more_sites: int, quantities: Collection[str] | None) -> bytes | None:
    """What `first_sites` gives, as a PNG. None if there is nothing to draw."""
    from .series_figure import series_figure

    if (figure := series_figure(rows, quantities, more_sites)) is None:
        return None
    image = BytesIO()
    figure.savefig(image, format="png", dpi=120, metadata={"Software": _SOFTWARE})
    return image.getvalue()


def load_matplotlib() -> None:
    """So that `draw` need not wait for it."""
    import_module(".series_figure", __package__)
    import_module("matplotlib.backends.backend_agg")


def save_series(table: SiteTable, quantities: Collection[str] | None, path: Place) -> bool:
    return save_drawn(draw(*first_sites(table), quantities), path)


def save_drawn(image: bytes | None, path: Place) -> bool:
    """Write the plot, and say whether there is one. Only gypsum's own is replaced."""
    if path.exists() and not _is_ours(path):
        warn_of(path, "it is in the way of the plot, which is not drawn", "move it to have one")
        return False
    if image is None:
        path.unlink(missing_ok=True)  # it would belie the table
        return False
    with replacing(path) as partial_path:
        partial_path.write_bytes(image)
    return True


def _is_ours(path: Place) -> bool:
    try:
        with path.open("rb") as stream:
            return f"Software\0{_SOFTWARE}".encode() in stream.read(256)
    except OSError:
        return False
