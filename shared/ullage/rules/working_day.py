"""A driver's working days, and what a tour owes to the rest of its day."""

import math
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from msgspec.structs import replace

from ullage.base.clock import DAY, HOUR
from ullage.depot.network import DepotNetwork
from ullage.network.hours import Window
from ullage.network.model import Driver
from ullage.rules.work import SLACK_SECONDS, tours_of
from ullage.tours.model import Tour

NO_PAUSE: Window = (math.inf, math.inf)
_LONGEST_PAUSE_SECONDS = 2 * HOUR
_LONGEST_DAY_SECONDS = 16 * HOUR


class WorkingDay(NamedTuple):
    opens: float
    closes: float
    pause: Window = NO_PAUSE
    """A gap in the shift that a tour may span, such as lunch. It is unpaid, and nothing is done in it."""


def working_days(network: DepotNetwork, driver: Driver, start: float, end: float) -> list[WorkingDay]:
    """A driver's working days that touch `start` to `end`.

    Two parts of a shift with a short gap between them are one.
    """
    days: list[WorkingDay] = []
    for opens, closes in network.calendar.of_driver(driver).windows(start - DAY, end + DAY):
        last = days[-1] if days and days[-1].pause == NO_PAUSE else None
        if last and opens - last.closes <= _LONGEST_PAUSE_SECONDS and closes - last.opens <= _LONGEST_DAY_SECONDS:
            days[-1] = WorkingDay(last.opens, closes, (last.closes, opens))
        else:
            days.append(WorkingDay(opens, closes))
    return [day for day in days if day.closes >= start and day.opens <= end]


def day_of(network: DepotNetwork, driver: Driver, start: float, overtime: float) -> WorkingDay | None:
    """The one in which a tour starts, counting that many seconds of overtime."""
    days = working_days(network, driver, start - overtime - SLACK_SECONDS, start + SLACK_SECONDS)
    # A shift of days has its true end only if the search reaches that far.
    if days and days[-1].closes > start + DAY:
        days = working_days(network, driver, start, start + 14 * DAY)[:1]
    return days[-1] if days else None


def overtime_seconds(driver: Driver, day: WorkingDay | None, span: Window, paid: float, paid_before: float) -> float:
    """A tour's overtime: its `paid` seconds past the shift or past the driver's hours in a day, whichever are more."""
    past_shift = paid if day is None else span[1] - max(span[0], day.closes)
    usual = math.inf if driver.overtime_after_hours is None else driver.overtime_after_hours * HOUR
    return max(0.0, min(paid, max(past_shift, paid_before + paid - usual)))


def earlier_that_day(network: DepotNetwork, tours: Iterable[Tour], time: float) -> list[Tour]:
    day = datetime.fromtimestamp(time, network.zone).date()
    return [t for t in tours if t.takes_hours and t.span[0] < time and t.start.astimezone(network.zone).date() == day]


def worked_before(network: DepotNetwork, driver: Driver, tours: Iterable[Tour], time: float) -> float:
    """Seconds, where they bear on the driver's pay."""
    if driver.overtime_after_hours is None:
        return 0.0
    return sum(tour.work_seconds for tour in earlier_that_day(network, tours_of(driver, tours), time))


def in_its_day(tour: Tour, network: DepotNetwork, others: Iterable[Tour]) -> Tour:
    """The tour, told what its driver and its truck have done earlier in the day."""
    driver, truck, others = network.driver(tour.driver), network.vehicles.get(tour.vehicle), list(others)
    if driver is None or truck is None:
        return tour
    own = (other for other in others if other.vehicle == truck.id)
    return replace(
        tour,
        worked_before_hours=round(worked_before(network, driver, others, tour.span[0]) / HOUR, 4),
        truck_already_out=bool(truck.cost_per_day and earlier_that_day(network, own, tour.span[0])),
    )
