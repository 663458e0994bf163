"""Random but promising choices, which the moves are built from."""

import math

from ullage.base.compiled import inner
from ullage_routing.planner.edits import (
    assign,
    detour_minutes,
    driver_shift_before,
    insert,
    new_stop,
    truck_shift_before,
    unlink,
)
from ullage_routing.planner.lookup import (
    below,
    duty_end,
    first_step_short,
    km_between,
    loads_at,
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
        stop = s.problem.trucks + below(s, s.plan.stop_top - s.problem.trucks)
        if s.plan.stop[stop].shift != NONE:
            return stop
    return NONE


@inner
def any_shift(s: Search) -> int:
    heads = s.problem.trucks + s.problem.drivers
    for _ in range(4 * _TRIES):
        shift = heads + below(s, s.plan.shift_top - heads)
        if s.plan.shift[shift].count:
            return shift
    return NONE


@inner
def position_of(s: Search, stop: int) -> int:
    shift = s.plan.shift[s.plan.stop[stop].shift]
    position = 0
    while shift.stops[position] != stop:
        position += 1
    return position


@inner
def near_tank(s: Search, site: int) -> int:
    """The nearer, the likelier."""
    return int(s.problem.near[site * NEIGHBOURS + int(uniform(s) ** 2 * s.problem.neighbours)])


@inner
def drop_closest_to(s: Search, site: int, time: float) -> int:
    best, gap, drop = NONE, math.inf, s.plan.tank[site].first
    while drop != NONE:
        stop_row = s.plan.stop[drop]
        if stop_row.shift != NONE and abs(stop_row.arrival - time) < gap:
            best, gap = drop, abs(stop_row.arrival - time)
        drop = stop_row.later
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
    """Often one that falls short; else any, favouring those with much room left."""
    problem = s.problem
    if s.scratch.short_count and uniform(s) < 0.5:
        site = int(s.scratch.short[below(s, s.scratch.short_count)])
        if s.plan.tank[site].due != NONE:
            return site
    best, most = NONE, -math.inf
    for _ in range(1 + below(s, 3)):
        site = problem.sources + 1 + below(s, problem.sites - problem.sources - 1)
        worth = (problem.level[(site + 1) * problem.steps - 1].room - s.plan.tank[site].delivered) * problem.site[
            site
        ].value
        if worth > most:
            best, most = site, worth
    return best


@inner
def deadline(s: Search, site: int) -> float:
    """The time by which one more drop is wanted."""
    due = s.plan.tank[site].due
    return float(s.problem.horizon if due == NONE else (due + 1) * s.problem.step_minutes - 1)


@inner
def drop_deadline(s: Search, drop: int) -> float:
    """The time by which a drop must be made, given those before it."""
    stop_row = s.plan.stop[drop]
    due = first_step_short(s, stop_row.site, 0, s.problem.steps, stop_row.total - stop_row.quantity)
    safe = (due + 1) * s.problem.step_minutes - 1
    promised = s.problem.site[stop_row.site].deadline
    return float(min(safe, promised) if stop_row.earlier == NONE and stop_row.arrival <= promised else safe)


@inner
def time_before(s: Search, site: int, latest: float) -> float:
    """A time at which the site is open; the closer to `latest`, the likelier."""
    problem = s.problem
    site_row = problem.site[site]
    first = max(0.0, problem.window[site_row.first_window].opens)
    last = min(latest, problem.horizon, problem.window[site_row.end_window - 1].closes - site_row.stop_minutes)
    time = last - max(0.0, last - first) * uniform(s) ** (2 if uniform(s) < 0.5 else 4)
    window = window_closing_after(s, site_row.first_window, site_row.end_window, time)
    if site_row.first_window < window < site_row.end_window and problem.window[window].opens > time:
        before = problem.window[window - 1]
        time = before.closes - site_row.stop_minutes - uniform(s) * min(600.0, before.closes - before.opens)
    return float(math.floor(max(time, first)))


@inner
def cheapest_position(s: Search, shift: int, site: int, latest: float, best: float) -> float:
    """If a place in this shift looks feasible and costs less than `best`, note it. Returns the lower cost."""
    problem = s.problem
    shift_row = s.plan.shift[shift]
    if shift_row.count == 0 or shift_row.start > latest or not may_enter(s, shift_row.truck, site):
        return best
    site_row = problem.site[site]
    per_km = problem.truck[shift_row.truck].cost_per_km
    per_minute = problem.pay[shift_row.driver * problem.trucks + shift_row.truck]
    free = shift_row.free_minutes - shift_row.added - site_row.stop_minutes
    before, time = int(shift_row.base), shift_row.start
    for position in range(shift_row.count + 1):
        after = site_at(s, shift, position)
        minutes = detour_minutes(s, before, site, after)
        shared = site_row.place != NONE and site_row.place in (problem.site[before].place, problem.site[after].place)
        if minutes <= free + shared * site_row.stop_minutes and minutes <= shift_row.free_driving:
            km = km_between(s, before, site) + km_between(s, site, after) - km_between(s, before, after)
            cost = km * per_km + minutes * per_minute
            if cost < best:
                window = window_closing_after(s, site_row.first_window, site_row.end_window, time)
                if window < site_row.end_window:
                    cost += max(0.0, problem.window[window].opens - time - 180) * (per_minute + 0.1 * per_km)
                    if cost < best and uniform(s) > 0.05:
                        best, s.scratch.place_shift, s.scratch.place_position = cost, shift, position
        if position < shift_row.count:
            before, time = after, max(time, s.plan.stop[shift_row.stops[position]].arrival)
            if time > latest + 120:
                break
    return best


@inner
def place(s: Search, stop: int, latest: float, tries: int, avoid: int) -> bool:
    """Insert a drop at the cheapest place in a few shifts: those that pass near, and those about the right time."""
    site = s.plan.stop[stop].site
    best = math.inf
    for attempt in range(tries + _TRIES):
        if attempt >= tries and best < math.inf:
            break
        time = time_before(s, site, latest)
        if uniform(s) < 0.6:
            drop = drop_near(s, site, time)
            shift = NONE if drop == NONE else s.plan.stop[drop].shift
        else:
            shift = truck_shift_before(s, below(s, s.problem.trucks), time)
        if shift >= s.problem.trucks and shift != avoid:
            best = cheapest_position(s, shift, site, latest, best)
    if best < math.inf:
        insert(s, s.scratch.place_shift, s.scratch.place_position, stop)
    return best < math.inf


@inner
def place_in(s: Search, shift: int, stop: int) -> None:
    """Insert a stop where it adds the least driving to a shift."""
    site = s.plan.stop[stop].site
    best, least = 0, math.inf
    first = 1 if loads_at(s, shift, 0) else 0
    for position in range(first, s.plan.shift[shift].count + 1):
        minutes = detour_minutes(s, site_at(s, shift, position - 1), site, site_at(s, shift, position))
        minutes *= 1 + 0.1 * uniform(s)
        if minutes < least:
            best, least = position, minutes
    insert(s, shift, best, stop)


@inner
def _products_from(s: Search, shift: int, position: int) -> int:
    """A bit for each product that is dropped from `position` up to the next load."""
    products = 0
    while site_at(s, shift, position) > s.problem.sources:
        products |= 1 << s.problem.product[site_at(s, shift, position)].product
        position += 1
    return products


@inner
def insert_load(s: Search, shift: int, position: int, truck: int) -> None:
    """Load at a source that is on the way, unless the truck loads just before or after."""
    before, after = site_at(s, shift, position - 1), site_at(s, shift, position)
    if loads_at(s, shift, position - 1) or loads_at(s, shift, position):
        return
    best, least = NONE, math.inf
    wanted = _products_from(s, shift, position) if s.problem.truck[truck].compartments else 0
    for source in range(1, s.problem.sources + 1):
        minutes = (detour_minutes(s, before, source, after) + s.problem.site[source].stop_minutes) * (1 + uniform(s))
        if minutes < least and may_enter(s, truck, source) and wanted & ~s.problem.product[source].products == 0:
            best, least = source, minutes
    if best != NONE:
        insert(s, shift, position, new_stop(s, best))


@inner
def find_crew(s: Search, shift: int, wish: float) -> bool:
    """Give a shift to the one of a few crews that can start it closest to `wish`."""
    problem, plan = s.problem, s.plan
    shift_row = plan.shift[shift]
    unlink(s, shift)
    length = math.ceil(shift_row.end - shift_row.start + shift_row.added)
    best, best_start, least = NONE, 0.0, math.inf
    tries = 1 + below(s, 4)
    for attempt in range(3 * _TRIES):
        if attempt >= tries and best != NONE:
            break
        index = below(s, problem.crew_count)
        crew = problem.crew[index]
        driver = problem.driver[crew.driver]
        position = 0
        while position < shift_row.count and may_enter(s, crew.truck, site_at(s, shift, position)):
            position += 1
        if position < shift_row.count:
            continue
        # An overdue tank wishes for a start at once, so look past the duties that end too soon for this truck.
        until = max(wish, problem.truck[crew.truck].free_from + length)
        duty = min(window_closing_after(s, driver.first_window, driver.end_window, until), driver.end_window - 1)
        if duty > driver.first_window and problem.window[duty].opens > wish and uniform(s) < 0.7:
            duty -= 1
        window = problem.window[duty]
        closes = min(window.closes, problem.duty[duty].overtime_from) if problem.has_day_rules else window.closes
        start = max(window.opens, min(wish, closes - length))
        by_truck = plan.shift[truck_shift_before(s, crew.truck, start)]
        by_driver = plan.shift[driver_shift_before(s, crew.driver, start)]
        earliest = max(window.opens, problem.truck[crew.truck].free_from, by_truck.end, by_driver.end + driver.rest)
        latest = (duty_end(s, duty, crew.truck) if problem.has_day_rules else closes) - length
        if earliest > latest:
            continue
        if by_truck.truck_after != NONE:
            latest = min(latest, plan.shift[by_truck.truck_after].start - length)
        if by_driver.driver_after != NONE:
            latest = min(latest, plan.shift[by_driver.driver_after].start - driver.rest - length)
        start = max(earliest, min(start, latest))
        miss = abs(start - wish) + 4 * max(0.0, earliest - latest)
        if miss < least:
            best, best_start, least = index, start, miss
    if best != NONE:
        assign(s, shift, problem.crew[best].driver, problem.crew[best].truck, best_start)
    return best != NONE
