"""The embedded runtime's one file: the `events` log, every service's state, the gateway's notes and the archive."""

import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ullage.base.clock import DAY
from ullage.base.state import STATE_FORMAT, Changes, Saved
from ullage.errors import InputError
from ullage.runtime.archive.tables import Statement
from ullage.runtime.backend import UnavailableError

FILE = "ullage.db"
_APPLICATION_ID = 0x554C4C47
_ROWS_PER_STATEMENT = 500
"""Rows are inserted in bulk, because reacquiring the GIL after each statement is slow beside a busy thread."""
_SCHEMA = f"""
BEGIN;
CREATE TABLE log (position INTEGER PRIMARY KEY AUTOINCREMENT, depot TEXT NOT NULL, clock REAL, record BLOB NOT NULL);
CREATE INDEX log_by_clock ON log (clock);
CREATE TABLE progress (position INTEGER NOT NULL, trimmed INTEGER NOT NULL);
INSERT INTO progress VALUES (0, 0);
CREATE TABLE state (
    depot TEXT, service TEXT, name TEXT, key TEXT, value BLOB NOT NULL, UNIQUE (depot, service, name, key)
);
CREATE TABLE notes (name TEXT, key TEXT, value BLOB NOT NULL, PRIMARY KEY (name, key));
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {STATE_FORMAT};
COMMIT;
"""


class Database:
    """Safe to use from any thread. Other processes may read it and change its notes while a server runs."""

    def __init__(self, folder: Path, *, create: bool = True, name: str = FILE, shared: bool = True) -> None:
        """With `shared` false there is no write-ahead log, so the database stays a single file."""
        self.path = folder / name
        if not create and not self.path.is_file():
            raise InputError(f"{folder}: there is no {FILE} in it, so it is not a data folder")
        self._write_lock, self._read_lock = threading.Lock(), threading.Lock()
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            make_private(self.path)
            self._writer = self._connect()
            self._prepare(shared)
            self._reader = self._connect()
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"{self.path}: cannot be opened: {error}") from None

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self.path, timeout=10, isolation_level=None, check_same_thread=False)

    def _prepare(self, shared: bool) -> None:
        if self._writer.execute("SELECT count(*) FROM sqlite_master").fetchone()[0] == 0:
            self._writer.executescript(_SCHEMA)
        check_format(self.path, self._writer)
        if shared:
            self._writer.executescript("PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 67108864;")
        # With the default 2 MB, a batch's rows spill to the write-ahead log and are read back before they commit.
        self._writer.execute("PRAGMA cache_size = -65536")

    @contextmanager
    def _transaction(self, *, sync: bool) -> Iterator[sqlite3.Connection]:
        """Always atomic. Without `sync`, a power cut may roll it back after it has committed."""
        with self._write_lock:
            try:
                self._writer.execute(f"PRAGMA synchronous = {'FULL' if sync else 'NORMAL'}")
                self._writer.execute("BEGIN IMMEDIATE")
                with self._writer:
                    yield self._writer
            except sqlite3.Error as error:
                raise UnavailableError(f"{FILE} cannot be written: {error}") from error

    def query(self, query: str, *values: object) -> list[Any]:
        with self._read_lock:
            try:
                return self._reader.execute(query, values).fetchall()
            except sqlite3.Error as error:
                raise UnavailableError(f"{FILE} cannot be read: {error}") from error

    def write(self, statements: Iterable[Statement]) -> None:
        with self._transaction(sync=False) as db:
            for statement, rows in statements:
                db.executemany(statement, rows)

    def append(self, records: Sequence[tuple[str, bytes]], *, sync: bool) -> None:
        with self._transaction(sync=sync) as db:
            db.executemany("INSERT INTO log (depot, record) VALUES (?, ?)", records)

    def unread(self, most_bytes: int) -> list[tuple[int, str, bytes]]:
        """Position, depot and content of the next records that have not taken effect."""
        after = "FROM log WHERE position > (SELECT position FROM progress)"
        last = total = 0
        for position, size in self.query(f"SELECT position, length(record) {after} ORDER BY position LIMIT 1000"):
            last, total = position, total + size
            if total >= most_bytes:
                break
        return self.query(f"SELECT position, depot, record {after} AND position <= ? ORDER BY position", last)

    def backlog(self) -> tuple[int, int]:
        """The records that have not taken effect, and their bytes."""
        query = "SELECT count(*), total(length(record)) FROM log WHERE position > (SELECT position FROM progress)"
        count, size = self.query(query)[0]
        return count, int(size)

    def commit(
        self,
        position: int,
        changes: Mapping[tuple[str, str], Changes],
        fed_back: Sequence[tuple[str, bytes]],
        filed: Sequence[Statement],
        clock: float | None,
        keep_seconds: float,
    ) -> None:
        """Store what the log up to `position` led to, and drop what is past retention, all or nothing."""
        rows = [
            (depot, service, name, key, value)
            for (service, depot), tables in changes.items()
            for name, table in tables.items()
            for key, value in sorted(table.items())
        ]
        written = [row for row in rows if row[-1] is not None]
        with self._transaction(sync=False) as db:
            for start in range(0, len(written), _ROWS_PER_STATEMENT):
                chunk = written[start : start + _ROWS_PER_STATEMENT]
                db.execute(
                    f"INSERT INTO state VALUES {','.join(['(?,?,?,?,?)'] * len(chunk))}"
                    " ON CONFLICT (depot, service, name, key) DO UPDATE SET value = excluded.value",
                    [cell for row in chunk for cell in row],
                )
            db.executemany(
                "DELETE FROM state WHERE depot = ? AND service = ? AND name = ? AND key = ?",
                [row[:-1] for row in rows if row[-1] is None],
            )
            db.executemany("INSERT INTO log (depot, record) VALUES (?, ?)", fed_back)
            for statement, values in filed:
                db.executemany(statement, values)
            db.execute("UPDATE progress SET position = ?", (position,))
            if clock is not None:
                age = _advance_age(db, clock, min(DAY, keep_seconds / 2))
                db.execute("UPDATE log SET clock = ? WHERE clock IS NULL AND position <= ?", (age, position))
                if db.execute("DELETE FROM log WHERE clock < ?", (age - keep_seconds,)).rowcount:
                    db.execute("UPDATE progress SET trimmed = 1")

    def saved(self, service: str, depot: str) -> Saved:
        tables: dict[str, dict[str, bytes]] = {}
        for name, key, value in self.query(
            "SELECT name, key, value FROM state WHERE depot = ? AND service = ?", depot, service
        ):
            tables.setdefault(name, {})[key] = value
        return tables

    def depots(self) -> list[str]:
        found: list[str] = []
        query = "SELECT min(depot) FROM state WHERE depot > ?"
        while next_depot := self.query(query, found[-1] if found else "")[0][0]:
            found.append(next_depot)
        return found

    def row(self, service: str, depot: str, table: str, key: str) -> bytes | None:
        query = "SELECT value FROM state WHERE depot = ? AND service = ? AND name = ? AND key = ?"
        return next((value for (value,) in self.query(query, depot, service, table, key)), None)

    def rows(self, service: str, depot: str, table: str) -> dict[str, bytes]:
        query = "SELECT key, value FROM state WHERE depot = ? AND service = ? AND name = ?"
        return dict(self.query(query, depot, service, table))

    def row_of_each(self, service: str, table: str, key: str) -> dict[str, bytes]:
        return {depot: row for depot in self.depots() if (row := self.row(service, depot, table, key)) is not None}

    def notes(self, table: str) -> dict[str, bytes]:
        return dict(self.query("SELECT key, value FROM notes WHERE name = ?", table))

    def swap_note(self, table: str, key: str, old: bytes | None, new: bytes | None) -> bool:
        with self._transaction(sync=True) as db:
            found = db.execute("SELECT value FROM notes WHERE name = ? AND key = ?", (table, key)).fetchone()
            if (found[0] if found else None) != old:
                return False
            db.execute("DELETE FROM notes WHERE name = ? AND key = ?", (table, key))
            if new is not None:
                db.execute("INSERT INTO notes VALUES (?, ?, ?)", (table, key, new))
            return True

    def log(self) -> Iterator[tuple[int, str, bytes]]:
        position = 0
        query = "SELECT position, depot, record FROM log WHERE position > ? ORDER BY position LIMIT 50"
        while page := self.query(query, position):
            yield from page
            position = page[-1][0]

    def trimmed(self) -> bool:
        """Whether retention has dropped the start of the log."""
        return bool(self.query("SELECT trimmed FROM progress")[0][0])

    def close(self) -> None:
        with self._read_lock, self._write_lock:
            self._reader.close()
            self._writer.close()


