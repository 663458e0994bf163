"""Quantities, as a flow from loads through drops to tanks that is mended after each move.

Product can be moved between two drops of one load, and between two drops of one tank. A chain of such exchanges is an
augmenting path. Paths go first to tanks that would fall short, and then to any room that is left.
"""

import math

from ullage_routing.planner.edits import revisit_load, save_stop, save_tank
from ullage_routing.planner.inner import inner
from ullage_routing.planner.lookup import is_load
from ullage_routing.planner.memory import CRUMB, NONE, Search
from ullage_routing.planner.stock import add_to_drop, add_up

_MOST_PATHS = 12
"""To or from one stop, in one move."""
_MOST_SEARCHED = 60
"""Stops looked at for one path."""
_ANY_VALUE = 1e300


@inner
def trace_loads(s: Search, shift: int) -> None:
    """Tell each drop which load it draws on, from this shift up to the truck's next load after it."""
    own = s.shift[shift]
    previous = load = NONE
    if own.truck_before != NONE:
        before = s.shift[own.truck_before]
        previous = before.stops[before.count - 1]
        load = previous if is_load(s, previous) else s.stop[previous].load
    current = shift
    while current != NONE:
        for position in range(s.shift[current].count):
            stop = s.shift[current].stops[position]
            row = s.stop[stop]
            if previous != NONE and s.stop[previous].after != stop:
                save_stop(s, previous)
                s.stop[previous].after = stop
            if row.site <= s.sources:
                if current != shift:
                    return
                load = stop
                if stop >= s.trucks and row.capacity != s.truck[own.truck].capacity:
                    revisit_load(s, load)
                    row.capacity = s.truck[own.truck].capacity
            elif row.load != load:
                revisit_load(s, row.load)
                revisit_load(s, load)
                save_stop(s, stop)
                row.load = load
            previous = stop
        current = s.shift[current].truck_after
    if s.stop[previous].after != NONE:
        save_stop(s, previous)
        s.stop[previous].after = NONE


@inner
def next_drop(s: Search, stop: int) -> int:
    """The next drop from the same load."""
    after = int(s.stop[stop].after)
    return NONE if after == NONE or is_load(s, after) else after


@inner
def wake_tanks(s: Search, load: int) -> None:
    """Have the tanks that this load left wanting looked at again."""
    drop = next_drop(s, load)
    while drop != NONE:
        site = s.stop[drop].site
        if s.tank[site].score > s.tank[site].ideal + CRUMB:
            save_tank(s, site)
        drop = next_drop(s, drop)


@inner
def _fit_load(s: Search, load: int) -> bool:
    """Cut drops until the load covers them: first what tanks can do without. False if the smallest are too much."""
    own = s.stop[load]
    own.spare = own.capacity
    drop = next_drop(s, load)
    while drop != NONE:
        own.spare -= s.stop[drop].quantity
        drop = next_drop(s, drop)
    for round_ in range(2):
        drop = next_drop(s, load)
        while drop != NONE and own.spare < -CRUMB:
            row = s.stop[drop]
            cut = min(-own.spare, row.quantity - s.site[row.site].min_drop)
            if round_ == 0:
                cut = min(cut, row.total - row.low)
            if cut > 0:
                add_to_drop(s, drop, -cut)
                add_up(s, row.site)
            drop = next_drop(s, drop)
    return bool(own.spare >= -CRUMB)


@inner
def _pump_slack(s: Search, drop: int, more: bool) -> float:
    own = s.stop[drop]
    return float(own.largest - own.quantity if more else own.quantity - s.site[own.site].min_drop)


@inner
def _stock_slack(s: Search, drop: int, more: bool) -> float:
    own = s.stop[drop]
    return float(own.high - own.total if more else own.total - own.low)


@inner
def _reach(s: Search, stop: int, via: int, slack: float, count: int) -> int:
    """Put a stop on the frontier, if it is new and anything can pass. Returns the frontier's new length."""
    trail = s.trail[stop]
    if slack <= CRUMB or trail.mark == s.mark:
        return count
    trail.mark, trail.via, trail.amount = s.mark, via, min(slack, s.trail[via].amount)
    s.queue[count] = stop
    return count + 1


