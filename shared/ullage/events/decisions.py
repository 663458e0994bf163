"""What the services conclude and propose."""

from datetime import datetime
from typing import Literal

from msgspec import Struct

from ullage.events.base import Event
from ullage.tours.later import LaterTour
from ullage.tours.model import Compartments, LeftOut, Reroute, Tour, VehicleState

AlertKind = Literal[
    "low",
    "run_out_risk",
    "empty",
    "silent",
    "stuck",
    "noisy",
    "sudden_drop",
    "no_weather",
    "unserved",
    "plan_failed",
    "tour_late",
    "order_late",
    "skipped",
    "dropped",
    "unticketed",
    "served_on_hold",
]


class AlertOpened(Event, frozen=True, kw_only=True):
    """One alert of a kind is open per tank, truck or depot at a time."""

    kind: AlertKind
    time: datetime
    message: str
    tank: str | None = None
    vehicle: str | None = None
    pause_until: datetime | None = None


class AlertClosed(Event, frozen=True, kw_only=True):
    kind: AlertKind
    time: datetime
    tank: str | None = None
    vehicle: str | None = None


class Alert(Struct, frozen=True, kw_only=True):
    id: str
    depot: str
    kind: AlertKind
    message: str
    opened: datetime
    tank: str | None = None
    vehicle: str | None = None
    closed: datetime | None = None
    acknowledged_by: str | None = None
    pause_until: datetime | None = None
    """No plan serves its tank before then, unless the alert closes first."""


class AlertChanged(Event, frozen=True, kw_only=True):
    alert: Alert


class Arrived(Event, frozen=True, kw_only=True):
    vehicle: str
    site: str
    time: datetime


class Departed(Event, frozen=True, kw_only=True):
    vehicle: str
    site: str
    time: datetime


class VehicleChanged(Event, frozen=True, kw_only=True):
    """Its load, its tour or the site that it stands at has changed. A mere move is not announced."""

    state: VehicleState


class TourChanged(Event, frozen=True, kw_only=True):
    tour: Tour
    time: datetime
    cause: Literal["planned", "edited", "progress", "eta", "closed"]


class PlanProposed(Event, frozen=True, kw_only=True):
    """Routing's answer to one request. It stands in for the tours in `replaces`, as far as they have not begun."""

    id: str
    time: datetime
    policy: str
    tours: tuple[Tour, ...] = ()
    replaces: tuple[str, ...] = ()
    tickets_seen: int = 0
    """How many tickets the depot had had. A tour to a tank with a later one is stale."""
    left_out: tuple[LeftOut, ...] = ()
    notes: tuple[str, ...] = ()
    memory: str = ""
    """What the policy wants back at its next plan."""
    error: str | None = None
    """Why the depot's own policy failed, where `policy` stood in for it."""
    seconds: float = 0.0
    """How long a live plan took."""
    later: tuple[LaterTour, ...] = ()
    """The rest of the horizon, from a policy that has one."""
    reroutes: tuple[Reroute, ...] = ()
    """Changes to tours under way, which `tours` count on."""


class DumpProposed(Event, frozen=True, kw_only=True):
    """An extra drop, next on the tour, for what is left on board."""

    id: str
    tour: str
    revision: int
    tank: str
    quantity: float
    reason: str = ""


class SkipProposed(Event, frozen=True, kw_only=True):
    """The next drop of a tour is not worth its detour and its stop."""

    id: str
    tour: str
    revision: int
    tank: str
    reason: str


Proposal = PlanProposed | DumpProposed | SkipProposed
"""What tracking answers with a verdict."""


class Verdict(Event, frozen=True, kw_only=True):
    """Tracking's last word on a proposal or a command. A plan can be accepted with some of its tours refused."""

    id: str
    accepted: bool
    reasons: tuple[str, ...] = ()
    tour: str | None = None


class Instruction(Event, frozen=True, kw_only=True):
    """Pump until the tank is at its fill limit or `max_quantity` has gone, so that `keep` stays on board."""

    vehicle: str
    tour: str
    tank: str
    time: datetime
    max_quantity: float
    keep: float
    reason: str
    expected_quantity: float = 0.0
    on_scene: bool = False
    compartments: Compartments = ()
    """Where to draw from, in order. A truck with no meter empties each whole."""
    if_room: Compartments = ()
    """Of a truck with no meter: those to empty as well, but only if the tank's gauge shows room for them."""
    read_gauge: bool = False
    """The ticket should give the gauge: there is no sensor, the level is in doubt, and the drop may not fill."""


class InstructionWithdrawn(Event, frozen=True, kw_only=True):
    vehicle: str


class SetAside(Event, frozen=True, kw_only=True):
    """An event that could not be used, as JSON text, and why."""

    event: str
    reason: str
    service: str


class Barrier(Event, frozen=True, kw_only=True):
    """Passes through every service, so that its sender can tell when a depot has settled."""

    id: str
