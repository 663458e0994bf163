"""Writes a problem into the search's memory, and reads a plan out of it."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ullage.base.checked import as_numpy, view
from ullage.errors import InputError
from ullage_routing.planner import memory as m
from ullage_routing.planner.problem import BreakRule, Duty, Problem, Shift, Site, Stop, Tank, Truck, Window

_ROWS_AT_ONCE = 512


def _check_size(problem: Problem) -> None:
    sites = 1 + len(problem.sources) + len(problem.tanks)
    windows = sum(len(site.windows) + 1 for site in (*problem.sources, *problem.tanks))
    for what, count, most in (
        ("sites", max(sites, len(problem.km)), m.MOST_SITES),
        ("trucks", len(problem.trucks), m.MOST_TRUCKS),
        ("drivers", len(problem.drivers), m.MOST_DRIVERS),
        ("pairs of driver and truck", sum(len(d.cost_per_minute) for d in problem.drivers), m.MOST_CREWS),
        ("products", 1 + max(tank.product for tank in problem.tanks), m.MOST_PRODUCTS),
        ("time windows", 1 + windows + sum(len(driver.duties) for driver in problem.drivers), m.MOST_WINDOWS),
        ("sites times time steps", sites * problem.steps, m.MOST_TANK_STEPS),
    ):
        if count > most:
            raise InputError(f"the planner takes up to {most:,} {what}, not {count:,}")


class _Windows:
    """Fills the one table of windows. Each owner's are in order, and none lies within another."""

    def __init__(self) -> None:
        self.rows: list[tuple[float, float, float]] = []
        self._duties: dict[int, Duty] = {}

    def add(self, windows: Iterable[Window | Duty]) -> tuple[int, int]:
        first = len(self.rows)
        for window in sorted(windows, key=lambda window: (window[0], -window[1])):
            if len(self.rows) == first or window[1] > self.rows[-1][1]:
                driving = m.NO_ROAD / 2
                if isinstance(window, Duty):
                    self._duties[len(self.rows)], driving = window, min(driving, window.driving_minutes)
                self.rows.append((max(window[0], 0.0), min(window[1], m.NO_ROAD), driving))
        return first, len(self.rows)

    def write(self, packed: m.PackedProblem) -> None:
        table = as_numpy(packed.window)[: len(self.rows)]
        table["opens"], table["closes"], table["driving"] = np.transpose(self.rows)
        for index, duty in self._duties.items():
            _pack_duty(packed.duty[index], duty)
            packed.has_day_rules |= duty != Duty(duty.start, duty.end, duty.driving_minutes)


def _pack_duty(row: m.DutyRow, duty: Duty) -> None:
    row.overtime_from, row.usual_minutes, row.longest = duty.overtime_from, duty.usual_minutes, duty.longest_minutes
    row.lunch_from, row.lunch_until = duty.lunch
    rule = duty.breaks or BreakRule(math.inf, math.inf, math.inf, stop_counts=False)
    row.break_minutes, row.driving_per_break, row.work_per_break, row.stop_is_break = rule
    row.interrupted = duty.breaks is not None or duty.lunch[0] < math.inf


def _pack_tank(row: m.SiteRow, tank: Tank, horizon: float) -> None:
    row.min_drop, row.max_drop = tank.min_drop, max(tank.min_drop, min(tank.max_drop, tank.room[-1]))
    row.value, row.short_cost, row.depth_cost = tank.value, tank.short_cost, tank.depth_cost
    row.late_cost, row.allows_layover, row.one_truck = tank.late_cost, tank.allows_layover, tank.one_truck
    row.last_truck, row.last_after, row.place = tank.last_truck, tank.last_after, max(m.NONE, tank.place)
    # A limit that cannot bind stays infinite, and the search skips the work for it.
    if tank.room[-1] > tank.holds:
        row.holds = tank.holds
    if tank.late_cost and tank.deadline <= horizon:
        row.deadline = tank.deadline


def _pack_sites(packed: m.PackedProblem, problem: Problem, windows: _Windows) -> None:
    access = as_numpy(packed.access)[: packed.sites * packed.trucks].reshape(packed.sites, packed.trucks)
    for index, site in enumerate([Site(point=0, trucks=()), *problem.sources, *problem.tanks]):
        access[index, list(site.trucks)] = True
        row = packed.site[index]
        row.point, row.stop_minutes = site.point, site.stop_minutes
        # A site that never opens gets a window that no stop fits.
        row.first_window, row.end_window = windows.add(site.windows or [(0.0, -1.0)])
        row.holds = row.deadline = math.inf
        row.last_truck = row.last_after = row.place = m.NONE
        if isinstance(site, Tank):
            _pack_tank(row, site, packed.horizon)
        if row.deadline < math.inf:
            packed.with_deadline[packed.deadline_count] = index
            packed.deadline_count += 1


