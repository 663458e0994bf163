"""A truck and whoever drives it: they follow the tours and instructions, and report by position and ticket."""

import math
from collections import Counter
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import simpy

from ullage import events as ev
from ullage.base.clock import HOUR, MINUTE, moment
from ullage.network.model import Depot, Driver, Site, Source, Tank, Vehicle
from ullage.network.travel import position
from ullage.rules.work import hourly_cost, may_serve
from ullage.tours.model import Tour, Visit
from ullage_simulator.books import Books, Departure, Skip
from ullage_simulator.chance import around_one, stream
from ullage_simulator.link import Link
from ullage_simulator.world.model import World
from ullage_simulator.world.practice import ticket

Process = Generator[simpy.Event, Any, None]

_LONGEST_UNPLANNED_WAIT_SECONDS = 2 * HOUR
_EMPTY_SHARE = 0.001


@dataclass
class Yard:
    """What all trucks share."""

    env: simpy.Environment
    world: World
    link: Link
    books: Books
    fix_seconds: float
    news: simpy.Event
    """Fires when there may be a new tour, or a driver has come free."""
    at_work: set[str] = field(default_factory=set)

    def announce(self) -> None:
        news, self.news = self.news, self.env.event()
        news.succeed()


class Truck:
    def __init__(self, vehicle: Vehicle, yard: Yard) -> None:
        self.vehicle = vehicle
        self.on_board = yard.link.loads[vehicle.id]
        self._yard, self._env, self._link, self._books = yard, yard.env, yard.link, yard.books
        self._depot = yard.link.depots[vehicle.depot]
        self._place: Site = self._depot.depot
        self._driver: Driver | None = None
        self._planned: dict[str, float] = {}
        self._last_fix = 0.0
        self._driven: set[str] = set()

    def work(self) -> Process:
        self._fix(position(self._place))
        while True:
            own = (
                tour for tour in self._link.tours() if tour.vehicle == self.vehicle.id and tour.id not in self._driven
            )
            tour = min((tour for tour in own if tour.promised), key=lambda tour: tour.start, default=None)
            if tour is None or tour.driver in self._yard.at_work:
                yield self._yard.news
            elif tour.span[0] > self._env.now:
                yield self._yard.news | self._env.timeout(math.ceil(tour.span[0] - self._env.now))
            else:
                yield from self._drive(tour)

    def owed(self) -> tuple[float, float, float]:
        """Kilometres, seconds and cost not yet booked of a tour under way, if it went home from its next stop."""
        if self._driver is None:
            return 0.0, 0.0, 0.0
        km, seconds = self._way_to(self._depot.depot)
        return km, seconds, km * self.vehicle.cost_per_km + seconds / HOUR * hourly_cost(self.vehicle, self._driver)

    def _drive(self, tour: Tour) -> Process:
        self._driver = driver = self._depot.driver(tour.driver) or Driver(id=tour.driver)
        self._yard.at_work.add(driver.id)
        self._driven.add(tour.id)
        self._books.tours.append(Departure(tour.id, self._env.now, tour.vehicle, len(tour.drops)))
        self._planned = {visit.site: visit.eta.timestamp() for visit in tour.visits if visit.eta}
        began = self._env.now
        made: Counter[tuple[str, str]] = Counter()
        passed: set[str] = set()
        rested = False
        self._fix(position(self._place))
        while ahead := self._ahead(tour.id, made, passed):
            visit, site = ahead[0], self._depot.site(ahead[0].site)
            if site is None:
                self._skip(tour, visit, passed, "the driver does not know the site")
            elif why := self._pointless(site, visit):
                self._skip(tour, visit, passed, why)
            elif visit.layover_before and not rested:
                rested = True
                yield from self._rest(driver)
            elif site.id != self._place.id:
                # On arrival the driver looks at the tour again, in case it has changed.
                yield from self._go(site)
            elif (opens := self._opening(site, visit)) is None:
                self._skip(tour, visit, passed, "it was closed")
            else:
                made[visit.site, visit.kind] += 1
                yield from self._serve(site, tour, ahead, opens)
        if tour.layover_on_return and not rested:
            yield from self._rest(driver)
        yield from self._go(self._depot.depot)
        closes = max((end for _, end in self._depot.calendar.of_driver(driver).windows(began, began)), default=began)
        self._books.overtime_seconds += max(0.0, self._env.now - closes)
        self._driver = None
        yield self._env.timeout(self._dwell_seconds)
        self._fix(position(self._place))
        self._yard.at_work.remove(driver.id)
        self._yard.announce()

    def _ahead(self, name: str, made: Counter[tuple[str, str]], passed: set[str]) -> list[Visit]:
        """The visits still to make. The driver knows what is done, whatever tracking has concluded from positions."""
        tour = next((tour for tour in self._link.tours() if tour.id == name and tour.vehicle == self.vehicle.id), None)
        behind, ahead = made.copy(), []
        for visit in tour.visits if tour else ():
            if visit.status != "skipped" and visit.site not in passed:
                behind[visit.site, visit.kind] -= 1
                if behind[visit.site, visit.kind] < 0 and visit.delivered is None:
                    ahead.append(visit)
        return ahead

    def _pointless(self, site: Site, visit: Visit) -> str:
        if math.isinf(self._depot.travel.leg(self._place, site).km):
            return "there is no road to it"
        if isinstance(site, Tank) and not may_serve(self.vehicle, site):
            return "the truck may not serve it"
        empty = self.on_board <= self.vehicle.capacity * _EMPTY_SHARE
        return "the truck was empty" if visit.kind == "drop" and empty else ""

    def _skip(self, tour: Tour, visit: Visit, passed: set[str], why: str) -> None:
        passed.add(visit.site)
        self._books.skips.append(Skip(visit.site, self._env.now, why))
        if visit.kind == "drop":
            self._link.send([ev.SkipStop(tour=tour.id, tank=visit.site, reason=why, by=tour.driver)])

    def _opening(self, site: Site, visit: Visit) -> float | None:
        """When work can start. A site that is open on arrival lets the driver finish."""
        order, now = self._depot.orders.get(visit.order or ""), self._env.now
        earliest = max([now, *(bound.timestamp() for bound in (visit.not_before, order and order.earliest) if bound)])
        opens = self._depot.calendar.of_site(site).next_opening(earliest, MINUTE)
        # A later ETA may be tracking's own conclusion that the gate has shut until tomorrow: only the plan counts.
        planned = self._planned.get(site.id, now)
        return (
            opens if opens is not None and opens <= max(earliest, planned) + _LONGEST_UNPLANNED_WAIT_SECONDS else None
        )

    def _serve(self, site: Site, tour: Tour, ahead: list[Visit], opens: float) -> Process:
        wait = opens - self._env.now
        minutes = site.stop_minutes if isinstance(site, Tank) else site.load_minutes
        luck = self._luck(site.id)
        until = self._env.now + max(self._dwell_seconds, wait + minutes * MINUTE * luck)
        yield self._paid(self._dwell_seconds)
        self._fix(position(site))
        yield self._paid(until - self._env.now)
        if isinstance(site, Depot | Source):
            room = self.vehicle.capacity - self.on_board
            part = min(room, ahead[0].quantity) if ahead[0].part_load else None
            self._books.loaded += room if part is None else part
            self.on_board = self.vehicle.capacity if part is None else self.on_board + part
            time = moment(self._env.now)
            self._link.post(ev.Loading(vehicle=self.vehicle.id, time=time, quantity=part, id=self._number()))
        else:
            most, tanks = self._allowed(tour, ahead), self._yard.world.tanks
            tanks.advance(self._env.now)
            drop = tanks.pump(site.id, most, self.vehicle.pump_per_second / luck, self.vehicle.id)
            self.on_board -= drop.quantity
            self._books.dumps += ahead[0].dump
            yield self._paid(drop.end - drop.start)
            self._link.post(ticket(drop, self._number()))
        self._link.loads[self.vehicle.id] = self.on_board
        self._fix(position(site))

    def _allowed(self, tour: Tour, ahead: list[Visit]) -> float:
        """The most to pump. With no instruction, the driver keeps back what the plan needs before the next load."""
        told = self._link.instruction(self.vehicle.id)
        if told and (told.tour, told.tank) == (tour.id, ahead[0].site):
            return min(self.on_board, told.max_quantity)
        self._books.uninstructed_stops += 1
        next_load = next((at for at, visit in enumerate(ahead) if visit.kind == "load"), len(ahead))
        later = sum(visit.quantity for visit in ahead[1:next_load])
        return min(self.on_board, max(ahead[0].quantity, self.on_board - later))

    def _go(self, site: Site) -> Process:
        km, planned = self._way_to(site)
        seconds = round(planned * self._luck(self._place.id, site.id))
        here, there, left = position(self._place), position(site), self._env.now
        self._place = site
        self._books.km += km
        self._books.cost += km * self.vehicle.cost_per_km
        while self._env.now < left + seconds:
            yield self._paid(min(self._yard.fix_seconds, left + seconds - self._env.now))
            if here and there and (share := (self._env.now - left) / seconds) < 1:
                east = (there[1] - here[1] + 180) % 360 - 180
                point = here[0] + share * (there[0] - here[0]), (here[1] + share * east + 180) % 360 - 180
                self._fix(point, km / seconds * HOUR)
        self._fix(there)

    def _way_to(self, site: Site) -> tuple[float, float]:
        """Where there is no road on, as after a skipped stop, the truck gets home the way that the map would go out."""
        travel = self._depot.travel
        legs = (travel.leg(self._place, site), travel.leg(site, self._place))
        return next((leg for leg in legs if math.isfinite(leg.km)), (0.0, 0.0))

    def _rest(self, driver: Driver) -> Process:
        self._books.cost += driver.layover_cost
        yield self._env.timeout(round(driver.layover_hours * HOUR))

    def _paid(self, seconds: float) -> simpy.Event:
        seconds = max(0, round(seconds))
        if self._driver:
            self._books.paid_seconds += seconds
            self._books.cost += seconds / HOUR * hourly_cost(self.vehicle, self._driver)
        return self._env.timeout(seconds)

    def _luck(self, *places: str) -> float:
        """The same leg or stop on the same day takes the same time under every policy."""
        world = self._yard.world
        rng = stream(world.seed, "time", world.local(self._env.now).toordinal(), *places)
        return float(around_one(rng.standard_normal(1), world.spec.time_noise)[0])

    def _fix(self, point: tuple[float, float] | None, speed_kmh: float = 0.0) -> None:
        if point and self._env.now > self._last_fix:
            self._last_fix = self._env.now
            lat, lon, time = round(point[0], 6), round(point[1], 6), moment(self._env.now)
            self._link.post(
                ev.Position(vehicle=self.vehicle.id, time=time, lat=lat, lon=lon, speed_kmh=round(speed_kmh, 1))
            )

    def _number(self) -> str:
        return f"{self.vehicle.id[:100]}-{round(self._env.now)}"

    @property
    def _dwell_seconds(self) -> int:
        return max(1, math.ceil(self._depot.settings.dwell_minutes * MINUTE))
