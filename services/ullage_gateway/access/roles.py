"""What each role may do, as dependencies of the routes."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBearer
from starlette.concurrency import run_in_threadpool

from ullage.events.tokens import Caller, Role
from ullage_gateway.gateway import Gateway

_BEARER = HTTPBearer(auto_error=False, description="Needed once any token is set.")
SENDERS: tuple[Role, ...] = ("admin", "dispatcher", "ingest", "device", "driver")


def _one_of(*roles: Role, every_depot: bool = False) -> Callable[..., Awaitable[Caller]]:
    async def check(request: Request, _: Annotated[object, Depends(_BEARER)]) -> Caller:
        caller: Caller | None = request.state.caller
        if caller is None:
            raise HTTPException(401, "a valid token is needed")
        if caller.role not in (*roles, "admin"):
            raise HTTPException(403, f"a token with the role {caller.role} may not do this")
        if caller.depot and every_depot:
            raise HTTPException(403, f"this concerns every depot, and this token is for depot {caller.depot} only")
        if caller.depot and request.path_params:
            await run_in_threadpool(_check_path, caller, request.app.state.gateway, request.path_params)
        return caller

    return check


Anyone = Annotated[Caller, Depends(_one_of(*SENDERS, "viewer"))]
Sender = Annotated[Caller, Depends(_one_of(*SENDERS))]
Viewer = Annotated[Caller, Depends(_one_of("dispatcher", "viewer"))]
ViewerOrDriver = Annotated[Caller, Depends(_one_of("dispatcher", "viewer", "driver"))]
Dispatcher = Annotated[Caller, Depends(_one_of("dispatcher"))]
DispatcherOrDriver = Annotated[Caller, Depends(_one_of("dispatcher", "driver"))]
Operator = Annotated[Caller, Depends(_one_of("dispatcher", every_depot=True))]
"""A dispatcher of every depot."""


def own_vehicle(caller: Caller, vehicle: str) -> None:
    if caller.vehicle not in (None, vehicle):
        raise HTTPException(403, f"this token is for truck {caller.vehicle} only")


def own_depot(caller: Caller, depot: str) -> None:
    if caller.depot not in (None, depot):
        raise HTTPException(403, f"this token is for depot {caller.depot} only")


def _check_path(caller: Caller, gateway: Gateway, named: Mapping[str, str]) -> None:
    """Whatever a path names must be in the token's depot. Lists and acts check their depots themselves."""
    gateway.require_ready()
    directory = gateway.catalogue.directory(fresh=True)
    for kind, name in named.items():
        if kind in ("tour", "alert", "reject"):
            depot = directory.depot_of_id(name)
        else:
            depot = getattr(getattr(directory.network, f"{kind}s", {}).get(name), "depot", None)
        if depot:
            own_depot(caller, depot)
