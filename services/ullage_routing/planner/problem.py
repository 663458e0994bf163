"""What the search is asked, and what it answers. Times are minutes from the start of the horizon."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Window = tuple[float, float]

ALWAYS: tuple[Window, ...] = ((-math.inf, math.inf),)


@dataclass(frozen=True, kw_only=True)
class Site:
    """A place to load; or, as a `Tank`, to deliver."""

    point: int
    """Its row in the travel matrices. Row 0 is the base of the trucks that name none."""
    trucks: Sequence[int]
    """Those that may enter and, at a tank, carry its product."""
    stop_minutes: float = 0.0
    windows: Sequence[Window] = ALWAYS
    """A whole stop lies within one."""
    products: Collection[int] | None = None
    """Those that can be loaded here; None for all. It matters only to trucks with compartments."""


@dataclass(frozen=True, kw_only=True)
class Tank(Site):
    """A watched tank, or an order: a tank that needs its quantity by a deadline and has room for no more."""

    need: Floats
    """By step, the least that must have been delivered since the start for the level to be safe."""
    room: Floats
    """By step, the most that can have been delivered since the start."""
    min_drop: float = 0.0
    max_drop: float = math.inf
    """A drop is also no larger than can be pumped before its window closes."""
    holds: float = math.inf
    """The most that it holds. `room` beyond this is usage that a dry tank went without: it is lost, so later drops
    neither have room for it nor need to make it up. Each lost unit pays `depth_cost` to the end of the horizon."""
    deadline: float = math.inf
    late_cost: float = 0.0
    """Paid once if no drop starts by a `deadline` that lies within the horizon."""
    one_truck: bool = True
    """Whether all the committed shifts that serve it must be one truck's."""
    value: float = 0.0
    """What a unit delivered within the horizon saves after it."""
    short_cost: float = 1.0
    """For each step under the safety level."""
    depth_cost: float = 0.0
    """For each step and each unit under it."""
    allows_layover: bool = True
    """A shift may hold a layover only if it visits such a tank."""
    last_truck: int = -1
    last_after: int = -1
    """The truck that the last plan sent, and the point that it came from."""
    place: int = -1
    """Tanks with the same number, if it is not negative, pay one stop time when served in a row."""
    product: int = 0
    density: float = 0.0
    margin: float = 0.0
    """Of its room, what a truck with no meter leaves free, to be sure that its compartments fit."""


class Compartment(NamedTuple):
    size: float
    held: float = 0.0
    product: int = -1
    """Of what it holds now. In committed shifts it can take no other."""


@dataclass(frozen=True, kw_only=True)
class Truck:
    capacity: float
    load: float = 0.0
    """On board when it becomes free."""
    cost_per_km: float = 1.0
    pump_minutes_per_unit: float = 0.0
    free: Window = (0.0, math.inf)
    base: int | None = None
    """An index of `Problem.sources`, whose point is where it starts and ends."""
    compartments: Sequence[Compartment] = ()
    """A truck that has any loads just what the drops after a load take, and those are in the same shift."""
    metered: bool = True
    """Without a meter, each compartment goes to one drop."""
    payload: float = math.inf
    held_weight: float = 0.0
    day_cost: float = 0.0
    """Paid by its first shift of a day."""
    day_paid_until: float = -math.inf
    overtime_minutes: float = 0.0
    """The most past a duty's `overtime_from`."""


class BreakRule(NamedTuple):
    minutes: float
    after_driving: float
    after_work: float
    stop_counts: bool
    """Whether a stop that is as long as a break is one."""


class Duty(NamedTuple):
    """A whole shift lies within one."""

    start: float
    end: float
    driving_minutes: float = math.inf
    """The most between two rests."""
    overtime_from: float = math.inf
    usual_minutes: float = math.inf
    """What a shift may last before the rest of it is overtime."""
    longest_minutes: float = math.inf
    lunch: Window = (math.inf, math.inf)
    """Unpaid, and nothing is done in it."""
    breaks: BreakRule | None = None


@dataclass(frozen=True, kw_only=True)
class Driver:
    duties: Sequence[Duty]
    cost_per_minute: Mapping[int, float]
    """By each truck that the driver may take."""
    rest_minutes: float = 0.0
    layover_minutes: float = math.inf
    """Infinite for a driver who takes none. A wait this long is a layover, and a shift holds one at most."""
    layover_cost: float = 0.0
    overtime_factor: float = 1.0
    one_committed_shift: bool = False
    """For a driver whose limits over a week are known only for the next shift."""


@dataclass(frozen=True, kw_only=True)
class Problem:
    steps: int
    step_minutes: float
    km: Floats
    minutes: Floats
    """[from, to]; infinite where there is no road."""
    sources: Sequence[Site]
    tanks: Sequence[Tank]
    trucks: Sequence[Truck]
    drivers: Sequence[Driver]
    per_unit: bool = False
    """Minimise cost per unit delivered within the horizon, with safety levels as hard limits.

    Otherwise: cost, plus shortfall, less the value of what is delivered.
    """
    loading_shifts: bool = False
    """Whether a shift may do nothing but load."""
    split_drops: bool = False
    """Whether a trip may call at one tank twice."""
    commit_minutes: float = 0.0
    """Shifts that leave before this will be driven. They never send two trucks to a `one_truck` tank."""
    stability_bonus: float = 0.0
    """Earned by each of their drops that keeps its `last_truck` and `last_after`; half of it for the truck alone."""
    delay_cost: float = 0.0
    """For each minute that a shift starts after its duty does, not counting whole days."""
    hand_minutes: float = 0.0
    hand_cost: float = 0.0
    """For each minute that a shift works in the last `hand_minutes` before its duty's overtime or end."""
    midnight_minutes: float = 0.0
    """When a day begins."""


class Stop(NamedTuple):
    site: int
    """An index of `Problem.sources` for a load, else of `Problem.tanks`."""
    loads: bool = False
    arrival: float = 0.0
    quantity: float = 0.0
    layover_before: bool = False
    paused: bool = False
    """The truck waits on purpose before it."""
    break_before: bool = False


class Shift(NamedTuple):
    driver: int
    truck: int
    start: float
    stops: Sequence[Stop]
    end: float = 0.0
    layover_on_return: bool = False


@dataclass(frozen=True)
class Solution:
    shifts: Sequence[Shift]
    """In order of start."""
    cost: float
    """With the bonus and the prices of delay and time in hand. Pumping, which costs the same any day, is left out."""
    delivered: float
    short: Mapping[int, float]
    """The tanks that fall under their safety level, and when each first does."""
    moves: int
    """How many were tried."""
