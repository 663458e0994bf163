"""The law on drivers' hours as data, and what it leaves a driver. Times are seconds.

EU: Regulation 561/2006 and Directive 2002/15. US: 49 CFR 395.3. The manual lists what is not modelled.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from ullage.base.clock import DAY, HOUR, MINUTE
from ullage.depot.network import DepotNetwork
from ullage.network.hours import Window
from ullage.network.model import Driver
from ullage.rules.work import unrested
from ullage.tours.model import Tour


class Law(NamedTuple):
    break_seconds: float
    driving_per_break: float
    work_per_break: float
    stop_is_break: bool
    """Whether a load or drop that is as long as a break counts as one."""
    daily_rest: float
    daily_driving: float
    daily_duty: float
    """From the end of one daily rest to the start of the next."""
    weekly_rest: float
    between_weekly_rests: float
    weekly_driving: float
    fortnightly_driving: float
    weekly_work: float
    rolling_week: bool
    """Any seven days, counted afresh after a weekly rest. Otherwise Monday to Sunday."""


LAWS = {
    "eu": Law(
        break_seconds=45 * MINUTE,
        driving_per_break=4.5 * HOUR,
        work_per_break=6 * HOUR,
        stop_is_break=False,
        daily_rest=11 * HOUR,
        daily_driving=9 * HOUR,
        daily_duty=13 * HOUR,
        weekly_rest=24 * HOUR,
        between_weekly_rests=6 * DAY,
        weekly_driving=56 * HOUR,
        fortnightly_driving=90 * HOUR,
        weekly_work=60 * HOUR,
        rolling_week=False,
    ),
    "us": Law(
        break_seconds=30 * MINUTE,
        driving_per_break=8 * HOUR,
        work_per_break=math.inf,
        stop_is_break=True,
        daily_rest=10 * HOUR,
        daily_driving=11 * HOUR,
        daily_duty=14 * HOUR,
        weekly_rest=34 * HOUR,
        between_weekly_rests=math.inf,
        weekly_driving=math.inf,
        fortnightly_driving=math.inf,
        weekly_work=60 * HOUR,
        rolling_week=True,
    ),
}


class Limit(NamedTuple):
    """One total of the law, and how much of it other tours have used."""

    name: str
    driving: bool
    """Whether it counts driving, or all work."""
    most: float
    used: float

    @property
    def left(self) -> float:
        return self.most - self.used


def law_for(network: DepotNetwork, driver: Driver, time: float) -> Law | None:
    """The law on hours for work that starts at `time`; None where none applies, or the calendar suspends it."""
    return LAWS[driver.rules] if driver.rules and not network.calendar.is_exempt(driver, time) else None


def bears_on_hours(network: DepotNetwork, tour: Tour, now: float) -> bool:
    """Whether a tour that has been driven still limits its driver."""
    driver = network.drivers.get(tour.driver)
    return tour.span[1] >= now - (15 if driver and driver.rules else 2) * DAY


def limits(network: DepotNetwork, law: Law, own: Sequence[Tour], start: float, end: float) -> Iterator[Limit]:
    """The totals that work from `start` to `end` adds to. A tour counts for the day on which it starts."""
    day = unrested(own, start, end, law.daily_rest)
    yield Limit("of driving in a day", True, law.daily_driving, sum(tour.driving_hours for tour in day) * HOUR)
    counted = unrested(own, start, end, law.weekly_rest) if law.rolling_week else own
    dated = [(tour.start.astimezone(network.zone).date(), tour) for tour in counted]
    today = datetime.fromtimestamp(start, network.zone).date()

    def within(first: date, days: int) -> list[Tour]:
        return [tour for day, tour in dated if 0 <= (day - first).days < days]

    for back in range(7) if law.rolling_week else [today.weekday()]:
        first = today - timedelta(days=back)
        week = within(first, 7)
        yield Limit("of work in a week", False, law.weekly_work, sum(tour.work_seconds for tour in week))
        yield Limit("of driving in a week", True, law.weekly_driving, sum(tour.driving_hours for tour in week) * HOUR)
        for fortnight in (within(first, 14), within(first - timedelta(days=7), 14)):
            driven = sum(tour.driving_hours for tour in fortnight) * HOUR
            yield Limit("of driving in two weeks", True, law.fortnightly_driving, driven)


def rests_owed(law: Law, own: Sequence[Tour]) -> Iterator[Window]:
    """The times around a driver's tours in which no other can be made: the breaks beside them, and the rests."""
    for tour in own:
        yield tour.span[0] - law.break_seconds, tour.span[1] + law.break_seconds
        for rest, longest in ((law.daily_rest, law.daily_duty), (law.weekly_rest, law.between_weekly_rests)):
            if math.isfinite(longest):
                run = unrested(own, *tour.span, rest)
                first, last = min(one.span[0] for one in run), max(one.span[1] for one in run)
                yield min(first + longest, last + rest - 1), last + rest
                yield first - rest, max(last - longest, first - rest + 1)
