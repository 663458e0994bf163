"""Moves that add, remove and reorder stops. Each returns false if it finds nothing to do."""

import math

from ullage.base.compiled import inner
from ullage_routing.planner.choices import (
    any_shift,
    any_stop,
    cheapest_position,
    deadline,
    drop_closest_to,
    drop_deadline,
    drop_near,
    insert_load,
    near_tank,
    place,
    place_in,
    position_of,
    tank_to_serve,
)
from ullage_routing.planner.edits import insert, new_stop, retime, save_stop, take
from ullage_routing.planner.lookup import below, is_load, may_enter, site_at, uniform
from ullage_routing.planner.memory import NONE, Search


@inner
def add_drop(s: Search) -> bool:
    """Serve a tank once more, at times with a load of its own."""
    site = tank_to_serve(s)
    drop = new_stop(s, site)
    if not place(s, drop, deadline(s, site), 1 + below(s, 4), NONE):
        return False
    if uniform(s) < 0.25:
        shift = s.scratch.place_shift
        insert_load(s, shift, s.scratch.place_position + below(s, 2), s.plan.shift[shift].truck)
    return True


@inner
def add_neighbour(s: Search, stop: int) -> bool:
    """Serve a tank that the shift passes, perhaps in place of that tank's closest drop in time."""
    shift = s.plan.stop[stop].shift
    site = near_tank(s, s.plan.stop[stop].site)
    drop = drop_closest_to(s, site, s.plan.stop[stop].arrival)
    if drop != NONE and uniform(s) < 0.6:
        take(s, s.plan.stop[drop].shift, position_of(s, drop))
    else:
        drop = new_stop(s, site)
    if cheapest_position(s, shift, site, math.inf, math.inf) == math.inf:
        return False
    insert(s, shift, s.scratch.place_position, drop)
    return True


@inner
def remove_stops(s: Search, stop: int) -> bool:
    shift, position = s.plan.stop[stop].shift, position_of(s, stop)
    take(s, shift, position)
    while position < s.plan.shift[shift].count and uniform(s) < 0.3:
        take(s, shift, position)
    return True


@inner
def replace_drop(s: Search, stop: int) -> bool:
    """Serve another tank in this one's place; this one may go to another shift."""
    plan = s.plan
    if is_load(s, stop):
        return False
    shift, position = plan.stop[stop].shift, position_of(s, stop)
    site = near_tank(s, plan.stop[stop].site) if uniform(s) < 0.6 else tank_to_serve(s)
    if not may_enter(s, plan.shift[shift].truck, site):
        return False
    take(s, shift, position)
    other = drop_closest_to(s, site, plan.stop[stop].arrival)
    if other != NONE and plan.stop[other].shift != shift and uniform(s) < 0.4:
        take(s, plan.stop[other].shift, position_of(s, other))
    else:
        other = new_stop(s, site)
    if uniform(s) < 0.5:
        insert(s, shift, position, other)
    else:
        place_in(s, shift, other)
    latest = drop_deadline(s, stop)
    if latest < s.problem.horizon and uniform(s) < 0.7:
        place(s, stop, latest, 4, shift)
    return True


@inner
def move_drop(s: Search, stop: int) -> bool:
    """To another shift that comes in time."""
    if is_load(s, stop):
        return False
    shift = s.plan.stop[stop].shift
    take(s, shift, position_of(s, stop))
    return place(s, stop, drop_deadline(s, stop) if uniform(s) < 0.85 else s.problem.horizon, 1 + below(s, 4), shift)


@inner
def _lift(s: Search, shift: int, position: int, count: int, slot: int) -> None:
    """Take a run of stops out, and hold them from `slot` on."""
    for index in range(count):
        s.scratch.held[slot + index] = take(s, shift, position)


@inner
def _lay(s: Search, shift: int, position: int, count: int, slot: int, backwards: bool) -> None:
    for index in range(count):
        insert(s, shift, position if backwards else position + index, s.scratch.held[slot + index])


