"""Weekly hours with dated exceptions: when a place is open, a truck can be used or a driver works."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cached_property
from typing import NamedTuple

from ullage.base.clock import DAY
from ullage.network.hours import Window, windows

USUAL = "usual"
"""As the hours of a date: its weekly hours hold, although it is a holiday."""
LONGEST_CLOSURE_DAYS = 60
"""How far a search for the next opening looks."""


class Dated(NamedTuple):
    hours: str
    """Empty for closed."""
    reason: str = ""


def without(spans: Iterable[Window], taken: Iterable[Window]) -> list[Window]:
    """The parts of `spans` that lie outside `taken`."""
    left = list(spans)
    for busy_from, busy_to in taken:
        left = [part for start, end in left for part in ((start, min(end, busy_from)), (max(start, busy_to), end))]
        left = [(start, end) for start, end in left if end > start]
    return left


def _merged(spans: Iterable[Window]) -> list[Window]:
    merged: list[Window] = []
    for opens, closes in sorted(spans):
        if merged and opens <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(closes, merged[-1][1]))
        else:
            merged.append((opens, closes))
    return merged


@dataclass(frozen=True, eq=False)
class Schedule:
    """A dated exception replaces the whole local day. Schedules compare by identity, so they are cheap as keys."""

    weekly: str
    zone: tzinfo
    dated: Mapping[date, Dated] = field(default_factory=dict)

    @property
    def always_open(self) -> bool:
        return not self.weekly and not self.dated

    @property
    def reach(self) -> float:
        """Seconds within which it opens again, if it does."""
        return (8 + LONGEST_CLOSURE_DAYS * bool(self.dated)) * DAY

    def windows(self, start: float, end: float) -> list[Window]:
        """The open windows that touch `start` to `end`, merged and in order. They are not clipped to it."""
        if not self.dated or not (days := list(self._exceptions(start - 8 * DAY, end + 8 * DAY))):
            return windows(self.weekly, self.zone, start, end)
        spans = without(windows(self.weekly, self.zone, start - DAY, end + DAY), (day for day, _ in days))
        for (first, last), dated in days:
            if dated.hours:
                own = windows(dated.hours, self.zone, first, last)
                # A window of over a day is the whole of this one. A shorter one may run past midnight.
                spans += [(max(a, first), min(b, last)) for a, b in own if b - a > DAY and a < last and b > first]
                spans += [(a, b) for a, b in own if b - a <= DAY and first <= a < last]
        return [(opens, closes) for opens, closes in _merged(spans) if closes >= start and opens <= end]

    def next_opening(self, earliest: float, duration: float) -> float | None:
        """The first time from `earliest` at which `duration` seconds fit in one window; None if they never do."""
        for ahead in dict.fromkeys((0.0, 8 * DAY, self.reach)):
            for opens, closes in self.windows(earliest, earliest + duration + ahead):
                if max(opens, earliest) + duration <= closes:
                    return max(opens, earliest)
        return None

    def closed_days(self, start: float, end: float) -> list[Window]:
        """The local days from `start` to `end` that an exception closes."""
        return [day for day, dated in self._exceptions(start, end) if not dated.hours]

    @cached_property
    def closures(self) -> list[tuple[date, date]]:
        """The first and last date of each run of days that exceptions close, in order."""
        runs: list[tuple[date, date]] = []
        for day in sorted(day for day, dated in self.dated.items() if not dated.hours):
            runs.append((runs.pop()[0] if runs and (day - runs[-1][1]).days == 1 else day, day))
        return runs

    def explain(self, start: float, end: float) -> str:
        """The hours that hold then, in words."""
        for (first, _), dated in self._exceptions(start, end):
            day = datetime.fromtimestamp(first, self.zone).strftime("%a %d %b")
            return f"{dated.hours or 'closed'} on {day}" + (f": {dated.reason}" if dated.reason else "")
        return self.weekly

    def _exceptions(self, start: float, end: float) -> Iterator[tuple[Window, Dated]]:
        first = datetime.fromtimestamp(start, self.zone).date()
        last = datetime.fromtimestamp(min(end, start + 1000 * DAY), self.zone).date()
        days = self._unusual_days
        for day in days[bisect_left(days, first) : bisect_right(days, last)]:
            midnight = datetime.combine(day, time(), self.zone)
            yield (midnight.timestamp(), (midnight + timedelta(days=1)).timestamp()), self.dated[day]

    @cached_property
    def _unusual_days(self) -> list[date]:
        return sorted(day for day, dated in self.dated.items() if dated.hours != USUAL)


def next_chance(site: Schedule, shifts: Collection[Schedule], earliest: float) -> float | None:
    """The first time from `earliest` at which the site is open and one of the shifts at work."""
    time = earliest
    while time <= earliest + (8 + LONGEST_CLOSURE_DAYS) * DAY:
        starts = [start for shift in shifts if (start := shift.next_opening(time, 1.0)) is not None]
        if not starts or (opens := site.next_opening(min(starts), 1.0)) is None:
            return None
        if opens == min(starts):
            return opens
        time = opens
    return None
