"""Fits edited shifts into their crews' duties and rests, and writes their times and cost into the plan."""

import math

from ullage.base.compiled import inner
from ullage_routing.planner.day_rules import DAY_MINUTES, day_cost, keeps_day_limits, record_breaks
from ullage_routing.planner.drive import drive_shift
from ullage_routing.planner.edits import retime, revisit_load, save_stop, save_tank, unlink
from ullage_routing.planner.lookup import duty_end, uniform, window_closing_after
from ullage_routing.planner.memory import NO_ROAD, NONE, Search
from ullage_routing.planner.shift_rules import calls_twice

_MOST_TIMED = 24
"""A move that pushes more shifts than this out of its way is given up."""


@inner
def _record_stop(s: Search, stop: int, position: int, promise: int) -> None:
    """Keep a stop's time and largest drop, and mark its tank and load if that changes what they can do."""
    stop_row, timed = s.plan.stop[stop], s.scratch.drive.stop[position]
    step, deadline = int(timed.arrival / s.problem.step_minutes), s.problem.site[stop_row.site].deadline
    if s.problem.has_compartments and stop_row.site > s.problem.sources:
        # `compartments` sets the largest drop, and the truck decides how much of the tank's room counts.
        save_stop(s, stop)
        save_tank(s, stop_row.site)
        stop_row.time_for = timed.largest
    elif stop_row.largest != timed.largest:
        save_stop(s, stop)
        save_tank(s, stop_row.site)
        revisit_load(s, stop_row.load)
        stop_row.largest, stop_row.quantity = timed.largest, min(stop_row.quantity, timed.largest)
    if (stop_row.arrival <= deadline) != (timed.arrival <= deadline):
        save_tank(s, stop_row.site)
    if stop_row.arrival != timed.arrival or stop_row.promise != promise or stop_row.step != step:
        save_stop(s, stop)
        if stop_row.site > s.problem.sources and (stop_row.step != step or stop_row.promise != promise):
            save_tank(s, stop_row.site)
        stop_row.arrival, stop_row.step, stop_row.promise = timed.arrival, step, promise


@inner
def _driving_cost(s: Search, driver: int) -> float:
    """The cost of the shift that was just timed: its distance, its paid time and any layover. Pumping is left out."""
    drive, problem = s.scratch.drive, s.problem
    lays_over = drive.layover_at != NONE
    paid = drive.clock - drive.start - drive.pumping - (drive.layover_minutes if lays_over else 0.0)
    cost = drive.km * problem.truck[drive.truck].cost_per_km + paid * problem.pay[driver * problem.trucks + drive.truck]
    return cost + problem.driver[driver].layover_cost if lays_over else cost


@inner
def _record(s: Search, shift: int, duty: int, closes: float) -> None:
    """Write the shift that was just timed into the plan, with its cost and the time that it has to spare."""
    problem = s.problem
    shift_row, drive, opens = s.plan.shift[shift], s.scratch.drive, problem.window[duty].opens
    shift_row.start, shift_row.end = drive.start, drive.clock
    shift_row.layover_at, shift_row.added = drive.layover_at, 0.0
    shift_row.cost = _driving_cost(s, shift_row.driver)
    promise = shift_row.truck if shift_row.start < problem.commit_minutes else NONE
    point = problem.site[shift_row.base].point
    for position in range(shift_row.count):
        _record_stop(s, shift_row.stops[position], position, promise)
        site = problem.site[s.plan.stop[shift_row.stops[position]].site]
        if promise != NONE and site.last_truck == promise:
            shift_row.cost -= problem.stability_bonus * (1.0 if site.last_after == point else 0.5)
        point = site.point
    shift_row.cost += problem.delay_cost * ((shift_row.start - opens) % DAY_MINUTES)
    if problem.hand_cost:
        tight_from = min(problem.window[duty].closes, problem.duty[duty].overtime_from) - problem.hand_minutes
        shift_row.cost += problem.hand_cost * min(problem.hand_minutes, max(0.0, shift_row.end - tight_from))
    shift_row.free_minutes = closes - opens - (shift_row.end - shift_row.start)
    shift_row.free_driving = drive.driving_limit - drive.driven
    if problem.has_day_rules:
        shift_row.cost += day_cost(s, shift)
        shift_row.free_minutes = min(closes - opens, problem.duty[duty].longest) - (shift_row.end - shift_row.start)
        record_breaks(s, shift)
    if drive.may_lay_over and drive.layover_at == NONE and drive.layover_minutes < NO_ROAD:
        shift_row.free_driving += drive.driving_limit


@inner
def _start_of(s: Search, shift: int) -> float:
    return math.inf if shift == NONE else s.plan.shift[shift].start


@inner
def _schedule(s: Search, shift: int) -> bool:
    """Time a shift near its wished start. It gives way to the crew's next shifts if it can, and else pushes them."""
    plan = s.plan
    if not s.problem.split_drops and calls_twice(s, shift):
        return False
    shift_row = plan.shift[shift]
    truck, driver = s.problem.truck[shift_row.truck], s.problem.driver[shift_row.driver]
    rested = plan.shift[shift_row.driver_before].end + driver.rest
    earliest = max(truck.free_from, plan.shift[shift_row.truck_before].end, rested)
    # An edit moves either the stops after it or those before it.
    start = max(earliest, shift_row.start - (math.floor(shift_row.added) if uniform(s) < 0.5 else 0))
    duty = window_closing_after(s, driver.first_window, driver.end_window, max(start, shift_row.start) + 1)
    if duty == driver.end_window:
        return False
    window = s.problem.window[duty]
    earliest, closes = max(earliest, window.opens), min(window.closes, truck.free_until)
    truck_wanted = _start_of(s, shift_row.truck_after)
    driver_wanted = _start_of(s, shift_row.driver_after) - driver.rest
    latest = min(closes, truck_wanted, driver_wanted)
    if s.problem.has_day_rules:
        s.scratch.drive.duty, s.scratch.drive.interrupted = duty, s.problem.duty[duty].interrupted
        closes = min(closes, duty_end(s, duty, shift_row.truck))
        latest = min(latest, s.problem.duty[duty].overtime_from)
    start = max(start, earliest)
    end = drive_shift(s, shift, start, window.driving)
    if latest < end < math.inf and start > earliest:
        end = drive_shift(s, shift, max(earliest, start - math.ceil(end - latest)), window.driving)
    if end > closes or end == math.inf or (s.problem.has_day_rules and not keeps_day_limits(s, shift)):
        return False
    _record(s, shift, duty, closes)
    if end > truck_wanted:
        retime(s, shift_row.truck_after)
    if end > driver_wanted:
        retime(s, shift_row.driver_after)
    return True


@inner
def schedule_edits(s: Search) -> bool:
    """Time every edited shift; false if one cannot be driven."""
    scratch = s.scratch
    for index in range(scratch.pending_count):
        shift_row = s.plan.shift[scratch.pending[index]]
        if shift_row.count == 0:
            unlink(s, scratch.pending[index])
            shift_row.cost, shift_row.pending = 0.0, False
    index = 0
    while index < scratch.pending_count:
        shift = scratch.pending[index]
        s.plan.shift[shift].pending = False
        if s.plan.shift[shift].count and (index > _MOST_TIMED or not _schedule(s, shift)):
            return False
        index += 1
    return True
