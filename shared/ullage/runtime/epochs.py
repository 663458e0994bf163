"""The epoch that a restore starts. It comes from the time, so that one backup restored twice gives two."""

from datetime import UTC, datetime, timedelta

_ORIGIN = datetime(2020, 1, 1, tzinfo=UTC)
"""Seconds since then have nine digits until 2051, so the numbers made from them sort as text."""


def next_epoch(last: int) -> int:
    return max(last + 1, int((datetime.now(UTC) - _ORIGIN).total_seconds()))


def epoch_time(epoch: int) -> datetime:
    return _ORIGIN + timedelta(seconds=epoch)
