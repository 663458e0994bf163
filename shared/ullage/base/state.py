"""A service's state for one depot: named tables that remember which rows changed."""

from bisect import bisect_left, insort
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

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
    by_tank: bool = field(default=False, kw_only=True)
    """Each row is one tank's, and the rest can go on without it, so a damaged one is set aside."""
    stand_in: Callable[[str], Row] | None = field(default=None, kw_only=True)
    """Builds the row that replaces a tank's damaged one, where having none would be unsafe."""
    intact: Callable[[Row], bool] | None = field(default=None, kw_only=True)
    """For rows that hold bytes, which decode whatever their length."""

    @cached_property
    def decode(self) -> Callable[[bytes], Row]:
        return msgspec.msgpack.Decoder(self.row).decode

    def read(self, key: str, data: bytes) -> Row | None:
        """A tank's damaged row gives its stand-in, or None. Any other damaged row raises `DamagedError`."""
        row = self.read_intact(key, data)
        return self.stand_in(key) if row is None and self.stand_in else row

    def read_intact(self, key: str, data: bytes) -> Row | None:
        try:
            row = self.decode(data)
            if self.intact is None or self.intact(row):
                return row
        except (msgspec.DecodeError, ValueError):
            pass
        if self.by_tank:
            return None
        raise DamagedError(self.name, key)


class DamagedError(Exception):
    """A stored row cannot be read, and going on without it could lift a hold or lose a tour."""

    def __init__(self, table: str, key: str) -> None:
        self.what = f"the row {key!r} in {table} is damaged"
        super().__init__(f"{self.what}: keep this data, and restore a backup beside it")


class DamagedRow(NamedTuple):
    table: str
    key: str
    data: bytes

    @property
    def owner(self) -> str:
        """As in "tank T1". The folder's tables have keys such as `tank/T1`."""
        return self.key.replace("/", " ", 1) if self.table.startswith("folder_") else f"tank {self.key}"


class StateTable(MutableMapping[str, Row]):
    """A dictionary that iterates in key order, so that a restart changes nothing. Assign a row to have it saved."""

    def __init__(self, rows: dict[str, Row], changed: Iterable[str] = ()) -> None:
        self._rows = rows
        self._order = sorted(rows)
        self._changed = set(changed)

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

    def copy(self) -> "StateTable[Row]":
        return StateTable(dict(self._rows))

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
        self._tables: dict[str, StateTable[Any]] = {}
        self._flushes: list[Callable[[], None]] = []
        self.damaged: list[DamagedRow] = []
        """Tanks' rows that could not be read. The next save deletes or replaces them."""

    def table(self, schema: Schema[Row]) -> StateTable[Row]:
        if schema.name not in self._tables:
            saved = self._saved.pop(schema.name, {})
            rows = {key: row for key, data in saved.items() if (row := schema.read_intact(key, data)) is not None}
            lost = sorted(saved.keys() - rows.keys())
            self.damaged += [DamagedRow(schema.name, key, saved[key]) for key in lost]
            if schema.stand_in:
                rows |= {key: schema.stand_in(key) for key in lost}
            self._tables[schema.name] = StateTable(rows, changed=lost)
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
