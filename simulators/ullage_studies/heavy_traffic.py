"""`ullage study heavy-traffic`: should a busy truck tour its region, ship direct, or switch between the two?"""

import math
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct

from ullage.errors import InputError
from ullage.models.heavy_traffic import HeavyTrafficRegion, Mode, Thresholds, direct_mode, lowest_levels, tour_mode
from ullage.models.heavy_traffic.simulation import simulate
from ullage.models.heavy_traffic.switching import Switching, best_switching
from ullage_studies.heavy_traffic_tables import reproduce_tables
from ullage_studies.report import Progress, Report, StudyTable

MOST_RETAILERS = 500
_MOST_STEPS = 2e10
"""A step is a few nanoseconds."""

_Amount = Annotated[float, Meta(ge=0, le=1e9)]
_Positive = Annotated[float, Meta(ge=1e-9, le=1e9)]
_Variability = Annotated[float, Meta(ge=0, le=1e6)]


class Input(Struct, kw_only=True, forbid_unknown_fields=True):
    demand_rates: Annotated[list[_Positive], Meta(min_length=1, max_length=MOST_RETAILERS)]
    tour_legs: list[_Amount]
    direct_times: list[_Positive]
    vehicle_capacity: _Positive
    holding_costs: list[_Positive]
    backorder_costs: list[_Positive]
    travel_cv2: _Variability = 0.0
    demand_cv2: _Variability = 1.0
    transport_cost: _Amount = 0.0
    mode: Literal["switching", "tour", "direct"] = "switching"
    simulate_for: _Amount = 0.0
    seed: Annotated[int, Meta(ge=0)] = 0

    def __post_init__(self) -> None:
        count = len(self.demand_rates)
        for name in ("direct_times", "holding_costs", "backorder_costs"):
            if (length := len(getattr(self, name))) != count:
                raise InputError(
                    f"{name} has {length} entries and demand_rates has {count}; give one for each retailer"
                )
        if len(self.tour_legs) != count + 1:
            raise InputError(f"tour_legs must have {count + 1} entries: one into each retailer, then the way home")
        if sum(self.tour_legs) < 1e-9:
            raise InputError("tour_legs: the tour takes no time")
        if self.simulate_for:
            self._check_simulation(count)

    def _check_simulation(self, count: int) -> None:
        if self.vehicle_capacity < 1 or max(self.travel_cv2, self.demand_cv2) > 100:
            raise InputError("simulate_for needs a vehicle_capacity of 1 or more, and no cv2 over 100")
        steps = sum(self.demand_rates) * (count + 10 + count * (count + 50) / self.vehicle_capacity)
        trip = (1 + self.travel_cv2) * max(sum(self.tour_legs), 2 * max(self.direct_times))
        if self.simulate_for < 100 * trip:
            raise InputError(f"simulate_for must be at least {100 * trip:g}, so that it covers enough trips")
        if self.simulate_for * steps > _MOST_STEPS:
            raise InputError(
                f"simulate_for can be {_MOST_STEPS / steps:.3g} at most here; each unit of demand is an event,"
                " so a larger unit allows more"
            )


