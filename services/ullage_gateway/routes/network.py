"""The network, changed while running: tanks, trucks, drivers, places, products and call-in orders."""

import uuid
from datetime import datetime
from typing import Any, TypeVar

import msgspec
from fastapi import APIRouter, HTTPException, Response
from msgspec.structs import asdict, replace

from ullage import events as ev
from ullage.depot.network import ROADS
from ullage.depot.orders import ORDERS
from ullage.errors import InputError
from ullage.events.tokens import Caller
from ullage.network.model import (
    Depot,
    Driver,
    Id,
    Network,
    Order,
    Place,
    Positive,
    Product,
    Settings,
    Source,
    Tank,
    Vehicle,
)
from ullage.network.places import SHARED_FIELDS, at_place
from ullage.readers.network.defaults import with_product_limit
from ullage.readers.network.outliers import wrong_sign
from ullage.readers.network.validation import errors_of, with_depot
from ullage_gateway import bodies
from ullage_gateway.access.roles import Dispatcher, Viewer
from ullage_gateway.feeds.corrections import position_of
from ullage_gateway.gateway import Gateway
from ullage_gateway.reader import tracked
from ullage_gateway.responses import Page, Paging, answer, described
from ullage_gateway.routes.common import Acts, Body, Depots, Running, act_described, tank_named, vehicle_named

router = APIRouter(tags=["network"])

_Part = TypeVar("_Part", bound=Tank | Vehicle | Driver | Place | Product | Source | Depot)
_ORDERS = tracked(ORDERS)


class NetworkDocument(msgspec.Struct):
    settings: Settings
    depots: list[Depot]
    sources: list[Source]
    drivers: list[Driver]
    places: list[Place] = []
    products: list[Product] = []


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
    places = list(network.places.values())
    if caller.depot:
        own = {tank.place for tank in network.tanks.values() if tank.depot == caller.depot}
        own.update(truck.base for truck in network.vehicles.values() if truck.depot == caller.depot)
        places = [place for place in places if place.id in own]
        parts = [[part for part in group if getattr(part, "depot", part.id) in ("", caller.depot)] for group in parts]
    # `GET /v1/calendar` has the holidays.
    settings, (depots, sources, drivers) = replace(network.settings, holiday_dates=()), parts
    return answer(NetworkDocument(settings, depots, sources, drivers, places, list(network.products.values())))


def merged(gateway: Gateway, kind: type[_Part], name: str, old: _Part | None, body: bytes) -> _Part:
    given = bodies.decode(body, dict[str, Any])
    if unknown := sorted(given.keys() - set(kind.__struct_fields__)):
        raise InputError(f"unknown field {unknown[0]!r}")
    if given.get("id", name) != name:
        raise InputError("an id cannot be changed: add the new one and retire the old")
    before = msgspec.to_builtins(old) if old else {}
    if kind is Vehicle:
        given = _as_truck_columns(given)
    part = bodies.convert(before | given | {"id": name}, kind)
    network = gateway.catalogue.network
    if isinstance(part, Tank | Vehicle):
        carried = {truck.product for truck in network.vehicles.values()}
        if old is None and not part.product and len(carried) == 1 and (kind is Vehicle or ";" not in min(carried)):
            part = replace(part, product=carried.pop())
    if isinstance(part, Tank):
        part = replace(part, **_from_place_and_product(part, given, network, new=old is None))
    if isinstance(part, Tank | Place | Source | Depot):
        part = replace(
            part, **position_of(gateway, part, old if isinstance(old, Tank | Place | Source | Depot) else None)
        )
    if isinstance(part, Tank | Vehicle | Driver):
        part = replace(part, depot=with_depot(part, network))
    sites = (name, getattr(part, "place", ""), getattr(part, "base", ""))
    known = (
        (site, gateway.reader.row(tracked(ROADS), d, site)) for d in network.depots for site in filter(None, sites)
    )
    tabled = {site: roads for site, roads in known if roads and roads.to}
    if problem := next(errors_of(part, replace(network, roads=tabled)), None):
        raise InputError(f"{name}: {problem}")
    if (
        isinstance(part, Tank)
        and given.keys() & {"lat", "lon"}
        and (slip := wrong_sign(part, network.depots[part.depot]))
    ):
        raise InputError(f"{name}: {slip}")
    return part


def _as_truck_columns(given: dict[str, Any]) -> dict[str, Any]:
    """Products may come as a list, and new compartments bring a new capacity."""
    listed = given.get("product")
    product = {"product": ";".join(map(str, listed))} if isinstance(listed, list) else {}
    return ({"capacity": 0.0} if given.get("compartments") else {}) | given | product


