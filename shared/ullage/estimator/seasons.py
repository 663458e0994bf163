"""With no weather: whether tickets show a season, and when its winter is."""

import math
from typing import NamedTuple

import numpy as np

from ullage.base.clock import DAY
from ullage.estimator.calendar import YEAR_DAYS, Calendar
from ullage.estimator.layout import Floats, Records

_SHIFTS = np.arange(24) * YEAR_DAYS / 24
_SHARES = np.array([0.4, 0.7, 0.9])
_MOST_TANKS = 150
_EVIDENCE = 8.0
"""Twice the log of the likelihood ratio that a season must reach."""
_ODD_WINTER = 5.0
"""What more is asked of a season that peaks in neither hemisphere's winter, as a grain dryer's does."""
_LEAST_GAIN = 0.9


class Season(NamedTuple):
    shift_days: float
    share: float
    """Of a year's usage."""


def find_season(fills: Records, calendar: Calendar, known: Season | None) -> Season | None:
    """`fills` is [tank, fill]. Each candidate is judged by how even it leaves each tank's usage from ticket to ticket.

    A season that is `known` stays until another is clearly better, so that tanks are not filtered again for nothing.
    """
    counts = (fills["days"] > 0).sum(axis=1)
    fills = fills[np.argsort(-counts, kind="stable")[: min(_MOST_TANKS, int((counts >= 3).sum()))]]
    given = fills["days"] > 0
    freedom = int(given.sum()) - len(fills)
    if freedom < 3:
        return None
    days = np.where(given, fills["days"], 1.0).astype(np.float64)
    logs = np.log(np.maximum(fills["used"], 0.01) / days)

    def unevenness(demand: Floats) -> Floats:
        errors = (logs - np.log(demand)) * given
        errors -= errors.sum(axis=-1, keepdims=True) / given.sum(axis=-1, keepdims=True)
        return np.asarray(np.sum(np.abs(errors) * given, axis=(-2, -1)) + 0.01 * freedom)

    ends = fills["time"] + DAY * _SHIFTS[:, None, None]
    cold = (calendar.running_cold(ends) - calendar.running_cold(ends - DAY * days)) / days
    shares = _SHARES[:, None, None, None]
    ratios = unevenness(1 - shares + shares * cold / max(calendar.normal_degree_days, 0.1)) / unevenness(np.ones(1))
    evidence = -2 * freedom * np.log(ratios) - _ODD_WINTER * (np.abs(np.sin(2 * math.pi * _SHIFTS / YEAR_DAYS)) > 0.3)
    share, shift = np.unravel_index(evidence.argmax(), evidence.shape)
    if known:
        kept = evidence[:, np.abs(_SHIFTS - known.shift_days).argmin()].max()
        if kept > max(_EVIDENCE / 2, 0.9 * evidence[share, shift]):
            return known
    if evidence[share, shift] < _EVIDENCE or ratios[share, shift] > _LEAST_GAIN:
        return None
    return Season(float(_SHIFTS[shift]), float(_SHARES[share]))
