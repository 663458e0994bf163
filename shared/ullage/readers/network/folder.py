"""Reads a network folder."""

from collections import defaultdict
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from msgspec import Struct
from msgspec.structs import replace

from ullage.errors import InputError
from ullage.files.vocabulary import normalise_header
from ullage.network.model import (
    Amount,
    CalendarEntry,
    Depot,
    Driver,
    Id,
    Network,
    Order,
    Part,
    Place,
    Product,
    Source,
    Tank,
    Vehicle,
)
from ullage.readers.network.calendar_file import CalendarRow
from ullage.readers.network.cells import CellContext
from ullage.readers.network.defaults import settle_places, settle_products
from ullage.readers.network.outliers import outliers
from ullage.readers.network.problems import Problems
from ullage.readers.network.real_roads import Progress, attach_legs, locate_all
from ullage.readers.network.references import References, names_of
from ullage.readers.network.roads_file import read_roads
from ullage.readers.network.rows import read_sheet
from ullage.readers.network.settings_file import Stated, misnamed, read_settings
from ullage.readers.network.sheets import AWAITING_IMPORT, BOOKS, Sheets
from ullage.readers.network.travel_table import heads_travel
from ullage.readers.network.validation import errors_of, warnings_of, with_depot
from ullage.roads.corrections import apply_times, read_corrections

_Part = TypeVar("_Part", Depot, Tank, Vehicle, Driver, Source, Order, Place, Product)


class _Strap(Struct):
    tank: Id
    depth_cm: Amount
    quantity: Amount


def load_network(folder: Path | str) -> Network:
    """Read a network folder. Raises `InputError` with the first of its errors.

    >>> network = load_network("examples/network")
    >>> len(network.tanks), network.settings.unit
    (12, 'litres')
    """
    network, problems = read_network(Path(folder))
    raise_errors(Path(folder), problems)
    return network


def raise_errors(folder: Path, problems: Problems) -> None:
    if problems.errors:
        more = len(problems.errors) - 1
        raise InputError(problems.errors[0] + (f" (and {more} more: run `ullage check {folder}`)" if more else ""))


def read_network(
    folder: Path, *, online: bool = False, progress: Progress = lambda _: None
) -> tuple[Network, Problems]:
    """The network, which is sound only if there are no errors, and every problem found.

    Only with `online` is a road server asked for the legs that the folder has not kept.
    """
    if not folder.is_dir() and not (folder.is_file() and folder.name.lower().endswith(BOOKS)):
        raise InputError(f"{folder}: no such folder; `ullage init {folder}` writes a network to start from")
    reader = _Reader(folder, online, progress)
    return reader.read(), reader.problems


