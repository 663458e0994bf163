"""Moves that open, join and move whole shifts and trips. Each returns false if it finds nothing to do."""

import math

from ullage.base.compiled import inner
from ullage_routing.planner.choices import (
    any_shift,
    deadline,
    drop_closest_to,
    drop_deadline,
    find_crew,
    insert_load,
    near_tank,
    place_in,
    position_of,
    tank_to_serve,
    time_before,
)
from ullage_routing.planner.edits import assign, insert, new_shift, new_stop, retime, take, truck_shift_before, unlink
from ullage_routing.planner.lookup import below, is_load, may_enter, minutes_between, site_at, uniform
from ullage_routing.planner.memory import NONE, Search
from ullage_routing.planner.stop_moves import trade, trip_length, trip_start


@inner
def _companion(s: Search, site: int, time: float, shift: int) -> int:
    """A drop near `site` for a new trip at `time`: a new one, or one taken from another shift."""
    other = near_tank(s, site)
    drop = drop_closest_to(s, other, time)
    if not may_enter(s, s.plan.shift[shift].truck, other):
        return NONE
    if drop == NONE or uniform(s) < 0.4:
        return new_stop(s, other)
    if s.plan.stop[drop].shift == shift or s.plan.stop[drop].step == NONE or drop_deadline(s, drop) < time:
        return NONE
    return take(s, s.plan.stop[drop].shift, position_of(s, drop))


@inner
def _staff(s: Search, shift: int, wish: float) -> bool:
    """Find a crew for a new shift. Most load first; some load last, and some use what is on board."""
    if not find_crew(s, shift, wish):
        return False
    kind = 0.0 if s.problem.truck[s.plan.shift[shift].truck].compartments else uniform(s)
    if kind < 0.75:
        insert_load(s, shift, 0 if kind < 0.6 else s.plan.shift[shift].count, s.plan.shift[shift].truck)
    return True


@inner
def open_shift(s: Search) -> bool:
    """A new shift to one tank and perhaps its neighbours."""
    site = tank_to_serve(s)
    time = time_before(s, site, deadline(s, site))
    shift = new_shift(s, s.problem.nearest_base[site])
    insert(s, shift, 0, new_stop(s, site))
    if not _staff(s, shift, math.floor(time - minutes_between(s, s.plan.shift[shift].base, site))):
        return False
    for _ in range(int(6 * uniform(s) ** 2)):
        drop = _companion(s, site, time, shift)
        if drop != NONE:
            place_in(s, shift, drop)
    return True


@inner
def add_trip(s: Search) -> bool:
    """One more load and a drop or two, at either end of a shift or between its trips."""
    site = tank_to_serve(s)
    time, truck = time_before(s, site, deadline(s, site)), below(s, s.problem.trucks)
    shift = truck_shift_before(s, truck, time)
    if shift < s.problem.trucks or not may_enter(s, truck, site):
        return False
    count = s.plan.shift[shift].count
    position = count if uniform(s) < 0.5 else trip_start(s, shift, below(s, count))
    insert(s, shift, position, new_stop(s, site))
    end = position + 1
    for _ in range(int(3 * uniform(s) ** 2)):
        drop = _companion(s, site, time, shift)
        if drop != NONE and end <= s.plan.shift[shift].count:
            insert(s, shift, end if uniform(s) < 0.5 else position, drop)
            end += 1
    if end < s.plan.shift[shift].count:
        insert_load(s, shift, end, truck)
    if position > 0 or uniform(s) < 0.5:
        insert_load(s, shift, position, truck)
    return True


@inner
def _minutes_to_reach(s: Search, shift: int, position: int, site: int) -> float:
    """About how long after its start a shift would reach a site that is put in at `position`."""
    shift_row = s.plan.shift[shift]
    before, after = site_at(s, shift, position - 1), site_at(s, shift, position)
    arrival = s.plan.stop[shift_row.stops[position]].arrival if position < shift_row.count else shift_row.end
    leaves = arrival - minutes_between(s, before, after) - shift_row.start if position else 0.0
    return leaves + minutes_between(s, before, site)


@inner
def meet_deadline(s: Search) -> bool:
    """Serve a late tank early in a shift, new or not, and start that shift in time.

    Lateness costs the same however small it is, so no chain of smaller moves would lead here.
    """
    problem, plan = s.problem, s.plan
    site = problem.with_deadline[below(s, problem.deadline_count)]
    for _ in range(8):
        if not plan.tank[site].late:
            site = problem.with_deadline[below(s, problem.deadline_count)]
    latest, drop, truck = problem.site[site].deadline, plan.tank[site].first, below(s, problem.trucks)
    if not plan.tank[site].late or not may_enter(s, truck, site):
        return False
    if drop != NONE and uniform(s) < 0.8:
        take(s, plan.stop[drop].shift, position_of(s, drop))
    else:
        drop = new_stop(s, site)
    shift = truck_shift_before(s, truck, latest)
    if shift < problem.trucks:
        shift = plan.shift[shift].truck_after
    margin = 240 * uniform(s) ** 2
    if shift == NONE or uniform(s) < 0.25:
        shift = new_shift(s, problem.nearest_base[site])
        insert(s, shift, 0, drop)
        return _staff(s, shift, math.floor(latest - minutes_between(s, plan.shift[shift].base, site) - margin))
    shift_row = plan.shift[shift]
    position = below(s, shift_row.count + 1) if uniform(s) < 0.5 else min(shift_row.count, below(s, 2))
    start = min(shift_row.start, math.floor(latest - _minutes_to_reach(s, shift, position, site) - margin))
    insert(s, shift, position, drop)
    if uniform(s) < 0.25:
        insert_load(s, shift, position + below(s, 2), truck)
    assign(s, shift, shift_row.driver, truck, start)
    return True


