"""Saves rows in each kind of file. A cell is text, a number, a date or time, or a `Share`."""

import csv
import gzip
import io
import re
import zipfile
from datetime import date, datetime
from html import escape

import openpyxl
import xlwt


class Share(float):
    """A number that a spreadsheet shows in percent."""


def text_of(cell):
    if isinstance(cell, Share):
        return f"{cell * 100:g}%"
    return "" if cell is None else f"{cell:.10g}" if isinstance(cell, float) else str(cell)


def delimited(rows, separator=",", encoding="utf-8", ending="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=ending).writerows([map(text_of, row) for row in rows])
    return text.getvalue().encode(encoding)


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def gzipped(data):
    return gzip.compress(data, mtime=0)


def xlsx(sheets, hidden=()):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for down, row in enumerate(rows, 1):
            for across, cell in enumerate(row, 1):
                if cell not in ("", None):
                    written = sheet.cell(down, across, float(cell) if isinstance(cell, Share) else cell)
                    if isinstance(cell, Share):
                        written.number_format = "0.0%"
    book.save(content)
    return content.getvalue()


def strict_xlsx(sheets):
    with zipfile.ZipFile(io.BytesIO(xlsx(sheets))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    old = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    return zipped({name: re.sub(old, rb"http://purl.oclc.org/ooxml/\1/", data) for name, data in parts.items()})


_XLS_STYLES = {Share: "0.0%", date: "yyyy-mm-dd", datetime: "yyyy-mm-dd hh:mm"}


def xls(sheets):
    book, content = xlwt.Workbook(), io.BytesIO()
    styles = {kind: xlwt.easyxf(num_format_str=code) for kind, code in _XLS_STYLES.items()}
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for down, row in enumerate(rows):
            for across, cell in enumerate(row):
                if cell not in ("", None):
                    sheet.write(down, across, cell, styles.get(type(cell), xlwt.Style.default_style))
    book.save(content)
    return content.getvalue()


def _ods_cell(cell):
    if cell in ("", None):
        return "<table:table-cell/>"
    if isinstance(cell, str):
        kind = '"string"'
    elif isinstance(cell, date):
        kind = f'"date" office:date-value="{cell.isoformat()}"'
    else:
        kind = f'"{"percentage" if isinstance(cell, Share) else "float"}" office:value="{float(cell)!r}"'
    return f"<table:table-cell office:value-type={kind}><text:p>{escape(text_of(cell))}</text:p></table:table-cell>"


def ods_of(tables):
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": '<manifest:manifest xmlns:manifest="urn:oasis:names:tc:opendocument:xmlns:manifest:1.0"/>',
            "content.xml": f"<office:document-content {spaces}>{body}</office:document-content>",
        }
    )


def ods(sheets):
    def table(name, rows):
        body = "".join(f"<table:table-row>{''.join(map(_ods_cell, row or ['']))}</table:table-row>" for row in rows)
        return f'<table:table table:name="{name}">{body}</table:table>'

    return ods_of("".join(table(*sheet) for sheet in sheets.items()))


def html(sheets):
    (rows,) = sheets.values()
    body = "".join("<tr>" + "".join(f"<td>{escape(text_of(cell))}</td>" for cell in row) + "</tr>\n" for row in rows)
    return f"<html><head><style>td {{}}</style></head><body><table>{body}</table></body></html>".encode()


def xml_2003(sheets):
    def cell(at, value):
        number = isinstance(value, int | float) and not isinstance(value, Share)
        return f'<Cell ss:Index="{at}"><Data ss:Type="{"Number" if number else "String"}">{escape(text_of(value))}</Data></Cell>'

    def sheet(name, rows):
        body = "".join(
            f"<Row>{''.join(cell(*one) for one in enumerate(row, 1) if one[1] not in ('', None))}</Row>" for row in rows
        )
        return f'<Worksheet ss:Name="{name}"><Table>{body}</Table></Worksheet>'

    return f'<?xml version="1.0"?><Workbook>{"".join(sheet(*one) for one in sheets.items())}</Workbook>'.encode()


WORKBOOKS = {xlsx: ".xlsx", strict_xlsx: ".xlsx", xls: ".xls", ods: ".ods", html: ".xls", xml_2003: ".xls"}
