"""Where a truck stood, from its fixes alone; and which of those stays a ticket belongs to."""

from collections.abc import Iterable, Iterator, Sequence
from statistics import median
from typing import NamedTuple

from ullage.base.clock import HOUR, MINUTE
from ullage.network.measured import Point
from ullage.network.model import Tank
from ullage.network.travel import position, straight_km

_SAME_SPOT_KM = 0.06
_SHORTEST_SECONDS = 90.0
_STANDING_KMH = 3.0
_SLOWEST_KMH = 15.0
_WRITTEN_BEFORE_SECONDS, _WRITTEN_AFTER_SECONDS = 2 * MINUTE, 3 * MINUTE
_REACH_KM = {"house": 1.0, "street": 3.0, "postcode": 20.0, "town": 20.0, "unknown": 0.0}
"""How far off a position can be, by what it was taken from."""


class Fix(NamedTuple):
    time: float
    lat: float
    lon: float
    speed_kmh: float | None = None


class Stay(NamedTuple):
    arrived: float
    left: float
    point: Point
    whole: bool
    """The truck was seen both coming and going."""

    def holds(self, time: float) -> bool:
        """Whether a ticket of that time was written here."""
        return self.arrived - _WRITTEN_BEFORE_SECONDS <= time <= self.left + _WRITTEN_AFTER_SECONDS


def _km(one: Fix, other: Fix) -> float:
    return straight_km(one.lat, one.lon, other.lat, other.lon)


def _spots(fixes: Sequence[Fix]) -> Iterator[tuple[int, int]]:
    """The first and last fix of each run at one spot. One stray fix does not end it."""
    first = 0
    while first < len(fixes):
        last, centre = first, fixes[first]
        while True:
            # A lone fix has no strays: the same road is often driven to a stop and back.
            ahead = range(last + 1, min(last + 2 + (last > first), len(fixes)))
            if (near := next((at for at in ahead if _km(centre, fixes[at]) <= _SAME_SPOT_KM), None)) is None:
                break
            last, fix, weight = near, fixes[near], 1 / (near - first + 1)
            centre = Fix(0, centre.lat + weight * (fix.lat - centre.lat), centre.lon + weight * (fix.lon - centre.lon))
        yield first, last
        first = last + 1


def _driving_seconds(fixes: Sequence[Fix], edge: int, step: int) -> float:
    """How much of the time between a stay's edge and the next fix outside it was spent driving."""
    if not 0 <= edge + step < len(fixes):
        return 0.0
    outside, kmh = fixes[edge + step], _SLOWEST_KMH
    if 0 <= edge + 2 * step < len(fixes):
        further = fixes[edge + 2 * step]
        kmh = max(kmh, _km(outside, further) / abs(further.time - outside.time) * HOUR)
    return min(abs(outside.time - fixes[edge].time), _km(outside, fixes[edge]) / kmh * HOUR)


def stays_of(reported: Iterable[Fix]) -> list[Stay]:
    """Where one truck stood.

    Arrival and departure fall between two fixes, by the distance and the speed just outside.
    """
    fixes = list({fix.time: fix for fix in sorted(reported, key=lambda fix: fix.time)}.values())
    stays = []
    for first, last in _spots(fixes):
        own, came, went = fixes[first : last + 1], first > 0, last + 1 < len(fixes)
        arrived = fixes[first - 1].time + _driving_seconds(fixes, first, -1) if came else own[0].time
        left = fixes[last + 1].time - _driving_seconds(fixes, last, 1) if went else own[-1].time
        # Many trackers fall silent once the truck stands.
        silent = any(fix.speed_kmh is not None and fix.speed_kmh < _STANDING_KMH for fix in own)
        if own[-1].time - own[0].time >= _SHORTEST_SECONDS or (silent and left - arrived >= 2 * _SHORTEST_SECONDS):
            point = median(fix.lat for fix in own), median(fix.lon for fix in own)
            stays.append(Stay(arrived, left, (round(point[0], 6), round(point[1], 6)), came and went))
    return stays


def is_looked_up(tank: Tank) -> bool:
    """Whether its position is only that of its address."""
    return tank.located in _REACH_KM


def corrects(stay: Stay, tank: Tank, hubs: Iterable[Point], fence_metres: float) -> bool:
    """Whether a stay during which a tank's ticket was written gives a better position than its address did."""
    if not is_looked_up(tank) or any(straight_km(*stay.point, *hub) * 1000 <= fence_metres for hub in hubs):
        return False
    if (here := position(tank)) is None:
        return True
    km = straight_km(*stay.point, *here)
    return km <= _REACH_KM[tank.located] and (tank.located != "house" or km * 1000 > fence_metres / 2)
