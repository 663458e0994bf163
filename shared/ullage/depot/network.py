"""One depot's part of the network, kept up to date from events. Every service holds one."""

import copy
import math
from collections.abc import Collection
from datetime import datetime
from zoneinfo import ZoneInfo

from ullage import events as ev
from ullage.base.state import Schema, State, StateTable
from ullage.depot.orders import OrderBook
from ullage.network.calendar import Calendar
from ullage.network.model import (
    CalendarEntry,
    Depot,
    Driver,
    Place,
    Product,
    Roads,
    Settings,
    Site,
    Source,
    Tank,
    Vehicle,
)
from ullage.network.names import truck_name
from ullage.network.places import at_place, base_of, yard
from ullage.network.travel import Travel

SETTINGS = Schema("settings", Settings)
DEPOT = Schema("depot", Depot)
TANKS = Schema("tanks", Tank, by_tank=True)
VEHICLES = Schema("vehicles", Vehicle)
DRIVERS = Schema("drivers", Driver)
SOURCES = Schema("sources", Source)
ROADS = Schema("roads", Roads)
PLACES = Schema("places", Place)
PRODUCTS = Schema("products", Product)
CALENDAR = Schema("calendar_entries", CalendarEntry)
HOLDS = Schema(
    "holds", ev.HoldTank, by_tank=True, stand_in=lambda tank: ev.HoldTank(tank=tank, reason="The reason has been lost")
)
OUT_OF_SERVICE = Schema("out_of_service", ev.TakeOutOfService)
CLOCK = Schema("clock", ev.Tick)
HISTORY_UNTIL = Schema("history_until", datetime)
ONLY = "only"
"""The key of a table with one row."""


