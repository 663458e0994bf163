"""An MQTT subscription. A message is acknowledged only once its events are durable.

The gateways of a cluster share one session at the broker, and take turns to hold it.
"""

import queue
import socket
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from ullage import events as ev
from ullage.errors import InputError
from ullage.runtime.backend import UnavailableError
from ullage_gateway import bodies
from ullage_gateway.feeds import payloads
from ullage_gateway.feeds.config import Mqtt, Topic, secret
from ullage_gateway.feeds.devices import Devices
from ullage_gateway.feeds.inbox import FeedInbox
from ullage_gateway.feeds.leases import Leases
from ullage_gateway.gateway import Gateway
from ullage_gateway.intake import parse_events

NAME = "mqtt"
_REPORT_SECONDS = 2.0
_MOST_WAITING = 10_000
_BATCH = 500
_MOST_BYTES = 2**20
_FORMATS = {"ttn": payloads.ttn, "chirpstack": payloads.chirpstack, "traccar": payloads.traccar}


class _Received(NamedTuple):
    message: MQTTMessage
    connection: int


class MqttFeed:
    def __init__(self, config: Mqtt, gateway: Gateway, inbox: FeedInbox, leases: Leases) -> None:
        self._config = config
        self._gateway = gateway
        self._inbox = inbox
        self._leases = leases
        self._port = config.port or (8883 if config.tls else 1883)
        self._lease = f"mqtt {config.host} {self._port} {config.client_id or ''}"
        self._waiting: queue.Queue[_Received] = queue.Queue(_MOST_WAITING)
        self._connection = 0
        self._trouble: str | None = "is not yet connected"
        self._refused = False
        self._unqueued: dict[str, None] = {}
        """The filters whose last message came at QoS 0."""
        self._accepted = self._rejected = 0
        self._reported: tuple[float, str | None] = (0.0, "")
        self._client("")
        leases.want(self._lease)
        gateway.feeds.add(NAME, "mqtt")

    def _client(self, name: str) -> Client:
        """Raises `InputError` for a setting that cannot work."""
        config = self._config
        # A lasting session makes the broker keep what comes while no gateway is there.
        client = Client(CallbackAPIVersion.VERSION2, name or "ullage", clean_session=False, manual_ack=True)
        if config.username:
            client.username_pw_set(config.username, secret(config.password))
        try:
            if config.tls:
                client.tls_set(config.ca_file)
        except OSError as error:
            raise InputError(f"mqtt.ca_file: {config.ca_file}: {error}") from None
        client.reconnect_delay_set(1, 30)
        client.on_connect, client.on_subscribe = self._connected, self._subscribed
        client.on_disconnect, client.on_connect_fail = self._lost, self._lost
        client.on_message = lambda _client, _data, message: self._keep(message)
        return client

    def _client_id(self) -> str:
        """By default that of the first gateway ever to connect, so that the session outlives a change of host."""
        backend = self._gateway.backend
        if not self._config.client_id:
            backend.swap_note(NAME, self._lease, None, f"ullage-{socket.gethostname()}".encode())
        return self._config.client_id or backend.notes(NAME)[self._lease].decode()

    def _lost(self, *_: Any) -> None:
        if not self._refused:
            self._trouble = "cannot be reached"
        self._refused = False

    def _connected(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        self._connection += 1
        self._refused = reason.is_failure
        if reason.is_failure:
            self._trouble = f"refuses the login ({reason})"
        else:
            client.subscribe([(topic.filter, 1) for topic in self._config.topics])

    def _subscribed(self, _client: Client, _data: Any, _id: int, reasons: list[ReasonCode], _properties: Any) -> None:
        refused = [topic.filter for topic, why in zip(self._config.topics, reasons, strict=False) if why.is_failure]
        self._trouble = f"refuses the topic {refused[0]}" if refused else None

    def _report(self) -> None:
        trouble = self._trouble
        if not trouble and self._unqueued:
            trouble = (
                f"gets {next(iter(self._unqueued))} at QoS 0, which is lost while no gateway is connected;"
                " have it published at QoS 1, or say `qos = 0` beside that filter"
            )
        trouble = trouble and f"The MQTT broker {self._config.host} {trouble}."
        self._gateway.warn(NAME, trouble)
        pause = _REPORT_SECONDS if self._accepted or self._rejected else 15 * _REPORT_SECONDS
        if trouble != self._reported[1] or time.monotonic() - self._reported[0] > pause:
            worked = None if self._trouble else datetime.now(UTC)
            self._gateway.feeds.report(NAME, trouble, worked=worked, accepted=self._accepted, rejected=self._rejected)
            self._accepted = self._rejected = 0
            self._reported = time.monotonic(), trouble

    def _keep(self, message: MQTTMessage) -> None:
        while self._leases.holds(self._lease):
            try:
                return self._waiting.put(_Received(message, self._connection), timeout=0.2)
            except queue.Full:
                continue
        return None

    def run(self) -> None:
        gateway = self._gateway
        gateway.warn(NAME, f"The MQTT broker {self._config.host} {self._trouble}.")
        while not gateway.stopping.wait(0.1):
            with suppress(UnavailableError):
                if self._leases.holds(self._lease):
                    self._listen(self._client(self._client_id()))
                elif (health := gateway.feeds.all()[NAME]).trouble or (health.last_success and self._leases.decided):
                    gateway.warn(NAME, health.trouble)
                    gateway.stopping.wait(0.5)

    def _listen(self, client: Client) -> None:
        self._trouble = "is not yet connected"
        client.connect_async(self._config.host, self._port)
        client.loop_start()
        batch: list[_Received] = []
        try:
            while self._leases.holds(self._lease):
                try:
                    self._report()
                    batch = batch or [self._waiting.get(timeout=0.2)]
                    while len(batch) < _BATCH and not self._waiting.empty():
                        batch.append(self._waiting.get())
                    self._take([received.message for received in batch])
                except queue.Empty:
                    continue
                except UnavailableError:
                    self._gateway.stopping.wait(1.0)
                    continue
                for message, connection in batch:
                    # After a reconnection the broker sends it again, and its number may have been reused.
                    if connection == self._connection:
                        client.ack(message.mid, message.qos)
                batch = []
        finally:
            client.disconnect()
            client.loop_stop()

    def _take(self, messages: Sequence[MQTTMessage]) -> None:
        gateway = self._gateway
        gateway.require_ready()
        batches: dict[str, list[ev.Event]] = {}
        accepted = rejected = 0
        for message in messages:
            intake = gateway.sort(self._inbox.read(partial(self._events, message)), by="mqtt")
            self._inbox.set_aside("mqtt", bytes(message.payload), intake.rejected)
            accepted, rejected = accepted + intake.accepted, rejected + len(intake.rejected)
            for depot, events in intake.batches.items():
                batches.setdefault(depot, []).extend(events)
        gateway.submit(batches)
        gateway.metrics.count(accepted, rejected)
        self._accepted, self._rejected = self._accepted + accepted, self._rejected + rejected

    def _events(self, message: MQTTMessage, devices: Devices) -> Sequence[ev.Event | InputError]:
        topic = next((topic for topic in self._config.topics if topic_matches_sub(topic.pattern, message.topic)), None)
        payload = bytes(message.payload)
        if len(payload) > _MOST_BYTES:
            raise InputError(f"a message on {message.topic} is over {_MOST_BYTES // 2**20} MiB")
        if topic is None:
            raise InputError(f"the topic {message.topic[:200]} matches no filter; the broker keeps an old subscription")
        if message.qos:
            self._unqueued.pop(topic.filter, None)
        elif topic.qos and not message.retain and topic.format != "ttn":
            self._unqueued[topic.filter] = None
        if topic.format == "device":
            value = bodies.parse(payload) if payload.lstrip()[:1] in (b"{", b"[") else payload.decode("latin-1")
            now = self._inbox.unchecked_now()
            events = devices.readings(_device_names(topic, message.topic), now, value, queued=True)
            # A retained value may be weeks old, so it counts only with a time of its own.
            events = [event for event in events if not message.retain or getattr(event, "time", now) != now]
            if any(getattr(event, "time", None) == now for event in events):
                self._gateway.clock.require_time()
            return events
        return parse_events(payload) if topic.format == "events" else _FORMATS[topic.format](payload, devices)


def _device_names(topic: Topic, name: str) -> list[str]:
    """The whole topic, then each of its levels that a `+` matched."""
    return [
        name,
        *(level for level, pattern in zip(name.split("/"), topic.pattern.split("/"), strict=False) if pattern == "+"),
    ]
