"""The ways to get a truck to one tank, each with its time and what it would add to the cost."""

import math
from collections.abc import Iterator
from datetime import datetime

import msgspec
from msgspec.structs import replace

from ullage.base.clock import DAY, MINUTE, moment
from ullage.base.state import State
from ullage.depot import network as tables
from ullage.depot import orders, views
from ullage.depot.network import DepotNetwork
from ullage.network.model import FALLBACK, Tank, Vehicle
from ullage.network.places import place_of
from ullage.network.travel import position, straight_km
from ullage.rules.cargo import OnBoard, cargo_at
from ullage.rules.feasibility import refusals
from ullage.rules.insertion import Insertion, insertions, with_delays
from ullage.rules.law import bears_on_hours
from ullage.rules.load_plan import full_load
from ullage.rules.timeline import timed, untimed
from ullage.rules.work import may_drive, may_serve
from ullage.tours.model import Tour, Visit
from ullage_gateway.gateway import Gateway
from ullage_gateway.reader import tracked

_MOST_TOURS, _MOST_TRUCKS = 6, 3
"""The nearest tours and the soonest free trucks are tried."""
_SMALL_TABLES = (
    *(tables.SETTINGS, tables.DEPOT, tables.CLOCK, tables.VEHICLES, tables.DRIVERS, tables.SOURCES, tables.PRODUCTS),
    *(tables.CALENDAR, tables.HOLDS, tables.OUT_OF_SERVICE, orders.ORDERS, orders.ORDERED_AT),
)


class Offer(msgspec.Struct, kw_only=True):
    tour: str | None
    """None for a new tour."""
    revision: int | None
    vehicle: str
    driver: str
    start: datetime
    eta: datetime | None
    end: datetime | None
    quantity: float
    added_cost: float
    added_km: float
    stops: list[str]
    """The tanks still to be served, in order."""
    problems: list[str]
    """Why it would be refused."""
    delay_minutes: int = 0
    """By how much the next tour of its truck or driver would start later."""


