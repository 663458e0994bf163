"""A depot's local time and heating degree-days: measured, forecast, and beyond the forecast."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, tzinfo
from functools import cache
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from ullage import events as ev
from ullage.base.clock import DAY
from ullage.base.compiled import inner
from ullage.base.records import Array, Grid, Record, UInt8
from ullage.depot.views import View
from ullage.estimator.layout import BALANCE_REACH, Floats, Records
from ullage.network.model import Depot, Settings

WEATHER = View("weather", ev.Weather, "estimation")
"""By day."""

DAYS_BACK = 3700
"""Ten years of weather are kept, counted from its newest day. Before it, the season's normal stands in."""
STALE_DAYS = 3.0
"""Weather that ends longer ago has stopped. A feed may miss a weekend."""
_DAYS_AHEAD = 24
"""By then the last day's departure from the normal has faded."""
_DAYS = DAYS_BACK + _DAYS_AHEAD
_STEPS = 365
"""Of the table of a normal year."""
_MOST_CHANGES = 256
"""Of a zone's offset: two a year for `_ZONE_YEARS`, raised to a power of two for the binary search."""
_ZONE_YEARS = 70
_HALVINGS = 11
"""A zone is probed every three weeks, and a change is then narrowed to a quarter of an hour by so many halvings."""
YEAR_DAYS = 365.25
_COLDEST_DAY = 20
"""Of the northern year, about a month after the solstice."""
_SPELL_DAYS = 4.0
"""How long a warm or cold spell lasts: about the time that a weather system takes to pass."""
_EPOCH = date(1970, 1, 1).toordinal()
_USUAL_SPREAD, _PRIOR_DAYS = 3.5, 20
"""In °C: how far a day lies from the normal in a temperate climate. That counts as so many days of the record."""
_FORECAST_ERROR_A_DAY, _MEASURED_ERROR = 0.25, 0.01
"""In °C. A forecast is off by 1, and by the first more for each day ahead. The second only avoids dividing by zero."""
_USUAL_LEAD_DAYS = 7
"""With forecasts and no measured day, the last is taken to lie this far ahead."""
_USUAL_LATITUDE, _SWING_A_DEGREE, _LARGEST_SWING = 45.0, 0.21, 12.0
"""Seasons deepen away from the equator: at 45°, midwinter is about 9 °C under the year's mean."""
_LATITUDE_WEIGHT = 8.0
"""That guess counts as about 16 days spread over a year, so a record of one season hardly moves it."""
_FEWEST_DAYS = 4
"""Fewer days than this, a year after all the others, are misdated."""
_TEMPERATE = (11.5, 12.0)
"""The mean and the swing of the climate that lends its seasons to a depot with no weather."""
COLD, DOUBT, COLD_IF_HARDY, COLD_IF_TENDER = range(4)
"""A table's columns: degree-days, their variance, and degree-days for a base `BALANCE_REACH` lower and higher."""


class PackedCalendar(Record):
    has_weather: UInt8
    first_day: float
    days: int  # of `sums` that are in use
    sums: Annotated[Grid[float], _DAYS + 1, 4]  # running totals from `first_day`
    normals: Annotated[Grid[float], _STEPS + 1, 4]  # the same through a normal year, from New Year
    changes: Annotated[Array[float], _MOST_CHANGES]  # the times from which each of `offsets` holds
    offsets: Annotated[Array[float], _MOST_CHANGES]


def weather_rows(weather: Iterable[ev.Weather]) -> Floats:
    """In order: the day since 1970, its temperature, and whether that is a forecast."""
    rows = sorted((event.day.toordinal() - _EPOCH, event.mean_celsius, event.forecast) for event in weather)
    return np.array(rows, dtype=np.float64).reshape(-1, 3)


