"""Takes the facts out of a table, a chunk of rows at a time."""

import zlib
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cache
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ullage.base.units import accuracy_metres
from ullage.errors import InputError
from ullage.files.sheets import Broken, Chunk
from ullage.files.writing import unguard
from ullage.readers.history import headers as h
from ullage.readers.history.columns import Causes, DoubtError, Floats, NumberColumn, TimeColumn
from ullage.readers.history.feed import Feed
from ullage.readers.history.sample import Sample, split_unit
from ullage.readers.history.spool import ROW
from ullage.readers.history.store import Store, Stream
from ullage.readers.history.weather import is_fahrenheit

Mask = NDArray[np.bool_]

_YES = frozenset({"true", "yes", "y", "1", "x", "full", "filled", "ja", "wahr", "waar", "oui", "vrai", "si"})
_METRES_PER_FOOT = 0.3048
_KM_PER_HOUR = {"mph": 1.609344, "knots": 1.852, "kn": 1.852, "kt": 1.852, "mps": 3.6, "ms": 3.6, "s": 3.6}
_SUBJECTS = {"positions": "truck", "weather": "depot"}
_UNKNOWN, _UNNAMED, _OTHER = -1, -2, -3


class _Batch:
    """A chunk's rows as columns, and what has become of each row."""

    def __init__(self, numbers: Sequence[int], rows: list[list[str]]) -> None:
        self.numbers = np.array(numbers, dtype=np.uint32)
        self.rows = rows
        self.columns: list[Sequence[str]] = list(zip(*rows, strict=False))
        self.used = np.zeros(len(rows), dtype=np.bool_)
        self.wanted = self.used.copy()
        self.faults: dict[int, tuple[str, str]] = {}
        self.times: dict[object, tuple[Sequence[str], Floats, Causes]] = {}

    def refuse(self, keep: Mask, bad: Mask, cause: str, detail: Callable[[int], str]) -> None:
        for index in np.flatnonzero(keep & bad).tolist():
            self.faults.setdefault(index, (cause, detail(index)))
        keep &= ~bad

    def flags(self, at: int | None) -> Mask:
        if at is None:
            return np.zeros(len(self.rows), dtype=np.bool_)
        return np.array([cell.strip().lower() in _YES for cell in self.columns[at]], dtype=np.bool_)


