"""A dispatcher's acts on tours, and what changes to the network mean for them."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import takewhile

from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import moment
from ullage.network.places import place_of
from ullage.rules.cargo import Cargo, cargo_at
from ullage.rules.insertion import with_delays
from ullage.rules.law import law_for
from ullage.rules.loading import with_loads
from ullage.rules.timeline import timed
from ullage.rules.work import may_drive
from ullage.tours.model import Tour, Visit
from ullage_tracking.books import Books
from ullage_tracking.fleet import Fleet
from ullage_tracking.proposals import STALE_SECONDS

TourAct = ev.ApproveTour | ev.PinTour | ev.CancelTour | ev.EditTour | ev.SkipStop


def _with_part_loads(visits: Sequence[Visit], tour: Tour, cargo: Cargo) -> Iterator[Visit]:
    """A load with a quantity is a part load, unless it fills the truck or is the tour's own, sent back unchanged.

    One that is larger than the truck counts as a part load too, so that the check refuses it.
    """
    full_loads = {(old.site, old.quantity) for old in tour.visits if old.kind == "load" and not old.part_load}
    for visit in visits:
        if visit.kind == "load":
            fills = cargo.capacity - cargo.quantity <= visit.quantity <= cargo.capacity
            unchanged = not visit.part_load and (visit.site, visit.quantity) in full_loads
            visit = replace(visit, part_load=visit.quantity > 0 and not fills and not unchanged)
        cargo = cargo.after(visit)
        yield visit


def _keeping_part_loads(visits: Sequence[Visit], tour: Tour, cargo: Cargo) -> Iterator[Visit]:
    """Loads that were put in for an edit take the place of the tour's own. A part load grows only as the drops need."""
    before = (old for old in tour.visits if old.open and old.kind == "load")
    for index, visit in enumerate(visits):
        if visit.kind == "load" and (old := next(before, None)) and old.part_load:
            needed = sum(drop.quantity for drop in takewhile(lambda one: one.kind == "drop", visits[index + 1 :]))
            quantity = max(old.quantity, needed - cargo.quantity)
            visit = replace(visit, quantity=quantity, part_load=cargo.quantity + quantity < cargo.capacity)
        cargo = cargo.after(visit)
        yield visit


def _only_removed(old: Tour, new: Tour) -> set[str]:
    """The tanks that an edit takes off a tour, if that is all that it does."""
    removed = old.promised - new.promised
    kept, now = ([(v.site, v.quantity) for v in tour.drops if v.open and v.site not in removed] for tour in (old, new))
    return removed if (old.vehicle, old.driver, old.start, kept) == (new.vehicle, new.driver, new.start, now) else set()


