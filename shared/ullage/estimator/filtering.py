"""Runs a tank's journal through its filter. The service and the bulk entry point both come through here."""

import math

import numpy as np

from ullage.base.clock import DAY
from ullage.base.compiled import compiled, inner
from ullage.base.records import Array
from ullage.estimator.calendar import PackedCalendar, cold_until, utc_offset
from ullage.estimator.layout import (
    BASE,
    CONFIRMS,
    FILLED_TICKET,
    IMPOSSIBLE,
    LEVEL,
    SMALLEST_REFILL,
    STRAY,
    STUCK,
    TICKET,
    USED,
    VOIDED,
    Entry,
    Filter,
    Floats,
    Profile,
    Records,
)
from ullage.estimator.learning import review_spell
from ullage.estimator.readings import take_reading
from ullage.estimator.tickets import take_ticket
from ullage.estimator.usage import look_ahead, split_off_heating
from ullage.network.model import Tank

USUAL_DRIFT = 0.001
"""Over the volatility: a tank whose days vary by 25 % drifts by nearly 1 % a day, and a steady one hardly does."""
LONGEST_LEAP_SECONDS = 300 * DAY
"""A time this far beyond all others has the wrong year."""


def _blank() -> Records:
    state = np.zeros(1, Filter.dtype)
    belief = state["belief"]
    belief["weekdays"] = belief["hours"] = 1.0
    belief["lasting"], belief["least_rate"] = 0.2, 0.0005
    state["sensor_variance"] = 0.005**2
    state["last_value"] = state["last_error"] = state["run_value"] = np.nan
    state["heard_at"] = state["rise_since"] = state["rise_until"] = state["drop_at"] = state["ticket_at"] = -np.inf
    state["lowest"] = np.inf
    return state


BLANK = _blank()
"""The filter of a tank of which nothing is known."""


def profile_of(tank: Tank) -> Records:
    """What to assume of a tank with no others like it: its stated usage, give or take, or else almost anything."""
    stated = None if tank.usage_per_day is None else min(tank.usage_per_day / tank.capacity, 100.0)
    rate, rate_sd = (0.02, 0.16) if stated is None else (stated, 0.4 * stated + 0.0005)
    limits = (tank.fill_limit / 100, tank.refill_point / 100)
    return np.array([(*limits, rate, rate_sd, 0.3, 0.4, 0.0, 0.06, USUAL_DRIFT, (1.0,) * 7)], Profile.dtype)


@inner
def _prepare(state: Filter, profile: Profile, calendar: PackedCalendar, time: float) -> None:
    """Start from the profile at a tank's first entry, and bring in heating once there is weather."""
    belief = state.belief
    if not state.known:
        belief.time, belief.utc_offset = time, utc_offset(calendar, time)
        belief.mean[BASE], belief.cov[BASE, BASE] = profile.rate, profile.rate_sd**2
        belief.volatility, belief.drift = profile.volatility, profile.drift * profile.volatility
        for day in range(7):
            belief.weekdays[day] = profile.weekdays[day]
    if calendar.has_weather and not state.heated:
        usual = profile.degree_days if profile.degree_days > 0 else max(calendar.yearly[0], 1.0)
        lately = (cold_until(calendar, time / DAY)[0] - cold_until(calendar, time / DAY - 14)[0]) / 14
        split_off_heating(belief, profile, usual, lately if state.known else usual)
        state.heated = True


@compiled
def take_entry(state: Filter, profile: Profile, calendar: PackedCalendar, journal: Array[Entry], index: int) -> int:
    """Take in `journal[index]`. It may correct earlier entries' marks and refills: returns the first place written."""
    entry = journal[index]
    entry.refill = 0.0
    if entry.mark in (IMPOSSIBLE, VOIDED):
        return index
    if not state.known or (calendar.has_weather and not state.heated):
        _prepare(state, profile, calendar, entry.time)
    rise, was_stuck = (state.rise_since, state.rise_size), state.stuck
    value = np.float64(entry.value)
    if entry.mark >= TICKET:
        confirms = take_ticket(state, profile, calendar, entry.time, value, entry.mark == FILLED_TICKET)
    else:
        mark = take_reading(state, profile, calendar, entry.time, value)
        confirms = mark == CONFIRMS
        entry.mark = USED if confirms else mark
    state.known = True
    review_spell(state)

    first = index
    if confirms or state.stuck > was_stuck:
        while first > 0 and journal[first - 1].time >= (state.jump_since if confirms else state.run_since):
            first -= 1
            agrees = not confirms or abs(journal[first].value - state.jump_value) < abs(state.jump_size)
            if journal[first].mark <= STRAY and agrees:
                journal[first].mark = USED if confirms else STUCK
    if rise != (state.rise_since, state.rise_size):
        earlier = index
        while earlier > 0 and journal[earlier - 1].time >= state.rise_since:
            earlier -= 1
        if journal[earlier].time == state.rise_since:
            journal[earlier].refill = state.rise_size if state.rise_size >= SMALLEST_REFILL else 0.0
            first = min(first, earlier)
    return first


@compiled
def filter_journal(
    states: Array[Filter],
    profiles: Array[Profile],
    calendars: Array[PackedCalendar],
    journal: Array[Entry],
    track: Floats,
) -> None:
    """Run a whole journal through `states[0]`. `track[entry]` gets the level believed then."""
    state, calendar = states[0], calendars[0]
    for index in range(len(journal)):
        take_entry(state, profiles[0], calendar, journal, index)
        span = look_ahead(state.belief, calendar, journal[index].time)
        track[index] = state.belief.mean[LEVEL] - span.use if state.known else math.nan
