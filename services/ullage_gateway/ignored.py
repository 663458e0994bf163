"""Names the fields and parameters of a request that its route does not know.

Programs written when these were passed over in silence must keep working, so the request is carried out all the same.
"""

from collections.abc import Iterable
from contextvars import ContextVar

_MOST = 20
_NAMES: ContextVar[set[str] | None] = ContextVar("ignored", default=None)


def begin() -> set[str]:
    """For the request under way, in whichever threads it runs."""
    names: set[str] = set()
    _NAMES.set(names)
    return names


def wanted() -> bool:
    """False outside a request, where nobody gets an answer."""
    return _NAMES.get() is not None


def note(names: Iterable[str]) -> None:
    if (noted := _NAMES.get()) is not None:
        noted.update(
            name[:100].encode(errors="replace").decode() for name in sorted(names)[: max(0, _MOST - len(noted))]
        )


def listed() -> list[str]:
    return sorted(_NAMES.get() or ())
