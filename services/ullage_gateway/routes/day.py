"""Closing a day: the stops that have no ticket, and each truck's balance."""

from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import msgspec
from fastapi import APIRouter, Response

from ullage import events as ev
from ullage.depot import views
from ullage.errors import InputError
from ullage.network.model import Vehicle
from ullage.runtime.archive.queries import Selection
from ullage.tours.model import NOT_DRIVEN, Tour
from ullage_gateway.access.roles import Viewer
from ullage_gateway.intake import EARLIEST, LATEST
from ullage_gateway.ledger import archive_of
from ullage_gateway.responses import Problem, answer, described
from ullage_gateway.routes.common import Depots, Running

router = APIRouter(prefix="/v1/screen", tags=["for the pages; these may change"])

_MOST_TOURS = 2000


class Unticketed(msgspec.Struct):
    tank: str
    vehicle: str
    tour: str
    time: datetime
    quantity: float
    """As planned."""
    question: str | None
    """The open alert that asks whether it was served."""


class Balance(msgspec.Struct):
    vehicle: str
    loaded: float
    by_plan: bool
    """No loading states a quantity, so `loaded` is what its tours' loads were planned to take on."""
    tickets: int
    ticketed: float
    on_board: float
    """Now."""


class DayToClose(msgspec.Struct):
    day: date
    unticketed: list[Unticketed]
    balances: list[Balance]


def _balance(truck: Vehicle, tours: list[Tour], entries: list[ev.Event], on_board: float) -> Balance:
    tickets = [one.quantity for one in entries if isinstance(one, ev.Delivery) and one.vehicle == truck.id]
    stated = [
        one.quantity for one in entries if isinstance(one, ev.Loading) and one.vehicle == truck.id and one.quantity
    ]
    loads = (v for tour in tours if tour.vehicle == truck.id for v in tour.visits if v.kind == "load")
    planned = [load.quantity for load in loads if load.status == "done"]
    return Balance(truck.id, sum(stated or planned), not stated, len(tickets), sum(tickets), on_board)


def _asked_about(alerts: Iterable[ev.Alert], past: Iterable[Tour]) -> dict[tuple[str, str], str]:
    """The open "was it served?" alerts, by tour and tank. A tour that was called off or replaced has none."""
    questions = {alert.tank: alert for alert in alerts if alert.kind == "unticketed"}
    lapsed = (tour for tour in past if tour.status == "done" or NOT_DRIVEN in tour.reason)
    last = {
        drop.site: tour.id
        for tour in sorted(lapsed, key=lambda tour: tour.start)
        for drop in tour.drops
        if drop.status == "skipped" and drop.site in questions and tour.start <= questions[drop.site].opened
    }
    return {(tour, tank): questions[tank].id for tank, tour in last.items()}


@router.get("/day", **described(DayToClose, s409=Problem))
def get_day(day: date, _: Viewer, gateway: Running, depots: Depots) -> Response:
    if not EARLIEST.year <= day.year < LATEST.year:
        raise InputError(f"the day {day} is not between {EARLIEST.year} and {LATEST.year}")
    network, archive, reader, found = (
        gateway.catalogue.network,
        archive_of(gateway),
        gateway.reader,
        DayToClose(day, [], []),
    )
    for depot in depots:
        start = datetime.combine(day, time(), ZoneInfo(network.depots[depot].time_zone or network.settings.time_zone))
        chosen = Selection(depots=[depot], since=start, until=start + timedelta(days=1))
        going = (t for t in reader.every(views.OPEN_TOURS, [depot]) if t.status == "active")
        tours = [
            *archive.tours(chosen, _MOST_TOURS),
            *(t for t in going if t.start.astimezone(start.tzinfo).date() == day),
        ]
        entries: list[ev.Event] = [e.booking for kind in ("ticket", "loading") for e in archive.valid(kind, chosen)]
        questions = _asked_about(reader.every(views.OPEN_ALERTS, [depot]), reader.every(views.PAST_TOURS, [depot]))
        found.unticketed += [
            Unticketed(v.site, tour.vehicle, tour.id, v.eta or tour.start, v.quantity, questions.get((tour.id, v.site)))
            for tour in sorted(tours, key=lambda tour: (tour.vehicle, tour.start))
            for v in tour.drops
            if v.awaits_ticket or v.open or (v.status == "skipped" and (tour.id, v.site) in questions)
        ]
        loads = {state.vehicle: state.load for state in reader.every(views.VEHICLE_STATES, [depot])}
        trucks = (truck for truck in network.vehicles.values() if truck.depot == depot)
        found.balances += [_balance(truck, tours, entries, loads.get(truck.id, 0.0)) for truck in trucks]
    return answer(found)
