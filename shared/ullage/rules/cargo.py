"""What a truck carries. All arithmetic of loading and dropping is here."""

from collections.abc import Iterable
from typing import NamedTuple

from msgspec.structs import replace

from ullage.network.model import Vehicle
from ullage.tours.model import Compartment, Tour, VehicleState, Visit

Held = tuple[Compartment, ...]
"""The compartments that hold something, by number."""
OnBoard = float | Held
"""A quantity says all, unless the truck loads to order."""
SLACK_SHARE = 1e-6
"""Of a truckload: allowed in every comparison of quantities."""
HEEL_SHARE = 0.002
"""Of a compartment. Meters disagree by this much, so less counts as empty."""


def total(compartments: Iterable[Compartment]) -> float:
    return sum(one.quantity for one in compartments)


def spread(vehicle: Vehicle, quantity: float) -> Held:
    """Spread one product over a truck's compartments, the smallest first."""
    held = []
    for number, size in sorted(enumerate(vehicle.sizes, 1), key=lambda pair: (pair[1], -pair[0])):
        if (part := min(size, quantity)) > size * 1e-9:
            held.append(Compartment(number=number, product=vehicle.products[0], quantity=part))
            quantity -= part
    return tuple(sorted(held, key=lambda one: one.number))


def on_board_of(vehicle: Vehicle | None, state: VehicleState) -> OnBoard:
    return state.compartments if vehicle and vehicle.loads_to_order and state.compartments else state.load


class Cargo(NamedTuple):
    vehicle: Vehicle
    quantity: float
    held: Held

    @classmethod
    def of(cls, vehicle: Vehicle, on_board: OnBoard) -> "Cargo":
        if isinstance(on_board, tuple) and vehicle.loads_to_order:
            held = tuple(one for one in on_board if one.number <= len(vehicle.sizes) and one.quantity > 0)
            return cls(vehicle, total(held), held)
        quantity = min(total(on_board) if isinstance(on_board, tuple) else on_board, vehicle.capacity)
        return cls(vehicle, quantity, spread(vehicle, quantity) if vehicle.needs_load_plan else ())

    @property
    def capacity(self) -> float:
        return self.vehicle.capacity

    @property
    def on_board(self) -> OnBoard:
        return self.held if self.vehicle.loads_to_order else self.quantity

    def of_product(self, product: str) -> float:
        if not self.vehicle.loads_to_order:
            return self.quantity
        return total(one for one in self.held if one.product == product)

    def moved_at(self, visit: Visit) -> float:
        """What is loaded or pumped there. A load fills the truck, unless it is a part load or has a load plan."""
        if visit.kind == "drop" or (visit.part_load and not self.vehicle.loads_to_order):
            return visit.quantity
        return max(0.0, self.after(visit).quantity - self.quantity)

    def after(self, visit: Visit) -> "Cargo":
        vehicle = self.vehicle
        if vehicle.loads_to_order:
            return self.less(visit.compartments) if visit.kind == "drop" else self._loaded(visit.compartments)
        if visit.kind == "drop":
            return Cargo.of(vehicle, max(0.0, self.quantity - visit.quantity))
        full = total(visit.compartments) if visit.compartments and vehicle.payload_kg else self.capacity
        return Cargo.of(vehicle, self.quantity + visit.quantity if visit.part_load else full)

    def _loaded(self, plan: Held) -> "Cargo":
        return Cargo.of(self.vehicle, plan) if plan else self

    def less(self, drawn: Iterable[Compartment]) -> "Cargo":
        taken = {one.number: one.quantity for one in drawn}
        left = (replace(one, quantity=one.quantity - taken.get(one.number, 0.0)) for one in self.held)
        kept = (
            one
            for one in left
            if one.number not in taken or one.quantity > HEEL_SHARE * self.vehicle.sizes[one.number - 1]
        )
        return Cargo.of(self.vehicle, tuple(kept))

    def after_all(self, visits: Iterable[Visit]) -> "Cargo":
        """The cargo after these visits, if the open ones go as planned."""
        cargo = self
        for visit in visits:
            if visit.open:
                cargo = cargo.after(visit)
        return cargo


def cargo_at(vehicle: Vehicle, on_board: OnBoard, tours: Iterable[Tour], time: float) -> Cargo:
    """What a truck will have at `time`, from what it has now and its open tours that start before then."""
    cargo = Cargo.of(vehicle, on_board)
    earlier = (tour for tour in tours if tour.open and tour.vehicle == vehicle.id and tour.span[0] < time)
    for tour in sorted(earlier, key=lambda tour: tour.start):
        cargo = cargo.after_all(tour.visits)
    return cargo
