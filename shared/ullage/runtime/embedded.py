"""The default runtime: all services in this process, on SQLite."""

import logging
import queue
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Self

from ullage import events as ev
from ullage.base.clock import DAY
from ullage.base.state import Changes
from ullage.depot.network import CLOCK, ONLY
from ullage.errors import InputError
from ullage.runtime.archive.filing import Filer
from ullage.runtime.archive.queries import Archive
from ullage.runtime.archive.tables import prepare
from ullage.runtime.backend import UnavailableError
from ullage.runtime.chain import Chain
from ullage.runtime.database import Database, make_private
from ullage.runtime.jobs import JobProcess
from ullage.runtime.record import Record, decode_record, encode_record, is_urgent
from ullage.runtime.service import EVENTS, STAGES, TRACKED, Job, Services

log = logging.getLogger(__name__)

RETENTION_DAYS = 30.0
_BATCH_BYTES = 16_000_000
"""Large, because saving a tank's row costs more than filtering a reading, and happens once a batch."""
_MOST_BACKLOG_BYTES = 200_000_000
_MOST_GATHERING_SECONDS = 0.5
_RETRY_SECONDS = 1.0


def read_log(database: Database) -> Iterator[Record]:
    for position, depot, data in database.log():
        yield decode_record(data, depot, f"record {position}")


