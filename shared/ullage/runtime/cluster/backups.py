"""A cluster's backup: every service's state, and the records that were on their way between services.

With those, it needs nothing of the inner topics, and of `events` only what came after it. The file is gzip, around
MessagePack frames that each follow their length: a `_Header`, then a `_Partition` for each partition.
"""

import gzip
import secrets
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.encoding import to_msgpack
from ullage.base.state import STATE_FORMAT
from ullage.depot import views
from ullage.errors import InputError
from ullage.runtime.backups import damage_in, refuse_damage, whole_file
from ullage.runtime.cluster.log import Log
from ullage.runtime.cluster.store import MISSED, Meta, PartitionCopy, Store
from ullage.runtime.cluster.topics import INNER, partition_of
from ullage.runtime.epochs import epoch_time, next_epoch
from ullage.runtime.record import Record, decode_record, encode_record
from ullage.runtime.service import EVENTS, STAGES, Services
from ullage.runtime.worker import MARKS

_MAGIC = b"ullage cluster backup\n"
_FORMAT = 1
_FIRST = next(iter(STAGES))
_TIED_TO_PLANS = (
    *(ev.PlanProposed, ev.DumpProposed, ev.SkipProposed, ev.Barrier, ev.Restored),
    *(ev.ApproveTour, ev.PinTour, ev.CancelTour, ev.EditTour, ev.SkipStop),
)
"""These are skipped after a gap in the log, since they refer to requests and tours that the state lacks."""

_Frame = TypeVar("_Frame")


class _Header(msgspec.Struct):
    version: int
    meta: Meta
    notes: dict[str, dict[str, bytes]]


class _Partition(msgspec.Struct):
    services: dict[str, PartitionCopy]
    under_way: dict[str, list[bytes]]
    """By inner topic, the records that its writer had sent and some reader had not taken in."""

    def mark(self, service: str, depot: str, name: str) -> int:
        row = self.services[service].depots.get(depot, {}).get(MARKS.name, {}).get(name)
        return MARKS.decode(row) if row else 0

    def raise_mark(self, service: str, depot: str, name: str, least: int) -> None:
        if tables := self.services[service].depots.get(depot):
            tables.setdefault(MARKS.name, {})[name] = to_msgpack(max(least, self.mark(service, depot, name)))


def back_up(log: Log, store: Store, target: Path, services: Services, *, damaged: bool = False) -> list[str]:
    """Also while the cluster runs. Returns what is damaged in the copy; without `damaged`, that is refused."""
    if (meta := store.meta()) is None:
        raise InputError(f"Redis holds no state under the prefix {log.settings.prefix}")
    same_log = log.create_topics()[0] == meta.log

    def frames() -> Iterator[object]:
        yield _Header(_FORMAT, meta, store.all_notes())
        yield from (_capture(log, store, number, meta.partitions, same_log) for number in range(meta.partitions))

    with whole_file(target) as partial:
        with gzip.open(partial, "wb", compresslevel=1) as stream:
            stream.write(_MAGIC)
            for data in map(to_msgpack, frames()):
                stream.writelines((len(data).to_bytes(8), data))
        parts = _read(partial)[1]
        behind = [f"{name} lacks records that Kafka no longer has" for name in sorted(set(_unbridged(parts)))]
        return refuse_damage(_damage(parts, services), allowed=damaged) + behind


def _capture(log: Log, store: Store, number: int, partitions: int, same_log: bool) -> _Partition:
    # Readers come before their writers, so that none is ahead of the state that it reads from.
    part = _Partition({name: store.dump(name, number, partitions) for name in reversed(STAGES)}, {})
    for topic in INNER:
        offsets = {name: part.services[name].offset for name, stage in STAGES.items() if stage.reads == topic}
        part.under_way[topic] = []
        for _, message in log.read(
            topic, {number: range(min(offsets.values()), log.ends(topic, [number])[number] * same_log)}
        ):
            record = decode_record(message.value, "", topic)
            # What the writer had not yet stored, it will send again.
            stored = part.mark(record.service, record.depot, f"to/{topic}") + 1 - record.first if record.service else 0
            if stored > 0:
                part.under_way[topic] += encode_record(replace(record, events=record.events[:stored]))
    return part


def _unbridged(parts: list[_Partition]) -> Iterator[str]:
    """The services that are behind by records which the backup does not hold."""
    for part, writer in ((part, stage) for part in parts for stage in STAGES.values() if not stage.last):
        records = [decode_record(data, "", writer.writes) for data in part.under_way[writer.writes]]
        for reader in (name for name, stage in STAGES.items() if stage.reads == writer.writes):
            reached = {d: part.mark(reader, d, f"from/{writer.service}") for d in part.services[writer.service].depots}
            for record in records:
                if record.first <= reached[record.depot] + 1:
                    reached[record.depot] = max(reached[record.depot], record.first + len(record.events) - 1)
            if any(number < part.mark(writer.service, d, f"to/{writer.writes}") for d, number in reached.items()):
                yield reader


