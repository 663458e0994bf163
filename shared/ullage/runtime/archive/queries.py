"""Reads the archive."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple, cast

import msgspec

from ullage import events as ev
from ullage.base.clock import moment
from ullage.events.codec import decode_event
from ullage.events.ledger import Booking
from ullage.runtime.archive.tables import Sql
from ullage.tours.model import Tour

_PAGE = 5000
_IDS_AT_ONCE = 500
_COLUMNS = "id, subject, revision, void, depot, account, booked, author, reason, body"
_decode_tour = msgspec.json.Decoder(Tour).decode


class Revision(NamedTuple):
    """A ticket or loading as one revision left it. A void one shows what was voided."""

    id: str
    subject: str
    number: int
    void: bool
    depot: str
    account: str
    booked: datetime
    author: str
    reason: str
    booking: Booking

    @property
    def place(self) -> tuple[float, str, str]:
        """In a list by time."""
        return self.booking.time.timestamp(), self.id, self.subject


@dataclass(frozen=True, kw_only=True)
class Selection:
    """`since` is included and `until` is not."""

    depots: Sequence[str]
    id: str | None = None
    tank: str | None = None
    vehicle: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    booked_since: datetime | None = None
    booked_until: datetime | None = None

    def where(self) -> tuple[str, list[object]]:
        tests = {"id = ?": self.id, "tank = ?": self.tank, "vehicle = ?": self.vehicle, "time >= ?": self.since}
        tests |= {"time < ?": self.until, "booked >= ?": self.booked_since, "booked < ?": self.booked_until}
        given = {test: value for test, value in tests.items() if value is not None}
        values = [value.timestamp() if isinstance(value, datetime) else value for value in given.values()]
        return " AND ".join([f"depot IN ({', '.join('?' * len(self.depots))})", *given]), [*self.depots, *values]


def _revision(row: Sequence[Any]) -> Revision:
    name, subject, number, void, depot, account, booked, author, reason, body = row
    booking = cast(Booking, decode_event(body))
    return Revision(name, subject, number, bool(void), depot, account, moment(booked), author, reason, booking)


class Archive:
    def __init__(self, sql: Sql, catch_up: Callable[[], None] = lambda: None) -> None:
        self.sql = sql
        self.catch_up = catch_up
        """Returns once all that the services have done so far is filed."""

    def entries(
        self, kind: str, chosen: Selection, limit: int, before: tuple[float, str, str] | None = None
    ) -> list[Revision]:
        """The latest revision of each, the newest first, from the one after the place `before`."""
        where, values = chosen.where()
        later = " AND (time, id, subject) < (?, ?, ?)" if before else ""
        # Without the `+`, SQLite walks the whole index by time for the sake of its order.
        order = f"{'+' if chosen.tank or chosen.id else ''}time DESC, id DESC, subject DESC"
        query = f"SELECT {_COLUMNS} FROM ledger WHERE {_latest(chosen)} AND {where}{later} ORDER BY {order} LIMIT ?"
        return [_revision(row) for row in self.sql.query(query, kind, *values, *(before or ()), limit)]

    def count(self, kind: str, chosen: Selection) -> int:
        where, values = chosen.where()
        query = f"SELECT count(*) FROM ledger WHERE {_latest(chosen)} AND {where}"
        return int(self.sql.query(query, kind, *values)[0][0])

    def revisions(self, kind: str, name: str, subject: str) -> list[Revision]:
        query = f"SELECT {_COLUMNS} FROM ledger WHERE kind = ? AND id = ? AND subject = ? ORDER BY revision"
        return [_revision(row) for row in self.sql.query(query, kind, name, subject)]

    def with_ids(self, kind: str, names: Sequence[str]) -> Iterator[Revision]:
        """Every revision of the entries that have one of these ids."""
        for start in range(0, len(names), _IDS_AT_ONCE):
            some = names[start : start + _IDS_AT_ONCE]
            query = f"SELECT {_COLUMNS} FROM ledger WHERE kind = ? AND id IN ({', '.join('?' * len(some))})"
            yield from map(_revision, self.sql.query(query, kind, *some))

    def changes(self, kind: str, chosen: Selection) -> Iterator[tuple[int, Revision]]:
        """The billing lines with their signs: 1 for each revision that is not void, -1 to reverse a replaced one."""
        # A reversal has the time, tank and truck of what it takes back, and the booking time of what replaced it.
        both = """(
            SELECT kind, id, subject, revision, 1 AS sign, void, depot, tank, vehicle, account, time, booked, author,
                reason, body FROM ledger
            UNION ALL
            SELECT old.kind, old.id, old.subject, new.revision, -1, old.void, old.depot, old.tank, old.vehicle,
                old.account, old.time, new.booked, new.author, new.reason, old.body
            FROM ledger AS new JOIN ledger AS old ON (old.kind, old.id, old.subject, old.revision + 1)
                = (new.kind, new.id, new.subject, new.revision) WHERE new.revision > 1
        ) AS lines"""
        where, values = chosen.where()
        query = f"SELECT sign, {_COLUMNS} FROM {both} WHERE kind = ? AND void = 0 AND {where}"
        for sign, *row in self.sql.query(f"{query} ORDER BY booked, time, id, subject, revision, sign", kind, *values):
            yield sign, _revision(row)

    def tour(self, name: str) -> Tour | None:
        return next(
            (_decode_tour(body) for (body,) in self.sql.query("SELECT body FROM tours WHERE id = ?", name)), None
        )

    def tours(self, chosen: Selection, limit: int) -> list[Tour]:
        """Closed ones, by their start; the newest first."""
        where, values = chosen.where()
        rows = self.sql.query(f"SELECT body FROM tours WHERE {where} ORDER BY time DESC, id LIMIT ?", *values, limit)
        return [_decode_tour(body) for (body,) in rows]

    def acts(self, chosen: Selection, limit: int) -> list[tuple[str, int, ev.Event]]:
        """The depot, number and command of each; the newest first."""
        where, values = chosen.where()
        query = f"SELECT depot, number, body FROM acts WHERE {where} ORDER BY time DESC, number DESC LIMIT ?"
        return [(depot, number, decode_event(body)) for depot, number, body in self.sql.query(query, *values, limit)]

    def readings(self, chosen: Selection) -> Iterator[str]:
        """As JSON, by tank and day."""
        where, values = chosen.where()
        query = (
            f"SELECT tank, day, body FROM readings WHERE {where} AND (tank, day) > (?, ?) ORDER BY tank, day LIMIT ?"
        )
        after: Sequence[object] = ("", 0)
        while rows := self.sql.query(query, *values, *after, _PAGE):
            yield from (body for *_, body in rows)
            after = rows[-1][:2]

    def weather(self, depot: str) -> list[ev.Weather]:
        rows = self.sql.query("SELECT body FROM weather WHERE depot = ? ORDER BY day", depot)
        return [cast(ev.Weather, decode_event(body)) for (body,) in rows]

    def every(self, kind: str, chosen: Selection) -> Iterator[Revision]:
        """As `entries`, without a limit."""
        before = None
        while page := self.entries(kind, chosen, _PAGE, before):
            yield from page
            before = page[-1].place

    def valid(self, kind: str, chosen: Selection) -> Iterator[Revision]:
        return (entry for entry in self.every(kind, chosen) if not entry.void)


def _latest(chosen: Selection) -> str:
    """The `+` keeps SQLite off the index by time where the index by tank, or the key, is faster."""
    return f"kind = ? AND {'+' if chosen.tank or chosen.id else ''}latest = 1"
