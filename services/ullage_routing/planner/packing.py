"""Writes a problem into the search's memory, and reads a plan out of it."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ullage.errors import InputError
from ullage_routing.planner import memory as m
from ullage_routing.planner.problem import Problem, Shift, Site, Stop, Tank

_ROWS_AT_ONCE = 512


def _check_size(problem: Problem) -> None:
    sites = 1 + len(problem.sources) + len(problem.tanks)
    windows = sum(len(site.windows) + 1 for site in (*problem.sources, *problem.tanks))
    for what, count, most in (
        ("sites", max(sites, len(problem.km)), m.MOST_SITES),
        ("trucks", len(problem.trucks), m.MOST_TRUCKS),
        ("drivers", len(problem.drivers), m.MOST_DRIVERS),
        ("pairs of driver and truck", sum(len(d.cost_per_minute) for d in problem.drivers), m.MOST_CREWS),
        ("time windows", 1 + windows + sum(len(driver.duties) for driver in problem.drivers), m.MOST_WINDOWS),
        ("sites times time steps", sites * problem.steps, m.MOST_TANK_STEPS),
    ):
        if count > most:
            raise InputError(f"the planner takes up to {most:,} {what}, not {count:,}")


class _Windows:
    """Fills the one table of windows. Each owner's are in order, and none lies within another."""

    def __init__(self) -> None:
        self.rows: list[tuple[float, float, float]] = []

    def add(self, windows: Iterable[Sequence[float]]) -> tuple[int, int]:
        first = len(self.rows)
        for opens, closes, *driving in sorted(windows, key=lambda window: (window[0], -window[1])):
            if len(self.rows) == first or closes > self.rows[-1][1]:
                self.rows.append((max(opens, 0.0), min(closes, m.NO_ROAD), min([*driving, m.NO_ROAD / 2])))
        return first, len(self.rows)


def _pack_sites(s: m.Search, problem: Problem, windows: _Windows) -> None:
    sites = [Site(point=0, trucks=()), *problem.sources, *problem.tanks]
    access = s.access[: s.sites * s.trucks].reshape(s.sites, s.trucks)
    rows: list[tuple[float, ...]] = []
    for index, site in enumerate(sites):
        access[index, list(site.trucks)] = 1
        # A site that never opens gets a window that no stop fits.
        where = (site.point, *windows.add(site.windows or [(0.0, -1.0)]))
        if isinstance(site, Tank):
            largest = max(site.min_drop, min(site.max_drop, site.room[-1]))
            amounts = (site.stop_minutes, site.min_drop, largest, site.value, site.short_cost, site.depth_cost)
            deadline = site.deadline if site.late_cost and site.deadline <= s.horizon else math.inf
            if deadline < math.inf:
                s.with_deadline[s.deadline_count] = index
                s.deadline_count += 1
            limits = (site.holds if site.room[-1] > site.holds else math.inf, deadline, site.late_cost)
            last = (site.last_truck, site.last_after)
            rows.append((*amounts, *limits, *where, site.allows_layover, *last, site.one_truck))
        else:
            rows.append(
                (site.stop_minutes, 0.0, 0.0, 0.0, 0.0, 0.0, math.inf, math.inf, 0.0, *where, 0, m.NONE, m.NONE, 0)
            )
    s.site[: s.sites] = rows
    level = s.level[: s.sites * s.steps].reshape(s.sites, s.steps)[s.sources + 1 :]
    need = np.maximum.accumulate(np.maximum([tank.need for tank in problem.tanks], 0.0), axis=1)
    level["need"], level["need_so_far"] = need, need.cumsum(axis=1)
    level["room"] = np.minimum.accumulate([tank.room[::-1] for tank in problem.tanks], axis=1)[:, ::-1]
    s.tank["first"][: s.sites] = s.tank["due"][: s.sites] = m.NONE


