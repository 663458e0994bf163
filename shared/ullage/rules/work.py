"""Who may do what, and how long it takes."""

import math
from collections.abc import Iterable

from ullage.base.clock import DAY, HOUR, MINUTE
from ullage.network.model import Driver, Site, Tank, Vehicle
from ullage.network.places import share_a_stop
from ullage.network.schedule import Schedule
from ullage.tours.model import Tour

SLACK_SECONDS = 2.0
"""Allowed in every comparison of times, as a tour's are rounded to the second."""
NIGHT_HOURS = 8.0
"""What parts two shifts of a driver who has no stated rest."""


def may_serve(vehicle: Vehicle, tank: Tank) -> bool:
    return vehicle.carries(tank.product) and (not tank.vehicles or vehicle.id in tank.vehicles)


def may_drive(driver: Driver, vehicle: Vehicle) -> bool:
    return not driver.vehicles or vehicle.id in driver.vehicles


def hourly_cost(vehicle: Vehicle, driver: Driver) -> float:
    return vehicle.cost_per_hour if driver.cost_per_hour is None else driver.cost_per_hour


def work_seconds(site: Site, vehicle: Vehicle, quantity: float, after: Site | None = None) -> float:
    """How long a visit takes. A drop takes the stop time and the pumping; a load takes the site's loading time.

    The stop time is spared right `after` another tank of the same place.
    """
    if isinstance(site, Tank):
        set_up = 0.0 if after and share_a_stop(after, site) else site.stop_minutes * MINUTE
        return set_up + quantity / vehicle.pump_per_second
    return site.load_minutes * MINUTE


def largest_drop(tank: Tank, vehicle: Vehicle, seconds: float) -> float:
    """The most that can be pumped in a stop of this length."""
    return max(0.0, seconds - SLACK_SECONDS - work_seconds(tank, vehicle, 0.0)) * vehicle.pump_per_second


def drop_before_closing(tank: Tank, vehicle: Vehicle, hours: Schedule, ready: float, least: float = 0.0) -> float:
    """The most that can be pumped in the first opening from `ready` on that has time for `least`."""
    for opens, closes in () if hours.always_open else hours.windows(ready, ready + 8 * DAY):
        if (most := largest_drop(tank, vehicle, closes - max(opens, ready))) >= least:
            return most
    return math.inf


def window_holding(hours: Schedule, start: float, end: float) -> tuple[float, float] | None:
    for opens, closes in hours.windows(start, end):
        if opens - SLACK_SECONDS <= start and end <= closes + SLACK_SECONDS:
            return opens, closes
    return None


def unrested(tours: Iterable[Tour], start: float, end: float, rest: float) -> list[Tour]:
    """The tours that no rest of this many seconds parts from the time between `start` and `end`."""
    found = []
    for tour in sorted(tours, key=lambda tour: max(tour.span[0] - end, start - tour.span[1])):
        if max(tour.span[0] - end, start - tour.span[1]) < rest - SLACK_SECONDS:
            start, end = min(start, tour.span[0]), max(end, tour.span[1])
            found.append(tour)
    return found


def tours_of(driver: Driver, tours: Iterable[Tour]) -> list[Tour]:
    """The tours that count towards a driver's hours."""
    return [tour for tour in tours if tour.driver == driver.id and tour.takes_hours]


def driven_without_rest(driver: Driver, tours: Iterable[Tour], start: float, end: float) -> float:
    """Seconds that a driver drives on tours that no full rest parts from the time between `start` and `end`."""
    rest = (driver.rest_hours or NIGHT_HOURS) * HOUR
    return sum(tour.driving_hours for tour in unrested(tours_of(driver, tours), start, end, rest)) * HOUR
