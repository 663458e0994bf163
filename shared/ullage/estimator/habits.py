"""Figures by which the trade reviews its accounts: the K-factor, and what a sensor would save."""

import numpy as np

from ullage.base.clock import DAY
from ullage.estimator.calendar import YEAR_DAYS, Calendar
from ullage.estimator.cohort import Mask
from ullage.estimator.layout import BALANCE, BASE, HEATING, WINTER_DAY, Floats, Records
from ullage.estimator.outlook import Outlook
from ullage.estimator.priors import k_factor_product
from ullage.network.model import Settings

_LARGE_CHANGE = 1.25
_HEATS = 0.5
"""The share of a winter day's usage from which a tank is a heating tank."""
_SENSOR_MARGIN = 0.12
"""Of a full tank: what is left in one with a sensor when its truck comes."""
_SMALLEST_DROP = 0.4


def k_factors(heads: Records, capacities: Floats, calendar: Calendar) -> tuple[Floats, Floats, Mask]:
    """Today's, the usual one, and whether they differ enough for review. NaN for a tank that does not heat."""
    state = heads["filter"]
    mean = state["belief"]["mean"]
    heating = mean[:, HEATING] * (WINTER_DAY + mean[:, BALANCE])
    winter = heating + mean[:, BASE]
    shown = (state["intervals"] > 0) | (state["spells"] >= 3) | (heads["profile"]["degree_days"] > 0)
    product = np.where(shown & (heating > _HEATS * winter), k_factor_product(calendar.settings), np.nan) / capacities
    settled = (state["intervals"] > 4) | (state["spells"] > 31)
    usual = np.where(settled & (state["usual_winter_use"] > 0), state["usual_winter_use"], winter)
    with np.errstate(divide="ignore", invalid="ignore"):
        changed = ~np.isnan(product) & (np.abs(np.log(winter / usual)) > np.log(_LARGE_CHANGE))
        return product / winter, product / usual, changed


def stops_a_sensor_saves(outlook: Outlook, now: Floats, usable: Floats, settings: Settings) -> Floats:
    """In a year, for the tanks that are followed by their tickets; NaN for the others.

    A truck must come by the time that the level at the service level is zero. What is then expected to be left is a
    margin that every drop goes without, and most of which a sensor would free.
    """
    wanted = outlook.by_tickets
    saved = np.full(len(wanted), np.nan)
    if wanted.any():
        outlook = outlook.of([tank for tank, kept in zip(outlook.tanks, wanted, strict=True) if kept])
        now, usable, start = now[wanted], usable[wanted], outlook.level(outlook.as_of[:, None])[0][:, 0]
        yearly = -np.diff(outlook.level(now[:, None] + np.array([0.0, YEAR_DAYS * DAY]))[0])[:, 0]
        # The tank's present cycle stands for all, as if it had begun full.
        days = outlook.days_until(start - usable, outlook.as_of, 1 - settings.service_level)
        due = outlook.as_of + DAY * np.minimum(days, 3 * YEAR_DAYS)
        drop = np.maximum(start - outlook.level(due[:, None])[0][:, 0], _SMALLEST_DROP * usable)
        saved[wanted] = np.maximum(yearly / drop - yearly / ((1 - _SENSOR_MARGIN) * usable), 0.0)
    return saved
