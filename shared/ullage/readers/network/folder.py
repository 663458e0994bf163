"""Reads a network folder."""

from collections import defaultdict
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from msgspec import Struct
from msgspec.structs import replace

from ullage.errors import InputError
from ullage.files.table import TABLE_SUFFIXES
from ullage.network.model import Amount, Depot, Driver, Id, Network, Order, Source, Tank, Vehicle
from ullage.readers.network.problems import Problems
from ullage.readers.network.roads_file import read_roads
from ullage.readers.network.rows import Context, read_rows
from ullage.readers.network.settings_file import read_settings
from ullage.readers.network.validation import errors_of, warnings_of, with_depot

_Part = TypeVar("_Part", Depot, Tank, Vehicle, Driver, Source, Order)


class _Strap(Struct):
    tank: Id
    depth_cm: Amount
    quantity: Amount


def load_network(folder: Path) -> Network:
    """Raises `InputError` with the first of its errors."""
    network, problems = read_network(folder)
    raise_errors(folder, problems)
    return network


def raise_errors(folder: Path, problems: Problems) -> None:
    if problems.errors:
        more = len(problems.errors) - 1
        raise InputError(problems.errors[0] + (f" (and {more} more: run `ullage check {folder}`)" if more else ""))


def read_network(folder: Path) -> tuple[Network, Problems]:
    """The network, which is sound only if there are no errors, and every problem found."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; `ullage init {folder}` writes a network to start from")
    reader = _Reader(folder)
    return reader.read(), reader.problems


class _Reader:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.problems = Problems()
        self._network = Network()
        self._where: dict[tuple[type, str], str] = {}
        unit_stated = False
        try:
            self._network.settings, unit_stated = read_settings(folder)
        except InputError as error:
            self.problems.errors.append(str(error))
        settings = self._network.settings
        self._context = Context(ZoneInfo(settings.time_zone), settings.unit if unit_stated else None, self.problems)

    def read(self) -> Network:
        network, errors = self._network, self.problems.errors
        network.depots = self._parts(Depot, "depots", required=True)
        depots_whole = not errors
        network.tanks = self._parts(Tank, "tanks", required=True)
        network.vehicles = self._parts(Vehicle, "vehicles", "trucks", required=True)
        network.drivers = self._parts(Driver, "drivers")
        network.sources = self._parts(Source, "sources")
        network.orders = self._parts(Order, "orders")
        network.settings = replace(network.settings, unit=self._context.unit or network.settings.unit)
        whole = not errors
        try:
            if whole:
                self._roads()
                self._strapping()
        except InputError as error:
            errors.append(str(error))
            whole = False
        self._settle_products()
        network.vehicles = {k: replace(v, depot=with_depot(v, network)) for k, v in network.vehicles.items()}
        network.drivers = {k: replace(v, depot=with_depot(v, network)) for k, v in network.drivers.items()}
        network.tanks = {k: replace(v, depot=with_depot(v, network)) for k, v in network.tanks.items()}
        self._validate(whole=whole, depots_whole=depots_whole)
        return network

    def _validate(self, *, whole: bool, depots_whole: bool) -> None:
        network = self._network
        groups: tuple[dict[str, Any], ...] = (
            *(network.depots, network.tanks, network.vehicles),
            *(network.drivers, network.sources, network.orders),
        )
        # A row that could not be read would make every mention of it look wrong too.
        knock_on = () if whole else ("unknown vehicle", "unknown tank", "it has no lat")
        knock_on_depots = () if depots_whole else ("unknown depot", "there are several depots")
        for part in (part for group in groups for part in group.values()):
            where = f"{self._where[type(part), part.id]}: {part.id}"
            errors = list(errors_of(part, network))
            self.problems.errors += [f"{where}: {e}" for e in errors if not e.startswith(knock_on + knock_on_depots)]
            if whole and not errors:
                self.problems.warnings += [f"{where}: {warning}" for warning in warnings_of(part, network)]

    def _find(self, *stems: str) -> Path | None:
        names = {stem + suffix for stem in stems for suffix in TABLE_SUFFIXES}
        found = sorted(path for path in self._folder.iterdir() if path.name.lower() in names)
        if len(found) > 1:
            raise InputError(f"{self._folder}: both {found[0].name} and {found[1].name} are there; keep one")
        return found[0] if found else None

    def _parts(self, kind: type[_Part], *stems: str, required: bool = False) -> dict[str, _Part]:
        parts: dict[str, _Part] = {}
        errors = self.problems.errors
        before = len(errors)
        try:
            path = self._find(*stems)
            if path is None and required:
                raise InputError(f"{self._folder}: there is no {stems[0]}.csv")
            id_headers = tuple(stem.removesuffix("s") + end for stem in stems for end in ("", "_id"))
            for row in read_rows(path, kind, self._context, id_headers) if path else []:
                if row.part.id in parts:
                    first = self._where[kind, row.part.id].rpartition(", ")[2]
                    errors.append(f"{row.where}: the id {row.part.id!r} is already in {first}")
                else:
                    parts[row.part.id], self._where[kind, row.part.id] = row.part, row.where
            if required and not parts and len(errors) == before:
                raise InputError(f"{path}: there are no rows")
        except InputError as error:
            errors.append(str(error))
        return parts

    def _roads(self) -> None:
        network = self._network
        if times := self._find("travel", "travel_minutes", "matrix"):
            sites = {*network.depots, *network.sources, *network.tanks}
            network.roads = read_roads(times, self._find("travel_km"), sites, network.settings.speed_kmh)

    def _strapping(self) -> None:
        tanks, path = self._network.tanks, self._find("strapping")
        tables = defaultdict(list)
        for row in read_rows(path, _Strap, self._context) if path else []:
            if row.part.tank not in tanks:
                raise InputError(f"{row.where}: unknown tank {row.part.tank!r}")
            tables[row.part.tank].append((row.part.depth_cm, row.part.quantity))
        for name, table in tables.items():
            tanks[name] = replace(tanks[name], strapping=tuple(sorted(table)))

    def _settle_products(self) -> None:
        """Case does not count. Where all tanks name one product, so do trucks that name none; and conversely."""
        network, spellings = self._network, dict[str, str]()

        def spelt(product: str) -> str:
            return spellings.setdefault(product.casefold(), product)

        of_trucks = {spelt(truck.product) for truck in network.vehicles.values()}
        of_tanks = {spelt(tank.product) for tank in network.tanks.values()}
        for_trucks, for_tanks = (min(named) if len(named) == 1 else "" for named in (of_tanks, of_trucks))
        network.vehicles = {k: replace(v, product=spelt(v.product) or for_trucks) for k, v in network.vehicles.items()}
        network.tanks = {k: replace(v, product=spelt(v.product) or for_tanks) for k, v in network.tanks.items()}
        network.sources = {k: replace(v, products=tuple(map(spelt, v.products))) for k, v in network.sources.items()}
