"""A load is within the payload and of products that its source has, and each drop is what its compartments give."""

from collections.abc import Iterator, Sequence

from ullage.network.model import Source, Tank
from ullage.network.names import truck_name
from ullage.rules.cargo import SLACK_SHARE, total
from ullage.rules.load_plan import weight_kg
from ullage.rules.timeline import Activity, Timeline
from ullage.rules.violation import Violation
from ullage.tours.model import Tour, Visit


def check(timeline: Timeline, others: Sequence[Tour]) -> Iterator[Violation]:
    truck = timeline.vehicle
    if not truck.needs_load_plan:
        return
    for stop, visit in timeline.stops_ahead():
        if stop.kind == "load":
            yield from _load(timeline, stop, visit)
        elif truck.loads_to_order and isinstance(stop.site, Tank):
            got = total(visit.compartments)
            if (off := abs(got - visit.quantity)) > truck.capacity * SLACK_SHARE:
                how = "compartments and payload leave" if truck.metered else "whole compartments give"
                why = f"{truck_name(truck)}'s {how} {got:,.0f} for a drop of {visit.quantity:,.0f} at {visit.site}"
                yield Violation("compartments", why, stop.visit, off)


def _load(timeline: Timeline, stop: Activity, visit: Visit) -> Iterator[Violation]:
    truck, before = timeline.vehicle, {one.number: one for one in stop.cargo.held}
    for one in visit.compartments:
        old = before.get(one.number)
        added = one.quantity - (old.quantity if old else 0.0) > truck.capacity * SLACK_SHARE
        if added and isinstance(stop.site, Source) and stop.site.products and one.product not in stop.site.products:
            yield Violation("compartments", f"{visit.site} has no {one.product}", stop.visit)
    weight = weight_kg(timeline.network, visit.compartments)
    if truck.payload_kg and weight > truck.payload_kg * (1 + SLACK_SHARE):
        why = f"the load weighs {weight:,.0f} kg, more than {truck_name(truck)}'s payload ({truck.payload_kg:,.0f} kg)"
        yield Violation("compartments", why, stop.visit, weight - truck.payload_kg)
