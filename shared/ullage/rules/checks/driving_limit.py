"""The driver drives no more than the limit between two rests, and takes one layover at most."""

import math
from collections.abc import Iterator, Sequence

from ullage.base.clock import HOUR
from ullage.network.names import driver_name
from ullage.rules.timeline import Timeline
from ullage.rules.violation import Violation
from ullage.rules.work import SLACK_SECONDS, driven_without_rest
from ullage.tours.model import Tour


def check(timeline: Timeline, others: Sequence[Tour]) -> Iterator[Violation]:
    driver, layovers = timeline.driver, timeline.of_kind("layover")
    if len(layovers) > (driver.layover_hours > 0):
        why = f"{driver_name(driver)} takes {'one layover at most' if driver.layover_hours else 'no layovers'}"
        yield Violation("driving_limit", why, layovers[-1].visit)
    if driver.max_driving_hours is None:
        return
    limit, rests_before = driver.max_driving_hours * HOUR, {layover.visit for layover in layovers}
    driven = driven_without_rest(driver, others, timeline.start, timeline.end)
    for drive in timeline.of_kind("drive"):
        driven += drive.leg.seconds
        if drive.visit in rests_before:
            # On this leg the driver goes on as long as is allowed, and then rests.
            driven = max(0.0, driven - limit)
        if limit + SLACK_SECONDS < driven < math.inf:
            why = f"{driver_name(driver)} would drive more than {driver.max_driving_hours:g} h without rest"
            yield Violation("driving_limit", why, drive.visit, driven - limit)
            return
