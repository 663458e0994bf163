"""The archive's tables, in SQL that both SQLite and PostgreSQL take."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol

from ullage.errors import InputError

ARCHIVE_FORMAT = 1

Statement = tuple[str, Sequence[Sequence[object]]]
"""SQL with `?` for each value, and the rows to run it for."""


class Sql(Protocol):
    """Both methods may be called from any thread, and may raise `UnavailableError`."""

    def query(self, query: str, *values: object) -> list[Any]: ...

    def write(self, statements: Iterable[Statement]) -> None:
        """All or nothing."""


# Times are seconds since 1970, and each `body` is an event as JSON.
TABLES = (
    "CREATE TABLE IF NOT EXISTS archive_marks (name TEXT PRIMARY KEY, mark BIGINT NOT NULL)",
    f"INSERT INTO archive_marks VALUES ('format', {ARCHIVE_FORMAT}) ON CONFLICT DO NOTHING",
    """CREATE TABLE IF NOT EXISTS ledger (
        kind TEXT, id TEXT, subject TEXT, revision INTEGER, latest INTEGER NOT NULL, void INTEGER NOT NULL,
        depot TEXT NOT NULL, tank TEXT, vehicle TEXT, account TEXT NOT NULL, time DOUBLE PRECISION NOT NULL,
        booked DOUBLE PRECISION NOT NULL, author TEXT NOT NULL, reason TEXT NOT NULL, body TEXT NOT NULL,
        PRIMARY KEY (kind, id, subject, revision))""",
    "CREATE INDEX IF NOT EXISTS ledger_by_time ON ledger (kind, latest, time, id, subject)",
    "CREATE INDEX IF NOT EXISTS ledger_by_tank ON ledger (tank, time)",
    "CREATE INDEX IF NOT EXISTS ledger_by_booking ON ledger (booked)",
    """CREATE TABLE IF NOT EXISTS tours (
        id TEXT PRIMARY KEY, depot TEXT NOT NULL, vehicle TEXT NOT NULL, time DOUBLE PRECISION NOT NULL,
        body TEXT NOT NULL)""",
    "CREATE INDEX IF NOT EXISTS tours_by_time ON tours (time)",
    """CREATE TABLE IF NOT EXISTS acts (
        depot TEXT, number BIGINT, time DOUBLE PRECISION NOT NULL, body TEXT NOT NULL, PRIMARY KEY (depot, number))""",
    "CREATE INDEX IF NOT EXISTS acts_by_time ON acts (time)",
    """CREATE TABLE IF NOT EXISTS readings (
        tank TEXT, day INTEGER, depot TEXT NOT NULL, time DOUBLE PRECISION NOT NULL, body TEXT NOT NULL,
        PRIMARY KEY (tank, day))""",
    """CREATE TABLE IF NOT EXISTS weather (
        depot TEXT, day INTEGER, body TEXT NOT NULL, PRIMARY KEY (depot, day))""",
)


def prepare(sql: Sql) -> None:
    """Make what is missing. Raises `InputError` for the archive of a later release."""
    sql.write((statement, [()]) for statement in TABLES[:2])
    if (found := marks(sql)["format"]) > ARCHIVE_FORMAT:
        raise InputError(f"the archive has format {found} and this release reads up to {ARCHIVE_FORMAT}: upgrade")
    sql.write((statement, [()]) for statement in TABLES[2:])


def marks(sql: Sql) -> dict[str, int]:
    """Its format, and how far it has read."""
    return dict(sql.query("SELECT name, mark FROM archive_marks"))


def raise_mark(name: str, mark: int) -> Statement:
    return (
        "INSERT INTO archive_marks VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET mark = excluded.mark"
        " WHERE archive_marks.mark < excluded.mark",
        [(name, mark)],
    )
