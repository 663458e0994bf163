"""Brings `tanks.csv` up to date with a newer export, field by field, so that edits to it stand."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from ullage.errors import InputError
from ullage.files.table import table_of
from ullage.files.writing import replace_csv
from ullage.network.model import Tank
from ullage.readers.importing.customers import Values
from ullage.readers.network.cells import CellContext
from ullage.readers.network.columns import Matcher
from ullage.readers.network.rows import Sheet, fields_of
from ullage.readers.network.sheets import Sheets
from ullage.readers.network.split_columns import joined

_FILE = "tanks.csv"
_FIRST = ("name", "account", "address", "lat", "lon", "capacity")
_ALWAYS = {"lat", "lon", "capacity"}
"""Written even when empty, as the place to type them."""


@dataclass
class TankSheet:
    rows: dict[str, Values] = field(default_factory=dict)
    own_columns: dict[str, dict[str, str]] = field(default_factory=dict)
    """Those that are no field: by header, then by tank."""
    added: int = 0
    changed: int = 0

    def merge(self, new: dict[str, Values], last: dict[str, Values]) -> Iterator[str]:
        """`last` is what earlier exports said, and is brought up to date too. Yields what the user should know."""
        for name, values in new.items():
            before = last.get(name)
            last[name] = (before or {}) | values
            if name in self.rows:
                yield from self._merge_row(name, values, before or {})
            elif before is None:
                self.rows[name], self.added = dict(values), self.added + 1
            else:
                yield f"{name} was removed from {_FILE}, and stays out; add a row with its id to have it back"

    def _merge_row(self, name: str, values: Values, before: Values) -> Iterator[str]:
        row, changed = self.rows[name], False
        for column, value in values.items():
            own = row.get(column)
            if _same(value, own) or (column in before and _same(value, before[column])):
                continue
            if _same(own, before.get(column)):
                row[column], changed = value, True
            else:
                yield f"{name}: its {column} stays {own!r}, as edited, although the export now has {value!r}"
        self.changed += changed

    def write(self, folder: Path) -> None:
        used = _ALWAYS.union(*self.rows.values())
        columns = [name for name in dict.fromkeys((*_FIRST, *fields_of(Tank))) if name in used]
        rows = (
            [
                name,
                *(_cell(row.get(column)) for column in columns),
                *(own.get(name) for own in self.own_columns.values()),
            ]
            for name, row in self.rows.items()
        )
        replace_csv(folder / _FILE, ["id", *columns, *self.own_columns], rows)


def _same(one: object, other: object) -> bool:
    if isinstance(one, float | int) and isinstance(other, float | int):
        return f"{one:.9g}" == f"{other:.9g}"
    return _cell(one) == _cell(other)


def _cell(value: object) -> object:
    if isinstance(value, list | tuple):
        return ";".join(value)
    return float(f"{value:.10g}") if isinstance(value, float) else value


def read_tank_sheet(folder: Path, context: CellContext) -> TankSheet:
    """Raises `InputError` where writing it back would lose something."""
    matcher = Matcher(fields_of(Tank), "tanks")
    if not folder.is_dir() or (grid := Sheets(folder).find("tanks", matcher.expects)) is None:
        return TankSheet()
    if grid.path != folder / _FILE:
        raise InputError(f"{grid.where}: an import keeps the tanks in {_FILE}, so save them under that name alone")
    table, _ = joined(table_of(grid), fields_of(Tank))
    sheet, found = Sheet(table, Tank, matcher, context), TankSheet()
    others = [at for at in range(len(table.columns)) if at not in sheet.columns.at.values()]
    for row in sheet.records():
        values, errors = sheet.values(row)
        name = values.pop("id", "")
        errors = [error for error in errors if not error.endswith("it is empty")]
        errors += ["it has no id"] * (not name) + [f"the id {name!r} is listed twice"] * (name in found.rows)
        if errors:
            raise InputError(f"{table.path}, row {row.number}: {errors[0]}; mend it, and import again")
        found.rows[name] = msgspec.to_builtins(values)
        for at in others:
            found.own_columns.setdefault(table.columns[at] or f"column {at + 1}", {})[name] = row.cells[at]
    return found
