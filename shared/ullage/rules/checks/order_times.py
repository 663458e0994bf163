"""An order is not served before its `earliest`. Missing its `latest` is shown, as late is better than never."""

import math
from collections.abc import Iterator, Sequence

from ullage.base.clock import MINUTE
from ullage.rules.timeline import Timeline
from ullage.rules.violation import Violation
from ullage.rules.work import SLACK_SECONDS
from ullage.tours.model import Tour


def check(timeline: Timeline, others: Sequence[Tour]) -> Iterator[Violation]:
    for drop, visit in timeline.stops_ahead("drop"):
        order = timeline.network.orders.get(visit.order or "")
        opens = order.earliest.timestamp() if order and order.earliest else -math.inf
        if drop.start < opens - SLACK_SECONDS:
            why = f"{timeline.network.label(visit.site)} is reached before its order opens at {timeline.local(opens)}"
            yield Violation("order_times", why, drop.visit, opens - drop.start)
    for drop, order, minutes in timeline.late_drops():
        why = f"order {order.id} for {order.tank} is reached {minutes:,} min late"
        yield Violation("order_times", why, drop.visit, minutes * MINUTE, hard=False)
