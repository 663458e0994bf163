"""An MQTT subscription. A message is acknowledged only once its events are durable."""

import logging
import queue
import socket
from collections.abc import Sequence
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
from ullage_gateway.feeds.inbox import Inbox
from ullage_gateway.gateway import Gateway
from ullage_gateway.intake import parse_events

log = logging.getLogger(__name__)

_MOST_WAITING = 10_000
_BATCH = 500
_MOST_BYTES = 2**20
_FORMATS = {"ttn": payloads.ttn, "chirpstack": payloads.chirpstack, "traccar": payloads.traccar}


class _Received(NamedTuple):
    message: MQTTMessage
    connection: int


class MqttFeed:
    def __init__(self, config: Mqtt, gateway: Gateway, inbox: Inbox) -> None:
        self._config = config
        self._gateway = gateway
        self._inbox = inbox
        self._waiting: queue.Queue[_Received] = queue.Queue(_MOST_WAITING)
        self._connection = 0
        # A lasting session makes the broker keep what comes while the gateway is away.
        name = config.client_id or f"ullage-{socket.gethostname()}"
        self._client = client = Client(CallbackAPIVersion.VERSION2, name, clean_session=False, manual_ack=True)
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

    def _warn(self, trouble: str | None) -> None:
        if not self._gateway.stopping.is_set():
            self._gateway.warn("mqtt", trouble and f"The MQTT broker {self._config.host} {trouble}.")

    def _lost(self, *_: Any) -> None:
        self._warn("cannot be reached")

    def _connected(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        self._connection += 1
        if reason.is_failure:
            log.warning("the MQTT broker refused the connection: %s", reason)
        else:
            client.subscribe([(topic.filter, 1) for topic in self._config.topics])

    def _subscribed(self, _client: Client, _data: Any, _id: int, reasons: list[ReasonCode], _properties: Any) -> None:
        refused = [topic.filter for topic, why in zip(self._config.topics, reasons, strict=False) if why.is_failure]
        self._warn(f"refuses the topic {refused[0]}" if refused else None)

    def _keep(self, message: MQTTMessage) -> None:
        while not self._gateway.stopping.is_set():
            try:
                return self._waiting.put(_Received(message, self._connection), timeout=0.2)
            except queue.Full:
                continue
        return None

    def run(self) -> None:
        config, stopping = self._config, self._gateway.stopping
        self._warn("is not yet connected")
        self._client.connect_async(config.host, config.port or (8883 if config.tls else 1883))
        self._client.loop_start()
        batch: list[_Received] = []
        while not stopping.is_set():
            try:
                batch = batch or [self._waiting.get(timeout=0.2)]
                while len(batch) < _BATCH and not self._waiting.empty():
                    batch.append(self._waiting.get())
                self._take([received.message for received in batch])
            except queue.Empty:
                continue
            except UnavailableError:
                stopping.wait(1.0)
                continue
            for message, connection in batch:
                # After a reconnection the broker sends it again, and its number may have been reused.
                if connection == self._connection:
                    self._client.ack(message.mid, message.qos)
            batch = []
        self._client.disconnect()
        self._client.loop_stop()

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

    def _events(self, message: MQTTMessage, devices: Devices) -> Sequence[ev.Event | InputError]:
        topic = next((topic for topic in self._config.topics if topic_matches_sub(topic.filter, message.topic)), None)
        payload = bytes(message.payload)
        if len(payload) > _MOST_BYTES:
            raise InputError(f"a message on {message.topic} is over {_MOST_BYTES // 2**20} MiB")
        # A retained value has no time, and may be weeks old.
        if topic is None or (topic.format == "device" and message.retain):
            return []
        if topic.format == "device":
            value = bodies.parse(payload) if payload[:1] in b"{[" else payload.decode("latin-1")
            return devices.readings(_device_names(topic, message.topic), self._inbox.now(), value)
        return parse_events(payload) if topic.format == "events" else _FORMATS[topic.format](payload, devices)


def _device_names(topic: Topic, name: str) -> list[str]:
    """The whole topic, then each of its levels that a `+` matched."""
    return [
        name,
        *(level for level, pattern in zip(name.split("/"), topic.filter.split("/"), strict=False) if pattern == "+"),
    ]
