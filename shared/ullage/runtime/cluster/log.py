"""Kafka, for everything but a worker's own reading and writing."""

import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.admin import ConfigResource, ConfigResourceType, OffsetSpec

from ullage.errors import InputError
from ullage.runtime.backend import UnavailableError
from ullage.runtime.cluster.settings import ClusterSettings
from ullage.runtime.cluster.topic_checks import TopicFacts, check_topics, wanted_retention_ms
from ullage.runtime.cluster.topics import LARGEST_MESSAGE_BYTES, TOPICS, Message
from ullage.runtime.service import EVENTS

_PATIENCE_MS = 10_000


class Log:
    """Thread-safe. It connects when first used, and afresh after any failure, which it raises as `UnavailableError`."""

    def __init__(self, settings: ClusterSettings) -> None:
        self.settings = settings
        tls = settings.tls()
        sasl = "SASL_" if settings.kafka_sasl else ""
        self.connection = {
            "bootstrap_servers": settings.brokers,
            "client_id": settings.prefix,
            "security_protocol": sasl + ("SSL" if tls else "PLAINTEXT"),
            "ssl_context": tls,
            "sasl_mechanism": settings.kafka_sasl,
            "sasl_plain_username": settings.kafka_username,
            "sasl_plain_password": settings.kafka_password,
            "bootstrap_timeout_ms": _PATIENCE_MS // 2,
            "request_timeout_ms": _PATIENCE_MS // 2,
            "reconnect_backoff_max_ms": 1000,
        }
        self._clients: dict[type, Any] = {}
        self._lock = threading.Lock()
        # With several requests under way the admin client finds no free broker, and it hangs if closed in mid-call.
        self._admin_turn = threading.Lock()

    def _unavailable(self, error: Exception) -> UnavailableError:
        return UnavailableError(f"Kafka at {self.settings.kafka} is not available: {str(error) or repr(error)}")

    @contextmanager
    def _client(self, kind: type, **options: object) -> Iterator[Any]:
        client = self._clients.get(kind)
        try:
            if client is None:
                with self._lock:
                    client = self._clients.get(kind) or kind(**self.connection, **options)
                    self._clients[kind] = client
            yield client
        except (errors.KafkaError, OSError, RuntimeError) as error:
            # Closing also drops what is still queued, so that what was refused does not land much later.
            if client is not None and self._clients.get(kind) is client:
                _close(self._clients.pop(kind, None))
            raise self._unavailable(error) from error

    @contextmanager
    def consumer(self, **options: object) -> Iterator[Any]:
        consumer = None
        try:
            own = {"enable_auto_commit": False, "allow_auto_create_topics": False, "metrics_enabled": False}
            consumer = KafkaConsumer(**self.connection | own | options)
            yield consumer
        except (errors.KafkaError, OSError) as error:
            raise self._unavailable(error) from error
        finally:
            _close(consumer)

    def create_topics(self) -> tuple[str, int]:
        """Those that are missing. Returns the identity of `events`, and how many partitions every topic has."""
        with self._admin_turn, self._client(KafkaAdminClient) as admin:
            found = self._describe(admin)
            partitions = len(found[EVENTS]["partitions"]) if EVENTS in found else self.settings.partitions
            replicas = self.settings.replicas or min(3, len(admin.describe_cluster()["brokers"]))
            for topic in sorted(set(TOPICS) - found.keys(), key=lambda topic: topic != EVENTS):
                self._create(admin, topic, partitions, replicas)
            deadline = time.monotonic() + _PATIENCE_MS / 1000
            while len(found := self._describe(admin)) < len(TOPICS):
                if time.monotonic() > deadline:
                    raise UnavailableError("Kafka does not list the topics yet")
                time.sleep(0.1)
        partitions = len(found[EVENTS]["partitions"])
        for topic in TOPICS[1:]:
            if (count := len(found[topic]["partitions"])) != partitions:
                raise InputError(
                    f"topic {self.settings.topic(topic)} has {count} partitions and {self.settings.topic(EVENTS)} "
                    f"has {partitions}: a depot's order needs them to be the same"
                )
        return str(found[EVENTS].get("topic_id")), partitions

    def check_topics(self) -> list[str]:
        """What is wrong with their retention, cleanup and replicas."""
        with self._admin_turn, self._client(KafkaAdminClient) as admin:
            found, brokers = self._describe(admin), len(admin.describe_cluster()["brokers"])
            configs: dict[str, dict[str, Any]] = {}
            with suppress(errors.TopicAuthorizationFailedError, errors.ClusterAuthorizationFailedError):
                asked = [ConfigResource(ConfigResourceType.TOPIC, topic["name"]) for topic in found.values()]
                configs = admin.describe_configs(asked, config_filter="all").get("topic", {})
        facts = {
            name: TopicFacts(
                min(len(partition["replica_nodes"]) for partition in topic["partitions"]),
                {key: one["value"] for key, one in configs.get(topic["name"], {}).items() if one["value"] is not None},
            )
            for name, topic in sorted(found.items())
        }
        return check_topics(self.settings, facts, brokers)

    def _describe(self, admin: Any) -> dict[str, Any]:
        names = {self.settings.topic(topic): topic for topic in TOPICS}
        return {names[found["name"]]: found for found in admin.describe_topics(list(names)) if found["partitions"]}

    def _create(self, admin: Any, topic: str, partitions: int, replicas: int) -> None:
        configs = {
            "cleanup.policy": "delete",
            "retention.ms": str(wanted_retention_ms(self.settings, topic)),
            "retention.bytes": "-1",
            "max.message.bytes": str(LARGEST_MESSAGE_BYTES),
            "min.insync.replicas": str(replicas // 2 + 1),
        }
        name = self.settings.topic(topic)
        try:
            admin.create_topics(
                {name: {"num_partitions": partitions, "replication_factor": replicas, "configs": configs}}
            )
        except errors.TopicAlreadyExistsError:
            pass
        except (errors.TopicAuthorizationFailedError, errors.PolicyViolationError) as error:
            raise InputError(f"Kafka refuses to create {name} ({type(error).__name__}): create it yourself") from None

    def starts(self, topic: str, partitions: Iterable[int]) -> dict[int, int]:
        return self._offsets(topic, partitions, OffsetSpec.EARLIEST)

    def ends(self, topic: str, partitions: Iterable[int]) -> dict[int, int]:
        return self._offsets(topic, partitions, OffsetSpec.LATEST)

    def _offsets(self, topic: str, partitions: Iterable[int], which: int) -> dict[int, int]:
        wanted = {TopicPartition(self.settings.topic(topic), partition): which for partition in partitions}
        with self._admin_turn, self._client(KafkaAdminClient) as admin:
            return {place.partition: found.offset for place, found in admin.list_partition_offsets(wanted).items()}

    def write(self, topic: str, messages: Iterable[tuple[int | None, bytes, bytes]]) -> None:
        """Partition, key and value of each. On return every replica that is in step has them."""
        with self._client(
            KafkaProducer,
            delivery_timeout_ms=_PATIENCE_MS,
            max_block_ms=_PATIENCE_MS // 2,
            max_request_size=LARGEST_MESSAGE_BYTES,
            batch_size=2**19,
            allow_auto_create_topics=False,
            metrics_enabled=False,
        ) as producer:
            name = self.settings.topic(topic)
            sent = [producer.send(name, value, key, partition=partition) for partition, key, value in messages]
            for future in sent:
                future.get(timeout=_PATIENCE_MS / 1000 + 1)

    def read(self, topic: str, spans: dict[int, range]) -> Iterator[tuple[int, Message]]:
        """Each partition's messages within its span of offsets, one partition after another."""
        spans = {partition: span for partition, span in spans.items() if span}
        if not spans:
            return
        with self.consumer(auto_offset_reset="earliest", fetch_max_wait_ms=10) as consumer:
            for partition, span in sorted(spans.items()):
                place = TopicPartition(self.settings.topic(topic), partition)
                consumer.assign([place])
                consumer.seek(place, span.start)
                position, moved = span.start, time.monotonic()
                while position < span.stop:
                    for found in consumer.poll(timeout_ms=500).get(place, ()):
                        if found.offset < span.stop:
                            arrived = found.timestamp / 1000
                            yield partition, Message(found.offset, found.key or b"", found.value or b"", arrived)
                    if (now_at := consumer.position(place, timeout_ms=_PATIENCE_MS) or 0) > position:
                        position, moved = now_at, time.monotonic()
                    elif time.monotonic() > moved + 3 * _PATIENCE_MS / 1000:
                        raise errors.KafkaTimeoutError(f"reading {place.topic}")

    def close(self) -> None:
        while self._clients:
            _close(self._clients.popitem()[1])


def _close(client: Any) -> None:
    with suppress(Exception):
        if isinstance(client, KafkaProducer):
            client.close(timeout=0)
        elif isinstance(client, KafkaConsumer):
            client.close(autocommit=False, timeout_ms=1000)
        elif client is not None:
            client.close()
