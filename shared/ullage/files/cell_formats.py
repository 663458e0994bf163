"""The two number formats that change what a workbook's cell says: 0.8 shown as 80%, and 7 shown as 0007.

python-calamine gives values alone, so the formats are looked up beside it.
"""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring, iterparse

Formats = dict[int, bytearray]
"""By column and then row: 0, `PERCENT`, or the number of digits to pad to."""

PERCENT = 255
_BUILT_IN = {"9": "0%", "10": "0.00%"}
_MOST_ROWS, _MOST_COLUMNS = 1 << 20, 1 << 14


def formats_of(content: bytes) -> dict[str, Formats]:
    """By the sheet's name."""
    sheets: dict[str, Formats] = defaultdict(lambda: defaultdict(bytearray))
    if content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        cells = _of_ods(archive) if "content.xml" in archive.namelist() else _of_xlsx(archive)
    else:
        cells = _of_xls(content)
    for sheet, row, column, shape in cells:
        shapes = sheets[sheet][column]
        if len(shapes) <= row:
            shapes.extend(bytes(row + 1024 - len(shapes)))
        shapes[row] = shape
    return sheets


def _shape(code: str) -> int:
    if "%" in re.sub(r'"[^"]*"|\\.', "", code):
        return PERCENT
    return len(code) if 1 < len(code) < 64 and not code.strip("0") else 0


def _attribute(element: Element, name: str, default: str = "") -> str:
    """In any namespace, as Strict Open XML has its own."""
    return next((value for key, value in element.items() if key.rpartition("}")[2] == name), default)


@cache
def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _of_xlsx(archive: zipfile.ZipFile) -> Iterator[tuple[str, int, int, int]]:
    if not {"xl/styles.xml", "xl/workbook.xml"} <= {*archive.namelist()}:
        return
    styles = fromstring(archive.read("xl/styles.xml"))
    codes = _BUILT_IN | {one.get("numFmtId"): one.get("formatCode") for one in styles.iterfind("{*}numFmts/{*}numFmt")}
    used = [_shape(codes.get(style.get("numFmtId")) or "") for style in styles.iterfind("{*}cellXfs/{*}xf")]
    shapes = {b"%d" % index: shape for index, shape in enumerate(used) if shape}
    if not shapes:
        return
    cell = re.compile(rb'<(?:\w+:)?c (?=[^>]*?\bs="(%b)")[^>]*?\br="([A-Z]{1,3})(\d{1,7})"' % b"|".join(shapes))
    targets = {link.get("Id"): link.get("Target") for link in fromstring(archive.read("xl/_rels/workbook.xml.rels"))}
    for sheet in fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
        target, name = targets.get(_attribute(sheet, "id")) or "", sheet.get("name", "")
        with archive.open(target[1:] if target.startswith("/") else f"xl/{target}") as stream:
            rest = b""
            while block := stream.read(1 << 20):
                text, _, rest = (rest + block).rpartition(b">")
                for style, letters, row in cell.findall(text):
                    yield name, int(row) - 1, _column(letters), shapes[style]


def _of_ods(archive: zipfile.ZipFile) -> Iterator[tuple[str, int, int, int]]:
    with archive.open("content.xml") as stream:
        if not any(b'"percentage"' in block for block in iter(lambda: stream.read(1 << 24), b"")):
            return
        stream.seek(0)
        name, row = "", 0
        for event, element in iterparse(stream, ("start", "end")):
            tag = element.tag.rpartition("}")[2]
            if (event, tag) == ("start", "table"):
                name, row = _attribute(element, "name"), 0
            elif (event, tag) == ("end", "table-row"):
                height, column = int(_attribute(element, "number-rows-repeated", "1")), 0
                for cell in element:
                    width = int(_attribute(cell, "number-columns-repeated", "1"))
                    if _attribute(cell, "value-type") == "percentage":
                        rows = range(row, min(row + height, _MOST_ROWS))
                        columns = range(column, min(column + width, _MOST_COLUMNS))
                        yield from ((name, down, across, PERCENT) for down in rows for across in columns)
                    column += width
                row += height
                element.clear()


def _of_xls(content: bytes) -> Iterator[tuple[str, int, int, int]]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, logfile=io.StringIO(), ignore_workbook_corruption=True
    )
    codes = {key: form.format_str or "" for key, form in book.format_map.items()}
    shapes = [_shape(codes.get(style.format_key, "")) for style in book.xf_list]
    for sheet in book.sheets() if any(shapes) else ():
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype == xlrd.XL_CELL_NUMBER and (shape := shapes[cell.xf_index]):
                    yield sheet.name, row, column, shape
