"""Arrays and records for plain Python, as compiled code sees them but with bounds checks.

A view shares its array's memory. Fields are attributes. A negative index fails instead of counting from the end, and
so does a number that its field cannot hold. Numbers are read as Python's own, so sums of 32-bit floats are done in
64 bits, and may differ from compiled code's in the seventh digit.
"""

import struct
from functools import cache, cached_property
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ullage.base.records import Record

_Record = TypeVar("_Record", bound=Record)


def _check(index: Any) -> None:
    for part in index if isinstance(index, tuple) else (index,):
        if isinstance(part, int | np.integer) and part < 0:
            raise IndexError(f"index {part} is negative")


class _Array(np.ndarray[Any, Any]):
    _plain: NDArray[Any] | None = None
    """The array that this is a view of. Rows are taken from it: a cached row of the view itself would close a cycle
    through NumPy's `base`, which the garbage collector cannot see, and the memory would never be freed."""

    @cached_property
    def _rows(self) -> dict[int, "_Row"]:
        return {}

    def __getitem__(self, index: Any) -> Any:
        if type(index) is int and index in self._rows:
            return self._rows[index]
        _check(index)
        item = checked((np.asarray(self) if self._plain is None else self._plain)[index])
        if type(index) is int and isinstance(item, _Row) and self._plain is not None:
            self._rows[index] = item
        return item

    def __setitem__(self, index: Any, value: Any) -> None:
        _check(index)
        super().__setitem__(index, _unchecked(value))


class _Row:
    """Each dtype has a subclass, with a descriptor for each field."""

    __slots__ = ("_bytes", "_parts", "_row")

    def __init__(self, row: np.void) -> None:
        self._row = row
        self._bytes = np.asarray(row).reshape(1).view(np.uint8).data
        self._parts: dict[str, Any] = {}

    def __repr__(self) -> str:
        names = self._row.dtype.names or ()
        return repr({name: getattr(self, name) for name in names if not self._row.dtype[name].shape})


def _number(dtype: np.dtype[Any], offset: int) -> property:
    layout = struct.Struct(dtype.char)
    read, write = layout.unpack_from, layout.pack_into
    return property(lambda row: read(row._bytes, offset)[0], lambda row, value: write(row._bytes, offset, value))


def _part(name: str) -> property:
    """A field that is an array or a record."""

    def read(row: _Row) -> Any:
        if name not in row._parts:
            row._parts[name] = checked(row._row[name])
        return row._parts[name]

    def write(row: _Row, value: Any) -> None:
        row._row[name] = _unchecked(value)

    return property(read, write)


@cache
def _row_class(dtype: np.dtype[np.void]) -> type[_Row]:
    fields = {name: field[:2] for name, field in (dtype.fields or {}).items()}
    members = {name: _part(name) if kind.kind == "V" else _number(kind, at) for name, (kind, at) in fields.items()}
    return type("Row", (_Row,), {"__slots__": (), **members})


def _unchecked(value: Any) -> Any:
    return value._row if isinstance(value, _Row) else value


def checked(value: Any) -> Any:
    """A checked view of an array or of one of its rows. Anything else is returned as it is."""
    if type(value) is np.ndarray:
        array = value.view(_Array)
        array._plain = value
        return array
    if isinstance(value, np.void):
        return _row_class(value.dtype)(value)
    return value.item() if isinstance(value, np.generic) else value


def view(kind: type[_Record], rows: NDArray[Any], index: int = 0) -> _Record:
    """One row of an array of `kind.dtype`, typed as `kind`."""
    if rows.dtype != kind.dtype:
        raise TypeError(f"these are not rows of {kind.__name__}")
    return cast(_Record, checked(rows)[index])


def as_numpy(array: object) -> NDArray[Any]:
    """A view's array field as an ordinary array on the same memory, for work on many rows at once."""
    return np.asarray(array)
