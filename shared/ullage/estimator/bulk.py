"""A whole history at once, through the same filter as the service's."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ullage import events as ev
from ullage.estimator import layout
from ullage.estimator.beliefs import TankRow
from ullage.estimator.calendar import Calendar
from ullage.estimator.filtering import BLANK, LONGEST_LEAP_SECONDS, filter_journal, profile_of
from ullage.estimator.layout import Entry, Floats, Head
from ullage.estimator.tank_views import JournalRefill, TankStatus, refills_in, statuses
from ullage.network.model import Tank


@dataclass(frozen=True)
class TankHistory:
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


def estimate_history(
    tank: Tank,
    times: ArrayLike,
    levels: ArrayLike,
    *,
    tickets: Sequence[ev.Delivery] = (),
    calendar: Calendar | None = None,
    now: datetime | None = None,
) -> TankHistory:
    """`times` are seconds since 1970, in any order; a level of NaN is a missing one.

    For a history in percent of an unknown capacity, give the tank a capacity of 100.
    """
    calendar = calendar or Calendar.of()
    times, levels = np.asarray(times, dtype=np.float64), np.asarray(levels, dtype=np.float64)
    stated = ~np.isnan(levels)
    times, first = np.unique(times[stated], return_index=True)
    levels = levels[stated][first]

    entries = np.zeros(len(times), Entry.dtype)
    entries["time"], entries["value"] = times, np.clip(levels / tank.capacity, -1e30, 1e30)
    possible = (levels >= 0) & (levels <= layout.OVERFULL * tank.capacity) & ~_misdated(times)
    entries["mark"] = np.where(possible, layout.USED, layout.IMPOSSIBLE)
    if tickets:
        marks = (layout.TICKET, layout.FILLED_TICKET)
        rows = [(one.time.timestamp(), one.quantity / tank.capacity, 0.0, marks[one.filled]) for one in set(tickets)]
        # At one and the same time a ticket comes first, as in the service.
        entries = np.concatenate([np.array(sorted(rows), Entry.dtype), entries])
        entries = entries[np.argsort(entries["time"], kind="stable")]

    state, profile, track = BLANK.copy(), profile_of(tank), np.empty(len(entries))
    filter_journal(state, profile, calendar.packed, entries, track)
    head = np.zeros(1, Head.dtype)
    head["filter"], head["profile"] = state, profile
    head["newest"] = entries["time"][entries["mark"] != layout.IMPOSSIBLE].max(initial=-np.inf)
    row = TankRow(layout.FORMAT, tank.capacity, head.tobytes(), b"")
    read = entries["mark"] < layout.TICKET
    return TankHistory(
        status=statuses([tank], {tank.id: row}, calendar, now)[0],
        refills=refills_in(entries, tank.capacity),
        times=times,
        levels=levels,
        marks=entries["mark"][read],
        track=np.clip(track[read], 0.0, 1.0) * tank.capacity,
        sensor_step=float(state["step"][0] * (state["longest_run"][0] > 0)) * tank.capacity,
        row=row,
    )


def _misdated(times: Floats) -> NDArray[np.bool_]:
    """The few readings, if any, that are most of a year before or after all the others."""
    stretch = np.cumsum(np.diff(times, prepend=times[:1]) > LONGEST_LEAP_SECONDS)
    sizes = np.bincount(stretch)
    return np.asarray(sizes[stretch] < min(4, sizes.max(initial=0) * 0.6))
