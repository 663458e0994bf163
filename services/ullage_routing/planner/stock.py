"""A tank's drops in order of time: how much they may and must add up to, and what the result is worth."""

import math

from ullage_routing.planner.edits import revisit_load, save_stop, save_tank
from ullage_routing.planner.inner import inner
from ullage_routing.planner.lookup import first_step_short
from ullage_routing.planner.memory import CRUMB, NONE, Search


@inner
def _shortfall_cost(s: Search, site: int, first: int, end: int, delivered: float) -> float:
    """Over the steps from `first` up to `end` at which need > delivered: short_cost + depth_cost (need - delivered)."""
    row = site * s.steps
    if first >= end or s.level[row + end - 1].need <= delivered + CRUMB:
        return 0.0
    due = first_step_short(s, site, first, end, delivered)
    if s.tank[site].due == NONE:
        s.tank[site].due = due
    needed = s.level[row + end - 1].need_so_far - s.level[row + due].need_so_far + s.level[row + due].need
    own = s.site[site]
    return float(own.short_cost * (end - due) + own.depth_cost * (needed - delivered * (end - due)))


@inner
def _lost_by(s: Search, site: int, step: int, delivered: float) -> float:
    """The usage that a tank has gone without by the start of a step, after `delivered`. Negative if it is not dry."""
    return float(s.level[site * s.steps + min(step, s.steps - 1)].room - delivered - s.site[site].holds)


@inner
def score(s: Search, site: int, ideal: bool) -> float:
    """A tank's cost of shortfall and lateness, less the value of what it gets; with `ideal`, if each drop filled it."""
    tank, row = s.tank[site], s.site[site]
    tank.due, tank.late = NONE, row.deadline < math.inf
    drop, step = tank.first, 0
    cost = delivered = lost = 0.0
    while drop != NONE:
        own = s.stop[drop]
        cost += _shortfall_cost(s, site, step, own.step, delivered + lost)
        if row.holds < math.inf:
            # A loss lowers later need, so it must cost as much as that saves, or coming later would pay.
            more = max(0.0, _lost_by(s, site, own.step, delivered) - lost)
            cost += row.depth_cost * more * (s.steps - own.step)
            lost += more
        if own.arrival <= row.deadline:
            tank.late = False
        drop, step, delivered = own.later, own.step, own.high if ideal else own.total
    tank.delivered = delivered
    if tank.late:
        cost += row.late_cost
    return float(cost + _shortfall_cost(s, site, step, s.steps, delivered + lost) - row.value * delivered)


@inner
def _bound_totals(s: Search, site: int, ideal: bool) -> None:
    """Set the least and most that a tank should have had after each drop; with `ideal`, if each drop filled it."""
    drop, high = s.tank[site].first, -math.inf
    delivered = lost = lost_at_most = 0.0
    while drop != NONE:
        own = s.stop[drop]
        lost = max(lost, _lost_by(s, site, own.step, delivered))
        lasts_until = s.steps if own.later == NONE else s.stop[own.later].step
        low = s.level[site * s.steps + lasts_until - 1].need - lost if lasts_until else 0.0
        high = max(high, s.level[site * s.steps + own.step].room - max(lost, lost_at_most))
        if own.low != low or own.high != high:
            save_stop(s, drop)
            own.low, own.high = low, high
        # This drop may come at the very end of its step, and later drops must fit even so.
        lost_at_most = max(lost_at_most, _lost_by(s, site, own.step + 1, delivered))
        drop, delivered = own.later, high if ideal else delivered + own.quantity


@inner
def order_drops(s: Search, site: int) -> bool:
    """Sort a tank's drops and bound their running totals. False if two trucks would be promised to it."""
    count, drop, promise = 0, s.tank[site].first, NONE
    while drop != NONE:
        own = s.stop[drop]
        if own.shift != NONE:
            if own.promise != NONE and s.site[site].one_truck:
                if promise != NONE and promise != own.promise:
                    return False
                promise = own.promise
            index = count
            while index > 0 and s.stop[s.queue[index - 1]].step > own.step:
                s.queue[index] = s.queue[index - 1]
                index -= 1
            s.queue[index] = drop
            count += 1
        drop = own.later
    s.tank[site].first = s.queue[0] if count else NONE
    for index in range(count):
        own = s.stop[s.queue[index]]
        earlier = s.queue[index - 1] if index else NONE
        later = s.queue[index + 1] if index + 1 < count else NONE
        if own.earlier != earlier or own.later != later:
            save_stop(s, s.queue[index])
            own.earlier, own.later = earlier, later
    _bound_totals(s, site, True)
    return True


@inner
def add_to_drop(s: Search, drop: int, amount: float) -> None:
    """Pump more, or less, from the drop's load. `add_up` must follow."""
    own = s.stop[drop]
    save_stop(s, drop)
    save_stop(s, own.load)
    save_tank(s, own.site)
    own.quantity += amount
    s.stop[own.load].spare -= amount


@inner
def add_up(s: Search, site: int) -> bool:
    """Renew a tank's running totals, and cut what would overflow. False if even the smallest drops would."""
    drop, total = s.tank[site].first, 0.0
    can_run_dry = s.site[site].holds < math.inf
    if can_run_dry:
        _bound_totals(s, site, False)
    while drop != NONE:
        own = s.stop[drop]
        total += own.quantity
        if own.total != total:
            save_stop(s, drop)
            own.total = total
        if total <= own.high + CRUMB:
            drop = own.later
            continue
        while drop != NONE and s.stop[drop].quantity <= s.site[site].min_drop + CRUMB / 2:
            drop = s.stop[drop].earlier
        if drop == NONE:
            return False
        cut = s.stop[drop]
        add_to_drop(s, drop, -min(total - own.high, cut.quantity - s.site[site].min_drop))
        revisit_load(s, cut.load)
        if can_run_dry:
            _bound_totals(s, site, False)
        total = 0.0 if cut.earlier == NONE else s.stop[cut.earlier].total
    return True
