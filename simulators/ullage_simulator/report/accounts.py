"""The accounts that deserve a look: a K-factor that has changed, and tanks that a sensor or a gauge would help."""

import math
from collections.abc import Sequence

from ullage.estimator.tank_views import TankStatus
from ullage_simulator.report.page import ReportPage, ReportTable, counted, number

_WORTH_A_SENSOR = 1.0
"""Stops saved in a year."""
_SHOWN = 10


def add_accounts(page: ReportPage, tanks: Sequence[TankStatus]) -> None:
    changes = [
        (tank.k_factor / tank.usual_k_factor, tank)
        for tank in tanks
        if "k_factor_changed" in tank.flags and tank.k_factor and tank.usual_k_factor
    ]
    if changes:
        rows = [
            [tank.tank, number(tank.usual_k_factor), number(tank.k_factor), f"{100 * (1 / ratio - 1):+.0f} %"]
            for ratio, tank in sorted(changes, key=lambda change: -abs(math.log(change[0])))
        ]
        note = "Fahrenheit degree-days a gallon. A lower one burns more: ask about a new burner, new people or a leak."
        page.parts.append(
            ReportTable("K-factors to review", ["Tank", "Usual", "Now", "Usage"], rows, note, shown=_SHOWN)
        )
        page.findings.append(f"The K-factor of {counted(len(rows), 'tank')} has changed by a quarter or more.")

    blind = [tank for tank in tanks if (tank.stops_a_sensor_saves or 0.0) >= _WORTH_A_SENSOR]
    if blind:
        rows = [
            [tank.tank, f"{tank.stops_a_sensor_saves:.1f}", "yes" if "needs_gauge" in tank.flags else ""]
            for tank in sorted(blind, key=lambda tank: -(tank.stops_a_sensor_saves or 0.0))
        ]
        note = (
            "With no sensor a truck must come early to keep the service level. A sensor pays where these stops cost"
            " more than it does, if the trucks can carry the larger drops."
        )
        columns = ["Tank", "Stops saved a year", "Needs a gauge reading"]
        page.parts.append(ReportTable("Where a sensor would pay most", columns, rows, note, shown=_SHOWN))
    if unsure := sum("needs_gauge" in tank.flags for tank in tanks):
        page.findings.append(
            f"The level of {counted(unsure, 'tank')} is a rough guess: the last ticket gave no gauge, and either did"
            " not say that it filled the tank or was too small to have done so. Ask for a gauge reading. If tickets do"
            " not say which deliveries filled the tank, and all did, give --all-filled."
        )
