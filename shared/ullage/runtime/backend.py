"""What a gateway needs of a runtime, embedded or cluster."""

import secrets
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Protocol, TypeVar

from ullage import events as ev
from ullage.runtime.archive.queries import Archive
from ullage.runtime.record import Record
from ullage.runtime.service import STAGES
from ullage.runtime.worker import BARRIERS

_Answer = TypeVar("_Answer")


class UnavailableError(Exception):
    """The log or the store cannot be reached. The call may or may not have taken effect; try it again."""


class Backend(Protocol):
    """Every method blocks, may be called from any thread, and may raise `UnavailableError`."""

    archive: Archive | None
    """None in a cluster that has no database for it."""

    def append(self, batches: Mapping[str, Sequence[ev.Event]]) -> None:
        """Add each depot's events to the log. On return they are durable."""

    def depots(self) -> list[str]:
        """Every depot that has stored state."""

    def row(self, service: str, depot: str, table: str, key: str) -> bytes | None: ...

    def rows(self, service: str, depot: str, table: str) -> dict[str, bytes]: ...

    def row_of_each(self, service: str, table: str, key: str) -> dict[str, bytes]:
        """That row in each depot that has it, by depot."""

    def revision(self, service: str, depot: str) -> int:
        """A number that differs whenever that state has changed."""

    def notes(self, table: str) -> dict[str, bytes]:
        """Gateways' own rows outside the log, such as tokens and webhooks' positions."""

    def swap_note(self, table: str, key: str, old: bytes | None, new: bytes | None) -> bool:
        """Store `new` if the note is still `old`. None stands for no note."""

    def lag(self) -> dict[str, int]:
        """Per service, the records that it has not yet taken in."""

    def history(self) -> Iterator[Record]:
        """What retention has left of the `events` log, each depot's in order."""

    def stopped_services(self) -> dict[str, str]:
        """The reason, for each service that is down. Events are still accepted, and wait for it. It never raises."""

    def warnings(self) -> list[str]:
        """What could lose data later, such as a topic's retention. It never raises."""

    def problem(self) -> str | None:
        """Why events cannot be accepted or take effect now; None when all is well. It never raises."""


def poll(ask: Callable[[], _Answer | None], timeout_seconds: float) -> _Answer | None:
    """Call `ask` until it returns a value or time runs out. The pauses grow, so a quick answer is seen at once."""
    started = time.monotonic()
    while (answer := ask()) is None:
        waited = time.monotonic() - started
        if waited >= timeout_seconds:
            return None
        time.sleep(min(max(0.001, waited / 10), 0.5, timeout_seconds - waited))
    return answer


def settle(backend: Backend, depots: Collection[str], timeout_seconds: float) -> bool:
    """Wait until all that was appended to these depots has taken effect, plans included. False on timeout.

    Routing and allocation read the same topic, so if neither awaits a verdict when a barrier reaches it, nothing is
    in flight. Estimation and tracking are checked too, because they forward a barrier before they save their state.
    """
    deadline = time.monotonic() + timeout_seconds
    unsettled = sorted(depots)

    def clear(depot: str, barrier: str) -> bool:
        asks = (partial(backend.row, service, depot, BARRIERS.name, barrier) for service in STAGES)
        answers = [poll(ask, deadline - time.monotonic()) for ask in asks]
        return all(answer is not None and BARRIERS.decode(answer) for answer in answers)

    def settled() -> bool | None:
        barrier = ev.Barrier(id=f"{time.time_ns():020d}-{secrets.token_hex(4)}")
        backend.append({depot: [barrier] for depot in unsettled})
        unsettled[:] = [depot for depot in unsettled if not clear(depot, barrier.id)]
        return None if unsettled else True

    return bool(poll(settled, timeout_seconds))
