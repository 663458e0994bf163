"""The world's one line to the services: what it tells them, and what it sees them decide."""

import hashlib
from collections.abc import Callable, Sequence
from typing import ParamSpec, TypeVar

import msgspec

from ullage import events as ev
from ullage.base.state import State
from ullage.depot.changes import folder_changes
from ullage.depot.directory import Directory
from ullage.depot.network import DepotNetwork
from ullage.network.model import Network
from ullage.rules.cargo import OnBoard
from ullage.rules.feasibility import refusals
from ullage.tours.model import Tour
from ullage_simulator.choices import ChoiceTally
from ullage_simulator.system import System

_MOST_PER_SEND = 5000
_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")


class WorldLink:
    """What trucks report waits here until someone needs an answer, so that a step costs few calls."""

    def __init__(self, system: System, network: Network) -> None:
        self._system = system
        self._directory = Directory(network)
        self._waiting: list[ev.Event] = []
        self._late_tickets: list[tuple[float, ev.Delivery]] = []
        self._tours: list[Tour] | None = None
        self._seen: dict[str, int] = {}
        self._failure: BaseException | None = None
        self._hash = hashlib.sha256()
        self.loads: dict[str, OnBoard] = {
            truck.id: min(truck.initial_load, truck.capacity) for truck in network.vehicles.values()
        }
        """What each truck had on board at its last ticket or loading."""
        self.infeasible: dict[str, str] = {}
        """Tours that reached a driver and break a rule, given what the truck truly carries."""
        self.tally = ChoiceTally()
        self.depots = {name: DepotNetwork(name, State()) for name in network.depots}
        for name, commands in folder_changes(network).items():
            for command in commands:
                self.depots[name].apply(command)

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()[:16]

    def post(self, event: ev.Position | ev.Loading) -> None:
        self._waiting.append(event)

    def post_ticket(self, true: ev.Delivery, written: tuple[float, ev.Delivery] | None) -> None:
        """The customer's order is served by the true drop. The services get what was written, when it arrives."""
        self._keep_orders(true)
        if written and written[0] > true.time.timestamp():
            self._late_tickets.append(written)
        elif written:
            self._waiting.append(written[1])

    def post_late_tickets(self, now: float) -> None:
        self._waiting += [ticket for arrives, ticket in self._late_tickets if arrives <= now]
        self._late_tickets = [pair for pair in self._late_tickets if pair[0] > now]

    def send(self, events: Sequence[ev.Event]) -> None:
        """In calls of their own, after what was posted: a plan must not race the dump stop that follows a ticket."""
        waiting, self._waiting = self._waiting, []
        for batch in (waiting, events):
            for first in range(0, len(batch), _MOST_PER_SEND):
                self._ask(self._system.send, batch[first : first + _MOST_PER_SEND])
                self._tours = None

    def order(self, command: ev.SetOrder) -> None:
        self._keep_orders(command)
        self.send([command])

    def tours(self, *, afresh: bool = False) -> list[Tour]:
        """Those that are with a driver."""
        self.send([])
        if self._tours is None or afresh:
            self._tours = [tour for tour in self._ask(self._system.tours) if tour.status in ("planned", "active")]
            for tour in self._tours:
                if self._seen.get(tour.id) != tour.revision:
                    self._note(tour, self._tours)
            self._seen = {tour.id: tour.revision for tour in self._tours}
        return self._tours

    def instruction(self, vehicle: str) -> ev.Instruction | None:
        self.send([])
        if told := self._ask(self._system.instruction, vehicle):
            self._decided(told.tour, told.tank, f"{told.max_quantity:.3f}", f"{told.keep:.3f}")
        return told

    def _ask(self, call: Callable[_Arguments, _Answer], *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Answer:
        """SimPy lets the other trucks act before it raises, and they must not each wait on a system that has failed."""
        if self._failure:
            raise self._failure
        try:
            return call(*args, **kwargs)
        except BaseException as error:
            self._failure = error
            raise

    def _keep_orders(self, event: ev.SetOrder | ev.Delivery) -> None:
        tank = event.order.tank if isinstance(event, ev.SetOrder) else event.tank
        self.depots[self._directory.depot_of_tank(tank)].apply(event)

    def _note(self, tour: Tour, tours: list[Tour]) -> None:
        visits = [(visit.site, visit.kind, f"{visit.quantity:.3f}") for visit in tour.visits]
        self._decided(tour.id, tour.vehicle, tour.driver, round(tour.span[0]), visits)
        self.tally.revised(tour)
        if tour.id not in self._seen and tour.depot in self.depots:
            others = [other for other in tours if other.depot == tour.depot]
            if problems := refusals(tour, self.depots[tour.depot], self.loads.get(tour.vehicle, 0.0), others):
                self.infeasible[tour.id] = problems[0]

    def _decided(self, *parts: object) -> None:
        self._hash.update(msgspec.json.encode(parts))
