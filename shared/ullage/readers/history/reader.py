"""Reads any number of history files into one `History`."""

import gc
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import tzinfo
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ullage.errors import InputError
from ullage.files.grid import open_grids
from ullage.files.table import TABLE_SUFFIXES
from ullage.network.model import Network
from ullage.readers.history import headers as h
from ullage.readers.history.catalogue import Catalogue
from ullage.readers.history.columns import DoubtError, NumberColumn
from ullage.readers.history.event_lines import EventLines, holds_events
from ullage.readers.history.extraction import Extraction
from ullage.readers.history.feed import Feed
from ullage.readers.history.history import History
from ullage.readers.history.layout import Layout, NoHistoryError, describe
from ullage.readers.history.options import HistoryOptions
from ullage.readers.history.sample import Sample
from ullage.readers.history.scales import Scales, Sizes, level_unit
from ullage.readers.history.store import Store

Progress = Callable[[float], None]


def read_history(
    paths: Sequence[Path],
    network: Network | None = None,
    options: HistoryOptions | None = None,
    *,
    sizes: Sizes | None = None,
    progress: Progress = lambda _: None,
) -> History:
    """Close the result when done. With a network, names and units become the network's; without, `sizes` holds."""
    options, sizes = options or HistoryOptions(), sizes or Sizes()
    files = [file for path in paths for file in _files_in(path)]
    if options.level_unit:
        level_unit(options.level_unit)
    if options.skipped and options.skipped.exists() and any(map(options.skipped.samefile, filter(Path.exists, files))):
        raise InputError(f"{options.skipped}: is one of the files to read; give --skipped another name")
    store = Store(
        Catalogue(network), options, _zone(options.time_zone or (network.settings.time_zone if network else None))
    )
    # Rows hold no cycles, and searching millions of them for some would take as long as reading them.
    collecting = gc.isenabled()
    gc.disable()
    try:
        reading = _Reading(store, sized=bool(network or sizes.capacity))
        for index, file in enumerate(files):
            reading.read(file, partial(_share_of, progress, index, len(files)))
        reading.check()
        return History(store, Scales(store, sizes))
    except BaseException:
        store.close()
        raise
    finally:
        if collecting:
            gc.enable()


def _share_of(progress: Progress, index: int, count: int, done: float) -> None:
    progress((index + done) / count)


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = [file for file in path.iterdir() if file.name.lower().endswith(TABLE_SUFFIXES) and file.name[0] not in ".~"]
    if not files:
        raise InputError(f"{path}: the folder holds no CSV, TSV, xlsx or JSON Lines file")
    return sorted(files)


def _zone(name: str | None) -> tzinfo:
    try:
        return ZoneInfo(name or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}; give a name such as Europe/Amsterdam or UTC") from None


class _Reading:
    def __init__(self, store: Store, *, sized: bool) -> None:
        self._store = store
        self._sized = sized
        self._unused_options = {
            option: name
            for option in ("time", "level", "tank", "quantity", "vehicle")
            if (name := getattr(store.options, f"{option}_column"))
        }
        self._samples: list[str] = []
        self._used = 0

    def read(self, path: Path, progress: Progress) -> None:
        store = self._store
        if holds_events(path):
            lines = EventLines(path, store)
            lines.run(progress)
            self._used += lines.used
            return
        grids = open_grids(path, h.is_known, store.options.encoding)
        passed_over: list[NoHistoryError] = []
        for grid in grids:
            store.notices += grid.notices
            sample = Sample(grid)
            self._samples.append(f"{sample.where} has {sample.listing()}")
            name = grid.sheet if len(grids) > 1 else path.name.removesuffix(".gz").rsplit(".", 1)[0]
            try:
                self._read_table(sample, name, progress)
            except NoHistoryError as error:
                passed_over.append(error)
        if len(passed_over) == len(grids):
            raise passed_over[0]
        store.notices += [f"passed over {error}" for error in passed_over]

    def _read_table(self, sample: Sample, name: str, progress: Progress) -> None:
        store = self._store
        layout = Layout(sample, store.options, store.catalogue, name, self._sized)
        source = sample.grid.path.name + (f" [{sample.grid.sheet}]" if sample.grid.sheet else "")
        try:
            feeds = layout.feeds()
        except NoHistoryError:
            if layout.capacity is None or not layout.lists_tanks():
                raise
            self._read_capacities(sample, layout, layout.capacity)
            store.notices.append(f"{source}: a list of tanks, with capacities from {sample.columns[layout.capacity]!r}")
            return
        self._tick_off(sample, feeds)
        store.notices.append(f"{source}: {describe(sample, feeds)}")
        extraction = Extraction(sample, feeds, store)
        extraction.run(progress)
        self._used += extraction.used

    def _tick_off(self, sample: Sample, feeds: list[Feed]) -> None:
        measures = {name for feed in feeds if feed.only for name in feed.only[1]}
        for option, name in list(self._unused_options.items()):
            if name in measures or any(sample.named(part.strip()) is not None for part in (name, name.split(",")[0])):
                del self._unused_options[option]

    def _read_capacities(self, sample: Sample, layout: Layout, at: int) -> None:
        """By tank, and summed by site and product for tickets that name no tank."""
        rows = [row for chunk in sample.grid.chunks() for row in chunk.rows if len(row) >= len(sample.columns)]
        try:
            capacities, _ = NumberColumn(sample, at, self._store.options)([row[at] for row in rows])
        except DoubtError as error:
            raise InputError(f"{sample.where}: {error}") from None
        totals: dict[str, float] = defaultdict(float)
        for columns in {layout.tank_columns(), layout.site_columns()} - {()}:
            for row, capacity in zip(rows, capacities.tolist(), strict=True):
                if capacity > 0:
                    totals["/".join(row[column].strip() for column in columns)] += capacity
        unit = h.unit_in(sample.columns[at])
        self._store.capacities.update({name: (capacity, unit) for name, capacity in totals.items()})
        self._sized = True

    def check(self) -> None:
        for option, name in self._unused_options.items():
            raise InputError(f"--{option}-column: no column is called {name!r}; {'; '.join(self._samples[:3])}")
        if self._used:
            return
        if causes := self._store.skipped.summary():
            raise InputError(f"no row could be used: {'; '.join(causes[:3])}")
        found = self._store.notices[-1] if self._store.notices else "the files are empty"
        raise InputError(f"no readings, tickets, positions or weather were found; {found}")
