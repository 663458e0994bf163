"""How far a plan looks, and in what steps."""

import math
from dataclasses import dataclass

import numpy as np

from ullage.base.clock import DAY, HOUR, MINUTE
from ullage_routing.planner.problem import Floats
from ullage_routing.policies.look_ahead.options import Options
from ullage_routing.situation import Situation

_SHORTEST_DAYS, _LONGEST_DAYS = 5.0, 14.0
_CYCLES = 0.85
"""Of the usual time between refills. Further out, the search spreads its effort over days that will change anyway."""
_STEPS = 168


@dataclass(frozen=True)
class Horizon:
    """Its times are seconds since 1970; the search's are minutes from `start`."""

    start: float
    step_seconds: float
    steps: int

    @property
    def end(self) -> float:
        return self.start + self.steps * self.step_seconds

    @property
    def steps_per_day(self) -> float:
        return DAY / self.step_seconds

    @property
    def edges(self) -> Floats:
        """The start of each step, and the ends of the last and of one more."""
        return self.start + self.step_seconds * np.arange(self.steps + 2, dtype=np.float64)

    def minutes(self, time: float) -> float:
        return (time - self.start) / MINUTE

    def time(self, minutes: float) -> float:
        return self.start + minutes * MINUTE

    def step(self, time: float) -> int:
        return max(0, math.floor((time - self.start) / self.step_seconds))


def choose_horizon(situation: Situation, options: Options) -> Horizon:
    """Long enough to see most tanks' next refill, within what forecasts are good for. It ends between two plans."""
    days = options.horizon_days
    if not days:
        usage = situation.outlook.usage(situation.now, situation.now + 7 * DAY)[0] / 7
        full = np.array([situation.network.tanks[name].full for name in situation.outlook.tanks])
        turnover = (usage / full)[usage > 0]
        # Tanks count by how often they are visited.
        cycle = 0.75 * turnover.sum() / (turnover @ turnover) if len(turnover) else math.inf
        days = float(np.clip(_CYCLES * cycle, _SHORTEST_DAYS, _LONGEST_DAYS))
    seconds = situation.until - situation.now + max(0, round(days) - 1) * DAY
    step = HOUR * max(1, math.ceil(round(days) * 24 / _STEPS))
    return Horizon(situation.now, step, max(1, math.ceil(seconds / step)))