class Embedded:
    """A `Backend`. One thread takes the log through the services; another sees to the planning jobs."""

    def __init__(self, folder: Path, services: Services, *, retention_days: float = RETENTION_DAYS) -> None:
        self._database = Database(folder)
        self._claim = _claim(folder)
        prepare(self._database)
        self.archive: Archive | None = Archive(self._database)
        self._filer = Filer()
        self._services = services
        self._keep_seconds = retention_days * DAY
        self._chain: Chain | None = None
        self._revisions: dict[tuple[str, str], int] = {}
        self._committing = threading.Lock()
        self._backlog_bytes = self._database.backlog()[1]
        self._problem: str | None = "the services are starting"
        self._asked: dict[str, str] = {}
        self._last_planned = ""
        self._planning = threading.Event()
        self._jobs: queue.SimpleQueue[tuple[str, Job] | None] = queue.SimpleQueue()
        self._planner = JobProcess()
        self._wake, self._hurry, self._stopping = threading.Event(), threading.Event(), threading.Event()
        self._gather_until = 0.0
        self._threads = [threading.Thread(target=run, daemon=True) for run in (self._pump, self._plan)]
        for thread in self._threads:
            thread.start()
        self.depots, self.row, self.rows = self._database.depots, self._database.row, self._database.rows
        self.row_of_each = self._database.row_of_each
        self.notes, self.swap_note = self._database.notes, self._database.swap_note

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """What is accepted and not yet worked through is taken up at the next start, as is an unfinished plan."""
        self._stopping.set()
        self._wake.set()
        self._jobs.put(None)
        self._planner.close()
        for thread in self._threads:
            thread.join()
        self._database.close()
        self._claim.close()

    def append(self, batches: Mapping[str, Sequence[ev.Event]]) -> None:
        if self._backlog_bytes > _MOST_BACKLOG_BYTES:
            raise UnavailableError("the services are too far behind to take more")
        records = [
            (depot, data)
            for depot, events in batches.items()
            for data in encode_record(Record(depot=depot, events=events))
        ]
        only_barriers = all(isinstance(event, ev.Barrier) for events in batches.values() for event in events)
        self._database.append(records, sync=not only_barriers)
        self._backlog_bytes += sum(len(data) for _, data in records)
        if any(is_urgent(data) for _, data in records):
            self._hurry.set()
        self._wake.set()

    def revision(self, service: str, depot: str) -> int:
        # Whoever has seen a commit's rows must also see its revision.
        with self._committing:
            return self._revisions.get((service, depot), 0)

    def lag(self) -> dict[str, int]:
        return dict.fromkeys(STAGES, self._database.backlog()[0])

    def history(self) -> Iterator[Record]:
        return read_log(self._database)

    def stopped_services(self) -> dict[str, str]:
        """Always empty: in one process the services stop together, and `problem` reports that."""
        return {}

    def warnings(self) -> list[str]:
        return []

    def problem(self) -> str | None:
        return self._problem

    def _pump(self) -> None:
        while not self._stopping.is_set():
            self._gather()
            self._wake.clear()
            try:
                worked = self._step()
                self._problem = None
            except Exception as error:
                if self._problem != (problem := f"the services have stopped: {error}"):
                    log.exception("the services have stopped, and will keep trying")
                # What is in memory may be ahead of what is stored.
                self._chain, self._filer, self._problem = None, Filer(), problem
                self._stopping.wait(_RETRY_SECONDS)
                continue
            if not worked:
                self._wake.wait()

    def _gather(self) -> None:
        """Pause after a long write, so that the senders whom it blocked can append. An urgent record ends the pause."""
        if self._backlog_bytes < _BATCH_BYTES:
            self._hurry.wait(self._gather_until - time.monotonic())
        self._hurry.clear()

    def _step(self) -> bool:
        """One batch through every service and into one transaction. False when the log was read to its end."""
        if self._chain is None:
            self._chain = Chain(self._services, self._database.saved)
            for depot in self._database.depots():
                self._chain.workers(depot)
        chain, unread = self._chain, self._database.unread(_BATCH_BYTES)
        by_depot: dict[str, list[Record]] = {}
        for position, depot, data in unread:
            by_depot.setdefault(depot, []).append(decode_record(data, depot, f"record {position}"))
        if unread:
            self._take_in(chain, by_depot, unread[-1][0])
        waiting, self._backlog_bytes = self._database.backlog()
        # The state is never rebuilt here, so a job need not wait for the end of the log.
        self._start_job(chain)
        return bool(waiting)

    def _take_in(self, chain: Chain, by_depot: dict[str, list[Record]], position: int) -> None:
        fed_back = []
        changes: dict[tuple[str, str], Changes] = {}
        for depot, records in by_depot.items():
            outputs = chain.process(depot, records)
            for record in (*records, *outputs.get(TRACKED, ())):
                self._filer.take(depot, record.events)
            for record in outputs.get(EVENTS, []):
                fed_back += [(depot, data) for data in encode_record(record)]
            workers = chain.workers(depot)
            changes |= {
                (name, depot): rows for name, worker in workers.items() if (rows := worker.state.take_changes())
            }
        ticks = (chain.workers(depot)["tracking"].state.table(CLOCK).get(ONLY) for depot in chain.depots)
        clock = max((tick.time.timestamp() for tick in ticks if tick), default=None)
        began = time.monotonic()
        with self._committing:
            self._database.commit(position, changes, fed_back, self._filer.statements(), clock, self._keep_seconds)
            self._revisions |= dict.fromkeys(changes, position)
        ended = time.monotonic()
        self._gather_until = ended + min(2 * (ended - began), _MOST_GATHERING_SECONDS)

    def _start_job(self, chain: Chain) -> None:
        """Depots take turns. A snapshot is taken only when its turn comes, or it would go stale in the queue."""
        if self._planning.is_set():
            return
        for depot in sorted(chain.depots, key=lambda depot: depot <= self._last_planned):
            if job := chain.workers(depot)["routing"].job(unless=self._asked.get(depot)):
                self._asked[depot], self._last_planned = job.id, depot
                self._planning.set()
                self._jobs.put((depot, job))
                return

    def _plan(self) -> None:
        while task := self._jobs.get():
            depot, job = task
            answer = self._planner.run(job)
            while answer and not self._stopping.is_set():
                try:
                    self.append({depot: [answer]})
                    break
                except UnavailableError:
                    self._stopping.wait(_RETRY_SECONDS)
            self._planning.clear()
            self._wake.set()


def _claim(folder: Path) -> sqlite3.Connection:
    """Lock the data folder. The operating system releases the lock even after a crash."""
    make_private(folder / "ullage.lock")
    lock = sqlite3.connect(folder / "ullage.lock", timeout=0, isolation_level=None, check_same_thread=False)
    try:
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError:
        lock.close()
        raise InputError(f"{folder} is in use by another Ullage; stop that one, or choose another --data") from None
    return lock
