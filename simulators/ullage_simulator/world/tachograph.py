"""A driver's true hours, against the law. These books share no code or figures with the services' rules."""

import math
from collections import Counter
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

from ullage.base.clock import HOUR, MINUTE


class _Limits(NamedTuple):
    """In hours."""

    pause: float
    stint_driving: float
    stint_work: float
    rest: float
    day_driving: float
    day_span: float
    week_driving: float
    fortnight_driving: float
    week_work: float


_LIMITS = {
    "eu": _Limits(0.75, 4.5, 6, 11, 9, 13, 56, 90, 60),
    "us": _Limits(0.5, 8, math.inf, 10, 11, 14, math.inf, math.inf, 60),
}
_NO_LIMITS = _Limits(*[math.inf] * len(_Limits._fields))


class Tachograph:
    def __init__(self, rules: str, zone: tzinfo) -> None:
        self._rules, self._limits, self._zone = rules, _LIMITS.get(rules, _NO_LIMITS), zone
        self._last = self._day_began = -math.inf
        self._stint_driven = self._stint_worked = self._day_driven = 0.0
        self._driven, self._worked = Counter[int](), Counter[int]()
        """Seconds by day number."""
        self.broken: set[tuple[str, int]] = set()
        """Each limit that was passed, with the day."""

    @property
    def break_seconds(self) -> float:
        return self._limits.pause * HOUR

    def rested_at(self, now: float) -> float:
        """When a driver who is called for a new day's work at `now` may begin."""
        new_day = now - self._day_began > self._limits.day_span * HOUR
        return max(now, self._last + self._limits.rest * HOUR) if new_day and self._rules else now

    def until_break(self, now: float, *, driving: bool) -> float:
        self._count_rest(now)
        work = self._limits.stint_work * HOUR - self._stint_worked
        return min(work, self._limits.stint_driving * HOUR - self._stint_driven) if driving else work

    def has_time(self, now: float, driving: float, work: float) -> bool:
        """Whether so many more seconds of driving and of other work are legal today."""
        if not self._rules:
            return True
        self._count_rest(now)
        needed = driving + work + self.break_seconds * (self.until_break(now, driving=True) < driving + work)
        week_driven, fortnight_driven, week_worked = self._totals(now)
        limits = self._limits
        return (
            self._day_driven + driving <= limits.day_driving * HOUR
            and now + needed - min(now, self._day_began) <= limits.day_span * HOUR
            and week_driven + driving <= limits.week_driving * HOUR
            and fortnight_driven + driving <= limits.fortnight_driving * HOUR
            and week_worked + driving + work <= limits.week_work * HOUR
        )

    def record(self, start: float, seconds: float, *, driving: bool, exempt: bool) -> None:
        if not self._rules or seconds <= 0:
            return
        self._count_rest(start)
        self._day_began, self._last, day = min(start, self._day_began), start + seconds, self._day(start)
        self._stint_worked += seconds
        self._worked[day] += round(seconds)
        if driving:
            self._stint_driven += seconds
            self._day_driven += seconds
            self._driven[day] += round(seconds)
        elif self._rules == "us" and seconds >= self.break_seconds:
            self._stint_driven = 0.0
        used = (self._stint_driven, self._stint_worked, 0.0, self._day_driven, self._last - self._day_began)
        for name, most, amount in zip(
            _Limits._fields[1:], self._limits[1:], (*used, *self._totals(start)), strict=True
        ):
            if amount > most * HOUR + MINUTE and not exempt:
                self.broken.add((name, day))

    def _count_rest(self, now: float) -> None:
        if now - self._last >= self.break_seconds - 1:
            self._stint_driven = self._stint_worked = 0.0
        if now - self._last >= self._limits.rest * HOUR - 1:
            self._day_driven, self._day_began = 0.0, math.inf
        if self._rules == "us" and now - self._last >= 34 * HOUR:
            self._worked.clear()

    def _day(self, time: float) -> int:
        return datetime.fromtimestamp(time, self._zone).toordinal()

    def _totals(self, now: float) -> tuple[float, float, float]:
        """Driving this week and with the last, and work this week."""
        today = datetime.fromtimestamp(now, self._zone)
        first = (today - timedelta(days=6 if self._rules == "us" else today.weekday())).toordinal()
        week, fortnight = range(first, first + 7), range(first - 7, first + 7)
        return (
            sum(self._driven[d] for d in week),
            sum(self._driven[d] for d in fortnight),
            sum(self._worked[d] for d in week),
        )
