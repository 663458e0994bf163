"""A whole history at once, through the same filter as the service's."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ullage import events as ev
from ullage.estimator import layout, peers
from ullage.estimator.calendar import WeatherCalendar
from ullage.estimator.closures import pack_closures
from ullage.estimator.cohort import Cohort
from ullage.estimator.filtering import BLANK, BLANK_HEAD, LONGEST_LEAP_SECONDS, filter_journal
from ullage.estimator.formats import TankRow
from ullage.estimator.layout import Floats, JournalEntry, Records, gauge_code
from ullage.estimator.lessons import draw_lessons
from ullage.estimator.priors import profile_of
from ullage.estimator.tank_views import JournalRefill, TankStatus, refills_in, statuses
from ullage.network.model import Tank

_FEWEST_TOGETHER, _SMALL_SHARE = 4, 0.6
"""Readings far from all others are misdated if they are fewer than the first, and than that share of the main run."""


@dataclass(frozen=True)
class FilteredHistory:
    """The arrays follow the readings in time order, less repeats and those with no value."""

    status: TankStatus
    refills: list[JournalRefill]
    times: Floats
    levels: Floats
    marks: NDArray[np.uint8]
    """What became of each reading: an index into `ullage.estimator.tank_views.READING_STATUSES`."""
    track: Floats
    """The level believed just after each reading, from what was known then."""
    sensor_step: float
    """0 for a sensor that never repeats a value."""
    row: TankRow
    """For `ullage.estimator.tank_views.forecast_band`."""

    @property
    def rejected(self) -> NDArray[np.bool_]:
        return np.asarray(self.marks != layout.USED)


class FilteredTank:
    """One tank's history, filtered on its own until `pool` has set it beside others.

    `times` are seconds since 1970, in any order; a level of NaN is a missing one. For a history in percent of an
    unknown capacity, give the tank a capacity of 100.
    """

    def __init__(
        self,
        tank: Tank,
        times: ArrayLike,
        levels: ArrayLike,
        tickets: Sequence[ev.Delivery],
        calendar: WeatherCalendar,
        closures: Sequence[tuple[date, date]] = (),
    ) -> None:
        self.tank, self.calendar = tank, calendar
        times, levels = np.asarray(times, dtype=np.float64), np.asarray(levels, dtype=np.float64)
        stated = ~np.isnan(levels)
        self._times, first = np.unique(times[stated], return_index=True)
        self._levels = levels[stated][first]
        self._entries = _entries(tank, self._times, self._levels, tickets)
        self._track = np.empty(len(self._entries))
        self.head = BLANK_HEAD.copy()
        self.head["profile"] = profile_of(tank, calendar.settings)
        self.head["newest"] = self._entries["time"][self._entries["mark"] != layout.IMPOSSIBLE].max(initial=-np.inf)
        if closures:
            self.head["profile"]["closed"] = pack_closures(closures, float(self.head["newest"][0]))
        self.filter()

    @property
    def leans_on_others(self) -> bool:
        """Whether it has so few readings that the other tanks have something to add."""
        return len(self._times) <= layout.FEWEST_ENTRIES or bool(self.head["filter"]["belief"]["departure"][0] > 0)

    def filter(self) -> None:
        state = BLANK.copy()
        filter_journal(state, self.head["profile"].copy(), self.calendar.packed, self._entries, self._track)
        self.head["filter"] = state

    def history(self, now: datetime | None) -> FilteredHistory:
        tank, entries, state = self.tank, self._entries, self.head["filter"]
        row, read = TankRow(layout.FORMAT, tank.capacity, self.head.tobytes(), b""), entries["mark"] < layout.TICKET
        return FilteredHistory(
            status=statuses([tank], {tank.id: row}, self.calendar, now)[0],
            refills=refills_in(entries, tank.capacity),
            times=self._times,
            levels=self._levels,
            marks=entries["mark"][read],
            track=np.clip(self._track[read], 0.0, 1.0) * tank.capacity,
            sensor_step=float(state["step"][0] * (state["longest_run"][0] > 0)) * tank.capacity,
            row=row,
        )


def pool(tanks: Sequence[FilteredTank], others: Sequence[tuple[Tank, Records]], now: datetime | None) -> None:
    """Let a depot's tanks learn from each other as in the service, and from `others`, of which only heads are kept."""
    heads = np.concatenate([*(one.head for one in tanks), *(head for _, head in others)])
    rows, time = np.arange(len(heads)), max(float(heads["newest"].max()), now.timestamp() if now else -np.inf)
    parts = [*(one.tank for one in tanks), *(tank for tank, _ in others)]
    cohort = Cohort(parts, rows, heads, rows < len(tanks), tanks[0].calendar, time)
    for row, one in enumerate(tanks):
        one.head = heads[row : row + 1]
    for _ in range(peers.PASSES):
        for row in peers.compare(cohort).tolist():
            tanks[row].filter()
    draw_lessons(cohort)


def estimate_history(
    tank: Tank,
    times: ArrayLike,
    levels: ArrayLike,
    *,
    tickets: Sequence[ev.Delivery] = (),
    calendar: WeatherCalendar | None = None,
    now: datetime | None = None,
) -> FilteredHistory:
    """Filter the history of a tank with no others beside it. See `FilteredTank` for the arguments."""
    one = FilteredTank(tank, times, levels, tickets, calendar or WeatherCalendar.of())
    if tickets:
        pool([one], [], now)
    return one.history(now)


def _entries(tank: Tank, times: Floats, levels: Floats, tickets: Sequence[ev.Delivery]) -> Records:
    entries = np.zeros(len(times), JournalEntry.dtype)
    entries["time"], entries["value"] = times, np.clip(levels / tank.capacity, -1e30, 1e30)
    possible = (levels >= 0) & (levels <= layout.OVERFULL * tank.capacity) & ~_misdated(times)
    entries["mark"] = np.where(possible, layout.USED, layout.IMPOSSIBLE)
    if not tickets:
        return entries
    rows = [
        (
            one.time.timestamp(),
            one.quantity / tank.capacity,
            0.0,
            layout.FILLED_TICKET if one.filled else layout.TICKET,
            *(gauge_code(level, tank.capacity) for level in one.gauge(tank.capacity)),
        )
        for one in set(tickets)
    ]
    # At one and the same time a ticket comes first, as in the service.
    entries = np.concatenate([np.array(sorted(rows), JournalEntry.dtype), entries])
    return np.asarray(entries[np.argsort(entries["time"], kind="stable")])


def _misdated(times: Floats) -> NDArray[np.bool_]:
    """The few readings, if any, that are most of a year before or after all the others."""
    stretch = np.cumsum(np.diff(times, prepend=times[:1]) > LONGEST_LEAP_SECONDS)
    sizes = np.bincount(stretch)
    return np.asarray(sizes[stretch] < min(_FEWEST_TOGETHER, sizes.max(initial=0) * _SMALL_SHARE))
