"""What routes depend on."""

import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

from fastapi import Depends, Header, HTTPException, Query, Request, Response
from msgspec.structs import replace
from starlette.concurrency import run_in_threadpool

from ullage import events as ev
from ullage.errors import InputError
from ullage.events.tokens import Caller
from ullage.network.model import Tank, Vehicle
from ullage.runtime.backend import UnavailableError
from ullage_gateway import bodies, ignored
from ullage_gateway.access.roles import own_depot
from ullage_gateway.feeds.roads import RoadsFeed
from ullage_gateway.gateway import Gateway
from ullage_gateway.responses import Problem, answer, described

_VERDICT_SECONDS = 15.0


async def _gateway(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    if not gateway.ready.is_set():
        await run_in_threadpool(gateway.require_ready)
    return gateway


async def _body(request: Request) -> bytes:
    return await request.body()


async def _wait(
    wait: Annotated[bool, Query(description="Answer once it has taken effect, planning included.")] = False,
    timeout: Annotated[float, Query(ge=0, le=600, description="How many seconds to wait at most.")] = 120.0,
) -> float | None:
    return timeout if wait else None


Running = Annotated[Gateway, Depends(_gateway)]
Body = Annotated[bytes, Depends(_body)]
Wait = Annotated[float | None, Depends(_wait)]
Confirmed = Annotated[bool, Query(description="A ticket for more than its tank holds is right, and needs no review.")]


def _query_names(dependant: Any) -> Iterator[str]:
    yield from (parameter.alias for parameter in dependant.query_params)
    for inner in dependant.dependencies:
        yield from _query_names(inner)


async def name_unknown(request: Request) -> None:
    """For every route: the query parameters that it does not take, and a body where it takes none."""
    path, route = request.scope["path"], request.scope["route"]
    # Devices' own payloads are full of what does not concern us.
    if not path.startswith("/v1/") or path.startswith("/v1/ingest/") or request.state.caller is None:
        return
    if request.query_params:
        ignored.note(set(request.query_params) - set(_query_names(route.dependant)))
    if "requestBody" not in (route.openapi_extra or {}) and (body := (await request.body()).strip()):
        document = None
        with suppress(InputError):
            document = await run_in_threadpool(bodies.parse, body)
        ignored.note(document if isinstance(document, dict) else ["the body"])


def _depots(
    request: Request, gateway: Running, depot: Annotated[str | None, Query(description="Only this depot's.")] = None
) -> list[str]:
    depots, caller = gateway.catalogue.network.depots, request.state.caller
    if caller and caller.depot:
        own_depot(caller, depot := depot or caller.depot)
    if depot and depot not in depots:
        raise HTTPException(404, f"unknown depot {depot!r}")
    return [depot] if depot else list(depots)


Depots = Annotated[list[str], Depends(_depots)]


def tank_named(gateway: Gateway, name: str) -> Tank:
    tank = gateway.catalogue.network.tanks.get(name) or gateway.catalogue.directory(fresh=True).network.tanks.get(name)
    if tank is None:
        raise HTTPException(404, f"unknown tank {name!r}")
    return tank


def vehicle_named(gateway: Gateway, name: str) -> Vehicle:
    catalogue = gateway.catalogue
    truck = catalogue.network.vehicles.get(name) or catalogue.directory(fresh=True).network.vehicles.get(name)
    if truck is None:
        raise HTTPException(404, f"unknown vehicle {name!r}")
    return truck


def depot_in(gateway: Gateway, name: str, kind: str) -> str:
    depot = gateway.catalogue.directory().depot_of_id(name)
    if depot is None:
        raise HTTPException(404, f"unknown {kind} {name!r}")
    return depot


def act_described(takes: Any = None) -> dict[str, Any]:
    return described(ev.Verdict, takes, s202=ev.Verdict, s409=(ev.Verdict, Problem))


@dataclass
class _Acts:
    gateway: Gateway
    wait_seconds: float | None
    key: str | None
    request: bytes
    """What the key stands for."""
    roads: RoadsFeed

    @staticmethod
    def check_depots(caller: Caller, depots: Iterable[str]) -> None:
        for depot in depots:
            own_depot(caller, depot)

    def one(self, caller: Caller, depot: str, command: ev.Command) -> Response:
        return self.several(caller, {depot: [command]})

    def several(
        self, caller: Caller, commands: Mapping[str, Sequence[ev.Command]], time: datetime | None = None
    ) -> Response:
        """200 if tracking accepts them, 409 if it refuses, and 202 if they are durable but not yet answered."""
        gateway = self.gateway
        self.check_depots(caller, commands)
        by, sender = gateway.tokens.sign(caller)
        name = gateway.keys.claim(sender, self.key, self.request) if self.key else f"act:{uuid.uuid4().hex}"
        batches = {
            depot: [
                replace(c, id=f"{name}:{at}" if at else name, by=by, sender=sender, time=time or gateway.now(depot))
                for at, c in enumerate(own)
            ]
            for depot, own in commands.items()
        }
        gateway.submit(self.roads.with_legs(gateway.catalogue.with_moves(batches)), wait_seconds=self.wait_seconds)
        try:
            verdicts = [gateway.reader.verdict(depot, name, _VERDICT_SECONDS) for depot in commands]
            gateway.catalogue.directory(fresh=True)
        except UnavailableError:
            verdicts = [None]
        answered = [verdict for verdict in verdicts if verdict]
        if len(answered) < len(verdicts) or not answered:
            return answer(ev.Verdict(id=name, accepted=False, reasons=("it is in the log, and not yet answered",)), 202)
        verdict = min(answered, key=lambda verdict: verdict.accepted)
        return answer(verdict, 200 if verdict.accepted else 409)


async def _acts(
    request: Request,
    gateway: Running,
    wait: Wait,
    idempotency_key: Annotated[
        str | None, Header(pattern=r"^[\w.:-]{1,100}$", description="An act repeated with the same key counts once.")
    ] = None,
) -> _Acts:
    target = f"{request.method} {request.scope['path']} {request.query_params.get('depot')}\n"
    content = target.encode(errors="replace") + await request.body() if idempotency_key else b""
    return _Acts(gateway, wait, idempotency_key, content, request.app.state.roads)


Acts = Annotated[_Acts, Depends(_acts)]
