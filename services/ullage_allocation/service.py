"""The allocation service: keeps one instruction per truck, for its next drop, and proposes dumps and skips."""

from collections.abc import Sequence
from datetime import datetime

from msgspec import Struct
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import MINUTE
from ullage.base.state import Schema, State
from ullage.depot import views
from ullage.depot.network import DepotNetwork
from ullage.estimator.outlook import Estimates
from ullage.pumping.belief import LevelBelief
from ullage.pumping.instruction import instruct
from ullage.pumping.trip import next_trip
from ullage.rules.cargo import OnBoard, on_board_of
from ullage.tours.model import Tour, VehicleState
from ullage_allocation.dumping import choose_dump, visits_made
from ullage_allocation.skipping import why_skip

_NEWS_SHARE = 0.02
"""Of a tank's capacity: a smaller change in its expected level leaves the driver's instruction alone."""
_GAUGING_SECONDS = 10 * MINUTE
"""A reading this soon after the arrival shows the tank as it was found. A later one shows it being filled."""


class _Expected(Struct, frozen=True):
    arrival: float
    level: LevelBelief


class _Basis(Struct, frozen=True):
    """What a truck's instruction rests on."""

    tanks: dict[str, _Expected]
    arrived: datetime | None = None
    served: bool = False
    """The stop is over, and the tour is about to say so."""


class _Dumps(Struct, frozen=True):
    """A tour's latest proposal."""

    after_visits: int
    proposal: ev.DumpProposed
    answered: bool = False


class _Skip(Struct, frozen=True):
    """A tour's latest proposal."""

    proposal: ev.SkipProposed
    answered: bool = False


_TOURS = Schema("tours", Tour)
_TRUCKS = Schema("trucks", VehicleState)
_BASES = Schema("bases", _Basis)
_DUMPS = Schema("dumps", _Dumps)
_SKIPS = Schema("skips", _Skip)


