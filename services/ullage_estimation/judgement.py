"""What to say of a tank after a change: which alerts are open, and whether its estimate is worth forwarding."""

import math

import numpy as np

from ullage.base.clock import DAY
from ullage.estimator.beliefs import (
    FLAGS,
    IS_STUCK,
    NOISY,
    SILENT,
    SUDDEN_DROP,
    SUMMARY,
    UNCONFIRMED,
    flags_of,
    summarise,
)
from ullage.estimator.layout import DRY, LEVEL, SMALLEST_REFILL, Record, kernel_part
from ullage.estimator.projection import chance_reached
from ullage.estimator.usage import look_ahead

ALERTS = (*FLAGS, "low", "run_out_risk", "empty")
"""By bit. A flag that is also an alert has the same bit in both."""
LOW, RUN_OUT_RISK, EMPTY = (1 << bit for bit in range(len(FLAGS), len(ALERTS)))

CONTEXT = np.dtype(
    [
        ("now", "f8"),  # the last tick
        ("live", "?"),
        ("newest", "f8"),  # the depot's newest reading or ticket
        ("unreviewed", "i8"),  # readings and tickets since tanks were last compared
        ("review_after", "i8"),
        ("silence_seconds", "f8"),
        ("warning_seconds", "f8"),
        ("correction_seconds", "f8"),
        ("notices", "i8"),  # how many have been written
    ],
    align=True,
)

NOTICE = np.dtype(
    [
        ("event", "i8"),  # its place in the batch
        ("row", "i8"),
        ("refusal", "i8"),
        ("forward", "?"),
        ("opened", "i8"),
        ("closed", "i8"),
        ("time", "f8"),
        ("level", "f8"),
        ("heard_at", "f8"),
        ("sensor_value", "f8"),
        ("drop_size", "f8"),
        ("refill_time", "f8"),
        ("refill_size", "f8"),
        ("summary", SUMMARY),
    ]
)
"""All that compiled code has to say after one event, for the service to turn into events."""

_TOLERANCE = 0.003
"""By what share of a tank the last estimate forwarded may be wrong, on top of a share of its standard deviation."""
_WIDEST_TOLERANCE = 0.015
"""For each day ahead."""
_RECOVERY = 0.04
"""By how much a tank must be clear of an alert's threshold to close it."""


@kernel_part
def _differs(told: Record, belief: Record, calendar: Record) -> bool:
    """One or three days on, in level or in spread."""
    for days in range(1, 4, 2):
        time = belief.time + days * DAY
        old, new = look_ahead(told, calendar, time), look_ahead(belief, calendar, time)
        sd = math.sqrt(new.variance)
        gap = abs(told.mean[LEVEL] - old.use - belief.mean[LEVEL] + new.use) + abs(math.sqrt(old.variance) - sd)
        if gap > min(_TOLERANCE + 0.35 * sd, _WIDEST_TOLERANCE * days):
            return True
    return False


@kernel_part
def _alerts(head: Record, belief: Record, calendar: Record, now: float, until: float, flags: int) -> tuple[int, float]:
    level = belief.mean[LEVEL] - look_ahead(belief, calendar, now).use
    alerts = flags & (SILENT | IS_STUCK | NOISY | SUDDEN_DROP)
    if level <= head.profile.refill_point + (_RECOVERY if head.alerts & LOW else 0.0):
        alerts |= LOW
    floor = 2 * _RECOVERY if head.alerts & RUN_OUT_RISK else 0.0
    ahead = look_ahead(belief, calendar, until)
    if (
        belief.mean[LEVEL] - ahead.use - floor < 4 * math.sqrt(ahead.variance)
        and chance_reached(belief, ahead, floor) >= 0.05
    ):
        alerts |= RUN_OUT_RISK
    # Only a sensor can say that a tank is empty; a forecast says that it is at risk.
    if belief.mean[LEVEL] <= (_RECOVERY if head.alerts & EMPTY else 2 * DRY) and (
        head.alerts & EMPTY or head.filter.run_value <= DRY
    ):
        alerts |= EMPTY
    return alerts, level


@kernel_part
def judge(head: Record, calendar: Record, context: Record, changed: bool, notice: Record) -> bool:
    """Fill in a notice, and say whether there is anything in it."""
    state = head.filter
    now = max(context.now, head.newest)
    flags, alerts, level = -1, 0, math.nan
    notice.forward = head.told_flags >= 0
    if state.known:
        flags = flags_of(state, now, context.silence_seconds)
        summarise(state, calendar, flags, notice.summary)
        belief = notice.summary.belief
        alerts, level = _alerts(head, belief, calendar, now, now + context.warning_seconds, flags)
        notice.forward = (flags ^ head.told_flags) & ~UNCONFIRMED != 0 or (
            changed and _differs(head.told, belief, calendar)
        )
        if notice.forward:
            head.told = belief
    elif notice.forward:  # All that was known has been voided.
        now = now if now > -math.inf else head.told.time
        notice.summary.belief.time, notice.summary.figures[0] = now, math.nan
    if notice.forward:
        head.told_flags = flags
    notice.opened, notice.closed = alerts & ~head.alerts, head.alerts & ~alerts
    head.alerts = alerts
    notice.refill_size = 0.0
    # A refill is told once the level has stopped rising.
    if (
        state.rise_size >= SMALLEST_REFILL
        and state.rise_since > head.refills_told_until
        and head.newest > state.rise_until
    ):
        notice.refill_time, notice.refill_size = state.rise_since, state.rise_size
        head.refills_told_until = head.newest
    notice.time, notice.level, notice.heard_at = now, level, state.heard_at
    notice.sensor_value, notice.drop_size = state.run_value, state.drop_size
    return bool(notice.forward or notice.opened or notice.closed or notice.refill_size > 0)
