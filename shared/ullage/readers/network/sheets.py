"""Finds a network's tables: files of its folder, or sheets of one workbook."""

import difflib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from ullage.errors import InputError
from ullage.files.grid import TABLE_SUFFIXES, CellGrid, is_junk, open_grids, unpacked, with_header_for
from ullage.files.header_row import Expect
from ullage.files.table import best_grid
from ullage.files.text import stem_of
from ullage.files.vocabulary import normalise_header, word_file

AWAITING_IMPORT = ".awaiting-import"
"""Marks a folder whose tanks are still to be imported. Without it, an empty `tanks.csv` is taken for a slip."""
HISTORIES = ("readings", "tickets", "weather", "positions")
"""Tables that may lie beside a network's own."""

BOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".zip")
_MAIN = {"depots", "tanks", "vehicles"}
_OPTIONAL = ("travel", "travel_km", "strapping")
"""These are read only once the other tables are sound."""
_FIRST_NAMES = {"vehicles": ("trucks",), "travel": ("travel_minutes", "matrix")}


@cache
def _kinds() -> dict[str, str]:
    return {name: kind for kind, names in word_file("fields")["sheets"].items() for name in names.split()}


def _name(text: str) -> str:
    """Windows hides a known ending, so people add it a second time."""
    return normalise_header(re.sub(r"(?i)(\.(csv|tsv|txt|xlsx?))+$", "", text))


def kind_of_sheet(name: str) -> str | None:
    """Which of a network's tables a file or sheet of this name is."""
    return _kinds().get(_name(name))


class Sheets:
    def __init__(self, path: Path) -> None:
        """`path` is the folder, or the workbook."""
        self._path = path
        entries = sorted(path.iterdir()) if path.is_dir() else []
        self._files = [entry for entry in entries if entry.is_file() and not is_junk(entry.name)]
        self._used: set[Path] = set()
        self._book: Path | None = None
        self._in_book: dict[str, str] = {}
        """By kind, the name of the sheet or the packed file."""
        self._other_sheets: list[str] = []
        self._grids: dict[str, CellGrid] = {}
        if not path.is_dir():
            self._open_book([path])
        elif not all(self._named(kind) for kind in _MAIN) or any(
            self._is_book(file) and _name(stem_of(file)) == "network" for file in self._files
        ):
            self._open_book(
                [file for file in self._files if self._is_book(file) and _name(stem_of(file)) not in HISTORIES]
            )

    @staticmethod
    def _is_book(file: Path) -> bool:
        return file.name.lower().endswith(BOOKS)

    def _open_book(self, files: list[Path]) -> None:
        for file in files:
            try:
                grids = [grid for packed in unpacked(file) for grid in open_grids(packed, lambda _: False)]
            except InputError:
                if file == self._path or _name(stem_of(file)) == "network":
                    raise
                continue
            names = [grid.sheet if grid.path == file else stem_of(grid.path) for grid in grids]
            kinds = {_kinds().get(_name(name)): name for name in names}
            if len(_MAIN & kinds.keys()) < 2 and file != self._path and _name(stem_of(file)) != "network":
                continue
            if self._book:
                raise InputError(f"{self._path}: both {self._book.name} and {file.name} hold a network; keep one")
            self._book, self._grids = file, dict(zip(names, grids, strict=True))
            self._in_book = {kind: name for kind, name in kinds.items() if kind}
            self._other_sheets = [name for name in names if name not in self._in_book.values()]
            self._used.add(file)

    def _named(self, kind: str) -> list[Path]:
        """The files with the table's first names, else those with another."""
        tables = [file for file in self._files if file.name.lower().endswith(TABLE_SUFFIXES) and file != self._book]
        names = {file: _name(stem_of(file)) for file in tables}
        first = [file for file in tables if names[file] in (kind, *_FIRST_NAMES.get(kind, ()))]
        found = first or [file for file in tables if _kinds().get(names[file]) == kind and names[file] != "network"]
        # A page or a JSON document beside the table is a printout or an export of it.
        return [file for file in found if not file.name.lower().endswith((".html", ".htm", ".json"))] or found

    def kinds(self) -> set[str]:
        """Those that are there."""
        return {kind for kind in set(_kinds().values()) if self._named(kind) or kind in self._in_book}

    def find(self, kind: str, expect: Expect) -> CellGrid | None:
        files = self._named(kind)
        in_book = self._book is not None and kind in self._in_book
        if len(files) + in_book > 1:
            both = [file.name for file in files] + [f"the sheet {self._in_book.get(kind)!r}"] * in_book
            raise InputError(f"{self._path}: both {both[0]} and {both[1]} are there; keep one")
        if files:
            self._used.add(files[0])
            return best_grid(files[0], expect)
        return with_header_for(self._grid(kind), expect) if in_book else None

    def settings(self) -> Iterator[list[str]]:
        """The rows of the workbook's sheet of settings."""
        if "settings" in self._in_book:
            yield from (row for chunk in self._grid("settings").source() for row in chunk.rows)

    def _grid(self, kind: str) -> CellGrid:
        return self._grids[self._in_book[kind]]

    def passed_over(self) -> list[str]:
        """Once every table has been asked for."""
        found = [f"{self._book}: the sheet {name!r} is not used" for name in self._other_sheets]
        for file in self._files:
            name = _name(stem_of(file))
            if (
                file in self._used
                or any(file in self._named(kind) for kind in _OPTIONAL)
                or name in HISTORIES
                or ".toml" in file.name.lower()
            ):
                continue
            close = difflib.get_close_matches(name, [*word_file("fields")["sheets"], *HISTORIES], 1, 0.6)
            if (
                file.name.lower().endswith(TABLE_SUFFIXES)
                and not file.name.lower().endswith((".html", ".htm", ".json"))
                and name != "readme"
            ):
                found.append(
                    f"{file}: the file is not used" + (f"; should it be {close[0]}{file.suffix}?" if close else "")
                )
            elif name in _kinds():
                found.append(f"{file}: the file is not used, since it is not saved as a table; save it as CSV or xlsx")
        return found