@inner
def split_shift(s: Search, stop: int) -> bool:
    """Give a drop, a trip or the end of a shift to a new shift."""
    plan = s.plan
    shift, at = plan.stop[stop].shift, position_of(s, stop)
    kind, count = uniform(s), 1
    if kind < 0.35:
        at = trip_start(s, shift, at)
        count = trip_length(s, shift, at)
    elif kind < 0.6:
        count = plan.shift[shift].count - at
    elif kind < 0.75:
        count = min(2 + below(s, 3), plan.shift[shift].count - at)
    time = plan.stop[stop].arrival
    if not is_load(s, stop) and uniform(s) < 0.6:
        time = time_before(s, plan.stop[stop].site, drop_deadline(s, stop))
    fresh = new_shift(s, plan.shift[shift].base)
    trade(s, shift, at, count, fresh, 0, 0, False)
    return _staff(s, fresh, math.floor(time - minutes_between(s, plan.shift[fresh].base, site_at(s, fresh, 0))))


@inner
def join_shifts(s: Search, shift: int) -> bool:
    """Run a shift and its truck's or driver's next as one."""
    shift_row = s.plan.shift[shift]
    other = shift_row.truck_after if uniform(s) < 0.6 else shift_row.driver_after
    if other == NONE:
        return False
    if uniform(s) < 0.5:
        return trade(s, other, 0, s.plan.shift[other].count, shift, shift_row.count, 0, False)
    return trade(s, shift, 0, shift_row.count, other, 0, 0, False)


@inner
def _leeway(s: Search, shift: int) -> float:
    """How much later a shift could run before one of its tanks falls short."""
    shift_row = s.plan.shift[shift]
    least = float(s.problem.horizon - shift_row.start)
    for position in range(shift_row.count):
        stop = shift_row.stops[position]
        if not is_load(s, stop):
            least = min(least, min(drop_deadline(s, stop), s.problem.horizon - 1) - s.plan.stop[stop].arrival)
    return float(math.floor(least))


@inner
def slide_shift(s: Search, shift: int) -> bool:
    """Start a little earlier or later, or as late as the tanks allow."""
    kind = uniform(s)
    retime(s, shift)
    shift_row = s.plan.shift[shift]
    change = _leeway(s, shift) if kind < 0.2 else math.floor(600 * (2 * uniform(s) - 1) ** 3)
    if kind < 0.1 or kind > 0.9:
        assign(s, shift, shift_row.driver, shift_row.truck, shift_row.start + change)
    else:
        shift_row.start += change
    return change != 0


@inner
def move_shift(s: Search, shift: int) -> bool:
    """To another crew, or another day, or both."""
    kind, start = uniform(s), s.plan.shift[shift].start
    if kind < 0.3:
        start += _leeway(s, shift) - math.floor(2000 * uniform(s) ** 3)
    elif kind < 0.55:
        start += 1440 * (1 + int(3 * uniform(s) ** 2)) * (1 if uniform(s) < 0.5 else -1)
    elif kind < 0.7:
        start += math.floor(3000 * (uniform(s) - 0.5))
    truck = s.plan.shift[shift].truck
    if not find_crew(s, shift, start):
        return False
    if s.plan.shift[shift].truck != truck and uniform(s) < 0.3:
        insert_load(s, shift, 0, s.plan.shift[shift].truck)
    return True


@inner
def swap_shifts(s: Search, shift: int) -> bool:
    """Two shifts exchange their crews, and perhaps their times."""
    one = s.plan.shift[shift]
    other = NONE
    for _ in range(1 + below(s, 8)):
        drawn = any_shift(s)
        if drawn in (NONE, shift):
            continue
        if other == NONE or abs(s.plan.shift[drawn].start - one.start) < abs(s.plan.shift[other].start - one.start):
            other = drawn
    if other == NONE:
        return False
    two = s.plan.shift[other]
    driver, truck, start, other_start = one.driver, one.truck, one.start, two.start
    if truck == two.truck or uniform(s) < 0.6:
        start, other_start = other_start, start
    unlink(s, other)
    assign(s, shift, two.driver, two.truck, start)
    assign(s, other, driver, truck, other_start)
    return True
