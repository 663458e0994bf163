"""Makes a plain table of a report: headings over groups become columns, and "as above" is filled in."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise

from ullage.files.closing_totals import with_closing_names
from ullage.files.grid import CellGrid
from ullage.files.ids import is_month, is_total, total_of
from ullage.files.sheets import Aside, Chunk
from ullage.files.times import is_time
from ullage.files.vocabulary import cell_sense, header_sense

_WHO = ("tank", "device", "channel", "site", "customer", "product", "vehicle", "depot")
_ABOUT = (*_WHO, "capacity", "unit")
_LOOKED_AT = 3000
_UNLABELLED = ""
_OUTER = "outer"
"""A bare heading directly above another, such as a site above its first tank."""
_NUMBERED_TANK = re.compile(r"[^\W\d]+\W+(?:\w{0,3}\d\w{0,3}|[A-Z])")
_DITTO_MARKS = ('"', "''", "”", "〃", "„", "^")
_DATED = re.compile(r"\d+[-/.:]\d+[-/.:]\d|\d{8}")
_WORDS = re.compile(r"[^\W\d]{2,}\W+[^\W\d]|[^\W\d]{5}")
_PAGE = re.compile(r"(page|seite|pagina|página|blad)\b.*\d|[-=_*. ]+", re.IGNORECASE)


def labelled(cells: list[str]) -> dict[str, str]:
    """`Tank: T1`, in one cell or two, gives {"tank": "T1"}. A row may hold several."""
    found: dict[str, str] = {}
    parts = [part.strip() for cell in cells for part in cell.split(":", 1) if part.strip()]
    for label, value in zip(parts[::2], parts[1::2], strict=False):
        sense = header_sense(label)
        if sense.only(*_ABOUT, "id", "name") and not label[-1].isdigit():
            kinds = [kind for kind in ("capacity", "unit", *_WHO) if sense.has(kind)]
            found |= {kind: value for kind in kinds[:1] if kind not in found}
        elif not found:
            break
    return found


def has_total(cells: list[str]) -> bool:
    return any(is_total(cell) for cell in cells[:8] if cell[:1].isalpha())


def _filled(row: list[str]) -> list[str]:
    return [cell for cell in map(str.strip, row) if cell]


def _rows(grid: CellGrid) -> Iterator[list[str]]:
    return (row for chunk in grid.chunks() for row in chunk.rows if any(row))


def _head(grid: CellGrid) -> list[list[str]]:
    return list(islice(_rows(grid), min(_LOOKED_AT, 200_000 // max(1, len(grid.columns)))))


def _columns_of(grid: CellGrid, *meanings: str) -> list[int]:
    senses = map(header_sense, grid.columns[:60])
    return [
        at for at, sense in enumerate(senses) if sense.has(*meanings) and sense.only(*meanings, "id", "name", "tank")
    ]


class _Headings:
    """Tells a heading from a record, a total and a page's own title."""

    def __init__(self, grid: CellGrid) -> None:
        self._grid = grid
        self._own = {kind for kind in _ABOUT if _columns_of(grid, kind)}
        self._keys = _columns_of(grid, *_WHO, "id", "name")
        self._dated = any(
            header_sense(name).has("time") and not header_sense(name).only("clock") for name in grid.columns
        )

    def of(self, row: list[str]) -> dict[str, str]:
        cells = _filled(row)
        if not 0 < len(cells) <= 6 or self._grid.is_header(row):
            return {}
        if len(cells) > 2 and ":" not in cells[0] and not self._is_name_line(cells):
            return {}
        text = cells[0]
        if not text[0].isdigit() and (found := {k: v for k, v in labelled(cells).items() if k not in self._own}):
            return found
        if len(cells) > 1 and not (row[0].strip() and self._is_name_line(cells)):
            return {}
        if is_time(day := re.sub(r"^\D+: *", "", text)) and not day.isdigit():
            return {} if self._dated else {"date": day}
        if any(row[at].strip() for at in self._keys if at < len(row)):
            return {}
        plain = is_total(text) or total_of(text) or is_month(text) or _PAGE.fullmatch(text) or text.startswith("#")
        return {} if plain or ":" in text[:-1] else {_UNLABELLED: text.rstrip(":").strip("=*-_ ")}

    def _is_name_line(self, cells: list[str]) -> bool:
        """Whether a row is a customer's number or name followed by more text, such as `1001, Ann Smith`."""
        if not self._dated or _DATED.match(cells[0]) or not all(map(_WORDS.search, cells[1:])):
            return False
        return not (has_total(cells) or any(is_time(cell) and not cell.isdigit() for cell in cells))

    def kinds(self, rows: Iterator[list[str]]) -> list[str]:
        """A line of bare text is a heading only if the table starts with one, or the header comes again after it."""
        kinds: dict[str, None] = {}
        waiting, records, tanks = False, 0, False
        for row in rows:
            if heading := self.of(row):
                text = heading.get(_UNLABELLED, "")
                tanks |= bool(_NUMBERED_TANK.fullmatch(text)) and header_sense(text).has("tank")
                if waiting and text and not records:
                    kinds[_OUTER] = None
                waiting = _UNLABELLED in heading and _filled(row) not in self._grid.above
                kinds |= dict.fromkeys(kind for kind in heading if kind or not records)
            elif waiting and self._grid.above and self._grid.is_header(row):
                kinds[_UNLABELLED] = None
            else:
                waiting, records = False, records + 1
        named = self._own | kinds.keys()
        if named & {*_WHO[:5]}:
            kinds.pop(_OUTER, None)
        if (named & {"site", "customer"} or kinds.keys() & {*_WHO}) and (named & {"tank", "device"} or not tanks):
            kinds.pop(_UNLABELLED, None)
            kinds.pop(_OUTER, None)
        return list(kinds) if records and kinds.keys() - {"capacity", "unit"} else []

    def column(self, kind: str) -> str:
        if kind == _OUTER:
            return "site (above)"
        return f"{kind or ('site' if self._own & {'tank', 'device'} else 'tank')} (above)"