def _read(source: Path) -> tuple[_Header, list[_Partition]]:
    try:
        with gzip.open(source) as stream:

            def frame(kind: type[_Frame]) -> _Frame:
                return msgspec.msgpack.decode(stream.read(int.from_bytes(stream.read(8))), type=kind)

            if stream.read(len(_MAGIC)) != _MAGIC:
                raise InputError(f"{source}: not a backup of a cluster")
            header = frame(_Header)
            if header.version > _FORMAT or header.meta.format > STATE_FORMAT:
                raise InputError(f"{source}: was written by a later release: upgrade")
            parts = [frame(_Partition) for _ in range(header.meta.partitions)]
            stream.read()  # The checksum is at the end.
            return header, parts
    except (OSError, EOFError, zlib.error, msgspec.DecodeError, MemoryError, OverflowError) as error:
        raise InputError(f"{source}: cannot be read as a backup of a cluster: {error}") from None


def _damage(parts: list[_Partition], services: Services) -> list[str]:
    states = {
        (name, d): saved for part in parts for name, dump in part.services.items() for d, saved in dump.depots.items()
    }
    return list(damage_in(services, sorted({depot for _, depot in states}), lambda *place: states.get(place, {})))


def restore(log: Log, store: Store, source: Path, *, overwrite: bool, accept_loss: bool) -> int | None:
    """Returns the epoch that it starts, if the log does not lead on from the backup."""
    header, parts = _read(source)
    if store.meta() and not overwrite:
        raise InputError("Redis holds a state already. Back it up, and then give --replace")
    _wait_for_workers_to_stop(log, store)
    identity, partitions = log.create_topics()
    if partitions != header.meta.partitions:
        raise InputError(f"the backup has {header.meta.partitions} partitions, and the topics have {partitions}")
    numbers, same_log = range(partitions), identity == header.meta.log
    starts, ends = log.starts(EVENTS, numbers), log.ends(EVENTS, numbers)
    offsets = {number: parts[number].services[_FIRST].offset for number in numbers}
    gaps = [number for number in numbers if not (same_log and starts[number] <= offsets[number] <= ends[number])]
    if gaps and not accept_loss:
        why = (
            f"no longer holds what came after it in partition {gaps[0]}"
            if same_log
            else "is not the one it was made of"
        )
        raise InputError(
            f"nothing was restored: the topic {log.settings.topic(EVENTS)} {why}. Use a later backup, or go on without"
            " the missing events with --accept-loss"
        )
    behind = {number: set(_unbridged([parts[number]])) for number in numbers}
    epoch = next_epoch(max(_epochs(parts), default=0)) if gaps else None
    for number in gaps if epoch else ():
        later = range(max(starts[number], offsets[number] if same_log else 0), ends[number])
        parts[number].services[_FIRST].offset = ends[number]
        _bridge(log, parts[number], number, partitions, later, epoch or 0)
    for topic in INNER:
        for number, end in log.ends(topic, numbers).items():
            records = parts[number].under_way[topic]
            log.write(topic, [(number, decode_record(data, "", topic).depot.encode(), data) for data in records])
            for name in (name for name, stage in STAGES.items() if stage.reads == topic):
                parts[number].services[name].offset = MISSED if name in behind[number] else end
    meta = Meta(header.meta.format, partitions, secrets.token_hex(8), identity)
    store.replace_all(meta, [part.services for part in parts], header.notes)
    return epoch


def _wait_for_workers_to_stop(log: Log, store: Store) -> None:
    deadline = time.monotonic() + log.settings.silent_seconds + 1
    while running := store.at_work(STAGES):
        if time.monotonic() > deadline:
            raise InputError(f"stop the workers first: {', '.join(running)} still run")
        time.sleep(0.5)


def _epochs(parts: list[_Partition]) -> Iterator[int]:
    for tables in (tables for part in parts for tables in part.services[views.COUNTS.service].depots.values()):
        if row := tables.get(views.COUNTS.name, {}).get(views.EPOCH):
            yield views.COUNTS.decode(row)


def _bridge(log: Log, part: _Partition, number: int, partitions: int, later: range, epoch: int) -> None:
    """Start an epoch, and write again what the log still has of the time since the backup."""
    depots = sorted(part.services[_FIRST].depots)
    for depot, stage in ((depot, stage) for depot in depots for stage in STAGES.values() if stage.last):
        part.raise_mark(_FIRST, depot, f"from/{stage.service}", part.mark(stage.service, depot, f"to/{EVENTS}"))
        part.raise_mark(stage.service, depot, f"to/{stage.writes}", epoch * views.NUMBERS_IN_EPOCH)

    def write(record: Record) -> None:
        log.write(EVENTS, [(number, record.depot.encode(), data) for data in encode_record(record)])

    for depot in depots:
        write(Record(depot=depot, events=[ev.Restored(epoch=epoch, time=epoch_time(epoch))]))
    for _, message in log.read(EVENTS, {number: later}):
        record = decode_record(message.value, "", EVENTS)
        events = [event for event in record.events if not isinstance(event, _TIED_TO_PLANS)]
        if events and record.depot and record.service is None and partition_of(record.depot, partitions) == number:
            write(replace(record, events=events))