def _pack_products(packed: m.PackedProblem, problem: Problem) -> None:
    for index, site in enumerate([*problem.sources, *problem.tanks], 1):
        row = packed.product[index]
        row.products = -1 if site.products is None else sum(1 << product for product in set(site.products))
        if isinstance(site, Tank):
            row.product, row.density, row.margin = site.product, site.density, site.margin


def _pack_bases(packed: m.PackedProblem, problem: Problem) -> None:
    bases = np.unique(as_numpy(packed.truck)["base"][: packed.trucks])
    points = as_numpy(packed.site)["point"][: packed.sites]
    as_numpy(packed.nearest_base)[: packed.sites] = bases[problem.minutes[points[bases]][:, points].argmin(axis=0)]


def _pack_levels(packed: m.PackedProblem, problem: Problem) -> None:
    by_site = as_numpy(packed.level)[: packed.sites * packed.steps].reshape(packed.sites, packed.steps)
    level = by_site[packed.sources + 1 :]
    need = np.maximum.accumulate(np.maximum([tank.need for tank in problem.tanks], 0.0), axis=1)
    level["need"], level["need_so_far"] = need, need.cumsum(axis=1)
    level["room"] = np.minimum.accumulate([tank.room[::-1] for tank in problem.tanks], axis=1)[:, ::-1]


