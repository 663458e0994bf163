"""Trackers' and sensors' own payloads."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from ullage_gateway.access.roles import Sender, Viewer
from ullage_gateway.device_requests import device_request
from ullage_gateway.feed_health import FeedHealth
from ullage_gateway.feeds.inbox import FeedInbox
from ullage_gateway.intake import Receipt
from ullage_gateway.responses import Page, Paging, Problem, answer, described
from ullage_gateway.routes.common import Body, Running, Wait
from ullage_gateway.routes.events import receive

router = APIRouter(tags=["feeds"])


def _described(status: int = 202, takes: Any = dict[str, Any]) -> dict[str, Any]:
    return described(Receipt, takes, status, s422=(Receipt, Problem))


def _take(request: Request, caller: Sender, gateway: Running, wait: Wait, body: bytes) -> Response:
    """A rejected message is answered with success too: senders would retry it, and hold back later ones meanwhile."""
    inbox: FeedInbox = request.app.state.inbox
    feed = request.url.path.rpartition("/")[2]
    message = device_request(feed, body, request.query_params, inbox.now)
    receipt = receive(gateway, caller, inbox.read(message.translate), wait)
    inbox.set_aside(feed, message.raw, receipt.rejected)
    return answer(receipt, message.status)


@router.get("/v1/feeds", **described(Page[FeedHealth]))
def list_feeds(_: Viewer, gateway: Running, paging: Paging) -> Response:
    """How each poller and the MQTT subscription are doing."""
    return answer(paging.page(gateway.feeds.all().values(), lambda feed: feed.name))


@router.post("/v1/ingest/traccar", **_described())
def traccar(request: Request, caller: Sender, gateway: Running, wait: Wait, body: Body) -> Response:
    """Traccar's position forwarding, with `forward.type=json`."""
    return _take(request, caller, gateway, wait, body)


@router.get("/v1/ingest/osmand", name="osmand_get", **_described(200, None))
@router.post("/v1/ingest/osmand", **_described(200))
def osmand(request: Request, caller: Sender, gateway: Running, wait: Wait, body: Body) -> Response:
    """The OsmAnd protocol: a query string, a form, or the JSON of Traccar Client."""
    return _take(request, caller, gateway, wait, body)


@router.post("/v1/ingest/ttn", **_described())
def the_things_stack(request: Request, caller: Sender, gateway: Running, wait: Wait, body: Body) -> Response:
    """A webhook of The Things Stack, in JSON."""
    return _take(request, caller, gateway, wait, body)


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
    return _take(request, caller, gateway, wait, body)
