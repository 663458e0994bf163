"""Each drop is one that its tank accepts and the truck has on board, and a part load fits the truck."""

from collections.abc import Iterator, Sequence

from ullage.network.model import Tank
from ullage.network.names import truck_name
from ullage.rules.cargo import SLACK_SHARE
from ullage.rules.timeline import Timeline
from ullage.rules.violation import Violation
from ullage.tours.model import Tour


def check(timeline: Timeline, others: Sequence[Tour]) -> Iterator[Violation]:
    slack = timeline.vehicle.capacity * SLACK_SHARE
    for stop, _ in timeline.stops_ahead():
        site, quantity, capacity, on_board = stop.site, stop.quantity, stop.cargo.capacity, stop.cargo.quantity
        if stop.kind == "load" and quantity > capacity + slack:
            why = f"a load of {quantity:,.0f} is more than {truck_name(timeline.vehicle)} holds ({capacity:,.0f})"
            yield Violation("quantities", why, stop.visit, quantity - capacity)
        if stop.kind == "load" or not isinstance(site, Tank):
            continue
        if quantity > site.full + slack:
            why = f"{quantity:,.0f} is more than {site.label} holds at its fill limit ({site.full:,.0f})"
            yield Violation("quantities", why, stop.visit, quantity - site.full)
        if quantity <= 0:
            yield Violation("quantities", f"the drop at {site.label} has no quantity", stop.visit)
        elif quantity < site.min_drop - slack:
            why = f"{quantity:,.0f} is under the smallest drop at {site.label} ({site.min_drop:,.0f})"
            yield Violation("quantities", why, stop.visit, site.min_drop - quantity)
        if quantity > on_board + slack and not timeline.vehicle.loads_to_order:
            why = f"the truck has {on_board:,.0f} left for a drop of {quantity:,.0f} at {site.label}"
            yield Violation("quantities", why, stop.visit, quantity - on_board)
