"""From the rows as they were read to those that count: in one unit, with ledgers netted and gauges on their tickets."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ullage.base.clock import DAY, HOUR, moment
from ullage.network.shapes import level_from_depth
from ullage.readers.history import ledger
from ullage.readers.history.checks import check_series
from ullage.readers.history.columns import Floats
from ullage.readers.history.options import KINDS
from ullage.readers.history.scales import Scales
from ullage.readers.history.spool import Rows, Spool
from ullage.readers.history.store import RowStore
from ullage.readers.history.visits import Sides

READING, TICKET, POSITION = map(KINDS.index, ("readings", "tickets", "positions"))
_STRAY_DAYS = 90
_STRAY_SHARE = 0.02
_ONE_VISIT = 2 * HOUR
_Mask = NDArray[np.bool_]


def _body(days: Counter[int]) -> tuple[float, float]:
    """The span of the history, less the few rows that a wrong clock has put far from all others."""
    order = sorted(days)
    if days.total() < 5:
        return -np.inf, np.inf
    before = np.append(0, np.cumsum([days[day] for day in order]))
    few = max(1.0, _STRAY_SHARE * days.total())
    first, last = np.searchsorted(before, [few, days.total() - few - 1], side="right") - 1
    longest_gap = max(_STRAY_DAYS, order[last] - order[first])
    while first > 0 and order[first] - order[first - 1] <= longest_gap:
        first -= 1
    while last + 1 < len(order) and order[last + 1] - order[last] <= longest_gap:
        last += 1
    return order[first] * DAY, (order[last] + 1) * DAY


class Cleaning:
    def __init__(self, store: RowStore, scales: Scales) -> None:
        self._store, self._scales = store, scales
        streams = store.streams
        rank = {name: index for index, name in enumerate(sorted({stream.subject for stream in streams}))}
        self.subjects = np.array([rank[stream.subject] for stream in streams], dtype=np.int32)
        self.kinds = np.array([KINDS.index(stream.kind) for stream in streams], dtype=np.int8)
        self.cancellations: list[ledger.Cancellation] = []
        self._measures = np.array(scales.measures)
        self._sided = np.array([bool(stream.side) for stream in streams], dtype=np.bool_)
        sources = {name: index for index, name in enumerate(dict.fromkeys(stream.source for stream in streams))}
        self._sources = np.array([sources[stream.source] for stream in streams], dtype=np.int64)
        # Years can pass between a tank's tickets.
        self._spans = np.array([_body(store.days[kind] if kind != "tickets" else Counter()) for kind in KINDS])

    def run(self) -> Spool:
        """Sorted by subject, kind and time."""
        if any(stream.side == "beside" for stream in self._store.streams):
            self._settle_sides()
        clean = Spool()
        try:
            for block in self._blocks():
                block = self._without(block, ~self._in_span(block), "dated far from all the rest")
                own = [self._of_subject(rows) for rows in self._by_subject(block)]
                clean.add(np.concatenate([block[:0], *own]))
        except BaseException:
            clean.close()
            raise
        return clean

    def _blocks(self) -> Iterator[Rows]:
        for block in self._store.spool.ranges(lambda rows: self.subjects[rows["stream"]]):
            streams = block["stream"]
            rows = block[np.lexsort((block["time"], self.kinds[streams], self.subjects[streams]))]
            rows["value"] = np.round(
                self._scales.offsets[rows["stream"]] + rows["value"] * self._scales.factors[rows["stream"]], 9
            )
            rows["before"] = rows["after"] = np.nan
            yield rows[~np.isnan(rows["value"])]

    def _by_subject(self, rows: Rows) -> Iterator[Rows]:
        cuts = np.flatnonzero(np.diff(self.subjects[rows["stream"]])) + 1
        return (rows[start:end] for start, end in pairwise([0, *cuts.tolist(), len(rows)]) if end > start)

    def levels(self, readings: Rows) -> Floats:
        """Of one tank, in the unit of its gauge."""
        tank = self._scales.gauges[self._store.streams[readings["stream"][0]].subject].tank
        levels, measures = readings["value"].copy(), self._measures[readings["stream"]]
        levels[measures == "percent"] *= tank.capacity / 100
        if (depths := measures == "depth_cm").any():
            levels[depths] = level_from_depth(tank, levels[depths])
        return levels

    def _lines(self, rows: Rows) -> list[int]:
        """Each row's file and line, as one number."""
        return [*((self._sources[rows["stream"]] << 32) + rows["row"]).tolist()]

    def _settle_sides(self) -> None:
        sides, streams = Sides(self._store), self._store.streams
        beside = np.array([stream.side == "beside" for stream in streams], dtype=np.bool_)
        for rows in (rows for block in self._blocks() for rows in self._by_subject(block)):
            readings, tickets = rows[beside[rows["stream"]]], rows[self.kinds[rows["stream"]] == TICKET]
            if len(readings):
                stream = streams[readings["stream"][0]]
                gauge, quantities = (
                    self._scales.gauges[stream.subject],
                    dict(zip(self._lines(tickets), tickets["value"], strict=True)),
                )
                delivered = np.array([max(0.0, quantities.get(line, 0.0)) for line in self._lines(readings)])
                sides.look_at(stream, self.levels(readings), delivered, gauge.tank.capacity if gauge.sized else None)
        sides.settle()

    def _of_subject(self, rows: Rows) -> Rows:
        kinds = self.kinds[rows["stream"]]
        if (kinds == kinds[0]).all() and kinds[0] != TICKET:
            return self._readings(rows) if kinds[0] == READING else self._first_of_each_time(rows)
        readings, tickets, positions = (rows[kinds == kind] for kind in (READING, TICKET, POSITION))
        if self._sided[readings["stream"]].any():
            readings = self._onto_tickets(readings, tickets)
        return np.concatenate([self._readings(readings), self._netted(tickets), self._first_of_each_time(positions)])

    def _onto_tickets(self, readings: Rows, tickets: Rows) -> Rows:
        """Puts each gauge on the ticket of its row. Returns the readings that are left."""
        streams = self._store.streams
        at = {line: index for index, line in enumerate(self._lines(tickets))}
        lines, levels, sided = self._lines(readings), self.levels(readings), self._sided[readings["stream"]]
        capacity = self._scales.gauges[streams[readings["stream"][0]].subject].tank.capacity
        # A diary's level after a delivery is one more of its readings.
        diary = 2 * sum(line in at for line in lines) <= len(lines)
        left = np.ones(len(readings), dtype=np.bool_)
        for index in np.flatnonzero(sided).tolist():
            side = streams[readings["stream"][index]].side
            if lines[index] in at and not (diary and side == "after"):
                tickets[side][at[lines[index]]], left[index] = 100 * levels[index] / capacity, False
        return readings[left]

    def _readings(self, rows: Rows) -> Rows:
        store = self._store
        if len(rows) > 1:
            levels, sources = self.levels(rows), self._sources[rows["stream"]]
            for source in np.unique(sources).tolist():
                own = sources == source
                stream = store.streams[rows["stream"][own.argmax()]]
                if any(stream.key) and not stream.side:
                    check_series(store, stream, rows["time"][own], levels[own])
        rows = self._first_of_each_time(rows)
        if store.voided and len(rows):
            tank = store.streams[rows["stream"][0]].subject
            struck = np.array([(tank, time) in store.voided for time in rows["time"].tolist()], dtype=np.bool_)
            rows = self._without(rows, struck, "voided by a dispatcher")
        return rows

    def _first_of_each_time(self, rows: Rows) -> Rows:
        return self._without(rows, np.append(False, np.diff(rows["time"]) == 0)[: len(rows)], ledger.REPEAT)

    def _netted(self, tickets: Rows) -> Rows:
        streams = self._store.streams
        fields = tickets[["time", "value", "second", "reverses", "void", "stream", "revision", "hinted"]].tolist()
        entries = [
            ledger.LedgerLine(index, time, quantity, int(number), reverses, void, streams[stream].source, *revision)
            for index, (time, quantity, number, reverses, void, stream, *revision) in enumerate(fields)
        ]
        if entries:
            tank = streams[tickets["stream"][0]].subject
            self._drop_moved(tank, entries)
            ledger.net(entries)
            self.cancellations += ledger.cancellations(tank, entries, tickets["value"].tolist())
        tickets["value"] = [entry.quantity for entry in entries]
        causes = np.array([entry.dropped for entry in entries], dtype=np.str_)
        for cause in sorted({entry.dropped for entry in entries} - {""}):
            self._without(tickets, causes == cause, cause)
        tickets = np.compress(causes == "", tickets)
        tickets = tickets[np.lexsort((tickets["second"], tickets["value"], tickets["time"]))]
        if self._store.options.all_filled:
            # Of one delivery that was billed on several tickets, only the last filled the tank.
            tickets["third"][:-1][np.diff(tickets["time"]) < _ONE_VISIT] = 0
        return tickets

    def _drop_moved(self, tank: str, entries: list[ledger.LedgerLine]) -> None:
        """A revision may put a ticket on another tank."""
        streams = self._store.streams
        for entry in (entry for entry in entries if entry.number):
            later = [one for one in self._store.revisions.get(entry.number, ()) if one[0] > entry.revision]
            if later and all(streams[stream].subject != tank for _, stream, _ in later):
                written = (quantity * self._scales.factors[stream] for _, stream, quantity in later)
                entry.dropped = ledger.REVISED if np.isclose(list(written), entry.quantity).any() else ""

    def _in_span(self, rows: Rows) -> _Mask:
        first, last = self._spans[self.kinds[rows["stream"]]].T
        return np.asarray(((first <= rows["time"]) & (rows["time"] < last)) | self._sided[rows["stream"]])

    def _without(self, rows: Rows, unwanted: _Mask, cause: str) -> Rows:
        if not unwanted.any():
            return rows
        for time, number, row in rows[unwanted][["time", "stream", "row"]].tolist():
            stream = self._store.streams[number]
            self._store.skipped.add(
                stream.source, row, cause, f"{stream.subject} at {moment(time):%Y-%m-%d %H:%M:%S} UTC"
            )
        return rows[~unwanted]
