"""Finds the table in a file: its format, its separator and its header. The rows are streamed."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import median_high

from ullage.errors import InputError
from ullage.files.sheets import Broken, Chunk, delimited_chunks, json_chunks, sheet_chunks, sheet_names
from ullage.files.text import guess_encoding, read_sample

_HEAD_ROWS = 64
_DATA = re.compile(r"[-+]?\d[\d\s.,:/%TZ+-]*(\s?[AP]M|\s?UTC)?", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}\b|\d{4}-\d\d-\d\dT|1\d{9}(\d{3})?$")


def normalise_header(text: str) -> str:
    """`Tank Level (%)` and `tankLevelPercent` both give `tank_level_percent`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text).replace("%", " percent ")
    text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return "_".join(re.findall(r"[^\W_]+", text.casefold()))


@dataclass
class Grid:
    path: Path
    columns: list[str]
    source: Callable[[], Iterator[Chunk]]
    header_row: int = 0
    separator: str = ""
    """Empty for xlsx and JSON."""
    sheet: str = ""
    known: int = 0
    """How many of the headers were expected."""
    notices: list[str] = field(default_factory=list)

    def chunks(self) -> Iterator[Chunk]:
        """The rows under the header, untrimmed and of any width, from the start at each call."""
        for chunk in self.source():
            above = max(0, self.header_row + 1 - chunk.numbers[0]) if chunk.rows else 0
            if above:
                above = sum(number <= self.header_row for number in chunk.numbers)
            if above < len(chunk.rows):
                yield Chunk(chunk.numbers[above:], chunk.rows[above:], chunk.done) if above else chunk

    def misfit(self, row: list[str]) -> str | None:
        """Why a row cannot be matched to the header, if so."""
        if isinstance(row, Broken):
            return "not a JSON object"
        if any(cell.strip() for cell in row[len(self.columns) :]):
            hint = f"; put quotes round a value that holds {self.separator!r}" if self.separator else ""
            return f"more cells than the header has{hint}"
        return None


def open_grids(path: Path, expect: Callable[[str], bool], encoding: str | None = None) -> list[Grid]:
    """The file's table, or one for each sheet that is not empty. `expect` knows a normalised header."""
    sample = read_sample(path)
    if sample.startswith(b"PK\x03\x04"):
        sheets = [_with_header(path, partial(sheet_chunks, path, name), expect, name) for name in sheet_names(path)]
        grids = [grid for grid in sheets if grid]
    elif sample.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or password-protected Excel workbook; save it as xlsx or CSV")
    else:
        grid = _text_grid(path, sample, expect, encoding)
        grids = [grid] if grid else []
    if not grids:
        raise InputError(f"{path}: the file is empty")
    return grids


def _text_grid(path: Path, sample: bytes, expect: Callable[[str], bool], encoding: str | None) -> Grid | None:
    encoding, certain = (encoding, True) if encoding else guess_encoding(sample)
    try:
        text = codecs.decode(sample, encoding, "replace").lstrip("\ufeff")
    except (LookupError, TypeError, ValueError, AssertionError, AttributeError):
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or cp1250") from None
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 8 or text.startswith("%PDF"):
        raise InputError(f"{path}: not a table; give CSV, TSV, xlsx or JSON Lines")
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise InputError(f"{path}: holds HTML or XML, not a table; save it as CSV or xlsx")
    grid: Grid | None
    if re.match(r'\s*(\[\s*)?\{\s*["}]', text):
        columns: list[str] = []
        lines = text.strip().splitlines()
        whole = not re.fullmatch(r"\{.*\}\s*", lines[0]) or (len(lines) == 1 and '[{"' in lines[0])
        grid = Grid(path, columns, partial(json_chunks, path, encoding, columns, whole))
        for _ in islice(grid.source(), 4):
            pass
    else:
        separator = _separator(re.split(r"\r\n|\r|\n", text.replace("\0", ""))[:_HEAD_ROWS], expect)
        grid = _with_header(path, partial(delimited_chunks, path, encoding, separator), expect)
        if grid:
            grid.separator = separator
    if grid and not certain:
        grid.notices.append(f"{path.name} is not UTF-8 and was read as {encoding}; if names look wrong, save as UTF-8")
    return grid


def _separator(lines: list[str], expect: Callable[[str], bool]) -> str:
    if declared := re.fullmatch(r'"?sep=([^"\s]|\t)"?\s*', lines[0], re.IGNORECASE):
        return declared[1]

    def fit(separator: str) -> tuple[int, bool, int]:
        try:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return -1, False, 0
        at, known = _find_header(rows, expect)
        width = len(rows[at]) if at is not None else 0
        return known, width > 1, sum(len(row) == width for row in rows[at:])

    return max("\t;|,", key=fit)


def _find_header(rows: list[list[str]], expect: Callable[[str], bool]) -> tuple[int | None, int]:
    """The row with the most expected names; failing that, the first that is about as full as the rest."""
    filled = {at: cells for at, row in enumerate(rows) if (cells := [cell.strip() for cell in row if cell.strip()])}
    if not filled:
        return None, 0
    usual = median_high(len(cells) for cells in filled.values())
    wide = [at for at, cells in filled.items() if len(cells) >= max(0.6 * usual, min(2, usual))]
    known = {at: sum(expect(normalise_header(cell)) for cell in cells[:60]) for at, cells in filled.items()}

    def score(at: int) -> float:
        data = any(_DATA.fullmatch(cell) for cell in filled[at][:60])
        # A row of the table may name what it measures; that does not make it the header.
        names = min(known[at], 1) if data and at != wide[0] else known[at]
        return names + 0.6 * (at == wide[0]) - 0.7 * data - 1.5 * (at not in wide) - filled[at][0].startswith("#")

    best = max(filled, key=score)
    return best, known[best]


def _with_header(
    path: Path, source: Callable[[], Iterator[Chunk]], expect: Callable[[str], bool], sheet: str = ""
) -> Grid | None:
    for head in source():
        at, known = _find_header(head.rows[:_HEAD_ROWS], expect)
        if at is None:
            continue
        columns = [cell.strip() for cell in head.rows[at]]
        while not columns[-1]:
            columns.pop()
        below = head.rows[at + 1] if at + 1 < len(head.rows) else []
        if any(_DATE.match(cell) and _DATE.match(under) for cell, under in zip(columns, below, strict=False)):
            columns = [f"column {number + 1}" for number in range(len(head.rows[at]))]
            notice = f"{path.name} has no header row, so its columns are called 'column 1' and so on"
            return Grid(path, columns, source, head.numbers[at] - 1, sheet=sheet, notices=[notice])
        return Grid(path, columns, source, head.numbers[at], sheet=sheet, known=known)
    return None
