"""No tank waits for two trucks, unless they share an order that is too large for one."""

from collections.abc import Iterator, Sequence

from ullage.rules.load_plan import full_load
from ullage.rules.timeline import Timeline
from ullage.rules.violation import Violation
from ullage.tours.model import Tour


def check(timeline: Timeline, others: Sequence[Tour]) -> Iterator[Violation]:
    tour, network = timeline.tour, timeline.network
    promised = tour.promised
    for other in others:
        if other.vehicle == tour.vehicle:
            continue
        for tank in sorted(promised & other.promised):
            drops = [visit for visit in (*tour.drops, *other.drops) if visit.open and visit.site == tank]
            order = network.orders.get(drops[0].order or "")
            smallest = min(full_load(network, truck) for truck in network.vehicles.values())
            large = order and (order.quantity or network.tanks[order.tank].full) > smallest
            if not large or any(drop.order != drops[0].order for drop in drops):
                name, truck = timeline.network.label(tank), timeline.network.truck_label(other.vehicle)
                yield Violation("promises", f"{name} is already promised to {truck}")
