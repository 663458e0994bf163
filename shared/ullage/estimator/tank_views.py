"""How the gateway, commands and reports read what estimation knows of tanks, without the service."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import compress
from typing import Literal

import numpy as np
from msgspec import Struct

from ullage import events as ev
from ullage.base.clock import DAY, HOUR, moment
from ullage.base.compiled import compiled
from ullage.base.records import Array
from ullage.depot.views import View
from ullage.estimator import layout
from ullage.estimator.beliefs import (
    EMPTY,
    FLAG_NAMES,
    IS_STUCK,
    NO_SENSOR,
    SILENT,
    Summary,
    estimates_of,
    flags_of,
    summarise,
)
from ullage.estimator.calendar import WEATHER, PackedCalendar, WeatherCalendar
from ullage.estimator.formats import ArchiveRow, TankRow, current_archive, current_row
from ullage.estimator.habits import k_factors, stops_a_sensor_saves
from ullage.estimator.layout import Floats, Head, JournalEntry, Records
from ullage.estimator.outlook import Outlook
from ullage.network.model import Tank

__all__ = [
    "TANK_ARCHIVES",
    "TANK_STATES",
    "WEATHER",
    "Band",
    "Journal",
    "TankStatus",
    "WeatherCalendar",
    "current_estimate",
    "forecast_band",
    "journal",
    "statuses",
]


def _whole(row: TankRow | ArchiveRow) -> bool:
    """A row of another format is not damaged: it is migrated or refused."""
    record, kind = (row.head, Head) if isinstance(row, TankRow) else (row.checkpoint, layout.Filter)
    sized = len(record) == kind.dtype.itemsize and len(row.entries) % JournalEntry.dtype.itemsize == 0
    return sized or row.format != layout.FORMAT


TANK_STATES = View("tank_states", TankRow, "estimation", by_tank=True, intact=_whole)
"""By tank; one that has had no reading or ticket may have no row."""
TANK_ARCHIVES = View("tank_archives", ArchiveRow, "estimation", by_tank=True, intact=_whole)
"""By tank; one with a short journal has no row."""

Risk = Literal["empty", "at_risk", "low", "ok", "unknown"]
ReadingStatus = Literal["used", "stray", "stuck", "before_ticket", "impossible", "voided", "unconfirmed"]
READING_STATUSES: tuple[ReadingStatus, ...] = ("used", "stray", "stuck", "before_ticket", "impossible", "voided")
"""By an entry's mark."""
_BAND_POINTS = 97
"""Enough for a smooth curve on a screen."""


class Days(Struct, frozen=True):
    """Quantiles of a time from `as_of`; None for never, or while the level is unknown."""

    p05: float | None = None
    p50: float | None = None
    p95: float | None = None


class LevelRange(Struct, frozen=True):
    """The levels that a tank is under with a chance of 0.5, 5 and 95 %."""

    p005: float
    p05: float
    p95: float


class TankStatus(Struct, frozen=True, kw_only=True):
    tank: str
    as_of: datetime | None
    level: float | None = None
    level_sd: float | None = None
    percent: float | None = None
    room: float | None = None
    usage_per_day: float | None = None
    usage_per_degree_day: float | None = None
    """For each Celsius degree-day, on top of the steady usage; None with no weather."""
    k_factor: float | None = None
    """Fahrenheit degree-days for each US gallon, on a winter's day; None for a tank that does not heat."""
    usual_k_factor: float | None = None
    """The same over about the last year."""
    level_range: LevelRange | None = None
    stops_a_sensor_saves: float | None = None
    """In a year, for a tank that is followed by its tickets."""
    days_to_empty: Days = Days()
    days_to_refill_point: Days = Days()
    last_reading: datetime | None = None
    stray_readings: int = 0
    flags: tuple[str, ...] = ("unknown",)
    risk: Risk = "unknown"


class JournalReading(Struct, frozen=True):
    time: datetime
    level: float
    status: ReadingStatus


class JournalTicket(Struct, frozen=True):
    time: datetime
    quantity: float
    filled: bool
    level_before: float | None = None
    level_after: float | None = None


class JournalRefill(Struct, frozen=True):
    time: datetime
    quantity: float


class Journal(Struct, frozen=True):
    readings: list[JournalReading]
    tickets: list[JournalTicket]
    refills: list[JournalRefill]


class Band(Struct, frozen=True):
    times: list[datetime]
    p05: list[float]
    p50: list[float]
    p95: list[float]


