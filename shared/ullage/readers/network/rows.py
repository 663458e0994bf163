"""A table of the network as typed rows."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import accumulate, islice, takewhile
from typing import Any, Generic, TypeVar

import msgspec
from msgspec import inspect

from ullage.errors import InputError
from ullage.files.ids import is_month, is_total, total_of
from ullage.files.measures import is_bare_unit, unit_in, unit_in_footnote
from ullage.files.numbers import AmbiguousError, rough_number
from ullage.files.reports import flattened, has_total
from ullage.files.table import Row, Table, table_of
from ullage.files.vocabulary import cell_sense, header_sense, yes_or_no
from ullage.files.weekly_hours import parse_hours
from ullage.readers.network.cells import USAGES, CellContext, Cells, Quantity, Reader, hemisphere_column
from ullage.readers.network.columns import Columns, Matcher
from ullage.readers.network.problems import Problems
from ullage.readers.network.sheets import Sheets
from ullage.readers.network.split_columns import joined

_Kind = TypeVar("_Kind", bound=msgspec.Struct)
_ROWS_TRIED = 50


@dataclass(frozen=True)
class Located(Generic[_Kind]):
    part: _Kind
    where: str
    """File and row."""
    stated: frozenset[str] = frozenset()
    """The fields whose cells were not empty."""


def fields_of(kind: type[msgspec.Struct]) -> dict[str, inspect.Field]:
    struct = inspect.type_info(kind)
    assert isinstance(struct, inspect.StructType)
    return {field.encode_name: field for field in struct.fields if field.name != "strapping"}


def read_sheet(sheets: Sheets, name: str, kind: type[_Kind], context: CellContext) -> list[Located[_Kind]] | None:
    """The rows that are sound; what is wrong with the others goes to the context's problems. None for no such sheet."""
    fields = fields_of(kind)
    matcher = Matcher(fields, name)
    if (grid := sheets.find(name, matcher.expects)) is None:
        return None
    table = table_of(flattened(grid) if name == "strapping" else grid)
    table, joins = joined(_without_footnotes(table), fields)
    context.problems.warnings += table.notices
    context.problems.notes += joins
    sheet = Sheet(table, kind, matcher, context, active_only=True)
    if absent := [name for name, field in fields.items() if field.required and name not in sheet.columns.at]:
        raise InputError(
            f"{table.path}: there is no column {' or '.join(absent)}; found {', '.join(table.columns[:40])}"
        )
    sheet.tell()
    found = []
    for row in sheet.records():
        where = f"{table.path}, row {row.number}"
        values, errors = sheet.values(row)
        context.problems.errors += [f"{where}: {error}" for error in errors]
        if not errors:
            try:
                found.append(Located(msgspec.convert(values, kind), where, frozenset(values)))
            except msgspec.ValidationError as error:
                context.problems.errors.append(f"{where}: {explain(error, values)}")
    return found


def _without_footnotes(table: Table) -> Table:
    """A last line that states the unit, such as `All capacities in gallons`, counts as a title."""
    rows, title = list(table.rows), list(table.title)
    while rows and len(cells := list(filter(None, rows[-1].cells))) == 1 and unit_in_footnote(cells):
        title += cells
        rows.pop()
    return replace(table, rows=rows, title=title)


