"""Tours, plans, and acts on them."""

from datetime import datetime
from typing import Annotated, Literal

import msgspec
from fastapi import APIRouter, HTTPException, Query, Response
from msgspec import Meta
from msgspec.structs import asdict

from ullage import events as ev
from ullage.depot import views
from ullage.network.model import Amount, Id, Text
from ullage.rules.quantities import room
from ullage.runtime.archive.queries import Selection
from ullage.tours.document import TourDocument, tour_document
from ullage.tours.model import MOST_VISITS, Tour, TourStatus, Visit
from ullage_gateway.access.roles import Dispatcher, DispatcherOrDriver, Viewer, ViewerOrDriver, own_vehicle
from ullage_gateway.bodies import decode
from ullage_gateway.gateway import Gateway
from ullage_gateway.intake import in_utc
from ullage_gateway.ledger import archive_of
from ullage_gateway.responses import MOST_PER_PAGE, Page, Paging, Problem, answer, described
from ullage_gateway.routes.common import Acts, Body, Depots, Running, act_described, depot_in, vehicle_named

router = APIRouter(tags=["tours"])

_MOST_LOADS = 10
"""Tracking refuses a drop that is too large, but first times it, and one that pumps for years holds up the depot."""


class StopChoice(msgspec.Struct, forbid_unknown_fields=True):
    tank: Id
    quantity: Amount | None = None
    """By default the room in the tank now, or what the truck holds."""
    always_fill: bool = False
    at_least: Amount = 0.0


