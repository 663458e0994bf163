"""Small tables, read whole."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from ullage.errors import InputError
from ullage.files.grid import TABLE_SUFFIXES, CellGrid, open_grids, unpacked
from ullage.files.header_row import Expect
from ullage.files.sheets import Aside
from ullage.files.text import stem_of
from ullage.files.vocabulary import normalise_header
from ullage.files.writing import unguard

__all__ = ["TABLE_SUFFIXES", "Row", "Table", "best_grid", "normalise_header", "read_table", "table_of"]

MOST_CELLS = 5_000_000


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    """The line or sheet row, as the user sees it."""
    cells: list[str]


@dataclass
class Table:
    path: str
    """The file, and the sheet where it has several."""
    columns: list[str]
    rows: list[Row]
    notices: list[str] = field(default_factory=list)
    separator: str = ""
    """Empty for workbooks, web pages and JSON."""
    title: list[str] = field(default_factory=list)


def read_table(path: Path, *, expect: Collection[str] = ()) -> Table:
    """`expect` holds normalised header names, which tell the header from a title and pick a workbook's sheet."""
    return table_of(best_grid(path, expect.__contains__))


def best_grid(path: Path, expect: Expect) -> CellGrid:
    """Of a file that should hold one table, the sheet or packed file that looks most like it."""
    grids = [grid for file in unpacked(path) for grid in open_grids(file, expect)]
    stem = normalise_header(stem_of(path))
    grid = max(grids, key=lambda grid: (not grid.hidden, grid.known, normalise_header(grid.sheet) == stem))
    if others := [repr(other.sheet or other.path.name) for other in grids if other is not grid]:
        grid.notices.append(f"{path.name}: read {grid.sheet or grid.path.name!r}, and passed over {', '.join(others)}")
    elif grid.sheet:
        grid.sheet = ""
    return grid


def foreseen(count: int, done: float) -> float:
    """How many the whole file has at the least, given the count in the share that is done."""
    return max(count, 0.5 * count / done) if count > 20_000 and done else count


def table_of(grid: CellGrid) -> Table:
    rows: list[Row] = []
    for chunk in grid.chunks():
        for number, row in zip(chunk.numbers, chunk.rows, strict=True):
            cells = [unguard(cell) for cell in row]
            if not any(cells) or grid.is_header(row) or isinstance(row, Aside):
                continue
            if cause := grid.misfit(row):
                raise InputError(f"{grid.where}, row {number}: {cause}")
            rows.append(Row(number, cells[: len(grid.columns)]))
        if foreseen(len(rows) * max(4, len(grid.columns)), chunk.done) > MOST_CELLS:
            raise InputError(f"{grid.where}: over {MOST_CELLS:,} cells, which is too many for this kind of table")
    for kept in rows:
        kept.cells.extend([""] * (len(grid.columns) - len(kept.cells)))
    return Table(grid.where, grid.columns, rows, grid.notices, grid.separator, grid.title)
