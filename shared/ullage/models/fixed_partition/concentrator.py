"""The paper's heuristic (section 5): group retailers by solving a capacitated concentrator location problem."""

from typing import Literal

import numpy as np

from ullage.models.fixed_partition.problem import Floats, Partition, PartitionProblem
from ullage.models.fixed_partition.search import regroup

Connection = Literal["star", "insertion"]


def concentrator_heuristic(
    problem: PartitionProblem, connection: Connection, *, effort: float = 1.0, seed: int = 0
) -> Partition:
    """The groups of the concentrator problem, each with its shortest tour and its best reorder interval."""
    return problem.partition(locate_concentrators(problem, connection, effort=effort, seed=seed))


def locate_concentrators(
    problem: PartitionProblem, connection: Connection, *, effort: float = 1.0, seed: int = 0
) -> list[list[int]]:
    """Groups, concentrator first, of least opening and connection cost. Each fits a truck at the shortest interval."""
    costs = connection_costs(problem.travel, connection)
    share = problem.demand * problem.min_interval / problem.vehicle_capacity
    scale = float(share @ costs[0]) / problem.retailers
    return regroup(problem, (), costs, stars=True, effort=effort / 4, scale=scale, seed=seed)


def connection_costs(travel: Floats, connection: Connection) -> Floats:
    """Row 0: opening a concentrator at j costs 2 d_j. Row i: joining it costs 2 d_ij, or d_i + d_ij - d_j."""
    apart = (travel + travel.T) / 2
    costs: Floats = 2 * apart if connection == "star" else apart[0][:, None] + apart - apart[0][None, :]
    costs[0] = 2 * apart[0]
    np.fill_diagonal(costs, 0)
    return costs
