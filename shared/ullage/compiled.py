"""The one way that hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile with numba: cached on disk, and free of the GIL so that a long search delays no other thread."""
    return cast(_Function, numba.njit(cache=True, nogil=True)(function))
