"""What each tank that can be reached before the next plan could take, and how long it can wait."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from ullage.base.clock import DAY, HOUR
from ullage.network.model import Order, Tank
from ullage.rules.quantities import room
from ullage.tours.model import Visit
from ullage_routing.policies.regions import usage_rates
from ullage_routing.situation import Situation

_SMALLEST_DROP = 0.05  # of a full tank
_HORIZON_DAYS = 14
_USABLE = 0.8  # of the drivers' hours, as whole tours do not fill a shift


@dataclass(frozen=True)
class Need:
    tank: Tank
    level: float
    """Expected when the first shift starts; 0 where it is unknown."""
    room: float
    """To the fill limit, or as ordered."""
    usage_per_day: float
    next_chance: float
    """When the next plan's first chance to deliver ends."""
    spare_days: float
    """From then until it may be dry at the service level, or its order is late."""
    order: Order | None

    @property
    def urgent(self) -> bool:
        return self.spare_days <= 0

    @property
    def least(self) -> float:
        """The smallest drop that is allowed and worth a stop."""
        if self.order or self.tank.always_fill:
            return max(self.room, self.tank.min_drop)
        return max(self.tank.min_drop, _SMALLEST_DROP * self.tank.full)

    def after(self, quantity: float) -> "Need":
        """What is left of it once that much has come. An order stays as pressing as it was."""
        gained = 0.0 if self.order else quantity / self.usage_per_day
        return replace(
            self, room=self.room - quantity, level=self.level + quantity, spare_days=self.spare_days + gained
        )

    def visit(self, quantity: float) -> Visit:
        return Situation.drop(self.tank, quantity, self.order)


def needs_of(situation: Situation, refill_scale: float = 0.0) -> dict[str, Need]:
    """Of the tanks that are open while a driver is free, and have room for a drop.

    With a `refill_scale`, a tank cannot wait beyond that multiple of its refill point either.
    """
    duties = situation.duties(situation.until)
    if not duties:
        return {}
    network, outlook = situation.network, situation.outlook
    start, end = duties[0].start, min(max(duty.end for duty in duties), situation.until + DAY)
    levels = np.nan_to_num(outlook.level([start])[0][:, 0]).clip(min=0)
    dry_in = outlook.days_until(situation.dry_levels, situation.now, 1 - network.settings.service_level)
    if refill_scale:
        refill_levels = [refill_scale * network.tanks[name].refill_level for name in outlook.tanks]
        dry_in = np.minimum(dry_in, outlook.days_until(refill_levels, situation.now, 0.5))
    is_open = {
        hours: any(
            min(closes, duty.end) > max(opens, duty.start)
            for opens, closes in hours.windows(start, end)
            for duty in duties
        )
        for hours in set(map(situation.hours, situation.tanks))
    }
    rates = usage_rates(situation, situation.tanks)
    needs = {}
    for tank in situation.tanks:
        row, order = outlook.row[tank.id], network.orders.next_order(tank.id, end)
        watched = outlook.known[row] and not tank.call_in
        if not is_open[situation.hours(tank)] or not (watched or order):
            continue
        wanted = room(tank, levels[row] if outlook.known[row] else None, order)
        deadline = situation.now + DAY * dry_in[row] if watched else np.inf
        if order:
            deadline = min(deadline, order.latest.timestamp() if order.latest else situation.now)
        chance = situation.next_chance(tank)[1]
        need = Need(tank, float(levels[row]), wanted, rates[tank.id], chance, (deadline - chance) / DAY, order)
        if need.room >= max(need.least, _SMALLEST_DROP * tank.full * (not order)):
            needs[tank.id] = need
    return needs


def excess_hours(situation: Situation, waiting: Iterable[tuple[float, float]], usable: float = _USABLE) -> float:
    """The most by which the tours that fall due by some day exceed the drivers' hours from the next plan until then.

    `waiting` holds each tour's hours and spare days. That much must be done early, or a tank will be served late.
    """
    days = np.arange(1, _HORIZON_DAYS + 1)
    work, hours, tours, shifts = np.zeros((4, len(days)))
    for tour_hours, spare_days in waiting:
        work += tour_hours * (days >= spare_days)
        tours += days >= spare_days
    duties = [duty for duty in situation.duties(situation.until + _HORIZON_DAYS * DAY) if duty.end > situation.until]
    first = max(situation.until, duties[0].start) if duties else situation.until  # spare days count from then
    for duty in duties:
        own = (np.minimum(duty.end, first + days * DAY) - max(duty.start, first)).clip(0) / HOUR
        hours, shifts = hours + own, shifts + (own > 0)
    # Tours that can each have a shift of their own need not be packed.
    return float((work - np.where(tours > shifts, usable, 1.0) * hours).max())


def share_load(needs: Sequence[Need], capacity: float) -> list[Visit]:
    """Drops in the same order. A load too small for all is shared so that the tanks last equally long.

    Where even the smallest drops do not fit, the tanks that can wait longest are left out.
    """
    kept, left = set(), capacity
    for need in sorted(needs, key=lambda need: need.spare_days):
        if need.tank.min_drop <= min(need.least, capacity) <= left:
            kept.add(need.tank.id)
            left -= min(need.least, capacity)
    needs = [need for need in needs if need.tank.id in kept]
    level, rooms, rate, least = np.array([(n.level, n.room, n.usage_per_day, n.least) for n in needs]).reshape(-1, 4).T
    least, drops = np.minimum(least, capacity), rooms
    if least.sum() >= capacity:
        drops = least
    elif rooms.sum() > capacity:
        longest = 2 * float(((level + rooms) / rate).max())
        days = brentq(lambda days: np.clip(rate * days - level, least, rooms).sum() - capacity, 0, longest)
        drops = np.clip(rate * days - level, least, rooms)
    return [need.visit(float(drop)) for need, drop in zip(needs, drops, strict=True)]
