"""The compiled loop: make a move, judge it, and keep or undo it."""

import math
from typing import Any

from ullage.base.compiled import compiled
from ullage_routing.planner import shift_moves, stop_moves
from ullage_routing.planner.choices import any_shift, any_stop
from ullage_routing.planner.edits import assign, begin, insert, keep, new_shift, new_stop, undo
from ullage_routing.planner.flow import settle, trace_loads, wake_tanks
from ullage_routing.planner.inner import inner
from ullage_routing.planner.lookup import below, uniform
from ullage_routing.planner.memory import NONE, SHIFT_STOPS, Search
from ullage_routing.planner.stock import order_drops, score
from ullage_routing.planner.timing import schedule_edits

ODDS = {
    "add_drop": 8,
    "open_shift": 4,
    "add_trip": 3,
    "slide_shift": 5,
    "move_shift": 4,
    "swap_shifts": 2,
    "join_shifts": 1,
    "add_neighbour": 12,
    "remove_stops": 6,
    "replace_drop": 8,
    "move_drop": 10,
    "reorder": 8,
    "swap_drops": 6,
    "swap_runs": 8,
    "swap_trips": 4,
    "move_load": 4,
    "change_pause": 1,
    "scatter": 2,
    "split_shift": 3,
    "meet_deadline": 3,
}
"""How often each move is tried, in the order of `_propose`."""
_REMOVE_STOPS = list(ODDS).index("remove_stops")


@inner
def _propose(s: Search, move: int) -> bool:
    if s.free_stop_count < SHIFT_STOPS or s.free_shift_count == 0:
        move = _REMOVE_STOPS
    if move == 0:
        return stop_moves.add_drop(s)
    if move == 1:
        return shift_moves.open_shift(s)
    if move == 2:
        return shift_moves.add_trip(s)
    if move == 19:
        return shift_moves.meet_deadline(s)
    chosen = any_shift(s) if move < 7 else any_stop(s)
    if chosen == NONE:
        return False
    if move == 3:
        return shift_moves.slide_shift(s, chosen)
    if move == 4:
        return shift_moves.move_shift(s, chosen)
    if move == 5:
        return shift_moves.swap_shifts(s, chosen)
    if move == 6:
        return shift_moves.join_shifts(s, chosen)
    if move == 7:
        return stop_moves.add_neighbour(s, chosen)
    if move == 8:
        return stop_moves.remove_stops(s, chosen)
    if move == 9:
        return stop_moves.replace_drop(s, chosen)
    if move == 10:
        return stop_moves.move_drop(s, chosen)
    if move == 11:
        return stop_moves.reorder(s, chosen)
    if move == 12:
        return stop_moves.swap_drops(s, chosen)
    if move == 13:
        return stop_moves.swap_runs(s, chosen)
    if move == 14:
        return stop_moves.swap_trips(s, chosen)
    if move == 15:
        return stop_moves.move_load(s, chosen)
    if move == 16:
        return stop_moves.change_pause(s, chosen)
    if move == 17:
        return stop_moves.scatter(s, chosen)
    return shift_moves.split_shift(s, chosen)


@inner
def _propose_given(s: Search) -> bool:
    """A shift of an earlier plan: `held` has its driver, its truck and then its `given` sites; `start` its start."""
    shift = new_shift(s)
    for position in range(s.given):
        insert(s, shift, position, new_stop(s, s.held[2 + position]))
    assign(s, shift, s.held[0], s.held[1], s.start)
    return True


@inner
def _judge(s: Search, allowed: float) -> float:
    """By how much the edits worsen the plan. Infinity if they break a rule, or plainly cost more than `allowed`."""
    if not schedule_edits(s):
        return math.inf
    change = 0.0
    for index in range(s.saved_shift_count):
        shift = s.shift[s.saved_shift_ids[index]]
        change += shift.cost - s.saved_shifts[index].cost
        if shift.count:
            trace_loads(s, s.saved_shift_ids[index])
    for index in range(s.load_count):
        if s.stop[s.loads[index]].shift != NONE:
            wake_tanks(s, s.loads[index])
    at_best = change
    for index in range(s.saved_tank_count):
        site = s.saved_tank_ids[index]
        if not order_drops(s, site):
            return math.inf
        s.tank[site].ideal = score(s, site, True)
        at_best += s.tank[site].ideal - s.tank[site].score
    if at_best > allowed or not settle(s):
        return math.inf
    for index in range(s.saved_tank_count):
        site = s.saved_tank_ids[index]
        s.tank[site].score = score(s, site, False)
        change += s.tank[site].score - s.saved_tanks[index].score
    return change


@inner
def _rescore(s: Search) -> None:
    """Take in new values and shortfall costs, and list the tanks that fall short."""
    s.short_count = 0
    for site in range(s.sources + 1, s.sites):
        s.tank[site].ideal = score(s, site, True)
        s.tank[site].score = score(s, site, False)
        if s.tank[site].due != NONE:
            s.short[s.short_count] = site
            s.short_count += 1


@compiled
def anneal(memory: Any, moves: int) -> int:
    """Try some moves at the set temperature, or the `given` shift. Returns how many were kept."""
    s = memory[0]
    if not s.given:
        _rescore(s)
    kept = 0
    for _ in range(moves):
        begin(s)
        allowed = 1e300 if s.given else -s.temperature * math.log(1.0 - uniform(s))
        proposed = _propose_given(s) if s.given else _propose(s, s.odds[below(s, len(s.odds))])
        if proposed and _judge(s, allowed) <= allowed:
            keep(s)
            kept += 1
        else:
            undo(s)
    return kept
