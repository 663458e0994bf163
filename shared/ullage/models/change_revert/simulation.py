"""The paper's experiment: the static route and the rule, on the same demand."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ullage.base.compiled import compiled
from ullage.models.change_revert import allocation, rule
from ullage.models.change_revert.region import ChangeRevertRegion, Floats, Ints, Routes

Demand = Literal["normal", "negative-binomial"]

_BATCHES = 20
_STUDENT_95 = 2.093  # for 20 batches
_MOST_DRAWS_AT_ONCE = 1_000_000
_MOST_WARM_UP_CYCLES = 5000
_COST, _BACKORDERS, _CLIPPED, _NO_ORDER, _EARLY = range(5)

_target_level = compiled(allocation.target_level)
_shortage = compiled(rule.shortage)
_choose_route = compiled(rule.choose_route)


class Rule(NamedTuple):
    threshold: float
    """0 for the original rule."""
    sequential: bool = False


_STATIC = Rule(math.inf)


@dataclass(frozen=True)
class ChangeRevertOutcome:
    cost_per_cycle: float
    backorder_cost_per_cycle: float
    savings_percent: float
    """Against the static route, as a share of its cost less the pipeline cost, which no rule can change."""
    savings_margin: float
    """Half the width of the 95 % interval, from batch means."""
    change_percent: float
    routes_used: int
    routes_used_often: int
    """In 1 % of cycles or more."""
    routes_for_most_changes: int
    """The fewest that make up 80 % of changes. None of the three counts includes the default."""
    clipped_percent: float
    no_order_percent: float
    early_backorder_percent: float
    """These three: cycles that break the formulas' assumptions."""


class _Tables(NamedTuple):
    stops: Ints
    period: Ints
    cover: Floats
    composite_mean: Floats
    composite_sd: Floats
    base_stock: Floats
    cost: Floats
    transport_cost: Floats
    arrival_tank: Ints
    arrival_mean: Floats
    arrival_sd: Floats
    arrival: Ints
    mean: Floats
    sd: Floats
    holding: float
    penalty: float


