"""One import: everything is read and checked first, and only then is the folder written."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace as with_options
from pathlib import Path
from statistics import median
from zoneinfo import ZoneInfo

import msgspec
from msgspec.structs import replace

from ullage import events as ev
from ullage.base import units
from ullage.errors import InputError
from ullage.files.ids import Names
from ullage.files.table import table_of
from ullage.files.vocabulary import yes_or_no
from ullage.files.writing import replace_csv
from ullage.network.model import Depot, Network, Tank, Vehicle
from ullage.readers.history.history import History
from ullage.readers.history.options import HistoryOptions
from ullage.readers.history.reader import read_history
from ullage.readers.importing.choices import ImportChoices, write_choices
from ullage.readers.importing.customers import Understood, Values, read_customers
from ullage.readers.importing.exports import sort_exports
from ullage.readers.importing.kept_history import read_imported, read_kept_history
from ullage.readers.importing.tank_sheet import read_tank_sheet
from ullage.readers.network.cells import CellContext
from ullage.readers.network.defaults import PROPANE_FILL_LIMIT, is_propane
from ullage.readers.network.problems import Problems
from ullage.readers.network.rows import read_sheet
from ullage.readers.network.settings_file import FILE, read_settings, read_toml
from ullage.readers.network.sheets import AWAITING_IMPORT, Sheets
from ullage.roads.area import MANIFEST, area_of

Ask = Callable[[str, str], str | None]
"""Given a field of `ImportChoices` and what was wrong with the last answer: the user's answer, if any."""
_NAMED = 3


class TankPin(msgspec.Struct):
    tank: str
    name: str
    lat: float
    lon: float
    located: str = ""
    """How exactly its address was found, where the pin comes from that."""


class ImportReport(msgspec.Struct, kw_only=True):
    folder: str
    unit: str
    tanks: int
    added: int
    changed: int
    tickets: int
    filled: int
    """How many of the tickets count as having filled their tank."""
    readings: int
    weather_days: int
    columns: list[Understood]
    pins: list[TankPin]
    addresses: dict[str, str]
    """Of the tanks that have no coordinates."""
    missing: list[str]
    """What the folder still needs, and how to give it."""
    notes: list[str]


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else "")