class Sheet:
    """A table whose columns have been matched to the fields of one kind of part."""

    def __init__(
        self,
        table: Table,
        kind: type[msgspec.Struct],
        matcher: Matcher,
        context: CellContext,
        *,
        active_only: bool = False,
    ) -> None:
        """With `active_only`, rows that are marked as cancelled or out of use are no records."""
        self._table, self._matcher, self._context = table, matcher, context
        self._fields = fields_of(kind)
        required = [name for name, field in self._fields.items() if field.required or name == "capacity"]
        self.columns: Columns = matcher.match(table, self._would_do, required)
        if "address" not in self.columns.at:
            self.columns.at = {name: at for name, at in self.columns.at.items() if name not in ("postcode", "town")}
        if "unit" not in self.columns.at and (units := self._unit_column()) is not None:
            self.columns.at["unit"] = units
            self.columns.guessed.add("unit")
        self._site = self._site_column()
        self._status = self._status_columns() if active_only else []
        cells = Cells(table, self.columns.at, context)
        # The capacity comes first: its size tells the decimal mark, and its unit may be the network's.
        order = sorted(self.columns.at.items(), key=lambda column: column[0] != "capacity")
        self._readers: dict[str, Reader] = {name: cells.reader(name, self._type(name), at) for name, at in order}

    def _type(self, name: str) -> inspect.Type | None:
        return self._fields[name].type if name in self._fields else None

    def _would_do(self, name: str, at: int) -> bool:
        """A header that only resembles a field's must also have cells that suit it."""
        rows = [row for row in self._table.rows[:_ROWS_TRIED] if row.cells[at]]
        trial = CellContext(
            self._context.zone, None, Problems(), self._context.date_order or "dmy", self._context.decimal or "."
        )
        failures = 0
        for row in rows:
            try:
                value = Cells(self._table, {}, trial).reader(name, self._type(name), at)(row)
                if name in ("hours", "shift"):
                    parse_hours(value)
                failures += name == "unit" and not unit_in(value)
            except AmbiguousError:
                continue
            except InputError as error:
                failures += (
                    "afternoon" not in str(error) and "fraction" not in str(error) and "east or west" not in str(error)
                )
        return 2 * failures <= len(rows) and (failures < len(rows) or not rows)

    def _unit_column(self) -> int | None:
        """Whatever its header, a column of nothing but units to the right of the quantity says what that is in."""
        at = self.columns.at.get("capacity", self.columns.at.get("quantity", len(self._table.columns))) + 1
        if at >= len(self._table.columns) or at in self.columns.at.values():
            return None
        cells = {row.cells[at] for row in self._table.rows} - {""}
        return at if cells and all(is_bare_unit(cell) or cell == "L" for cell in cells) else None

    def _status_columns(self) -> list[int]:
        """Those that mark some row as cancelled or out of use."""
        return [
            at
            for at, sense in enumerate(map(header_sense, self._table.columns))
            if at not in self.columns.at.values()
            and "id" in self._fields
            and sense.has("status", "valid", "void")
            and sense.only("status", "valid", "void", "order", "tank", "vehicle", "customer", "driver")
            and any(self._is_struck(at, cell) for cell in {row.cells[at] for row in self._table.rows})
        ]

    def _is_struck(self, at: int, cell: str) -> bool:
        header, is_order = header_sense(self._table.columns[at]), "latest" in self._fields
        if header.has("void"):
            return yes_or_no(cell) is True
        if header.has("valid"):
            # Under "Active" a no strikes the row out, but under "Completed" a yes does.
            return yes_or_no(cell) is cell_sense(self._table.columns[at]).has("arrived")
        return cell_sense(cell).only("void", "inactive", *(("arrived",) if is_order else ()))

    def _site_column(self) -> int | None:
        """Where each site numbers its tanks from 1, a tank's id is its site's and its own."""
        if "id" not in self.columns.at or "fill_limit" not in self._fields or "capacity" not in self._fields:
            return None
        own, rows = self.columns.at["id"], self._table.rows
        if len({row.cells[own] for row in rows}) == len(rows) or not all(
            len(row.cells[own]) <= 2 or row.cells[own].lower().startswith("tank") or has_total(row.cells)
            for row in rows
        ):
            return None
        sites = (
            at
            for at, header in enumerate(self._table.columns)
            if at != own and header_sense(header).has("site", "customer", "place")
        )
        return next((at for at in sites if len({(row.cells[at], row.cells[own]) for row in rows}) == len(rows)), None)

    def tell(self, also_used: Collection[int] = ()) -> None:
        """What was guessed, and which columns are not used."""
        table, problems, at = self._table, self._context.problems, self.columns.at
        hemispheres = (hemisphere_column(table, at[name]) for name in ("lat", "lon") if name in at)
        used = [column for column in (self._site, *self._status, *hemispheres, *also_used) if column is not None]
        problems.warnings += self._matcher.unused(table, self.columns, used)
        if guessed := [f"{name} from {table.columns[at[name]]!r}" for name in at if name in self.columns.guessed]:
            problems.notes.append(f"{table.path}: {', '.join(guessed)}")
        if self._site is not None:
            problems.notes.append(
                f"{table.path}: tank numbers repeat, so each id starts with its {table.columns[self._site]!r}"
            )
        if self._usable:
            problems.notes.append(f"{table.path}: a usable size is what a fill leaves, so the fill limit is 100 %")

    @property
    def _usable(self) -> bool:
        at = self.columns.at
        stated = "capacity" in at and header_sense(self._table.columns[at["capacity"]]).has("usable")
        return stated and "fill_limit" in self._fields and "fill_limit" not in at

    def records(self) -> list[Row]:
        """Without totals and the names of periods. A filling station called Total has a position."""
        at, kept, seen = self.columns.at, list[Row](), set[str]()
        key = at.get("id", at.get("tank"))
        for row in self._table.rows:
            name = row.cells[key] if key is not None else ""
            placed = any(row.cells[at[column]] for column in ("lat", "coordinates", "address") if column in at)
            period = "capacity" in self._fields and is_month(name) and len(name) > 3
            total = is_total(name) or total_of(name) in seen if name else key is not None and has_total(row.cells)
            if (not name or cell_sense(name).has("total")) and self._is_sum(row, kept):
                # A sum of all columns has a latitude too.
                total, placed = True, placed and not is_total(name)
            if struck := [column for column in self._status if self._is_struck(column, row.cells[column])]:
                cause = f"{self._table.columns[struck[0]]!r} is {row.cells[struck[0]]!r}"
                self._context.problems.warnings.append(f"{self._table.path}, row {row.number}: passed over, as {cause}")
            elif (
                (total or period)
                and not placed
                and (not name or "capacity" in self._fields or "quantity" in self._fields)
            ):
                what = "the name of a period" if period else "a total"
                self._context.problems.warnings.append(f"{self._table.path}, row {row.number}: passed over, as {what}")
            else:
                kept.append(row)
                seen.update(row.cells[:6])
        return kept

    def _is_sum(self, row: Row, above: list[Row]) -> bool:
        """Whether a row's capacity is the sum of two or more rows just above it."""
        if (at := self.columns.at.get("capacity")) is None or not (own := rough_number(row.cells[at])):
            return False
        sums = accumulate(rough_number(other.cells[at]) or 0.0 for other in reversed(above))
        return own in takewhile(own.__ge__, islice(sums, 1, None))

    def values(self, row: Row) -> tuple[dict[str, Any], list[str]]:
        """A row's values by field, without the empty cells, and its errors."""
        values: dict[str, Any] = {}
        errors = []
        for name, read in self._readers.items():
            try:
                if (value := read(row)) is not None:
                    values[name] = value
                elif name in self._fields and self._fields[name].required:
                    raise InputError("it is empty")
            except InputError as error:
                errors.append(f"{self._table.columns[self.columns.at[name]]}: {error}")
        if self._site is not None and "id" in values:
            values["id"] = f"{row.cells[self._site]}/{values['id']}"
        if self._usable:
            values["fill_limit"] = 100.0
        return _folded(values), errors


