"""A tour as a user writes it in JSON, checked and turned into a `AllocationProblem`."""

from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct

from ullage.errors import InputError
from ullage.models.allocation.levels import Discrete, Normal
from ullage.models.allocation.problem import (
    RULES,
    AllocationProblem,
    AllocationStop,
    Dump,
    LevelCost,
    Rule,
    rising_below,
)
from ullage.models.allocation.sharing import distance_shares

MOST_STOPS = 200
MOST_LEVELS = 10_000
MOST_TRUCKLOADS = 100
"""In one tank. Beyond that the grid would be too coarse for the truck."""

_Amount = Annotated[float, Meta(ge=0, le=1e12)]
_Size = Annotated[float, Meta(ge=1e-3, le=1e12)]
_Amounts = Annotated[list[_Amount], Meta(max_length=MOST_LEVELS)]
_SUM_TOLERANCE = 0.005
_SPELLINGS: dict[str, Rule] = {rule.replace("-", ""): rule for rule in RULES} | {"exem": "expected-emptiness"}


def rule_named(text: str) -> Rule:
    try:
        return _SPELLINGS["".join(filter(str.isalnum, text.lower()))]
    except KeyError:
        raise InputError(f"there is no rule named {text!r}; choose from {', '.join(RULES)}") from None


class StopEntry(Struct, kw_only=True, forbid_unknown_fields=True):
    tank: Annotated[str, Meta(max_length=128)] | int = ""
    """Its name; by default, its number."""
    capacity: _Size
    """The level when filled; at most 100 truckloads."""
    refill_level: _Amount
    """The ideal level at which to come."""
    visit_cost: _Amount | None = None
    """What one more visit costs; by default, from the distances."""
    depot_distance: _Amount | None = None
    """With the tour's `tour_distance`, `cost_per_distance` and `stop_cost`, it gives a `visit_cost` that is left
    out."""
    stockout_cost: _Amount = 0.0
    """The cost of finding it dry, falling to 0 at the refill level."""
    lateness_exponent: Annotated[float, Meta(gt=0, le=20)] = 1.0
    """The power with which that cost falls."""
    lateness_costs: Annotated[list[tuple[_Amount, _Amount]], Meta(max_length=MOST_LEVELS)] = []
    """In place of those two: `[level, cost]` pairs, joined by straight lines; 0 above the last."""
    levels: _Amounts = []
    """The level on arrival, as a table with `probabilities`."""
    probabilities: _Amounts = []
    """One for each of `levels`."""
    level: _Amount | None = None
    """In place of that table: the mean of a normal law held between empty and full."""
    level_sd: _Amount = 0.0
    """Its standard deviation."""
    at_least: _Amount = 0.0
    """Pumped whatever the costs say, if it is on board."""
    always_fill: bool = False
    """Filled whatever the costs say, as far as the load goes."""
    min_drop: _Amount = 0.0
    """The tank is offered this much or more, or nothing."""

    def __post_init__(self) -> None:
        if self.capacity - self.refill_level < self.capacity * 1e-6:
            raise InputError(f"refill_level ({self.refill_level:g}) must be below capacity ({self.capacity:g})")
        if bool(self.levels or self.probabilities) == (self.level is not None) or (self.levels and self.level_sd):
            raise InputError("give either levels with probabilities, or level with an optional level_sd")
        if len(self.levels) != len(self.probabilities):
            raise InputError(f"there are {len(self.levels)} levels and {len(self.probabilities)} probabilities")
        if self.levels and abs(sum(self.probabilities) - 1) > _SUM_TOLERANCE:
            raise InputError(f"the probabilities add up to {sum(self.probabilities):g}, not 1")
        if (highest := max([self.level or 0.0, *self.levels])) > self.capacity:
            raise InputError(f"the level {highest:g} is above capacity ({self.capacity:g})")
        if self.min_drop > self.capacity:
            raise InputError(f"min_drop ({self.min_drop:g}) is above capacity ({self.capacity:g})")
        if any(low[0] >= high[0] for low, high in pairwise(self.lateness_costs)):
            raise InputError("lateness_costs must be [level, cost] pairs with rising levels")
        if self.lateness_costs and self.lateness_exponent != 1:
            raise InputError("give lateness_costs or lateness_exponent, not both")

    def stop(self, name: str, visit_cost: float) -> AllocationStop:
        known = Discrete(self.levels, self.probabilities) if self.level is None else Discrete([self.level], [1.0])
        return AllocationStop(
            tank=str(self.tank) or name,
            capacity=self.capacity,
            refill_level=self.refill_level,
            visit_cost=visit_cost,
            level=Normal(self.level or 0.0, self.level_sd) if self.level_sd else known,
            lateness=self._lateness(),
            at_least=self.at_least,
            always_fill=self.always_fill,
            min_drop=self.min_drop,
        )

    def _lateness(self) -> LevelCost:
        if not self.lateness_costs:
            return rising_below(self.refill_level, self.stockout_cost, self.lateness_exponent)
        points, costs = np.array(self.lateness_costs).T
        return lambda levels: np.interp(levels, points, costs, right=0.0)


