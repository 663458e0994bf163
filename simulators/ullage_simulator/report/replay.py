"""The page of `ullage replay`."""

from collections import Counter
from datetime import tzinfo
from statistics import median
from zoneinfo import ZoneInfo

from ullage.base.units import symbol
from ullage_simulator.replay.forecast import urgency
from ullage_simulator.replay.review import Review
from ullage_simulator.report.accounts import add_accounts
from ullage_simulator.report.accuracy import add_accuracy
from ullage_simulator.report.page import Figure, Notes, ReportPage, ReportTable, counted, local, number
from ullage_simulator.report.tanks import STATUS_COLUMNS, status_cells, status_table, tank_plot
from ullage_simulator.report.what_if import add_what_if

_MOST_STOPS_NAMED = 6


def replay_page(review: Review, subject: str) -> ReportPage:
    zone, (start, end) = ZoneInfo(review.network.settings.time_zone), review.period
    days = f"{local(start, zone, '%Y-%m-%d')} to {local(end, zone, '%Y-%m-%d')}"
    page = ReportPage("What if" if review.what_if else "Replay", f"{subject}, {days} ({zone})")
    if review.what_if:
        add_what_if(page, review.what_if, zone)
    _add_run_outs(page, review, zone)
    add_accuracy(page, review)
    if not review.what_if:
        add_accounts(page, review.tanks)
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


def _add_run_outs(page: ReportPage, review: Review, zone: tzinfo) -> None:
    run_outs = review.run_outs
    leads = [run_out.warned_hours for run_out in run_outs if run_out.warned_hours]
    if run_outs:
        share = "all" if len(leads) == len(run_outs) else f"{len(leads):,}"
        warned = f"{share} of them, typically {median(leads):,.0f} hours ahead" if leads else "none of them"
        if len(run_outs) == 1 and leads:
            warned = f"it {leads[0]:,.0f} hours ahead"
        apart = review.what_if and sum(one.tank not in review.what_if.past.network.tanks for one in run_outs)
        shown = counted(len(run_outs), "run-out") + (f" ({apart:,} at tanks left out)" if apart else "")
        page.findings.append(f"The history shows {shown}. Ullage warned of {warned}.")
    elif review.plotted:
        page.findings.append("The history shows no run-out.")
    if not review.what_if:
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
        page.parts.append(ReportTable("Run-outs", columns[:width], [row[:width] for row in rows]))


def _add_decisions(page: ReportPage, review: Review, zone: tzinfo) -> None:
    account, unit = review.account, symbol(review.network.settings.unit)
    alerts, tours = account.alerts, account.tours
    kinds = Counter(alert.kind.replace("_", " ") for alert in alerts)
    shown = 0 if review.what_if else 30
    if not review.what_if:
        page.figures.append(Figure("Alerts", f"{len(alerts):,}"))
        page.figures.append(Figure("Tours", f"{len(tours):,}", "" if account.driven else "proposed"))
        page.figures.append(Figure("Events", f"{account.facts:,}", counted(len(review.tanks), "tank")))
    if account.daily:
        rows = [[local(one.as_of, zone), one.tank, *status_cells(one, unit, zone)] for one in account.daily]
        page.parts.append(
            ReportTable("Estimates, day by day", ["Time", "Tank", *STATUS_COLUMNS], rows, shown=2 * shown)
        )
    tanks = [(status, unit) for status in sorted(review.tanks, key=urgency)]
    page.parts.append(status_table("Estimates at the end, most urgent first", tanks, zone, shown))
    rows = [
        [local(one.opened, zone), local(one.closed, zone), one.kind.replace("_", " "), one.message] for one in alerts
    ]
    note = f"By kind: {', '.join(f'{count:,} {kind}' for kind, count in kinds.most_common())}."
    page.parts.append(
        ReportTable(f"Alerts: {len(rows):,}", ["Raised", "Closed", "Kind", "Message"], rows, note, shown=shown)
    )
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
        page.parts.append(
            ReportTable(f"Tours: {len(rows):,}", columns, rows, "" if account.driven else note, shown=shown)
        )


def _add_trucks(page: ReportPage, review: Review, zone: tzinfo) -> None:
    rows = [
        [truck.vehicle, local(truck.seen, zone), f"{truck.lat:.5f}, {truck.lon:.5f}", truck.site or "-"]
        for truck in review.account.vehicles
        if truck.seen
    ]
    if rows and not review.what_if:
        page.parts.append(ReportTable("Trucks at the end", ["Truck", "Last fix", "Position", "At"], sorted(rows)))
