"""Roads that are slower than the map: always, more so in the rush hours and on snow, and now and then by a jam."""

from collections.abc import Callable
from datetime import date, datetime

from ullage.base.clock import HOUR, MINUTE
from ullage_simulator.chance import stream
from ullage_simulator.spec import RoughSpec

_RUSH_HOURS = (7, 8, 16, 17)
_RUSH_FACTOR = 1.15
_SNOW_FACTOR = 1.15
_JAM_MINUTES = 25.0


class Traffic:
    def __init__(self, rough: RoughSpec, seed: int, snap: Callable[[date], float]) -> None:
        self._rough, self._seed, self._snap = rough, seed, snap

    def seconds(self, usual: float, local: datetime, *places: str) -> float:
        """For a leg that starts at that local time."""
        rng = stream(self._seed, "jam", local.toordinal(), *places)
        jammed = rng.random() < self._rough.jams_per_hour * usual / HOUR
        rush = _RUSH_FACTOR if local.weekday() < 5 and local.hour in _RUSH_HOURS else 1.0
        snow = _SNOW_FACTOR if self._snap(local.date()) else 1.0
        return usual * self._rough.road_slowness * rush * snow + jammed * rng.exponential(_JAM_MINUTES) * MINUTE
