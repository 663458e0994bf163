"""From the cells of a network's sheet to the values of its fields, in the fields' own units."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import Any

from msgspec import inspect

from ullage.base import units
from ullage.errors import InputError
from ullage.files.coordinates import coordinate, position
from ullage.files.ids import plain_id
from ullage.files.measures import (
    CENTIMETRES,
    SMALL_UNITS,
    duration_seconds,
    fraction,
    is_quantity,
    quantity_factor,
    split_unit,
    standard_unit,
    strange_unit,
    typed_reading,
    unit_in,
    unit_in_footnote,
    unit_in_title,
    without_about,
)
from ullage.files.numbers import NumberReader, is_missing, mark_by_size
from ullage.files.table import Row, Table
from ullage.files.times import TimeReader, is_day_alone
from ullage.files.values import bare_numbers, column_mark, table_mark
from ullage.files.vocabulary import cell_sense, header_sense, normalise_header, terms, words_of, yes_or_no
from ullage.files.zones import zone_in
from ullage.readers.network.problems import Problems

Reader = Callable[[Row], Any]
"""Gives None for a cell that says nothing."""

USAGES = {"usage_per_day": 1.0, "usage_per_week": 7.0, "usage_per_month": 365.25 / 12, "usage_per_year": 365.25}
"""The days that each of these columns covers."""
_PERIODS = {"daily": 1.0, "day": 1.0, "weekly": 7.0, "monthly": 365.25 / 12, "yearly": 365.25, "year": 365.25}
_QUANTITIES = (
    *("compartments", "capacity", "unusable", *USAGES),
    *("min_drop", "pump_per_minute", "initial_load", "quantity", "delivered"),
)
_PERCENTAGES = ("fill_limit", "refill_point")
_LEAST_CAPACITY = 60.0
_GROUPED = r"[1-9]\d?[ ,.'\u00a0]\d{3}"
_SHAPES = ("horizontal_cylinder", "sphere", "oval", "upright")
_PER_MINUTE = {"gpm": "gallons", "lpm": "litres"}


@dataclass
class CellContext:
    zone: tzinfo
    unit: str | None
    """None until the settings, a header such as `capacity (gal)` or a cell name it."""
    problems: Problems
    date_order: str | None = None
    decimal: str | None = None


class Quantity(float):
    """Given for a field that is in percent of the capacity."""


class Cells:
    def __init__(self, table: Table, columns: dict[str, int], context: CellContext) -> None:
        self._table, self._columns, self._context = table, columns, context
        self._sized_mark: str | None = None

    def reader(self, name: str, kind: inspect.Type | None, at: int) -> Reader:
        """`kind` is None for a column that is no field of its own."""
        if isinstance(kind, inspect.UnionType):
            kind = next(option for option in kind.types if not isinstance(option, inspect.NoneType))
        header = self._table.columns[at]
        if name in ("lat", "lon"):
            return self._coordinate(name, at)
        if name in _QUANTITIES and not isinstance(kind, inspect.VarTupleType):
            return self._quantity(name, at)
        read = self._of_text(name, kind, at, header)
        texts = isinstance(kind, inspect.StrType | inspect.LiteralType) or (kind is None and name != "coordinates")
        listed = isinstance(kind, inspect.VarTupleType) and name != "compartments"
        blank = (lambda cell: not cell) if texts or listed else is_missing
        return lambda row: None if blank(row.cells[at]) else read(row.cells[at])

    def _of_text(self, name: str, kind: inspect.Type | None, at: int, header: str) -> Callable[[str], Any]:
        match kind:
            case inspect.FloatType():
                return self._measure(name, at)
            case inspect.DateTimeType() | inspect.DateType():
                return self._time(name, at, whole_day=isinstance(kind, inspect.DateType))
            case inspect.VarTupleType(item_type=inspect.FloatType()):
                return lambda cell: self._sizes(cell, header)
            case inspect.VarTupleType():
                return lambda cell: [part.strip() for part in re.split(r"[;,|\n]", cell) if part.strip()] or None
            case inspect.BoolType():
                return lambda cell: _answer(name, cell)
            case inspect.LiteralType():
                shapes = _SHAPES if name == "shape" else ()
                return lambda cell: _choice(cell, kind.values, shapes)
        if name == "coordinates":
            return lambda cell: position(cell, header)
        if name == "automatic":
            return lambda cell: _answer(name, cell)
        if name in ("hours", "shift"):
            return lambda cell: " ".join(re.sub(r"(?<![;,])\s*\n", "; ", cell).split())
        return _id if name == "id" else lambda cell: " ".join(cell.split()) or None

    def _number(self, at: int, name: str = "", unit: str | None = None) -> NumberReader:
        table, context = self._table, self._context

        def settle() -> str | None:
            if mark := context.decimal or column_mark(table, at):
                return mark
            cells = list(bare_numbers(row.cells[at] for row in table.rows))
            if name in ("capacity", "quantity", "min_drop", "initial_load", "usage_per_year") and unit in SMALL_UNITS:
                # Coordinates are often pasted in with points, whatever the sheet's own mark.
                mark = (
                    mark_by_size(cells, least=_LEAST_CAPACITY, most=None)
                    if name == "capacity" or table.separator != "," or any("," in cell for cell in cells)
                    else None
                )
                if mark and mark != table_mark(table, at):
                    context.problems.notes.append(
                        f"{table.path}: in {table.columns[at]!r}, a mark before three digits sets off the thousands"
                    )
                self._sized_mark = self._sized_mark or mark
            return mark or self._sized_mark or table_mark(table, at)

        advice = 'write it without the mark, or set decimal = "point" or "comma" in network.toml'
        return NumberReader(settle, point_by_default=table.separator in (",", ""), advice=advice)

    def _in_network_unit(self, value: float, unit: str | None) -> float:
        if unit is None:
            return value
        if not is_quantity(unit):
            raise InputError("its unit is not a volume or a mass that can be used")
        context = self._context
        context.unit = context.unit or standard_unit(unit)
        if (unit, context.unit) == ("gallons", "imperial_gallons"):
            note = f"{self._table.path}: gallons were read as imperial; write 'US gal' where they are not"
            context.problems.notes += [note] * (note not in context.problems.notes)
        return value * quantity_factor(unit, context.unit)

    def _stated(self, at: int) -> str | None:
        header = self._table.columns[at]
        unit = unit_in(header) or next((_PER_MINUTE[word] for word in words_of(header) if word in _PER_MINUTE), None)
        if not unit and (strange := strange_unit(header)):
            raise InputError(f"{self._table.path}: {header}: the unit {strange!r} is not known")
        return unit

    def _quantity(self, name: str, at: int) -> Reader:
        titled = unit_in_title(self._table.title) or unit_in_footnote(self._table.title)
        stated = self._stated(at) or (titled if is_quantity(titled) else None)
        in_cells = next(filter(None, (unit_in(split_unit(row.cells[at])[1]) for row in self._table.rows[:50])), None)
        number = self._number(at, name, stated or in_cells or self._context.unit or "litres")
        header = self._table.columns[at]
        if name == "capacity" and not (stated or self._context.unit or "unit" in self._columns):
            self._check_one_unit(at)
        if stated:
            try:
                self._in_network_unit(1.0, stated)
            except InputError as error:
                raise InputError(f"{self._table.path}: {self._table.columns[at]}: {error}") from None

        def read(row: Row) -> float | None:
            cell = row.cells[at]
            if is_missing(cell) or (name == "quantity" and cell_sense(cell).only("full")):
                return None
            digits, word = split_unit(without_about(cell))
            word = word or (row.cells[self._columns["unit"]] if "unit" in self._columns else "")
            unit = unit_in(word) or _PER_MINUTE.get(word.lower())
            if word and not unit:
                raise InputError(
                    f"{cell[:40]!r} is not a number" if word in cell else f"the unit {word!r} is not known"
                )
            # The period in the cell, as in "70 L/week", else the header's.
            rate = _rate(name, word) or _rate(name, header.partition("(")[2]) or _rate(name, header) or 1.0
            return self._in_network_unit(number(digits) * rate, unit or stated)

        return read

    def _check_one_unit(self, at: int) -> None:
        """With no unit set, a few cells that state one may be the exceptions rather than the rule."""
        cells = [row.cells[at] for row in self._table.rows if row.cells[at]]
        marked = [cell for cell in cells if unit_in(split_unit(cell)[1]) not in (None, "litres")]
        if marked and marked[0] != cells[0] and not unit_in(split_unit(cells[0])[1]):
            raise InputError(
                f"{self._table.path}: {marked[0]!r} has a unit and {cells[0]!r} has none; set unit in network.toml"
            )

    def _density(self, cell: str, header: str, number: NumberReader) -> float:
        """In kilograms for each of the network's units, from a form such as `kg/m3` or `lb/gal`."""
        digits, word = split_unit(cell)
        text = word or " ".join(re.findall(r"[(\[](.*?)[)\]]", header)) or header
        if re.search(r"(?i)\bg ?/ ?(cm|ml|cc)", text):
            text = "kg/l"
        mass, _, volume = re.sub(r"(?i)[ _]per[ _]", "/", text).partition("/")
        weight, per = unit_in(mass), unit_in(volume)
        if not (weight and per and is_quantity(per)):
            return number(cell)
        kilograms = number(digits) * quantity_factor(_mass(weight), "kilograms")
        return kilograms / quantity_factor(per, self._context.unit or "litres")

    def _sizes(self, cell: str, header: str) -> list[float] | None:
        """Whole numbers may group their thousands: 17,000; 6.000; 10 000. `3 x 6000` is three of them."""
        parts = [part.strip() for part in re.split(r"[;|/+]|(?<=\d{3}), ", cell) if part.strip()]
        if (
            len(parts) == 1
            and not re.fullmatch(_GROUPED, parts[0])
            and re.fullmatch(r"\d{3,}(?:[ ,]+\d{3,})+", parts[0])
        ):
            parts = re.split(r"[ ,]+", parts[0])
        unit, sizes = unit_in(split_unit(parts[-1])[1]) if parts else None, []
        for part in parts:
            count, size = match.groups() if (match := re.fullmatch(r"(\d) ?[x×*] ?(.+)", part)) else ("1", part)
            digits, word = split_unit(size)
            try:
                value = float(re.sub(r"\D", "", digits) if re.fullmatch(_GROUPED, digits) else digits.replace(",", "."))
            except ValueError:
                value = None
            if value is None or (word and not unit_in(word)):
                raise InputError(f"{cell!r} is not a list of sizes; write it like 17000;6000;10000")
            sizes += [self._in_network_unit(value, unit_in(word) or unit or unit_in(header))] * int(count)
        return sizes or None

    def _measure(self, name: str, at: int) -> Callable[[str], float]:
        header, number = self._table.columns[at], self._number(at)
        stated = unit_in(header)
        if name.endswith(("_minutes", "_hours")):
            own = 60 if name.endswith("_minutes") else 3600
            named = [int(terms("durations")[word]) for word in words_of(header) if word in terms("durations")]
            return lambda cell: (
                seconds / own
                if (seconds := duration_seconds(cell)) is not None
                else number(cell) * (named or [own])[-1] / own
            )
        if name.endswith("_cm"):
            titled = unit_in_title(self._table.title)
            return lambda cell: _length(cell, stated or (titled if titled in CENTIMETRES else "cm"), number)
        if name in _PERCENTAGES:
            return lambda cell: self._share(cell, stated, number)
        if name == "density":
            return lambda cell: self._density(cell, header, number)
        if name == "payload_kg":
            return lambda cell: (
                number(split_unit(cell)[0])
                * quantity_factor(_mass(unit_in(split_unit(cell)[1]) or stated), "kilograms")
            )
        if name == "cost_per_km":
            return lambda cell: _per_km(cell, stated, number)
        return number

    def _share(self, cell: str, stated: str | None, number: NumberReader) -> float:
        if (typed := typed_reading(cell)) and typed[1] == "percent":
            return typed[0]
        digits, word = split_unit(cell)
        if is_quantity(unit := unit_in(word) or stated):
            return Quantity(self._in_network_unit(number(digits), unit))
        if 0 < (value := number(cell)) <= 1:
            raise InputError(f"{value:g} looks like a fraction; write it in percent, as {value * 100:g}")
        return value

    def _coordinate(self, name: str, at: int) -> Reader:
        """The next column may hold the hemisphere."""
        header, beside = self._table.columns[at], hemisphere_column(self._table, at)

        def read(row: Row) -> float | None:
            if is_missing(cell := row.cells[at]):
                return None
            text = cell if beside is None else f"{cell} {row.cells[beside]}".strip()
            return coordinate(text, "lat" if name == "lat" else "lon", header)

        return read

    def _time(self, name: str, at: int, *, whole_day: bool) -> Callable[[str], Any]:
        table, zone = self._table, zone_in(self._table.columns[at]) or self._context.zone
        dates = [self._columns[other] for other in ("earliest", "latest", "from", "to") if other in self._columns]
        evidence = (row.cells[column] for column in (at, *dates) for row in table.rows)
        reader = TimeReader(evidence, self._context.date_order, zone, setting="date_order in network.toml as")

        def read(cell: str) -> Any:
            when = reader(cell)
            day = when.astimezone(zone).date()
            if name == "latest" and is_day_alone(cell):
                return datetime.combine(day + timedelta(days=1), time(), zone).astimezone(UTC)
            return day if whole_day else when

        return read


