"""The weights of V(x) = b_0 + sum of b_i V_i(x_i, k_i*(x)), fitted to a simulated history (the paper's equation 5)."""

from typing import Literal

import numpy as np

from ullage.models.direct_delivery.policies import assign_trips
from ullage.models.direct_delivery.problem import DirectDeliveryProblem, Floats, Ints
from ullage.models.direct_delivery.simulation import Trajectories

Fit = Literal["bellman-error", "temporal-differences"]

_DRAWS = 4  # of tomorrow, in each of two independent estimates
_MEMORY = 0.7  # lambda
_PRIOR_DAYS = 10  # the pull of each weight towards 1, which decides it when the days are few
_LEAST, _MOST = 0.25, 4.0


def fit_weights(
    problem: DirectDeliveryProblem, worth: Floats, history: Trajectories, fit: Fit, rng: np.random.Generator
) -> Floats:
    """b_1 to b_n. The constant b_0 changes no decision, and is taken out by centring.

    With features f and d = f(x) - alpha E f(x'), the Bellman error method solves sum d (d'b - g) = 0 (equation 7), and
    temporal differences solve sum z (d'b - g) = 0 with the trace z = f + alpha lambda z. That is the point to which
    the paper's stochastic approximation converges, found at once by least squares. The two factors d come from
    separate draws of tomorrow, or the noise of the draws would shrink the weights.
    """
    today = _features(problem, worth, history.levels)

    def differences() -> Floats:
        demands = problem.draw_demand(rng, _DRAWS, *history.rewards.shape)
        tomorrow = _features(problem, worth, np.maximum(history.targets - demands, 0)).mean(axis=0)
        return _centred(today - problem.discount * tomorrow)

    first, second = differences(), differences()
    both = (first + second) / 2
    if fit == "bellman-error":
        left, matrix = both, (first.T @ second + second.T @ first) / 2
    else:
        trace = today - today.mean(axis=(0, 1))
        for day in range(1, len(trace)):
            trace[day] += problem.discount * _MEMORY * trace[day - 1]
        left = _centred(trace)
        matrix = left.T @ both
    residual = left.T @ (history.rewards.ravel() - history.rewards.mean()) - matrix.sum(axis=1)
    prior = np.diag(np.abs(matrix.diagonal()) * (_PRIOR_DAYS + len(matrix)) / len(left) + 1e-9)
    return np.asarray(np.clip(1 + np.linalg.lstsq(matrix + prior, residual)[0], _LEAST, _MOST))


def _features(problem: DirectDeliveryProblem, worth: Floats, levels: Ints) -> Floats:
    trips = assign_trips(problem, worth, levels.reshape(-1, len(problem.rows))).reshape(levels.shape)
    return worth[problem.rows, levels, trips]


def _centred(values: Floats) -> Floats:
    flat = values.reshape(-1, values.shape[-1])
    return np.asarray(flat - flat.mean(axis=0))
