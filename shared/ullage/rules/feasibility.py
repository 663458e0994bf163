"""The one check that every tour passes, whoever made it. The rules are the modules of `ullage.rules.checks`."""

import importlib
import pkgutil
from collections.abc import Callable, Iterable, Sequence
from functools import cache

from ullage.base.clock import HOUR
from ullage.depot.network import DepotNetwork
from ullage.network.model import Driver
from ullage.rules import checks
from ullage.rules.cargo import OnBoard, cargo_at
from ullage.rules.timeline import Resume, Timeline, evaluate
from ullage.rules.violation import Violation
from ullage.tours.model import Tour

Rule = Callable[[Timeline, Sequence[Tour]], Iterable[Violation]]


@cache
def rules() -> list[Rule]:
    names = sorted(module.name for module in pkgutil.iter_modules(checks.__path__))
    return [importlib.import_module(f"{checks.__name__}.{name}").check for name in names]


def violations(tour: Tour, network: DepotNetwork, on_board: OnBoard, others: Iterable[Tour] = ()) -> list[Violation]:
    """Every rule that a timed tour breaks.

    `on_board` is what its truck has now. `others` are the depot's other tours: the open ones, and those lately driven,
    which count towards a driver's hours. Of a tour under way, only what lies ahead is judged.
    """
    vehicle, driver = network.vehicles.get(tour.vehicle), network.driver(tour.driver)
    if vehicle is None:
        return [Violation("network", f"truck {tour.vehicle} is not in depot {network.id}")]
    if driver is None:
        return [Violation("network", f"driver {tour.driver} is not in depot {network.id}")]
    if unknown := [(at, one.site) for at, one in enumerate(tour.visits) if one.open and not network.site(one.site)]:
        return [Violation("network", f"{name} is not a site of depot {network.id}", at) for at, name in unknown]
    if tour.end is None or any(visit.open and not (visit.eta and visit.leave) for visit in tour.visits):
        return [Violation("times", "the tour has no times")]
    rest = [other for other in others if other.takes_hours and not _same(other, tour)]
    timeline = evaluate(
        tour, network, cargo_at(vehicle, on_board, rest, tour.span[0]).on_board, as_stated(tour, driver)
    )
    return [violation for rule in rules() for violation in rule(timeline, rest)]


def refusals(tour: Tour, network: DepotNetwork, on_board: OnBoard, others: Iterable[Tour] = ()) -> list[str]:
    """Why a timed tour cannot be driven; empty if it can."""
    return [found.message for found in violations(tour, network, on_board, others) if found.hard]


def _same(tour: Tour, other: Tour) -> bool:
    """Proposed tours have no id yet."""
    return tour.id == other.id if tour.id else tour is other


def as_stated(tour: Tour, driver: Driver) -> Resume | None:
    """Where to resume timing a tour under way.

    A tour under way does not say where its truck is, so the time at which it reaches its next site is believed.
    """
    if tour.status != "active":
        return None
    visit = next((visit for visit in tour.visits if visit.open), None)
    if visit and visit.status == "arrived" and visit.leave:
        return Resume.on_site(visit.leave.timestamp())
    there = visit.eta.timestamp() if visit and visit.eta else tour.span[1]
    rests = visit.layover_before if visit else tour.layover_on_return
    return Resume.on_site(there - rests * driver.layover_hours * HOUR)
