"""Moves that open, join and move whole shifts and trips. Each returns false if it finds nothing to do."""

import math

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
from ullage_routing.planner.inner import inner
from ullage_routing.planner.lookup import below, is_load, may_enter, minutes_between, site_at, uniform
from ullage_routing.planner.memory import NONE, Search
from ullage_routing.planner.stop_moves import trade, trip_length, trip_start


@inner
def _companion(s: Search, site: int, time: float, shift: int) -> int:
    """A drop near `site` for a new trip at `time`: a new one, or one taken from another shift."""
    other = near_tank(s, site)
    drop = drop_closest_to(s, other, time)
    if not may_enter(s, s.shift[shift].truck, other):
        return NONE
    if drop == NONE or uniform(s) < 0.4:
        return new_stop(s, other)
    if s.stop[drop].shift == shift or s.stop[drop].step == NONE or drop_deadline(s, drop) < time:
        return NONE
    return take(s, s.stop[drop].shift, position_of(s, drop))


@inner
def _staff(s: Search, shift: int, wish: float) -> bool:
    """Find a crew for a new shift. Most load first; some load last, and some live on what the truck has."""
    if not find_crew(s, shift, wish):
        return False
    kind = uniform(s)
    if kind < 0.75:
        insert_load(s, shift, 0 if kind < 0.6 else s.shift[shift].count, s.shift[shift].truck)
    return True


@inner
def open_shift(s: Search) -> bool:
    """A new shift to one tank and perhaps its neighbours."""
    site = tank_to_serve(s)
    time = time_before(s, site, deadline(s, site))
    shift = new_shift(s)
    insert(s, shift, 0, new_stop(s, site))
    if not _staff(s, shift, math.floor(time - minutes_between(s, 0, site))):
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
    time, truck = time_before(s, site, deadline(s, site)), below(s, s.trucks)
    shift = truck_shift_before(s, truck, time)
    if shift < s.trucks or not may_enter(s, truck, site):
        return False
    count = s.shift[shift].count
    position = count if uniform(s) < 0.5 else trip_start(s, shift, below(s, count))
    insert(s, shift, position, new_stop(s, site))
    end = position + 1
    for _ in range(int(3 * uniform(s) ** 2)):
        drop = _companion(s, site, time, shift)
        if drop != NONE and end <= s.shift[shift].count:
            insert(s, shift, end if uniform(s) < 0.5 else position, drop)
            end += 1
    if end < s.shift[shift].count:
        insert_load(s, shift, end, truck)
    if position > 0 or uniform(s) < 0.5:
        insert_load(s, shift, position, truck)
    return True


@inner
def _minutes_to_reach(s: Search, shift: int, position: int, site: int) -> float:
    """About how long after its start a shift would reach a site that is put in at `position`."""
    own = s.shift[shift]
    before, after = site_at(s, shift, position - 1), site_at(s, shift, position)
    arrival = s.stop[own.stops[position]].arrival if position < own.count else own.end
    leaves = arrival - minutes_between(s, before, after) - own.start if position else 0.0
    return float(leaves + minutes_between(s, before, site))


@inner
def meet_deadline(s: Search) -> bool:
    """Serve a late tank early in a shift, new or not, and start that shift in time.

    Lateness costs the same however small it is, so no chain of smaller moves would lead here.
    """
    site = s.with_deadline[below(s, s.deadline_count)]
    for _ in range(8):
        if not s.tank[site].late:
            site = s.with_deadline[below(s, s.deadline_count)]
    latest, drop, truck = s.site[site].deadline, s.tank[site].first, below(s, s.trucks)
    if not s.tank[site].late or not may_enter(s, truck, site):
        return False
    if drop != NONE and uniform(s) < 0.8:
        take(s, s.stop[drop].shift, position_of(s, drop))
    else:
        drop = new_stop(s, site)
    shift = truck_shift_before(s, truck, latest)
    if shift < s.trucks:
        shift = s.shift[shift].truck_after
    in_hand = 240 * uniform(s) ** 2
    if shift == NONE or uniform(s) < 0.25:
        shift = new_shift(s)
        insert(s, shift, 0, drop)
        return _staff(s, shift, math.floor(latest - minutes_between(s, 0, site) - in_hand))
    own = s.shift[shift]
    position = below(s, own.count + 1) if uniform(s) < 0.5 else min(own.count, below(s, 2))
    start = min(own.start, math.floor(latest - _minutes_to_reach(s, shift, position, site) - in_hand))
    insert(s, shift, position, drop)
    if uniform(s) < 0.25:
        insert_load(s, shift, position + below(s, 2), truck)
    assign(s, shift, own.driver, truck, start)
    return True


