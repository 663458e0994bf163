"""Runs the annealing: the warm start, the cooling, the prices of a unit and of shortfall, and the best plan so far."""

import math
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ullage.base.checked import as_numpy, view
from ullage_routing.planner.annealing import anneal
from ullage_routing.planner.memory import CRUMB, NONE, SHIFT_STOPS, Search, allocate
from ullage_routing.planner.moves import ODDS, Move
from ullage_routing.planner.packing import pack, unpack
from ullage_routing.planner.problem import Problem, Shift, Solution

_QUENCH_FROM = 0.97
"""From this share of the effort on, hardly any move for the worse is kept."""
_LAST_HEAT = 0.015
_LEAST_BATCH = 2000
_FIRST_WEIGHT = 0.03
"""The share of its cost that shortfall has at first. Cheap shortfall lets drops pass each other's deadlines."""
_FULL_WEIGHT_FROM = 0.9
_PATIENCE = 50
"""After this many batches with no feasible plan, no hard limit gets cheaper: among many tanks, one always would."""
_MEETINGS = (0.6, 0.7, 0.8, 0.9, 1.0)
"""At these shares of the effort, searches on several cores go on from the one that has found the best plan."""
_MOST_CORES = 8
_MOST_TANKS_FOR_CORES = 1000
"""Each core needs a copy of the problem, and two searches of a larger one end almost level."""

Progress = Callable[[float], None] | None


@dataclass(frozen=True, kw_only=True)
class Effort:
    """The search ends at whichever bound comes first. With `moves` alone, a seed always gives the same plan."""

    moves: float = math.inf
    seconds: float = math.inf
    clock: Callable[[], float] = time.monotonic
    heat: float = 0.3
    """The first temperature, as a share of the mean cost of a drop. A cooler search stays closer to its start."""
    focus: int = 0
    """A move draws this many more stops, and works on the earliest. Later days will be planned again."""
    cores: int = 1
    """How many searches run side by side. Each gets all the `moves` and `seconds`."""


class _Snapshot(NamedTuple):
    rank: tuple[float, ...]
    shifts: NDArray[Any]
    stops: NDArray[Any]
    due: NDArray[Any]
    cost: float
    delivered: float


def _set_odds(s: Search) -> None:
    """Fill the table that moves are drawn from."""
    odds = ODDS if s.problem.deadline_count else ODDS | {Move.MEET_DEADLINE: 0}
    table, running = as_numpy(s.control.odds), np.cumsum(list(odds.values()))
    table[:] = np.array(list(odds))[np.searchsorted(running / running[-1], (np.arange(len(table)) + 0.5) / len(table))]


