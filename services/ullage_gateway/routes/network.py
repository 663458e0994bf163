"""The network, changed while running: tanks, trucks and call-in orders."""

import uuid
from datetime import datetime
from typing import Any, TypeVar

import msgspec
from fastapi import APIRouter, HTTPException, Response
from msgspec.structs import replace

from ullage import events as ev
from ullage.depot.network import ROADS
from ullage.depot.orders import ORDERS
from ullage.errors import InputError
from ullage.network.model import Depot, Driver, Id, Order, Positive, Settings, Source, Tank, Vehicle
from ullage.readers.network.validation import errors_of, with_depot
from ullage_gateway import bodies
from ullage_gateway.access.roles import Dispatcher, Viewer
from ullage_gateway.gateway import Gateway
from ullage_gateway.reader import tracked
from ullage_gateway.responses import Page, Paging, answer, described
from ullage_gateway.routes.common import Acts, Body, Depots, Running, act_described, tank_named, vehicle_named

router = APIRouter(tags=["network"])

_Part = TypeVar("_Part", Tank, Vehicle)
_ORDERS = tracked(ORDERS)


class NetworkDocument(msgspec.Struct):
    settings: Settings
    depots: list[Depot]
    sources: list[Source]
    drivers: list[Driver]


class NewOrder(msgspec.Struct, forbid_unknown_fields=True):
    tank: Id
    quantity: Positive | None = None
    """None to fill."""
    earliest: datetime | None = None
    latest: datetime | None = None
    id: Id | None = None


@router.get("/v1/network", **described(NetworkDocument))
def get_network(caller: Viewer, gateway: Running) -> Response:
    network = gateway.catalogue.network
    parts: list[Any] = [list(group.values()) for group in (network.depots, network.sources, network.drivers)]
    if caller.depot:
        parts = [[part for part in group if getattr(part, "depot", part.id) in ("", caller.depot)] for group in parts]
    return answer(NetworkDocument(network.settings, *parts))


def _merged(gateway: Gateway, kind: type[_Part], name: str, old: _Part | None, body: bytes) -> _Part:
    given = bodies.decode(body, dict[str, Any])
    if unknown := sorted(given.keys() - set(kind.__struct_fields__)):
        raise InputError(f"unknown field {unknown[0]!r}")
    if given.get("id", name) != name:
        raise InputError("an id cannot be changed: add the new one and retire the old")
    part = bodies.convert((msgspec.to_builtins(old) if old else {}) | given | {"id": name}, kind)
    network = gateway.catalogue.network
    part = replace(part, depot=with_depot(part, network))
    carried = {truck.product for truck in network.vehicles.values()}
    if old is None and not part.product and len(carried) == 1:
        part = replace(part, product=carried.pop())
    roads = gateway.reader.row(tracked(ROADS), part.depot, name) if part.depot in network.depots else None
    if problem := next(errors_of(part, replace(network, roads={name: roads} if roads else {})), None):
        raise InputError(f"{name}: {problem}")
    return part


@router.get("/v1/network/tanks/{tank:path}", **described(Tank))
def get_tank_row(tank: str, _: Viewer, gateway: Running) -> Response:
    return answer(tank_named(gateway, tank))


@router.put("/v1/network/tanks/{tank:path}", **act_described(dict[str, Any]))
def set_tank(tank: str, caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """Add a tank, or change the fields given. They are the columns of `tanks.csv`."""
    old = acts.gateway.catalogue.directory(fresh=True).network.tanks.get(tank)
    new = _merged(acts.gateway, Tank, tank, old, body)
    return acts.one(caller, new.depot, ev.SetTank(tank=new))


@router.delete("/v1/network/tanks/{tank:path}", **act_described())
def retire_tank(tank: str, caller: Dispatcher, acts: Acts) -> Response:
    return acts.one(caller, tank_named(acts.gateway, tank).depot, ev.Retire(kind="tank", name=tank))


@router.get("/v1/network/vehicles/{vehicle:path}", **described(Vehicle))
def get_vehicle_row(vehicle: str, _: Viewer, gateway: Running) -> Response:
    return answer(vehicle_named(gateway, vehicle))


@router.put("/v1/network/vehicles/{vehicle:path}", **act_described(dict[str, Any]))
def set_vehicle(vehicle: str, caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """Add a truck, or change the fields given. They are the columns of `vehicles.csv`."""
    old = acts.gateway.catalogue.directory(fresh=True).network.vehicles.get(vehicle)
    new = _merged(acts.gateway, Vehicle, vehicle, old, body)
    return acts.one(caller, new.depot, ev.SetVehicle(vehicle=new))


@router.delete("/v1/network/vehicles/{vehicle:path}", **act_described())
def retire_vehicle(vehicle: str, caller: Dispatcher, acts: Acts) -> Response:
    return acts.one(caller, vehicle_named(acts.gateway, vehicle).depot, ev.Retire(kind="vehicle", name=vehicle))


@router.get("/v1/orders", **described(Page[Order]))
def list_orders(_: Viewer, gateway: Running, depots: Depots, paging: Paging) -> Response:
    """Those that are open. An order for a quantity stays open until 90 % of it has come, or the tank is filled."""
    return answer(paging.page(gateway.reader.every(_ORDERS, depots), lambda order: order.id))


@router.post("/v1/orders", **act_described(NewOrder))
def place_order(caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """A customer's call. The depot is planned again at once."""
    new = bodies.decode(body, NewOrder)
    name = new.id or f"order-{uuid.uuid4().hex[:8]}"
    order = Order(id=name, tank=new.tank, quantity=new.quantity, earliest=new.earliest, latest=new.latest)
    intake = acts.gateway.sort([ev.SetOrder(order=order)])
    if intake.rejected:
        raise InputError(intake.rejected[0].reason)
    return acts.several(caller, {d: [e for e in own if isinstance(e, ev.Command)] for d, own in intake.batches.items()})


@router.delete("/v1/orders/{order:path}", **act_described())
def withdraw_order(order: str, caller: Dispatcher, acts: Acts, depots: Depots) -> Response:
    for depot in depots:
        if acts.gateway.reader.row(_ORDERS, depot, order):
            return acts.one(caller, depot, ev.Retire(kind="order", name=order))
    raise HTTPException(404, f"unknown order {order!r}")
