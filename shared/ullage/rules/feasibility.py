"""The one check that every tour passes, whoever made it. Each rule says what is wrong in a dispatcher's words."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from ullage.base.clock import HOUR
from ullage.depot.network import DepotNetwork
from ullage.network.hours import windows
from ullage.network.model import Driver, Site, Tank, Vehicle
from ullage.rules.timing import load_before, site_hours, work_seconds
from ullage.tours.model import Tour, Visit

_SLACK_SECONDS = 2.0
"""Times are rounded to the second."""
_SLACK_SHARE = 1e-6


@dataclass(frozen=True)
class _Case:
    tour: Tour
    network: DepotNetwork
    vehicle: Vehicle
    driver: Driver
    on_board: float
    others: list[Tour]
    visits: list[tuple[Visit, Site]]
    """Those that were made or are still to be."""

    def local(self, seconds: float) -> str:
        return datetime.fromtimestamp(seconds, self.network.zone).strftime("%a %H:%M")


def violations(tour: Tour, network: DepotNetwork, on_board: float, others: Iterable[Tour] = ()) -> list[str]:
    """Why a timed tour cannot be driven; empty if it can.

    `on_board` is what its truck has now. `others` are the depot's other tours: the open ones, and those lately driven,
    which count towards a driver's hours. Of a tour under way, only what lies ahead is judged.
    """
    vehicle, driver = network.vehicles.get(tour.vehicle), network.driver(tour.driver)
    if vehicle is None:
        return [f"truck {tour.vehicle} is not in depot {network.id}"]
    if driver is None:
        return [f"driver {tour.driver} is not in depot {network.id}"]
    if unknown := [visit.site for visit in tour.visits if visit.open and network.site(visit.site) is None]:
        return [f"{name} is not a site of depot {network.id}" for name in unknown]
    if tour.end is None or any(visit.open and not (visit.eta and visit.leave) for visit in tour.visits):
        return ["the tour has no times"]
    rest = [other for other in others if other.takes_hours and not _same(other, tour)]
    visits = [
        (visit, site) for visit in tour.visits if visit.status != "skipped" and (site := network.site(visit.site))
    ]
    case = _Case(tour, network, vehicle, driver, load_before(tour, vehicle, on_board, rest), rest, visits)
    return [problem for rule in _RULES for problem in rule(case)]


def _same(tour: Tour, other: Tour) -> bool:
    """Proposed tours have no id yet."""
    return tour.id == other.id if tour.id else tour is other


def may_serve(vehicle: Vehicle, tank: Tank) -> bool:
    return vehicle.product == tank.product and (not tank.vehicles or vehicle.id in tank.vehicles)


def may_drive(driver: Driver, vehicle: Vehicle) -> bool:
    return not driver.vehicles or vehicle.id in driver.vehicles


def _crew(case: _Case) -> Iterator[str]:
    if case.vehicle.id in case.network.out_of_service:
        yield f"truck {case.vehicle.id} is out of service"
    if not may_drive(case.driver, case.vehicle):
        yield f"driver {case.driver.id} may not take truck {case.vehicle.id}"
    if not case.tour.drops:
        yield "the tour has no drop"


def _access(case: _Case) -> Iterator[str]:
    truck = case.vehicle
    for visit, site in case.visits:
        if not visit.open:
            continue
        if visit.kind == "load":
            if site not in case.network.loading_sites(truck):
                yield f"truck {truck.id} cannot load at {site.id}"
        elif not isinstance(site, Tank):
            yield f"{site.id} is not a tank"
        elif site.product != truck.product:
            yield f"{site.id} takes {site.product or 'another product'}, which truck {truck.id} does not carry"
        elif not may_serve(truck, site):
            yield f"truck {truck.id} may not enter {site.id}"
        elif site.id in case.network.holds:
            yield f"{site.id} is on hold"


def _quantities(case: _Case) -> Iterator[str]:
    on_board, slack = case.on_board, case.vehicle.capacity * _SLACK_SHARE
    for visit, site in case.visits:
        if visit.open and visit.kind == "load":
            on_board = case.vehicle.capacity
        elif visit.open and isinstance(site, Tank):
            if visit.quantity > site.full + slack:
                yield f"{visit.quantity:,.0f} is more than {site.id} holds at its fill limit ({site.full:,.0f})"
            if visit.quantity <= 0:
                yield f"the drop at {site.id} has no quantity"
            elif visit.quantity < site.min_drop - slack:
                yield f"{visit.quantity:,.0f} is under the smallest drop at {site.id} ({site.min_drop:,.0f})"
            if visit.quantity > on_board + slack:
                yield f"the truck has {on_board:,.0f} left for a drop of {visit.quantity:,.0f} at {site.id}"
            on_board = max(0.0, on_board - visit.quantity)


def _orders(case: _Case) -> Iterator[str]:
    for visit, site in case.visits:
        order = case.network.orders.get(visit.order or "")
        if visit.open and order and order.earliest and visit.eta and visit.eta < order.earliest:
            yield f"{site.id} is reached before its order opens at {case.local(order.earliest.timestamp())}"


def _legs(case: _Case) -> Iterator[tuple[Site, Site, float, Visit | None]]:
    place: Site = case.network.depot
    for visit, site in [*case.visits, (None, case.network.depot)]:
        yield place, site, case.network.travel.leg(place, site).seconds, visit
        place = site


def _roads_and_times(case: _Case) -> Iterator[str]:
    # A truck under way is timed from where it is, which the tour does not say.
    clock = -math.inf if case.tour.status == "active" else case.tour.span[0]
    for origin, site, seconds, visit in _legs(case):
        if visit and not visit.open:
            continue
        if not math.isfinite(seconds):
            yield f"there is no road from {origin.id} to {site.id}"
            return
        rests = visit.layover_before if visit else case.tour.layover_on_return
        begin = visit.eta.timestamp() if visit and visit.eta else case.tour.span[1]
        if begin < clock + seconds + rests * case.driver.layover_hours * HOUR - _SLACK_SECONDS:
            yield f"{site.id} cannot be reached by {case.local(begin)}"
        if visit and visit.leave:
            clock = visit.leave.timestamp()
            if clock - begin < work_seconds(site, case.vehicle, visit.quantity) - _SLACK_SECONDS:
                yield f"too little time is allowed at {site.id}"
            if visit.status == "pending" and not _window(site_hours(site), case, begin, clock):
                yield f"{site.id} is not open from {case.local(begin)} to {case.local(clock)} ({site_hours(site)})"


def _window(hours: str, case: _Case, start: float, end: float) -> tuple[float, float] | None:
    for opens, closes in windows(hours, case.network.zone, start, end):
        if opens - _SLACK_SECONDS <= start and end <= closes + _SLACK_SECONDS:
            return opens, closes
    return None


def _shift(case: _Case) -> Iterator[str]:
    """A driver's tours less than a rest apart are one shift: they share a window."""
    start, end = case.tour.span
    driver = case.driver
    window = _window(driver.shift, case, start, end)
    if window is None:
        yield f"{case.local(start)} to {case.local(end)} is outside the shift of {driver.id} ({driver.shift})"
        return
    for other in case.others:
        other_start, other_end = other.span
        gap = max(other_start - end, start - other_end)
        same_shift = window[0] - _SLACK_SECONDS <= other_start <= window[1]
        if gap < -_SLACK_SECONDS and other.open:
            if other.vehicle == case.vehicle.id:
                yield f"truck {other.vehicle} is on tour {other.id} until {case.local(other_end)}"
            elif other.driver == driver.id:
                yield f"driver {driver.id} is on tour {other.id} until {case.local(other_end)}"
        elif other.driver == driver.id and not same_shift and gap < driver.rest_hours * HOUR - _SLACK_SECONDS:
            yield f"driver {driver.id} needs {driver.rest_hours:g} h of rest between this tour and {other.id}"


