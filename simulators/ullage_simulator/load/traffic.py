"""What a load test sends, and when it is due."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from ullage import events as ev
from ullage.base.clock import DAY, HOUR, moment
from ullage.errors import InputError
from ullage.network.model import Network

MOST_RATE = 1_000_000
MOST_SECONDS = 3600
MOST_BATCH = 50_000
_BATCHES_PER_SECOND = 20
_DEFAULT_DAYS_TO_EMPTY = 40
_NOISE = 0.003


@dataclass(frozen=True)
class RateRamp:
    """Readings a second, going in a straight line from `rate` to `ramp_to`."""

    rate: float
    seconds: float
    ramp_to: float | None = None
    batch: int | None = None
    """Readings that fall due together. By default a twentieth of a second's worth, up to 5,000."""

    def __post_init__(self) -> None:
        for name, rate in (("--rate", self.rate), ("--ramp-to", self.final_rate)):
            if not 0 < rate <= MOST_RATE:
                raise InputError(f"{name} must be above 0 and at most {MOST_RATE:,} readings a second")
        if not 0 < self.seconds <= MOST_SECONDS:
            raise InputError(f"--seconds must be above 0 and at most {MOST_SECONDS:,}")
        if self.batch is not None and not 1 <= self.batch <= MOST_BATCH:
            raise InputError(f"--batch must be from 1 to {MOST_BATCH:,}")

    @property
    def final_rate(self) -> float:
        return self.rate if self.ramp_to is None else self.ramp_to

    def rate_at(self, elapsed: float) -> float:
        return self.rate + (self.final_rate - self.rate) * elapsed / self.seconds

    @property
    def total(self) -> int:
        return max(1, round(self.seconds * (self.rate + self.final_rate) / 2))

    def batches(self) -> Iterator[tuple[float, int]]:
        """The seconds from the start at which each is due, and its size."""
        total, sent = self.total, 0
        slope = (self.final_rate - self.rate) / self.seconds
        while sent < total:
            # The root of sent = rate·t + slope·t²/2, in the form that holds for a slope of zero too.
            due = 2 * sent / (self.rate + math.sqrt(max(0.0, self.rate**2 + 2 * slope * sent)))
            size = min(self.batch or min(5000, math.ceil(self.rate_at(due) / _BATCHES_PER_SECOND)), total - sent)
            yield due, size
            sent += size


class _Sensor(NamedTuple):
    tank: str
    start: float
    per_day: float
    low: float
    high: float


class LoadSensors:
    """Every tank reports in turn. Its level falls with its usage, and is refilled at its refill point.

    On the wall clock a reading bears the time at which it is due. Otherwise each round of the tanks is an hour on.
    """

    def __init__(self, network: Network, first: datetime, *, wall: bool, by_depot: bool, seed: int) -> None:
        if not network.tanks:
            raise InputError("the network has no tanks")
        self._chance = random.Random(seed)
        tanks = sorted(network.tanks.values(), key=lambda tank: (tank.depot, tank.id))
        self._sensors = [
            _Sensor(
                tank.id,
                self._chance.random(),
                (tank.usage_per_day or tank.capacity / _DEFAULT_DAYS_TO_EMPTY) / tank.capacity,
                min(tank.refill_point, tank.fill_limit / 2) / 100,
                tank.fill_limit / 100,
            )
            for tank in tanks
        ]
        if not by_depot:
            self._chance.shuffle(self._sensors)
        self.tanks = [sensor.tank for sensor in self._sensors]
        """In the order in which they report."""
        self._first, self._wall, self._sent = first.timestamp(), wall, 0

    def take(self, count: int, elapsed: float) -> list[ev.Reading]:
        readings: list[ev.Reading] = []
        noise = self._chance.random
        while len(readings) < count:
            lap, place = divmod(self._sent, len(self._sensors))
            sensors = self._sensors[place : place + count - len(readings)]
            # Within a batch that holds a tank twice, the laps keep its readings apart.
            seconds = round(self._first + (elapsed + lap * 1e-3 if self._wall else lap * HOUR), 3)
            time, days = moment(seconds), seconds / DAY
            for tank, start, per_day, low, high in sensors:
                level = high - (start * (high - low) + per_day * days) % (high - low) + _NOISE * (2 * noise() - 1)
                readings.append(ev.Reading(tank=tank, time=time, percent=round(100 * max(0.0, level), 2)))
            self._sent += len(sensors)
        return readings
