"""Daily mean temperatures, and forecasts of them that worsen with the lead."""

import math
from datetime import date, timedelta

import numpy as np

from ullage import events as ev
from ullage_simulator.chance import Floats, stream
from ullage_simulator.spec import ClimateSpec

_PERSISTENCE = 0.7
_SKILL = (0.98, 0.96, 0.93, 0.88, 0.82, 0.74, 0.65, 0.55)
"""The correlation of forecast and truth, for today and each day after."""
_COLDEST_DAY = 20


class Climate:
    def __init__(self, spec: ClimateSpec, seed: int, first: date, *, southern: bool = False) -> None:
        self._spec = spec
        self._seed = seed
        self._first = first - timedelta(days=7)
        self._coldest = _COLDEST_DAY + 182 * southern
        self._rng = stream(seed, "weather")
        self._spells = [float(self._rng.standard_normal())]

    def celsius(self, day: date) -> float:
        return self._season(day.timetuple().tm_yday) + self._spec.spell_celsius * self._spell(day)

    def felt_celsius(self, day: date) -> float:
        """What heating answers to."""
        return self.celsius(day)

    def mean_degree_days(self, bases: Floats) -> Floats:
        """A day's degree-days below each base, averaged over a normal year."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(9)
        seasons = np.array([self._season(day) for day in range(0, 365, 5)])
        celsius = seasons[:, None] + self._spec.spell_celsius * nodes
        below = np.maximum(bases[:, None, None] - celsius, 0.0)
        return np.asarray(np.average(below, axis=2, weights=weights).mean(axis=1))

    def measured(self, day: date) -> ev.Weather:
        return ev.Weather(day=day, celsius=round(self.celsius(day), 1))

    def forecasts(self, today: date) -> list[ev.Weather]:
        """With skill s and a true departure a from the season, the forecast is s² a + s √(1 - s²) z: it is unbiased."""
        forecasts = []
        error = float(stream(self._seed, "forecast", today.toordinal()).standard_normal())
        for lead, skill in enumerate(_SKILL):
            day = today + timedelta(days=lead)
            spell = skill**2 * self._spell(day) + skill * math.sqrt(1 - skill**2) * error
            celsius = self._season(day.timetuple().tm_yday) + self._spec.spell_celsius * spell
            forecasts.append(ev.Weather(day=day, celsius=round(celsius, 1), forecast=True))
        return forecasts

    def _season(self, day_of_year: int) -> float:
        turn = 2 * math.pi * (day_of_year - self._coldest) / 365.25
        return self._spec.mean_celsius - self._spec.season_celsius * math.cos(turn)

    def _spell(self, day: date) -> float:
        index = (day - self._first).days
        while len(self._spells) <= index:
            fresh = math.sqrt(1 - _PERSISTENCE**2) * self._rng.standard_normal()
            self._spells.append(_PERSISTENCE * self._spells[-1] + fresh)
        return self._spells[index]
