"""`ullage study change-revert`: what leaving the default route now and then would save."""

from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from ullage.errors import InputError
from ullage.models.change_revert import ChangeRevertRegion, Routes, best_static_route, candidate_routes
from ullage.models.change_revert.analytical import predict
from ullage.models.change_revert.routes import MOST_STOPS_FOR_EVERY_CANDIDATE, overrun
from ullage.models.change_revert.rule import distinct_arrivals
from ullage.models.change_revert.simulation import ChangeRevertOutcome, Demand, Rule, simulate
from ullage_studies.change_revert_tables import reproduce_tables
from ullage_studies.report import Progress, Report, StudyTable

MOST_RETAILERS = 60
_USUAL_CYCLES = 100_000
_USUAL_STEPS = 1e10
_MOST_STEPS = 3e11
"""A step is about a nanosecond."""

_Amount = Annotated[float, Meta(ge=0, le=1e9)]
_Cost = Annotated[float, Meta(ge=1e-9, le=1e9)]
_PerRetailer = Annotated[list[_Amount], Meta(min_length=1, max_length=MOST_RETAILERS)]


class Input(Struct, kw_only=True, forbid_unknown_fields=True):
    travel: list[list[_Amount]]
    mean: _PerRetailer
    sd: _PerRetailer
    cycle_periods: Annotated[int, Meta(ge=1, le=100_000)]
    holding_cost: _Cost
    backorder_cost: _Cost
    transport_cost: _Amount = 0.0
    threshold: Annotated[float, Meta(ge=0, lt=1)] = 0.1
    sequential_scan: bool = False
    demand: Demand = "normal"
    default_route: list[int] | None = None
    cycles: Annotated[int, Meta(ge=20, le=10**9)] | None = None
    seed: Annotated[int, Meta(ge=0)] = 0

    def __post_init__(self) -> None:
        count = len(self.mean)
        if len(self.sd) != count:
            raise InputError(f"sd has {len(self.sd)} entries and mean has {count}; give one for each retailer")
        if len(self.travel) != count + 1 or any(len(row) != count + 1 for row in self.travel):
            raise InputError(f"travel must have {count + 1} rows of {count + 1}: the depot, then each retailer")
        if self.backorder_cost <= (least := self.holding_cost * (self.cycle_periods - 1)):
            raise InputError(f"backorder_cost must be over holding_cost × (cycle_periods − 1) = {least:g}")
        if self.backorder_cost > 1e12 * self.holding_cost:
            raise InputError("backorder_cost must be at most 1e12 times holding_cost")
        if self.default_route is not None and sorted(self.default_route) != list(range(1, count + 1)):
            raise InputError(f"default_route must name each retailer from 1 to {count} once")
        for index, (mean, sd) in enumerate(zip(self.mean, self.sd, strict=True)):
            if self.demand == "negative-binomial" and not 0 < mean < sd**2 <= 1e9 * mean:
                raise InputError(f"sd[{index}]: negative binomial demand needs 0 < mean < sd² ≤ 1e9 × mean")


def run(given: Input, progress: Progress) -> Report:
    travel = np.array(given.travel, dtype=np.float64)
    region = ChangeRevertRegion(
        travel,
        np.array(given.mean, dtype=np.float64),
        np.array(given.sd, dtype=np.float64),
        given.cycle_periods,
        given.holding_cost,
        given.backorder_cost,
        given.transport_cost * travel,
    )
    default = best_static_route(region) if given.default_route is None else np.array(given.default_route) - 1
    routes = candidate_routes(region, default)
    if overrun(region, routes)[0] > 0:
        which = "the quickest route found" if given.default_route is None else "default_route"
        raise InputError(
            f"{which} reaches its last stop after {routes.lead[0].max():g} periods; cycle_periods must be at least that"
        )
    cycles = _cycles(given, routes)
    rules = [Rule(0.0), Rule(given.threshold, given.sequential_scan)]
    static, original, limited = simulate(region, routes, rules, cycles, given.seed, given.demand, progress)
    document: dict[str, object] = {
        "static_route": default + 1,
        "base_stock": routes.base_stock[0],
        "safety_factor": region.safety_factor,
        "composite": {"mean": routes.composite_mean[0, 0], "sd": routes.composite_sd[0, 0]},
        "expected_cost": routes.cost[0],
        "pipeline_cost": routes.pipeline_cost[0],
        "transport_cost": routes.transport_cost[0],
        "candidate_routes": len(routes.stops),
        "cycles": cycles,
        "static": static,
        "change_revert": original,
        "threshold_rule": limited,
    }
    names = ("Default route", "Change-revert", f"Threshold of {100 * given.threshold:g} %")
    tables = [
        _default_table(routes),
        _outcome_table(cycles, dict(zip(names, (static, original, limited), strict=True))),
    ]
    if routes.stops.shape == (2, 2):
        predictions = [predict(region, routes, rule.threshold) for rule in rules]
        document["analytical"] = dict(zip(("change_revert", "threshold_rule"), predictions, strict=True))
        rows = [
            (name, f"{found.savings_percent:.2f}", f"{found.change_percent:.2f}")
            for name, found in zip(names[1:], predictions, strict=True)
        ]
        tables.append(StudyTable("Analytical model", ("Rule", "Savings %", "Changes %"), rows))
    notes = ["Savings are a share of the default route's cost less its pipeline cost, which no rule can change."]
    if len(default) > MOST_STOPS_FOR_EVERY_CANDIDATE:
        notes.append(f"The rule chose among {len(routes.stops):,} routes that are one move from the default.")
    if (travel % 1).any():
        notes.append(
            "The simulation serves each stop at the nearest start of a period; shorter periods are more exact."
        )
    return Report(document, tables, notes)


def _cycles(given: Input, routes: Routes) -> int:
    draw = 25 if given.demand == "normal" else 150
    steps = (
        3 * routes.stops.size + 80 * len(distinct_arrivals(routes)[0]) + draw * given.cycle_periods * len(given.mean)
    )
    if given.cycles is None:
        return int(np.clip(_USUAL_STEPS / steps, 20, _USUAL_CYCLES))
    if given.cycles * steps > _MOST_STEPS:
        raise InputError(f"cycles: a region of this size can be simulated for {int(_MOST_STEPS / steps):,} at most")
    return given.cycles


def _default_table(routes: Routes) -> StudyTable:
    rows = [
        ("Route", " ".join(str(stop + 1) for stop in routes.stops[0])),
        ("Base stock", f"{routes.base_stock[0]:,.2f}"),
        ("Expected cost per cycle", f"{routes.cost[0]:,.2f}"),
        ("  pipeline", f"{routes.pipeline_cost[0]:,.2f}"),
        ("  safety stock and backorders", f"{routes.uncertainty_cost[0]:,.2f}"),
        ("  transport", f"{routes.transport_cost[0]:,.2f}"),
    ]
    return StudyTable("Default route", ("Figure", "Value"), rows)


def _outcome_table(cycles: int, outcomes: dict[str, ChangeRevertOutcome]) -> StudyTable:
    rows = [
        (name, *(f"{v:,.2f}" for v in (o.cost_per_cycle, o.savings_percent, o.savings_margin, o.change_percent)))
        for name, o in outcomes.items()
    ]
    return StudyTable(
        f"{cycles:,} simulated cycles", ("Rule", "Cost per cycle", "Savings %", "± (95 %)", "Changes %"), rows
    )


def reproduce(progress: Progress) -> Report:
    return reproduce_tables(300_000, 100_000, progress)


def reproduce_in_full(progress: Progress) -> Report:
    return reproduce_tables(3_000_000, 100_000, progress)
