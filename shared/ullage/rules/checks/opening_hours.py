"""A whole stop, as the tour states it, lies within one opening of its site."""

from collections.abc import Iterator, Sequence

from ullage.rules.timeline import Timeline
from ullage.rules.violation import Violation
from ullage.rules.work import window_holding
from ullage.tours.model import Tour


def check(timeline: Timeline, others: Sequence[Tour]) -> Iterator[Violation]:
    for stop, visit in timeline.stops_ahead():
        hours = timeline.network.calendar.of_site(stop.site)
        if not hours.always_open and visit.status == "pending" and visit.eta and visit.leave:
            start, end = visit.eta.timestamp(), visit.leave.timestamp()
            if not window_holding(hours, start, end):
                when = f"from {timeline.local(start)} to {timeline.local(end)}"
                why = f"{timeline.network.label(visit.site)} is not open {when} ({hours.explain(start, end)})"
                yield Violation("opening_hours", why, stop.visit)
