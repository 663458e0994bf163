"""The coming days: the tours of each, and the work that they are against the hours that there are."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Response
from msgspec.structs import asdict

from ullage import events as ev
from ullage.base.clock import HOUR
from ullage.base.state import State
from ullage.depot import views
from ullage.depot.network import ONLY, DepotNetwork
from ullage.network.model import Network
from ullage.tours.document import TourDocument, tour_document
from ullage.tours.model import Tour
from ullage_gateway.access.roles import Viewer
from ullage_gateway.gateway import Gateway
from ullage_gateway.responses import answer, described
from ullage_gateway.routes.common import Depots, Running

router = APIRouter(tags=["tours"])


class WeekTour(TourDocument, frozen=True, kw_only=True):
    committed: bool
    """False for one that the last plan only foresees. It has no id."""


class WeekDay(msgspec.Struct):
    day: date
    tours: list[WeekTour] = []
    tour_hours: float = 0.0
    shift_hours: float = 0.0
    """Of all drivers, after holidays and absences."""


class Week(msgspec.Struct):
    days: list[WeekDay]


def _crew_and_calendar(network: Network, name: str) -> DepotNetwork:
    depot = DepotNetwork(name, State())
    for command in (
        ev.SetSettings(settings=network.settings),
        ev.SetDepot(depot=network.depots[name]),
        *(ev.SetVehicle(vehicle=one) for one in network.vehicles.values() if one.depot == name),
        *(ev.SetDriver(driver=one) for one in network.drivers.values() if one.depot == name),
        *(ev.SetCalendarEntry(entry=one) for one in network.calendar.values()),
    ):
        depot.apply(command)
    return depot


def _tours(gateway: Gateway, depot: str, now: datetime) -> Iterator[tuple[Tour, bool]]:
    """A foreseen tour gives way to one that has since been made for its truck or driver."""
    reader = gateway.reader
    made = [t for view in (views.OPEN_TOURS, views.PAST_TOURS) for t in reader.every(view, [depot]) if t.takes_hours]
    yield from ((tour, True) for tour in made)
    plan, ahead = reader.row(views.PLAN, depot, ONLY), [tour for tour in made if tour.open]
    for later in reader.row(views.LATER_TOURS, depot, ONLY) or ():
        own = (tour.span for tour in ahead if tour.vehicle == later.vehicle or tour.driver == later.driver)
        if later.start >= now.timestamp() and not any(start < later.end and later.start < end for start, end in own):
            yield later.as_tour(depot, plan.policy if plan else ""), False


@router.get("/v1/week", **described(Week))
def get_week(_: Viewer, gateway: Running, depots: Depots, days: Annotated[int, Query(ge=1, le=31)] = 7) -> Response:
    """From today. Only `look-ahead` foresees tours beyond the next plan."""
    network, week = gateway.catalogue.network, dict[date, WeekDay]()
    for name in depots:
        depot, now = _crew_and_calendar(network, name), gateway.now(name) or datetime.now(UTC)
        dates = [now.astimezone(depot.zone).date() + timedelta(days=ahead) for ahead in range(days)]
        for day in dates:
            first, last = (datetime.combine(day + timedelta(days=n), time(), depot.zone).timestamp() for n in (0, 1))
            shifts = (span for one in depot.crew() for span in depot.calendar.of_driver(one).windows(first, last))
            hours = sum(min(closes, last) - max(opens, first) for opens, closes in shifts) / HOUR
            week.setdefault(day, WeekDay(day)).shift_hours += round(hours, 2)
        for tour, committed in _tours(gateway, name, now):
            if (day := tour.start.astimezone(depot.zone).date()) in dates:
                week[day].tours.append(WeekTour(**asdict(tour_document(tour, network)), committed=committed))
                week[day].tour_hours = round(week[day].tour_hours + (tour.span[1] - tour.span[0]) / HOUR, 2)
    for one in week.values():
        one.tours.sort(key=lambda tour: (tour.start, tour.vehicle))
    return answer(Week([week[day] for day in sorted(week)]))
