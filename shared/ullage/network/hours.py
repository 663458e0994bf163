"""Weekly hours in local time, as windows of real time."""

from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache

from ullage.base.clock import DAY
from ullage.files.weekly_hours import DAY_MINUTES, parse_hours

Window = tuple[float, float]
"""From and to, in seconds since 1970."""

_FARTHEST_SECONDS = 1000 * DAY
"""Scan no further than this, so that a mistyped quantity cannot hang the service."""


@lru_cache(maxsize=16384)
def _windows_of_day(text: str, zone: tzinfo, day: date) -> tuple[Window, ...]:
    midnight = datetime.combine(day, time(), zone)
    return tuple(
        sorted(
            ((midnight + timedelta(minutes=opens)).timestamp(), (midnight + timedelta(minutes=closes)).timestamp())
            for weekday, opens, closes in parse_hours(text)
            if weekday == day.weekday()
        )
    )


def windows(text: str, zone: tzinfo, start: float, end: float) -> list[Window]:
    """The open windows that touch `start` to `end`, merged and in order. They are not clipped to it."""
    spans = parse_hours(text)
    if not spans:
        return [(start - 7 * DAY, end + 7 * DAY)]
    longest_days = max(closes for _, _, closes in spans) // DAY_MINUTES
    day = datetime.fromtimestamp(start, zone).date() - timedelta(days=longest_days)
    last = datetime.fromtimestamp(min(end, start + _FARTHEST_SECONDS), zone).date() + timedelta(days=1)
    merged: list[Window] = []
    while day <= last:
        for opens, closes in _windows_of_day(text, zone, day):
            if merged and opens <= merged[-1][1]:
                merged[-1] = (merged[-1][0], max(closes, merged[-1][1]))
            else:
                merged.append((opens, closes))
        day += timedelta(days=1)
    return [(opens, closes) for opens, closes in merged if closes >= start and opens <= end]
