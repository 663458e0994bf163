"""Whether fixes outside a site show that the truck has left, or may be strays while it still stands there."""

from collections.abc import Sequence

from msgspec import Struct

from ullage.base.clock import HOUR, MINUTE
from ullage.network.travel import straight_km

Point = tuple[float, float]

_ERROR_FACTOR = 2.0
"""Trackers state a radius that holds two fixes in three. Twice that holds nearly all."""
_DRIVING_KMH = 10.0
_FASTEST_KMH = 110.0
"""In a straight line, from a standing start."""
_FAR_KM = 3.0
"""Reflected satellite signals do not put a fix this far off."""
_RECEDING_KM = 0.15
_DRIVING_SECONDS = MINUTE
_AWAY_SECONDS = 3 * MINUTE
_AWAY_NEARBY_SECONDS = 6 * MINUTE


class TrailFix(Struct, frozen=True, array_like=True, gc=False):
    """A position on a truck's trail. Those stored by the first release have only a time and a site."""

    time: float
    site: str
    """Empty on the road."""
    point: Point | None = None
    accuracy_metres: float | None = None
    speed_kmh: float | None = None

    @property
    def driving(self) -> bool:
        return (self.speed_kmh or 0.0) >= _DRIVING_KMH

    def least_km(self, place: Point | None) -> float:
        """How near to `place` the truck can have been, given the stated accuracy."""
        if self.point is None or place is None:
            return float("inf")
        return straight_km(*self.point, *place) - _ERROR_FACTOR * (self.accuracy_metres or 0.0) / 1000


def has_left(place: Point | None, last_there: float, away: Sequence[TrailFix]) -> bool:
    """`away` are the fixes since the last one at `place`, in time order. Silence after them proves nothing."""
    first, first_km = away[0], away[0].least_km(place)
    if first_km == float("inf") or _far_after_a_gap(first, first_km, first.time - last_there):
        return True
    farthest_km = first_km
    for fix in away[1:]:
        km, seconds = fix.least_km(place), fix.time - first.time
        receding = km >= max(farthest_km, first_km + _RECEDING_KM) and _reachable(km, fix.time - last_there)
        if receding and first.driving and fix.driving:
            needed = _DRIVING_SECONDS
        else:
            needed = _AWAY_SECONDS if receding or km >= _FAR_KM else _AWAY_NEARBY_SECONDS
        if seconds >= needed:
            return True
        farthest_km = max(farthest_km, km)
    return False


def _far_after_a_gap(fix: TrailFix, km: float, seconds: float) -> bool:
    """Whether a single distant fix confirms a departure.

    One fix is enough from a tracker that reports seldom, unless it says that the truck stands in open country.
    """
    stands_nowhere = fix.speed_kmh == 0 and not fix.site
    return km >= _FAR_KM and seconds >= _AWAY_SECONDS and _reachable(km, seconds) and not stands_nowhere


def _reachable(km: float, seconds: float) -> bool:
    return km <= _FASTEST_KMH * seconds / HOUR
