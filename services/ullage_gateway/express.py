"""Answers small, sound requests to `POST /v1/events` on the event loop, with no thread and no routing.

Most real traffic is one reading to a request. Whatever is not plainly accepted goes on to the route.
"""

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ullage.errors import InputError
from ullage.events.tokens import Caller
from ullage.runtime.backend import UnavailableError
from ullage_gateway.access.permits import permit_for
from ullage_gateway.access.roles import SENDERS
from ullage_gateway.gateway import Gateway
from ullage_gateway.intake import Intake, Receipt, parse_events
from ullage_gateway.responses import answer, refusal

_MOST_BYTES = 8192


class Express:
    def __init__(self, app: ASGIApp, gateway: Gateway) -> None:
        self._app = app
        self._gateway = gateway

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        plain = scope.get("path") == "/v1/events" and scope["method"] == "POST"
        caller: Caller | None = scope["state"]["caller"] if plain else None
        # A driver's permit reads the store.
        if (
            not caller
            or caller.role not in SENDERS
            or caller.vehicle
            or scope["query_string"] not in (b"", b"wait=false")
        ):
            await self._app(scope, receive, send)
            return
        try:
            unread = [await receive()]
        except UnavailableError as error:
            await refusal(503, str(error))(scope, receive, send)
            return

        async def again() -> Message:
            return unread.pop() if unread else await receive()

        body = unread[0].get("body", b"")
        intake = None if unread[0].get("more_body") or len(body) > _MOST_BYTES else self._sort(caller, body)
        if intake is None or intake.rejected or intake.in_review:
            await self._app(scope, again, send)
            return
        try:
            await self._gateway.grouper.write_from_loop(intake.batches)
            self._gateway.metrics.count(intake.accepted, 0)
            response = answer(Receipt(intake.accepted, []), 202)
        except UnavailableError as error:
            response = refusal(503, str(error))
        await response(scope, receive, send)

    def _sort(self, caller: Caller, body: bytes) -> Intake | None:
        gateway = self._gateway
        try:
            return gateway.sort_at_once(parse_events(body), gateway.tokens.sign(caller), permit_for(caller, gateway))
        except InputError:
            return None