def driven_without_rest(driver: Driver, tours: Iterable[Tour], start: float, end: float) -> float:
    """Seconds that a driver drives on tours that no full rest parts from the time between `start` and `end`."""
    own = [tour for tour in tours if tour.driver == driver.id and tour.takes_hours]
    # With no stated rest, a night parts two shifts.
    rest = (driver.rest_hours or 8) * HOUR - _SLACK_SECONDS
    driven = 0.0
    for tour in sorted(own, key=lambda tour: max(tour.span[0] - end, start - tour.span[1])):
        if max(tour.span[0] - end, start - tour.span[1]) < rest:
            start, end = min(start, tour.span[0]), max(end, tour.span[1])
            driven += tour.driving_hours * HOUR
    return driven


def _driving(case: _Case) -> Iterator[str]:
    driver = case.driver
    layovers = sum(visit.layover_before for visit, _ in case.visits) + case.tour.layover_on_return
    if layovers > (driver.layover_hours > 0):
        yield f"driver {driver.id} takes {'one layover at most' if driver.layover_hours else 'no layovers'}"
    if driver.max_driving_hours is None:
        return
    limit = driver.max_driving_hours * HOUR
    driven = driven_without_rest(driver, case.others, *case.tour.span)
    for _, _, seconds, visit in _legs(case):
        rests = visit.layover_before if visit else case.tour.layover_on_return
        # On the leg with the layover, the driver goes on as long as is allowed and then rests.
        driven = max(0.0, driven + seconds - limit) if rests else driven + seconds
        if limit + _SLACK_SECONDS < driven < math.inf:
            yield f"driver {driver.id} would drive more than {driver.max_driving_hours:g} h without rest"
            return


def _promises(case: _Case) -> Iterator[str]:
    promised = case.tour.promised
    for other in case.others:
        if other.vehicle != case.vehicle.id:
            for tank in sorted(promised & other.promised):
                yield f"{tank} is already promised to truck {other.vehicle}"


_RULES = (_crew, _access, _quantities, _orders, _roads_and_times, _shift, _driving, _promises)
