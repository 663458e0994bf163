"""The `fixed-partition` study: regions and reorder intervals for retailers with steady demand."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import replace
from scipy.spatial.distance import cdist

from ullage.errors import InputError
from ullage.models.fixed_partition import (
    Partition,
    PartitionProblem,
    best_partition,
    concentrator_heuristic,
    improve,
    lower_bound,
    zero_inventory_bound,
)
from ullage.models.fixed_partition.problem import ROUNDING
from ullage_studies import fixed_partition_paper as paper
from ullage_studies.report import Progress, Report, StudyTable

_MOST_RETAILERS = 3000
_MOST_STOPS = 500

_Coordinate = Annotated[float, Meta(ge=-1e9, le=1e9)]
_Positive = Annotated[float, Meta(ge=1e-9, le=1e12)]
_Cost = Annotated[float, Meta(ge=0, le=1e12)]


class Input(Struct, frozen=True, forbid_unknown_fields=True):
    depot: tuple[_Coordinate, _Coordinate]
    retailers: Annotated[list[tuple[_Coordinate, _Coordinate]], Meta(min_length=1, max_length=_MOST_RETAILERS)]
    multipliers: list[_Positive]
    min_delivery: _Positive
    vehicle_capacity: _Positive
    trip_cost: _Cost
    holding_cost: _Cost
    unit_demand: _Positive
    effort: Annotated[float, Meta(gt=0, le=20)] = 1.0
    seed: Annotated[int, Meta(ge=0)] = 0

    def __post_init__(self) -> None:
        if len(self.multipliers) != len(self.retailers):
            raise InputError(f"there are {len(self.retailers)} retailers but {len(self.multipliers)} multipliers")
        room = self.vehicle_capacity / self.min_delivery * ROUNDING
        for number, multiplier in enumerate(self.multipliers, 1):
            if multiplier > room:
                raise InputError(
                    f"retailer {number} needs {multiplier * self.min_delivery:g} at each visit (its multiplier times "
                    f"min_delivery), which is more than vehicle_capacity ({self.vehicle_capacity:g})"
                )
        if len(self.multipliers) > _MOST_STOPS and sum(sorted(self.multipliers)[: _MOST_STOPS + 1]) <= room:
            raise InputError(f"more than {_MOST_STOPS} retailers would fit one tour; raise min_delivery")

    def problem(self) -> PartitionProblem:
        points = [self.depot, *self.retailers]
        return PartitionProblem(
            travel=cdist(points, points),
            demand=np.array([0, *self.multipliers], float) * self.unit_demand,
            vehicle_capacity=self.vehicle_capacity,
            trip_cost=self.trip_cost,
            holding_cost=self.holding_cost,
            min_interval=self.min_delivery / self.unit_demand,
        )

    def bounds(self, problem: PartitionProblem) -> tuple[float, float]:
        """The lower bound, and the zero-inventory bound."""
        room = self.vehicle_capacity / self.min_delivery
        if all(float(multiplier).is_integer() for multiplier in self.multipliers):
            room = math.floor(room * ROUNDING)
        return lower_bound(problem), zero_inventory_bound(problem, room * self.unit_demand)


def random_layout(
    retailers: int, parameter_set: int, seed: int, multipliers: tuple[int, int] = paper.MULTIPLIERS
) -> Input:
    """A case drawn as the paper draws them. The places and multipliers do not depend on the parameter set."""
    rng = np.random.default_rng([retailers, seed])
    points = [(x, y) for x, y in rng.uniform(0, paper.SIDE, (retailers + 1, 2)).tolist()]
    sizes = rng.integers(*multipliers, retailers, endpoint=True).tolist()
    costs = paper.PARAMETER_SETS[parameter_set]
    return Input(points[0], points[1:], sizes, paper.MIN_DELIVERY, paper.VEHICLE_CAPACITY, *costs)


def heuristics(given: Input, problem: PartitionProblem) -> tuple[Partition, Partition]:
    """The concentrator heuristic with the star and with the nearest insertion connection cost."""
    return (
        concentrator_heuristic(problem, "star", effort=given.effort, seed=given.seed),
        concentrator_heuristic(problem, "insertion", effort=given.effort, seed=given.seed),
    )


def searched(given: Input, problem: PartitionProblem, starts: tuple[Partition, ...]) -> tuple[Partition, Partition]:
    """The better of the heuristics, and what local search makes of it."""
    start = min(starts, key=lambda partition: partition.cost)
    return start, improve(problem, start.tours, effort=given.effort, seed=given.seed)


def run(given: Input, progress: Progress) -> Report:
    problem = given.problem()
    bound, zero_inventory = given.bounds(problem)
    star, insertion = heuristics(given, problem)
    progress(0.3)
    heuristic, found = searched(given, problem, (star, insertion))
    progress(0.8)
    optimum = best_partition(problem, found)
    best = optimum or found

    def over_bound(cost: float) -> float | None:
        return cost / bound if bound else None

    costs = {
        "Lower bound on every policy": bound,
        "Lower bound on zero-inventory policies": zero_inventory,
        "Concentrator heuristic, star connection": star.cost,
        "Concentrator heuristic, nearest insertion": insertion.cost,
        "After local search": found.cost,
    } | ({"Best fixed partition": optimum.cost} if optimum else {})
    regions = [
        {
            "retailers": list(region.stops),
            "tour_length": region.length,
            "interval": region.interval,
            "limited_by": region.limited_by,
            "load": region.load,
            "cost": region.cost,
        }
        for region in best.regions
    ]
    document = {
        "lower_bound": bound,
        "zero_inventory_bound": zero_inventory,
        "heuristic": {"star": star.cost, "nearest_insertion": insertion.cost, "cost": heuristic.cost},
        "search_cost": found.cost,
        "cost": best.cost,
        "cost_over_bound": over_bound(best.cost),
        "proven_optimal": optimum is not None,
        "regions": regions,
    }
    tables = [
        StudyTable(
            "Regions",
            ["Retailers in driving order", "Tour length", "Interval", "Set by", "Load", "Cost"],
            [
                [" ".join(map(str, r.stops)), r.length, f"{r.interval:.4g}", r.limited_by, r.load, r.cost]
                for r in best.regions
            ],
        ),
        StudyTable(
            "Cost per unit of time",
            ["", "Cost", "Over the bound"],
            [[name, cost, f"{cost / bound:.3f}" if bound else None] for name, cost in costs.items()],
        ),
    ]
    notes = [] if optimum else ["There are too many possible regions to prove which partition is the best."]
    return Report(document, tables, notes)


def reproduce(progress: Progress) -> Report:
    return _reproduce(progress, layouts=1, effort=0.3)


def reproduce_in_full(progress: Progress) -> Report:
    return _reproduce(progress, layouts=4, effort=1.0)


def _ratios(cases: list[Input]) -> list[list[float]]:
    """For cases that differ only in costs, and so share their concentrators: both costs over both bounds."""
    groups = heuristics(cases[0], cases[0].problem())
    ratios = []
    for case in cases:
        problem = case.problem()
        partitions = searched(case, problem, tuple(problem.partition(group.tours) for group in groups))
        ratios.append([partition.cost / bound for bound in case.bounds(problem) for partition in partitions])
    return ratios


def _layout_ratios(size: int, seed: int, effort: float) -> list[list[float]]:
    """A row for each parameter set, then one for each awkward case."""
    ratios = _ratios([replace(random_layout(size, number, seed), effort=effort) for number in paper.PARAMETER_SETS])
    awkward = random_layout(size, 1, seed, paper.AWKWARD_MULTIPLIERS)
    for fit in paper.AWKWARD_OVER_BOUND:
        changes = {"vehicle_capacity": paper.AWKWARD_VEHICLE_CAPACITY, "min_delivery": 50 / fit, "effort": effort}
        ratios += _ratios([replace(awkward, **changes)])
    return ratios


def _reproduce(progress: Progress, layouts: int, effort: float) -> Report:
    means = []
    for index, size in enumerate(paper.SIZES):
        progress(sum(paper.SIZES[:index]) / sum(paper.SIZES))
        means.append(np.mean([_layout_ratios(size, seed, effort) for seed in range(layouts)], axis=0))
    ours = np.stack(means, axis=-1)  # by case, ratio and size
    sets, awkward = ours[: len(paper.PARAMETER_SETS)], ours[len(paper.PARAMETER_SETS) :]
    document: dict[str, object] = {"retailers": paper.SIZES, "layouts": layouts}
    tables = []
    for key, title, label, printed, ratios in (
        ("table_2", "Table II: cost over the lower bound", "Set", paper.OVER_BOUND, sets[:, :2]),
        (
            "table_3",
            "Table III: cost over the zero-inventory bound",
            "Set",
            paper.OVER_ZERO_INVENTORY_BOUND,
            sets[:, 2:],
        ),
        (
            "table_5",
            "Tables IV and V: awkward sizes, over the zero-inventory bound",
            "Bin",
            paper.AWKWARD_OVER_ZERO_INVENTORY_BOUND,
            awkward[:, 2:],
        ),
        (
            "table_6",
            "Tables IV and VI: awkward sizes, over the lower bound",
            "Bin",
            paper.AWKWARD_OVER_BOUND,
            awkward[:, :2],
        ),
    ):
        cases = {
            str(case): {"printed": list(row), "heuristic": heuristic.tolist(), "search": search.tolist()}
            for (case, row), (heuristic, search) in zip(printed.items(), ratios, strict=True)
        }
        document[key] = cases
        rows = [
            [case if source == "printed" else "", source, *(f"{ratio:.3f}" for ratio in row)]
            for case, sources in cases.items()
            for source, row in sources.items()
        ]
        tables.append(StudyTable(title, [label, "", *map(str, paper.SIZES)], rows))
    notes = [
        "Columns are numbers of retailers. Each printed column is one unpublished layout, so ours agree only "
        f"statistically: they are {'one random layout' if layouts == 1 else f'means of {layouts} random layouts'}.",
        "The printed 1.098 for set 2 with 50 retailers is likely a misprint: Table III implies about 1.11.",
        "The paper gives min_delivery only for the bin of 10; we take 50 over the bin's size for all three.",
    ]
    return Report(document, tables, notes)