def hemisphere_column(table: Table, at: int) -> int | None:
    letters = {row.cells[at + 1].upper() for row in table.rows} - {""} if at + 1 < len(table.columns) else set()
    headed = at + 1 < len(table.columns) and re.fullmatch(
        r"|.*(n_?s|e_?w|hemi\w*|dir\w*|ref)", normalise_header(table.columns[at + 1])
    )
    return at + 1 if headed and letters and (letters <= {"N", "S"} or letters <= {"E", "W"}) else None


def _rate(name: str, text: str) -> float | None:
    """What turns a rate over the period that a text names into one over the field's own period."""
    if name in USAGES:
        return next((USAGES[name] / days for word, days in _PERIODS.items() if header_sense(text).has(word)), None)
    periods = [terms("durations").get(word) for word in words_of(text)[1:]] if name == "pump_per_minute" else []
    return 1 / 60 if "3600" in periods else 1.0 if "60" in periods or text.lower() in _PER_MINUTE else None


def _per_km(cell: str, stated: str | None, number: NumberReader) -> float:
    amount, _, distance = re.sub(r"(?i) per ", "/", cell).partition("/")
    if distance and unit_in(distance) not in ("km", "miles"):
        raise InputError(f"{cell[:40]!r} is no cost for a kilometre or a mile")
    return number(amount) / (units.KM_PER_MILE if (unit_in(distance) or stated) == "miles" else 1.0)