class DepotNetwork:
    def __init__(self, depot: str, state: State) -> None:
        self.id = depot
        self._settings = state.table(SETTINGS)
        self._depot = state.table(DEPOT)
        self._clock = state.table(CLOCK)
        self._history_until = state.table(HISTORY_UNTIL)
        self.tanks = state.table(TANKS)
        self.vehicles = state.table(VEHICLES)
        self.drivers = state.table(DRIVERS)
        self.sources = state.table(SOURCES)
        self.orders = OrderBook(state)
        self.roads = state.table(ROADS)
        self.holds = state.table(HOLDS)
        self.out_of_service = state.table(OUT_OF_SERVICE)
        self.places = state.table(PLACES)
        self.products = state.table(PRODUCTS)
        self.calendar_entries = state.table(CALENDAR)
        self._calendar: Calendar | None = None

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
    def loading_history(self) -> bool:
        until = self._history_until.get(ONLY)
        return until is not None and (self.now is None or self.now < until)

    @property
    def travel(self) -> Travel:
        return Travel(self.settings, self.roads)

    @property
    def calendar(self) -> Calendar:
        if self._calendar is None:
            entries, holidays = self.calendar_entries.values(), self.settings.holiday_dates
            self._calendar = Calendar(self.id, self.zone, entries, holidays, self.vehicles)
        return self._calendar

    def truck_label(self, truck: str) -> str:
        """What a message calls a truck, which may have been retired."""
        return truck_name(self.vehicles[truck]) if truck in self.vehicles else f"truck {truck}"

    def label(self, tank: str) -> str:
        """What people call a tank, which may have been retired."""
        return self.tanks[tank].label if tank in self.tanks else tank

    def site(self, name: str) -> Site | None:
        found = self.depot if name == self.id else self.tanks.get(name) or self.sources.get(name)
        return found or (yard(self.places[name]) if name in self.places else None)

    def base(self, vehicle: Vehicle) -> Depot | Source:
        return base_of(vehicle, self.depot, self.sources, self.places)

    def density(self, product: str) -> float:
        """Kilograms a unit; 0 where it is not stated."""
        return (self.products[product].density or 0.0) if product in self.products else 0.0

    def driver(self, name: str) -> Driver | None:
        """Where a depot lists no drivers, each truck has one of its own id, who works the truck's shift."""
        if self.drivers:
            return self.drivers.get(name)
        vehicle = self.vehicles.get(name)
        return Driver(id=name, depot=self.id, shift=vehicle.shift, vehicles=(name,)) if vehicle else None

    def crew(self) -> list[Driver]:
        return [driver for name in self.drivers or self.vehicles if (driver := self.driver(name))]

    def loading_sites(self, vehicle: Vehicle, products: Collection[str] = ()) -> list[Depot | Source]:
        """Those that have all of `products`, and any of the truck's."""
        sources = [
            source
            for source in self.sources.values()
            if (not source.products or any(map(vehicle.carries, source.products)))
            and (not source.products or all(product in source.products for product in products))
            and (not source.vehicles or vehicle.id in source.vehicles)
        ]
        return [self.depot, *sources] if self.depot.loads else [*sources]

    def snapshot(self) -> "DepotNetwork":
        """A copy that later events leave alone."""
        twin = copy.copy(self)
        vars(twin).update({name: table.copy() for name, table in vars(self).items() if isinstance(table, StateTable)})
        twin.orders, twin._calendar = self.orders.copy(), None
        return twin

    def apply(self, event: ev.Event) -> None:
        """Take in an event; those that say nothing of the network are passed over."""
        match event:
            case ev.Tick():
                if self.now is None:
                    self.orders.start_clock(event.time)
                if self.now is None or event.time > self.now:
                    self._clock[ONLY] = event
            case ev.SetClockBack():
                if self.tick and event.to < self.tick.time:
                    self._clock[ONLY] = ev.Tick(time=event.to, live=self.tick.live)
                    self.orders.rewind(event.to)
            case ev.Delivery():
                self.orders.book(event, self._truckload(event))
            case ev.Revise():
                if isinstance(event.old, ev.Delivery):
                    self.orders.unbook(event.old)
                if isinstance(event.new, ev.Delivery):
                    self.orders.book(event.new, self._truckload(event.new))
            case ev.LoadHistory(until=None):
                self._history_until.pop(ONLY, None)
            case ev.LoadHistory(until=datetime() as until):
                self._history_until[ONLY] = until
            case ev.Command():
                self._change(event)
                if not isinstance(event, ev.SetTank | ev.SetOrder | ev.SetRoads):
                    self._calendar = None

    def _truckload(self, ticket: ev.Delivery) -> float:
        return truck.capacity if (truck := self.vehicles.get(ticket.vehicle or "")) else math.inf

    def _change(self, event: ev.Command) -> None:
        match event:
            case ev.SetSettings():
                self._settings[ONLY] = event.settings
            case ev.SetDepot():
                self._depot[ONLY] = event.depot
            case ev.SetTank():
                self.tanks[event.tank.id] = at_place(event.tank, self.places.get(event.tank.place))
                self.orders.resume(event.tank.id)
            case ev.SetPlace():
                self._set_place(event.place)
            case ev.SetProduct():
                self.products[event.product.id] = event.product
            case ev.SetCalendarEntry():
                self.calendar_entries[event.entry.id] = event.entry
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
                self._retire(event.kind, event.name, moved=event.moved)

    def _set_place(self, place: Place) -> None:
        """A place comes before its tanks, so a new one has none to bring up to date."""
        for tank in self.tanks.values() if place.id in self.places else ():
            if tank.place == place.id:
                self.tanks[tank.id] = at_place(tank, place)
        self.places[place.id] = place

    def _retire(self, kind: ev.PartKind, name: str, *, moved: bool) -> None:
        """A hold and a breakdown stay, so that a row which returns is not served or driven unawares."""
        match kind:
            case "tank":
                self.tanks.pop(name, None)
                self.orders.suspend(name, keep=not moved)
                if moved:
                    self.holds.pop(name, None)
            case "vehicle":
                self.vehicles.pop(name, None)
                if moved:
                    self.out_of_service.pop(name, None)
            case "driver":
                self.drivers.pop(name, None)
            case "source":
                self.sources.pop(name, None)
            case "order":
                self.orders.withdraw(name)
            case "roads":
                self.roads.pop(name, None)
            case "place":
                self.places.pop(name, None)
            case "product":
                self.products.pop(name, None)
            case "calendar":
                self.calendar_entries.pop(name, None)
            case "depot":
                self._depot.pop(ONLY, None)
