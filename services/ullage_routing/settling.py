"""Puts on each drop the quantity that its instruction is expected to pump, and the value that decided it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from ullage.base.clock import moment
from ullage.pumping.instruction import instruct
from ullage.pumping.trip import next_trip, rise
from ullage.rules.cargo import Cargo
from ullage.rules.timeline import timed, untimed
from ullage.rules.under_way import resumed
from ullage.tours.later import LaterTour
from ullage.tours.model import Tour, Visit
from ullage_routing.scheduling import problems_of
from ullage_routing.situation import Situation

_TOKEN_SHARE = 0.01
"""Of a full tank: a stop that would get less than this is promised what the policy planned for it."""
_SMALL_SHARE = 0.1
"""So is one that would get less than this, and less than half of what was planned."""
_GROWN = 1.01


def settled(situation: Situation, tours: Sequence[Tour]) -> list[Tour]:
    """In order of start. Where the expected quantities would break a rule, the instruction is held to the plan's."""
    done: list[Tour] = []
    waiting = sorted((_valued(situation, tour) for tour in tours), key=lambda tour: tour.start)
    raised: dict[str, float] = {}
    while waiting:
        tour, *waiting = waiting
        for candidate, now_raised in _candidates(situation, tour, done, waiting, raised):
            moved = _moved_back(situation, candidate, done, waiting)
            if _holds(situation, [tour, *waiting], [candidate, *moved], done):
                tour, waiting, raised = candidate, moved, now_raised
                break
        done.append(tour)
    return sorted(done, key=lambda tour: tour.start)


def after_settling(later: Sequence[LaterTour], planned: Sequence[Tour], settled: Sequence[Tour]) -> list[LaterTour]:
    """What a tank is now expected to take beyond the plan comes off its foreseen drops, the first of them first."""
    extra: dict[str, float] = defaultdict(float)
    for sign, tours in ((1, settled), (-1, planned)):
        for drop in (drop for tour in tours for drop in tour.drops):
            extra[drop.site] += sign * drop.quantity
    kept = []
    for tour in later:
        stops = []
        for stop in tour.stops:
            less = 0.0 if stop.loads else min(stop.quantity, max(0.0, extra[stop.site]))
            extra[stop.site] -= less
            if stop.loads or less < stop.quantity:
                stops.append(replace(stop, quantity=float(f"{stop.quantity - less:.5g}")))
        if not all(stop.loads for stop in stops):
            kept.append(replace(tour, stops=tuple(stops)))
    return kept


def _valued(situation: Situation, tour: Tour) -> Tour:
    """For a policy that puts no value of its own on a unit."""
    tanks = situation.network.tanks
    visits = (
        replace(visit, unit_value=situation.unit_value(tanks[visit.site]))
        if visit.kind == "drop" and visit.unit_value is None
        else visit
        for visit in tour.visits
    )
    return replace(tour, visits=tuple(visits))


def _candidates(
    situation: Situation, tour: Tour, done: Sequence[Tour], waiting: Sequence[Tour], raised: dict[str, float]
) -> Iterator[tuple[Tour, dict[str, float]]]:
    """The instruction's own quantities; then with the drops that grew held to the plan; then with all of them held."""
    network = situation.network
    # A truck that loads to order carries just what is planned, so that is what its drops are.
    if (tour.allocation or network.settings.allocation) == "planned" or network.vehicles[tour.vehicle].loads_to_order:
        return
    later = [other for other in waiting if other.vehicle == tour.vehicle]
    on_board = situation.cargo_at(network.vehicles[tour.vehicle], tour.span[0], done).quantity
    # A tank with another drop to come must leave room for it, and drops that share an order keep their parts.
    shared = {visit.order for other in (*situation.fixed, *done) for visit in other.drops if visit.open} - {None}
    repeated = [visit.site for other in (tour, *waiting) for visit in other.drops if visit.open]
    resume, visits = resumed(tour, network, situation.now), []
    for visit in tour.visits:
        if visit.kind == "drop" and visit.open:
            repeated.remove(visit.site)
        keeps = visit.site in repeated or visit.order in shared or _is_just_as_ordered(situation, visit)
        visits.append(_held(visit) if keeps else visit)
    for attempt in range(3):
        expected, now_raised = _expected(situation, replace(tour, visits=tuple(visits)), later, on_board, raised)
        if starved := [at for at, visit in enumerate(expected) if _is_starved(situation, visit, visits[at])]:
            visits = [replace(v, at_least=v.quantity) if at in starved else v for at, v in enumerate(visits)]
            expected, now_raised = _expected(situation, replace(tour, visits=tuple(visits)), later, on_board, raised)
        kept = (old if _is_starved(situation, new, old) else new for old, new in zip(visits, expected, strict=True))
        yield timed(replace(tour, visits=untimed(kept)), network, on_board, resume), now_raised
        grown = [attempt > 0 or new.quantity > old.quantity * _GROWN for old, new in zip(visits, expected, strict=True)]
        visits = [_held(visit) if hold else visit for visit, hold in zip(visits, grown, strict=True)]


