"""Makes the change that gains most, on whichever tour, until none is left that is worth troubling a driver for."""

import dataclasses
import math
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ullage.base.clock import HOUR, MINUTE
from ullage.network.model import Tank
from ullage.rules.violation import Violation
from ullage.rules.work import may_serve
from ullage.tours.model import Change, Reroute, Tour, Visit
from ullage_routing.settling import settled
from ullage_routing.situation import Situation
from ullage_routing.under_way import may_change
from ullage_routing.under_way.course import Course, Courses
from ullage_routing.under_way.moves import Move, Moves
from ullage_routing.under_way.stakes import Stake, detour, stakes_of

_TROUBLE_SECONDS = 15 * MINUTE
"""Each change must gain what the truck costs in this time."""
_LEAST_TROUBLE = 0.01
_RISKY_CHANCE = 0.05
"""A tank with this chance of being dry by its next chance is offered to the tours, as one with an order is."""
_MOST_CALLS = 30
_TOURS_FOR_A_CALL = 3
_MOST_MOVES = 6
"""On one tour, in one plan."""
_MOST_DISPLACED = 4
_MOST_MENDED = 3
"""Of a tour's moves that break a rule, so many of the best are tried again with stops taken off."""
_TIME_SHARE = 0.25
"""Of a live plan's seconds. After that, the change that is best so far is the last."""
_ILLEGAL = 1e6
_LAW = ("legal_hours", "driving_limit")


class _Option(NamedTuple):
    gain: float
    course: Course
    changes: tuple[Change, ...]


