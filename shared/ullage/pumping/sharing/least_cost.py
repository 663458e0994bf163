"""The dynamic programs on a live trip.

Three costs differ from the paper's. Product that comes home stays on board for the next tour, so it costs nothing.
Leaving a tank low costs more than the room left in it, or the cheapest tank to come back to would be let run dry. And
an empty truck saves the rest of the trip.
"""

from dataclasses import dataclass

import numpy as np

from ullage.models.allocation import Problem, Rule, Stop, solve
from ullage.models.allocation.grid import steps_down
from ullage.models.allocation.levels import Floats, Level
from ullage.models.allocation.problem import rising_below
from ullage.pumping.sharing.advice import Advice
from ullage.pumping.trip import Drop, Trip

_STEPS = 200
_DOUBT = 0.01
_PROMISE_WEIGHT = 5.0
"""A promised unit is worth this many of the dearest ordinary one."""
_NAMED = 3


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
    promise = _PROMISE_WEIGHT * max(drop.unit_value for drop in trip.drops)
    stops = [_stop(here, _Doubted(here.level.law()), 0.0), *(_stop(drop, drop.level.law(), promise) for drop in later)]
    solution = solve(Problem(vehicle_capacity=trip.load, load=trip.load, trip_cost=0, stops=stops), rule, steps=_STEPS)
    stage, limits = solution.stages[0], solution.limits[0]
    limit = int((stage.search()[1] if limits is None else limits)[solution.start])
    if limit >= min(solution.start, steps_down(stage.stop.capacity, solution.step)):
        return Advice(trip.load, _why_fill(trip))
    return Advice(limit * solution.step, _why_keep(trip, limit * solution.step))


def _stop(drop: Drop, level: Level, promise_cost: float) -> Stop:
    """An order for a set quantity hides the part of the tank above what that would fill."""
    tank = drop.tank
    capacity = min(tank.full, max(0.0, drop.level.mean) + drop.at_most)
    runs_dry = rising_below(drop.safe_level, tank.run_out_cost * (drop.safe_level > 0))
    comes_due = rising_below(drop.due_level, (tank.run_out_cost + drop.visit_cost) * (drop.due_level > 0), 2)
    return Stop(
        tank=tank.id,
        capacity=capacity,
        refill_level=capacity - drop.usual_drop,
        visit_cost=drop.visit_cost,
        level=level,
        leaving_cost=lambda levels: runs_dry(levels) + comes_due(levels),
        at_least=drop.at_least,
        always_fill=drop.always_fill,
        broken_promise_cost=promise_cost if drop.at_least or drop.always_fill else 0.0,
        min_drop=tank.min_drop,
        skip_saving=drop.skip_saving,
    )


def _names(drops: list[Drop]) -> str:
    names = [drop.tank.id for drop in drops]
    if len(names) > _NAMED:
        names[_NAMED - 1 :] = [f"{len(names) - _NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _why_fill(trip: Trip) -> str:
    if sum(drop.room for drop in trip.drops) <= trip.load:
        return "The load should cover the later stops too."
    return "The load may not cover every stop, but it costs less to leave a later tank short than this one."


def _why_keep(trip: Trip, limit: float) -> str:
    here, *later = trip.drops
    dearer = [drop for drop in later if drop.unit_value > here.unit_value]
    reasons = [
        ([drop for drop in later if drop.need > 0], "could run dry before another tour can come"),
        ([drop for drop in later if drop.owed > 0], "must get what was promised"),
        (dearer, "would cost more to come back to"),
        ([drop for drop in later if drop.level.mean < drop.due_level], "would otherwise be due again at once"),
    ]
    drops, why = next(((drops, why) for drops, why in reasons if drops), (later, "would otherwise be left too low"))
    enough = "The tank should be full before that. " if limit >= here.room + 2 * here.level.sd else ""
    return f"{enough}Later on, {_names(drops)} {why}."
