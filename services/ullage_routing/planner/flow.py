"""Quantities, as a flow from loads through drops to tanks that is repaired after each move.

Product can be moved between two drops of one load, and between two drops of one tank. A chain of such exchanges is an
augmenting path. Paths go first to tanks that would fall short, and then to any room that is left.
"""

import math

from ullage.base.compiled import inner
from ullage_routing.planner.compartments import empties_compartments, share_loads
from ullage_routing.planner.edits import revisit_load, save_stop, save_tank
from ullage_routing.planner.lookup import is_load, next_drop
from ullage_routing.planner.memory import CRUMB, NONE, Search
from ullage_routing.planner.stock import add_to_drop, add_up

_MOST_PATHS = 12
"""To or from one stop, in one move."""
_MOST_SEARCHED = 60
"""Stops looked at for one path."""
_ANY_VALUE = 1e300


@inner
def trace_loads(s: Search, shift: int) -> None:
    """Link each drop to the load that it draws on, from this shift up to the truck's next load after it."""
    plan = s.plan
    shift_row = plan.shift[shift]
    previous = load = NONE
    if shift_row.truck_before != NONE:
        before = plan.shift[shift_row.truck_before]
        previous = before.stops[before.count - 1]
        load = previous if is_load(s, previous) else plan.stop[previous].load
    current = shift
    while current != NONE:
        for position in range(plan.shift[current].count):
            stop = plan.shift[current].stops[position]
            stop_row = plan.stop[stop]
            if previous != NONE and plan.stop[previous].after != stop:
                save_stop(s, previous)
                plan.stop[previous].after = stop
            if stop_row.site <= s.problem.sources:
                if current != shift:
                    return
                load = stop
                if stop >= s.problem.trucks and stop_row.capacity != s.problem.truck[shift_row.truck].capacity:
                    revisit_load(s, load)
                    stop_row.capacity = s.problem.truck[shift_row.truck].capacity
            elif stop_row.load != load:
                revisit_load(s, stop_row.load)
                revisit_load(s, load)
                save_stop(s, stop)
                stop_row.load = load
            previous = stop
        current = plan.shift[current].truck_after
    if plan.stop[previous].after != NONE:
        save_stop(s, previous)
        plan.stop[previous].after = NONE


@inner
def mark_undersupplied(s: Search, load: int) -> None:
    """Mark this load's under-supplied tanks for re-scoring."""
    drop = next_drop(s, load)
    while drop != NONE:
        site = s.plan.stop[drop].site
        if s.plan.tank[site].score > s.plan.tank[site].ideal + CRUMB:
            save_tank(s, site)
        drop = next_drop(s, drop)


@inner
def _fit_load(s: Search, load: int) -> bool:
    """Cut drops until the load covers them: first what tanks can do without. False if the smallest are too much."""
    stop_row = s.plan.stop[load]
    stop_row.spare = stop_row.capacity
    drop = next_drop(s, load)
    while drop != NONE:
        stop_row.spare -= s.plan.stop[drop].quantity
        drop = next_drop(s, drop)
    for round_ in range(2):
        drop = next_drop(s, load)
        while drop != NONE and stop_row.spare < -CRUMB:
            row = s.plan.stop[drop]
            cut = min(-stop_row.spare, row.quantity - s.problem.site[row.site].min_drop)
            if round_ == 0:
                cut = min(cut, row.total - row.low)
            if cut > 0:
                add_to_drop(s, drop, -cut)
                add_up(s, row.site)
            drop = next_drop(s, drop)
    return stop_row.spare >= -CRUMB


@inner
def _pump_slack(s: Search, drop: int, more: bool) -> float:
    stop_row = s.plan.stop[drop]
    return stop_row.largest - stop_row.quantity if more else stop_row.quantity - s.problem.site[stop_row.site].min_drop


@inner
def _stock_slack(s: Search, drop: int, more: bool) -> float:
    stop_row = s.plan.stop[drop]
    return stop_row.high - stop_row.total if more else stop_row.total - stop_row.low


@inner
def _reach(s: Search, stop: int, via: int, slack: float, count: int) -> int:
    """Put a stop on the frontier, if it is new and anything can pass. Returns the frontier's new length."""
    scratch = s.scratch
    trail = scratch.trail[stop]
    if slack <= CRUMB or trail.mark == scratch.mark:
        return count
    trail.mark, trail.via, trail.amount = scratch.mark, via, min(slack, scratch.trail[via].amount)
    scratch.queue[count] = stop
    return count + 1


