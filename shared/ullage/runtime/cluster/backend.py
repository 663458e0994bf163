"""The cluster as a gateway sees it."""

import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from ullage import events as ev
from ullage.errors import InputError
from ullage.runtime.archive.queries import Archive
from ullage.runtime.backend import UnavailableError
from ullage.runtime.cluster.archive import ArchiveFollower, Postgres
from ullage.runtime.cluster.log import Log
from ullage.runtime.cluster.outage import Outage
from ullage.runtime.cluster.recovery import Frontier, prepare
from ullage.runtime.cluster.settings import ClusterSettings
from ullage.runtime.cluster.store import CATCHING_UP, READY, Meta, Store
from ullage.runtime.cluster.topics import RETENTION_DAYS, partition_of
from ullage.runtime.record import Record, decode_record, encode_record
from ullage.runtime.service import EVENTS, STAGES, TRACKED

_WATCH_SECONDS = 1.0
_CHECK_SECONDS = 60.0
_FILING_SECONDS = 3.0


class ClusterBackend:
    """A `Backend`. It starts whether or not Kafka and Redis are there, and a thread keeps watch on both.

    A permanent error, such as a log that is too short to rebuild from, is raised as `InputError` at the start. If it
    arises later it is kept in `fault`, and writes are refused while it lasts.
    """

    def __init__(self, settings: ClusterSettings) -> None:
        self.log, self._store = Log(settings), Store(settings)
        self.row, self.rows, self.revision = self._store.row, self._store.rows, self._store.revision
        self.row_of_each, self.notes, self.swap_note = self._store.row_of_each, self._store.notes, self._store.swap_note
        self.fault: InputError | None = None
        self._meta: Meta | None = None
        self._behind: tuple[str, Frontier] | None = None
        self._outage = Outage("starting")
        self._stopped: list[str] = []
        self._warnings: list[str] = []
        self._check_at = 0.0
        self._closed = threading.Event()
        self._postgres = Postgres(settings.postgres, settings.postgres_password) if settings.postgres else None
        self._follower = self._postgres and ArchiveFollower(self._postgres, self.log)
        self._filing_trouble: list[str] = []
        self.archive = Archive(self._postgres, partial(self._file, TRACKED)) if self._postgres else None
        self._look()
        if self.fault:
            self.close()
            raise self.fault
        threading.Thread(target=self._watch, name="cluster-watch", daemon=True).start()
        if self._follower:
            threading.Thread(target=self._keep_filing, name="archive", daemon=True).start()

    def _file(self, topic: str) -> None:
        partitions = self._partitions()
        if self._follower and self._meta:
            self._follower.follow(topic, self._meta.log, partitions)

    def _keep_filing(self) -> None:
        while not self._closed.wait(_FILING_SECONDS):
            try:
                self._file(TRACKED)
                self._file(EVENTS)
                self._filing_trouble = []
            except Exception as error:
                trouble = (
                    f"The archive is falling behind: {error}. It catches up if this ends within {RETENTION_DAYS} days."
                )
                self._filing_trouble = [] if self._outage.reason else [trouble]

    def _watch(self) -> None:
        while not self._closed.wait(_WATCH_SECONDS):
            self._look()

    def _look(self) -> None:
        try:
            if self._meta is None or self._outage.reason not in (None, CATCHING_UP) or self._store.meta() != self._meta:
                self._meta = prepare(self.log, self._store)
            if time.monotonic() >= self._check_at:
                self._warnings, self._check_at = self.log.check_topics(), time.monotonic() + _CHECK_SECONDS
            at_work = self._store.at_work(STAGES)
            self._stopped = [name for name in STAGES if name not in at_work]
            partitions = range(self._meta.partitions)
            self.log.ends(EVENTS, partitions)
            if (status := self._store.status()) != READY:
                if self._behind is None or self._behind[0] != status:
                    self._behind = status, Frontier(self.log, self._store, list(STAGES), partitions)
                if not (self._behind[1].passed() and self._store.mark_ready(status)):
                    raise UnavailableError(CATCHING_UP)
            self.fault = self._behind = None
            self._outage.end()
        except InputError as error:
            self.fault = error
            self._outage.begin(error)
        except Exception as error:
            self._outage.begin(error)

    def stopped_services(self) -> dict[str, str]:
        return {name: f"no {name} worker is at work, and events wait for one" for name in self._stopped}

    def warnings(self) -> list[str]:
        missed = "The archive was away for too long and has a gap: `POST /v1/archive/refill` fills it from the log."
        return [*self._warnings, *self._filing_trouble, *[missed] * bool(self._follower and self._follower.missed)]

    def problem(self) -> str | None:
        return self._outage.reason

    def _partitions(self) -> int:
        if self._outage.reason or self._meta is None:
            raise UnavailableError(self._outage.reason)
        return self._meta.partitions

    def append(self, batches: Mapping[str, Sequence[ev.Event]]) -> None:
        partitions = self._partitions()
        if self._store.status() != READY:
            raise UnavailableError(CATCHING_UP)
        messages = [
            (partition_of(depot, partitions), depot.encode(), data)
            for depot, events in batches.items()
            if events
            for data in encode_record(Record(depot=depot, events=events))
        ]
        self.log.write(EVENTS, messages)

    def depots(self) -> list[str]:
        return self._store.ready_depots("estimation")

    def lag(self) -> dict[str, int]:
        if self._meta is None or self._outage.reason not in (None, CATCHING_UP):
            raise UnavailableError(self._outage.reason)
        lag = {}
        for service, stage in STAGES.items():
            cursors = self._store.cursors(service)
            ends = self.log.ends(stage.reads, cursors)
            lag[service] = sum(max(0, ends[partition] - cursor.offset) for partition, cursor in cursors.items())
        return lag

    def history(self) -> Iterator[Record]:
        partitions = range(self._partitions())
        starts, ends = self.log.starts(EVENTS, partitions), self.log.ends(EVENTS, partitions)
        for partition, message in self.log.read(EVENTS, {p: range(starts[p], ends[p]) for p in partitions}):
            record = decode_record(message.value, "", f"{EVENTS} partition {partition} offset {message.offset}")
            if record.depot:
                yield record

    def close(self) -> None:
        self._closed.set()
        self.log.close()
        self._store.close()
        if self._postgres:
            self._postgres.close()
