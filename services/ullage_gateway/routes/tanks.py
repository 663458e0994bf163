"""Tanks: their estimates, their history, and acts on them."""

import unicodedata
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Annotated, Literal

import msgspec
from fastapi import APIRouter, Query, Response
from msgspec.structs import asdict

from ullage import events as ev
from ullage.depot import views
from ullage.depot.network import HOLDS
from ullage.estimator import tank_views
from ullage.estimator.tank_views import TankStatus
from ullage.network.model import Tank, Text
from ullage_gateway.access.roles import Dispatcher, Viewer
from ullage_gateway.bodies import decode
from ullage_gateway.gateway import Gateway
from ullage_gateway.intake import in_utc
from ullage_gateway.reader import tracked
from ullage_gateway.responses import Page, Paging, answer, described
from ullage_gateway.routes.common import Acts, Body, Depots, Running, act_described, tank_named
from ullage_gateway.tanks import calendar_of

router = APIRouter(tags=["tanks"])


class TankDocument(TankStatus, frozen=True, kw_only=True):
    name: str
    depot: str
    product: str
    lat: float | None
    lon: float | None
    capacity: float
    fill_limit: float
    refill_point: float
    held: bool
    tour: str | None
    """The tour that is to serve it."""
    eta: datetime | None
    left_out: str | None
    """Why the last plan put it on no tour though it is due."""


class TankHistory(msgspec.Struct):
    journal: tank_views.Journal
    forecast: tank_views.Band


class Why(msgspec.Struct):
    reason: Text = ""


class WhichReading(msgspec.Struct):
    time: datetime


def _describer(gateway: Gateway, depot: str) -> Callable[[Tank, TankStatus], TankDocument]:
    reader = gateway.reader
    holds = reader.table(tracked(HOLDS), depot)
    left_out = {out.tank: out.reason for plan in reader.every(views.PLAN, [depot]) for out in plan.left_out}
    tours = sorted(reader.table(views.OPEN_TOURS, depot).values(), key=lambda tour: tour.start, reverse=True)
    coming = {visit.site: (tour.id, visit.eta) for tour in tours for visit in reversed(tour.drops) if visit.open}

    def describe(tank: Tank, status: TankStatus) -> TankDocument:
        tour, eta = coming.get(tank.id, (None, None))
        return TankDocument(
            **asdict(status),
            name=tank.name,
            depot=depot,
            product=tank.product,
            lat=tank.lat,
            lon=tank.lon,
            capacity=tank.capacity,
            fill_limit=tank.fill_limit,
            refill_point=tank.refill_point,
            held=tank.id in holds,
            tour=tour,
            eta=eta,
            left_out=None if tour else left_out.get(tank.id),
        )

    return describe


def tank_documents(gateway: Gateway, depots: Sequence[str]) -> list[TankDocument]:
    network = gateway.catalogue.network
    documents: list[TankDocument] = []
    for depot in depots:
        describe, statuses = _describer(gateway, depot), gateway.tanks.of_depot(network, depot, gateway.now(depot))
        documents += [describe(network.tanks[status.tank], status) for status in statuses]
    return documents


def urgency(tank: TankDocument) -> str:
    """Sorts the soonest possible run-out first, then those that never run out by level, then the unknown."""
    days, percent = tank.days_to_empty.p05, tank.percent
    return f"{99999 if days is None else days:09.3f} {9999 if percent is None else max(0.0, percent):08.3f} {tank.tank}"


def _plain(text: str) -> str:
    """Without case, accents and punctuation, so that `obrien` finds O'Brien and `5550142` finds 555-0142."""
    return "".join(c for c in unicodedata.normalize("NFD", text.casefold()) if c.isalnum() or c.isspace())


@router.get("/v1/tanks", **described(Page[TankDocument]))
def list_tanks(
    _: Viewer,
    gateway: Running,
    depots: Depots,
    paging: Paging,
    order: Literal["id", "urgency"] = "id",
    search: Annotated[str, Query(max_length=200, description="Words of an id, name, address, phone or account.")] = "",
) -> Response:
    tanks, words = gateway.catalogue.network.tanks, _plain(search).split()
    texts = (
        {
            tank.id: _plain(f"{tank.id} {tank.name} {tank.address} {tank.phone} {tank.account}")
            for tank in tanks.values()
        }
        if words
        else {}
    )
    found = (t for t in tank_documents(gateway, depots) if all(word in texts.get(t.tank, "") for word in words))
    return answer(paging.page(found, urgency if order == "urgency" else lambda tank: tank.tank))


@router.get("/v1/tanks/{tank:path}/history", **described(TankHistory))
def tank_history(tank: str, _: Viewer, gateway: Running, days: Annotated[float, Query(gt=0, le=365)] = 14) -> Response:
    """Recent readings, tickets and refills, and the forecast for `days` with its 90 % band."""
    found, reader = tank_named(gateway, tank), gateway.reader
    row = reader.row(tank_views.TANK_STATES, found.depot, tank)
    calendar = calendar_of(reader, gateway.catalogue.network, found.depot)
    journal = tank_views.journal(found, row, reader.row(tank_views.TANK_ARCHIVES, found.depot, tank))
    return answer(TankHistory(journal, tank_views.forecast_band(found, row, calendar, gateway.now(found.depot), days)))


@router.get("/v1/tanks/{tank:path}", **described(TankDocument))
def get_tank(tank: str, _: Viewer, gateway: Running) -> Response:
    found = tank_named(gateway, tank)
    status = gateway.tanks.one(gateway.catalogue.network, found, gateway.now(found.depot))
    return answer(_describer(gateway, found.depot)(found, status))


@router.post("/v1/tanks/{tank:path}/hold", **act_described(Why))
def hold_tank(tank: str, caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """No deliveries until it is released. It comes off the tours that it is on."""
    return acts.one(
        caller, tank_named(acts.gateway, tank).depot, ev.HoldTank(tank=tank, reason=decode(body, Why).reason)
    )


@router.post("/v1/tanks/{tank:path}/release", **act_described())
def release_tank(tank: str, caller: Dispatcher, acts: Acts) -> Response:
    return acts.one(caller, tank_named(acts.gateway, tank).depot, ev.HoldTank(tank=tank, held=False))


@router.post("/v1/tanks/{tank:path}/void", **act_described(WhichReading))
def void_reading(tank: str, caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """The tank is estimated again as if that reading had never come."""
    depot = tank_named(acts.gateway, tank).depot
    time = in_utc(decode(body, WhichReading).time, acts.gateway.catalogue.directory(), depot)
    return acts.one(caller, depot, ev.VoidReading(tank=tank, reading_time=time))
