"""Which depot an event belongs to."""

from collections.abc import Iterable

from ullage import events as ev
from ullage.errors import InputError
from ullage.network.model import Network


class Directory:
    def __init__(self, network: Network) -> None:
        self.network = network

    def depot_of_tank(self, tank: str) -> str:
        try:
            return self.network.tanks[tank].depot
        except KeyError:
            raise InputError(f"unknown tank {tank!r}") from None

    def depot_of_vehicle(self, vehicle: str) -> str:
        try:
            return self.network.vehicles[vehicle].depot
        except KeyError:
            raise InputError(f"unknown vehicle {vehicle!r}") from None

    def depot_of_id(self, name: str) -> str | None:
        """The ids of tours, alerts and rejects start with their depot's."""
        return max((depot for depot in self.network.depots if name.startswith(f"{depot}-")), key=len, default=None)

    def depots_of(self, event: ev.Event) -> list[str]:
        match event:
            case ev.Reading() | ev.HoldTank() | ev.VoidReading() | ev.SkipStop():
                return [self.depot_of_tank(event.tank)]
            case ev.Position() | ev.Loading() | ev.TakeOutOfService():
                return [self.depot_of_vehicle(event.vehicle)]
            case ev.Delivery():
                # A truck that helps out another depot has less on board all the same.
                helping = [self.depot_of_vehicle(event.vehicle)] if event.vehicle else []
                return sorted({self.depot_of_tank(event.tank), *helping})
            case ev.SetOrder():
                return [self.depot_of_tank(event.order.tank)]
            case ev.Weather(depot=str(depot)):
                if depot not in self.network.depots:
                    raise InputError(f"unknown depot {depot!r}")
                return [depot]
            case ev.Tick() | ev.Weather() | ev.Replan():
                return list(self.network.depots)
        raise InputError(f"a {type(event).__struct_config__.tag} event must be sent to its depot")

    def by_depot(self, events: Iterable[ev.Event]) -> dict[str, list[ev.Event]]:
        batches: dict[str, list[ev.Event]] = {}
        for event in events:
            for depot in self.depots_of(event):
                batches.setdefault(depot, []).append(event)
        return batches
