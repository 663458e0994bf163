"""Weekly hours with dated exceptions: when a place is open, a truck can be used or a driver works."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, tzinfo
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
    """What is left of `spans`."""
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

    def explain(self, start: float, end: float) -> str:
        """The hours that hold then, in words."""
        for (first, _), dated in self._exceptions(start, end):
            day = datetime.fromtimestamp(first, self.zone).strftime("%a %d %b")
            return f"{dated.hours or 'closed'} on {day}" + (f": {dated.reason}" if dated.reason else "")
        return self.weekly

    def _exceptions(self, start: float, end: float) -> Iterator[tuple[Window, Dated]]:
        first = datetime.fromtimestamp(start, self.zone).date()
        last = datetime.fromtimestamp(min(end, start + 1000 * DAY), self.zone).date()
        for day in (first + timedelta(days=step) for step in range((last - first).days + 1)):
            if (dated := self.dated.get(day)) and dated.hours != USUAL:
                midnight = datetime.combine(day, time(), self.zone)
                yield (midnight.timestamp(), (midnight + timedelta(days=1)).timestamp()), dated
