"""With no weather: whether tickets show a season, and when its winter is."""

import math
from typing import NamedTuple

import numpy as np

from ullage.base.clock import DAY
from ullage.estimator.calendar import YEAR_DAYS, WeatherCalendar
from ullage.estimator.layout import Floats, Records

_SHIFTS = np.arange(24) * YEAR_DAYS / 24
_SHARES = np.array([0.4, 0.7, 0.9])
"""The candidates: a winter in each half month, which takes some, most or nearly all of the usage."""
_MOST_TANKS = 150
"""More add time and no certainty."""
_FEWEST_FILLS = 3
"""Of a tank, and of all tanks beyond their first: two could be evened out by some season by chance."""
_LEAST_USED, _LEAST_ERROR, _LEAST_COLD = 0.01, 0.01, 0.1
"""Keep the logarithms finite for an empty ticket, for tickets that are exactly even, and for a warm climate."""
_EVIDENCE = 8.0
"""Twice the log of the likelihood ratio that a season must reach: about 2 % by chance, with two parameters."""
_ODD_WINTER, _WINTER_REACH = 5.0, 0.3
"""What more is asked of a season that peaks in neither hemisphere's winter, as a grain dryer's does. The second is the
sine of the shift up to which it is one of those winters: half a month."""
_LEAST_GAIN = 0.9
"""A season must also take a tenth off the errors, as a large fleet makes even a trifling one certain."""
_NEARLY_AS_GOOD = 0.9
"""The share of the best season's evidence with which the known one stays."""


class Season(NamedTuple):
    shift_days: float
    share: float
    """Of a year's usage."""


def find_season(fills: Records, calendar: WeatherCalendar, known: Season | None) -> Season | None:
    """The season that best evens out each tank's usage from ticket to ticket, if any. `fills` is [tank, fill].

    The errors in log(usage / demand) are taken to follow a Laplace law, so the evidence for a season is
    -2 n log(Σ |errors with it| / Σ |errors with none|), for n degrees of freedom.

    A season that is `known` stays until another is clearly better, so that tanks are not filtered again for nothing.
    """
    counts = (fills["days"] > 0).sum(axis=1)
    fills = fills[np.argsort(-counts, kind="stable")[: min(_MOST_TANKS, int((counts >= _FEWEST_FILLS).sum()))]]
    given = fills["days"] > 0
    freedom = int(given.sum()) - len(fills)
    if freedom < _FEWEST_FILLS:
        return None
    days = np.where(given, fills["days"], 1.0).astype(np.float64)
    logs = np.log(np.maximum(fills["used"], _LEAST_USED) / days)

    def unevenness(demand: Floats) -> Floats:
        errors = (logs - np.log(demand)) * given
        errors -= errors.sum(axis=-1, keepdims=True) / given.sum(axis=-1, keepdims=True)
        return np.asarray(np.sum(np.abs(errors) * given, axis=(-2, -1)) + _LEAST_ERROR * freedom)

    ends = fills["time"] + DAY * _SHIFTS[:, None, None]
    cold = (calendar.running_cold(ends) - calendar.running_cold(ends - DAY * days)) / days
    shares = _SHARES[:, None, None, None]
    ratios = unevenness(1 - shares + shares * cold / max(calendar.normal_degree_days, _LEAST_COLD)) / unevenness(
        np.ones(1)
    )
    evidence = -2 * freedom * np.log(ratios) - _ODD_WINTER * (
        np.abs(np.sin(2 * math.pi * _SHIFTS / YEAR_DAYS)) > _WINTER_REACH
    )
    share, shift = np.unravel_index(evidence.argmax(), evidence.shape)
    if known:
        kept = evidence[:, np.abs(_SHIFTS - known.shift_days).argmin()].max()
        if kept > max(_EVIDENCE / 2, _NEARLY_AS_GOOD * evidence[share, shift]):
            return known
    if evidence[share, shift] < _EVIDENCE or ratios[share, shift] > _LEAST_GAIN:
        return None
    return Season(float(_SHIFTS[shift]), float(_SHARES[share]))
