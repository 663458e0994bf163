"""What is at stake for each tank: the cost of its waiting, and of leaving it to another tour."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid

from ullage.base.clock import DAY, HOUR, MINUTE
from ullage.network.model import Order, Tank, Vehicle
from ullage.rules.quantities import room
from ullage.tours.model import Tour, Visit
from ullage_routing.dispatch import Dispatch
from ullage_routing.situation import Situation

_HOURS = np.array([0, 1, 2, 3, 4, 6, 8, 10, 12, 18, 24, 36, 48, 72, 96, 144, 240])
"""From now: the times at which each tank's level and risk are worked out. Between them, a straight line will do."""


class Elsewhere(NamedTuple):
    """The cheapest way to do without a stop on a tour under way."""

    cost: float
    time: float
    """When the tank is served then."""
    today: bool
    """Whether by a tour of this plan."""


class Stake:
    def __init__(
        self, situation: Situation, tank: Tank, levels: NDArray[np.float64], dry: NDArray[np.float64], low: float
    ) -> None:
        """`levels` and `dry`, the chance of being so, are by `_HOURS`. `low` is its level at worst, by `later`."""
        self._situation, self.tank = situation, tank
        self._times, self._levels = situation.now + HOUR * _HOURS, levels
        # A run-out has its price, and each day that it lasts costs as much again.
        self._risk = tank.run_out_cost * (dry + cumulative_trapezoid(dry, _HOURS * HOUR / DAY, initial=0))
        self.order = situation.network.orders.next_order(tank.id, situation.until)
        self.later = later_chance(situation, tank)
        self._short = 0.0 if math.isnan(low) else max(0.0, tank.unusable - low)

    def room(self, time: float) -> float:
        return room(self.tank, float(np.interp(time, self._times, self._levels)), self.order)

    def need(self, time: float) -> float:
        """What settles its order, or lasts until a later plan can deliver."""
        return self.room(time) if self.order else min(self.room(time), self._short)

    @cached_property
    def is_due(self) -> bool:
        """Whether it has ordered, or will be at its refill point or at risk when a later plan can come."""
        level = np.interp(self.later, self._times, self._levels)
        return bool(self.order or self._short or level <= self.tank.refill_level)

    def risk(self, time: float) -> float:
        return float(np.interp(time, self._times, self._risk))

    def waiting(self, time: float) -> float:
        """The expected cost of getting nothing until then."""
        return self.risk(time) + (self._lateness(self.order, time) if self.order else 0.0)

    @cached_property
    def if_left(self) -> float:
        """The same, until a later plan."""
        return self.waiting(self.later)

    def _lateness(self, order: Order, time: float) -> float:
        """A missed deadline weighs as a run-out does. With no deadline, a day's wait weighs as a trip of its own."""
        if order.latest is None:
            return self.own_trip * max(0.0, time - self._situation.now) / DAY
        late = time - order.latest.timestamp()
        return max(self.tank.run_out_cost, 2 * self.own_trip) * (1 + late / DAY) if late > 0 else 0.0

    @cached_property
    def own_trip(self) -> float:
        return self._situation.worth.own_trip(self._situation.largest_truck(self.tank), self.tank)

    def worth(self, truck: Vehicle, drop: Visit) -> float:
        """The later cost that the drop saves, with its pumping. An order saves a whole visit, however small it is."""
        situation = self._situation
        saved = drop.quantity * (situation.unit_value(self.tank) if drop.unit_value is None else drop.unit_value)
        if self.order:
            share = min(1.0, drop.quantity / max(self.room(situation.now), 1e-9))
            saved = max(saved, share * situation.worth.visit(truck, self.tank, drop.quantity))
        return saved + drop.quantity / truck.pump_per_second * truck.cost_per_hour / HOUR

    @cached_property
    def elsewhere(self) -> Elsewhere:
        """A later plan, the stop that the last plan gave it, or a tour of its own."""
        situation = self._situation
        ways = [Elsewhere(self.if_left, self.later, today=False)]
        for tour in situation.previous:
            if self.tank.id in tour.promised and tour.vehicle in situation.network.vehicles:
                ways.append(self._on(tour))
        if min(ways).cost > 0 and (own := self._own_tour()):
            ways.append(self._on(own))
        return min(ways)

    def _on(self, tour: Tour) -> Elsewhere:
        truck, at = self._situation.network.vehicles[tour.vehicle], [v.site for v in tour.ahead].index(self.tank.id)
        drop = tour.ahead[at]
        pumping = drop.quantity / truck.pump_per_second * truck.cost_per_hour / HOUR
        added = detour(self._situation, truck, tour.ahead, at) + pumping if len(tour.drops) > 1 else tour.expected_cost
        time = (drop.eta or tour.start).timestamp()
        return Elsewhere(added - self.worth(truck, drop) + self.waiting(time), time, today=True)

    def _own_tour(self) -> Tour | None:
        situation, tank = self._situation, self.tank
        fixed = [tour.without([tank.id]) for tour in situation.fixed]
        quantity = min(self.room(situation.now), situation.largest_drop(tank))
        drop = situation.drop(tank, max(quantity, tank.min_drop), self.order)
        return Dispatch(dataclasses.replace(situation, fixed=fixed)).add([drop], reason="", top_up=False)


def later_chance(situation: Situation, tank: Tank) -> float:
    """When a later plan would serve it if it were urgent: first, after a load and the drive."""
    network, (opens, closes) = situation.network, situation.next_chance(tank)
    base = network.base(situation.largest_truck(tank))
    return min(closes, opens + base.load_minutes * MINUTE + network.travel.leg(base, tank).seconds)


def detour(situation: Situation, truck: Vehicle, visits: Sequence[Visit], at: int) -> float:
    """What the drop at this index adds in driving and stopping."""
    network = situation.network
    sites = [network.site(visits[near].site) if 0 <= near < len(visits) else None for near in (at - 1, at + 1)]
    before, after = (site or network.base(truck) for site in sites)
    return situation.worth.detour(truck, before, network.tanks[visits[at].site], after)


def stakes_of(situation: Situation, tanks: Sequence[Tank]) -> dict[str, Stake]:
    outlook, times = situation.outlook.of([tank.id for tank in tanks]), situation.now + HOUR * _HOURS
    levels, dry_levels = outlook.level(times)[0], [tank.unusable for tank in tanks]
    dry = np.nan_to_num(np.column_stack([outlook.chance_reached(dry_levels, time) for time in times]))
    chances = [[situation.next_chance(tank)[1]] for tank in tanks]
    lows = outlook.level_quantile(chances, 1 - situation.network.settings.service_level)[:, 0]
    return {tank.id: Stake(situation, tank, levels[row], dry[row], lows[row]) for row, tank in enumerate(tanks)}
