"""Random but promising choices, which the moves are built from."""

import math

from ullage_routing.planner.edits import (
    assign,
    detour_minutes,
    driver_shift_before,
    insert,
    new_stop,
    truck_shift_before,
    unlink,
)
from ullage_routing.planner.inner import inner
from ullage_routing.planner.lookup import (
    below,
    first_step_short,
    km_between,
    may_enter,
    site_at,
    uniform,
    window_closing_after,
)
from ullage_routing.planner.memory import NEIGHBOURS, NONE, Search

_TRIES = 8


@inner
def any_stop(s: Search) -> int:
    for _ in range(4 * _TRIES):
        stop: int = s.trucks + below(s, s.stop_top - s.trucks)
        if s.stop[stop].shift != NONE:
            return stop
    return NONE


@inner
def any_shift(s: Search) -> int:
    heads: int = s.trucks + s.drivers
    for _ in range(4 * _TRIES):
        shift = heads + below(s, s.shift_top - heads)
        if s.shift[shift].count:
            return shift
    return NONE


@inner
def position_of(s: Search, stop: int) -> int:
    shift = s.shift[s.stop[stop].shift]
    position = 0
    while shift.stops[position] != stop:
        position += 1
    return position


@inner
def near_tank(s: Search, site: int) -> int:
    """The nearer, the likelier."""
    return int(s.near[site * NEIGHBOURS + int(uniform(s) ** 2 * s.neighbours)])


@inner
def drop_closest_to(s: Search, site: int, time: float) -> int:
    best, gap, drop = NONE, math.inf, s.tank[site].first
    while drop != NONE:
        own = s.stop[drop]
        if own.shift != NONE and abs(own.arrival - time) < gap:
            best, gap = drop, abs(own.arrival - time)
        drop = own.later
    return best


@inner
def drop_near(s: Search, site: int, time: float) -> int:
    """A drop at a tank near `site`."""
    for _ in range(_TRIES):
        drop = drop_closest_to(s, near_tank(s, site), time)
        if drop != NONE:
            return drop
    return NONE


@inner
def tank_to_serve(s: Search) -> int:
    """Often one that falls short; else any, with a liking for those with much room left."""
    if s.short_count and uniform(s) < 0.5:
        site = int(s.short[below(s, s.short_count)])
        if s.tank[site].due != NONE:
            return site
    best, most = NONE, -math.inf
    for _ in range(1 + below(s, 3)):
        site = s.sources + 1 + below(s, s.sites - s.sources - 1)
        worth = (s.level[(site + 1) * s.steps - 1].room - s.tank[site].delivered) * s.site[site].value
        if worth > most:
            best, most = site, worth
    return best


@inner
def deadline(s: Search, site: int) -> float:
    """The time by which one more drop is wanted."""
    due = s.tank[site].due
    return float(s.horizon if due == NONE else (due + 1) * s.step_minutes - 1)


@inner
def drop_deadline(s: Search, drop: int) -> float:
    """The time by which a drop must be made, given those before it."""
    own = s.stop[drop]
    safe = (first_step_short(s, own.site, 0, s.steps, own.total - own.quantity) + 1) * s.step_minutes - 1
    promised = s.site[own.site].deadline
    return float(min(safe, promised) if own.earlier == NONE and own.arrival <= promised else safe)


@inner
def time_before(s: Search, site: int, latest: float) -> float:
    """A time at which the site is open; the closer to `latest`, the likelier."""
    own = s.site[site]
    first = max(0.0, s.window[own.first_window].opens)
    last = min(latest, s.horizon, s.window[own.end_window - 1].closes - own.stop_minutes)
    time = last - max(0.0, last - first) * uniform(s) ** (2 if uniform(s) < 0.5 else 4)
    window = window_closing_after(s, own.first_window, own.end_window, time)
    if own.first_window < window < own.end_window and s.window[window].opens > time:
        before = s.window[window - 1]
        time = before.closes - own.stop_minutes - uniform(s) * min(600.0, before.closes - before.opens)
    return float(math.floor(max(time, first)))


@inner
def cheapest_position(s: Search, shift: int, site: int, latest: float, best: float) -> float:
    """If a place in this shift looks feasible and costs less than `best`, note it. Returns the lower cost."""
    own = s.shift[shift]
    if own.count == 0 or own.start > latest or not may_enter(s, own.truck, site):
        return best
    row = s.site[site]
    per_km, per_minute = s.truck[own.truck].cost_per_km, s.pay[own.driver * s.trucks + own.truck]
    free = own.free_minutes - own.added - row.stop_minutes
    before, time = 0, own.start
    for position in range(own.count + 1):
        after = site_at(s, shift, position)
        minutes = detour_minutes(s, before, site, after)
        if minutes <= free and minutes <= own.free_driving:
            km = km_between(s, before, site) + km_between(s, site, after) - km_between(s, before, after)
            cost = km * per_km + minutes * per_minute
            if cost < best:
                window = window_closing_after(s, row.first_window, row.end_window, time)
                if window < row.end_window:
                    cost += max(0.0, s.window[window].opens - time - 180) * (per_minute + 0.1 * per_km)
                    if cost < best and uniform(s) > 0.05:
                        best, s.place_shift, s.place_position = cost, shift, position
        if position < own.count:
            before, time = after, max(time, s.stop[own.stops[position]].arrival)
            if time > latest + 120:
                break
    return best