def run(given: Input, progress: Progress) -> Report:
    rates = np.array(given.demand_rates, dtype=np.float64)
    region = HeavyTrafficRegion(
        rates=rates,
        variances=given.demand_cv2 * rates,
        tour_legs=np.array(given.tour_legs, dtype=np.float64),
        direct_times=np.array(given.direct_times, dtype=np.float64),
        load=given.vehicle_capacity,
        holding=np.array(given.holding_costs, dtype=np.float64),
        backorder=np.array(given.backorder_costs, dtype=np.float64),
        travel_cv2=given.travel_cv2,
        transport_cost=given.transport_cost,
    )
    tour, direct = tour_mode(region), direct_mode(region)
    switching = best_switching(tour, direct)
    policies = {mode.name: Switching(mode.thresholds, mode.cost) for mode in (tour, direct)} | {"switching": switching}
    figures = {
        "tour": _figures(tour),
        "direct": _figures(direct),
        "switching": {**_thresholds(switching.thresholds), "cost": _finite(switching.cost)},
    }
    rows = [
        (name.replace("_", " ").capitalize(), *(figures[policy].get(name) for policy in policies))
        for name in ("utilisation", "base_stock", "inventory_cost", "transport_cost", "cost")
    ]
    if given.simulate_for:
        costs = []
        for name, (thresholds, cost) in policies.items():
            outcome = simulate(region, thresholds, given.simulate_for, given.seed) if cost < math.inf else None
            figures[name]["simulated"] = outcome
            costs.append(outcome and outcome.cost)
            progress(len(costs) / len(policies))
        rows.append(("Simulated cost", *costs))
    chosen = policies[given.mode]
    bands = _bands(chosen.thresholds)
    break_even = _break_even(tour, direct)
    notes = [_overload(tour, direct)] if not (tour.keeps_up and direct.keeps_up) else []
    if break_even and break_even > 0 and tour.utilisation > direct.utilisation:
        notes.append(
            f"Direct shipping alone is cheaper than the tour alone from a transport cost of {break_even:,.4g}."
        )
    notes.append(
        f"Regional stock is the tanks' total averaged over a cycle. As a tour leaves, it is their total"
        f" {'less' if tour.depot_offset >= 0 else 'plus'} {abs(tour.depot_offset):,.4g}."
    )
    return Report(
        {
            **figures,
            "policy": {"mode": given.mode, **_thresholds(chosen.thresholds), "cost": _finite(chosen.cost)},
            "keeps_up": math.isfinite(chosen.cost),
            "break_even_transport_cost": break_even,
        },
        [
            StudyTable("Predicted costs, per unit of time", ("", "Tour", "Direct", "Switching"), rows),
            StudyTable(f"What the truck does at the depot ({given.mode})", ("Regional stock", "Action"), bands),
        ],
        notes,
    )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _thresholds(thresholds: Thresholds) -> dict[str, object]:
    return {name: _finite(value) for name, value in thresholds._asdict().items()}


def _figures(mode: Mode) -> dict[str, object]:
    """The tour's base stock is the tanks' total as the truck leaves, which is what a dispatcher sees."""
    return {
        "utilisation": mode.utilisation,
        "keeps_up": mode.keeps_up,
        "drift": mode.drift,
        "variance": mode.variance,
        "base_stock": _finite(mode.base_stock + mode.depot_offset),
        "inventory_cost": _finite(mode.inventory_cost),
        "transport_cost": mode.transport_cost if mode.keeps_up else None,
        "cost": _finite(mode.cost),
        "drops": mode.cycle.drops,
        "lowest_levels": lowest_levels(mode.cycle, mode.base_stock) if mode.keeps_up else None,
    }


def _bands(thresholds: Thresholds) -> list[tuple[str, str]]:
    edges = (-math.inf, *thresholds, math.inf)
    actions = ("ship direct", "tour", "ship direct", "rest")
    bands = []
    for low, high, action in zip(edges[:-1], edges[1:], actions, strict=True):
        if low < high:
            limits = [f"{word} {edge:,.2f}" for word, edge in (("from", low), ("under", high)) if math.isfinite(edge)]
            bands.append((", ".join(limits) or "any", action))
    return bands


def _break_even(tour: Mode, direct: Mode) -> float | None:
    """The transport cost at which the modes cost the same: r = (F_D − F_T) / (ρ_T − ρ_D)."""
    saved = tour.utilisation - direct.utilisation
    return _finite((direct.inventory_cost - tour.inventory_cost) / saved) if abs(saved) > 1e-12 else None


def _overload(tour: Mode, direct: Mode) -> str:
    if tour.keeps_up or direct.keeps_up:
        slow, way = (direct, "by direct shipping") if tour.keeps_up else (tour, "by touring")
        return f"The fleet cannot keep up {way} alone: utilisation would be {slow.utilisation:.2f}."
    faster = min(tour, direct, key=lambda mode: mode.utilisation)
    return (
        f"The fleet cannot keep up: utilisation is {tour.utilisation:.2f} touring and {direct.utilisation:.2f} shipping"
        f" direct. Never resting, in {faster.name} mode, it meets {100 / faster.utilisation:.0f} % of demand."
    )


def reproduce(progress: Progress) -> Report:
    return reproduce_tables(1, progress)


def reproduce_in_full(progress: Progress) -> Report:
    return reproduce_tables(8, progress)
