"""A history that has been read: its facts in time order, or tank by tank."""

import heapq
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from ullage import events as ev
from ullage.base.clock import DAY, moment
from ullage.network.shapes import level_from_depth
from ullage.readers.history.options import KINDS
from ullage.readers.history.scales import Gauge, Scales, resized
from ullage.readers.history.spool import Rows
from ullage.readers.history.store import Store

Floats = NDArray[np.float64]
Fact = ev.Reading | ev.Delivery | ev.Position | ev.Weather

_READING, _TICKET, _POSITION = map(KINDS.index, ("readings", "tickets", "positions"))
_STRAY_DAYS = 90
_STRAY_SHARE = 0.02


@dataclass(frozen=True)
class TankSeries:
    gauge: Gauge
    times: Floats
    """Seconds since 1970, rising."""
    levels: Floats
    tickets: list[ev.Delivery]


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


class History:
    """The rows stay on disk until `close`. Repeats and stray dates are counted in `skipped` by the first full pass."""

    def __init__(self, store: Store, scales: Scales) -> None:
        self._store = store
        self._scales = scales
        self.notices = store.notices
        self.skipped = store.skipped
        self.gauges = scales.gauges
        self.zone = store.zone
        self._names = sorted({stream.subject for stream in store.streams})
        rank = {name: index for index, name in enumerate(self._names)}
        self._subjects = np.array([rank[stream.subject] for stream in store.streams], dtype=np.int32)
        self._kinds = np.array([KINDS.index(stream.kind) for stream in store.streams], dtype=np.int8)
        self._measures = np.array(scales.measures)
        self._vehicles: list[str | None] = [*store.vehicles, None]
        # Years can pass between a tank's tickets.
        self._spans = np.array([_body(store.days[kind] if kind != "tickets" else Counter()) for kind in KINDS])
        self._counted = False
        self.counts = {kind: store.days[kind].total() for kind in KINDS} | {"weather": len(store.weather)}
        """Rows of each kind, and days of weather."""
        self.starts = dict.fromkeys(KINDS, np.inf)
        """The time of the first row of each kind."""
        self.end = -np.inf
        for block in store.spool.blocks():
            block = block[self._in_span(block)]
            self.end = max(self.end, float(block["time"].max(initial=-np.inf)))
            for number, kind in enumerate(KINDS):
                first = block["time"][self._kinds[block["stream"]] == number].min(initial=np.inf)
                self.starts[kind] = min(self.starts[kind], float(first))
        self.start = min(self.starts.values())
        """Of the readings, tickets and positions, in seconds since 1970; infinite where there are none."""

    def close(self) -> None:
        self._store.close()

    def weather(self) -> list[tuple[float, ev.Weather]]:
        """Each day's, with the time from which it could be known, in that order."""
        releases = self._store.weather.releases(self.end if np.isfinite(self.end) else np.inf)
        return sorted(releases, key=lambda release: (release[0], release[1].day, release[1].depot or ""))

    def events(self) -> Iterator[Fact]:
        """Everything, in the order in which it could have been known."""
        return (event for _, event in self.timeline())

    def timeline(self) -> Iterator[tuple[float, Fact]]:
        """As `events`, each with its time in seconds since 1970."""
        return heapq.merge(self.weather(), self._timed_facts(), key=itemgetter(0))

    def _timed_facts(self) -> Iterator[tuple[float, Fact]]:
        for block in self._store.spool.ranges(itemgetter("time")):
            rows = self._cleaned(block)
            # At one instant, a ticket comes before the reading that shows the full tank.
            rows = rows[np.lexsort((-self._kinds[rows["stream"]], rows["time"]))]
            for start in range(0, len(rows), 10_000):
                yield from ((row[0], self._fact(*row[:-1])) for row in rows[start : start + 10_000].tolist())
        self._counted = True

    def series(self) -> Iterator[TankSeries]:
        """Each tank's levels and tickets, by id."""
        for block in self._store.spool.ranges(lambda rows: self._subjects[rows["stream"]]):
            rows = self._cleaned(block)
            rows = rows[self._kinds[rows["stream"]] != _POSITION]
            for own in np.split(rows, np.flatnonzero(np.diff(self._subjects[rows["stream"]])) + 1) if len(rows) else ():
                yield self._series(own)
        self._counted = True

    def _series(self, rows: Rows) -> TankSeries:
        gauge = self.gauges[self._store.streams[rows["stream"][0]].subject]
        is_reading = self._kinds[rows["stream"]] == _READING
        readings, ticket_rows = rows[is_reading], rows[~is_reading]
        levels, measures = readings["value"].copy(), self._measures[readings["stream"]]
        levels[measures == "percent"] *= gauge.tank.capacity / 100
        if (depths := measures == "depth_cm").any():
            levels[depths] = level_from_depth(gauge.tank, levels[depths])
        if not gauge.sized and gauge.unit != "%":
            usual_top = np.quantile(levels, 0.995, method="higher") if len(levels) else 0.0
            gauge = resized(gauge, float(max(usual_top, ticket_rows["value"].max(initial=0.0))))
        facts = (self._fact(*row[:-1]) for row in ticket_rows.tolist())
        tickets = [fact for fact in facts if isinstance(fact, ev.Delivery)]
        return TankSeries(gauge, readings["time"].copy(), levels, tickets)

    def _fact(
        self, time: float, value: float, second: float, third: float, accuracy: float, number: int, vehicle: int
    ) -> Fact:
        stream, when = self._store.streams[number], moment(time)
        if stream.kind == "tickets":
            name = f"{stream.subject[:64]}/{time:.0f}/{value:g}/{second:.0f}" if second else None
            truck = self._vehicles[vehicle]
            return ev.Delivery(tank=stream.subject, time=when, quantity=value, vehicle=truck, filled=third > 0, id=name)
        if stream.kind == "positions":
            speed, metres = round(third, 2) if third >= 0 else None, round(accuracy, 2) or None
            return ev.Position(
                vehicle=stream.subject, time=when, lat=value, lon=second, speed_kmh=speed, accuracy_metres=metres
            )
        match self._scales.measures[number]:
            case "percent":
                return ev.Reading(tank=stream.subject, time=when, percent=value)
            case "depth_cm":
                return ev.Reading(tank=stream.subject, time=when, depth_cm=value)
        return ev.Reading(tank=stream.subject, time=when, level=value)

    def _in_span(self, rows: Rows) -> NDArray[np.bool_]:
        first, last = self._spans[self._kinds[rows["stream"]]].T
        return np.asarray((first <= rows["time"]) & (rows["time"] < last))

    def _cleaned(self, rows: Rows) -> Rows:
        """By subject, kind and time, in the network's unit, without repeats and stray dates."""
        rows = self._without(rows, ~self._in_span(rows), "dated far from all the rest")
        kinds, subjects = self._kinds[rows["stream"]], self._subjects[rows["stream"]]
        ticket = kinds == _TICKET
        keys = (rows["second"] * ticket, rows["value"] * ticket, rows["time"], kinds, subjects)
        order = np.lexsort(keys)
        repeat = np.zeros(len(rows), dtype=np.bool_)
        repeat[1:] = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
        rows = self._without(rows[order], repeat, "repeating an earlier row's time")
        if voided := self._store.voided:
            streams = (self._store.streams[number] for number in rows["stream"].tolist())
            pairs = zip(streams, rows["time"].tolist(), strict=True)
            struck = [stream.kind == "readings" and (stream.subject, time) in voided for stream, time in pairs]
            rows = self._without(rows, np.array(struck, dtype=np.bool_), "voided by a dispatcher")
        rows["value"] = np.round(rows["value"] * self._scales.factors[rows["stream"]], 9)
        return rows

    def _without(self, rows: Rows, unwanted: NDArray[np.bool_], cause: str) -> Rows:
        if not self._counted:
            for time, *_, number, _, row in rows[unwanted].tolist():
                stream = self._store.streams[number]
                self.skipped.add(stream.source, row, cause, f"{stream.subject} at {moment(time):%Y-%m-%d %H:%M:%S} UTC")
                self.counts[stream.kind] -= 1
        return rows[~unwanted]
