"""The driver keeps the law's daily and weekly limits and rests. The timeline puts in the breaks of a tour."""

from collections.abc import Iterator, Sequence

from ullage.base.clock import HOUR, MINUTE
from ullage.network.names import driver_name
from ullage.rules.law import Law, law_for, limits
from ullage.rules.timeline import Timeline
from ullage.rules.violation import Violation
from ullage.rules.work import SLACK_SECONDS, tours_of, unrested
from ullage.tours.model import Tour


def check(timeline: Timeline, others: Sequence[Tour]) -> Iterator[Violation]:
    driver, start, end = timeline.driver, timeline.start, timeline.end
    law = law_for(timeline.network, driver, start)
    if law is None:
        return
    own, tour = tours_of(driver, others), timeline.timed()
    by_law = f"by the {driver.rules.upper()} rules, {driver_name(driver)}"
    for limit in limits(timeline.network, law, own, start, end):
        over = (tour.driving_hours * HOUR if limit.driving else tour.work_seconds) - limit.left
        if over > SLACK_SECONDS:
            why = f"{by_law} may have {limit.most / HOUR:g} h {limit.name}, and would be {over / MINUTE:,.0f} min over"
            yield Violation("legal_hours", why, None, over)
            break
    for rest, longest in ((law.daily_rest, law.daily_duty), (law.weekly_rest, law.between_weekly_rests)):
        spans = [(start, end), *(one.span for one in unrested(own, start, end, rest))]
        if (over := max(b for _, b in spans) - min(a for a, _ in spans) - longest) > SLACK_SECONDS:
            why = f"{by_law} needs {rest / HOUR:g} h of rest after {longest / HOUR:g} h"
            yield Violation("legal_hours", why, None, over)
    if _lacks_a_break(law, tour, unrested(own, start, end, law.break_seconds)):
        why = f"{by_law} needs a break of {law.break_seconds / MINUTE:g} min between this tour and the one beside it"
        yield Violation("legal_hours", why)


def _lacks_a_break(law: Law, tour: Tour, beside: Sequence[Tour]) -> bool:
    """Over tours that follow each other closely. Where a tour has a break, its driving may lie on either side."""
    driven = worked = 0.0
    for one in sorted([tour, *beside], key=lambda one: one.start) if beside else ():
        rests = [
            rest for rest in one.breaks if (rest.end - rest.start).total_seconds() >= law.break_seconds - SLACK_SECONDS
        ]
        head = (rests[0].start.timestamp() if rests else one.span[1]) - one.span[0]
        driving = one.driving_hours * HOUR
        carried, driven, worked = worked > 0, driven + min(head, driving), worked + head
        if carried and (driven > law.driving_per_break + SLACK_SECONDS or worked > law.work_per_break + SLACK_SECONDS):
            return True
        if rests:
            worked = one.span[1] - rests[-1].end.timestamp()
            driven = min(worked, driving)
    return False
