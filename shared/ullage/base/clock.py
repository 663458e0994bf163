"""Events carry aware datetimes; arithmetic uses seconds since 1970."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, time, timedelta, tzinfo

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def time_of_day(when: datetime, clock_hours: int) -> str:
    """As "17:05", or on a 12-hour clock "5:05 pm"."""
    if clock_hours == 12:
        return f"{when.hour % 12 or 12}:{when:%M} {'am' if when.hour < 12 else 'pm'}"
    return f"{when:%H:%M}"


def daily_times(times: Sequence[time], zone: tzinfo, after: float) -> Iterator[float]:
    """Every later occurrence of these local times of day, in order and without end."""
    day = datetime.fromtimestamp(after, zone).date()
    while True:
        for at in sorted(datetime.combine(day, local, zone).timestamp() for local in times):
            if at > after:
                yield at
        day += timedelta(days=1)
