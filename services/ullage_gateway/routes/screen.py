"""What the pages need in one piece. These routes change with the pages, and are no part of the public API."""

import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Literal

import msgspec
import segno
from fastapi import APIRouter, Request, Response

from ullage import events as ev
from ullage.base.clock import moment
from ullage.base.units import symbol
from ullage.depot import views
from ullage.depot.network import HOLDS
from ullage.estimator.tank_views import Risk
from ullage.network.model import Network, Vehicle
from ullage.network.places import name_and_notes
from ullage.tours.model import Tour
from ullage_gateway.access.roles import Dispatcher, Viewer, ViewerOrDriver, own_vehicle
from ullage_gateway.bodies import decode
from ullage_gateway.feeds.config import Map
from ullage_gateway.gateway import Gateway
from ullage_gateway.reader import tracked
from ullage_gateway.responses import answer, described
from ullage_gateway.routes.common import Body, Depots, Running, vehicle_named
from ullage_gateway.routes.tanks import tank_documents, urgency
from ullage_gateway.routes.vehicles import VehicleDocument, vehicle_document

router = APIRouter(prefix="/v1/screen", tags=["for the pages; these may change"])


class TankBrief(msgspec.Struct, omit_defaults=True):
    tank: str
    depot: str
    risk: Risk
    capacity: float
    refill_point: float
    name: str = ""
    product: str = ""
    lat: float | None = None
    lon: float | None = None
    percent: float | None = None
    days: float | None = None
    """The median time to empty."""
    soonest: float | None = None
    """The time to empty that has a 5 % chance."""
    flags: tuple[str, ...] = ()
    tour: str | None = None
    eta: datetime | None = None
    left_out: str | None = None
    hold: str | None = None
    """The reason, which may be empty, if it is on hold."""
    place: str = ""
    address: str = ""
    phone: str = ""
    account: str = ""
    call_in: bool = False
    fill_limit: float = 0.0
    stops_a_sensor_saves: float | None = None
    foreseen: datetime | None = None
    """When the last plan expects to serve it, beyond the tours that it has made."""


class Overview(msgspec.Struct):
    tanks: list[TankBrief]
    map: Map


class SiteBrief(msgspec.Struct):
    name: str
    lat: float | None
    lon: float | None
    hours: str
    capacity: float | None
    fill_limit: float | None
    ordered: float | None
    """What the customer asked for, where that is not a fill."""
    place: str = ""
    product: str = ""
    address: str = ""
    phone: str = ""
    notes: str = ""
    account: str = ""


class Work(msgspec.Struct):
    vehicle: VehicleDocument
    clock: Literal["wall", "events"]
    now: datetime | None
    time_zone: str
    unit: str
    tours: list[Tour]
    places: dict[str, SiteBrief]
    instruction: ev.Instruction | None
    set_aside: dict[str, str]
    """Why each of the truck's tickets and loadings that was accepted could not be used, by the event's id."""
    clock_hours: int
    why_not: dict[str, str]
    """For each tank that has come off one of the truck's tours of today."""
    drivers: dict[str, str]
    """The names of its tours' drivers, by id."""


class Link(msgspec.Struct):
    link: Annotated[str, msgspec.Meta(max_length=500, pattern=r"^[!-~]+$")]


@router.get("/overview", **described(Overview))
def get_overview(request: Request, _: Viewer, gateway: Running, depots: Depots) -> Response:
    """Every tank in brief, the most urgent first."""
    network = gateway.catalogue.network
    holds = {hold.tank: hold.reason for hold in gateway.reader.every(tracked(HOLDS), depots)}
    later = (stop for tours in gateway.reader.every(views.LATER_TOURS, depots) for t in tours for stop in t.stops)
    foreseen = {stop.site: moment(stop.time) for stop in sorted(later, key=lambda stop: -stop.time)}
    tanks = [
        TankBrief(
            tank.tank,
            tank.depot,
            tank.risk,
            tank.capacity,
            tank.refill_point,
            tank.name or _name_by_place(network, tank.tank),
            tank.product,
            tank.lat,
            tank.lon,
            tank.percent,
            tank.days_to_empty.p50,
            tank.days_to_empty.p05,
            tank.flags,
            tank.tour,
            tank.eta,
            tank.left_out,
            holds.get(tank.tank),
            *(row.place, row.address, row.phone, row.account, row.call_in, row.fill_limit),
            tank.stops_a_sensor_saves,
            foreseen.get(tank.tank),
        )
        for tank in sorted(tank_documents(gateway, depots), key=urgency)
        if (row := network.tanks.get(tank.tank))
    ]
    return answer(Overview(tanks, request.app.state.feeds.map))


