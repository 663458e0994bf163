"""What a truck carries. All arithmetic of loading and dropping is here."""

from collections.abc import Iterable
from typing import NamedTuple

from ullage.network.model import Vehicle
from ullage.tours.model import Tour, Visit


class Cargo(NamedTuple):
    capacity: float
    quantity: float

    @classmethod
    def of(cls, vehicle: Vehicle, quantity: float) -> "Cargo":
        return cls(vehicle.capacity, min(quantity, vehicle.capacity))

    def moved_at(self, visit: Visit) -> float:
        """What is loaded or pumped there. A load fills the truck, unless it is a part load."""
        return self.capacity - self.quantity if visit.kind == "load" and not visit.part_load else visit.quantity

    def after(self, visit: Visit) -> "Cargo":
        if visit.kind == "drop":
            return Cargo(self.capacity, max(0.0, self.quantity - visit.quantity))
        loaded = self.quantity + visit.quantity if visit.part_load else self.capacity
        return Cargo(self.capacity, min(self.capacity, loaded))

    def after_all(self, visits: Iterable[Visit]) -> "Cargo":
        """If those that are still open go as planned."""
        cargo = self
        for visit in visits:
            if visit.open:
                cargo = cargo.after(visit)
        return cargo


def load_at(vehicle: Vehicle, on_board: float, tours: Iterable[Tour], time: float) -> float:
    """What a truck will have at `time`, from what it has now and its open tours that start before then."""
    cargo = Cargo.of(vehicle, on_board)
    earlier = (tour for tour in tours if tour.open and tour.vehicle == vehicle.id and tour.span[0] < time)
    for tour in sorted(earlier, key=lambda tour: tour.start):
        cargo = cargo.after_all(tour.visits)
    return cargo.quantity
