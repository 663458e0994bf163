"""The truck may enter each site, and carries or loads the right product there."""

from collections.abc import Iterator, Sequence

from ullage.network.model import Tank
from ullage.network.names import truck_name
from ullage.rules.timeline import Timeline
from ullage.rules.violation import Violation
from ullage.rules.work import may_serve
from ullage.tours.model import Tour


def check(timeline: Timeline, others: Sequence[Tour]) -> Iterator[Violation]:
    truck, network = timeline.vehicle, timeline.network
    for stop, _ in timeline.stops_ahead():
        site, why = stop.site, ""
        if stop.kind == "load":
            if site not in network.loading_sites(truck):
                why = f"{truck_name(truck)} cannot load at {site.id}"
        elif not isinstance(site, Tank):
            why = f"{site.id} is not a tank"
        elif not truck.carries(site.product):
            why = f"{site.label} takes {site.product or 'another product'}, which {truck_name(truck)} does not carry"
        elif not may_serve(truck, site):
            why = f"{truck_name(truck)} may not enter {site.label}"
        elif site.id in network.holds:
            why = f"{site.label} is on hold"
        if why:
            yield Violation("site_access", why, stop.visit)
