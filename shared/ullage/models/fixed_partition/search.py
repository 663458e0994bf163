"""Local search on the true cost of a partition."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ullage.models.fixed_partition.problem import ROUNDING, Floats, Partition, PartitionProblem

_NEIGHBOURS = 100
_STEPS_PER_RETAILER = 1_500_000
_MOST_STEPS = 1_500_000_000
# Temperatures, as shares of a retailer's mean transport cost.
_HOT, _COLD = 0.06, 0.003


def improve(
    problem: PartitionProblem, start: Sequence[Sequence[int]] = (), *, effort: float = 1.0, seed: int = 0
) -> Partition:
    """A partition that costs no more than the tours of `start`, which must fit; retailers they leave out are added.

    `effort` scales the length of the search, which is counted in steps: the same arguments give the same answer.
    """
    first = problem.partition(regroup(problem, start, problem.travel, stars=False, effort=0, scale=0, seed=seed))
    if not effort:
        return first
    scale = sum(region.transport_cost for region in first.regions) / problem.retailers
    found = regroup(problem, first.tours, problem.travel, stars=False, effort=effort, scale=scale, seed=seed)
    return min(first, problem.partition(found), key=lambda partition: partition.cost)


def regroup(
    problem: PartitionProblem,
    start: Sequence[Sequence[int]],
    legs: Floats,
    *,
    stars: bool,
    effort: float,
    scale: float,
    seed: int,
) -> list[list[int]]:
    """Run the annealing on tours, or on stars around concentrators. `scale` is what a retailer typically costs."""
    from ullage.models.fixed_partition.annealing import anneal

    count, capacity = problem.retailers, problem.vehicle_capacity * ROUNDING
    most_stops = int((np.sort(problem.demand[1:]).cumsum() * problem.min_interval <= capacity).sum())
    rows = np.zeros((count + 1, max(most_stops, 1) + 1), np.int32)
    for row, stops in zip(rows[1:], start, strict=False):
        row[: len(stops) + 1] = len(stops), *stops
    lasts = np.full(count + 1, np.inf)
    if problem.max_interval is not None:
        lasts[1:] = problem.max_interval[1:]
    timed = problem.duration is not None and not stars
    terms = capacity, problem.trip_cost, problem.holding_cost, problem.min_interval
    best = anneal(
        rows,
        np.ascontiguousarray(legs, np.float64),
        np.ascontiguousarray(problem.duration if timed else legs, np.float64),
        np.ascontiguousarray(problem.demand, np.float64),
        lasts,
        _neighbours(problem.travel),
        tuple(map(float, (*terms, problem.max_duration if timed else math.inf))),
        stars,
        max(1, int(effort * min(_STEPS_PER_RETAILER * count, _MOST_STEPS))),
        (_HOT * scale, math.log(_COLD / _HOT)),
        np.random.default_rng(seed),
    )
    return [row[1 : row[0] + 1].tolist() for row in best if row[0]]


def _neighbours(travel: Floats) -> NDArray[np.int32]:
    """For each retailer, itself and then the nearest others."""
    keep = min(_NEIGHBOURS, len(travel) - 1)
    nearest = np.zeros((len(travel), keep), np.int32)
    for stop in range(1, len(travel)):
        apart = travel[stop, 1:].copy()
        apart[stop - 1] = -1
        near = np.argpartition(apart, keep - 1)[:keep]
        nearest[stop] = near[np.lexsort((near, apart[near]))] + 1
    return nearest
