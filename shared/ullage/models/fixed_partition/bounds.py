"""What no policy can beat, per unit of time."""

import numpy as np

from ullage.models.fixed_partition.problem import Floats, PartitionProblem


def lower_bound(problem: PartitionProblem) -> float:
    """B* = sum of D_i [(2 d_i + c)/Q + h/(2 f)], the paper's Lemma 2.

    Each unit rides in a full truck straight to its retailer, and yet each retailer is visited as often as allowed.
    """
    per_unit = _round_trips(problem) / problem.vehicle_capacity + problem.holding_cost * problem.min_interval / 2
    return float(problem.demand[1:] @ per_unit)


def zero_inventory_bound(problem: PartitionProblem, region_demand: float) -> float:
    """The bound on policies that deliver only to an empty retailer: sum of (D_i / D_b) G(D_b, 2 d_i).

    Each retailer pays its share of a region that has the largest demand possible, D_b, and lies all at its own
    distance. G is the cost of `Problem.region`. The paper tabulates this bound without defining it.
    """
    trips, holding = _round_trips(problem), problem.holding_cost * region_demand
    economic = np.sqrt(2 * trips / holding) if holding > 0 else np.full_like(trips, np.inf)
    interval = np.clip(economic, problem.min_interval, problem.vehicle_capacity / region_demand)
    return float(problem.demand[1:] @ (trips / interval + holding * interval / 2)) / region_demand


def _round_trips(problem: PartitionProblem) -> Floats:
    return problem.travel[0, 1:] + problem.travel[1:, 0] + problem.trip_cost
