"""Typed access to the services' views."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any, NamedTuple

from ullage import events as ev
from ullage.base.state import Row, Schema, State
from ullage.depot.network import CLOCK, ONLY
from ullage.depot.orders import ORDERED_AT, ORDERS, OrderBook
from ullage.depot.views import VERDICTS, View
from ullage.runtime.backend import Backend, poll


class _Cached(NamedTuple):
    revision: int
    raw: dict[str, bytes]
    rows: dict[str, Any]


def tracked(schema: Schema[Row]) -> View[Row]:
    """One of the network's tables, as tracking has it."""
    return View(schema.name, schema.row, "tracking", by_tank=schema.by_tank, stand_in=schema.stand_in)


_CLOCK = tracked(CLOCK)


class Reader:
    """A table is fetched again only when its service's state has changed, and only changed rows are decoded."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._cache: dict[tuple[str, str, str], _Cached] = {}

    def row(self, view: View[Row], depot: str, key: str) -> Row | None:
        data = self._backend.row(view.service, depot, view.name, key)
        return None if data is None else view.read(key, data)

    def table(self, view: View[Row], depot: str) -> Mapping[str, Row]:
        """In key order."""
        place = (view.service, depot, view.name)
        revision = self._backend.revision(view.service, depot)
        old = self._cache.get(place)
        if old and old.revision == revision:
            return old.rows
        raw = self._backend.rows(*place)
        found = (
            (key, old.rows.get(key) if old and old.raw.get(key) == raw[key] else view.read(key, raw[key]))
            for key in sorted(raw)
        )
        rows = {key: row for key, row in found if row is not None}
        self._cache[place] = _Cached(revision, raw, rows)
        return rows

    def tick(self, depot: str) -> ev.Tick | None:
        """A depot's last."""
        return self.row(_CLOCK, depot, ONLY)

    def now(self, depot: str) -> datetime | None:
        """A depot's clock."""
        return tick.time if (tick := self.tick(depot)) else None

    def verdict(self, depot: str, command: str, timeout_seconds: float) -> ev.Verdict | None:
        return poll(lambda: self.row(VERDICTS, depot, command), timeout_seconds)

    def orders(self, depot: str) -> OrderBook:
        tables = (ORDERS.name, ORDERED_AT.name)
        return OrderBook(State({name: self._backend.rows("tracking", depot, name) for name in tables}))

    def every(self, view: View[Row], depots: Iterable[str]) -> Iterator[Row]:
        for depot in depots:
            yield from self.table(view, depot).values()
