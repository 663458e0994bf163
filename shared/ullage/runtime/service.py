"""What a service is, and how the four are chained."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from ullage import events as ev
from ullage.base.state import State

MOST_JOB_SECONDS = 3600.0


class Service(Protocol):
    """One depot's share of a service. It does no I/O and reads no clock; all that it knows is in its `State`."""

    def handle(self, events: Sequence[ev.Event]) -> list[ev.Event]:
        """Returns its outputs and the events that it forwards, in order, however the input is split into batches."""


@runtime_checkable
class Proposer(Protocol):
    """A service at the end of a branch, which feeds proposals back into `events`."""

    def awaits_verdict(self) -> bool: ...


@dataclass(frozen=True)
class Job:
    """Slow work for the runtime to do off the critical path. Its result goes into `events`."""

    id: str
    run: Callable[[], ev.Event]
    """It can be pickled."""
    give_up: Callable[[str], ev.Event]
    """Builds the result from a reason, if `run` crashes its process or times out."""
    most_seconds: float = MOST_JOB_SECONDS


@runtime_checkable
class Planner(Protocol):
    def job(self, *, unless: str | None = None) -> Job | None:
        """The work that is waiting, on a snapshot of the state; None if there is none, or its id is `unless`."""


Factory = Callable[[str, State], Service]
"""Builds a service from a depot's id and that depot's state."""
Services = Mapping[str, Factory]
Snapshot = Callable[[str, str, State, Callable[[str], State]], list[ev.Event]]
"""Builds events that replace a service's missed records, from its name, the depot, its state and other services'."""


@dataclass(frozen=True)
class Stage:
    service: str
    reads: str
    writes: str
    last: bool = False
    """At the end of a branch."""


EVENTS, TRACKED = "events", "tracked"
STAGES = {
    stage.service: stage
    for stage in (
        Stage("estimation", EVENTS, "estimated"),
        Stage("tracking", "estimated", TRACKED),
        Stage("allocation", TRACKED, "instructions", last=True),
        Stage("routing", TRACKED, "decisions", last=True),
    )
}
FED_BACK = (ev.DumpProposed, ev.SkipProposed, ev.SetAside)
"""What the end of a branch sends to `events` and not to its own topic."""
