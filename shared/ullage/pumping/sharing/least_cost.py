"""The dynamic programs on a live trip.

Four costs differ from the paper's. Product that comes home stays on board for the next tour, so it costs nothing.
Leaving a tank low costs more than the room left in it, or the cheapest tank to come back to would be let run dry. A
tank with no sensor that is not filled keeps its doubt. And an empty truck saves the rest of the trip.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ullage.models.allocation import AllocationProblem, AllocationStop, Rule, solve
from ullage.models.allocation.grid import steps_down
from ullage.models.allocation.levels import Floats, Level
from ullage.models.allocation.problem import rising_below
from ullage.models.allocation.solver import AllocationSolution
from ullage.pumping.sharing.advice import Advice
from ullage.pumping.trip import Trip, TripDrop

_STEPS = 200
_DOUBT = 0.01
_PROMISE_WEIGHT = 5.0
"""A promised unit is worth this many of the dearest ordinary one."""
_NAMED = 3
_MORE_SHARE = 0.1
"""Of the load: how much more the tank on scene is imagined to take, to see who would go without."""


@dataclass(frozen=True)
class _Doubted:
    """A level that has a small chance of being anywhere, so that the limit also suits a tank whose gauge is wrong."""

    level: Level

    def outcomes(self, capacity: float) -> tuple[Floats, Floats]:
        return self.level.outcomes(capacity)

    def room_chances(self, capacity: float, step: float) -> Floats:
        likely = self.level.room_chances(capacity, step)
        rooms = max(len(likely), steps_down(capacity, step) + 1)
        chances = np.full(rooms, _DOUBT / rooms)
        chances[: len(likely)] += (1 - _DOUBT) * likely
        return chances


def least_cost(trip: Trip, rule: Rule) -> Advice:
    """`dp2` counts on later tanks being measured before pumping. This one is judged by what is known of it now."""
    here, *later = trip.drops
    if not later or trip.load <= 0:
        return Advice(trip.load, "It is the last stop for this load.")
    solution = _solved(trip, rule)
    limit = _limit(solution, 0, solution.start)
    if limit >= min(solution.start, steps_down(solution.stages[0].stop.capacity, solution.step)):
        return Advice(trip.load, _why_fill(trip))
    limit_quantity = limit * solution.step
    enough = "The tank should be full before that. " if limit_quantity >= here.room + 2 * here.level.sd else ""
    names, why = _takers(trip, solution, limit_quantity)
    return Advice(limit_quantity, f"{enough}Later on, {names} {why}.")


def gain_of_stop(trip: Trip) -> float:
    """How much less the load is expected to cost with its first drop than without, the driving aside."""
    solution = _solved(trip, "dp1")
    first = solution.stages[0]
    return float(first.chances @ first.left_cost + first.after[solution.start]) - solution.cost


def kept_for(trip: Trip, limit: float) -> str:
    """The later tanks that get what the first is denied beyond `limit`, and why they do."""
    return ", which ".join(_takers(trip, _solved(trip, "dp1"), limit))


def _solved(trip: Trip, rule: Rule) -> AllocationSolution:
    here, *later = trip.drops
    promise = _PROMISE_WEIGHT * max(drop.unit_value for drop in trip.drops)
    stops = [_stop(here, _Doubted(here.level.law()), 0.0), *(_stop(drop, drop.level.law(), promise) for drop in later)]
    return solve(
        AllocationProblem(vehicle_capacity=trip.load, load=trip.load, trip_cost=0, stops=stops), rule, steps=_STEPS
    )


def _limit(solution: AllocationSolution, stop: int, load: int) -> int:
    limits = solution.limits[stop]
    return int((solution.stages[stop].search()[1] if limits is None else limits)[load])


def _stop(drop: TripDrop, level: Level, promise_cost: float) -> AllocationStop:
    """An order for a set quantity hides the part of the tank above what that would fill."""
    tank = drop.tank
    capacity = min(tank.full, max(0.0, drop.level.mean) + drop.at_most)
    runs_dry = rising_below(drop.safe_level, tank.run_out_cost * (drop.safe_level > 0))
    comes_due = rising_below(drop.due_level, (tank.run_out_cost + drop.visit_cost) * (drop.due_level > 0), 2)
    return AllocationStop(
        tank=tank.id,
        capacity=capacity,
        refill_level=capacity - drop.usual_drop,
        visit_cost=drop.visit_cost,
        level=level,
        leaving_cost=lambda levels: runs_dry(levels) + comes_due(levels) + drop.fill_value * (levels < tank.full),
        at_least=drop.at_least,
        always_fill=drop.always_fill,
        broken_promise_cost=promise_cost if drop.at_least or drop.always_fill else 0.0,
        min_drop=tank.min_drop,
        skip_saving=drop.skip_saving,
    )


def _names(drops: list[TripDrop]) -> str:
    names = [drop.tank.label for drop in drops]
    if len(names) > _NAMED:
        names[_NAMED - 1 :] = [f"{len(names) - _NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _why_fill(trip: Trip) -> str:
    if sum(drop.room for drop in trip.drops) <= trip.load:
        return "The load should cover the later stops too."
    return "The load may not cover every stop, but it costs less to leave a later tank short than this one."


def _later_drops(trip: Trip, solution: AllocationSolution, load: float) -> Floats:
    """What each later tank gets of this load, if all have their expected room."""
    drops = []
    for at, drop in enumerate(trip.drops[1:], 1):
        drops.append(min(drop.room, solution.step * _limit(solution, at, steps_down(max(0.0, load), solution.step))))
        load -= drops[-1]
    return np.array(drops)


def _takers(trip: Trip, solution: AllocationSolution, limit: float) -> tuple[str, str]:
    """The tanks that would lose most if the first one took more than `limit`, and what that would mean for them."""
    here, *later = trip.drops
    more = min(trip.load, max(here.room, limit + _MORE_SHARE * trip.load))
    lost = _later_drops(trip, solution, trip.load - limit) - _later_drops(trip, solution, trip.load - more)
    takers = [later[at] for at in np.argsort(-lost, kind="stable") if lost[at] >= lost.max() / 2]
    reasons: list[tuple[Callable[[TripDrop], bool], str]] = [
        (lambda drop: drop.need > 0, "could run dry before another tour can come"),
        (lambda drop: drop.owed > 0, "must get what was promised"),
        (lambda drop: drop.unit_value > here.unit_value, "would cost more to come back to"),
        (lambda drop: drop.level.mean < drop.due_level, "would otherwise be due again at once"),
        (lambda drop: drop.by_tickets, "should be filled, as only a fill shows the level"),
        (lambda drop: True, "would otherwise be left too low"),
    ]
    judged = takers[:1] if lost.max() > 0 else later
    applies, why = next((applies, why) for applies, why in reasons if any(map(applies, judged)))
    return _names([drop for drop in (takers if lost.max() > 0 else later) if applies(drop)]), why
