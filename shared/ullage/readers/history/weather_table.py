"""Reads a table of temperatures or degree-days into days of weather."""

import math
from calendar import monthrange
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
from msgspec import structs

from ullage import events as ev
from ullage.errors import InputError
from ullage.files.ids import Names
from ullage.files.measures import split_unit
from ullage.files.numbers import mark_by_size
from ullage.files.values import column_mark
from ullage.files.vocabulary import header_sense, normalise_header, yes_or_no
from ullage.readers.history.batch import Batch, Mask, Pass
from ullage.readers.history.columns import Floats, NumberColumn
from ullage.readers.history.sample import Sample
from ullage.readers.history.store import RowStore
from ullage.readers.history.time_column import When
from ullage.readers.history.weather_columns import (
    Scale,
    WeatherColumns,
    degree_day_scale,
    scale_in,
    stated_base,
    temperature_scale,
)

_TO_CELSIUS: dict[Scale, tuple[float, float]] = {
    "celsius": (0.0, 1.0),
    "fahrenheit": (32.0, 1 / 1.8),
    "tenths": (0.0, 0.1),
    "kelvin": (273.15, 1.0),
}
"""What to take off, and what to multiply by."""
_SCALE_NAMES = {"tenths": "tenths of a degree Celsius"}
_NO_VALUE = (-99.0, -99.9, -999.0, -999.9, -9999.0, 999.9, 9999.0, 9999.9)
_MOST_A_DAY = {"celsius": 70.0, "fahrenheit": 125.0}
_LONGEST_GAP_DAYS = 35
_STATIONS_APART = 3.0
"""Degrees Celsius. Stations that differ by more are not in one district."""


class _Series(NamedTuple):
    station: str
    forecast: bool
    issued: float | None


class _Day(NamedTuple):
    row: int
    values: list[float]


def _month_length(day: date) -> int:
    return monthrange(day.year, day.month)[1]


def _mark_of_total(sample: Sample, at: int) -> str | None:
    """A running total such as 5.018, 5.041 counts thousands; amounts for each day would not only rise."""
    values = sample.numbers(at)
    steady = len(set(values)) > 4 and sorted(values) in (values, values[::-1])
    if not steady or not sample.senses[at].has("degree_days") or column_mark(sample.table, at):
        return None
    return mark_by_size(sample.values[at], least=math.inf, most=None)


