"""Perfect forecasts: the true future of every tank, in the form of an outlook. No estimator can do better."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ullage.base.clock import DAY, HOUR
from ullage.estimator.outlook import Estimates, Outlook
from ullage_simulator.chance import Floats
from ullage_simulator.world.model import World

_DAYS_PAST_THE_END = 90


@contextmanager
def foresight(world: World, days: float) -> Iterator[None]:
    """Meanwhile, in this process, plans and instructions see that world's true levels for a run of so many days."""
    demand, count = world.new_demand(), len(world.tanks.all)
    for start in np.arange(world.first, world.start, DAY).tolist():
        demand(start)
    coming = [demand(world.start + day * DAY) for day in range(int(days) + _DAYS_PAST_THE_END)]
    used = np.hstack([np.zeros((count, 1)), *coming]).cumsum(axis=1)
    with patch.object(Estimates, "outlook", lambda _, tanks: TrueOutlook(world, used, tanks)):
        yield


class TrueOutlook(Outlook):
    """`used` is cumulative, [tank, hour from the start]. Past its end a tank goes on at its mean rate."""

    def __init__(self, world: World, used: Floats, tanks: Sequence[str]) -> None:
        self._used, self._start, self._now = used, world.start, world.tanks.now
        self._choose(tanks, np.array([world.tanks.row[tank] for tank in tanks], dtype=np.int64))
        self._at_start = world.tanks.levels[self._rows] + self._used_by([self._now])[:, 0]

    def _choose(self, tanks: Sequence[str], rows: NDArray[np.int64]) -> None:
        self.tanks, self.row, self._rows = list(tanks), {tank: at for at, tank in enumerate(tanks)}, rows
        self.known = np.ones(len(tanks), dtype=np.bool_)

    def of(self, tanks: Sequence[str]) -> Outlook:
        kept, part = [self.row[tank] for tank in tanks], copy.copy(self)
        part._choose(tanks, self._rows[kept])
        part._at_start = self._at_start[kept]
        return part

    @property
    def as_of(self) -> Floats:
        return np.full(len(self.tanks), self._now)

    @property
    def by_tickets(self) -> NDArray[np.bool_]:
        return ~self.known

    def level(self, times: ArrayLike) -> tuple[Floats, Floats]:
        levels = self._at_start[:, None] - self._used_by(np.maximum(times, self._now))
        return levels, np.zeros_like(levels)

    def level_quantiles(self, times: ArrayLike, chances_under: ArrayLike) -> Floats:
        return np.repeat(self.level(times)[0][None], np.size(chances_under), axis=0)

    def chance_reached(self, levels: ArrayLike, times: ArrayLike) -> Floats:
        return (self.level(np.reshape(times, (-1, 1)))[0][:, 0] <= np.ravel(levels)).astype(np.float64)

    def usage(self, start: float, end: float) -> tuple[Floats, Floats]:
        used = np.diff(self._used_by([start, end]))[:, 0]
        return used, np.zeros_like(used)

    def days_until(self, levels: ArrayLike, now: ArrayLike, quantile: float) -> Floats:
        hours = np.arange(self._used.shape[1])
        left = self._at_start - np.ravel(levels)
        found = [
            np.interp(one, self._used[row], hours, right=np.inf) for one, row in zip(left, self._rows, strict=True)
        ]
        return np.asarray(np.maximum(self._start + HOUR * np.array(found) - np.ravel(now), 0.0) / DAY)

    def _used_by(self, times: ArrayLike) -> Floats:
        hours = np.maximum(np.array(times, dtype=np.float64, ndmin=2) - self._start, 0.0) / HOUR
        rows, last = self._rows[:, None], self._used.shape[1] - 1
        within = np.minimum(hours, last)
        before = np.minimum(within.astype(np.int64), last - 1)
        known = self._used[rows, before] + (within - before) * (self._used[rows, before + 1] - self._used[rows, before])
        return np.asarray(known + (hours - within) * self._used[rows, last] / last)
