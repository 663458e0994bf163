"""A tank's stored rows, and how those of an earlier format become today's."""

from typing import Any

import numpy as np
from msgspec import Struct

from ullage.errors import InputError
from ullage.estimator.filtering import BLANK, BLANK_HEAD
from ullage.estimator.layout import (
    BALANCE,
    BALANCE_SD,
    FORMAT,
    HEATING,
    TICKET_DRIFT,
    USUAL_DEPARTURE,
    Belief,
    JournalEntry,
    Records,
)


class TankRow(Struct, frozen=True, array_like=True, gc=False):
    """What changes with every reading: a `Head` record, and the newest few entries of the journal."""

    format: int
    capacity: float
    head: bytes
    entries: bytes


class ArchiveRow(Struct, frozen=True, array_like=True, gc=False):
    """The rest of the journal, and the filter as it stood after the last entry that was dropped from it."""

    format: int
    dropped_until: float
    checkpoint: bytes
    entries: bytes


POSTERIOR = np.dtype([("format", "u1"), ("capacity", "<f8"), ("belief", Belief.dtype)])
"""The bytes of `Estimate.posterior`."""


def _each(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


_BELIEF_1 = np.dtype(
    [
        ("time", "<f8"),
        ("mean", "4<f8"),
        ("cov", "(4,4)<f4"),
        ("weekdays", "7<f4"),
        ("hours", "12<f4"),
        *_each("<f4", "utc_offset volatility lasting drift least_rate"),
    ]
)
_PROFILE_1 = np.dtype(
    [
        *_each("<f4", "full refill_point rate rate_sd heating_share heating_share_sd degree_days volatility drift"),
        ("weekdays", "7<f4"),
    ]
)
_FILTER_1 = np.dtype(
    [
        ("belief", _BELIEF_1),
        *_each("u1", "known heated stuck noisy"),
        *_each("<i4", "readings strays intervals"),
        *_each("<f4", "ticket_surprise ticket_forecasts"),
        ("heard_at", "<f8"),
        *_each("<f4", "last_value last_error sensor_variance step offset offset_fills stray_share echoes run_value"),
        ("run_length", "<i4"),
        ("longest_run", "<f4"),
        ("run_since", "<f8"),
        ("before_run", _BELIEF_1),
        *_each("<f8", "jump_since jump_at"),
        *_each("<f4", "jump_value jump_size"),
        ("jump_readings", "<i4"),
        *_each("<f8", "rise_since rise_until"),
        *_each("<f4", "rise_size rise_ticketed lowest"),
        *_each("<f8", "lowest_at drop_at"),
        ("drop_size", "<f4"),
        ("ticket_at", "<f8"),
        *_each("<f4", "unseen filled_to spell_days spell_use spell_error spell_variance last_surprise spells"),
        *_each("<f4", "trend trend_error trend_days"),
        *_each("7<f4", "weekday_use weekday_days"),
        *_each("12<f4", "hour_use hour_days"),
    ]
)
_HEAD_1 = np.dtype(
    [
        ("filter", _FILTER_1),
        ("profile", _PROFILE_1),
        ("told", _BELIEF_1),
        *_each("<i4", "told_flags alerts"),
        *_each("<f8", "refills_told_until newest"),
    ]
)
_ENTRY_1 = np.dtype([("time", "<f8"), *_each("<f4", "value refill"), ("mark", "u1")])
_POSTERIOR_1 = np.dtype([("format", "u1"), ("capacity", "<f8"), ("belief", _BELIEF_1)])


def _carry_over(old: Records, new: Records) -> Records:
    """Copy the fields that both have. An array that has grown keeps its old part at its start."""
    for name in old.dtype.names or ():
        if name in (new.dtype.names or ()):
            if old[name].dtype.names:
                _carry_over(old[name], new[name])
            else:
                new[name][tuple(map(slice, old[name].shape))] = old[name]
    return new


def _upgrade_filter(state: Records) -> Records:
    belief = state["belief"]
    belief["cov"][:, BALANCE, BALANCE] = BALANCE_SD**2 * (belief["cov"][:, HEATING, HEATING] > 0)
    if state["known"][0] and state["heard_at"][0] == -np.inf:
        belief["departure"], belief["drift"] = USUAL_DEPARTURE, TICKET_DRIFT
    return state


def _entries(stored: bytes) -> bytes:
    old = np.frombuffer(stored, _ENTRY_1)
    return _carry_over(old, np.zeros(len(old), JournalEntry.dtype)).tobytes()


def _is_current(stored_format: int) -> bool:
    if stored_format > FORMAT:
        raise InputError(f"a tank is stored in format {stored_format}; this release reads up to format {FORMAT}")
    return stored_format == FORMAT


def current_row(row: TankRow) -> TankRow:
    if _is_current(row.format):
        return row
    head = _carry_over(np.frombuffer(row.head, _HEAD_1), BLANK_HEAD.copy())
    _upgrade_filter(head["filter"])
    return TankRow(FORMAT, row.capacity, head.tobytes(), _entries(row.entries))


def current_archive(row: ArchiveRow) -> ArchiveRow:
    if _is_current(row.format):
        return row
    checkpoint = _upgrade_filter(_carry_over(np.frombuffer(row.checkpoint, _FILTER_1), BLANK.copy()))
    return ArchiveRow(FORMAT, row.dropped_until, checkpoint.tobytes(), _entries(row.entries))


def current_posterior(posterior: bytes) -> bytes | None:
    """None if it is empty or of no known format."""
    if len(posterior) == POSTERIOR.itemsize and posterior[0] == FORMAT:
        return posterior
    if len(posterior) == _POSTERIOR_1.itemsize and posterior[0] == 1:
        new = _carry_over(np.frombuffer(posterior, _POSTERIOR_1), np.zeros(1, POSTERIOR))
        new["format"] = FORMAT
        return new.tobytes()
    return None
