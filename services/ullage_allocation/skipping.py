"""Whether a truck's next drop is still worth its detour and its stop, asked before the truck sets out for it."""

import math

from ullage.depot.network import DepotNetwork
from ullage.pumping.sharing.least_cost import gain_of_stop, kept_for
from ullage.pumping.trip import Trip
from ullage.rules.worth import Worth
from ullage.tours.model import Tour
from ullage_allocation.dumping import GONE_SECONDS, load_is_known

_RULES = ("dp1", "dp2")
"""The others put no price on a drop."""


def why_skip(network: DepotNetwork, trip: Trip, expected: float) -> str:
    """Why the next stop is not worth making, in words for the driver; empty if it stands.

    `expected` is what its instruction would pump.

    The plan found the stop worth making, so it is questioned only once it would get under half of what was planned.
    """
    here, tour = trip.drops[0], trip.tour
    if expected >= here.visit.quantity / 2 or not _is_open_to_question(network, trip):
        return ""
    at, label = tour.ahead.index(here.visit), here.tank.label
    made = [visit for visit in tour.visits if visit.status == "done"]
    near = [*made[-1:], *tour.ahead[:at]][-1:], tour.ahead[at + 1 : at + 2]
    before, after = ((visits and network.site(visits[0].site)) or network.base(trip.vehicle) for visits in near)
    detour = Worth(network).detour(trip.vehicle, before, here.tank, after)
    if trip.load < max(here.tank.min_drop, 1e-6 * trip.vehicle.capacity):
        return f"Skip {label}: the truck has {'too little' if trip.load >= 1 else 'nothing'} left for it."
    promised = here.ordered or (tour.pinned and here.at_least > 0)
    if promised or not here.known or math.isinf(detour) or gain_of_stop(trip) >= detour:
        return ""
    if here.room < here.visit.quantity / 2:
        why = f"it has room for only {trip.amount(here.room)}"
    elif len(trip.drops) > 1:
        why = f"the product is kept for {kept_for(trip, expected)}"
    else:
        why = f"only {trip.amount(trip.load)} is left"
    return f"Skip {label}: {why}. The stop is not worth the {detour:,.0f} that it costs."


def _is_open_to_question(network: DepotNetwork, trip: Trip) -> bool:
    """Whether the next stop may be skipped.

    A stop that a dispatcher has put back stays. So does any of a truck with no meter, where the gauge decides.
    """
    tour, drop = trip.tour, trip.drops[0].visit
    if (tour.allocation or network.settings.allocation) not in _RULES or not trip.vehicle.metered or drop.dump:
        return False
    if drop.status != "pending" or any(change.tank == drop.site for change in tour.changes if change.kind == "skipped"):
        return False
    # With a load ahead the question can wait for it, unless the load is for this drop alone.
    loads_first = tour.ahead[0].kind == "load"
    is_last = sum(visit.kind == "drop" for visit in tour.ahead) == 1
    return is_last if loads_first else load_is_known(tour) and not _has_set_out(network, tour)


def _has_set_out(network: DepotNetwork, tour: Tour) -> bool:
    left = max((visit.leave for visit in tour.visits if visit.status == "done" and visit.leave), default=tour.start)
    return network.now is not None and (network.now - left).total_seconds() > GONE_SECONDS