class Import:
    """The constructor reads and checks everything, and may raise `InputError`. Only `write` changes the folder."""

    def __init__(
        self,
        folder: Path,
        files: Sequence[Path],
        choices: ImportChoices,
        options: HistoryOptions,
        ask: Ask = lambda *_: None,
    ) -> None:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: the network comes first, and is a folder: ullage import NETWORK FILE…")
        if any(folder.resolve() in (file.resolve(), file.resolve().parent) for file in files):
            raise InputError(f"{folder}: holds the exports themselves; name a new folder for the network")
        if not files and (not choices.yard or (folder.is_dir() and any(folder.iterdir()))):
            empty = "to make an empty network, name a new folder and give --yard"
            raise InputError(f"{folder}: name the exports after it, as in ullage import NETWORK FILE…; {empty}")
        choices.check()
        self._folder, self._choices, self._ask = folder, choices, ask
        self._exports = exports = sort_exports(files, options)
        self._notes, self._missing = [*exports.notes], list[str]()
        self._present = Sheets(folder).kinds() if folder.is_dir() else set()
        self._imported, self._kept = read_imported(folder), read_kept_history(folder)
        self._context = context = self._settle_settings(options)
        self._options = with_options(options, time_zone=options.time_zone or str(context.zone))
        self._sheet = read_tank_sheet(folder, with_options(context, problems=Problems(), decimal=None))
        self._customers = customers = read_customers(
            exports.customers, context, choices.columns, self._imported.columns
        )
        self._imported.columns |= choices.columns
        known = Names(self._sheet.rows)
        listed = {known.find(name) or name: values for name, values in customers.rows.items()}
        self._notes += [*context.problems.notes, *context.problems.warnings]
        if files and not listed and not self._sheet.rows:
            listed = self._tanks_of_histories()
        self._settle_unit(listed)
        self._merge(listed)
        self._read_histories()
        for name, kind in (("yard", "depots"), ("trucks", "vehicles")):
            if kind not in self._present and kind not in exports.sheets:
                self._choose(name)

    def _choose(self, name: str) -> str | None:
        mistake = ""
        while getattr(self._choices, name) is None and (answer := self._ask(name, mistake)):
            try:
                (chosen := replace(self._choices, **{name: answer})).check()
                self._choices = chosen
            except InputError as error:
                mistake = str(error)
        return getattr(self._choices, name) or None

    def _settle_settings(self, options: HistoryOptions) -> CellContext:
        offered = None if (self._folder / FILE).is_file() else self._exports.settings
        source = offered.parent if offered else self._folder
        stated, given = read_settings(source), self._choices.unit and units.unit_name(self._choices.unit)
        if given and stated.unit and given != stated.unit:
            raise InputError(
                f"--unit: this network counts in {stated.unit}; for exports in another, give --quantity-unit"
            )
        self._choices = replace(self._choices, time_zone=self._choices.time_zone or options.time_zone)
        zone = stated.settings.time_zone if "time_zone" in read_toml(source) else self._choose("time_zone")
        if zone is None:
            self._missing.append(f"the time zone, so times are taken as UTC: give --time-zone, or set it in {FILE}")
        self._settings = replace(stated.settings, time_zone=zone or "UTC")
        return CellContext(
            ZoneInfo(zone or "UTC"), stated.unit or given or None, Problems(), options.date_order, options.decimal
        )

    def _settle_unit(self, listed: dict[str, Values]) -> None:
        if not (unit := self._context.unit or self._choose("unit")):
            heats = any("k_factor" in row for row in listed.values())
            unit, why = ("gallons", ", as a K-factor suggests") if heats else ("litres", "")
            self._notes.append(f"no file states the unit, so it is taken as {unit}{why}; otherwise change {FILE}")
        self._choices = replace(self._choices, unit=units.unit_name(unit))
        self._settings = replace(self._settings, unit=units.unit_name(unit))

    def _history(self, network: Network | None) -> History:
        return read_history(self._exports.histories, network, self._options, taken=self._exports.taken)

    def _tanks_of_histories(self) -> dict[str, Values]:
        if not self._exports.histories:
            raise InputError("the files hold no list of customers and no history")
        with closing(self._history(None)) as history:
            self._context.unit = self._context.unit or history.unit
            gauges = [series.gauge for series in history.series()]
        if guessed := [gauge.tank.id for gauge in gauges if not gauge.sized]:
            self._missing.append(f"the capacity of {_some(guessed)}: the most that each has held stands in")
        return {gauge.tank.id: {"capacity": round(gauge.tank.capacity, 1)} for gauge in gauges}

    def _merge(self, listed: dict[str, Values]) -> None:
        sheet, last = self._sheet, self._imported.tanks
        products = {row.get("product") for row in sheet.rows.values()} or {self._imported.product}
        product = self._imported.product = self._choices.product or (products.pop() if len(products) == 1 else None)
        if listed and (gone := [name for name in last if name in sheet.rows and name not in listed]):
            self._notes.append(f"{_some(gone)}: not in this export, and kept; delete a row of tanks.csv to retire it")
        for values in listed.values():
            values |= {"product": product} if product and "product" not in values else {}
        self._notes += sheet.merge(listed, last)
        sizes = [row["capacity"] for row in sheet.rows.values() if "capacity" in row]
        if not sheet.rows:
            return
        if not sizes:
            raise InputError("no column gives the tanks' capacity; say which does with --column 'HEADER=capacity'")
        usual = median(sizes)
        if unsized := [name for name, row in sheet.rows.items() if "capacity" not in row]:
            self._missing.append(f"the capacity of {_some(unsized)}: {usual:g}, the usual size, stands in")
        for name in unsized:
            sheet.rows[name]["capacity"] = last.setdefault(name, {})["capacity"] = usual

    def _network(self) -> Network:
        """A partial network, enough for the history reader to match tanks and trucks."""
        context = CellContext(self._context.zone, self._settings.unit, Problems())
        sheets = Sheets(self._folder) if self._folder.is_dir() else None
        trucks = read_sheet(sheets, "vehicles", Vehicle, context) if sheets else None
        depots = read_sheet(sheets, "depots", Depot, context) if sheets else None
        return Network(
            settings=self._settings,
            depots={row.part.id: row.part for row in depots or ()},
            tanks={name: msgspec.convert(row | {"id": name}, Tank) for name, row in self._sheet.rows.items()},
            vehicles={row.part.id: row.part for row in trucks or ()},
        )

    def _settle_fills(self, history: History) -> bool:
        """Whether to read the tickets again as fills, which is asked only where none says that it is one."""
        tickets = (ticket for series in history.series() for ticket in series.tickets)
        if not history.counts["tickets"] or any(ticket.filled for ticket in tickets):
            return False
        if answer := self._choose("fills"):
            self._imported.fills = bool(yes_or_no(answer))
            return self._imported.fills
        rows = self._sheet.rows.values()
        if 2 * sum("k_factor" in row and not row.get("call_in") for row in rows) > len(rows):
            self._notes.append(
                "no ticket says whether it filled its tank. Each is taken to, as deliveries by K-factor do;"
                " otherwise import again with --fills no"
            )
            return True
        self._notes.append("no ticket says that it filled its tank; if drivers fill up, import again with --fills yes")
        return False

    def _history_with_fills(self) -> History:
        history = self._history(self._network())
        if self._imported.fills is None and self._settle_fills(history):
            history.close()
            self._options = with_options(self._options, all_filled=True)
            return self._history(self._network())
        return history

    def _read_histories(self) -> None:
        kept = self._kept
        if self._choices.fills or self._options.all_filled:
            self._imported.fills = self._options.all_filled or yes_or_no(self._choices.fills or "")
        self._options = with_options(self._options, all_filled=bool(self._imported.fills))
        if self._exports.histories:
            with closing(self._history_with_fills()) as history:
                self._notes += [*history.notices, *kept.add(history)]
                if history.skipped.total:
                    self._notes.append(f"rows skipped: {'; '.join(history.skipped.summary())}")
        newest = {key[0]: key[1] for key in sorted(kept.tickets, key=lambda key: key[1])}
        for name, (time, quantity) in self._customers.last_deliveries.items():
            if name in self._sheet.rows and quantity > 0 and (name not in newest or (time - newest[name]).days > 1):
                kept.add_ticket(ev.Delivery(tank=name, time=time, quantity=quantity, filled=self._options.all_filled))

    def write(self) -> None:
        folder, exports = self._folder, self._exports
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if exports.settings and not (folder / FILE).exists():
                shutil.copyfile(exports.settings, folder / FILE)
            for kind, grid in exports.sheets.items():
                if kind not in self._present:
                    table = table_of(grid)
                    replace_csv(folder / f"{kind}.csv", table.columns, (row.cells for row in table.rows))
            self._notes += write_choices(folder, self._choices, self._present | exports.sheets.keys())
            products = sorted(
                {row.get("product", "") for row in self._sheet.rows.values()} or {self._imported.product or ""}
            )
            if any(map(is_propane, products)) and not {"products", "tanks"} & (self._present | exports.sheets.keys()):
                limits = [(name, PROPANE_FILL_LIMIT if is_propane(name) else None) for name in products if name]
                replace_csv(folder / "products.csv", ("id", "fill_limit"), limits)
            self._sheet.write(folder)
            if self._sheet.rows:
                (folder / AWAITING_IMPORT).unlink(missing_ok=True)
            elif not self._imported.tanks:
                (folder / AWAITING_IMPORT).touch()
            self._kept.write(folder, self._imported)
        except OSError as error:
            raise InputError(f"{folder}: cannot be written: {error.strerror}") from None

    def report(self) -> ImportReport:
        rows, counts = self._sheet.rows, self._kept.counts
        filled = sum(ticket.filled for key, ticket in self._kept.tickets.items() if key not in self._kept.void)
        notes = [
            f"{grid.where}: passed over, since the folder has its {kind}"
            for kind, grid in self._exports.sheets.items()
            if kind in self._present
        ]
        return ImportReport(
            folder=str(self._folder),
            unit=self._settings.unit,
            tanks=len(rows),
            added=self._sheet.added,
            changed=self._sheet.changed,
            tickets=counts["tickets"],
            filled=filled,
            readings=counts["readings"],
            weather_days=counts["weather"],
            columns=self._customers.columns,
            pins=[
                TankPin(name, row.get("name", ""), row["lat"], row["lon"])
                for name, row in rows.items()
                if {"lat", "lon"} <= row.keys()
            ],
            addresses={name: row["address"] for name, row in rows.items() if "address" in row and "lat" not in row},
            missing=[*self._still_missing(), *self._missing],
            notes=[*self._notes, *notes],
        )

    def _still_missing(self) -> Iterator[str]:
        has, choices = self._present | self._exports.sheets.keys(), self._choices
        if "depots" not in has and not choices.yard:
            yield "the yard: give --yard LAT,LON or its address, or write depots.csv"
        if "vehicles" not in has and not choices.trucks:
            yield "the trucks: give --trucks with their capacities, or write vehicles.csv"
        unplaced = {name: row for name, row in self._sheet.rows.items() if "lat" not in row and "place" not in row}
        if (addressed := sum("address" in row for row in unplaced.values())) and not (
            area_of(self._folder) / MANIFEST
        ).exists():
            yield f"coordinates for {addressed:,} addresses: `ullage roads {self._folder} AREA.osm.pbf` looks them up"
        if "travel" not in has and (lost := [name for name, row in unplaced.items() if "address" not in row]):
            yield f"coordinates or an address for {_some(lost)}: import a file of id, lat and lon, or edit tanks.csv"