def _from_place_and_product(tank: Tank, given: dict[str, Any], network: Network, *, new: bool) -> dict[str, Any]:
    placed = at_place(tank, network.places.get(tank.place))
    if other := [name for name in SHARED_FIELDS if name in given and getattr(placed, name) != getattr(tank, name)]:
        raise InputError(f"{tank.id}: its {other[0]} is that of place {tank.place}; change it there")
    return asdict(with_product_limit(placed, network) if new and "fill_limit" not in given else placed)


def _everywhere(caller: Caller, acts: Acts, command: ev.Command) -> Response:
    return acts.several(caller, {depot: [command] for depot in acts.gateway.catalogue.network.depots})


@router.get("/v1/network/tanks/{tank:path}", **described(Tank))
def get_tank_row(tank: str, _: Viewer, gateway: Running) -> Response:
    return answer(tank_named(gateway, tank))


@router.put("/v1/network/tanks/{tank:path}", **act_described(dict[str, Any]))
def set_tank(tank: str, caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """Add a tank, or change the fields given. They are the columns of `tanks.csv`."""
    old = acts.gateway.catalogue.directory(fresh=True).network.tanks.get(tank)
    new = merged(acts.gateway, Tank, tank, old, body)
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
    new = merged(acts.gateway, Vehicle, vehicle, old, body)
    return acts.one(caller, new.depot, ev.SetVehicle(vehicle=new))


@router.delete("/v1/network/vehicles/{vehicle:path}", **act_described())
def retire_vehicle(vehicle: str, caller: Dispatcher, acts: Acts) -> Response:
    return acts.one(caller, vehicle_named(acts.gateway, vehicle).depot, ev.Retire(kind="vehicle", name=vehicle))


@router.put("/v1/network/drivers/{driver:path}", **act_described(dict[str, Any]))
def set_driver(driver: str, caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """Add a driver, or change the fields given. They are the columns of `drivers.csv`."""
    old = acts.gateway.catalogue.directory(fresh=True).network.drivers.get(driver)
    new = merged(acts.gateway, Driver, driver, old, body)
    return acts.one(caller, new.depot, ev.SetDriver(driver=new))


@router.delete("/v1/network/drivers/{driver:path}", **act_described())
def retire_driver(driver: str, caller: Dispatcher, acts: Acts) -> Response:
    """Their tours that have not begun are cancelled."""
    found = acts.gateway.catalogue.directory(fresh=True).network.drivers.get(driver)
    if found is None:
        raise HTTPException(404, f"unknown driver {driver!r}")
    return acts.one(caller, found.depot, ev.Retire(kind="driver", name=driver))


@router.put("/v1/network/places/{place:path}", **act_described(dict[str, Any]))
def set_place(place: str, caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """Add a place, or change the fields given, for all its tanks. They are the columns of `places.csv`."""
    network = acts.gateway.catalogue.directory(fresh=True).network
    old = network.places.get(place)
    new = merged(acts.gateway, Place, place, old, body)
    if old and old.lat is not None and new.lat is None and _user_of(place, network):
        raise InputError(f"{place}: {_user_of(place, network)} needs its position")
    return _everywhere(caller, acts, ev.SetPlace(place=new))


@router.delete("/v1/network/places/{place:path}", **act_described())
def retire_place(place: str, caller: Dispatcher, acts: Acts) -> Response:
    """It must have no tanks, and be no truck's base."""
    network = acts.gateway.catalogue.directory(fresh=True).network
    if place not in network.places:
        raise HTTPException(404, f"unknown place {place!r}")
    if user := _user_of(place, network):
        raise InputError(f"{place}: {user} is still there")
    return _everywhere(caller, acts, ev.Retire(kind="place", name=place))


def _user_of(place: str, network: Network) -> str:
    tanks = (f"tank {tank.id}" for tank in network.tanks.values() if tank.place == place)
    return next(tanks, "") or next((f"truck {v.id}" for v in network.vehicles.values() if v.base == place), "")


@router.put("/v1/network/products/{product:path}", **act_described(dict[str, Any]))
def set_product(product: str, caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """Add a product, or change the fields given. Its `fill_limit` is for tanks that are added later."""
    network = acts.gateway.catalogue.directory(fresh=True).network
    new = merged(acts.gateway, Product, product, network.products.get(product), body)
    weighed = (truck.id for truck in network.vehicles.values() if truck.payload_kg and truck.carries(product))
    if not new.density and (truck := next(weighed, None)):
        raise InputError(f"{product}: the payload of truck {truck} needs its density")
    return _everywhere(caller, acts, ev.SetProduct(product=new))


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
