"""A region, and how its stock moves under each way of serving it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ullage.models.heavy_traffic.placement import Cycle, Floats, base_stock, cycle_of, inventory_cost

ModeName = Literal["tour", "direct"]

_LEAST_SPREAD = 1e-9
"""Of a load. It keeps the formulas finite where nothing is uncertain."""
_FULL = 1 - 1e-9


@dataclass(frozen=True)
class HeavyTrafficRegion:
    """Tanks are in tour order. Any unit of time will do, if rates, times and costs share it."""

    rates: Floats
    variances: Floats
    """Of each tank's demand over one unit of time."""
    tour_legs: Floats
    """From the depot to the first tank, and so on to the way home."""
    direct_times: Floats
    """One way."""
    load: float
    holding: Floats
    backorder: Floats
    travel_cv2: float = 0.0
    """A leg's variance over its mean squared."""
    transport_cost: float = 0.0
    """Per unit of time on the road."""
    direct_drops: Floats | None = None
    """For tanks too small for a whole load."""
    availability: float = 1.0
    """The share of time in which the truck can work for this region."""


class Thresholds(NamedTuple):
    """Of regional stock: rest from `idle_above`, tour from `tour_from` up to `tour_until`, otherwise go direct."""

    tour_from: float
    tour_until: float
    idle_above: float

    def mode(self, stock: float) -> ModeName:
        """How to serve the region if the truck does go."""
        upper = self.tour_until if self.tour_until < self.idle_above else math.inf
        return "tour" if self.tour_from < self.tour_until and self.tour_from <= stock < upper else "direct"


@dataclass(frozen=True)
class Mode:
    """While the truck works, regional stock is a Brownian motion with this drift and variance."""

    name: ModeName
    cycle: Cycle
    utilisation: float
    drift: float
    variance: float
    transport_cost: float
    """Per unit of time, rests included."""
    depot_offset: float = 0.0
    """The sum of the tanks' levels as a tour leaves, less the regional stock."""

    @property
    def keeps_up(self) -> bool:
        return self.utilisation < _FULL

    @property
    def decay(self) -> float:
        """ν = 2μ / σ²."""
        return 2 * self.drift / self.variance

    @cached_property
    def base_stock(self) -> float:
        """Infinite for a truck that cannot keep up, as it should never rest."""
        return base_stock(self.cycle, self.decay) if self.keeps_up else math.inf

    @property
    def inventory_cost(self) -> float:
        return float(inventory_cost(self.cycle, self.base_stock)) if self.keeps_up else math.inf

    @property
    def cost(self) -> float:
        return self.inventory_cost + self.transport_cost

    @property
    def thresholds(self) -> Thresholds:
        """For this mode alone."""
        return Thresholds(-math.inf, self.base_stock if self.name == "tour" else -math.inf, self.base_stock)


def tour_mode(region: HeavyTrafficRegion) -> Mode:
    """Every tour brings each tank its share of the load, v_i = V λ_i / λ."""
    legs = region.tour_legs
    drops = region.load * region.rates / region.rates.sum()
    offset = float(region.rates @ legs[:-1].cumsum()) - region.load / 2
    return _mode("tour", region, drops, region.load, float(legs.sum()), float(legs @ legs), offset)


def direct_mode(region: HeavyTrafficRegion) -> Mode:
    """Every trip takes a load to one tank. The ways out and back vary independently."""
    drops = np.full(len(region.rates), float(region.load)) if region.direct_drops is None else region.direct_drops
    trips = region.rates / drops
    shares, times = trips / trips.sum(), region.direct_times
    return _mode(
        "direct", region, drops, float(shares @ drops), float(2 * shares @ times), float(2 * shares @ times**2)
    )


def _mode(
    name: ModeName,
    region: HeavyTrafficRegion,
    drops: Floats,
    load: float,
    trip: float,
    squared_legs: float,
    offset: float = 0.0,
) -> Mode:
    """For trips of mean θ and variance s²: ρ = λθ / V, μ = V/θ − λ and σ² = Σ σ_i² + λ V s² / θ²."""
    rate = float(region.rates.sum())
    driving = rate * trip / load
    utilisation = driving / region.availability
    drift = rate / utilisation - rate
    variance = float(region.variances.sum()) + rate * load * region.travel_cv2 * squared_legs / trip**2
    variance = max(variance, _LEAST_SPREAD * load * max(rate, drift))
    cycle = cycle_of(drops, region.holding, region.backorder)
    return Mode(name, cycle, utilisation, drift, variance, region.transport_cost * driving, offset)
