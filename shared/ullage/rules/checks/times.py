"""The times that the tour states can be driven and worked."""

from collections.abc import Iterator, Sequence

from ullage.rules.timeline import Timeline
from ullage.rules.violation import Violation
from ullage.rules.work import SLACK_SECONDS
from ullage.tours.model import Tour


def check(timeline: Timeline, others: Sequence[Tour]) -> Iterator[Violation]:
    for stop, visit in timeline.stops_ahead():
        if not (visit.eta and visit.leave) or visit.status == "arrived":
            continue
        eta, leave = visit.eta.timestamp(), visit.leave.timestamp()
        if (behind := stop.start - eta) > SLACK_SECONDS:
            yield Violation("times", f"{visit.site} cannot be reached by {timeline.local(eta)}", stop.visit, behind)
            return
        if (behind := stop.end - leave) > SLACK_SECONDS:
            yield Violation("times", f"too little time is allowed at {visit.site}", stop.visit, behind)
            return
    end = timeline.tour.span[1]
    if (behind := timeline.end - end) > SLACK_SECONDS:
        yield Violation("times", f"{timeline.base.id} cannot be reached by {timeline.local(end)}", None, behind)
