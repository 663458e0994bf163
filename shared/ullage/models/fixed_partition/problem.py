"""What is to be partitioned, and what a region costs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ullage.models.fixed_partition.tours import shortest_tour, tour_length

Floats = NDArray[np.float64]

ROUNDING = 1 + 1e-9  # a region that fills the truck exactly must not fail on the last digit


@dataclass(frozen=True)
class PartitionRegion:
    stops: tuple[int, ...]  # retailers in driving order, counted from 1
    length: float
    interval: float
    load: float
    transport_cost: float  # per unit of time, as is the next
    holding_cost: float
    limited_by: Literal["cost", "frequency", "truck", "tank"]  # what sets the interval

    @property
    def cost(self) -> float:
        return self.transport_cost + self.holding_cost


@dataclass(frozen=True)
class Partition:
    regions: tuple[PartitionRegion, ...]

    @property
    def cost(self) -> float:
        return math.fsum(region.cost for region in self.regions)

    @property
    def tours(self) -> list[tuple[int, ...]]:
        return [region.stops for region in self.regions]


@dataclass(frozen=True)
class PartitionProblem:
    """Index 0 of every array is the depot, which has no demand. Times share one unit.

    The paper has neither `max_interval` nor `duration`: they carry a real depot's tank sizes and shifts.
    """

    travel: Floats  # cost of each leg
    demand: Floats  # quantity per unit of time
    vehicle_capacity: float
    trip_cost: float
    holding_cost: float  # per unit held per unit of time
    min_interval: float
    max_interval: Floats | None = None  # how long each retailer's storage lasts
    duration: Floats | None = None  # of each leg, with the stop at its end
    max_duration: float = math.inf  # of a tour with more than one stop

    @property
    def retailers(self) -> int:
        return len(self.demand) - 1

    def fits(self, stops: Sequence[int]) -> bool:
        """Whether one truck can serve these retailers together, in this order."""
        if len(stops) == 1:
            return True
        if self.demand[list(stops)].sum() * self.min_interval > self.vehicle_capacity * ROUNDING:
            return False
        return self.tour_duration(stops) <= self.max_duration * ROUNDING

    def tour_duration(self, stops: Sequence[int]) -> float:
        return 0.0 if self.duration is None else tour_length(self.duration, stops)

    def region(self, stops: Sequence[int]) -> PartitionRegion:
        """Price a tour at its best reorder interval (the paper's equation 1).

        With demand D, tour cost L + c and holding cost h, an interval t costs (L + c)/t + h D t/2 per unit of time.
        That is least at t = sqrt(2 (L + c) / (h D)), which is raised to the shortest interval allowed, and cut to
        what a truckload, or the first tank to empty, lasts.
        """
        length = tour_length(self.travel, stops)
        demand = float(self.demand[list(stops)].sum())
        trip, holding = length + self.trip_cost, self.holding_cost * demand
        limited_by: Literal["cost", "frequency", "truck", "tank"] = "cost"
        interval = math.sqrt(2 * trip / holding) if holding > 0 else math.inf
        if interval < self.min_interval:
            interval, limited_by = self.min_interval, "frequency"
        if interval > self.vehicle_capacity / demand:
            interval, limited_by = self.vehicle_capacity / demand, "truck"
        if self.max_interval is not None and interval > (lasts := float(self.max_interval[list(stops)].min())):
            interval, limited_by = lasts, "tank"
        return PartitionRegion(
            tuple(map(int, stops)),
            length,
            interval,
            demand * interval,
            trip / interval,
            holding * interval / 2,
            limited_by,
        )

    def partition(self, groups: Iterable[Sequence[int]]) -> Partition:
        """Price groups of retailers, each driven in the shortest order found that fits."""
        regions = []
        for group in groups:
            tour = shortest_tour(self.travel, group)
            regions.append(self.region(tour if self.fits(tour) else group))
        return Partition(tuple(sorted(regions, key=lambda region: min(region.stops))))
