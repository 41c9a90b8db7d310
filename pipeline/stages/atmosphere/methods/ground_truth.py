"""The known reflectance of an empirical line's targets: from a table, or from another product."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .....sensors.containers.headers import read_header
from .....sensors.containers.rasters import RasterSource
from .....sensors.io.errors import UnreadableError, UnsupportedError
from .....sensors.io.files import File
from .....sensors.io.table_layout import name_key
from .....sensors.io.tables import Column, read_table, warn_of_averaging
from .....sensors.model.counts import Qa
from .....sensors.model.scene import Band
from .....sensors.model.sensor import BandSpec
from .....sites.masks import locate_on_map
from .....sites.site import Site
from ....core.items import ITEM, not_a_product, read_item
from .linear import in_band

OBSCURED = Qa.CLOUD | Qa.SHADOW
_COLUMNS = (
    Column("target", "text", aliases=("site", "name")),
    Column("band", "text", False),
    Column("wavelength_nm", "number", False, ("wavelength",), low=250, high=3000),
    Column("reflectance", blanks=True),
    Column("uncertainty", "number", False, low=0),
)


class Known(NamedTuple):
    reflectance: float
    sigma: float


def read_reflectances(path: Path) -> pd.DataFrame:
    table = read_table(path, _COLUMNS, version=1).dropna(subset=["reflectance"])
    alike = table.assign(target=table["target"].map(name_key), band=table["band"].str.lower())
    warn_of_averaging(path, alike, ["target", "band", "wavelength_nm"], ["reflectance"])
    return table


def from_table(
    path: Path, sites: Sequence[Site], bands: Sequence[Band]
) -> dict[str, dict[Site, Known]]:
    """By band and target. A row with neither band nor wavelength serves every band."""
    table = read_reflectances(path)
    keys = table["target"].map(name_key)
    if not keys.isin([name_key(site.name) for site in sites]).any():
        cause = f"it names none of the targets ({', '.join(site.name for site in sites[:5])})"
        raise UnreadableError(path, cause, "use the names of atmosphere.targets")
    known: dict[str, dict[Site, Known]] = {band.name: {} for band in bands}
    for site in sites:
        rows = table.loc[keys == name_key(site.name)]
        for band in bands:
            value, sigma = (
                _of_band(rows, name, band.spec) for name in ("reflectance", "uncertainty")
            )
            if value < -0.05 or value > 1.5:
                cause = f"it gives {site.name} a reflectance of {value:.3g} in {band.name}"
                raise UnreadableError(path, cause, "give reflectance as a fraction")
            if np.isfinite(value):
                usual = 0.002 + 0.03 * value
                known[band.name][site] = Known(value, sigma if sigma > 0 else usual)
    return known


def _of_band(rows: pd.DataFrame, column: str, spec: BandSpec) -> float:
    named = rows["band"].str.lower().isin([spec.name.lower(), spec.name[1:], spec.common_name])
    grey = (rows["band"] == "") & rows["wavelength_nm"].isna()
    if named.any():
        return float(rows.loc[named, column].mean())
    spectrum = rows.groupby("wavelength_nm")[column].mean().dropna()
    value = in_band(spec, spectrum.index.to_numpy(float), spectrum.to_numpy(float))
    return value if np.isfinite(value) else float(rows.loc[grey, column].mean())


class Reference:
    """A finished product with surface reflectance, of any sensor."""

    def __init__(self, path: Path) -> None:
        self.path = path / ITEM if path.is_dir() else path
        remedy = "process the reference scene first, and give its item.json"
        item = read_item(self.path, remedy)
        try:
            self.assets: dict[str, Any] = item["assets"]
            self._wavelengths_nm = {
                key: 1000 * asset["eo:bands"][0]["center_wavelength"]
                for key, asset in self.assets.items()
                if key.startswith("surface_")
            }
        except (LookupError, TypeError, AttributeError) as error:
            raise not_a_product(self.path, remedy) from error
        if not self._wavelengths_nm:
            raise UnsupportedError(path, "the product has no surface reflectance", remedy)

    def twin(self, spec: BandSpec) -> str | None:
        """The asset of the same kind of band: centred within it, and panchromatic only if it is."""
        gaps = {
            key: abs(centre_nm - spec.wavelength_nm)
            for key, centre_nm in self._wavelengths_nm.items()
            if (self.assets[key]["eo:bands"][0].get("common_name") == "pan")
            == (spec.common_name == "pan")
        }
        key = min(gaps, key=gaps.__getitem__, default=None)
        return key if key and gaps[key] <= max(spec.response.width_nm / 2, 15) else None

    def known(self, sites: Sequence[Site], spec: BandSpec) -> dict[Site, Known]:
        key = self.twin(spec)
        means = {site: self._mean(key, site) for site in sites} if key else {}
        return {
            site: Known(v, 0.005 + 0.05 * abs(v)) for site, v in means.items() if np.isfinite(v)
        }

    def _mean(self, key: str, site: Site) -> float:
        """NaN unless most of the site is there and clear."""
        stored, raster = self._pixels(key, site), self.assets[key]["raster:bands"][0]
        usable = stored != raster["nodata"]
        flags = key.replace("surface", "flags")
        spoilt = (self._pixels("qa", site) & OBSCURED).any() or (
            flags in self.assets and self._pixels(flags, site).any()
        )
        if spoilt or usable.sum() <= usable.size / 2:
            return np.nan
        return float(stored[usable].mean() * raster["scale"] + raster["offset"])

    def _pixels(self, key: str, site: Site) -> np.ndarray:
        path = self.path.parent / Path(self.assets[key]["href"]).name
        if not path.is_file():
            raise UnreadableError(path, "the reference lacks this file", "process it again")
        file = File.local(path)
        region = locate_on_map(site, read_header(file).grid(1))
        if region is None:
            return np.zeros(0, np.uint16)
        return RasterSource(file).read(region.window)[region.mask()]
