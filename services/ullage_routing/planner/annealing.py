"""The compiled loop: make a move, judge it, and keep or undo it."""

import math

from ullage.base.compiled import compiled, inner
from ullage.base.records import Array
from ullage_routing.planner.edits import assign, begin, insert, keep, new_shift, new_stop, undo
from ullage_routing.planner.flow import mark_undersupplied, settle, trace_loads
from ullage_routing.planner.lookup import below, uniform
from ullage_routing.planner.memory import NONE, Search
from ullage_routing.planner.moves import propose
from ullage_routing.planner.stock import order_drops, score
from ullage_routing.planner.timing import schedule_edits


@inner
def _propose_given(s: Search) -> bool:
    """Add the given shift of an earlier plan."""
    given, shift = s.control.given, new_shift(s, 0)
    for position in range(given.count):
        insert(s, shift, position, new_stop(s, given.sites[position]))
    assign(s, shift, given.driver, given.truck, given.start)
    return True


@inner
def _judge(s: Search, allowed: float) -> float:
    """By how much the edits worsen the plan. Infinity if they break a rule, or plainly cost more than `allowed`."""
    plan = s.plan
    if not schedule_edits(s):
        return math.inf
    change = 0.0
    for index in range(s.undo.shift_count):
        shift = plan.shift[s.undo.shift_ids[index]]
        change += shift.cost - s.undo.shifts[index].cost
        if shift.count:
            trace_loads(s, s.undo.shift_ids[index])
    for index in range(s.scratch.load_count):
        if plan.stop[s.scratch.loads[index]].shift != NONE:
            mark_undersupplied(s, s.scratch.loads[index])
    at_best = change
    for index in range(s.undo.tank_count):
        site = s.undo.tank_ids[index]
        if not order_drops(s, site):
            return math.inf
        plan.tank[site].ideal = score(s, site, True)
        at_best += plan.tank[site].ideal - plan.tank[site].score
    if at_best > allowed or not settle(s):
        return math.inf
    for index in range(s.undo.tank_count):
        site = s.undo.tank_ids[index]
        plan.tank[site].score = score(s, site, False)
        change += plan.tank[site].score - s.undo.tanks[index].score
    return change


@inner
def _rescore(s: Search) -> None:
    """Take in new values and shortfall costs, and list the tanks that fall short."""
    s.scratch.short_count = 0
    for site in range(s.problem.sources + 1, s.problem.sites):
        s.plan.tank[site].ideal = score(s, site, True)
        s.plan.tank[site].score = score(s, site, False)
        if s.plan.tank[site].due != NONE:
            s.scratch.short[s.scratch.short_count] = site
            s.scratch.short_count += 1


@compiled
def anneal(memory: Array[Search], moves: int) -> int:
    """Try some moves at the set temperature, or the given shift. Returns how many were kept."""
    s = memory[0]
    given = s.control.given.count > 0
    if not given:
        _rescore(s)
    kept = 0
    for _ in range(moves):
        begin(s)
        allowed = 1e300 if given else -s.control.temperature * math.log(1.0 - uniform(s))
        proposed = _propose_given(s) if given else propose(s, s.control.odds[below(s, len(s.control.odds))])
        if proposed and _judge(s, allowed) <= allowed:
            keep(s)
            kept += 1
        else:
            undo(s)
    return kept
