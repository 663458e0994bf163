"""The compiled loops: each customer's best delivery, and the nonlinear knapsack that shares out the trucks.

`worth[i, x, k]` is what customer i at level x is worth when up to k trips can go there. Ties go to the smaller
delivery and the fewer trips.
"""

import numpy as np
from numpy.typing import NDArray

from ullage.base.compiled import compiled

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_TIE = 1e-9


@compiled
def best_deliveries(
    after: Floats, capacity: Ints, truckload: Ints, revenue: Floats, trip_cost: Floats, most_trips: int
) -> tuple[Floats, Ints]:
    """`worth`, and the level that earns it, where `after[i, y]` is the worth of standing at y after delivery."""
    customers, levels = after.shape
    worth = np.zeros((customers, levels, most_trips + 1))
    targets = np.zeros((customers, levels, most_trips + 1), np.int64)
    for i in range(customers):
        for level in range(capacity[i] + 1):
            best, target, tried = after[i, level], level, level
            for trips in range(most_trips + 1):
                while tried < min(capacity[i], level + trips * truckload[i]):
                    tried += 1
                    value = revenue[i] * (tried - level) - trip_cost[i] * trips + after[i, tried]
                    if value > best + _TIE:
                        best, target = value, tried
                worth[i, level, trips], targets[i, level, trips] = best, target
    return worth, targets


@compiled
def share_trucks(worth: Floats, levels: Ints, trip_slots: Ints, slots: int) -> Ints:
    """For each row of `levels`, the trips to each customer that are worth most together (the paper's equation 3)."""
    customers = len(trip_slots)
    trips = np.zeros(levels.shape, np.int64)
    best = np.zeros((customers + 1, slots + 1))
    choice = np.zeros((customers, slots + 1), np.int64)
    for row in range(len(levels)):
        for i in range(customers):
            level = levels[row, i]
            for free in range(slots + 1):
                best[i + 1, free], choice[i, free] = best[i, free] + worth[i, level, 0], 0
            for count in range(1, worth.shape[2]):
                value, taken = worth[i, level, count], count * trip_slots[i]
                if value > worth[i, level, count - 1]:
                    for free in range(taken, slots + 1):
                        if best[i, free - taken] + value > best[i + 1, free] + _TIE:
                            best[i + 1, free], choice[i, free] = best[i, free - taken] + value, count
        free = slots
        for i in range(customers - 1, -1, -1):
            trips[row, i] = choice[i, free]
            free -= choice[i, free] * trip_slots[i]
    return trips


@compiled
def vary_one_customer(worth: Floats, levels: Ints, trip_slots: Ints, slots: int) -> tuple[Floats, float]:
    """The knapsack's mean value over the rows of `levels`, and what it gains if one customer's level alone is changed.

    The knapsacks of the customers before and after each one are joined, so all customers cost about three knapsacks.
    """
    customers, width, choices = worth.shape
    gain, total = np.zeros((customers, width)), 0.0
    packed = np.zeros((2, customers + 1, slots + 1))  # by the first so many customers, and by the last so many
    others = np.zeros(choices)
    for row in range(len(levels)):
        for side in range(2):
            for step in range(customers):
                i = customers - 1 - step if side else step
                level = levels[row, i]
                for free in range(slots + 1):
                    packed[side, step + 1, free] = packed[side, step, free] + worth[i, level, 0]
                for count in range(1, choices):
                    value, taken = worth[i, level, count], count * trip_slots[i]
                    if value > worth[i, level, count - 1]:
                        for free in range(taken, slots + 1):
                            with_trips = packed[side, step, free - taken] + value
                            packed[side, step + 1, free] = max(packed[side, step + 1, free], with_trips)
        whole = packed[0, customers, slots]
        total += whole
        for i in range(customers):
            for count in range(choices):
                left, best = slots - count * trip_slots[i], -np.inf
                for free in range(left + 1):
                    best = max(best, packed[0, i, free] + packed[1, customers - 1 - i, left - free])
                others[count] = best - whole
            for level in range(width):
                best = -np.inf
                for count in range(choices):
                    best = max(best, worth[i, level, count] + others[count])
                gain[i, level] += best / len(levels)
    return gain, total / len(levels)


@compiled
def add_customer(later: Floats, gains: Floats, slots_taken: Ints) -> tuple[Floats, NDArray[np.int16]]:
    """One customer's step of the maximisation over joint states, carrying the slots still free.

    `later[free, a, y, b]` has this customer's level after delivery as y, the result its level before. `gains` and
    `slots_taken` are indexed by the quantity delivered.
    """
    frees, before, levels, after = later.shape
    best = later.copy()
    delivered = np.zeros(later.shape, np.int16)
    for free in range(frees):
        for a in range(before):
            for level in range(levels):
                for quantity in range(1, levels - level):
                    left = free - slots_taken[quantity]
                    if left < 0:
                        break
                    for b in range(after):
                        value = gains[quantity] + later[left, a, level + quantity, b]
                        if value > best[free, a, level, b] + _TIE:
                            best[free, a, level, b], delivered[free, a, level, b] = value, quantity
    return best, delivered
