"""Rows of text from delimited files and JSON."""

import csv
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice
from typing import Any, NamedTuple

import msgspec

from ullage.errors import InputError
from ullage.files.numbers import Exact
from ullage.files.text import File, read_lines, read_whole

CHUNK_CELLS = 100_000
HEAD_ROWS = 100
"""The header is among these, and the first chunk holds them."""
LARGEST_DOCUMENT = 1 << 26
"""Characters of a JSON array or a web page, which unlike other text are read whole."""
MOST_COLUMNS = 20_000
_MOST_OBJECTS = 3_000_000


class Chunk(NamedTuple):
    numbers: Sequence[int]
    """Each row's line or sheet row, as the user sees it."""
    rows: list[list[str]]
    done: float
    """The share of the file read."""


class Broken(list[str]):
    """A line that could not be split into cells; its one cell is the line."""


class Aside(list[str]):
    """A row that holds no record, such as a heading or a total."""


def delimited_chunks(path: File, encoding: str, separator: str) -> Iterator[Chunk]:
    done = 0.0

    def lines() -> Iterator[str]:
        nonlocal done
        for block, done in read_lines(path, encoding):  # noqa: B007
            if len(block[-1]) > 10 * MOST_COLUMNS and block[-1].count(separator) > 5 * MOST_COLUMNS:
                raise InputError(f"{path}: a row has over {MOST_COLUMNS:,} cells; this is not a table")
            yield from block

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    first, size = 1, HEAD_ROWS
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


def _refuse_open_quotes(path: File, numbers: Sequence[int], rows: list[list[str]], separator: str) -> None:
    """A stray quote swallows the rows after it, which would then be lost without a word."""
    separators = max(1, max(map(len, rows)) - 1)
    for number, row in zip(numbers, rows, strict=True):
        for cell in row:
            if any(line.count(separator) >= separators for line in cell.split("\n")[1:]):
                raise InputError(f"{path}, row {number}: a quote is opened and not closed")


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


def _records(path: File, encoding: str, whole: bool) -> Iterator[tuple[list[object], float]]:
    if not whole:
        for lines, done in read_lines(path, encoding):
            yield [_decode(line) if line.strip() else {} for line in lines], done
        return
    text = read_whole(path, encoding, LARGEST_DOCUMENT, "write one object a line")
    if text.count("{") + text.count("[") > _MOST_OBJECTS:
        raise InputError(f"{path}: over {_MOST_OBJECTS:,} objects in one JSON document; write one object a line")
    records = _table_in(_decode(text))
    if records is None:
        raise InputError(f"{path}: not valid JSON")
    for start in range(0, len(records), 10_000):
        yield records[start : start + 10_000], start / len(records)


def _table_in(document: object) -> list[object] | None:
    """The longest list of objects; or columns of one length, as in Open-Meteo's `daily` with its `daily_units`."""
    if not isinstance(document, dict):
        return document if isinstance(document, list) else None
    for key, part in document.items():
        columns = list(part.values()) if isinstance(part, dict) else []
        if len(columns) > 1 and all(isinstance(column, list) and len(column) == len(columns[0]) for column in columns):
            units = stated if isinstance(stated := document.get(f"{key}_units"), dict) else {}
            names = [f"{name} ({units[name]})" if name in units else name for name in part]
            return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    lists: list[list[object]] = [value for value in document.values() if isinstance(value, list)]
    return max(lists, key=len) if lists else [document]


def json_chunks(path: File, encoding: str, columns: list[str], whole: bool) -> Iterator[Chunk]:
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
                if len(columns) > MOST_COLUMNS:
                    raise InputError(f"{path}, row {first + len(rows)}: over {MOST_COLUMNS:,} keys; this is no table")
            rows.append([cells.get(column, "") for column in columns])
            if len(rows) * len(columns) > 20 * CHUNK_CELLS:
                yield Chunk(range(first, first + len(rows)), rows, done)
                first, rows = first + len(rows), []
        yield Chunk(range(first, first + len(rows)), rows, done)
        first += len(rows)
