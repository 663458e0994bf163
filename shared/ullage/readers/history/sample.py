"""The first rows of a table, and what its columns look like."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

from ullage.files.grid import CellGrid
from ullage.files.measures import fraction, split_unit, typed_reading, unit_in, without_about
from ullage.files.numbers import is_missing, rough_number
from ullage.files.reports import has_total
from ullage.files.sheets import Aside
from ullage.files.table import Row, Table
from ullage.files.times import is_time
from ullage.files.vocabulary import header_sense, normalise_header
from ullage.files.writing import unguard
from ullage.readers.history.options import listed

_ENOUGH = 40
_MOST_ROWS = 3000


def rough_value(text: str) -> float | None:
    """A cell's number, whatever its unit."""
    number = split_unit(without_about(text))[0]
    if (value := rough_number(number)) is not None:
        return value
    return typed[0] if (typed := typed_reading(text)) else fraction(number)


class Sample:
    def __init__(self, grid: CellGrid, ignore: str | None = None) -> None:
        """The columns that `ignore` names are as if they were empty and had no header."""
        self.grid = grid
        self.where = grid.where
        self.whole = True
        """Whether these are all the rows."""
        rows: list[Row] = []
        for chunk in grid.chunks():
            if len(rows) >= 1000 or len(rows) * len(grid.columns) > 100_000 or len(chunk.rows) > _MOST_ROWS:
                self.whole = False
                if len(rows) >= 1000 or len(rows) * len(grid.columns) > 100_000:
                    break
            for number, row in zip(chunk.numbers[:_MOST_ROWS], chunk.rows, strict=False):
                if any(row) and not (isinstance(row, Aside) or grid.misfit(row) or grid.is_header(row)):
                    rows.append(Row(number, [unguard(cell) for cell in row]))
        self.columns = list(grid.columns)
        for kept in rows:
            kept.cells.extend([""] * (len(self.columns) - len(kept.cells)))
        self.ignored = self.all_named(ignore, each=True)
        for at in self.ignored:
            self.columns[at] = ""
            for kept in rows:
                kept.cells[at] = ""
        rows = [row for row in rows if any(row.cells) and not has_total(row.cells)] or rows
        self.table = Table(grid.where, self.columns, rows, separator=grid.separator)
        self.senses = [header_sense(header) for header in self.columns]

    @cached_property
    def values(self) -> list[list[str]]:
        """Each column's values that are not missing."""
        rows = self.table.rows
        return [[row.cells[at] for row in rows if not is_missing(row.cells[at])] for at in range(len(self.columns))]

    def numbers(self, at: int) -> list[float]:
        return [value for value in map(rough_value, self.values[at]) if value is not None]

    def whole_column(self, at: int) -> Iterator[str]:
        """Reads the file again, so it is for the rare case that the first rows leave open."""
        if self.whole:
            yield from self.values[at]
            return
        for chunk in self.grid.chunks():
            yield from dict.fromkeys(row[at] for row in chunk.rows if len(row) > at)

    def mostly(self, at: int, test: Callable[[str], object]) -> bool:
        values = self.values[at]
        tried = values[:: 1 + len(values) // _ENOUGH]
        return bool(tried) and sum(bool(test(value)) for value in tried) >= 0.5 * len(tried)

    def holds_numbers(self, at: int) -> bool:
        return self.mostly(at, lambda text: rough_number(split_unit(without_about(text))[0]) is not None)

    def may_hold_numbers(self, at: int) -> bool:
        return not self.values[at] or self.holds_numbers(at)

    def may_hold_levels(self, at: int) -> bool:
        """Numbers, or what a person reads off a gauge."""
        return not self.values[at] or self.mostly(at, lambda text: rough_value(text) is not None)

    def holds_times(self, at: int) -> bool:
        return self.mostly(at, is_time)

    def repeats(self, at: int) -> bool:
        return len(set(self.values[at])) <= 0.6 * len(self.values[at])

    def exclusive(self, one: int, other: int) -> bool:
        """Whether no row fills both columns."""
        return all(is_missing(row.cells[one]) or is_missing(row.cells[other]) for row in self.table.rows)

    def unit(self, at: int) -> str | None:
        """The one that the column's cells agree on, else its header's."""
        in_cells = {unit_in(unit) for value in self.values[at][:50] if (unit := split_unit(value)[1])}
        return (in_cells.pop() if len(in_cells) == 1 else None) or unit_in(self.columns[at])

    def having(self, *meanings: str) -> list[int]:
        return [at for at, sense in enumerate(self.senses) if sense.has(*meanings)]

    def named(self, name: str | None) -> int | None:
        """The column that an option names, in any letter case."""
        if name is None:
            return None
        if name in self.columns:
            return self.columns.index(name)
        wanted = re.sub("_", "", normalise_header(name))
        found = (at for at, column in enumerate(self.columns) if normalise_header(column).replace("_", "") == wanted)
        return next(found, None) if wanted else None

    def all_named(self, option: str | None, *, each: bool = False) -> list[int]:
        """The columns that an option lists. None unless all are there; with `each`, those that are."""
        if (at := self.named(option)) is not None:
            return [at]
        found = [self.named(name) for name in listed(option)]
        return [at for at in found if at is not None] if each or None not in found else []

    def listing(self, columns: Iterable[int] | None = None, most: int = 12) -> str:
        names = list(filter(None, self.columns)) if columns is None else [self.name(at) for at in columns]
        return ", ".join(repr(name[:40]) for name in names[:most]) + (", …" if len(names) > most else "")

    def name(self, at: int) -> str:
        return self.grid.columns[at] or f"column {at + 1}"
