"""Finds the truck and the stop that a ticket is for, also when it comes long after the stop."""

from collections.abc import Callable

from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY, HOUR
from ullage.network.model import Vehicle
from ullage.tours.model import Tour, Visit
from ullage_tracking.fleet import Fleet
from ullage_tracking.progress import Progress

_NEAR_SECONDS = 3 * HOUR
"""How far a ticket's time may be from its stop, or from its tour."""


def _seen_by_gps(tour: Tour, visit: Visit, ticket: ev.Delivery) -> bool:
    apart = abs((visit.leave or ticket.time) - ticket.time).total_seconds()
    return visit.awaits_ticket and ticket.vehicle in (None, tour.vehicle) and apart <= _NEAR_SECONDS


def _given_up(tour: Tour, visit: Visit, ticket: ev.Delivery) -> bool:
    """Whether the tour lapsed or was cancelled with this stop still ahead, while its driver was out of coverage."""
    start = tour.span[0]
    end = max(tour.span[1], visit.leave.timestamp() if visit.leave else start)
    during = start <= ticket.time.timestamp() <= end + _NEAR_SECONDS
    return not tour.open and visit.status == "skipped" and ticket.vehicle == tour.vehicle and during


class Tickets:
    def __init__(self, fleet: Fleet, progress: Progress) -> None:
        self._fleet = fleet
        self._progress = progress

    def book(self, ticket: ev.Delivery) -> None:
        fleet, recent = self._fleet, self._fleet.recent()
        seen = self._stop(recent, ticket, _seen_by_gps)
        heading = (t.vehicle for t in fleet.tours.values() if t.status == "active" and ticket.tank in t.promised)
        truck = fleet.network.vehicles.get(ticket.vehicle or (seen[0].vehicle if seen else next(heading, "")))
        planned = False
        if truck:
            # A truck that has set out again has tickets of that tour.
            moved_on = any(tour.start <= ticket.time for tour in fleet.tours_of(truck.id))
            if seen:
                self._confirm(truck, ticket, *seen)
                planned = True
            elif not moved_on and (given_up := self._stop(recent, ticket, _given_up)):
                self._make_good(truck, ticket, *given_up)
            else:
                planned = self._progress.ticket(truck, ticket)
            fleet.update_vehicle(fleet.vehicle(truck.id))
        if not planned:
            self._take_off_tours(ticket)

    @staticmethod
    def _stop(
        tours: list[Tour], ticket: ev.Delivery, fits: Callable[[Tour, Visit, ev.Delivery], bool]
    ) -> tuple[Tour, int] | None:
        for tour in tours:
            for at, visit in enumerate(tour.visits):
                if visit.site == ticket.tank and fits(tour, visit, ticket):
                    return tour, at
        return None

    def _confirm(self, truck: Vehicle, ticket: ev.Delivery, tour: Tour, index: int) -> None:
        fleet, visit = self._fleet, replace(tour.visits[index], delivered=ticket.quantity)
        fleet.loads.take_back(truck, ticket.tank)
        fleet.loads.ticketed(truck, ticket, (visit.leave or ticket.time).timestamp(), visit)
        tour = replace(tour, visits=(*tour.visits[:index], visit, *tour.visits[index + 1 :]))
        if tour.open:
            fleet.store(tour, "progress")
        else:
            fleet.amend_past(tour, announce=False)

    def _make_good(self, truck: Vehicle, ticket: ev.Delivery, tour: Tour, index: int) -> None:
        """Mark a stop of a closed tour as made after all, and the load before it too."""
        fleet, visits = self._fleet, list(tour.visits)
        load = max((at for at in range(index) if visits[at].kind == "load"), default=None)
        if load is not None and visits[load].status == "skipped":
            time = min(ticket.time, visits[load].eta or tour.start) if load else tour.start
            fleet.loads.assume_loaded(truck, visits[load], time.timestamp())
            visits[load] = replace(visits[load], status="done", eta=time, leave=time)
        fleet.loads.ticketed(truck, ticket, ticket.time.timestamp(), visits[index])
        visits[index] = replace(
            visits[index], status="done", delivered=ticket.quantity, eta=ticket.time, leave=ticket.time
        )
        fleet.amend_past(fleet.retimed(replace(tour, visits=tuple(visits), status="done")), announce=True)

    def _take_off_tours(self, ticket: ev.Delivery) -> None:
        """Remove a tank's open stops after an unplanned delivery, unless they are for an order that is still open."""
        for tour in self._fleet.tours.values():
            stop = next((visit for visit in tour.drops if visit.open and visit.site == ticket.tank), None)
            recent = ticket.time.timestamp() >= tour.span[0] - DAY
            if (
                stop
                and recent
                and stop.order not in self._fleet.network.orders
                and (ticket.filled or ticket.quantity >= stop.quantity / 2)
            ):
                self._fleet.skip(tour, [ticket.tank], f"{ticket.tank} has been served")
