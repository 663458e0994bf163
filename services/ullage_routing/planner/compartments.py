"""Shares each load's compartments and payload among its drops, as a cap on each. `flow` then works within the caps.

A compartment goes to one group: a product on a metered truck, a single drop on any other. The best split is found
exactly, by dynamic programming over sets of compartments. The payload is then handed out in order of need.
"""

import math

from ullage.base.compiled import inner
from ullage_routing.planner.edits import revisit_load, save_stop
from ullage_routing.planner.lookup import next_drop
from ullage_routing.planner.memory import CRUMB, NONE, Search
from ullage_routing.planner.stock import add_to_drop, add_up

_LEAST, _NEED, _USEFUL, _MOST = 0, 1, 2, 3
"""A drop's smallest size; what keeps its tank safe; what adds to the tank's total; what only spares a later load."""
_NEED_WEIGHT = 1e3
_SPARING_WEIGHT = 0.3
_HELD_WEIGHT = 0.1
"""These are relative to the value of a unit. Using what is on board saves payload and frees its compartment."""


@inner
def _ask(s: Search, drop: int, index: int) -> None:
    """What a drop could use, given its tank's other drops."""
    stop_row, want = s.plan.stop[drop], s.scratch.sharing.want[index]
    least, before = s.problem.site[stop_row.site].min_drop, stop_row.total - stop_row.quantity
    most, short, spare, reserved = float(stop_row.time_for), -math.inf, math.inf, 0.0
    later = drop
    while later != NONE:
        row = s.plan.stop[later]
        most = min(most, row.high - before - reserved)
        short, spare = max(short, min(row.low, row.high) - row.total), min(spare, row.high - row.total)
        later, reserved = row.later, reserved + least
    most = max(most, least)
    want.drop, want.granted, want.amount[_LEAST], want.amount[_MOST] = drop, 0.0, least, most
    want.amount[_NEED] = min(most, max(least, stop_row.quantity + short))
    want.amount[_USEFUL] = min(most, max(want.amount[_NEED], stop_row.quantity + spare))


@inner
def _gather(s: Search, load: int, truck: int) -> bool:
    """List the load's drops in groups. False if they are in another shift, not to be had there, or too many."""
    sharing, truck_row = s.scratch.sharing, s.problem.truck[truck]
    sharing.want_count = sharing.group_count = 0
    drop = next_drop(s, load)
    while drop != NONE:
        site = s.plan.stop[drop].site
        product = s.problem.product[site].product
        stocked = s.problem.product[s.plan.stop[load].site].products >> product & 1
        if s.plan.stop[drop].shift != s.plan.stop[load].shift or not stocked:
            return False
        number = 0 if truck_row.metered else int(sharing.group_count)
        while number < sharing.group_count and sharing.group[number].product != product:
            number += 1
        if number == truck_row.compartments:
            return False
        group, want = sharing.group[number], sharing.want[sharing.want_count]
        fresh = number == sharing.group_count
        _ask(s, drop, sharing.want_count)
        for aim in range(4):
            group.amount[aim] = want.amount[aim] + (0.0 if fresh else group.amount[aim])
        group.value = max(s.problem.site[site].value, CRUMB if fresh else group.value)
        group.product, want.group = product, number
        sharing.group_count += fresh
        sharing.want_count += 1
        drop = next_drop(s, drop)
    return True


@inner
def _measure_sets(s: Search, truck: int, committed: bool) -> None:
    """The space in each set of compartments, and what it holds now."""
    sharing = s.scratch.sharing
    sharing.space[0] = sharing.aboard[0] = 0.0
    for bit in range(s.problem.truck[truck].compartments):
        compartment = s.problem.hold[truck].compartment[bit]
        for rest in range(1 << bit):
            sharing.space[rest | 1 << bit] = sharing.space[rest] + compartment.size
            sharing.aboard[rest | 1 << bit] = sharing.aboard[rest] + (compartment.held if committed else 0.0)


@inner
def _value_sets(s: Search, truck: int, number: int, committed: bool, top_value: float) -> int:
    """What each set is worth to a group. Returns the compartments that hold no other product."""
    sharing, truck_row = s.scratch.sharing, s.problem.truck[truck]
    group, allowed = sharing.group[number], 0
    for bit in range(truck_row.compartments):
        compartment = s.problem.hold[truck].compartment[bit]
        if not committed or compartment.held <= 0 or compartment.product == group.product:
            allowed |= 1 << bit
    most = group.amount[_MOST]
    for chosen in range(1 << truck_row.compartments):
        space, aboard = sharing.space[chosen], sharing.aboard[chosen]
        if space < group.amount[_LEAST] - CRUMB or (aboard > most and not truck_row.metered):
            sharing.gain[chosen] = -math.inf
            continue
        filled = (1 - _SPARING_WEIGHT) * min(space, group.amount[_USEFUL]) + _SPARING_WEIGHT * min(space, most)
        safe = _NEED_WEIGHT * top_value * min(space, group.amount[_NEED])
        sharing.gain[chosen] = safe + group.value * (filled + _HELD_WEIGHT * min(aboard, most))
    return allowed