@inner
def place(s: Search, stop: int, latest: float, tries: int, avoid: int) -> bool:
    """Insert a drop at the cheapest place in a few shifts: those that pass near, and those about the right time."""
    site = s.stop[stop].site
    best = math.inf
    for attempt in range(tries + _TRIES):
        if attempt >= tries and best < math.inf:
            break
        time = time_before(s, site, latest)
        if uniform(s) < 0.6:
            drop = drop_near(s, site, time)
            shift = NONE if drop == NONE else s.stop[drop].shift
        else:
            shift = truck_shift_before(s, below(s, s.trucks), time)
        if shift >= s.trucks and shift != avoid:
            best = cheapest_position(s, shift, site, latest, best)
    if best < math.inf:
        insert(s, s.place_shift, s.place_position, stop)
    return best < math.inf


@inner
def place_in(s: Search, shift: int, stop: int) -> None:
    """Insert a stop where it adds the least driving to a shift."""
    site = s.stop[stop].site
    best, least = 0, math.inf
    first = 1 if 0 < site_at(s, shift, 0) <= s.sources else 0
    for position in range(first, s.shift[shift].count + 1):
        minutes = detour_minutes(s, site_at(s, shift, position - 1), site, site_at(s, shift, position))
        minutes *= 1 + 0.1 * uniform(s)
        if minutes < least:
            best, least = position, minutes
    insert(s, shift, best, stop)


@inner
def insert_load(s: Search, shift: int, position: int, truck: int) -> None:
    """Load at a source that is on the way, unless the truck loads just before or after."""
    before, after = site_at(s, shift, position - 1), site_at(s, shift, position)
    if 0 < before <= s.sources or 0 < after <= s.sources:
        return
    best, least = NONE, math.inf
    for source in range(1, s.sources + 1):
        minutes = (detour_minutes(s, before, source, after) + s.site[source].stop_minutes) * (1 + uniform(s))
        if minutes < least and may_enter(s, truck, source):
            best, least = source, minutes
    if best != NONE:
        insert(s, shift, position, new_stop(s, best))


@inner
def find_crew(s: Search, shift: int, wish: float) -> bool:
    """Give a shift to the one of a few crews that can start it closest to `wish`."""
    own = s.shift[shift]
    unlink(s, shift)
    length = math.ceil(own.end - own.start + own.added)
    best, best_start, least = NONE, 0.0, math.inf
    tries = 1 + below(s, 4)
    for attempt in range(3 * _TRIES):
        if attempt >= tries and best != NONE:
            break
        index = below(s, s.crew_count)
        crew = s.crew[index]
        driver = s.driver[crew.driver]
        position = 0
        while position < own.count and may_enter(s, crew.truck, site_at(s, shift, position)):
            position += 1
        if position < own.count:
            continue
        # An overdue tank wishes for a start at once, so look past the duties that end too soon for this truck.
        until = max(wish, s.truck[crew.truck].free_from + length)
        duty = min(window_closing_after(s, driver.first_window, driver.end_window, until), driver.end_window - 1)
        if duty > driver.first_window and s.window[duty].opens > wish and uniform(s) < 0.7:
            duty -= 1
        window = s.window[duty]
        start = max(window.opens, min(wish, window.closes - length))
        by_truck = s.shift[truck_shift_before(s, crew.truck, start)]
        by_driver = s.shift[driver_shift_before(s, crew.driver, start)]
        earliest = max(window.opens, s.truck[crew.truck].free_from, by_truck.end, by_driver.end + driver.rest)
        latest = window.closes - length
        if earliest > latest:
            continue
        if by_truck.truck_after != NONE:
            latest = min(latest, s.shift[by_truck.truck_after].start - length)
        if by_driver.driver_after != NONE:
            latest = min(latest, s.shift[by_driver.driver_after].start - driver.rest - length)
        start = max(earliest, min(start, latest))
        miss = abs(start - wish) + 4 * max(0.0, earliest - latest)
        if miss < least:
            best, best_start, least = index, start, miss
    if best != NONE:
        assign(s, shift, s.crew[best].driver, s.crew[best].truck, best_start)
    return best != NONE
