"""Trucks, and what their drivers are told."""

from fastapi import APIRouter, HTTPException, Response
from msgspec.structs import asdict

from ullage import events as ev
from ullage.depot import views
from ullage.depot.network import OUT_OF_SERVICE
from ullage.network.model import Vehicle
from ullage.tours.model import VehicleState
from ullage_gateway.access.roles import Dispatcher, ViewerOrDriver, own_vehicle
from ullage_gateway.bodies import decode
from ullage_gateway.gateway import Gateway
from ullage_gateway.reader import tracked
from ullage_gateway.responses import Page, Paging, answer, described
from ullage_gateway.routes.common import Acts, Body, Depots, Running, act_described, vehicle_named
from ullage_gateway.routes.tanks import Why

router = APIRouter(tags=["vehicles"])


class VehicleDocument(VehicleState, frozen=True, kw_only=True):
    name: str
    depot: str
    product: str
    capacity: float
    in_service: bool
    sizes: tuple[float, ...] = ()
    """Of its compartments."""
    metered: bool = True
    base: str = ""


def vehicle_document(gateway: Gateway, truck: Vehicle) -> VehicleDocument:
    state = gateway.reader.table(views.VEHICLE_STATES, truck.depot).get(truck.id) or VehicleState(vehicle=truck.id)
    return VehicleDocument(
        **asdict(state),
        name=truck.name,
        depot=truck.depot,
        product=truck.product,
        capacity=truck.capacity,
        sizes=truck.compartments,
        metered=truck.metered,
        base=truck.base or truck.depot,
        in_service=truck.id not in gateway.reader.table(tracked(OUT_OF_SERVICE), truck.depot),
    )


@router.get("/v1/vehicles", **described(Page[VehicleDocument]))
def list_vehicles(caller: ViewerOrDriver, gateway: Running, depots: Depots, paging: Paging) -> Response:
    trucks = (
        t for t in gateway.catalogue.network.vehicles.values() if t.depot in depots and caller.vehicle in (None, t.id)
    )
    return answer(paging.page((vehicle_document(gateway, truck) for truck in trucks), lambda truck: truck.vehicle))


@router.get("/v1/vehicles/{vehicle:path}/instruction", **described(ev.Instruction))
def get_instruction(vehicle: str, caller: ViewerOrDriver, gateway: Running) -> Response:
    """What to pump at the stop that the truck is at, or else its next. 404 when there is none."""
    own_vehicle(caller, vehicle)
    instruction = gateway.reader.row(views.INSTRUCTIONS, vehicle_named(gateway, vehicle).depot, vehicle)
    if instruction is None:
        raise HTTPException(404, f"there is no instruction for truck {vehicle}")
    return answer({"type": "instruction", **asdict(instruction)})


@router.get("/v1/vehicles/{vehicle:path}", **described(VehicleDocument))
def get_vehicle(vehicle: str, caller: ViewerOrDriver, gateway: Running) -> Response:
    own_vehicle(caller, vehicle)
    return answer(vehicle_document(gateway, vehicle_named(gateway, vehicle)))


@router.post("/v1/vehicles/{vehicle:path}/out-of-service", **act_described(Why))
def take_out_of_service(vehicle: str, caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """Its tours are cancelled, and the depot is planned again."""
    command = ev.TakeOutOfService(vehicle=vehicle, reason=decode(body, Why).reason)
    return acts.one(caller, vehicle_named(acts.gateway, vehicle).depot, command)


@router.post("/v1/vehicles/{vehicle:path}/in-service", **act_described())
def put_in_service(vehicle: str, caller: Dispatcher, acts: Acts) -> Response:
    return acts.one(caller, vehicle_named(acts.gateway, vehicle).depot, ev.TakeOutOfService(vehicle=vehicle, out=False))
