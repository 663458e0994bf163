"""The page of `ullage forecast`."""

from collections.abc import Sequence
from datetime import tzinfo

from ullage_simulator.replay.forecast import Forecast, TankForecast, urgency
from ullage_simulator.report.accounts import add_accounts
from ullage_simulator.report.page import Figure, ReportPage, ReportTable, counted, local, number, percent
from ullage_simulator.report.tanks import status_table, tank_plot

_SOON_DAYS = 7
_MOST_NAMED = 5
_WORTH_SAYING = 0.05


def forecast_page(result: Forecast, subject: str, zone: tzinfo) -> ReportPage:
    tanks = sorted(result.tanks, key=lambda tank: urgency(tank.status))
    page = ReportPage("Tank forecast", f"{subject}, as of {local(result.end, zone)} ({zone})")
    soon = [tank.status.tank for tank in tanks if urgency(tank.status)[0] <= _SOON_DAYS]
    page.findings.append(_one_tank(tanks[0]) if len(tanks) == 1 else _many_tanks(soon, len(tanks)))
    page.figures.append(Figure("Tanks", f"{len(tanks):,}", counted(sum(tank.readings for tank in tanks), "reading")))
    page.figures.append(Figure("May run dry", f"{len(soon):,}", f"within {_SOON_DAYS} days"))
    _add_deliveries(page, tanks)

    page.parts.append(status_table("Tanks, most urgent first", [(tank.status, tank.unit) for tank in tanks], zone, 40))
    add_accounts(page, [tank.status for tank in tanks])
    page.parts += [tank_plot(past, zone) for past in result.plotted]
    if len(tanks) == 1 and (tanks[0].refills or not tanks[0].deliveries):
        rows = [[local(refill.time, zone), number(refill.quantity, tanks[0].unit)] for refill in tanks[0].refills]
        page.parts.append(ReportTable(f"Refills found: {len(rows)}", ["Time", "Quantity"], rows, shown=30))
    else:
        rows = [
            [
                tank.status.tank,
                f"{tank.deliveries:,}",
                number(tank.delivered, tank.unit),
                percent(tank.mean_drop_percent),
                "-" if tank.deliveries_needed is None else f"{tank.deliveries_needed:,.1f}",
                f"{tank.run_outs:,}",
            ]
            for tank in sorted(tanks, key=lambda tank: (tank.deliveries_needed or tank.deliveries) - tank.deliveries)
        ]
        columns = ["Tank", "Deliveries", "Delivered", "Mean drop", "Deliveries needed", "Run-outs"]
        page.parts.append(ReportTable("Deliveries, most to gain first", columns, rows))
    return page


def _one_tank(tank: TankForecast) -> str:
    status, days = tank.status, tank.status.days_to_empty
    if status.level is None:
        return f"The level of {status.tank} is unknown: none of its readings could be believed."
    state = f"{status.tank} holds about {number(status.level, tank.unit)}"
    state += f" and uses {number(status.usage_per_day, tank.unit)} a day."
    if days.p50 is None or days.p05 is None:
        if "learning" in status.flags:
            return f"{state} The history is too short to say when it runs dry."
        return f"{state} At that rate it does not run dry."
    if days.p50 == 0:
        return f"{state} It is probably empty."
    likely, early = number(days.p50, digits=2), number(days.p05, digits=2)
    return f"{state} It runs dry in about {likely} days, with a 1 in 20 chance that it does within {early}."


def _many_tanks(soon: Sequence[str], count: int) -> str:
    if not soon:
        return f"None of the {count:,} tanks is likely to run dry within {_SOON_DAYS} days."
    names = ", ".join(soon[:_MOST_NAMED]) + (
        f" and {len(soon) - _MOST_NAMED:,} more" if len(soon) > _MOST_NAMED else ""
    )
    return f"{len(soon):,} of {count:,} tanks may run dry within {_SOON_DAYS} days if nothing is delivered: {names}."


def _add_deliveries(page: ReportPage, tanks: Sequence[TankForecast]) -> None:
    run_outs = sum(tank.run_outs for tank in tanks)
    page.figures.append(Figure("Run-outs", f"{run_outs:,}", "in this history"))
    page.figures.append(Figure("Deliveries", f"{sum(tank.deliveries for tank in tanks):,}", "in this history"))
    judged = [tank for tank in tanks if tank.deliveries_needed is not None]
    if count := sum(tank.deliveries for tank in judged):
        drop = sum((tank.mean_drop_percent or 0.0) * tank.deliveries for tank in judged) / count
        needed = round(sum(tank.deliveries_needed or 0.0 for tank in judged))
        page.figures.append(Figure("Mean drop", percent(drop), "of the tank's capacity"))
        finding = f"{counted(count, 'delivery', 'deliveries')} brought {drop:.0f} % of a tank on average."
        if needed <= (1 - _WORTH_SAYING) * count and needed:
            finding += f" Had each waited for the refill point, {needed:,} would have brought as much:"
            finding += f" up to {100 * (1 - needed / count):.0f} % fewer stops, if the trucks can carry such drops."
        elif count > 2:
            finding += " Waiting for the refill point would have saved next to no stops."
        page.findings.append(finding)
    if run_outs:
        page.findings.append(f"The history shows {counted(run_outs, 'run-out')}.")
