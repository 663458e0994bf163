"""One depot's part of the network, kept up to date from events. Every service holds one."""

import copy
import math
from datetime import datetime
from zoneinfo import ZoneInfo

from ullage import events as ev
from ullage.base.state import Schema, State, Table
from ullage.depot.orders import OrderBook
from ullage.network.model import Depot, Driver, Roads, Settings, Site, Source, Tank, Vehicle
from ullage.network.travel import Travel

SETTINGS = Schema("settings", Settings)
DEPOT = Schema("depot", Depot)
TANKS = Schema("tanks", Tank)
VEHICLES = Schema("vehicles", Vehicle)
DRIVERS = Schema("drivers", Driver)
SOURCES = Schema("sources", Source)
ROADS = Schema("roads", Roads)
HOLDS = Schema("holds", ev.HoldTank)
OUT_OF_SERVICE = Schema("out_of_service", ev.TakeOutOfService)
CLOCK = Schema("clock", ev.Tick)
ONLY = "only"
"""The key of a table with one row."""


class DepotNetwork:
    def __init__(self, depot: str, state: State) -> None:
        self.id = depot
        self._settings = state.table(SETTINGS)
        self._depot = state.table(DEPOT)
        self._clock = state.table(CLOCK)
        self.tanks = state.table(TANKS)
        self.vehicles = state.table(VEHICLES)
        self.drivers = state.table(DRIVERS)
        self.sources = state.table(SOURCES)
        self.orders = OrderBook(state)
        self.roads = state.table(ROADS)
        self.holds = state.table(HOLDS)
        self.out_of_service = state.table(OUT_OF_SERVICE)

    @property
    def settings(self) -> Settings:
        return self._settings.get(ONLY) or Settings()

    @property
    def depot(self) -> Depot:
        return self._depot.get(ONLY) or Depot(id=self.id)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.depot.time_zone or self.settings.time_zone)

    @property
    def policy(self) -> str:
        return self.depot.policy or self.settings.policy

    @property
    def tick(self) -> ev.Tick | None:
        return self._clock.get(ONLY)

    @property
    def now(self) -> datetime | None:
        """The time of the last tick; None before the first."""
        return tick.time if (tick := self.tick) else None

    @property
    def travel(self) -> Travel:
        return Travel(self.settings, self.roads)

    def site(self, name: str) -> Site | None:
        return self.depot if name == self.id else self.tanks.get(name) or self.sources.get(name)

    def driver(self, name: str) -> Driver | None:
        """Where a depot lists no drivers, each truck has one of its own id, who works the truck's shift."""
        if self.drivers:
            return self.drivers.get(name)
        vehicle = self.vehicles.get(name)
        return Driver(id=name, depot=self.id, shift=vehicle.shift, vehicles=(name,)) if vehicle else None

    def crew(self) -> list[Driver]:
        return [driver for name in self.drivers or self.vehicles if (driver := self.driver(name))]

    def loading_sites(self, vehicle: Vehicle) -> list[Depot | Source]:
        sources = [
            source
            for source in self.sources.values()
            if (not source.products or vehicle.product in source.products)
            and (not source.vehicles or vehicle.id in source.vehicles)
        ]
        return [self.depot, *sources] if self.depot.loads else [*sources]

    def snapshot(self) -> "DepotNetwork":
        """A copy that later events leave alone."""
        twin = copy.copy(self)
        vars(twin).update({name: table.copy() for name, table in vars(self).items() if isinstance(table, Table)})
        twin.orders = self.orders.copy()
        return twin

    def apply(self, event: ev.Event) -> None:
        """Take in an event; those that say nothing of the network are passed over."""
        match event:
            case ev.Tick():
                if self.now is None:
                    self.orders.start_clock(event.time)
                if self.now is None or event.time > self.now:
                    self._clock[ONLY] = event
            case ev.Delivery():
                truck = self.vehicles.get(event.vehicle or "")
                self.orders.book(event, truck.capacity if truck else math.inf)
            case ev.Command():
                self._change(event)

    def _change(self, event: ev.Command) -> None:
        match event:
            case ev.SetSettings():
                self._settings[ONLY] = event.settings
            case ev.SetDepot():
                self._depot[ONLY] = event.depot
            case ev.SetTank():
                self.tanks[event.tank.id] = event.tank
            case ev.SetVehicle():
                self.vehicles[event.vehicle.id] = event.vehicle
            case ev.SetDriver():
                self.drivers[event.driver.id] = event.driver
            case ev.SetSource():
                self.sources[event.source.id] = event.source
            case ev.SetRoads():
                self.roads[event.roads.id] = event.roads
            case ev.SetOrder() if event.order.tank in self.tanks:
                self.orders.place(event.order, self.now)
            case ev.HoldTank(held=True) if event.tank in self.tanks:
                self.holds[event.tank] = event
            case ev.HoldTank():
                self.holds.pop(event.tank, None)
            case ev.TakeOutOfService(out=True) if event.vehicle in self.vehicles:
                self.out_of_service[event.vehicle] = event
            case ev.TakeOutOfService():
                self.out_of_service.pop(event.vehicle, None)
            case ev.Retire():
                self._retire(event.kind, event.name)

    def _retire(self, kind: ev.PartKind, name: str) -> None:
        match kind:
            case "tank":
                self.tanks.pop(name, None)
                self.holds.pop(name, None)
                for order in self.orders.of(name):
                    self.orders.close(order.id)
            case "vehicle":
                self.vehicles.pop(name, None)
                self.out_of_service.pop(name, None)
            case "driver":
                self.drivers.pop(name, None)
            case "source":
                self.sources.pop(name, None)
            case "order":
                self.orders.close(name)
            case "roads":
                self.roads.pop(name, None)
            case "depot":
                self._depot.pop(ONLY, None)
