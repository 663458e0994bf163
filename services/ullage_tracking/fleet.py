"""The depot's tours and trucks. Every change to either is stored and announced here."""

from collections.abc import Collection
from datetime import datetime
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.state import Schema, State
from ullage.depot import views
from ullage.depot.network import DepotNetwork
from ullage.rules.cargo import OnBoard, cargo_at
from ullage.rules.feasibility import refusals
from ullage.rules.law import bears_on_hours
from ullage.rules.load_plan import cut_to_load_plan, with_load_plan
from ullage.rules.timeline import Resume, timed, untimed
from ullage.rules.working_day import in_its_day
from ullage.tours.model import Tour, VehicleState, Visit
from ullage_tracking.alerts import Alerts
from ullage_tracking.books import KEPT, Books
from ullage_tracking.loads import Loads


class Pace(Struct, frozen=True):
    planned_end: float
    last_progress: float = 0.0


_PACES = Schema("paces", Pace)
_TOURS_OF_DAY = Schema("tours_of_day", int)


def _differs(old: Visit, new: Visit) -> bool:
    def parts(visit: Visit) -> list[tuple[int, str | None, float]]:
        return [(one.number, one.product, round(one.quantity, 1)) for one in visit.compartments]

    return parts(old) != parts(new) or abs(old.quantity - new.quantity) > 0.05


