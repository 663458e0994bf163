"""A depot's local time and heating degree-days: measured, forecast, and beyond the forecast."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, tzinfo
from functools import cache
from typing import Annotated
from zoneinfo import ZoneInfo

import numpy as np
from scipy.special import ndtr

from ullage import events as ev
from ullage.base.clock import DAY
from ullage.base.compiled import inner
from ullage.base.records import Array, Grid, Record, UInt8
from ullage.base.state import Table
from ullage.depot.views import View
from ullage.estimator.layout import Floats, Records
from ullage.network.model import Depot, Settings

WEATHER = View("weather", ev.Weather, "estimation")
"""By day."""

_DAYS_BACK, _DAYS = 1200, 2000
_MOST_CHANGES = 256
_YEAR = 365.25
_COLDEST_DAY = 20
_SPELL_DAYS = 4.0
"""How long a warm or cold spell lasts."""
_EPOCH = date(1970, 1, 1).toordinal()


class PackedCalendar(Record):
    has_weather: UInt8
    first_day: float
    yearly: Annotated[Array[float], 2]  # the year's mean per day, of degree-days and of their variance
    sums: Annotated[Grid[float], _DAYS + 1, 2]  # running totals of the same
    changes: Annotated[Array[float], _MOST_CHANGES]  # the times from which each of `offsets` holds
    offsets: Annotated[Array[float], _MOST_CHANGES]


def note_weather(table: Table[ev.Weather], event: ev.Weather) -> bool:
    """Keep a day's weather, unless it is a forecast of what has been measured. Says whether anything changed."""
    key = event.day.isoformat()
    if (known := table.get(key)) and (
        (event.forecast and not known.forecast)
        or (event.mean_celsius, event.forecast) == (known.mean_celsius, known.forecast)
    ):
        return False
    table[key] = event
    table.trim(_DAYS_BACK)
    return True


@dataclass(frozen=True)
class Calendar:
    packed: Records
    settings: Settings

    @classmethod
    def of(
        cls, weather: Iterable[ev.Weather] = (), settings: Settings | None = None, depot: Depot | None = None
    ) -> "Calendar":
        """`weather` holds one event a day, as the `WEATHER` view does."""
        settings = settings or Settings()
        packed = np.zeros(1, PackedCalendar.dtype)
        packed["changes"], packed["offsets"] = _offsets(ZoneInfo((depot and depot.time_zone) or settings.time_zone))
        if rows := sorted((event.day.toordinal() - _EPOCH, event.mean_celsius, event.forecast) for event in weather):
            days, celsius, forecast = np.array(rows, dtype=np.float64).T
            # A day that is years from most of the others is a slip of the pen.
            near = np.abs(days - days[len(days) // 2]) < _DAYS_BACK * 0.6
            first = days[near][-1] - _DAYS_BACK
            near &= days >= first
            latitude = depot.lat if depot else None
            mean, sd, spell = _temperatures(first, days[near], celsius[near], forecast[near] > 0, latitude)
            cold = (settings.heating_base_celsius - mean) / sd
            # E max(0, base - T) for a normal T
            degree_days = sd * (cold * ndtr(cold) + np.exp(-(cold**2) / 2) / math.sqrt(2 * math.pi))
            daily = np.column_stack([degree_days, sd**2 * spell * ndtr(cold)])
            packed["has_weather"], packed["first_day"] = True, first
            packed["sums"][0, 1:] = np.cumsum(daily, axis=0)
            packed["yearly"] = daily[-365:].mean(axis=0)
        return cls(packed, settings)

    @property
    def has_weather(self) -> bool:
        return bool(self.packed["has_weather"][0])

    @property
    def yearly_degree_days(self) -> float:
        """Per day."""
        return float(self.packed["yearly"][0, 0])

    def degree_days(self, start: float, end: float) -> float:
        sums = self.packed["sums"][0, :, 0]
        days = np.array([start, end]) / DAY - self.packed["first_day"][0]
        inside = np.clip(days, 0, _DAYS)
        totals = np.interp(inside, np.arange(_DAYS + 1), sums) + (days - inside) * self.yearly_degree_days
        return float(totals[1] - totals[0])


def _temperatures(
    first: float, days: Floats, celsius: Floats, forecast: Records, latitude: float | None
) -> tuple[Floats, Floats, Floats]:
    """For each day from `first`: the mean and standard deviation of its temperature, and for how long errors last.

    Where nothing is known, the last departure from the season's normal fades with a time constant of `_SPELL_DAYS`.
    """
    grid = np.asarray(first + np.arange(_DAYS), dtype=np.float64)
    normal = _normals(grid, days, celsius, latitude)
    places = (days - first).astype(np.int64)
    departure = celsius - normal[places]
    spread = math.sqrt((np.sum(departure**2) + 20 * 3.5**2) / (len(days) + 20))
    latest = np.maximum(np.searchsorted(days, grid, side="right") - 1, 0)
    memory = np.exp(-np.abs(grid - days[latest]) / _SPELL_DAYS)
    measured = days[~forecast]
    lead = np.abs(days - (measured[-1] if len(measured) else days[-1] - 7))
    error = np.where(forecast, np.minimum(1 + 0.25 * lead, spread), 0.01)
    variance = (error[latest] * memory) ** 2 + spread**2 * (1 - memory**2)
    return normal + departure[latest] * memory, np.sqrt(variance), 2 + (2 * _SPELL_DAYS - 2) * (1 - memory)


def _normals(grid: Floats, days: Floats, celsius: Floats, latitude: float | None) -> Floats:
    """T = mean - swing cos(2π (day - 20 January) / year). The latitude suggests a swing until the record shows one."""
    latitude = 45.0 if latitude is None else latitude
    winter = np.cos(2 * np.pi * (days - _COLDEST_DAY) / _YEAR)
    spread = winter - winter.mean()
    trust = 8.0
    suggested = max(-12.0, min(12.0, 0.21 * latitude))
    swing = (trust * suggested - np.sum(spread * celsius)) / (trust + np.sum(spread**2))
    mean = celsius.mean() + swing * winter.mean()
    return np.asarray(mean - swing * np.cos(2 * np.pi * (grid - _COLDEST_DAY) / _YEAR))


@cache
def _offsets(zone: tzinfo) -> tuple[Floats, Floats]:
    """A zone's changes from 2000 to 2070, found by probing, as `zoneinfo` does not list them."""

    def offset(time: float) -> float:
        return (
            datetime.fromtimestamp(time, zone) - datetime.fromtimestamp(time, UTC).replace(tzinfo=zone)
        ).total_seconds()

    start, stride = datetime(2000, 1, 1, tzinfo=UTC).timestamp(), 900.0 * 2**11
    changes, offsets = [-math.inf], [offset(start)]
    for probe in np.arange(start, start + 70 * _YEAR * DAY, stride).tolist():
        if offset(probe) != offsets[-1] and len(changes) < _MOST_CHANGES:
            for half in range(1, 12):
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
def cold_until(calendar: PackedCalendar, local_day: float) -> tuple[float, float]:
    """The running total of degree-days, and of their variance."""
    day = local_day - calendar.first_day
    inside = min(max(day, 0.0), _DAYS - 1e-6)
    whole = int(inside)
    part, beyond, sums = inside - whole, day - inside, calendar.sums
    return (
        sums[whole, 0] + part * (sums[whole + 1, 0] - sums[whole, 0]) + beyond * calendar.yearly[0],
        sums[whole, 1] + part * (sums[whole + 1, 1] - sums[whole, 1]) + beyond * calendar.yearly[1],
    )
