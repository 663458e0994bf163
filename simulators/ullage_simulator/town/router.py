"""Routes over the generated streets. It needs none of the road libraries, so the demo runs on any Python."""

import hashlib
import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ullage.base.clock import HOUR
from ullage.network.measured import Point
from ullage.network.model import FALLBACK, Network, Roads
from ullage.network.travel import straight_km
from ullage.roads.fallback import fit_fallback
from ullage.roads.router import LegTable
from ullage.roads.streets import add_shape, new_streets
from ullage.roads.survey import Survey
from ullage_simulator.chance import Floats
from ullage_simulator.scenarios.layout import degrees
from ullage_simulator.town.streets import TOWN, Town

_HOME = 53.0, -13.0
"""Open sea, so that no link to a map leads to a real address."""
_SPEED_KMH = {"main": 55.0, "road": 42.0, "street": 22.0, "lane": 15.0}
_FIRST_ZOOM = 9
"""The map is small, so all of it shows even from far out."""


def on_earth(point: Floats) -> Point:
    return degrees(_HOME, point)


class TownRouter:
    """A `ullage.roads.router.Router`. Making one writes the street map to the file `streets`."""

    label = "the generated streets"
    credit = "A generated town and firm"
    table_size = 1000
    neighbours = 150

    def __init__(self, town: Town, streets: Path) -> None:
        _draw(town, streets)
        self.streets, self.identity = streets, hashlib.sha256(streets.read_bytes()).hexdigest()[:16]
        numbers: dict[Point, int] = {}
        seconds: dict[tuple[int, int], float] = {}
        for way in town.roads:
            for one, other in itertools.pairwise(map(on_earth, way.points)):
                pair = numbers.setdefault(one, len(numbers)), numbers.setdefault(other, len(numbers))
                seconds[pair] = straight_km(*one, *other) / _SPEED_KMH[way.kind] * HOUR
        self._nodes = list(numbers)
        self._positions = np.array(self._nodes)
        self._graph = csr_array((list(seconds.values()), tuple(zip(*seconds, strict=True))), (len(numbers),) * 2)

    def table(self, origins: Sequence[Point], destinations: Sequence[Point]) -> LegTable:
        ends = [self._nearest(point) for point in destinations]
        seconds, before = self._quickest(origins)
        legs = [
            [(_length_km(self._path(tree, end)), times[end]) for end in ends]
            for times, tree in zip(seconds, before.tolist(), strict=True)
        ]
        return LegTable(np.array(legs), [self._nodes[end] for end in ends])

    def shape(self, origin: Point, destination: Point) -> list[Point]:
        return self._path(self._quickest([origin])[1][0].tolist(), self._nearest(destination))

    def measure(self, network: Network) -> None:
        """Give a network its legs, as reading a folder with prepared roads does."""
        survey = Survey(network, {}, self)
        survey.run()
        fallback = fit_fallback(network, survey.rows, self.label)
        network.roads = {
            name: Roads(id=name, to=(), minutes=(), km=(), measured=row) for name, row in survey.rows.items()
        }
        network.roads[FALLBACK] = Roads(id=FALLBACK, to=(), minutes=(), km=(), fallback=fallback)

    def _nearest(self, point: Point) -> int:
        north, east = (self._positions - point).T
        return int(np.hypot(north, east * np.cos(np.radians(point[0]))).argmin())

    def _quickest(self, origins: Sequence[Point]) -> tuple[Floats, Floats]:
        """From each origin: the seconds to every node, and the node before each on the way there."""
        starts = [self._nearest(point) for point in origins]
        seconds, before = dijkstra(self._graph, directed=False, indices=starts, return_predecessors=True)
        return seconds, before

    def _path(self, before: list[int], node: int) -> list[Point]:
        path = []
        while node >= 0:
            path.append(self._nodes[node])
            node = before[node]
        return path[::-1]


def _length_km(line: Sequence[Point]) -> float:
    return sum(straight_km(*one, *other) for one, other in itertools.pairwise(line))


def _draw(town: Town, path: Path) -> None:
    with new_streets(path) as database:
        for way in (*town.water, *town.roads):
            add_shape(database, way.kind, way.name, [on_earth(point) for point in way.points], _FIRST_ZOOM)
        for name, centre in town.settlements.items():
            add_shape(database, "town" if name == TOWN else "village", name, [on_earth(centre)], _FIRST_ZOOM)
