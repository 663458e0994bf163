"""A tour as a list of activities, each with its times, cargo and cost. Times are seconds since 1970."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

from msgspec.structs import replace

from ullage.base.clock import HOUR, MINUTE, moment, time_of_day
from ullage.depot.network import DepotNetwork
from ullage.network.hours import Window
from ullage.network.model import Driver, Order, Site, Vehicle
from ullage.network.travel import Leg
from ullage.rules.breaks import Stint
from ullage.rules.cargo import Cargo, OnBoard
from ullage.rules.law import law_for
from ullage.rules.load_plan import with_load_plan
from ullage.rules.work import SLACK_SECONDS, hourly_cost, work_seconds
from ullage.rules.working_day import NO_PAUSE, WorkingDay, day_of, overtime_seconds
from ullage.tours.model import Break, Late, Tour, Visit

_DELIBERATE_WAIT_SECONDS = 5 * MINUTE
_NO_LEG = Leg(0.0, 0.0)

Kind = Literal["drive", "break", "layover", "wait", "closed", "load", "drop"]
"""`wait` is by choice, or for an order to open; `closed` is a wait for the site to open or the pause to end."""


class Resume(NamedTuple):
    """When a truck that is under way can go on, and how far it has to its first open visit, if that is known."""

    time: float
    leg: Leg | None = None

    @classmethod
    def on_site(cls, time: float) -> "Resume":
        """At its first open visit, or at its base if it has none."""
        return cls(time, _NO_LEG)


class Activity(NamedTuple):
    kind: Kind
    start: float
    end: float
    site: Site
    """Where it happens; for a drive, where it leads."""
    visit: int | None
    """The index in `tour.visits` of the visit that it is part of; None on the way home."""
    ahead: bool
    """False if it has already happened."""
    cargo: Cargo
    """At its start. Of activities that have happened: what the truck has now."""
    cost: float
    quantity: float = 0.0
    """Loaded or pumped."""
    leg: Leg = _NO_LEG
    """Of a drive, as the map has it: infinite where there is no road. Breaks cut a leg, and its last part has it."""


@dataclass(frozen=True)
class Timeline:
    tour: Tour
    """As it was given, with its load plan. `timed()` has the times found here."""
    network: DepotNetwork
    vehicle: Vehicle
    driver: Driver
    activities: list[Activity]
    """From the tour's start to its return, without gaps."""
    day: WorkingDay | None
    """The one of its driver in which it starts."""
    breaks: list[Window]
    """Those ahead, with any wait that is long enough to be one."""

    @property
    def base(self) -> Site:
        return self.network.base(self.vehicle)

    @property
    def start(self) -> float:
        return self.tour.span[0]

    @property
    def end(self) -> float:
        return self.activities[-1].end

    @property
    def cost(self) -> float:
        premium = (self.driver.overtime_factor - 1) * hourly_cost(self.vehicle, self.driver) * self.overtime / HOUR
        day = 0.0 if self.tour.truck_already_out else self.vehicle.cost_per_day
        return sum(activity.cost for activity in self.activities) + premium + day

    def paid(self, start: float, end: float) -> float:
        """Seconds: the shift's pause is not paid."""
        pause = self.day.pause if self.day else NO_PAUSE
        return end - start - max(0.0, min(end, pause[1]) - max(start, pause[0]))

    @property
    def overtime(self) -> float:
        """Seconds. A firm that states nothing of overtime has none."""
        if not (
            self.vehicle.max_overtime_hours or self.driver.overtime_after_hours is not None or self.tour.overruled_by
        ):
            return 0.0
        paid = self.paid(self.start, self.end) - sum(one.end - one.start for one in self.of_kind("layover"))
        before = self.tour.worked_before_hours * HOUR
        return overtime_seconds(self.driver, self.day, (self.start, self.end), paid, before)

    def of_kind(self, *kinds: Kind) -> list[Activity]:
        return [activity for activity in self.activities if activity.kind in kinds]

    def stops_ahead(self, *kinds: Kind) -> list[tuple[Activity, Visit]]:
        """The loads and drops that are still to be made, or those of one kind."""
        stops = self.of_kind(*(kinds or ("load", "drop")))
        return [(stop, self.tour.visits[stop.visit]) for stop in stops if stop.ahead and stop.visit is not None]

    def arrival(self, visit: int | None) -> float:
        """When the truck gets to a visit, before any waiting."""
        return max(one.end for one in self.of_kind("drive", "break", "layover") if one.visit == visit)

    def late_drops(self) -> list[tuple[Activity, Order, int]]:
        """Each order that is reached after its `latest`, with the drop and the minutes.

        An order of several loads is as late as the last of them.
        """
        late: dict[str, tuple[Activity, Order, int]] = {}
        served: set[str] = set()
        for drop, visit in self.stops_ahead("drop"):
            for order in self.network.orders.of(visit.site):
                over = drop.start - order.latest.timestamp() if order.latest else 0.0
                if over > SLACK_SECONDS and (order.id not in served or order.id == visit.order):
                    late[order.id] = drop, order, math.ceil(over / MINUTE)
                served.add(order.id)
        return list(late.values())

    def local(self, seconds: float) -> str:
        when = datetime.fromtimestamp(seconds, self.network.zone)
        return f"{when:%a} {time_of_day(when, self.network.settings.clock_hours)}"

    def timed(self) -> Tour:
        """The tour with these times, quantities, distance and cost written into it."""
        visits = list(self.tour.visits)
        arrival = self.start
        for one in self.activities:
            if one.kind in ("drive", "layover"):
                arrival = one.end
            elif one.visit is None:
                continue
            elif not one.ahead:
                visits[one.visit] = replace(visits[one.visit], arrival=None, on_board=None)
            elif one.kind == "wait" and one.end - one.start > _DELIBERATE_WAIT_SECONDS:
                visits[one.visit] = replace(visits[one.visit], not_before=_rounded(one.end))
            elif one.kind in ("load", "drop"):
                visit = visits[one.visit]
                visits[one.visit] = replace(
                    visit,
                    quantity=one.quantity,
                    arrival=_rounded(arrival),
                    eta=_rounded(one.start),
                    leave=_rounded(one.end),
                    on_board=one.cargo.after(visit).quantity,
                )
        legs = [drive.leg for drive in self.of_kind("drive") if math.isfinite(drive.leg.km)]
        late = {order.id: Late(order.id, minutes) for _, order, minutes in self.late_drops()}
        made = {visit.order for visit in visits if visit.status == "done"}
        ahead = min([*(start for start, _ in self.breaks), *(one.start for one in self.activities if one.ahead)])
        taken = (old for old in self.tour.breaks if self.tour.status == "active" and old.end.timestamp() <= ahead)
        return replace(
            self.tour,
            breaks=(*taken, *(Break(_rounded(start), _rounded(end)) for start, end in self.breaks)),
            overtime_hours=round(self.overtime / HOUR, 2),
            depot=self.network.id,
            visits=tuple(visits),
            end=_rounded(self.end),
            distance_km=round(sum(leg.km for leg in legs), 3),
            driving_hours=round(sum(leg.seconds for leg in legs) / HOUR, 4),
            expected_cost=round(self.cost, 2),
            late=(*(old for old in self.tour.late if old.order in made and old.order not in late), *late.values()),
        )


