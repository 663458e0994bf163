"""Small questions about the problem, and random numbers."""

from ullage.base.compiled import inner
from ullage_routing.planner.memory import CRUMB, NONE, Search


@inner
def uniform(s: Search) -> float:
    """In [0, 1), from the high bits of a 64-bit linear congruential generator."""
    control = s.control
    state = (control.random_high << 32 | control.random_low) * 6364136223846793005 + 1442695040888963407
    control.random_high, control.random_low = (state >> 32) & 0xFFFFFFFF, state & 0xFFFFFFFF
    return control.random_high / 4294967296.0


@inner
def below(s: Search, count: int) -> int:
    return int(uniform(s) * count)


@inner
def minutes_between(s: Search, origin: int, destination: int) -> float:
    return s.problem.leg[s.problem.site[origin].point * s.problem.points + s.problem.site[destination].point].minutes


@inner
def km_between(s: Search, origin: int, destination: int) -> float:
    return s.problem.leg[s.problem.site[origin].point * s.problem.points + s.problem.site[destination].point].km


@inner
def may_enter(s: Search, truck: int, site: int) -> bool:
    return s.problem.access[site * s.problem.trucks + truck] != 0


@inner
def site_at(s: Search, shift: int, position: int) -> int:
    """Its base, before the first stop and after the last."""
    shift_row = s.plan.shift[shift]
    return int(s.plan.stop[shift_row.stops[position]].site) if 0 <= position < shift_row.count else int(shift_row.base)


@inner
def loads_at(s: Search, shift: int, position: int) -> bool:
    return 0 <= position < s.plan.shift[shift].count and site_at(s, shift, position) <= s.problem.sources


@inner
def is_load(s: Search, stop: int) -> bool:
    return s.plan.stop[stop].site <= s.problem.sources


@inner
def next_drop(s: Search, stop: int) -> int:
    """The next drop from the same load."""
    after = int(s.plan.stop[stop].after)
    return NONE if after == NONE or is_load(s, after) else after


@inner
def duty_end(s: Search, duty: int, truck: int) -> float:
    """With the overtime that this truck may do."""
    return min(s.problem.window[duty].closes, s.problem.duty[duty].overtime_from + s.problem.truck[truck].overtime)


@inner
def window_closing_after(s: Search, first: int, end: int, time: float) -> int:
    """The first of some windows that closes at `time` or later; `end` if none does."""
    while first < end:
        middle = (first + end) >> 1
        if s.problem.window[middle].closes < time:
            first = middle + 1
        else:
            end = middle
    return first


@inner
def first_step_short(s: Search, site: int, first: int, end: int, delivered: float) -> int:
    """The first step from `first` at which a tank needs more than `delivered`; `end` if none before it."""
    while first < end:
        middle = (first + end) >> 1
        if s.problem.level[site * s.problem.steps + middle].need <= delivered + CRUMB:
            first = middle + 1
        else:
            end = middle
    return first
