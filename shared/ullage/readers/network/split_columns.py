"""Joins a value that a sheet spreads over several columns: degrees and minutes, or a street and its number."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

from ullage.files.table import Row, Table
from ullage.files.vocabulary import header_sense, normalise_header

_Join = tuple[str, list[int], Callable[[list[str]], str]]
"""The joined column's header, the columns that go into it, and how their cells are joined."""
_CLOCK = re.compile(r"\d\d?(?:[:.h]?\d\d){0,2} ?(?:[AaPp]\.?[Mm]?\.?)?")
_MINUTES = {"min", "mins", "minutes", "minuten", "minutos"}
_SECONDS = {"sec", "secs", "seconds", "sekunden", "segundos"}
_AROUND_A_TIME = ("time", "clock", "hours", "shift", "delivered")


def joined(table: Table, fields: Collection[str]) -> tuple[Table, list[str]]:
    """The table with such columns joined, for a sheet that has these fields, and a note for each join."""
    stated = set(map(normalise_header, table.columns))
    joins = [*_angles(table)] if "lat" in fields else []
    joins += [join for name in ("hours", "shift") if name in {*fields} - stated for join in _span(table, name)]
    joins += _compartments(table) if "compartments" in {*fields} - stated else []
    joins += _address(table) if "address" in fields else []
    if not joins:
        return table, []
    by_first = {join[1][0]: join for join in joins}
    kept = [at for at in range(len(table.columns)) if not any(at in join[1][1:] for join in joins)]

    def cell(row: Row, at: int) -> str:
        if at not in by_first:
            return row.cells[at]
        _, columns, join = by_first[at]
        cells = [row.cells[column] for column in columns]
        return join(cells) if any(cells) else ""

    columns = [by_first[at][0] if at in by_first else table.columns[at] for at in kept]
    rows = [Row(row.number, [cell(row, at) for at in kept]) for row in table.rows]
    notes = [
        f"{table.path}: {', '.join(repr(table.columns[at]) for at in own)} were read together as {name!r}"
        for name, own, _ in joins
    ]
    return replace(table, columns=columns, rows=rows), notes


def _angles(table: Table) -> Iterator[_Join]:
    """`Lat Deg`, `Lat Min` and perhaps `Lat Sec`, side by side."""
    for at, header in enumerate(table.columns):
        after = [*table.columns[at + 1 : at + 3], "", ""]
        if _part_of_angle(after[0], _MINUTES) and header_sense(header).has("latitude", "longitude"):
            seconds = _part_of_angle(after[1], _SECONDS)
            yield header, list(range(at, at + (3 if seconds else 2))), lambda cells: " ".join(filter(None, cells))


def _part_of_angle(header: str, unit: set[str]) -> bool:
    """The unit alone, or with the coordinate's name. `load_minutes` is a column of its own."""
    words = set(normalise_header(header).split("_"))
    others = (word for word in words - unit if not word.isdigit())
    return bool(words & unit) and all(header_sense(word).has("latitude", "longitude") for word in others)


def _span(table: Table, name: str) -> Iterator[_Join]:
    """`Opens` and `Closes`, or `Shift start` and `Shift end`."""

    def times_under(*meanings: str) -> list[int]:
        senses = enumerate(map(header_sense, table.columns))
        found = [at for at, sense in senses if sense.has(*meanings) and sense.only(*meanings, *_AROUND_A_TIME)]
        return [at for at in found if all(_CLOCK.fullmatch(row.cells[at] or "0") for row in table.rows)]

    starts, ends = times_under("opens", "before", "from"), times_under("closes", "after", "to")
    if len(starts) == len(ends) == 1 and starts != ends:
        yield name, [*starts, *ends], "-".join


def _address(table: Table) -> Iterator[_Join]:
    """A street with its house number beside it, or the numbered lines of an address."""
    senses = list(map(header_sense, table.columns))
    streets = [at for at, sense in enumerate(senses) if sense.has("address") and sense.only("address", "item")]
    for at in streets[:1]:
        # A bare "No." before the street may number the rows.
        numbers = [near for near in (at - 1, at + 1) if 0 <= near < len(senses) and senses[near].only("house_number")]
        if not numbers and senses[at + 1 : at + 2] and normalise_header(table.columns[at + 1]) in ("nr", "no", "n"):
            numbers = [at + 1]
        if numbers:
            yield "address", sorted([at, numbers[0]]), lambda cells: " ".join(filter(None, cells))
        elif len(streets) > 1 and table.columns[streets[1]][-1] == "2":
            yield "address", streets, lambda cells: ", ".join(filter(None, cells))


def _compartments(table: Table) -> list[_Join]:
    """`Compartment 1`, `Compartment 2` and so on."""
    found = [
        at
        for at, header in enumerate(table.columns)
        if re.search(r"\d", header)
        and header_sense(header).has("compartment")
        and header_sense(header).only("compartment", "capacity", "volume", "unit_name")
    ]
    if len(found) < 2:
        return []
    unit = re.search(r"\(.*\)", table.columns[found[0]])
    name = f"compartments {unit[0]}" if unit else "compartments"
    return [(name, found, lambda cells: ";".join(cell for cell in cells if cell.strip("0-")))]