class Extraction:
    def __init__(self, sample: Sample, feeds: list[Feed], store: Store) -> None:
        self._sample = sample
        self._feeds = feeds
        self._store = store
        self._source = sample.grid.path.name + (f" [{sample.grid.sheet}]" if sample.grid.sheet else "")
        self._number_column = cache(lambda at: NumberColumn(sample, at, store.options))
        self._time_columns: dict[tuple[int, ...], TimeColumn] = {}
        self._streams: dict[Feed, dict[object, int]] = {feed: {} for feed in feeds}
        self._fahrenheit: bool | None = None
        self._lone_entity = ""
        self.used = 0

    def run(self, progress: Callable[[float], None]) -> None:
        for chunk in self._sample.grid.chunks():
            if batch := self._squared(chunk):
                try:
                    for feed in self._feeds:
                        self._take(feed, batch)
                except DoubtError as error:
                    raise InputError(f"{self._sample.where}, row {batch.numbers[error.index]}: {error}") from None
                self._account(batch)
            progress(chunk.done)
        unzoned = not self._store.options.time_zone and self._feeds[0].kind != "weather"
        for column in self._time_columns.values():
            if unzoned and column.reader.assumed_zone and not column.zone_in_header:
                self._note(f"times have no zone and were read as {column.zone}; --time-zone changes that")
            if column.reader.order and not self._store.options.date_order:
                self._note(f"dates have the {'day' if column.reader.order == 'dmy' else 'month'} first")

    def _note(self, text: str) -> None:
        if (notice := f"{self._source}: {text}") not in self._store.notices:
            self._store.notices.append(notice)

    def _squared(self, chunk: Chunk) -> _Batch | None:
        grid = self._sample.grid
        width, rows, numbers = len(self._sample.columns), chunk.rows, chunk.numbers
        if set(map(len, rows)) != {width} or width == 1:
            fits = [True] * len(rows)
            for index, row in enumerate(rows):
                if len(row) == width and not isinstance(row, Broken):
                    continue
                if cause := grid.misfit(row):
                    self._store.skipped.add(self._source, numbers[index], "malformed", cause, row)
                    fits[index] = False
                row += [""] * (width - len(row))
            rows, numbers = list(compress(rows, fits)), list(compress(numbers, fits))
        return _Batch(numbers, rows) if rows else None

    def _account(self, batch: _Batch) -> None:
        self.used += int(batch.used.sum())
        lacking = {"readings": "level", "tickets": "quantity", "positions": "position", "weather": "temperature"}
        for index in sorted({*batch.faults, *np.flatnonzero(~batch.used).tolist()}):
            row = batch.rows[index]
            cells = [cell.strip() for cell in row]
            if any(cells) and cells != self._sample.columns:
                blank = f"with no {lacking[self._feeds[-1].kind]}" if batch.wanted[index] else "of another measure"
                cause, detail = batch.faults.get(index, (blank, ""))
                self._store.skipped.add(self._source, int(batch.numbers[index]), cause, detail, row)

    def _numbers(self, batch: _Batch, at: int, keep: Mask) -> Floats:
        """Takes the rows without a number out of `keep`."""
        cells = batch.columns[at]
        if not keep.all():
            cells = [cell if kept else "" for cell, kept in zip(cells, keep.tolist(), strict=True)]
        values, causes = self._number_column(at)(cells)
        if causes:
            bad = np.array([cell in causes for cell in cells], dtype=np.bool_)
            batch.refuse(keep, bad, "with an unreadable number", lambda index: causes[cells[index]])
        keep &= ~np.isnan(values)
        return values

    def _times(self, batch: _Batch, columns: tuple[int, ...], fixed: str = "") -> tuple[Sequence[str], Floats, Causes]:
        if columns not in self._time_columns:
            self._time_columns[columns] = TimeColumn(self._sample, columns, self._store.options, self._store.zone)
        if (key := columns or fixed) not in batch.times:
            cells = batch.columns[columns[0]] if columns else [fixed] * len(batch.rows)
            if len(columns) == 2:
                pairs = zip(cells, batch.columns[columns[1]], strict=True)
                cells = [f"{day.replace('T00:00:00', '').replace(' 00:00:00', '')} {clock}" for day, clock in pairs]
            batch.times[key] = (cells, *self._time_columns[columns](cells))
        return batch.times[key]

    def _take(self, feed: Feed, batch: _Batch) -> None:
        streams = self._stream_numbers(feed, batch)
        keep = streams != _OTHER
        batch.wanted |= keep
        values = self._numbers(batch, feed.value, keep)
        cells, times, causes = self._times(batch, feed.time, feed.fixed_time)
        batch.refuse(keep, np.isnan(times), "with no readable time", lambda index: causes.get(cells[index], ""))
        subject = _SUBJECTS.get(feed.kind, "tank")
        batch.refuse(keep, streams == _UNNAMED, f"with no {subject}", lambda _: "")
        batch.refuse(keep, streams == _UNKNOWN, f"of an unknown {subject}", lambda i: repr(self._name(feed, batch, i)))
        rows = np.zeros(len(keep), dtype=ROW)
        rows["time"], rows["value"], rows["stream"], rows["row"] = times, values, streams, batch.numbers
        if feed.kind == "weather":
            self._take_weather(feed, batch, rows, keep)
        else:
            if feed.kind == "tickets":
                self._ticket_details(feed, batch, rows, keep)
            elif feed.kind == "positions":
                self._position_details(feed, batch, rows, keep)
            if "capacity" in feed.extras:
                self._capacities(feed.extras["capacity"], batch, streams, keep)
            self._store.add(feed.kind, rows[keep])
        batch.used |= keep

    def _name(self, feed: Feed, batch: _Batch, index: int) -> str:
        parts = [" ".join(unguard(batch.columns[at][index]).split()) for at in feed.subject]
        return ("/".join(parts) if all(parts) else "") if parts else feed.name

    def _stream_numbers(self, feed: Feed, batch: _Batch) -> NDArray[np.int32]:
        parts = [batch.columns[at] for at in feed.subject]
        units: Sequence[str] | None = batch.columns[feed.extras["unit"]] if "unit" in feed.extras else None
        if units is None and feed.kind == "readings" and self._number_column(feed.value).units_in_cells:
            units = [split_unit(cell)[1] for cell in batch.columns[feed.value]]
        parts += [units] if units else []
        parts += [batch.columns[feed.only[0]]] if feed.only else []
        keys: Sequence[object] = (
            parts[0] if len(parts) == 1 else list(zip(*parts, strict=True)) or [0] * len(batch.rows)
        )
        known = self._streams[feed]
        if len(known) > 100_000:  # junk names must not fill memory
            known = self._streams[feed] = {key: number for key, number in known.items() if number >= 0}
        if not known.keys() >= set(keys):
            for index, key in enumerate(keys):
                if key not in known:
                    other = feed.only and batch.columns[feed.only[0]][index].strip() not in feed.only[1]
                    unit = units[index].strip() if units else ""
                    known[key] = _OTHER if other else self._open(feed, self._name(feed, batch, index), unit)
        return np.fromiter(map(known.__getitem__, keys), np.int32, len(keys))

    def _open(self, feed: Feed, name: str, unit_cell: str) -> int:
        store = self._store
        unit, label = feed.unit, feed.label
        if feed.entities:
            # Home Assistant exports whatever was on the screen.
            stated = store.catalogue.tanks.find(name) or feed.only
            if not stated and (h.words(name) & (h.NOT_LEVEL - h.LABEL) or name.startswith(("binary_", "climate."))):
                return _OTHER
            unit, label = h.unit_in(name), name
        if unit_cell and not h.unit_in(unit_cell) and not unit:
            return _OTHER if feed.entities or not store.options.level_unit else self._open(feed, name, "")
        if feed.kind == "weather" and not name:
            return store.open_stream(Stream("weather", "", self._source, label, None))
        if not name:
            return _UNNAMED
        subject = store.resolve(feed.kind, name) or self._lone_subject(feed, name)
        if subject is None:
            return _UNKNOWN
        return store.open_stream(Stream(feed.kind, subject, self._source, label, h.unit_in(unit_cell) or unit))

    def _lone_subject(self, feed: Feed, name: str) -> str | None:
        """A file that names no tank is about the network's only one."""
        names = self._store.catalogue.vehicles if feed.kind == "positions" else self._store.catalogue.tanks
        nameless = feed.nameless and not feed.subject and not self._store.options.name
        if feed.entities and names.only:
            if self._lone_entity:
                both = f"{self._lone_entity!r} and {name!r}"
                raise InputError(f"{self._sample.where}: {both} could each be the level; give --level-column")
            self._lone_entity = name
        if nameless and not names.only and self._store.catalogue.network:
            what, option = ("truck", "--vehicle-column") if feed.kind == "positions" else ("tank", "--tank-column")
            raise InputError(f"{self._sample.where}: no column names the {what}; give {option}, or --id for just one")
        return names.only if nameless or feed.entities else None

    def _capacities(self, at: int, batch: _Batch, streams: NDArray[np.int32], keep: Mask) -> None:
        cells = batch.columns[at]
        values, _ = self._number_column(at)(cells)
        rows = np.flatnonzero(keep & (values > 0))
        for index in rows[np.unique(streams[rows], return_index=True)[1]].tolist():
            unit = h.unit_in(split_unit(cells[index])[1]) or h.unit_in(self._sample.columns[at])
            self._store.capacities[self._store.streams[streams[index]].subject] = (float(values[index]), unit)

    def _ticket_details(self, feed: Feed, batch: _Batch, rows: NDArray[np.void], keep: Mask) -> None:
        keep &= rows["value"] != 0
        batch.refuse(keep, rows["value"] < 0, "with a negative quantity", lambda i: batch.columns[feed.value][i])
        rows["third"], rows["vehicle"] = batch.flags(feed.extras.get("filled")), -1
        if self._store.options.all_filled and "filled" not in feed.extras:
            rows["third"] = True
        if "vehicle" in feed.extras:
            cells = batch.columns[feed.extras["vehicle"]]
            numbers = {name: self._store.vehicle_number(unguard(name)) for name in dict.fromkeys(cells)}
            rows["vehicle"] = [numbers[name] for name in cells]
        if "number" in feed.extras:
            rows["second"] = [zlib.crc32(cell.strip().encode()) for cell in batch.columns[feed.extras["number"]]]

    def _position_details(self, feed: Feed, batch: _Batch, rows: NDArray[np.void], keep: Mask) -> None:
        lat, lon = rows["value"], self._numbers(batch, feed.extras["lon"], keep)
        nowhere = (np.abs(lat) > 90) | (np.abs(lon) > 180) | ((lat == 0) & (lon == 0))
        batch.refuse(keep, nowhere, "with an impossible position", lambda index: f"{lat[index]:g}, {lon[index]:g}")
        rows["second"], rows["third"] = lon, np.nan
        if (at := feed.extras.get("speed")) is not None:
            said = h.words(self._sample.columns[at])
            factor = next((factor for word, factor in _KM_PER_HOUR.items() if word in said), 1.0)
            rows["third"] = self._number_column(at)(batch.columns[at])[0] * factor
        if feed.extras.keys() & {"accuracy", "hdop"}:
            stated, hdop = (
                np.zeros(len(rows)) if at is None else self._number_column(at)(batch.columns[at])[0]
                for at in (feed.extras.get("accuracy"), feed.extras.get("hdop"))
            )
            if (at := feed.extras.get("accuracy")) is not None and h.words(self._sample.columns[at]) & {"ft", "feet"}:
                stated = stated * _METRES_PER_FOOT
            rows["accuracy"] = [accuracy_metres(*pair) or 0.0 for pair in zip(stated, hdop, strict=True)]

    def _take_weather(self, feed: Feed, batch: _Batch, rows: NDArray[np.void], keep: Mask) -> None:
        store, degrees = self._store, rows["value"]
        if "high" in feed.extras:
            degrees = (degrees + self._numbers(batch, feed.extras["high"], keep)) / 2
        if self._fahrenheit is None and keep.any():
            gallons = bool(store.catalogue.network and store.catalogue.network.settings.unit == "gallons")
            header = f"{feed.label} {split_unit(self._sample.values[feed.value][0])[1]}".strip()
            try:
                option = store.options.temperature_unit
                self._fahrenheit = is_fahrenheit(header, option, degrees[keep].tolist(), gallons=gallons)
            except InputError as error:
                raise InputError(f"{self._sample.where}: {error}") from None
            self._note(f"temperatures are in {'Fahrenheit' if self._fahrenheit else 'Celsius'}")
        celsius = (degrees - 32) / 1.8 if self._fahrenheit else degrees
        impossible = (celsius < -90) | (celsius > 60)
        batch.refuse(keep, impossible, "with an impossible temperature", lambda index: f"{celsius[index]:g} °C")
        forecast = batch.flags(feed.extras.get("forecast"))
        issued = np.full(len(keep), np.nan)
        if "issued" in feed.extras:
            issued = self._times(batch, (feed.extras["issued"],))[1]
        zone = self._time_columns[feed.time].zone
        for index in np.flatnonzero(keep).tolist():
            store.weather.add(
                datetime.fromtimestamp(rows["time"][index], zone).date(),
                float(celsius[index]),
                forecast=bool(forecast[index]),
                depot=store.streams[rows["stream"][index]].subject,
                issued=float(issued[index]) if forecast[index] and not np.isnan(issued[index]) else None,
            )
