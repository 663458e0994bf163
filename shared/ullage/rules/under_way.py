"""Which part of a tour under way may still change, and the tour with that part replaced."""

from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

from msgspec.structs import replace

from ullage.depot.network import DepotNetwork
from ullage.network.places import share_a_stop
from ullage.rules.feasibility import as_stated
from ullage.rules.timeline import Resume, untimed
from ullage.tours.model import Tour, Visit


def heading_for(tour: Tour, network: DepotNetwork) -> list[Visit]:
    """The open visits that no plan may change: the stop that the truck is at or on its way to, with all its tanks.

    A truck that loads to order is also held to the drops that it is being loaded for.
    """
    if not tour.ahead:
        return []
    first, *rest = tour.ahead
    site, truck = network.site(first.site), network.vehicles.get(tour.vehicle)
    if first.kind == "load":
        on_its_way = first.status == "pending" and first.arrival and network.now and first.arrival > network.now
        being_loaded = truck and truck.loads_to_order and not on_its_way
        return [first, *takewhile(lambda visit: bool(being_loaded) and visit.kind == "drop", rest)]

    def is_beside(visit: Visit) -> bool:
        other = network.site(visit.site)
        return bool(site and other and share_a_stop(site, other))

    return [first, *takewhile(is_beside, rest)]


def resumed(tour: Tour, network: DepotNetwork, now: float) -> Resume | None:
    """When the truck is at the stop that it is heading for: as the tour states, unless it should have left by now."""
    driver, ahead = network.driver(tour.driver), tour.ahead
    if ahead and ahead[0].status == "arrived":
        return Resume.on_site(now)
    stated = as_stated(tour, driver) if driver else None
    leave = (ahead[0].leave if ahead else tour.end) or tour.start
    return stated and stated._replace(time=stated.time + max(0.0, now - leave.timestamp()))


def with_ahead(tour: Tour, ahead: Sequence[Visit]) -> Tour:
    """The tour with these open visits, to be timed afresh. A drop that it loses stays on it as skipped."""
    first = next((at for at, visit in enumerate(tour.visits) if visit.open), len(tour.visits))
    kept = Counter(visit.site for visit in ahead)
    skipped = []
    for visit in tour.visits[first:]:
        kept[visit.site] -= visit.open
        if not visit.open:
            skipped.append(visit)
        elif visit.kind == "drop" and kept[visit.site] < 0:
            skipped.append(replace(visit, status="skipped"))
    # They go last, as the visit before the first open one says where the truck has come from.
    return replace(tour, visits=(*tour.visits[:first], *untimed(ahead), *skipped))
