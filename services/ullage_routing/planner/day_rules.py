"""Limits and prices on a crew's day, for the shift that was just timed. `timing` asks only where there are any."""

import math

from ullage.base.compiled import inner
from ullage_routing.planner.memory import NONE, SHIFT_BREAKS, Search

DAY_MINUTES = 1440


@inner
def keeps_day_limits(s: Search, shift: int) -> bool:
    drive, shift_row = s.scratch.drive, s.plan.shift[shift]
    if drive.clock - drive.start > s.problem.duty[drive.duty].longest:
        return False
    if drive.start >= s.problem.commit_minutes or not s.problem.driver[shift_row.driver].one_committed_shift:
        return True
    after = shift_row.driver_after
    first = shift_row.driver_before == s.problem.trucks + shift_row.driver
    return first and (after == NONE or s.plan.shift[after].start >= s.problem.commit_minutes)


@inner
def _day_of(s: Search, time: float) -> float:
    return math.floor((time - s.problem.midnight) / DAY_MINUTES)


@inner
def day_cost(s: Search, shift: int) -> float:
    """The premium on overtime and the truck's day, less the pay for lunch."""
    drive, problem, shift_row = s.scratch.drive, s.problem, s.plan.shift[shift]
    duty, truck = problem.duty[drive.duty], problem.truck[drive.truck]
    lunch = max(0.0, min(drive.clock, duty.lunch_until) - max(drive.start, duty.lunch_from))
    paid = drive.clock - drive.start - lunch - (0.0 if drive.layover_at == NONE else drive.layover_minutes)
    overtime = max(0.0, min(paid, max(drive.clock - max(drive.start, duty.overtime_from), paid - duty.usual_minutes)))
    minutes = overtime * problem.driver[shift_row.driver].overtime_premium - lunch
    cost = minutes * problem.pay[shift_row.driver * problem.trucks + drive.truck]
    before = shift_row.truck_before
    already_out = before >= problem.trucks and _day_of(s, s.plan.shift[before].start) == _day_of(s, drive.start)
    return cost if already_out or drive.start < truck.day_paid_until else cost + truck.day_cost


@inner
def record_breaks(s: Search, shift: int) -> None:
    drive = s.scratch.drive
    for index in range(SHIFT_BREAKS):
        s.plan.shift[shift].breaks[index] = drive.breaks[index] if drive.interrupted else 0
