"""The page of `ullage replay`."""

from collections import Counter
from collections.abc import Sequence
from datetime import tzinfo
from functools import partial
from statistics import median
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from ullage.base.units import symbol
from ullage_simulator.replay.backtest import METHODS, Score
from ullage_simulator.replay.forecast import urgency
from ullage_simulator.replay.review import Review
from ullage_simulator.report import charts
from ullage_simulator.report.page import Figure, Notes, Page, Plot, Table, counted, local, number, percent
from ullage_simulator.report.tanks import STATUS_COLUMNS, status_cells, tank_plot
from ullage_simulator.report.what_if import add_what_if

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_FORECASTS = 30
_MOST_STOPS_NAMED = 6


def replay_page(review: Review, subject: str) -> Page:
    zone, (start, end) = ZoneInfo(review.network.settings.time_zone), review.period
    days = f"{local(start, zone, '%Y-%m-%d')} to {local(end, zone, '%Y-%m-%d')}"
    page = Page("What if" if review.past else "Replay", f"{subject}, {days} ({zone})")
    if review.past:
        add_what_if(page, review.past, review.trials, zone)
    _add_run_outs(page, review, zone)
    _add_accuracy(page, review)
    _add_decisions(page, review, zone)
    account = review.account
    _add_trucks(page, review, zone)
    for past in review.plotted:
        name = past.tank.id
        warnings = [alert.opened for alert in account.alerts if (alert.tank, alert.kind) == (name, "run_out_risk")]
        stops = [visit.eta for tour in account.tours for visit in tour.drops if visit.site == name and visit.eta]
        marks = {"Run-out alert": warnings, "Stop planned": stops}
        page.parts.append(tank_plot(past, zone, {key: [t.timestamp() for t in times] for key, times in marks.items()}))
    count, reasons = account.set_aside
    if count:
        lines = [f"{reason} ({times:,})" for reason, times in Counter(reasons).most_common(5)]
        page.parts.append(Notes(f"Events set aside: {count:,}", lines))
    return page


def _hours(hours: float | None, otherwise: str) -> str:
    return otherwise if hours is None else f"{hours:,.0f} h"


def _add_run_outs(page: Page, review: Review, zone: tzinfo) -> None:
    run_outs = review.run_outs
    leads = [run_out.warned_hours for run_out in run_outs if run_out.warned_hours]
    if run_outs:
        share = "all" if len(leads) == len(run_outs) else f"{len(leads):,}"
        warned = f"{share} of them, typically {median(leads):,.0f} hours ahead" if leads else "none of them"
        if len(run_outs) == 1 and leads:
            warned = f"it {leads[0]:,.0f} hours ahead"
        page.findings.append(f"The history shows {counted(len(run_outs), 'run-out')}. Ullage warned of {warned}.")
    elif review.plotted:
        page.findings.append("The history shows no run-out.")
    if not review.past:
        page.figures.append(Figure("Run-outs", f"{len(run_outs):,}", f"{len(leads):,} foreseen" if run_outs else ""))
    columns = ["Tank", "Ran out", "Dry for", "Run-out alert ahead by", "Low alert ahead by", "First stop planned"]
    rows = [
        [
            run_out.tank,
            local(run_out.time, zone),
            _hours(run_out.hours_dry, "unknown"),
            _hours(run_out.warned_hours, "none"),
            _hours(run_out.low_hours, "none"),
            local(run_out.planned_stop, zone),
        ]
        for run_out in run_outs
    ]
    width = len(columns) - (not review.account.tours)
    if rows:
        page.parts.append(Table("Run-outs", columns[:width], [row[:width] for row in rows]))


def _add_accuracy(page: Page, review: Review) -> None:
    own = [score for score in review.scores if score.method == METHODS[0]]
    errors = {(score.horizon_days, score.method): score.error for score in review.scores}
    rows = [
        [
            counted(round(score.horizon_days), "day"),
            f"{score.forecasts:,}",
            percent(100 * (score.coverage or 0.0)),
            *(f"{errors[score.horizon_days, method]:.2f}" for method in METHODS),
        ]
        for score in own
    ]
    columns = ["Ahead", "Forecasts", "In the 90 % range", *(method[0].upper() + method[1:] for method in METHODS)]
    note = (
        f"Mean error in percent of capacity, on {counted(review.tanks_scored, 'tank')}. Each morning's forecast is held"
        " against the later reading, where no delivery came between."
    )
    if own and own[0].forecasts < _FEW_FORECASTS:
        note += " With so few forecasts, the differences mean little."
    empty = "There are too few readings to hold forecasts against."
    page.parts.append(Table("Forecast error", columns, rows, note, empty))
    if not own:
        return
    shown = next((score for score in own if score.horizon_days == 3 and score.forecasts >= _FEW_FORECASTS), own[0])
    ahead = f"{counted(round(shown.horizon_days), 'day')} ahead"
    rival_error, rival = min((errors[shown.horizon_days, method], method) for method in METHODS[1:])
    page.findings.append(
        f"Forecasts {ahead} were off by {shown.error:.1f} % of capacity on average (the best simple method, {rival}:"
        f" {rival_error:.1f} %), and {percent(100 * (shown.coverage or 0.0))} of the"
        " outcomes lay in the 90 % range."
    )
    if not review.past:
        page.figures.append(Figure("Forecast error", f"{shown.error:.1f} %", f"of capacity, {ahead}"))
    page.parts.append(Plot("Error by horizon", partial(_draw_errors, scores=review.scores), half=True))
    page.parts.append(Plot("Outcomes inside the 90 % range", partial(_draw_coverage, scores=own), half=True))


