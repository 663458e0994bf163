"""Numbers and times from a table's cells. Errors give the cause; the caller adds the file and row."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, tzinfo

from ullage.files.measures import split_unit, unit_in, without_about
from ullage.files.numbers import Exact, NumberReader, decimal_mark, is_missing
from ullage.files.table import Table
from ullage.files.times import TimeReader
from ullage.files.vocabulary import header_sense

__all__ = ["bare_numbers", "column_mark", "is_missing", "number_reader", "table_mark", "time_reader"]


def bare_numbers(cells: Iterable[str]) -> Iterator[str]:
    """Without the units after them."""
    cells = map(without_about, cells)
    return (cell if type(cell) is Exact or cell[-1:] in "0123456789%" else split_unit(cell)[0] for cell in cells)


def column_mark(table: Table, column: int) -> str | None:
    header = table.columns[column]
    small = header_sense(header).has("latitude", "longitude") or unit_in(header) in ("percent", "fraction")
    return decimal_mark(bare_numbers(row.cells[column] for row in table.rows), small=small)


def table_mark(table: Table, column: int) -> str | None:
    """The decimal mark that a column shows, else the one that the table's other columns agree on."""
    if mark := column_mark(table, column):
        return mark
    others = {mark for at in range(min(50, len(table.columns))) if (mark := column_mark(table, at))}
    return others.pop() if len(others) == 1 else None


def number_reader(table: Table, column: int) -> Callable[[str], float]:
    """Where nothing shows the mark, 1.234 has a decimal point in a comma-separated file, and is refused in others."""
    return NumberReader(lambda: table_mark(table, column), point_by_default=table.separator in (",", ""))


def time_reader(values: Iterable[str], *, date_order: str | None, zone: tzinfo) -> Callable[[str], datetime]:
    """Times come back in UTC. `values` is the whole column, which may show whether the day or the month is first."""
    return TimeReader(values, date_order, zone)
