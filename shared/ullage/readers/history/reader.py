"""Reads any number of history files into one `History`."""

import gc
from collections.abc import Callable, Collection, Sequence
from datetime import UTC, datetime, tzinfo
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ullage.errors import InputError
from ullage.files.grid import CellGrid
from ullage.files.ids import Names, is_total, without_period
from ullage.files.reports import filled_down, flattened, labelled
from ullage.files.text import Packed, stem_of
from ullage.network.model import Network
from ullage.readers.history.catalogue import KnownNames, Size
from ullage.readers.history.event_lines import EventLines
from ullage.readers.history.extraction import Extraction
from ullage.readers.history.history import History
from ullage.readers.history.layout import Layout, NoHistoryError, describe
from ullage.readers.history.ledger import UNMATCHED
from ullage.readers.history.naming import name_tanks
from ullage.readers.history.options import HistoryOptions, listed
from ullage.readers.history.roles import role_of
from ullage.readers.history.sample import Sample
from ullage.readers.history.scales import Scales, Sizes, level_unit
from ullage.readers.history.sources import SourceFile, find_sources
from ullage.readers.history.store import RowStore
from ullage.readers.history.tank_list import TankList, names_and_sizes, read_tank_list, unused_columns
from ullage.readers.history.time_column import find_time
from ullage.readers.history.weather_columns import find_weather
from ullage.readers.history.weather_elements import by_day
from ullage.readers.history.weather_table import WeatherTable

Progress = Callable[[float], None]


def read_history(
    paths: Sequence[Path],
    network: Network | None = None,
    options: HistoryOptions | None = None,
    *,
    sizes: Sizes | None = None,
    progress: Progress = lambda _: None,
    taken: Collection[str] = (),
) -> History:
    """Close the result when done. With a network, names and units become the network's; without, `sizes` holds.

    `taken` names tables, by `Grid.where`, that the caller reads itself.
    """
    options, sizes = options or HistoryOptions(), sizes or Sizes()
    _check_options(options, paths)
    zone = _zone(options.time_zone or (network.settings.time_zone if network else None))
    store = RowStore(KnownNames(network), options, zone)
    # Rows hold no cycles, and searching millions of them for some would take as long as reading them.
    collecting = gc.isenabled()
    gc.disable()
    try:
        sources = find_sources(paths, store)
        for source in sources:
            source.grids = [grid for grid in source.grids if grid.where not in taken]
        _Reading(store, sizes).read(sources, progress)
        name_tanks(store)
        history = History(store, Scales(store, sizes))
        _check_signs(history, options)
        return history
    except BaseException:
        store.close()
        raise
    finally:
        if collecting:
            gc.enable()


def _check_signs(history: History, options: HistoryOptions) -> None:
    """A stock ledger writes each delivery as a negative, which must not pass for a list of credits."""
    unmatched = history.skipped.counts[UNMATCHED]
    if unmatched > max(1, history.counts["tickets"]) and not options.follows_others:
        raise InputError(
            f"{history.skipped.examples[UNMATCHED]}: most quantities are negative and reverse no ticket; "
            "if they are deliveries, write them without the sign"
        )


def _share_of(progress: Progress, index: int, count: int, done: float) -> None:
    progress((index + done) / count)


def _check_options(options: HistoryOptions, paths: Sequence[Path]) -> None:
    if options.level_unit:
        level_unit(options.level_unit)
    if options.quantity_unit:
        level_unit(options.quantity_unit, "--quantity-unit")
    if options.gauge not in (None, "before", "after"):
        raise InputError(f"unknown --gauge {options.gauge!r}; use before or after")
    if options.density is not None and not 0.05 <= options.density <= 3:
        raise InputError(f"--density is in kilograms a litre, such as 0.84; {options.density:g} cannot be")
    files = [file for path in paths for file in (path.iterdir() if path.is_dir() else [path]) if file.exists()]
    if options.skipped and options.skipped.exists() and any(map(options.skipped.samefile, files)):
        raise InputError(f"{options.skipped}: is one of the files to read; give --skipped another name")


def _zone(name: str | None) -> tzinfo:
    try:
        return ZoneInfo(name or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}; give a name such as Europe/Amsterdam or UTC") from None


