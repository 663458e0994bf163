"""JSON Lines of Ullage's own events, and of the records of a live system's log."""

import zlib
from collections.abc import Callable, Iterator
from datetime import datetime

import msgspec
import numpy as np

from ullage import events as ev
from ullage.errors import InputError
from ullage.events.codec import decode_event
from ullage.files.text import SAMPLE_BYTES, File, guess_encoding, read_lines, read_sample
from ullage.readers.history.catalogue import Size
from ullage.readers.history.options import KINDS, Kind
from ullage.readers.history.roles import Side
from ullage.readers.history.spool import ROW
from ullage.readers.history.store import RowStore, Stream
from ullage.runtime.record import NewerFormatError, Record, decode_record


def _lines(path: File, progress: Callable[[float], None] = lambda _: None) -> Iterator[tuple[int, str]]:
    number = 0
    for lines, done in read_lines(path, guess_encoding(read_sample(path))[0]):
        for line in lines:
            number += 1
            if line.strip():
                yield number, line
        progress(done)


def _first_objects(path: File) -> list[dict[str, object]]:
    sample = read_sample(path).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
    # One endless line is a whole JSON document, unless it is a long record of the log.
    endless = len(sample) > SAMPLE_BYTES // 2 and b"\n" not in sample and b'"events"' not in sample
    if not sample.startswith(b"{") or endless:
        return []
    found = []
    for (_, line), _ in zip(_lines(path), range(5), strict=False):
        try:
            found.append(msgspec.json.decode(line, type=dict[str, object]))
        except (msgspec.DecodeError, RecursionError):
            continue
    return found


def is_log(path: File) -> bool:
    return any({"depot", "events"} <= first.keys() for first in _first_objects(path))


def holds_events(path: File) -> bool:
    for first in _first_objects(path):
        try:
            decode_event(msgspec.json.encode(first))
        except msgspec.DecodeError:
            continue
        return True
    return is_log(path)


def read_log(path: File, progress: Callable[[float], None] = lambda _: None) -> Iterator[tuple[int, Record]]:
    """Each record with its line. One that cannot be read is an error: what follows it would not be the same."""
    for number, line in _lines(path, progress):
        try:
            record = decode_record(line.encode(), "", "not a record of the log")
        except NewerFormatError as error:
            raise InputError(f"{path}, row {number}: {error}") from None
        if not record.depot:
            reason = next((event.reason for event in record.events if isinstance(event, ev.SetAside)), "no depot")
            raise InputError(f"{path}, row {number}: {reason}")
        yield number, record


class EventLines:
    """Gathers the facts. Ticks and decisions are passed over: a replay keeps its own time and decides for itself."""

    def __init__(self, path: File, store: RowStore) -> None:
        self._path = path
        self._store = store
        self._streams: dict[tuple[Kind, str, str | None, Side], int] = {}
        self._rows: dict[Kind, list[tuple[float, ...]]] = {kind: [] for kind in KINDS}
        self._now: datetime | None = None
        self._unzoned = False
        self.used = 0

    def run(self, progress: Callable[[float], None]) -> None:
        for count, (number, event) in enumerate(self._events(progress)):
            self._take(number, event)
            if count % 50_000 == 0:
                self._flush()
        self._flush()
        if self._unzoned and not self._store.options.time_zone:
            zone = self._store.zone
            self._store.notices.append(f"{self._path.name}: times with no zone were read as {zone}; see --time-zone")

    def _events(self, progress: Callable[[float], None]) -> Iterator[tuple[int, ev.Event]]:
        if is_log(self._path):
            yield from ((number, event) for number, record in read_log(self._path, progress) for event in record.events)
            return
        for number, line in _lines(self._path, progress):
            try:
                yield number, decode_event(line)
            except (msgspec.DecodeError, RecursionError) as error:
                self._store.skipped.add(self._path.name, number, "malformed", str(error)[:200], [line.strip()[:1000]])

    def _flush(self) -> None:
        for kind, rows in self._rows.items():
            self._store.add(kind, np.array(rows, dtype=ROW))
            rows.clear()

    def _take(self, number: int, event: ev.Event) -> None:
        store = self._store
        match event:
            case ev.Reading():
                stated = {"quantity": event.level, "percent": event.percent, "cm": event.depth_cm}
                unit = next((unit for unit, value in stated.items() if value is not None), None)
                if unit:
                    self._add(number, "readings", event.tank, unit, event.time, stated[unit] or 0.0)
                else:
                    store.skipped.add(self._path.name, number, "with no level")
            case ev.Delivery():
                mark, truck = zlib.crc32((event.id or "").encode()), store.vehicle_number(event.vehicle or "")
                self._add(number, "tickets", event.tank, None, event.time, event.quantity, mark, event.filled, truck)
                self._gauge(number, event, "before", event.level_before, event.percent_before)
                self._gauge(number, event, "after", event.level_after, event.percent_after)
            case ev.Position():
                speed = np.nan if event.speed_kmh is None else event.speed_kmh
                fix, accuracy = (event.lat, event.lon, speed), event.accuracy_metres or 0.0
                self._add(number, "positions", event.vehicle, None, event.time, *fix, accuracy=accuracy)
            case ev.Weather() if event.depot and not store.resolve("weather", event.depot):
                store.skipped.add(self._path.name, number, "of an unknown depot", repr(event.depot))
            case ev.Weather():
                issued = self._seconds(self._now) if self._now and event.forecast else None
                store.weather.add(event, issued)
                self.used += 1
            case ev.SetTank():
                store.sizes[event.tank.id] = Size(event.tank.capacity)
            case ev.Tick():
                self._now = event.time
            case ev.VoidReading():
                store.voided.add((event.tank, self._seconds(event.reading_time)))

    def _gauge(self, number: int, ticket: ev.Delivery, side: Side, level: float | None, percent: float | None) -> None:
        unit, value = ("percent", percent) if level is None else ("quantity", level)
        if value is not None and self._store.resolve("tickets", ticket.tank):
            self._add(number, "readings", ticket.tank, unit, ticket.time, value, side=side)

    def _seconds(self, time: datetime) -> float:
        self._unzoned |= time.tzinfo is None
        return (time if time.tzinfo else time.replace(tzinfo=self._store.zone)).timestamp()

    def _add(
        self,
        number: int,
        kind: Kind,
        name: str,
        unit: str | None,
        time: datetime,
        value: float,
        second: float = 0.0,
        third: float = 0.0,
        vehicle: int = -1,
        accuracy: float = 0.0,
        side: Side = "",
    ) -> None:
        store, source = self._store, self._path.name
        if not 1970 < time.year < 2200:
            store.skipped.add(source, number, "with no readable time", time.isoformat())
            return
        if (key := (kind, name, unit, side)) not in self._streams:
            if (subject := store.resolve(kind, name)) is None:
                what = "truck" if kind == "positions" else "tank"
                store.skipped.add(source, number, f"of an unknown {what}", repr(name))
                return
            self._streams[key] = store.open_stream(
                Stream(kind, subject, source, "level", unit, declared=True, side=side)
            )
        row = (self._seconds(time), value, second, third, accuracy, self._streams[key], vehicle, number)
        self._rows[kind].append((*row, *[0] * (len(ROW.descr) - len(row))))
        self.used += 1
