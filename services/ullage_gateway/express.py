"""Answers small, valid requests that bring events directly on the event loop, with no thread and no routing.

Most real traffic is one reading or position to a request. Anything else, including every error, goes on to its route.
"""

from collections.abc import Callable, Sequence
from datetime import datetime
from urllib.parse import parse_qsl

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ullage import events as ev
from ullage.errors import InputError
from ullage.events.tokens import Caller
from ullage.network.model import Network
from ullage.runtime.backend import UnavailableError
from ullage_gateway.access.permits import permit_for
from ullage_gateway.access.roles import SENDERS
from ullage_gateway.device_requests import FEEDS, device_request
from ullage_gateway.feeds.inbox import FeedInbox
from ullage_gateway.gateway import Gateway
from ullage_gateway.intake import Intake, Receipt, parse_events
from ullage_gateway.responses import answer, refusal

_MOST_BYTES = 8192
_EVENTS = "events"
_ROUTES = {
    ("POST", "/v1/events"): _EVENTS,
    ("GET", "/v1/ingest/osmand"): "osmand",
    **{("POST", f"/v1/ingest/{feed}"): feed for feed in FEEDS},
}


class Express:
    def __init__(self, app: ASGIApp, gateway: Gateway, inbox: FeedInbox) -> None:
        self._app, self._gateway, self._inbox = app, gateway, inbox

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        feed = _ROUTES.get((scope.get("method", ""), scope.get("path", "")))
        caller: Caller | None = scope["state"]["caller"] if feed else None
        # A driver's permit reads the store, which would block the loop.
        if not feed or not caller or caller.role not in SENDERS or caller.vehicle:
            await self._app(scope, receive, send)
            return
        try:
            unread = [await receive()]
        except UnavailableError as error:
            await refusal(503, str(error))(scope, receive, send)
            return

        async def again() -> Message:
            return unread.pop() if unread else await receive()

        whole = unread[0]["type"] == "http.request" and not unread[0].get("more_body")
        taken = self._take(feed, caller, unread[0].get("body", b""), scope["query_string"]) if whole else None
        if taken is None:
            await self._app(scope, again, send)
            return
        intake, status = taken
        try:
            if intake.batches:
                await self._gateway.grouper.write_from_loop(intake.batches)
            self._gateway.metrics.count(intake.accepted, 0)
            response = answer(Receipt(intake.accepted, []), status)
        except UnavailableError as error:
            response = refusal(503, str(error))
        await response(scope, receive, send)

    def _take(self, feed: str, caller: Caller, body: bytes, query_string: bytes) -> tuple[Intake, int] | None:
        """The events and the status to answer with, or None if the route must see to it."""
        query = dict(parse_qsl(query_string.decode("latin-1"), keep_blank_values=True)) if query_string else {}
        waits = query.get("wait", "false") != "false" or "timeout" in query
        if len(body) > _MOST_BYTES or waits or (feed == _EVENTS and query.keys() - {"wait"}):
            return None
        read: Callable[[Network], Sequence[ev.Event | InputError]]
        if feed == _EVENTS:
            read, status = lambda _: parse_events(body), 202
        else:
            message = device_request(feed, body, query, self._now)
            read, status = lambda network: message.translate(self._inbox.devices(network)), message.status
        gateway = self._gateway
        try:
            intake = gateway.sort_at_once(read, gateway.tokens.sign(caller), permit_for(caller, gateway))
        except (InputError, BlockingIOError):
            return None
        return None if intake is None or intake.rejected or intake.in_review else (intake, status)

    def _now(self) -> datetime:
        if self._gateway.options.clock != "wall":
            raise BlockingIOError("the depots' clock is in the store")
        return self._gateway.options.wall()
