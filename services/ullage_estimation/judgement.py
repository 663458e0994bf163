"""What to say of a tank after a change: which alerts are open, and whether its estimate is worth forwarding."""

import math

from ullage.base.clock import DAY
from ullage.base.compiled import inner
from ullage.base.records import Record
from ullage.estimator.beliefs import (
    EMPTY,
    IS_STUCK,
    LOW,
    NOISY,
    RUN_OUT_RISK,
    SILENT,
    SUDDEN_DROP,
    UNCONFIRMED,
    Summary,
    flags_of,
    summarise,
)
from ullage.estimator.calendar import PackedCalendar
from ullage.estimator.layout import DRY, LEVEL, SMALLEST_REFILL, Belief, Head
from ullage.estimator.projection import chance_reached
from ullage.estimator.usage import forecast_span


class LoopContext(Record):
    """The depot's clock, settings and counters, as the compiled loop reads and writes them."""

    now: float  # the last tick
    live: bool
    quiet: bool  # history is loading, so alerts stay as they are
    newest: float  # the depot's newest reading or ticket
    unreviewed: int  # readings and tickets since tanks were last compared
    review_after: int
    silence_seconds: float
    warning_seconds: float
    correction_seconds: float
    notices: int  # how many have been written


class TankNotice(Record, packed=True):
    """All that compiled code has to say after one event, for the service to turn into events."""

    event: int  # its place in the batch
    row: int
    refusal: int
    forward: bool
    opened: int
    closed: int
    time: float
    level: float
    heard_at: float
    sensor_value: float
    drop_size: float
    before_closure: bool
    refill_time: float
    refill_size: float
    summary: Summary


_TOLERANCE, _TOLERANCE_SDS = 0.003, 0.35
"""By what share of a tank, and of its standard deviation, the last estimate forwarded may be wrong. That much adds
6 % to a forecast's error at the most, and spares most events."""
_WIDEST_TOLERANCE = 0.015
"""For each day ahead, so that a vague forecast is still kept up to date."""
_RECOVERY = 0.04
"""By how much a tank must be clear of an alert's threshold to close it: more than a gauge's noise and swing."""
_ALERT_CHANCE = 0.05
"""Of running out. It is the lower end of the range of days to empty that screens show."""
_FAR_SDS = 6
"""A tank this far from empty is under that chance by any law (Cantelli's inequality), which saves working it out."""


@inner
def _differs(told: Belief, belief: Belief, calendar: PackedCalendar, now: float) -> bool:
    """Whether the estimate last forwarded is too far off in level or in spread, one or three days on."""
    for days in range(1, 4, 2):
        time = (now if belief.departure > 0 else belief.time) + days * DAY
        old, new = forecast_span(told, calendar, time), forecast_span(belief, calendar, time)
        sd = math.sqrt(new.variance)
        gap = abs(told.mean[LEVEL] - old.use - belief.mean[LEVEL] + new.use) + abs(math.sqrt(old.variance) - sd)
        if gap > min(_TOLERANCE + _TOLERANCE_SDS * sd, _WIDEST_TOLERANCE * days):
            return True
    return False


@inner
def _alerts(
    head: Head, belief: Belief, calendar: PackedCalendar, now: float, until: float, flags: int
) -> tuple[int, float]:
    """The alerts that hold, a bit each, and the level now."""
    level = belief.mean[LEVEL] - forecast_span(belief, calendar, now).use
    alerts = flags & (SILENT | IS_STUCK | NOISY | SUDDEN_DROP)
    if level <= head.profile.refill_point + (_RECOVERY if head.alerts & LOW else 0.0):
        alerts |= LOW
    unusable = head.profile.unusable
    floor = unusable + (2 * _RECOVERY if head.alerts & RUN_OUT_RISK else 0.0)
    ahead = forecast_span(belief, calendar, until)
    if (
        belief.mean[LEVEL] - ahead.use - floor < _FAR_SDS * math.sqrt(ahead.variance)
        and chance_reached(belief, ahead, floor) >= _ALERT_CHANCE
    ):
        alerts |= RUN_OUT_RISK
    # Only a sensor or a person can say that a tank is empty; a forecast says that it is at risk.
    if belief.mean[LEVEL] <= unusable + (_RECOVERY if head.alerts & EMPTY else 2 * DRY) and (
        head.alerts & EMPTY or head.filter.run_value <= unusable + DRY or head.filter.seen_at == belief.time
    ):
        alerts |= EMPTY
    return alerts, level


@inner
def judge(head: Head, calendar: PackedCalendar, context: LoopContext, changed: bool, notice: TankNotice) -> bool:
    """Fill in a notice, and say whether there is anything in it."""
    state = head.filter
    now = max(context.now, head.newest)
    flags, alerts, level = -1, 0, math.nan
    notice.forward = head.told_flags >= 0
    if state.known:
        flags = flags_of(state, now, context.silence_seconds)
        summarise(state, head.lessons, calendar, flags, notice.summary)
        belief = notice.summary.belief
        notice.before_closure = head.warn_until > now + context.warning_seconds
        until = head.warn_until if notice.before_closure else now + context.warning_seconds
        alerts, level = _alerts(head, belief, calendar, now, until, flags)
        alerts = head.alerts if context.quiet else alerts
        notice.forward = (flags ^ head.told_flags) & ~UNCONFIRMED != 0 or (
            changed and _differs(head.told, belief, calendar, now)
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
