"""The site table. docs/sites.md says what each column holds."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any

import numpy as np

from ....sensors.io.places import Place
from ....sensors.io.tables import write_columns, write_table

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
Columns = dict[str, Any]
"""Some columns: each an array, or one value for all rows."""

FORMAT_VERSION = 1

_TEXT, _NUMBER, _TIME = "str", "float64", "datetime64[us, UTC]"

COLUMNS = {
    "scene": _TEXT,
    "sensor": _TEXT,
    "time": _TIME,
    **dict.fromkeys(("site", "band", "quantity", "unit"), _TEXT),
    "count": "int64",
    **dict.fromkeys(("coverage", "mean", "std", "median", "min", "max"), _NUMBER),
    **dict.fromkeys(("uncertainty", "uncertainty_systematic", "uncertainty_random"), _NUMBER),
    "flags": _TEXT,
    "detector": "Int64",
    "common_name": _TEXT,
    **dict.fromkeys(("wavelength_nm", "resolution_m"), _NUMBER),
    **{
        f"{kind}_fraction": _NUMBER
        for kind in ("fill", "saturated", "cloud", "shadow", "snow", "untested")
    },
    **dict.fromkeys(("sun_zenith_deg", "sun_azimuth_deg"), _NUMBER),
    **dict.fromkeys(("view_zenith_deg", "view_azimuth_deg", "relative_azimuth_deg"), _NUMBER),
    **dict.fromkeys(("atmosphere_method", "aerosol"), _TEXT),
    "aot550": _NUMBER,
    "aot550_origin": _TEXT,
    **dict.fromkeys(("water_g_cm2", "ozone_cm_atm", "elevation_m"), _NUMBER),
    **dict.fromkeys(("generation", "gain_state"), _TEXT),
    **dict.fromkeys(("gain", "offset", "solar_irradiance", "earth_sun_distance_au"), _NUMBER),
    **dict.fromkeys(("longitude_deg", "latitude_deg", "site_elevation_m"), _NUMBER),
    **dict.fromkeys(("outline_hash", "processed", "measured_on", "partial_survey"), _TEXT),
    "format_version": "int64",
}
"""Each name, with its type in a DataFrame."""
_ARRAY_TYPES = {name: k if k in (_NUMBER, "int64") else object for name, k in COLUMNS.items()}


@dataclass(frozen=True)
class SiteTable:
    """An array for each of `COLUMNS`. A missing number is NaN, and anything else missing None."""

    columns: Mapping[str, np.ndarray]

    @classmethod
    def of_columns(cls, columns: Columns, length: int) -> "SiteTable":
        """Those that are not given are missing."""
        arrays = {name: np.empty(length, _ARRAY_TYPES[name]) for name in COLUMNS}
        for name, array in arrays.items() if length else ():
            array[:] = columns.get(name)
        return cls(arrays)

    @classmethod
    def of_rows(cls, rows: Sequence[Row]) -> "SiteTable":
        cells = np.fromiter(chain.from_iterable(map(row.get, COLUMNS) for row in rows), object)
        columns = dict(zip(COLUMNS, cells.reshape(-1, len(COLUMNS)).T, strict=True))
        return cls.of_columns(columns, len(rows))

    @classmethod
    def joined(cls, tables: Iterable["SiteTable"]) -> "SiteTable":
        parts = [table for table in tables if len(table)] or [cls.of_rows([])]
        if len(parts) == 1:
            return parts[0]
        return cls({name: np.concatenate([part[name] for part in parts]) for name in COLUMNS})

    def __len__(self) -> int:
        return len(self["site"])

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def at(self, index: np.ndarray) -> "SiteTable":
        """Some rows, by their numbers or by a mask."""
        return SiteTable({name: column[index] for name, column in self.columns.items()})

    def among(self, name: str, values: Iterable[object]) -> np.ndarray:
        """True in the rows where a column has one of some values."""
        return np.fromiter(map(set(values).__contains__, self[name]), bool, len(self))

    def with_column(self, name: str, values: Any) -> "SiteTable":
        return SiteTable({**self.columns, name: np.full(len(self), values, _ARRAY_TYPES[name])})

    def rows(self) -> list[Row]:
        """As strict JSON."""
        cells = zip(*(_cells(self[name]) for name in COLUMNS), strict=True)
        return list(map(dict, map(zip, repeat(tuple(COLUMNS)), cells)))

    def in_order(self) -> "SiteTable":
        """By site, time and scene. Otherwise rows stay in the order of bands and quantities."""
        keys = _ranks(self["scene"]), _ranks(self["time"], datetime.fromisoformat)
        return self.at(np.lexsort((*keys, _ranks(self["site"]))))

    def write(self, path: Place) -> None:
        """In order. CSV is written without loading pandas."""
        if path.suffix.lower() == ".csv":
            write_columns(self.in_order().columns, path)
        else:
            write_table(self.frame(), path)

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        def typed(column: np.ndarray, kind: str) -> Any:
            if kind == _TIME:
                return pd.to_datetime(column, utc=True, format="ISO8601").astype(kind)
            filled = np.where(pd.isna(column), "", column) if kind == _TEXT else column
            return pd.Series(filled, dtype=kind)

        ordered = self.in_order()
        return pd.DataFrame({name: typed(ordered[name], kind) for name, kind in COLUMNS.items()})


def as_array(name: str, values: Sequence[Any]) -> np.ndarray:
    """Values of one of `COLUMNS`, in the type that `SiteTable` holds them in."""
    return np.array(values, _ARRAY_TYPES[name])


def _ranks(texts: np.ndarray, key: Callable[[str], Any] = str) -> np.ndarray:
    ranks = {text: rank for rank, text in enumerate(sorted(set(texts), key=key))}
    return np.fromiter(map(ranks.__getitem__, texts), np.intp, len(texts))


def _cells(column: np.ndarray) -> list[Any]:
    if column.dtype == _NUMBER and not (finite := np.isfinite(column)).all():
        column = np.where(finite, column, np.array(None))
    return column.tolist()
