"""Why a tour goes, and why a tank waits, in a dispatcher's words."""

from collections.abc import Sequence

from ullage.base.clock import DAY
from ullage.network.model import Tank
from ullage.tours.model import Tour
from ullage_routing.planner.problem import Solution, Stop
from ullage_routing.policies.look_ahead.model import Model
from ullage_routing.situation import Situation

_NAMED = 3
_SOON_SECONDS = 2 * DAY
"""A tank that reaches its safety level within this of the next plan is a reason for a tour."""


def _names(tanks: Sequence[Tank]) -> str:
    names = list(dict.fromkeys(tank.label for tank in tanks))
    shown = [*names[: _NAMED - 1], f"{len(names) - _NAMED + 1} more"] if len(names) > _NAMED else names
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def tour_reason(situation: Situation, model: Model, trip: Sequence[Stop]) -> str:
    demands = list({stop.site: model.demands[stop.site] for stop in trip if not stop.loads}.values())
    soon = model.horizon.step(situation.until + _SOON_SECONDS)
    ordered = [demand.tank for demand in demands if demand.order]
    due = [demand.tank for demand in demands if not demand.order and (demand.need[: soon + 1] > 0).any()]
    early = [demand.tank for demand in demands if demand.tank not in (*ordered, *due)]
    parts = [
        ordered and f"Ordered: {_names(ordered)}.",
        due and f"Close to the safety level: {_names(due)}.",
        early and f"Cheaper to serve now than later: {_names(early)}.",
    ]
    return " ".join(part for part in parts if part)


def why_not(situation: Situation, model: Model, solution: Solution, tours: Sequence[Tour]) -> dict[str, str]:
    """For the tanks whose drop is planned for later, and in time. The service finds what hinders the others."""
    served = {name for tour in tours for name in tour.promised}
    first: dict[int, float] = {}
    for shift in solution.shifts:
        for stop in shift.stops:
            if not stop.loads:
                first[stop.site] = min(stop.arrival, first.get(stop.site, stop.arrival))
    reasons = {}
    for index, arrival in first.items():
        name, time = model.demands[index].tank.id, model.horizon.time(arrival)
        if name not in served and time >= situation.until and solution.short.get(index, arrival) >= arrival:
            reasons[name] = f"it is planned for {situation.local(time)}, which is in time and costs less"
    return reasons


def notes(situation: Situation, model: Model, solution: Solution) -> list[str]:
    """Warnings of work that the fleet has no time for: after the horizon, and within it."""
    said, soon = [], model.horizon.minutes(situation.until)
    if model.backlog.hours >= 1:
        said.append(
            f"Until {situation.local(model.backlog.until)}, usage is expected to need {model.backlog.hours:,.0f} more "
            "hours than the drivers have, so this plan fills tanks early."
        )
    if late := sorted((when, index) for index, when in solution.short.items() if when > soon):
        when, tanks = situation.local(model.horizon.time(late[0][0])), [model.demands[index].tank for _, index in late]
        said.append(f"From {when} on, the plan lets {_names(tanks)} fall under the safety level.")
    return said
