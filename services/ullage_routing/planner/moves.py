"""The moves by name, how often each is tried, and which function makes it."""

from enum import IntEnum, auto

from ullage.base.compiled import inner
from ullage_routing.planner import shift_moves, stop_moves
from ullage_routing.planner.choices import any_shift, any_stop
from ullage_routing.planner.memory import NONE, SHIFT_STOPS, Search


class Move(IntEnum):
    ADD_DROP = auto()
    OPEN_SHIFT = auto()
    ADD_TRIP = auto()
    SLIDE_SHIFT = auto()
    MOVE_SHIFT = auto()
    SWAP_SHIFTS = auto()
    JOIN_SHIFTS = auto()
    ADD_NEIGHBOUR = auto()
    REMOVE_STOPS = auto()
    REPLACE_DROP = auto()
    MOVE_DROP = auto()
    REORDER = auto()
    SWAP_DROPS = auto()
    SWAP_RUNS = auto()
    SWAP_TRIPS = auto()
    MOVE_LOAD = auto()
    CHANGE_PAUSE = auto()
    SCATTER = auto()
    SPLIT_SHIFT = auto()
    MEET_DEADLINE = auto()


ODDS = {
    Move.ADD_DROP: 8,
    Move.OPEN_SHIFT: 4,
    Move.ADD_TRIP: 3,
    Move.SLIDE_SHIFT: 5,
    Move.MOVE_SHIFT: 4,
    Move.SWAP_SHIFTS: 2,
    Move.JOIN_SHIFTS: 1,
    Move.ADD_NEIGHBOUR: 12,
    Move.REMOVE_STOPS: 6,
    Move.REPLACE_DROP: 8,
    Move.MOVE_DROP: 10,
    Move.REORDER: 8,
    Move.SWAP_DROPS: 6,
    Move.SWAP_RUNS: 8,
    Move.SWAP_TRIPS: 4,
    Move.MOVE_LOAD: 4,
    Move.CHANGE_PAUSE: 1,
    Move.SCATTER: 2,
    Move.SPLIT_SHIFT: 3,
    Move.MEET_DEADLINE: 3,
}
"""How often each move is tried, relative to the others."""
_ON_A_SHIFT = (Move.SLIDE_SHIFT.value, Move.MOVE_SHIFT.value, Move.SWAP_SHIFTS.value, Move.JOIN_SHIFTS.value)


@inner
def _change_shift(s: Search, move: int, shift: int) -> bool:
    if move == Move.SLIDE_SHIFT:
        return shift_moves.slide_shift(s, shift)
    if move == Move.MOVE_SHIFT:
        return shift_moves.move_shift(s, shift)
    if move == Move.SWAP_SHIFTS:
        return shift_moves.swap_shifts(s, shift)
    if move == Move.JOIN_SHIFTS:
        return shift_moves.join_shifts(s, shift)
    return False


@inner
def _change_stop(s: Search, move: int, stop: int) -> bool:
    if move == Move.ADD_NEIGHBOUR:
        return stop_moves.add_neighbour(s, stop)
    if move == Move.REMOVE_STOPS:
        return stop_moves.remove_stops(s, stop)
    if move == Move.REPLACE_DROP:
        return stop_moves.replace_drop(s, stop)
    if move == Move.MOVE_DROP:
        return stop_moves.move_drop(s, stop)
    if move == Move.REORDER:
        return stop_moves.reorder(s, stop)
    if move == Move.SWAP_DROPS:
        return stop_moves.swap_drops(s, stop)
    if move == Move.SWAP_RUNS:
        return stop_moves.swap_runs(s, stop)
    if move == Move.SWAP_TRIPS:
        return stop_moves.swap_trips(s, stop)
    if move == Move.MOVE_LOAD:
        return stop_moves.move_load(s, stop)
    if move == Move.CHANGE_PAUSE:
        return stop_moves.change_pause(s, stop)
    if move == Move.SCATTER:
        return stop_moves.scatter(s, stop)
    if move == Move.SPLIT_SHIFT:
        return shift_moves.split_shift(s, stop)
    return False


@inner
def propose(s: Search, move: int) -> bool:
    """Edit the plan by a move, at a random shift or stop if it needs one. False if it finds nothing to do."""
    if s.plan.free_stop_count < SHIFT_STOPS or s.plan.free_shift_count == 0:
        move = Move.REMOVE_STOPS.value
    if move == Move.ADD_DROP:
        return stop_moves.add_drop(s)
    if move == Move.OPEN_SHIFT:
        return shift_moves.open_shift(s)
    if move == Move.ADD_TRIP:
        return shift_moves.add_trip(s)
    if move == Move.MEET_DEADLINE:
        return shift_moves.meet_deadline(s)
    if move in _ON_A_SHIFT:
        shift = any_shift(s)
        return shift != NONE and _change_shift(s, move, shift)
    stop = any_stop(s)
    for _ in range(s.control.focus):
        other = any_stop(s)
        if NONE not in (stop, other) and s.plan.stop[other].arrival < s.plan.stop[stop].arrival:
            stop = other
    return stop != NONE and _change_stop(s, move, stop)