class Offers:
    def __init__(self, gateway: Gateway, tank: Tank) -> None:
        self._gateway, self._tank, depot = gateway, tank, tank.depot
        self._network = network = DepotNetwork(
            depot, State({table.name: gateway.backend.rows("tracking", depot, table.name) for table in _SMALL_TABLES})
        )
        self._now = (network.now or gateway.options.wall()).timestamp()
        self._open = list(gateway.reader.every(views.OPEN_TOURS, [depot]))
        past = (t for t in gateway.reader.every(views.PAST_TOURS, [depot]) if bears_on_hours(network, t, self._now))
        self._others = [*map(self._without_tank, self._open), *past]
        bases = (truck.base for truck in network.vehicles.values())
        self._know(tank.id, depot, FALLBACK, *network.sources, *filter(None, bases))

    def _know(self, *sites: str) -> None:
        """Loads these sites and their roads. Loading the whole depot would be too slow for one request."""
        whole, network = self._gateway.catalogue.network, self._network
        for site in sites:
            tank = whole.tanks.get(site)
            if tank:
                network.tanks[site] = tank
            for name in {site, place_of(tank) if tank else site}:
                if name in whole.places:
                    network.places[name] = whole.places[name]
                if name not in network.roads and (
                    roads := self._gateway.reader.row(tracked(tables.ROADS), network.id, name)
                ):
                    network.roads[name] = roads

    def _without_tank(self, tour: Tour) -> Tour:
        visits = (replace(v, status="skipped") if v.open and v.site == self._tank.id else v for v in tour.visits)
        return replace(tour, visits=tuple(visits))

    def _on_board(self, truck: Vehicle) -> OnBoard:
        state = self._gateway.reader.row(views.VEHICLE_STATES, truck.depot, truck.id)
        return (state.compartments or state.load) if state else truck.initial_load

    def _able(self, truck: Vehicle) -> bool:
        return may_serve(truck, self._tank) and truck.id not in self._network.out_of_service

    def _drop(self, truck: Vehicle, quantity: float) -> Visit:
        most = full_load(self._network, truck, self._tank.product)
        return Visit(site=self._tank.id, quantity=min(quantity, most))

    def _km_from(self, tour: Tour) -> float:
        tanks, here = self._gateway.catalogue.network.tanks, position(self._tank)
        points = (position(tanks[name]) for name in tour.promised if name in tanks)
        return min((straight_km(*here, *point) for point in points if here and point), default=float("inf"))

    def into(self, tour: Tour, quantity: float, *, soonest: bool = False) -> Insertion:
        """At the cheapest place that keeps the rules, or the earliest."""
        truck = self._network.vehicles[tour.vehicle]
        self._know(*(visit.site for visit in tour.visits))
        others = [other for other in self._others if other.id != tour.id or not tour.id]
        trials = insertions(tour, self._drop(truck, quantity), self._network, self._on_board(truck), others, self._now)
        # Only a tour that exists may delay later ones.
        start = tour.span[0] if tour.id else math.inf
        found = (with_delays(trial, start, others, self._retimed, self._problems) for trial in trials)
        return min(found, key=lambda one: (len(one.problems), 0.0 if soonest else one.tour.expected_cost))

    def _retimed(self, tour: Tour) -> Tour:
        truck = self._network.vehicles[tour.vehicle]
        self._know(*(visit.site for visit in tour.visits))
        others = [other for other in self._open if other.id != tour.id]
        cargo = cargo_at(truck, self._on_board(truck), others, tour.span[0]).on_board
        return timed(replace(tour, visits=untimed(tour.visits)), self._network, cargo)

    def _problems(self, tour: Tour, others: list[Tour]) -> list[str]:
        return refusals(tour, self._network, self._on_board(self._network.vehicles[tour.vehicle]), others)

    def new_tour(self, truck: Vehicle, quantity: float) -> Insertion | None:
        """The first that keeps the rules: now, when a tour is back, or at the start of a later shift."""
        network = self._network
        free = {self._now, *(tour.span[1] for tour in self._open if tour.span[1] > self._now)}
        starts = sorted(
            (start, driver.id)
            for driver in network.crew()
            if may_drive(driver, truck)
            for opens, closes in network.calendar.of_driver(driver).windows(self._now, self._now + 7 * DAY)
            for start in {max(opens, self._now), *(time for time in free if opens < time < closes)}
            if not any(
                tour.span[0] <= start < tour.span[1] and (tour.vehicle == truck.id or tour.driver == driver.id)
                for tour in self._open
            )
        )
        tried = (
            self.into(Tour(vehicle=truck.id, driver=driver, start=moment(start), visits=(), depot=network.id), quantity)
            for start, driver in starts[:12]
        )
        return next((one for one in tried if not one.problems), None)

    def all(self, quantity: float, *, soonest: bool) -> list[Offer]:
        """Those that can be taken come first: the earliest if `soonest`, and otherwise the cheapest."""

        def rank(offer: Offer) -> tuple[bool, float, datetime]:
            return bool(offer.problems), 0.0 if soonest else offer.added_cost, offer.eta or offer.start

        return sorted(self._each(quantity, soonest), key=rank)

    def _each(self, quantity: float, soonest: bool) -> Iterator[Offer]:
        trucks = {name: truck for name, truck in self._network.vehicles.items() if self._able(truck)}
        tours = [t for t in self._open if t.vehicle in trucks and t.promised and self._tank.id not in t.promised]
        for tour in sorted(tours, key=self._km_from)[:_MOST_TOURS]:
            yield self._offer(self.into(tour, quantity, soonest=soonest), tour)
        back = {name: max((t.span[1] for t in self._open if t.vehicle == name), default=0.0) for name in trucks}
        for name in sorted(trucks, key=back.__getitem__)[:_MOST_TRUCKS]:
            if found := self.new_tour(trucks[name], quantity):
                yield self._offer(found, None)

    def _offer(self, found: Insertion, before: Tour | None) -> Offer:
        tour, drop = found.tour, found.drop_at(self._tank.id)
        starts = {other.id: other.span[0] for other in self._open}
        return Offer(
            tour=before.id if before else None,
            revision=before.revision if before else None,
            vehicle=tour.vehicle,
            driver=tour.driver,
            start=tour.start,
            eta=drop.eta,
            end=tour.end,
            quantity=drop.quantity,
            added_cost=round(tour.expected_cost - (before.expected_cost if before else 0.0), 2),
            added_km=round(tour.distance_km - (before.distance_km if before else 0.0), 1),
            stops=[visit.site for visit in tour.drops if visit.open],
            problems=found.problems,
            delay_minutes=round(max((one.span[0] - starts[one.id] for one in found.delayed), default=0.0) / MINUTE),
        )
