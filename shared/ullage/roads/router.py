"""What gives road times: OSRM, in this process or on a server."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ullage.network.measured import Floats, Point


class RouterError(Exception):
    """It cannot be used just now. The text says why."""


class NoRoadNearError(RouterError):
    """One point that is near no road fails a whole call, on a server that limits how far it looks."""


class Table(NamedTuple):
    legs: Floats
    """[origin, destination, (km, seconds)]; infinite where there is no road."""
    snapped: list[Point]
    """Where each destination was put on a road. OSRM does that at any distance."""


class Router(Protocol):
    @property
    def label(self) -> str:
        """For people, as in "roads from …"."""

    @property
    def identity(self) -> str:
        """Differs whenever its answers may."""

    @property
    def table_size(self) -> int:
        """The most origins, and destinations, in one call."""

    @property
    def neighbours(self) -> int:
        """How many of its nearest each place is measured to."""

    def table(self, origins: Sequence[Point], destinations: Sequence[Point]) -> Table: ...

    def shape(self, origin: Point, destination: Point) -> list[Point]:
        """The line that a leg follows; empty where there is no road."""
