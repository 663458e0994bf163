"""Tables I to IV of Reiman, Rubio and Wein (1999), ours beside theirs, and the thresholds that it does not print."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ullage.models.heavy_traffic import HeavyTrafficRegion, Mode, Thresholds, direct_mode, tour_mode
from ullage.models.heavy_traffic.simulation import HeavyTrafficOutcome, simulate
from ullage.models.heavy_traffic.switching import best_switching
from ullage_studies import heavy_traffic_paper as paper
from ullage_studies.report import Progress, Report, StudyTable

_SEED = 1
_SEARCH_SHARE = 0.25
"""Of a run's length, for each trial in the search for the best base stock."""
_SWITCHING_CASES = ((100, 0), (100, 500), (100, 1000), (10, 50), (10, 500))
_NOTES = (
    "The paper rounds both predicted costs to one decimal before dividing; so rounded, ours give its nine figures.",
    "Simulated differences agree for loads of 100. For small loads they depend on how tanks with equal costs share a"
    " shortfall, which the paper leaves open; here they share it in proportion to their drops.",
    "Table I is not reproduced: the penalty has the paper's sign, but nowhere reaches its 18 %.",
    "Tables II and III agree only in that the derived base stock is mostly within a few per cent of the best. Our best"
    " comes from a coarse search, and at a utilisation of 0.9 a tour's simulated cost errs by several per cent.",
    "The predictions compare the modes well but understate both costs, as they leave out imbalance between tanks.",
)


@dataclass(frozen=True)
class _Runs:
    predicted: Mode
    derived: HeavyTrafficOutcome
    """At the predicted base stock."""
    least_cost: float
    """At the best base stock found."""

    @property
    def excess_percent(self) -> float:
        return _percent(self.derived.inventory_cost, self.least_cost)


@dataclass(frozen=True)
class _Case:
    load: int
    utilisation: float
    tour: _Runs
    direct: _Runs
    pentagon: _Runs
    unequal: _Runs
    fixed_cost: float


def _percent(cost: float, other: float) -> float:
    return 100 * (cost / other - 1)


def _runs(region: HeavyTrafficRegion, mode: Mode, duration: float) -> _Runs:
    def at(level: float, length: float) -> HeavyTrafficOutcome:
        return simulate(
            region, Thresholds(-math.inf, level if mode.name == "tour" else -math.inf, level), length, _SEED
        )

    step = max(1.0, 0.1 * region.load, 0.15 / mode.decay)
    moves, least = 0, at(mode.base_stock, _SEARCH_SHARE * duration).inventory_cost
    for direction in (1, -1):
        while moves * direction >= 0:
            cost = at(mode.base_stock + (moves + direction) * step, _SEARCH_SHARE * duration).inventory_cost
            if cost >= least:
                break
            moves, least = moves + direction, cost
    derived = at(mode.base_stock, duration)
    searched = at(mode.base_stock + moves * step, duration) if moves else derived
    return _Runs(mode, derived, min(derived.inventory_cost, searched.inventory_cost))


def _case(load: int, utilisation: float, scale: float) -> _Case:
    duration = scale * (1 if load == 100 else 0.25) * (400_000 if utilisation == 0.9 else 100_000)
    wedge, pentagon = paper.wedge(load, utilisation), paper.pentagon(load, utilisation)
    unequal = paper.pentagon(load, utilisation, unequal_costs=True)
    fixed = simulate(pentagon, tour_mode(pentagon).thresholds, duration, _SEED, fixed_at_departure=True)
    return _Case(
        load,
        utilisation,
        _runs(wedge, tour_mode(wedge), duration),
        _runs(wedge, direct_mode(wedge), duration),
        _runs(pentagon, tour_mode(pentagon), duration),
        _runs(unequal, tour_mode(unequal), duration),
        fixed.inventory_cost,
    )