class _Reader:
    def __init__(self, folder: Path, online: bool, progress: Progress) -> None:
        self._folder = folder
        self._online = online
        self._progress = progress
        self.problems = Problems()
        self._network = Network()
        self._where: dict[tuple[type, str], str] = {}
        self._stated: dict[tuple[type, str], frozenset[str]] = {}
        self._sheets = Sheets(folder)
        self._references = References(self._network)
        stated = Stated()
        try:
            stated = read_settings(folder, self._sheets.settings())
        except InputError as error:
            self.problems.errors.append(str(error))
        self._network.settings, zone = stated.settings, ZoneInfo(stated.settings.time_zone)
        self._context = CellContext(zone, stated.unit, self.problems, stated.date_order, stated.decimal)

    def read(self) -> Network:
        network, errors = self._network, self.problems.errors
        network.depots = self._parts(Depot, "depots", required=True)
        depots_whole = not errors
        network.tanks = self._parts(Tank, "tanks", required=True)
        network.vehicles = self._parts(Vehicle, "vehicles", required=True)
        network.drivers = self._parts(Driver, "drivers")
        network.sources = self._parts(Source, "sources")
        network.orders = self._parts(Order, "orders")
        network.places = self._parts(Place, "places")
        network.products = self._parts(Product, "products")
        self._references.settle()
        self._calendar()
        for tank, warning in settle_places(network, self._stated_in, listed=bool(network.places)):
            self.problems.warnings.append(f"{self._where[Tank, tank.id]}: {tank.id}: {warning}")
        network.settings = replace(network.settings, unit=self._context.unit or network.settings.unit)
        whole = not errors
        try:
            if whole:
                self._roads()
                self._strapping()
                self._corrections()
        except InputError as error:
            errors.append(str(error))
            whole = False
        settle_products(network, self._stated_in)
        network.vehicles = {k: replace(v, depot=with_depot(v, network)) for k, v in network.vehicles.items()}
        network.drivers = {k: replace(v, depot=with_depot(v, network)) for k, v in network.drivers.items()}
        network.tanks = {k: replace(v, depot=with_depot(v, network)) for k, v in network.tanks.items()}
        self._validate(whole=whole, depots_whole=depots_whole)
        self._tell(whole=whole)
        return network

    def _tell(self, *, whole: bool) -> None:
        problems = self.problems
        problems.warnings[:0] = [*misnamed(self._folder), *self._sheets.passed_over()]
        problems.notes += self._references.note()
        for part, warning in outliers(self._network) if whole else ():
            problems.warnings.append(f"{self._where[type(part), part.id]}: {part.id}: {warning}")

    def _validate(self, *, whole: bool, depots_whole: bool) -> None:
        network = self._network
        groups: tuple[dict[str, Any], ...] = (
            *(network.depots, network.tanks, network.vehicles),
            *(network.drivers, network.sources, network.orders, network.calendar),
            {name: place for name, place in network.places.items() if (Place, name) in self._where},
        )
        # A row that could not be read would make every mention of it look wrong too.
        knock_on = () if whole else ("unknown vehicle", "unknown tank", "unknown place", "unknown id", "it has no lat")
        knock_on_depots = () if depots_whole else ("unknown depot", "there are several depots")
        sound = []
        for part in (part for group in groups for part in group.values()):
            where = self._where[type(part), part.id] + ("" if isinstance(part, CalendarEntry) else f": {part.id}")
            errors = list(errors_of(part, network))
            self.problems.errors += [f"{where}: {e}" for e in errors if not e.startswith(knock_on + knock_on_depots)]
            if whole and not errors:
                sound.append((where, part))
        if not self.problems.errors:
            self._legs()
        for where, part in sound:
            self.problems.warnings += [f"{where}: {warning}" for warning in warnings_of(part, network)]

    def _parts(self, kind: type[_Part], sheet: str, *, required: bool = False) -> dict[str, _Part]:
        parts: dict[str, _Part] = {}
        errors = self.problems.errors
        before = len(errors)
        try:
            rows = read_sheet(self._sheets, sheet, kind, self._context)
            if rows is None and required:
                raise InputError(f"{self._folder}: there is no {sheet}.csv, and no workbook with a sheet {sheet!r}")
            for row in rows or ():
                if row.part.id in parts:
                    first = self._where[kind, row.part.id].rpartition(", ")[2]
                    errors.append(f"{row.where}: the id {row.part.id!r} is already in {first}")
                else:
                    parts[row.part.id], self._where[kind, row.part.id] = row.part, row.where
                    self._stated[kind, row.part.id] = row.stated
            expected_empty = sheet == "tanks" and (self._folder / AWAITING_IMPORT).exists()
            if required and not parts and len(errors) == before and not expected_empty:
                raise InputError(f"{self._folder}: there are no rows in {sheet}")
        except InputError as error:
            errors.append(str(error))
        return parts

    def _stated_in(self, part: Part) -> frozenset[str]:
        return self._stated.get((type(part), getattr(part, "id", "")), frozenset())

    def _calendar(self) -> None:
        entries, errors = self._network.calendar, self.problems.errors
        try:
            network = self._network
            names = names_of(
                network.depots, network.sources, network.places, network.tanks, network.vehicles, network.drivers
            )
            for row in read_sheet(self._sheets, "calendar", CalendarRow, self._context) or ():
                entry = replace(row.part, id=self._references.id_of(row.part.id, names)).as_entry()
                if entries.setdefault(entry.id, entry).hours != entry.hours:
                    first = self._where[CalendarEntry, entry.id].rpartition(", ")[2]
                    errors.append(f"{row.where}: {first} gives other hours for the same id and dates")
                self._where.setdefault((CalendarEntry, entry.id), row.where)
        except InputError as error:
            errors.append(str(error))

    def _roads(self) -> None:
        network = self._network
        names = names_of(network.depots, network.sources, network.places, network.tanks)
        headers = set(map(normalise_header, names.ids))

        def site_of(name: str) -> str | None:
            return site if (site := self._references.id_of(name, names)) in names.ids else None

        times, distances = (
            self._sheets.find(sheet, lambda header: header in headers or heads_travel(header))
            for sheet in ("travel", "travel_km")
        )
        network.roads = read_roads(times, distances, site_of, network.settings.speed_kmh, self._context)

    def _warn_of(self, name: str, warning: str) -> None:
        found = (self._where[kind, name] for kind in (Place, Tank, Depot, Source) if (kind, name) in self._where)
        self.problems.warnings.append(f"{next(found, self._folder)}: {name}: {warning}" if name else warning)

    def _corrections(self) -> None:
        corrections = read_corrections(self._folder)
        for name, remark in locate_all(self._folder, self._network, corrections):
            self._warn_of(name, remark)
        apply_times(self._network, corrections)

    def _legs(self) -> None:
        try:
            for name, warning in attach_legs(self._folder, self._network, online=self._online, progress=self._progress):
                self._warn_of(name, warning)
        except InputError as error:
            self.problems.errors.append(str(error))

    def _strapping(self) -> None:
        tanks, tables = self._network.tanks, defaultdict(list)
        names = names_of(tanks)
        for row in read_sheet(self._sheets, "strapping", _Strap, self._context) or ():
            if (name := self._references.id_of(row.part.tank, names)) not in tanks:
                raise InputError(f"{row.where}: unknown tank {row.part.tank!r}")
            tables[name].append((row.part.depth_cm, row.part.quantity))
        for name, table in tables.items():
            tanks[name] = replace(tanks[name], strapping=tuple(sorted(table)))
