"""Small questions about the problem, and random numbers."""

from ullage_routing.planner.inner import inner
from ullage_routing.planner.memory import CRUMB, Search


@inner
def uniform(s: Search) -> float:
    """In [0, 1), from the high bits of a 64-bit linear congruential generator."""
    state = s.random * 6364136223846793005 + 1442695040888963407
    s.random = state
    return float((state >> 32) & 0xFFFFFFFF) / 4294967296.0


@inner
def below(s: Search, count: int) -> int:
    return int(uniform(s) * count)


@inner
def minutes_between(s: Search, origin: int, destination: int) -> float:
    return float(s.leg[s.site[origin].point * s.points + s.site[destination].point].minutes)


@inner
def km_between(s: Search, origin: int, destination: int) -> float:
    return float(s.leg[s.site[origin].point * s.points + s.site[destination].point].km)


@inner
def may_enter(s: Search, truck: int, site: int) -> bool:
    return bool(s.access[site * s.trucks + truck])


@inner
def site_at(s: Search, shift: int, position: int) -> int:
    """The base, before the first stop and after the last."""
    own = s.shift[shift]
    return int(s.stop[own.stops[position]].site) if 0 <= position < own.count else 0


@inner
def is_load(s: Search, stop: int) -> bool:
    return bool(s.stop[stop].site <= s.sources)


@inner
def window_closing_after(s: Search, first: int, end: int, time: float) -> int:
    """The first of some windows that closes at `time` or later; `end` if none does."""
    while first < end:
        middle = (first + end) >> 1
        if s.window[middle].closes < time:
            first = middle + 1
        else:
            end = middle
    return first


@inner
def first_step_short(s: Search, site: int, first: int, end: int, delivered: float) -> int:
    """The first step from `first` at which a tank needs more than `delivered`; `end` if none before it."""
    while first < end:
        middle = (first + end) >> 1
        if s.level[site * s.steps + middle].need <= delivered + CRUMB:
            first = middle + 1
        else:
            end = middle
    return first
