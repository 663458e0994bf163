"""The best fixed partition, where the regions that fit a truck are few enough to list."""

import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import csc_array

from ullage.models.fixed_partition.problem import ROUNDING, Partition, PartitionProblem, PartitionRegion

MOST_RETAILERS = 60
_MOST_REGIONS = 150_000
_MOST_CANDIDATES = 15_000
_MOST_NODES = 2_000


def best_partition(problem: PartitionProblem, known: Partition, most_regions: int = _MOST_REGIONS) -> Partition | None:
    """The optimum by set partitioning, or None if it is too much work to prove. `known` is any good partition.

    A region whose reduced cost in the linear relaxation exceeds the gap to `known` is in no better partition, which
    leaves the integer program a small share of the regions.
    """
    if problem.retailers > MOST_RETAILERS or problem.duration is not None:
        return None
    regions = _every_region(problem, most_regions)
    if regions is None:
        return None
    scale = known.cost / problem.retailers or 1.0
    costs = np.array([region.cost for region in regions]) / scale
    served = np.array([stop - 1 for region in regions for stop in region.stops])
    starts = np.cumsum([0, *(len(region.stops) for region in regions)])
    serves = csc_array((np.ones(len(served)), served, starts), shape=(problem.retailers, len(regions)))
    relaxed = linprog(costs, A_eq=serves, b_eq=np.ones(problem.retailers), options={"presolve": False})
    if not relaxed.success:
        return None
    gap = known.cost / scale - relaxed.fun
    if gap < 1e-7:
        return known
    hopeful = np.flatnonzero(costs - serves.T @ relaxed.eqlin.marginals <= gap + 1e-6)
    if len(hopeful) > _MOST_CANDIDATES:
        return None
    result = milp(
        costs[hopeful],
        constraints=LinearConstraint(serves[:, hopeful], 1, 1),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 1e-7, "node_limit": _MOST_NODES},
    )
    if not result.success:
        return None
    found = problem.partition(regions[index].stops for index in hopeful[result.x > 0.5])
    return min(known, found, key=lambda partition: partition.cost)


def _every_region(problem: PartitionProblem, most: int) -> list[PartitionRegion] | None:
    """Each set that fits a truck, on its shortest tour (Held and Karp's recursion), less those better split in two."""
    sets = _sets_that_fit(problem, most)
    if sets is None:
        return None
    travel = problem.travel.tolist()
    paths: dict[int, list[tuple[float, tuple[int, ...]]]] = {0: [(0.0, (0,))]}  # the shortest to each last stop
    least: dict[int, float] = {}
    regions = []
    for mask, stops in sets:
        paths[mask] = []
        for last in stops:
            length, path = min((length + travel[path[-1]][last], path) for length, path in paths[mask ^ 1 << last])
            paths[mask].append((length, (*path, last)))
        region = problem.region(min((length + travel[path[-1]][0], path) for length, path in paths[mask])[1][1:])
        split = min(least[mask ^ 1 << stop] + least[1 << stop] for stop in stops) if stops[1:] else math.inf
        least[mask] = min(region.cost, split)
        if region.cost < split:
            regions.append(region)
    return regions


def _sets_that_fit(problem: PartitionProblem, most: int) -> list[tuple[int, tuple[int, ...]]] | None:
    """As bit masks with their members, every set after all of its subsets."""
    loads = (problem.demand * problem.min_interval).tolist()
    capacity = problem.vehicle_capacity * ROUNDING
    sets: list[tuple[int, tuple[int, ...], float]] = [(0, (), 0.0)]
    for stop in range(1, problem.retailers + 1):
        sets += [
            (mask | 1 << stop, (*stops, stop), load + loads[stop])
            for mask, stops, load in sets
            if load + loads[stop] <= capacity or not stops
        ]
        if len(sets) > most:
            return None
    return [(mask, stops) for mask, stops, _ in sets[1:]]
