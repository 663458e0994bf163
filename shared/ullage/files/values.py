"""Numbers and times from a table's cells. Errors give the cause; the caller adds the file and row."""

from collections.abc import Callable, Iterable
from datetime import datetime, tzinfo

from ullage.files.grid import normalise_header
from ullage.files.numbers import NumberReader, decimal_mark, is_missing
from ullage.files.table import Table
from ullage.files.times import TimeReader

__all__ = ["is_missing", "number_reader", "table_mark", "time_reader"]

_UNDER_A_THOUSAND = {"lat", "latitude", "lon", "lng", "long", "longitude", "percent", "percentage", "pct", "fraction"}


def table_mark(table: Table, column: int) -> str | None:
    """The decimal mark that a column shows, else the one that the table's other columns agree on."""

    def shown(at: int) -> str | None:
        small = not _UNDER_A_THOUSAND.isdisjoint(normalise_header(table.columns[at]).split("_"))
        return decimal_mark((row.cells[at] for row in table.rows), small=small)

    if mark := shown(column):
        return mark
    others = {mark for at in range(min(50, len(table.columns))) if (mark := shown(at))}
    return others.pop() if len(others) == 1 else None


def number_reader(table: Table, column: int) -> Callable[[str], float]:
    """Where nothing shows the mark, 1.234 has a decimal point in a comma-separated file, and is refused in others."""
    return NumberReader(lambda: table_mark(table, column), point_by_default=table.separator in (",", ""))


def time_reader(values: Iterable[str], *, date_order: str | None, zone: tzinfo) -> Callable[[str], datetime]:
    """Times come back in UTC. `values` is the whole column, which may show whether the day or the month is first."""
    return TimeReader(values, date_order, zone)
