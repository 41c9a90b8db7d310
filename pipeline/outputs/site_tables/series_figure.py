"""A site table's series, drawn: a panel for each index and role."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING, Any

from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.lines import Line2D

from ...core.indices import INDICES
from ...core.storage import STORAGE
from ..plots import COLOURS, draw_panels
from .measures import QUANTITIES
from .table import Row
from .wide import band_order, passes, role_namer, shown_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 8
_MARKERS = "os^Dv<>P"


def series_figure(
    rows: Sequence[Row], quantities: Collection[str] | None, more_sites: int = 0
) -> "Figure | None":
    """Of the first few bands, for as many sites as there are colours. None if no row has a mean."""
    means = [row for own in passes(rows) for row in own if row["mean"] is not None]
    sites, role = sorted({row["site"] for row in means}), role_namer(rows)
    by_role: dict[str, list[Row]] = defaultdict(list)
    shown = shown_rows(means, quantities)
    for row in sorted(shown, key=lambda row: (row["common_name"] is None, band_order(row))):
        by_role[role(row)].append(row)
    if not by_role:
        return None
    sensors = sorted({row["sensor"] for row in shown})

    def style(site: str, sensor: str) -> dict[str, Any]:
        number = sensors.index(sensor) % len(_MARKERS)
        colour = COLOURS[sites.index(site) if len(sites) > 1 else number]
        return {"color": colour, "marker": _MARKERS[number], "linestyle": ""}

    times = [datetime.fromisoformat(row["time"]) for row in shown]
    margin = max((max(times) - min(times)) / 25, timedelta(days=2))
    span = min(times) - margin, max(times) + margin
    panels = [partial(_draw, name, own, style, span) for name, own in by_role.items()]
    title = sites[0] if len(sites) == 1 else f"{len(sites)} sites"
    if more_sites:
        title = f"The first {len(sites)} of {len(sites) + more_sites} sites"
    if len(panels) > MOST_PANELS:
        title += f", in {MOST_PANELS} of {len(panels)} bands"
    figure = draw_panels(title, panels[:MOST_PANELS], layout="none")
    grey: dict[str, Any] = {"color": "#555555"} if len(sites) > 1 else {}
    keys: list[tuple[str, dict[str, Any]]] = [
        (sensor, style(sites[0], sensor) | grey) for sensor in sensors
    ]
    keys += [(site, style(site, sensors[0])) for site in sites if len(sites) > 1]
    keys += [("flagged", style(sites[0], sensors[0]) | {"color": "#555555", "fillstyle": "none"})]
    handles = [Line2D([], [], markersize=4, **look) for _, look in keys]
    labels = [label for label, _ in keys]
    figure.legend(handles, labels, loc="lower center", ncols=4, fontsize=8, frameon=False)
    _set_margins(figure, legend_lines=-(-len(keys) // 4))
    return figure


def _set_margins(figure: "Figure", legend_lines: int) -> None:
    """In inches. Matplotlib's own layout takes twice as long as the drawing."""
    width, height = figure.get_size_inches()
    bottom = 0.65 + 0.18 * legend_lines
    figure.subplots_adjust(
        0.9 / width, bottom / height, 1 - 0.2 / width, 1 - 0.7 / height, 0.24, 0.34
    )


def _draw(
    name: str,
    rows: Sequence[Row],
    style: Callable[[str, str], dict[str, Any]],
    span: tuple[datetime, datetime],
    axes: "Axes",
) -> None:
    # One quantity for all: a change from one to another would pass for a change of the ground.
    counts = Counter(row["quantity"] for row in rows)
    usual = [own for own in counts if 2 * counts[own] > max(counts.values())]
    quantity = max(usual, key=QUANTITIES.index)
    series: dict[tuple[str, str, bool], list[Row]] = defaultdict(list)
    for row in (row for row in rows if row["quantity"] == quantity):
        series[row["site"], row["sensor"], bool(row["flags"])].append(row)
    for (site, sensor, flagged), own in series.items():
        times = [datetime.fromisoformat(row["time"]) for row in own]
        look = style(site, sensor) | {"fillstyle": "none" if flagged else "full"}
        axes.plot(times, [row["mean"] for row in own], **look)  # pyright: ignore[reportArgumentType]
    storage, locator = STORAGE[quantity], AutoDateLocator(minticks=3, maxticks=8)  # pyright: ignore[reportArgumentType]
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    title, label = name, storage.title + f" ({storage.unit})" * (storage.unit != "1")
    if name in INDICES:
        title, label = f"{INDICES[name].title}, of {quantity}", name.upper()
    axes.set_title(title, y=1)  # to find a height itself, Matplotlib would lay out every tick
    axes.set(xlim=span, ylabel=label)