def _rounded(seconds: float) -> datetime:
    return moment(round(seconds))


class _Walk:
    """Follows a truck along its tour, and writes down what it does."""

    def __init__(self, timeline: Timeline, cargo: Cargo, resume: Resume | None) -> None:
        self._timeline, self._network = timeline, timeline.network
        self._vehicle, self._driver = timeline.vehicle, timeline.driver
        self._travel, self._calendar = self._network.travel, self._network.calendar
        self._pay_per_second = hourly_cost(self._vehicle, self._driver) / HOUR
        self._cargo, self._resume = cargo, resume
        self._clock = timeline.start
        pause = timeline.day.pause if timeline.day else NO_PAUSE
        self._stint = Stint(law_for(self._network, self._driver, timeline.start), pause)
        self._site: Site = timeline.base
        self._visit: int | None = None
        self._ahead = False

    def past_visit(self, index: int, visit: Visit, site: Site) -> None:
        """Its recorded times stand, whatever the map says."""
        began, left = ((time.timestamp() if time else self._clock) for time in (visit.eta, visit.leave))
        self._drive(index, site, visit.layover_before, ahead=False, there_at=min(began, left))
        self._work(visit, left, visit.quantity if visit.delivered is None else visit.delivered)

    def open_visit(self, index: int, visit: Visit, site: Site) -> None:
        quantity = self._cargo.moved_at(visit)
        work = work_seconds(site, self._vehicle, quantity, after=self._site)
        if visit.status == "arrived" and visit.eta:
            now = self._resume.time if self._resume else self._clock
            self._drive(index, site, visit.layover_before, ahead=True, there_at=visit.eta.timestamp())
            end = max(now, self._clock + work)
        else:
            on_site, breaks = self._resume and self._resume.leg == _NO_LEG, len(self._stint.breaks)
            self._drive(index, site, visit.layover_before, ahead=True)
            planned = visit.break_before and not self._stint.fresh and len(self._stint.breaks) == breaks
            if not on_site and (planned or self._stint.needs_break_before(work)):
                self._add("break", self._stint.take_break(self._clock))
            self._wait_for(visit, site, work)
            end = self._clock + work
        self._work(visit, end, quantity)
        self._cargo = self._cargo.after(visit)

    def _wait_for(self, visit: Visit, site: Site, work: float) -> None:
        arrived = self._clock
        chosen = max((bound.timestamp() for bound in (visit.eta, visit.not_before) if bound), default=0)
        soonest = self._opening(site, arrived, work)
        if soonest < chosen - SLACK_SECONDS or (soonest == arrived and self._calendar.of_site(site).always_open):
            self._wait("wait", chosen)
        self._wait("closed", self._opening(site, max(self._clock, chosen), work))
        self._stint.rest(arrived, self._clock)

    def _opening(self, site: Site, ready: float, work: float) -> float:
        """When work can start. Where no opening is long enough, at once: the rule on opening hours reports it."""
        hours, needed = self._calendar.of_site(site), max(0, work - SLACK_SECONDS)
        opens = ready if hours.always_open else hours.next_opening(ready, needed) or ready
        after_pause = self._stint.clear_of_pause(opens, needed)
        return opens if after_pause == opens else self._opening(site, after_pause, work)

    def go_home(self, layover: bool) -> None:
        self._drive(None, self._timeline.base, layover, ahead=True)
        self._timeline.breaks.extend(self._stint.breaks)

    def _drive(self, index: int | None, to: Site, layover: bool, *, ahead: bool, there_at: float | None = None) -> None:
        """A leg with no road takes no time and costs nothing: the rule on roads reports it."""
        leg = self._travel.leg(self._site, to)
        km, seconds = leg if math.isfinite(leg.km) else _NO_LEG
        rest = self._driver.layover_hours * HOUR * layover
        since, left = self._clock, seconds
        if ahead and self._resume:
            since, left = self._resume.time, self._resume.leg.seconds if self._resume.leg else seconds
            self._resume = None
        if there_at is not None:
            since, left = there_at - rest, 0.0
        planned = index is not None and self._timeline.tour.visits[index].break_before
        if since != self._clock or left != seconds:
            self._stint.drove((self._clock, since), max(0.0, seconds - left), planned_break=planned)
        self._site, self._visit, self._ahead = to, index, ahead
        *parts, (_, end) = self._stint.drive(since, left, planned_break=planned)
        for kind, until in parts:
            self._add(kind, until)
        self._add("drive", end, leg=leg, cost=km * self._vehicle.cost_per_km)
        if layover:
            self._add("layover", self._clock + rest, cost=self._driver.layover_cost)

    def _work(self, visit: Visit, end: float, quantity: float) -> None:
        self._stint.work(max(0.0, end - self._clock))
        self._add(visit.kind, end, quantity=quantity)

    def _wait(self, kind: Kind, until: float) -> None:
        if until > self._clock:
            self._add(kind, until)

    def _add(self, kind: Kind, end: float, *, quantity: float = 0.0, leg: Leg = _NO_LEG, cost: float = 0.0) -> None:
        """All time is paid for but a layover's and the pause."""
        start, end = self._clock, max(self._clock, end)
        cost += 0.0 if kind == "layover" else self._timeline.paid(start, end) * self._pay_per_second
        self._timeline.activities.append(
            Activity(kind, start, end, self._site, self._visit, self._ahead, self._cargo, cost, quantity, leg)
        )
        self._clock = end