class _Run:
    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem = problem
        self._memory = pack(problem)
        self._s = s = view(Search, self._memory)
        state = int(np.random.default_rng(seed).integers(1 << 62))
        s.control.random_high, s.control.random_low = divmod(state, 1 << 32)
        _set_odds(s)
        tanks = slice(s.problem.sources + 1, s.problem.sites)
        self._tanks, self._sites = as_numpy(s.plan.tank)[tanks], as_numpy(s.problem.site)[tanks]
        self._stated = self._sites.copy()
        self._weights: NDArray[Any] = np.ones(len(problem.tanks))
        self._best: _Snapshot | None = None
        self._ratio = math.inf
        self._batches_short = 0
        self.moves, self._seconds, self._done = 0, 0.0, 0.0
        anneal(self._memory, 0)

    @property
    def rank(self) -> tuple[float, ...]:
        assert self._best is not None
        return self._best.rank

    def cool(self, effort: Effort, until: float, set_up_seconds: float, progress: Progress) -> None:
        """Search until that share of the effort is spent."""
        began, batch = effort.clock() - self._seconds, max(_LEAST_BATCH, 4 * len(self._problem.tanks))
        self._s.control.focus = effort.focus
        while (done := self._done) < until:
            self.reprice(done)
            heat = effort.heat * (_LAST_HEAT / effort.heat) ** done if done < _QUENCH_FROM else _LAST_HEAT / 10
            self.advance(batch, heat)
            self.moves, self._seconds = self.moves + batch, effort.clock() - began
            self._done = max(self.moves / effort.moves, (set_up_seconds + self._seconds) / effort.seconds)
            if progress:
                progress(min(self._done, 1.0))

    def follow(self, leader: "_Run") -> None:
        """Go on from another search's plan and prices, with this one's own random numbers."""
        self._memory["plan"] = leader._memory["plan"]
        self._s.undo.stamp = leader._s.undo.stamp
        self._sites[:] = leader._sites
        self._weights, self._best, self._ratio = leader._weights, leader._best, leader._ratio
        self._batches_short = leader._batches_short

    def adopt(self, shift: Shift) -> None:
        """Take over a shift of an earlier plan, less the stops that no longer fit."""
        s, given = self._s, self._s.control.given
        if shift.truck not in self._problem.drivers[shift.driver].cost_per_minute:
            return
        sites = [stop.site + 1 + (0 if stop.loads else s.problem.sources) for stop in shift.stops[:SHIFT_STOPS]]
        sites = [site for site in sites if s.problem.access[site * s.problem.trucks + shift.truck]]
        without_one = [sites[:index] + sites[index + 1 :] for index in reversed(range(len(sites)))]
        for draft in (sites, *without_one, *(sites[:end] for end in range(len(sites) - 2, 0, -1))):
            if draft and s.plan.free_stop_count > SHIFT_STOPS and s.plan.free_shift_count:
                given.driver, given.truck, given.start, given.count = shift.driver, shift.truck, shift.start, len(draft)
                as_numpy(given.sites)[: len(draft)] = draft
                if anneal(self._memory, 1):
                    break
        given.count = 0

    def advance(self, moves: int, heat: float) -> None:
        s = self._s
        shifts = as_numpy(s.plan.shift)[s.problem.trucks + s.problem.drivers : s.plan.shift_top]
        stops = as_numpy(s.plan.stop)[s.problem.trucks : s.plan.stop_top]
        drops = np.count_nonzero((stops["shift"] != NONE) & (stops["site"] > s.problem.sources))
        s.control.temperature = heat * abs(shifts["cost"].sum()) / max(drops, 1)
        anneal(self._memory, moves)
        self._review()

    def _failing(self) -> NDArray[Any]:
        """By tank, whether it falls short or is late."""
        return np.asarray((self._tanks["due"] != NONE) | self._tanks["late"])

    def _review(self) -> None:
        s, tanks = self._s, self._tanks
        shifts, short = as_numpy(s.plan.shift)[: s.plan.shift_top], self._failing()
        cost, delivered = float(shifts["cost"].sum()), float(tanks["delivered"].sum())
        ratio = cost / delivered if delivered > CRUMB else math.inf
        stock = self._sites["value"] * tanks["delivered"]
        shortfall = (tanks["score"] + stock) / self._weights
        rank = (float(short.sum()), ratio) if self._problem.per_unit else (cost + float((shortfall - stock).sum()),)
        if self._best is None or rank < self._best.rank:
            stops = as_numpy(s.plan.stop)[: s.plan.stop_top]
            self._best = _Snapshot(rank, shifts.copy(), stops.copy(), tanks["due"].copy(), cost, delivered)
        self._ratio = ratio

    def reprice(self, done: float) -> None:
        """A tank's shortfall gets dearer while it lasts, and cheaper while there is none.

        A soft limit ends at its stated cost, and a hard one rises until it holds. A ratio is least where
        cost - ratio × delivered is (Dinkelbach's method), so the best ratio yet is the value of a unit.
        """
        short = self._failing()
        if not self._problem.per_unit:
            least = _FIRST_WEIGHT ** (1 - min(1.0, done / _FULL_WEIGHT_FROM) ** 2)
            # A deadline has its full price from the start: it is hard to fit into a day that has filled up.
            floor = np.where(self._stated["deadline"] < math.inf, 1.0, least)
            self._weigh(np.clip(self._weights * np.where(short, 1.25, 0.93) * (done > 0), floor, 1.0))
            return
        self._batches_short = self._batches_short + 1 if short.any() else 0
        easing = 0.99 if self._batches_short < _PATIENCE and done < _QUENCH_FROM else 1.0
        self._weigh(np.clip(self._weights * np.where(short, 1.1, easing), 0.1, 1e4))
        feasible = self._best.rank[1] if self._best and not self._best.rank[0] else math.inf
        if (ratio := min(self._ratio, feasible)) < math.inf:
            self._sites["value"] = ratio

    def _weigh(self, weights: NDArray[Any]) -> None:
        self._weights = weights
        for price in ("short_cost", "depth_cost", "late_cost"):
            self._sites[price] = self._stated[price] * weights

    def solution(self, moves: int) -> Solution:
        best, problem = self._best, self._problem
        assert best is not None
        short = {int(tank): float(best.due[tank] * problem.step_minutes) for tank in np.flatnonzero(best.due != NONE)}
        return Solution(unpack(best.shifts, best.stops, problem), best.cost, best.delivered, short, moves)


def usable_cores() -> int:
    """For a search that is bounded by time. Live plans run at a low priority, so they take only what is spare."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(_MOST_CORES, cores or 1)


def compile_search() -> None:
    """Compile now, or load what was compiled before, so that a timed search does not pay for it."""
    anneal(allocate(), 0)


def solve(
    problem: Problem,
    effort: Effort,
    *,
    seed: int = 0,
    start: Sequence[Shift] = (),
    progress: Progress = None,
) -> Solution:
    """The best plan found, no worse than what fits of `start`. It may break only safety levels and deadlines."""
    if not problem.tanks or not any(driver.duties and driver.cost_per_minute for driver in problem.drivers):
        needs = {index: tank.need > CRUMB for index, tank in enumerate(problem.tanks)}
        short = {index: float(need.argmax() * problem.step_minutes) for index, need in needs.items() if need.any()}
        return Solution([], 0.0, 0.0, short, 0)
    compile_search()
    began = effort.clock()
    cores = effort.cores if len(problem.tanks) <= _MOST_TANKS_FOR_CORES else 1
    first, *others = runs = [_Run(problem, seed + (core << 32)) for core in range(cores)]
    for shift in start:
        first.adopt(shift)
    first.advance(0, 0.0)
    for run in others:
        run.follow(first)
    set_up_seconds, leader = effort.clock() - began, first
    with ThreadPoolExecutor(cores) as pool:
        for until in _MEETINGS if effort.moves else ():
            cooling = [pool.submit(run.cool, effort, until, set_up_seconds, None) for run in others]
            first.cool(effort, until, set_up_seconds, progress)
            for job in cooling:
                job.result()
            leader = min(runs, key=lambda run: run.rank)
            for run in runs:
                if run.rank > leader.rank:
                    run.follow(leader)
    return leader.solution(sum(run.moves for run in runs))
