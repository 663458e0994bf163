"""A truck and whoever drives it: they follow the tours and instructions, and report by position and ticket."""

import math
from collections import Counter
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import simpy
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import HOUR, MINUTE, moment
from ullage.network.model import Driver, Site, Tank, Vehicle
from ullage.network.places import share_a_stop
from ullage.network.travel import position
from ullage.roads.router import Router, point_along
from ullage.rules.work import hourly_cost, may_serve, work_seconds
from ullage.rules.working_day import working_days
from ullage.tours.model import Tour, Visit
from ullage_simulator.books import Departure, SkippedStop, WorldBooks
from ullage_simulator.cargo import ByCompartment, OneProduct
from ullage_simulator.chance import around_one, stream
from ullage_simulator.link import WorldLink
from ullage_simulator.world.model import World
from ullage_simulator.world.practice import ticket
from ullage_simulator.world.tachograph import Tachograph

Process = Generator[simpy.Event, Any, None]

_LONGEST_UNPLANNED_WAIT_SECONDS = 2 * HOUR
_EMPTY_SHARE = 0.001
_CAUTION = 1.25
"""A driver who is near a legal limit reckons with roads this much slower than the map."""


@dataclass
class Yard:
    """What all trucks share."""

    env: simpy.Environment
    world: World
    link: WorldLink
    books: WorldBooks
    fix_seconds: float
    news: simpy.Event
    """Fires when there may be a new tour, or a driver has come free."""
    at_work: set[str] = field(default_factory=set)
    router: Router | None = None
    """With one, a truck reports positions along its road, and not along the straight line."""

    def announce(self) -> None:
        news, self.news = self.news, self.env.event()
        news.succeed()