class TourControl:
    def __init__(self, fleet: Fleet, books: Books) -> None:
        self._fleet = fleet
        self._network = fleet.network
        self._books = books

    def act(self, command: TourAct) -> tuple[str | None, Sequence[str]]:
        """The tour's id, and why the act is refused if it is."""
        if isinstance(command, ev.EditTour) and command.tour is None:
            return self._create(command)
        fleet = self._fleet
        tour = fleet.tours.get(command.tour or "")
        if tour is None:
            return command.tour, [f"tour {command.tour} is not open"]
        problems: Sequence[str] = []
        match command:
            case ev.ApproveTour() if tour.status == "proposed":
                problems = self._approve(tour)
            case ev.PinTour():
                fleet.store(replace(tour, pinned=command.pinned), "edited")
            case ev.CancelTour():
                fleet.close(tour, cancel=f"called off by {command.by or 'a dispatcher'}")
            case ev.SkipStop():
                problems = self._skip(tour, command)
            case ev.EditTour():
                _, problems = self._edit(tour, command)
        fleet.warn_unserved(tour.promised, f"it was taken off tour {tour.id} by {command.by or 'a dispatcher'}")
        return tour.id, problems

    def _approve(self, tour: Tour) -> Sequence[str]:
        """A tour approved after its start leaves now, and the later ones of its truck or driver move back for it."""
        fleet, now = self._fleet, self._books.now
        approved = replace(tour, status="planned", pinned=True)
        approved = approved if tour.start >= now else fleet.retimed(replace(approved, start=now))
        # One that leaves on time delays nothing.
        planned_start = tour.span[0] if tour.start < now else math.inf
        found = with_delays(approved, planned_start, fleet.recent(), fleet.retimed, fleet.problems)
        for moved in () if found.problems else (approved, *found.delayed):
            fleet.store(moved, "edited")
        return found.problems

    def _skip(self, tour: Tour, skip: ev.SkipStop) -> Sequence[str]:
        """A driver may say so only after driving off, when GPS has made the stop count as delivered."""
        fleet, truck = self._fleet, self._network.vehicles[tour.vehicle]
        assumed = [at for at, visit in enumerate(tour.visits) if visit.site == skip.tank and visit.awaits_ticket]
        if skip.tank in tour.promised:
            fleet.skip(tour, [skip.tank], skip.reason or f"{skip.tank} was skipped")
        elif assumed:
            visits = list(tour.visits)
            visits[assumed[-1]] = replace(visits[assumed[-1]], status="skipped")
            fleet.loads.take_back(truck, skip.tank)
            fleet.store(replace(tour, visits=tuple(visits), revision=tour.revision + 1), "edited")
            fleet.warn_unserved([skip.tank], f"tour {tour.id} could not deliver")
        else:
            return [f"{skip.tank} is not an open stop of tour {tour.id}"]
        return []

    def _store(self, tour: Tour, takes: Sequence[str]) -> str:
        fleet = self._fleet
        before = fleet.tours.get(tour.id)
        tour = tour if before else replace(tour, id=fleet.new_id(tour.start))
        fleet.store(tour, "edited")
        if before and before.vehicle != tour.vehicle:
            fleet.update_vehicle(fleet.vehicle(before.vehicle))
        for other in fleet.tours.values() if takes else ():
            if other.id != tour.id:
                fleet.skip(other, takes, f"{takes[0]} has moved to tour {tour.id}")
        return tour.id

    def _create(self, edit: ev.EditTour) -> tuple[str | None, Sequence[str]]:
        if edit.vehicle is None:
            return None, ["a new tour needs a truck"]
        start = edit.start or moment(
            max([self._books.now.timestamp(), *map(self._free_after, self._fleet.tours_of(edit.vehicle))])
        )
        reason = f"Made by {edit.by or 'a dispatcher'}."
        return self._edit(Tour(vehicle="", driver="", start=start, visits=(), policy="dispatcher", reason=reason), edit)

    def _free_after(self, tour: Tour) -> float:
        driver = self._network.driver(tour.driver)
        law = driver and law_for(self._network, driver, tour.span[1])
        return tour.span[1] + (law.break_seconds if law else 0.0)

    def _edit(self, tour: Tour, edit: ev.EditTour) -> tuple[str | None, Sequence[str]]:
        fleet, name = self._fleet, tour.id or None
        truck = self._network.vehicles.get(edit.vehicle or tour.vehicle)
        start = edit.start or (tour.start if tour.status == "active" else max(tour.start, self._books.now))
        if truck is None:
            return name, [f"truck {edit.vehicle} is not in depot {self._network.id}"]
        if edit.revision not in (None, tour.revision):
            return name, ["the tour has changed since you opened it"]
        if tour.status == "active" and (truck.id, edit.driver or tour.driver, start) != (
            tour.vehicle,
            tour.driver,
            tour.start,
        ):
            return name, ["a tour that has begun keeps its truck, driver and start"]
        if tour.status != "active" and start.timestamp() < self._books.now.timestamp() - STALE_SECONDS:
            return name, ["the start has passed"]
        if any(one.compartments not in ((), *(old.compartments for old in tour.visits)) for one in edit.visits):
            return name, ["the load plan follows from the drops, so leave the compartments out"]
        made = [visit for visit in tour.visits if not visit.open]
        overruled = (edit.by or "a dispatcher") if edit.overrule else tour.overruled_by
        draft = replace(
            tour, vehicle=truck.id, start=start, pinned=True, revision=tour.revision + 1, overruled_by=overruled
        )
        ahead = [self._as_open(visit, tour, start) for visit in edit.visits if visit.open]
        others = [other for other in fleet.tours.values() if other.id != tour.id]
        cargo = cargo_at(truck, fleet.on_board(truck.id), others, start.timestamp())
        if not any(visit.kind == "load" for visit in ahead):
            ahead = list(
                _keeping_part_loads(
                    with_loads(ahead, self._network, truck, cargo.on_board, start.timestamp()), tour, cargo
                )
            )
        elif not truck.loads_to_order:
            ahead = list(_with_part_loads(ahead, tour, cargo))
        able = [driver.id for driver in self._network.crew() if may_drive(driver, truck)]
        drivers = [edit.driver] if edit.driver else [tour.driver] if truck.id == tour.vehicle else able
        drafts = [replace(draft, driver=driver, visits=(*made, *ahead)) for driver in drivers]
        options = [fleet.retimed(option, fleet.resume(option)) for option in drafts]
        if not options:
            return name, [f"no driver may take truck {truck.id}"]
        rest = [other.without(edit.takes) for other in fleet.recent()]
        problems, best = min(
            ((fleet.problems(option, rest), option) for option in options), key=lambda pair: len(pair[0])
        )
        if problems and edit.takes and tour.id:
            _, problems, delayed = with_delays(best, tour.span[0], rest, fleet.retimed, fleet.problems)
            for moved in delayed:
                # Stored with its stops as they are, so that `_store` takes the moved one off in the usual way.
                fleet.store(fleet.retimed(replace(fleet.tours[moved.id], start=moved.start)), "edited")
        if not problems:
            return self._store(best, edit.takes), []
        if removed := _only_removed(tour, best):
            # What is left of a tour is no worse than the whole, even if the day has gone badly.
            fleet.skip(replace(tour, pinned=True), removed, f"taken off by {edit.by or 'a dispatcher'}")
            return name, []
        return name, problems

    def _as_open(self, visit: Visit, tour: Tour, start: datetime) -> Visit:
        """Only tracking says that a truck has arrived. A stop keeps its order, and waits for it to open."""
        before = [old for old in tour.visits if old.open and old.site == visit.site]
        arrived = next((old for old in before if old.status == "arrived"), None)
        status, eta = ("arrived", arrived.eta) if arrived else ("pending", None)
        named = visit.order or next((old.order for old in before if old.order), None)
        order = self._network.orders.served_by(replace(visit, order=named, eta=start))
        opens = order.earliest if order and order.earliest and order.earliest > start else None
        value = next((old.unit_value for old in (visit, *before) if old.unit_value is not None), None)
        return replace(
            visit,
            status=status,
            eta=eta,
            delivered=None,
            break_before=False,
            order=order.id if order else None,
            not_before=visit.not_before or opens,
            unit_value=value,
            usage_between=max((old.usage_between for old in before if old.usage_between is not None), default=None),
        )

    def network_changed(self, command: ev.Command) -> None:
        fleet, tanks = self._fleet, self._network.tanks
        for tour in fleet.tours.values():
            sites = {visit.site for visit in tour.visits if visit.open}
            match command:
                case ev.HoldTank(held=True):
                    fleet.skip(tour, [command.tank], f"{command.tank} is on hold")
                case ev.Retire(kind="tank"):
                    fleet.skip(tour, [command.name], f"{command.name} has left the depot")
                case ev.TakeOutOfService(out=True) if command.vehicle == tour.vehicle:
                    fleet.close(tour, cancel=f"{self._network.truck_label(tour.vehicle)} is out of service")
                case ev.Retire(kind="vehicle") if command.name == tour.vehicle:
                    fleet.close(tour, cancel=f"truck {tour.vehicle} has left the depot")
                case ev.SetTank() if command.tank.id in sites:
                    self._recheck(tour)
                case ev.SetRoads() if any(command.roads.id == place_of(tanks[s]) for s in sites if s in tanks):
                    self._recheck(tour, retime=True)
                case ev.SetOrder() if command.order.tank in sites:
                    self._renew_late(tour)
                case ev.Retire(kind="order") if tour.late:
                    self._renew_late(tour)
                case ev.SetVehicle() | ev.SetDriver() | ev.SetSource() | ev.SetDepot() | ev.SetSettings() | ev.Retire():
                    self._recheck(tour)
                case ev.SetPlace() | ev.SetProduct() | ev.SetCalendarEntry():
                    self._recheck(tour)

    def _renew_late(self, tour: Tour) -> None:
        fleet = self._fleet
        if (late := timed(tour, self._network, fleet.on_board(tour.vehicle), fleet.resume(tour)).late) != tour.late:
            fleet.store(replace(tour, late=late), "eta")

    def _recheck(self, tour: Tour, *, retime: bool = False) -> None:
        """With `retime`, also a tour that still fits gets its new times."""
        fleet = self._fleet
        if tour.status == "active" or not (fleet.problems(tour) or (retime and fleet.retimed(tour) != tour)):
            return
        retimed = fleet.retimed(replace(tour, revision=tour.revision + 1))
        if problems := fleet.problems(retimed):
            fleet.close(tour, cancel=problems[0])
        else:
            fleet.store(retimed, "edited")
