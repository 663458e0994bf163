"""How the functions that only compiled code calls are compiled."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

import numba

from ullage_routing.planner.memory import LAYOUT, Search

_Function = TypeVar("_Function", bound=Callable[..., Any])
_TYPES = {
    int: numba.types.int64,
    float: numba.types.float64,
    bool: numba.types.boolean,
    None: numba.types.void,
    Search: numba.from_dtype(LAYOUT),
}


class _Inner:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _dispatcher(self) -> Any:
        *arguments, result = (_TYPES[kind] for kind in self._function.__annotations__.values())
        bare: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, "no_rewrites": True}
        return numba.njit(result(*arguments), error_model="numpy", **bare)(self._function)

    @property
    def _numba_type_(self) -> Any:
        return self._dispatcher._numba_type_


def inner(function: _Function) -> _Function:
    """Compile once, for the annotated types, and only when a caller is compiled.

    Left to itself, numba compiles a function again for each constant and each width of integer that it is passed.
    """
    return cast(_Function, _Inner(function))
