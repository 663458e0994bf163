"""Bringing Redis and the log into step: at a first start, after Redis was emptied, and after it was restored."""

import logging
import secrets
from collections.abc import Iterable, Sequence
from contextlib import suppress

import msgspec

from ullage import events as ev
from ullage.base.state import STATE_FORMAT
from ullage.depot import views
from ullage.errors import InputError
from ullage.runtime.backend import UnavailableError
from ullage.runtime.cluster.log import Log
from ullage.runtime.cluster.store import Meta, Store
from ullage.runtime.cluster.topics import published_by
from ullage.runtime.record import NewerFormatError, decode_record
from ullage.runtime.service import EVENTS, STAGES, Stage

logger = logging.getLogger(__name__)


class LostLogError(InputError):
    """The log no longer holds what the state needs. Going on would skip events, so the process stops."""


class TrimmedError(LostLogError):
    """Retention has removed records that a service had yet to read."""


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
            "check ULLAGE_KAFKA and ULLAGE_PREFIX. If that Kafka is lost, keep this Redis, run `ullage cluster backup`"
            " and restore the file with --replace --accept-loss"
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
                f"{log.settings.topic(EVENTS)} partition {partition}. Restore a backup with `ullage cluster restore`"
            )
    for _, first in log.read(EVENTS, {p: range(min(1, end)) for p, end in log.ends(EVENTS, partitions).items()}):
        if any(isinstance(event, ev.Restored) for event in decode_record(first.value, "", EVENTS).events):
            raise LostLogError(
                f"Redis is empty and cannot be rebuilt: {log.settings.topic(EVENTS)} begins with a restore."
                " Restore a backup with `ullage cluster restore`"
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


def check_offset(log: Log, store: Store, service: str, partition: int, offset: int) -> int:
    """Raise unless a service can go on from that offset. Returns the partition's end."""
    topic = STAGES[service].reads
    start, end = log.starts(topic, [partition])[partition], log.ends(topic, [partition])[partition]
    if start <= offset <= end:
        return end
    place = f"{service} is at offset {offset} of {log.settings.topic(topic)} partition {partition}"
    if STAGES[service].last and offset < start:
        remedy = f"Start {service}, which then catches up from tracking's state"
    elif topic == EVENTS:
        remedy = (
            "Keep Redis as it is. Restore a backup that the log leads on from, or go on without the missing events:"
            " run `ullage cluster backup`, and restore the file with --replace --accept-loss"
        )
    elif _is_whole(log, store):
        remedy = f"{log.settings.topic(EVENTS)} is complete: save a copy of Redis, and empty it to rebuild it"
    else:
        remedy = "Do not empty Redis, which cannot be rebuilt. Restore an earlier backup with `ullage cluster restore`"
        if offset < start:
            remedy += f", or go on without the missed tickets and acts with `ullage run {service} --catch-up`"
    if offset < start:
        raise TrimmedError(f"{place}, and retention has removed all before {start}. {remedy}")
    raise LostLogError(f"{place}, which ends at {end}: Kafka has lost records. {remedy}")


def _is_whole(log: Log, store: Store) -> bool:
    """Whether `events` holds all that the state was made from."""
    cursors = store.cursors(next(iter(STAGES)))
    ends = log.ends(EVENTS, cursors)
    lost = any(log.starts(EVENTS, cursors).values()) or any(at.offset > ends[p] for p, at in cursors.items())
    return not lost and not store.any_row(views.COUNTS.service, views.COUNTS.name, views.EPOCH)


class Frontier:
    """Tells when some services have processed all that `events` holds now. Unlike a barrier, it writes nothing."""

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
