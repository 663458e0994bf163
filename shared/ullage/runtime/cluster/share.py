"""One partition of one service: its depots' workers, and the cursor that their state belongs to."""

import logging
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future
from functools import partial

from ullage import events as ev
from ullage.base.state import Saved, State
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


class Share:
    """`compute`, send what it returns, then `save`. After any error, throw it away and load another."""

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
        self.touched: list[str] = []
        """The depots of the last batch."""
        self.events = self.out_of_turn = 0
        """In the last batch: the events, and the records passed over because one before them is missing."""

    def _add(self, depot: str) -> None:
        self.workers[depot] = Worker(self.stage, self._factory, depot, partial(self._load, depot))

    def _load(self, depot: str) -> Saved:
        if self._saving and self._saving.exception():
            raise FencedError
        return self._store.load(self.stage.service, self.partition, self.cursor, depot)

    def compute(self, messages: Sequence[Message]) -> list[Outgoing]:
        batches: dict[str, list[Record]] = {}
        arrived: dict[str, float] = {}
        outgoing: list[Outgoing] = []
        for message in messages:
            record = self._decode(message)
            if isinstance(record, ev.SetAside):
                letter = Published(depot=None, number=None, event=record)
                outgoing.append(Outgoing(DEAD_LETTERS, b"", encode(letter), message.arrived))
            else:
                batches.setdefault(record.depot, []).append(record)
                arrived.setdefault(record.depot, message.arrived)
            self.offset = message.offset + 1
        self.touched = list(batches)
        self.events = self.out_of_turn = 0
        for depot, records in batches.items():
            worker = self.workers[depot]
            for topic, output in worker.process(records):
                outgoing += (
                    Outgoing(to, depot.encode(), data, arrived[depot]) for to, data in self._wire(topic, output)
                )
            marks = worker.state.table(MARKS)
            self.events += sum(len(record.events) for record in records)
            self.out_of_turn += sum(record.first > marks.get(f"from/{record.service}", 0) for record in records)
        return outgoing

    def pass_over(self, offset: int) -> None:
        """Offsets up to this one hold no message: they are the markers of someone's transaction."""
        self.offset, self.touched = offset, []

    def catch_up(self, snapshot: Snapshot) -> list[Outgoing]:
        """In place of `compute`. What the topic still holds from before the snapshot is then dropped by its numbers."""
        service, topic = self.stage.service, self.stage.reads
        writer = next(name for name, stage in STAGES.items() if stage.writes == topic)
        dumps = {
            name: self._store.dump(name, self.partition, self._partitions).depots
            for name, stage in reversed(STAGES.items())
            if not stage.last
        }
        outgoing: list[Outgoing] = []
        self.touched = list(dumps[writer])
        for depot in self.touched:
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
        """With `elsewhere`, the next batch may be computed meanwhile, but not saved."""
        changes = {depot: self.workers[depot].state.take_changes() for depot in self.touched}
        reached = Cursor.at(self.offset)

        def store() -> None:
            self._store.save(self.stage.service, self.partition, self.cursor, reached, changes)
            self.cursor = reached

        self._saving = elsewhere.submit(store) if elsewhere else None
        if elsewhere is None:
            store()
        return self._saving

    def _decode(self, message: Message) -> Record | ev.SetAside:
        """A bad message is listed by the depot of its key, else by the partition's first, as of that offset."""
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
