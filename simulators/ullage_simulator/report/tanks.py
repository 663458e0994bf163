"""The table and the plots of tanks that the pages of `forecast` and `replay` share."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ullage.base.clock import DAY, moment
from ullage.estimator.tank_views import TankStatus, forecast_band
from ullage_simulator.chance import Floats
from ullage_simulator.replay.hindsight import TankPast
from ullage_simulator.report import charts
from ullage_simulator.report.page import Plot, ReportTable, local, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STATUS_COLUMNS = ("Level", "Uses a day", "Days to empty", "90 % range", "Empty about", "State")
_MOST_POINTS = 1500
_LONGEST_DAYS = 999


def _days(days: float | None) -> str:
    return "never" if days is None else f">{_LONGEST_DAYS}" if days > _LONGEST_DAYS else f"{days:.{int(days < 20)}f}"


def status_cells(status: TankStatus, unit: str, zone: tzinfo) -> list[str]:
    state = ", ".join(word.replace("_", " ") for word in dict.fromkeys((status.risk, *status.flags)))
    if status.level is None or status.as_of is None:
        return ["-"] * (len(STATUS_COLUMNS) - 1) + [state]
    days = status.days_to_empty
    share = f" ({status.percent:.0f} %)" if status.percent is not None and unit != "%" else ""
    empty = status.as_of.timestamp() + days.p50 * DAY if days.p50 is not None and days.p50 <= _LONGEST_DAYS else None
    return [
        number(status.level, unit) + share,
        number(status.usage_per_day, unit),
        _days(days.p50),
        "-" if days.p05 is None else f"{_days(days.p05)} to {_days(days.p95)}",
        local(empty, zone, "%Y-%m-%d"),
        state,
    ]


def status_table(title: str, tanks: Sequence[tuple[TankStatus, str]], zone: tzinfo, shown: int) -> ReportTable:
    """Of tanks with their units. It has the K-factor where any of them heats."""
    columns = ["Tank", *STATUS_COLUMNS]
    rows = [[status.tank, *status_cells(status, unit, zone)] for status, unit in tanks]
    if any(status.k_factor for status, _ in tanks):
        columns.insert(3, "K-factor")
        for row, (status, _) in zip(rows, tanks, strict=True):
            row.insert(3, number(status.k_factor))
    return ReportTable(title, columns, rows, shown=shown)


def tank_plot(past: TankPast, zone: tzinfo, marks: Mapping[str, Sequence[float]] | None = None) -> Plot:
    """`marks` holds the times of further happenings, by name."""
    tank = past.tank
    title = f"{tank.id}: {tank.name}" if tank.name else tank.id
    note = "" if len(past.times) else "No sensor: the level is worked out from the tickets."
    if note and not any(ticket.filled or any(ticket.gauge(tank.capacity)) for ticket in past.tickets):
        note += " The past is drawn as if each had filled the tank; the forecast does not assume so."
    return Plot(title, partial(_draw, past=past, zone=zone, marks=marks or {}), note)


def _thinned(times: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest of each stretch, so that no peak is lost."""
    if len(times) <= _MOST_POINTS:
        return times, levels
    stretches = np.array_split(np.arange(len(times)), _MOST_POINTS // 2)
    kept = np.unique([own[[levels[own].argmin(), levels[own].argmax()]] for own in stretches])
    return times[kept], levels[kept]


def _draw(axes: "Axes", past: TankPast, zone: tzinfo, marks: Mapping[str, Sequence[float]]) -> None:
    tank, estimate, top = past.tank, past.estimate, past.tank.capacity
    first = min(past.first_record, past.end)
    if len(past.times):
        first = past.times[0]
        times, levels = _thinned(past.times, past.levels)
        dots = "." if len(times) < 200 else ""
        axes.plot(charts.days(times), levels, color=charts.BLUE, lw=1.1, marker=dots, ms=3, label="Level")
    elif past.deliveries:
        first = max(first, past.end - 366 * DAY)
        curve = past.consumption(np.linspace(first, past.end, _MOST_POINTS))
        axes.plot(charts.days(curve.times), curve.levels, color=charts.BLUE, lw=1.1, label="Level")
    if estimate.rejected.any():
        times, levels = _thinned(estimate.times[estimate.rejected], estimate.levels[estimate.rejected])
        axes.plot(charts.days(times), levels.clip(0, top), "x", color=charts.GREY, ms=3, mew=0.7, label="Not believed")
    until_empty = 1.15 * (estimate.status.days_to_empty.p95 or np.inf)
    ahead = float(np.clip(until_empty, *np.maximum(np.array([0.08, 0.4]) * (past.end - first) / DAY, 0.1)))
    band = forecast_band(tank, estimate.row, past.calendar, moment(past.end), ahead)
    if band.times:
        days = charts.days([time.timestamp() for time in band.times])
        axes.fill_between(days, band.p05, band.p95, color=charts.BLUE, alpha=0.18, lw=0, label="90 % range")
        axes.plot(days, band.p50, "--", color=charts.BLUE, lw=1.1, label="Forecast")
    if past.gauge.sized or past.gauge.unit == "%":
        axes.axhline(tank.refill_level, color=charts.GREY, lw=0.8, ls=":", label="Refill point")
    happenings = {"Delivery": [one.time for one in past.deliveries], "Ran out": [one.start for one in past.dry_spells]}
    styles = (("v", charts.GREEN, 1.04), ("o", charts.RED, 0.0), ("D", charts.ORANGE, -0.06), ("^", "#a64d9b", -0.06))
    for (name, when), (marker, colour, height) in zip({**happenings, **marks}.items(), styles, strict=False):
        if shown := [time for time in when if time >= first]:
            axes.plot(charts.days(shown), [height * top] * len(shown), marker, color=colour, ms=4, label=name)
    axes.set(ylim=((-0.11 if marks else -0.03) * top, 1.09 * top), ylabel=past.gauge.unit)
    charts.date_axis(axes, zone)
    charts.legend(axes, 9)
