"""A history that has been read: its facts in time order, or tank by tank."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ullage import events as ev
from ullage.base.clock import moment
from ullage.readers.history.cleaning import POSITION, READING, Cleaning
from ullage.readers.history.options import KINDS
from ullage.readers.history.scales import Gauge, Scales, resized
from ullage.readers.history.spool import Rows
from ullage.readers.history.store import RowStore

Floats = NDArray[np.float64]
Fact = ev.Reading | ev.Delivery | ev.Position | ev.Weather

_FIELDS = ["time", "value", "second", "third", "accuracy", "stream", "vehicle", "before", "after"]
_MOST_PERCENT = 105.0


@dataclass(frozen=True)
class TankSeries:
    gauge: Gauge
    times: Floats
    """Seconds since 1970, rising."""
    levels: Floats
    tickets: list[ev.Delivery]


class History:
    """The rows stay on disk until `close`."""

    def __init__(self, store: RowStore, scales: Scales) -> None:
        self._store = store
        self._scales = scales
        self._cleaning = Cleaning(store, scales)
        clean = self._cleaning.run()
        store.spool.close()
        store.spool = clean
        self.notices = store.notices
        self.skipped = store.skipped
        self.cancellations = self._cleaning.cancellations
        self.zone = store.zone
        self.unit = scales.unit
        """Of all quantities; None where nothing says."""
        self._subjects, self._kinds = self._cleaning.subjects, self._cleaning.kinds
        self._vehicles: list[str | None] = [*store.vehicles, None]
        self.counts = dict.fromkeys(KINDS, 0) | {"weather": len(store.weather)}
        """Rows of each kind, and days of weather."""
        self.starts = dict.fromkeys(KINDS, np.inf)
        """The time of the first row of each kind."""
        self.end = -np.inf
        tanks = set()
        for block in clean.blocks():
            self.end = max(self.end, float(block["time"].max(initial=-np.inf)))
            kinds = self._kinds[block["stream"]]
            tanks |= {store.streams[at].subject for at in np.unique(block["stream"][kinds != POSITION]).tolist()}
            for number, kind in enumerate(KINDS):
                self.starts[kind] = min(self.starts[kind], float(block["time"][kinds == number].min(initial=np.inf)))
                self.counts[kind] += int((kinds == number).sum())
        self.gauges = {name: gauge for name, gauge in scales.gauges.items() if name in tanks}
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
            # At one instant, a ticket comes before the reading that shows the full tank.
            rows = block[np.lexsort((-self._kinds[block["stream"]], block["time"]))][_FIELDS]
            for start in range(0, len(rows), 10_000):
                yield from ((row[0], self._fact(*row)) for row in rows[start : start + 10_000].tolist())

    def series(self) -> Iterator[TankSeries]:
        """Each tank's levels and tickets, by id."""
        for block in self._store.spool.ranges(lambda rows: self._subjects[rows["stream"]]):
            rows = block[self._kinds[block["stream"]] != POSITION]
            for own in np.split(rows, np.flatnonzero(np.diff(self._subjects[rows["stream"]])) + 1) if len(rows) else ():
                yield self._series(own)

    def _series(self, rows: Rows) -> TankSeries:
        gauge = self.gauges[self._store.streams[rows["stream"][0]].subject]
        is_reading = self._kinds[rows["stream"]] == READING
        readings, ticket_rows = rows[is_reading], rows[~is_reading]
        levels = self._cleaning.levels(readings) if len(readings) else np.zeros(0)
        facts = (self._fact(*row) for row in ticket_rows[_FIELDS].tolist())
        tickets = [fact for fact in facts if isinstance(fact, ev.Delivery)]
        if not gauge.sized and gauge.unit != "%":
            usual_top = np.quantile(levels, 0.995, method="higher") if len(levels) else 0.0
            tops = (max((one.level_before or 0.0) + one.quantity, one.level_after or 0.0) for one in tickets)
            gauge = resized(gauge, float(max(usual_top, max(tops, default=0.0))))
        return TankSeries(gauge, readings["time"].copy(), levels, tickets)

    def _gauge_fields(self, tank: str, **sides: float) -> dict[str, Any]:
        """A tank of unknown size has a stand-in capacity of 100, so its shares are its levels."""
        gauge = self.gauges[tank]
        sides = {side: share for side, share in sides.items() if not math.isnan(share) and share >= 0}
        if gauge.sized:
            return {f"percent_{side}": round(share, 4) for side, share in sides.items() if share <= _MOST_PERCENT}
        return {f"level_{side}": round(share, 3) for side, share in sides.items()}

    def _fact(
        self,
        time: float,
        value: float,
        second: float,
        third: float,
        accuracy: float,
        number: int,
        vehicle: int,
        before: float,
        after: float,
    ) -> Fact:
        stream, when = self._store.streams[number], moment(time)
        if stream.kind == "tickets":
            name = f"{stream.subject[:64]}/{time:.0f}/{value:g}/{second:.0f}" if second else None
            name = self._store.printed.get((number, time, second), name)
            truck, gauge = self._vehicles[vehicle], self._gauge_fields(stream.subject, before=before, after=after)
            return ev.Delivery(
                tank=stream.subject, time=when, quantity=value, vehicle=truck, filled=third > 0, id=name, **gauge
            )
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