def _draw_errors(axes: "Axes", scores: Sequence[Score]) -> None:
    for method, colour in zip(METHODS, charts.colours(len(METHODS)), strict=True):
        days, errors = zip(*((s.horizon_days, s.error) for s in scores if s.method == method), strict=True)
        axes.plot(days, errors, "o-", color=colour, label=method, lw=2.2 if method == METHODS[0] else 1, ms=3)
    axes.set(xlabel="Days ahead", ylabel="Percent of capacity", xticks=days, ylim=(0, None))
    charts.legend(axes, 2)


def _draw_coverage(axes: "Axes", scores: Sequence[Score]) -> None:
    days = [score.horizon_days for score in scores]
    axes.axhspan(85, 95, color=charts.GREEN, alpha=0.15, lw=0, label="As it should be")
    axes.plot(days, [100 * (score.coverage or 0.0) for score in scores], "o-", color=charts.BLUE, label=METHODS[0])
    axes.set(xlabel="Days ahead", ylabel="Percent", xticks=days, ylim=(0, 104))
    charts.legend(axes)


def _add_decisions(page: Page, review: Review, zone: tzinfo) -> None:
    account, unit = review.account, symbol(review.network.settings.unit)
    alerts, tours = account.alerts, account.tours
    kinds = Counter(alert.kind.replace("_", " ") for alert in alerts)
    shown = 0 if review.past else 30
    if not review.past:
        page.figures.append(Figure("Alerts", f"{len(alerts):,}"))
        page.figures.append(Figure("Tours", f"{len(tours):,}", "" if account.driven else "proposed"))
        page.figures.append(Figure("Events", f"{account.facts:,}", counted(len(review.tanks), "tank")))
    if account.daily:
        rows = [[local(one.as_of, zone), one.tank, *status_cells(one, unit, zone)] for one in account.daily]
        page.parts.append(Table("Estimates, day by day", ["Time", "Tank", *STATUS_COLUMNS], rows, shown=2 * shown))
    tanks = sorted(review.tanks, key=urgency)
    rows = [[status.tank, *status_cells(status, unit, zone)] for status in tanks]
    page.parts.append(Table("Estimates at the end, most urgent first", ["Tank", *STATUS_COLUMNS], rows, shown=shown))
    rows = [
        [local(one.opened, zone), local(one.closed, zone), one.kind.replace("_", " "), one.message] for one in alerts
    ]
    note = f"By kind: {', '.join(f'{count:,} {kind}' for kind, count in kinds.most_common())}."
    page.parts.append(Table(f"Alerts: {len(rows):,}", ["Raised", "Closed", "Kind", "Message"], rows, note, shown=shown))
    if account.planned or account.driven:
        rows = []
        for tour in tours:
            stops = [f"{visit.site} {number(visit.quantity, unit)}" for visit in tour.drops]
            more = f" and {len(stops) - _MOST_STOPS_NAMED} more" if len(stops) > _MOST_STOPS_NAMED else ""
            named = ", ".join(stops[:_MOST_STOPS_NAMED]) + more
            rows.append([local(tour.start, zone), tour.vehicle, number(tour.distance_km, "km"), named, tour.status])
        columns = ["Start", "Truck", "Distance", "Stops", "Status"][: 4 + account.driven]
        note = "Nobody drives these, so a tank is planned again each day until its real delivery comes."
        rows = [row[: len(columns)] for row in rows]
        page.parts.append(Table(f"Tours: {len(rows):,}", columns, rows, "" if account.driven else note, shown=shown))


def _add_trucks(page: Page, review: Review, zone: tzinfo) -> None:
    rows = [
        [truck.vehicle, local(truck.seen, zone), f"{truck.lat:.5f}, {truck.lon:.5f}", truck.site or "-"]
        for truck in review.account.vehicles
        if truck.seen
    ]
    if rows and not review.past:
        page.parts.append(Table("Trucks at the end", ["Truck", "Last fix", "Position", "At"], sorted(rows)))
