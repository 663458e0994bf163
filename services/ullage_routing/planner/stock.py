"""A tank's drops in order of time: how much they may and must add up to, and what the result is worth."""

import math

from ullage.base.compiled import inner
from ullage_routing.planner.edits import revisit_load, save_stop, save_tank
from ullage_routing.planner.lookup import first_step_short
from ullage_routing.planner.memory import CRUMB, NONE, Search


@inner
def _shortfall_cost(s: Search, site: int, first: int, end: int, delivered: float) -> float:
    """Over the steps from `first` up to `end` at which need > delivered: short_cost + depth_cost (need - delivered)."""
    problem = s.problem
    row = site * problem.steps
    if first >= end or problem.level[row + end - 1].need <= delivered + CRUMB:
        return 0.0
    due = first_step_short(s, site, first, end, delivered)
    if s.plan.tank[site].due == NONE:
        s.plan.tank[site].due = due
    first_short, last_short = problem.level[row + due], problem.level[row + end - 1]
    needed = last_short.need_so_far - first_short.need_so_far + first_short.need
    site_row = problem.site[site]
    return site_row.short_cost * (end - due) + site_row.depth_cost * (needed - delivered * (end - due))


@inner
def _lost_by(s: Search, site: int, step: int, delivered: float) -> float:
    """The usage that a tank has gone without by the start of a step, after `delivered`. Negative if it is not dry."""
    level = s.problem.level[site * s.problem.steps + min(step, s.problem.steps - 1)]
    return level.room - delivered - s.problem.site[site].holds


@inner
def score(s: Search, site: int, ideal: bool) -> float:
    """A tank's cost of shortfall and lateness, less the value of what it gets; with `ideal`, if each drop filled it."""
    tank, site_row = s.plan.tank[site], s.problem.site[site]
    tank.due, tank.late = NONE, site_row.deadline < math.inf
    drop, step = tank.first, 0
    cost = delivered = lost = 0.0
    while drop != NONE:
        stop_row = s.plan.stop[drop]
        cost += _shortfall_cost(s, site, step, stop_row.step, delivered + lost)
        if site_row.holds < math.inf:
            # A loss lowers later need, so it must cost as much as that saves, or coming later would pay.
            more = max(0.0, _lost_by(s, site, stop_row.step, delivered) - lost)
            cost += site_row.depth_cost * more * (s.problem.steps - stop_row.step)
            lost += more
        if stop_row.arrival <= site_row.deadline:
            tank.late = False
        drop, step, delivered = stop_row.later, stop_row.step, stop_row.high if ideal else stop_row.total
    tank.delivered = delivered
    if tank.late:
        cost += site_row.late_cost
    return cost + _shortfall_cost(s, site, step, s.problem.steps, delivered + lost) - site_row.value * delivered


@inner
def _bound_totals(s: Search, site: int, ideal: bool) -> None:
    """Set the least and most that a tank should have had after each drop; with `ideal`, if each drop filled it."""
    problem = s.problem
    drop, high = s.plan.tank[site].first, -math.inf
    delivered = lost = lost_at_most = 0.0
    while drop != NONE:
        stop_row = s.plan.stop[drop]
        lost = max(lost, _lost_by(s, site, stop_row.step, delivered))
        lasts_until = problem.steps if stop_row.later == NONE else s.plan.stop[stop_row.later].step
        low = problem.level[site * problem.steps + lasts_until - 1].need - lost if lasts_until else 0.0
        high = max(high, problem.level[site * problem.steps + stop_row.step].room - max(lost, lost_at_most))
        most = high
        if problem.has_compartments and not problem.truck[s.plan.shift[stop_row.shift].truck].metered:
            most -= problem.product[site].margin
        if stop_row.low != low or stop_row.high != most:
            save_stop(s, drop)
            stop_row.low, stop_row.high = low, most
        # This drop may come at the very end of its step, and later drops must fit even so.
        lost_at_most = max(lost_at_most, _lost_by(s, site, stop_row.step + 1, delivered))
        drop, delivered = stop_row.later, most if ideal else delivered + stop_row.quantity


@inner
def order_drops(s: Search, site: int) -> bool:
    """Sort a tank's drops and bound their running totals. False if two trucks would be promised to it."""
    plan, scratch = s.plan, s.scratch
    count, drop, promise = 0, plan.tank[site].first, NONE
    while drop != NONE:
        stop_row = plan.stop[drop]
        if stop_row.shift != NONE:
            if stop_row.promise != NONE and s.problem.site[site].one_truck:
                if promise != NONE and promise != stop_row.promise:
                    return False
                promise = stop_row.promise
            index = count
            while index > 0 and plan.stop[scratch.queue[index - 1]].step > stop_row.step:
                scratch.queue[index] = scratch.queue[index - 1]
                index -= 1
            scratch.queue[index] = drop
            count += 1
        drop = stop_row.later
    plan.tank[site].first = scratch.queue[0] if count else NONE
    for index in range(count):
        stop_row = plan.stop[scratch.queue[index]]
        earlier = scratch.queue[index - 1] if index else NONE
        later = scratch.queue[index + 1] if index + 1 < count else NONE
        if stop_row.earlier != earlier or stop_row.later != later:
            save_stop(s, scratch.queue[index])
            stop_row.earlier, stop_row.later = earlier, later
    _bound_totals(s, site, True)
    return True


@inner
def add_to_drop(s: Search, drop: int, amount: float) -> None:
    """Pump more, or less, from the drop's load. `add_up` must follow."""
    stop_row = s.plan.stop[drop]
    save_stop(s, drop)
    save_stop(s, stop_row.load)
    save_tank(s, stop_row.site)
    stop_row.quantity += amount
    s.plan.stop[stop_row.load].spare -= amount


@inner
def add_up(s: Search, site: int) -> bool:
    """Recompute a tank's running totals, and cut what would overflow. False if even the smallest drops would."""
    plan = s.plan
    drop, total = plan.tank[site].first, 0.0
    can_run_dry = s.problem.site[site].holds < math.inf
    if can_run_dry:
        _bound_totals(s, site, False)
    while drop != NONE:
        stop_row = plan.stop[drop]
        total += stop_row.quantity
        if stop_row.total != total:
            save_stop(s, drop)
            stop_row.total = total
        if total <= stop_row.high + CRUMB:
            drop = stop_row.later
            continue
        while drop != NONE and plan.stop[drop].quantity <= s.problem.site[site].min_drop + CRUMB / 2:
            drop = plan.stop[drop].earlier
        if drop == NONE:
            return False
        cut = plan.stop[drop]
        add_to_drop(s, drop, -min(total - stop_row.high, cut.quantity - s.problem.site[site].min_drop))
        revisit_load(s, cut.load)
        if can_run_dry:
            _bound_totals(s, site, False)
        total = 0.0 if cut.earlier == NONE else plan.stop[cut.earlier].total
    return True
