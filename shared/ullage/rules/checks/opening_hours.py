"""A whole stop, as the tour states it, lies within one opening of its site."""

from collections.abc import Iterator, Sequence

from ullage.rules.timeline import Timeline
from ullage.rules.violation import Violation
from ullage.rules.work import site_hours, window_holding
from ullage.tours.model import Tour


def check(timeline: Timeline, others: Sequence[Tour]) -> Iterator[Violation]:
    for stop, visit in timeline.stops_ahead():
        if (hours := site_hours(stop.site)) and visit.status == "pending" and visit.eta and visit.leave:
            start, end = visit.eta.timestamp(), visit.leave.timestamp()
            if not window_holding(hours, timeline.network.zone, start, end):
                why = f"{visit.site} is not open from {timeline.local(start)} to {timeline.local(end)} ({hours})"
                yield Violation("opening_hours", why, stop.visit)
