"""Reading typed columns from the tables that people make, and writing tables safely."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .atomic import replacing
from .errors import SettingsError, UnreadableError, UnsupportedError, warn_of
from .places import S3Path, as_place
from .table_cells import FORMULA, CellReader, unescape
from .table_headings import Column, Kind, Matcher, Place, listed
from .table_layout import Sheet, cell_text, frame_sheet, name_key, parse_sheet
from .text import read_bytes
from .workbooks import write_workbook

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", ".xlsx", ".xlsm", ".xls", ".ods")

_DTYPES = {
    "number": "float64",
    "latitude": "float64",
    "longitude": "float64",
    "integer": "Int64",
    "text": str,
    "time": "datetime64[us, UTC]",
    "boolean": "boolean",
}
_SIGNED_NUMBER = re.compile(r"[+-]\d+\.?\d*([eE][+-]?\d+)?")


@dataclass(frozen=True, eq=False)
class HeldTable:
    """A DataFrame in place of a file, with the name that messages call it by."""

    name: str
    frame: "pd.DataFrame"

    def __str__(self) -> str:
        return self.name


TableSource = Path | HeldTable


class Cells(NamedTuple):
    """A table without pandas. A missing value is None, or "" in text."""

    lines: list[int]
    columns: dict[Column, list[Any]]
    headings: dict[str, str]
    ignored: list[str]


def read_table(
    path: TableSource | str, columns: Sequence[Column], **choices: Any
) -> "pd.DataFrame":
    """`read_cells` as a DataFrame, whose index is each row's line in the file, for messages.

    A missing value is NaN, NaT or NA, or "" in text. ``attrs`` has ``headings`` and ``ignored``.
    """
    import pandas as pd

    cells = read_cells(path, columns, **choices)
    index = pd.Index(cells.lines, name="line", dtype="int64")
    table = pd.DataFrame(
        {c.name: pd.Series(own, index, dtype=_DTYPES[c.kind]) for c, own in cells.columns.items()},
        index,
    )
    table.attrs.update(ignored=cells.ignored, headings=cells.headings)
    return table


def read_cells(
    path: TableSource | str,
    columns: Sequence[Column],
    *,
    groups: Sequence[Sequence[Column]] = (),
    others: Kind | None = None,
    others_like: re.Pattern[str] | None = None,
    zone: tzinfo | None = UTC,
    allow_empty: bool = False,
    version: int | None = None,
    name_ignored: bool = True,
) -> Cells:
    """Read a table. Every one of ``columns`` is in the result.

    ``groups`` are other ways to say one thing: those that are there whole are read, up to the
    first that fills every row.
    Further columns are read as the kind ``others``: all, or those with names like ``others_like``.
    The rest are named in a warning and in ``ignored``, unless gypsum wrote the table.
    ``headings`` has the heading of each column that was found.

    Times are returned in UTC: those that name no zone are taken to be in ``zone``, or refused if
    it is None. A table whose ``format_version`` is above ``version`` is refused.
    """
    source, matcher = str(path), Matcher(columns, groups)
    if isinstance(path, HeldTable):
        sheet = frame_sheet(path.frame)
    else:
        sheet = parse_sheet(read_bytes(path), source, matcher.score)
    if version is not None:
        _refuse_newer(sheet, version, source)
    places = matcher.places(sheet, source)
    if others:
        places |= _others(sheet.header, places, others, others_like, source)
    if not sheet.lines and not allow_empty:
        raise UnreadableError(source, "has column names but no rows", "add the measurements")
    if (ignored := _ignored(sheet, places)) and name_ignored:
        warn_of_ignored(source, ignored, [c.name for c in columns if places[c] is None])
    reader = CellReader(sheet, places, source, zone)
    headings = {c.name: sheet.header[p.at] for c, p in places.items() if p}
    return Cells(list(sheet.lines), {c: reader.values(c) for c in places}, headings, ignored)


def _taken(places: Mapping[Column, Place | None]) -> set[int]:
    return {at for place in places.values() if place for at in place.parts}


def _ignored(sheet: Sheet, places: Mapping[Column, Place | None]) -> list[str]:
    """The headings of the columns that hold something and are not read."""
    taken, keys = _taken(places), [name_key(name) for name in sheet.header]
    if "formatversion" in keys:
        # The columns up to this one are gypsum's own, and each reader takes only some of them.
        taken.update(range(keys.index("formatversion") + 1))
    return [
        name or f"no. {at + 1}"
        for at, name in enumerate(sheet.header)
        if at not in taken and any(sheet.columns[at])
    ]


def warn_of_ignored(source: object, headings: Sequence[str], absent: Sequence[str]) -> None:
    """``absent`` are the columns that could be given, and are not."""
    cause = f"the column{'s' * (len(headings) > 1)} {listed(headings)}"
    cause += " are ignored" if len(headings) > 1 else " is ignored"
    remedy = f"rename any that holds one of: {', '.join(absent)}"
    warn_of(source, cause, remedy if absent else "remove what is not needed")


def warn_of_averaging(
    source: object, table: "pd.DataFrame", keys: Sequence[str], names: Sequence[str]
) -> None:
    """Tell where rows that are alike in ``keys`` differ in one of the columns ``names``."""
    groups = table.groupby(list(keys), dropna=False)
    for name in names:
        spread = groups[name].transform("max") - groups[name].transform("min")
        if spread.max() > 0:
            group = groups.ngroup()
            worst = table.loc[group == group.iloc[int(spread.argmax())], name].dropna()
            others = group[spread > 0].nunique() - 1
            more = f", as it is in {others} more such cases" if others else ""
            cause = f"{disagreement(worst)}, so their mean is used{more}"
            warn_of(source, cause, "remove any row that is wrong")


def disagreement(values: "pd.Series") -> str:
    """Words for the cells of one column that should be the same, indexed by line."""
    lines = ", ".join(map(str, values.index[:6])) + " and more" * (len(values) > 6)
    return f"lines {lines} give different {values.name}, from {values.min():g} to {values.max():g}"


def _refuse_newer(sheet: Sheet, version: int, source: str) -> None:
    for name, column in zip(sheet.header, sheet.columns, strict=True):
        for cell in set(column) if name_key(name) == "formatversion" else ():
            whole = re.match(r"\d{1,9}", cell)
            if whole and int(whole[0]) > version:
                cause = f"has format version {cell}, and this gypsum reads up to {version}"
                raise UnsupportedError(source, cause, "upgrade gypsum")


def _others(
    header: list[str],
    known: Mapping[Column, Place | None],
    kind: Kind,
    like: re.Pattern[str] | None,
    source: str,
) -> dict[Column, Place | None]:
    taken, names = _taken(known), {column.name for column in known}
    places: dict[Column, Place | None] = {}
    for at, name in enumerate(header):
        if name and name not in names and at not in taken and (not like or like.fullmatch(name)):
            place = Place(at, (at,))
            if places.setdefault(Column(unescape(name), kind, required=False), place) != place:
                raise UnreadableError(source, f"has two columns named {name!r}", "remove one")
    return places


def _escape(value: object) -> str:
    # Most cells of a large table are plain floats, or the same few words.
    if type(value) is float:
        return repr(value) if value == value else ""
    return _escape_text(value) if isinstance(value, str) else cell_text(value)


@lru_cache(maxsize=4096)
def _escape_text(text: str) -> str:
    return "'" + text if FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def write_rows(
    header: Sequence[str], rows: Iterable[Iterable[object]], path: Path | S3Path | str
) -> None:
    """Write a CSV file at one stroke. Text that a spreadsheet would run gets an apostrophe."""
    texts = (["" if value is None else _escape(value) for value in row] for row in rows)
    _write_texts(header, texts, path)


def write_columns(columns: Mapping[str, "np.ndarray"], path: Path | S3Path | str) -> None:
    """As `write_rows`. In an array of objects, values that are equal are written alike."""
    _write_texts(list(columns), zip(*map(_array_texts, columns.values()), strict=True), path)


def _array_texts(column: "np.ndarray") -> Iterable[str]:
    """Each distinct value is written out once: most columns of a long table have few."""
    import numpy as np

    if column.dtype == object:
        cells = column.tolist()
        return map({cell: _escape(cell) for cell in set(cells)}.__getitem__, cells)
    # By their bits, or 0.0 and -0.0 would count as the same.
    distinct, which = np.unique(column.view(f"u{column.itemsize}"), return_inverse=True)
    texts = np.array(list(map(_escape, distinct.view(column.dtype).tolist())), object)
    return texts[which].tolist()


def _write_texts(
    header: Sequence[str], rows: Iterable[Sequence[str]], path: Path | S3Path | str
) -> None:
    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        plain = csv.writer(file, lineterminator="\n")
        quoted = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
        plain.writerow(map(_escape, header))
        for texts in rows:
            line = ",".join(texts)
            if line.startswith(("#", "```")) or "\r" in line:
                quoted.writerow(texts)  # or it would read back as a comment, or as two rows
            elif line.count(",") == len(texts) - 1 > 0 and '"' not in line and "\n" not in line:
                file.write(f"{line}\n")  # the same as below, without a look at every character
            else:
                plain.writerow(texts)


def check_table_path(path: Path | S3Path | str) -> None:
    """Refuse a name that `write_table` would refuse, before the work is done."""
    if as_place(path).suffix.lower() not in (".csv", ".parquet", ".xlsx"):
        raise SettingsError(path, "is not the name of a table", "end it in .csv, .parquet or .xlsx")


def write_table(frame: "pd.DataFrame", path: Path | S3Path | str) -> None:
    """Write CSV, Parquet or a workbook, as the suffix says, without the index."""
    check_table_path(path)
    suffix = as_place(path).suffix.lower()
    if suffix == ".parquet":
        with replacing(path) as partial:
            frame.to_parquet(partial, index=False)
        return
    header, columns = [str(name) for name in frame.columns], [c for _, c in frame.items()]
    if suffix == ".xlsx":
        write_workbook(header, list(zip(*map(_cells, columns), strict=True)), as_place(path))
    else:
        _write_texts(header, zip(*map(_texts, columns), strict=True), path)


def _cells(column: "pd.Series") -> Iterable[object]:
    # As Python floats, float32 values would gain digits that mean nothing.
    return column.array if column.dtype == "float32" else column.tolist()


def _texts(column: "pd.Series") -> Iterable[str]:
    import numpy as np
    import pandas as pd

    if column.dtype == object:  # where 1 and True would count as the same
        return list(map(_escape, column))
    if column.dtype == "float64":
        return _array_texts(column.to_numpy())
    codes = pd.factorize(column, use_na_sentinel=False)[0]
    _, first, which = np.unique(codes, return_index=True, return_inverse=True)
    return np.array(list(map(_escape, _cells(column.iloc[first]))), object)[which].tolist()
