"""The changes to a course that are worth trying, each with the words that tell the driver why."""

import heapq
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from ullage.base.clock import moment
from ullage.network.model import Site
from ullage.pumping.trip import amount
from ullage.rules.load_plan import full_load
from ullage.rules.loading import load_visit
from ullage.tours.model import Change, ChangeKind, Visit
from ullage_routing.under_way.course import Course, Courses
from ullage_routing.under_way.stakes import Stake

_TRIED = 3
"""Of the places for a stop or a load, and of the new orders, those with the least driving are timed in full."""
_LONGEST_RUN = 12


class Move(NamedTuple):
    visits: list[Visit]
    changes: tuple[Change, ...]


class Moves:
    def __init__(self, courses: Courses) -> None:
        self._courses, self._situation, self._truck = courses, courses.situation, courses.truck
        self._network, self._stakes, self._fixed = courses.situation.network, courses.stakes, courses.fixed
        self._base = self._network.base(self._truck)
        self._leg = cache(self._leg_cost)

    def change(self, kind: ChangeKind, tank: str, reason: str) -> Change:
        return Change(time=moment(self._situation.now), kind=kind, tank=tank, reason=reason)

    def removal(self, tank: str, why: str) -> Change:
        return self.change("removed", tank, f"{self._network.label(tank)} is taken off: {why}.")

    def own(self, course: Course, *, least_gain: float, broken: bool) -> Iterator[Move]:
        """With the tour's own stops. If it has come to break a rule, any of them may have to go sooner."""
        asked, timed, after_urgent = course.asked, course.tour.ahead, self._fixed
        for at in range(self._fixed, len(asked)):
            if asked[at].kind == "load":
                yield Move(_without(asked, at), (self.change("reload", "", "A load is no longer needed."),))
                continue
            stake, time = self._stakes[asked[at].site], self._courses.time(timed[at])
            if timed[at].quantity < asked[at].quantity / 2:
                yield Move(_without(asked, at), (self.removal(stake.tank.id, self.why_little(asked[at])),))
            if stake.waiting(course.tour.span[1]) - stake.waiting(time) > least_gain:
                after_urgent = at + 1
            if stake.waiting(time) - stake.waiting(self._situation.now) > least_gain:
                yield from self._sooner(asked, at, self._why_urgent(stake, time))
                if stake.elsewhere.today and stake.elsewhere.time < time:
                    yield Move(_without(asked, at), (self.removal(stake.tank.id, "another truck can be there sooner"),))
            elif broken and not self._situation.hours(stake.tank).always_open:
                yield from self._sooner(asked, at, "it would be closed later")
        yield from self._reloads(course)
        for first in sorted({self._fixed, after_urgent}):
            yield from self._reorders(asked, first, least_gain)

    def why_little(self, drop: Visit) -> str:
        if self.has_room(drop):
            return "too little would be left for it"
        room = self._stakes[drop.site].room(self._courses.time(drop))
        return f"it has room for only {amount(room, self._network.settings.unit)}"

    def joins(self, course: Course, stake: Stake) -> Iterator[Move]:
        """As the next stop, where it is least out of the way, or sent direct with a load of its own."""
        asked, drop = course.asked, self.drop_for(stake)
        places = range(self._fixed, len(asked) + 1)
        nearest = heapq.nsmallest(_TRIED, places, key=lambda at: self._added(asked, at, drop.site))
        said, why = f"{stake.tank.label} is added", self._why_called(stake)
        for at in dict.fromkeys([self._fixed, *nearest, len(asked)]):
            yield Move([*asked[:at], drop, *asked[at:]], (self.change("added", drop.site, f"{said}: {why}."),))
            if asked[at - 1].kind == "drop" and (load := self._load(asked[at - 1], [drop])):
                reason = f"{said}, with a load at {self._network.label(load[0].site)} first: {why}."
                yield Move([*asked[:at], *load, drop, *asked[at:]], (self.change("added", drop.site, reason),))

    def drop_for(self, stake: Stake) -> Visit:
        situation, tank = self._situation, stake.tank
        quantity = min(stake.room(situation.now), full_load(self._network, self._truck, tank.product))
        quantity = min(quantity, situation.largest_drop(tank))
        if not self._truck.metered:
            quantity = min(quantity, situation.sure_room(tank, situation.now))
        return replace(
            situation.drop(tank, quantity, stake.order),
            at_least=0.0 if stake.order else min(quantity, stake.need(situation.now)),
            always_fill=tank.always_fill,
            unit_value=situation.unit_value(tank),
        )

    def least_added(self, course: Course, tank: str) -> float:
        """The least driving that a stop there would add."""
        return min(self._added(course.asked, at, tank) for at in range(self._fixed, len(course.asked) + 1))

    def _sooner(self, asked: list[Visit], at: int, why: str) -> Iterator[Move]:
        drop, rest = replace(asked[at], not_before=self._opens(asked[at])), _without(asked, at)
        nearest = heapq.nsmallest(_TRIED, range(self._fixed, at), key=lambda to: self._added(rest, to, drop.site))
        change = self.change("moved", drop.site, f"{self._network.label(drop.site)} now comes sooner: {why}.")
        for to in dict.fromkeys([self._fixed, *nearest] if nearest else []):
            yield Move([*rest[:to], drop, *rest[to:]], (change,))

    def _opens(self, drop: Visit) -> datetime | None:
        order = self._stakes[drop.site].order
        return order.earliest if order else None

    def _reloads(self, course: Course) -> Iterator[Move]:
        """One more load, before the first drop that the truck has too little for."""
        pairs = zip(course.asked, course.tour.ahead, strict=True)
        cut = [old for old, new in pairs if old.kind == "drop" and new.quantity < old.quantity / 2]
        short = [drop for drop in (*course.starved, *cut) if self.has_room(drop)]
        if not short:
            return
        asked = [*course.asked, *(drop for drop in reversed(course.starved) if drop in short)]
        loads = {
            at: load[0]
            for at in range(self._fixed, len(asked))
            if asked[at - 1].kind == asked[at].kind == "drop" and (load := self._load(asked[at - 1], asked[at:]))
        }
        for at in heapq.nsmallest(_TRIED, loads, key=lambda at: self._added(asked, at, loads[at].site)):
            where, after = (self._network.label(visit.site) for visit in (loads[at], asked[at - 1]))
            reason = f"Load again at {where} after {after}: one load would not cover the stops."
            yield Move([*asked[:at], loads[at], *asked[at:]], (self.change("reload", short[0].site, reason),))

    def has_room(self, drop: Visit) -> bool:
        return self._stakes[drop.site].room(self._courses.time(drop)) >= drop.quantity / 2

    def _reorders(self, asked: list[Visit], first: int, least_gain: float) -> Iterator[Move]:
        """From `first` on: one stop moved, or a run of stops reversed."""
        now, found = self._driving(asked), {}
        for at in range(first, len(asked)):
            rest = _without(asked, at)
            saved = self._added(rest, at, asked[at].site)
            places = (
                to for to in range(first, len(asked)) if saved - self._added(rest, to, asked[at].site) > least_gain
            )
            ends = range(at + 3, min(at + _LONGEST_RUN, len(asked)) + 1)
            for visits in (
                *([*rest[:to], asked[at], *rest[to:]] for to in places),
                *([*asked[:at], *asked[at:end][::-1], *asked[end:]] for end in ends),
            ):
                if (gain := now - self._driving(visits)) > least_gain:
                    found[tuple(visit.site for visit in visits)] = gain, visits
        for _, visits in heapq.nlargest(_TRIED, found.values(), key=lambda pair: pair[0]):
            yield Move(visits, (self.change("reordered", "", "The later stops are put in a shorter order."),))

    def _why_urgent(self, stake: Stake, time: float) -> str:
        order = stake.order
        if order and order.latest and order.latest.timestamp() < time:
            return f"its order is due by {self._situation.local(order.latest.timestamp())}"
        return "it has ordered" if order and not stake.risk(time) else "it may run dry before the truck would have come"

    def _why_called(self, stake: Stake) -> str:
        what, other = "it has ordered" if stake.order else "it may run dry", stake.elsewhere
        if other.today:
            return f"{what}, and this is better than another tour"
        return f"{what}, and would otherwise wait until {self._situation.local(other.time)}"

    def _load(self, after: Visit, drops: Sequence[Visit]) -> list[Visit]:
        return load_visit(self._network, self._truck, self._site(after.site), drops, self._situation.now)

    def _site(self, name: str) -> Site:
        return self._network.site(name) or self._base

    def _leg_cost(self, origin: str, destination: str) -> float:
        return self._situation.worth.driving(self._truck, self._site(origin), self._site(destination))

    def _driving(self, visits: Sequence[Visit]) -> float:
        return sum(self._leg(*pair) for pair in pairwise([*(visit.site for visit in visits), self._base.id]))

    def _added(self, visits: Sequence[Visit], at: int, site: str) -> float:
        before, after = visits[at - 1].site, visits[at].site if at < len(visits) else self._base.id
        return self._leg(before, site) + self._leg(site, after) - self._leg(before, after)


def _without(visits: list[Visit], at: int) -> list[Visit]:
    return [*visits[:at], *visits[at + 1 :]]