class TourEdit(msgspec.Struct, forbid_unknown_fields=True):
    """The stops still to be made, in order. Loads are put in where they are needed."""

    stops: Annotated[list[StopChoice], Meta(min_length=1, max_length=MOST_VISITS // 2)]
    vehicle: Id | None = None
    driver: Id | None = None
    start: datetime | None = None
    revision: Annotated[int, Meta(ge=0, lt=2**31)] | None = None
    """If given, the edit is refused when the tour has changed since."""
    overrule: bool = False
    """Allow it outside the shift and the calendar. The law on drivers' hours still holds."""


class Skip(msgspec.Struct):
    tank: Id
    reason: Text = ""
    not_today: bool = False
    """No plan sends another truck today, unless a dispatcher acknowledges the alert."""


class DepotPlan(views.PlanSummary, frozen=True, kw_only=True):
    depot: str


def _tour_named(gateway: Gateway, name: str) -> Tour:
    depot, row = depot_in(gateway, name, "tour"), gateway.reader.row
    tour = row(views.OPEN_TOURS, depot, name) or row(views.PAST_TOURS, depot, name)
    if tour is None and gateway.backend.archive:
        tour = gateway.backend.archive.tour(name)
    if tour is None:
        raise HTTPException(404, f"unknown tour {name!r}")
    return tour


@router.get("/v1/tours", **described(Page[TourDocument], s409=Problem))
def list_tours(
    caller: ViewerOrDriver,
    gateway: Running,
    depots: Depots,
    paging: Paging,
    status: Annotated[Literal["open"] | TourStatus | None, Query(description="`open` is all that is not over.")] = None,
    vehicle: str | None = None,
    since: Annotated[datetime | None, Query(description="Only those open or ended after this.")] = None,
    until: Annotated[datetime | None, Query(description="From the archive: the last 10,000 begun before.")] = None,
) -> Response:
    """Open tours by start, then past ones, the latest first. A driver sees one truck's, once they are approved."""
    past = status in (None, "done", "cancelled")
    tours = [*gateway.reader.every(views.OPEN_TOURS, depots), *gateway.reader.every(views.PAST_TOURS, depots * past)]
    if until:
        start, end = (time and in_utc(time, gateway.catalogue.directory(), depots[0]) for time in (since, until))
        tours = archive_of(gateway).tours(
            Selection(depots=depots, vehicle=vehicle, since=start, until=end), MOST_PER_PAGE
        )
    after = in_utc(since, gateway.catalogue.directory(), depots[0]).timestamp() if since else 0.0
    found = (
        tour
        for tour in tours
        if status in (None, "open", tour.status)
        and vehicle in (None, tour.vehicle)
        and (tour.open or tour.span[1] >= after)
        and (caller.vehicle is None or (tour.vehicle == caller.vehicle and tour.status != "proposed"))
    )
    page = paging.page(
        found, lambda t: f"0 {t.span[0]:012.0f} {t.id}" if t.open else f"1 {1e11 - t.span[0]:012.0f} {t.id}"
    )
    network = gateway.catalogue.network
    return answer(Page([tour_document(tour, network) for tour in page.items], page.next, page.total))


@router.get("/v1/tours/{tour:path}", **described(TourDocument))
def get_tour(tour: str, caller: ViewerOrDriver, gateway: Running) -> Response:
    found = _tour_named(gateway, tour)
    own_vehicle(caller, found.vehicle)
    return answer(tour_document(found, gateway.catalogue.network))


def _edit(gateway: Gateway, edit: TourEdit, vehicle: str, tour: str | None) -> tuple[str, ev.EditTour]:
    truck, directory = vehicle_named(gateway, vehicle), gateway.catalogue.directory()
    visits = []
    for stop in edit.stops:
        tank, quantity = directory.network.tanks.get(stop.tank), stop.quantity
        if tank and quantity is None:
            view = gateway.tanks.one(directory.network, tank, gateway.now(tank.depot))
            density = getattr(directory.network.products.get(tank.product), "density", None)
            by_weight = truck.payload_kg / density if truck.payload_kg and density else truck.capacity
            quantity = min(truck.capacity, by_weight, room(tank, view.level))
        if (quantity or 0.0) > _MOST_LOADS * truck.capacity:
            raise HTTPException(422, f"the quantity for {stop.tank} is far more than truck {truck.id} holds")
        visits.append(
            Visit(site=stop.tank, quantity=quantity or 0.0, always_fill=stop.always_fill, at_least=stop.at_least)
        )
    start = edit.start and in_utc(edit.start, directory, truck.depot)
    return truck.depot, ev.EditTour(
        tour=tour,
        visits=tuple(visits),
        vehicle=truck.id,
        driver=edit.driver,
        start=start,
        revision=edit.revision,
        overrule=edit.overrule,
    )


@router.post("/v1/tours", **act_described(TourEdit))
def create_tour(caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """A pinned tour of the dispatcher's own. It needs `vehicle`."""
    edit = decode(body, TourEdit)
    if edit.vehicle is None:
        raise HTTPException(422, "a new tour needs a vehicle")
    return acts.one(caller, *_edit(acts.gateway, edit, edit.vehicle, None))


@router.put("/v1/tours/{tour:path}", **act_described(TourEdit))
def edit_tour(tour: str, caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """Replace the stops that are still to be made, and pin the tour. An infeasible edit is refused with the reasons."""
    found, edit = _tour_named(acts.gateway, tour), decode(body, TourEdit)
    return acts.one(caller, found.depot, _edit(acts.gateway, edit, edit.vehicle or found.vehicle, tour)[1])


@router.post("/v1/tours/{tour:path}/approve", **act_described())
def approve_tour(tour: str, caller: Dispatcher, acts: Acts) -> Response:
    """Send a proposed tour to its driver, and pin it."""
    return acts.one(caller, _tour_named(acts.gateway, tour).depot, ev.ApproveTour(tour=tour))


@router.post("/v1/tours/{tour:path}/pin", **act_described())
def pin_tour(tour: str, caller: Dispatcher, acts: Acts) -> Response:
    """Later plans leave it alone."""
    return acts.one(caller, _tour_named(acts.gateway, tour).depot, ev.PinTour(tour=tour))


@router.post("/v1/tours/{tour:path}/unpin", **act_described())
def unpin_tour(tour: str, caller: Dispatcher, acts: Acts) -> Response:
    return acts.one(caller, _tour_named(acts.gateway, tour).depot, ev.PinTour(tour=tour, pinned=False))


@router.post("/v1/tours/{tour:path}/cancel", **act_described())
def cancel_tour(tour: str, caller: Dispatcher, acts: Acts) -> Response:
    """Its tanks wait for the next plan."""
    return acts.one(caller, _tour_named(acts.gateway, tour).depot, ev.CancelTour(tour=tour))


@router.post("/v1/tours/{tour:path}/skip", **act_described(Skip))
def skip_stop(tour: str, caller: DispatcherOrDriver, acts: Acts, body: Body) -> Response:
    """The tank could not be served."""
    found, skip = _tour_named(acts.gateway, tour), decode(body, Skip)
    own_vehicle(caller, found.vehicle)
    return acts.one(caller, found.depot, ev.SkipStop(tour=tour, **asdict(skip)))


@router.get("/v1/plans", **described(Page[DepotPlan]))
def list_plans(_: Viewer, gateway: Running, depots: Depots, paging: Paging) -> Response:
    """Each depot's last plan, with the tanks that it left out and why."""
    plans = (DepotPlan(**asdict(plan), depot=d) for d in depots for plan in gateway.reader.every(views.PLAN, [d]))
    return answer(paging.page(plans, lambda plan: plan.depot))


@router.post("/v1/replan", **act_described())
def replan(caller: Dispatcher, acts: Acts, depots: Depots) -> Response:
    """Plan now. Begun and pinned tours stay."""
    return acts.several(caller, {depot: [ev.Replan()] for depot in depots})
