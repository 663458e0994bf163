"""The part of a replay's page that sets policies beside what really happened."""

from datetime import tzinfo

from ullage.base.units import symbol
from ullage.network.model import Settings
from ullage_simulator.loop import Outcome
from ullage_simulator.replay.past import Actual
from ullage_simulator.replay.saving import CONFIDENCE, Saving
from ullage_simulator.replay.what_if import WhatIf
from ullage_simulator.report.assumptions import assumptions
from ullage_simulator.report.page import Figure, Notes, ReportPage, ReportTable, counted, local, number, percent
from ullage_simulator.report.runs import Run, run_plots

_HAPPENED = "What happened"
_FEW_DELIVERIES = 30
_TELLING_HEADROOM = 6
"""A daily reading is a few percent down on the fill by the time that it is taken."""
_POOR_MODEL_PERCENT = 10


def add_what_if(page: ReportPage, what_if: WhatIf, zone: tzinfo) -> None:
    past, best = what_if.past, what_if.best
    actual, run, currency = past.actual, best.outcome, past.network.settings.currency
    page.findings += headline(what_if)
    if saving := what_if.saving(best):
        claim = {"cheaper": f"{saving.percent:.0f} %", "dearer": "None", "unclear": "None claimed"}[saving.verdict]
        page.figures.append(Figure("Saving", claim, _interval(saving)))
    page.figures += [
        Figure("Driving cost", number(run.cost, currency), f"was {number(actual.cost, currency)}"),
        Figure("Stock correction", _signed(run.stock_correction), f"was {_signed(actual.stock_correction)}"),
        Figure("Stops", f"{run.deliveries:,}", f"were {actual.deliveries:,}"),
        Figure("Run-outs", f"{run.run_outs:,}", f"were {actual.run_outs:,}"),
    ]
    page.parts += [_check_table(what_if), _policy_table(what_if, zone), _saving_table(what_if)]
    runs = [Run(_HAPPENED, actual.cost_per_unit, past.days, past.drop_percents)]
    runs += [Run.of(trial.outcome, trial.simulation) for trial in what_if.trials]
    page.parts += [*run_plots(past.network, runs, baseline=True), Notes("Assumptions", assumptions(past))]


def headline(what_if: WhatIf) -> list[str]:
    """The sentences to take away, about the best policy."""
    past, best, error = what_if.past, what_if.best, what_if.check.error_percent
    actual, run, currency = past.actual, best.outcome, past.network.settings.currency
    if not (saving := what_if.saving(best)):
        lacking = run.policy if actual.cost_per_unit else "the history"
        return [f"Costs cannot be compared, as {lacking} has no delivery in this period."]
    lines = [
        _claim(saving, run, actual, past.network.settings),
        f"Driving cost {number(run.cost, currency)} against {number(actual.cost, currency)};"
        f" {counted(run.deliveries, 'stop')} against {actual.deliveries:,};"
        f" {counted(run.run_outs, 'run-out')} against {actual.run_outs:,};"
        f" stock correction {_signed(run.stock_correction)} against {_signed(actual.stock_correction)}.",
        f"Your own deliveries, replayed in the same model, came out up to {error:.1f} % from the records, with"
        f" {counted(what_if.check.replayed.run_outs, 'run-out')}. The interval includes that error, so no"
        " smaller saving is claimed.",
    ]
    if error > _POOR_MODEL_PERCENT:
        lines[-1] += " That is a poor fit: check the network's trucks, hours, tank sizes and fill limits."
    if min(actual.deliveries, run.deliveries) < _FEW_DELIVERIES:
        lines.append("That rests on few deliveries, so take it as a hint; a longer history gives a firmer figure.")
    if past.unused_headroom > _TELLING_HEADROOM:
        lines.append(
            f"Real deliveries stopped about {past.unused_headroom:.0f} % of capacity short of the fill limit, which the"
            " policies use in full. If the tanks may not be filled that high, lower fill_limit and run this again."
        )
    return lines


def _claim(saving: Saving, run: Outcome, actual: Actual, settings: Settings) -> str:
    own, real = run.cost_per_unit or 0.0, actual.cost_per_unit or 0.0
    costs = f"{number(own)} against {number(real, settings.currency)} per {symbol(settings.unit)}"
    if saving.low is None:
        return f"No saving is claimed for {run.policy}: there are too few days with deliveries for an interval."
    if saving.verdict == "unclear":
        return (
            f"No saving is claimed for {run.policy}: delivering the same consumption would have cost anywhere from"
            f" {_interval(saving)} ({costs})."
        )
    gap = number(abs(own - real) * actual.demanded, settings.currency)
    caution = " But more tanks would have run dry, and that has no price here." * saving.more_run_outs
    return (
        f"Under {run.policy}, the same consumption would have cost {_interval(saving)} to deliver. The best estimate is"
        f" {_change(saving.percent)}: {gap} over {actual.days:,.0f} days ({costs})."
        + (caution if saving.verdict == "cheaper" else "")
    )


