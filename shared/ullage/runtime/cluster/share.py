"""One partition of one service: its depots' workers, and the cursor that their state belongs to."""

import logging
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from functools import partial

from ullage import events as ev
from ullage.base.state import Changes, Saved, State
from ullage.events.codec import encode
from ullage.runtime.cluster.log import Log
from ullage.runtime.cluster.recovery import TrimmedError, check_offset, find_published
from ullage.runtime.cluster.store import Cursor, FencedError, Store
from ullage.runtime.cluster.topics import (
    DEAD_LETTERS,
    PUBLISHED,
    Message,
    Outgoing,
    Published,
    partition_of,
    published_by,
)
from ullage.runtime.record import Record, decode_record, encode_record
from ullage.runtime.service import EVENTS, STAGES, Factory, Snapshot, Stage
from ullage.runtime.worker import BARRIERS, MARKS, Worker

logger = logging.getLogger(__name__)


@dataclass
class Batch:
    """What a share has taken on since its last save."""

    arrivals: list[float] = field(default_factory=list)
    """When each message entered the log."""
    changes: dict[str, Changes] = field(default_factory=dict)
    """By depot, once it has been computed. Its latest changes stay in its worker's state until they are needed."""
    events: int = 0
    out_of_turn: int = 0
    """Records that were passed over because an earlier one is missing."""
    urgent: bool = False


