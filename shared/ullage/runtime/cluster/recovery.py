"""Bringing Redis and the log into step: at a first start, after Redis was emptied, and after it was restored."""

import logging
import secrets
from collections.abc import Iterable, Sequence
from contextlib import suppress

import msgspec

from ullage.base.state import STATE_FORMAT
from ullage.errors import InputError
from ullage.runtime.backend import UnavailableError
from ullage.runtime.cluster.log import Log
from ullage.runtime.cluster.store import Meta, Store
from ullage.runtime.cluster.topics import published_by
from ullage.runtime.record import NewerFormatError
from ullage.runtime.service import EVENTS, STAGES, Stage

logger = logging.getLogger(__name__)


class LostLogError(InputError):
    """The log no longer holds what the state needs. Going on would leave events out, so whoever meets it stops."""


class _Numbered(msgspec.Struct):
    depot: str
    number: int


def prepare(log: Log, store: Store) -> Meta:
    """Create what is missing, and check that the state and the log belong together. Any process may, at any time."""
    if store.evicts():
        raise InputError("Redis may evict state when it is full: set its maxmemory-policy to noeviction")
    meta = store.meta()
    if meta and meta.format > STATE_FORMAT:
        raise NewerFormatError(
            f"the state in Redis has format {meta.format} and this release reads up to {STATE_FORMAT}: upgrade"
        )
    identity, partitions = log.create_topics()
    meta = meta or _begin(log, store, Meta(STATE_FORMAT, partitions, secrets.token_hex(8), identity))
    events = log.settings.topic(EVENTS)
    if meta.log != identity:
        raise LostLogError(
            f"the state in Redis came from another {events} topic than the one at {log.settings.kafka}: "
            "restore that Kafka, or empty Redis to start from this one"
        )
    if meta.partitions != partitions:
        raise InputError(
            f"{events} has {partitions} partitions and had {meta.partitions} when the state was made: "
            "depots cannot change partition"
        )
    return meta


def _begin(log: Log, store: Store, meta: Meta) -> Meta:
    partitions = range(meta.partitions)
    for partition, start in log.starts(EVENTS, partitions).items():
        if start:
            raise LostLogError(
                f"Redis is empty and cannot be rebuilt: retention has removed the first {start} records of "
                f"{log.settings.topic(EVENTS)} partition {partition}. Restore a backup of Redis"
            )
    # The inner topics are written anew from `events`, so what they hold now is passed over, and need not be whole.
    offsets = {
        name: dict.fromkeys(partitions, 0) if stage.reads == EVENTS else log.ends(stage.reads, partitions)
        for name, stage in STAGES.items()
    }
    if store.begin(meta, offsets):
        if records := sum(log.ends(EVENTS, partitions).values()):
            logger.warning("Redis is empty: rebuilding from %d records of the log", records)
        else:
            store.mark_ready(meta.epoch)
    if (stored := store.meta()) is None:
        raise UnavailableError("Redis was emptied while it was being laid out")
    return stored


def find_published(log: Log, stage: Stage, partition: int) -> dict[str, int]:
    """Per depot, the last number that the service has published, so that a rebuild does not publish it again."""
    topic = published_by(stage)
    if topic is None:
        return {}
    span = range(log.starts(topic, [partition])[partition], log.ends(topic, [partition])[partition])
    highest: dict[str, int] = {}
    for _, message in log.read(topic, {partition: span}):
        with suppress(ValueError, RecursionError):
            found = msgspec.json.decode(message.value, type=_Numbered)
            highest[found.depot] = max(found.number, highest.get(found.depot, 0))
    return highest


def check_offset(log: Log, service: str, partition: int, offset: int) -> int:
    """Raise unless a service can go on from that offset. Returns the partition's end."""
    topic = STAGES[service].reads
    start, end = log.starts(topic, [partition])[partition], log.ends(topic, [partition])[partition]
    place = f"{service} is at offset {offset} of {log.settings.topic(topic)} partition {partition}"
    if offset < start:
        remedy = "Restore a later backup of Redis" + ("" if topic == EVENTS else ", or empty Redis to rebuild it")
        raise LostLogError(f"{place}, and retention has removed all before {start}. {remedy}")
    if offset > end:
        raise LostLogError(
            f"{place}, which ends at {end}: Kafka has lost records. Restore an earlier backup of Redis, or empty it"
        )
    return end


class Frontier:
    """Follows all that `events` holds now through a chain of services. Unlike a barrier, it writes nothing."""

    def __init__(self, log: Log, store: Store, services: Sequence[str], partitions: Iterable[int]) -> None:
        self._log, self._store = log, store
        self._services = list(services)
        self._partitions = list(partitions)
        self._goal: dict[int, int] = {}

    def passed(self) -> bool:
        while self._services:
            service = self._services[0]
            self._goal = self._goal or self._log.ends(STAGES[service].reads, self._partitions)
            cursors = self._store.cursors(service)
            if any(place not in cursors or cursors[place].offset < end for place, end in self._goal.items()):
                return False
            del self._services[0]
            self._goal = {}
        return True
