"""The one way that hot loops are compiled, and run as plain Python for tests and debugging.

`@compiled` marks a function that Python calls, and `@inner` one that only compiled code calls. Inside
`with plain_python():` both run uncompiled, on `checked` views of their arguments. An `@inner` function that is called
from Python always does.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from ullage.base.checked import checked
from ullage.base.records import Record

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SCALARS = {int: numba.types.int64, float: numba.types.float64, bool: numba.types.boolean, None: numba.types.void}
_BARE: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, "no_rewrites": True}
"""With no wrappers and no reference counts, a function compiles faster. It cannot allocate arrays."""

_called: ContextVar[set[str] | None] = ContextVar("called", default=None)


@contextmanager
def plain_python() -> Iterator[set[str]]:
    """Run this thread's compiled functions as Python. The set gets the `module.name` of each that is called."""
    called: set[str] = set()
    token = _called.set(called)
    try:
        yield called
    finally:
        _called.reset(token)


@cache
def _digest(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).digest()


def _numba_type(annotation: Any) -> Any:
    if isinstance(annotation, type) and issubclass(annotation, Record):
        return numba.from_dtype(annotation.dtype)
    return _SCALARS.get(annotation)


class _Inner:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function
        self._name = f"{function.__module__}.{function.__name__}"

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        called = _called.get()
        if called is None:
            return self._call_from_outside(*arguments, **named)
        called.add(self._name)
        return self.function(*map(checked, arguments), **{name: checked(value) for name, value in named.items()})

    def _call_from_outside(self, *arguments: Any, **named: Any) -> Any:
        with plain_python():
            return self(*arguments, **named)

    @cached_property
    def _dispatcher(self) -> Any:
        *arguments, result = map(_numba_type, inspect.get_annotations(self.function).values())
        if None in arguments:
            return numba.njit(error_model="numpy", **_BARE)(self.function)
        signature = tuple(arguments) if result is None else result(*arguments)
        return numba.njit([signature], error_model="numpy", **_BARE)(self.function)

    @property
    def _numba_type_(self) -> Any:
        """What numba asks for when it compiles a caller."""
        return self._dispatcher._numba_type_


class _Compiled(_Inner):
    def _call_from_outside(self, *arguments: Any, **named: Any) -> Any:
        return self._dispatcher(*arguments, **named)

    @cached_property
    def _dispatcher(self) -> Any:
        return numba.njit(cache=True, nogil=True)(self.function)


def compiled(function: _Function) -> _Function:
    """Compile with numba: cached on disk, and free of the GIL so that a long search delays no other thread.

    numba checks only the function's own file, so after an upgrade it would keep running the old code of a callee in
    another. The cache is therefore named for every folder whose compiled functions this module can call.
    """
    callees = [value.function for value in function.__globals__.values() if isinstance(value, _Inner)]
    reached: list[Any] = [function, *callees]
    folders = sorted({Path(each.__code__.co_filename).parent for each in reached})
    digests = [Path(__file__).read_bytes(), *map(_digest, folders)]
    function.__qualname__ += "_" + hashlib.sha256(b"".join(digests)).hexdigest()[:12]
    return cast(_Function, _Compiled(function))


def inner(function: _Function) -> _Function:
    """Compile only when a caller is compiled.

    If every argument is annotated as a number or a `Record`, it is compiled once, for those types. Otherwise numba
    compiles it again for each constant and each width of integer that it is passed.
    """
    return cast(_Function, _Inner(function))
