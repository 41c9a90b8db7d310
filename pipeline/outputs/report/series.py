"""Site means through time, with the bands of different sensors matched, and their indices."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...core.indices import INDICES, Index
from ...core.roles import band_in_role, shared_role
from ..finished.overpasses import SAME_SCENE, close_in_time
from ..products.stretch import REFLECTANCES
from ..site_tables.duplicates import precedence
from .digests import Json
from .folder import Product

MATCH_TOLERANCE = 0.06
"""A band without a role matches one whose centre is within this fraction of its own."""
_STEP = 1e-6
"""Of reflectance, for the slopes of an index."""
_INDEX_ROLES = {role for index in INDICES.values() for role in index.roles}


class BandKey(NamedTuple):
    sensor: str
    name: str
    wavelength_nm: float
    role: str | None


class Mean(NamedTuple):
    value: float
    uncertainty: float | None
    flags: str


class Sighting(NamedTuple):
    """A product, with its place in the report's list and what it saw of a site."""

    number: int
    product: Product
    visit: Json


Means = dict[int, Mean]
"""By the number of the visit."""


def _role(channel: list[BandKey]) -> str | None:
    return next((band.role for band in channel if band.role), None)


def _separation(band: BandKey, channel: list[BandKey]) -> float:
    """From the channel's first band. A panchromatic band's centre says little, so is set apart."""
    roles = band.role, _role(channel)
    if all(roles) or "pan" in roles:
        return -1 if roles[0] == roles[1] else float("inf")
    return abs(band.wavelength_nm / channel[0].wavelength_nm - 1)


def match_bands(bands: Iterable[BandKey]) -> list[list[BandKey]]:
    """Channels in order of wavelength, each with at most one band of any sensor.

    A sensor's band joins the channel of its role, or else the nearest that those before it have
    made, or starts one. Of a sensor's bands that share a role, only the first keeps it.
    """
    by_sensor: dict[str, list[BandKey]] = defaultdict(list)
    for band in bands:
        role = band.role and shared_role(band.role)
        taken = any(other.role == role for other in by_sensor[band.sensor])
        by_sensor[band.sensor].append(band._replace(role=None if taken else role))
    channels: list[list[BandKey]] = []
    for waiting in by_sensor.values():
        pairs = [(band, channel) for band in waiting for channel in channels]
        pairs = [pair for pair in pairs if _separation(*pair) <= MATCH_TOLERANCE]
        for band, channel in sorted(pairs, key=lambda pair: _separation(*pair)):
            if band in waiting and channel[-1].sensor != band.sensor:
                channel.append(band)
                waiting.remove(band)
        channels += [[band] for band in waiting]
    return sorted(channels, key=lambda channel: channel[0].wavelength_nm)


def _counting(twins: Sequence[Sighting]) -> Iterator[tuple[Sighting, list[Any]]]:
    """Of the products of one overpass, each with those of its means that count in the table."""
    if len(twins) == 1:
        yield twins[0], twins[0].visit["means"]
        return
    best: dict[tuple[str, str], tuple[Any, Sighting, list[Any]]] = {}
    for twin in twins:
        for mean in twin.visit["means"]:
            rank, key = precedence(twin.visit | {"flags": mean[-1]}), (mean[0], mean[3])
            if key not in best or rank > best[key][0]:
                best[key] = rank, twin, mean
    for twin in twins:
        if own := [mean for _, winner, mean in best.values() if winner is twin]:
            yield twin, own


def _index_of_means(index: Index, series: Sequence[Sequence[Means]]) -> list[Means]:
    """For the bands of each series. Their errors are taken as independent, as in the table."""
    visits = [
        (number, visit, [band[visit] for band in bands])
        for number, bands in enumerate(series)
        for visit in bands[0]
        if all(visit in band for band in bands)
    ]
    pairs = [(mean.value, mean.uncertainty or 0) for *_, means in visits for mean in means]
    bands = len(index.roles)
    values, sigmas = np.array(pairs).reshape(-1, bands, 2).T
    # At the means, and then with each band's raised in turn.
    steps = _STEP * np.eye(bands, bands + 1, 1)
    results = index.formula(*(values[:, None] + steps[..., None]))
    found, sigma = results[0], np.linalg.norm((results[1:] - results[0]) / _STEP * sigmas, axis=0)
    derived: list[Means] = [{} for _ in series]
    rows = zip(visits, found.round(4).tolist(), sigma.round(4).tolist(), strict=True)
    for (number, visit, means), value, error in rows:
        if not math.isnan(value):
            words = " ".join(mean.flags for mean in means).split()
            derived[number][visit] = Mean(value, error, " ".join(dict.fromkeys(words)))
    return derived