def _advance_age(db: sqlite3.Connection, clock: float, longest_step: float) -> float:
    """Advance retention's clock by at most `longest_step`, so that one wrong tick cannot empty the log."""
    found = db.execute("SELECT value FROM notes WHERE name = 'retention' AND key = 'age'").fetchone()
    if found:
        before, age = map(float, found[0].split())
    else:  # An earlier release stamped its records with the depots' clock itself.
        before = age = db.execute("SELECT coalesce(max(clock), ?) FROM log", (clock,)).fetchone()[0]
    age += min(max(0.0, clock - before), longest_step)
    if not found or clock != before:
        db.execute("INSERT OR REPLACE INTO notes VALUES ('retention', 'age', ?)", (f"{clock!r} {age!r}".encode(),))
    return float(age)


def check_format(path: Path, connection: sqlite3.Connection) -> None:
    application, version = (connection.execute(f"PRAGMA {n}").fetchone()[0] for n in ("application_id", "user_version"))
    if application != _APPLICATION_ID:
        raise InputError(f"{path}: not a database of Ullage")
    if version > STATE_FORMAT:
        raise InputError(f"{path}: has format {version} and this release reads up to {STATE_FORMAT}: upgrade")


def make_private(path: Path) -> None:
    """Create a file that only its user may read, or make it so. SQLite gives its journals the same rights."""
    # Closing any descriptor of a file would drop the locks that this process holds on it.
    with suppress(FileExistsError):
        os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
    for own in (path, Path(f"{path}-wal"), Path(f"{path}-shm")):
        with suppress(OSError):  # It is not there, or is another user's, or the file system has no rights.
            own.chmod(own.stat().st_mode & 0o700)
