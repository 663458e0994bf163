"""Forecasts beside their outcomes, and the scores that follow."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from msgspec import Struct

from ullage.estimator.cohort import Mask
from ullage.estimator.layout import Floats
from ullage_simulator.replay.baselines import SIMPLE_METHODS

METHODS = ("ullage", *SIMPLE_METHODS)
CHANCES = (0.005, 0.025, 0.05, 0.1, 0.15, 0.25, 0.35, 0.45, 0.5, 0.55, 0.65, 0.75, 0.85, 0.9, 0.95, 0.975, 0.995)
_SAFETY, _LOW, _MEDIAN, _HIGH = map(CHANCES.index, (0.005, 0.05, 0.5, 0.95))


class Coverage(Struct, frozen=True):
    """Of the range about the median that is stated to hold that share of outcomes."""

    stated: float
    observed: float


class Score(Struct, frozen=True, kw_only=True):
    method: str
    against: Literal["readings", "fills"] = "readings"
    horizon_days: float
    """Against fills: the median time since the ticket before."""
    forecasts: int
    error: float
    """The mean absolute error, in percent of capacity."""
    pinball: float
    """The mean pinball loss over `CHANCES`, in percent of capacity. A simple method has no ranges of its own, so it is
    given the quantiles of its errors on these very forecasts."""
    coverage: float | None = None
    """The share of outcomes inside the 90 % interval. The baselines give none."""
    below_safety: float | None = None
    """The share of outcomes under the level that was given a chance of 0.5 %."""
    ranges: tuple[Coverage, ...] = ()


@dataclass(frozen=True)
class Backtest:
    """One row for each forecast whose outcome is known. Levels are shares of capacity."""

    tanks: list[str]
    times: Floats
    horizons_days: Floats
    earlier_tickets: Floats
    """For a forecast of the level at a fill; 0 for one that is held against a reading."""
    outcomes: Floats
    quantiles: Floats
    """[row, chance], for `CHANCES`."""
    baselines: Floats
    """[row, method], as `Baselines.forecasts` gives them."""

    @property
    def scores(self) -> list[Score]:
        return self.scores_of(set(self.tanks))

    def scores_of(self, tanks: set[str]) -> list[Score]:
        """By horizon against readings, then against fills."""
        chosen, at_fill = np.array([tank in tanks for tank in self.tanks], dtype=bool), self.earlier_tickets > 0
        read = chosen & ~at_fill
        groups = [read & (self.horizons_days == days) for days in np.unique(self.horizons_days[read])]
        return [score for rows in (*groups, chosen & at_fill) if rows.any() for score in self.scores_at(rows)]

    def scores_at(self, rows: Mask) -> list[Score]:
        """One for each of `METHODS`. A fill cannot show a level under empty, so there every forecast stops at it."""
        outcome, quantiles, at_fill = self.outcomes[rows], self.quantiles[rows], bool(self.earlier_tickets[rows].any())
        floor, chances = 0.0 if at_fill else -np.inf, np.array(CHANCES)

        def error(forecast: Floats) -> float:
            return 100 * float(np.abs(np.maximum(forecast, floor) - outcome).mean())

        def score(method: str, forecast: Floats, edges: Floats) -> Score:
            misses, own = outcome[:, None] - np.maximum(edges, floor), method == METHODS[0]
            under = np.mean(outcome[:, None] < edges, axis=0).tolist()
            ranges = [Coverage(round(1 - 2 * CHANCES[at], 2), under[-1 - at] - under[at]) for at in range(_MEDIAN)]
            return Score(
                method=method,
                against="fills" if at_fill else "readings",
                horizon_days=round(float(np.median(self.horizons_days[rows])), 2),
                forecasts=len(outcome),
                error=error(forecast),
                pinball=100 * float(np.maximum(chances * misses, (chances - 1) * misses).mean()),
                coverage=under[_HIGH] - under[_LOW] if own else None,
                below_safety=under[_SAFETY] if own else None,
                ranges=tuple(reversed(ranges)) if own else (),
            )

        week, k_factor, regression, median, *kalmans = np.maximum(self.baselines[rows].T, floor)
        simple = zip(SIMPLE_METHODS, (week, k_factor, min(kalmans, key=error), regression, median), strict=True)
        return [
            score(METHODS[0], quantiles[:, _MEDIAN], quantiles),
            *(score(name, one, one[:, None] + np.quantile(outcome - one, chances)) for name, one in simple),
        ]
