"""Checks a tank's levels against what they were taken for: one series, of what the tank holds."""

import numpy as np

from ullage.base.clock import DAY, HOUR, moment
from ullage.errors import InputError
from ullage.readers.history.columns import Floats
from ullage.readers.history.store import RowStore, Stream

_FAR_APART = 0.05
"""Of the highest level."""
_MOST_CHANNELS = 8
_ADVICE = "name the columns that tell them apart with --tank-column, or give --id if it is one tank"


def check_series(store: RowStore, stream: Stream, times: Floats, levels: Floats) -> None:
    """The levels are one column's, in time order, with repeats still in."""
    top = float(np.abs(levels).max(initial=0.0))
    if len(times) < 2 or not top:
        return
    gaps, steps = np.diff(times), np.diff(levels) / top
    if not store.options.name:
        _check_one_series(stream, times, levels / top, gaps, steps)
    _check_direction(store, stream, times[-1] - times[0], steps[gaps > 0])


def _check_one_series(stream: Stream, times: Floats, shares: Floats, gaps: Floats, steps: Floats) -> None:
    far = np.abs(steps) > _FAR_APART
    clashes = np.flatnonzero((gaps == 0) & far)
    # A diary with dates alone may give the level before and after a fill on one day, now and then.
    if len(np.unique(times[clashes])) >= max(2, 0.4 * len(np.unique(times))) or (len(clashes) > 1 and not gaps.any()):
        when = f"{moment(times[clashes[0]]):%Y-%m-%d %H:%M} UTC"
        raise InputError(
            f"{stream.source}: {stream.label!r} has several values at one time for {stream.subject}, as at {when}, "
            f"so these may be several tanks; {_ADVICE}"
        )
    if len(steps) < 5 or far.mean() < 0.8 or not 0.1 < (steps > 0).mean() < 0.9:
        return
    for lag in range(2, min(_MOST_CHANNELS, len(shares) // 3) + 1):
        smooth = np.median(np.abs(shares[lag:] - shares[:-lag])) < 0.25 * np.median(np.abs(steps))
        # One tank that is filled every few days repeats itself too, but its readings are evenly spaced.
        together = (
            np.median(times[lag:] - times[:-lag]) <= 12 * HOUR or np.median(np.sort(gaps)[: len(gaps) // 3]) < HOUR
        )
        together &= len(steps) >= 7 and np.median(times[lag:] - times[:-lag]) < 1.5 * DAY
        # Nor does it come back a little lower each time, as tanks that are read in turn do.
        drift = shares[lag:] - shares[:-lag]
        draining = (drift < 0).sum() >= max(4, 0.8 * np.count_nonzero(drift))
        if smooth and (together or draining):
            raise InputError(
                f"{stream.source}: {stream.label!r} jumps back and forth for {stream.subject}, "
                f"as the levels of {lag} tanks in turn would; {_ADVICE}"
            )


def _check_direction(store: RowStore, stream: Stream, span: float, steps: Floats) -> None:
    """A level falls slowly and rises at once. The room above it does the opposite."""
    rises, falls = steps[steps > 0], steps[steps < 0]
    if span < 3 * DAY or len(rises) < 4 or len(rises) < 0.8 * (len(rises) + len(falls)):
        return
    if len(falls) and -falls.min() < 3 * np.median(rises) and len(falls) > 0.1 * len(rises):
        return
    length = stream.unit in ("depth", "mm", "cm", "metres", "inches", "feet")
    if stream.shows in ("room", "distance"):
        advice = "it was read as the room above the product; if it is the level, rename the column"
    elif length:
        advice = (
            "if it is the distance down to the surface, give --sensor-height-cm, or sensor_height_cm in the network"
        )
    else:
        advice = "if it is the room left, name it with --room-column"
    found = f"{stream.source}: by {stream.label!r}, the level of {stream.subject} climbs from day to day; {advice}"
    if not stream.certain and not length and (falls < -0.3).sum() > 1:
        raise InputError(f"{found}, else with --level-column")
    if not any(notice.startswith(f"{stream.source}: by {stream.label!r}") for notice in store.notices[-50:]):
        store.note(found)