class _Truck:
    """A tour under way, with the best course found for it so far."""

    def __init__(self, situation: Situation, tour: Tour, stakes: Mapping[str, Stake]) -> None:
        self.tour, self._stakes = tour, stakes
        self._courses = courses = Courses(situation, tour, stakes)
        self._moves = Moves(courses)
        self._trouble = max(_LEAST_TROUBLE, courses.truck.cost_per_hour * _TROUBLE_SECONDS / HOUR)
        self._course = courses.course(tour.ahead)
        broken = courses.broken(self._course, situation.fixed)
        self._penalty = sum(map(self._price_of, broken))
        self.changes: list[Change] = []
        self.moves_made = 0

    def _price_of(self, broken: Violation) -> float:
        """Of going on with a tour that has come to break a rule."""
        if broken.rule in _LAW:
            return _ILLEGAL
        over = broken.amount * self._courses.truck.cost_per_hour / HOUR
        return _LEAST_TROUBLE + over if broken.rule in ("shift", "opening_hours") else 0.0

    def take(self, option: _Option) -> None:
        self._course, self.tour, self._penalty = option.course._replace(starved=[]), option.course.tour, 0.0
        self.changes += option.changes
        self.moves_made += 1

    def own_option(self, others: Sequence[Tour]) -> _Option | None:
        as_it_is = [Move(self._course.asked, ())] if self._course.starved or self._penalty else []
        moves = self._moves.own(self._course, least_gain=self._trouble, broken=self._penalty > 0)
        return self._best([*as_it_is, *moves], others)

    def detour_to(self, stake: Stake) -> float | None:
        """None if the tour cannot take the call, or cannot gain by it. It does not return to a stop that it has had."""
        truck, name = self._courses.truck, stake.tank.id
        if not may_serve(truck, stake.tank) or any(visit.site == name for visit in self.tour.visits):
            return None
        added = self._moves.least_added(self._course, name)
        most = stake.if_left + stake.worth(truck, self._moves.drop_for(stake))
        return added if added + self._trouble < most else None

    def join_option(self, stake: Stake, others: Sequence[Tour]) -> _Option | None:
        return self._best(self._moves.joins(self._course, stake), others)

    def _best(self, moves: Iterable[Move], others: Sequence[Tour]) -> _Option | None:
        options = sorted(filter(None, map(self._priced, moves)), key=lambda option: -option.gain)
        best, mended = None, 0
        for option in options:
            if option.gain <= (best.gain if best else 0.0) and not self._penalty:
                break
            found: _Option | None = option
            if self._courses.broken(option.course, others):
                found, mended = self._mended(option, others) if mended < _MOST_MENDED else None, mended + 1
            if found and found.changes and found.gain > (best.gain if best else 0.0):
                best = found
        return best

    def _priced(self, move: Move) -> _Option | None:
        """None if the tank that the move is for would get too little, or the move comes too late for the load."""
        now, new = self._course, self._courses.course(move.visits)
        if self._courses.upsets_loading(new):
            return None
        served = {visit.site: visit for visit in new.tour.ahead}
        for change in (one for one in move.changes if one.tank and one.kind != "removed"):
            if change.tank not in served or (change.kind == "added" and self._is_short(served[change.tank])):
                return None
        said = {change.tank for change in move.changes}
        # As the tour stands, a stop with no product left is skipped when its turn comes, and waits for a later plan.
        lost = [drop for drop in (*now.starved, *new.starved) if drop.site not in said and drop.site not in served]
        removals = {drop.site: self._moves.removal(drop.site, self._moves.why_little(drop)) for drop in lost}
        changes = (*move.changes, *removals.values())
        had, starved = now.tour.promised, {drop.site for drop in now.starved} - now.tour.promised
        before = now.cost + self._penalty + sum(self._stakes[name].if_left for name in sorted(starved))
        before += sum(self._stakes[name].elsewhere.cost for name in sorted(new.tour.promised - had - starved))
        before += sum(self._courses.detours[drop.site] for drop in now.starved if not self._moves.has_room(drop))
        after = new.cost + sum(self._stakes[n].elsewhere.cost for n in sorted((had | starved) - new.tour.promised))
        return _Option(before - after - self._trouble * max(1, len(move.changes)), new, changes)

    def _is_short(self, drop: Visit) -> bool:
        """A call gets no token drop: it gets its need, and a third of what it could take."""
        stake, eta = self._stakes[drop.site], self._courses.time(drop)
        could = self._moves.drop_for(stake).quantity
        return drop.quantity < min(could, max(could / 3, 0.9 * stake.need(eta))) * (1 - 1e-6)

    def _mended(self, option: _Option, others: Sequence[Tour]) -> _Option | None:
        """The option with smaller drops, or else without the stops that lose least, so that it keeps the rules."""
        protected = {change.tank for change in option.changes}
        favoured = next((change.tank for change in option.changes if change.kind in ("added", "moved")), "")
        for _ in range(_MOST_DISPLACED):
            course, (broken, *_) = option.course, self._courses.broken(option.course, others)
            quicker = self._courses.hurried(course)
            hurried = self._priced(Move(quicker, option.changes)) if quicker and favoured else None
            if hurried and not self._courses.broken(hurried.course, others):
                return hurried
            places = [
                at
                for at in range(self._courses.fixed, len(course.asked))
                if course.asked[at].kind == "drop" and course.asked[at].site not in protected
            ]
            if not places:
                return None
            at_fault = None if broken.visit is None else course.tour.visits[broken.visit].site
            at = min(places, key=lambda at: (course.asked[at].site != at_fault, self._loss(course, at)))
            label = self._courses.situation.network.label
            why = "the shift has no time left for it" if broken.rule == "shift" else f"with it, {broken.message}"
            why = f"there is no time for both it and {label(favoured)}" if favoured else why
            changes = (*option.changes, self._moves.removal(course.asked[at].site, why))
            smaller = self._priced(Move([*course.asked[:at], *course.asked[at + 1 :]], changes))
            if smaller is None or smaller.gain <= 0:
                return None
            if not self._courses.broken(smaller.course, others):
                return smaller
            option = smaller
        return None

    def _loss(self, course: Course, at: int) -> float:
        """Of giving a stop up, for each unit of cost that its detour frees."""
        courses, drop = self._courses, course.tour.ahead[at]
        freed = detour(courses.situation, courses.truck, course.asked, at)
        return (self._stakes[drop.site].elsewhere.cost - courses.cost_of(drop)) / max(freed, _LEAST_TROUBLE)


