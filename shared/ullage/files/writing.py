"""CSV that a spreadsheet will not run as a formula."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, time
from pathlib import Path
from typing import TextIO

from ullage.errors import InputError
from ullage.files.numbers import Exact

_FORMULA = re.compile(r"'*\s*[-=+@]|'*[\t\r]")
_SPLITS = re.compile(r'[,;"\t\r\n]')
_SIGNED_NUMBER = re.compile(r"[-+]\d+(\.\d+)?")


def guard(value: object) -> str:
    """A cell's text. Text that a spreadsheet would run gets a leading apostrophe, which `unguard` takes off."""
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) and not _SIGNED_NUMBER.fullmatch(value) else value
    if isinstance(value, date | time):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return str(value).removesuffix(".0")
    return "" if value is None else guard(str(value))


def unguard(cell: str) -> str:
    """A cell trimmed, and without what spreadsheets put round text to keep it text."""
    if type(cell) is Exact:
        return cell
    cell = cell.strip().strip("\u200b")
    if cell.startswith("'") and _FORMULA.match(cell, 1):
        return cell[1:].strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def write_rows(stream: TextIO, rows: Iterable[Sequence[object]], *, quote_text: bool = False) -> None:
    """A spreadsheet may split at semicolons or tabs, so text that holds one is quoted. With `quote_text`, all is."""
    for row in rows:
        cells = ((guard(value), isinstance(value, str)) for value in row)
        line = ",".join(
            '"' + cell.replace('"', '""') + '"' if (quote_text and is_text and cell) or _SPLITS.search(cell) else cell
            for cell, is_text in cells
        )
        stream.write((line or '""') + "\r\n")


def create(path: Path) -> TextIO:
    try:
        return path.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """None is written as an empty cell, and dates and times in ISO 8601."""
    with create(path) as stream:
        write_rows(stream, [columns])
        write_rows(stream, rows)


def replace_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As `write_csv`, but a failure leaves the old file whole, and no reader sees half of the new one."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        write_csv(partial, columns, rows)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
