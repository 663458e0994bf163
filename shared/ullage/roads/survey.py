"""Measures the legs that a network lacks. `ullage.network.measured` says how they are kept."""

import hashlib
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from ullage.network.measured import KEY, VALUE, Floats, Point, key
from ullage.network.model import Measured, Network, Site
from ullage.network.places import base_of, place_of
from ullage.network.travel import looks_swapped, position, straight_km
from ullage.roads.router import NoRoadNearError, Router

Indices = NDArray[np.int64]
HOSE_METRES = 40.0
"""A place this near to a road is served from it."""
DRIVEWAY_KMH = 10.0
_FAR_METRES = 2e7
_PLACES_PER_LANDMARK, _FEWEST_LANDMARKS, _MOST_LANDMARKS = 50, 32, 128
_TILE = 64


@dataclass
class Sites:
    """Positions by the id of the row that holds their legs."""

    hubs: dict[str, Point] = field(default_factory=dict)
    """Depots, sources and trucks' bases."""
    places: dict[str, dict[str, Point]] = field(default_factory=dict)
    """By depot. A place that two depots serve is under the first."""
    hubs_of: dict[str, set[str]] = field(default_factory=dict)
    """By depot, the hubs that its places are measured to."""


def sites_of(network: Network) -> Sites:
    sites, home = Sites(), dict[str, str]()
    for depot in network.depots.values():
        trucks = (truck for truck in network.vehicles.values() if truck.depot == depot.id)
        hubs: list[Site] = [depot, *(s for s in network.sources.values() if s.depot in ("", depot.id))]
        hubs += [base_of(truck, depot, network.sources, network.places) for truck in trucks]
        placed = {hub.id: point for hub in hubs if (point := position(hub))}
        sites.hubs |= placed
        sites.hubs_of[depot.id], sites.places[depot.id] = set(placed), {}
    for tank in network.tanks.values():
        name, point = place_of(tank), position(tank)
        if point and name not in sites.hubs and not looks_swapped(tank, network.depots[tank.depot]):
            first = home.setdefault(name, tank.depot)
            sites.places[first][name] = point
            if first != tank.depot:
                sites.hubs_of[first] |= sites.hubs_of[tank.depot]
    return sites


def _flat(points: Sequence[Point]) -> Floats:
    """Positions as 3D unit vectors, so that neither the poles nor the date line distort who is near."""
    lat, lon = np.radians(np.array(points, dtype=np.float64).reshape(-1, 2)).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _compact_groups(flat: Floats, members: Indices, size: int) -> list[Indices]:
    """Halves along the longest side until each group is small."""
    if len(members) <= size:
        return [members] if len(members) else []
    ordered = members[np.argsort(flat[members, np.ptp(flat[members], axis=0).argmax()], kind="stable")]
    return [group for half in np.array_split(ordered, 2) for group in _compact_groups(flat, half, size)]


def _keys(rows: Sequence[Measured]) -> Indices:
    return np.frombuffer(b"".join(key(row.at) for row in rows), KEY)


def _driveway(row: Measured) -> tuple[float, float]:
    km = row.gap_metres / 1000 if row.gap_metres > HOSE_METRES else 0.0
    return km, km / DRIVEWAY_KMH * 3600


