"""A tour leaves its truck's base, makes its visits and comes back."""

from collections.abc import Collection
from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct
from msgspec.structs import replace

from ullage.network.model import MOST_COMPARTMENTS, Amount, Id, Text

MOST_VISITS = 500

TourStatus = Literal["proposed", "planned", "active", "done", "cancelled"]
"""`proposed` waits for approval; `planned` is with the driver; `active` has begun."""
VisitStatus = Literal["pending", "arrived", "done", "skipped"]
ChangeKind = Literal["added", "moved", "reordered", "reload", "removed", "skipped"]
"""`skipped` is decided just before the leg, by allocation. A plan makes the others."""
Choice = Literal["", "route_change", "direct_by_threshold", "tour_by_threshold", "round_by_interval", "trip_by_value"]

NOT_DRIVEN = "nothing showed that it was driven"
"""Why a tour is cancelled once its time has passed with no ticket. It may still have been driven on paper."""


class Compartment(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What one of a truck's compartments holds, or what a drop takes from it."""

    number: Annotated[int, Meta(ge=1, le=MOST_COMPARTMENTS)]
    product: Text | None = None
    """Left out at a drop."""
    quantity: Amount


Compartments = Annotated[tuple[Compartment, ...], Meta(max_length=MOST_COMPARTMENTS)]


class Visit(Struct, frozen=True, kw_only=True):
    site: Id
    """A tank for a drop; the depot or a source for a load."""
    kind: Literal["drop", "load"] = "drop"
    quantity: Amount = 0.0
    """What is expected to be loaded or pumped. The instruction on scene settles a drop."""
    eta: datetime | None = None
    """When work there starts. In a tour that is not yet timed: not before this."""
    leave: datetime | None = None
    not_before: datetime | None = None
    """Set where the plan has the truck wait on purpose. Other ETAs move up when the truck is early."""
    layover_before: bool = False
    at_least: Amount = 0.0
    always_fill: bool = False
    order: str | None = None
    dump: bool = False
    status: VisitStatus = "pending"
    delivered: Amount | None = None
    """From the ticket."""
    part_load: bool = False
    """A load of just `quantity`. Any other fills the truck."""
    at_most: Amount | None = None
    """Set where the plan has no time or product for a larger drop."""
    unit_value: Amount | None = None
    """The later cost that each unit of this drop saves, as the plan reckoned it."""
    usage_between: Amount | None = None
    """Of a tank with several drops planned: what it is expected to use from the first of them until this one."""
    arrival: datetime | None = None
    """When the truck is expected there. It then waits until `eta`."""
    on_board: Amount | None = None
    """What the truck is expected to have on leaving."""
    compartments: Compartments = ()
    """Of a load: what each holds on leaving. Of a drop: what it takes from each."""
    break_before: bool = False
    """Set where the plan counts on the driver's break by the time that the truck is here."""
    unplanned: bool = False
    """A drop that only its ticket put on the tour."""

    @property
    def open(self) -> bool:
        return self.status in ("pending", "arrived")

    @property
    def awaits_ticket(self) -> bool:
        """A drop that only GPS has shown so far."""
        return self.status == "done" and self.kind == "drop" and self.delivered is None


class Late(Struct, frozen=True):
    """An order that a tour reaches after its `latest`."""

    order: str
    minutes: int


class Break(Struct, frozen=True):
    start: datetime
    end: datetime


class Change(Struct, frozen=True, kw_only=True):
    """Something that Ullage changed on a tour after it had begun."""

    time: datetime
    kind: ChangeKind
    tank: str = ""
    reason: str
    """What and why, as a sentence for the driver."""


class Tour(Struct, frozen=True, kw_only=True):
    vehicle: Id
    driver: Id
    start: datetime
    visits: Annotated[tuple[Visit, ...], Meta(max_length=MOST_VISITS)]
    id: str = ""
    """Given by tracking."""
    depot: str = ""
    status: TourStatus = "planned"
    pinned: bool = False
    revision: int = 0
    """Rises when its visits or its crew change."""
    end: datetime | None = None
    layover_on_return: bool = False
    distance_km: float = 0.0
    driving_hours: float = 0.0
    expected_cost: float = 0.0
    policy: str = ""
    reason: str = ""
    allocation: str = ""
    """The rule that settles quantities on scene; empty for the network's."""
    allocation_terms: dict[str, float] = {}
    """Numbers that a policy hands to its own rule."""
    late: tuple[Late, ...] = ()
    breaks: tuple[Break, ...] = ()
    overtime_hours: float = 0.0
    worked_before_hours: float = 0.0
    """By its driver, earlier on the same day."""
    truck_already_out: bool = False
    """An earlier tour of the day bears the truck's `cost_per_day`."""
    overruled_by: str = ""
    """Who let it go outside its driver's shift or the calendar."""
    changes: tuple[Change, ...] = ()
    choice: Choice = ""
    """What a policy's own rule decided for it, if anything. `reason` says why."""

    @property
    def open(self) -> bool:
        return self.status not in ("done", "cancelled")

    def replaceable(self, now: datetime) -> bool:
        """Whether a new plan may stand in for it: it is not pinned, and its driver cannot have set out."""
        return not self.pinned and (self.status == "proposed" or (self.status == "planned" and self.start > now))

    def without(self, tanks: Collection[str]) -> "Tour":
        """With its pending stops at these tanks skipped, and its times as they are."""
        if self.promised.isdisjoint(tanks):
            return self
        visits = (replace(v, status="skipped") if v.status == "pending" and v.site in tanks else v for v in self.visits)
        return replace(self, visits=tuple(visits))

    @property
    def drops(self) -> list[Visit]:
        return [visit for visit in self.visits if visit.kind == "drop"]

    @property
    def ahead(self) -> list[Visit]:
        return [visit for visit in self.visits if visit.open]

    @property
    def driven(self) -> bool:
        """Whether it has made a drop."""
        return any(visit.status == "done" for visit in self.drops)

    @property
    def takes_hours(self) -> bool:
        """Whether it counts towards its driver's hours, as one that was called off on the way does."""
        return self.status != "cancelled" or self.driven

    @property
    def promised(self) -> set[str]:
        """The tanks that still count on this tour."""
        return {visit.site for visit in self.drops if visit.open} if self.open else set()

    @property
    def span(self) -> tuple[float, float]:
        return self.start.timestamp(), (self.end or self.start).timestamp()

    @property
    def work_seconds(self) -> float:
        return self.span[1] - self.span[0] - sum((one.end - one.start).total_seconds() for one in self.breaks)


class Reroute(Struct, frozen=True, kw_only=True):
    """A plan's new course for a tour under way."""

    tour: str
    revision: int
    """Of the tour as the plan saw it."""
    made: int
    """How many of its visits were done then."""
    ahead: Annotated[tuple[Visit, ...], Meta(max_length=MOST_VISITS)]
    """From the stop that the truck was heading for on."""
    changes: tuple[Change, ...]


class LeftOut(Struct, frozen=True, kw_only=True):
    """A tank that is due and on no tour, or whose order the tours do not cover."""

    tank: str
    reason: str
    urgent: bool = False
    short: float = 0.0
    """Of a tank that is on a tour: how much of its order is not."""


class VehicleState(Struct, frozen=True, kw_only=True):
    vehicle: str
    load: float = 0.0
    tour: str | None = None
    """The tour under way, else the next one that is with the driver."""
    lat: float | None = None
    lon: float | None = None
    seen: datetime | None = None
    """The time of the last fix."""
    site: str | None = None
    """Where it stands, once it has arrived."""
    compartments: Compartments = ()
    """Those that hold something, of a truck that needs a load plan."""
