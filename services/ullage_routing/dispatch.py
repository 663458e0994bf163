"""Fits trips into the fleet's free time, for policies that say what to deliver but not who goes when."""

import math
from collections.abc import Iterator, Mapping, Sequence

from msgspec.structs import replace

from ullage.base.clock import moment
from ullage.network.model import Vehicle
from ullage.rules.feasibility import may_drive, may_serve, violations
from ullage.rules.timing import load_visit, timed, work_seconds
from ullage.tours.model import Tour, Visit
from ullage_routing.situation import Situation, without


def leave_late(tour: Tour, situation: Situation, on_board: float) -> Tour:
    """A timed tour, moved later by the time that it would stand waiting for its first drop to open."""
    network = situation.network
    place, clock = network.site(network.id), tour.span[0]
    for index, visit in enumerate(tour.visits):
        site = network.site(visit.site)
        if not (place and site and visit.eta):
            break
        clock += network.travel.leg(place, site).seconds
        if visit.kind == "drop":
            start = math.floor(min(tour.span[0] + visit.eta.timestamp() - clock, situation.until - 1))
            if start > tour.span[0] + 1 and not any(ahead.layover_before for ahead in tour.visits[: index + 1]):
                visits = (
                    *(replace(ahead, eta=None, not_before=None) for ahead in tour.visits[:index]),
                    *tour.visits[index:],
                )
                later = timed(replace(tour, start=moment(start), visits=visits), network, on_board)
                return later if later.span[1] <= tour.span[1] + 1 else tour
            break
        place, clock = site, clock + work_seconds(site, network.vehicles[tour.vehicle], visit.quantity)
    return tour


class Dispatch:
    """Each trip becomes a tour of its own: load, drop, and return. Every one passes the feasibility check."""

    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self.tours: list[Tour] = []
        self.refusal = ""
        """Why the last trip did not fit."""

    def add(
        self,
        drops: Sequence[Visit],
        *,
        reason: str,
        vehicles: Sequence[Vehicle] | None = None,
        not_before: float = 0.0,
        top_up: bool = True,
        allocation: str = "",
        terms: Mapping[str, float] | None = None,
    ) -> Tour | None:
        """Give the trip to whichever of `vehicles` can finish it first. None if it fits nowhere before the next plan.

        Without `top_up`, a truck that has enough on board does not load.
        """
        situation, network = self._situation, self._situation.network
        self.refusal = "no truck is free before the next plan"
        best: Tour | None = None
        for draft in self._drafts(drops, situation.vehicles if vehicles is None else vehicles, not_before):
            if best and draft.span[0] >= best.span[1]:
                continue
            truck = network.vehicles[draft.vehicle]
            on_board = situation.load_at(truck, draft.span[0], self.tours)
            enough = truck.capacity * 0.99 if top_up else 0.0
            if on_board < max(enough, sum(drop.quantity for drop in drops)):
                load = load_visit(network, truck, network.depot, network.tanks[drops[0].site])
                draft = replace(draft, visits=(*load, *drops))
            tour = leave_late(timed(draft, network, on_board), situation, on_board)
            if problems := violations(
                tour, network, situation.loads.get(truck.id, 0.0), [*situation.fixed, *self.tours]
            ):
                self.refusal = problems[0]
            elif best is None or tour.span[1] < best.span[1]:
                best = tour
        if best:
            best = replace(best, reason=reason, allocation=allocation, allocation_terms=dict(terms or {}))
            self.tours.append(best)
        return best

    def _drafts(self, drops: Sequence[Visit], vehicles: Sequence[Vehicle], not_before: float) -> Iterator[Tour]:
        situation = self._situation
        tanks = [situation.network.tanks[drop.site] for drop in drops]
        trucks = [truck for truck in vehicles if all(may_serve(truck, tank) for tank in tanks)]
        for duty in situation.duties(situation.until, self.tours):
            for truck in trucks:
                # A tour put in ahead of the truck's others would change the load that they count on.
                ready = max([not_before, *(tour.span[1] for tour in self.tours if tour.vehicle == truck.id)])
                for start, _ in without([(max(duty.start, ready), duty.end)], situation.busy(truck)):
                    if may_drive(duty.driver, truck) and math.ceil(start) < situation.until:
                        yield Tour(
                            vehicle=truck.id, driver=duty.driver.id, start=moment(math.ceil(start)), visits=tuple(drops)
                        )
