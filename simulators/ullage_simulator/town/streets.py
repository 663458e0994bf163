"""Generates a town, its villages, and the roads, lanes and water between them. Points are kilometres east and north."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ullage_simulator.chance import Floats, stream

TOWN = "Alderwick"
_TOWN_BLOCKS, _VILLAGE_BLOCKS, _BLOCK_KM = 9, 3, 0.27
_VILLAGES = {
    "Ashcombe": (-9.5, 5.6),
    "Birchmoor": (-3.2, 7.4),
    "Coldharbour": (4.6, 6.8),
    "Dunmere": (11.0, 3.8),
    "Elmstead": (10.2, -3.6),
    "Fernhollow": (4.0, -7.2),
    "Greywell": (-4.6, -6.8),
    "Hazelford": (-10.8, -2.2),
}
TREES = (
    *("Alder", "Ash", "Beech", "Birch", "Cedar", "Elder", "Elm", "Hawthorn", "Hazel"),
    *("Holly", "Larch", "Lime", "Maple", "Oak", "Rowan", "Willow", "Yew", "Aspen"),
)
_LANDMARKS = (
    *("Abbey", "Bridge", "Castle", "Chapel", "Church", "Dock", "Fair", "Forge", "Green"),
    *("Kiln", "Market", "Mill", "Orchard", "Park", "Quarry", "School", "Station", "Well"),
)
_LANES_PER_ROAD = 2
_DRY_KM = 0.5
"""No farm lane comes nearer than this to the water."""


class Way(NamedTuple):
    kind: str
    """One of the street map's (`ullage.roads.streets.KINDS`)."""
    name: str
    settlement: str
    """The one that it lies in or nearest to."""
    points: Floats
    """Ways meet where they share a point."""


class Town(NamedTuple):
    settlements: dict[str, Floats]
    roads: list[Way]
    water: list[Way]


def generate_town(seed: int) -> Town:
    rng = stream(seed, "town")
    centres = {TOWN: np.zeros(2)} | {name: rng.normal(point, 0.4) for name, point in _VILLAGES.items()}
    streets = {name: list(_grid(rng, name, centre)) for name, centre in centres.items()}
    ends = {name: np.concatenate([way.points[[0, -1]] for way in ways]) for name, ways in streets.items()}

    def road(kind: str, origin: str, destination: str) -> Way:
        start, end = _nearest(ends[origin], centres[destination]), _nearest(ends[destination], centres[origin])
        return Way(kind, f"{destination} Road", destination, _winding(rng, start, end))

    villages = list(_VILLAGES)
    roads = [road("main" if number % 2 else "road", TOWN, name) for number, name in enumerate(villages)]
    roads += [road("road", *pair) for pair in itertools.pairwise([*villages, villages[0]])]
    water = _water(rng)
    lanes = _farm_lanes(rng, roads, np.concatenate([way.points for way in water]))
    return Town(centres, [*itertools.chain(*streets.values()), *roads, *lanes], water)


def _nearest(points: Floats, target: Floats) -> Floats:
    return np.asarray(points[np.hypot(*(points - target).T).argmin()])


def _grid(rng: np.random.Generator, settlement: str, centre: Floats) -> Iterator[Way]:
    """A turned and warped grid with a ragged edge. Every street crosses one of the two through its middle."""
    blocks = _TOWN_BLOCKS if settlement == TOWN else _VILLAGE_BLOCKS
    steps, turn = np.arange(-blocks, blocks + 1), rng.uniform(0, np.pi)
    plain = steps[:, None] + 1j * steps[None, :]
    warped = (plain + 0.7 * np.sin(plain.imag / 2.5 + turn) + 0.7j * np.sin(plain.real / 3 - turn)) * np.exp(1j * turn)
    corners = centre + _BLOCK_KM * np.stack([warped.real, warped.imag], axis=-1)
    for lines, words, suffix, middle in (
        (corners, TREES, "Avenue", "High Street"),
        (corners.transpose(1, 0, 2), _LANDMARKS, "Street", "Cross Street"),
    ):
        names = iter(rng.permutation(words))
        for step, line in zip(steps, lines, strict=True):
            if not step:
                yield Way("road", middle, settlement, line)
                continue
            back, on = np.ceil(np.sqrt(blocks**2 - step**2) * rng.uniform(0.45, 1.0, 2)).astype(int)
            if back + on:
                yield Way("street", f"{next(names)} {suffix}", settlement, line[blocks - back : blocks + on + 1])


def _winding(rng: np.random.Generator, start: Floats, end: Floats, bend: float = 0.05) -> Floats:
    """A line that swings to both sides of the straight one, by about `bend` of its length."""
    along, waves = np.linspace(0, 1, 8 + round(5 * np.hypot(*(end - start))))[:, None], np.arange(1, 8)
    aside = np.sin(np.pi * along * waves) @ (rng.normal(0, bend, len(waves)) / waves)
    points: Floats = start + along * (end - start) + aside[:, None] * (end - start)[::-1] * (-1, 1)
    points[[0, -1]] = start, end
    return points


def _water(rng: np.random.Generator) -> list[Way]:
    """A river that skirts the town, and a lake on its course."""
    lake, turns = np.array([7.2, 0.0]), np.linspace(0, 2 * np.pi, 48)
    course = [np.array(point) for point in ((-16.0, 2.5), (-6.5, 1.0), (-2.5, -3.4), (2.5, -3.2), lake, (17.0, -0.5))]
    river = np.concatenate([_winding(rng, start, end, 0.07) for start, end in itertools.pairwise(course)])
    radius = 0.7 + 0.12 * np.sin(3 * turns + rng.uniform(0, 6)) + 0.06 * np.sin(5 * turns)
    shore = lake + radius[:, None] * np.column_stack([1.6 * np.cos(turns), np.sin(turns)])
    return [Way("river", "", "", river), Way("lake", "", "", shore)]


def _farm_lanes(rng: np.random.Generator, roads: list[Way], water: Floats) -> Iterator[Way]:
    """Dead ends off the country roads."""
    names = rng.permutation([f"{word} Lane" for word in (*TREES, *_LANDMARKS)])
    for name, (road, number) in zip(names, itertools.product(roads, range(_LANES_PER_ROAD)), strict=False):
        at = round((len(road.points) - 2) * (number + rng.uniform(0.5, 1.0)) / (_LANES_PER_ROAD + 0.5))
        ahead = road.points[at + 1] - road.points[at]
        aside = ahead[::-1] * (-1, 1) / np.hypot(*ahead) * (-1) ** number * rng.uniform(0.6, 1.4)
        lane = _winding(rng, road.points[at], road.points[at] + aside, 0.1)
        if np.linalg.norm(lane[:, None] - water, axis=2).min() > _DRY_KM:
            yield Way("lane", str(name), road.settlement, lane)
