"""Winters that are not a cosine with even noise, and forecasts that are wrong in more than their spread."""

import math
from datetime import date, timedelta
from functools import cache

from ullage import events as ev
from ullage_simulator.chance import stream
from ullage_simulator.spec import ClimateSpec, RoughSpec
from ullage_simulator.world.weather import Climate

_SNAP_WINDOW_DAYS = 110
"""Snaps begin within so many days around midwinter."""
_SNAP_DAYS = (4, 11)
_WIND_CHILL = 0.3
"""Of a snap's depth: homes feel that much more than the thermometer shows."""
_SNAP_FORESEEN = (0.85, 0.7, 0.5, 0.3, 0.1)
"""The share of a snap's depth that is in the forecast for today and each day after."""
_LATENESS_DAYS = 12.0
_BIAS_DAYS = 10


class RoughClimate(Climate):
    def __init__(self, spec: ClimateSpec, rough: RoughSpec, seed: int, first: date, *, southern: bool) -> None:
        super().__init__(spec, seed, first, southern=southern)
        self._rough = rough
        self._winter = cache(self._draw_winter)

    def celsius(self, day: date) -> float:
        return super().celsius(day) + self._early_or_late(day) - self.snap(day)

    def felt_celsius(self, day: date) -> float:
        wind = float(stream(self._seed, "wind", day.toordinal()).exponential()) - 1
        return self.celsius(day) - _WIND_CHILL * self.snap(day) - wind

    def snap(self, day: date) -> float:
        """The degrees by which a cold snap lowers that day."""
        return self._winter(self._year(day))[1].get(day, 0.0)

    def forecasts(self, today: date) -> list[ev.Weather]:
        """They see a snap late and too mild, and lean one way for ten days at a time."""
        bias = float(stream(self._seed, "forecast bias", today.toordinal() // _BIAS_DAYS).standard_t(4))
        told = []
        for lead, usual in enumerate(super().forecasts(today)):
            foreseen = _SNAP_FORESEEN[lead] * self.snap(usual.day) if lead < len(_SNAP_FORESEEN) else 0.0
            error = self._rough.forecast_bias_celsius * max(-4.0, min(4.0, bias)) * math.sqrt((lead + 1) / 4)
            celsius = usual.mean_celsius + self._early_or_late(usual.day) - foreseen + error
            told.append(ev.Weather(day=usual.day, celsius=round(max(-90.0, min(60.0, celsius)), 1), forecast=True))
        return told

    def _year(self, day: date) -> int:
        """That of the nearest midwinter."""
        return (day + timedelta(days=183 - self._coldest)).year

    def _early_or_late(self, day: date) -> float:
        number = day.timetuple().tm_yday
        return self._season(number - self._winter(self._year(day))[0]) - self._season(number)

    def _draw_winter(self, year: int) -> tuple[int, dict[date, float]]:
        """How many days late it is, and the depth of its snaps by day. A snap falls at once and lifts slowly."""
        rng, depths = stream(self._seed, "winter", year), dict[date, float]()
        late = round(rng.normal(0, _LATENESS_DAYS))
        for _ in range(rng.poisson(self._rough.cold_snaps_per_year)):
            first = date(year, 1, 1) + timedelta(days=self._coldest + round(_SNAP_WINDOW_DAYS * (rng.random() - 0.5)))
            days, depth = int(rng.integers(*_SNAP_DAYS)), self._rough.snap_celsius * rng.uniform(0.6, 1.4)
            for step in range(days):
                day = first + timedelta(days=step)
                depths[day] = max(depths.get(day, 0.0), depth * min(1.0, 2 * (1 - step / days)))
        return late, depths