def _folded(values: dict[str, Any]) -> dict[str, Any]:
    """Moves the values of helper columns, such as `coordinates` or `postcode`, into the fields that they serve."""
    if "coordinates" in values:
        values["lat"], values["lon"] = values.pop("coordinates")
    for name in USAGES.keys() & values.keys() - {"usage_per_day"}:
        values.setdefault("usage_per_day", values.pop(name) / USAGES[name])
    if "automatic" in values:
        values.setdefault("call_in", not values.pop("automatic"))
    town = " ".join(filter(None, (values.pop("postcode", ""), values.pop("town", ""))))
    if town and town.casefold() not in values.get("address", town).casefold():
        values["address"] += f", {town}"
    values.pop("unit", None)
    for name, value in values.items():
        if isinstance(value, Quantity):
            values[name] = 100 * value / values["capacity"] if values.get("capacity") else float(value)
    return values


def explain(error: msgspec.ValidationError, values: dict[str, Any]) -> str:
    """A type error in the words of someone who keeps a spreadsheet."""
    message, _, place = str(error).partition(" - at `$.")
    name = place.rstrip("`")
    message = re.sub(r"Expected `(float|int)`, got `str`", "it must be a number, without quotes", message)
    message = re.sub(r"Expected `(float|int)`", "it must be", message).replace("Invalid enum value", "unknown value")
    message = "it must be text on one line" if "matching regex" in message else message
    return f"{name} is {str(values[name])[:60]!r}: {message}" if name in values else f"{name}: {message}".lstrip(": ")
