"""Berman and Larson (2001): their Tables 3 and 4, and every rule on a user's tour."""

from dataclasses import replace

from ullage.models.allocation import RULES, AllocationProblem, AllocationStop, Discrete, Dump, Rule, solve
from ullage.models.allocation.tour_file import TourFile, rule_named
from ullage_studies.report import Progress, Report, StudyTable

Input = TourFile
_Cells = dict[float, dict[str, dict[str, float]]]
"""By row and column: the printed figure and ours."""

_TABLE_3 = {
    0.0: (196.42, 199.75, 201.09),
    0.02: (204.27, 204.47, 208.45),
    0.04: (209.19, 209.19, 215.81),
    0.06: (213.91, 213.91, 223.17),
    0.08: (218.61, 218.63, 230.53),
    0.1: (223.14, 223.35, 237.89),
    0.12: (227.34, 228.07, 245.25),
    0.14: (231.52, 232.35, 252.61),
    0.16: (235.43, 237.62, 259.97),
    0.2: (242.23, 246.95, 274.69),
    0.3: (259.23, 270.55, 311.49),
    10.0: (1908.23, 2559.75, 3881.09),
}
"""By the middle stop's cost per unit short: the printed cost of each of `_TABLE_3_RULES`."""
_TABLE_3_RULES: tuple[Rule, ...] = ("dp1", "fill-all", "expected-emptiness")
_TABLE_4 = {
    0.0: (350.9, 346.0, 336.8, 330.8),
    0.1: (415.7, 414.5, 405.5, 404.6),
    0.2: (468.5, 468.5, 460.5, 460.5),
    0.3: (498.4, 498.4, 492.4, 492.4),
    0.4: (523.0, 523.0, 516.6, 516.6),
    0.5: (546.6, 546.6, 540.2, 540.2),
    0.6: (570.2, 570.2, 563.8, 563.8),
    0.8: (615.5, 615.5, 608.7, 608.7),
    1.0: (657.4, 657.4, 650.3, 650.3),
    2.0: (813.5, 831.5, 822.7, 822.7),
    5.0: (1341.5, 1341.5, 1332.7, 1332.7),
    10.0: (2191.5, 2191.5, 2182.7, 2182.7),
}
"""As printed, for each of `_TABLE_4_CASES`."""
_TABLE_4_CASES: dict[str, tuple[Rule, bool]] = {
    "dp1": ("dp1", False),
    "dp2": ("dp2", False),
    "dp1 dump": ("dp1", True),
    "dp2 dump": ("dp2", True),
}
_OUR_DUMP = Dump(
    AllocationStop(
        tank="D", capacity=600, refill_level=180, visit_cost=42, level=Discrete([100, 300, 500], [0.3, 0.4, 0.3])
    ),
    20,
)
_NOTES = (
    "CE2 is the cost per unit short at the middle stop. Customer 3 is visited first.",
    "As the paper's figures require, customer 2 is refilled at 400 (a third, not 30 %), and earliness is "
    "CE (E[level] - refill level) with no positive part. Its equation 3 would add 9.60 to the headline 209.19.",
    "Table 4 needs CE1 = CE3 = 0.4, which the paper does not state, and pump-back. Row 0.8 is printed as 8.",
    "The paper never describes its dump customer, so the dump columns cannot match. Ours holds 600, has CE 0.1 and a "
    "detour of 20.",
)


def paper_tour(middle_cost: float, outer_cost: float = 0.04) -> AllocationProblem:
    """The example of section 5.1, with these costs per unit short."""
    tanks = [
        ("3", 800, 250, outer_cost, 175, Discrete([0, 400, 600, 800], [0.2, 0.4, 0.3, 0.1])),
        ("2", 1200, 400, middle_cost, 280, Discrete([0, 300, 600, 900, 1200], [0.3, 0.1, 0.2, 0.2, 0.2])),
        ("1", 1000, 300, outer_cost, 210, Discrete([0, 300, 600, 900, 1000], [0.2, 0.3, 0.1, 0.2, 0.2])),
    ]
    stops = [
        AllocationStop(
            tank=name, capacity=full, refill_level=low, visit_cost=cost * (full - low), stockout_cost=dry, level=level
        )
        for name, full, low, cost, dry, level in tanks
    ]
    return AllocationProblem(vehicle_capacity=1400, load=1400, trip_cost=40, stops=stops)


