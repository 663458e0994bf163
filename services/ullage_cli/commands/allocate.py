"""`ullage allocate`: the pumping rule and expected cost of one tour."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ullage_cli import options

if TYPE_CHECKING:
    from ullage.models.allocation import AllocationOutcome, AllocationProblem, AllocationStop
    from ullage.models.allocation.outcome import StopOutcome

_LIMITS_SHOWN = 4


def allocate(
    file: Annotated[Path, typer.Argument(metavar="TOUR.json", help="The truck, and its stops in driving order.")],
    rule: Annotated[
        str | None, typer.Option(help="In place of the file's: dp1, dp2, fill-all or expected-emptiness.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Work out how much to pump at each stop of one tour, and what the tour is expected to cost."""
    from ullage.files.json_file import read_json
    from ullage.models.allocation import RULES, play_out, solve
    from ullage.models.allocation.grid import exact_step
    from ullage.models.allocation.tour_file import TourFile, rule_named
    from ullage_cli import output

    tour = read_json(file, TourFile)
    chosen, problem = rule_named(rule or tour.rule), tour.problem()
    solutions = {}
    with output.progress("Solving") as progress:
        for done, name in enumerate(RULES, 1):
            solutions[name] = solve(problem, name, pump_back=tour.pump_back)
            progress(done / (len(RULES) + 1))
        solution, timing_cost = solutions[chosen], problem.timing_cost()
        outcome = play_out(solution)
    document: dict[str, Any] = {
        "rule": chosen,
        "allocation_cost": solution.cost,
        "timing_cost": timing_cost,
        "total_cost": solution.cost + timing_cost,
        "expected_return": outcome.expected_return,
        "step": solution.step,
        "exact": exact_step(problem, chosen) is not None,
        "stops": [_stop(stop, result) for stop, result in zip(problem.stops, outcome.stops, strict=True)],
        "dump": outcome.dumps,
        "allocation_cost_by_rule": {name: other.cost for name, other in solutions.items()},
    }
    if as_json:
        output.print_json(document)
        return
    _print_rules(problem, outcome)
    costs = [[name + " (chosen)" * (name == chosen), s.cost, s.cost + timing_cost] for name, s in solutions.items()]
    rows = [[name, f"{cost:,.2f}", f"{timing_cost:,.2f}", f"{total:,.2f}"] for name, cost, total in costs]
    output.print_table("Expected cost", ["Rule", "Allocation", "Timing", "Total"], rows)
    output.print_line("Allocation is room left in tanks and product brought home; timing is coming early or late.")
    if not document["exact"]:
        output.print_line(f"Quantities were counted in steps of {solution.step:.4g}.")


def _stop(stop: "AllocationStop", result: "StopOutcome") -> dict[str, object]:
    return vars(result) | {
        "visit_cost": stop.visit_cost,
        "shortfall_cost": stop.shortfall_cost,
        "earliness_cost": stop.earliness_cost(),
        "lateness_cost": stop.lateness_cost(),
        "limits": [{"load": load, "max_quantity": most} for load, most in result.limits],
    }


def _quantity(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _in_words(result: "StopOutcome") -> str:
    if result.keep is not None:
        return f"Fill, but keep {_quantity(result.keep)} on board" if result.keep else "Fill"
    if not result.limits:
        return "Measure first: the drop depends on the level"
    most = max(most for _, most in result.limits)
    if all(limit == min(most, load) for load, limit in result.limits):
        return f"Fill, but pump at most {_quantity(most)}"
    held = [f"{_quantity(most)} of {_quantity(load)}" for load, most in result.limits if most < load]
    if len(held) > _LIMITS_SHOWN:
        return "Fill, up to a limit that depends on the load: see --json"
    return f"Fill, but pump at most {', '.join(held)} on board"


def _print_rules(problem: "AllocationProblem", outcome: "AllocationOutcome") -> None:
    from ullage_cli import output

    rows = [
        [
            result.tank,
            _in_words(result),
            _quantity(result.expected_quantity),
            f"{100 * result.fill_probability:.0f} %",
            stop.visit_cost,
            stop.shortfall_cost,
        ]
        for stop, result in zip(problem.stops, outcome.stops, strict=True)
    ]
    columns = ["Tank", "Pumping rule", "Expected drop", "Ends full", "Visit cost", "Per unit short"]
    output.print_table(f"Setting out with {_quantity(problem.load)}", columns, rows)
    for dump in outcome.dumps:
        loads = " or ".join(f"{_quantity(low)} to {_quantity(high)}" for low, high in dump.loads)
        output.print_line(f"With {loads} left, dump at {dump.tank} ({100 * dump.probability:.0f} % of tours).")
    if problem.dumps and not outcome.dumps:
        output.print_line("No dump is worth its detour.")
    output.print_line(f"On average {_quantity(outcome.expected_return)} comes home.")
    output.print_line()


def register(app: typer.Typer) -> None:
    app.command()(allocate)
