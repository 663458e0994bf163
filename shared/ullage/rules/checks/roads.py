"""There is a road for each leg ahead."""

import math
from collections.abc import Iterator, Sequence

from ullage.rules.timeline import Timeline
from ullage.rules.violation import Violation
from ullage.tours.model import Tour


def check(timeline: Timeline, others: Sequence[Tour]) -> Iterator[Violation]:
    origin = timeline.base.id
    for drive in timeline.of_kind("drive"):
        if drive.ahead and not math.isfinite(drive.leg.km):
            yield Violation("roads", f"there is no road from {origin} to {drive.site.id}", drive.visit)
            return
        origin = drive.site.id