@inner
def _send(s: Search, end: int, amount: float) -> None:
    """Move product along the path from its root to `end`; a negative amount goes the other way."""
    stop = end
    while s.trail[stop].via != NONE:
        via = s.trail[stop].via
        if is_load(s, via):
            add_to_drop(s, stop, amount)
        elif is_load(s, stop):
            add_to_drop(s, via, -amount)
        stop = via
    stop = end
    while stop != NONE:
        if not is_load(s, stop):
            add_up(s, s.stop[stop].site)
        stop = s.trail[stop].via
    s.mark += 1


@inner
def _augment(s: Search, root: int, amount: float, value: float) -> bool:
    """Find one path, breadth first: from a load with product to spare, or to a drop whose tank wants more.

    A drop may take from the surplus of tanks where product is worth less than `value`. What a search reaches in vain
    stays marked, and is not searched again until something has moved.
    """
    if amount <= CRUMB or s.trail[root].mark == s.mark:
        return False
    outward = is_load(s, root)
    trail = s.trail[root]
    trail.mark, trail.via, trail.amount = s.mark, NONE, amount
    s.queue[0] = root
    index, count = 0, 1
    while index < count and index < _MOST_SEARCHED:
        stop = s.queue[index]
        own = s.stop[stop]
        index += 1
        found = 0.0
        if own.site <= s.sources:
            found = 0.0 if outward else own.spare
        elif outward:
            found = (own.high if own.later == NONE else min(own.low, own.high)) - own.total
        elif own.later == NONE and s.site[own.site].value < value:
            found = own.total - own.low
        if found > CRUMB:
            found = min(found, s.trail[stop].amount)
            _send(s, stop, found if outward else -found)
            return True
        if own.site <= s.sources:
            drop = next_drop(s, stop)
            while drop != NONE:
                count = _reach(s, drop, stop, _pump_slack(s, drop, outward), count)
                drop = next_drop(s, drop)
            continue
        count = _reach(s, own.load, stop, _pump_slack(s, stop, not outward), count)
        if own.later != NONE:
            count = _reach(s, own.later, stop, _stock_slack(s, stop, outward), count)
        if own.earlier != NONE:
            count = _reach(s, own.earlier, stop, _stock_slack(s, own.earlier, not outward), count)
    if index < count:
        s.mark += 1
    return False


@inner
def _supply(s: Search, site: int, needs_only: bool) -> None:
    drop = s.tank[site].first
    while drop != NONE:
        own = s.stop[drop]
        if needs_only or own.later == NONE:
            wanted = min(own.low, own.high) if needs_only else own.high
            value = _ANY_VALUE if needs_only else s.site[site].value
            for _ in range(_MOST_PATHS):
                if wanted - own.total <= CRUMB or not _augment(s, drop, wanted - own.total, value):
                    break
        drop = own.later


@inner
def settle(s: Search) -> bool:
    """Mend the quantities around the saved tanks and the revisited loads. False if the smallest drops do not fit."""
    for index in range(s.saved_tank_count):
        if not add_up(s, s.saved_tank_ids[index]):
            return False
    for index in range(s.load_count):
        if s.stop[s.loads[index]].shift != NONE and not _fit_load(s, s.loads[index]):
            return False
    for round_ in range(2):
        s.mark += 1
        index = 0
        while index < s.saved_tank_count:
            _supply(s, s.saved_tank_ids[index], round_ == 0)
            index += 1
    s.mark += 1
    index = 0
    while index < s.load_count:
        load = s.stop[s.loads[index]]
        for _ in range(_MOST_PATHS):
            if load.shift == NONE or not _augment(s, s.loads[index], load.spare, 0.0):
                break
        index += 1
    # Moving product to a later drop can let a tank run dry, and so leave less room than its smallest drops take.
    for index in range(s.saved_tank_count):
        site = s.saved_tank_ids[index]
        if s.site[site].holds < math.inf and not add_up(s, site):
            return False
    return True
