"""Hard rules on a whole shift. To add one, write a function here and call it in `keeps_rules`.

The shift's times are in `scratch.drive`, and `tours` walks its tours. A rule that changes times is a step in
`drive_steps` instead.
"""

from ullage.base.compiled import inner
from ullage_routing.planner.memory import NONE, Search


@inner
def _starts_within_horizon(s: Search) -> bool:
    return s.scratch.drive.start < s.problem.horizon


@inner
def _has_work(s: Search) -> bool:
    return s.scratch.drive.has_drop or s.problem.loading_shifts


@inner
def _layover_is_allowed(s: Search) -> bool:
    return s.scratch.drive.layover_at == NONE or s.scratch.drive.may_lay_over


@inner
def keeps_rules(s: Search, shift: int) -> bool:
    """Whether the shift that was just timed keeps every rule here."""
    return _starts_within_horizon(s) and _has_work(s) and _layover_is_allowed(s)


@inner
def calls_twice(s: Search, shift: int) -> bool:
    """Whether one trip of the shift has two drops at one tank. This needs no times, so it is asked before timing."""
    scratch, shift_row = s.scratch, s.plan.shift[shift]
    scratch.trip += 1
    for position in range(shift_row.count):
        site = s.plan.stop[shift_row.stops[position]].site
        if site <= s.problem.sources:
            scratch.trip += 1
        elif scratch.last_trip[site] == scratch.trip:
            return True
        scratch.last_trip[site] = scratch.trip
    return False
