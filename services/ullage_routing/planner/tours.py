"""Walks the tours of the shift that was just timed, for rules about one tour.

A shift is cut into tours where it comes back to load at the base between drops. One with a layover or with the law's
breaks is a single tour.
The look-ahead policy cuts its shifts in the same places. A tour is the positions from `first` up to `end`:

    first = 0
    while first < s.plan.shift[shift].count:
        end = tour_end(s, shift, first)
        ...
        first = end
"""

from ullage.base.compiled import inner
from ullage_routing.planner.lookup import minutes_between, site_at
from ullage_routing.planner.memory import NONE, Search


@inner
def tour_end(s: Search, shift: int, first: int) -> int:
    """The position after the last stop of the tour that starts at `first`."""
    count = s.plan.shift[shift].count
    if s.scratch.drive.layover_at != NONE or s.problem.driver[s.plan.shift[shift].driver].one_committed_shift:
        return count
    has_drop, reload = False, NONE
    for position in range(first, count):
        site = site_at(s, shift, position)
        if site > s.problem.sources:
            if reload != NONE:
                return reload
            has_drop = True
        elif (
            has_drop and reload == NONE and s.problem.site[site].point == s.problem.site[s.plan.shift[shift].base].point
        ):
            reload = position
    return count


@inner
def tour_minutes(s: Search, shift: int, first: int, end: int) -> float:
    """The longest that a tour can take: from its start, with loading, until it is back at the base."""
    drive = s.scratch.drive
    start = drive.stop[first].arrival if first else drive.start
    if end == s.plan.shift[shift].count:
        return drive.clock - start
    last = drive.stop[end - 1]
    return (
        last.arrival + last.minutes + minutes_between(s, site_at(s, shift, end - 1), s.plan.shift[shift].base) - start
    )