class Survey:
    """`rows` starts as those that are still good, and `run` adds the rest. It may raise `RouterError` part way."""

    def __init__(self, network: Network, known: Mapping[str, Measured], router: Router) -> None:
        self._router = router
        self._limit = network.settings.driveway_metres
        self._sites = sites = sites_of(network)
        self._source = f"{router.identity}/{self._limit:g}"
        points = sites.hubs | {name: point for own in sites.places.values() for name, point in own.items()}
        self.rows = {
            name: row
            for name, point in points.items()
            if (row := known.get(name)) and row.at == point and row.source == self._source
        }
        self.wanted = len(points)
        self._anchor: Point | None = None

    def run(self, progress: Callable[[float], None] = lambda _: None) -> None:
        self._progress = progress
        self._measure_hubs()
        for depot in self._sites.places:
            self._measure_depot(depot)

    def _table(self, origins: Sequence[Measured], destinations: Sequence[Measured]) -> Floats:
        """Measure legs from door to door, driveways included."""
        size, legs = self._router.table_size, np.empty((len(origins), len(destinations), 2))
        starts, ends = ([row.on_road or row.at for row in rows] for rows in (origins, destinations))
        for a in range(0, len(starts), size):
            for b in range(0, len(ends), size):
                legs[a : a + size, b : b + size] = self._router.table(starts[a : a + size], ends[b : b + size]).legs
        out, into = (np.array([_driveway(row) for row in rows]).reshape(-1, 2) for rows in (origins, destinations))
        return np.asarray(np.maximum(legs, 0.0) + out[:, None] + into[None])

    def _both_ways(self, origins: Sequence[Measured], others: Sequence[Measured]) -> Floats:
        """[origin, other, (km and seconds there, km and seconds back)]"""
        return np.concatenate([self._table(origins, others), self._table(others, origins).transpose(1, 0, 2)], axis=2)

    def _snapped(self, points: Sequence[Point]) -> list[Point | None]:
        # Asked together with a depot, a point is put on a road that connects, and not on some yard's stub.
        try:
            return [*self._router.table([self._anchor or points[0]], points).snapped]
        except NoRoadNearError:
            half = len(points) // 2
            return self._snapped(points[:half]) + self._snapped(points[half:]) if half else [None]

    def _snap(self, points: Sequence[Point]) -> list[Measured]:
        """Rows that have no legs yet."""
        size, rows = self._router.table_size, []
        roads = [road for start in range(0, len(points), size) for road in self._snapped(points[start : start + size])]
        for point, road in zip(points, roads, strict=True):
            gap = round(1000 * straight_km(*point, *road), 1) if road else _FAR_METRES
            rows.append(
                Measured(at=point, source=self._source, gap_metres=gap, on_road=road if gap <= self._limit else None)
            )
        return rows

    def _measure_hubs(self) -> None:
        hubs = self._sites.hubs
        have = [self.rows[name] for name in hubs if name in self.rows]
        on_road = [row for row in have if row.on_road]
        if len(have) == len(hubs) and all(row.to == _keys(on_road).tobytes() for row in on_road):
            return
        # A tank or two come along, for the same reason as the anchor.
        company = [point for own in self._sites.places.values() for point in list(own.values())[:2]]
        rows = dict(zip(hubs, self._snap([*hubs.values(), *company]), strict=False))
        on_road = [row for row in rows.values() if row.on_road]
        table = self._table(on_road, on_road)
        legs = iter(np.concatenate([table, table.transpose(1, 0, 2)], axis=2).astype(VALUE))
        for name, row in rows.items():
            landmarks = self.rows[name].landmarks if name in self.rows else ()
            own = {"to": _keys(on_road).tobytes(), "legs": next(legs).tobytes()} if row.on_road else {}
            self.rows[name] = replace(row, landmarks=landmarks, **own)

    def _measure_depot(self, depot: str) -> None:
        places, rows = self._sites.places[depot], self.rows
        hubs = [rows[name] for name in sorted(self._sites.hubs_of[depot]) if rows[name].on_road]
        self._anchor = next((hub.on_road for hub in hubs), None)
        at_point = {row.at: row for name in places if (row := rows.get(name))}
        new = [point for point in dict.fromkeys(places.values()) if point not in at_point]
        at_point |= {row.at: row for row in self._snap(new)}
        on_road = [row for row in at_point.values() if row.on_road]
        every_pair = len(on_road) <= 2 * self._router.neighbours + 1
        landmarks = () if every_pair else self._landmarks(depot, on_road)
        basis = hashlib.sha256(repr(landmarks).encode()).hexdigest()[:12] if landmarks else ""
        hub_keys, fresh = [key(hub.at) for hub in hubs], set(new)
        lacking = np.array(
            [row.at in fresh or row.basis != basis or not all(hub in row.to for hub in hub_keys) for row in on_road],
            dtype=np.bool_,
        )
        if every_pair and on_road:
            lacking |= _has_unmeasured_pair(on_road, lacking)
        for row in self._measure(on_road, lacking, hubs, landmarks, basis):
            at_point[row.at] = row
        rows.update({name: at_point[point] for name, point in places.items()})

    def _landmarks(self, depot: str, on_road: Sequence[Measured]) -> tuple[Point, ...]:
        """A depot's landmarks.

        They are kept until the depot has doubled, since new ones mean measuring every place again.
        """
        from scipy.cluster.vq import kmeans2, vq

        count = min(max(len(on_road) // _PLACES_PER_LANDMARK, _FEWEST_LANDMARKS), _MOST_LANDMARKS, len(on_road))
        home = self.rows.get(depot)
        if home is None or 2 * len(home.landmarks) > count:
            return home.landmarks if home else ()
        flat = _flat([row.at for row in on_road])
        groups = _compact_groups(flat, np.arange(len(flat)), 1)
        seeds = flat[[groups[at * len(groups) // count][0] for at in range(count)]]
        with warnings.catch_warnings(action="ignore"):  # of a cluster that has emptied
            centres, _ = kmeans2(flat, seeds, minit="matrix")
        landmarks = tuple(dict.fromkeys(on_road[at].on_road or on_road[at].at for at in vq(centres, flat)[0]))
        self.rows[depot] = replace(home, landmarks=landmarks)
        return landmarks

    def _measure(
        self,
        on_road: Sequence[Measured],
        lacking: NDArray[np.bool_],
        hubs: Sequence[Measured],
        landmarks: Sequence[Point],
        basis: str,
    ) -> list[Measured]:
        if not lacking.any():
            return []
        flat, keys, done = _flat([row.at for row in on_road]), _keys(on_road), list[Measured]()
        owned = _pairs(flat, lacking, self._router.neighbours if landmarks else 2 * self._router.neighbours)
        marks = [Measured(at=point, source="", on_road=point) for point in landmarks]
        between = self._table(marks, marks)
        for group in _compact_groups(flat, np.flatnonzero(lacking), min(_TILE, self._router.table_size)):
            others = np.unique(np.concatenate([owned[index] for index in group]))
            origins = [on_road[index] for index in group]
            table = self._both_ways(origins, [*marks, *hubs, *(on_road[index] for index in others)])
            for index, row, legs in zip(group, origins, table, strict=True):
                by_mark, to_hubs, to_others = np.split(legs, [len(marks), len(marks) + len(hubs)])
                listed = np.concatenate([to_hubs, to_others[np.searchsorted(others, owned[index])]])
                trips = by_mark[:, 1] + by_mark[:, 3]
                nearest = int(trips.argmin()) if marks and math.isfinite(trips.min()) else None
                if nearest is not None:
                    with np.errstate(invalid="ignore"):
                        by_mark[:, :2] -= between[nearest]
                done.append(
                    replace(
                        row,
                        to=_keys(hubs).tobytes() + keys[owned[index]].tobytes(),
                        legs=listed.astype(VALUE).tobytes(),
                        basis=basis,
                        landmark=nearest,
                        by_landmark=b"" if nearest is None else by_mark.astype(VALUE).tobytes(),
                    )
                )
            self._progress(min(1.0, (len(self.rows) + len(done)) / self.wanted))
        return done


def _pairs(flat: Floats, lacking: NDArray[np.bool_], neighbours: int) -> dict[int, Indices]:
    """For each place that lacks legs, the neighbours that its row is to hold. A pair is given to one of its ends."""
    from scipy.spatial import KDTree

    own, count = np.flatnonzero(lacking), len(flat)
    near = np.reshape(KDTree(flat).query(flat[own], k=min(count, neighbours + 1))[1], (len(own), -1))
    mutual = np.isin(near * count + own[:, None], own[:, None] * count + near)
    keep = (near != own[:, None]) & ~(mutual & (near < own[:, None]))
    return {int(index): near[at, keep[at]] for at, index in enumerate(own)}


def _has_unmeasured_pair(rows: Sequence[Measured], lacking: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """As between a tank added to the folder and one added while running, which were measured apart."""
    keys = _keys(rows)
    listed = np.array([np.isin(keys, np.frombuffer(row.to, KEY)) for row in rows]).reshape(len(rows), len(rows))
    known = (listed & ~lacking[:, None]) | lacking[:, None]
    return np.asarray(np.tril(~(known | known.T), -1).any(axis=1))
