"""A site that the calendar closes may use less. What it uses then is kept apart from its usual rate.

Until a closure has shown otherwise, the site is assumed to use as much as ever, since a blocked road closes it too.
"""

import math
from collections.abc import Sequence
from datetime import date

import numpy as np

from ullage.base.clock import DAY
from ullage.base.compiled import inner
from ullage.estimator.layout import CLOSURE_ORIGIN, CLOSURES, LEVEL, Filter, Profile, Records
from ullage.estimator.usage import Span, set_level

_AHEAD = 3
"""Of the closures that a tank carries, so many may lie in the future: more than a plan looks ahead."""
_UNEXPLAINED = 0.02
"""Of a tank: a saving must stand out from this much error before it is believed."""
_MEMORY = 1.0
"""A saving is forgotten with this time constant, in tanks of usual usage: about one cycle's worth of closed days."""
_EPOCH = date(1970, 1, 1)


def pack_closures(closures: Sequence[tuple[date, date]], now: float) -> Records:
    """`Profile.closed`, from the first and last dates of each closure, in order. Those nearest to `now` are kept."""
    spans = [((first - _EPOCH).days, (last - _EPOCH).days + 1) for first, last in closures]
    past = sum(end * DAY <= now for _, end in spans) if now > -math.inf else len(spans)
    kept = np.array(spans[: max(past + _AHEAD, CLOSURES)][-CLOSURES:], dtype=np.int64).reshape(-1, 2)
    packed = np.zeros((CLOSURES, 2), np.int16)
    packed[: len(kept)] = np.clip(kept - CLOSURE_ORIGIN, 1, np.iinfo(np.int16).max)
    return packed


@inner
def adopt_closures(state: Filter, profile: Profile) -> None:
    if profile.closed[0, 1] > 0 or state.belief.closed[0, 1] > 0:
        for closure in range(CLOSURES):
            for edge in range(2):
                state.belief.closed[closure, edge] = profile.closed[closure, edge]


@inner
def _learn_saving(state: Filter, span: Span, surprise: float) -> None:
    """Update the share that a closure saves: Σ saved / Σ usual usage while closed, with old closures fading.

    `surprise` is how much less the site used while closed than was expected.
    """
    kept = math.exp(-span.closed_use / _MEMORY)
    state.closed_saved = kept * state.closed_saved + state.belief.closed_saving * span.closed_use + surprise
    state.closed_usual = kept * state.closed_usual + span.closed_use
    state.belief.closed_saving = min(max(state.closed_saved / (state.closed_usual + _UNEXPLAINED), 0.0), 1.0)


@inner
def read_while_closed(state: Filter, span: Span, value: float, noise: float) -> None:
    """A reading sets the level and leaves the rates alone. The belief has been advanced over the span."""
    _learn_saving(state, span, value - max(state.belief.mean[LEVEL], 0.0))
    set_level(state.belief, value, noise)
    state.last_value, state.last_error = value, math.nan
    # A level that stays the same is no sign of a stuck sensor.
    state.run_length, state.run_since = 1, span.time


@inner
def fill_after_closure(state: Filter, span: Span, before: float) -> None:
    """Let the closure take its share of a ticket's surprise, before the rates take theirs."""
    belief, variance = state.belief, span.closed_use**2
    belief.cov[LEVEL, LEVEL] += variance
    _learn_saving(state, span, (before - belief.mean[LEVEL]) * variance / belief.cov[LEVEL, LEVEL])