class Share:
    """Admit messages, compute until it is `done`, send the outputs, and `save`. Discard it after any error.

    Depots are independent, so they may be computed in any order. Each depot's own records stay in order.
    """

    def __init__(
        self, stage: Stage, factory: Factory, log: Log, store: Store, partition: int, partitions: int, *, catch_up: bool
    ) -> None:
        """With `catch_up`, records that retention has removed set `missed`, and raise nothing."""
        self.stage, self.partition = stage, partition
        self._factory, self._store, self._partitions = factory, store, partitions
        if (cursor := store.cursors(stage.service).get(partition)) is None:
            raise FencedError
        self.cursor = cursor
        """As stored."""
        self.offset, self.missed = cursor.offset, False
        """The next to read. It is ahead of the cursor until a save has ended."""
        self._saving: Future[None] | None = None
        self.batch = Batch()
        self.workers: dict[str, Worker] = {}
        for depot in store.depots(stage.service):
            if partition_of(depot, partitions) == partition:
                self._add(depot)
        try:
            check_offset(log, store, stage.service, partition, cursor.offset)
        except TrimmedError:
            if not catch_up:
                raise
            self.offset, self.missed = log.starts(stage.reads, [partition])[partition], True
        if not self.workers:
            store.set_published(stage.service, find_published(log, stage, partition))
        self._published = store.published(stage.service)
        self._waiting: dict[str, list[Record]] = {}
        self._arrived: dict[str, float] = {}
        self._urgent: dict[str, None] = {}

    def _add(self, depot: str) -> None:
        self.workers[depot] = Worker(self.stage, self._factory, depot, partial(self._load, depot))

    def _load(self, depot: str) -> Saved:
        """The depot's state before the records that are being computed."""
        if self._saving and self._saving.exception():
            raise FencedError
        stored = self._store.load(self.stage.service, self.partition, self.cursor, depot)
        tables: Changes = {name: dict(rows) for name, rows in stored.items()}
        _merge(tables, self.batch.changes.get(depot, {}))
        return {name: {key: row for key, row in rows.items() if row is not None} for name, rows in tables.items()}

    @property
    def done(self) -> bool:
        return not self._waiting

    @property
    def has_urgent(self) -> bool:
        return bool(self._urgent)

    def admit(self, messages: Iterable[Message]) -> list[Outgoing]:
        """Queue the messages that follow on from `offset` without a gap. Returns dead letters to send."""
        letters: list[Outgoing] = []
        for message in messages:
            if message.offset != self.offset:
                continue
            record = self._decode(message)
            if isinstance(record, ev.SetAside):
                letter = Published(depot=None, number=None, event=record)
                letters.append(Outgoing(DEAD_LETTERS, b"", encode(letter), message.arrived))
            else:
                self._waiting.setdefault(record.depot, []).append(record)
                self._arrived.setdefault(record.depot, message.arrived)
                if message.urgent:
                    self._urgent[record.depot], self.batch.urgent = None, True
            self.batch.arrivals.append(message.arrived)
            self.offset += 1
        return letters

    def compute_urgent(self) -> list[Outgoing]:
        """Every depot that has an urgent record waiting."""
        return [message for depot in list(self._urgent) for message in self._compute(depot)]

    def compute_some(self, events: int) -> list[Outgoing]:
        """The depots that have waited longest, until at least that many events are done."""
        outgoing: list[Outgoing] = []
        enough = self.batch.events + events
        while self._waiting and self.batch.events < enough:
            outgoing += self._compute(next(iter(self._waiting)))
        return outgoing

    def _compute(self, depot: str) -> list[Outgoing]:
        worker, records, arrived = self.workers[depot], self._waiting.pop(depot), self._arrived.pop(depot)
        self._urgent.pop(depot, None)
        # A worker that meets a bad event reloads its state, which must then include its earlier, unsaved work.
        if depot in self.batch.changes:
            _merge(self.batch.changes[depot], worker.state.take_changes())
        self.batch.changes.setdefault(depot, {})
        outgoing = [
            Outgoing(to, depot.encode(), data, arrived)
            for topic, output in worker.process(records)
            for to, data in self._wire(topic, output)
        ]
        marks = worker.state.table(MARKS)
        self.batch.events += sum(len(record.events) for record in records)
        self.batch.out_of_turn += sum(record.first > marks.get(f"from/{record.service}", 0) for record in records)
        return outgoing

    def pass_over(self, offset: int) -> None:
        """Skip offsets that hold no message, such as the markers of a producer's transaction."""
        self.offset = offset

    def catch_up(self, snapshot: Snapshot) -> list[Outgoing]:
        """Rebuild from the upstream service's state. Older records still in the topic are then dropped as repeats."""
        service, topic = self.stage.service, self.stage.reads
        writer = next(name for name, stage in STAGES.items() if stage.writes == topic)
        dumps = {
            name: self._store.dump(name, self.partition, self._partitions).depots
            for name, stage in reversed(STAGES.items())
            if not stage.last
        }
        outgoing: list[Outgoing] = []
        for depot in dumps[writer]:
            self.batch.changes[depot] = {}
            if depot not in self.workers:
                self._add(depot)
            worker, states = self.workers[depot], {name: State(dump.get(depot)) for name, dump in dumps.items()}
            events = snapshot(service, depot, worker.state, states.__getitem__)
            passed = worker.state.table(BARRIERS)
            events += (ev.Barrier(id=name) for name in states[writer].table(BARRIERS) if name not in passed)
            for to, output in worker.process([Record(depot=depot, events=events)]):
                outgoing += (Outgoing(t, depot.encode(), data, time.time()) for t, data in self._wire(to, output))
            worker.state.table(MARKS)[f"from/{writer}"] = states[writer].table(MARKS).get(f"to/{topic}", 0)
        logger.warning("partition %d was trimmed before it was read: caught up from %s's state", self.partition, writer)
        return outgoing

    def save(self, elsewhere: Executor | None = None) -> Future[None] | None:
        """With `elsewhere` it returns at once. The next batch may then be computed, but not saved until this ends."""
        assert self.done
        changes, self.batch = self.batch.changes, Batch()
        for depot, earlier in changes.items():
            _merge(earlier, self.workers[depot].state.take_changes())
        reached = Cursor.at(self.offset)

        def store() -> None:
            self._store.save(self.stage.service, self.partition, self.cursor, reached, changes)
            self.cursor = reached

        self._saving = elsewhere.submit(store) if elsewhere else None
        if elsewhere is None:
            store()
        return self._saving

    def _decode(self, message: Message) -> Record | ev.SetAside:
        """A bad message is reported to the depot that its key names, or else to the partition's first depot."""
        where = f"{self.stage.reads} partition {self.partition} offset {message.offset}"
        record = decode_record(message.value, "", where)
        depot = record.depot
        if depot and message.key == depot.encode() and partition_of(depot, self._partitions) == self.partition:
            if depot not in self.workers:
                self._add(depot)
            return record
        if not depot and len(record.events) == 1 and isinstance(record.events[0], ev.SetAside):
            letter = record.events[0]
        else:
            reason = f"{where}: the record's depot does not match its key and partition"
            letter = ev.SetAside(event=message.value[:2000].decode(errors="replace"), reason=reason, service="log")
        logger.warning("set aside: %s", letter.reason, extra={"partition": self.partition, "offset": message.offset})
        # Only `events` is read again in a rebuild, so only what it holds may change the state.
        if self.stage.reads != EVENTS or not self.workers:
            return letter
        key = message.key.decode(errors="replace")
        return Record(depot=key if key in self.workers else min(self.workers), events=[letter])

    def _wire(self, topic: str, record: Record) -> Iterator[tuple[str, bytes]]:
        if topic in PUBLISHED:
            yield from self._publish(topic, record, ev.Event)
            return
        for data in encode_record(record):
            yield topic, data
        if published_by(self.stage) == DEAD_LETTERS and ev.SetAside in map(type, record.events):
            yield from self._publish(DEAD_LETTERS, record, ev.SetAside)

    def _publish(self, topic: str, record: Record, kind: type[ev.Event]) -> Iterator[tuple[str, bytes]]:
        before = self._published.get(record.depot, 0)
        for number, event in enumerate(record.events, record.first):
            if number > before and isinstance(event, kind):
                yield topic, encode(Published(depot=record.depot, number=number, event=event))


def _merge(earlier: Changes, later: Changes) -> None:
    for table, rows in later.items():
        if table in earlier:
            earlier[table].update(rows)
        else:
            earlier[table] = rows
