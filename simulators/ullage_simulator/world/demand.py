"""What customers want to draw, hour by hour. It never depends on what is delivered."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from ullage.base.clock import DAY, HOUR
from ullage.network.calendar import Calendar
from ullage.network.model import Network, Tank
from ullage_simulator.chance import Floats, around_one, spells, stream
from ullage_simulator.spec import WorldSpec
from ullage_simulator.world.habits import weekly_habits
from ullage_simulator.world.weather import Climate

Demand = Callable[[float], Floats]
"""From a time to [tank, hour] for the 24 hours that follow. It is called for one such day after another."""

_NOISE_PERSISTENCE = 0.4
_LUMP_HOURS = 3
_YESTERDAYS_WEIGHT = 0.3
"""A building is slow to cool."""


def usual_drop(tank: Tank) -> float:
    """From the refill point to the fill limit."""
    return max(tank.full - tank.refill_level, tank.full / 10)


def mean_usage(tanks: Sequence[Tank], spec: WorldSpec) -> Floats:
    """A day's true usage over the long run. A tank that states none needs a refill every 10 to 30 days."""
    return np.array(
        [
            spec.usage_factors.get(tank.id, 1.0) * tank.usage_per_day
            if tank.usage_per_day is not None
            else usual_drop(tank) / stream(spec.seed, "cycle", tank.id).uniform(10, 30)
            for tank in tanks
        ]
    )


class InventedDemand:
    """usage = mean × habit(hour of the week) × weather × rate × shutdown × (noise + lumps); each factor has mean 1."""

    def __init__(self, tanks: Sequence[Tank], spec: WorldSpec, seed: int, climate: Climate, zone: tzinfo) -> None:
        mean = mean_usage(tanks, spec)
        self._spec = demand = spec.demand
        self._climate, self._zone = climate, zone
        count, traits = len(mean), stream(spec.seed, "habits")
        self._habits = weekly_habits(demand.pattern, count, traits)
        leeway = min(demand.heating_share, 1 - demand.heating_share, 0.2)
        drawn = demand.heating_share + traits.uniform(-leeway, leeway, count)
        self._heating = np.array([spec.heating_shares.get(t.id, share) for t, share in zip(tanks, drawn, strict=True)])
        self._shift_sizes = [demand.shift_size * spec.shift_factors.get(tank.id, 1.0) for tank in tanks]
        self._bases = traits.uniform(14, 18, count)
        self._normal_degree_days = np.maximum(climate.mean_degree_days(self._bases), 0.1)
        shut_days = demand.shutdowns_per_year * demand.shutdown_days
        self._hourly = mean / 24 / (1 - (1 - demand.shutdown_usage) * shut_days / (365 + shut_days))
        self._rng = stream(seed, "demand")
        self._noise = self._rng.standard_normal(count)
        self._rate = self._new_rates(np.arange(count))
        self._shut = np.zeros(count, dtype=np.bool_)

    def __call__(self, start: float) -> Floats:
        spec, rng, count = self._spec, self._rng, len(self._hourly)
        local = [datetime.fromtimestamp(start + hour * HOUR, self._zone) for hour in range(24)]
        habits = self._habits[:, [time.weekday() * 24 + time.hour for time in local]]
        shifted = np.flatnonzero(rng.random(count) < spec.shifts_per_year / 365)
        self._rate[shifted] = self._new_rates(shifted)
        self._shut = spells(self._shut, rng.random(count), spec.shutdowns_per_year, spec.shutdown_days)
        fresh = math.sqrt(1 - _NOISE_PERSISTENCE**2) * rng.standard_normal(count)
        self._noise = _NOISE_PERSISTENCE * self._noise + fresh
        noise = around_one(self._noise, spec.daily_noise) * around_one(rng.standard_normal(1), spec.common_noise)
        shape = habits * ((1 - spec.lump_share) * noise)[:, None]
        self._add_lumps(shape, habits)
        scale = self._hourly * self._rate * np.where(self._shut, spec.shutdown_usage, 1.0) * self._weather(local[12])
        return shape * scale[:, None]

    def _new_rates(self, rows: NDArray[np.int64]) -> Floats:
        draws = zip(self._rng.standard_normal((len(rows), 1)), rows.tolist(), strict=True)
        return np.array([around_one(normal, self._shift_sizes[row])[0] for normal, row in draws])

    def _add_lumps(self, shape: Floats, habits: Floats) -> None:
        """Batches of gamma-distributed size, drawn over a few hours, most likely when the customer is busiest."""
        spec, rng = self._spec, self._rng
        per_day = spec.lumps_per_week / 7
        rows = np.repeat(np.arange(len(habits)), rng.poisson(per_day * habits.mean(axis=1)))
        busy = habits[rows].cumsum(axis=1)
        hours = np.minimum((busy < rng.random((len(rows), 1)) * busy[:, -1:]).sum(axis=1), 24 - _LUMP_HOURS)
        sizes = rng.gamma(2.0, 0.5, len(rows)) * 24 * spec.lump_share / per_day
        for step in range(_LUMP_HOURS):
            np.add.at(shape, (rows, hours + step), sizes / _LUMP_HOURS)

    def _weather(self, noon: datetime) -> Floats | float:
        if not self._heating.any():
            return 1.0
        today, yesterday = (self._climate.felt_celsius(noon.date() - timedelta(days=back)) for back in (0, 1))
        felt = today + _YESTERDAYS_WEIGHT * (yesterday - today)
        cold = np.maximum(self._bases - felt, 0.0)
        return np.asarray(1 - self._heating + self._heating * cold / self._normal_degree_days)


def with_closures(demand: Demand, network: Network, tanks: Sequence[Tank], share: float) -> Demand:
    """A site that the calendar closes uses that share of what it would."""
    calendar = Calendar.for_sites(network)
    closing = {row: site for row, tank in enumerate(tanks) if (site := calendar.of_site(tank)).closures}

    def day(start: float) -> Floats:
        wanted, hours = demand(start), start + HOUR * np.arange(24)
        for row, site in closing.items():
            for first, last in site.closed_days(start, start + DAY):
                wanted[row, (hours >= first) & (hours < last)] *= share
        return wanted

    return day


def recorded_demand(tanks: Sequence[Tank], usage: Mapping[str, tuple[Floats, Floats]]) -> Demand:
    """From each tank's times and its cumulative usage at them. Outside those times a tank uses nothing."""

    def day(start: float) -> Floats:
        edges = np.linspace(start, start + DAY, 25)
        drawn = [np.interp(edges, *usage[tank.id]) if tank.id in usage else np.zeros(25) for tank in tanks]
        return np.maximum(np.diff(np.reshape(drawn, (-1, 25)), axis=1), 0.0)

    return day