def _mass(unit: str | None) -> str:
    if unit not in (None, "kilograms", "tonnes", "pounds"):
        raise InputError("it must be in kilograms, tonnes or pounds")
    return unit or "kilograms"


def _length(cell: str, stated: str | None, number: NumberReader) -> float:
    if (typed := typed_reading(cell)) and typed[1] == "inches":
        return typed[0] * CENTIMETRES["inches"]
    digits, word = split_unit(cell)
    if (unit := unit_in(word) if word else stated) not in CENTIMETRES or unit is None:
        raise InputError(f"{cell[:40]!r} is no length in mm, cm, m, inches or feet")
    value = fraction(digits)
    return round((number(digits) if value is None else value) * CENTIMETRES[unit], 9)


def _id(cell: str) -> str:
    """An id stays as it is written, unless a spreadsheet has lost its digits."""
    text = " ".join(cell.split())
    return plain_id(text) if "e+" in text.lower() else text


def _choice(cell: str, values: tuple[Any, ...], shapes: tuple[str, ...]) -> str | None:
    word = normalise_header(cell)
    return (word if word in values else next((shape for shape in shapes if cell_sense(cell).has(shape)), word)) or None


def _answer(name: str, cell: str) -> bool:
    sense = cell_sense(cell)
    if name in ("call_in", "automatic") and sense.has("call_in") != sense.has("automatic"):
        return sense.has(name)
    if (answer := yes_or_no(cell)) is None:
        raise InputError(f"{cell!r} is neither yes nor no")
    return answer
