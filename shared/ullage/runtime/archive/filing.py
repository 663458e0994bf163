"""From the log's events to the archive's rows. Filing an event a second time changes nothing."""

from collections.abc import Iterable, Iterator

from ullage import events as ev
from ullage.base.encoding import to_json
from ullage.events.codec import decode_event
from ullage.events.ledger import Booking, id_of, subject_of
from ullage.runtime.archive.tables import Statement

_ENTRY = "INSERT INTO ledger VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING"
_LATEST = """UPDATE ledger SET latest = CASE WHEN revision = (
    SELECT max(revision) FROM ledger AS own
    WHERE (own.kind, own.id, own.subject) = (ledger.kind, ledger.id, ledger.subject)
) THEN 1 ELSE 0 END WHERE kind = ? AND id = ? AND subject = ?"""
_TOUR = """INSERT INTO tours VALUES (?, ?, ?, ?, ?)
    ON CONFLICT (id) DO UPDATE SET vehicle = excluded.vehicle, time = excluded.time, body = excluded.body"""
_ACT = "INSERT INTO acts VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING"
_READING = "INSERT INTO readings VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING"
_VOID = "DELETE FROM readings WHERE tank = ? AND day = ? AND time = ?"
_WEATHER = "INSERT INTO weather VALUES (?, ?, ?) ON CONFLICT (depot, day) DO UPDATE SET body = excluded.body"
_IN_ORDER = (_ENTRY, _LATEST, _TOUR, _ACT, _READING, _VOID, _WEATHER)

_Row = tuple[str, tuple[object, ...]]


def kind_of(booking: Booking) -> str:
    return "ticket" if isinstance(booking, ev.Delivery) else "loading"


class Filer:
    """Takes the `events` topic for readings and weather, and the `tracked` topic for what tracking has recorded."""

    def __init__(self) -> None:
        self._rows: dict[str, list[tuple[object, ...]]] = {}
        self._last_days: dict[str, int] = {}
        """The day of each tank's last reading. Later readings of that day are skipped without a query."""

    def take(self, depot: str, events: Iterable[ev.Event]) -> None:
        last_days = self._last_days
        for event in events:
            if type(event) is ev.Reading:
                day = event.time.toordinal()
                if last_days.get(event.tank) != day and not event.level is event.percent is event.depth_cm:
                    last_days[event.tank] = day
                    self._add((_READING, (event.tank, day, depot, event.time.timestamp(), to_json(event).decode())))
            elif type(event) is ev.Recorded:
                self._add(*_recorded(depot, event))
            elif type(event) is ev.Weather and not event.forecast:
                self._add((_WEATHER, (depot, event.day.toordinal(), to_json(event).decode())))
            elif type(event) is ev.VoidReading:
                last_days.pop(event.tank, None)
                self._add((_VOID, (event.tank, event.reading_time.toordinal(), event.reading_time.timestamp())))

    def statements(self) -> list[Statement]:
        """For what has been taken since the last call. If they are not stored, use a new `Filer`."""
        rows, self._rows = self._rows, {}
        return [(statement, rows[statement]) for statement in _IN_ORDER if statement in rows]

    def _add(self, *rows: _Row) -> None:
        for statement, row in rows:
            self._rows.setdefault(statement, []).append(row)


def _recorded(depot: str, recorded: ev.Recorded) -> Iterator[_Row]:
    event, booked = decode_event(recorded.event), recorded.time.timestamp() if recorded.time else None
    if recorded.act is not None:
        yield _ACT, (depot, recorded.act, booked or 0.0, recorded.event)
    elif isinstance(event, ev.TourChanged):
        tour = event.tour
        yield _TOUR, (tour.id, depot, tour.vehicle, tour.span[0], to_json(tour).decode())
    elif isinstance(event, Booking):
        key = kind_of(event), id_of(event), subject_of(event)
        yield _ENTRY, (*key, 1, 1, 0, *_columns(depot, event, recorded, booked), event.sender, "", recorded.event)
    elif isinstance(event, ev.Revise) and (shown := event.new or event.old):
        key, void = (kind_of(shown), event.entry, event.subject), int(event.new is None)
        columns, body = _columns(depot, shown, recorded, booked), to_json(shown).decode()
        yield _ENTRY, (*key, event.revision, 0, void, *columns, event.by, event.reason, body)
        yield _LATEST, key


def _columns(depot: str, booking: Booking, recorded: ev.Recorded, booked: float | None) -> tuple[object, ...]:
    tank, time = booking.tank if isinstance(booking, ev.Delivery) else None, booking.time.timestamp()
    return depot, tank, booking.vehicle, recorded.account, time, time if booked is None else booked