def reroute(situation: Situation) -> tuple[Situation, list[Reroute]]:
    """The situation with its tours under way changed, and those changes."""
    network = situation.network
    tours = [tour for tour in situation.fixed if may_change(network, tour) and _can_be_timed(situation, tour)]
    if not tours:
        return situation, []
    calls = _calls(situation)
    names = {name for tour in situation.previous for name in tour.promised} - situation.obstacles.keys()
    names |= {*calls, *(name for tour in tours for name in tour.promised)}
    stakes = stakes_of(situation, [network.tanks[name] for name in sorted(names) if name in network.tanks])
    trucks = [_Truck(situation, tour, stakes) for tour in tours]
    _improve(situation, trucks, [stakes[name] for name in calls], stakes)
    reroutes = []
    fixed = _tours(situation, trucks)
    for truck in (truck for truck in trucks if truck.changes):
        others = [tour for tour in fixed if tour.id != truck.tour.id]
        (tour,) = settled(dataclasses.replace(situation, fixed=others), [truck.tour])
        fixed = [*others, tour] if tour.promised or tour.driven else others
        made = sum(visit.status == "done" for visit in tour.visits)
        reroutes.append(
            Reroute(tour=tour.id, revision=tour.revision, made=made, ahead=(*tour.ahead,), changes=(*truck.changes,))
        )
    return (dataclasses.replace(situation, fixed=fixed) if reroutes else situation), reroutes


def _can_be_timed(situation: Situation, tour: Tour) -> bool:
    """A truck on its way home has no stop to go on from, and one with a site or crew gone has no timeline."""
    network = situation.network
    if tour.vehicle not in network.vehicles or network.driver(tour.driver) is None:
        return False
    known = all(network.site(visit.site) for visit in tour.ahead)
    return known and bool(tour.promised) and all(situation.trucks_for(network.tanks[name]) for name in tour.promised)


def _calls(situation: Situation) -> list[str]:
    """Tanks on no tour under way that have ordered or may run dry, the most urgent first."""
    tanks, orders = situation.tanks, situation.network.orders
    if not tanks:
        return []
    outlook = situation.outlook.of([tank.id for tank in tanks])
    chances = outlook.chance_reached([t.unusable for t in tanks], [situation.next_chance(t)[1] for t in tanks])

    def urgency(tank: Tank, chance: float) -> float:
        order = orders.next_order(tank.id, situation.until)
        ordered = 0.0 if order is None else 1.0 if situation.is_pressing(tank, order) else _RISKY_CHANCE
        return ordered + (chance if chance > 0 else 0.0)

    ranked = sorted((-urgency(tank, float(chance)), tank.id) for tank, chance in zip(tanks, chances, strict=True))
    return [name for rank, name in ranked[:_MOST_CALLS] if -rank >= _RISKY_CHANCE]


def _tours(situation: Situation, trucks: Sequence[_Truck]) -> list[Tour]:
    now = {truck.tour.id: truck.tour for truck in trucks}
    return [now.get(tour.id, tour) for tour in situation.fixed]


def _improve(situation: Situation, trucks: list[_Truck], calls: list[Stake], stakes: Mapping[str, Stake]) -> None:
    """An option stays good until its own tour changes, or another takes its call."""
    options: dict[tuple[_Truck, str], _Option | None] = {}
    near: dict[tuple[_Truck, str], float | None] = {}
    deadline = time.monotonic() + _TIME_SHARE * (situation.seconds or math.inf)
    while time.monotonic() < deadline and (able := [truck for truck in trucks if truck.moves_made < _MOST_MOVES]):
        others = _tours(situation, trucks)
        for truck in able:
            if (truck, "") not in options:
                options[truck, ""] = truck.own_option(others)
        for stake in calls:
            name = stake.tank.id
            near |= {(truck, name): truck.detour_to(stake) for truck in able if (truck, name) not in near}
            detours = [(cost, at) for at, truck in enumerate(able) if (cost := near[truck, name]) is not None]
            for _, at in sorted(detours)[:_TOURS_FOR_A_CALL]:
                if (able[at], name) not in options:
                    options[able[at], name] = able[at].join_option(stake, others)
        found = [(option, truck, name) for (truck, name), option in options.items() if option]
        if not found:
            return
        option, chosen, taken = max(found, key=lambda entry: entry[0].gain)
        chosen.take(option)
        released = {change.tank for change in option.changes if change.kind == "removed"} - chosen.tour.promised
        calls = [stake for stake in calls if stake.tank.id != taken]
        calls += [stakes[name] for name in sorted(released - situation.obstacles.keys()) if stakes[name].if_left > 0]
        options = {key: one for key, one in options.items() if key[0] is not chosen and (not taken or key[1] != taken)}
        near = {key: cost for key, cost in near.items() if key[0] is not chosen}