class WeatherTable:
    def __init__(self, sample: Sample, when: When, columns: WeatherColumns, store: RowStore) -> None:
        day = sample.named("day")
        if day is not None and when.day != (day,) and sample.holds_times(day) and columns.issued is None:
            columns, when = replace(columns, issued=when.day[0]), When((day,))
        self._sample, self._when, self._columns, self._store = sample, when, columns, store
        self._pass = Pass(sample, store)
        self._readers = {
            at: NumberColumn(sample, at, store.options.decimal or _mark_of_total(sample, at)) for at in columns.values
        }
        self._series: dict[_Series, dict[date, _Day]] = defaultdict(dict)
        network = store.catalogue.network
        self._gallons = bool(network and network.settings.unit == "gallons")
        self._depots = Names(network.depots if network else ())
        self._scale: Scale = "celsius"
        self._ended = False

    def run(self, progress: Callable[[float], None]) -> int:
        """Returns how many rows were used."""
        sample, columns = self._sample, self._columns
        used = [at for at in (*self._when.columns, *vars(columns).values()) if at is not None]
        what = "temperature" if columns.degree_days is None else "degree-days"
        times, values = sample.listing(self._when.columns), sample.listing(columns.values)
        self._pass.note(f"weather, with time from {times} and {what} from {values}")
        try:
            if columns.degree_days is None:
                self._scale = temperature_scale(sample, columns, self._store.options.temperature_unit, self._gallons)
                self._pass.note(f"temperatures are in {_SCALE_NAMES.get(self._scale, self._scale.capitalize())}")
        except InputError as error:
            raise InputError(f"{sample.where}: {error}") from None
        self._pass.run(self._take, what, progress)
        self._pass.note_times(zones=False)
        days = (
            {series: self._temperatures(series) for series in self._series}
            if columns.degree_days is None
            else self._degree_days()
        )
        self._keep(days)
        if unused := [at for at, name in enumerate(sample.grid.columns) if name and at not in used]:
            self._pass.note(f"columns passed over: {sample.listing(unused, most=60)}")
        return self._pass.used

    def _values(self, batch: Batch, at: int | None) -> Floats:
        if at is None:
            return np.full(len(batch), np.nan)
        values, causes = self._readers[at](batch.columns[at])
        for index, cell in enumerate(batch.columns[at] if causes else ()):
            if cell in causes and cell.strip() != "M":  # weather services' mark for "missing"
                batch.faults.setdefault(index, ("with an unreadable number", causes[cell]))
        marks = (
            _NO_VALUE[2:]
            if self._scale == "tenths"
            else _NO_VALUE
            if self._columns.degree_days is None
            else _NO_VALUE[:5]
        )
        return np.where(np.isin(values, marks), np.nan, values)

    def _celsius(self, batch: Batch, at: int | None) -> Floats:
        """A scale in the cell wins over one in a column of units, that over the header's, and that over the table's."""
        if at is None:
            return self._values(batch, at)
        sample, usual, cells = self._sample, self._scale, batch.columns[at]
        units: Sequence[str] = [""] * len(batch)
        if usual != "tenths" and not self._store.options.temperature_unit:
            usual = scale_in(sample.columns[at]) or usual
            beside = [other for other in sample.having("unit") if sample.mostly(other, scale_in)]
            units = batch.columns[next((other for other in beside if other > at), beside[0])] if beside else units
        pairs = list(zip(cells, units, strict=True))
        scales = {
            (cell, unit): (not cell[-1:].isdigit() and scale_in(split_unit(cell)[1]))
            or (unit and scale_in(unit))
            or usual
            for cell, unit in set(pairs)
        }
        if others := sorted({*scales.values()} - {self._scale}):
            self._pass.note(f"some of {sample.name(at)!r} is in {others[0].capitalize()}, as the file says")
        zero, size = np.array([_TO_CELSIUS[scales[pair]] for pair in pairs], dtype=np.float64).T
        return np.asarray((self._values(batch, at) - zero) * size, dtype=np.float64)

    def _take(self, batch: Batch) -> None:
        columns, store = self._columns, self._store
        batch.wanted[:] = True
        if columns.degree_days is None:
            mean, low, high = (self._celsius(batch, at) for at in (columns.mean, columns.low, columns.high))
            values = np.where(np.isnan(mean), (low + high) / 2, mean)
        else:
            values = self._values(batch, columns.degree_days)
        keep = ~np.isnan(values)
        batch.refuse(keep, self._in_next_table(batch), "of a second table")
        times = self._pass.times(batch, self._when, keep)
        if columns.degree_days is None:
            batch.refuse(
                keep, (values < -90) | (values > 60), "with an impossible temperature", lambda at: f"{values[at]:g} °C"
            )
        stations = (
            [cell.strip() for cell in batch.columns[columns.station]]
            if columns.station is not None
            else [""] * len(batch)
        )
        if (chosen := store.options.station) and columns.station is not None:
            batch.refuse(
                keep, np.array([name.casefold() != chosen.casefold() for name in stations]), "of another station"
            )
        if store.catalogue.network and self._by_depot:
            unknown = np.array([bool(name) and not self._depots.find(name) for name in stations])
            batch.refuse(keep, unknown, "of an unknown depot", lambda index: repr(stations[index]))
        issued = np.full(len(batch), np.nan)
        if columns.issued is not None:
            issued = self._pass.times(batch, When((columns.issued,)), np.zeros(len(batch), dtype=np.bool_))
        zone = self._pass.time_columns[self._when].zone
        for index in np.flatnonzero(keep).tolist():
            forecast = columns.forecast is not None and bool(yes_or_no(batch.columns[columns.forecast][index]))
            series = _Series(
                stations[index], forecast, float(issued[index]) if forecast and issued[index] > 0 else None
            )
            day = datetime.fromtimestamp(times[index], zone).date()
            self._series[series].setdefault(day, _Day(int(batch.numbers[index]), [])).values.append(
                float(values[index])
            )
            batch.faults.pop(index, None)
        batch.used |= keep

    def _in_next_table(self, batch: Batch) -> Mask:
        """Open-Meteo puts its daily figures under its hourly ones."""
        at, after = self._when.day[0], np.full(len(batch), self._ended)
        header = normalise_header(self._sample.columns[at])
        for index, cell in enumerate(batch.columns[at]):
            if (
                cell[:1].isalpha()
                and normalise_header(cell) == header
                and not self._sample.grid.is_header(batch.rows[index])
            ):
                after[index:], self._ended = True, True
                break
        return after

    @property
    def _by_depot(self) -> bool:
        return self._columns.station is not None and self._sample.senses[self._columns.station].has("depot")

    def _temperatures(self, series: _Series) -> dict[date, ev.Weather]:
        return {day: ev.Weather(day=day, celsius=fmean(own.values)) for day, own in self._series[series].items()}

    def _degree_days(self) -> dict[_Series, dict[date, ev.Weather]]:
        sample, at = self._sample, self._columns.degree_days
        assert at is not None
        running = self._is_running_total(at)
        daily = {series: self._daily(days, running) for series, days in self._series.items()}
        amounts = [value for days in daily.values() for _, value in days.values()]
        american = self._gallons or self._pass.time_columns[self._when].reader.order == "mdy"
        american &= not self._store.catalogue.network or self._gallons
        try:
            scale = degree_day_scale(sample, at, amounts, self._store.options.temperature_unit, american)
        except InputError as error:
            raise InputError(f"{sample.where}: {error}") from None
        base = stated_base(sample, at)
        base = base if base and (base > 30) == (scale == "fahrenheit") else None
        under = f"{base or (65 if scale == 'fahrenheit' else 18):g} °{scale[0].upper()}"
        kind = "a running total" if running else "amounts"
        self._pass.note(f"degree-days are {kind}, counted under {under}; --temperature-unit changes the scale")
        found: dict[_Series, dict[date, ev.Weather]] = {series: {} for series in daily}
        for series, days in daily.items():
            for day, (row, value) in days.items():
                if not 0 <= value <= _MOST_A_DAY[scale]:
                    self._store.skipped.add(
                        self._pass.source, row, "with impossible degree-days", f"{value:g} on {day}"
                    )
                elif scale == "fahrenheit":
                    found[series][day] = ev.Weather(
                        day=day, degree_days_fahrenheit=round(value, 2), degree_day_base=base
                    )
                else:
                    found[series][day] = ev.Weather(day=day, degree_days_celsius=round(value, 2), degree_day_base=base)
        return found

    def _is_running_total(self, at: int) -> bool:
        longest = max(self._series.values(), key=len, default={})
        values = [own.values[-1] for _, own in sorted(longest.items())]
        steps = [b - a for a, b in pairwise(values)]
        named = header_sense(self._sample.columns[at]).has("running")
        # A month's own sum is often headed "total".
        named |= self._sample.senses[at].has("total") and not self._when.monthly
        if not steps or sum(step < 0 for step in steps) > 0.05 * len(steps) + (
            len(steps) > 5 or (named and len(steps) > 2)
        ):
            return False
        gap = median((b - a).days for a, b in pairwise(sorted(longest)))
        return named or max(values) > _MOST_A_DAY["fahrenheit"] * gap or (len(steps) >= 10 and values[-1] > values[0])

    def _daily(self, days: dict[date, _Day], running: bool) -> dict[date, tuple[int, float]]:
        """Each day's amount, with its row. That of a week or a month is spread evenly over its days."""
        if running and self._when.monthly:
            days = {day + timedelta(_month_length(day) - 1): own for day, own in days.items()}
        order, found = sorted(days), {}
        if running:
            for before, day in pairwise(order):
                start, total, gap = days[before].values[-1], days[day].values[-1], (day - before).days
                new_season = total < start and total <= min(start / 2, _MOST_A_DAY["fahrenheit"] * gap)
                for back in range(gap if gap <= _LONGEST_GAP_DAYS else 0):
                    found[day - timedelta(back)] = (days[day].row, (total if new_season else total - start) / gap)
            return found
        gaps = [(b - a).days for a, b in pairwise(order)]
        usual = 30 if self._when.monthly else round(median(gaps)) if gaps else 1
        if usual not in (7, 28, 29, 30, 31):
            # Hourly shares of a day add up; a day that was entered twice does not.
            return {
                day: (row, sum(values) if len(values) > 3 else fmean(values)) for day, (row, values) in days.items()
            }
        ending = self._sample.senses[self._when.day[0]].has("after")
        span = "up to its date" if ending else "from its date on"
        self._pass.note(f"each row is a week's or a month's degree-days {span}, spread evenly over the days")
        for day in order:
            length = 7 if usual == 7 else _month_length(day)
            first = day - timedelta(6 * ending) if usual == 7 else day.replace(day=1)
            found |= {first + timedelta(on): (days[day].row, fmean(days[day].values) / length) for on in range(length)}
        return found

    def _keep(self, found: dict[_Series, dict[date, ev.Weather]]) -> None:
        stations = sorted({series.station for series, days in found.items() if days})
        depots = {name: self._depots.find(name) or (name if self._by_depot else None) for name in stations}
        pooled = [name for name in stations if not depots[name]]
        if len(pooled) > 1:
            means: dict[date, list[float]] = defaultdict(list)
            for series, days in found.items():
                for day, weather in days.items() if series.station in pooled else ():
                    means[day].append(weather.mean_celsius)
            names = ", ".join(map(repr, pooled[:8]))
            if median(max(own) - min(own) for own in means.values()) > _STATIONS_APART:
                raise InputError(
                    f"{self._sample.where}: the weather differs between {names}; choose one with --station"
                )
            self._pass.note(f"the weather of {names} was averaged; --station chooses one")
        if idle := sorted({series.station for series in found} - {*stations} - {""}):
            self._pass.note(f"passed over {', '.join(map(repr, idle[:8]))}, with too few rows to tell a day's weather")
        for series, days in found.items():
            for weather in days.values():
                own = structs.replace(weather, forecast=series.forecast, depot=depots[series.station] or None)
                self._store.weather.add(own, series.issued)