def _with_headings(grid: CellGrid) -> CellGrid:
    headings, head = _Headings(grid), _head(grid)
    kinds = headings.kinds(iter(head))
    # Under a title, the first group may be longer than the rows looked at.
    if not kinds and grid.above and len(head) >= min(_LOOKED_AT, 200_000 // len(grid.columns)):
        kinds = headings.kinds(row for at, row in enumerate(_rows(grid)) if at < 2 or _is_odd(row, grid))
    if not kinds:
        return grid
    width = len(grid.columns)

    def source() -> Iterator[Chunk]:
        current, under_heading = dict.fromkeys(kinds, ""), False
        for cells in grid.above:
            current |= {kind: value for kind, value in headings.of([""] * width + cells).items() if kind in current}
        for chunk in grid.chunks():
            rows: list[list[str]] = []
            for row in chunk.rows:
                if heading := {kind: value for kind, value in headings.of(row).items() if kind in current}:
                    if under_heading and _UNLABELLED in heading and _OUTER in current:
                        current[_OUTER] = current[_UNLABELLED]
                    current |= heading
                under_heading = _UNLABELLED in heading or (under_heading and not any(row))
                if heading or grid.is_header(row):
                    rows.append([])
                elif not any(row) or grid.misfit(row):
                    rows.append([*row, *[""] * len(kinds), *row[width:]] if any(row) else [])
                else:
                    rows.append([*row[:width], *[""] * (width - len(row)), *current.values()])
            yield Chunk(chunk.numbers, rows, chunk.done)

    return replace(grid, columns=[*grid.columns, *map(headings.column, kinds)], source=source)


def _is_odd(row: list[str], grid: CellGrid) -> bool:
    first = row[0].strip()
    return len(row) < 2 or not (row[0] and row[1]) or first.endswith(":") or first == grid.columns[0]


def _is_ditto(cell: str) -> bool:
    return cell in _DITTO_MARKS or (len(cell) > 2 and cell_sense(cell).only("ditto") and not re.search(r"\d", cell))


def _left_blank(cells: list[str]) -> bool:
    """Whether a column names each group once. Where names repeat from row to row, a blank one is just missing."""
    repeats = sum(bool(cell) and cell == above for above, cell in pairwise(cells))
    return bool(cells and cells[0]) and not repeats and cells.count("") >= 0.25 * len(cells)


def _carried(grid: CellGrid, meanings: tuple[str, ...]) -> CellGrid:
    rows = [row for row in _head(grid) if not (grid.misfit(row) or grid.is_header(row) or has_total(_filled(row)))]
    dates = [at for at, name in enumerate(grid.columns) if header_sense(name).has("time")]
    # Beside another date, a blank one may mean that the order was never delivered.
    dates = [at for at in dates if not header_sense(grid.columns[at]).only("clock") or len(dates) == 1]
    keys = _columns_of(grid, *(meaning for meaning in meanings if meaning != "time"))
    blanks, dittos = [], []
    for at in (*keys, *dates):
        cells = [row[at].strip() if at < len(row) else "" for row in rows]
        if any(map(_is_ditto, set(cells))):
            dittos.append(at)
        elif _left_blank(cells) and (at in keys or (len(dates) == 1 and "time" in meanings)):
            blanks.append(at)
    if not (blanks or dittos):
        return grid
    names = " and ".join(repr(grid.columns[at]) for at in dict.fromkeys((*blanks, *dittos)))
    notices = [*grid.notices, f"{grid.label}: in {names}, a blank cell or a ditto mark was read as the cell above"]
    return replace(grid, source=partial(_fill_down, grid, blanks, dittos), notices=notices)


def _fill_down(grid: CellGrid, blanks: list[int], dittos: list[int]) -> Iterator[Chunk]:
    above: dict[int, str] = {}
    for chunk in grid.chunks():
        for index, row in enumerate(chunk.rows):
            cells = _filled(row)
            if not cells or grid.misfit(row) or grid.is_header(row):
                continue
            if has_total(cells) or any(total_of(cell) in (*above.values(), *cells) for cell in cells[:3]):
                chunk.rows[index] = Aside(row)
                continue
            row += [""] * (len(grid.columns) - len(row))
            if len(cells) == 1 and header_sense(cells[0]).has("unit_name") and len(cells[0].split()) > 2:
                continue  # a note such as "All volumes in gallons"
            if len(cells) == 1 and (own := [at for at in blanks if row[at].strip()]):
                above[own[0]], chunk.rows[index] = cells[0], []
                continue
            for at in (*blanks, *dittos):
                cell = row[at].strip()
                if _is_ditto(cell) or (not cell and at in blanks):
                    row[at] = above.get(at, "")
                elif cell:
                    above[at] = row[at]
        yield chunk


def flattened(grid: CellGrid) -> CellGrid:
    """The table with its group headings as columns, and its blank keys and dates filled in from above."""
    if not grid.header:
        return grid
    grid = _with_headings(grid)
    named = {kind for kind in _WHO[:5] for name in grid.columns[:60] if _names_one(name, kind)}
    if not named & {"site", "customer"}:
        grid = with_closing_names(grid, _head(grid), "site (below)" if named else "tank (below)")
    return _carried(grid, (*_WHO[:6], "time"))


def _names_one(header: str, kind: str) -> bool:
    sense = header_sense(header.removesuffix(" (above)"))
    return sense.has(kind) and sense.only(kind, "id", "name", "tank")


def filled_down(grid: CellGrid, *meanings: str) -> CellGrid:
    """The table with blanks filled in from above, only in the columns with these meanings."""
    return _carried(grid, meanings)
