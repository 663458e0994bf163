"""A table of the folder as typed rows: headers are matched to fields, and cells converted to the fields' types."""

import difflib
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec
from msgspec import inspect

from ullage.base import units
from ullage.errors import InputError
from ullage.files.table import Table, normalise_header, read_table
from ullage.files.values import is_missing, number_reader, time_reader
from ullage.readers.network.problems import Problems

_Kind = TypeVar("_Kind", bound=msgspec.Struct)

_ALIASES = {
    "lat": ("latitude",),
    "lon": ("longitude", "lng", "long"),
    "capacity": ("tank_capacity", "size", "tank_size"),
    "name": ("customer", "customer_name"),
    "depot": ("depot_id",),
    "tank": ("tank_id",),
    "product": ("fuel", "fuel_type"),
    "hours": ("opening_hours",),
    "vehicles": ("trucks", "access"),
    "min_drop": ("smallest_drop", "minimum_drop"),
    "usage_per_day": ("daily_usage",),
    "device": ("device_id", "dev_eui"),
}
_QUANTITIES = (
    "compartments",
    "capacity",
    "unusable",
    "usage_per_day",
    "min_drop",
    "pump_per_minute",
    "initial_load",
    "quantity",
)
_PERCENTAGES = ("fill_limit", "refill_point")
_IN_MILES = {"cost_per_mile": ("cost_per_km", 1 / units.KM_PER_MILE)}
_GROUPED = r"[1-9]\d?[ ,.'\u00a0]\d{3}"
_YES = ("yes", "y", "true", "1", "x")
_NO = ("no", "n", "false", "0")


@dataclass(frozen=True)
class Located(Generic[_Kind]):
    part: _Kind
    where: str
    """File and row."""
    stated: frozenset[str] = frozenset()
    """The fields whose cells were not empty."""


@dataclass
class Context:
    zone: tzinfo
    unit: str | None
    """None until the settings or a header such as `capacity (gal)` name it."""
    problems: Problems


def read_rows(
    path: Path, kind: type[_Kind], context: Context, id_headers: tuple[str, ...] = ()
) -> list[Located[_Kind]]:
    """The rows that are sound; what is wrong with the others goes to the context's problems."""
    struct = inspect.type_info(kind)
    assert isinstance(struct, inspect.StructType)
    fields = {field.encode_name: field for field in struct.fields if field.name != "strapping"}
    names = {alias: name for name in fields for alias in (name, *_ALIASES.get(name, ()))}
    names |= dict.fromkeys(id_headers, "id")
    table = read_table(path, expect=names)
    context.problems.warnings += table.notices
    columns = _match_columns(table, names, context)
    if absent := [name for name, field in fields.items() if field.required and name not in columns]:
        raise InputError(f"{path}: there is no column {' or '.join(absent)}; found {', '.join(table.columns)}")
    readers = {name: _reader(fields[name].type, table, at, scale, context) for name, (at, scale) in columns.items()}
    found = []
    for row in table.rows:
        where, values, errors = f"{path}, row {row.number}", {}, []
        for name, (at, _) in columns.items():
            try:
                if (value := readers[name](row.cells[at])) is not None:
                    values[name] = _checked(name, value)
                elif fields[name].required:
                    raise InputError("it is empty")
            except InputError as error:
                errors.append(f"{where}: {table.columns[at]}: {error}")
        if not errors:
            try:
                found.append(Located(msgspec.convert(values, kind), where, frozenset(values)))
            except msgspec.ValidationError as error:
                errors.append(f"{where}: {explain(error, values)}")
        context.problems.errors += errors
    return found


def explain(error: msgspec.ValidationError, values: dict[str, Any]) -> str:
    """A type error in the words of someone who keeps a spreadsheet."""
    message, _, place = str(error).partition(" - at `$.")
    name = place.rstrip("`")
    message = re.sub(r"Expected `(float|int)`, got `str`", "it must be a number, without quotes", message)
    message = re.sub(r"Expected `(float|int)`", "it must be", message).replace("Invalid enum value", "unknown value")
    message = "it must be text on one line" if "matching regex" in message else message
    return f"{name} is {str(values[name])[:60]!r}: {message}" if name in values else f"{name}: {message}".lstrip(": ")


