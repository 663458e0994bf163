"""Reads a workbook from standard input, and writes its sheets, or what is wrong with it, in `marshal` form.

A cell comes out as text, or as a float where it holds a number that is not whole.
"""

import io
import marshal
import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import chain, islice, repeat

from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from ullage.files.cell_formats import PERCENT, Formats, formats_of

MOST_CELLS = 20_000_000
_MOST_BYTES = 1800 << 20
_BLOCK_CELLS = 100_000
_HALF_SECOND = timedelta(milliseconds=500)


def _cell(value: object) -> str | float:
    if type(value) is float:
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else value
    if type(value) is datetime:
        # A time is stored as a fraction of a day, so six o'clock may come back a millisecond early.
        if value.microsecond >= 999_000:
            value = (value + _HALF_SECOND).replace(microsecond=0)
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return "{:02}:{:02}".format(*divmod(minutes, 60)) + (f":{seconds:02}" if seconds else "")
    return str(value).lower() if isinstance(value, bool) else str(value)


def _shown(value: object, shape: int) -> str | float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return _cell(value)
    if shape == PERCENT:
        return f"{value * 100:.12g}%"
    return str(int(value)).zfill(shape) if value == int(value) else value


def _blocks(sheet: CalamineSheet, formats: Formats) -> list[bytes]:
    if not sheet.start or not sheet.end:
        return []
    rows = sheet.iter_rows()
    left, width = sheet.start[1], sheet.width
    blocks, first = [], 0
    # The library gives the empty rows above the first cell, but not the empty columns before it.
    while values := list(islice(rows, max(100, _BLOCK_CELLS // width))):
        block = [[cell if type(cell) is str else _cell(cell) for cell in row] for row in values]
        for column, shapes in formats.items():
            if 0 <= (at := column - left) < width:
                for row, raw, shape in zip(
                    block, values, chain(shapes[first : first + len(block)], repeat(0)), strict=False
                ):
                    if shape:
                        row[at] = _shown(raw[at], shape)
        blocks.append(marshal.dumps(block))
        first += len(block)
    return blocks


def _sheets(content: bytes) -> list[tuple[str, bool, list[bytes]]]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    formats, sheets, cells = formats_of(content), [], 0
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            if (cells := cells + sheet.height * sheet.width) > MOST_CELLS:
                raise ValueError(f"it has over {MOST_CELLS:,} cells")
            visible = about.visible == SheetVisibleEnum.Visible
            sheets.append((about.name, visible, _blocks(sheet, formats.get(about.name, {}))))
    return sheets


def main() -> None:
    with suppress(ImportError, ValueError, OSError):  # not on Windows, nor above a limit that is already set
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    try:
        result = marshal.dumps(_sheets(sys.stdin.buffer.read()))
    except PasswordError:
        result = marshal.dumps("it has a password")
    except Exception as error:  # the libraries have no one type of error for a damaged file
        result = marshal.dumps(str(error)[:200] or "it is too large for memory")
    sys.stdout.buffer.write(result)


if __name__ == "__main__":
    main()
