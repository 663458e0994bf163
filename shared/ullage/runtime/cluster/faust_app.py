"""A worker's Faust application: it joins the service's group, reads its partitions and writes its outputs.

Offsets live in Redis beside the state and nowhere else, so Faust acknowledges and commits nothing. Faust may drop
or repeat messages around a rebalance; whoever takes them checks their offsets and calls `seek`.
"""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, cast

import faust
from aiokafka.errors import KafkaError
from faust.exceptions import ProducerSendError
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

from ullage.runtime.backend import UnavailableError
from ullage.runtime.cluster.inbox import PartitionQueue
from ullage.runtime.cluster.settings import ClusterSettings
from ullage.runtime.cluster.topics import ARRIVED, LARGEST_MESSAGE_BYTES, Message, Outgoing
from ullage.runtime.service import Stage


class _Consumer(driver.Consumer):
    """Seeks between two fetches, where Faust's own record of what it has read cannot be overwritten afterwards."""

    link: "FaustLink"
    logger = logging.getLogger("faust.consumer")

    async def perform_seek(self) -> None:
        """Do not seek to the group's committed offsets, as Faust would: ours are in Redis."""
        self.link.rebalanced = True
        self.link.wake.set()

    async def _getmany(self, active_partitions: set[TP] | None, timeout: float) -> Any:
        link = self.link
        while link.inbox.full:
            link.emptied.clear()
            await link.emptied.wait()
        seeks, link.seeks = link.seeks, {}
        for partition, offset in seeks.items():
            # It fails if the partition has just gone to another worker. If not, the seek is asked for again.
            with suppress(KafkaError, AssertionError, TimeoutError):
                await self.seek_wait({TP(link.topic, partition): offset})
        return await super()._getmany(active_partitions, min(timeout, 0.5))


class _App(faust.App):
    logger = logging.getLogger("faust.app")

    async def on_first_start(self) -> None:
        """Faust would make folders for its tables, which are not used."""

    def _new_consumer(self) -> Any:
        self.transport.Consumer = _Consumer  # type: ignore[misc]
        return super()._new_consumer()


def build_app(settings: ClusterSettings, group: str) -> faust.App:
    tls = settings.tls()
    credentials: Any = tls and faust.SSLCredentials(tls)
    if settings.kafka_sasl:
        credentials = faust.SASLCredentials(
            username=settings.kafka_username,
            password=settings.kafka_password,
            mechanism=settings.kafka_sasl,
            ssl_context=tls,
        )
    return _App(
        settings.topic(group),
        broker=[f"kafka://{broker}" for broker in settings.brokers],
        broker_credentials=credentials,
        broker_client_id=settings.topic(group),
        broker_session_timeout=settings.session_seconds,
        broker_heartbeat_interval=min(1.0, settings.session_seconds / 4),
        broker_request_timeout=settings.session_seconds + 60,
        broker_max_poll_records=500,
        consumer_auto_offset_reset="latest",
        consumer_max_fetch_size=2**20,
        producer_acks=-1,
        producer_linger=0,
        producer_max_batch_size=2**20,
        producer_max_request_size=LARGEST_MESSAGE_BYTES,
        producer_request_timeout=15,
        stream_recovery_delay=0,
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )


class FaustLink:
    """Build it inside the running event loop."""

    def __init__(self, settings: ClusterSettings, stage: Stage) -> None:
        self._settings = settings
        self.topic = settings.topic(stage.reads)
        self.wake, self.emptied = asyncio.Event(), asyncio.Event()
        self.seeks: dict[int, int] = {}
        self.rebalanced = False
        self.inbox = PartitionQueue()
        self.app = build_app(settings, stage.service)
        source = self.app.topic(self.topic, key_serializer="raw", value_serializer="raw", allow_empty=True, acks=False)
        self.app.agent(source, name=stage.service)(self._receive)
        self._consumer = cast(_Consumer, self.app.consumer)
        self._consumer.link = self

    async def _receive(self, stream: Any) -> None:
        async for event in stream.noack().events():
            found = event.message
            try:
                arrived = float(dict(found.headers or ())[ARRIVED])
            except (KeyError, TypeError, ValueError):
                arrived = found.timestamp
            self.inbox.add(found.partition, Message(found.offset, found.key or b"", found.value or b"", arrived))
            self.wake.set()

    async def wait(self, within_seconds: float) -> None:
        """Wait for a first message, and then only for the rest of its fetch."""
        if not self.inbox:
            with suppress(TimeoutError):
                async with asyncio.timeout(within_seconds):
                    await self.wake.wait()
        await self.receive()

    async def receive(self) -> None:
        """Let fetched messages reach the inbox, which takes Faust a few turns of the event loop."""
        while True:
            self.wake.clear()
            for _ in range(8):
                await asyncio.sleep(0)
            if self.inbox.full or not self.wake.is_set():
                return

    def take(self, *, urgent_only: bool) -> dict[int, list[Message]]:
        self.emptied.set()
        return self.inbox.take_urgent() if urgent_only else self.inbox.take_all()

    def assignment(self) -> set[int] | None:
        """None while the group is being shared out."""
        if self.app.rebalancing or not self.app.rebalancing_count:
            return None
        return {place.partition for place in self._consumer.assignment()}

    def end(self, partition: int) -> int | None:
        """As of the last fetch."""
        try:
            end: int | None = self._consumer.highwater(TP(self.topic, partition))
        except (AssertionError, AttributeError):
            return None
        return end

    def seek(self, partition: int, offset: int) -> None:
        self.seeks[partition] = offset

    async def send(self, outgoing: Sequence[tuple[int, Outgoing]]) -> None:
        """Each to its partition. It returns once the broker has acknowledged them all."""
        try:
            queued = []
            for partition, (topic, key, value, arrived) in outgoing:
                headers = [(ARRIVED, b"%.3f" % arrived)]
                queued.append(
                    await self.app.producer.send(self._settings.topic(topic), key, value, partition, None, headers)
                )
            async with asyncio.timeout(60):
                for outcome in await asyncio.gather(*queued, return_exceptions=True):
                    if isinstance(outcome, BaseException):
                        raise outcome
        except (KafkaError, ProducerSendError, TimeoutError) as error:
            raise UnavailableError(f"Kafka at {self._settings.kafka} takes no writes: {error!r}") from error