class _Reading:
    def __init__(self, store: RowStore, sizes: Sizes) -> None:
        self._store, self._sizes = store, sizes
        self._unused_options = {
            (option, name)
            for option in ("time", "level", "room", "tank", "quantity", "vehicle", "ignore")
            if (given := getattr(store.options, f"{option}_column"))
            for name in (listed(given) if option == "ignore" else [given])
        }
        self._headers: list[str] = []
        self._used = 0
        self._tables = 0

    def read(self, sources: list[SourceFile], progress: Progress) -> None:
        """Lists of tanks come first, since they say which column of a history names the tank."""
        store = self._store
        lists = {id(grid): found for source in sources for grid in source.grids if (found := self._tank_list(grid))}
        if not store.catalogue.network:
            store.catalogue.tanks, sizes = names_and_sizes(list(lists.values()))
            store.sizes |= sizes
        self._tables = sum(len(source.grids) for source in sources) - len(lists)
        refusals: list[tuple[SourceFile, NoHistoryError]] = []
        for index, source in enumerate(sources):
            share = partial(_share_of, progress, index, len(sources))
            if source.events:
                lines = EventLines(source.file, store)
                lines.run(share)
                self._used += lines.used
            failed = [
                error for grid in source.grids if id(grid) not in lists and (error := self._table(source, grid, share))
            ]
            if (
                failed
                and len(failed) == len(source.grids)
                and (source.asked or any(map(_may_be_history, source.grids)))
            ):
                raise failed[0]
            refusals += [(source, error) for error in failed]
        if refusals and not self._used and not store.skipped.total:
            raise refusals[0][1]
        for _, error in refusals:
            store.note(f"passed over {error}")
        self._check()

    def _sample(self, grid: CellGrid) -> Sample:
        sample = Sample(grid, self._store.options.ignore_column)
        self._headers.append(f"{sample.where} has {sample.listing()}")
        ignored = [grid.columns[at] for at in sample.ignored]
        for option, name in list(self._unused_options):
            if sample.all_named(name) or (option == "ignore" and Names(ignored).owners(name)):
                self._unused_options.remove((option, name))
        return sample

    def _tank_list(self, grid: CellGrid) -> TankList | None:
        store = self._store
        if "capacity" not in map(role_of, grid.columns[:200]):
            return None
        if not (found := read_tank_list(self._sample(filled_down(grid, "site", "customer")), store.options)):
            return None
        notes = (
            ["a list of tanks, passed over since the network has its own"] if store.catalogue.network else found.notes
        )
        if (unused := unused_columns(found)) and not store.catalogue.network:
            notes = [*notes, f"columns passed over: {found.sample.listing(unused, most=60)}"]
        for note in (*grid.notices, *(f"{grid.label}: {note}" for note in notes)):
            store.note(note)
        return found

    def _table(self, source: SourceFile, grid: CellGrid, progress: Progress) -> NoHistoryError | None:
        store, options = self._store, self._store.options
        grid = flattened(grid)
        for notice in grid.notices:
            store.note(notice)
        if grid.above:
            store.note(f"{grid.label}: the rows above the header are no records, from {grid.title[0][:60]!r} on")
        sample = self._sample(grid)
        if daily := by_day(sample):
            store.note(daily.notices[0])
            sample = Sample(daily)
        when = find_time(sample, options.time_column)
        asked = any(
            sample.all_named(name) for name in (options.level_column, options.room_column, options.quantity_column)
        )
        if when.day and not asked and (weather := find_weather(sample, when.columns, store.catalogue)):
            self._used += WeatherTable(sample, when, weather, store).run(progress)
            return None
        largest = self._largest()
        layout = Layout(sample, when, options, store.catalogue, largest is not None)
        try:
            feeds = layout.feeds(self._name(source, grid, layout), f"{stem_of(grid.path)} {grid.sheet}")
            if len(source.grids) > 1 and is_total(grid.sheet) and not feeds[0].key:
                raise NoHistoryError(f"{grid.where}: it holds totals")
        except NoHistoryError as error:
            return error
        measures = {name for feed in feeds if feed.only for name in feed.only[1]}
        self._unused_options = {(option, name) for option, name in self._unused_options if name not in measures}
        for note in (describe(sample, feeds), *layout.guesses):
            store.note(f"{grid.label}: {note}")
        if (
            feeds[0].nameless
            and not feeds[0].key
            and not options.name
            and self._tables > 1
            and not store.catalogue.network
        ):
            store.note(f"{grid.label}: no column names the tank, so all rows are {feeds[0].name!r}")
        self._used += Extraction(sample, feeds, store, largest).run(progress)
        return None

    def _largest(self) -> Size | None:
        if network := self._store.catalogue.network:
            return Size(max((tank.capacity for tank in network.tanks.values()), default=1.0), network.settings.unit)
        if self._sizes.capacity:
            return Size(self._sizes.capacity, self._sizes.unit)
        return max(self._store.sizes.values(), key=lambda size: size.capacity, default=None)

    def _name(self, source: SourceFile, grid: CellGrid, layout: Layout) -> str:
        """The tank's name where no column gives it: from the title, sheet, file or folder, without any period."""
        catalogue, file = self._store.catalogue, source.file
        titled = [about[kind] for kind in ("tank", "device") for about in map(labelled, grid.above) if kind in about]
        own = [*titled[:1], *([grid.sheet] if len(source.grids) > 1 else []), stem_of(file)]
        if known := next(filter(catalogue.tank, [*own, grid.sheet]), None):
            return known
        if self._tables > 1 and not titled:
            days = [datetime.fromtimestamp(time, UTC) for time, _ in layout.evidence.rows()]
            own = [without_period(name, {day.year for day in days}, {day.month for day in days}) for name in own]
            own.append(stem_of(file.archive) if isinstance(file, Packed) else file.resolve().parent.name)
        return next(filter(None, own), stem_of(file))

    def _check(self) -> None:
        for option, name in sorted(self._unused_options):
            raise InputError(f"--{option}-column: no column is called {name!r}; {'; '.join(self._headers[:3])}")
        if self._used:
            return
        if causes := self._store.skipped.summary():
            raise InputError(f"no row could be used: {'; '.join(causes[:3])}")
        found = self._store.notices[-1] if self._store.notices else "the files are empty"
        raise InputError(f"no readings, tickets, positions or weather were found; {found}")


def _may_be_history(grid: CellGrid) -> bool:
    """A table with dates and numbers that was not understood could change the answer."""
    sample = Sample(grid)
    columns = range(min(60, len(sample.columns)))
    dated = any(sample.holds_times(at) and not sample.holds_numbers(at) for at in columns)
    return dated and any(map(sample.holds_numbers, columns))
