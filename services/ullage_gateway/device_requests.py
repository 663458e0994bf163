"""Which reader a request to `/v1/ingest/…` needs. The routes and the express path share it."""

from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode

from ullage_gateway.feeds import payloads
from ullage_gateway.feeds.devices import Devices, Events

_READERS = {"traccar": payloads.traccar, "ttn": payloads.ttn, "chirpstack": payloads.chirpstack}
FEEDS = (*_READERS, "osmand")


class DeviceRequest(NamedTuple):
    translate: Callable[[Devices], Events]
    raw: bytes
    """What a dispatcher is shown if it is rejected. It holds no token."""
    status: int
    """Of the answer. OsmAnd clients take only 200 for success."""


def device_request(feed: str, body: bytes, query: Mapping[str, str], now: Callable[[], datetime]) -> DeviceRequest:
    if feed == "chirpstack" and query.get("event", "up") != "up":
        return DeviceRequest(lambda _: [], body, 202)
    if feed in _READERS:
        return DeviceRequest(partial(_READERS[feed], body), body, 202)
    if body.lstrip().startswith(b"{"):
        return DeviceRequest(partial(payloads.osmand_json, body), body, 200)
    fields = dict(parse_qsl(body[:10_000].decode(errors="replace"))) | dict(query)
    fields.pop("token", None)
    return DeviceRequest(partial(payloads.osmand_query, fields, now=now), urlencode(fields).encode(), 200)
