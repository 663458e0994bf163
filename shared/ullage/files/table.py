"""Small tables, read whole."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from ullage.errors import InputError
from ullage.files.grid import normalise_header, open_grids
from ullage.files.writing import unguard

__all__ = ["TABLE_SUFFIXES", "Row", "Table", "normalise_header", "read_table"]

TABLE_SUFFIXES = tuple(
    kind + zipped for kind in (".csv", ".tsv", ".xlsx", ".jsonl", ".ndjson", ".txt") for zipped in ("", ".gz")
)
MOST_CELLS = 30_000_000


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    """The line or sheet row, as the user sees it."""
    cells: list[str]


@dataclass
class Table:
    path: Path
    columns: list[str]
    rows: list[Row]
    notices: list[str] = field(default_factory=list)
    separator: str = ""
    """Empty for xlsx and JSON."""


def read_table(path: Path, *, expect: Collection[str] = ()) -> Table:
    """`expect` holds normalised header names, which tell the header from a title and pick a workbook's sheet."""
    grids = open_grids(path, expect.__contains__)
    grid = max(grids, key=lambda grid: (grid.known, normalise_header(grid.sheet) == normalise_header(path.stem)))
    if len(grids) > 1:
        grid.notices.append(f"{path.name}: read the sheet {grid.sheet!r} and no other")
    rows: list[Row] = []
    for chunk in grid.chunks():
        for number, row in zip(chunk.numbers, chunk.rows, strict=True):
            cells = [unguard(cell) for cell in row]
            if not any(cells) or cells == grid.columns:
                continue
            if cause := grid.misfit(row):
                raise InputError(f"{path}, row {number}: {cause}")
            rows.append(Row(number, cells[: len(grid.columns)]))
        if len(rows) * len(grid.columns) > MOST_CELLS:
            raise InputError(f"{path}: over {MOST_CELLS:,} cells, which is too many for this kind of table")
    for kept in rows:
        kept.cells.extend([""] * (len(grid.columns) - len(kept.cells)))
    return Table(path, grid.columns, rows, grid.notices, grid.separator)