@dataclass(frozen=True)
class WeatherCalendar:
    """Tables of a depot's degree-days and UTC offsets, for Python and, as `packed`, for compiled code."""

    packed: Records
    settings: Settings
    measured_until: float = -math.inf
    """The end of the last day whose weather was measured."""

    @classmethod
    def of(
        cls, weather: Iterable[ev.Weather] = (), settings: Settings | None = None, depot: Depot | None = None
    ) -> "WeatherCalendar":
        """`weather` holds one event a day, as the `WEATHER` view does."""
        return cls.of_rows(weather_rows(weather), settings or Settings(), depot)

    @classmethod
    def of_rows(cls, rows: Floats, settings: Settings, depot: Depot | None) -> "WeatherCalendar":
        packed, base = np.zeros(1, PackedCalendar.dtype), settings.heating_base_celsius
        packed["changes"], packed["offsets"] = _offsets(ZoneInfo((depot and depot.time_zone) or settings.time_zone))
        if not len(rows):
            packed["normals"] = _temperate_year(base)
            return cls(packed, settings)
        days, celsius, forecast = _usable(rows).T
        climate = _climate(days, celsius, depot.lat if depot else None)
        departure = celsius - _normal(days, *climate)
        spread = math.sqrt((np.sum(departure**2) + _PRIOR_DAYS * _USUAL_SPREAD**2) / (len(days) + _PRIOR_DAYS))
        grid = np.arange(days[0], days[-1] + _DAYS_AHEAD)
        expected, sd, spell = _departures(grid, days, departure, forecast > 0, spread)
        packed["has_weather"], packed["first_day"], packed["days"] = True, days[0], len(grid)
        packed["sums"][0, 1 : len(grid) + 1] = _daily(_normal(grid, *climate) + expected, sd, spell, base).cumsum(0)
        packed["normals"] = _normal_year(*climate, spread, base)
        return cls(packed, settings, float((days[forecast == 0].max(initial=-math.inf) + 1) * DAY))

    @property
    def has_weather(self) -> bool:
        return bool(self.packed["has_weather"][0])

    @property
    def begins(self) -> float:
        """The start of the first day whose weather is used."""
        return float(self.packed["first_day"][0] * DAY) if self.has_weather else math.inf

    @property
    def normal_degree_days(self) -> float:
        """Per day over a year; with no weather, of a temperate climate."""
        return float(self.packed["normals"][0, -1, COLD] / YEAR_DAYS)

    @property
    def yearly_degree_days(self) -> float:
        """Per day; 0 with no weather."""
        return self.normal_degree_days * self.has_weather

    def running_cold(self, times: ArrayLike) -> Floats:
        """Degree-days from a fixed origin, as `cold_until` counts them; with no weather, a temperate climate's."""
        calendar, days = self.packed[0], np.asarray(times, dtype=np.float64) / DAY
        first, count, normals = calendar["first_day"], calendar["days"], calendar["normals"][:, COLD]

        def normal_until(day: Floats) -> Floats:
            years, part = np.divmod(day / YEAR_DAYS, 1.0)
            return np.asarray(years * normals[-1] + _between(normals, part * _STEPS))

        inside = np.clip(days - first, 0, count)
        return _between(calendar["sums"][:, COLD], inside) + normal_until(days) - normal_until(first + inside)

    def degree_days(self, start: float, end: float) -> float:
        """The Celsius degree-days between two times; 0 with no weather."""
        return float(np.diff(self.running_cold([start, end]))[0]) if self.has_weather else 0.0


def _between(totals: Floats, places: Floats) -> Floats:
    whole = np.minimum(places.astype(np.int64), len(totals) - 2)
    return np.asarray(totals[whole] + (places - whole) * (totals[whole + 1] - totals[whole]))


def _usable(rows: Floats) -> Floats:
    """The newest `DAYS_BACK` days. A few days that lie over a year after all the others are dropped as misdated."""
    stretch = np.cumsum(np.diff(rows[:, 0], prepend=rows[0, 0]) > YEAR_DAYS)
    sizes = np.bincount(stretch)
    rows = rows[stretch <= np.flatnonzero(sizes >= min(_FEWEST_DAYS, sizes.max()))[-1]]
    return np.asarray(rows[rows[:, 0] > rows[-1, 0] - DAYS_BACK])


def _daily(mean: Floats, sd: Floats | float, spell: Floats | float, base: float) -> Floats:
    """A table's columns for each day, in Celsius degree-days.

    For a normal temperature T, E max(0, base - T) = sd (z Φ(z) + φ(z)) with z = (base - mean) / sd (Thom, 1954). A
    day's variance counts `spell` times, as its error is shared with the days around it.
    """
    cold = (base + np.array([[0.0], [-BALANCE_REACH], [BALANCE_REACH]]) - mean) / sd
    chance = ndtr(cold)
    usual, hardy, tender = sd * (cold * chance + np.exp(-(cold**2) / 2) / math.sqrt(2 * math.pi))
    return np.column_stack([usual, sd**2 * spell * chance[0], hardy, tender])


def _normal_year(mean: float, swing: float, spread: float, base: float) -> Floats:
    step = YEAR_DAYS / _STEPS
    daily = _daily(_normal(step * np.arange(_STEPS, dtype=np.float64), mean, swing), spread, 2 * _SPELL_DAYS, base)
    return np.vstack([np.zeros(4), step * daily.cumsum(axis=0)])


