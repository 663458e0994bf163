"""Reports that name each group only in the total under it, such as `Total for Ann Smith`."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ullage.files.grid import CellGrid
from ullage.files.ids import is_month, is_total, total_of
from ullage.files.sheets import Aside, Chunk
from ullage.files.times import is_time
from ullage.files.vocabulary import header_sense, terms, words_of

_NOT_WHO = ("vehicle", "driver", "product", "time", "weekly", "monthly", "unit_name", "money", "delivered", "ticket")
_OTHER_GROUPS = {"page", "route", "tour", "quarter", "period", "seite", "pagina"}


def _is_dated(row: list[str]) -> bool:
    return any(len(cell) > 5 and not cell.replace(".", "", 1).isdigit() and is_time(cell) for cell in row)


def _whose_total(row: list[str]) -> str | None:
    for cell in [cell.strip() for cell in row if cell.strip()][:2]:
        name = total_of(cell) if " " in cell else None
        if not name or is_total(cell.rstrip(":")) or is_month(name) or is_time(name) or _is_dated(row):
            continue
        words, sense = words_of(name), header_sense(name)
        other = (sense.has(*_NOT_WHO) and not sense.unknown) or not words or words[0] in _OTHER_GROUPS
        return None if other or name.lower() in terms("weekdays") else name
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
    if len(groups) < 2:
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
