"""The plain practice of the past: fill each tank as it nears its refill point. No truck is driven, nothing costed."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ullage import events as ev
from ullage.base.clock import DAY, HOUR, moment
from ullage.network.hours import windows
from ullage.network.model import Tank, Vehicle
from ullage.rules.work import may_serve
from ullage_simulator.chance import Floats, stream
from ullage_simulator.world.model import World
from ullage_simulator.world.tanks import Drop

_MISJUDGED_SHARE = (-0.05, 0.1)
"""Of capacity: how far from its refill point a tank is when it is thought to be there."""
_MEMORY_DAYS = 4


class Practice:
    def __init__(self, world: World) -> None:
        self._world = world
        self._rng = stream(world.seed, "practice")
        tanks = world.tanks.all
        self._triggers = np.array([self._trigger(tank) for tank in tanks])
        self._usage = world.mean_usage.copy()
        self._shifts = {truck.shift for truck in world.network.vehicles.values()}
        self._shifts = {driver.shift for driver in world.network.drivers.values()} or self._shifts or {"06:00-18:00"}
        self._tickets: list[tuple[float, int, ev.Delivery]] = []
        self._count = 0

    def day(self, *, readings: bool) -> Iterator[tuple[float, list[ev.Event]]]:
        """Live through 24 hours. Yields times, hourly if there are readings, and what has arrived by each."""
        world, tanks = self._world, self._world.tanks
        start, demanded = tanks.now, tanks.demanded.copy()
        visits = self._visits(start)
        for now in [start + hour * HOUR for hour in range(1, 25)] if readings else [start + DAY]:
            while visits and visits[-1][0] < now:
                self._deliver(*visits.pop())
            tanks.advance(now)
            arrived: list[ev.Event] = []
            while self._tickets and self._tickets[0][0] <= now:
                arrived.append(heapq.heappop(self._tickets)[2])
            arrived += world.reports(now) if readings else world.weather(world.local(now).date(), forecasts=False)
            yield now, arrived
        self._usage += (tanks.demanded - demanded - self._usage) / _MEMORY_DAYS

    def last_tickets(self) -> list[ev.Event]:
        return [ticket for _, _, ticket in sorted(self._tickets)]

    def _trigger(self, tank: Tank) -> float:
        return min(0.8 * tank.full, tank.refill_level + tank.capacity * self._rng.uniform(*_MISJUDGED_SHARE))

    def _visits(self, start: float) -> list[tuple[float, int]]:
        """Today's, latest first: each tank that would not stay above its trigger until the next working morning."""
        world, tanks = self._world, self._world.tanks
        shifts = sorted(span for shift in self._shifts for span in windows(shift, world.zone, start, start + 8 * DAY))
        today = [(max(opens, start), min(closes, start + DAY - 1)) for opens, closes in shifts if opens < start + DAY]
        today = [(opens, closes) for opens, closes in today if closes > opens]
        if not today:
            return []
        tomorrow = min(max(opens, start + DAY) for opens, closes in shifts if closes > start + DAY)
        days_left = (tanks.levels - self._triggers) / np.maximum(self._usage, 1e-9)
        visits = []
        for row in np.flatnonzero(days_left < (tomorrow - start) / DAY).tolist():
            opens, closes = max(today, key=lambda span: span[1] - span[0])
            for site_opens, site_closes in windows(tanks.all[row].hours, world.zone, opens, closes)[:1]:
                opens, closes = max(opens, site_opens), min(closes, site_closes)
            latest = min(closes, max(opens + 3 * HOUR, start + float(days_left[row]) * DAY))
            visits.append((float(round(self._rng.uniform(opens, latest))), row))
        return sorted(visits, reverse=True)

    def _deliver(self, time: float, row: int) -> None:
        tanks = self._world.tanks
        tank = tanks.all[row]
        trucks = [truck for truck in self._world.network.vehicles.values() if may_serve(truck, tank)]
        truck = max(trucks, key=lambda truck: truck.capacity, default=Vehicle(id="hired", capacity=tank.capacity))
        tanks.advance(time)
        drop = self._world.pump(tank, truck.capacity, truck.pump_per_second)
        self._triggers[row] = self._trigger(tank)
        self._count += 1
        if written := self._world.written(ticket(drop, f"past-{round(time)}-{row}")):
            heapq.heappush(self._tickets, (written[0], self._count, written[1]))


def ticket(drop: Drop, name: str) -> ev.Delivery:
    return ev.Delivery(
        tank=drop.tank, time=moment(drop.end), quantity=drop.quantity, vehicle=drop.vehicle, filled=drop.filled, id=name
    )


def _past(world: World, practice: Practice) -> Iterator[list[ev.Event]]:
    while world.tanks.now < world.start:
        readings = world.tanks.now >= world.start - world.spec.reading_days * DAY
        yield [event for _, events in practice.day(readings=readings) for event in events]


def past_events(world: World) -> list[ev.Event]:
    """Bring a new world to its start. Returns what was heard of it on the way, in order of arrival, with no ticks."""
    if world.recorded:
        return list(world.recorded.past)
    practice = Practice(world)
    events = [event for day in _past(world, practice) for event in day]
    world.tanks.open_books()
    return events + practice.last_tickets()


@dataclass(frozen=True)
class Observed:
    """What was heard of a world under the past practice, beside the truth. Arrays are [tank, time]."""

    tanks: list[str]
    past: list[ev.Event]
    """From before the start, with no ticks."""
    events: list[ev.Event]
    """From the start on, in order of arrival, with a tick each hour."""
    times: Floats
    levels: Floats
    usage: Floats
    """Cumulative from the start, with what an empty tank could not give."""
    refills: list[Drop]
    faults: list[tuple[str, float, str]]
    """Tank, time and kind of each false reading, those of the past included."""


def observe(world: World, days: int) -> Observed:
    """Let the past practice go on for `days` after a new world's start, with no services running."""
    practice, tanks = Practice(world), world.tanks
    past = [event for day in _past(world, practice) for event in day]
    tanks.open_books()
    events: list[ev.Event] = [ev.Tick(time=moment(world.start))]
    times, levels, usage = [world.start], [tanks.gauges()], [tanks.demanded.copy()]
    for _ in range(days):
        for now, arrived in practice.day(readings=True):
            events += [*arrived, ev.Tick(time=moment(now))]
            times.append(now)
            levels.append(tanks.gauges())
            usage.append(tanks.demanded.copy())
    truth = np.array(times), np.transpose(levels), np.transpose(usage)
    return Observed(list(tanks.row), past, events, *truth, tanks.drops, world.sensors.faults)
