"""The drivers' free time, around the tours that they have and the rests that those call for."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ullage.base.clock import HOUR, MINUTE
from ullage.depot.network import DepotNetwork
from ullage.network.hours import Window
from ullage.network.model import Driver, Vehicle
from ullage.network.schedule import without
from ullage.rules.law import LAWS, Law, law_for, limits, rests_owed
from ullage.rules.work import driven_without_rest, may_drive, tours_of
from ullage.rules.working_day import WorkingDay, worked_before, working_days
from ullage.tours.model import Tour

_SHORTEST_USEFUL_SECONDS = 20 * MINUTE


class Duty(NamedTuple):
    """A stretch in which a driver is free to make tours."""

    driver: Driver
    start: float
    end: float
    """With the most overtime that any of the driver's trucks allows."""
    driving_seconds: float
    """What is left of the limits on driving; infinite where there are none."""
    day: WorkingDay
    law: Law | None = None
    longest_seconds: float = math.inf
    """What the law allows from the first departure to the last return."""
    usual_seconds: float = math.inf
    """What is left of the day's hours before overtime is paid."""

    def end_with(self, vehicle: Vehicle) -> float:
        return min(self.end, self.day.closes + vehicle.max_overtime_hours * HOUR)


def useful(spans: Iterable[Window], taken: Iterable[Window]) -> list[Window]:
    """What is left of `spans`, but for scraps too short for a tour."""
    return [(start, end) for start, end in without(spans, taken) if end - start >= _SHORTEST_USEFUL_SECONDS]


def rest_seconds(driver: Driver) -> float:
    """Between two working days: the driver's own, or the law's if that is longer."""
    return max(driver.rest_hours * HOUR, LAWS[driver.rules].daily_rest if driver.rules else 0.0)


def duties_of(network: DepotNetwork, driver: Driver, tours: Sequence[Tour], now: float, until: float) -> Iterator[Duty]:
    """Those that start from `now` and before `until`."""
    own = tours_of(driver, tours)
    trucks = (truck for truck in network.vehicles.values() if may_drive(driver, truck))
    overtime = max((truck.max_overtime_hours for truck in trucks), default=0.0) * HOUR
    days = working_days(network, driver, now - overtime, until)
    for day, next_opens in zip(days, [*(day.opens for day in days[1:]), math.inf], strict=False):
        opens, closes = max(day.opens, now), min(day.closes + overtime, next_opens)
        law = law_for(network, driver, opens) or law_for(network, driver, min(day.closes, until) - 1)
        rests = [0.0 if day.opens <= tour.span[0] <= closes else driver.rest_hours * HOUR for tour in own]
        taken = [(tour.span[0] - rest, tour.span[1] + rest) for tour, rest in zip(own, rests, strict=True)]
        for start, end in useful([(opens, closes)], [*taken, *(rests_owed(law, own) if law else ())]):
            if start < until:
                yield _with_limits(network, Duty(driver, start, end, math.inf, day, law), own)


def _with_limits(network: DepotNetwork, duty: Duty, own: Sequence[Tour]) -> Duty:
    driver, law, span = duty.driver, duty.law, (duty.start, duty.end)
    left = list(limits(network, law, own, *span)) if law else []
    driving = [limit.left for limit in left if limit.driving]
    if driver.max_driving_hours is not None:
        driving.append(driver.max_driving_hours * HOUR - driven_without_rest(driver, own, *span))
    usual = math.inf if driver.overtime_after_hours is None else driver.overtime_after_hours * HOUR
    return duty._replace(
        driving_seconds=min(driving, default=math.inf),
        longest_seconds=min([law.daily_duty, *(limit.left for limit in left if not limit.driving)])
        if law
        else math.inf,
        usual_seconds=max(0.0, usual - worked_before(network, driver, own, duty.start)),
    )
