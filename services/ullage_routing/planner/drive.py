"""Times one shift from a given start, stop by stop, into `scratch.drive`. The plan is not changed."""

import math

from ullage.base.compiled import inner
from ullage_routing.planner import breaks
from ullage_routing.planner import drive_steps as steps
from ullage_routing.planner.lookup import may_enter
from ullage_routing.planner.memory import NO_ROAD, NONE, Search
from ullage_routing.planner.shift_rules import keeps_rules


@inner
def _set_out(s: Search, shift: int, start: float, driving_limit: float) -> None:
    drive, shift_row = s.scratch.drive, s.plan.shift[shift]
    drive.start = drive.clock = start
    drive.truck, drive.on_board = shift_row.truck, s.problem.truck[shift_row.truck].capacity
    drive.point, drive.place = s.problem.site[shift_row.base].point, NONE
    drive.driving_limit, drive.layover_minutes = driving_limit, s.problem.driver[shift_row.driver].layover
    drive.km = drive.driven = drive.pumping = drive.waited = 0.0
    drive.leeway, drive.layover_at = math.inf, NONE
    drive.may_lay_over = drive.has_drop = False
    if drive.interrupted:
        breaks.set_out(s)


@inner
def _reach(s: Search, position: int, stop: int) -> int:
    """Drive to a stop and wait until work can start. Returns its window, or `NONE` if that breaks a rule."""
    site = s.plan.stop[stop].site
    steps.travel(s, site)
    ready = steps.ready_time(s, stop)
    window = steps.open_window(s, site, ready)
    if window == NONE or ready >= NO_ROAD:
        return NONE
    return window if steps.wait(s, position, ready, max(ready, s.problem.window[window].opens), position == 0) else NONE


@inner
def _reach_with_breaks(s: Search, position: int, stop: int) -> int:
    """As `_reach`, in a duty with a lunch or with breaks."""
    drive, site = s.scratch.drive, s.plan.stop[stop].site
    breaks.travel_with_breaks(s, position, site)
    work = breaks.longest_work(s, site)
    breaks.break_before_work(s, position, work)
    there, ready = drive.clock, steps.ready_time(s, stop)
    window = steps.open_window(s, site, ready)
    if window == NONE or ready >= NO_ROAD:
        return NONE
    start = max(ready, s.problem.window[window].opens)
    if breaks.runs_into_lunch(s, start, start + work):
        ready = s.problem.duty[drive.duty].lunch_until
        window = steps.open_window(s, site, ready)
        if window == NONE:
            return NONE
        start = max(ready, s.problem.window[window].opens)
    starts_later = position == 0 and drive.break_count == 0 and not breaks.runs_into_lunch(s, drive.start, start)
    if not starts_later:
        breaks.rest(s, position, there, start)
    return window if steps.wait(s, position, ready, start, starts_later) else NONE


@inner
def _visit(s: Search, position: int, stop: int) -> bool:
    """Drive to a stop and make it. False if that breaks a rule."""
    drive, site = s.scratch.drive, s.plan.stop[stop].site
    if not may_enter(s, drive.truck, site):
        return False
    window = _reach_with_breaks(s, position, stop) if drive.interrupted else _reach(s, position, stop)
    if window == NONE or not steps.keep_within_horizon(s, site):
        return False
    steps.keep_deadline(s, site)
    steps.work(s, position, stop, window, steps.cap_drop(s, site, window))
    if drive.interrupted:
        breaks.count_work(s, position, site)
    return True


@inner
def _go_home(s: Search, count: int, base: int) -> bool:
    """Drive back to the base, with a layover on the way if one is needed. False if that is not enough."""
    drive = s.scratch.drive
    if drive.interrupted:
        breaks.travel_with_breaks(s, count, base)
    else:
        steps.travel(s, base)
    if drive.driven > drive.driving_limit and drive.layover_at == NONE:
        drive.layover_at = count
        drive.driven -= drive.driving_limit
        drive.clock += drive.layover_minutes
    return drive.driven <= drive.driving_limit and drive.clock < NO_ROAD


@inner
def _leave_later(s: Search, count: int) -> None:
    """Start as much later as saves waiting and keeps every stop in time. The end does not move."""
    drive = s.scratch.drive
    delay = max(0.0, min(drive.waited, drive.leeway))
    drive.start += delay
    for position in range(count):
        timed = drive.stop[position]
        if timed.waited >= delay:
            break
        timed.arrival += delay - timed.waited


@inner
def drive_shift(s: Search, shift: int, start: float, driving_limit: float) -> float:
    """When the shift ends if it leaves at `start` or later. Infinity if it breaks a rule."""
    shift_row = s.plan.shift[shift]
    _set_out(s, shift, start, driving_limit)
    for position in range(shift_row.count):
        if not _visit(s, position, shift_row.stops[position]):
            return math.inf
    if not _go_home(s, shift_row.count, shift_row.base):
        return math.inf
    _leave_later(s, shift_row.count)
    return s.scratch.drive.clock if keeps_rules(s, shift) else math.inf
