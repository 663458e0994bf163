"""The first rows of a table, and what its columns look like."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC
from functools import cached_property

from ullage.errors import InputError
from ullage.files.grid import Grid, normalise_header
from ullage.files.numbers import AmbiguousError, NumberReader, is_missing
from ullage.files.table import Row, Table
from ullage.files.times import TimeReader
from ullage.files.writing import unguard

_CLOCK_ONLY = re.compile(
    r"\d{1,2}[:h]\d\d(:\d\d([.,]\d+)?)?( ?[ap]\.?m\.?)?( ?[a-z]{1,4}| ?[-+][\d:]+)?", re.IGNORECASE
)
_WITH_UNIT = re.compile(r"(.*\d)\s*°?\s*([^\W\d_]+3?|%)\.?")
_ENOUGH = 40


def split_unit(text: str) -> tuple[str, str]:
    """`812 L` gives `812` and `L`."""
    match = _WITH_UNIT.fullmatch(text.strip())
    return (match[1], match[2]) if match else (text, "")


def _reads(read: Callable[[str], object], text: str) -> bool:
    try:
        read(text)
    except InputError as error:
        return isinstance(error, AmbiguousError)
    return True


def is_time(text: str) -> bool:
    return _reads(TimeReader((), "dmy", UTC), text)


def is_number(text: str) -> bool:
    return _reads(NumberReader(lambda: ".", point_by_default=True), text)


class Sample:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.where = f"{grid.path}, sheet {grid.sheet!r}" if grid.sheet else str(grid.path)
        rows: list[Row] = []
        for chunk in grid.chunks():
            for number, row in zip(chunk.numbers[:3000], chunk.rows, strict=False):
                if any(row) and not grid.misfit(row):
                    rows.append(Row(number, [unguard(cell) for cell in row] + [""] * (len(grid.columns) - len(row))))
            if len(rows) >= 1000 or len(rows) * len(grid.columns) > 100_000:
                break
        self.columns = list(grid.columns)
        for kept in rows:
            kept.cells.extend([""] * (len(self.columns) - len(kept.cells)))
        self.table = Table(grid.path, self.columns, rows, separator=grid.separator)

    @cached_property
    def values(self) -> list[list[str]]:
        """Each column's values that are not missing."""
        rows = self.table.rows
        return [[row.cells[at] for row in rows if not is_missing(row.cells[at])] for at in range(len(self.columns))]

    def whole_column(self, at: int) -> Iterator[str]:
        """Reads the file again, so it is for the rare case that the first rows leave open."""
        for chunk in self.grid.chunks():
            yield from dict.fromkeys(row[at] for row in chunk.rows if len(row) > at)

    def _mostly(self, at: int, test: Callable[[str], object]) -> bool:
        values = self.values[at]
        tried = values[:: 1 + len(values) // _ENOUGH]
        return bool(tried) and sum(bool(test(value)) for value in tried) >= 0.5 * len(tried)

    def holds_numbers(self, at: int) -> bool:
        return self._mostly(at, lambda text: is_number(split_unit(text)[0]))

    def may_hold_numbers(self, at: int) -> bool:
        return not self.values[at] or self.holds_numbers(at)

    def holds_times(self, at: int) -> bool:
        return self._mostly(at, is_time)

    def holds_clocks(self, at: int) -> bool:
        return self._mostly(at, _CLOCK_ONLY.fullmatch)

    def repeats(self, at: int) -> bool:
        return len(set(self.values[at])) <= 0.6 * len(self.values[at])

    def exclusive(self, one: int, other: int) -> bool:
        """Whether no row fills both columns."""
        return all(is_missing(row.cells[one]) or is_missing(row.cells[other]) for row in self.table.rows)

    def named(self, name: str | None) -> int | None:
        """The column that an option names, in any letter case."""
        if name is None:
            return None
        if name in self.columns:
            return self.columns.index(name)
        wanted = normalise_header(name).replace("_", "")
        found = (at for at, column in enumerate(self.columns) if normalise_header(column).replace("_", "") == wanted)
        return next(found, None) if wanted else None

    def listing(self, columns: list[int] | None = None) -> str:
        names = [self.columns[at] for at in columns] if columns else self.columns
        return ", ".join(repr(name[:40]) for name in names[:12]) + (", …" if len(names) > 12 else "")
