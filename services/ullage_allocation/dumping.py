"""Whether to take what is left after a trip's last stop to one more tank, and to which."""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import MINUTE
from ullage.depot.network import DepotNetwork
from ullage.estimator.outlook import Estimates
from ullage.models.allocation import AllocationStop, Dump
from ullage.models.allocation.solver import dump_costs
from ullage.network.model import Site, Tank, Vehicle
from ullage.pumping.belief import beliefs_at
from ullage.pumping.trip import amount
from ullage.rules.cargo import Cargo, OnBoard
from ullage.rules.feasibility import refusals
from ullage.rules.quantities import usual_drop
from ullage.rules.timeline import Resume, timed, untimed
from ullage.rules.work import may_serve
from ullage.rules.worth import Worth
from ullage.tours.model import Tour, Visit

_NEAREST = 100
_TRIED = 5
_STEPS = 100
_DREGS = 0.01
"""Of a full load: too little to look for a tank for."""
GONE_SECONDS = 15 * MINUTE
"""A ticket that comes later than this finds the truck well on its way."""
_MARGIN = 1.25
"""The detour is certain and the saving an estimate, so the saving must be this many times larger."""


class _Offer(NamedTuple):
    tank: Tank
    quantity: float
    saving: float
    detour_cost: float


def visits_made(tour: Tour) -> int:
    return next((at for at, visit in enumerate(tour.visits) if visit.open), len(tour.visits))


def choose_dump(
    network: DepotNetwork, estimates: Estimates, tour: Tour, others: Sequence[Tour], on_board: OnBoard
) -> ev.DumpProposed | None:
    """The best dump that pays and that the tour has time for. `others` are the depot's other open tours.

    Of several products, the one with most left is offered. A truck with no meter makes no dump.
    """
    vehicle, made = network.vehicles.get(tour.vehicle), visits_made(tour)
    if not (network.settings.dump and vehicle and vehicle.metered and made):
        return None
    cargo = Cargo.of(vehicle, on_board)
    load, product = max((cargo.of_product(product), product) for product in vehicle.products)
    if load <= vehicle.capacity * _DREGS:
        return None
    # A driver skips a stop from its gate. The truck never went to one that Ullage took off.
    unseen = {change.tank for change in tour.changes if change.kind in ("removed", "skipped")}
    been = [visit for visit in tour.visits[:made] if visit.status == "done" or visit.site not in unseen]
    if not been:
        return None
    last, ahead = been[-1], tour.ahead
    now = (network.now or tour.start).timestamp()
    left = last.leave.timestamp() if last.status == "done" and last.leave else now
    origin, onward = network.tanks.get(last.site), network.site(ahead[0].site) if ahead else network.base(vehicle)
    if not (origin and onward) or now > left + GONE_SECONDS or not _is_spare(tour, others):
        return None
    worth = Worth(network)
    taken = {visit.site for visit in tour.visits}.union(*(other.promised for other in others), network.holds)
    if vehicle.loads_to_order:
        taken.update(tank.id for tank in network.tanks.values() if tank.product != product)
    detours = _detours(network, vehicle, worth, origin, onward, taken)
    offers = _offers(estimates, worth, vehicle, detours, load, max(now, left))
    for offer in heapq.nlargest(_TRIED, offers, key=lambda offer: offer.saving - offer.detour_cost):
        visits = (*tour.visits[:made], Visit(site=offer.tank.id, quantity=offer.quantity), *tour.visits[made:])
        longer = timed(replace(tour, visits=untimed(visits)), network, on_board, Resume(max(now, left)))
        in_time = not longer.late and _can_wait(network, estimates, longer.visits[made + 1 :])
        if in_time and not refusals(longer, network, on_board, others):
            unit = network.settings.unit
            return ev.DumpProposed(
                id=f"{tour.id}-dump-{made}",
                tour=tour.id,
                revision=tour.revision,
                tank=offer.tank.id,
                quantity=offer.quantity,
                reason=f"{amount(load, unit)} is left and {offer.tank.label} should take "
                f"{amount(offer.quantity, unit)}. "
                f"The detour costs {offer.detour_cost:,.0f}; putting off its next visit saves {offer.saving:,.0f}.",
            )
    return None


def load_is_known(tour: Tour) -> bool:
    """Whether each drop since the last load has its ticket."""
    made = (visit for visit in reversed(tour.visits) if visit.status == "done")
    return not any(drop.awaits_ticket for drop in takewhile(lambda visit: visit.kind == "drop", made))


def _is_spare(tour: Tour, others: Sequence[Tour]) -> bool:
    """Whether what is on board is known from tickets, and the truck loads before any drop that is planned for it."""
    if not load_is_known(tour):
        return False
    later = sorted((other for other in others if other.vehicle == tour.vehicle), key=lambda other: other.start)
    following = next((visit for own in (tour, *later) for visit in own.visits if visit.open), None)
    return following is None or (following.kind == "load" and following.status == "pending")


def _detours(
    network: DepotNetwork, vehicle: Vehicle, worth: Worth, origin: Site, onward: Site, taken: set[str]
) -> list[tuple[float, Tank]]:
    """The nearest tanks that may be dumped at, each with what the extra driving and the stop cost."""
    detours = (
        (cost, tank)
        for tank in network.tanks.values()
        if tank.id not in taken and not tank.call_in and may_serve(vehicle, tank) and not network.orders.of(tank.id)
        if math.isfinite(cost := worth.detour(vehicle, origin, tank, onward))
    )
    return heapq.nsmallest(_NEAREST, detours, key=lambda pair: pair[0])


def _offers(
    estimates: Estimates, worth: Worth, vehicle: Vehicle, detours: list[tuple[float, Tank]], load: float, now: float
) -> Iterator[_Offer]:
    outlook = estimates.outlook([tank.id for _, tank in detours])
    beliefs = beliefs_at(outlook, [now])
    for row, (detour_cost, tank) in enumerate(detours):
        if not outlook.known[row]:
            continue
        level, usual = beliefs[row], usual_drop(tank, vehicle.capacity)
        likely = min(load, tank.room(level.mean))
        visit_cost = worth.visit(vehicle, tank, usual)
        if likely < tank.min_drop or visit_cost * likely / usual <= _MARGIN * detour_cost:
            continue
        stop = AllocationStop(
            tank=tank.id,
            capacity=tank.full,
            refill_level=tank.full - usual,
            visit_cost=visit_cost,
            level=level.law(),
            always_fill=tank.always_fill,
        )
        (net,), (quantity,) = dump_costs(Dump(stop, detour_cost), np.array([load]), tank.full / _STEPS, 0.0)
        if (saving := detour_cost - float(net)) > _MARGIN * detour_cost:
            yield _Offer(tank, min(load, max(float(quantity), tank.min_drop)), saving, detour_cost)


def _can_wait(network: DepotNetwork, estimates: Estimates, visits: Sequence[Visit]) -> bool:
    """Whether the drops after the reload, at their later times, find no tank dry."""
    drops = [(visit.site, visit.eta) for visit in visits if visit.open and visit.kind == "drop" and visit.eta]
    if not drops:
        return True
    outlook = estimates.outlook([tank for tank, _ in drops])
    low = outlook.level_quantile([[eta.timestamp()] for _, eta in drops], 1 - network.settings.service_level)
    return not (low[:, 0] < [network.tanks[tank].unusable if tank in network.tanks else 0.0 for tank, _ in drops]).any()