@inner
def split_shift(s: Search, stop: int) -> bool:
    """Give a drop, a trip or the end of a shift to a new shift."""
    shift, at = s.stop[stop].shift, position_of(s, stop)
    kind, count = uniform(s), 1
    if kind < 0.35:
        at = trip_start(s, shift, at)
        count = trip_length(s, shift, at)
    elif kind < 0.6:
        count = s.shift[shift].count - at
    elif kind < 0.75:
        count = min(2 + below(s, 3), s.shift[shift].count - at)
    time = s.stop[stop].arrival
    if not is_load(s, stop) and uniform(s) < 0.6:
        time = time_before(s, s.stop[stop].site, drop_deadline(s, stop))
    fresh = new_shift(s)
    trade(s, shift, at, count, fresh, 0, 0, False)
    return _staff(s, fresh, math.floor(time - minutes_between(s, 0, site_at(s, fresh, 0))))


@inner
def join_shifts(s: Search, shift: int) -> bool:
    """Run a shift and its truck's or driver's next as one."""
    own = s.shift[shift]
    other = own.truck_after if uniform(s) < 0.6 else own.driver_after
    if other == NONE:
        return False
    if uniform(s) < 0.5:
        return trade(s, other, 0, s.shift[other].count, shift, own.count, 0, False)
    return trade(s, shift, 0, own.count, other, 0, 0, False)


@inner
def _leeway(s: Search, shift: int) -> float:
    """How much later a shift could run before one of its tanks falls short."""
    own = s.shift[shift]
    least = float(s.horizon - own.start)
    for position in range(own.count):
        stop = own.stops[position]
        if not is_load(s, stop):
            least = min(least, min(drop_deadline(s, stop), s.horizon - 1) - s.stop[stop].arrival)
    return float(math.floor(least))


@inner
def slide_shift(s: Search, shift: int) -> bool:
    """Start a little earlier or later, or as late as the tanks allow."""
    kind = uniform(s)
    retime(s, shift)
    own = s.shift[shift]
    change = _leeway(s, shift) if kind < 0.2 else math.floor(600 * (2 * uniform(s) - 1) ** 3)
    if kind < 0.1 or kind > 0.9:
        assign(s, shift, own.driver, own.truck, own.start + change)
    else:
        own.start += change
    return change != 0


@inner
def move_shift(s: Search, shift: int) -> bool:
    """To another crew, or another day, or both."""
    kind, start = uniform(s), s.shift[shift].start
    if kind < 0.3:
        start += _leeway(s, shift) - math.floor(2000 * uniform(s) ** 3)
    elif kind < 0.55:
        start += 1440 * (1 + int(3 * uniform(s) ** 2)) * (1 if uniform(s) < 0.5 else -1)
    elif kind < 0.7:
        start += math.floor(3000 * (uniform(s) - 0.5))
    truck = s.shift[shift].truck
    if not find_crew(s, shift, start):
        return False
    if s.shift[shift].truck != truck and uniform(s) < 0.3:
        insert_load(s, shift, 0, s.shift[shift].truck)
    return True


@inner
def swap_shifts(s: Search, shift: int) -> bool:
    """Two shifts exchange their crews, and perhaps their times."""
    one = s.shift[shift]
    other = NONE
    for _ in range(1 + below(s, 8)):
        drawn = any_shift(s)
        if drawn in (NONE, shift):
            continue
        if other == NONE or abs(s.shift[drawn].start - one.start) < abs(s.shift[other].start - one.start):
            other = drawn
    if other == NONE:
        return False
    two = s.shift[other]
    driver, truck, start, other_start = one.driver, one.truck, one.start, two.start
    if truck == two.truck or uniform(s) < 0.6:
        start, other_start = other_start, start
    unlink(s, other)
    assign(s, shift, two.driver, two.truck, start)
    assign(s, other, driver, truck, other_start)
    return True
