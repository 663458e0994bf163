"""What has been gathered from the files so far."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal, NamedTuple

import numpy as np

from ullage.base.clock import DAY
from ullage.readers.history.catalogue import Key, KnownNames, Size
from ullage.readers.history.options import KINDS, HistoryOptions, Kind
from ullage.readers.history.roles import Side
from ullage.readers.history.skipped import Skipped
from ullage.readers.history.spool import Rows, Spool
from ullage.readers.history.weather import WeatherDays

MOST_STREAMS = 2_000_000
_ID = re.compile(r"[^\x00-\x1f\x7f]{1,128}")

Shows = Literal["level", "stick", "room", "distance"]
"""`stick` is a depth from the bottom, even in a tank whose sensor measures down."""


class Branch(NamedTuple):
    """The branch or depot that a row names, and the customer's name on that row."""

    name: str = ""
    customer: str = ""
    is_depot: bool = False


@dataclass(slots=True)
class Stream:
    """One tank's or truck's facts of one kind, in one unit, from one column."""

    kind: Kind
    subject: str
    source: str
    label: str
    unit: str | None
    """None until it has been worked out from the values."""
    declared: bool = False
    """The unit is beyond doubt, whatever the values look like."""
    typed: bool = False
    """The unit stands beside each value."""
    used: bool = False
    """A name in a row that was skipped, such as a total, is no tank."""
    side: Side = ""
    shows: Shows = "level"
    certain: bool = True
    """The header or an option says what the column is."""
    key: Key = field(default_factory=Key)
    product: str = ""
    branch: Branch = field(default_factory=Branch)
    size: Size | None = None
    first: float = np.inf
    last: float = -np.inf


class RowStore:
    def __init__(self, catalogue: KnownNames, options: HistoryOptions, zone: tzinfo) -> None:
        self.catalogue = catalogue
        self.options = options
        self.zone = zone
        self.spool = Spool()
        self.skipped = Skipped(options.skipped)
        self.streams: list[Stream] = []
        self.weather = WeatherDays(zone)
        self.sizes: dict[str, Size] = {}
        self.vehicles: dict[str, int] = {}
        """Those that tickets name, numbered."""
        self.voided: set[tuple[str, float]] = set()
        """The tank and time of each reading that a dispatcher struck out."""
        self.revisions: dict[int, list[tuple[int, int, float]]] = {}
        """By the hash of a ticket's number: each stated revision, with its stream and quantity."""
        self.printed: dict[tuple[int, float, float], str] = {}
        """By stream, time and hash: a ticket's number as it is printed. Kept only for a file that follows others."""
        self.notices: list[str] = []
        self._noted: set[str] = set()
        self.days: dict[Kind, Counter[int]] = {kind: Counter() for kind in KINDS}
        """How many rows fall on each day since 1970."""

    def note(self, text: str) -> None:
        if text not in self._noted:
            self._noted.add(text)
            self.notices.append(text)

    def open_stream(self, stream: Stream) -> int:
        self.streams.append(stream)
        return len(self.streams) - 1

    def resolve(self, kind: Kind, name: str) -> str | None:
        """The id that a name in a file stands for."""
        network = self.catalogue.network
        if not network:
            return name if _ID.fullmatch(name) and len(self.streams) < MOST_STREAMS else None
        if kind == "weather":
            return name if name in network.depots else None
        return self.catalogue.vehicles.find(name) if kind == "positions" else self.catalogue.tank(name)

    def vehicle_number(self, name: str) -> int:
        """-1 for a truck that is not in the network: its ticket still counts for the tank."""
        found = self.resolve("positions", name) if name else None
        return -1 if found is None else self.vehicles.setdefault(found, len(self.vehicles))

    def add(self, kind: Kind, rows: Rows) -> None:
        if not len(rows):
            return
        self.spool.add(rows)
        numbers, own = np.unique(rows["stream"], return_inverse=True)
        first, last = np.full(len(numbers), np.inf), np.full(len(numbers), -np.inf)
        np.minimum.at(first, own, rows["time"])
        np.maximum.at(last, own, rows["time"])
        for number, start, end in zip(numbers.tolist(), first.tolist(), last.tolist(), strict=True):
            stream = self.streams[number]
            stream.used, stream.first, stream.last = True, min(stream.first, start), max(stream.last, end)
        days, counts = np.unique((rows["time"] // DAY).astype(np.int64), return_counts=True)
        self.days[kind].update(dict(zip(days.tolist(), counts.tolist(), strict=True)))

    def close(self) -> None:
        self.spool.close()
        self.skipped.close()
