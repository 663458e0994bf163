"""NumPy records declared as classes, so that mypy checks the compiled code that uses them.

    class Leg(Record):
        km: Float32
        minutes: Float32

    class Roads(Record):
        count: int
        leg: Annotated[Array[Leg], 100]

`Roads.dtype` is then the layout, with the fields in the order written. The classes are never instantiated: compiled
code gets a row of an array of that dtype, and plain Python gets the same row from `ullage.base.checked`.
"""

import inspect
from typing import Annotated, Any, ClassVar, Protocol, TypeAlias, TypeVar, get_args, get_origin

import numpy as np

_Item = TypeVar("_Item")

Float32: TypeAlias = Annotated[float, "<f4"]
Int32: TypeAlias = Annotated[int, "<i4"]
Int16: TypeAlias = Annotated[int, "<i2"]
UInt8: TypeAlias = Annotated[int, "u1"]
UInt64: TypeAlias = Annotated[int, "<u8"]
_SCALARS = {float: "<f8", int: "<i8", bool: "?"}


class Array(Protocol[_Item]):
    """One dimension. As a field it states its length: `Annotated[Array[float], 7]`."""

    def __getitem__(self, index: int, /) -> _Item: ...
    def __setitem__(self, index: int, value: _Item, /) -> None: ...
    def __len__(self) -> int: ...


class Grid(Protocol[_Item]):
    """Two dimensions. As a field it states both: `Annotated[Grid[Float32], 4, 4]`."""

    def __getitem__(self, index: tuple[int, int], /) -> _Item: ...
    def __setitem__(self, index: tuple[int, int], value: _Item, /) -> None: ...
    def __len__(self) -> int: ...


class Record:
    """Fields are aligned as in a C struct. With `class Stored(Record, packed=True)` there is no padding."""

    dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls, *, packed: bool = False) -> None:
        fields = inspect.get_annotations(cls, eval_str=True)
        cls.dtype = np.dtype([(name, _dtype_of(kind)) for name, kind in fields.items()], align=not packed)


def _dtype_of(kind: Any) -> np.dtype[Any]:
    if get_origin(kind) is Annotated:
        base, *details = get_args(kind)
        if base in _SCALARS:
            return np.dtype(str(details[0]))
        if len(details) == {Array: 1, Grid: 2}.get(get_origin(base)):
            return np.dtype((_dtype_of(get_args(base)[0]), tuple(details)))
    elif kind in _SCALARS:
        return np.dtype(_SCALARS[kind])
    elif isinstance(kind, type) and issubclass(kind, Record):
        return kind.dtype
    raise TypeError(f"a record's field is a number, a record, or an Array or Grid with its size, not {kind}")
