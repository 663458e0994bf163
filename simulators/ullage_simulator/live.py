"""A simulation that someone watches: kept to a pace, and told line by line."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

from ullage.base.clock import HOUR
from ullage.base.units import symbol
from ullage_simulator.loop import Simulation

_STEP_SECONDS = 0.5
"""Of wall time."""
_Entry = TypeVar("_Entry")


class Narrator:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._told: dict[str, int] = {}

    def news(self) -> list[str]:
        """What has happened since the last call, in order of time."""
        simulation = self._simulation
        world, books, tanks = simulation.world, simulation.books, simulation.world.network.tanks
        unit = symbol(world.network.settings.unit)
        lines = [
            (left.time, f"{left.vehicle} sets out on tour {left.tour}: {left.stops} drop{'s' * (left.stops != 1)}")
            for left in self._fresh("tours", books.tours)
        ]
        for drop in self._fresh("drops", world.tanks.drops):
            tank = tanks[drop.tank]
            before, after = (100 * (drop.level_before + more) / tank.capacity for more in (0.0, drop.quantity))
            pumped = f"pumps {drop.quantity:,.0f} {unit} into {tank.label}"
            lines.append((drop.start, f"{drop.vehicle} {pumped}: {before:.0f} % to {after:.0f} %"))
        lines += [(skip.time, f"{skip.tank} is skipped: {skip.reason}") for skip in self._fresh("skips", books.skips)]
        lines += [(dry.time, f"{dry.tank} HAS RUN DRY") for dry in self._fresh("run-outs", world.tanks.run_outs)]
        lines += [
            (
                day.time,
                f"So far: {day.deliveries:,} deliveries, {day.delivered:,.0f} {unit}, {day.km:,.0f} km,"
                f" {day.run_outs} run-outs; tanks are {day.stock_percent:.0f} % full",
            )
            for day in self._fresh("days", simulation.days)
        ]
        return [f"{world.local(when):%a %d %b %H:%M}  {text}" for when, text in sorted(lines)]

    def _fresh(self, name: str, entries: Sequence[_Entry]) -> Sequence[_Entry]:
        told, self._told[name] = self._told.get(name, 0), len(entries)
        return entries[told:]


def paced(simulation: Simulation, until: float, speed: float | None) -> Iterator[None]:
    """Run at `speed` times real time, or as fast as it goes. It yields after each step; a pace changes no decision.

    Time lost to a slow plan is not made up, so that the trucks do not leap.
    """
    step = HOUR if speed is None else max(1, math.ceil(speed * _STEP_SECONDS))
    while simulation.now < until:
        began, seconds = time.monotonic(), min(until - simulation.now, step)
        simulation.run_until(min(until, simulation.now + step))
        yield
        if speed is not None:
            time.sleep(max(0.0, seconds / speed - (time.monotonic() - began)))


def in_real_time(simulation: Simulation, until: float) -> Iterator[None]:
    """Keep to the wall clock, for a system that tells the time by it."""
    while simulation.now < until:
        simulation.run_until(min(until, math.floor(time.time())))
        yield
        time.sleep(1)