@inner
def trade(s: Search, one: int, at: int, count: int, other: int, other_at: int, other_count: int, turn: bool) -> bool:
    """Exchange two runs of stops between two shifts; either may be empty. With `turn` each may be reversed."""
    _lift(s, one, at, count, 0)
    _lift(s, other, other_at, other_count, count)
    _lay(s, other, other_at, count, 0, turn and uniform(s) < 0.5)
    _lay(s, one, at, other_count, count, turn and uniform(s) < 0.5)
    return count + other_count > 0


@inner
def reorder(s: Search, stop: int) -> bool:
    """Within a shift: reverse a run of stops, or move one."""
    plan = s.plan
    shift, first = plan.stop[stop].shift, position_of(s, stop)
    count = plan.shift[shift].count
    if count < 2:
        return False
    second = below(s, count)
    if count > 8:
        other = drop_near(s, plan.stop[stop].site, plan.stop[stop].arrival)
        if other != NONE and plan.stop[other].shift == shift:
            second = position_of(s, other)
    if first == second:
        return False
    if uniform(s) < 0.4:
        first, second = min(first, second), max(first, second)
        length = second - first + 1
        if count > 8 and length > 2:
            first, length = first + below(s, 2), length - 1
        _lift(s, shift, first, length, 0)
        _lay(s, shift, first, length, 0, True)
    else:
        length = min(count - first, 1 + int(4 * uniform(s) ** 2))
        _lift(s, shift, first, length, 0)
        target = second + below(s, 2) - (length if second > first else 0)
        _lay(s, shift, max(0, min(target, count - length)), length, 0, uniform(s) < 0.5)
    return True


@inner
def _partner(s: Search, stop: int) -> int:
    """A stop of another shift, near in place or in time."""
    stop_row = s.plan.stop[stop]
    other = NONE
    if uniform(s) < 0.7:
        other = drop_near(s, stop_row.site, stop_row.arrival + (uniform(s) - 0.5) * 4000)
    else:
        for _ in range(3):
            drawn = any_stop(s)
            if drawn != NONE and (
                other == NONE
                or abs(s.plan.stop[drawn].arrival - stop_row.arrival)
                < abs(s.plan.stop[other].arrival - stop_row.arrival)
            ):
                other = drawn
    return NONE if other == NONE or s.plan.stop[other].shift == stop_row.shift else other


@inner
def swap_drops(s: Search, stop: int) -> bool:
    """Two drops change shifts, each to its best place."""
    other = _partner(s, stop)
    if other == NONE or is_load(s, stop) or is_load(s, other):
        return False
    shift, other_shift = s.plan.stop[stop].shift, s.plan.stop[other].shift
    if s.plan.shift[other_shift].start > drop_deadline(s, stop) or s.plan.shift[shift].start > drop_deadline(s, other):
        return False
    take(s, shift, position_of(s, stop))
    take(s, other_shift, position_of(s, other))
    place_in(s, other_shift, stop)
    place_in(s, shift, other)
    return True


@inner
def swap_runs(s: Search, stop: int) -> bool:
    """Move a short run of stops next to a drop of another shift, or exchange two runs, or the two shifts' ends."""
    other = _partner(s, stop)
    if other == NONE:
        return False
    shift, at = s.plan.stop[stop].shift, position_of(s, stop)
    other_shift, other_at = s.plan.stop[other].shift, position_of(s, other) + below(s, 2)
    count, other_count = s.plan.shift[shift].count - at, s.plan.shift[other_shift].count - other_at
    kind = uniform(s)
    if kind < 0.15:
        return trade(s, shift, at, count, other_shift, other_at, other_count, False)
    if kind < 0.25:
        return trade(s, shift, 0, at, other_shift, 0, other_at, False)
    count, other_count = min(count, 1 + below(s, 4)), 0 if kind < 0.65 else min(other_count, 1 + below(s, 3))
    return trade(s, shift, at, count, other_shift, other_at, other_count, True)


@inner
def trip_start(s: Search, shift: int, position: int) -> int:
    """A trip is a load and the drops up to the next."""
    while position > 0 and site_at(s, shift, position) > s.problem.sources:
        position -= 1
    return position


