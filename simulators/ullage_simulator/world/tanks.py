"""The true level of every tank. Demand that an empty tank cannot meet is lost."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ullage.base.clock import DAY, HOUR
from ullage.network.model import Tank
from ullage_simulator.chance import Floats
from ullage_simulator.world.demand import Demand


class Drop(NamedTuple):
    tank: str
    start: float
    end: float
    """Of the pumping, in seconds since 1970."""
    quantity: float
    level_before: float
    filled: bool
    """As far as the driver can tell."""
    vehicle: str | None = None


class RunOut(NamedTuple):
    tank: str
    time: float


class Tanks:
    """The arrays follow `all`. Totals count from the last `open_books`."""

    def __init__(self, tanks: Sequence[Tank], levels: Floats, demand: Demand, now: float) -> None:
        self.all = list(tanks)
        self.row = {tank.id: row for row, tank in enumerate(tanks)}
        self.levels = levels
        self.now = now
        self._demand = demand
        self._unusable = np.array([tank.unusable for tank in tanks])
        np.maximum(levels, self._unusable, out=levels)
        self._dry = levels <= self._unusable
        self._pumping: dict[int, Drop] = {}
        self._start_day()
        self.open_books()

    def open_books(self) -> None:
        self.opening_levels = self.levels.copy()
        self.demanded, self.unmet, self.delivered, self.seconds_dry = np.zeros((4, len(self.all)))
        self.drops: list[Drop] = []
        self.run_outs: list[RunOut] = []

    def advance(self, until: float) -> None:
        while self.now < until:
            if self.now >= self._day + DAY:
                self._start_day()
            self._draw(min(until, self._day + DAY))

    @property
    def usage_today(self) -> Floats:
        return np.asarray(self._by_hour[24])

    def pump(self, name: str, most: float, per_second: float, vehicle: str | None = None, share: float = 1.0) -> Drop:
        """Start to pump, until `most` or that share of the room. The product counts as in the tank from now on."""
        row = self.row[name]
        tank, level = self.all[row], float(self.levels[row])
        room = share * tank.room(level)
        scale = 10.0 ** (4 - math.floor(math.log10(tank.capacity)))
        quantity = min(math.floor(max(0.0, min(room, most)) * scale) / scale, max(0.0, most))
        drop = Drop(name, self.now, self.now + math.ceil(quantity / per_second), quantity, level, room <= most, vehicle)
        self.levels[row] += quantity
        self.delivered[row] += quantity
        self._dry[row] &= quantity == 0
        if quantity:
            self._pumping[row] = drop
            self.drops.append(drop)
        return drop

    def gauges(self) -> Floats:
        """What a perfect gauge shows now: part of the way up, where a truck is still pumping."""
        self._pumping = {row: drop for row, drop in self._pumping.items() if drop.end > self.now}
        shown = self.levels.copy()
        for row, drop in self._pumping.items():
            shown[row] = max(0.0, shown[row] - drop.quantity * (drop.end - self.now) / (drop.end - drop.start))
        return shown

    def _start_day(self) -> None:
        self._day = self.now
        self._by_hour = np.zeros((25, len(self.all)))
        np.cumsum(self._demand(self.now).T, axis=0, out=self._by_hour[1:])
        self._so_far = self._by_hour[0]

    def _draw(self, until: float) -> None:
        hours = (until - self._day) / HOUR
        hour = min(int(hours), 23)
        so_far = self._by_hour[hour] + (hours - hour) * (self._by_hour[hour + 1] - self._by_hour[hour])
        wanted = np.maximum(so_far - self._so_far, 0.0)
        self.demanded += wanted
        self.levels -= wanted
        for row in np.flatnonzero((self.levels < self._unusable) | self._dry).tolist():
            since, short = self.now, self._unusable[row] - self.levels[row]
            if not self._dry[row]:
                empty_at = np.interp(so_far[row] - short, self._by_hour[:, row], np.arange(25))
                since = min(until, max(since, self._day + HOUR * float(empty_at)))
                self.run_outs.append(RunOut(self.all[row].id, since))
            self.seconds_dry[row] += until - since
            self.unmet[row] += short
            self.levels[row], self._dry[row] = self._unusable[row], True
        self._so_far, self.now = so_far, until
