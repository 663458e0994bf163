"""Tables 2 to 5 of Schwarz, Ward and Zhai (2006), ours beside theirs."""

from functools import cache

from ullage.models.change_revert import ChangeRevertRegion, best_static_route, candidate_routes
from ullage.models.change_revert.analytical import predict
from ullage.models.change_revert.simulation import ChangeRevertOutcome, Demand, Rule, simulate
from ullage_studies import change_revert_paper as paper
from ullage_studies.report import Progress, Report, StudyTable, part_of

_SEED = 1
_RULES = (Rule(0.0), Rule(paper.THRESHOLD))
_COLUMNS = ("Savings %", "paper", "Changes %", "paper", "Threshold savings %", "paper", "Threshold changes %", "paper")
_NOTES = (
    "Savings are a share of the static route's manageable cost. The paper's are ± 0.2 to 0.5 and ours average about"
    " 0.3 higher; its rows share one stream of demand, so they err together.",
    "With travel of 1, 1, 1 or 2, 2, 1 the two routes nearly tie in many cycles, and our rule changes more often.",
    "The negative binomial figures are only roughly reproduced.",
    "Table 5's threshold figures match a sequential scan of the routes, which the paper does not describe. Its random"
    " network is not published, so that column cannot be reproduced.",
)


def reproduce_tables(cycles: int, star_cycles: int, progress: Progress) -> Report:
    @cache
    def outcomes(
        travel: tuple[int, int, int], sd: int, backorder_cost: int, demand: Demand
    ) -> list[ChangeRevertOutcome]:
        region = paper.two_retailers(travel, sd, backorder_cost)
        return simulate(region, candidate_routes(region, best_static_route(region)), _RULES, cycles, _SEED, demand)

    base = (1, 2, 3)
    cases: list[tuple[str, str, tuple[int, int, int], int, int, Demand, paper.Printed]] = []
    cases += [("table_2", "{}, {}, {}".format(*key), key, 120, 160, "normal", p) for key, p in paper.BY_TRAVEL.items()]
    cases += [("table_3", str(key), base, key, 160, "normal", p) for key, p in paper.BY_SD.items()]
    cases += [("table_4", str(key), base, 120, key, "normal", p) for key, p in paper.BY_BACKORDER_COST.items()]
    cases += [
        ("negative_binomial", str(key), base, key, 160, "negative-binomial", p)
        for key, p in paper.NEGATIVE_BINOMIAL_BY_SD.items()
    ]
    titles = {
        "table_2": ("Table 2: travel times (depot to 1, depot to 2, 1 to 2)", "Travel"),
        "table_3": ("Table 3: standard deviation of demand", "SD"),
        "table_4": ("Table 4: fill rates of 80.5, 95.03 and 99 %", "Backorder cost"),
        "negative_binomial": ("Negative binomial demand", "SD"),
    }
    found: dict[str, list[dict[str, object]]] = {name: [] for name in titles}
    rows: dict[str, list[list[str]]] = {name: [] for name in titles}
    for done, (name, label, travel, sd, backorder_cost, demand, printed) in enumerate(cases, 1):
        _, original, limited = outcomes(travel, sd, backorder_cost, demand)
        ours = paper.Printed(
            original.savings_percent, original.change_percent, limited.savings_percent, limited.change_percent
        )
        case = {"travel": travel, "sd": sd, "backorder_cost": backorder_cost}
        found[name].append(
            {**case, "ours": ours._asdict(), "savings_margin": original.savings_margin, "paper": printed._asdict()}
        )
        rows[name].append([label, *(f"{value:.2f}" for pair in zip(ours, printed, strict=True) for value in pair)])
        progress(0.8 * done / len(cases))
    star, star_table = _star(paper.star(), star_cycles, part_of(progress, 0.8, 1))
    analytical, analytical_table = _analytical(paper.two_retailers())
    return Report(
        {"cycles": cycles, "star_cycles": star_cycles, **found, "table_5": star, "analytical": analytical},
        [
            *(StudyTable(title, (column, *_COLUMNS), rows[name]) for name, (title, column) in titles.items()),
            star_table,
            analytical_table,
        ],
        (f"Each row is {cycles:,} cycles; Table 5 is {star_cycles:,}.", *_NOTES),
    )


def _star(region: ChangeRevertRegion, cycles: int, progress: Progress) -> tuple[object, StudyTable]:
    routes = candidate_routes(region, best_static_route(region))
    rules = (*_RULES, Rule(paper.THRESHOLD, sequential=True))
    _, *outcomes = simulate(region, routes, rules, cycles, _SEED, progress=progress)
    original, best, scan = (
        (o.savings_percent, o.change_percent, o.routes_used, o.routes_used_often, o.routes_for_most_changes)
        for o in outcomes
    )
    rows = [
        ("Original rule", *original),
        ("  paper", *paper.STAR["original"]),
        ("Threshold, best route against the default", *best),
        ("Threshold, sequential scan", *scan),
        ("  paper", *paper.STAR["threshold"]),
    ]
    fields = ("savings_percent", "change_percent", "routes_used", "routes_used_often", "routes_for_most_changes")
    document = {
        "ours": dict(zip(("original", "threshold", "sequential_scan"), outcomes, strict=True)),
        "paper": {name: dict(zip(fields, printed, strict=True)) for name, printed in paper.STAR.items()},
    }
    columns = ("Rule", "Savings %", "Changes %", "Routes used", "In 1 % of cycles", "For 80 % of changes")
    cells = [(name, f"{savings:.1f}", f"{changes:.1f}", *counts) for name, savings, changes, *counts in rows]
    return document, StudyTable("Table 5: six retailers in a star", columns, cells)


def _analytical(region: ChangeRevertRegion) -> tuple[object, StudyTable]:
    ours = predict(region, candidate_routes(region, best_static_route(region)))
    printed = {"savings_percent": paper.ANALYTICAL_SAVINGS, "change_percent": paper.ANALYTICAL_CHANGES}
    row = (ours.savings_percent, paper.ANALYTICAL_SAVINGS, ours.change_percent, paper.ANALYTICAL_CHANGES)
    table = StudyTable("Analytical model, base case", _COLUMNS[:4], [[f"{value:.2f}" for value in row]])
    return {"ours": ours, "paper": printed}, table