def _pack_roads(packed: m.PackedProblem, problem: Problem) -> None:
    leg = as_numpy(packed.leg)[: packed.points**2].reshape(packed.points, packed.points)
    for first in range(0, packed.points, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        road = np.isfinite(problem.km[rows] + problem.minutes[rows])
        leg["km"][rows] = np.where(road, problem.km[rows], m.NO_ROAD)
        leg["minutes"][rows] = np.where(road, problem.minutes[rows], m.NO_ROAD)
    points = as_numpy(packed.site)["point"][: packed.sites]
    first_tank = packed.sources + 1
    packed.neighbours = max(1, min(m.NEIGHBOURS, len(problem.tanks) - 1))
    near = as_numpy(packed.near)[: packed.sites * m.NEIGHBOURS].reshape(packed.sites, m.NEIGHBOURS)
    for first in range(0, packed.sites, _ROWS_AT_ONCE):
        sites = np.arange(first, min(packed.sites, first + _ROWS_AT_ONCE))
        minutes = leg["minutes"][points[sites]][:, points]
        minutes[np.arange(len(sites)), sites] = 2 * m.NO_ROAD
        # Whole numbers that end in the site's index have no ties, so every machine sorts them alike.
        keys = (minutes[:, first_tank:] * 64).astype(np.int64) * packed.sites + np.arange(first_tank, packed.sites)
        keys.partition(packed.neighbours - 1, axis=1)
        near[sites, : packed.neighbours] = np.sort(keys[:, : packed.neighbours], axis=1) % packed.sites


def _pack_hold(hold: m.HoldRow, truck: Truck) -> None:
    hold.payload, hold.held_weight = truck.payload, truck.held_weight
    for index, compartment in enumerate(truck.compartments):
        row = hold.compartment[index]
        row.size, row.held, row.product = compartment


def _pack_fleet(packed: m.PackedProblem, problem: Problem, windows: _Windows) -> None:
    for index, truck in enumerate(problem.trucks):
        truck_row = packed.truck[index]
        truck_row.capacity, truck_row.cost_per_km = truck.capacity, truck.cost_per_km
        truck_row.pump_minutes = truck.pump_minutes_per_unit
        truck_row.free_from, truck_row.free_until = max(0.0, truck.free[0]), truck.free[1]
        truck_row.base = 0 if truck.base is None else 1 + truck.base
        truck_row.day_cost, truck_row.day_paid_until = truck.day_cost, truck.day_paid_until
        truck_row.overtime = truck.overtime_minutes
        truck_row.compartments, truck_row.metered = len(truck.compartments), truck.metered
        _pack_hold(packed.hold[index], truck)
    for index, driver in enumerate(problem.drivers):
        row = packed.driver[index]
        row.rest, row.layover, row.layover_cost = driver.rest_minutes, driver.layover_minutes, driver.layover_cost
        row.overtime_premium, row.one_committed_shift = driver.overtime_factor - 1, driver.one_committed_shift
        row.first_window, row.end_window = windows.add(driver.duties)
        for truck_index, pay in driver.cost_per_minute.items() if driver.duties else ():
            packed.pay[index * packed.trucks + truck_index] = pay
            crew = packed.crew[packed.crew_count]
            crew.driver, crew.truck = index, truck_index
            packed.crew_count += 1


def _pack_empty_plan(plan: m.Plan, problem: Problem, sites: int) -> None:
    trucks, heads = len(problem.trucks), len(problem.trucks) + len(problem.drivers)
    tanks = as_numpy(plan.tank)[:sites]
    tanks["first"] = tanks["due"] = as_numpy(plan.stop)["shift"] = m.NONE
    for index in range(heads):
        head = plan.shift[index]
        head.truck_before = head.truck_after = head.driver_before = head.driver_after = m.NONE
        head.linked, head.start, head.end = True, -math.inf, -math.inf
    for index, truck in enumerate(problem.trucks):
        head, on_board = plan.shift[index], plan.stop[index]
        head.count, head.truck, head.stops[0] = 1, index, index
        on_board.shift, on_board.after = index, m.NONE
        on_board.capacity = on_board.spare = truck.load
    plan.stop_top, plan.free_stop_count = trucks, m.MOST_STOPS - trucks
    plan.shift_top, plan.free_shift_count = heads, m.MOST_SHIFTS - heads
    as_numpy(plan.free_stops)[: plan.free_stop_count] = np.arange(m.MOST_STOPS - 1, trucks - 1, -1)
    as_numpy(plan.free_shifts)[: plan.free_shift_count] = np.arange(m.MOST_SHIFTS - 1, heads - 1, -1)


def pack(problem: Problem) -> NDArray[Any]:
    """The memory of a search that has no shifts yet. The problem has at least one tank and one truck."""
    _check_size(problem)
    memory = m.allocate()
    s = view(m.Search, memory)
    packed = s.problem
    packed.points, packed.sources, packed.steps = len(problem.km), len(problem.sources), problem.steps
    packed.sites = 1 + len(problem.sources) + len(problem.tanks)
    packed.trucks, packed.drivers = len(problem.trucks), len(problem.drivers)
    packed.step_minutes, packed.horizon = problem.step_minutes, problem.steps * problem.step_minutes
    packed.commit_minutes, packed.stability_bonus = problem.commit_minutes, problem.stability_bonus
    packed.delay_cost = problem.delay_cost
    packed.hand_minutes, packed.hand_cost = problem.hand_minutes, problem.hand_cost
    packed.loading_shifts, packed.split_drops = problem.loading_shifts, problem.split_drops
    packed.has_compartments = any(truck.compartments for truck in problem.trucks)
    packed.has_day_rules, packed.midnight = any(truck.day_cost for truck in problem.trucks), problem.midnight_minutes
    windows = _Windows()
    _pack_sites(packed, problem, windows)
    _pack_fleet(packed, problem, windows)
    windows.write(packed)
    _pack_bases(packed, problem)
    if packed.has_compartments:
        _pack_products(packed, problem)
    _pack_levels(packed, problem)
    _pack_roads(packed, problem)
    _pack_empty_plan(s.plan, problem, packed.sites)
    return memory


def unpack(shifts: NDArray[Any], stops: NDArray[Any], problem: Problem) -> list[Shift]:
    """The real shifts among these rows, in order of start."""
    sources = len(problem.sources)
    real = shifts[len(problem.trucks) + len(problem.drivers) :]
    real = real[real["count"] > 0]
    on_board = [truck.load for truck in problem.trucks]
    plan = []
    for row in real[np.argsort(real["start"], kind="stable")]:
        truck, layover_at = int(row["truck"]), int(row["layover_at"])
        made = []
        columns = stops[row["stops"][: row["count"]]][["site", "arrival", "quantity", "pause"]]
        for position, (site, arrival, quantity, pause) in enumerate(columns.tolist()):
            loads = site <= sources
            quantity = max(0.0, problem.trucks[truck].capacity - on_board[truck] if loads else quantity)
            on_board[truck] += quantity if loads else -quantity
            index = site - 1 - (0 if loads else sources)
            made.append(
                Stop(index, loads, arrival, quantity, position == layover_at, pause > 0, position + 1 in row["breaks"])
            )
        start, end = float(row["start"]), float(row["end"])
        plan.append(Shift(int(row["driver"]), truck, start, made, end, layover_at == len(made)))
    return plan