class Allocation:
    def __init__(self, depot: str, state: State) -> None:
        self._network = DepotNetwork(depot, state)
        self._estimates = Estimates(self._network, state)
        self._tours = state.table(_TOURS)
        self._trucks = state.table(_TRUCKS)
        self._bases = state.table(_BASES)
        self._dumps = state.table(_DUMPS)
        self._skips = state.table(_SKIPS)
        self._instructions = state.table(views.INSTRUCTIONS)
        self._outputs: list[ev.Event] = []
        self._index()

    def awaits_verdict(self) -> bool:
        dumps, skips = self._dumps.values(), self._skips.values()
        return not (all(dump.answered for dump in dumps) and all(skip.answered for skip in skips))

    def handle(self, events: Sequence[ev.Event]) -> list[ev.Event]:
        outputs = self._outputs = []
        for event in events:
            if type(event) is ev.Estimate:
                self._estimates.apply(event)
                for vehicle in self._heading_for.get(event.tank, ()):
                    self._estimated(vehicle, event)
            else:
                self._network.apply(event)
                self._estimates.apply(event)
                self._handle(event)
        return outputs

    def _handle(self, event: ev.Event) -> None:
        match event:
            case ev.TourChanged():
                self._tour_changed(event)
            case ev.VehicleChanged(state=truck):
                before, basis = self._trucks.get(truck.vehicle), self._bases.get(truck.vehicle)
                self._trucks[truck.vehicle] = truck
                reloaded = before and (before.load, before.compartments) != (truck.load, truck.compartments)
                if basis and not basis.served and before and before.tour == truck.tour and reloaded:
                    self._refresh(truck.vehicle)
            case ev.Delivery(tank=site) | ev.Departed(site=site):
                for vehicle in self._heading_for.get(site, ()):
                    if event.vehicle in (None, vehicle) and self._instructions[vehicle].tank == site:
                        self._bases[vehicle] = replace(self._bases[vehicle], served=True)
            case ev.Tick():
                # The ticket was for an earlier visit, since the tour has not moved on.
                self._refresh_all([vehicle for vehicle, basis in self._bases.items() if basis.served])
            case ev.Verdict():
                self._answered(event)
            case ev.SetTank():
                self._refresh_all(self._heading_for.get(event.tank.id, []))
            case ev.SetOrder():
                self._refresh_all(self._heading_for.get(event.order.tank, []))
            case ev.SetSettings() | ev.SetVehicle() | ev.SetPlace() | ev.SetCalendarEntry() | ev.Retire():
                if isinstance(event, ev.Retire) and event.kind == "vehicle":
                    self._trucks.pop(event.name, None)
                self._refresh_all(list(self._bases))

    def _tour_changed(self, change: ev.TourChanged) -> None:
        tour, before = change.tour, self._tours.get(change.tour.id)
        if tour.open:
            self._tours[tour.id] = tour
        else:
            self._tours.pop(tour.id, None)
            self._dumps.pop(tour.id, None)
            self._skips.pop(tour.id, None)
        if change.cause == "eta":
            return
        if before and before.vehicle != tour.vehicle:
            self._refresh(before.vehicle)
        a_stop_ended = change.cause == "progress" or (before and visits_made(before) < visits_made(tour))
        if tour.status == "active" and a_stop_ended and self._propose_dump(tour):
            self._withdraw(tour.vehicle)
        else:
            self._refresh(tour.vehicle)

    def _propose_dump(self, tour: Tour) -> bool:
        last, made = self._dumps.get(tour.id), visits_made(tour)
        if last and (not last.answered or last.after_visits >= made):
            return False
        others = [other for other in self._tours.values() if other.id != tour.id]
        proposal = choose_dump(self._network, self._estimates, tour, others, self._on_board(tour.vehicle))
        if proposal:
            self._dumps[tour.id] = _Dumps(made, proposal)
            self._outputs.append(proposal)
        return proposal is not None

    def _answered(self, verdict: ev.Verdict) -> None:
        for name, dump in self._dumps.items():
            if dump.proposal.id == verdict.id:
                self._dumps[name] = replace(dump, answered=True)
                self._refresh(self._tours[name].vehicle)
        for name, skip in self._skips.items():
            if skip.proposal.id == verdict.id:
                self._skips[name] = replace(skip, answered=True)

    def _propose_skip(self, tour: Tour, tank: str, reason: str) -> None:
        """Propose to skip a stop.

        A tour that has not begun keeps the stop until it does, as much may change by then.
        """
        name, last = f"{tour.id}-skip-{tour.revision}", self._skips.get(tour.id)
        if tour.status == "active" and not (last and last.proposal.id == name):
            proposal = ev.SkipProposed(id=name, tour=tour.id, revision=tour.revision, tank=tank, reason=reason)
            self._skips[tour.id] = _Skip(proposal)
            self._outputs.append(proposal)

    def _estimated(self, vehicle: str, estimate: ev.Estimate) -> None:
        basis, tank = self._bases[vehicle], self._network.tanks.get(estimate.tank)
        arrived = basis.arrived if self._instructions[vehicle].tank == estimate.tank else None
        if basis.served or not tank or (arrived and (estimate.as_of - arrived).total_seconds() > _GAUGING_SECONDS):
            return
        arrival, level = basis.tanks[tank.id].arrival, basis.tanks[tank.id].level
        means, sds = self._estimates.outlook([tank.id]).level([arrival])
        if abs(means[0, 0] - level.mean) + abs(sds[0, 0] - level.sd) > tank.capacity * _NEWS_SHARE:
            self._refresh(vehicle, gauged=arrived is not None)

    def _on_board(self, vehicle: str) -> OnBoard:
        state = self._trucks.get(vehicle)
        return on_board_of(self._network.vehicles.get(vehicle), state) if state else 0.0

    def _refresh_all(self, vehicles: Sequence[str]) -> None:
        for vehicle in vehicles:
            self._refresh(vehicle)

    def _refresh(self, vehicle: str, *, gauged: bool = False) -> None:
        own = (tour for tour in self._tours.values() if tour.vehicle == vehicle and tour.status != "proposed")
        tours = sorted(own, key=lambda tour: (tour.status != "active", tour.start))
        old, basis = self._instructions.get(vehicle), self._bases.get(vehicle)
        here = next((visit for tour in tours for visit in tour.drops if visit.status == "arrived"), None)
        found = None
        if here and old and basis and not gauged and (old.tank, basis.arrived) == (here.site, here.eta):
            found = basis.tanks[here.site].level
        trip = next_trip(self._network, self._estimates.outlook, tours, self._on_board(vehicle), found=found)
        if trip is None:
            self._withdraw(vehicle)
            return
        new = instruct(trip, self._network.settings, self._network.now or trip.tour.start)
        if (dump := self._dumps.get(trip.tour.id)) and trip.drops[0].visit.dump and dump.proposal.tank == new.tank:
            new = replace(new, reason=f"{new.reason} Extra stop: {dump.proposal.reason}")
        if why := why_skip(self._network, trip, new.expected_quantity):
            nothing = {"max_quantity": 0.0, "expected_quantity": 0.0, "compartments": (), "read_gauge": False}
            new = replace(new, keep=trip.load * (len(trip.drops) > 1), reason=why, **nothing)
            self._propose_skip(trip.tour, new.tank, why)
        expected = {drop.tank.id: _Expected(drop.arrival, drop.level) for drop in reversed(trip.drops)}
        self._bases[vehicle] = _Basis(expected, trip.drops[0].visit.eta if new.on_scene else None)
        if old is None or replace(new, time=old.time) != old:
            self._instructions[vehicle] = new
            self._outputs.append(new)
        self._index()

    def _withdraw(self, vehicle: str) -> None:
        if self._instructions.pop(vehicle, None):
            del self._bases[vehicle]
            self._outputs.append(ev.InstructionWithdrawn(vehicle=vehicle))
            self._index()

    def _index(self) -> None:
        self._heading_for: dict[str, list[str]] = {}
        for vehicle, basis in self._bases.items():
            for tank in basis.tanks:
                self._heading_for.setdefault(tank, []).append(vehicle)
