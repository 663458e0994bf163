"""What messages call a truck or a driver."""

from ullage.network.model import Driver, Vehicle


def truck_name(truck: Vehicle) -> str:
    return _titled("truck", truck)


def driver_name(driver: Driver) -> str:
    return _titled("driver", driver)


def _titled(noun: str, part: Vehicle | Driver) -> str:
    """Its name, else its id after the noun: "truck V1", but not "truck Truck 1"."""
    return part.name or (part.id if part.id.casefold().startswith(noun) else f"{noun} {part.id}")