@inner
def _split(s: Search, truck: int, committed: bool) -> bool:
    """Give each group its compartments. False if the smallest drops do not fit."""
    sharing, every = s.scratch.sharing, (1 << s.problem.truck[truck].compartments) - 1
    _measure_sets(s, truck, committed)
    last, top_value = sharing.group_count - 1, 0.0
    for number in range(last + 1):
        top_value = max(top_value, sharing.group[number].value)
    for number in range(last + 1):
        allowed = _value_sets(s, truck, number, committed, top_value)
        group, before = sharing.group[number], sharing.group[max(0, number - 1)]
        for free in range(every if number == last else 0, every + 1):
            own = chosen = free & allowed
            best, pick = -math.inf, 0
            while chosen:
                gain = sharing.gain[chosen] + (before.best[free ^ chosen] if number else 0.0)
                if gain > best:
                    best, pick = gain, chosen
                # The first group shares with no one, so it takes all that it may.
                chosen = 0 if number == 0 and sharing.aboard[own] == 0 else (chosen - 1) & own
            group.best[free], group.pick[free] = best, pick
    free = every
    for number in range(last, -1, -1):
        group = sharing.group[number]
        if group.best[free] == -math.inf:
            return False
        group.space, group.aboard = sharing.space[group.pick[free]], sharing.aboard[group.pick[free]]
        free ^= group.pick[free]
    return True


@inner
def _grant(s: Search, index: int, amount: float, weight_left: float) -> float:
    """Raise a drop's cap towards `amount`. Returns the payload that is then left."""
    want = s.scratch.sharing.want[index]
    group, density = s.scratch.sharing.group[want.group], s.problem.product[s.plan.stop[want.drop].site].density
    more = min(amount - want.granted, group.space)
    more = max(0.0, min(more, group.aboard + weight_left / density) if density > 0 else more)
    weight_left -= max(0.0, more - group.aboard) * density
    want.granted += more
    group.space, group.aboard = group.space - more, max(0.0, group.aboard - more)
    return max(0.0, weight_left)


@inner
def _rank(s: Search, index: int, by_weight: bool) -> float:
    site = s.plan.stop[s.scratch.sharing.want[index].drop].site
    density = s.problem.product[site].density
    return s.problem.site[site].value / (density if by_weight and density > 0 else 1.0)


@inner
def _hand_out(s: Search, truck: int, committed: bool) -> bool:
    """Aim by aim, and where there is a choice to the drops whose units are worth most. False if one gets too little."""
    sharing, hold, order = s.scratch.sharing, s.problem.hold[truck], s.scratch.queue
    weight_left = max(0.0, hold.payload - (hold.held_weight if committed else 0.0))
    for index in range(sharing.want_count):
        want, at = sharing.want[index], index
        rank = _rank(s, index, hold.payload < math.inf)
        while at > 0 and _rank(s, order[at - 1], hold.payload < math.inf) < rank:
            order[at] = order[at - 1]
            at -= 1
        order[at] = index
        whole = 0.0 if s.problem.truck[truck].metered else sharing.group[want.group].aboard
        if s.plan.stop[want.drop].smallest != whole:
            save_stop(s, want.drop)
            s.plan.stop[want.drop].smallest = whole
        weight_left = _grant(s, index, max(whole, want.amount[_LEAST]), weight_left)
        if want.granted < want.amount[_LEAST] - CRUMB:
            return False
    for aim in range(_NEED, _MOST + 1):
        for at in range(sharing.want_count):
            weight_left = _grant(s, order[at], sharing.want[order[at]].amount[aim], weight_left)
    return True


@inner
def _set_cap(s: Search, drop: int, cap: float, fill: bool) -> bool:
    stop_row = s.plan.stop[drop]
    if stop_row.largest != cap:
        save_stop(s, drop)
        stop_row.largest = cap
    if stop_row.quantity > cap or (fill and stop_row.quantity < cap - CRUMB):
        add_to_drop(s, drop, cap - stop_row.quantity)
        return add_up(s, stop_row.site)
    return True


@inner
def _share_load(s: Search, load: int) -> bool:
    sharing, truck = s.scratch.sharing, s.plan.shift[s.plan.stop[load].shift].truck
    if s.problem.truck[truck].compartments == 0:
        drop = next_drop(s, load)
        while drop != NONE:
            stop_row = s.plan.stop[drop]
            save_stop(s, drop)
            stop_row.smallest = 0.0
            if not _set_cap(s, drop, max(s.problem.site[stop_row.site].min_drop, stop_row.time_for), False):
                return False
            drop = next_drop(s, drop)
        return True
    committed = s.plan.stop[load].promise != NONE
    if not (_gather(s, load, truck) and _split(s, truck, committed) and _hand_out(s, truck, committed)):
        return False
    index = 0
    while index < sharing.want_count and _set_cap(s, sharing.want[index].drop, sharing.want[index].granted, True):
        index += 1
    return index == sharing.want_count


@inner
def share_loads(s: Search) -> bool:
    """Of every load that serves a saved tank, or that this leads on to. False if the smallest drops do not fit."""
    for index in range(s.undo.tank_count):
        drop = s.plan.tank[s.undo.tank_ids[index]].first
        while drop != NONE:
            revisit_load(s, s.plan.stop[drop].load)
            drop = s.plan.stop[drop].later
    index = 0
    while index < s.scratch.load_count:
        load = s.scratch.loads[index]
        if s.plan.stop[load].shift != NONE and not _share_load(s, load):
            return False
        index += 1
    return True


@inner
def empties_compartments(s: Search) -> bool:
    """Whether each drop that has changed still takes all that its compartments held already."""
    for index in range(s.undo.stop_count):
        stop_row = s.plan.stop[s.undo.stop_ids[index]]
        if stop_row.shift != NONE and stop_row.quantity < stop_row.smallest * (1 - 2e-7):
            return False
    return True