class DumpEntry(StopEntry, kw_only=True, forbid_unknown_fields=True):
    detour_cost: _Amount
    """Only for a tank under `dump`: the cost of going there."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.visit_cost is None:
            raise InputError("a dump tank needs a visit_cost")


class TourFile(Struct, kw_only=True, forbid_unknown_fields=True):
    version: Literal[1] = 1
    """Of this format."""
    vehicle_capacity: _Size
    """What the truck holds."""
    load: _Amount | None = None
    """What it sets out with; by default, full."""
    trip_cost: _Amount
    """Charged in proportion to the share of a full load that comes home."""
    rule: str = "dp1"
    """`dp1`, `dp2`, `fill-all` or `expected-emptiness`."""
    pump_back: bool = False
    """Lets `dp2` take product out of a tank that has no rules of its own."""
    stops: Annotated[list[StopEntry], Meta(max_length=MOST_STOPS)]
    """In driving order."""
    dump: Annotated[list[DumpEntry], Meta(max_length=MOST_STOPS)] | None = None
    """Up to 200 tanks off the tour that could take what is left."""
    tour_distance: _Amount | None = None
    """Shared among the stops that have no `visit_cost`."""
    cost_per_distance: _Amount | None = None
    """The cost of a unit of that distance."""
    stop_cost: _Amount = 0.0
    """Added to each such share."""

    def __post_init__(self) -> None:
        if rule_named(self.rule) != "dp2" and self.pump_back:
            raise InputError("pump_back needs the rule dp2, the only one that measures a tank before pumping")
        if not (self.stops or self.dump):
            raise InputError("there are no stops")
        if (self.load or 0.0) > self.vehicle_capacity:
            raise InputError(f"load ({self.load:g}) is above vehicle_capacity ({self.vehicle_capacity:g})")
        largest = max(entry.capacity for entry in (*self.stops, *(self.dump or ())))
        if largest > MOST_TRUCKLOADS * self.vehicle_capacity:
            raise InputError(
                f"a capacity of {largest:g} is over {MOST_TRUCKLOADS} times vehicle_capacity; are they in one unit?"
            )
        lacking = [at for at, stop in enumerate(self.stops) if stop.visit_cost is None]
        if lacking and None in (self.tour_distance, self.cost_per_distance, *(s.depot_distance for s in self.stops)):
            raise InputError(
                f"stops[{lacking[0]}] has no visit_cost; give one, or else tour_distance, cost_per_distance and "
                "every stop's depot_distance"
            )

    def problem(self) -> AllocationProblem:
        shares = distance_shares([stop.depot_distance or 0.0 for stop in self.stops], self.tour_distance or 0.0)
        shared = (self.stop_cost + shares * (self.cost_per_distance or 0.0)).tolist()
        return AllocationProblem(
            vehicle_capacity=self.vehicle_capacity,
            load=self.vehicle_capacity if self.load is None else self.load,
            trip_cost=self.trip_cost,
            stops=[
                entry.stop(f"stop {at + 1}", shared[at] if entry.visit_cost is None else entry.visit_cost)
                for at, entry in enumerate(self.stops)
            ],
            dumps=[
                Dump(entry.stop(f"dump {at + 1}", entry.visit_cost or 0.0), entry.detour_cost)
                for at, entry in enumerate(self.dump or ())
            ],
        )
