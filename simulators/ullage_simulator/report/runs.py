"""Plots that set ways of dispatching side by side, and the page of `ullage simulate`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from zoneinfo import ZoneInfo

from ullage.base.units import symbol
from ullage.network.model import Network
from ullage_simulator.loop import DayEnd, Outcome, Simulation
from ullage_simulator.report import charts
from ullage_simulator.report.page import Figure, Notes, Plot, ReportPage, ReportTable, counted, number, percent


@dataclass(frozen=True)
class Run:
    """What was done over a period, by a policy or by people."""

    name: str
    cost_per_unit: float | None
    days: Sequence[DayEnd]
    drop_percents: Sequence[float]

    @classmethod
    def of(cls, outcome: Outcome, simulation: Simulation) -> "Run":
        tanks = simulation.world.network.tanks
        percents = [100 * drop.quantity / tanks[drop.tank].capacity for drop in simulation.world.tanks.drops]
        return cls(outcome.policy, outcome.cost_per_unit, simulation.days, percents)


def run_plots(network: Network, runs: Sequence[Run], *, baseline: bool = False) -> list[Plot]:
    """With `baseline`, the first run is what really happened."""
    settings, zone = network.settings, ZoneInfo(network.settings.time_zone)
    money = f" ({settings.currency})" if settings.currency else ""
    costs, drops = {run.name: run.cost_per_unit for run in runs}, {run.name: run.drop_percents for run in runs}
    plots = [
        Plot(
            f"Cost per {symbol(settings.unit)}{money}", partial(charts.bars, values=costs, baseline=baseline), half=True
        ),
        Plot("Size of the drops", partial(charts.drop_sizes, percents=drops, baseline=baseline), half=True),
    ]
    by_day = {f"Cost so far{money}": "cost", "Stock in the tanks (% of capacity)": "stock_percent"}
    if any(run.days and run.days[-1].run_outs for run in runs):
        by_day |= {"Run-outs so far": "run_outs", "Distance so far (km)": "km"}
    for title, figure in by_day.items() if all(run.days for run in runs) else ():
        series = {
            run.name: ([day.time for day in run.days], [getattr(day, figure) for day in run.days]) for run in runs
        }
        plots.append(Plot(title, partial(charts.lines, series=series, zone=zone, baseline=baseline), half=True))
    return plots


def simulation_page(
    subject: str, network: Network, runs: Sequence[tuple[Outcome, Simulation]], rows: Sequence[Sequence[object]]
) -> ReportPage:
    """`rows` has a figure's name, then its value for each run."""
    outcomes = [outcome for outcome, _ in runs]
    unit, currency = symbol(network.settings.unit), network.settings.currency
    best = min(outcomes, key=lambda outcome: outcome.cost_per_unit or float("inf"))
    page = ReportPage("Simulation", subject)
    if best.cost_per_unit:
        cost, run_outs = number(best.cost_per_unit, currency), counted(best.run_outs, "run-out")
        verb = "was cheapest, at" if len(outcomes) > 1 else "delivered at"
        page.findings.append(f"{best.policy} {verb} {cost} per {unit}, with {run_outs}.")
        page.findings += [
            f"{other.policy} cost {100 * (other.cost_per_unit / best.cost_per_unit - 1):.1f} % more, "
            f"with {counted(other.run_outs, 'run-out')}."
            for other in outcomes
            if other is not best and other.cost_per_unit
        ]
    page.figures = [
        Figure(f"Cost per {unit}", number(best.cost_per_unit, currency), best.policy),
        Figure("Run-outs", f"{best.run_outs:,}", f"{best.hours_dry:,.0f} hours dry"),
        Figure("Deliveries", f"{best.deliveries:,}", f"on {counted(best.tours, 'tour')}"),
        Figure("Mean drop", percent(best.mean_drop_percent), "of the tank's capacity"),
        Figure("Distance", number(best.distance, "km")),
    ]
    cells = [[_cell(value) for value in row] for row in rows]
    page.parts += run_plots(network, [Run.of(*run) for run in runs])
    page.parts.append(ReportTable("All figures", ["", *(outcome.policy for outcome in outcomes)], cells))
    notes = [
        "Demand, weather, sensors and driving times are simulated. Every policy meets the same ones.",
        "Cost per unit is corrected for the stock left at the end, so putting deliveries off saves nothing.",
        "This is one seed. Run others before trusting a difference of a few percent.",
    ]
    page.parts.append(Notes("How to read this", notes))
    return page


def _cell(value: object) -> str:
    return number(value, digits=4) if value is None or isinstance(value, float) else str(value)
