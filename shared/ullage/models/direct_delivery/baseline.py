"""The one-day integer program of Chien, Balakrishnan and Wong (1989), as adapted in the paper's Appendix A."""

import numpy as np

from ullage.models.direct_delivery.customers import deliveries
from ullage.models.direct_delivery.policies import assign_trips
from ullage.models.direct_delivery.problem import DirectDeliveryProblem, Ints


class Baseline:
    """Plan today for each customer's largest demand; a shortage yesterday adds its penalty to today's revenue.

    The program separates by customer but for the trucks, so the knapsack solves it exactly.
    """

    def __init__(self, problem: DirectDeliveryProblem) -> None:
        self._problem = problem
        largest = np.array([np.flatnonzero(customer.demand)[-1] for customer in problem.customers])
        left = problem.levels - largest[:, None]
        after = -problem.holding_cost[:, None] * (problem.levels + np.maximum(left, 0)) / 2
        after -= problem.discount * problem.shortage_penalty[:, None] * np.maximum(-left, 0)
        worth, targets = deliveries(problem, after)
        urgent_worth, urgent_targets = deliveries(problem, after, bonus=problem.shortage_penalty)
        # Level SHORT comes first, so every level moves up by one.
        self._worth = np.concatenate([urgent_worth[:, :1], worth], axis=1)
        self._targets = np.concatenate([urgent_targets[:, :1], targets], axis=1)

    def decide(self, levels: Ints) -> Ints:
        return self._targets[self._problem.rows, levels + 1, assign_trips(self._problem, self._worth, levels + 1)]
