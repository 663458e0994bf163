"""The one way that hot loops are compiled."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

_Function = TypeVar("_Function", bound=Callable[..., Any])


@cache
def _digest(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).digest()


def compiled(function: _Function) -> _Function:
    """Compile with numba: cached on disk, and free of the GIL so that a long search delays no other thread.

    numba checks only the function's own file, so after an upgrade it would keep running the old code of a callee in
    another. The cache is therefore named for every folder whose compiled functions this module can call.
    """
    callees = [value.py_func for value in function.__globals__.values() if is_jitted(value)]
    reached: list[Any] = [function, *callees]
    folders = sorted({Path(each.__code__.co_filename).parent for each in reached})
    function.__qualname__ += "_" + hashlib.sha256(b"".join(map(_digest, folders))).hexdigest()[:12]
    return cast(_Function, numba.njit(cache=True, nogil=True)(function))
