"""Two processings of one overpass in a site table: which of them counts."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from operator import itemgetter
from typing import Any

from ....sensors.io.errors import warn_of
from ..finished.overpasses import SAME_SCENE, Processing, close_in_time
from .table import SiteTable

DUPLICATE = "duplicate"
_HIDING = {"cloud", "saturated", "terrain-shadow"}
_SUBJECT = itemgetter("site", "sensor", "band", "quantity")


def precedence(row: Mapping[str, Any]) -> tuple[Any, ...]:
    """Of one overpass, the row that counts sorts last: the newer, unless it lacks the pixels.

    One that found cloud there had the pixels. An older mean that missed the cloud is no better.
    """
    flags = set(row["flags"].split())
    lacking = 0 if flags & _HIDING else 2 * ("empty" in flags) + ("partial" in flags)
    processing = Processing.of(row["scene"], row.get("processed"))
    return -lacking, processing, row.get("measured_on") != "product", DUPLICATE not in flags


def flag_duplicates(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """The rows, flagged where another processing gives the same measure. It warns of those."""
    if len({row["scene"] for row in rows}) < 2:
        return list(rows)
    series = defaultdict(list)
    for row in rows:
        if row["detector"] is None:
            series[_SUBJECT(row)].append(row)
    superseded, successors = set(), {}
    for subject, own in series.items():
        for twins in close_in_time(own, lambda r: datetime.fromisoformat(r["time"]), SAME_SCENE):
            if len(twins) > 1:
                *others, kept = (row["scene"] for row in sorted(twins, key=precedence))
                superseded |= {(subject, scene) for scene in others}
                successors |= dict.fromkeys(others, kept)
    if successors:
        first, more = min(successors), len(successors) - 1
        also = f", and so are those of {more} more scenes" if more else ""
        warn_of(
            first,
            f"{successors[first]} is another processing of its overpass, so its rows are flagged "
            f"{DUPLICATE}{also}",
            "leave them out of a series",
        )
    return [
        row | {"flags": f"{row['flags']} {DUPLICATE}".lstrip()}
        if (_SUBJECT(row), row["scene"]) in superseded
        else row
        for row in rows
    ]


def with_duplicates_flagged(table: SiteTable) -> SiteTable:
    """As `flag_duplicates`. Only scenes that are close in time to another are gone through."""
    scenes = set(zip(table["time"], table["scene"], strict=True))
    groups = close_in_time(scenes, lambda scene: datetime.fromisoformat(scene[0]), SAME_SCENE)
    if not (close := [name for group in groups if len(group) > 1 for _, name in group]):
        return table
    suspect, flags = table.among("scene", close), table["flags"].copy()
    flags[suspect] = [row["flags"] for row in flag_duplicates(table.at(suspect).rows())]
    return table.with_column("flags", flags)
