"""Typed access to the services' views."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ullage.base.state import Row, Schema, State
from ullage.depot.orders import ORDERED_AT, ORDERS, OrderBook
from ullage.depot.views import View
from ullage.runtime.backend import Backend


class _Cached(NamedTuple):
    revision: int
    raw: dict[str, bytes]
    rows: dict[str, Any]


def tracked(schema: Schema[Row]) -> View[Row]:
    """One of the network's tables, as tracking has it."""
    return View(schema.name, schema.row, "tracking")


class Reader:
    """A table is fetched again only when its service's state has changed, and only changed rows are decoded."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._cache: dict[tuple[str, str, str], _Cached] = {}

    def row(self, view: View[Row], depot: str, key: str) -> Row | None:
        data = self._backend.row(view.service, depot, view.name, key)
        return None if data is None else view.decode(data)

    def table(self, view: View[Row], depot: str) -> Mapping[str, Row]:
        """In key order."""
        place = (view.service, depot, view.name)
        revision = self._backend.revision(view.service, depot)
        old = self._cache.get(place)
        if old and old.revision == revision:
            return old.rows
        raw = self._backend.rows(*place)
        rows = {
            key: old.rows[key] if old and old.raw.get(key) == raw[key] else view.decode(raw[key]) for key in sorted(raw)
        }
        self._cache[place] = _Cached(revision, raw, rows)
        return rows

    def orders(self, depot: str) -> OrderBook:
        tables = (ORDERS.name, ORDERED_AT.name)
        return OrderBook(State({name: self._backend.rows("tracking", depot, name) for name in tables}))

    def every(self, view: View[Row], depots: Iterable[str]) -> Iterator[Row]:
        for depot in depots:
            yield from self.table(view, depot).values()
