"""A simulated truck's cargo: loading by the plan, and pumping by the instruction."""

from ullage import events as ev
from ullage.base.clock import moment
from ullage.network.model import Tank, Vehicle
from ullage.rules.cargo import OnBoard
from ullage.tours.model import Visit
from ullage_simulator.books import WorldBooks
from ullage_simulator.world.hold import Hold
from ullage_simulator.world.model import World
from ullage_simulator.world.tanks import Drop

_WEIGHBRIDGE_KG = 20.0
"""Its smallest step. Heels that count as empty weigh less."""


class OneProduct:
    """A metered truck with one product."""

    def __init__(self, vehicle: Vehicle, world: World, books: WorldBooks) -> None:
        self._vehicle, self._world, self._books = vehicle, world, books
        self.quantity = min(vehicle.initial_load, vehicle.capacity)

    @property
    def on_board(self) -> OnBoard:
        return self.quantity

    def load(self, visit: Visit, now: float, name: str) -> ev.Loading:
        truck, before = self._vehicle, self.quantity
        full = sum(one.quantity for one in visit.compartments) or truck.capacity
        part = min(truck.capacity - before, visit.quantity) if visit.part_load else None
        self.quantity = max(before, full) if part is None else before + part
        self._books.loaded += self.quantity - before
        if truck.payload_kg:
            self._weigh(self.quantity * (self._world.network.products[truck.product].density or 0.0))
        return ev.Loading(vehicle=truck.id, time=moment(now), quantity=part, id=name)

    def _weigh(self, kilograms: float) -> None:
        if payload := self._vehicle.payload_kg:
            self._books.payload_shares.append(kilograms / payload)
            self._books.overweight_loads += kilograms > payload + _WEIGHBRIDGE_KG

    def pump(
        self, tank: Tank, ahead: list[Visit], told: ev.Instruction | None, per_second: float
    ) -> tuple[Drop, tuple[int, ...]]:
        """The drop, and the compartments that its ticket names.

        With no instruction, the driver keeps back what the plan needs before the next load.
        """
        next_load = next((at for at, visit in enumerate(ahead) if visit.kind == "load"), len(ahead))
        later = sum(visit.quantity for visit in ahead[1:next_load])
        most = told.max_quantity if told else max(ahead[0].quantity, self.quantity - later)
        drop = self._world.pump(tank, min(self.quantity, most), per_second, self._vehicle.id)
        self.quantity -= drop.quantity
        return drop, ()


class ByCompartment(OneProduct):
    """A truck with several products, or with no meter."""

    def __init__(self, vehicle: Vehicle, world: World, books: WorldBooks) -> None:
        super().__init__(vehicle, world, books)
        self._hold = Hold(vehicle, world.network.products)

    @property
    def on_board(self) -> OnBoard:
        return self._hold.compartments

    def load(self, visit: Visit, now: float, name: str) -> ev.Loading:
        self._books.mixed_compartments += self._hold.load(visit.compartments)
        self._books.loaded += self._hold.quantity - self.quantity
        self.quantity = self._hold.quantity
        self._weigh(self._hold.kilograms)
        held = self._hold.compartments
        return ev.Loading(
            vehicle=self._vehicle.id, time=moment(now), compartments=held, on_board=self.quantity, id=name
        )

    def pump(
        self, tank: Tank, ahead: list[Visit], told: ev.Instruction | None, per_second: float
    ) -> tuple[Drop, tuple[int, ...]]:
        hold, tanks = self._hold, self._world.tanks
        named = (*told.compartments, *told.if_room) if told else ahead[0].compartments
        numbers = [one.number for one in named if hold.held(one.number, tank.product)]
        if self._vehicle.metered:
            most = told.max_quantity if told else ahead[0].quantity
        else:
            numbers = self._that_fit(tank, numbers)
            most = float("inf")
        most = min(most, sum(hold.held(number, tank.product) for number in numbers))
        if self._vehicle.metered:
            drop = self._world.pump(tank, most, per_second, self._vehicle.id)
        else:
            drop = tanks.pump(tank.id, most, per_second, self._vehicle.id)
        hold.drain(numbers, tank.product, drop.quantity)
        self.quantity = hold.quantity
        return drop, tuple(numbers)

    def _that_fit(self, tank: Tank, numbers: list[int]) -> list[int]:
        """The driver dips the tank before each compartment."""
        tanks, fitting = self._world.tanks, []
        room = tank.room(float(tanks.levels[tanks.row[tank.id]]))
        for number in numbers:
            if (held := self._hold.held(number, tank.product)) <= room:
                fitting.append(number)
                room -= held
        self._books.compartments_poured += len(fitting)
        self._books.compartments_refused += len(numbers) - len(fitting)
        return fitting