_Column = tuple[str, Callable[[_Case], float], Mapping[int, Sequence[float]] | None]
_TABLES: dict[str, tuple[str, Sequence[_Column]]] = {
    "table_4": (
        "Table IV: inventory cost of the tour over that of direct shipping, in the wedge, %",
        [
            (
                "predicted",
                lambda c: _percent(c.tour.predicted.inventory_cost, c.direct.predicted.inventory_cost),
                paper.PREDICTED,
            ),
            ("simulated", lambda c: _percent(c.tour.least_cost, c.direct.least_cost), paper.SIMULATED),
        ],
    ),
    "costs": (
        "Inventory cost at the derived base stock: the wedge, and the pentagon's tour",
        [
            ("tour_predicted", lambda c: c.tour.predicted.inventory_cost, None),
            ("tour_simulated", lambda c: c.tour.derived.inventory_cost, None),
            ("direct_predicted", lambda c: c.direct.predicted.inventory_cost, None),
            ("direct_simulated", lambda c: c.direct.derived.inventory_cost, None),
            ("pentagon_simulated", lambda c: c.pentagon.derived.inventory_cost, None),
        ],
    ),
    "table_1": (
        "Table I: extra cost when drops are fixed at departure, in the pentagon, %",
        [("extra", lambda c: _percent(c.fixed_cost, c.pentagon.derived.inventory_cost), paper.FIXED_AT_DEPARTURE)],
    ),
    "table_2": (
        "Table II: extra cost of the derived base stock over the best, in the pentagon, %",
        [
            ("equal_costs", lambda c: c.pentagon.excess_percent, paper.PENTAGON_EQUAL_COSTS),
            ("unequal_costs", lambda c: c.unequal.excess_percent, paper.PENTAGON_UNEQUAL_COSTS),
        ],
    ),
    "table_3": (
        "Table III: the same in the wedge, %",
        [
            ("tour", lambda c: c.tour.excess_percent, paper.WEDGE_TOUR),
            ("direct", lambda c: c.direct.excess_percent, paper.WEDGE_DIRECT),
        ],
    ),
}


def reproduce_tables(scale: float, progress: Progress) -> Report:
    """`scale` multiplies the length of every run."""
    cases: list[_Case] = []
    for load, utilisation in itertools.product(paper.LOADS, paper.UTILISATIONS):
        cases.append(_case(load, utilisation, scale))
        progress(len(cases) / 10)
    document: dict[str, object] = {}
    tables = []
    for key, (title, columns) in _TABLES.items():
        rows = [_row(case, columns) for case in cases]
        document[key] = rows
        names = ["paper" if name.endswith("_paper") else name.replace("_", " ").capitalize() for name in rows[0]]
        cells = [[f"{value:g}" if name == "load" else f"{value:.1f}" for name, value in row.items()] for row in rows]
        tables.append(StudyTable(title, names, cells))
    switching = [_switching(load, transport_cost, scale) for load, transport_cost in _SWITCHING_CASES]
    names = [name.replace("_", " ").capitalize() for name in switching[0]]
    title = "Switching between the modes, in the wedge at a utilisation of 0.9"
    tables.append(StudyTable(title, names, [list(row.values()) for row in switching]))
    return Report({**document, "switching": switching}, tables, _NOTES)


def _row(case: _Case, columns: Sequence[_Column]) -> dict[str, float]:
    row = {"load": case.load, "utilisation": case.utilisation}
    for name, ours, printed in columns:
        row[name] = ours(case)
        if printed:
            row[f"{name}_paper"] = printed[case.load][paper.UTILISATIONS.index(case.utilisation)]
    return row


def _switching(load: int, transport_cost: int, scale: float) -> dict[str, float | None]:
    region = paper.wedge(load, 0.9, transport_cost)
    tour, direct = tour_mode(region), direct_mode(region)
    thresholds, cost = best_switching(tour, direct)
    return {
        "load": load,
        "transport_cost": transport_cost,
        **{name: value if math.isfinite(value) else None for name, value in thresholds._asdict().items()},
        "cost": cost,
        "tour_only": tour.cost,
        "direct_only": direct.cost,
        "simulated": simulate(region, thresholds, scale * 400_000, _SEED).cost,
    }
