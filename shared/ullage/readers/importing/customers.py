"""Reads lists of customers into rows of `tanks.csv`. Nothing is refused for what a row lacks."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import msgspec

from ullage.errors import InputError
from ullage.files.grid import CellGrid
from ullage.files.ids import Names, plain_id
from ullage.files.table import Row, Table, normalise_header, table_of
from ullage.files.values import number_reader, time_reader
from ullage.network.model import Tank
from ullage.readers.network.cells import CellContext
from ullage.readers.network.columns import Matcher
from ullage.readers.network.rows import Sheet, fields_of
from ullage.readers.network.split_columns import joined

Values = dict[str, Any]
"""By field, for the cells that are not empty."""
IGNORED = "ignore"
CHOICES = (*fields_of(Tank), "postcode", "town", "coordinates", "automatic", "usage_per_year", IGNORED)
"""What a column can be said to be."""
_TYPES = {one.name: one.type for one in msgspec.structs.fields(Tank)}
_LAST_DELIVERY = re.compile(r"last_?(del|fill|drop)")
_AMOUNT = re.compile(r"gal|qty|quantity|lit|volume|units")


class Understood(msgspec.Struct):
    file: str
    column: str
    field: str | None
    """None for one that is not used."""
    examples: list[str]


@dataclass
class Customers:
    rows: dict[str, Values] = field(default_factory=dict)
    columns: list[Understood] = field(default_factory=list)
    last_deliveries: dict[str, tuple[datetime, float]] = field(default_factory=dict)


def read_customers(
    grids: list[CellGrid], context: CellContext, chosen: Mapping[str, str], remembered: Mapping[str, str]
) -> Customers:
    """A later list adds to an earlier one's tanks, and wins where they differ.

    `chosen` and `remembered` give the field of a header. Only a chosen header must be in one of the lists.
    """
    tables = [table_of(grid) for grid in grids]
    headers = {normalise_header(header) for table in tables for header in table.columns}
    for header, name in chosen.items():
        if name not in CHOICES:
            raise InputError(f"--column: {name!r} is no column of tanks.csv; use one of {', '.join(CHOICES)}")
        if normalise_header(header) not in headers:
            raise InputError(f"--column: no list of customers has a column {header!r}")
    found, every = Customers(), [*remembered.items(), *chosen.items()]
    for table in tables:
        if not chosen:  # --column may name one of the columns that would be joined
            table, joins = joined(table, fields_of(Tank))
            context.problems.notes += joins
        context.problems.notes += table.notices
        _read(table, context, {normalise_header(header): name for header, name in every}, found)
    return found


def _read(table: Table, context: CellContext, chosen: Mapping[str, str], found: Customers) -> None:
    given = [chosen.get(normalise_header(header), header) for header in table.columns]
    renamed = replace(table, columns=["" if name == IGNORED else name for name in given])
    sheet, notes = Sheet(renamed, Tank, Matcher(fields_of(Tank), "tanks"), context), context.problems.notes
    if "id" not in sheet.columns.at:
        raise InputError(f"{table.path}: no column names the tank; say which with --column 'HEADER=id'")
    last = _last_delivery(table, context)
    fields = {at: name for name, at in reversed(sheet.columns.at.items())} | dict.fromkeys(
        last.columns, "last delivery"
    )
    sheet.tell([at for at, name in enumerate(given) if name == IGNORED or at in last.columns])
    for at, header in enumerate(table.columns):
        examples = list(dict.fromkeys(row.cells[at] for row in table.rows[:200] if row.cells[at]))[:3]
        found.columns.append(Understood(table.path, header, fields.get(at), examples))

    earlier, seen = Names(found.rows), Counter[str]()
    for row in sheet.records():
        values, errors = sheet.values(row)
        errors += _unfit(values)
        name = plain_id(values.pop("id", ""))
        if not name:
            notes.append(f"{table.path}, row {row.number}: passed over, since it names no tank")
            continue
        seen[name] += 1
        if seen[name] > 1:
            notes.append(f"{table.path}, row {row.number}: {name} is listed again, so this tank is {name}-{seen[name]}")
            name = f"{name}-{seen[name]}"
        notes += [f"{table.path}, row {row.number}: {name}: {error}; the cell is left empty" for error in errors]
        name = earlier.find(name) or name
        found.rows.setdefault(name, {}).update(msgspec.to_builtins(values))
        if delivery := last.of(row):
            found.last_deliveries[name] = delivery


def _unfit(values: Values) -> Iterator[str]:
    """Takes out the values that no tank may have, such as a size of 0, and says which."""
    for name, value in list(values.items()):
        try:
            msgspec.convert(value, _TYPES[name])
        except msgspec.ValidationError:
            yield f"{name} cannot be {str(values.pop(name))[:60]!r}"


class _LastDelivery:
    """The date and quantity of a customer's last delivery, where the list has both."""

    def __init__(self, table: Table, columns: tuple[int, ...], context: CellContext) -> None:
        self.columns = columns
        if columns:
            cells = (row.cells[columns[0]] for row in table.rows)
            self._time = time_reader(filter(None, cells), date_order=context.date_order, zone=context.zone)
            self._quantity = number_reader(table, columns[1])

    def of(self, row: Row) -> tuple[datetime, float] | None:
        with suppress(InputError):
            if self.columns and all(row.cells[at] for at in self.columns):
                return self._time(row.cells[self.columns[0]]), self._quantity(row.cells[self.columns[1]])
        return None


def _last_delivery(table: Table, context: CellContext) -> _LastDelivery:
    headers = list(enumerate(map(normalise_header, table.columns)))
    dates = [at for at, header in headers if _LAST_DELIVERY.match(header) and not _AMOUNT.search(header)]
    amounts = [at for at, header in headers if header.startswith("last") and _AMOUNT.search(header)]
    return _LastDelivery(table, (dates[0], amounts[0]) if dates and amounts else (), context)
