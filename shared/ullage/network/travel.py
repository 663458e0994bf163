"""Distances and times between sites: from the travel table, else as a router measured them, else by straight line."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ullage.base.clock import HOUR, MINUTE
from ullage.network import measured
from ullage.network.model import FALLBACK, Fallback, Measured, Roads, Settings, Site
from ullage.network.places import place_of

_EARTH_KM = 6371.0088
_DEFAULTS = Settings()


class Leg(NamedTuple):
    km: float
    seconds: float
    """Both are infinite where there is no road."""


NO_ROAD = Leg(math.inf, math.inf)


def straight_km(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    """The haversine distance."""
    a, b = math.radians(lat), math.radians(other_lat)
    half = math.sin((b - a) / 2) ** 2 + math.cos(a) * math.cos(b) * math.sin(math.radians(other_lon - lon) / 2) ** 2
    return 2 * _EARTH_KM * math.asin(math.sqrt(min(1.0, max(0.0, half))))


def straight_km_matrix(lat: NDArray[np.float64], lon: NDArray[np.float64]) -> NDArray[np.float64]:
    """`straight_km` between all pairs, by way of the chord, in one array's worth of memory."""
    from scipy.spatial.distance import cdist

    a, b = np.radians(lat), np.radians(lon)
    points = np.column_stack([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)]) / 2
    km: NDArray[np.float64] = cdist(points, points)
    np.arcsin(np.minimum(km, 1.0, out=km), out=km)
    km *= 2 * _EARTH_KM
    return km


def position(site: Site) -> tuple[float, float] | None:
    if site.lat is None or site.lon is None or abs(site.lat) > 90:
        return None
    return site.lat, site.lon


def looks_swapped(site: Site, depot: Site) -> bool:
    """Whether a site is far from its depot as written, and near with latitude and longitude exchanged."""
    home = position(depot)
    if home is None or site.lat is None or site.lon is None or abs(site.lon) > 90:
        return False
    exchanged = straight_km(site.lon, site.lat, *home)
    written = straight_km(site.lat, site.lon, *home) if position(site) else math.inf
    return exchanged < 400 and written > max(200.0, 3 * exchanged)


def line_terms(settings: Settings, fallback: Fallback | None) -> tuple[float, float]:
    """The road factor and speed of legs by straight line: fitted, unless the settings state their own."""
    stated = settings.road_factor, settings.speed_kmh
    fitted = fallback and fallback.legs and stated == (_DEFAULTS.road_factor, _DEFAULTS.speed_kmh)
    return (fallback.road_factor, fallback.speed_kmh) if fallback and fitted else stated


class Travel:
    def __init__(self, settings: Settings, roads: Mapping[str, Roads]) -> None:
        self._roads = roads
        self._pace = settings.driving_factor
        self._road_factor, self._speed_kmh = line_terms(
            settings, roads[FALLBACK].fallback if FALLBACK in roads else None
        )

    def by_line(self, straight: float) -> Leg:
        km = straight * self._road_factor
        return Leg(km, km / self._speed_kmh * HOUR * self._pace)

    def _name(self, site: Site) -> str:
        """The id under which the travel table lists a site: a tank's own, or its place's."""
        return site.id if site.id in self._roads else place_of(site)

    def _measured(self, site: Site) -> Measured | None:
        roads = self._roads.get(place_of(site))
        row = roads.measured if roads else None
        return row if row and row.on_road and row.at == (site.lat, site.lon) else None

    def _known(self, origin: Site, destination: Site) -> tuple[float, float] | None:
        known = self._roads.get(self._name(origin))
        if known is not None and (name := self._name(destination)) in known.to:
            index = known.to.index(name)
            km, minutes = known.km[index], known.minutes[index]
            return NO_ROAD if km is None or minutes is None else (km, minutes * MINUTE)
        if known is None or not (here := self._measured(origin)) or not (there := self._measured(destination)):
            return None
        return measured.exact_leg(here, there) or measured.landmark_leg(here, there, straight_km(*here.at, *there.at))

    def knows(self, origin: Site, destination: Site) -> bool:
        """Whether the leg is from real roads."""
        return self._known(origin, destination) is not None

    def leg(self, origin: Site, destination: Site) -> Leg:
        if place_of(origin) == place_of(destination):
            return Leg(0.0, 0.0)
        if self._roads and (known := self._known(origin, destination)):
            return Leg(known[0], known[1] * self._pace)
        here, there = position(origin), position(destination)
        return self.by_line(straight_km(*here, *there)) if here and there else NO_ROAD

    def _untabled(self, sites: Sequence[Site]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        lat, lon = np.array([position(site) or (np.nan, np.nan) for site in sites]).reshape(-1, 2).T
        km = np.nan_to_num(straight_km_matrix(lat, lon), copy=False, nan=np.inf)
        rows, seconds = [self._measured(site) for site in sites], np.empty_like(km)
        by_line = ~measured.fill_by_landmarks(rows, km, seconds) if any(rows) else True
        np.multiply(km, self._road_factor, out=km, where=by_line)
        np.multiply(km, HOUR / self._speed_kmh, out=seconds, where=by_line)
        measured.fill_exact(rows, km, seconds)
        return km, seconds

    def matrix(self, sites: Sequence[Site]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Kilometres and seconds, [from, to]; infinite where there is no road. A site may be listed twice."""
        km, seconds = self._untabled(sites)
        places: dict[str, list[int]] = {}
        named: dict[str, list[int]] = {}
        for index, site in enumerate(sites):
            places.setdefault(place_of(site), []).append(index)
            named.setdefault(self._name(site), []).append(index)
        for row, site in enumerate(sites):
            if (known := self._roads.get(self._name(site))) and known.to:
                pairs = [(column, at) for at, name in enumerate(known.to) for column in named.get(name, ())]
                columns, picked = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
                legs = np.array([known.km, known.minutes], dtype=np.float64)[:, picked]
                legs[:, np.isnan(legs).any(axis=0)] = np.inf
                km[row, columns], seconds[row, columns] = legs[0], legs[1] * MINUTE
            km[row, places[place_of(site)]] = seconds[row, places[place_of(site)]] = 0.0
        seconds *= self._pace
        return km, seconds