@inner
def trip_length(s: Search, shift: int, start: int) -> int:
    end = start + 1
    while site_at(s, shift, end) > s.problem.sources:
        end += 1
    return end - start


@inner
def swap_trips(s: Search, stop: int) -> bool:
    """Move a whole trip, within its shift or to another, or exchange two."""
    plan = s.plan
    other = _partner(s, stop)
    shift = plan.stop[stop].shift
    at = trip_start(s, shift, position_of(s, stop))
    count = trip_length(s, shift, at)
    if other == NONE:
        if count == plan.shift[shift].count:
            return False
        _lift(s, shift, at, count, 0)
        left = plan.shift[shift].count
        _lay(s, shift, left if at == 0 else trip_start(s, shift, below(s, left)), count, 0, False)
        return True
    other_shift = plan.stop[other].shift
    other_at = trip_start(s, other_shift, position_of(s, other))
    other_count = trip_length(s, other_shift, other_at)
    if uniform(s) < 0.4:
        return trade(s, shift, at, count, other_shift, other_at + other_count * below(s, 2), 0, False)
    if is_load(s, plan.shift[shift].stops[at]):
        at, count = at + 1, count - 1
    if is_load(s, plan.shift[other_shift].stops[other_at]):
        other_at, other_count = other_at + 1, other_count - 1
    return trade(s, shift, at, count, other_shift, other_at, other_count, True)


@inner
def move_load(s: Search, stop: int) -> bool:
    """Load once more, or move the load that a drop draws on."""
    plan = s.plan
    shift, position = plan.stop[stop].shift, position_of(s, stop)
    load = stop if is_load(s, stop) else plan.stop[stop].load
    truck = plan.shift[shift].truck
    if load >= s.problem.trucks and uniform(s) < 0.6:
        shift = plan.stop[load].shift
        take(s, shift, position_of(s, load))
        kind = uniform(s)
        shift_row = plan.shift[shift]
        other = shift_row.truck_before if kind < 0.25 else shift_row.truck_after if kind < 0.5 else shift
        if other >= s.problem.trucks:
            shift = other
        count = plan.shift[shift].count
        position = count if kind < 0.15 else 0 if kind > 0.35 and kind < 0.6 else below(s, count + 1)
    else:
        position += below(s, 2)
    insert_load(s, shift, position, truck)
    return s.scratch.pending_count > 0


@inner
def change_pause(s: Search, stop: int) -> bool:
    """Wait before a stop so that more fits, or take the layover there, or stop doing so."""
    stop_row = s.plan.stop[stop]
    layover = s.problem.driver[s.plan.shift[stop_row.shift].driver].layover
    save_stop(s, stop)
    retime(s, stop_row.shift)
    if stop_row.pause > 0 and uniform(s) < 0.7:
        stop_row.pause = 0.0
    elif layover < math.inf and uniform(s) < 0.5:
        stop_row.pause = layover
    else:
        step = stop_row.step + 1 + int(4 * uniform(s) ** 3)
        stop_row.pause += math.ceil(s.problem.step_minutes * step - stop_row.arrival)
    return True


@inner
def scatter(s: Search, stop: int) -> bool:
    """Ruin and recreate: take out a trip or a whole shift, and find other places for the drops that are needed."""
    plan = s.plan
    shift = plan.stop[stop].shift
    at, count = 0, plan.shift[shift].count
    if uniform(s) < 0.5:
        at = trip_start(s, shift, position_of(s, stop))
        count = trip_length(s, shift, at)
    elif count > 12:
        shift = any_shift(s)
        if shift == NONE or plan.shift[shift].count > 12:
            return False
        count = plan.shift[shift].count
    _lift(s, shift, at, count, 0)
    for index in range(count):
        drop = s.scratch.held[index]
        if not is_load(s, drop):
            last = plan.stop[drop]
            needed = last.total - last.quantity < last.low
            if needed or uniform(s) < 0.3:
                placed = place(s, drop, drop_deadline(s, drop), 6, NONE)
                if needed and not placed and last.later == NONE:
                    return False
    return True
