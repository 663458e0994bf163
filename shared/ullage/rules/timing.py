"""Times, distance and cost of a tour, from its visits."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from msgspec.structs import replace

from ullage.base.clock import HOUR, MINUTE, moment
from ullage.depot.network import DepotNetwork
from ullage.network.hours import next_opening
from ullage.network.model import Depot, Driver, Site, Tank, Vehicle
from ullage.network.travel import Leg
from ullage.tours.model import Tour, Visit

_DELIBERATE_WAIT_SECONDS = 5 * MINUTE


class Resume(NamedTuple):
    """When a truck that is under way can go on, and how far it has to its first open visit, if that is known."""

    time: float
    leg: Leg | None = None

    @classmethod
    def at_home(cls, time: float) -> "Resume":
        return cls(time, Leg(0.0, 0.0))


def work_seconds(site: Site, vehicle: Vehicle, quantity: float) -> float:
    """A drop takes the tank's stop time and the pumping; a load takes the site's loading time."""
    if isinstance(site, Tank):
        return site.stop_minutes * MINUTE + quantity / vehicle.pump_per_second
    return site.load_minutes * MINUTE


def hourly_cost(vehicle: Vehicle, driver: Driver) -> float:
    return vehicle.cost_per_hour if driver.cost_per_hour is None else driver.cost_per_hour


def site_hours(site: Site) -> str:
    return "" if isinstance(site, Depot) else site.hours


def timed(tour: Tour, network: DepotNetwork, on_board: float, resume: Resume | None = None) -> Tour:
    """The tour with its open visits timed as early as roads, opening hours and their own `eta` allow.

    It also gets its loads' quantities, end, distance and expected cost. `on_board` is what the truck has before the
    first open visit. Whether the result is feasible is for `violations` to say: an unknown site or a missing road
    counts for nothing here.
    """
    vehicle, driver = network.vehicles.get(tour.vehicle), network.driver(tour.driver)
    if vehicle is None or driver is None:
        return tour
    travel, zone, layover = network.travel, network.zone, driver.layover_hours * HOUR
    place: Site = network.depot
    clock = tour.start.timestamp()
    km = driving = 0.0
    visits: list[Visit] = []

    def drive(to: Site, *, ahead: bool) -> float:
        nonlocal km, driving, place, clock, resume
        leg = travel.leg(place, to)
        leg = leg if math.isfinite(leg.km) else Leg(0.0, 0.0)
        km, driving, place = km + leg.km, driving + leg.seconds, to
        if ahead and resume:
            clock, leg, resume = resume.time, resume.leg or leg, None
        return leg.seconds

    for visit in tour.visits:
        site = network.site(visit.site)
        if site is None or visit.status == "skipped":
            visits.append(visit)
            continue
        seconds = drive(site, ahead=visit.open)
        if not visit.open:
            clock = max(clock, visit.leave.timestamp()) if visit.leave else clock
            visits.append(visit)
            continue
        quantity = max(0.0, vehicle.capacity - on_board) if visit.kind == "load" else visit.quantity
        on_board = vehicle.capacity if visit.kind == "load" else max(0.0, on_board - quantity)
        work = work_seconds(site, vehicle, quantity)
        if visit.status == "arrived" and visit.eta:
            begin = visit.eta.timestamp()
            clock = max(clock, begin + work)
        else:
            arrival = clock + seconds + layover * visit.layover_before
            begin = max([arrival, *(bound.timestamp() for bound in (visit.eta, visit.not_before) if bound)])
            if begin > arrival + _DELIBERATE_WAIT_SECONDS:
                visit = replace(visit, not_before=moment(round(begin)))
            begin = next_opening(site_hours(site), zone, begin, work) or begin
            clock = begin + work
        visits.append(replace(visit, quantity=quantity, eta=moment(round(begin)), leave=moment(round(clock))))
    seconds = drive(network.depot, ahead=True)
    end = clock + seconds + layover * tour.layover_on_return
    layovers = sum(visit.layover_before for visit in visits) + tour.layover_on_return
    paid_hours = max(0.0, end - tour.start.timestamp() - layovers * layover) / HOUR
    cost = km * vehicle.cost_per_km + paid_hours * hourly_cost(vehicle, driver) + layovers * driver.layover_cost
    return replace(
        tour,
        depot=network.id,
        visits=tuple(visits),
        end=moment(round(end)),
        distance_km=round(km, 3),
        driving_hours=round(driving / HOUR, 4),
        expected_cost=round(cost, 2),
    )


def untimed(visits: Iterable[Visit]) -> tuple[Visit, ...]:
    """The visits, free to be timed afresh."""
    return tuple(replace(visit, eta=None) if visit.status == "pending" else visit for visit in visits)


def load_visit(network: DepotNetwork, vehicle: Vehicle, origin: Site, destination: Site) -> list[Visit]:
    """A load at the site that is least out of the way; nothing if the truck can load nowhere."""
    leg = network.travel.leg
    sites = sorted(network.loading_sites(vehicle), key=lambda site: leg(origin, site).km + leg(site, destination).km)
    return [Visit(site=site.id, kind="load") for site in sites[:1]]


def with_loads(drops: Iterable[Visit], network: DepotNetwork, vehicle: Vehicle, on_board: float) -> list[Visit]:
    """The drops, with a load before each run of them that the truck could not otherwise serve."""
    drops = list(drops)
    place: Site = network.depot
    visits: list[Visit] = []
    for index, drop in enumerate(drops):
        site = network.site(drop.site) or place
        needed = drop.quantity if index else min(vehicle.capacity, sum(drop.quantity for drop in drops))
        if needed > on_board:
            visits += load_visit(network, vehicle, place, site)
            on_board = vehicle.capacity
        visits.append(drop)
        place, on_board = site, on_board - drop.quantity
    return visits


def load_after(tour: Tour, vehicle: Vehicle, on_board: float) -> float:
    """What the truck brings home if the open visits go as planned."""
    for visit in tour.visits:
        if visit.open:
            on_board = vehicle.capacity if visit.kind == "load" else max(0.0, on_board - visit.quantity)
    return on_board


def load_before(tour: Tour, vehicle: Vehicle, on_board: float, others: list[Tour]) -> float:
    """What the truck will have when `tour` starts, from what it has now and its open tours before that one."""
    for other in sorted(others, key=lambda other: other.start):
        if other.open and other.vehicle == vehicle.id and other.start < tour.start:
            on_board = load_after(other, vehicle, on_board)
    return on_board