def simulate(
    region: ChangeRevertRegion,
    routes: Routes,
    rules: Sequence[Rule],
    cycles: int,
    seed: int,
    demand: Demand = "normal",
    progress: Callable[[float], None] = lambda done: None,
) -> list[ChangeRevertOutcome]:
    """The static route's outcome, then each rule's. Route 0 is the default, and every route must end in the cycle.

    A stop is served at the start of the period nearest its lead time. Each period ends by charging holding on all
    stock, the truck's included, and a penalty on every backorder.
    """
    tanks, lead, arrival = rule.distinct_arrivals(routes)
    tables = _Tables(
        routes.stops,
        np.rint(routes.lead).astype(np.int64),
        routes.cover,
        routes.composite_mean,
        routes.composite_sd,
        routes.base_stock,
        routes.cost,
        routes.transport_cost,
        tanks,
        lead * region.mean[tanks],
        np.sqrt(lead) * region.sd[tanks],
        np.ascontiguousarray(arrival.T),
        region.mean,
        region.sd,
        float(region.holding_cost),
        float(region.holding_cost + region.backorder_cost),
    )
    policies = [_STATIC, *rules]
    random = np.random.default_rng(seed)
    stocks = np.tile(routes.lead[0] * region.mean, (len(policies), 1))
    totals = np.zeros((len(policies), _BATCHES + 1, 5))
    uses = np.zeros((len(policies), _BATCHES + 1, len(routes.stops)), dtype=np.int64)
    sizes = [min(_MOST_WARM_UP_CYCLES, cycles // 10), *np.diff(np.arange(_BATCHES + 1) * cycles // _BATCHES)]
    at_once = max(1, _MOST_DRAWS_AT_ONCE // (int(region.cycle_periods) * len(region.mean)))
    for batch, size in enumerate(sizes):
        for done in range(0, size, at_once):
            draws = _draw(region, demand, min(at_once, size - done), random)
            for index, (threshold, sequential) in enumerate(policies):
                kept = stocks[index], totals[index, batch], uses[index, batch]
                _run(tables, draws, float(threshold), sequential, *kept)
        progress((batch + 1) / len(sizes))
    totals, sized = totals[:, 1:], np.array(sizes[1:])
    manageable = totals[0, :, _COST].sum() / cycles - routes.pipeline_cost[0]
    to_percent = 100 / manageable if manageable > 1e-9 * routes.pipeline_cost[0] else 0.0
    return [
        _outcome(
            own.sum(axis=0) / cycles, to_percent * (totals[0] - own)[:, _COST] / sized, sized, used[1:].sum(axis=0)
        )
        for own, used in zip(totals, uses, strict=True)
    ]


def _draw(region: ChangeRevertRegion, demand: Demand, cycles: int, random: np.random.Generator) -> Floats:
    shape = (cycles, int(region.cycle_periods), len(region.mean))
    if demand == "normal":
        return region.mean + region.sd * random.standard_normal(shape)
    success = region.mean / region.sd**2
    return random.negative_binomial(region.mean * success / (1 - success), success, shape).astype(np.float64)


def _outcome(means: Floats, savings: Floats, sizes: Ints, uses: Ints) -> ChangeRevertOutcome:
    changes = np.sort(uses[1:])[::-1]
    return ChangeRevertOutcome(
        cost_per_cycle=float(means[_COST]),
        backorder_cost_per_cycle=float(means[_BACKORDERS]),
        savings_percent=float(np.average(savings, weights=sizes)),
        savings_margin=float(_STUDENT_95 * savings.std(ddof=1) / math.sqrt(_BATCHES)),
        change_percent=float(100 * changes.sum() / uses.sum()),
        routes_used=int((changes > 0).sum()),
        routes_used_often=int((changes >= 0.01 * uses.sum()).sum()),
        routes_for_most_changes=int((changes.cumsum() - changes < 0.8 * changes.sum()).sum()),
        clipped_percent=float(100 * means[_CLIPPED]),
        no_order_percent=float(100 * means[_NO_ORDER]),
        early_backorder_percent=float(100 * means[_EARLY]),
    )


@compiled
def _run(
    tables: _Tables, demand: Floats, threshold: float, sequential: bool, stock: Floats, totals: Floats, uses: Ints
) -> None:
    cycles, periods, count = demand.shape
    costs, short = np.empty(len(tables.cost)), np.empty(len(tables.arrival_tank))
    for cycle in range(cycles):
        route = 0
        if threshold < math.inf:
            for index in range(len(short)):
                level = stock[tables.arrival_tank[index]]
                short[index] = tables.penalty * _shortage(level, tables.arrival_mean[index], tables.arrival_sd[index])
            for other in range(len(costs)):
                costs[other] = tables.cost[other]
            for tank in range(count):
                for other in range(len(costs)):
                    costs[other] += short[tables.arrival[tank, other]]
            route = _choose_route(costs, threshold, sequential)
        uses[route] += 1
        load = tables.base_stock[route]
        for tank in range(count):
            load -= stock[tank]
        totals[_NO_ORDER] += load < 0.0
        load = max(load, 0.0)
        stop, held, owed, clipped, early = 0, 0.0, 0.0, False, False
        for period in range(periods + 1):
            while stop < count and tables.period[route, tables.stops[route, stop]] <= period:
                tank, drop = tables.stops[route, stop], load
                if stop < count - 1:
                    pooled = load
                    for later in range(stop, count):
                        pooled += stock[tables.stops[route, later]]
                    target = _target_level(
                        pooled,
                        tables.mean[tank],
                        tables.sd[tank],
                        tables.cover[route, stop],
                        tables.composite_mean[route, stop + 1],
                        tables.composite_sd[route, stop + 1],
                    )
                    drop = min(max(target - stock[tank], 0.0), load)
                    clipped |= drop != target - stock[tank]
                stock[tank] += drop
                load -= drop
                stop += 1
            if period < periods:
                held += load
                for tank in range(count):
                    stock[tank] -= demand[cycle, period, tank]
                    held += stock[tank]
                    if stock[tank] < 0.0:
                        owed -= stock[tank]
                        early |= tables.period[route, tank] != period + 1
        totals[_COST] += tables.holding * held + tables.penalty * owed + tables.transport_cost[route]
        totals[_BACKORDERS] += tables.penalty * owed
        totals[_CLIPPED] += clipped
        totals[_EARLY] += early