def evaluate(tour: Tour, network: DepotNetwork, on_board: OnBoard, resume: Resume | None = None) -> Timeline:
    """The tour with each open visit as early as roads, opening hours and its own `eta` and `not_before` allow.

    `on_board` is what the truck has before the first open visit. Whether the tour is allowed is for the rules to say
    (`ullage.rules.feasibility`). Raises `KeyError` if the depot lacks the truck or the driver.
    """
    driver = network.driver(tour.driver)
    if driver is None:
        raise KeyError(tour.driver)
    vehicle = network.vehicles[tour.vehicle]
    cargo = Cargo.of(vehicle, on_board)
    if vehicle.needs_load_plan:
        tour = replace(tour, visits=with_load_plan(tour.visits, network, cargo))
    elif any(visit.compartments and visit.open for visit in tour.visits):
        tour = replace(tour, visits=tuple(replace(v, compartments=()) if v.open else v for v in tour.visits))
    day = day_of(network, driver, tour.span[0], vehicle.max_overtime_hours * HOUR)
    timeline = Timeline(tour, network, vehicle, driver, [], day, [])
    walk = _Walk(timeline, cargo, resume)
    for index, visit in enumerate(tour.visits):
        if visit.status != "skipped" and (site := network.site(visit.site)):
            (walk.open_visit if visit.open else walk.past_visit)(index, visit, site)
    walk.go_home(tour.layover_on_return)
    return timeline


def timed(tour: Tour, network: DepotNetwork, on_board: OnBoard, resume: Resume | None = None) -> Tour:
    """The tour as its timeline has it. One with an unknown truck or driver stays as it is, for the check to refuse."""
    if tour.vehicle not in network.vehicles or network.driver(tour.driver) is None:
        return tour
    return evaluate(tour, network, on_board, resume).timed()


def untimed(visits: Iterable[Visit]) -> tuple[Visit, ...]:
    """The visits, free to be timed afresh."""
    return tuple(replace(visit, eta=None) if visit.status == "pending" else visit for visit in visits)
