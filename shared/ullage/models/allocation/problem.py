"""A tour and its costs. Quantities share one unit, and so do costs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ullage.models.allocation.levels import Floats, Level

Rule = Literal["dp1", "dp2", "fill-all", "expected-emptiness"]
"""`dp1` sets a limit before it knows the tank's level; `dp2` measures the level first."""
RULES: tuple[Rule, ...] = get_args(Rule)

LevelCost = Callable[[Floats], Floats]


@dataclass(frozen=True, kw_only=True)
class AllocationStop:
    tank: str
    capacity: float
    """The level of a filled tank."""
    refill_level: float
    visit_cost: float
    level: Level
    stockout_cost: float = 0.0
    lateness: LevelCost | None = None
    """The cost of finding each level. By default it falls in a line from `stockout_cost` to 0 at the refill level."""
    leaving_cost: LevelCost | None = None
    """The cost of leaving each level behind, on top of the shortfall's. The paper has none."""
    at_least: float = 0.0
    """Pumped whatever the costs say, as far as the truck has it and the tank takes it."""
    always_fill: bool = False
    broken_promise_cost: float = 0.0
    """Per unit that the truck lacks for `at_least` or `always_fill`. At 0, earlier stops keep nothing back for them."""
    min_drop: float = 0.0
    """The tank is offered nothing, or this much or more."""
    skip_saving: float = 0.0
    """What a truck saves by not going there, once it is empty. The paper's truck makes every stop."""

    @property
    def shortfall_cost(self) -> float:
        """Per unit of room left: CE = F / (C - r), the share of a visit by which it brings the next one forward.

        A visit of 100 to a tank of 4,000 that is refilled at 1,200 gives 0.0357 (section 5.1).
        """
        return self.visit_cost / (self.capacity - self.refill_level)

    @property
    def mean_room(self) -> float:
        levels, chances = self.level.outcomes(self.capacity)
        return float(self.capacity - levels @ chances)

    @property
    def bound_by_rules(self) -> bool:
        return self.always_fill or self.at_least > 0 or self.min_drop > 0

    def earliness_cost(self) -> float:
        """CE E(Y - r)+, for the level Y that is found (equation 3)."""
        levels, chances = self.level.outcomes(self.capacity)
        return self.shortfall_cost * float(np.maximum(levels - self.refill_level, 0.0) @ chances)

    def lateness_cost(self) -> float:
        """E L(Y); with the linear L this is (O / r) E(r - Y)+ (equation 2)."""
        levels, chances = self.level.outcomes(self.capacity)
        return float((self.lateness or rising_below(self.refill_level, self.stockout_cost))(levels) @ chances)


def rising_below(level: float, cost_when_dry: float, exponent: float = 1.0) -> LevelCost:
    """cost_when_dry ((level - Y)+ / level) ** exponent. Where `level` is 0, only a dry tank costs anything."""
    if level <= 0:
        return lambda levels: np.where(levels <= 0, cost_when_dry, 0.0)
    return lambda levels: cost_when_dry * np.maximum(1 - levels / level, 0.0) ** exponent


@dataclass(frozen=True)
class Dump:
    """A tank that is not on the tour and could take what is left."""

    stop: AllocationStop
    detour_cost: float


@dataclass(frozen=True, kw_only=True)
class AllocationProblem:
    vehicle_capacity: float
    load: float
    trip_cost: float
    """Charged in proportion to the share of a full load that comes home."""
    stops: Sequence[AllocationStop]
    dumps: Sequence[Dump] = ()

    @property
    def return_cost(self) -> float:
        """Per unit brought home: C_T / W (equation 6)."""
        return self.trip_cost / self.vehicle_capacity

    def timing_cost(self) -> float:
        """Earliness and lateness, which no pumping rule changes."""
        return sum((stop.earliness_cost() + stop.lateness_cost() for stop in self.stops), 0.0)
