"""Reports that name each group only in the total under it, such as `Total for Ann Smith`."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ullage.files.grid import CellGrid
from ullage.files.ids import is_month, total_of
from ullage.files.sheets import Aside, Chunk
from ullage.files.times import is_time
from ullage.files.vocabulary import cell_sense, header_sense, terms, words_of

_NOT_WHO = ("vehicle", "driver", "product", "time", "weekly", "monthly", "unit_name", "money", "delivered", "ticket")
_OTHER_GROUP = re.compile(
    r"(?i)^(page|seite|p[aá]gina|route|tour|quarter|period|week|wk|kw|fy|q)\W*(\d|$|end)"
    r"|^20[1-3]\d$|\d[-/.]20\d\d|20\d\d[-/.]\d"
)
_NUMBERED = re.compile(r"(?i)(tank|site|station|customer|account)\W+\w*\d\w*")
_WORD = re.compile(r"[^\W\d]{3}")
_COUNTED = re.compile(r"\s*\(\d+[^)]*\):?$")


def _is_dated(row: list[str]) -> bool:
    return any(len(cell) > 5 and not cell.replace(".", "", 1).isdigit() and is_time(cell) for cell in row)


def _is_someone(name: str) -> bool:
    """Whether a total of this is a customer's or a tank's, rather than that of a period, a truck or a product."""
    if not words_of(name) or is_month(name) or is_time(name) or _OTHER_GROUP.search(name):
        return False
    sense = header_sense(name)
    other = (sense.has(*_NOT_WHO) and not sense.unknown) or cell_sense(name).only("scope", "total", "lone_total")
    return (not other or bool(_NUMBERED.fullmatch(name))) and name.lower() not in terms("weekdays")


def _whose_total(row: list[str]) -> str | None:
    """The name may share the cell of the word for total, or stand in another."""
    cells = [cell.strip() for cell in row if cell.strip()]
    for at, cell in enumerate(cells[:2]):
        if not _WORD.search(cell) or not cell_sense(cell).has("total"):
            continue
        if cell_sense(cell).only("total", "scope") and not re.search(r"\d", cell):
            name = next((other for other in cells if other != cell and other[0].isalpha()), None)
            name = name or (cells[at + 1] if len(cells) > at + 2 and cell.lower().endswith(" for") else None)
        else:
            name = total_of(_COUNTED.sub("", cell))
        if name and _is_someone(name) and not _is_dated(row):
            return name.rpartition(": ")[2]
    return None


def _groups(grid: CellGrid) -> dict[int, list[str]]:
    """By the row on which a group ends, its name and that of any larger group. Empty if the rows name themselves."""
    groups: dict[int, list[str]] = {}
    cells: set[str] = set()
    for chunk in grid.chunks():
        for number, row in zip(chunk.numbers, chunk.rows, strict=True):
            if not (name := _whose_total(row)):
                cells.update(filter(None, map(str.strip, row)))
            elif name in cells and not name.isdigit():
                return {}
            elif cells:
                groups[number], cells = [name], set()
            else:
                for names in (names for names in groups.values() if len(names) == 1):
                    names.insert(0, name)
    return groups


def with_closing_names(grid: CellGrid, head: Iterable[list[str]], column: str) -> CellGrid:
    """Adds `column`, if the first rows hold such a total and the table has several."""
    groups = _groups(grid) if any(map(_whose_total, head)) else {}
    if len({tuple(own) for own in groups.values()}) < 2:
        return grid
    ends, width = list(groups), len(grid.columns)
    shared = len({own[-1] for own in groups.values()}) < len(set(map(tuple, groups.values())))
    names = ["/".join(own) if shared else own[-1] for own in groups.values()] + [""]

    def named(number: int, row: list[str]) -> list[str]:
        if _whose_total(row):
            return Aside(row)
        if not any(row) or grid.is_header(row):
            return []
        if grid.misfit(row):
            return [*row, "", *row[width:]]
        return [*row[:width], *[""] * (width - len(row)), names[bisect_left(ends, number)]]

    def source() -> Iterator[Chunk]:
        for chunk in grid.chunks():
            yield Chunk(chunk.numbers, list(map(named, chunk.numbers, chunk.rows)), chunk.done)

    notice = f"{grid.label}: each group of rows is named by the total under it, such as {names[0]!r}"
    return replace(grid, columns=[*grid.columns, column], source=source, notices=[*grid.notices, notice])
