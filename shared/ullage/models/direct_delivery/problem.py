"""Customers, trucks, and what a day earns. Stock is counted in whole units; unmet demand is lost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Past these, tables over all joint states take too much memory or time.
_MOST_STATES = 600_000
_MOST_STEPS_PER_SWEEP = 250_000_000


@dataclass(frozen=True)
class Customer:
    capacity: int
    demand: Sequence[float]  # the probability of using 0, 1, 2, ... units in a day
    truckload: int  # in this customer's units
    trip_cost: float
    revenue: float  # per unit delivered
    shortage_penalty: float  # per unit short
    holding_cost: float  # per unit per day
    slots: int = 1  # how much of the fleet's day a trip takes; in the paper, one truck


class DirectDeliveryProblem:
    """The customers as arrays, indexed by customer and then by level. Levels above a capacity are padding."""

    def __init__(self, customers: Sequence[Customer], slots: int, discount: float) -> None:
        self.customers, self.discount = tuple(customers), discount
        self.capacity: Ints = np.array([customer.capacity for customer in customers], np.int64)
        self.truckload: Ints = np.array([customer.truckload for customer in customers], np.int64)
        self.trip_slots: Ints = np.array([customer.slots for customer in customers], np.int64)
        self.trip_cost: Floats = np.array([customer.trip_cost for customer in customers], float)
        self.revenue: Floats = np.array([customer.revenue for customer in customers], float)
        self.shortage_penalty: Floats = np.array([customer.shortage_penalty for customer in customers], float)
        self.holding_cost: Floats = np.array([customer.holding_cost for customer in customers], float)

        trips_to_fill = self.trips(self.capacity)
        self.slots = min(slots, int(trips_to_fill @ self.trip_slots))  # any more would stand idle
        self.most_trips = int(np.minimum(trips_to_fill, self.slots // self.trip_slots).max())
        self.rows: Ints = np.arange(len(customers))
        self.levels: Ints = np.arange(self.capacity.max() + 1)
        self.shape = tuple(customer.capacity + 1 for customer in customers)

        # Demand above every capacity has one column, as it empties any customer. Its size matters only to the mean.
        width = len(self.levels)
        self.demand: Floats = np.zeros((len(customers), width + 1))
        mean = np.zeros(len(customers))
        for row, customer in enumerate(customers):
            chances = np.array(customer.demand, float) / math.fsum(customer.demand)
            self.demand[row, : min(width, len(chances))] = chances[:width]
            self.demand[row, width] = chances[width:].sum()
            mean[row] = chances @ np.arange(len(chances))
        self.at_least: Floats = self.demand[:, ::-1].cumsum(axis=1)[:, ::-1]
        used = self.levels[:, None] - self.levels
        self.transition: Floats = np.where(used >= 0, self.demand[:, used], 0)  # level after delivery to next morning's
        self.transition[:, :, 0] = self.at_least[:, :width]
        left = self.transition @ self.levels
        self.shortage: Floats = np.maximum(mean[:, None] - self.levels + left, 0)
        self.stock_reward: Floats = -(
            self.holding_cost[:, None] * (self.levels + left) / 2
            + discount * self.shortage_penalty[:, None] * self.shortage
        )

    @property
    def states(self) -> int:
        return math.prod(self.shape)

    @property
    def sweep_steps(self) -> int:
        """The work of finding the best decision in every joint state."""
        return self.states * (self.slots + 1) * sum(self.shape)

    @property
    def is_small(self) -> bool:
        """Whether tables over all joint states are affordable."""
        return self.states <= _MOST_STATES and self.sweep_steps <= _MOST_STEPS_PER_SWEEP

    def trips(self, quantities: Ints) -> Ints:
        return -(-quantities // self.truckload)

    def reward(self, levels: Ints, targets: Ints) -> Floats:
        """A day's expected profit from raising `levels` to `targets`, summed over customers (the last axis).

        With delivery d in k trips, y = x + d and demand U, a customer earns
        r d - c k - h (y + E(y - U)+)/2 - alpha p E(U - y)+: shortages fall at the day's end, and are discounted.
        """
        delivered = targets - levels
        each = self.revenue * delivered - self.trip_cost * self.trips(delivered) + self.stock_reward[self.rows, targets]
        return np.asarray(each.sum(axis=-1))

    def expect(self, values: Floats) -> Floats:
        """From each customer's values by tomorrow's level, their expectation by today's level after delivery."""
        return np.asarray((self.transition @ values[:, :, None])[:, :, 0])

    def worth_after_delivery(self, tomorrow: Floats) -> Floats:
        """By customer and level after delivery: today's holding and shortage, and the discounted `tomorrow`."""
        return self.stock_reward + self.discount * self.expect(tomorrow)

    def draw_demand(self, rng: np.random.Generator, *shape: int) -> Ints:
        """Demands of shape (*shape, customers)."""
        draws = rng.random((len(self.rows), *shape))
        columns = [np.searchsorted(-tail[1:], -draw) for tail, draw in zip(self.at_least, draws, strict=True)]
        return np.stack(columns, axis=-1).astype(np.int64)
