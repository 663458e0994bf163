"""Takes a wrong ticket or loading back out of the cargo, the tours and the day's figures."""

from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import HOUR
from ullage.tours.model import Tour
from ullage_tracking.books import Books
from ullage_tracking.fleet import Fleet
from ullage_tracking.tickets import Tickets

_NEAR_SECONDS = 3 * HOUR


class Revisions:
    def __init__(self, fleet: Fleet, tickets: Tickets, books: Books) -> None:
        self._fleet, self._tickets, self._books = fleet, tickets, books
        self._network = fleet.network

    def ticket(self, old: ev.Delivery | None, new: ev.Delivery | None) -> None:
        fleet = self._fleet
        same_stop = old and new and (old.tank, old.vehicle, old.time) == (new.tank, new.vehicle, new.time)
        if old:
            self._books.count_ticket(old, -1)
            in_place = new if same_stop else None
            truck = fleet.loads.revise_drop(old, in_place)
            if stop := self._stop_of(old):
                self._revise_stop(*stop, in_place)
            if truck:
                fleet.update_vehicle(fleet.vehicle(truck))
        if new:
            self._books.count_ticket(new)
            if not same_stop:
                self._tickets.book(new)
        fleet.review_late_orders()

    def loading(self, old: ev.Loading | None, new: ev.Loading | None) -> None:
        fleet, trucks = self._fleet, self._network.vehicles
        if old and old.vehicle in trucks:
            fleet.loads.unloaded(trucks[old.vehicle], old)
        if new and new.vehicle in trucks:
            fleet.loads.loaded(trucks[new.vehicle], new)
        for name in sorted({loading.vehicle for loading in (old, new) if loading} & trucks.keys()):
            fleet.update_vehicle(fleet.vehicle(name))

    def _stop_of(self, ticket: ev.Delivery) -> tuple[Tour, int] | None:
        stops = [
            (abs((visit.leave - ticket.time).total_seconds()), at, tour)
            for tour in self._fleet.every_tour()
            if ticket.vehicle in (None, tour.vehicle)
            for at, visit in enumerate(tour.visits)
            if visit.site == ticket.tank and visit.delivered == ticket.quantity and visit.leave
        ]
        apart, at, tour = min(stops, key=lambda stop: stop[0], default=(0.0, 0, None))
        return (tour, at) if tour and apart <= _NEAR_SECONDS else None

    def _revise_stop(self, tour: Tour, index: int, ticket: ev.Delivery | None) -> None:
        """Bring a stop in line with its corrected tickets.

        With no ticket left, a planned stop is to be made after all, if its tour is still open.
        """
        fleet, visits, visit = self._fleet, list(tour.visits), tour.visits[index]
        if ticket:
            visits[index] = replace(visit, delivered=ticket.quantity)
        elif visit.unplanned:
            del visits[index]
        elif tour.open and not any(visit.site in other.promised for other in fleet.tours.values()):
            del visits[index]
            ahead = next((at for at, other in enumerate(visits) if other.status == "pending"), len(visits))
            visits.insert(ahead, replace(visit, status="pending", delivered=None, eta=None, leave=None))
        else:
            visits[index] = replace(visit, status="skipped", delivered=None)
        revised = replace(tour, visits=tuple(visits), revision=tour.revision + (ticket is None))
        if tour.open:
            fleet.store(fleet.retimed(revised, fleet.resume(revised)), "edited")
        else:
            fleet.amend_past(revised if ticket else fleet.retimed(revised), announce=ticket is None)
