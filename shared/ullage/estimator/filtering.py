"""Runs a tank's journal through its filter. The service and the bulk entry point both come through here."""

import math

import numpy as np

from ullage.base.clock import DAY
from ullage.base.compiled import compiled
from ullage.base.records import Array
from ullage.estimator.calendar import PackedCalendar
from ullage.estimator.closures import adopt_closures
from ullage.estimator.layout import (
    CONFIRMS,
    IMPOSSIBLE,
    LEVEL,
    SMALLEST_REFILL,
    STRAY,
    STUCK,
    TICKET,
    USED,
    USUAL_TAILS,
    VOIDED,
    Filter,
    Floats,
    Head,
    JournalEntry,
    Profile,
    Records,
)
from ullage.estimator.learning import review_spell
from ullage.estimator.priors import follow_by_tickets, prepare
from ullage.estimator.readings import REGULAR_SECONDS, take_look, take_reading
from ullage.estimator.tickets import take_ticket
from ullage.estimator.usage import forecast_span

LONGEST_LEAP_SECONDS = 300 * DAY
"""A time this far beyond all others has the wrong year. It is under 365 days, to catch a slip of one year."""
_FIRST_LASTING = 0.2
"""Until errors are seen to repeat, most of a day's noise is taken to be gone by the next."""
_LEAST_RATE = 0.0005
"""A tank in five and a half years. An idle tank's noise is in proportion to this."""
_FIRST_SENSOR_SD = 0.005
"""Half a point, as from a gauge in whole percent. The readings soon replace it."""


def _blank() -> Records:
    state = np.zeros(1, Filter.dtype)
    belief = state["belief"]
    belief["weekdays"] = belief["hours"] = 1.0
    belief["lasting"], belief["least_rate"] = _FIRST_LASTING, _LEAST_RATE
    state["sensor_variance"] = _FIRST_SENSOR_SD**2
    state["last_value"] = state["last_error"] = state["run_value"] = np.nan
    state["heard_at"] = state["rise_since"] = state["rise_until"] = state["drop_at"] = state["ticket_at"] = -np.inf
    state["lowest"] = state["trough"] = np.inf
    return state


BLANK = _blank()
"""The filter of a tank of which nothing is known."""


def _blank_head() -> Records:
    head = np.zeros(1, Head.dtype)
    head["filter"], head["told_flags"], head["lessons"]["tails"], head["profile"]["unrest"] = BLANK, -1, USUAL_TAILS, 1
    head["refills_told_until"] = head["newest"] = -math.inf
    return head


BLANK_HEAD = _blank_head()


@compiled
def take_entry(
    state: Filter, profile: Profile, calendar: PackedCalendar, journal: Array[JournalEntry], index: int
) -> int:
    """Take in `journal[index]`. It may correct earlier entries' marks and refills: returns the first place written."""
    entry = journal[index]
    entry.refill = 0.0
    if entry.mark in (IMPOSSIBLE, VOIDED):
        return index
    if not state.known or not state.heated:
        prepare(state, profile, calendar, entry.time)
    adopt_closures(state, profile)
    rise, was_stuck = (state.rise_since, state.rise_size), state.stuck
    if entry.mark >= TICKET:
        confirms = take_ticket(state, profile, calendar, entry)
    elif entry.before:
        if entry.time - state.heard_at > REGULAR_SECONDS:
            follow_by_tickets(state, profile, True)
        take_look(state, calendar, entry.time, np.float64(entry.value))
        confirms, entry.mark = False, USED
    else:
        mark = take_reading(state, profile, calendar, entry.time, np.float64(entry.value))
        confirms = mark == CONFIRMS
        entry.mark = USED if confirms else mark
    state.known = True
    review_spell(state)

    # Mark the earlier readings that this one has confirmed or shown to be stuck, and the one at which a rise began.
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
    journal: Array[JournalEntry],
    track: Floats,
) -> None:
    """Run a whole journal through `states[0]`. `track[entry]` gets the level believed then."""
    state, calendar = states[0], calendars[0]
    for index in range(len(journal)):
        take_entry(state, profiles[0], calendar, journal, index)
        span = forecast_span(state.belief, calendar, journal[index].time)
        track[index] = state.belief.mean[LEVEL] - span.use if state.known else math.nan
