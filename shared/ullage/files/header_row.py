"""Which of a file's first rows is the header, and what the rows next to it add."""

import re
from collections.abc import Callable
from statistics import median_high

from ullage.files.measures import unit_in
from ullage.files.vocabulary import header_sense, normalise_header, words_of
from ullage.files.zones import zone_in

Expect = Callable[[str], bool]
"""Knows a normalised header."""

_DATA = re.compile(r"[-+]?\d[\d\s.,:/%TZ+-]*(\s?[AP]M|\s?UTC)?", re.IGNORECASE)
DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}\b|\d{4}-\d\d-\d\dT|1\d{9}(\d{3})?$|(19|20)\d\d[01]\d[0-3]\d$")
_DECIMAL = re.compile(r"-?\d+[.,]\d+")
_FORMAT = re.compile(r"[dmyhsjat]{1,4}([-/.: ]+[dmyhsjat]{1,4})+|°\s?[cf]|deg\.? ?[cf]|-+|[$€£]", re.IGNORECASE)
_MOST_CELLS_TRIED = 60
_WIDEST = 300


def _has_data(cells: list[str]) -> bool:
    return any(_DATA.fullmatch(cell.strip()) for cell in cells[:_MOST_CELLS_TRIED])


def find_header(rows: list[list[str]], expect: Expect) -> tuple[int | None, int]:
    """The row with the most expected names, and how many; failing that, the first that is about as full as the rest."""
    filled = {
        at: cells for at, row in enumerate(rows) if (cells := [cell.strip() for cell in row[:_WIDEST] if cell.strip()])
    }
    if not filled:
        return None, 0
    widths = [len(cells) for cells in filled.values()]
    # A weather service's preamble can be longer than the rest of these rows.
    usual = max(median_high(widths), median_high(widths[-1 - len(widths) // 4 :]))
    wide = [at for at, cells in filled.items() if len(cells) >= max(0.6 * usual, min(2, usual))]
    data = {at: _has_data(cells) for at, cells in filled.items()}

    def known_in(at: int) -> int:
        cells = filled[at][: _MOST_CELLS_TRIED if at == wide[0] or not data[at] else 4]
        return sum(expect(normalise_header(cell[:100])) for cell in cells if not _DECIMAL.fullmatch(cell))

    known = {at: known_in(at) for at in filled}

    def is_preamble(at: int) -> bool:
        """A header and one row about the place or the report, with the real table under a blank row."""
        for later in range(at + 3, at + 5):
            if at + 2 not in filled and later in wide and not data[later] and data.get(later + 1) and known[later] > 1:
                return filled[later][0] != filled[at][0]
        return False

    def score(at: int) -> float:
        # A row of the table may name what it measures; that does not make it the header.
        names = min(known[at], 1) if data[at] and at != wide[0] else known[at]
        if is_preamble(at):
            return -9.0
        if at - 1 in wide and not data[at - 1] and known[at - 1] and _is_units(rows[at]):
            return -9.0
        return names + 0.6 * (at == wide[0]) - 0.7 * data[at] - 1.5 * (at not in wide) - filled[at][0].startswith("#")

    best = max(filled, key=score)
    # Of two tables, the first is the file's; its rows are no title.
    for at in wide:
        if (
            at < best
            and known[at] > 1
            and not data[at]
            and all(data.get(at + down) and at + down in wide for down in (1, 2))
        ):
            dated = all(any(map(DATE.match, filled[at + down])) for down in (1, 2))
            best = at if dated and at + 2 < best and score(at) > 0 else best
    return best, known[best]


def _is_unit(cell: str) -> bool:
    bare = cell.strip(" ()[]")
    if _FORMAT.fullmatch(bare) or (len(bare) < 24 and not bare[:1].isdigit() and zone_in(bare)):
        return True
    named = header_sense(bare).only("unit_name", "duration") or len(words_of(bare)) < 2
    return named and not bare[:1].isdigit() and bool(unit_in(bare) or header_sense(bare).only("duration"))


def _is_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell.strip()]
    units = sum(_is_unit(cell) or cell.strip()[0] in "([" for cell in cells[:_MOST_CELLS_TRIED])
    return units > 0 and 2 * units >= len(cells[:_MOST_CELLS_TRIED]) and not _has_data(cells)


def whole_header(rows: list[list[str]], at: int) -> tuple[list[str], int, int]:
    """The columns' names, with a row of groups above or of units below joined in; and their first and last row."""
    columns, first, last = [cell.strip() for cell in rows[at]], at, at
    above = [cell.strip() for cell in rows[at - 1]] if at else []
    below = [cell.strip() for cell in rows[at + 1]] if at + 1 < len(rows) else []
    named = list(filter(None, columns))
    repeats = len(set(named)) < len(named) and sum(map(bool, above)) > 1
    if repeats or (any(above[1:]) and not columns[0] and above[0] and not _has_data(above)):
        columns, first = _joined(above, columns, "{} {}"), at - 1
    if _is_units(below):
        columns, last = _joined(columns, [cell.strip("()[]") for cell in below], "{} ({})"), at + 1
    elif any(below) and not _has_data(below) and not below[0] and _continues(columns, below):
        columns, last = _joined(columns, below, "{} {}"), at + 1
    while columns and not columns[-1]:
        columns.pop()
    return columns, first, last


def _continues(columns: list[str], below: list[str]) -> bool:
    """Whether a row holds the second halves of headers, as `Before` and `After` under one `Gauge`."""
    cells = list(filter(None, below))
    merged = any(cell and not name for cell, name in zip(below, [*columns, *[""] * len(below)], strict=False))
    return (
        merged and len(cells) > 1 and all(header_sense(cell).words and not header_sense(cell).unknown for cell in cells)
    )


def _joined(upper: list[str], lower: list[str], form: str) -> list[str]:
    """A merged cell above holds for the columns to its right that have something below."""
    names, group = [], ""
    for at in range(max(len(upper), len(lower))):
        top, bottom = (row[at] if at < len(row) else "" for row in (upper, lower))
        bottom = bottom if bottom.strip("-") else ""
        group = top or (group if bottom else "")
        names.append(form.format(group, bottom) if group and bottom else top or bottom)
    return names
