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
    """It may be a shared subscription, `$share/GROUP/…`."""
    format: PayloadFormat = "events"
    """What its messages hold. `events` are Ullage's own."""
    qos: Literal[0, 1] = 1
    """What its publishers are expected to use. With 0, no warning is given of it."""

    @property
    def pattern(self) -> str:
        """What a message's topic must match: the filter without the prefix of a shared subscription."""
        return re.sub(r"^(\$share/[^/]+|\$queue)/", "", self.filter)


class Mqtt(_Section, frozen=True, kw_only=True):
    host: Annotated[str, Meta(min_length=1)]
    """The broker."""
    topics: Annotated[list[Topic], Meta(min_length=1)]
    """See `[[mqtt.topics]]`."""
    port: Annotated[int, Meta(ge=1, le=65535)] | None = None
    """By default 8883 with `tls`, else 1883."""
    tls: bool = False
    """Whether to connect with TLS."""
    ca_file: str | None = None
    """Your own certificate authority."""
    username: str | None = None
    """For the broker."""
    password: str = ""
    """For the broker."""
    client_id: str | None = None
    """By default `ullage-` and the name of the first host that connected, kept with Ullage's data."""


class Webhook(_Section, frozen=True, kw_only=True):
    url: Url
    """Where each message is posted."""
    secret: Annotated[str, Meta(min_length=1)]
    """The signing key: `whsec_` and the key in base64, or the key itself."""
    send: tuple[Literal["alerts", "tours"], ...] = ("alerts", "tours")
    """`alerts`, `tours` or both."""


Address = Annotated[str, Meta(pattern=r"^[^\s@,<>]+@[^\s@,<>]+\Z")]


class Email(_Section, frozen=True, kw_only=True):
    host: Annotated[str, Meta(min_length=1)]
    """The SMTP server."""
    to: Annotated[tuple[Address, ...], Meta(min_length=1)]
    """The recipients."""
    sender: Address = msgspec.field(name="from")
    """The sender's address."""
    port: Annotated[int, Meta(ge=1, le=65535)] | None = None
    """By default 587, 465 or 25, by `security`."""
    security: Literal["starttls", "tls", "none"] = "starttls"
    """`none` is for a relay that needs no password."""
    ca_file: str | None = None
    """Your own certificate authority."""
    username: str | None = None
    """For the server."""
    password: str = ""
    """For the server."""
    alerts: tuple[AlertKind, ...] = ("empty", "unserved", "plan_failed", "order_late", "dropped", "served_on_hold")
    """The kinds of alert to send."""


class Map(_Section, frozen=True, kw_only=True):
    tiles: Url | None = None
    """A template with {z}, {x} and {y}."""
    attribution: str = ""
    """The credit that the tiles need."""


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