def _pack_roads(s: m.Search, problem: Problem) -> None:
    leg = s.leg[: s.points**2].reshape(s.points, s.points)
    for first in range(0, s.points, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        road = np.isfinite(problem.km[rows] + problem.minutes[rows])
        leg["km"][rows] = np.where(road, problem.km[rows], m.NO_ROAD)
        leg["minutes"][rows] = np.where(road, problem.minutes[rows], m.NO_ROAD)
    points = s.site["point"][: s.sites]
    s.neighbours = max(1, min(m.NEIGHBOURS, len(problem.tanks) - 1))
    near = s.near[: s.sites * m.NEIGHBOURS].reshape(s.sites, m.NEIGHBOURS)
    for first in range(0, s.sites, _ROWS_AT_ONCE):
        sites = np.arange(first, min(s.sites, first + _ROWS_AT_ONCE))
        minutes = leg["minutes"][points[sites]][:, points]
        minutes[np.arange(len(sites)), sites] = 2 * m.NO_ROAD
        # Whole numbers that end in the site's index have no ties, so every machine sorts them alike.
        keys = (minutes[:, s.sources + 1 :] * 64).astype(np.int64) * s.sites + np.arange(s.sources + 1, s.sites)
        keys.partition(s.neighbours - 1, axis=1)
        near[sites, : s.neighbours] = np.sort(keys[:, : s.neighbours], axis=1) % s.sites


def _pack_fleet(s: m.Search, problem: Problem, windows: _Windows) -> None:
    s.truck[: s.trucks] = [
        (truck.capacity, truck.cost_per_km, truck.pump_minutes_per_unit, max(0.0, truck.free[0]), truck.free[1])
        for truck in problem.trucks
    ]
    for index, driver in enumerate(problem.drivers):
        s.driver[index] = (
            driver.rest_minutes,
            driver.layover_minutes,
            driver.layover_cost,
            *windows.add(driver.duties),
        )
        for truck, pay in driver.cost_per_minute.items() if driver.duties else ():
            s.pay[index * s.trucks + truck] = pay
            s.crew[s.crew_count] = (index, truck)
            s.crew_count += 1


def _pack_empty_plan(s: m.Search, problem: Problem) -> None:
    heads, trucks = s.trucks + s.drivers, np.arange(s.trucks)
    stops, shifts = s.stop, s.shift[:heads]
    stops["shift"] = m.NONE
    stops["shift"][trucks] = trucks
    stops["after"][trucks] = m.NONE
    stops["capacity"][trucks] = stops["spare"][trucks] = [truck.load for truck in problem.trucks]
    for link in ("truck_before", "truck_after", "driver_before", "driver_after"):
        shifts[link] = m.NONE
    shifts["linked"], shifts["start"], shifts["end"] = 1, -math.inf, -math.inf
    shifts["count"][trucks] = 1
    shifts["truck"][trucks] = shifts["stops"][trucks, 0] = trucks
    s.stop_top, s.free_stop_count = s.trucks, m.MOST_STOPS - s.trucks
    s.shift_top, s.free_shift_count = heads, m.MOST_SHIFTS - heads
    s.free_stops[: s.free_stop_count] = np.arange(m.MOST_STOPS - 1, s.trucks - 1, -1)
    s.free_shifts[: s.free_shift_count] = np.arange(m.MOST_SHIFTS - 1, heads - 1, -1)


def pack(problem: Problem) -> Any:
    """The memory of a search that has no shifts yet. The problem has at least one tank and one truck."""
    _check_size(problem)
    memory = m.allocate()
    s = fields(memory)
    s.points, s.sources, s.steps = len(problem.km), len(problem.sources), problem.steps
    s.sites, s.trucks, s.drivers = 1 + s.sources + len(problem.tanks), len(problem.trucks), len(problem.drivers)
    s.step_minutes, s.horizon = problem.step_minutes, problem.steps * problem.step_minutes
    s.commit_minutes, s.stability_bonus = problem.commit_minutes, problem.stability_bonus
    s.delay_cost = problem.delay_cost
    s.loading_shifts, s.split_drops = problem.loading_shifts, problem.split_drops
    windows = _Windows()
    _pack_sites(s, problem, windows)
    _pack_fleet(s, problem, windows)
    s.window[: len(windows.rows)] = windows.rows
    _pack_roads(s, problem)
    _pack_empty_plan(s, problem)
    return memory


class _Fields:
    """The record's fields as attributes, as compiled code sees them."""

    def __init__(self, memory: Any) -> None:
        vars(self)["_views"] = {name: memory[name] for name in memory.dtype.names}

    def __getattr__(self, name: str) -> Any:
        view = self._views[name]
        return view[0] if view.ndim > 1 else view.item()

    def __setattr__(self, name: str, value: float) -> None:
        self._views[name][0] = value


def fields(memory: Any) -> m.Search:
    return _Fields(memory)


def unpack(shifts: Any, stops: Any, problem: Problem) -> list[Shift]:
    """The real shifts among these rows, in order of start."""
    sources = len(problem.sources)
    real = shifts[len(problem.trucks) + len(problem.drivers) :]
    real = real[real["count"] > 0]
    on_board = [truck.load for truck in problem.trucks]
    plan = []
    for row in real[np.argsort(real["start"], kind="stable")]:
        truck, layover_at = int(row["truck"]), int(row["layover_at"])
        made = []
        own = stops[row["stops"][: row["count"]]][["site", "arrival", "quantity", "pause"]]
        for position, (site, arrival, quantity, pause) in enumerate(own.tolist()):
            loads = site <= sources
            quantity = max(0.0, problem.trucks[truck].capacity - on_board[truck] if loads else quantity)
            on_board[truck] += quantity if loads else -quantity
            index = site - 1 - (0 if loads else sources)
            made.append(Stop(index, loads, arrival, quantity, position == layover_at, pause > 0))
        start, end = float(row["start"]), float(row["end"])
        plan.append(Shift(int(row["driver"]), truck, start, made, end, layover_at == len(made)))
    return plan
