"""The folder `history` of a network: the tickets, readings and weather that imports have gathered."""

import base64
import csv
import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY, moment
from ullage.errors import InputError
from ullage.files.writing import replace_csv, unguard
from ullage.network.model import Network
from ullage.readers.history.history import Fact, History, TankSeries

FOLDER = "history"
HISTORY_FORMAT = 1
_RECORD = "imported.json"
_TICKET = ("tank", "time", "quantity", "filled", "vehicle", "percent_before", "percent_after", "id")
_READING = ("tank", "time", "level")
_WEATHER = ("day", "celsius", "depot")
_DENSE_DAYS = 90
"""Before a tank's last so many days, one reading a day is kept."""
_Event = TypeVar("_Event", bound=ev.Event)
_Key = tuple[str, datetime, float, str | None]


class Imported(msgspec.Struct):
    """What the exports last said of each tank, so that an edit can be told from a change in the export."""

    tanks: dict[str, dict[str, Any]] = {}
    product: str | None = None
    """Of the tanks whose row names none."""
    columns: dict[str, str] = {}
    """The user's choice of column for a header, for later imports."""
    fills: bool | None = None
    """The user's word on whether tickets filled their tanks, for later imports."""
    version: int = HISTORY_FORMAT


def read_imported(network: Path) -> Imported:
    path = network / FOLDER / _RECORD
    try:
        found = msgspec.json.decode(path.read_bytes(), type=Imported) if path.is_file() else Imported()
    except (OSError, msgspec.DecodeError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None
    if found.version > HISTORY_FORMAT:
        raise InputError(f"{path}: has format {found.version} and this release reads up to {HISTORY_FORMAT}: upgrade")
    return found


def history_files(network: Path) -> list[Path]:
    return [path for name in ("tickets", "readings", "weather") if (path := network / FOLDER / f"{name}.csv").is_file()]


def _key(ticket: ev.Delivery) -> _Key:
    return ticket.tank, ticket.time, ticket.quantity, ticket.id


@dataclass
class KeptHistory:
    tickets: dict[_Key, ev.Delivery] = field(default_factory=dict)
    void: set[_Key] = field(default_factory=set)
    readings: dict[str, dict[datetime, float]] = field(default_factory=dict)
    weather: dict[tuple[date, str], ev.Weather] = field(default_factory=dict)

    @property
    def counts(self) -> dict[str, int]:
        readings = sum(map(len, self.readings.values()))
        return {"tickets": len(self.tickets) - len(self.void), "readings": readings, "weather": len(self.weather)}

    def of_network(self, network: Network) -> tuple[list[Fact], int]:
        """The weather, then the rest by time; and how many rows are left out, as their tank is not the network's.

        At one instant, a ticket comes before the reading that shows it.
        """
        timed: list[ev.Delivery | ev.Reading] = [one for key, one in self.tickets.items() if key not in self.void]
        timed += [
            ev.Reading(tank=tank, time=time, level=level)
            for tank, own in self.readings.items()
            for time, level in own.items()
        ]
        own = sorted((event for event in timed if event.tank in network.tanks), key=lambda event: event.time)
        weather = (self.weather[key] for key in sorted(self.weather) if key[1] in ("", *network.depots))
        return [*weather, *(_without_gone_truck(event, network) for event in own)], len(timed) - len(own)

    def add(self, history: History) -> Iterator[str]:
        """Merges in a newer export, which replaces the tickets of the tanks and days that it covers. Yields notes."""
        new, thinned = dict[_Key, ev.Delivery](), 0
        for series in history.series():
            new |= {_key(ticket): ticket for ticket in map(_as_kept, series.tickets)}
            thinned += self._add_readings(series)
        times, tanks = [key[1] for key in new], {key[0] for key in new}
        first, last = min(times, default=None), max(times, default=None)
        inside = (key for key in self.tickets if first and last and key[0] in tanks and first <= key[1] <= last)
        gone = {key for key in inside if key not in new and key not in self.void}
        # A change of time zone can move a ticket out of the covered days, where it would count twice.
        moved = {(key[0], key[2]): key[1] for key in new.keys() - self.tickets.keys()}
        edges = (key for key in self.tickets.keys() - new.keys() - self.void if (key[0], key[2]) in moved)
        gone |= {key for key in edges if abs(moved[key[0], key[2]] - key[1]) < timedelta(days=1)}
        self.tickets = new | self.tickets | {key: new[key] for key in new.keys() - self.void}
        self.void |= gone
        for _, day in history.weather():
            if not day.forecast:
                kept = ev.Weather(day=day.day, celsius=round(day.mean_celsius, 3), depot=day.depot)
                self.weather[day.day, day.depot or ""] = kept
        if gone:
            yield f"{len(gone):,} earlier tickets are not in this export, which covers their days, and are now void"
        if thinned:
            yield f"{thinned:,} readings are left out: before a tank's last {_DENSE_DAYS} days, one a day is kept"
        if positions := history.counts["positions"]:
            yield f"{positions:,} positions are not kept; `ullage roads NETWORK --learn FILE` learns times from them"

    def add_ticket(self, ticket: ev.Delivery) -> None:
        ticket = ticket if ticket.id else _as_kept(ticket)
        self.tickets.setdefault(_key(ticket), ticket)

    def _add_readings(self, series: TankSeries) -> int:
        """Returns how many were thinned out."""
        if not len(series.times):
            return 0
        first_of_day = np.diff(series.times // DAY, prepend=-math.inf) > 0
        kept = first_of_day | (series.times > series.times[-1] - _DENSE_DAYS * DAY)
        rows = zip(series.times[kept].tolist(), series.levels[kept].round(3).tolist(), strict=True)
        self.readings.setdefault(series.gauge.tank.id, {}).update((moment(time), level) for time, level in rows)
        return int((~kept).sum())

    def write(self, network: Path, imported: Imported) -> None:
        folder = network / FOLDER
        folder.mkdir(exist_ok=True)
        if self.tickets:
            rows = (
                [*(getattr(ticket, name) for name in _TICKET), "void" if key in self.void else ""]
                for key, ticket in sorted(self.tickets.items(), key=lambda pair: pair[0][:3])
            )
            replace_csv(folder / "tickets.csv", (*_TICKET, "status"), rows)
        if self.readings:
            levels = (
                (tank, *reading) for tank, own in sorted(self.readings.items()) for reading in sorted(own.items())
            )
            replace_csv(folder / "readings.csv", _READING, levels)
        if self.weather:
            days = ([getattr(self.weather[key], name) for name in _WEATHER] for key in sorted(self.weather))
            replace_csv(folder / "weather.csv", _WEATHER, days)
        (folder / _RECORD).write_bytes(msgspec.json.encode(imported))


def _without_gone_truck(event: ev.Delivery | ev.Reading, network: Network) -> ev.Delivery | ev.Reading:
    gone = isinstance(event, ev.Delivery) and event.vehicle not in network.vehicles
    return replace(event, vehicle=None) if gone else event


def _as_kept(ticket: ev.Delivery) -> ev.Delivery:
    """Its id depends on nothing that a later import or an edit of the network could change."""
    kept = replace(ticket, quantity=round(ticket.quantity, 4))
    identity = f"{kept.tank} {kept.time.timestamp()} {kept.quantity} {ticket.id}".encode()
    return replace(kept, id="H" + base64.b32encode(hashlib.blake2b(identity, digest_size=5).digest()).decode())


def read_kept_history(network: Path) -> KeptHistory:
    read_imported(network)
    kept, files = KeptHistory(), {path.stem: path for path in history_files(network)}
    for ticket, cells in _events(files.get("tickets"), ev.Delivery):
        kept.add_ticket(ticket)
        kept.void |= {_key(ticket)} if cells.get("status", "").casefold() == "void" else set()
    for reading, _ in _events(files.get("readings"), ev.Reading):
        if reading.level is not None:
            kept.readings.setdefault(reading.tank, {})[reading.time] = reading.level
    kept.weather = {(day.day, day.depot or ""): day for day, _ in _events(files.get("weather"), ev.Weather)}
    return kept


def _events(path: Path | None, kind: type[_Event]) -> Iterator[tuple[_Event, dict[str, str]]]:
    for number, cells in _rows(path) if path else ():
        try:
            event = msgspec.convert({name: cell for name, cell in cells.items() if cell}, kind, strict=False)
            time = getattr(event, "time", None)
            if time and time.tzinfo is None:
                raise msgspec.ValidationError("the time has no zone")
        except msgspec.ValidationError as error:
            again = "delete the file, and import the exports again"
            raise InputError(f"{path}, row {number}: not as `ullage import` wrote it ({error}); {again}") from None
        yield (replace(event, time=time.astimezone(UTC)) if time else event), cells


def _rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as stream:
            for number, row in enumerate(csv.DictReader(stream, restval="", restkey=""), 2):
                yield number, {name: unguard(cell) for name, cell in row.items() if name}
    except (OSError, UnicodeDecodeError, csv.Error) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None
