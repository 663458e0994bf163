"""The tables that services keep for others to read. A view is part of its service's state, not a copy of it."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Generic

from msgspec import Struct

from ullage import events as ev
from ullage.base.state import Row, Schema
from ullage.events.codec import AnyEvent
from ullage.tours.later import LaterTour
from ullage.tours.model import LeftOut, Tour, VehicleState


@dataclass(frozen=True)
class View(Schema[Row], Generic[Row]):
    service: str


class PlanSummary(Struct, frozen=True, kw_only=True):
    id: str
    time: datetime
    policy: str
    left_out: tuple[LeftOut, ...] = ()
    notes: tuple[str, ...] = ()
    refusals: tuple[str, ...] = ()
    error: str | None = None
    seconds: float = 0.0


class Day(Struct, frozen=True, kw_only=True):
    """A depot's local day in figures. Distance and cost are those of the tours as they were driven."""

    day: date
    deliveries: int = 0
    delivered: float = 0.0
    capacity_visited: float = 0.0
    distance_km: float = 0.0
    cost: float = 0.0
    run_outs: int = 0


class Reject(Struct, frozen=True, kw_only=True):
    id: str
    depot: str
    event: str
    reason: str
    service: str
    time: datetime | None = None


REVIEW = "review"
"""The `service` of a reject that is a driver's ticket waiting for a dispatcher."""


class Sighting(Struct, frozen=True, kw_only=True):
    """Where a truck stood for a delivery to a tank that is placed only by its address."""

    tank: str
    address: str
    lat: float
    lon: float


class NumberedEvent(Struct, frozen=True, kw_only=True):
    """A numbered event. Its key is `entry_key(number)`."""

    number: int
    event: AnyEvent


class FolderPart(Struct, frozen=True, array_like=True, gc=False):
    """As in `FolderRow`."""

    row: str
    retired_as: str | None = None


def entry_key(number: int) -> str:
    return f"{number:012d}"


VEHICLE_STATES = View("vehicle_states", VehicleState, "tracking")
OPEN_TOURS = View("open_tours", Tour, "tracking")
PAST_TOURS = View("past_tours", Tour, "tracking")
PLAN = View("plan", PlanSummary, "tracking")
"""One row: the last plan."""
LATER_TOURS = View("later_tours", tuple[LaterTour, ...], "tracking")
"""One row: those that the last plan foresaw."""
OPEN_ALERTS = View("open_alerts", ev.Alert, "tracking")
PAST_ALERTS = View("past_alerts", ev.Alert, "tracking")
DAYS = View("days", Day, "tracking")
REJECTS = View("rejects", Reject, "tracking")
VERDICTS = View("verdicts", ev.Verdict, "tracking")
"""By the id of the command or proposal."""
DECISIONS = View("decisions", NumberedEvent, "tracking")
"""The latest changes to alerts and tours, mere ETAs aside, for those who follow them without Kafka."""
ACTS = View("acts", NumberedEvent, "tracking")
"""The latest commands that people gave."""
COUNTS = View("counts", int, "tracking")
"""Running totals: `decisions`, `acts`, `rejects`, `alerts`, `tours`, `plans`, `tours_refused`, `network_changes`."""
FOLDER_ROWS = View("folder_rows", str, "tracking", by_tank=True)
"""A fingerprint of what the network folder last said of each part, by `kind/id`."""
FOLDER_PARTS = View("folder_parts", FolderPart, "tracking", by_tank=True)
"""The same in full, roads aside, and also of rows that have gone. Release 1470156 kept only the fingerprints."""
FOLDER_CONFLICTS = View("folder_conflicts", ev.Conflict, "tracking")
TOKENS = View("tokens", ev.SetToken, "tracking")
"""By id."""
EPOCH = "epoch"
"""In `COUNTS`: that of the last restore."""
NUMBERS_IN_EPOCH = 1000
"""Epochs are seconds, so this many numbers a second can be given between two restores."""
SIGHTINGS = View("sightings", Sighting, "tracking")
INSTRUCTIONS = View("instructions", ev.Instruction, "allocation")
"""By vehicle."""