@cache
def _temperate_year(base: float) -> Floats:
    return _normal_year(*_TEMPERATE, _USUAL_SPREAD, base)


def _departures(
    grid: Floats, days: Floats, departure: Floats, forecast: Records, spread: float
) -> tuple[Floats, Floats, Floats]:
    """For each day of the grid: the mean and standard deviation of its departure from normal, and how long errors last.

    Where nothing is known, the last departure fades with a time constant of `_SPELL_DAYS`.
    """
    latest = np.searchsorted(days, grid, side="right") - 1
    memory = np.exp(-(grid - days[latest]) / _SPELL_DAYS)
    measured = days[~forecast]
    lead = np.abs(days - (measured[-1] if len(measured) else days[-1] - _USUAL_LEAD_DAYS))
    error = np.where(forecast, np.minimum(1 + _FORECAST_ERROR_A_DAY * lead, spread), _MEASURED_ERROR)
    variance = (error[latest] * memory) ** 2 + spread**2 * (1 - memory**2)
    return departure[latest] * memory, np.sqrt(variance), 2 + (2 * _SPELL_DAYS - 2) * (1 - memory)


def _normal(days: Floats, mean: float, swing: float) -> Floats:
    """T = mean - swing cos(2π (day - 20 January) / year), in °C."""
    return np.asarray(mean - swing * np.cos(2 * np.pi * (days - _COLDEST_DAY) / YEAR_DAYS))


def _climate(days: Floats, celsius: Floats, latitude: float | None) -> tuple[float, float]:
    """The mean and the swing of `_normal`, by ridge regression towards the swing that the latitude suggests."""
    latitude = _USUAL_LATITUDE if latitude is None else latitude
    winter = np.cos(2 * np.pi * (days - _COLDEST_DAY) / YEAR_DAYS)
    spread = winter - winter.mean()
    suggested = max(-_LARGEST_SWING, min(_LARGEST_SWING, _SWING_A_DEGREE * latitude))
    swing = (_LATITUDE_WEIGHT * suggested - np.sum(spread * celsius)) / (_LATITUDE_WEIGHT + np.sum(spread**2))
    return float(celsius.mean() + swing * winter.mean()), float(swing)


@cache
def _offsets(zone: tzinfo) -> tuple[Floats, Floats]:
    """A zone's changes from 2000 to 2070, found by probing, as `zoneinfo` does not list them."""

    def offset(time: float) -> float:
        return (
            datetime.fromtimestamp(time, zone) - datetime.fromtimestamp(time, UTC).replace(tzinfo=zone)
        ).total_seconds()

    start, stride = datetime(2000, 1, 1, tzinfo=UTC).timestamp(), 900.0 * 2**_HALVINGS
    changes, offsets = [-math.inf], [offset(start)]
    for probe in np.arange(start, start + _ZONE_YEARS * YEAR_DAYS * DAY, stride).tolist():
        if offset(probe) != offsets[-1] and len(changes) < _MOST_CHANGES:
            for half in range(1, _HALVINGS + 1):
                if offset(probe - stride / 2**half) != offsets[-1]:
                    probe -= stride / 2**half
            changes.append(probe)
            offsets.append(offset(probe))
    spare = _MOST_CHANGES - len(changes)
    return np.array(changes + [math.inf] * spare), np.array(offsets + [0.0] * spare)


@inner
def utc_offset(calendar: PackedCalendar, time: float) -> float:
    low, stride = 0, _MOST_CHANGES // 2
    while stride:
        if calendar.changes[low + stride] <= time:
            low += stride
        stride //= 2
    return float(calendar.offsets[low])


@inner
def _normal_until(calendar: PackedCalendar, day: float, column: int) -> float:
    years = math.floor(day / YEAR_DAYS)
    place = (day / YEAR_DAYS - years) * _STEPS
    whole, totals = min(int(place), _STEPS - 1), calendar.normals
    within = totals[whole, column] + (place - whole) * (totals[whole + 1, column] - totals[whole, column])
    return float(years * totals[_STEPS, column] + within)


@inner
def cold_until(calendar: PackedCalendar, local_day: float, column: int) -> float:
    """The running total of one of the table's columns."""
    day = local_day - calendar.first_day
    inside = min(max(day, 0.0), float(calendar.days))
    whole, sums = min(int(inside), _DAYS - 1), calendar.sums
    total = sums[whole, column] + (inside - whole) * (sums[whole + 1, column] - sums[whole, column])
    if inside != day:
        edge = calendar.first_day + inside
        total += _normal_until(calendar, local_day, column) - _normal_until(calendar, edge, column)
    return float(total)
