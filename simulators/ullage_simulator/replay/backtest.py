"""A rolling backtest: at each planning time, forecast from what was known by then, beside the trade's own methods."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from ullage import events as ev
from ullage.base.clock import DAY, daily_times
from ullage.base.state import State
from ullage.depot.changes import folder_changes
from ullage.depot.directory import Directory
from ullage.depot.network import DepotNetwork
from ullage.errors import InputError
from ullage.estimator.bulk import estimate_history
from ullage.estimator.layout import Floats
from ullage.estimator.outlook import Estimates
from ullage.network.model import Network, Tank
from ullage.network.shapes import level_from_depth
from ullage.runtime.service import Factory
from ullage_simulator.replay.baselines import KALMAN_RATE_NOISES, Baselines

METHODS = ("ullage", "last week's average", "K-factor", "plain Kalman")
_CHANCES = (0.005, 0.05, 0.5, 0.95)

Truth = Callable[[str, float, float], tuple[float, float, float] | None]
"""Given a tank, the time of a forecast and the time that it is for: a time near the latter, the level then had nothing
been delivered in between, and the variance of any error that this figure shares with the forecast. None where it is
not known."""


class Score(Struct, frozen=True, kw_only=True):
    method: str
    horizon_days: float
    forecasts: int
    error: float
    """The mean absolute error, in percent of capacity."""
    coverage: float | None = None
    """The share of outcomes inside the 90 % interval. The baselines give none."""
    below_safety: float | None = None
    """The share of outcomes under the level that was given a chance of 0.5 %."""


@dataclass(frozen=True)
class Backtest:
    """One row for each forecast whose outcome is known. Levels are shares of capacity."""

    tanks: list[str]
    horizons_days: Floats
    outcomes: Floats
    quantiles: Floats
    """[row, chance], for 0.5, 5, 50 and 95 %."""
    baselines: Floats
    """[row, method], as `Baselines.forecasts` gives them."""

    @property
    def scores(self) -> list[Score]:
        return self.scores_of(set(self.tanks))

    def scores_of(self, tanks: set[str]) -> list[Score]:
        chosen = np.array([tank in tanks for tank in self.tanks], dtype=bool)
        scores = []
        for horizon in np.unique(self.horizons_days[chosen]).tolist():
            rows = chosen & (self.horizons_days == horizon)
            outcome, (safety, low, median, high) = self.outcomes[rows], self.quantiles[rows].T
            week, k_factor, *kalmans = np.abs(self.baselines[rows].T - outcome).mean(axis=1).tolist()
            scores.append(
                Score(
                    method=METHODS[0],
                    horizon_days=horizon,
                    forecasts=len(outcome),
                    error=100 * float(np.abs(median - outcome).mean()),
                    coverage=float(np.mean((low <= outcome) & (outcome <= high))),
                    below_safety=float(np.mean(outcome < safety)),
                )
            )
            for method, error in zip(METHODS[1:], (week, k_factor, min(kalmans)), strict=True):
                scores.append(Score(method=method, horizon_days=horizon, forecasts=len(outcome), error=100 * error))
        return scores


def _level(tank: Tank, reading: ev.Reading) -> float:
    if reading.level is not None:
        return reading.level
    if reading.percent is not None:
        return reading.percent * tank.capacity / 100
    if reading.depth_cm is not None:
        with suppress(InputError):
            return float(level_from_depth(tank, reading.depth_cm))
    return math.nan


class _LaterReadings:
    """A `Truth` for real history: the believed reading nearest the time, where no delivery came before it."""

    def __init__(self, network: Network, events: Sequence[ev.Event]) -> None:
        readings: dict[str, list[tuple[float, float]]] = {}
        tickets: dict[str, list[ev.Delivery]] = {}
        for event in events:
            if isinstance(event, ev.Reading):
                level = _level(network.tanks[event.tank], event)
                readings.setdefault(event.tank, []).append((event.time.timestamp(), level))
            elif isinstance(event, ev.Delivery):
                tickets.setdefault(event.tank, []).append(event)
        self._tanks: dict[str, tuple[Floats, Floats, Floats, float]] = {}
        for name, rows in readings.items():
            times, levels = np.array(rows).T
            history = estimate_history(network.tanks[name], times, levels, tickets=tickets.get(name, ()))
            if (believed := ~history.rejected).any():
                times, levels = history.times[believed], history.levels[believed]
                # A refill is dated by the first reading to show it, but may have come just after the one before.
                seen = np.array([refill.time.timestamp() for refill in history.refills])
                spans = [(times[max(int(np.searchsorted(times, time)) - 1, 0)], time) for time in seen]
                spans += [(ticket.time.timestamp(),) * 2 for ticket in tickets.get(name, ())]
                self._tanks[name] = times, levels, np.array(spans).reshape(-1, 2), history.sensor_step**2 / 2

    def __call__(self, tank: str, start: float, end: float) -> tuple[float, float, float] | None:
        if tank not in self._tanks:
            return None
        times, levels, deliveries, shared = self._tanks[tank]
        nearest = int(np.abs(times - end).argmin())
        time = float(times[nearest])
        delivered = ((deliveries[:, 1] > start) & (deliveries[:, 0] < time)).any()
        return None if delivered or abs(time - end) > (end - start) / 2 else (time, float(levels[nearest]), shared)


def backtest(
    network: Network,
    events: Iterable[ev.Event],
    estimation: Factory,
    horizons_days: Sequence[float] = (1, 3, 7),
    truth: Truth | None = None,
    *,
    warm_up_days: float = 7.0,
) -> Backtest:
    """Forecasts are made at the network's planning times, from the `Estimate`s that a planner would hold.

    `events` come in the order in which they became known. If there are ticks among them, those alone move time.
    With no `truth`, forecasts are held against later readings, so tanks with no sensor are left out.
    """
    used = (ev.Reading, ev.Delivery, ev.Weather, ev.Tick, ev.VoidReading)
    events = [event for event in events if isinstance(event, used)]
    batches = Directory(network).by_depot(events)
    truth = truth or _LaterReadings(network, events)
    rows: list[tuple[str, list[float]]] = []
    for depot, commands in folder_changes(network).items():
        rows += _run(depot, [*commands, *batches.get(depot, ())], estimation, horizons_days, truth, warm_up_days)
    table = np.array([figures for _, figures in rows]).reshape(-1, 4 + len(_CHANCES) + len(KALMAN_RATE_NOISES))
    quantiles, baselines = np.hsplit(table[:, 2:], [len(_CHANCES)])
    return Backtest([tank for tank, _ in rows], table[:, 0], table[:, 1], quantiles, baselines)


def _run(
    depot: str, events: list[ev.Event], estimation: Factory, horizons: Sequence[float], truth: Truth, warm_up: float
) -> Iterator[tuple[str, list[float]]]:
    service, state = estimation(depot, State()), State()
    network = DepotNetwork(depot, state)
    estimates = Estimates(network, state)
    baselines: dict[str, Baselines] = {}
    clocks = ev.Tick if any(isinstance(event, ev.Tick) for event in events) else (ev.Reading, ev.Delivery)
    origin, taken = math.nan, 0
    for place, event in enumerate(events):
        if isinstance(event, ev.Command):
            network.apply(event)
        if isinstance(event, clocks) and not (time := event.time.timestamp()) <= origin - (clocks is ev.Tick):
            if not math.isnan(origin):
                for output in service.handle(events[taken:place]):
                    estimates.apply(output)
                taken = place
                yield from _forecast(network, estimates, baselines, origin, horizons, truth)
            after = time + warm_up * DAY * math.isnan(origin)
            origin = next(daily_times(network.settings.plan_at, network.zone, after))
        if isinstance(event, ev.Reading | ev.Delivery) and (tank := network.tanks.get(event.tank)):
            own = baselines.get(tank.id) or baselines.setdefault(tank.id, Baselines(tank))
            if isinstance(event, ev.Delivery):
                own.ticket(event)
            else:
                own.reading(event.time.timestamp(), _level(tank, event) / tank.capacity)


def _forecast(
    network: DepotNetwork,
    estimates: Estimates,
    baselines: dict[str, Baselines],
    now: float,
    horizons: Sequence[float],
    truth: Truth,
) -> Iterator[tuple[str, list[float]]]:
    outlook = estimates.outlook(list(baselines))
    for horizon in horizons if baselines else ():
        outcomes = [truth(tank, now, now + horizon * DAY) for tank in baselines]
        times, levels, shared = np.array([outcome or (now, math.nan, 0.0) for outcome in outcomes]).T
        quantiles = np.hstack([outlook.level_quantile(times[:, None], chance) for chance in _CHANCES])
        # A reading has its noise, for which the forecast allows, but is off by no more than the gauge's earlier ones.
        median, sd = quantiles[:, 2:3], outlook.level(times[:, None])[1]
        quantiles = median + (quantiles - median) * np.sqrt(np.maximum(1 - shared[:, None] / sd**2, 0.1))
        for tank, time, level, own in zip(baselines, times.tolist(), levels.tolist(), quantiles.tolist(), strict=True):
            if not math.isnan(level + own[0]) and (others := baselines[tank].forecasts(estimates.calendar, time)):
                capacity = network.tanks[tank].capacity
                yield tank, [horizon, level / capacity, *(edge / capacity for edge in own), *others]