def _timing_as_printed(problem: AllocationProblem) -> float:
    return sum(
        stop.lateness_cost() + stop.shortfall_cost * (stop.capacity - stop.mean_room - stop.refill_level)
        for stop in problem.stops
    )


def _cell(problem: AllocationProblem, rule: Rule, printed: float) -> dict[str, float]:
    return {"printed": printed, "ours": solve(problem, rule, pump_back=True).cost + _timing_as_printed(problem)}


def _table(title: str, rows: _Cells, decimals: int) -> StudyTable:
    columns = [f"{case} {side}" for case, cell in next(iter(rows.values())).items() for side in cell]
    cells = [
        [f"{cost:g}", *(f"{value:.{decimals}f}" for cell in row.values() for value in cell.values())]
        for cost, row in rows.items()
    ]
    return StudyTable(title, ["CE2", *columns], cells)


def _differences(name: str, rows: _Cells, tolerance: float) -> str:
    cells = [(cost, case, cell) for cost, row in rows.items() for case, cell in row.items() if "dump" not in case]
    apart = [f"{case} at {cost:g}" for cost, case, cell in cells if abs(cell["ours"] - cell["printed"]) > tolerance]
    agree = f"{name}: {len(cells) - len(apart)} of {len(cells)} cells agree within {tolerance:g}."
    return f"{agree} The others appear to be misprints: {', '.join(apart)}."


def reproduce(progress: Progress) -> Report:
    third: _Cells = {
        cost: {rule: _cell(paper_tour(cost), rule, cell) for rule, cell in zip(_TABLE_3_RULES, printed, strict=True)}
        for cost, printed in _TABLE_3.items()
    }
    progress(0.5)
    fourth = {
        cost: {
            case: _cell(replace(paper_tour(cost, 0.4), dumps=[_OUR_DUMP] * dumps), rule, cell)
            for (case, (rule, dumps)), cell in zip(_TABLE_4_CASES.items(), printed, strict=True)
        }
        for cost, printed in _TABLE_4.items()
    }
    keeps = {cost: solve(paper_tour(cost)).reserves for cost in third}
    table = _table("Table 3: expected cost of the tour", third, 2)
    rows = [[*row, keep[0], keep[1]] for row, keep in zip(table.rows, keeps.values(), strict=True)]
    return Report(
        {
            "table_3": [{"ce2": cost, **row, "keep": keeps[cost]} for cost, row in third.items()],
            "table_4": [{"ce2": cost, **row} for cost, row in fourth.items()],
        },
        [
            StudyTable(table.title, [*table.columns, "Keep at 3", "Keep at 2"], rows),
            _table("Table 4: the two programs, without and with a dump", fourth, 1),
        ],
        [_differences("Table 3", third, 0.02), _differences("Table 4 without dump", fourth, 0.05), *_NOTES],
    )


def run(input: Input, progress: Progress) -> Report:
    """Every rule, with and without the dump, and in the orders that bound the cost (Theorem 2)."""
    problem = input.problem()
    plain = replace(problem, dumps=())
    dearest_first = sorted(problem.stops, key=lambda stop: -stop.shortfall_cost)
    cases = {"as_given": problem}
    if problem.dumps:
        cases["without_dump"] = plain
    cases |= {
        "reversed": replace(plain, stops=problem.stops[::-1]),
        "dearest_first": replace(plain, stops=dearest_first),
        "dearest_last": replace(plain, stops=dearest_first[::-1]),
    }
    costs = {}
    for done, (name, case) in enumerate(cases.items(), 1):
        costs[name] = {rule: solve(case, rule, pump_back=input.pump_back).cost for rule in RULES}
        progress(done / len(cases))
    timing_cost = problem.timing_cost()
    rows = [[name.replace("_", " "), *(f"{cost:,.2f}" for cost in row.values())] for name, row in costs.items()]
    return Report(
        {"allocation_cost": costs["as_given"][rule_named(input.rule)], "timing_cost": timing_cost, "cases": costs},
        [StudyTable("Expected cost of room left in tanks and product brought home", ["Tour", *RULES], rows)],
        [
            f"Earliness and lateness add {timing_cost:,.2f} to each.",
            "The other orders have no dump, and leave out any change in the driving.",
        ],
    )
