"""From the latest estimates to the level's distribution at any future time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from ullage import events as ev
from ullage.clock import DAY
from ullage.network.depot import DepotNetwork
from ullage.state import Schema, State

ESTIMATES = Schema("estimates", ev.Estimate)

Floats = NDArray[np.float64]


class Outlook:
    """The future of some tanks if nothing is delivered. Rows follow `tanks`; times are seconds since 1970.

    It is a snapshot: later events leave it alone. Rows of tanks that are not `known` hold NaN.
    """

    def __init__(self, tanks: Sequence[str], estimates: Sequence[ev.Estimate | None]) -> None:
        self.tanks = list(tanks)
        self.row = {tank: index for index, tank in enumerate(tanks)}
        rows = [
            (e.as_of.timestamp(), e.level, e.level_sd, e.usage_per_day, e.usage_sd, e.volatility)
            if e and e.level is not None
            else (np.nan,) * 6
            for e in estimates
        ]
        self._columns = np.array(rows, dtype=np.float64).reshape(-1, 6).T[:, :, None]
        self.known: NDArray[np.bool_] = ~np.isnan(self._columns[0, :, 0])

    def level(self, times: ArrayLike) -> tuple[Floats, Floats]:
        """Mean and standard deviation, [tank, time]. `times` is [time] or [tank, time].

        The mean is not stopped at empty: below zero it is demand that would go unmet.
        """
        as_of, level, level_sd, rate, rate_sd, volatility = self._columns
        days = np.maximum(np.atleast_1d(np.asarray(times, dtype=np.float64)) - as_of, 0.0) / DAY
        return level - rate * days, np.sqrt(level_sd**2 + (rate_sd * days) ** 2 + volatility**2 * days)

    def usage(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Mean and standard deviation of what each tank uses between two times."""
        _, _, _, rate, rate_sd, volatility = self._columns[:, :, 0]
        days = (end - start) / DAY
        return rate * days, np.sqrt((rate_sd * days) ** 2 + volatility**2 * days)

    def days_until(self, levels: ArrayLike, now: float, quantile: float) -> Floats:
        """That quantile of the days from `now` until each tank first falls to its level; infinite for never."""
        days = np.concatenate([[0.0], np.geomspace(0.02, 1000, 120)])
        mean, sd = self.level(now + days * DAY)
        reached = mean + ndtri(quantile) * sd <= np.asarray(levels, dtype=np.float64).reshape(-1, 1)
        return np.where(self.known, np.where(reached.any(axis=1), days[reached.argmax(axis=1)], np.inf), np.nan)


class Estimates:
    """The latest estimate of each of a depot's tanks, kept up to date from events."""

    def __init__(self, network: DepotNetwork, state: State) -> None:
        self._network = network
        self.latest = state.table(ESTIMATES)

    def apply(self, event: ev.Event) -> None:
        match event:
            case ev.Estimate():
                self.latest[event.tank] = event
            case ev.Retire(kind="tank"):
                self.latest.pop(event.name, None)

    def outlook(self, tanks: Sequence[str]) -> Outlook:
        return Outlook(tanks, [self.latest.get(tank) for tank in tanks])