@inner
def _send(s: Search, end: int, amount: float) -> None:
    """Move product along the path from its root to `end`; a negative amount goes the other way."""
    stop = end
    while s.scratch.trail[stop].via != NONE:
        via = s.scratch.trail[stop].via
        if is_load(s, via):
            add_to_drop(s, stop, amount)
        elif is_load(s, stop):
            add_to_drop(s, via, -amount)
        stop = via
    stop = end
    while stop != NONE:
        if not is_load(s, stop):
            add_up(s, s.plan.stop[stop].site)
        stop = s.scratch.trail[stop].via
    s.scratch.mark += 1


@inner
def _augment(s: Search, root: int, amount: float, value: float) -> bool:
    """Find one path, breadth first: from a load with product to spare, or to a drop whose tank needs more.

    A drop may take from the surplus of tanks where product is worth less than `value`. What a search reaches in vain
    stays marked, and is not searched again until something has moved.
    """
    scratch = s.scratch
    if amount <= CRUMB or scratch.trail[root].mark == scratch.mark:
        return False
    outward = is_load(s, root)
    trail = scratch.trail[root]
    trail.mark, trail.via, trail.amount = scratch.mark, NONE, amount
    scratch.queue[0] = root
    index, count = 0, 1
    while index < count and index < _MOST_SEARCHED:
        stop = scratch.queue[index]
        stop_row = s.plan.stop[stop]
        index += 1
        found = 0.0
        if stop_row.site <= s.problem.sources:
            found = 0.0 if outward else stop_row.spare
        elif outward:
            found = (stop_row.high if stop_row.later == NONE else min(stop_row.low, stop_row.high)) - stop_row.total
        elif stop_row.later == NONE and s.problem.site[stop_row.site].value < value:
            found = stop_row.total - stop_row.low
        if found > CRUMB:
            found = min(found, scratch.trail[stop].amount)
            _send(s, stop, found if outward else -found)
            return True
        if stop_row.site <= s.problem.sources:
            drop = next_drop(s, stop)
            while drop != NONE:
                count = _reach(s, drop, stop, _pump_slack(s, drop, outward), count)
                drop = next_drop(s, drop)
            continue
        count = _reach(s, stop_row.load, stop, _pump_slack(s, stop, not outward), count)
        if stop_row.later != NONE:
            count = _reach(s, stop_row.later, stop, _stock_slack(s, stop, outward), count)
        if stop_row.earlier != NONE:
            count = _reach(s, stop_row.earlier, stop, _stock_slack(s, stop_row.earlier, not outward), count)
    if index < count:
        scratch.mark += 1
    return False


@inner
def _supply(s: Search, site: int, needs_only: bool) -> None:
    drop = s.plan.tank[site].first
    while drop != NONE:
        stop_row = s.plan.stop[drop]
        if needs_only or stop_row.later == NONE:
            wanted = min(stop_row.low, stop_row.high) if needs_only else stop_row.high
            value = _ANY_VALUE if needs_only else s.problem.site[site].value
            for _ in range(_MOST_PATHS):
                if wanted - stop_row.total <= CRUMB or not _augment(s, drop, wanted - stop_row.total, value):
                    break
        drop = stop_row.later


@inner
def settle(s: Search) -> bool:
    """Repair the quantities around the saved tanks and the revisited loads. False if the smallest drops do not fit."""
    scratch = s.scratch
    for index in range(s.undo.tank_count):
        if not add_up(s, s.undo.tank_ids[index]):
            return False
    if s.problem.has_compartments and not share_loads(s):
        return False
    for index in range(scratch.load_count):
        if s.plan.stop[scratch.loads[index]].shift != NONE and not _fit_load(s, scratch.loads[index]):
            return False
    for round_ in range(2):
        scratch.mark += 1
        index = 0
        while index < s.undo.tank_count:
            _supply(s, s.undo.tank_ids[index], round_ == 0)
            index += 1
    scratch.mark += 1
    index = 0
    while index < scratch.load_count:
        load = s.plan.stop[scratch.loads[index]]
        for _ in range(_MOST_PATHS):
            if load.shift == NONE or not _augment(s, scratch.loads[index], load.spare, 0.0):
                break
        index += 1
    # Moving product to a later drop can let a tank run dry, and so leave less room than its smallest drops take.
    for index in range(s.undo.tank_count):
        site = s.undo.tank_ids[index]
        if s.problem.site[site].holds < math.inf and not add_up(s, site):
            return False
    return not s.problem.has_compartments or empties_compartments(s)
