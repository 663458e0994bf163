"""Fits trips into the fleet's free time, for policies that say what to deliver but not who goes when."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from msgspec.structs import replace

from ullage.base.clock import moment
from ullage.network.model import Vehicle
from ullage.rules.load_plan import cut_to_load_plan, with_load_plan
from ullage.rules.loading import load_visit
from ullage.rules.work import may_drive, may_serve
from ullage.tours.model import Choice, Tour, Visit
from ullage_routing.duties import useful
from ullage_routing.scheduling import capped_by_hours, schedule
from ullage_routing.situation import Situation


class Dispatch:
    """Each trip becomes a tour of its own: load, drop, and return. Every one passes the feasibility check."""

    def __init__(self, situation: Situation, planned: Iterable[Tour] = ()) -> None:
        self._situation = situation
        self.tours = list(planned)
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
        choice: Choice = "",
    ) -> Tour | None:
        """Give the trip to whichever of `vehicles` can finish it first. None if it fits nowhere before the next plan.

        Without `top_up`, a truck that has enough on board does not load. If the trip fits in no other way, its drops
        are made as small as their sites' hours require.
        """
        situation = self._situation
        self.refusal = "no truck is free before the next plan"
        drafts = list(self._drafts(drops, situation.vehicles if vehicles is None else vehicles, not_before))
        best = self._first_back(drafts, top_up=top_up, cap=False)
        if best is None and not all(situation.hours(situation.network.tanks[drop.site]).always_open for drop in drops):
            best = self._first_back(drafts, top_up=top_up, cap=True)
        if best:
            best = replace(
                best, reason=reason, allocation=allocation, allocation_terms=dict(terms or {}), choice=choice
            )
            self.tours.append(best)
        return best

    def _first_back(self, drafts: Sequence[Tour], *, top_up: bool, cap: bool) -> Tour | None:
        situation = self._situation
        best: Tour | None = None
        for draft in drafts:
            if best and draft.span[0] >= best.span[1]:
                continue
            draft = self._loaded(draft, top_up=top_up)
            tour, problems = schedule(situation, capped_by_hours(situation, draft) if cap else draft, self.tours)
            if problems:
                self.refusal = problems[0]
            elif best is None or tour.span[1] < best.span[1]:
                best = tour
        return best

    def _loaded(self, draft: Tour, *, top_up: bool) -> Tour:
        """With a load first if it needs one, and with its drops cut to what compartments and payload allow."""
        situation, network = self._situation, self._situation.network
        truck = network.vehicles[draft.vehicle]
        cargo, visits = situation.cargo_at(truck, draft.span[0], self.tours), draft.visits
        if not truck.metered:
            visits = tuple(replace(drop, quantity=min(drop.quantity, self._sure_room(drop))) for drop in visits)
        enough = max(truck.capacity * 0.99 if top_up else 0.0, sum(drop.quantity for drop in visits))
        if cargo.quantity < enough or truck.loads_to_order:
            visits = (*load_visit(network, truck, network.base(truck), visits, draft.span[0]), *visits)
        if truck.needs_load_plan:
            visits = cut_to_load_plan(with_load_plan(visits, network, cargo))
        return replace(draft, visits=visits)

    def _sure_room(self, drop: Visit) -> float:
        """Less what other tours bring."""
        situation, tank = self._situation, self._situation.network.tanks[drop.site]
        tours = (tour for tour in (*situation.fixed, *self.tours) if tour.open)
        coming = sum(one.quantity for tour in tours for one in tour.drops if one.open and one.site == tank.id)
        return max(0.0, situation.sure_room(tank, situation.now) - coming)

    def _drafts(self, drops: Sequence[Visit], vehicles: Sequence[Vehicle], not_before: float) -> Iterator[Tour]:
        situation = self._situation
        tanks = [situation.network.tanks[drop.site] for drop in drops]
        trucks = [truck for truck in vehicles if all(may_serve(truck, tank) for tank in tanks)]
        for duty in situation.duties(situation.until, self.tours):
            for truck in trucks:
                # A tour put in ahead of the truck's others would change the load that they count on.
                ready = max([not_before, *(tour.span[1] for tour in self.tours if tour.vehicle == truck.id)])
                for start, _ in useful([(max(duty.start, ready), duty.end_with(truck))], situation.busy(truck)):
                    if may_drive(duty.driver, truck) and math.ceil(start) < situation.until:
                        yield Tour(
                            vehicle=truck.id, driver=duty.driver.id, start=moment(math.ceil(start)), visits=tuple(drops)
                        )