@compiled
def _summarise_all(
    heads: Array[Head], calendars: Array[PackedCalendar], times: Floats, silence_seconds: float, out: Array[Summary]
) -> None:
    for row in range(len(heads)):
        state = heads[row].filter
        summarise(state, heads[row].lessons, calendars[0], flags_of(state, times[row], silence_seconds), out[row])


class _Known:
    """Those of some tanks whose level is known, at the depot's clock or each one's newest entry if that is later."""

    def __init__(
        self, tanks: Sequence[Tank], rows: Mapping[str, TankRow], calendar: WeatherCalendar, now: datetime | None
    ):
        stored = [(tank, current_row(row)) for tank in tanks if (row := rows.get(tank.id))]
        heads = np.frombuffer(bytearray(b"".join(row.head for _, row in stored)), Head.dtype)
        known = np.flatnonzero(heads["filter"]["known"])
        self.tanks = [stored[index][0] for index in known.tolist()]
        self.heads = heads if len(known) == len(heads) else heads[known]
        self.capacities = np.array([row.capacity for _, row in stored])[known]
        self.times = np.maximum(self.heads["newest"], now.timestamp() if now else -math.inf)
        self.summaries = np.zeros(len(known), Summary.dtype)
        _summarise_all(self.heads, calendar.packed, self.times, calendar.settings.silence_hours * HOUR, self.summaries)
        names = [tank.id for tank in self.tanks]
        self.outlook = Outlook.from_beliefs(names, self.summaries["belief"], self.capacities, calendar)

    def days_until(self, levels: Floats) -> Floats:
        return np.column_stack([self.outlook.days_until(levels, self.times, chance) for chance in (0.05, 0.5, 0.95)])


def statuses(
    tanks: Sequence[Tank], rows: Mapping[str, TankRow], calendar: WeatherCalendar, now: datetime | None
) -> list[TankStatus]:
    """Each tank's status at the depot's clock, or at its own last reading or ticket if that is later."""
    known = _Known(tanks, rows, calendar, now)
    state, flags = known.heads["filter"], known.summaries["flags"]
    full, refill_level, unusable = (
        np.array([getattr(tank, name) for tank in known.tanks]) for name in ("full", "refill_level", "unusable")
    )
    mean, sd = known.outlook.level(known.times[:, None] + np.array([0.0, 7 * DAY]))
    usage = np.maximum(mean[:, 0] - mean[:, 1], 0.0) / 7
    level, level_sd = np.clip(mean[:, 0], 0.0, known.capacities), np.minimum(sd[:, 0], full / 2)
    ranges = np.clip(
        known.outlook.level_quantiles(known.times[:, None], (0.005, 0.05, 0.95))[..., 0], 0.0, known.capacities
    )
    to_empty, to_refill = known.days_until(unusable), known.days_until(refill_level)
    dry = level <= unusable + layout.DRY * known.capacities
    to_empty[dry, :2] = to_refill[dry, :2] = 0.0

    # With no word from a tank that should have run dry, it may as well have been filled by someone else.
    # Its level is then anywhere from empty to full, and a uniform law has the deviation full / √12.
    presumed = dry & (flags & (SILENT | IS_STUCK | NO_SENSOR) > 0) & (known.heads["alerts"] & EMPTY == 0)
    level_sd[presumed], ranges[2, presumed] = np.maximum(level_sd, full / math.sqrt(12))[presumed], full[presumed]
    if presumed.any():
        for days, floor in ((to_empty, unusable), (to_refill, refill_level)):
            days[presumed, 2] = known.outlook.days_until(mean[:, 0] - (full - floor), known.times, 0.5)[presumed]
    warning_days = np.maximum(calendar.settings.run_out_warning_days, (known.heads["warn_until"] - known.times) / DAY)
    risks = np.select(
        [dry & ~presumed, to_empty[:, 0] <= warning_days, level <= refill_level],
        ["empty", "at_risk", "low"],
        "ok",
    )
    beliefs = known.summaries["belief"]
    heating = beliefs["mean"][:, layout.HEATING] * known.capacities
    k_factor, usual_k_factor, k_changed = k_factors(known.heads, known.capacities, calendar)
    saved = stops_a_sensor_saves(known.outlook, known.times, full - unusable, calendar.settings)
    figures = [level, level_sd, 100 * level / known.capacities, np.maximum(full - level, 0.0), usage, heating]
    figures += [k_factor, usual_k_factor, saved, *ranges]
    after_ticket = np.sqrt(beliefs["cov"][:, layout.LEVEL, layout.LEVEL])
    noted = {
        "presumed_empty": presumed,
        "k_factor_changed": k_changed,
        "needs_weather": (state["heated"] > 0) & (not calendar.has_weather),
        "needs_gauge": known.outlook.by_tickets & (after_ticket > layout.DEAR_DOUBT),
    }
    more_flags = [tuple(compress(noted, own)) for own in np.transpose(list(noted.values())).tolist()]
    found = {
        tank.id: TankStatus(
            tank=tank.id,
            as_of=moment(time),
            level=figure[0],
            level_sd=figure[1],
            percent=figure[2],
            room=figure[3],
            usage_per_day=figure[4],
            usage_per_degree_day=figure[5] if calendar.has_weather else None,
            k_factor=_known(figure[6]),
            usual_k_factor=_known(figure[7]),
            stops_a_sensor_saves=_known(figure[8]),
            level_range=LevelRange(*figure[9:]),
            days_to_empty=empty,
            days_to_refill_point=refill,
            last_reading=moment(heard) if heard > -math.inf else None,
            stray_readings=strays,
            flags=FLAG_NAMES[bits] + more,
            risk=risk,
        )
        for tank, time, figure, empty, refill, heard, strays, bits, more, risk in zip(
            known.tanks,
            known.times.tolist(),
            np.round(figures, 3).T.tolist(),
            _days(to_empty),
            _days(to_refill),
            state["heard_at"].tolist(),
            state["strays"].tolist(),
            flags.tolist(),
            more_flags,
            risks.tolist(),
            strict=True,
        )
    }
    return [
        found.get(tank.id) or TankStatus(tank=tank.id, as_of=now, usage_per_day=tank.usage_per_day) for tank in tanks
    ]


