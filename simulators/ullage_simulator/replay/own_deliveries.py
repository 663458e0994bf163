"""A check of the what-if's model: the firm's own deliveries, driven in the world in which policies are tried."""

import dataclasses
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY, moment
from ullage.network.model import Vehicle
from ullage.tours.model import Compartment, Tour, Visit
from ullage_simulator.loop import Cadence, Outcome, Simulation
from ullage_simulator.replay.past import Past
from ullage_simulator.replay.past_tours import PastLoad, PastTour
from ullage_simulator.spec import WorldSpec
from ullage_simulator.world.model import World

COMPARED = ("cost_per_unit", "cost", "deliveries", "delivered", "distance")
"""The figures whose largest gap is the model's error."""
_SPARE = 1.05
"""A truck has this much of what its tickets add up to on board, as a fill may take more in the model."""


class ModelCheck(Struct, frozen=True, kw_only=True):
    replayed: Outcome
    gaps_percent: dict[str, float]
    """By how much each of `COMPARED` lies above the records."""
    error_percent: float
    """The largest of them, either way."""
    stops_not_made: dict[str, int]
    """By the simulated driver's reason."""


def check_model(past: Past, seed: int) -> ModelCheck:
    """Simulated trucks drive the real tours. They fill where a ticket says so, and otherwise pump its quantity."""
    trucks = {name: _metered(truck) for name, truck in past.network.vehicles.items()}
    recorded = dataclasses.replace(past.recorded, past=(), reading_hours={}, weather=())
    world = World(replace(past.network, vehicles=trucks), WorldSpec(), seed, recorded=recorded)
    simulation = Simulation(world, _RealDispatch(past.tours), Cadence(fix_seconds=DAY))
    replayed = replace(simulation.run((past.end - world.start) / DAY), policy="own deliveries")
    gaps = {
        name: round(100 * ((getattr(replayed, name) or 0.0) / real - 1), 2)
        for name in COMPARED
        if (real := getattr(past.actual, name))
    }
    return ModelCheck(
        replayed=replayed,
        gaps_percent=gaps,
        error_percent=max(map(abs, gaps.values()), default=0.0),
        stops_not_made=dict(Counter(skip.reason for skip in simulation.books.skips)),
    )


def _metered(truck: Vehicle) -> Vehicle:
    """Tickets do not say what was in which compartment, so each product gets one that can hold the whole load."""
    sizes = (truck.capacity,) * len(truck.products) if len(truck.products) > 1 else ()
    return replace(truck, metered=True, compartments=sizes, payload_kg=None)


class _RealStop(NamedTuple):
    tour: Tour
    instruction: ev.Instruction


class _RealDispatch:
    """A `System` that decides nothing: it hands each truck its next real tour, stop by stop."""

    def __init__(self, days: Sequence[PastTour]) -> None:
        self._ahead: dict[str, deque[_RealStop]] = defaultdict(deque)
        self._on_board: dict[str, float] = defaultdict(float)
        trips = [(start, day, loads) for day in days for start, loads in _trips(day)]
        for number, (start, day, loads) in enumerate(sorted(trips, key=lambda trip: trip[0])):
            self._add(f"real-{number:07}", start, day, loads)

    def _add(self, name: str, start: float, day: PastTour, loads: Sequence[PastLoad]) -> None:
        truck, visits, instructions = day.vehicle, [], []
        for load in loads:
            visits += self._loading(truck, load)
            for tank, delivery in load.stops:
                visits.append(Visit(site=tank.id, quantity=delivery.quantity, eta=moment(delivery.seen)))
                most = tank.capacity if delivery.ticket and delivery.ticket.filled else delivery.quantity
                number = truck.products.index(tank.product) + 1 if tank.product in truck.products else 1
                instructions.append(
                    ev.Instruction(
                        vehicle=truck.id,
                        tour=name,
                        tank=tank.id,
                        time=moment(start),
                        max_quantity=most,
                        keep=0.0,
                        reason="as its ticket says",
                        compartments=(Compartment(number=number, quantity=most),),
                    )
                )
        tour = Tour(id=name, vehicle=truck.id, driver=day.driver, start=moment(round(start)), visits=tuple(visits))
        self._ahead[truck.id].extend(_RealStop(tour, one) for one in instructions)

    def _loading(self, truck: Vehicle, load: PastLoad) -> list[Visit]:
        """No visit where what is left from the last load is enough."""
        wanted = [sum(one.quantity for tank, one in load.stops if tank.product == name) for name in truck.products]
        if len(wanted) > 1:
            plan = tuple(
                Compartment(number=number, product=name, quantity=_SPARE * quantity)
                for number, (name, quantity) in enumerate(zip(truck.products, wanted, strict=True), 1)
            )
            return [Visit(site=load.site.id, kind="load", compartments=plan)]
        enough = self._on_board[truck.id] >= _SPARE * wanted[0]
        self._on_board[truck.id] = (self._on_board[truck.id] if enough else truck.capacity) - wanted[0]
        return [] if enough else [Visit(site=load.site.id, kind="load")]

    def send(self, events: Sequence[ev.Event]) -> None:
        for event in events:
            if isinstance(event, ev.Delivery) and event.vehicle:
                self._ahead[event.vehicle].popleft()
            elif isinstance(event, ev.SkipStop):
                for truck, drops in self._ahead.items():
                    left = (one for one in drops if (one.tour.id, one.instruction.tank) != (event.tour, event.tank))
                    self._ahead[truck] = deque(left)

    def tours(self) -> list[Tour]:
        return sorted((drops[0].tour for drops in self._ahead.values() if drops), key=lambda tour: tour.id)

    def instruction(self, vehicle: str) -> ev.Instruction | None:
        return self._ahead[vehicle][0].instruction if self._ahead[vehicle] else None


def _trips(day: PastTour) -> Iterator[tuple[float, list[PastLoad]]]:
    """A day's loads, cut where the truck loads at its base, so that it can wait there unpaid for the next."""
    base = day.vehicle.base or day.vehicle.depot
    cuts = [at for at, load in enumerate(day.loads) if at == 0 or load.site.id == base]
    for first, after in zip(cuts, [*cuts[1:], len(day.loads)], strict=True):
        yield day.starts[first], day.loads[first:after]
