"""The part of a replay's page that sets policies beside what really happened."""

from collections.abc import Sequence
from datetime import tzinfo

from ullage.base.units import symbol
from ullage.roads.fallback import describe_roads
from ullage_simulator.loop import Outcome
from ullage_simulator.replay.what_if import Actual, Past, Trial
from ullage_simulator.report.page import Figure, Notes, Page, Table, counted, local, number, percent
from ullage_simulator.report.runs import Run, run_plots

_HAPPENED = "What happened"
_NO_DIFFERENCE = 0.02
_FEW_DELIVERIES = 30
_TELLING_HEADROOM = 6
"""A daily reading is a few percent down on the fill by the time that it is taken."""


def add_what_if(page: Page, past: Past, trials: Sequence[Trial], zone: tzinfo) -> None:
    settings, actual = past.network.settings, past.actual
    unit, currency = symbol(settings.unit), settings.currency
    outcomes = [trial.outcome for trial in trials]
    # A policy that saves by letting more tanks run dry is not the one to recommend.
    best = min(outcomes, key=lambda run: (max(run.run_outs, actual.run_outs), run.cost_per_unit or float("inf")))
    page.findings += _findings(actual, best, unit, currency)
    spreads = [_spread(actual, trial) for trial in trials]
    if spread := spreads[outcomes.index(best)]:
        page.findings.insert(
            1, f"That is the middle of {len(trials[0].all)} runs, whose costs differ from the real by {spread}."
        )
    if past.unused_headroom > _TELLING_HEADROOM:
        page.findings.append(
            f"Real deliveries stopped about {past.unused_headroom:.0f} % of capacity short of the fill limit, which the"
            " policies use in full. If the tanks may not be filled that high, lower fill_limit and run this again."
        )
    page.figures += [
        Figure(
            f"Cost per {unit}", number(best.cost_per_unit, currency), f"was {number(actual.cost_per_unit, currency)}"
        ),
        Figure("Run-outs", f"{best.run_outs:,}", f"were {actual.run_outs:,}"),
        Figure("Deliveries", f"{best.deliveries:,}", f"were {actual.deliveries:,}"),
        Figure("Mean drop", percent(best.mean_drop_percent), f"was {percent(actual.mean_drop_percent)}"),
        Figure("Distance", number(best.distance, "km"), f"was {number(actual.distance, 'km')}"),
    ]
    money = f" ({currency})" if currency else ""
    columns: list[Actual | Outcome] = [actual, *outcomes]
    figures = [
        {
            f"Cost per {unit}{money}": number(run.cost_per_unit),
            "Against what happened": f"{100 * (run.cost_per_unit / actual.cost_per_unit - 1):+.1f} %"
            if run is not actual and run.cost_per_unit and actual.cost_per_unit
            else "",
            "Run-outs": f"{run.run_outs:,}",
            "Hours dry": f"{run.hours_dry:,.0f}",
            "Deliveries": f"{run.deliveries:,}",
            "Mean drop": percent(run.mean_drop_percent),
            f"Delivered ({unit})": number(run.delivered),
            "Distance (km)": number(run.distance),
            f"Cost{money}": number(run.cost),
            "Stock correction": f"{round(run.stock_correction):+,}",
        }
        for run in columns
    ]
    title = f"The same consumption from {local(past.recorded.start, zone, '%Y-%m-%d')}, over {actual.days:,.0f} days"
    rows = [[name, *(figure[name] for figure in figures)] for name in figures[0]]
    if any(spreads):
        rows.insert(2, [f"Range of {len(trials[0].all)} runs", "", *spreads])
    page.parts.append(Table(title, ["", _HAPPENED, *(outcome.policy for outcome in outcomes)], rows))
    happened = Run(_HAPPENED, actual.cost_per_unit, past.days, past.drop_percents)
    page.parts += run_plots(
        past.network, [happened, *(Run.of(trial.outcome, trial.simulation) for trial in trials)], baseline=True
    )
    page.parts.append(Notes("Assumptions", assumptions(past)))


def _spread(actual: Actual, trial: Trial) -> str:
    if not trial.cost_range or not actual.cost_per_unit:
        return ""
    low, high = (100 * (cost / actual.cost_per_unit - 1) for cost in trial.cost_range)
    return f"{low:+.0f} to {high:+.0f} %"


def _findings(actual: Actual, best: Outcome, unit: str, currency: str) -> list[str]:
    if not actual.cost_per_unit or not best.cost_per_unit:
        lacking = best.policy if actual.cost_per_unit else "the history"
        return [f"Costs cannot be compared, as {lacking} has no delivery in this period."]
    change = best.cost_per_unit / actual.cost_per_unit - 1
    costs = f"{number(best.cost_per_unit)} against {number(actual.cost_per_unit, currency)} per {unit}"
    dry = f"with {counted(best.run_outs, 'run-out')} against {actual.run_outs:,}"
    if abs(change) < _NO_DIFFERENCE:
        findings = [f"Under {best.policy}, the same consumption would have cost about the same ({costs}), {dry}."]
    else:
        way = "less" if change < 0 else "more"
        gap = number(abs(best.cost_per_unit - actual.cost_per_unit) * actual.demanded, currency)
        findings = [
            f"Under {best.policy}, the same consumption would have cost {100 * abs(change):.0f} % {way} to deliver:"
            f" {gap} over {actual.days:,.0f} days ({costs}), {dry}."
        ]
    if min(actual.deliveries, best.deliveries) < _FEW_DELIVERIES:
        findings.append("That rests on few deliveries, so take it as a hint; a longer history gives a firmer figure.")
    return findings


def assumptions(past: Past) -> list[str]:
    network, actual, recorded = past.network, past.actual, past.recorded
    settings, trucks = network.settings, network.vehicles.values()
    money = f" {settings.currency}".rstrip()
    unwatched = len(network.tanks) - len(recorded.reading_hours)

    def span(values: Sequence[float]) -> str:
        return f"{min(values):g}" if min(values) == max(values) else f"{min(values):g} to {max(values):g}"

    lines = [
        "Consumption is worked out from the readings and deliveries. What a dry tank went without is not in it.",
        f"Both sides are costed alike: {span([truck.cost_per_km for truck in trucks])}{money} a km and"
        f" {span([truck.cost_per_hour for truck in trucks])}{money} an hour of driving, stopping and loading, on"
        f" {describe_roads(network)}. These are not your accounts.",
        f"Tickets give the truck and the order of stops for {actual.tours_recorded:,} of the"
        f" {counted(actual.tours, 'real truck-day')}"
        + ("." if actual.tours_recorded == actual.tours else "; the rest are routed as well as a solver can.")
        + " Real trucks are charged no waiting, detour or wasted stop.",
        "Cost per unit is corrected for the stock left at the end, so putting deliveries off saves nothing.",
        "The policies have the network's trucks, shifts, opening hours and fill limits, and never see the future."
        " Their sensors report as often as the real ones, with simulated noise and faults.",
    ]
    if unwatched:
        lines.append(
            f"For {counted(unwatched, 'tank')} without a sensor, usage is spread between fills by the days and the"
            " weather, so is smoother than it was. Where no ticket says that it filled the tank, all are taken to."
        )
    if actual.deliveries_without_ticket:
        count = counted(actual.deliveries_without_ticket, "delivery has", "deliveries have")
        lines.append(f"{count} no ticket: the time and quantity are those of the rise that the sensor saw.")
    for reason, names in past.left_out.items():
        some = ", ".join(names[:5]) + (", …" if len(names) > 5 else "")
        lines.append(f"Left out on both sides: {counted(len(names), 'tank')} with {reason} ({some}).")
    return lines
