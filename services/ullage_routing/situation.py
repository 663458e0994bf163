"""All that a policy is told. Times are seconds since 1970."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ullage.base.clock import DAY, MINUTE, time_of_day
from ullage.depot.network import DepotNetwork
from ullage.estimator.outlook import Outlook
from ullage.network.hours import Window
from ullage.network.model import Driver, Order, Site, Tank, Vehicle
from ullage.network.schedule import LONGEST_CLOSURE_DAYS, Schedule, without
from ullage.network.travel import looks_swapped
from ullage.pumping.compartments import fit_margins
from ullage.rules.cargo import Cargo, OnBoard, cargo_at
from ullage.rules.load_plan import full_load
from ullage.rules.work import largest_drop, may_drive, may_serve, work_seconds
from ullage.rules.worth import Worth
from ullage.tours.model import Tour, Visit
from ullage_routing.duties import Duty, duties_of, rest_seconds, useful

_LONGEST_HORIZON_SECONDS = 62 * DAY


class Assignment(NamedTuple):
    """A duty, with a truck that is free for all of it."""

    duty: Duty
    vehicle: Vehicle
    start: float
    end: float

    @property
    def driver(self) -> Driver:
        return self.duty.driver


@dataclass(frozen=True)
class Situation:
    network: DepotNetwork
    now: float
    """No new tour starts earlier."""
    until: float
    """The next planning time. Only tours that leave before it are committed."""
    outlook: Outlook
    """Of every tank of the depot, with no deliveries; `outlook.row[tank.id]` finds one."""
    loads: Mapping[str, OnBoard]
    """What each truck has on board now."""
    fixed: Sequence[Tour] = ()
    """Tours to leave alone: begun, pinned, or lately driven."""
    previous: Sequence[Tour] = ()
    """The last plan's tours that this plan replaces. To keep one, propose it again."""
    memory: str = ""
    seed: int = 0
    seconds: float | None = None
    """How long a live search may take. None: bound it by iterations, so that the run repeats exactly."""

    @cached_property
    def vehicles(self) -> list[Vehicle]:
        """The trucks in service."""
        return [truck for truck in self.network.vehicles.values() if truck.id not in self.network.out_of_service]

    @cached_property
    def promised(self) -> set[str]:
        """Tanks that a fixed tour has yet to serve. No other truck may be sent to them."""
        return {tank for tour in self.fixed for tank in tour.promised}

    @cached_property
    def obstacles(self) -> dict[str, str]:
        """Why a tank cannot be served by any tour at all."""
        return {tank.id: reason for tank in self.network.tanks.values() if (reason := self._obstacle(tank))}

    @cached_property
    def tanks(self) -> list[Tank]:
        """The tanks to plan for: free of obstacles, not promised, and either ordered or watched with a known level.

        A tank with an order may have no known level, and then has NaN in the outlook.
        """
        ordered = self.network.orders.of
        return [
            tank
            for tank in self.network.tanks.values()
            if tank.id not in self.obstacles
            and tank.id not in self.promised
            and (ordered(tank.id) or (not tank.call_in and self.outlook.known[self.outlook.row[tank.id]]))
        ]

    def local(self, time: float) -> str:
        when = datetime.fromtimestamp(time, self.network.zone)
        return f"{when:%a %d %b} {time_of_day(when, self.network.settings.clock_hours)}"

    @cached_property
    def dry_levels(self) -> list[float]:
        """Where each tank of the outlook runs dry."""
        return [self.network.tanks[name].unusable for name in self.outlook.tanks]

    def rows(self, tanks: Iterable[Tank]) -> NDArray[np.int64]:
        return np.array([self.outlook.row[tank.id] for tank in tanks], dtype=np.int64)

    def busy(self, vehicle: Vehicle) -> list[Window]:
        """When it is on a fixed tour, or away by the calendar."""
        hours, ahead = self.network.calendar.of_vehicle(vehicle), (self.now, self.until + _LONGEST_HORIZON_SECONDS)
        away = [] if hours.always_open else without([ahead], hours.windows(*ahead))
        return [*(tour.span for tour in self.fixed if tour.open and tour.vehicle == vehicle.id), *away]

    def hours(self, site: Site) -> Schedule:
        return self.network.calendar.of_site(site)

    def cargo_at(self, vehicle: Vehicle, time: float, planned: Iterable[Tour] = ()) -> Cargo:
        """What a truck will have at `time`, after the fixed and the `planned` tours that start before."""
        return cargo_at(vehicle, self.loads.get(vehicle.id, 0.0), [*self.fixed, *planned], time)

    def trucks_for(self, tank: Tank) -> list[Vehicle]:
        return [truck for truck in self.vehicles if may_serve(truck, tank)]

    def largest_truck(self, tank: Tank) -> Vehicle:
        return max(self.trucks_for(tank), key=lambda truck: truck.capacity)

    @cached_property
    def worth(self) -> Worth:
        return Worth(self.network)

    def unit_value(self, tank: Tank, refill_level: float | None = None) -> float:
        """The later cost that a unit delivered to this tank saves, if the policy refills it at that level."""
        return self.worth.unit(self.largest_truck(tank), tank, refill_level)

    def largest_drop(self, tank: Tank) -> float:
        """The most that one visit can bring in the coming week: a truckload, or what the tank's hours have time for."""
        trucks, network = self.trucks_for(tank), self.network
        if self.hours(tank).always_open:
            return max(full_load(network, truck, tank.product) for truck in trucks)
        bases = {network.base(truck) for truck in trucks}
        lead = work_seconds(network.depot, trucks[0], 0.0) + min(network.travel.leg(b, tank).seconds for b in bases)
        back = min(network.travel.leg(tank, base).seconds for base in bases)
        week = self.now, max(self.now + 8 * DAY, self.next_chance(tank)[1])
        seconds = max(
            (
                min(closes, end - back) - max(opens, start + lead)
                for start, end in self._working(trucks, *week)
                for opens, closes in self.hours(tank).windows(*week)
            ),
            default=0.0,
        )
        return max(min(full_load(network, truck, tank.product), largest_drop(tank, truck, seconds)) for truck in trucks)

    def fit_margin(self, tank: Tank) -> float:
        """How much of a tank's expected room a truck with no meter must leave free. 0 where the level is unknown."""
        return float(self._fit_margins[self.outlook.row[tank.id]])

    def sure_room(self, tank: Tank, time: float) -> float:
        """What a truck with no meter may bring from `time` on. For a tank that is not watched, the customer answers."""
        level = float(self.outlook.of([tank.id]).level([time])[0][0, 0])
        return math.inf if tank.call_in or math.isnan(level) else max(0.0, tank.room(level) - self.fit_margin(tank))

    @cached_property
    def _fit_margins(self) -> NDArray[np.float64]:
        if all(truck.metered for truck in self.vehicles):
            return np.zeros(len(self.outlook.tanks))
        last = max((min(duty.end, self.until + DAY / 2) for duty in self.duties(self.until)), default=self.until)
        return fit_margins(self.outlook, [last], self.network.settings.service_level)

    def is_pressing(self, tank: Tank, order: Order) -> bool:
        """Whether an order may be late if it waits for the next plan. One with no deadline is due at once."""
        return order.latest is None or order.latest.timestamp() < self.next_chance(tank)[1]

    @staticmethod
    def drop(tank: Tank, quantity: float, order: Order | None) -> Visit:
        opens, name = (order.earliest, order.id) if order else (None, None)
        return Visit(site=tank.id, quantity=quantity, not_before=opens, order=name)

    def duties(self, until: float, planned: Iterable[Tour] = ()) -> list[Duty]:
        """The drivers' free time that starts before `until`, around the fixed and `planned` tours and their rests."""
        network, tours = self.network, [*self.fixed, *planned]
        duties = (duty for driver in network.crew() for duty in duties_of(network, driver, tours, self.now, until))
        return sorted(duties, key=lambda duty: duty.start)

    def shifts(self) -> list[Assignment]:
        """Drivers matched to trucks until the next plan, for policies that do not choose the pairs themselves."""
        taken = {truck.id: self.busy(truck) for truck in self.vehicles}
        resting: dict[str, list[Window]] = {}
        shifts: list[Assignment] = []
        # Drivers with the least choice of truck pick first.
        duties = sorted(self.duties(self.until), key=lambda duty: (duty.start, len(duty.driver.vehicles) or math.inf))
        for duty in duties:
            own = useful([(duty.start, min(duty.end, self.until + DAY))], resting.get(duty.driver.id, ()))
            options = [
                Assignment(duty, truck, start, end)
                for truck in self.vehicles
                if may_drive(duty.driver, truck)
                for start, end in useful(own, [*taken[truck.id], (duty.end_with(truck), math.inf)])
                if start < self.until
            ]
            if options and duty.driving_seconds > 0:
                shift = max(options, key=lambda option: self._merit(option, shifts))
                rest = rest_seconds(duty.driver)
                taken[shift.vehicle.id].append((shift.start, shift.end))
                resting.setdefault(duty.driver.id, []).append((shift.start - rest, shift.end + rest))
                shifts.append(shift)
        return shifts

    def _merit(self, shift: Assignment, chosen: Sequence[Assignment]) -> tuple[float, float, float]:
        """Where drivers are fewer than trucks, one goes first to the lowest tank that no chosen truck can serve."""
        shares = (
            share
            for tank, share in self._lowest
            if may_serve(shift.vehicle, tank) and not any(may_serve(other.vehicle, tank) for other in chosen)
        )
        return -min(shares, default=math.inf), shift.end - shift.start, shift.vehicle.capacity

    @cached_property
    def _lowest(self) -> list[tuple[Tank, float]]:
        """Of the tanks that the same trucks serve, the lowest at the next plan, with its share of capacity."""
        levels = self.outlook.level(self.until)[0][self.rows(self.tanks), 0]
        ordered = self.network.orders.of
        shares = [
            (t, 0.0 if ordered(t.id) else level / t.capacity) for t, level in zip(self.tanks, levels, strict=True)
        ]
        return list({(t.product, t.vehicles): (t, s) for t, s in sorted(shares, key=lambda pair: -pair[1])}.values())

    def next_chance(self, tank: Tank) -> Window:
        """When a later plan can first deliver: the next overlap of a shift with the tank's opening hours."""
        return self._chance(tank) or (self.until + 7 * DAY, self.until + 7 * DAY)

    @cached_property
    def _chances(self) -> dict[tuple[Schedule, str, tuple[str, ...]], Window | None]:
        return {}

    def _chance(self, tank: Tank) -> Window | None:
        key = (self.hours(tank), tank.product, tank.vehicles)
        if key not in self._chances:
            self._chances[key] = self._first_overlap(tank, 8) or self._first_overlap(tank, LONGEST_CLOSURE_DAYS)
        return self._chances[key]

    def _first_overlap(self, tank: Tank, days: int) -> Window | None:
        ahead = self.until, self.until + days * DAY
        openings = self.hours(tank).windows(*ahead)
        overlaps = (
            (max(opens, start, self.until), min(closes, end))
            for start, end in self._working(self.trucks_for(tank), *ahead)
            for opens, closes in openings
        )
        return min(
            ((start, min(end, start + DAY)) for start, end in overlaps if end - start >= 15 * MINUTE), default=None
        )

    def _working(self, trucks: Sequence[Vehicle], start: float, end: float) -> list[Window]:
        """When one of these trucks and a driver for it are both at work."""
        calendar, crew = self.network.calendar, self.network.crew()
        always = [truck for truck in trucks if calendar.of_vehicle(truck).always_open]
        spans: list[Window] = []
        for group in filter(None, [always, *([truck] for truck in trucks if truck not in always)]):
            usable = calendar.of_vehicle(group[0]).windows(start, end)
            shifts = {calendar.of_driver(one) for one in crew if any(may_drive(one, truck) for truck in group)}
            own = (span for shift in shifts for span in shift.windows(start, end))
            spans += [(max(a, c), min(b, d)) for a, b in own for c, d in usable if min(b, d) > max(a, c)]
        return spans

    def _can_serve_now(self, tank: Tank) -> bool:
        """A site that is about to close for months has no next chance, and this plan is its last."""
        hours = self.hours(tank)
        return bool(hours.closed_days(self.until, self.until + 8 * DAY) and hours.windows(self.now, self.until))

    def _obstacle(self, tank: Tank) -> str | None:
        network = self.network
        if hold := network.holds.get(tank.id):
            return f"it is on hold{': ' + hold.reason if hold.reason else ''}"
        if not self.trucks_for(tank):
            if any(may_serve(truck, tank) for truck in network.vehicles.values()):
                return "every truck that could serve it is out of service"
            if any(truck.carries(tank.product) for truck in network.vehicles.values()):
                return "no truck that carries its product may enter the site"
            return f"no truck carries {tank.product or 'its product'}"
        if looks_swapped(tank, network.depot):
            return "its latitude and longitude look swapped"
        travel = network.travel
        bases = {network.base(truck) for truck in self.trucks_for(tank)}
        if all(math.isinf(travel.leg(base, tank).km + travel.leg(tank, base).km) for base in bases):
            return "its address was not found" if tank.located == "unknown" else "there is no road to it"
        if self._chance(tank) is None and not self._can_serve_now(tank):
            if self.hours(tank).closed_days(self.until, self.until + 8 * DAY):
                why = self.hours(tank).explain(self.now, self.until + 8 * DAY)
                return f"it does not open for {LONGEST_CLOSURE_DAYS} days ({why})"
            return f"it is open only outside the shifts ({tank.hours})" if tank.hours else "no driver can serve it"
        order = network.orders.next_order(tank.id)
        if order and order.quantity and order.delivered:
            level = self.outlook.of([tank.id]).level([self.now])[0][0, 0]
            if level > tank.refill_level and tank.room(level) < order.quantity / 2:
                return f"it has no room yet for the last {order.quantity:,.0f} of order {order.id}"
        return None
