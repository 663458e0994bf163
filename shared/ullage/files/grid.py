"""Finds the tables in a file: its format, its separator and its header. The rows are streamed."""

import codecs
import csv
import re
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice, takewhile
from pathlib import Path

from ullage.errors import InputError
from ullage.files.header_row import DATE, Expect, find_header, whole_header
from ullage.files.markup import markup_tables
from ullage.files.sheets import HEAD_ROWS, MOST_COLUMNS, Broken, Chunk, delimited_chunks, json_chunks
from ullage.files.text import File, Packed, guess_encoding, read_sample, zip_entries
from ullage.files.workbooks import is_workbook, is_zip, read_workbook

_KINDS = (".csv", ".tsv", ".txt", ".jsonl", ".ndjson", ".json", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TABLE_SUFFIXES = (*(kind + packed for kind in _KINDS for packed in ("", ".gz", ".zip")), ".zip", ".html", ".htm")

_MOST_FOOTNOTES = 12
_Source = Callable[[], Iterator[Chunk]]


class NoTableError(InputError):
    """The file is empty, or is something else altogether."""


@dataclass
class CellGrid:
    path: File
    columns: list[str]
    source: _Source
    header_row: int = 0
    """The header's last row."""
    separator: str = ""
    """Empty for workbooks, web pages and JSON."""
    sheet: str = ""
    hidden: bool = False
    known: int = 0
    """How many of the headers were expected."""
    above: list[list[str]] = field(default_factory=list)
    """The cells that are not empty, of each row above the header."""
    header: list[list[str]] = field(default_factory=list)
    """Its rows as they were written."""
    notices: list[str] = field(default_factory=list)

    @property
    def where(self) -> str:
        """For an error."""
        return f"{self.path}, sheet {self.sheet!r}" if self.sheet else str(self.path)

    @property
    def label(self) -> str:
        """For a note."""
        return f"{self.path.name} [{self.sheet}]" if self.sheet else self.path.name

    @property
    def title(self) -> list[str]:
        """The rows above the header, each as a line."""
        return [": ".join(cell.rstrip(":") for cell in row) for row in self.above]

    def footnotes(self) -> list[str]:
        """The lines of text under the last record. This reads the whole table."""
        last: deque[list[str]] = deque(maxlen=_MOST_FOOTNOTES)
        for chunk in self.chunks():
            last.extend(chunk.rows[-_MOST_FOOTNOTES:])
        filled = ([cell.strip() for cell in row if cell.strip()] for row in reversed(last))
        notes = takewhile(lambda cells: len(cells) < 3 and not any(map(DATE.match, cells)), filled)
        return [": ".join(cell.rstrip(":") for cell in cells) for cells in notes if cells]

    def is_header(self, row: list[str]) -> bool:
        """A report repeats its header on each page."""
        return list(filter(None, map(str.strip, row))) in self.header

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


def is_junk(name: str) -> bool:
    """What an operating system or an open spreadsheet leaves beside a file."""
    return name[:1] in ".~" or name.lower() in ("thumbs.db", "desktop.ini")


def unpacked(path: Path) -> list[File]:
    """The files in a zip archive; any other file stands for itself."""
    sample = read_sample(path)
    if not is_zip(sample) or is_workbook(path, sample):
        return [path]
    members = (Packed(path, entry.filename) for entry in zip_entries(path) if not entry.filename.endswith("/"))
    files: list[File] = sorted((member for member in members if not is_junk(member.name)), key=str)
    if not files:
        raise NoTableError(f"{path}: the archive is empty")
    return files


def open_grids(path: File, expect: Expect, encoding: str | None = None) -> list[CellGrid]:
    """The file's table, or one for each sheet that is not empty."""
    sample = read_sample(path)
    if is_workbook(path, sample):
        grids = []
        for sheet in read_workbook(path):
            if grid := _with_header(path, sheet.chunks, expect, sheet.name):
                grid.hidden = not sheet.visible
                grids.append(grid)
    elif is_zip(sample):
        raise InputError(f"{path}: an archive inside an archive; unpack it first")
    else:
        grids = _text_grids(path, sample, expect, encoding)
    if not grids:
        raise NoTableError(f"{path}: the file is empty")
    return grids


def _text_grids(path: File, sample: bytes, expect: Expect, encoding: str | None) -> list[CellGrid]:
    encoding, certain = (encoding, True) if encoding else guess_encoding(sample)
    try:
        text = codecs.decode(sample, encoding, "replace").lstrip("\ufeff")
    except (LookupError, TypeError, ValueError, AssertionError, AttributeError):
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or cp1250") from None
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 8 or text.startswith("%PDF"):
        raise NoTableError(f"{path}: not a table; give CSV, a workbook or JSON Lines")
    found: list[CellGrid | None]
    if re.match(r"\s*<(\?xml|!doctype|!--|html|head|body|meta|style|div|table|h\d|p>)", text, re.IGNORECASE):
        tables = markup_tables(path, encoding)
        found = [_with_header(path, partial(_held, rows), expect, name * (len(tables) > 1)) for name, rows in tables]
    elif re.match(r'\s*(\[\s*)?\{\s*["}]', text):
        columns: list[str] = []
        lines = text.strip().splitlines()
        whole = not re.fullmatch(r"\{.*\}\s*", lines[0]) or (len(lines) == 1 and "[" in lines[0])
        source = partial(json_chunks, path, encoding, columns, whole)
        for _ in islice(source(), 4):
            pass
        found = [CellGrid(path, columns, source)]
    else:
        separator = _separator(re.split(r"\r\n|\r|\n", text.replace("\0", ""))[:HEAD_ROWS], expect)
        found = [_with_header(path, partial(delimited_chunks, path, encoding, separator), expect)]
        if found[0]:
            found[0].separator = separator
    grids = [grid for grid in found if grid]
    if grids and not certain:
        grids[0].notices.append(
            f"{path.name} is not UTF-8 and was read as {encoding}; if names look wrong, save as UTF-8"
        )
    return grids


def _held(rows: list[list[str]]) -> Iterator[Chunk]:
    for start in range(0, len(rows), 10_000):
        block = [list(row) for row in rows[start : start + 10_000]]
        yield Chunk(range(start + 1, start + 1 + len(block)), block, (start + len(block)) / len(rows))


def _separator(lines: list[str], expect: Expect) -> str:
    if declared := re.fullmatch(r'"?sep=([^"\s]|\t)"?\s*', lines[0], re.IGNORECASE):
        return declared[1]

    def fit(separator: str) -> tuple[int, bool, int]:
        try:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return -1, False, 0
        at, known = find_header(rows, expect)
        width = len(rows[at]) if at is not None else 0
        return known, width > 1, sum(len(row) == width for row in rows[at:])

    return max("\t;|,", key=fit)


def _with_header(path: File, source: _Source, expect: Expect, sheet: str = "") -> CellGrid | None:
    for head in source():
        start = next((at for at, row in enumerate(head.rows) if any(map(str.strip, row))), len(head.rows))
        rows, numbers = head.rows[start : start + HEAD_ROWS], head.numbers[start:]
        at, known = find_header(rows, expect)
        if at is None:
            continue
        if len(rows[at]) > MOST_COLUMNS:
            raise InputError(f"{path}: a row has over {MOST_COLUMNS:,} cells; this is not a table")
        below = rows[at + 1] if at + 1 < len(rows) else []
        filled = [[cell.strip() for cell in row if cell.strip()] for row in rows[: at + 2]]
        if any(DATE.match(cell.strip()) and DATE.match(under) for cell, under in zip(rows[at], below, strict=False)):
            columns = [f"column {number + 1}" for number in range(len(rows[at]))]
            grid = CellGrid(path, columns, source, numbers[at] - 1, sheet=sheet)
            grid.notices.append(f"{path.name} has no header row, so its columns are called 'column 1' and so on")
            first = at
        else:
            columns, first, last = whole_header(rows, at)
            grid = CellGrid(
                path, columns, source, numbers[last], sheet=sheet, known=known, header=filled[first : last + 1]
            )
        grid.above = [row for row in filled[:first] if row and not row[0].lower().startswith("sep=")]
        return grid
    return None


def with_header_for(grid: CellGrid, expect: Expect) -> CellGrid:
    """The same rows, with the header looked for again now that it is known what they hold."""
    found = _with_header(grid.path, grid.source, expect, grid.sheet) if grid.header_row else None
    return replace(found, separator=grid.separator, notices=grid.notices) if found else grid
