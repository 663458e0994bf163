"""Follows each tour through arrivals, tickets and the clock. Tickets have the last word; GPS is a bonus."""

from datetime import datetime, timedelta

from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import HOUR, MINUTE, moment
from ullage.network.model import Vehicle
from ullage.network.places import share_a_stop
from ullage.network.travel import position, straight_km
from ullage.rules.loading import load_visit
from ullage.rules.timeline import Resume
from ullage.tours.model import NOT_DRIVEN, Tour, Visit
from ullage_tracking.alerts import Alerts
from ullage_tracking.fleet import Fleet
from ullage_tracking.inbox import Inbox

_EARLY_START_SECONDS = 3 * HOUR
"""What a truck does this long before its tour is due counts towards the tour."""
_LAPSE_SECONDS = 3 * HOUR
"""A tour is given up this long after both its planned end and its last sign of life."""
_LATE_SECONDS = HOUR
_ETA_STEP_SECONDS = 5 * MINUTE
_CLOCKS_APART_SECONDS = 5 * MINUTE
_NEARLY_EMPTY = 0.01


def _first_open(tour: Tour) -> int:
    return next((at for at, visit in enumerate(tour.visits) if visit.open), len(tour.visits))


def _find(tour: Tour, site: str, kind: str | None = None) -> int | None:
    matches = (at for at, v in enumerate(tour.visits) if v.open and v.site == site and kind in (None, v.kind))
    return next(matches, None)


def _made_next(tour: Tour, index: int | None, visit: Visit) -> Tour:
    """The tour with `visit`, which was at `index` or was not planned, ahead of all that are still open."""
    rest = [other for at, other in enumerate(tour.visits) if at != index]
    closed = [other for other in rest if not other.open]
    ahead = [replace(other, status="pending") for other in rest if other.open]
    reordered = index != _first_open(tour)
    return replace(tour, visits=(*closed, visit, *ahead), status="active", revision=tour.revision + reordered)


