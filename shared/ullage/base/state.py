"""A service's state for one depot: named tables that remember which rows changed."""

from bisect import bisect_left, insort
from collections.abc import Callable, Iterator, Mapping, MutableMapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import msgspec

from ullage.base.encoding import to_msgpack

STATE_FORMAT = 1
"""Rows are MessagePack. A new field with a default needs no new format; anything else does, with a migration."""

Row = TypeVar("Row")
Saved = Mapping[str, Mapping[str, bytes]]
"""Table, then key, then the encoded row."""
Changes = dict[str, dict[str, bytes | None]]
"""As `Saved`, with None for a deleted row."""


@dataclass(frozen=True)
class Schema(Generic[Row]):
    """A table's name and the type of its rows."""

    name: str
    row: type[Row]

    @cached_property
    def decode(self) -> Callable[[bytes], Row]:
        return msgspec.msgpack.Decoder(self.row).decode


class Table(MutableMapping[str, Row]):
    """A dictionary that iterates in key order, so that a restart changes nothing. Assign a row to have it saved."""

    def __init__(self, rows: dict[str, Row]) -> None:
        self._rows = rows
        self._order = sorted(rows)
        self._changed: set[str] = set()

    def __getitem__(self, key: str) -> Row:
        return self._rows[key]

    def __setitem__(self, key: str, row: Row) -> None:
        if key not in self._rows:
            insort(self._order, key)
        self._rows[key] = row
        self._changed.add(key)

    def __delitem__(self, key: str) -> None:
        del self._rows[key]
        del self._order[bisect_left(self._order, key)]
        self._changed.add(key)

    def __contains__(self, key: object) -> bool:
        return key in self._rows

    def __iter__(self) -> Iterator[str]:
        return iter(self._order.copy())

    def __len__(self) -> int:
        return len(self._rows)

    def copy(self) -> "Table[Row]":
        return Table(dict(self._rows))

    def trim(self, most: int) -> None:
        """Drop the lowest keys until at most `most` rows are left."""
        while len(self._order) > most:
            del self[self._order[0]]

    def take_changes(self) -> dict[str, bytes | None]:
        changed, self._changed = self._changed, set()
        return {key: to_msgpack(self._rows[key]) if key in self._rows else None for key in changed}


class State:
    def __init__(self, saved: Saved | None = None) -> None:
        self._saved = dict(saved or {})
        self._tables: dict[str, Table[Any]] = {}
        self._flushes: list[Callable[[], None]] = []

    def table(self, schema: Schema[Row]) -> Table[Row]:
        if schema.name not in self._tables:
            saved = self._saved.pop(schema.name, {})
            self._tables[schema.name] = Table({key: schema.decode(row) for key, row in saved.items()})
        return self._tables[schema.name]

    def before_save(self, flush: Callable[[], None]) -> None:
        """For a service that works in arrays: `flush` writes them to its tables, only when someone will read those."""
        self._flushes.append(flush)

    def flush(self) -> None:
        for flush in self._flushes:
            flush()

    def take_changes(self) -> Changes:
        """What changed since the last call."""
        self.flush()
        return {name: rows for name, table in self._tables.items() if (rows := table.take_changes())}
