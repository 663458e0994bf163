"""The sections of `network.toml` that only the gateway reads."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from ullage.errors import InputError
from ullage.events import AlertKind
from ullage.readers.network.settings_file import FEED_SECTIONS, FILE, read_toml
from ullage.roads.server import Osrm
from ullage_gateway.bodies import explain
from ullage_gateway.feeds.pollers.config import AnyPoller, Url

PayloadFormat = Literal["events", "ttn", "chirpstack", "traccar", "device"]


class _Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class Topic(_Section, frozen=True, kw_only=True):
    filter: Annotated[str, Meta(pattern=r"^((\+|[^/+#]*)/)*(\+|#|[^/+#]+)$")]
    format: PayloadFormat = "events"
    qos: Literal[0, 1] = 1
    """What its publishers are expected to use. With 0, no warning is given of it."""

    @property
    def pattern(self) -> str:
        """What a message's topic must match: the filter without the prefix of a shared subscription."""
        return re.sub(r"^(\$share/[^/]+|\$queue)/", "", self.filter)


class Mqtt(_Section, frozen=True, kw_only=True):
    host: Annotated[str, Meta(min_length=1)]
    topics: Annotated[list[Topic], Meta(min_length=1)]
    port: Annotated[int, Meta(ge=1, le=65535)] | None = None
    tls: bool = False
    ca_file: str | None = None
    username: str | None = None
    password: str = ""
    client_id: str | None = None


class Webhook(_Section, frozen=True, kw_only=True):
    url: Url
    secret: Annotated[str, Meta(min_length=1)]
    send: tuple[Literal["alerts", "tours"], ...] = ("alerts", "tours")


Address = Annotated[str, Meta(pattern=r"^[^\s@,<>]+@[^\s@,<>]+\Z")]


class Email(_Section, frozen=True, kw_only=True):
    host: Annotated[str, Meta(min_length=1)]
    to: Annotated[tuple[Address, ...], Meta(min_length=1)]
    sender: Address = msgspec.field(name="from")
    port: Annotated[int, Meta(ge=1, le=65535)] | None = None
    security: Literal["starttls", "tls", "none"] = "starttls"
    ca_file: str | None = None
    username: str | None = None
    password: str = ""
    alerts: tuple[AlertKind, ...] = ("empty", "unserved", "plan_failed", "order_late", "dropped", "served_on_hold")


class Map(_Section, frozen=True, kw_only=True):
    tiles: Url | None = None
    """A template with {z}, {x} and {y}."""
    attribution: str = ""


class FeedConfig(_Section, frozen=True, kw_only=True):
    mqtt: Mqtt | None = None
    osrm: Osrm | None = None
    webhooks: list[Webhook] = []
    email: Email | None = None
    map: Map = Map()
    pollers: list[AnyPoller] = []

    def __post_init__(self) -> None:
        names = ["mqtt", *(poller.label for poller in self.pollers)]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"pollers: there are two called {twice!r}; give each a name of its own")


def read_feeds(folder: Path | None) -> FeedConfig:
    if folder is None:
        return FeedConfig()
    sections = {name.lower(): value for name, value in read_toml(folder).items() if name.lower() in FEED_SECTIONS}
    try:
        return msgspec.convert(sections, FeedConfig)
    except msgspec.ValidationError as error:
        raise InputError(f"{folder / FILE}: {explain(error)}") from None


def secret(written: str) -> str:
    """`env:NAME` keeps a secret out of the folder."""
    if not written.startswith("env:"):
        return written
    if value := os.environ.get(written[4:]):
        return value
    raise InputError(f"{FILE} takes a secret from the environment variable {written[4:]}, which is not set")
