"""A policy's days, on demand that depends only on the seed."""

from dataclasses import dataclass

import numpy as np

from ullage.models.direct_delivery.policies import SHORT, DirectDeliveryPolicy
from ullage.models.direct_delivery.problem import DirectDeliveryProblem, Floats, Ints


@dataclass(frozen=True)
class Trajectories:
    """Indexed by day, run and customer."""

    levels: Ints
    targets: Ints
    rewards: Floats  # expected, given the day's decision; summed over customers

    @property
    def daily_profit(self) -> float:
        """The mean, less the first fifth of each run, which lives off its starting stock or has to build one."""
        return float(self.rewards[len(self.rewards) // 5 :].mean())


def simulate(
    problem: DirectDeliveryProblem, policy: DirectDeliveryPolicy, *, days: int, runs: int, seed: int = 0
) -> Trajectories:
    """Each run starts at levels drawn evenly."""
    rng = np.random.default_rng(seed)
    morning = rng.integers(0, problem.capacity + 1, (runs, len(problem.rows)))
    demands = problem.draw_demand(rng, days, runs)
    levels, targets = np.zeros_like(demands), np.zeros_like(demands)
    for day in range(days):
        levels[day], targets[day] = np.maximum(morning, 0), policy.decide(morning)
        morning = np.maximum(targets[day] - demands[day], SHORT)
    return Trajectories(levels, targets, problem.reward(levels, targets))
