"""Expectation and maximisation over all joint states, one customer at a time. For small problems only."""

import math
from collections.abc import Sequence

import numpy as np

from ullage.models.direct_delivery.problem import DirectDeliveryProblem, Floats, Ints


def every_state(shape: Sequence[int]) -> Ints:
    """One row of levels per joint state, in the order of a flat table."""
    return np.ascontiguousarray(np.indices(shape, np.int64).reshape(len(shape), -1).T)


def transitions(problem: DirectDeliveryProblem) -> list[Floats]:
    return [moves[:size, :size] for moves, size in zip(problem.transition, problem.shape, strict=True)]


def expectation(values: Floats, moves: Sequence[Floats]) -> Floats:
    """From a flat table by tomorrow's state, its expectation by today's state after delivery."""
    for matrix in moves:
        values = values.reshape(matrix.shape[1], -1).T @ matrix.T  # the customer's axis moves from first to last
    return values.ravel()


def best_decisions(problem: DirectDeliveryProblem, tomorrow: Floats) -> tuple[Floats, Ints]:
    """For each state, max over decisions of g + alpha E[tomorrow], and the levels to deliver up to (equation 4)."""
    from ullage.models.direct_delivery.knapsack import add_customer

    after = problem.discount * expectation(tomorrow, transitions(problem))
    for row, size in enumerate(problem.shape):
        after = (after.reshape(size, -1).T + problem.stock_reward[row, :size]).ravel()
    best = np.tile(after, (problem.slots + 1, 1))
    steps = []
    for row, customer in enumerate(problem.customers):
        quantities = problem.levels[: customer.capacity + 1]
        trips = -(-quantities // customer.truckload)
        best, delivered = add_customer(
            best.reshape(problem.slots + 1, math.prod(problem.shape[:row]), customer.capacity + 1, -1),
            problem.revenue[row] * quantities - problem.trip_cost[row] * trips,
            trips * customer.slots,
        )
        steps.append((row, delivered.reshape(problem.slots + 1, -1), trips * customer.slots))

    targets = every_state(problem.shape)
    state, free = np.arange(problem.states), np.full(problem.states, problem.slots)
    for row, delivered, slots_taken in reversed(steps):
        quantity = delivered[free, state].astype(np.int64)
        targets[:, row] += quantity
        state += quantity * math.prod(problem.shape[row + 1 :])
        free -= slots_taken[quantity]
    return best[-1].ravel(), targets
