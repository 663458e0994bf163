"""What each role may do, as dependencies of the routes."""

from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBearer

from ullage import events as ev
from ullage.depot import views
from ullage.errors import InputError
from ullage_gateway.access.tokens import Caller, Role
from ullage_gateway.gateway import Gateway

_BEARER = HTTPBearer(auto_error=False, description="Needed once any token is set.")


def _one_of(*roles: Role) -> Callable[..., Awaitable[Caller]]:
    async def check(request: Request, _: Annotated[object, Depends(_BEARER)]) -> Caller:
        caller: Caller | None = request.state.caller
        if caller is None:
            raise HTTPException(401, "a valid token is needed")
        if caller.role not in (*roles, "admin"):
            raise HTTPException(403, f"a token with the role {caller.role} may not do this")
        return caller

    return check


Anyone = Annotated[Caller, Depends(_one_of("dispatcher", "viewer", "ingest", "driver"))]
Sender = Annotated[Caller, Depends(_one_of("dispatcher", "ingest", "driver"))]
Viewer = Annotated[Caller, Depends(_one_of("dispatcher", "viewer"))]
ViewerOrDriver = Annotated[Caller, Depends(_one_of("dispatcher", "viewer", "driver"))]
Dispatcher = Annotated[Caller, Depends(_one_of("dispatcher"))]
DispatcherOrDriver = Annotated[Caller, Depends(_one_of("dispatcher", "driver"))]


def own_vehicle(caller: Caller, vehicle: str) -> None:
    if caller.vehicle not in (None, vehicle):
        raise HTTPException(403, f"this token is for truck {caller.vehicle} only")


def permit_for(caller: Caller, gateway: Gateway) -> Callable[[ev.Event], None] | None:
    """A driver speaks for one truck, and reads the gauges on its tours."""
    if caller.vehicle is None:
        return None

    def permit(event: ev.Event) -> None:
        if isinstance(event, ev.Position | ev.Delivery | ev.Loading) and event.vehicle == caller.vehicle:
            return
        if isinstance(event, ev.Reading | ev.SkipStop):
            depot = gateway.catalogue.directory().depot_of_vehicle(caller.vehicle or "")
            for tour in gateway.reader.table(views.OPEN_TOURS, depot).values():
                own = tour.vehicle == caller.vehicle and getattr(event, "tour", tour.id) == tour.id
                if own and any(visit.site == event.tank for visit in tour.drops):
                    return
        raise InputError(f"this token speaks only for truck {caller.vehicle} and the stops of its tours")

    return permit
