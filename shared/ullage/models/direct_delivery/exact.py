"""Exact discounted values of small problems, as arrays with one axis per customer's level."""

import math
from collections.abc import Sequence

import numpy as np

from ullage.models.direct_delivery.joint import best_decisions, every_state, expectation, transitions
from ullage.models.direct_delivery.policies import SHORT, DirectDeliveryPolicy
from ullage.models.direct_delivery.problem import DirectDeliveryProblem, Floats, Ints

_TOLERANCE = 1e-9  # relative to the largest value
_MOST_IMPROVEMENTS = 25
_MOST_STEPS = 20_000_000_000  # of evaluation, in one call
_MOST_STATES_WITH_SHORTAGES = 1_200_000


def optimal_values(problem: DirectDeliveryProblem) -> Floats | None:
    """V* by policy iteration, or None where the problem is too large or settles too slowly."""
    if not problem.is_small:
        return None
    states, moves = every_state(problem.shape), transitions(problem)
    values = np.zeros(problem.states)
    sweeps = _affordable_sweeps(problem.shape)
    for _ in range(_MOST_IMPROVEMENTS):
        improved, targets = best_decisions(problem, values)
        values, settled = _extrapolate(problem, values, improved)
        if settled:
            return values.reshape(problem.shape)
        values, _ = _evaluate(problem, states, targets, moves, values, sweeps // 5)
    return None


def policy_values(
    problem: DirectDeliveryProblem, policy: DirectDeliveryPolicy, *, remembers_shortages: bool = False
) -> Floats | None:
    """A policy's value from each state, or None as above. Say if it treats a level of `SHORT` differently from 0."""
    shape = tuple(size + remembers_shortages for size in problem.shape)
    if not problem.is_small or math.prod(shape) > _MOST_STATES_WITH_SHORTAGES:
        return None
    states, moves = every_state(shape), transitions(problem)
    if remembers_shortages:
        states += SHORT
        for row, size in enumerate(problem.shape):
            short, just_enough = problem.at_least[row, 1 : size + 1], problem.demand[row, :size]
            moves[row] = np.column_stack([short, just_enough, moves[row][:, 1:]])
    targets = policy.decide(states)
    start = np.zeros(len(states))
    values, settled = _evaluate(problem, np.maximum(states, 0), targets, moves, start, _affordable_sweeps(shape))
    return values.reshape(shape)[(slice(int(remembers_shortages), None),) * len(shape)] if settled else None


def largest_gap_percent(optimal: Floats, values: Floats) -> float:
    """The most that a policy loses in any state, as a share of that state's optimal value."""
    return max(0.0, float(((optimal - values) / np.maximum(np.abs(optimal), 1e-9)).max() * 100))


def _affordable_sweeps(shape: Sequence[int]) -> int:
    return _MOST_STEPS // (math.prod(shape) * (sum(shape) + 20) + 100_000)


def _evaluate(
    problem: DirectDeliveryProblem, states: Ints, targets: Ints, moves: Sequence[Floats], values: Floats, sweeps: int
) -> tuple[Floats, bool]:
    rewards = problem.reward(states, targets)
    after = np.ravel_multi_index(tuple(targets.T), problem.shape)
    for _ in range(sweeps):
        values, settled = _extrapolate(problem, values, rewards + problem.discount * expectation(values, moves)[after])
        if settled:
            return values, True
    return values, False


def _extrapolate(problem: DirectDeliveryProblem, old: Floats, new: Floats) -> tuple[Floats, bool]:
    """The middle of MacQueen's bounds on the fixed point, and whether they have met.

    They close as fast as the levels forget where they started, which is far faster than alpha^t.
    """
    change = new - old
    least, most, horizon = change.min(), change.max(), problem.discount / (1 - problem.discount)
    values = new + horizon * (least + most) / 2
    return values, bool(horizon * (most - least) <= _TOLERANCE * max(1.0, np.abs(values).max()))
