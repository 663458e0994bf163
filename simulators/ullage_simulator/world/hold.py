"""What is truly in a truck's compartments. These books share no code with the services' load plans."""

from collections.abc import Iterable, Mapping

from ullage.network.model import Product, Vehicle
from ullage.tours.model import Compartment

_HEEL_SHARE = 0.002
"""Of a compartment: so little may stay under another product."""


class Hold:
    def __init__(self, vehicle: Vehicle, products: Mapping[str, Product]) -> None:
        self._vehicle, self._products = vehicle, products
        self._contents = [("", 0.0)] * len(vehicle.sizes)
        left = vehicle.initial_load
        for index, size in sorted(enumerate(vehicle.sizes), key=lambda pair: (pair[1], -pair[0])):
            self._contents[index], left = (vehicle.products[0], min(size, left)), max(0.0, left - size)

    @property
    def compartments(self) -> tuple[Compartment, ...]:
        """As a driver would report them: a heel counts as empty."""
        return tuple(
            Compartment(number=number, product=product, quantity=held)
            for number, (size, (product, held)) in enumerate(zip(self._vehicle.sizes, self._contents, strict=True), 1)
            if held > _HEEL_SHARE * size
        )

    @property
    def quantity(self) -> float:
        return sum(held for _, held in self._contents)

    @property
    def kilograms(self) -> float:
        return sum(
            held * (self._products[name].density or 0.0) for name, held in self._contents if name in self._products
        )

    def load(self, plan: Iterable[Compartment]) -> int:
        """Do as the load plan says, and return how many compartments that leaves with two products."""
        mixed = 0
        for one in plan:
            size, (product, held) = self._vehicle.sizes[one.number - 1], self._contents[one.number - 1]
            mixed += product != one.product and held > _HEEL_SHARE * size + 1
            self._contents[one.number - 1] = one.product or "", min(size, max(held, one.quantity))
        return mixed

    def held(self, number: int, product: str) -> float:
        """0 if that compartment has another product."""
        own, held = self._contents[number - 1]
        return held if own == product else 0.0

    def drain(self, numbers: Iterable[int], product: str, quantity: float) -> None:
        for number in numbers:
            if part := min(quantity, self.held(number, product)):
                self._contents[number - 1] = product, self.held(number, product) - part
                quantity -= part