def _is_just_as_ordered(situation: Situation, visit: Visit) -> bool:
    """Whether the plan brings the quantity ordered, and no more, to a tank that is not due anyway."""
    order = situation.network.orders.get(visit.order or "")
    if not (order and order.quantity and visit.eta) or visit.quantity > order.quantity * _GROWN:
        return False
    level = situation.outlook.of([visit.site]).level([visit.eta.timestamp()])[0][0, 0]
    return bool(level > situation.network.tanks[visit.site].refill_level)


def _held(visit: Visit) -> Visit:
    return replace(visit, at_most=visit.quantity) if visit.kind == "drop" and visit.status == "pending" else visit


def _is_starved(situation: Situation, expected: Visit, planned: Visit) -> bool:
    tank = situation.network.tanks.get(expected.site)
    if tank is None or expected.status != "pending":
        return False
    least = max(tank.min_drop, _TOKEN_SHARE * tank.full, min(_SMALL_SHARE * tank.full, planned.quantity / 2))
    return expected.quantity < least


def _expected(
    situation: Situation, tour: Tour, later: Sequence[Tour], on_board: float, raised: dict[str, float]
) -> tuple[list[Visit], dict[str, float]]:
    """Ask for each drop's instruction in turn, as the driver will, with every earlier drop going as expected."""
    network, raised = situation.network, dict(raised)
    cargo, visits = Cargo.of(network.vehicles[tour.vehicle], on_board), []
    for index, visit in enumerate(tour.visits):
        rest = [replace(tour, visits=tour.visits[index:]), *later]
        is_ahead = visit.kind == "drop" and visit.status == "pending"
        if is_ahead and (trip := next_trip(network, situation.outlook.of, rest, cargo.quantity, raised=raised)):
            quantity = instruct(trip, network.settings, tour.start).expected_quantity
            visit = replace(visit, quantity=quantity)
            raised[visit.site] = raised.get(visit.site, 0.0) + rise(trip.drops[0].level, quantity)
        cargo = cargo.after_all([visit])
        visits.append(visit)
    return visits, raised


def _moved_back(situation: Situation, tour: Tour, done: Sequence[Tour], waiting: Sequence[Tour]) -> list[Tour]:
    """The later tours, with those of the same truck or driver timed again behind this one."""
    changed = [tour]
    result: list[Tour] = []
    for other in waiting:
        if ahead := [one for one in changed if one.vehicle == other.vehicle or one.driver == other.driver]:
            start = math.ceil(max(other.span[0], *(one.span[1] for one in ahead)))
            truck = situation.network.vehicles[other.vehicle]
            on_board = situation.cargo_at(truck, start, [*done, tour, *result]).on_board
            other = timed(
                replace(other, start=moment(start), visits=untimed(other.visits)), situation.network, on_board
            )
            changed.append(other)
        result.append(other)
    return result


def _holds(situation: Situation, before: Sequence[Tour], after: Sequence[Tour], done: Sequence[Tour]) -> bool:
    """Whether each tour that changed keeps the rules, leaves before the next plan, and is late for no more orders."""
    return all(
        new is old
        or (
            new.span[0] < situation.until
            and len(new.late) <= len(old.late)
            and not problems_of(situation, new, [*done, *after])
        )
        for old, new in zip(before, after, strict=True)
    )