def _known(figure: float) -> float | None:
    return figure if math.isfinite(figure) else None


def _days(quantiles: Floats) -> list[Days]:
    return [Days(*(days if days < math.inf else None for days in row)) for row in np.round(quantiles, 3).tolist()]


def current_estimate(tank: Tank, row: TankRow | None, calendar: WeatherCalendar) -> ev.Estimate | None:
    """What to send along with a tank that moves to another depot."""
    known = _Known([tank], {tank.id: row} if row else {}, calendar, None)
    return estimates_of([tank.id], known.capacities, known.summaries, np.array([0]))[0] if known.tanks else None


def forecast_band(
    tank: Tank, row: TankRow | None, calendar: WeatherCalendar, now: datetime | None, days: float
) -> Band:
    """The level over the days ahead if nothing is delivered, stopped at empty. It has no points while unknown."""
    known = _Known([tank], {tank.id: row} if row else {}, calendar, now)
    if not known.tanks:
        return Band([], [], [], [])
    times = known.times[0] + np.linspace(0.0, days * DAY, _BAND_POINTS)
    levels = np.clip(known.outlook.level_quantiles(times, (0.05, 0.5, 0.95))[:, 0], 0.0, tank.capacity)
    # A level never rises by itself, though the edge of a widening band would.
    low, middle, high = (np.round(np.minimum.accumulate(edge), 3).tolist() for edge in levels)
    return Band([moment(time) for time in times.tolist()], low, middle, high)


def refills_in(entries: Records, capacity: float) -> list[JournalRefill]:
    rises = entries[entries["refill"] > 0]
    return [JournalRefill(moment(time), _quantity(size, capacity)) for time, size in rises[["time", "refill"]].tolist()]


def journal(tank: Tank, row: TankRow | None, archive: ArchiveRow | None) -> Journal:
    """A tank's readings, tickets and refills that can still be corrected, oldest first."""
    if row is None:
        return Journal([], [], [])
    row = current_row(row)
    entries = np.frombuffer((current_archive(archive).entries if archive else b"") + row.entries, JournalEntry.dtype)
    # The two rows may have been read a moment apart.
    entries = np.unique(entries)
    state = np.frombuffer(row.head, Head.dtype)[0]["filter"]
    waiting_since = state["jump_since"] if state["jump_readings"] else math.inf
    found = Journal([], [], refills_in(entries, row.capacity))
    for time, value, _, mark, before, after in entries.tolist():
        quantity = _quantity(value, row.capacity)
        if mark >= layout.TICKET:
            gauge = (
                _quantity((code - 1) / layout.GAUGE_STEPS, row.capacity) if code else None for code in (before, after)
            )
            found.tickets.append(JournalTicket(moment(time), quantity, mark == layout.FILLED_TICKET, *gauge))
        else:
            waiting = mark == layout.STRAY and time >= waiting_since
            found.readings.append(
                JournalReading(moment(time), quantity, "unconfirmed" if waiting else READING_STATUSES[mark])
            )
    return found


def _quantity(share: float, capacity: float) -> float:
    """To the six digits that the journal keeps."""
    return float(f"{share * capacity:.6g}")
