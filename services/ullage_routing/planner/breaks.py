"""The steps that add a duty's lunch and the law's breaks to the timing of a shift. Each is as late as it can be."""

import math

from ullage.base.compiled import inner
from ullage_routing.planner.drive_steps import travel
from ullage_routing.planner.memory import NO_ROAD, SHIFT_BREAKS, Search

_AS_GOOD_AS_DUE_MINUTES = 0.5
"""As on the timeline: a break that is due this soon after lunch begins is taken with it."""


@inner
def set_out(s: Search) -> None:
    """A later start would move every break, so it is left to the search."""
    drive = s.scratch.drive
    drive.leeway = drive.stint_driven = drive.stint_worked = 0.0
    drive.break_count = 0
    for index in range(SHIFT_BREAKS):
        drive.breaks[index] = 0


@inner
def rest(s: Search, position: int, start: float, end: float) -> None:
    """The driver does nothing from `start` to `end`, before the stop at `position`."""
    drive = s.scratch.drive
    duty, truck = s.problem.duty[drive.duty], s.problem.truck[drive.truck]
    if end - start >= duty.break_minutes - 1e-7 and drive.stint_worked > 0:
        # The pumping that was allowed for before the break may really come after it.
        drive.stint_driven, drive.stint_worked = 0.0, (truck.capacity - drive.on_board) * truck.pump_minutes
        if drive.break_count < SHIFT_BREAKS:
            drive.breaks[drive.break_count] = position + 1
        drive.break_count += 1
    if start < duty.lunch_until and end > duty.lunch_from:
        drive.on_board = truck.capacity


@inner
def _take_break(s: Search, position: int) -> None:
    drive = s.scratch.drive
    duty = s.problem.duty[drive.duty]
    end = drive.clock + duty.break_minutes
    if duty.lunch_from < end and drive.clock < duty.lunch_until:
        end = max(end, duty.lunch_until)
    rest(s, position, drive.clock, end)
    drive.clock = end


@inner
def travel_with_breaks(s: Search, position: int, site: int) -> None:
    drive = s.scratch.drive
    duty, began = s.problem.duty[drive.duty], drive.clock
    travel(s, site)
    if drive.clock >= NO_ROAD:
        return
    left, drive.clock = drive.clock - began, began
    while drive.break_count <= SHIFT_BREAKS:
        due = max(0.0, min(duty.driving_per_break - drive.stint_driven, duty.work_per_break - drive.stint_worked))
        to_lunch = max(0.0, duty.lunch_from - drive.clock) if drive.clock < duty.lunch_until else math.inf
        part = min(left, due, to_lunch)
        drive.clock += part
        drive.stint_driven += part
        drive.stint_worked += part
        left -= part
        if left <= 0:
            return
        if due <= to_lunch + _AS_GOOD_AS_DUE_MINUTES:
            _take_break(s, position)
        else:
            rest(s, position, drive.clock, duty.lunch_until)
            drive.clock = duty.lunch_until
    drive.clock = NO_ROAD


@inner
def longest_work(s: Search, site: int) -> float:
    drive = s.scratch.drive
    truck = s.problem.truck[drive.truck]
    return drive.set_up + min(s.problem.site[site].max_drop, truck.capacity) * truck.pump_minutes


@inner
def break_before_work(s: Search, position: int, work: float) -> None:
    drive = s.scratch.drive
    if drive.stint_worked > 0 and drive.stint_worked + work > s.problem.duty[drive.duty].work_per_break:
        _take_break(s, position)


@inner
def runs_into_lunch(s: Search, start: float, end: float) -> bool:
    duty = s.problem.duty[s.scratch.drive.duty]
    return duty.lunch_from < end and start < duty.lunch_until


@inner
def count_work(s: Search, position: int, site: int) -> None:
    """A stop is a break only if even its smallest drop makes it long enough."""
    drive = s.scratch.drive
    duty = s.problem.duty[drive.duty]
    drive.stint_worked += drive.stop[position].minutes
    shortest = drive.set_up + s.problem.site[site].min_drop * s.problem.truck[drive.truck].pump_minutes
    if duty.stop_is_break and shortest >= duty.break_minutes:
        drive.stint_driven = drive.stint_worked = 0.0