def _name_by_place(network: Network, name: str) -> str:
    tank = network.tanks.get(name)
    place = network.places.get(tank.place) if tank else None
    return f"{place.name} {tank.product or tank.id}" if tank and place and place.name else ""


def _places(gateway: Gateway, tours: list[Tour], truck: Vehicle) -> Iterator[tuple[str, SiteBrief]]:
    network, depot = gateway.catalogue.network, truck.depot
    orders, ordered = gateway.reader.orders(depot), dict[str, float | None]()
    for visit in (visit for tour in tours for visit in tour.drops if visit.open):
        if order := orders.served_by(visit):
            ordered.setdefault(visit.site, order.quantity)
    for name in {depot, truck.base or depot} | {visit.site for tour in tours for visit in tour.visits}:
        if tank := network.tanks.get(name):
            title, notes = name_and_notes(tank, network.places.get(tank.place))
            sizes = tank.capacity, tank.fill_limit, ordered.get(name)
            details = tank.place, tank.product, tank.address, tank.phone, notes, tank.account
            yield name, SiteBrief(title, tank.lat, tank.lon, tank.hours, *sizes, *details)
        elif site := network.sources.get(name) or network.depots.get(name) or network.places.get(name):
            hours, address = getattr(site, "hours", ""), site.address
            yield name, SiteBrief(site.name, site.lat, site.lon, hours, None, None, None, address=address)


def _why_not(gateway: Gateway, truck: Vehicle, tours: list[Tour]) -> Iterator[tuple[str, str]]:
    reader, trucks = gateway.reader, gateway.catalogue.network.vehicles
    holds = reader.table(tracked(HOLDS), truck.depot)
    taken = {tank: tour.vehicle for tour in reader.every(views.OPEN_TOURS, [truck.depot]) for tank in tour.promised}
    past = (tour for tour in reader.every(views.PAST_TOURS, [truck.depot]) if tour.vehicle == truck.id)
    for tour in (*sorted(past, key=lambda tour: tour.start)[-1:], *tours):
        for name in (visit.site for visit in tour.drops if visit.status == "skipped"):
            if name in holds:
                yield name, f"on hold: {holds[name].reason}".rstrip(": ")
            elif (other := trucks.get(taken.get(name, ""))) and other.id != truck.id:
                yield name, f"{other.name or other.id} serves it"
            elif said := [change.reason for change in tour.changes if change.tank == name]:
                yield name, said[-1].partition(": ")[2].rstrip(".")
            elif tour.status == "cancelled":
                yield name, tour.reason.partition(". ")[0]


def _set_aside(gateway: Gateway, depot: str, vehicle: str) -> Iterator[tuple[str, str]]:
    for reject in gateway.reader.every(views.REJECTS, [depot]):
        # A ticket in review is the dispatcher's to settle, so the driver is not asked to enter it again.
        if reject.service != views.REVIEW and reject.event.startswith(('{"type":"delivery"', '{"type":"loading"')):
            with suppress(ValueError, RecursionError):
                event = json.loads(reject.event)
                if event.get("vehicle") == vehicle and isinstance(event.get("id"), str):
                    yield event["id"], reject.reason


@router.get("/work/{vehicle:path}", **described(Work))
def get_work(vehicle: str, caller: ViewerOrDriver, gateway: Running) -> Response:
    """A truck's open tours, with all that a driver needs to finish them out of coverage."""
    own_vehicle(caller, vehicle)
    truck, network, clock = vehicle_named(gateway, vehicle), gateway.catalogue.network, gateway.options.clock
    tours = [
        tour
        for tour in sorted(gateway.reader.every(views.OPEN_TOURS, [truck.depot]), key=lambda tour: tour.start)
        if tour.vehicle == vehicle and not (caller.vehicle and tour.status == "proposed")
    ]
    work = Work(
        vehicle_document(gateway, truck),
        clock,
        datetime.now(UTC) if clock == "wall" else gateway.now(truck.depot),
        network.depots[truck.depot].time_zone or network.settings.time_zone,
        symbol(network.settings.unit),
        tours,
        dict(_places(gateway, tours, truck)),
        gateway.reader.row(views.INSTRUCTIONS, truck.depot, vehicle),
        dict(_set_aside(gateway, truck.depot, vehicle)),
        network.settings.clock_hours,
        dict(_why_not(gateway, truck, tours)),
        {one.id: one.name or one.id for tour in tours if (one := network.drivers.get(tour.driver))},
    )
    return answer(work)


@router.post("/qr-code", **described(list[list[int]], Link))
def draw_qr_code(_: Dispatcher, body: Body) -> Response:
    """Rows of 1 for dark and 0 for light, so that a phone can take a sign-in link from the screen."""
    return answer([list(row) for row in segno.make_qr(decode(body, Link).link, error="m").matrix])