def _checked(name: str, value: Any) -> Any:
    if name in _PERCENTAGES and 0 < value <= 1:
        raise InputError(f"{value:g} looks like a fraction; write it in percent, as {value * 100:g}")
    return value


def _match_columns(table: Table, names: dict[str, str], context: Context) -> dict[str, tuple[int, float]]:
    """Per field, its column and what to multiply its numbers by."""
    columns: dict[str, tuple[int, float]] = {}
    for at, written in enumerate(table.columns):
        header = normalise_header(written)
        name, scale = _field_of(header, names, context)
        if name is None:
            if close := difflib.get_close_matches(header, names, 1, 0.8):
                context.problems.warnings.append(f"{table.path}: column {written!r} is not used; is it {close[0]}?")
            elif written:
                context.problems.warnings.append(f"{table.path}: column {written!r} is not used")
        elif name in columns and name not in (header, normalise_header(table.columns[columns[name][0]])):
            raise InputError(f"{table.path}: both {table.columns[columns[name][0]]!r} and {written!r} could be {name}")
        elif name in columns and header == normalise_header(table.columns[columns[name][0]]):
            raise InputError(f"{table.path}: there are two columns {written!r}")
        elif name not in columns or header == name:
            columns[name] = at, scale
    return columns


def _field_of(header: str, names: dict[str, str], context: Context) -> tuple[str | None, float]:
    if header in names:
        return names[header], 1.0
    if header in _IN_MILES and _IN_MILES[header][0] in names:
        return _IN_MILES[header]
    for stem, name in names.items():
        suffix = header.removeprefix(f"{stem}_").removeprefix("in_") if header.startswith(f"{stem}_") else ""
        if name in _PERCENTAGES and suffix in ("percent", "pct"):
            return name, 1.0
        if name in _QUANTITIES and units.is_unit(suffix):
            context.unit = context.unit or units.unit_name(suffix)
            return name, units.factor(suffix, context.unit)
    return None, 1.0


def _reader(kind: inspect.Type, table: Table, column: int, scale: float, context: Context) -> Callable[[str], Any]:
    """Gives None for a cell that says nothing."""
    if isinstance(kind, inspect.UnionType):
        kind = next(option for option in kind.types if not isinstance(option, inspect.NoneType))
    match kind:
        case inspect.FloatType():
            number = number_reader(table, column)
            return lambda cell: None if is_missing(cell) else number(cell) * scale
        case inspect.DateTimeType():
            time = time_reader([row.cells[column] for row in table.rows], date_order=None, zone=context.zone)
            return lambda cell: None if is_missing(cell) else time(cell)
        case inspect.DateType():
            day = time_reader([row.cells[column] for row in table.rows], date_order=None, zone=context.zone)
            return lambda cell: None if is_missing(cell) else day(cell).astimezone(context.zone).date()
        case inspect.VarTupleType(item_type=inspect.FloatType()):
            return lambda cell: [size * scale for size in _sizes(cell)] or None
        case inspect.BoolType():
            return _yes_or_no
        case inspect.VarTupleType():
            return lambda cell: [part.strip() for part in re.split(r"[;,|]", cell) if part.strip()] or None
        case inspect.LiteralType():
            return lambda cell: normalise_header(cell) or None
    return lambda cell: " ".join(cell.split()) or None


def _sizes(cell: str) -> list[float]:
    """Whole numbers may group their thousands: 17,000; 6.000; 10 000."""
    parts = [part.strip() for part in re.split(r"[;|/+]", cell) if part.strip()]
    if len(parts) == 1 and not re.fullmatch(_GROUPED, parts[0]) and re.fullmatch(r"\d{3,}(?:[ ,]+\d{3,})+", parts[0]):
        parts = re.split(r"[ ,]+", parts[0])
    try:
        return [float(re.sub(r"\D", "", p) if re.fullmatch(_GROUPED, p) else p.replace(",", ".")) for p in parts]
    except ValueError:
        raise InputError(f"{cell!r} is not a list of sizes; write it like 17000;6000;10000") from None


def _yes_or_no(cell: str) -> bool | None:
    if cell and cell.lower() not in (*_YES, *_NO):
        raise InputError(f"{cell!r} is neither yes nor no")
    return cell.lower() in _YES if cell else None
