"""Customers on the phone: those who order for themselves and, in a rough world, those in a hurry or nearly dry."""

import numpy as np

from ullage import events as ev
from ullage.base.clock import DAY, HOUR, moment
from ullage.network.model import Order, Tank
from ullage_simulator.chance import stream
from ullage_simulator.link import WorldLink
from ullage_simulator.spec import RoughSpec
from ullage_simulator.world.demand import usual_drop
from ullage_simulator.world.model import World

_CALLING_HOUR = 8
_LONGEST_ORDER_DAYS = 3.0
_AWAKE = range(6, 23)
_OFFICE_HOURS = range(8, 16)
_SHORTEST_NOTICE_SECONDS = 4 * HOUR
_WORRYING_SHARE = 0.6
"""Of a full tank: nobody is in a hurry with more."""
_NOTICED_HOURS = (2.0, 12.0)
"""Of usage left, when a watchful customer sees that the tank is nearly dry."""


class Calls:
    def __init__(self, world: World, link: WorldLink) -> None:
        self._world, self._link = world, link
        tanks = world.tanks.all
        self._ordering = [tank for tank in tanks if tank.call_in]
        self._drops_a_day = world.mean_usage / np.array([usual_drop(tank) for tank in tanks])
        self._unusable = np.array([tank.unusable for tank in tanks])
        self._rng = stream(world.seed, "calls")
        self._watchful, self._noticed_hours = (
            self._rng.random(len(tanks)),
            self._rng.uniform(*_NOTICED_HOURS, len(tanks)),
        )
        self._said_dry: dict[int, float] = {}
        """By row: all that the tank had been brought when its customer last said so."""
        self.urgent: list[tuple[Order, float]] = []
        """Each with the time of its call."""

    def take(self, now: float) -> None:
        """Call it once an hour."""
        for tank in self._ordering:
            self._look_at_the_gauge(tank, now)
        if rough := self._world.spec.roughness:
            self._in_a_hurry(rough, now)
            self._nearly_dry(rough, now)

    def late(self, now: float) -> int:
        """How many urgent calls had no drop by their deadline."""
        drops = self._world.tanks.drops
        due = [(order.tank, called, order.latest.timestamp()) for order, called in self.urgent if order.latest]
        return sum(
            latest < now and not any(drop.tank == tank and called <= drop.start <= latest for drop in drops)
            for tank, called, latest in due
        )

    def _look_at_the_gauge(self, tank: Tank, now: float) -> None:
        """Each morning a call-in customer orders if it is down to the refill point."""
        row = self._world.tanks.row[tank.id]
        level = float(self._world.tanks.levels[row])
        if self._hour(tank, now) == _CALLING_HOUR and level <= tank.refill_level and not self._has_ordered(tank):
            days = min(_LONGEST_ORDER_DAYS, level / max(float(self._world.mean_usage[row]), 1e-9) / 2)
            self._order(tank, now, now + round(max(days, 0.5) * DAY))

    def _in_a_hurry(self, rough: RoughSpec, now: float) -> None:
        tanks = self._world.tanks
        chances = rough.urgent_call_share * self._drops_a_day / len(_OFFICE_HOURS)
        for row in np.flatnonzero(self._rng.random(len(chances)) < chances).tolist():
            tank = tanks.all[row]
            if self._hour(tank, now) in _OFFICE_HOURS and tanks.levels[row] < _WORRYING_SHARE * tank.full:
                self._urge(tank, now)

    def _nearly_dry(self, rough: RoughSpec, now: float) -> None:
        """The watchful phone some hours before, and the rest some hours after. Each says what the gauge shows."""
        tanks = self._world.tanks
        left, noticing = tanks.levels - self._unusable, self._rng.random(len(tanks.all)) < 1 / rough.dry_call_hours
        warned = (self._watchful < rough.watchful_share) & (left < self._noticed_hours * tanks.usage_today / 24)
        for row in np.flatnonzero(warned | (noticing & (left <= 0))).tolist():
            tank, brought = tanks.all[row], float(tanks.delivered[row])
            if self._hour(tank, now) in _AWAKE and self._said_dry.get(row) != brought:
                self._said_dry[row] = brought
                percent = round(100 * float(tanks.levels[row]) / tank.capacity)
                self._link.send([ev.Reading(tank=tank.id, time=moment(now), percent=percent, by_eye=True)])
                self._urge(tank, now)

    def _urge(self, tank: Tank, now: float) -> None:
        """The office promises a fill by the end of the first shift that has some hours left."""
        depot = self._link.depots[tank.depot]
        earliest = now + _SHORTEST_NOTICE_SECONDS
        shifts = (depot.calendar.of_driver(driver).windows(earliest, now + 14 * DAY) for driver in depot.crew())
        ends = [min(own[0][1], max(own[0][0], now) + DAY) for own in shifts if own]
        if not self._has_ordered(tank):
            self.urgent.append((self._order(tank, now, min(ends, default=now + DAY)), now))

    def _order(self, tank: Tank, now: float, latest: float) -> Order:
        order = Order(id=f"call-{tank.id[:100]}-{round(now)}", tank=tank.id, latest=moment(latest))
        self._link.order(ev.SetOrder(order=order, by="customer"))
        return order

    def _has_ordered(self, tank: Tank) -> bool:
        return bool(self._link.depots[tank.depot].orders.of(tank.id))

    def _hour(self, tank: Tank, now: float) -> int:
        return moment(now).astimezone(self._link.depots[tank.depot].zone).hour
