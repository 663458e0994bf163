"""Takes readings, tickets and positions out of a table, a chunk of rows at a time."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from statistics import median

import numpy as np
from numpy.typing import NDArray

from ullage.base.units import KM_PER_MILE, accuracy_metres
from ullage.files.measures import SHARES, is_quantity, quantity_factor, split_unit, unit_in
from ullage.files.numbers import is_missing, rough_number
from ullage.files.reports import labelled
from ullage.files.vocabulary import words_of
from ullage.files.writing import unguard
from ullage.readers.history.batch import TOTAL, Batch, Mask, Pass
from ullage.readers.history.catalogue import Size
from ullage.readers.history.columns import Bounds, DoubtError, NumberColumn
from ullage.readers.history.feed import Feed
from ullage.readers.history.fills import Fills
from ullage.readers.history.lines import Line, Lines
from ullage.readers.history.revisions import mark_revisions, number_mark
from ullage.readers.history.sample import Sample, rough_value
from ullage.readers.history.spool import ROW, Rows
from ullage.readers.history.store import RowStore
from ullage.readers.history.subjects import Subjects

_METRES_PER_FOOT = 0.3048
_KM_PER_HOUR = {"mph": KM_PER_MILE, "knots": 1.852, "kn": 1.852, "kt": 1.852, "mps": 3.6, "ms": 3.6, "s": 3.6}
_LACKING = {"readings": "level", "tickets": "quantity", "positions": "position"}
_LONGEST_NUMBER = 100
_LEAST_RISE = 10.0
"""Points of the gauge. A smaller rise says too little of the tank's size."""


