"""The tour is within its driver's shift and overtime, overlaps no other of its crew, and leaves time to rest."""

from collections.abc import Iterator, Sequence

from ullage.base.clock import HOUR
from ullage.network.names import driver_name, truck_name
from ullage.rules.timeline import Timeline
from ullage.rules.violation import Violation
from ullage.rules.work import SLACK_SECONDS, window_holding
from ullage.tours.model import Tour


def check(timeline: Timeline, others: Sequence[Tour]) -> Iterator[Violation]:
    start, end, driver, local = timeline.start, timeline.end, timeline.driver, timeline.local
    day, overtime = timeline.day, timeline.vehicle.max_overtime_hours * HOUR
    if why := _outside_hours(timeline):
        yield Violation(
            "shift", f"{local(start)} to {local(end)} is outside {why}", hard=not timeline.tour.overruled_by
        )
        if not timeline.tour.overruled_by:
            return
    opens, closes = (day.opens, day.closes + overtime) if day else (start, end)
    for other in others:
        other_start, other_end = other.span
        gap = max(other_start - end, start - other_end)
        same_shift = opens - SLACK_SECONDS <= other_start <= closes
        name = f"tour {other.id}" if other.id else "another tour"
        if gap < -SLACK_SECONDS and other.open:
            if other.vehicle == timeline.vehicle.id:
                yield Violation(
                    "shift", f"{truck_name(timeline.vehicle)} is on {name} until {local(other_end)}", None, -gap
                )
            elif other.driver == driver.id:
                yield Violation("shift", f"{driver_name(driver)} is on {name} until {local(other_end)}", None, -gap)
        elif other.driver == driver.id and not same_shift and gap < driver.rest_hours * HOUR - SLACK_SECONDS:
            why = f"{driver_name(driver)} needs {driver.rest_hours:g} h of rest between this tour and {name}"
            yield Violation("shift", why, None, driver.rest_hours * HOUR - gap, hard=not timeline.tour.overruled_by)


def _outside_hours(timeline: Timeline) -> str:
    start, end, truck, calendar = timeline.start, timeline.end, timeline.vehicle, timeline.network.calendar
    if timeline.day is None or end > timeline.day.closes + truck.max_overtime_hours * HOUR + SLACK_SECONDS:
        hours = calendar.of_driver(timeline.driver).explain(start, end)
        overtime = f" and {truck.max_overtime_hours:g} h of overtime" if truck.max_overtime_hours else ""
        return f"the shift of {timeline.driver.name or timeline.driver.id} ({hours}){overtime}"
    # Where a depot lists no drivers, a truck's dated hours are its driver's, and overtime may follow them.
    usable = calendar.of_vehicle(truck)
    if usable.always_open or truck.id == timeline.driver.id or window_holding(usable, start, end):
        return ""
    return f"the hours of {truck_name(truck)} ({usable.explain(start, end)})"
