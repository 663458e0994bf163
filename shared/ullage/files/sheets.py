"""Rows of text from the three kinds of file: delimited text, xlsx and JSON."""

import csv
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from itertools import accumulate, islice
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from ullage.errors import InputError
from ullage.files.numbers import Exact
from ullage.files.text import open_bytes, read_lines

CHUNK_CELLS = 100_000
LARGEST_WORKBOOK = 1 << 30
"""Bytes, unzipped."""
LARGEST_ARRAY = 1 << 26
"""Characters of a JSON array, which unlike JSON Lines is read whole."""


class Chunk(NamedTuple):
    numbers: Sequence[int]
    """Each row's line or sheet row, as the user sees it."""
    rows: list[list[str]]
    done: float
    """The share of the file read."""


class Broken(list[str]):
    """A line that could not be split into cells; its one cell is the line."""


def delimited_chunks(path: Path, encoding: str, separator: str) -> Iterator[Chunk]:
    done = 0.0

    def lines() -> Iterator[str]:
        nonlocal done
        for block, done in read_lines(path, encoding):  # noqa: B007
            yield from block

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    first, size = 1, 64
    try:
        while rows := list(islice(reader, size)):
            numbers: Sequence[int] = range(first, reader.line_num + 1)
            if len(numbers) != len(rows):
                heights = (1 + sum(cell.count("\n") for cell in row) for row in rows[:-1])
                numbers = list(accumulate(heights, initial=first))
                _refuse_open_quotes(path, numbers, rows, separator)
            yield Chunk(numbers, rows, done)
            first, size = reader.line_num + 1, 1 + CHUNK_CELLS // max(3, *map(len, rows))
    except csv.Error:
        raise InputError(f"{path}, before row {reader.line_num}: a quote is never closed, or a cell is huge") from None


def _refuse_open_quotes(path: Path, numbers: Sequence[int], rows: list[list[str]], separator: str) -> None:
    """A stray quote swallows the rows after it, which would then be lost without a word."""
    separators = max(1, max(map(len, rows)) - 1)
    for number, row in zip(numbers, rows, strict=True):
        for cell in row:
            if any(line.count(separator) >= separators for line in cell.split("\n")[1:]):
                raise InputError(f"{path}, row {number}: a quote is opened and not closed")


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    import openpyxl

    with open_bytes(path) as (stream, _):
        try:
            if sum(entry.file_size for entry in zipfile.ZipFile(stream).infolist()) > LARGEST_WORKBOOK:
                raise InputError(f"{path}: the workbook is over 1 GiB unzipped; save it as CSV")
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            yield book
        except InputError:
            raise
        except Exception as error:  # openpyxl has no error type of its own for a damaged file
            raise InputError(f"{path}: not a readable xlsx workbook; save it as xlsx or CSV ({error})") from None


def sheet_names(path: Path) -> list[str]:
    with _workbook(path) as book:
        return [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]


def sheet_chunks(path: Path, name: str) -> Iterator[Chunk]:
    with _workbook(path) as book:
        sheet = book[name]
        height = sheet.max_row or 1
        sheet.reset_dimensions()  # some programs write wrong ones
        rows, first, size = sheet.iter_rows(), 1, 64
        while block := [[_sheet_text(cell) for cell in row] for row in islice(rows, size)]:
            yield Chunk(range(first, first + len(block)), block, min(1.0, first / height))
            first, size = first + len(block), 1 + CHUNK_CELLS // max(3, *map(len, block))


def _sheet_text(cell: Any) -> str:
    value = cell.value
    if type(value) in (int, float) and (shown := cell.number_format or ""):
        if "%" in shown and '"%' not in shown and "\\%" not in shown:
            return Exact(f"{value * 100:.12g}%")
        if len(shown) > 1 and not shown.strip("0") and value == int(value):
            return str(int(value)).zfill(len(shown))
    return _text(value)


def _text(value: object) -> str:
    match value:
        case str():
            return value
        case None:
            return ""
        case bool():
            return str(value).lower()
        case float():
            return Exact(repr(value).removesuffix(".0"))
        case datetime() if value.time() == time():
            return value.date().isoformat()
        case date() | time():
            return value.isoformat()
        case timedelta():
            return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
        case list():
            return ";".join(map(_text, value))
    return str(value)


def _flatten(record: dict[str, Any], prefix: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if not isinstance(value, dict):
            yield prefix + key, _text(value)
        elif depth < 8:
            yield from _flatten(value, f"{prefix}{key}.", depth + 1)


def _decode(line: str) -> object:
    try:
        return msgspec.json.decode(line)
    except (msgspec.DecodeError, RecursionError):
        import json

        try:
            return json.loads(line)  # which, unlike the standard, takes NaN
        except (ValueError, RecursionError):
            return line


def _records(path: Path, encoding: str, whole: bool) -> Iterator[tuple[list[object], float]]:
    if not whole:
        for lines, done in read_lines(path, encoding):
            yield [_decode(line) if line.strip() else {} for line in lines], done
        return
    text = ""
    for lines, _ in read_lines(path, encoding):
        text += "".join(lines)
        if len(text) > LARGEST_ARRAY:
            raise InputError(f"{path}: a JSON document this large cannot be read; write one object a line")
    document = _decode(text)
    if isinstance(document, dict):
        document = max((value for value in document.values() if isinstance(value, list)), key=len, default=[document])
    if not isinstance(document, list):
        raise InputError(f"{path}: not valid JSON")
    yield document, 1.0


def json_chunks(path: Path, encoding: str, columns: list[str], whole: bool) -> Iterator[Chunk]:
    """Objects as rows, from JSON Lines or from the `whole` of a document. New keys are added to `columns`."""
    first, known = 1, set(columns)
    for records, done in _records(path, encoding, whole):
        rows: list[list[str]] = []
        for record in records:
            if not isinstance(record, dict):
                rows.append(Broken([str(record).strip()[:200]]))
                continue
            cells = dict(_flatten(record))
            if not known.issuperset(cells):
                columns += [key for key in cells if key not in known]
                known.update(cells)
                if len(columns) > 20_000:
                    raise InputError(f"{path}, row {first + len(rows)}: over 20,000 different keys; this is no table")
            rows.append([cells.get(column, "") for column in columns])
        yield Chunk(range(first, first + len(rows)), rows, done)
        first += len(rows)
