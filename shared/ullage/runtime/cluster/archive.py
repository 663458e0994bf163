"""A cluster's archive: PostgreSQL, which the gateways fill from the topics."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psycopg

from ullage.errors import InputError
from ullage.runtime.archive.filing import Filer
from ullage.runtime.archive.tables import Statement, marks, prepare, raise_mark
from ullage.runtime.backend import UnavailableError
from ullage.runtime.cluster.log import Log
from ullage.runtime.record import decode_record
from ullage.runtime.service import EVENTS, TRACKED

_PATIENCE_SECONDS = 5
_MESSAGES_AT_ONCE = 500
_WRITERS_LOCK = 0x554C4C47
"""Gateways write in turn, or two that file the same rows could deadlock."""


class Postgres:
    """An `Sql`. It connects when first used, and afresh after any failure."""

    def __init__(self, address: str, password: str | None) -> None:
        try:
            self._options = psycopg.conninfo.conninfo_to_dict(address) | ({"password": password} if password else {})
        except psycopg.Error:
            raise InputError(
                "ULLAGE_POSTGRES must be an address such as postgresql://ullage@localhost/ullage"
            ) from None
        self._connection: psycopg.Connection[Any] | None = None
        self._lock = threading.RLock()

    @contextmanager
    def _connected(self) -> Iterator[psycopg.Connection[Any]]:
        with self._lock:
            try:
                if self._connection is None:
                    options: dict[str, Any] = {"connect_timeout": _PATIENCE_SECONDS} | self._options
                    self._connection = psycopg.connect(autocommit=True, **options)
                    prepare(self)
                yield self._connection
            except InputError:
                self.close()
                raise
            except psycopg.Error as error:
                self.close()
                raise UnavailableError(f"PostgreSQL is not available: {' '.join(str(error).split())}") from error

    def query(self, query: str, *values: object) -> list[Any]:
        with self._connected() as connection:
            return connection.execute(query.replace("?", "%s"), [_storable(value) for value in values]).fetchall()

    def write(self, statements: Iterable[Statement]) -> None:
        with self._connected() as connection, connection.transaction(), connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_WRITERS_LOCK])
            for statement, rows in statements:
                cursor.executemany(statement.replace("?", "%s"), [[_storable(value) for value in row] for row in rows])

    def close(self) -> None:
        with self._lock, suppress(psycopg.Error):
            connection, self._connection = self._connection, None
            if connection:
                connection.close()


def _storable(value: object) -> object:
    """PostgreSQL takes no NUL in text. A `body` has it escaped, and so keeps it."""
    return value.replace("\0", "\ufffd") if isinstance(value, str) else value


class ArchiveFollower:
    """Files what the topics hold. Offsets are stored with the rows, so any gateway can carry on from any other."""

    def __init__(self, sql: Postgres, log: Log) -> None:
        self._sql, self._log = sql, log
        self._turn = threading.Lock()
        self._filer = Filer()
        self.missed = False
        """Whether retention has dropped records of `tracked` that were never filed."""

    def follow(self, topic: str, log_id: str, partitions: int) -> None:
        """To the topic's present end."""
        ends = self._log.ends(topic, range(partitions))
        names = {partition: f"{log_id}/{topic}/{partition}" for partition in ends}
        while True:
            with self._turn:
                done = marks(self._sql)
                behind = {p: done.get(names[p], 0) for p, end in ends.items() if done.get(names[p], 0) < end}
                if not behind:
                    return
                starts = self._log.starts(topic, behind)
                self.missed |= topic == TRACKED and any(0 < offset < starts[p] for p, offset in behind.items())
                firsts = {p: max(offset, starts[p]) for p, offset in behind.items()}
                spans = {p: range(first, min(ends[p], first + _MESSAGES_AT_ONCE)) for p, first in firsts.items()}
                self._file(topic, spans, [raise_mark(names[p], span.stop) for p, span in spans.items()])

    def _file(self, topic: str, spans: dict[int, range], progress: list[Statement]) -> None:
        try:
            for partition, message in self._log.read(topic, spans):
                if topic == EVENTS or b'"type":"recorded"' in message.value:
                    record = decode_record(message.value, "", f"{topic} partition {partition} offset {message.offset}")
                    self._filer.take(record.depot, record.events)
            self._sql.write([*self._filer.statements(), *progress])
        except BaseException:
            self._filer = Filer()
            raise
