"""From the paths that the user gave to the tables in them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ullage.errors import InputError
from ullage.files.grid import TABLE_SUFFIXES, CellGrid, NoTableError, is_junk, open_grids, unpacked
from ullage.files.text import File, stem_of
from ullage.files.vocabulary import header_sense, normalise_header
from ullage.readers.history.event_lines import holds_events
from ullage.readers.history.options import listed
from ullage.readers.history.roles import is_known
from ullage.readers.history.store import RowStore


@dataclass
class SourceFile:
    file: File
    asked: bool
    """The user named this very file, so it must be read."""
    events: bool = False
    """It holds Ullage's own events."""
    grids: list[CellGrid] = field(default_factory=list)


def find_sources(paths: Sequence[Path], store: RowStore) -> list[SourceFile]:
    """A folder or an archive stands for the tables in it. Whatever is passed over is noted."""
    sources = []
    for path in paths:
        found = [source for file in _files_in(path, store) if (source := _opened(file, file == path, store))]
        if not found:
            raise InputError(f"{path}: holds no CSV file, workbook or JSON Lines file")
        sources += found
    sheets = [grid.sheet for source in sources for grid in source.grids if grid.sheet]
    wanted = _wanted_sheets(store.options.sheet, sheets)
    for source in sources:
        chosen = [grid for grid in source.grids if normalise_header(grid.sheet) in wanted]
        chosen = chosen or [grid for grid in source.grids if not grid.hidden]
        for grid in source.grids:
            if not any(grid is kept for kept in chosen):
                why = (
                    "which is hidden; --sheet names the sheets to read"
                    if grid.hidden
                    else "which --sheet does not name"
                )
                store.note(f"passed over {grid.label}, {why}")
        source.grids = chosen
    return sources


def _wanted_sheets(option: str | None, sheets: list[str]) -> set[str]:
    names = [option] if option in sheets else listed(option)
    for name in names:
        if normalise_header(name or "") not in map(normalise_header, sheets):
            found = f"there are {', '.join(map(repr, sheets[:20]))}" if sheets else "no file is a workbook"
            raise InputError(f"--sheet: no sheet is called {name!r}; {found}")
    return {normalise_header(name) for name in names if name}


def _files_in(path: Path, store: RowStore) -> list[File]:
    if not path.is_dir():
        return unpacked(path)
    files: list[File] = []
    for entry in sorted(entry for entry in path.iterdir() if not is_junk(entry.name)):
        if entry.is_dir():
            store.note(f"passed over the folder {entry}; name it too to have it read")
        elif entry.name.lower().endswith(TABLE_SUFFIXES):
            files += _files_in(entry, store)
        else:
            store.note(f"passed over {entry}, which is not named as a table is; name it too to have it read")
    return files


def _opened(file: File, asked: bool, store: RowStore) -> SourceFile | None:
    if not asked and header_sense(stem_of(file)).has("about"):
        store.note(f"passed over {file}, which describes the other files")
        return None
    if holds_events(file):
        return SourceFile(file, asked, events=True)
    try:
        return SourceFile(file, asked, grids=open_grids(file, is_known, store.options.encoding))
    except NoTableError as error:
        if asked:
            raise
        store.note(f"passed over {error}")
        return None