class SimulatedTruck:
    def __init__(self, vehicle: Vehicle, yard: Yard) -> None:
        self.vehicle = vehicle
        self._cargo = (ByCompartment if vehicle.loads_to_order else OneProduct)(vehicle, yard.world, yard.books)
        self._yard, self._env, self._link, self._books = yard, yard.env, yard.link, yard.books
        self._depot = yard.link.depots[vehicle.depot]
        self._base = self._depot.base(vehicle)
        self._place: Site = self._base
        self._served: Site | None = None
        self._driver: Driver | None = None
        self._hours = Tachograph("", self._depot.zone)
        self._pause = math.inf, math.inf
        self._planned: dict[str, float] = {}
        self._last_fix = 0.0
        self._tour_seconds = 0
        self._driven: set[str] = set()

    @property
    def on_board(self) -> float:
        return self._cargo.quantity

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
        km, seconds = self._way_to(self._base)
        return km, seconds, km * self.vehicle.cost_per_km + seconds / HOUR * hourly_cost(self.vehicle, self._driver)

    def _drive(self, tour: Tour) -> Process:
        driver = self._depot.driver(tour.driver) or Driver(id=tour.driver)
        self._yard.at_work.add(driver.id)
        self._driven.add(tour.id)
        self._hours = self._books.tachographs.setdefault(driver.id, Tachograph(driver.rules, self._depot.zone))
        if not self._exempt(driver) and (resting := self._hours.rested_at(self._env.now) - self._env.now) > 0:
            yield self._env.timeout(math.ceil(resting))
        self._driver = driver
        day = next(
            iter(
                working_days(self._depot, driver, tour.span[0] - self.vehicle.max_overtime_hours * HOUR, self._env.now)[
                    -1:
                ]
            ),
            None,
        )
        self._pause = day.pause if day else (math.inf, math.inf)
        self._books.tours.append(Departure(tour.id, self._env.now, tour.vehicle, len(tour.drops)))
        self._link.tally.departs(tour)
        self._planned = {visit.site: visit.eta.timestamp() for visit in tour.visits if visit.eta}
        began, self._tour_seconds = self._env.now, 0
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
        yield from self._go(self._base)
        self._settle_day(driver, began, day.closes if day else began, self._tour_seconds)
        self._driver = None
        yield self._env.timeout(self._dwell_seconds)
        self._fix(position(self._place))
        self._yard.at_work.remove(driver.id)
        self._yard.announce()

    def _settle_day(self, driver: Driver, began: float, closes: float, paid: int) -> None:
        """Book the overtime, and the truck's day if this was its first tour of it."""
        books, truck, day = self._books, self.vehicle, self._yard.world.local(began).toordinal()
        books.paid_by_day[driver.id, day] += paid
        usual = math.inf if driver.overtime_after_hours is None else driver.overtime_after_hours * HOUR
        overtime = max(0.0, self._env.now - closes, min(paid, books.paid_by_day[driver.id, day] - usual))
        books.overtime_seconds += overtime
        factor = driver.overtime_factor if truck.max_overtime_hours or usual < math.inf else 1.0
        if rough := self._yard.world.spec.roughness:
            factor = max(factor, rough.overtime_factor)
        books.cost += min(paid, overtime) / HOUR * hourly_cost(truck, driver) * (factor - 1)
        books.cost += truck.cost_per_day * ((truck.id, day) not in books.truck_days)
        books.truck_days.add((truck.id, day))

    def _exempt(self, driver: Driver) -> bool:
        return self._depot.calendar.is_exempt(driver, self._env.now)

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
        if self._driver and self._driver.rules and not self._exempt(self._driver) and not self._has_time(site, visit):
            return "the driver's hours had run out"
        empty = self.on_board <= self.vehicle.capacity * _EMPTY_SHARE
        return "the truck was empty" if visit.kind == "drop" and empty else ""

    def _has_time(self, site: Site, visit: Visit) -> bool:
        driving = self._way_to(site)[1] + self._depot.travel.leg(site, self._base).seconds
        work = work_seconds(site, self.vehicle, visit.quantity, self._served)
        return self._hours.has_time(self._env.now, _CAUTION * driving, _CAUTION * work)

    def _skip(self, tour: Tour, visit: Visit, passed: set[str], why: str) -> None:
        passed.add(visit.site)
        self._books.skips.append(SkippedStop(visit.site, self._env.now, why))
        if visit.kind == "drop":
            self._link.send([ev.SkipStop(tour=tour.id, tank=visit.site, reason=why, by=tour.driver)])

    def _opening(self, site: Site, visit: Visit) -> float | None:
        """When work can start. A site that is open on arrival lets the driver finish."""
        order, now = self._depot.orders.get(visit.order or ""), self._env.now
        earliest = max([now, *(bound.timestamp() for bound in (visit.not_before, order and order.earliest) if bound)])
        if self._served and share_a_stop(self._served, site):
            return earliest
        opens = self._depot.calendar.of_site(site).next_opening(earliest, MINUTE)
        # A later ETA may be tracking's own conclusion that the gate has shut until tomorrow: only the plan counts.
        planned = self._planned.get(site.id, now)
        return (
            opens if opens is not None and opens <= max(earliest, planned) + _LONGEST_UNPLANNED_WAIT_SECONDS else None
        )

    def _serve(self, site: Site, tour: Tour, ahead: list[Visit], opens: float) -> Process:
        luck, second_tank = self._luck(site.id), self._served is not None and share_a_stop(self._served, site)
        minutes = 0.0 if second_tank else site.stop_minutes if isinstance(site, Tank) else site.load_minutes
        work = luck * work_seconds(site, self.vehicle, ahead[0].quantity, self._served)
        # A meter may run on to more than was planned.
        if (
            self._hours.until_break(self._env.now, driving=False) < work + 15 * MINUTE
            and self._driver
            and not self._exempt(self._driver)
        ):
            opens = max(opens, self._env.now + self._hours.break_seconds)
        if self._pause[0] < opens + work and opens < self._pause[1]:
            opens = self._pause[1]
        dwell = 0 if second_tank else self._dwell_seconds
        until = max(self._env.now + dwell, opens + minutes * MINUTE * luck)
        yield self._paid(dwell)
        self._fix(position(site))
        yield self._paid(until - self._env.now)
        if isinstance(site, Tank):
            yield from self._pump(site, tour, ahead, luck)
        else:
            self._link.post(self._cargo.load(ahead[0], self._env.now, self._number()))
        self._record(opens, self._env.now - opens, driving=False)
        self._served = site
        self._link.loads[self.vehicle.id] = self._cargo.on_board
        self._fix(position(site))

    def _pump(self, tank: Tank, tour: Tour, ahead: list[Visit], luck: float) -> Process:
        told = self._link.instruction(self.vehicle.id)
        if not told or (told.tour, told.tank) != (tour.id, tank.id):
            told = None
            self._books.uninstructed_stops += 1
        self._yard.world.tanks.advance(self._env.now)
        drop, numbers = self._cargo.pump(tank, ahead, told, self.vehicle.pump_per_second / luck)
        self._books.dumps += ahead[0].dump
        yield self._paid(max(drop.end - drop.start, bool(tank.place)))
        true = replace(ticket(drop, self._number()), compartments=numbers)
        self._link.post_ticket(true, self._yard.world.written(true))

    def _go(self, site: Site) -> Process:
        km, planned = self._way_to(site)
        leg = self._place.id, site.id
        seconds, driven = round(self._yard.world.driving_seconds(planned * self._luck(*leg), self._env.now, *leg)), 0
        here, there = position(self._place), position(site)
        self._place, self._served = site, None if seconds else self._served
        self._books.km += km
        self._books.cost += km * self.vehicle.cost_per_km
        while driven < seconds:
            yield from self._stop_if_due()
            now = self._env.now
            to_pause = self._pause[0] - now if now < self._pause[0] else math.inf
            step = max(1, round(min(self._yard.fix_seconds, seconds - driven, self._until_break(), to_pause)))
            self._record(now, step, driving=True)
            yield self._paid(step)
            driven += step
            if here and there and (share := driven / seconds) < 1:
                east = (there[1] - here[1] + 180) % 360 - 180
                point = here[0] + share * (there[0] - here[0]), (here[1] + share * east + 180) % 360 - 180
                if self._yard.router:
                    point = point_along([here, *self._yard.router.shape(here, there), there], share)
                self._fix(point, km / seconds * HOUR)
        self._fix(there)

    def _until_break(self) -> float:
        exempt = self._driver is None or self._exempt(self._driver)
        return math.inf if exempt else self._hours.until_break(self._env.now, driving=True)

    def _stop_if_due(self) -> Process:
        if self._pause[0] <= self._env.now < self._pause[1]:
            yield self._paid(math.ceil(self._pause[1] - self._env.now))
        if self._until_break() < 1:
            yield self._paid(self._hours.break_seconds)

    def _record(self, start: float, seconds: float, *, driving: bool) -> None:
        if self._driver:
            self._hours.record(start, seconds, driving=driving, exempt=self._exempt(self._driver))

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
            now = self._env.now
            paid = seconds - round(max(0.0, min(now + seconds, self._pause[1]) - max(now, self._pause[0])))
            self._tour_seconds += paid
            self._books.paid_seconds += paid
            self._books.cost += paid / HOUR * hourly_cost(self.vehicle, self._driver)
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
