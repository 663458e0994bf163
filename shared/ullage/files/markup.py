"""Tables in a web page or in Excel 2003's XML, which many programs save under the name .xls."""

import re
from html.parser import HTMLParser

from ullage.errors import InputError
from ullage.files.numbers import Exact
from ullage.files.sheets import LARGEST_DOCUMENT, MOST_COLUMNS
from ullage.files.text import File, read_whole

_MOST_CELLS = 5_000_000


class _Tables(HTMLParser):
    def __init__(self, file: File) -> None:
        super().__init__()
        self.tables: list[tuple[str, list[list[str]]]] = []
        self._file = file
        self._open: list[list[list[str]]] = []
        self._name = ""
        self._text: list[str] = []
        self._span = 0
        """The width of the cell that is open; 0 outside one."""
        self._height = 1
        self._number = self._hidden = False
        self._from_above: dict[int, tuple[int, str]] = {}
        self._cells = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = tag.rpartition(":")[2], {key.rpartition(":")[2]: value or "" for key, value in attrs}

        def count(name: str, default: int) -> int:
            return min(int(given[name]), MOST_COLUMNS) if re.fullmatch(r"\d{1,9}", given.get(name, "")) else default

        if tag in ("script", "style", "comment"):
            self._hidden = True
        elif tag == "worksheet":
            self._name = given.get("name", "")
        elif tag == "table":
            # What stands above a table is its title.
            title = " ".join("".join(self._text).split())[-200:]
            self._open.append([[title]] if title and not self._name else [])
            self.tables.append((self._name or f"table {len(self.tables) + 1}", self._open[-1]))
            self._text, self._span, self._from_above = [], 0, {}
        elif tag in ("tr", "row", "caption") and self._open:
            self._end_cell()
            self._open[-1].append([])
            self._span, self._height, self._text = int(tag == "caption"), 1, []
        elif tag in ("td", "th", "cell") and self._open and self._open[-1]:
            self._end_cell()
            self._add([""] * (count("index", 1) - 1 - len(self._open[-1][-1])))
            self._span = max(1, count("colspan", 1 + count("mergeacross", 0)))
            self._height, self._text, self._number = count("rowspan", 1 + count("mergedown", 0)), [], False
        elif tag == "data":
            self._number = given.get("type") == "Number"
        elif tag in ("br", "p", "div"):
            self._text.append(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("script", "style", "comment"):
            self._hidden = False
        elif tag in ("td", "th", "cell", "tr", "row", "caption", "table"):
            self._end_cell()
            if tag == "table" and self._open:
                self._open.pop()
        elif tag == "head":
            self._text = []

    def handle_data(self, data: str) -> None:
        if not self._hidden:
            self._text.append(data)

    def _add(self, cells: list[str]) -> None:
        self._open[-1][-1] += cells
        self._cells += len(cells)
        if self._cells > _MOST_CELLS:
            raise InputError(f"{self._file}: over {_MOST_CELLS:,} cells in a web page; save it as CSV")

    def _end_cell(self) -> None:
        if not (self._span and self._open and self._open[-1]):
            return
        row, text = self._open[-1][-1], " ".join("".join(self._text).split())
        while (above := self._from_above.get(len(row))) and above[0] >= len(self._open[-1]):
            self._add([above[1]])
        if self._height > 1:
            self._from_above[len(row)] = (len(self._open[-1]) + self._height - 1, text)
        self._add([Exact(text) if self._number else text, *[""] * (self._span - 1)])
        self._span, self._text = 0, []


def markup_tables(file: File, encoding: str) -> list[tuple[str, list[list[str]]]]:
    """Each table's name and rows."""
    parser = _Tables(file)
    try:
        parser.feed(read_whole(file, encoding, LARGEST_DOCUMENT, "save it as CSV"))
        parser.close()
    except AssertionError:  # how the parser reports a declaration that it cannot read
        raise InputError(f"{file}: damaged HTML or XML; save it as CSV or xlsx") from None
    parser.handle_endtag("table")
    tables = [(name, rows) for name, rows in parser.tables if any(map(any, rows))]
    if not tables:
        raise InputError(f"{file}: holds HTML or XML with no table in it; save it as CSV or xlsx")
    return tables
