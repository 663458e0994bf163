"""What gives road times: OSRM in this process or on a server, or the demo's generated streets."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from ullage.network.measured import Floats, Point
from ullage.network.travel import straight_km


class RouterError(Exception):
    """It cannot be used just now. The text says why."""


class NoRoadNearError(RouterError):
    """One point that is near no road fails a whole call, on a server that limits how far it looks."""


class LegTable(NamedTuple):
    legs: Floats
    """[origin, destination, (km, seconds)]; infinite where there is no road."""
    snapped: list[Point]
    """Where each destination was put on a road. OSRM does that at any distance."""


class Router(Protocol):
    @property
    def label(self) -> str:
        """Its name for people, to follow "roads from"."""

    @property
    def identity(self) -> str:
        """Differs whenever its answers may."""

    @property
    def credit(self) -> str:
        """Shown on the map: where the roads come from."""

    @property
    def streets(self) -> Path | None:
        """The file of its street map, if it has one."""

    @property
    def table_size(self) -> int:
        """The most origins, and destinations, in one call."""

    @property
    def neighbours(self) -> int:
        """How many of its nearest each place is measured to."""

    def table(self, origins: Sequence[Point], destinations: Sequence[Point]) -> LegTable: ...

    def shape(self, origin: Point, destination: Point) -> list[Point]:
        """The line that a leg follows; empty where there is no road."""


def point_along(line: Sequence[Point], share: float) -> Point:
    """The point at this share of a line's length."""
    km = np.cumsum([0.0, *(straight_km(*one, *other) for one, other in pairwise(line))])
    lat, lon = (float(np.interp(share * km[-1], km, values)) for values in zip(*line, strict=True))
    return lat, lon
