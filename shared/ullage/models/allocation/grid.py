"""The step in which quantities are counted."""

import math

from ullage.models.allocation.levels import Discrete
from ullage.models.allocation.problem import AllocationProblem, Rule

MOST_STEPS = 2000
"""In a full truck."""
_TANK_TO_TRUCK = 5
"""A tank may have this many times the truck's steps before the grid is made coarser for it."""
_FALLBACK_STEPS = 1000
_DECIMALS = 10**6


def _span(problem: AllocationProblem) -> float:
    tanks = [*problem.stops, *(dump.stop for dump in problem.dumps)]
    return max([problem.vehicle_capacity, *(tank.capacity / _TANK_TO_TRUCK for tank in tanks)])


def even_step(problem: AllocationProblem, steps: int) -> float:
    """The step nearest to `steps` in a full truck that divides the load."""
    step = _span(problem) / steps
    return problem.load / round(problem.load / step) if problem.load > step / 2 else step


def exact_step(problem: AllocationProblem, rule: Rule) -> float | None:
    """The largest step that divides every quantity, if it needs no more than `MOST_STEPS`."""
    quantities = [problem.vehicle_capacity, problem.load]
    for stop in (*problem.stops, *(dump.stop for dump in problem.dumps)):
        if not isinstance(stop.level, Discrete):
            return None
        quantities += [stop.capacity, stop.at_least, stop.min_drop, *stop.level.levels]
    if rule == "expected-emptiness":
        quantities += [stop.mean_room for stop in problem.stops[:-1]]
    step = math.gcd(*(round(quantity * _DECIMALS) for quantity in quantities)) / _DECIMALS
    return step if step * MOST_STEPS >= _span(problem) else None


def best_step(problem: AllocationProblem, rule: Rule) -> float:
    return exact_step(problem, rule) or even_step(problem, _FALLBACK_STEPS)


def steps_up(quantity: float, step: float) -> int:
    return math.ceil(quantity / step - 1e-9)


def steps_down(quantity: float, step: float) -> int:
    return math.floor(quantity / step + 1e-9)
