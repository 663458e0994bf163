"""The part of a plan that is committed: a tour for each trip that leaves before the next planning time."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from msgspec.structs import replace

from ullage.base.clock import MINUTE, moment
from ullage.tours.model import Tour, Visit
from ullage_routing.planner.problem import Shift, Solution, Stop
from ullage_routing.policies.look_ahead.model import Model
from ullage_routing.policies.look_ahead.ordering import better_orders
from ullage_routing.policies.look_ahead.reasons import tour_reason
from ullage_routing.policies.look_ahead.recall import site_name, trips_of
from ullage_routing.policy import InfeasibleTourError
from ullage_routing.scheduling import schedule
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
        if shift.start < self._model.problem.commit_minutes and not self._add_refined(shift):
            del self.tours[before:]
            self._add_as_found(shift)

    def _add_refined(self, shift: Shift) -> bool:
        """Each trip leaves when the last is back, in the best order that ends no later than the search's."""
        start = -math.inf
        for index, (trip, leaves, ends) in enumerate(self._trips(shift)):
            drafts = self._refined(shift, trip, start if index else leaves, first=index == 0)
            options = (self._tour(shift, stops, time) for stops, time in drafts)
            fitting = (tour for tour, problems in options if not problems and tour.span[1] <= ends + MINUTE)
            if (tour := next((tour for tour in fitting if not tour.late), None)) is None:
                return False
            self.tours.append(replace(tour, reason=tour_reason(self._situation, self._model, trip)))
            start = tour.span[1]
        return True

    def _add_as_found(self, shift: Shift) -> None:
        back = -math.inf
        for trip, leaves, _ in self._trips(shift):
            tour, problems = self._tour(shift, trip, max(leaves, back))
            if problems:
                raise InfeasibleTourError(f"the search's tour for truck {tour.vehicle} breaks a rule: {problems[0]}")
            self.tours.append(replace(tour, reason=tour_reason(self._situation, self._model, trip)))
            back = tour.span[1]

    def _trips(self, shift: Shift) -> Iterator[tuple[list[Stop], float, float]]:
        """Those that leave before the next plan, with when the search has them leave and come back."""
        trips, time = trips_of(shift, self._model), self._model.horizon.time
        times = [max(self._situation.now, time(shift.start)), *(time(trip[0].arrival) for trip in trips[1:])]
        for trip, (leaves, ends) in zip(trips, pairwise([*times, time(shift.end)]), strict=True):
            if math.ceil(leaves - 1e-3) < self._situation.until:
                yield trip, leaves, ends

    def _refined(
        self, shift: Shift, trip: list[Stop], start: float, *, first: bool
    ) -> Iterator[tuple[Sequence[Stop], float]]:
        situation, model = self._situation, self._model
        vehicle = model.fleet.vehicles[shift.truck]
        on_board = situation.cargo_at(vehicle, start, self.tours).quantity
        for stops in (*better_orders(situation, model, shift, trip, on_board), trip):
            sites = [site_name(stop, model) for stop in stops]
            for old in situation.previous:
                same = old.vehicle == vehicle.id and [visit.site for visit in old.visits] == sites
                if same and first and 0 < start - old.span[0] < _KEPT_START_SECONDS:
                    yield stops, old.span[0]
            # The search allows for the largest drops, so a break that it counts on may not be needed so soon.
            if any(stop.break_before for stop in stops):
                yield [stop._replace(break_before=False) for stop in stops], start
            yield stops, start

    def _drops_at(self, stop: Stop) -> list[Stop]:
        stops = (one for shift in self._solution.shifts for one in shift.stops)
        return [one for one in stops if not one.loads and one.site == stop.site]

    def _rooms(self, stop: Stop) -> tuple[float, float]:
        """The search's room in the tank at its first drop, and at this one."""
        problem, first = self._model.problem, min(one.arrival for one in self._drops_at(stop))
        room = problem.tanks[stop.site].room
        return float(room[int(first // problem.step_minutes)]), float(room[int(stop.arrival // problem.step_minutes)])

    def _counted_on(self, stop: Stop) -> float:
        """What the tank must get here to last until its next drop in the plan."""
        drops, problem = self._drops_at(stop), self._model.problem
        later = [int(one.arrival // problem.step_minutes) for one in drops if one.arrival > stop.arrival]
        need = problem.tanks[stop.site].need[: min(later, default=problem.steps)].max(initial=0.0)
        unmet = max(0.0, self._rooms(stop)[0] - problem.tanks[stop.site].holds)
        return max(0.0, float(need) - unmet - sum(one.quantity for one in drops if one.arrival < stop.arrival))

    def _visit(self, stop: Stop) -> Visit:
        model = self._model
        name = site_name(stop, model)
        waits_until = (
            moment(round(model.horizon.time(stop.arrival))) if stop.paused and not stop.layover_before else None
        )
        if stop.loads:
            return Visit(
                site=name,
                kind="load",
                layover_before=stop.layover_before,
                break_before=stop.break_before,
                not_before=waits_until,
            )
        demand = model.demands[stop.site]
        earlier = any(one.arrival < stop.arrival for one in self._drops_at(stop))
        order = demand.order if demand.several_loads or not earlier else None
        room_at_first, room_now = self._rooms(stop)
        return Visit(
            site=name,
            quantity=stop.quantity,
            layover_before=stop.layover_before,
            break_before=stop.break_before,
            not_before=waits_until or (order.earliest if order else None),
            at_least=min(stop.quantity, self._counted_on(stop)),
            always_fill=demand.tank.always_fill,
            order=order.id if order else None,
            unit_value=float(model.problem.tanks[stop.site].value),
            usage_between=room_now - room_at_first if earlier else None,
        )

    def _tour(self, shift: Shift, stops: Sequence[Stop], start: float) -> tuple[Tour, list[str]]:
        situation, fleet = self._situation, self._model.fleet
        vehicle = fleet.vehicles[shift.truck]
        draft = Tour(
            vehicle=vehicle.id,
            driver=fleet.crew[shift.driver].id,
            start=moment(math.ceil(start - 1e-3)),
            visits=tuple(map(self._visit, stops)),
            layover_on_return=shift.layover_on_return,
        )
        return schedule(situation, draft, self.tours)
