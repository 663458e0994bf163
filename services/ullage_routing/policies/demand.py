"""The estimates as the papers' models want them: a steady rate and variance for each tank."""

import math
from collections.abc import Sequence

import numpy as np

from ullage.base.clock import DAY
from ullage.estimator.outlook import Floats
from ullage.network.model import Tank
from ullage_routing.situation import Situation

_LONGEST_DAYS = 3650
"""An idle tank is taken to empty in this time."""


class CachedOutlook:
    """The outlook works on all tanks at once, so its answers are kept for the next region."""

    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self._level_sd = situation.outlook.level([situation.now])[1][:, 0]
        self._usage: dict[int, tuple[Floats, Floats]] = {}

    def per_day(self, tanks: Sequence[Tank], cycle_days: float) -> tuple[Floats, Floats]:
        """Mean and variance over the coming cycle. Doubt about the rate is spread over its days."""
        situation, days = self._situation, math.ceil(cycle_days)
        if days not in self._usage:
            self._usage[days] = situation.outlook.usage(situation.now, situation.now + days * DAY)
        used, spread = (of[situation.rows(tanks)] for of in self._usage[days])
        return np.maximum(used / days, [tank.full / _LONGEST_DAYS for tank in tanks]), spread**2 / days

    def level_sd(self, tanks: Sequence[Tank]) -> Floats:
        return self._level_sd[self._situation.rows(tanks)]
