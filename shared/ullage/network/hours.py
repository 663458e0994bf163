"""Weekly hours in local time, as people write them: `Mon-Fri 07:00-17:00; Sat 8-12`."""

import re
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache

from ullage.base.clock import DAY
from ullage.errors import InputError

Window = tuple[float, float]
"""From and to, in seconds since 1970."""

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"": "mon-sun", "daily": "mon-sun", "every day": "mon-sun", "weekdays": "mon-fri", "weekends": "sat-sun"}
_ALWAYS = ("", "always", "24/7")
_TIME = r"\d{1,2}(?:[:.]\d{2})?(?::00)? ?(?:[ap]m)?"
_PART = re.compile(rf"(?P<days>[a-z][a-z ,/-]*?)?:? ?(?:(?P<opens>{_TIME})-(?:(?P<last>[a-z]+) )?(?P<closes>{_TIME}))?")
_DAY_MINUTES = 1440
_FARTHEST_SECONDS = 1000 * DAY
"""A mistyped quantity can make a tour last for ages, and walking through those would stall its depot."""
_NOON = 720


def _weekday(text: str) -> int:
    for index, name in enumerate(_DAYS):
        if len(text) >= 2 and name.startswith(text):
            return index
    raise ValueError(text)


def _weekdays(text: str) -> list[int]:
    days: list[int] = []
    for span in re.split(r"[ ,/]+", _GROUPS.get(text, text)):
        first, _, last = span.partition("-")
        start = _weekday(first)
        days += [(start + step) % 7 for step in range((_weekday(last or first) - start) % 7 + 1)]
    return days


def _minutes(text: str) -> int:
    hour, minute, *_ = [*map(int, re.findall(r"\d+", text)), 0]
    if text.endswith("m"):
        if not 1 <= hour <= 12:
            raise ValueError(text)
        hour = hour % 12 + (12 if text.endswith("pm") else 0)
    if minute > 59 or hour * 60 + minute > _DAY_MINUTES:
        raise ValueError(text)
    return hour * 60 + minute


def _spans(part: str) -> list[tuple[int, int, int]]:
    match = _PART.fullmatch(part)
    if not match:
        raise ValueError(part)
    opens, closes = _minutes(match["opens"] or "0"), _minutes(match["closes"] or "24")
    if not match["last"] and closes < opens <= _NOON and re.fullmatch(r"[1-9]([:.]\d\d)?", match["closes"] or ""):
        raise InputError(
            f"the hours {part!r} could end in the afternoon or the next morning;"
            f" end them at {closes // 60 + 12}:{closes % 60:02d} or {closes // 60:02d}:{closes % 60:02d}"
        )
    spans = []
    for day in _weekdays((match["days"] or "").strip(" ,")):
        end = closes + (_DAY_MINUTES * ((_weekday(match["last"]) - day) % 7) if match["last"] else 0)
        if end <= opens:
            end += _DAY_MINUTES * (7 if match["last"] else 1)
        spans.append((day, opens, end))
    return spans


@lru_cache(maxsize=4096)
def parse_hours(text: str) -> tuple[tuple[int, int, int], ...]:
    """(weekday, from, to) in minutes after that day's midnight; empty where it is always open."""
    tidy = re.sub(r" ?(?:[-–—]| to ) ?", "-", " ".join(text.lower().split()))
    if tidy in _ALWAYS:
        return ()
    try:
        parts = [part.strip() for part in re.split(r"[;|]|(?<=[\dm]), ?", tidy) if part.strip()]
        spans: list[tuple[int, int, int]] = []
        days = ""
        for part in parts:
            # In "Mon-Fri 8-12, 13-17" the second span belongs to the same days.
            named = re.match(r"\D*", part)
            days = named[0] if named and named[0] else days
            spans += _spans(part if part.startswith(days) else days + part)
        if not spans:
            raise ValueError(text)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"cannot read the hours {text!r}; write them like 'Mon-Fri 07:00-17:00; Sat 8-12'") from None
    return tuple(spans)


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
    longest_days = max(closes for _, _, closes in spans) // _DAY_MINUTES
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
