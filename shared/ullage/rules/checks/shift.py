"""The tour is within its driver's shift, overlaps no other of its driver or truck, and leaves time to rest."""

from collections.abc import Iterator, Sequence

from ullage.base.clock import HOUR
from ullage.rules.timeline import Timeline
from ullage.rules.violation import Violation
from ullage.rules.work import SLACK_SECONDS, window_holding
from ullage.tours.model import Tour


def check(timeline: Timeline, others: Sequence[Tour]) -> Iterator[Violation]:
    start, end, driver, local = timeline.start, timeline.end, timeline.driver, timeline.local
    hours = timeline.network.calendar.of_driver(driver)
    window = window_holding(hours, start, end)
    if window is None:
        why = f"{local(start)} to {local(end)} is outside the shift of {driver.id} ({hours.explain(start, end)})"
        yield Violation("shift", why)
        return
    for other in others:
        other_start, other_end = other.span
        gap = max(other_start - end, start - other_end)
        same_shift = window[0] - SLACK_SECONDS <= other_start <= window[1]
        name = f"tour {other.id}" if other.id else "another tour"
        if gap < -SLACK_SECONDS and other.open:
            if other.vehicle == timeline.vehicle.id:
                yield Violation("shift", f"truck {other.vehicle} is on {name} until {local(other_end)}", None, -gap)
            elif other.driver == driver.id:
                yield Violation("shift", f"driver {driver.id} is on {name} until {local(other_end)}", None, -gap)
        elif other.driver == driver.id and not same_shift and gap < driver.rest_hours * HOUR - SLACK_SECONDS:
            why = f"driver {driver.id} needs {driver.rest_hours:g} h of rest between this tour and {name}"
            yield Violation("shift", why, None, driver.rest_hours * HOUR - gap)