class Progress:
    def __init__(self, fleet: Fleet, alerts: Alerts, inbox: Inbox) -> None:
        self._fleet = fleet
        self._inbox = inbox
        self._network = fleet.network
        self._alerts = alerts

    def expected_sites(self, vehicle: str) -> list[str]:
        """The open visits, then the tanks already served at a place that has one: the truck's stay there goes on."""
        visits = [visit for tour in self._fleet.tours_of(vehicle)[:1] for visit in tour.visits]
        ahead = [visit.site for visit in visits if visit.open]
        return [*ahead, *(v.site for v in visits if not v.open and any(self._together(v.site, to) for to in ahead))]

    def _together(self, one: str, other: str) -> bool:
        tanks = self._network.tanks
        return one in tanks and other in tanks and share_a_stop(tanks[one], tanks[other])

    def _on_board(self, truck: Vehicle) -> float:
        return self._fleet.loads.cargo(truck).quantity

    def _current(self, vehicle: str, time: datetime, site: str | None = None) -> Tour | None:
        """The tour that something done at `time` belongs to. A sign of the next tour closes a finished one."""
        tours = [t for t in self._fleet.tours_of(vehicle) if t.span[0] - _EARLY_START_SECONDS <= time.timestamp()]
        if len(tours) > 1 and site and not tours[0].promised and _find(tours[1], site) is not None:
            self._fleet.close(tours.pop(0))
        return tours[0] if tours else None

    def _advance(self, tour: Tour, time: datetime) -> None:
        fleet, pace = self._fleet, self._fleet.paces[tour.id]
        fleet.paces[tour.id] = pace = replace(pace, last_progress=max(pace.last_progress, time.timestamp()))
        fleet.store(fleet.retimed(replace(tour, start=min(tour.start, time)), Resume(pace.last_progress)), "progress")

    def _imply_load(self, tour: Tour, truck: Vehicle, index: int, time: datetime, needed: float) -> Tour:
        """A truck at a drop beyond a planned load has loaded, unless it may have jumped ahead with what it had."""
        before = [(at, visit) for at, visit in enumerate(tour.visits[:index]) if visit.open]
        loads = [(at, visit) for at, visit in before if visit.kind == "load"]
        if not loads or (before[0] != loads[0] and needed <= self._on_board(truck)):
            return tour
        at, load = loads[0]
        since = min(time, moment(max(tour.span[0], self._fleet.paces[tour.id].last_progress + 1)))
        self._fleet.loads.assume_loaded(truck, load, since.timestamp())
        return _made_next(tour, at, replace(load, status="done", leave=min(load.leave or time, time)))

    def _already_ticketed(self, event: ev.Arrived) -> bool:
        """Fixes can come after the ticket of their stop, and must not pass for the truck's next visit to that place."""
        drops = (visit for tour in self._fleet.tours_of(event.vehicle) for visit in tour.drops)
        since = event.time - timedelta(seconds=_CLOCKS_APART_SECONDS)
        here = (visit for visit in drops if visit.site == event.site or self._together(visit.site, event.site))
        return any(visit.delivered is not None and visit.leave and visit.leave >= since for visit in here)

    def arrived(self, event: ev.Arrived) -> None:
        fleet, truck = self._fleet, self._network.vehicles[event.vehicle]
        if self._already_ticketed(event):
            return
        tour = self._current(truck.id, event.time, event.site if event.site in self._network.tanks else None)
        if tour is None:
            return
        if _find(tour, event.site) is None:
            sites = (visit.site for visit in tour.drops if visit.open and self._together(visit.site, event.site))
            event = replace(event, site=next(sites, event.site))
        index = _find(tour, event.site)
        if index is not None and tour.visits[index].kind == "drop":
            tour = self._imply_load(tour, truck, index, event.time, min(1.0, tour.visits[index].quantity))
            index = _find(tour, event.site)
        spent = self._on_board(truck) <= truck.capacity * _NEARLY_EMPTY
        if index is not None and (tour.visits[index].kind == "drop" or tour.status == "active"):
            if tour.visits[index].kind == "drop" or index == _first_open(tour) or spent:
                visit = replace(tour.visits[index], status="arrived", eta=event.time)
                self._advance(_made_next(tour, index, visit), event.time)
        elif event.site == self._network.base(truck).id and tour.status == "active" and event.time > tour.start:
            can_go_on = not spent or any(visit.open and visit.kind == "load" for visit in tour.visits)
            if not tour.promised or not can_go_on:
                fleet.close(tour, at=event.time)
                fleet.warn_unserved(tour.promised, f"tour {tour.id} ended without it")

    def departed(self, event: ev.Departed, seen: datetime) -> None:
        """`seen` is the time of the fix that showed it gone."""
        fleet, truck = self._fleet, self._network.vehicles[event.vehicle]
        tour = self._current(truck.id, seen)
        index = _first_open(tour) if tour else 0
        if tour is None or index == len(tour.visits):
            return
        visit = tour.visits[index]
        if visit.kind == "load" and visit.site == event.site:
            left = max(event.time, min(tour.start, seen))
            fleet.loads.assume_loaded(truck, visit, event.time.timestamp())
            done = replace(visit, status="done", eta=min(visit.eta or left, left), leave=left)
            self._advance(_made_next(tour, index, done), left)
        elif visit.status == "arrived" and (visit.site == event.site or self._together(visit.site, event.site)):
            self._advance(self._drops_assumed(tour, truck, event.time), event.time)

    def _drops_assumed(self, tour: Tour, truck: Vehicle, left: datetime) -> Tour:
        """The truck has left a place, so each of its drops there is taken to be made as planned."""
        first = _first_open(tour)
        for index, visit in enumerate(tour.visits[first:], first):
            if not visit.open or (index > first and not self._together(visit.site, tour.visits[first].site)):
                break
            quantity, numbers = min(visit.quantity, self._on_board(truck)), [one.number for one in visit.compartments]
            self._fleet.loads.dropped(truck, left.timestamp(), quantity, visit.site, numbers, assumed=True)
            tour = _made_next(tour, index, replace(visit, status="done", eta=min(visit.eta or left, left), leave=left))
        return tour

    def loading(self, event: ev.Loading) -> None:
        fleet, truck = self._fleet, self._network.vehicles[event.vehicle]
        fleet.loads.loaded(truck, event)
        tours = fleet.tours_of(truck.id)
        if len(tours) > 1 and _first_open(tours[0]) == len(tours[0].visits):
            fleet.close(tours[0])
        tour = self._current(truck.id, event.time)
        index = next((at for at, v in enumerate(tour.visits) if v.open and v.kind == "load"), None) if tour else None
        if tour and index is not None:
            made = [visit for visit in tour.visits if visit.status == "done"]
            # Otherwise it only corrects a load that was already counted.
            if not made or (made[-1].kind == "drop" and (made[-1].leave or event.time) <= event.time):
                load = tour.visits[index]
                done = replace(load, status="done", eta=min(load.eta or event.time, event.time), leave=event.time)
                self._advance(_made_next(tour, index, done), event.time)
        fleet.update_vehicle(fleet.vehicle(truck.id))

    def ticket(self, truck: Vehicle, ticket: ev.Delivery) -> bool:
        """Book it on the truck and its tour. True if the tour had the tank as a stop."""
        tour = self._current(truck.id, ticket.time, ticket.tank)
        index = _find(tour, ticket.tank, "drop") if tour else None
        if tour and index is not None:
            tour = self._imply_load(tour, truck, index, ticket.time, ticket.quantity)
            index = _find(tour, ticket.tank, "drop")
        planned = tour.visits[index] if tour and index is not None else None
        self._fleet.loads.ticketed(truck, ticket, ticket.time.timestamp(), planned)
        on_tour = tour and tour.status == "active" and ticket.time >= tour.start and ticket.tank in self._network.tanks
        if tour and (index is not None or on_tour):
            visit = planned or Visit(site=ticket.tank, quantity=ticket.quantity, unplanned=True)
            eta = min(visit.eta or ticket.time, ticket.time)
            done = replace(visit, status="done", delivered=ticket.quantity, eta=eta, leave=ticket.time)
            self._advance(self._still_there(_made_next(tour, index, done), ticket), ticket.time)
        return index is not None

    def _still_there(self, tour: Tour, ticket: ev.Delivery) -> Tour:
        """After one tank of a place, the truck is already at the next."""
        index = _first_open(tour)
        if index == len(tour.visits) or not self._together(tour.visits[index].site, ticket.tank):
            return tour
        return _made_next(tour, index, replace(tour.visits[index], status="arrived", eta=ticket.time))

    def moved(self, fix: ev.Position) -> None:
        """New ETAs from where the truck is, announced once they differ enough to matter."""
        fleet = self._fleet
        tour = self._current(fix.vehicle, fix.time)
        if tour is None or tour.status != "active" or fix.time.timestamp() < fleet.paces[tour.id].last_progress:
            return
        ahead = tour.visits[_first_open(tour) :][:1]
        site = self._network.site(ahead[0].site) if ahead else self._network.base(self._network.vehicles[fix.vehicle])
        target = position(site) if site else None
        if target is None:
            return
        if ahead and ahead[0].status == "pending" and ahead[0].site == fleet.vehicle(fix.vehicle).site:
            # It was there before the tour began, as at the depot, so no arrival will come.
            tour = _made_next(tour, _first_open(tour), replace(ahead[0], status="arrived"))
        leg = self._network.travel.by_line(straight_km(fix.lat, fix.lon, *target))
        later = fleet.retimed(tour, Resume(max(fix.time, tour.start).timestamp(), leg))
        times = [(a.eta, b.eta) for a, b in zip(tour.visits, later.visits, strict=True)] + [(tour.end, later.end)]
        if any(old and new and abs(new - old).total_seconds() >= _ETA_STEP_SECONDS for old, new in times):
            fleet.store(later, "eta")

    def tick(self, now: datetime) -> None:
        fleet, seconds = self._fleet, now.timestamp()
        for tour in fleet.tours.values():
            pace = fleet.paces[tour.id]
            if tour.status == "active" and _first_open(tour) == len(tour.visits) and seconds >= tour.span[1]:
                fleet.close(tour)
            elif seconds > max(pace.planned_end, pace.last_progress) + _LAPSE_SECONDS:
                why = "it was not approved in time" if tour.status == "proposed" else NOT_DRIVEN
                fleet.close(tour, cancel="" if tour.driven else why)
                if tour.status != "proposed":
                    self._inbox.unticketed(tour)
                fleet.warn_unserved(tour.promised, f"tour {tour.id} ended without it")
        for vehicle in sorted({tour.vehicle for tour in fleet.tours.values()}):
            for tour in fleet.tours_of(vehicle)[:1]:
                if tour.status == "active":
                    self._watch(tour, now)
                elif tour.start <= now:
                    self._begin(tour)

    def _begin(self, tour: Tour) -> None:
        """The plan counted on what an earlier tour would leave on board; if that is not there, load first."""
        fleet, truck = self._fleet, self._network.vehicles[tour.vehicle]
        ahead = [visit for visit in tour.visits if visit.open]
        first_load = next((at for at, visit in enumerate(ahead) if visit.kind == "load"), len(ahead))
        needed = sum(visit.quantity for visit in ahead[:first_load])
        begun = replace(tour, status="active")
        if self._on_board(truck) < 0.9 * needed:
            visits = (
                *load_visit(self._network, truck, self._network.base(truck), ahead[:first_load], tour.span[0]),
                *tour.visits,
            )
            loading = fleet.retimed(replace(begun, visits=visits, revision=tour.revision + 1))
            begun = begun if fleet.problems(loading) else loading
        fleet.store(begun, "planned")

    def _watch(self, tour: Tour, now: datetime) -> None:
        due = [visit.leave.timestamp() for visit in tour.drops if visit.open and visit.leave]
        behind = max(now.timestamp() - due[0], tour.span[1] - self._fleet.paces[tour.id].planned_end) if due else 0.0
        if behind > _LATE_SECONDS:
            message = f"Tour {tour.id} is over an hour behind its plan"
            self._alerts.open(ev.AlertOpened(kind="tour_late", time=now, message=message, vehicle=tour.vehicle))
        elif behind < _LATE_SECONDS / 2:
            self._alerts.withdraw("tour_late", vehicle=tour.vehicle)
