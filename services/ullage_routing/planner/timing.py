"""Fits edited shifts into time: opening hours, driving limits, layovers, duties and rests. All of these are hard."""

import math

from ullage_routing.planner.edits import retime, revisit_load, save_stop, save_tank, unlink
from ullage_routing.planner.inner import inner
from ullage_routing.planner.lookup import may_enter, uniform, window_closing_after
from ullage_routing.planner.memory import NO_ROAD, NONE, Search

_DAY_MINUTES = 1440
_MOST_TIMED = 24
"""A move that pushes more shifts than this out of its way is given up."""


@inner
def open_window(s: Search, site: int, ready: float, work: float) -> int:
    """The first of a site's windows that holds `work` minutes from `ready` on."""
    own = s.site[site]
    window = window_closing_after(s, own.first_window, own.end_window, ready + work)
    while window < own.end_window:
        if s.window[window].opens + work <= s.window[window].closes:
            return window
        window += 1
    return NONE


@inner
def _drive(s: Search, shift: int, start: float, limit: float) -> float:
    """When the shift ends, or infinity if it cannot be driven. It leaves as late as saves waiting.

    Quantities are settled later, so each drop is allowed the time to pump all that it could take.
    """
    own = s.shift[shift]
    truck, layover = s.truck[own.truck], s.driver[own.driver].layover
    clock, point, on_board = start, 0, truck.capacity
    km = driven = pumping = waited = 0.0
    leeway = math.inf
    layover_at, may_lay_over, drops = NONE, False, False
    for position in range(own.count):
        stop = s.stop[own.stops[position]]
        site = s.site[stop.site]
        leg = s.leg[point * s.points + site.point]
        reached = clock + leg.minutes
        driven += leg.minutes
        ready = reached + max(stop.pause, layover if driven > limit else 0.0)
        window = open_window(s, stop.site, ready, site.stop_minutes + site.min_drop * truck.pump_minutes)
        if window == NONE or ready >= NO_ROAD or not may_enter(s, own.truck, stop.site):
            return math.inf
        arrival = max(ready, s.window[window].opens)
        if position == 0 and driven <= limit:
            start += arrival - reached
        elif arrival - reached >= layover:
            if layover_at != NONE:
                return math.inf
            layover_at, driven = position, max(0.0, driven - limit)
            waited += arrival - max(ready, reached + layover)
        else:
            waited += arrival - ready
        largest, left = site.max_drop, s.window[window].closes - arrival - site.stop_minutes
        if truck.pump_minutes > 0:
            if min(largest, truck.capacity) * truck.pump_minutes > left:
                largest = max(site.min_drop, left / truck.pump_minutes)
            early = 0.0 if stop.pause > 0 else arrival - s.window[window].opens
            on_board = max(on_board, truck.capacity - early / truck.pump_minutes)
        pumped = min(largest, on_board)
        longest = site.stop_minutes + min(largest, truck.capacity) * truck.pump_minutes
        s.largest[position] = largest
        if arrival <= site.deadline:
            leeway = min(leeway, waited + site.deadline - arrival)
        if driven > limit:
            return math.inf
        leeway = min(leeway, waited + s.window[window].closes - longest - arrival)
        if stop.site > s.sources:
            if arrival >= s.horizon:
                return math.inf
            leeway = min(leeway, waited + max(0.0, s.horizon - 1 - arrival))
            on_board -= pumped
            drops, may_lay_over = True, may_lay_over or site.allows_layover != 0
        else:
            on_board = truck.capacity
        s.arrivals[position], s.waited[position] = arrival, waited
        pumping += pumped * truck.pump_minutes
        clock = arrival + site.stop_minutes + pumped * truck.pump_minutes
        km, point = km + leg.km, site.point
    leg = s.leg[point * s.points]
    clock += leg.minutes
    driven += leg.minutes
    if driven > limit and layover_at == NONE:
        layover_at, driven, clock = own.count, driven - limit, clock + layover
    if driven > limit or clock >= NO_ROAD or (layover_at != NONE and not may_lay_over):
        return math.inf
    delay = max(0.0, min(waited, leeway))
    if start + delay >= s.horizon or not (drops or s.loading_shifts):
        return math.inf
    for position in range(own.count):
        if s.waited[position] >= delay:
            break
        s.arrivals[position] += delay - s.waited[position]
    s.start, s.km, s.layover_at = start + delay, km + leg.km, layover_at
    s.paid = clock - s.start - pumping - (0.0 if layover_at == NONE else layover)
    s.driven = driven - limit if may_lay_over and layover_at == NONE and layover < NO_ROAD else driven
    return float(clock)


