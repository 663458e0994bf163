"""Chooses days, quantities and routes together over a horizon, and commits what leaves before the next plan."""

import time

from ullage.network.model import PolicyOptions
from ullage_routing.planner.search import Effort, compile_search, solve, usable_cores
from ullage_routing.policies.look_ahead.later import MOST_STOPS, later_tours
from ullage_routing.policies.look_ahead.model import build_model
from ullage_routing.policies.look_ahead.options import Options
from ullage_routing.policies.look_ahead.reasons import notes, why_not
from ullage_routing.policies.look_ahead.recall import recall, remember, search_effort_share, warm_start
from ullage_routing.policies.look_ahead.tours import Commitments
from ullage_routing.policy import Plan, Policy, read_options
from ullage_routing.situation import Situation

_COLD_START_EFFORT = 3
_WARM_HEAT = 0.2
_FOCUS = 2
_ENOUGH_MOVES_PER_TANK = 50_000
"""A live search of a few tanks has nothing more to find after this many, and answers early."""
_SEARCH_SHARE = 0.9
"""Of a live plan's seconds. The rest is for checking its tours."""


class LookAhead:
    def __init__(self, options: Options) -> None:
        self._options = options

    def plan(self, situation: Situation) -> Plan:
        compile_search()
        began, last = time.monotonic(), recall(situation.memory)
        model = build_model(situation, self._options, last.cost_level, last.hours_per_unit)
        start = warm_start(last, model)
        share = search_effort_share(last, model) if start else _COLD_START_EFFORT
        effort = self._effort(situation, len(model.demands), time.monotonic() - began, share)
        solution = solve(model.problem, effort, seed=situation.seed, start=start)
        committed = Commitments(situation, model, solution)
        for shift in solution.shifts:
            committed.add(shift)
        waiting = why_not(situation, model, solution, committed.tours)
        memory = remember(last, model, solution)
        later, left_off = later_tours(model, solution)
        said = notes(situation, model, solution)
        if left_off:
            said.append(
                f"The last {left_off:,} of the foreseen tours are not listed: the limit is {MOST_STOPS:,} stops."
            )
        return Plan(committed.tours, waiting, said, memory, in_time=waiting.keys(), later=later)

    def _effort(self, situation: Situation, tanks: int, spent_seconds: float, share: float) -> Effort:
        enough = _ENOUGH_MOVES_PER_TANK * max(tanks, 1)
        if situation.seconds is not None:
            seconds = max(0.01, _SEARCH_SHARE * situation.seconds - spent_seconds)
            return Effort(moves=enough, seconds=seconds, focus=_FOCUS, cores=self._options.cores or usable_cores())
        moves = min(enough / 5, self._options.moves * max(1.0, tanks / 1000))
        return Effort(moves=moves * share, heat=_WARM_HEAT, focus=_FOCUS)


def build(options: PolicyOptions) -> Policy:
    return LookAhead(read_options(options, Options, "look-ahead"))
