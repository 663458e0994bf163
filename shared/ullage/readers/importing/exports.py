"""Sorts the files that a firm hands over: lists of customers, sheets of a network, and histories."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ullage.errors import InputError
from ullage.files.grid import TABLE_SUFFIXES, CellGrid, NoTableError, is_junk, open_grids, unpacked
from ullage.files.header_row import Expect
from ullage.files.reports import filled_down
from ullage.files.text import stem_of
from ullage.network.model import Tank
from ullage.readers.history.event_lines import holds_events
from ullage.readers.history.options import HistoryOptions, listed
from ullage.readers.history.roles import is_known
from ullage.readers.history.sample import Sample
from ullage.readers.history.tank_list import read_tank_list
from ullage.readers.network.columns import Matcher
from ullage.readers.network.rows import fields_of
from ullage.readers.network.settings_file import FILE
from ullage.readers.network.sheets import kind_of_sheet

_TAKEN_WHOLE = ("depots", "vehicles", "drivers", "sources", "places", "products", "calendar", "strapping", "travel")


@dataclass
class Exports:
    customers: list[CellGrid] = field(default_factory=list)
    sheets: dict[str, CellGrid] = field(default_factory=dict)
    """By kind, those that are already as a network wants them."""
    settings: Path | None = None
    histories: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def taken(self) -> frozenset[str]:
        """The tables that the reader of histories need not look at."""
        return frozenset(grid.where for grid in (*self.customers, *self.sheets.values()))


def sort_exports(paths: Sequence[Path], options: HistoryOptions) -> Exports:
    found, matcher = Exports(), Matcher(fields_of(Tank), "tanks")
    for path, asked in _files(paths, found):
        if path.name.lower() == FILE:
            found.settings = path
            continue
        others = False
        for file in unpacked(path):
            try:
                grids = [] if holds_events(file) else open_grids(file, _either(matcher), options.encoding)
            except NoTableError as error:
                if asked:
                    raise
                found.notes.append(f"passed over {error}")
                continue
            chosen = [grid for grid in grids if grid.sheet in listed(options.sheet)]
            others |= not grids
            for grid in chosen or [grid for grid in grids if not grid.hidden]:
                kind = kind_of_sheet(grid.sheet) or kind_of_sheet(stem_of(file))
                if kind in _TAKEN_WHOLE and kind:
                    found.sheets[kind] = grid
                elif _lists_customers(grid, options):
                    found.customers.append(filled_down(grid, "site"))
                else:
                    others = True
        found.histories += [path] * others
    return found


def _either(matcher: Matcher) -> Expect:
    return lambda header: is_known(header) or matcher.expects(header)


def _files(paths: Sequence[Path], found: Exports) -> Iterator[tuple[Path, bool]]:
    """Each with whether it was named itself."""
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file")
        for entry in sorted(path.iterdir()) if path.is_dir() else [path]:
            if entry == path or (entry.is_file() and entry.name.lower().endswith((*TABLE_SUFFIXES, FILE))):
                yield from [(entry, entry == path)] * (not is_junk(entry.name) or entry == path)
            elif not is_junk(entry.name):
                found.notes.append(f"passed over {entry}; name it too to have it read")


def _lists_customers(grid: CellGrid, options: HistoryOptions) -> bool:
    """A row for each tank, with its size; or with no sizes, a table of addresses or positions that has no times."""
    sample = Sample(filled_down(grid, "site", "customer"), options.ignore_column)
    if read_tank_list(sample, HistoryOptions(decimal=options.decimal)):
        return True
    columns = range(min(60, len(sample.columns)))
    dated = [at for at in columns if sample.holds_times(at) and not sample.holds_numbers(at)]
    moving = sample.having("latitude") and dated
    measured = dated and sample.having("level", "quantity", "delivered", "volume", "unit_name", "temperature")
    last_only = all(sample.columns[at].casefold().startswith("last") for at in dated)
    return bool(sample.having("latitude", "address", "phone")) and (last_only or not (moving or measured))