class Extraction:
    def __init__(self, sample: Sample, feeds: list[Feed], store: RowStore, largest: Size | None) -> None:
        """`largest` is the size of the largest tank, as far as that is known."""
        self._sample, self._feeds, self._store, self._largest = sample, feeds, store, largest
        self._pass = Pass(sample, store)
        self._subjects = Subjects(sample, feeds, store)
        self._columns: dict[int, NumberColumn] = {}
        self._lines: Lines | None = None
        self._sizes: dict[int, list[float]] = defaultdict(list)
        """By stream of tickets, the sizes that its quantities and gauges imply."""
        if feeds[0].kind == "tickets":
            taken = {at for feed in feeds for at in (feed.value, *feed.when.columns, *feed.key.site, *feed.key.tank)}
            self._lines = Lines(sample, store.options, feeds[0], taken)

    def run(self, progress: Callable[[float], None]) -> int:
        """Returns how many rows were used."""
        first = len(self._store.streams)
        self._pass.run(self._take_all, _LACKING[self._feeds[0].kind], progress)
        self._pass.note_times()
        for column in self._columns.values():
            if column.guess:
                self._pass.note(f"{column.guess}; --decimal changes that")
            if column.fractions:
                self._pass.note("among gauge readings such as 3/4 or 80%, a number up to 1 is a share of the tank")
        self._note_unused()
        self._sizes_from_elsewhere(first)
        return self._pass.used

    def _note_unused(self) -> None:
        sample, used = self._sample, set[int]().union(*(feed.columns for feed in self._feeds))
        if self._lines:
            used |= self._lines.columns
            for at, texts in self._lines.left_out.items():
                found = ", ".join(map(repr, texts))
                self._pass.note(f"lines with {found} under {sample.name(at)!r} are no deliveries; --count changes that")
        if unused := [
            at for at, name in enumerate(sample.grid.columns) if at not in used and (name or sample.values[at])
        ]:
            self._pass.note(f"columns passed over: {sample.listing(unused, most=60)}")

    def _sizes_from_elsewhere(self, first: int) -> None:
        stated = [about["capacity"] for about in map(labelled, self._sample.grid.above) if "capacity" in about]
        number, unit = split_unit(stated[0]) if stated else ("", "")
        for at, stream in enumerate(self._store.streams[first:], first):
            if not stream.size and (capacity := rough_number(number)) and capacity > 0:
                stream.size = Size(capacity, unit_in(unit))
            elif not stream.size and self._sizes[at]:
                stream.size = Size(round(median(self._sizes[at]), 3), stream.unit, implied=True)

    def _numbers(self, at: int, feed: Feed | None = None) -> NumberColumn:
        if at not in self._columns:
            bounds = None
            if feed and feed.kind != "positions":
                unit = self._sample.unit(at) if at != feed.value else feed.unit
                if unit is None or is_quantity(unit):
                    bounds = self._bounds(unit, sized=at == feed.value)
            gauge = bool(feed and feed.kind == "readings" and at == feed.value)
            self._columns[at] = NumberColumn(self._sample, at, self._store.options.decimal, bounds=bounds, gauge=gauge)
        return self._columns[at]

    def _bounds(self, unit: str | None, *, sized: bool) -> Bounds:
        largest = self._largest if sized else None
        if not largest:
            return Bounds(unit, None)
        try:
            factor = quantity_factor(unit, largest.unit) if unit and largest.unit else 1.0
        except ValueError:
            return Bounds(unit, None)
        return Bounds(unit or largest.unit, 1.5 * largest.capacity / factor)

    def _take_all(self, batch: Batch) -> None:
        lines = self._lines(batch.column, len(batch)) if self._lines else np.zeros(len(batch), dtype=np.int8)
        taken = {feed.side or feed.kind: self._take(feed, batch, lines) for feed in self._feeds}
        if {"tickets", "before", "after"} <= taken.keys() and not self._largest:
            self._imply_sizes(taken["tickets"], taken["before"], taken["after"])

    def _imply_sizes(self, tickets: Rows, before: Rows, after: Rows) -> None:
        streams = self._store.streams
        ends = [
            {row: value for row, value, at in own[["row", "value", "stream"]].tolist() if streams[at].unit == "percent"}
            for own in (before, after)
        ]
        for row, quantity, stream in tickets[["row", "value", "stream"]].tolist():
            if quantity > 0 and (rise := ends[1].get(row, np.nan) - ends[0].get(row, np.nan)) >= _LEAST_RISE:
                self._sizes[stream].append(100 * quantity / rise)

    def _take(self, feed: Feed, batch: Batch, lines: NDArray[np.int8]) -> Rows:
        keep = self._subjects.wanted(feed, batch)
        batch.wanted |= keep
        if feed.only and feed.kind == "readings":
            lines = np.zeros_like(lines)
        batch.refuse(keep, lines == Line.CHARGE, "of a fee or another item")
        batch.refuse(keep, lines == Line.TOTAL, TOTAL)
        batch.refuse(keep, lines == Line.UNDONE, "not delivered")
        if feed.side:
            keep &= lines == Line.DELIVERY
        rows = np.zeros(len(batch), dtype=ROW)
        read = self._numbers(feed.value, feed)
        if "credit" in feed.extras:
            self._move_credits(feed, batch)
        if "inches" in feed.extras:
            self._join_inches(feed, batch)
        if feed.kind == "tickets" and (lines == Line.VOID).any():
            # A void line may have no quantity, and still void the ticket whose number it has.
            cells = zip(batch.columns[feed.value], (lines == Line.VOID).tolist(), strict=True)
            batch.columns[feed.value] = ["0" if void and rough_value(cell) is None else cell for cell, void in cells]
        rows["value"] = batch.values(read, feed.value, keep)
        units = read.units
        rows["time"] = self._pass.times(batch, feed.when, keep) + feed.delay
        rows["stream"], rows["row"] = self._subjects.streams(feed, batch, keep, units), batch.numbers
        if feed.kind == "tickets":
            self._ticket_details(feed, batch, rows, keep, lines)
        elif feed.kind == "positions":
            self._position_details(feed, batch, rows, keep)
        elif feed.side == "after" or (feed.side and feed.unit in SHARES and self._is_blank_nought(feed)):
            keep &= rows["value"] != 0
        if "capacity" in feed.extras:
            self._capacities(feed, batch, rows, keep)
        self._store.add(feed.kind, kept := rows[keep])
        batch.used |= keep
        return kept

    def _is_blank_nought(self, feed: Feed) -> bool:
        """Whether 0 % means that nobody read the gauge, which shows in its being on many tickets."""
        numbers = self._sample.numbers(feed.value)
        return numbers.count(0.0) > 0.3 * len(numbers) and len(numbers) > 3

    def _move_credits(self, feed: Feed, batch: Batch) -> None:
        """Moves the figures of a column of credits into the column of quantities, as negatives."""
        pairs = zip(batch.columns[feed.value], batch.columns[feed.extras["credit"]], strict=True)
        batch.columns[feed.value] = [
            f"-{credit.strip('-() ')}" if rough_number(credit) and not rough_number(own) else own
            for own, credit in pairs
        ]

    def _join_inches(self, feed: Feed, batch: Batch) -> None:
        pairs = zip(batch.columns[feed.value], batch.columns[feed.extras["inches"]], strict=True)
        batch.columns[feed.value] = [f"{feet.strip()}' {inches.strip() or 0}" if feet else "" for feet, inches in pairs]

    def _check_credits(self, feed: Feed, batch: Batch, rows: Rows, keep: Mask) -> None:
        """Skipping a credit would leave the ticket that it cancels standing."""
        for index in np.flatnonzero(~keep & (rows["value"] < 0)).tolist():
            if (cause := batch.faults.get(index, ("", ""))[0]) == "with no tank":
                raise DoubtError(f"a credit {cause} cannot be matched to its ticket; fill the cell in", index)
        delivered = set(rows["value"][keep].tolist()) if batch.faults else set()
        for index, (cause, _) in batch.faults.items():
            cell = batch.columns[feed.value][index]
            figure = re.search(r"\d[\d.,]*", cell) if cause == "with an unreadable number" else None
            if figure and rough_number(figure[0]) in delivered:
                doubt = f"{cell[:40]!r} is no number, and may reverse the ticket of that quantity"
                raise DoubtError(f"{doubt}; write it as a plain number, negative for a credit", index)

    def _capacities(self, feed: Feed, batch: Batch, rows: Rows, keep: Mask) -> None:
        at = feed.extras["capacity"]
        read, cells = self._numbers(at, feed), batch.kept(at, keep)
        values, _ = read(cells)
        sized = np.flatnonzero(keep & (values > 0))
        for index in sized[np.unique(rows["stream"][sized], return_index=True)[1]].tolist():
            unit = read.units.get(cells[index]) or unit_in(self._sample.columns[at])
            if not unit and (units := feed.extras.get("capacity's unit")) is not None:
                unit = unit_in(batch.columns[units][index])
            usable = self._sample.senses[at].has("usable")
            self._store.streams[rows["stream"][index]].size = Size(float(values[index]), unit, usable)

    def _ticket_details(self, feed: Feed, batch: Batch, rows: Rows, keep: Mask, lines: NDArray[np.int8]) -> None:
        for field, extra in (("second", "number"), ("reverses", "reverses")):
            if extra in feed.extras:
                rows[field] = list(map(number_mark, batch.columns[feed.extras[extra]]))
        mark_revisions(self._sample, feed, batch, rows, keep)
        rows["value"] = np.where(lines == Line.CREDIT, -np.abs(rows["value"]), rows["value"])
        self._check_credits(feed, batch, rows, keep)
        keep &= (rows["value"] != 0) | (lines == Line.VOID) | (rows["revision"] > 0)
        rows["void"], rows["vehicle"] = lines == Line.VOID, -1
        rows["third"] = self._store.options.all_filled
        if (at := feed.extras.get("filled")) is not None:
            fills = Fills(self._sample, at, all_filled=self._store.options.all_filled)
            rows["third"] = fills(batch.kept(at, keep & (lines == Line.DELIVERY)))
        if "number" in feed.extras:
            self._keep_numbers(batch.columns[feed.extras["number"]], rows, keep)
        if "vehicle" in feed.extras:
            cells = batch.columns[feed.extras["vehicle"]]
            numbers = {name: self._store.vehicle_number(unguard(name)) for name in dict.fromkeys(cells)}
            rows["vehicle"] = [numbers[name] for name in cells]

    def _keep_numbers(self, cells: Sequence[str], rows: Rows, keep: Mask) -> None:
        store, revised = self._store, rows[keep & (rows["revision"] > 0) & ~rows["hinted"]]
        for mark, revision, stream, quantity in revised[["second", "revision", "stream", "value"]].tolist():
            store.revisions.setdefault(int(mark), []).append((revision, stream, quantity))
        if store.options.follows_others:
            for index in np.flatnonzero(keep & (rows["value"] > 0) & ~rows["void"]).tolist():
                number, key = unguard(cells[index]).removesuffix(".0"), rows[["stream", "time", "second"]][index].item()
                if number.isprintable() and len(number) <= _LONGEST_NUMBER and not is_missing(number):
                    store.printed[key] = number

    def _position_details(self, feed: Feed, batch: Batch, rows: Rows, keep: Mask) -> None:
        lat, lon = rows["value"], batch.values(self._numbers(feed.extras["lon"]), feed.extras["lon"], keep)
        nowhere = (np.abs(lat) > 90) | (np.abs(lon) > 180) | ((lat == 0) & (lon == 0))
        batch.refuse(keep, nowhere, "with an impossible position", lambda index: f"{lat[index]:g}, {lon[index]:g}")
        rows["second"], rows["third"] = lon, np.nan
        if (at := feed.extras.get("speed")) is not None:
            said = words_of(self._sample.columns[at])
            factor = next((factor for word, factor in _KM_PER_HOUR.items() if word in said), 1.0)
            rows["third"] = self._numbers(at)(batch.columns[at])[0] * factor
        if feed.extras.keys() & {"accuracy", "hdop"}:
            stated, hdop = (
                np.zeros(len(rows)) if at is None else self._numbers(at)(batch.columns[at])[0]
                for at in (feed.extras.get("accuracy"), feed.extras.get("hdop"))
            )
            if (at := feed.extras.get("accuracy")) is not None and unit_in(self._sample.columns[at]) == "feet":
                stated = stated * _METRES_PER_FOOT
            rows["accuracy"] = [accuracy_metres(*pair) or 0.0 for pair in zip(stated, hdop, strict=True)]
