"""Customers who change their ways, draw in bursts and keep holidays. None of it depends on what is delivered."""

from collections.abc import Collection
from datetime import date, datetime, timedelta, tzinfo

import numpy as np

from ullage.base.clock import HOUR
from ullage_simulator.chance import Floats, around_one, spells, stream
from ullage_simulator.spec import Pattern, RoughSpec
from ullage_simulator.world.demand import Demand

_ON_HOLIDAYS = {"homes": (0.6, 1.5), "plants": (-0.4, 1.0), "forecourts": (0.5, 1.0), "mixed": (0.0, 1.4)}
_ON_THEIR_EVE = {"homes": (1.0, 1.1), "plants": (0.8, 1.2), "forecourts": (1.2, 1.6), "mixed": (0.9, 1.4)}
"""Each customer's factor on usage lies in that range."""
_LEAST_USAGE = 0.05
_WEEKDAY_SPREAD = 0.2
_LONGEST_RAMP_DAYS = 30
_BURST_DAYS = 3.0
_BURST_FACTORS = (1.5, 3.0)


class RoughDemand:
    """A change of habit brings a new rate, at once or over weeks, with new busy weekdays and other hours."""

    def __init__(
        self,
        usual: Demand,
        count: int,
        rough: RoughSpec,
        pattern: Pattern,
        holidays: Collection[date],
        seed: int,
        zone: tzinfo,
    ) -> None:
        self._usual, self._rough, self._holidays, self._zone = usual, rough, holidays, zone
        self._rng = rng = stream(seed, "rough demand")
        self._on_holidays = np.maximum(rng.uniform(*_ON_HOLIDAYS[pattern], count), _LEAST_USAGE)
        self._on_their_eve = rng.uniform(*_ON_THEIR_EVE[pattern], count)
        self._rate, self._aim, self._pace = np.ones((3, count))
        self._weekdays = np.ones((count, 7))
        self._hours_later = np.zeros(count, dtype=np.int64)
        self._bursting, self._burst = np.zeros(count, dtype=np.bool_), np.ones(count)

    def __call__(self, start: float) -> Floats:
        self._change_habits()
        rough, rng, count = self._rough, self._rng, len(self._rate)
        self._burst = np.where(self._bursting, self._burst, rng.uniform(*_BURST_FACTORS, count))
        self._bursting = spells(self._bursting, rng.random(count), rough.bursts_per_year, _BURST_DAYS)
        day = datetime.fromtimestamp(start + 12 * HOUR, self._zone).date()
        factor = self._rate * self._weekdays[:, day.weekday()] * np.where(self._bursting, self._burst, 1.0)
        if day in self._holidays:
            factor *= self._on_holidays
        elif day + timedelta(days=1) in self._holidays:
            factor *= self._on_their_eve
        hours = (np.arange(24) - self._hours_later[:, None]) % 24
        return np.take_along_axis(self._usual(start), hours, axis=1) * factor[:, None]

    def _change_habits(self) -> None:
        rng = self._rng
        rows = np.flatnonzero(rng.random(len(self._rate)) < self._rough.habit_changes_per_year / 365)
        # Mostly small, and now and then a doubling or a halving.
        sizes = np.clip(rng.laplace(0, 0.5**0.5, len(rows)), -3, 3)
        self._aim[rows] = around_one(sizes, self._rough.habit_change_size)
        days = np.where(rng.random(len(rows)) < 0.5, 1.0, rng.uniform(1, _LONGEST_RAMP_DAYS, len(rows)))
        self._pace[rows] = np.abs(self._aim[rows] - self._rate[rows]) / days
        weekdays = around_one(rng.standard_normal((len(rows), 7)), _WEEKDAY_SPREAD)
        self._weekdays[rows] = weekdays / weekdays.mean(axis=1, keepdims=True)
        self._hours_later[rows] = rng.integers(-3, 4, len(rows))
        self._rate += np.clip(self._aim - self._rate, -self._pace, self._pace)
