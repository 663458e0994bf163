"""A table's rows, a chunk at a time, and the account of what became of each."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ullage.errors import InputError
from ullage.files.ids import total_of
from ullage.files.reports import has_total
from ullage.files.sheets import Aside, Broken, Chunk
from ullage.files.vocabulary import header_sense, normalise_header
from ullage.readers.history.columns import Causes, DoubtError, Floats, NumberColumn
from ullage.readers.history.roles import is_known
from ullage.readers.history.sample import Sample
from ullage.readers.history.store import RowStore
from ullage.readers.history.time_cells import TimeColumn
from ullage.readers.history.time_column import When

Mask = NDArray[np.bool_]
TOTAL = "holding a total"


class Batch:
    """A chunk's rows as columns, and what has become of each row."""

    def __init__(self, numbers: Sequence[int], rows: list[list[str]]) -> None:
        self.numbers = np.array(numbers, dtype=np.uint32)
        self.rows = rows
        self.columns: list[Sequence[str]] = list(zip(*rows, strict=False))
        self.used = np.zeros(len(rows), dtype=np.bool_)
        self.wanted = self.used.copy()
        self.faults: dict[int, tuple[str, str]] = {}
        self.times: dict[When, tuple[Sequence[str], Floats, Causes]] = {}

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, at: int) -> Sequence[str]:
        return self.columns[at]

    def kept(self, at: int, keep: Mask) -> Sequence[str]:
        """A column with the other rows blank, so that nothing in them raises a doubt."""
        cells = self.columns[at]
        return cells if keep.all() else [cell if kept else "" for cell, kept in zip(cells, keep.tolist(), strict=True)]

    def refuse(self, keep: Mask, bad: Mask, cause: str, detail: Callable[[int], str] = lambda _: "") -> None:
        for index in np.flatnonzero(keep & bad).tolist():
            self.faults.setdefault(index, (cause, detail(index)))
        keep &= ~bad

    def values(self, read: NumberColumn, at: int, keep: Mask) -> Floats:
        """Takes the rows without a number out of `keep`."""
        cells = self.kept(at, keep)
        values, causes = read(cells)
        if causes:
            bad = np.array([cell in causes for cell in cells], dtype=np.bool_)
            self.refuse(keep, bad, "with an unreadable number", lambda index: causes[cells[index]])
        keep &= ~np.isnan(values)
        return values


class Pass:
    """One reading of a table from top to bottom."""

    def __init__(self, sample: Sample, store: RowStore) -> None:
        self._sample, self._store = sample, store
        self.source = sample.grid.label
        self.time_columns: dict[When, TimeColumn] = {}
        self._other_header: int | None = None
        self.used = 0

    def note(self, text: str) -> None:
        self._store.note(f"{self.source}: {text}")

    def run(self, take: Callable[[Batch], None], lacking: str, progress: Callable[[float], None]) -> None:
        """`lacking` is what a row lacks that `take` neither used nor refused."""
        for batch, done in self._batches():
            try:
                take(batch)
            except DoubtError as error:
                raise InputError(f"{self._sample.where}, row {batch.numbers[error.index]}: {error}") from None
            self._account(batch, lacking)
            progress(done)

    def _batches(self) -> Iterator[tuple[Batch, float]]:
        for chunk in self._sample.grid.chunks():
            if batch := self._squared(chunk):
                yield batch, chunk.done

    def _squared(self, chunk: Chunk) -> Batch:
        grid, skipped = self._sample.grid, self._store.skipped
        width, rows, numbers = len(self._sample.columns), chunk.rows, chunk.numbers
        # A report repeats its header on each page.
        for header in grid.header:
            at = next((at for at, name in enumerate(grid.columns) if header and header[0] in name), 0)
            if header and header[0] in {row[at].strip() for row in rows if len(row) > at}:
                rows = [[] if grid.is_header(row) else row for row in rows]
        if set(map(len, rows)) != {width} or set(map(type, rows)) != {list}:
            fits = [True] * len(rows)
            for index, row in enumerate(rows):
                if len(row) == width and not isinstance(row, Broken | Aside):
                    continue
                if isinstance(row, Aside):
                    skipped.add(self.source, numbers[index], TOTAL, "", row)
                elif cause := grid.misfit(row):
                    skipped.add(self.source, numbers[index], "malformed", cause, row)
                fits[index] = any(row) and not (isinstance(row, Aside) or grid.misfit(row))
                row += [""] * (width - len(row))
            rows, numbers = list(compress(rows, fits)), list(compress(numbers, fits))
        return Batch(numbers, rows)

    def times(self, batch: Batch, when: When, keep: Mask) -> Floats:
        """Takes the rows without a time out of `keep`."""
        shared = when if when.day else When()
        if shared not in self.time_columns:
            self.time_columns[shared] = TimeColumn(self._sample, when, self._store.options, self._store.zone)
        if when not in batch.times:
            cells = when.texts(batch.column, len(batch))
            batch.times[when] = (cells, *self.time_columns[shared](cells))
        cells, times, causes = batch.times[when]
        batch.refuse(keep, np.isnan(times), "with no readable time", lambda index: causes.get(cells[index], ""))
        return times

    def note_times(self, *, zones: bool = True) -> None:
        options = self._store.options
        for column in self.time_columns.values():
            if zones and column.reader.assumed_zone and column.stated:
                self.note(f"times are in {column.zone}, as the file says")
            elif zones and column.reader.assumed_zone and not options.time_zone:
                self.note(f"times have no zone and were read as {column.zone}; --time-zone changes that")
            if column.reader.order and not options.date_order:
                self.note(f"dates have the {'day' if column.reader.order == 'dmy' else 'month'} first")
            if column.swapped:
                self.note("a spreadsheet had swapped day and month in the dates up to the 12th; they were swapped back")

    def _account(self, batch: Batch, lacking: str) -> None:
        self.used += int(batch.used.sum())
        for index in sorted({*batch.faults, *np.flatnonzero(~batch.used).tolist()}):
            row, number = batch.rows[index], int(batch.numbers[index])
            cells = [cell.strip() for cell in row if cell.strip()]
            if (
                not cells
                or cells in self._sample.grid.header
                or (batch.used[index] and batch.faults[index][0] == TOTAL)
            ):
                continue
            blank = f"with no {lacking}" if batch.wanted[index] else "of another measure"
            cause, detail = batch.faults.get(index, (blank, ""))
            if not batch.used[index] and not cells[0][0].isdigit():
                if has_total(cells) or (total_of(cells[0]) and cause == "with no readable time"):
                    cause, detail = TOTAL, ""
                elif self._other_header is None and _is_header(cells):
                    self._other_header = number
            self._store.skipped.add(self.source, number, cause, detail, row)
        if self._other_header is not None and (batch.numbers[batch.used] > self._other_header).any():
            raise InputError(
                f"{self._sample.where}, row {self._other_header}: another table starts here, with other headers; "
                "save each table in a file or sheet of its own"
            )


def _is_header(cells: list[str]) -> bool:
    if len(cells) < 2 or any(cell[0].isdigit() for cell in cells) or cells[0].endswith(":"):
        return False
    known = [cell for cell in cells[:60] if is_known(normalise_header(cell[:100]))]
    return len(known) > 1 and any(header_sense(cell).has("time") for cell in known)
