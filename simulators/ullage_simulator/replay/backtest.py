"""A rolling backtest: at each planning time, forecast from what was known by then, beside the trade's own methods."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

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
from ullage_simulator.replay.scores import CHANCES, Backtest

_FEWEST_TICKETS = 2
"""Before a fill that is scored, so that every method has seen some usage."""
_OVERSIZE = 0.1
"""A ticket that is this share of a tank larger than its room could be shows a wrong size, and is not scored."""

Truth = Callable[[str, float, float], tuple[float, float, float] | None]
"""Given a tank, the time of a forecast and the time that it is for: a time near the latter, the level then had nothing
been delivered in between, and the variance of any error that this figure shares with the forecast. None where it is
not known."""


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
    With no `truth`, forecasts are held against later readings, and for a tank with no sensor against each
    ticket that shows its level: the forecast is then the one held just before it.
    """
    used = (ev.Reading, ev.Delivery, ev.Weather, ev.Tick, ev.VoidReading)
    events = [event for event in events if isinstance(event, used)]
    batches = Directory(network).by_depot(events)
    at_fills, truth = truth is None, truth or _LaterReadings(network, events)
    rows: list[tuple[str, list[float]]] = []
    for depot, commands in folder_changes(network).items():
        own = [*commands, *batches.get(depot, ())]
        rows += _run(depot, own, estimation, horizons_days, truth, warm_up_days, at_fills=at_fills)
    table = np.array([figures for _, figures in rows]).reshape(-1, 8 + len(CHANCES) + len(KALMAN_RATE_NOISES))
    figures, quantiles, baselines = np.hsplit(table, [4, 4 + len(CHANCES)])
    times, horizons, earlier_tickets, outcomes = figures.T
    return Backtest([tank for tank, _ in rows], times, horizons, earlier_tickets, outcomes, quantiles, baselines)


def _run(
    depot: str,
    events: list[ev.Event],
    estimation: Factory,
    horizons: Sequence[float],
    truth: Truth,
    warm_up: float,
    *,
    at_fills: bool,
) -> Iterator[tuple[str, list[float]]]:
    service, state = estimation(depot, State()), State()
    network = DepotNetwork(depot, state)
    estimates = Estimates(network, state)
    baselines: dict[str, Baselines] = {}
    clocks = ev.Tick if any(isinstance(event, ev.Tick) for event in events) else (ev.Reading, ev.Delivery)
    origin, taken = math.nan, 0

    def catch_up(place: int) -> None:
        nonlocal taken
        for output in service.handle(events[taken:place]):
            estimates.apply(output)
        taken = place

    for place, event in enumerate(events):
        if isinstance(event, ev.Command):
            network.apply(event)
        if isinstance(event, clocks) and not (time := event.time.timestamp()) <= origin - (clocks is ev.Tick):
            if not math.isnan(origin):
                catch_up(place)
                yield from _forecast(network, estimates, baselines, origin, horizons, truth)
            after = time + warm_up * DAY * math.isnan(origin)
            origin = next(daily_times(network.settings.plan_at, network.zone, after))
        if isinstance(event, ev.Reading | ev.Delivery) and (tank := network.tanks.get(event.tank)):
            own = baselines.get(tank.id) or baselines.setdefault(tank.id, Baselines(tank))
            if isinstance(event, ev.Delivery):
                if at_fills and not math.isnan(origin) and own.tickets >= _FEWEST_TICKETS:
                    catch_up(place)
                    yield from _forecast_fill(tank, event, estimates, own)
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
    for horizon in horizons:
        outcomes = {tank: outcome for tank in baselines if (outcome := truth(tank, now, now + horizon * DAY))}
        if not outcomes:
            continue
        outlook, (times, levels, shared) = estimates.outlook(list(outcomes)), np.array(list(outcomes.values())).T
        quantiles = outlook.level_quantiles(times[:, None], CHANCES)[..., 0].T
        # A reading has its noise, for which the forecast allows, but is off by no more than the gauge's earlier ones.
        median, sd = quantiles[:, [CHANCES.index(0.5)]], outlook.level(times[:, None])[1]
        quantiles = median + (quantiles - median) * np.sqrt(np.maximum(1 - shared[:, None] / sd**2, 0.1))
        for tank, time, level, own in zip(outcomes, times.tolist(), levels.tolist(), quantiles.tolist(), strict=True):
            if not math.isnan(level + own[0]) and (others := baselines[tank].forecasts(estimates.calendar, time)):
                capacity = network.tanks[tank].capacity
                yield tank, [time, horizon, 0, level / capacity, *(edge / capacity for edge in own), *others]


def _forecast_fill(
    tank: Tank, ticket: ev.Delivery, estimates: Estimates, baselines: Baselines
) -> Iterator[tuple[str, list[float]]]:
    level, after = ticket.gauge(tank.capacity)
    if level is None and (after is not None or ticket.filled):
        level = (tank.full if after is None else after) - ticket.quantity
    outlook, time = estimates.outlook([tank.id]), ticket.time.timestamp()
    days = (time - outlook.as_of[0]) / DAY
    if level is None or level < -_OVERSIZE * tank.capacity or not outlook.by_tickets[0] or days <= 1:
        return
    if others := baselines.forecasts(estimates.calendar, time):
        own = outlook.level_quantiles([time], CHANCES).ravel() / tank.capacity
        yield tank.id, [time, days, baselines.tickets, level / tank.capacity, *own.tolist(), *others]