@inner
def _calls_twice(s: Search, shift: int) -> bool:
    """Whether one trip of the shift has two drops at one tank."""
    s.trip += 1
    for position in range(s.shift[shift].count):
        site = s.stop[s.shift[shift].stops[position]].site
        if site <= s.sources:
            s.trip += 1
        elif s.last_trip[site] == s.trip:
            return True
        s.last_trip[site] = s.trip
    return False


@inner
def _record(s: Search, shift: int, end: float) -> None:
    """Keep the times of the last `_drive`, and work out the cost."""
    own = s.shift[shift]
    own.start, own.end, own.layover_at, own.added = s.start, end, s.layover_at, 0.0
    own.cost = s.km * s.truck[own.truck].cost_per_km + s.paid * s.pay[own.driver * s.trucks + own.truck]
    if own.layover_at != NONE:
        own.cost += s.driver[own.driver].layover_cost
    promise = own.truck if own.start < s.commit_minutes else NONE
    point = 0
    for position in range(own.count):
        stop = s.stop[own.stops[position]]
        site = s.site[stop.site]
        step = int(s.arrivals[position] / s.step_minutes)
        if stop.largest != s.largest[position]:
            save_stop(s, own.stops[position])
            save_tank(s, stop.site)
            revisit_load(s, stop.load)
            stop.largest, stop.quantity = s.largest[position], min(stop.quantity, s.largest[position])
        if (stop.arrival <= site.deadline) != (s.arrivals[position] <= site.deadline):
            save_tank(s, stop.site)
        if stop.arrival != s.arrivals[position] or stop.promise != promise or stop.step != step:
            save_stop(s, own.stops[position])
            if stop.site > s.sources and (stop.step != step or stop.promise != promise):
                save_tank(s, stop.site)
            stop.arrival, stop.step, stop.promise = s.arrivals[position], step, promise
        if promise != NONE and site.last_truck == promise:
            own.cost -= s.stability_bonus * (1.0 if site.last_after == point else 0.5)
        point = site.point


@inner
def _schedule(s: Search, shift: int) -> bool:
    """Time a shift near its wished start. It gives way to the crew's next shifts if it can, and else pushes them."""
    if not s.split_drops and _calls_twice(s, shift):
        return False
    own = s.shift[shift]
    truck, driver = s.truck[own.truck], s.driver[own.driver]
    earliest = max(truck.free_from, s.shift[own.truck_before].end, s.shift[own.driver_before].end + driver.rest)
    # An edit moves either the stops after it or those before it.
    start = max(earliest, own.start - (math.floor(own.added) if uniform(s) < 0.5 else 0))
    duty = window_closing_after(s, driver.first_window, driver.end_window, max(start, own.start) + 1)
    if duty == driver.end_window:
        return False
    window = s.window[duty]
    earliest, closes = max(earliest, window.opens), min(window.closes, truck.free_until)
    truck_wanted = math.inf if own.truck_after == NONE else s.shift[own.truck_after].start
    driver_wanted = math.inf if own.driver_after == NONE else s.shift[own.driver_after].start - driver.rest
    latest = min(closes, truck_wanted, driver_wanted)
    start = max(start, earliest)
    end = _drive(s, shift, start, window.driving)
    if latest < end < math.inf and start > earliest:
        end = _drive(s, shift, max(earliest, start - math.ceil(end - latest)), window.driving)
    if end > closes or end == math.inf:
        return False
    _record(s, shift, end)
    own.cost += s.delay_cost * ((own.start - window.opens) % _DAY_MINUTES)
    own.free_minutes = closes - window.opens - (end - own.start)
    own.free_driving = window.driving - s.driven
    if end > truck_wanted:
        retime(s, own.truck_after)
    if end > driver_wanted:
        retime(s, own.driver_after)
    return True


@inner
def schedule_edits(s: Search) -> bool:
    """Time every edited shift; false if one cannot be driven."""
    for index in range(s.pending_count):
        own = s.shift[s.pending[index]]
        if own.count == 0:
            unlink(s, s.pending[index])
            own.cost, own.pending = 0.0, 0
    index = 0
    while index < s.pending_count:
        shift = s.pending[index]
        s.shift[shift].pending = 0
        if s.shift[shift].count and (index > _MOST_TIMED or not _schedule(s, shift)):
            return False
        index += 1
    return True
