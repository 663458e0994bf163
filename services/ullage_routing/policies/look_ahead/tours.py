"""The part of a plan that is committed: a tour for each trip that leaves before the next planning time."""

import math
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from ullage.base.clock import MINUTE, moment
from ullage.rules.feasibility import violations
from ullage.rules.timing import timed
from ullage.tours.model import Tour, Visit
from ullage_routing.dispatch import leave_late
from ullage_routing.planner.problem import Shift, Solution, Stop
from ullage_routing.policies.look_ahead.model import Model
from ullage_routing.policies.look_ahead.ordering import better_orders
from ullage_routing.policies.look_ahead.reasons import tour_reason
from ullage_routing.policies.look_ahead.recall import site_name, trips_of
from ullage_routing.situation import Situation

_KEPT_START_SECONDS = 90 * MINUTE
"""A tour that a driver already has is not moved by less than this."""


class Commitments:
    def __init__(self, situation: Situation, model: Model, solution: Solution) -> None:
        self._situation, self._model, self._solution = situation, model, solution
        self.tours: list[Tour] = []

    def add(self, shift: Shift) -> None:
        """Shifts come in order of start. A change to the search's own timing stands only if all their trips fit."""
        before = len(self.tours)
        if not self._add(shift, refine=True):
            del self.tours[before:]
            self._add(shift, refine=False)

    def _add(self, shift: Shift, *, refine: bool) -> bool:
        situation, model = self._situation, self._model
        start = max(situation.now, model.horizon.time(shift.start))
        trips = trips_of(shift, model)
        for index, trip in enumerate(trips):
            if math.ceil(start - 1e-3) >= situation.until:
                break
            drafts = self._refined(shift, trip, start, first=index == 0) if refine else self._cut_down(trip, start)
            ends_by = model.horizon.time(trips[index + 1][0].arrival if index + 1 < len(trips) else shift.end)
            tours = (self._tour(shift, stops, leaves) for stops, leaves in drafts)
            tour = next((tour for tour in tours if tour and not (refine and tour.span[1] > ends_by + MINUTE)), None)
            if tour:
                self.tours.append(replace(tour, reason=tour_reason(situation, model, trip)))
                start = tour.span[1]
            elif refine:
                return False
        return True

    def _refined(
        self, shift: Shift, trip: list[Stop], start: float, *, first: bool
    ) -> Iterator[tuple[Sequence[Stop], float]]:
        situation, model = self._situation, self._model
        vehicle = model.fleet.vehicles[shift.truck]
        on_board = situation.load_at(vehicle, start, self.tours)
        for stops in (*better_orders(situation, model, shift, trip, on_board), trip):
            sites = [site_name(stop, model) for stop in stops]
            for old in situation.previous:
                same = old.vehicle == vehicle.id and [visit.site for visit in old.visits] == sites
                if same and first and 0 < start - old.span[0] < _KEPT_START_SECONDS:
                    yield stops, old.span[0]
            yield stops, start

    def _cut_down(self, trip: list[Stop], start: float) -> Iterator[tuple[Sequence[Stop], float]]:
        """The trip as found; else, where the feasibility check is stricter than the search, less some drops."""
        yield trip, start
        for index in reversed(range(len(trip))):
            yield trip[:index] + trip[index + 1 :], start
        for end in range(len(trip) - 2, 0, -1):
            yield trip[:end], start

    def _counted_on(self, stop: Stop) -> float:
        """What the tank must get here to last until its next drop in the plan."""
        drops = [
            one for shift in self._solution.shifts for one in shift.stops if not one.loads and one.site == stop.site
        ]
        problem = self._model.problem
        later = [int(one.arrival // problem.step_minutes) for one in drops if one.arrival > stop.arrival]
        need = problem.tanks[stop.site].need[: min(later, default=problem.steps)].max(initial=0.0)
        return max(0.0, float(need) - sum(one.quantity for one in drops if one.arrival < stop.arrival))

    def _visit(self, stop: Stop) -> Visit:
        model = self._model
        name = site_name(stop, model)
        waits_until = (
            moment(round(model.horizon.time(stop.arrival))) if stop.paused and not stop.layover_before else None
        )
        if stop.loads:
            return Visit(site=name, kind="load", layover_before=stop.layover_before, not_before=waits_until)
        demand = model.demands[stop.site]
        order = demand.order if not any(name in tour.promised for tour in self.tours) else None
        return Visit(
            site=name,
            quantity=stop.quantity,
            layover_before=stop.layover_before,
            not_before=waits_until or (order.earliest if order else None),
            at_least=min(stop.quantity, self._counted_on(stop)),
            always_fill=demand.tank.always_fill,
            order=order.id if order else None,
        )

    def _tour(self, shift: Shift, stops: Sequence[Stop], start: float) -> Tour | None:
        situation, fleet = self._situation, self._model.fleet
        vehicle = fleet.vehicles[shift.truck]
        draft = Tour(
            vehicle=vehicle.id,
            driver=fleet.crew[shift.driver].id,
            start=moment(math.ceil(start - 1e-3)),
            visits=tuple(map(self._visit, stops)),
            layover_on_return=shift.layover_on_return,
        )
        on_board = situation.load_at(vehicle, draft.span[0], self.tours)
        tour = leave_late(timed(draft, situation.network, on_board), situation, on_board)
        others = [*situation.fixed, *self.tours]
        return None if violations(tour, situation.network, situation.loads.get(vehicle.id, 0.0), others) else tour