def _change(saved: float, digits: int = 0) -> str:
    return f"{abs(saved):.{digits if abs(saved) >= 1 else 1}f} % {'less' if saved >= 0 else 'more'}"


def _interval(saving: Saving) -> str:
    if saving.low is None or saving.high is None:
        return "too short to tell"
    if saving.verdict == "unclear":
        return f"{_change(saving.high)} to {_change(saving.low)}"
    near, far = sorted((saving.low, saving.high), key=abs)
    return f"{_change(near).split()[0]} to {_change(far)}"


def _signed(amount: float) -> str:
    return f"{round(amount):+,}"


def _figures(run: Actual | Outcome, settings: Settings) -> dict[str, tuple[str, str]]:
    """Label and text, by the figure's name."""
    unit, money = symbol(settings.unit), f" ({settings.currency})" if settings.currency else ""
    return {
        "cost": (f"Driving cost{money}", number(run.cost)),
        "stock_correction": (f"Stock correction{money}", _signed(run.stock_correction)),
        "cost_per_unit": (f"Cost per {unit} used{money}", number(run.cost_per_unit)),
        "deliveries": ("Stops", f"{run.deliveries:,}"),
        "mean_drop_percent": ("Mean drop", percent(run.mean_drop_percent)),
        "delivered": (f"Delivered ({unit})", number(run.delivered)),
        "distance": ("Distance (km)", number(run.distance)),
        "run_outs": ("Run-outs", f"{run.run_outs:,}"),
        "hours_dry": ("Hours dry", f"{run.hours_dry:,.0f}"),
    }


def _check_table(what_if: WhatIf) -> ReportTable:
    check, settings = what_if.check, what_if.past.network.settings
    replayed, gaps = _figures(check.replayed, settings), check.gaps_percent
    rows = [
        [label, real, replayed[name][1], f"{gaps[name]:+z.1f} %" if name in gaps else ""]
        for name, (label, real) in _figures(what_if.past.actual, settings).items()
        if name in gaps or name == "run_outs"
    ]
    note = "Simulated trucks drove your tours, to tanks with the consumption that the policies meet."
    note += f" The largest gap, {check.error_percent:.1f} %, is the model's error."
    note += "".join(f" {counted(count, 'stop')} not made: {why}." for why, count in check.stops_not_made.items())
    return ReportTable("The model against your own deliveries", ["", _HAPPENED, "Replayed", "Gap"], rows, note)


def _policy_table(what_if: WhatIf, zone: tzinfo) -> ReportTable:
    past, outcomes = what_if.past, [trial.outcome for trial in what_if.trials]
    settings = past.network.settings
    real, others = _figures(past.actual, settings), [_figures(run, settings) for run in outcomes]
    if past.actual.run_outs and not past.actual.hours_dry:  # Only tickets show them.
        real["hours_dry"] = real["hours_dry"][0], "unknown"
    rows = [[label, text, *(other[name][1] for other in others)] for name, (label, text) in real.items()]
    since, runs = local(past.recorded.start, zone, "%Y-%m-%d"), len(what_if.trials[0].all)
    return ReportTable(
        f"The same consumption from {since}, over {past.actual.days:,.0f} days",
        ["", _HAPPENED, *(outcome.policy for outcome in outcomes)],
        rows,
        f"Each policy's middle run of {runs}, by cost." if runs > 1 else "",
    )


def _saving_table(what_if: WhatIf) -> ReportTable:
    rows = [
        [
            saving.policy,
            _change(saving.percent, 1),
            _interval(saving),
            *(
                "-" if one is None else f"{one:.1f}"
                for one in (saving.chance_margin, saving.stock_margin, saving.model_error)
            ),
            {"unclear": "no claim"}.get(saving.verdict, saving.verdict) + ", more run-outs" * saving.more_run_outs,
        ]
        for trial in what_if.trials
        if (saving := what_if.saving(trial))
    ]
    columns = ["Policy", "Estimate", "Interval", "± chance", "± stock", "± model", "Verdict"]
    note = (
        f"The interval adds three margins, in points: chance, as a {100 * CONFIDENCE:.0f} % confidence interval from"
        " how the weeks and runs differ; doubt about the stock correction; and the model's error."
    )
    return ReportTable("Cost against what happened", columns, rows, note, "There is nothing to compare.")
