"""A running Ullage as the world outside meets it: events go in, tours and instructions come out."""

from collections.abc import Sequence
from typing import Protocol

from ullage import events as ev
from ullage.tours.model import Tour


class System(Protocol):
    def send(self, events: Sequence[ev.Event]) -> None:
        """Returns once they have taken effect, planning included.

        For a run to repeat exactly on any runtime, put a tick last, and never in one call with tickets or positions:
        the plan that follows the one would race the dump stop that follows the other.
        """

    def tours(self) -> list[Tour]:
        """The open tours, by id."""

    def instruction(self, vehicle: str) -> ev.Instruction | None: ...
