"""A way to finish a tour under way: its quantities, its times and all that it is expected to cost."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from msgspec.structs import replace

from ullage.base.clock import HOUR, MINUTE
from ullage.network.model import Tank
from ullage.rules.cargo import Cargo
from ullage.rules.feasibility import violations
from ullage.rules.load_plan import cut_to_load_plan, with_load_plan
from ullage.rules.timeline import Timeline, evaluate
from ullage.rules.under_way import heading_for, resumed, with_ahead
from ullage.rules.violation import Violation
from ullage.rules.work import drop_before_closing
from ullage.tours.model import Tour, Visit
from ullage_routing.situation import Situation
from ullage_routing.under_way.stakes import Stake, detour

_TOKEN_SHARE = 0.01
"""Of a full tank: less than this is no drop."""


class Course(NamedTuple):
    asked: list[Visit]
    """The open visits, each drop with the most that it should get."""
    tour: Tour
    """Timed, with what each drop can get."""
    cost: float
    """Of the driving and the time, and of each tank's wait, less what the drops are worth."""
    starved: list[Visit]
    """Drops that were asked for and are left out, as the truck or the tank can take next to nothing."""


class Courses:
    """Makes and prices the courses of one tour."""

    def __init__(self, situation: Situation, tour: Tour, stakes: Mapping[str, Stake]) -> None:
        self.situation, self.tour, self.stakes = situation, tour, stakes
        network = situation.network
        self.truck = network.vehicles[tour.vehicle]
        self.fixed = len(heading_for(tour, network))
        """How many of the open visits stay first."""
        self._cargo = situation.cargo_at(self.truck, tour.span[0])
        self._resume = resumed(tour, network, situation.now)
        ahead = tour.ahead
        later = [at for at in range(self.fixed, len(ahead)) if ahead[at].kind == "drop"]
        self._planned = {ahead[at].site: ahead[at] for at in later}
        self.detours = {ahead[at].site: detour(situation, self.truck, ahead, at) for at in later}

    def time(self, visit: Visit) -> float:
        return max(self.situation.now, visit.eta.timestamp() if visit.eta else 0.0)

    def course(self, asked: Sequence[Visit]) -> Course:
        asked, starved = list(asked), list[Visit]()
        while True:
            asked = self._without_idle_loads(asked)
            visits = self._shared(asked)
            tokens = (at for at in range(self.fixed, len(visits)) if self._is_token(visits[at]))
            if (token := max(tokens, default=None)) is None:
                break
            starved.append(asked.pop(token))
        timeline = self._timeline(visits)
        while capped := self._capped_by_closing(timeline):
            timeline = self._timeline(capped)
        tour = timeline.timed()
        cost = timeline.cost + self._knock_on(timeline.end) + self._cost_of_drops(tour)
        return Course(asked, tour, cost, starved)

    def _timeline(self, visits: Sequence[Visit]) -> Timeline:
        return evaluate(with_ahead(self.tour, visits), self.situation.network, self._cargo.on_board, self._resume)

    def _capped_by_closing(self, timeline: Timeline) -> list[Visit] | None:
        """The visits, with the first drop cut to its site's closing time where half of it or more can still go in."""
        for wait in timeline.of_kind("closed") if not self.truck.loads_to_order else ():
            if wait.visit is None or not isinstance(wait.site, Tank):
                continue
            drop = timeline.tour.visits[wait.visit]
            most = drop_before_closing(wait.site, self.truck, self.situation.hours(wait.site), wait.start)
            if max(drop.quantity / 2, self._least(drop)) <= most < drop.quantity:
                capped = replace(drop, quantity=most, at_most=most, at_least=min(drop.at_least, most))
                return [capped if visit is drop else visit for visit in timeline.tour.ahead]
        return None

    def upsets_loading(self, course: Course) -> bool:
        """Whether it has another load plan for a truck that is being loaded to order."""
        old, new = self.tour.ahead[0], course.tour.ahead[0]
        return old.kind == "load" and self.fixed > 1 and new.compartments != old.compartments

    def broken(self, course: Course, others: Sequence[Tour]) -> list[Violation]:
        on_board = self.situation.loads.get(self.truck.id, 0.0)
        return [found for found in violations(course.tour, self.situation.network, on_board, others) if found.hard]

    def hurried(self, course: Course) -> list[Visit] | None:
        """Its visits with just so much less pumped that it ends within the shift; None if that cannot be spared."""
        excess = (course.tour.span[1] - self._day_ends + MINUTE) * self.truck.pump_per_second
        if course.tour.span[1] <= self._day_ends or not self.truck.metered:
            return None
        asked, timed = list(course.asked), course.tour.ahead
        free = (at for at, v in enumerate(timed) if v.kind == "drop" and v.status == "pending" and not v.always_fill)
        for at in sorted(free, key=lambda at: timed[at].unit_value or 0.0):
            drop = timed[at]
            least = max(self.stakes[drop.site].need(self.time(drop)), drop.quantity / 2, self._least(drop))
            if (less := min(excess, drop.quantity - least)) > 0:
                asked[at] = replace(asked[at], quantity=drop.quantity - less, at_most=drop.quantity - less)
                excess -= less
        return asked if excess <= 0 else None

    def cost_of(self, drop: Visit) -> float:
        """Of a timed drop. As far as it falls short of the need, the tank waits for a later plan all the same."""
        stake, time = self.stakes[drop.site], self.time(drop)
        need, waiting = stake.need(time), stake.waiting(time)
        unmet = max(0.0, 1 - drop.quantity / need) if need else 0.0
        return waiting + unmet * max(0.0, stake.if_left - waiting) - self._worth(drop)

    def _cost_of_drops(self, tour: Tour) -> float:
        """A tank waits only for the first of its drops."""
        cost, seen = 0.0, set()
        for drop in (visit for visit in tour.ahead if visit.kind == "drop"):
            cost += -self._worth(drop) if drop.site in seen else self.cost_of(drop)
            seen.add(drop.site)
        return cost

    def _worth(self, drop: Visit) -> float:
        """The policy saw further than this does, so a stop that still gets what was planned is worth its detour.

        One that is due is worth more: given up, it must soon be made with few others, if any, to share the drive.
        """
        stake = self.stakes[drop.site]
        worth = stake.worth(self.truck, drop)
        if planned := self._planned.get(drop.site):
            least = max(self.detours[drop.site], stake.own_trip / 2 if stake.is_due else 0.0)
            unexplained = max(0.0, least - planned.quantity * (planned.unit_value or 0.0))
            worth += unexplained * min(1.0, drop.quantity / max(planned.quantity, 1e-9))
        return worth

    def _is_token(self, visit: Visit) -> bool:
        return visit.kind == "drop" and visit.quantity < self._least(visit)

    def _least(self, drop: Visit) -> float:
        tank = self.stakes[drop.site].tank
        return max(tank.min_drop, tank.full * (1e-6 if drop.order else _TOKEN_SHARE))

    def _without_idle_loads(self, visits: list[Visit]) -> list[Visit]:
        following = [*(visit.kind for visit in visits[1:]), "load"]
        pairs = enumerate(zip(visits, following, strict=False))
        return [visit for at, (visit, then) in pairs if at < self.fixed or "drop" in (visit.kind, then)]

    def _shared(self, asked: list[Visit]) -> list[Visit]:
        """Each load goes to its drops. Compartments are already shared out, and a load plan follows the drops."""
        network = self.situation.network
        if self.truck.loads_to_order:
            return list(cut_to_load_plan(with_load_plan(asked, network, self._cargo)))
        visits = list(with_load_plan(asked, network, self._cargo)) if self.truck.needs_load_plan else list(asked)
        cargo, given, trip = self._cargo, dict(self._brought_by_others), list[int]()
        for at, visit in enumerate([*visits, None]):
            if visit and visit.kind == "drop":
                trip.append(at)
                continue
            for index, drop in zip(trip, self._share([visits[index] for index in trip], cargo, given), strict=True):
                # The truck goes to the stop that it is heading for, however little that can get.
                least = min(cargo.quantity, self._least(drop)) if index < self.fixed else 0.0
                visits[index] = replace(drop, quantity=max(min(drop.quantity, cargo.quantity), least))
                cargo = cargo.after(visits[index])
            cargo, trip = cargo.after(visit) if visit else cargo, []
        return visits

    @cached_property
    def _brought_by_others(self) -> dict[str, float]:
        """To tanks of this tour, by tours that leave earlier."""
        brought: dict[str, float] = {}
        for other in self.situation.fixed:
            for drop in other.ahead if other.open and other.start < self.tour.start else ():
                brought[drop.site] = brought.get(drop.site, 0.0) + drop.quantity
        return brought

    def _share(self, drops: list[Visit], cargo: Cargo, given: dict[str, float]) -> list[Visit]:
        """Orders and fills in turn, then needs, then half of each tank's room, and the rest where it is worth most."""
        stakes = [self.stakes[drop.site] for drop in drops]
        wants, promised, needs = [], [], []
        for drop, stake in zip(drops, stakes, strict=True):
            time, before = self.time(drop), given.get(drop.site, 0.0)
            need = max(0.0, stake.need(time) - before)
            most = max(drop.quantity, need) if drop.at_most is None else drop.at_most
            # The level of a tank that is being filled says nothing of what it will have taken.
            want = drop.quantity if drop.status == "arrived" else max(0.0, min(most, stake.room(time) - before))
            wants.append(want)
            promised.append(want if drop.status == "arrived" or drop.always_fill or stake.order else 0.0)
            needs.append(min(want, max(need, drop.at_least)))
            given[drop.site] = before + want
        places = range(len(drops))
        by_urgency = sorted(places, key=lambda at: -stakes[at].if_left)
        by_value = sorted(places, key=lambda at: -(drops[at].unit_value or 0.0))
        shares, left = [0.0] * len(drops), cargo.quantity
        least = [max(want / 2, min(want, stake.tank.min_drop)) for want, stake in zip(wants, stakes, strict=True)]
        for order, aims in ((places, promised), (by_urgency, needs), (places, least), (by_value, wants)):
            for at in order:
                more = max(0.0, min(left, aims[at] - shares[at]))
                shares[at], left = shares[at] + more, left - more
        for drop, want, share in zip(drops, wants, shares, strict=True):
            given[drop.site] -= want - share
        pairs = zip(drops, shares, strict=True)
        return [replace(drop, quantity=share, at_least=min(drop.at_least, share)) for drop, share in pairs]

    @cached_property
    def _next_tours(self) -> list[Tour]:
        own = (t for t in self.situation.previous if self.tour.vehicle == t.vehicle or self.tour.driver == t.driver)
        return sorted(own, key=lambda tour: tour.start)

    @cached_property
    def _day_ends(self) -> float:
        shift = self.situation.network.driver(self.tour.driver)
        windows = self.situation.network.calendar.of_driver(shift).windows(*self.tour.span) if shift else []
        closes = max((closes for _, closes in windows), default=self.tour.span[1])
        return closes + self.truck.max_overtime_hours * HOUR

    def _knock_on(self, end: float) -> float:
        """A later return delays the truck's next tours of the last plan, or pushes part of them off the day."""
        cost = 0.0
        for tour in self._next_tours:
            start, back = tour.span
            if (delay := end - start) <= 0 or start > self._day_ends:
                break
            end = back + delay
            lost = min(back - start, max(0.0, end - max(back, self._day_ends)))
            cost += lost * self.truck.cost_per_hour / HOUR
            for drop in (drop for drop in tour.drops if drop.site in self.stakes):
                stake, time, share = self.stakes[drop.site], self.time(drop), lost / max(back - start, 1.0)
                waiting = (1 - share) * stake.waiting(time + delay) + share * stake.if_left
                cost += max(0.0, waiting - stake.waiting(time))
        return cost
