"""Work that the weeks after the horizon have no time for, as in a winter peak or a long closure."""

import math
from typing import NamedTuple

import numpy as np

from ullage.base.clock import DAY, HOUR
from ullage_routing.planner.problem import Floats
from ullage_routing.policies.look_ahead.horizon import Horizon
from ullage_routing.situation import Situation

_WEEKS = 6
_USABLE = 0.9
"""Of the drivers' hours: tours do not fill a shift to the minute."""
_MOST_PREMIUM = 0.6
"""Drops get smaller as stock is valued higher, and past this they waste more hours than they bring forward."""


class Backlog(NamedTuple):
    hours: float = 0.0
    until: float = math.inf
    """When it is largest."""
    premium: float = 0.0
    """By how much, as a share, it raises the value of stock."""


def backlog(situation: Situation, horizon: Horizon, hours_per_unit: float) -> Backlog:
    """The largest running sum, week by week, of the hours that usage will take less the hours that drivers have.

    The premium is that backlog over the horizon's own hours, so the plan fills idle time with early drops.
    """
    if not hours_per_unit:
        return Backlog()
    ends = horizon.end + 7 * DAY * np.arange(_WEEKS + 1)
    # Only tanks that some truck can serve make work.
    served = situation.outlook.of([name for name in situation.outlook.tanks if name not in situation.obstacles])
    needed = -hours_per_unit * np.nansum(np.diff(served.level(ends)[0]), axis=0)
    worked = _hours_until(situation, ends)
    behind = np.cumsum(needed - np.diff(worked))
    week = int(behind.argmax())
    if behind[week] <= 0:
        return Backlog()
    hours = float(behind[week])
    return Backlog(hours, float(ends[week + 1]), min(_MOST_PREMIUM, hours / max(float(worked[0]), 1.0)))


def _hours_until(situation: Situation, times: Floats) -> Floats:
    """The usable hours of all drivers from now until each time, without overtime."""
    duties = situation.duties(float(times[-1]))
    starts, ends = np.array([(duty.start, min(duty.end, duty.day.closes)) for duty in duties]).reshape(-1, 2).T
    seconds = np.maximum(0.0, np.minimum(ends, times[:, None]) - starts).sum(axis=1)
    return np.asarray(_USABLE * seconds / HOUR)