def _flat(quantities: dict[str, Means]) -> Json:
    """For each quantity, a flat list: visit, mean, uncertainty, flags, and so on."""
    return {
        quantity: [part for visit, mean in means.items() for part in (visit, *mean)]
        for quantity, means in quantities.items()
        if means
    }


class SiteSeries:
    """One site's means. An overpass counts once, however many products it has."""

    def __init__(self, feature: Json, sightings: Iterable[Sighting]) -> None:
        self.feature = feature
        self.visits: list[Json] = []
        self.derived: dict[tuple[str, str, str], Means] = {}
        """By index, sensor and quantity, from `derive_indices`."""
        self._bands: dict[tuple[str, str], BandKey] = {}
        self._means: dict[tuple[str, str], dict[str, Means]] = defaultdict(dict)
        by_sensor = defaultdict(list)
        for sighting in sightings:
            by_sensor[sighting.product.facts["sensor"]].append(sighting)
        for sensor, own in by_sensor.items():
            for twins in close_in_time(own, _time, SAME_SCENE):
                for sighting, means in _counting(twins):
                    self._add(sensor, sighting, means)

    def _add(self, sensor: str, sighting: Sighting, means: list[Any]) -> None:
        for band, nm, role, quantity, *mean in means:
            if mean[0] is None:
                continue
            self._means[sensor, band].setdefault(quantity, {})[len(self.visits)] = Mean(*mean)
            if band not in INDICES and (sensor, band) not in self._bands:
                self._bands[sensor, band] = BandKey(sensor, band, nm, role)
        self.visits.append({"product": sighting.number, "flags": sighting.visit["flags"]})

    def bands_of_indices(self) -> Iterator[tuple[str, str, str, list[Means]]]:
        """Each index that has its bands here, with the sensor, the quantity and their means."""
        for sensor, quantity in product({sensor for sensor, _ in self._bands}, REFLECTANCES):
            having = {
                band.name: band.role
                for key, band in self._bands.items()
                if band.sensor == sensor and quantity in self._means[key]
            }
            playing = {role: band_in_role(role, having) for role in _INDEX_ROLES if having}
            means = {r: self._means[sensor, band][quantity] for r, band in playing.items() if band}
            for name, index in INDICES.items():
                if all(role in means for role in index.roles):
                    yield name, sensor, quantity, [means[role] for role in index.roles]

    def _index_means(self, sensor: str, name: str) -> dict[str, Means]:
        """The table's own rows of an index, and for other scenes the index of the bands' means."""
        own = self._means.get((sensor, name), {})
        return {q: self.derived.get((name, sensor, q), {}) | own.get(q, {}) for q in REFLECTANCES}

    def channels(self) -> list[Json]:
        """The bands in order of wavelength, then the indices."""
        sizes = Counter[str]()
        for (sensor, _), quantities in self._means.items():
            sizes[sensor] = max(sizes[sensor], *map(len, quantities.values()))
        bands = sorted(self._bands.values(), key=lambda band: -sizes[band.sensor])
        # Harmonised means are by role, and must not take the place of a sensor's own bands.
        kinds = [[b for b in bands if ("harmonised" in self._means[b[:2]]) == k] for k in (0, 1)]
        channels = [
            {
                "nm": channel[0].wavelength_nm,
                "role": _role(channel),
                "bands": [
                    {"sensor": b.sensor, "name": b.name, "nm": b.wavelength_nm}
                    | _flat(self._means[b[:2]])
                    for b in channel
                ],
            }
            for kind in kinds
            for channel in match_bands(kind)
        ]
        for name, index in INDICES.items():
            points = {sensor: _flat(self._index_means(sensor, name)) for sensor in sizes}
            if own := [{"sensor": s, "name": name.upper()} | p for s, p in points.items() if p]:
                channels.append({"index": index.title, "role": name.upper(), "bands": own})
        return channels


def derive_indices(sites: Iterable[SiteSeries]) -> None:
    """From the means of the bands. All sites go together, since each may have few visits."""
    wanted = defaultdict(list)
    for site in sites:
        for name, sensor, quantity, bands in site.bands_of_indices():
            wanted[name].append((site, (name, sensor, quantity), bands))
    for name, own in wanted.items():
        derived = _index_of_means(INDICES[name], [bands for *_, bands in own])
        for (site, key, _), means in zip(own, derived, strict=True):
            site.derived[key] = means


def _time(sighting: Sighting) -> datetime:
    return datetime.fromisoformat(sighting.product.facts["time"])
