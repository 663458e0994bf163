"""The paper's experiment, event by event: demand comes in whole units, and each leg takes a gamma-distributed time."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ullage.base.compiled import compiled
from ullage.models.heavy_traffic import dispatch, placement
from ullage.models.heavy_traffic.placement import Cycle, Floats
from ullage.models.heavy_traffic.region import HeavyTrafficRegion, Thresholds, direct_mode, tour_mode

_BATCHES = 10
_STUDENT_95 = 2.262  # for 10 batches
_TIME, _COST, _DRIVING = range(3)

_lowest_levels = compiled(placement.lowest_levels)
_averaged_stock = compiled(dispatch.averaged_stock)
_choose_tank = compiled(dispatch.choose_tank)


@dataclass(frozen=True)
class HeavyTrafficOutcome:
    inventory_cost: float
    margin: float
    """Half the width of its 95 % interval, from batch means."""
    utilisation: float
    cost: float
    """With transport."""


class _World(NamedTuple):
    rates: Floats
    demand_cv2: Floats
    holding: Floats
    backorder: Floats
    levels: Floats
    next_demand: Floats
    totals: Floats


class _Truck(NamedTuple):
    legs: Floats
    direct_times: Floats
    travel_cv2: float
    load: float
    depot_offset: float
    last_visit: Floats
    fixed_at_departure: bool


def simulate(
    region: HeavyTrafficRegion, thresholds: Thresholds, duration: float, seed: int, *, fixed_at_departure: bool = False
) -> HeavyTrafficOutcome:
    """Long-run costs per unit of time. Runs with the same seed meet the same demand.

    A tour's drops are recomputed at each stop unless `fixed_at_departure`. Where thresholds mix the modes, there is no
    direct cycle to track, and a direct load goes to the lowest tank.
    """
    demand, travel = np.random.default_rng(seed).spawn(2)
    tour, direct, rates = tour_mode(region), direct_mode(region), region.rates
    first_demand = demand.random(len(rates)) / rates
    world = _World(
        rates, region.variances / rates, region.holding, region.backorder, 0 * rates, first_demand, np.zeros(3)
    )
    truck = _Truck(
        region.tour_legs,
        region.direct_times,
        float(region.travel_cv2),
        float(region.load),
        tour.depot_offset,
        np.zeros(len(rates)),
        fixed_at_departure,
    )
    marks = []
    for _ in range(_BATCHES + 1):  # the first batch only warms up
        until = world.totals[_TIME] + duration / _BATCHES
        _run(world, truck, tour.cycle, direct.cycle, Thresholds(*map(float, thresholds)), until, demand, travel)
        marks.append(world.totals.copy())
    batches = np.diff(marks, axis=0)
    _, cost, utilisation = map(float, batches.sum(axis=0) / batches[:, _TIME].sum())
    margin = _STUDENT_95 * float((batches[:, _COST] / batches[:, _TIME]).std(ddof=1)) / math.sqrt(_BATCHES)
    return HeavyTrafficOutcome(cost, margin, utilisation, cost + region.transport_cost * utilisation)


@compiled
def _draw(mean: float, cv2: float, random: Generator) -> float:
    return mean * cv2 * random.standard_gamma(1 / cv2) if cv2 > 0.0 else mean


@compiled
def _advance(world: _World, until: float, demand: Generator) -> None:
    """Meets each demand up to that time, and charges for the stock in between."""
    levels, due, totals = world.levels, world.next_demand, world.totals
    now, cost = totals[_TIME], 0.0
    while now < until:
        first, charge = 0, 0.0
        for tank in range(len(levels)):
            first = tank if due[tank] < due[first] else first
            charge += max(world.holding[tank] * levels[tank], -world.backorder[tank] * levels[tank])
        cost += charge * (min(due[first], until) - now)
        now = min(due[first], until)
        if due[first] <= until:
            levels[first] -= 1.0
            due[first] += _draw(1 / world.rates[first], world.demand_cv2[first], demand)
    totals[_TIME] = now
    totals[_COST] += cost


@compiled
def _drive(world: _World, mean: float, cv2: float, demand: Generator, travel: Generator) -> None:
    time = _draw(mean, cv2, travel)
    world.totals[_DRIVING] += time
    _advance(world, world.totals[_TIME] + time, demand)


@compiled
def _tour(world: _World, truck: _Truck, cycle: Cycle, demand: Generator, travel: Generator) -> None:
    """Equations 35 to 39."""
    levels, load, count = world.levels, truck.load, len(world.levels)
    at_departure, rate = levels.copy(), world.rates.sum()
    lead = nominal = 0.0
    for stop in range(count):
        _drive(world, truck.legs[stop], truck.travel_cv2, demand, travel)
        lead += truck.legs[stop]
        if truck.fixed_at_departure:
            total, level = at_departure.sum(), at_departure[stop] - world.rates[stop] * lead
        else:
            total, level = levels.sum() - nominal + rate * lead, levels[stop]
        target = _lowest_levels(cycle, total - truck.depot_offset)[stop] + cycle.drops[stop]
        drop = load if stop == count - 1 else min(max(np.rint(target - level), 0.0), load)
        levels[stop] += drop
        load -= drop
        nominal += cycle.drops[stop]
    _drive(world, truck.legs[count], truck.travel_cv2, demand, travel)


@compiled
def _run(
    world: _World,
    truck: _Truck,
    tour: Cycle,
    direct: Cycle,
    thresholds: Thresholds,
    until: float,
    demand: Generator,
    travel: Generator,
) -> None:
    levels, times, since = world.levels, truck.direct_times, np.empty(len(world.levels))
    only_direct = thresholds.tour_from >= thresholds.tour_until
    while world.totals[_TIME] < until:
        next_demand, chosen = until, 0
        for tank in range(len(levels)):
            since[tank] = world.totals[_TIME] - truck.last_visit[tank]
            next_demand = min(next_demand, world.next_demand[tank])
            chosen = tank if levels[tank] < levels[chosen] else chosen
        if only_direct:
            stock = _averaged_stock(levels, since, world.rates, times, direct.drops)
        else:
            stock = levels.sum() - truck.depot_offset
        if stock >= thresholds.idle_above:
            _advance(world, max(next_demand, np.nextafter(world.totals[_TIME], np.inf)), demand)
        elif thresholds.tour_from <= stock < thresholds.tour_until:
            _tour(world, truck, tour, demand, travel)
        else:
            if only_direct:
                chosen = _choose_tank(levels, since, world.rates, times, direct.drops, _lowest_levels(direct, stock))
            _drive(world, times[chosen], truck.travel_cv2, demand, travel)
            levels[chosen] += direct.drops[chosen]
            truck.last_visit[chosen] = world.totals[_TIME]
            _drive(world, times[chosen], truck.travel_cv2, demand, travel)
