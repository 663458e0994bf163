"""Figures by which the trade reviews its accounts: the K-factor, and what a sensor would save."""

import numpy as np

from ullage.base.clock import DAY
from ullage.estimator.calendar import YEAR_DAYS, WeatherCalendar
from ullage.estimator.cohort import Mask
from ullage.estimator.layout import BALANCE, BASE, HEATING, LEARNED_SPELLS, WINTER_DAY, Floats, Records
from ullage.estimator.learning import SETTLED_INTERVALS, SETTLED_SPELLS
from ullage.estimator.outlook import Outlook
from ullage.estimator.priors import k_factor_product
from ullage.network.model import Settings

_LARGE_CHANGE = 1.25
"""A K-factor that is this far out nearly empties a tank that is to be refilled at a quarter."""
_HEATS = 0.5
"""The share of a winter day's usage from which a tank is a heating tank."""
_SENSOR_MARGIN = 0.12
"""Of a full tank: what is left in one with a sensor when its truck comes, about a week of a home's winter."""
_SMALLEST_DROP = 0.4
"""Of a full tank. Past this, a firm would ask for a gauge reading and not send trucks more often."""
_LONGEST_CYCLE_YEARS = 3
"""For a tank that is never due."""


def k_factors(heads: Records, capacities: Floats, calendar: WeatherCalendar) -> tuple[Floats, Floats, Mask]:
    """Each tank's K-factor, its usual one, and whether they differ enough for review. NaN with no heating."""
    state = heads["filter"]
    mean = state["belief"]["mean"]
    heating = mean[:, HEATING] * (WINTER_DAY + mean[:, BALANCE])
    winter = heating + mean[:, BASE]
    shown = (state["intervals"] > 0) | (state["spells"] >= LEARNED_SPELLS) | (heads["profile"]["degree_days"] > 0)
    product = np.where(shown & (heating > _HEATS * winter), k_factor_product(calendar.settings), np.nan) / capacities
    settled = (state["intervals"] > SETTLED_INTERVALS + 1) | (state["spells"] > SETTLED_SPELLS + 1)
    usual = np.where(settled & (state["usual_winter_use"] > 0), state["usual_winter_use"], winter)
    with np.errstate(divide="ignore", invalid="ignore"):
        changed = ~np.isnan(product) & (np.abs(np.log(winter / usual)) > np.log(_LARGE_CHANGE))
        return product / winter, product / usual, changed


def stops_a_sensor_saves(outlook: Outlook, now: Floats, usable: Floats, settings: Settings) -> Floats:
    """The stops that a sensor would save in a year, for tanks that are followed by their tickets; NaN for others.

    A truck must come by the time that the level at the service level is zero. What is then expected to be left is a
    margin that every drop goes without, and most of which a sensor would free:
    stops saved = yearly usage / that drop - yearly usage / the drop with a sensor.
    """
    wanted = outlook.by_tickets
    saved = np.full(len(wanted), np.nan)
    if wanted.any():
        outlook = outlook.of([tank for tank, kept in zip(outlook.tanks, wanted, strict=True) if kept])
        now, usable, start = now[wanted], usable[wanted], outlook.level(outlook.as_of[:, None])[0][:, 0]
        yearly = -np.diff(outlook.level(now[:, None] + np.array([0.0, YEAR_DAYS * DAY]))[0])[:, 0]
        # The tank's present cycle stands for all, as if it had begun full.
        days = outlook.days_until(start - usable, outlook.as_of, 1 - settings.service_level)
        due = outlook.as_of + DAY * np.minimum(days, _LONGEST_CYCLE_YEARS * YEAR_DAYS)
        drop = np.maximum(start - outlook.level(due[:, None])[0][:, 0], _SMALLEST_DROP * usable)
        saved[wanted] = np.maximum(yearly / drop - yearly / ((1 - _SENSOR_MARGIN) * usable), 0.0)
    return saved
