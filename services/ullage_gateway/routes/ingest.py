"""Trackers' and sensors' own payloads."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any
from urllib.parse import parse_qsl, urlencode

from fastapi import APIRouter, Query, Request, Response

from ullage_gateway.access.roles import Sender, Viewer
from ullage_gateway.feed_health import FeedHealth
from ullage_gateway.feeds import payloads
from ullage_gateway.feeds.devices import Devices, Events
from ullage_gateway.feeds.inbox import Inbox
from ullage_gateway.intake import Receipt
from ullage_gateway.responses import Page, Paging, Problem, answer, described
from ullage_gateway.routes.common import Body, Running, Wait
from ullage_gateway.routes.events import receive

router = APIRouter(tags=["feeds"])


def _described(status: int = 202, takes: Any = dict[str, Any]) -> dict[str, Any]:
    return described(Receipt, takes, status, s422=(Receipt, Problem))


def _take(
    request: Request,
    caller: Sender,
    gateway: Running,
    wait: Wait,
    raw: bytes,
    translate: Callable[[Devices], Events],
    status: int = 202,
) -> Response:
    """A refusal is a success too. A repeat could not mend it, and senders hold back later messages while they retry."""
    inbox: Inbox = request.app.state.inbox
    events = inbox.read(translate)
    receipt = receive(gateway, caller, events, wait)
    inbox.set_aside(request.url.path.rpartition("/")[2], raw, receipt.rejected)
    return answer(receipt, status)


@router.get("/v1/feeds", **described(Page[FeedHealth]))
def list_feeds(_: Viewer, gateway: Running, paging: Paging) -> Response:
    """How each poller and the MQTT subscription are doing."""
    return answer(paging.page(gateway.feeds.all().values(), lambda feed: feed.name))


@router.post("/v1/ingest/traccar", **_described())
def traccar(request: Request, caller: Sender, gateway: Running, wait: Wait, body: Body) -> Response:
    """Traccar's position forwarding, with `forward.type=json`."""
    return _take(request, caller, gateway, wait, body, partial(payloads.traccar, body))


@router.get("/v1/ingest/osmand", name="osmand_get", **_described(200, None))
@router.post("/v1/ingest/osmand", **_described(200))
def osmand(request: Request, caller: Sender, gateway: Running, wait: Wait, body: Body) -> Response:
    """The OsmAnd protocol: a query string, a form, or the JSON of Traccar Client."""
    if body.lstrip().startswith(b"{"):
        return _take(request, caller, gateway, wait, body, partial(payloads.osmand_json, body), 200)
    fields = dict(parse_qsl(body[:10_000].decode(errors="replace"))) | dict(request.query_params)
    fields.pop("token", None)
    translate = partial(payloads.osmand_query, fields, now=request.app.state.inbox.now())
    return _take(request, caller, gateway, wait, urlencode(fields).encode(), translate, 200)


@router.post("/v1/ingest/ttn", **_described())
def the_things_stack(request: Request, caller: Sender, gateway: Running, wait: Wait, body: Body) -> Response:
    """A webhook of The Things Stack, in JSON."""
    return _take(request, caller, gateway, wait, body, partial(payloads.ttn, body))


@router.post("/v1/ingest/chirpstack", **_described())
def chirpstack(
    request: Request,
    caller: Sender,
    gateway: Running,
    wait: Wait,
    body: Body,
    event: Annotated[str, Query(description="Only `up` holds a reading.")] = "up",
) -> Response:
    """The HTTP integration of ChirpStack 4, in JSON."""
    return _take(
        request, caller, gateway, wait, body, partial(payloads.chirpstack, body) if event == "up" else lambda _: []
    )