class Fleet:
    def __init__(self, network: DepotNetwork, state: State, books: Books, alerts: Alerts) -> None:
        self.network = network
        self.loads = Loads(network, state)
        self.tours = state.table(views.OPEN_TOURS)
        self.paces = state.table(_PACES)
        self._past = state.table(views.PAST_TOURS)
        self._vehicles = state.table(views.VEHICLE_STATES)
        self._tours_of_day = state.table(_TOURS_OF_DAY)
        self._books = books
        self._alerts = alerts
        self._unsettled: set[str] = set()
        """Trucks that load to order, and whose cargo or tours this event has changed."""

    def vehicle(self, name: str) -> VehicleState:
        return self._vehicles.get(name) or VehicleState(vehicle=name)

    def on_board(self, name: str) -> OnBoard:
        truck = self.network.vehicles.get(name)
        return self.loads.cargo(truck).on_board if truck else 0.0

    def tours_of(self, vehicle: str) -> list[Tour]:
        """The tours that are with a truck's driver: the one under way first, then by start."""
        own = (tour for tour in self.tours.values() if tour.vehicle == vehicle and tour.status != "proposed")
        return sorted(own, key=lambda tour: (tour.status != "active", tour.start))

    def recent(self) -> list[Tour]:
        """The open tours, and those lately closed."""
        now = self._books.now.timestamp()
        return [
            *self.tours.values(),
            *(tour for tour in self._past.values() if bears_on_hours(self.network, tour, now)),
        ]

    def every_tour(self) -> list[Tour]:
        return [*self.tours.values(), *self._past.values()]

    def problems(self, tour: Tour, others: list[Tour] | None = None) -> list[str]:
        return refusals(tour, self.network, self.on_board(tour.vehicle), self.recent() if others is None else others)

    def retimed(self, tour: Tour, resume: Resume | None = None) -> Tour:
        truck = self.network.vehicles.get(tour.vehicle)
        if truck is None:
            return tour
        others = [other for other in self.tours.values() if other.id != tour.id]
        on_board = cargo_at(truck, self.on_board(truck.id), others, tour.span[0]).on_board
        driver = self.network.driver(tour.driver)
        if truck.cost_per_day or (driver and driver.overtime_after_hours is not None):
            tour = in_its_day(tour, self.network, (other for other in self.recent() if other.id != tour.id))
        return timed(replace(tour, visits=untimed(tour.visits)), self.network, on_board, resume)

    def replan_loads(self) -> None:
        """Redo the load plans.

        What is really left in a compartment changes the load plans after it, and may shrink their drops.
        """
        if not self._unsettled:
            return
        for name in sorted(name for name in self._unsettled if name in self.network.vehicles):
            for tour in self.tours_of(name):
                cargo = cargo_at(self.network.vehicles[name], self.on_board(name), self.tours.values(), tour.span[0])
                visits = cut_to_load_plan(with_load_plan(tour.visits, self.network, cargo))
                if any(_differs(old, new) for old, new in zip(tour.visits, visits, strict=True)):
                    self._store_load_plan(replace(tour, visits=visits))
        self._unsettled.clear()

    def _store_load_plan(self, tour: Tour) -> None:
        """Store a tour with its new load plan.

        A tour loses the drops that it has nothing for, unless the truck is already at one.
        """
        empty = [drop.site for drop in tour.drops if drop.open and drop.quantity <= 0]
        if empty and not any(drop.status == "arrived" and drop.site in empty for drop in tour.drops):
            self.skip(tour, empty, f"truck {tour.vehicle} has no compartment for {empty[0]}")
            self.warn_unserved(empty, f"truck {tour.vehicle} has no compartment for it")
        elif tour.status == "active":
            self.store(self.retimed(tour, Resume(self.paces[tour.id].last_progress or tour.span[0])), "progress")
        else:
            self.store(self.retimed(replace(tour, revision=tour.revision + 1)), "edited")

    def new_id(self, start: datetime) -> str:
        day = f"{start.astimezone(self.network.zone):%Y%m%d}"
        number = self._tours_of_day[day] = self._tours_of_day.get(day, 0) + 1
        self._tours_of_day.trim(400)
        self._books.count("tours")
        restored = f"-r{self._books.epoch:x}" if self._books.epoch else ""
        return f"{self.network.id}-{day}-{number:02d}{restored}"

    def store(self, tour: Tour, cause: Literal["planned", "edited", "progress", "eta"]) -> None:
        self.tours[tour.id] = tour
        if cause in ("planned", "edited"):
            self.paces[tour.id] = replace(self.paces.get(tour.id, Pace(0.0)), planned_end=tour.span[1])
            for tank in sorted(tour.promised):
                self._alerts.planned(tank)
        self.update_vehicle(self.vehicle(tour.vehicle))
        self.review_late_orders()
        change = ev.TourChanged(tour=tour, time=self._books.now, cause=cause)
        if cause == "eta":
            self._books.outputs.append(change)
        else:
            self._books.decide(change)
            self._unsettle(tour.vehicle)

    def review_late_orders(self) -> None:
        """An alert is open for each order that a tour will reach late, or whose `latest` has passed."""
        orders, now = self.network.orders, self._books.now
        late = {
            order.tank: f"Order {order.id} for {self.network.label(order.tank)} is past its latest time"
            for order in orders.values()
            if order.latest and order.latest < now
        }
        for tour in self.tours.values():
            for entry in tour.late:
                if (order := orders.get(entry.order)) and order.tank in tour.promised:
                    name = self.network.label(order.tank)
                    late[order.tank] = f"Tour {tour.id} reaches {name} {entry.minutes:,} min late for order {order.id}"
        self._alerts.replace_all("order_late", late)

    def amend_past(self, tour: Tour, *, announce: bool) -> None:
        """Routing must hear of whatever changes a driver's hours, or its plans would be refused."""
        self._add_to_day(self._past[tour.id], -1)
        self._add_to_day(tour)
        self._keep(tour)
        if announce:
            self._books.decide(ev.TourChanged(tour=tour, time=self._books.now, cause="closed"))

    def _keep(self, tour: Tour) -> None:
        self._past[tour.id] = tour
        self._past.trim(KEPT)
        self._books.record(ev.TourChanged(tour=tour, time=self._books.now, cause="closed"))

    def forget_past_after(self, time: datetime, why: str) -> None:
        """Closed tours that start later were never driven then, and would take up their drivers' hours."""
        for tour in self._past.values():
            if tour.start > time and tour.takes_hours:
                visits = tuple(replace(visit, status="skipped") for visit in tour.visits)
                undone = replace(tour, visits=visits, status="cancelled", reason=f"Cancelled: {why}.")
                self.amend_past(undone, announce=True)

    def _add_to_day(self, tour: Tour, sign: int = 1) -> None:
        if tour.driven:
            self._books.add_to_day(tour.start, distance_km=sign * tour.distance_km, cost=sign * tour.expected_cost)

    def warn_unserved(self, tanks: Collection[str], why: str) -> None:
        """These tanks have lost a stop between two plans. One that is at risk must not wait unseen for the next."""
        promised = {tank for tour in self.tours.values() for tank in tour.promised}
        for tank in sorted(set(tanks) - promised):
            if tank in self.network.tanks and self._alerts.at_risk(tank):
                self._alerts.unserved(tank, why, self._books.now)

    def close(self, tour: Tour, *, cancel: str = "", at: datetime | None = None, keep: bool = True) -> None:
        """End a tour, skipping what is left of it. `cancel` is the reason for calling it off."""
        closed = replace(tour, visits=tuple(replace(v, status="skipped") if v.open else v for v in tour.visits))
        if tour.driven:
            closed = self.retimed(closed, Resume.on_site(at.timestamp()) if at else None)
            self._add_to_day(closed)
        reason = f"Cancelled: {cancel}. {tour.reason}".strip() if cancel else tour.reason
        closed = replace(closed, status="cancelled" if cancel else "done", reason=reason)
        del self.tours[tour.id], self.paces[tour.id]
        self._unsettle(tour.vehicle)
        if keep:
            self._keep(closed)
        if tour.status == "active":
            self._alerts.withdraw("tour_late", vehicle=tour.vehicle)
        self.update_vehicle(self.vehicle(tour.vehicle))
        self.review_late_orders()
        self._books.decide(ev.TourChanged(tour=closed, time=self._books.now, cause="closed"))

    def skip(self, tour: Tour, sites: Collection[str], why: str) -> None:
        """Take sites off a tour. One that has not begun and has nothing left to deliver is cancelled."""
        visits = tuple(replace(v, status="skipped") if v.open and v.site in sites else v for v in tour.visits)
        if visits == tour.visits:
            return
        last_drop = max((at for at, visit in enumerate(visits) if visit.open and visit.kind == "drop"), default=-1)
        visits = tuple(replace(v, status="skipped") if v.open and at > last_drop else v for at, v in enumerate(visits))
        changed = replace(tour, visits=visits, revision=tour.revision + 1)
        if last_drop < 0 and not changed.driven:
            self.close(changed, cancel=why)
        else:
            self.store(self.retimed(changed, self.resume(changed)), "edited")

    def resume(self, tour: Tour) -> Resume | None:
        """Where the timing of a tour under way goes on from."""
        if tour.status != "active":
            return None
        return Resume(max(self._books.now.timestamp(), self.paces[tour.id].last_progress))

    def update_vehicle(self, state: VehicleState) -> None:
        name = state.vehicle
        if name not in self.network.vehicles:
            self._vehicles.pop(name, None)
            return
        tours, before = self.tours_of(name), self._vehicles.get(name)
        cargo = self.loads.cargo(self.network.vehicles[name])
        state = replace(state, load=cargo.quantity, compartments=cargo.held, tour=tours[0].id if tours else None)
        if state != before:
            self._vehicles[name] = state
        if before is None or replace(state, lat=before.lat, lon=before.lon, seen=before.seen) != before:
            self._books.outputs.append(ev.VehicleChanged(state=state))
            self._unsettle(name)

    def _unsettle(self, name: str) -> None:
        if name in self.network.vehicles and self.network.vehicles[name].loads_to_order:
            self._unsettled.add(name)
