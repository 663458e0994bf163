"""The recursion from the way home back to the first stop."""

from dataclasses import dataclass

import numpy as np

from ullage.models.allocation.grid import best_step, even_step, steps_down, steps_up
from ullage.models.allocation.levels import Floats
from ullage.models.allocation.problem import AllocationProblem, AllocationStop, Dump, Rule
from ullage.models.allocation.stages import Steps, by_measurement, by_reserve, by_threshold

HOME = -1
"""In `Solution.dump_choice`: no dump."""


@dataclass(frozen=True)
class GridStop:
    """One stop on the grid. Arrays over loads and rooms count in steps."""

    stop: AllocationStop
    step: float
    chances: Floats
    after: Floats
    """The expected cost of the rest of the tour, by the load on leaving."""
    pump_back: bool = False

    @property
    def left_cost(self) -> Floats:
        left = np.arange(len(self.chances), dtype=np.float64) * self.step
        stop = self.stop
        extra = stop.leaving_cost(np.maximum(stop.capacity - left, 0.0)) if stop.leaving_cost else 0.0
        return stop.shortfall_cost * left + extra

    @property
    def least(self) -> int:
        top = len(self.chances) - 1
        return top if self.stop.always_fill else min(top, steps_up(self.stop.at_least, self.step))

    @property
    def min_drop(self) -> int:
        return steps_up(self.stop.min_drop, self.step)

    def search(self, fixed: int | None = None) -> tuple[Floats, Steps]:
        """The cost before the stop and the limit for each load: the best one, or `fixed` as far as its rules allow."""
        least, most = self.least, len(self.chances) - 1
        if fixed is not None:
            least = most = min(most, max(fixed, least, self.min_drop))
        return by_threshold(self.after, self.chances, self.left_cost, least, most, self.min_drop)

    def measure(self) -> tuple[Floats, Steps]:
        """The cost before the stop and the best drop for each [room, load]."""
        return by_measurement(self.after, self.chances, self.left_cost, self.least, self.min_drop, self.pump_back)

    def promise_cost(self) -> Floats:
        """By load x: the stop's `broken_promise_cost` times E(min(least, e) - x)+."""
        beyond = 1 - np.cumsum(self.chances)[: self.least]
        lacking = np.concatenate([np.cumsum(beyond[::-1])[::-1], np.zeros(len(self.after))])
        return self.stop.broken_promise_cost * self.step * lacking[: len(self.after)]


@dataclass(frozen=True)
class AllocationSolution:
    problem: AllocationProblem
    step: float
    costs: Floats
    """The expected cost of shortfall and of coming home loaded, for a start with 0, 1, 2... steps on board."""
    stages: list[GridStop]
    limits: list[Steps | None]
    """For each stop, the most to pump by the load on arrival. None where the drop depends on the measured level."""
    reserves: list[float | None]
    """For each stop, what to keep on board, where one such figure is the whole rule."""
    dump_choice: Steps
    """By the load after the last stop: the index of the dump to make, or `HOME`."""

    @property
    def start(self) -> int:
        return steps_down(self.problem.load, self.step)

    @property
    def cost(self) -> float:
        return float(self.costs[self.start])


def dump_costs(dump: Dump, loads: Floats, step: float, return_cost: float) -> tuple[Floats, Floats]:
    """By load x: CD - CE E[v] + (C_T / W)(x - E[v]), and E[v], with v = min(x, e) (equation 9).

    The cost is infinite for a load that the tank's own rules turn away.
    """
    stop = dump.stop
    chances = stop.level.room_chances(stop.capacity, step)
    taken_by_steps = np.concatenate([[0.0], np.cumsum(1 - np.cumsum(chances)[:-1])]) * step
    taken = np.interp(loads / step, np.arange(len(chances)), taken_by_steps)
    costs = dump.detour_cost - stop.shortfall_cost * taken + return_cost * (loads - taken)
    smallest = max(stop.min_drop, stop.at_least, taken_by_steps[-1] * stop.always_fill)
    return np.where(loads >= smallest - step * 1e-9, costs, np.inf), taken


def _way_home(problem: AllocationProblem, loads: Floats, step: float) -> tuple[Floats, Steps]:
    costs, choice = problem.return_cost * loads, np.full(len(loads), HOME, np.int32)
    for index, dump in enumerate(problem.dumps):
        dumped, _ = dump_costs(dump, loads, step, problem.return_cost)
        choice[dumped < costs] = index
        costs = np.minimum(costs, dumped)
    return costs, choice


def _stage(stop: AllocationStop, step: float, after: Floats, pump_back: bool) -> GridStop:
    pump_back = pump_back and not stop.bound_by_rules
    chances = stop.level.room_chances(stop.capacity, step)
    top = steps_down(stop.capacity, step) if pump_back else min(len(after), steps_up(stop.min_drop, step))
    if top >= len(chances):
        chances = np.concatenate([chances, np.zeros(top + 1 - len(chances))])
    return GridStop(stop, step, chances, after, pump_back)


def solve(
    problem: AllocationProblem, rule: Rule = "dp1", *, pump_back: bool = False, steps: int | None = None
) -> AllocationSolution:
    """The pumping rule for every stop and load, and its expected cost.

    A full truck has about `steps` grid steps; by default the grid is exact if it can be. `pump_back` lets `dp2` take
    product out of a tank that has no rules of its own.
    """
    step = even_step(problem, steps) if steps else best_step(problem, rule)
    pump_back = pump_back and rule == "dp2"
    loads = np.arange(steps_down(problem.vehicle_capacity if pump_back else problem.load, step) + 1, dtype=np.int32)
    costs, dump_choice = _way_home(problem, loads.astype(np.float64) * step, step)
    stages: list[GridStop] = []
    all_limits: list[Steps | None] = []
    reserves: list[float | None] = []
    # A dump, or a stop's own rules, can make the cost ahead non-convex; from there back, every limit is tried.
    convex = not problem.dumps and not pump_back and rule in ("dp1", "dp2")
    for stop in reversed(problem.stops):
        stage = _stage(stop, step, costs, pump_back)
        convex = convex and not stop.bound_by_rules and stop.leaving_cost is None
        limits: Steps | None = None
        reserve = None
        if convex:
            costs, kept = by_reserve(costs, stage.chances, stop.shortfall_cost * step)
            limits, reserve = np.maximum(loads - kept, 0), kept * step
        elif rule == "dp2":
            costs, _ = stage.measure()
        elif rule == "dp1":
            costs, limits = stage.search()
        else:
            rationed = rule == "expected-emptiness" and bool(stages)
            costs, limits = stage.search(round(stop.mean_room / step) if rationed else len(stage.chances))
        if stop.broken_promise_cost:
            costs = costs + stage.promise_cost()
        if stop.skip_saving:
            costs[0] -= stop.skip_saving
            convex = False
        stages.append(stage)
        all_limits.append(limits)
        reserves.append(reserve)
    return AllocationSolution(problem, step, costs, stages[::-1], all_limits[::-1], reserves[::-1], dump_choice)
