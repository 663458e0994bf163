"""The simulator as a service of its own, which drives a running system through its gateway."""

import math
import signal
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY, HOUR, moment
from ullage.client import HttpSystem
from ullage.errors import InputError
from ullage.network.model import Network
from ullage_cli.output import notice, print_line
from ullage_cli.simulating import check_days, open_scenario, print_outcomes
from ullage_simulator.live import Narrator, in_real_time, paced
from ullage_simulator.loop import WATCHED, Simulation
from ullage_simulator.spec import WorldSpec
from ullage_simulator.world.model import World


def check_pace(speed: float | None, days: float | None) -> None:
    if speed is not None and not 0.1 <= speed <= 1e9:
        raise InputError(f"--speed is simulated seconds to each real one, from 0.1 up, not {speed:g}")
    if days is not None:
        check_days(days)


@contextmanager
def until_stopped() -> Iterator[None]:
    """Ctrl-C or SIGTERM ends the block quietly."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGTERM, before)


def narrate(account: Narrator | None, steps: Iterable[None]) -> None:
    for _ in steps:
        for line in account.news() if account else ():
            print_line(line)


def drive_system(network: Path, url: str, *, speed: float | None, days: float | None, seed: int, as_json: bool) -> None:
    """Drive a running system with a simulated world.

    With `days`, on a new system under the events clock, the digest is that of `ullage simulate` at any speed.
    """
    check_pace(speed, days)
    found, spec = open_scenario(str(network), None, seed)
    simulation = None
    with HttpSystem(url) as system, until_stopped():
        clock = system.clock()
        live = clock.clock == "wall"
        if live and speed not in (None, 1):
            raise InputError(f"{url} keeps the wall clock, so --speed can only be 1; start it with --clock events")
        if live:
            notice("the system keeps the wall clock, so the world runs in real time")
            world = World(found, spec, seed, start=moment(int(time.time())))
        else:
            world = World(found, spec, seed)
            if clock.now and clock.now.timestamp() >= world.start:
                world = _take_over(system, found, spec, seed, clock.now)
        watched = live or (speed is not None and days is None)
        simulation = Simulation(world, system, WATCHED if watched else None, ticks=not live)
        until = math.inf if days is None else world.start + days * DAY
        steps = in_real_time(simulation, until) if live else paced(simulation, until, speed)
        narrate(None if as_json else Narrator(simulation), steps)
    if simulation:
        outcome = simulation.outcome()
        print_outcomes(f"{url}: {outcome.days:.3g} days, seed {seed}", found, [outcome], seed, as_json=as_json)


def _take_over(system: HttpSystem, network: Network, spec: WorldSpec, seed: int, now: datetime) -> World:
    """A system that has a past of its own gets a world with none, and a gauging of every tank and truck."""
    start = moment((now.timestamp() // HOUR + 1) * HOUR)
    notice(f"the system's clock is already at {now:%Y-%m-%d %H:%M} UTC, so a new world takes over from there")
    world = World(network, replace(spec, ticket_days=0, reading_days=0), seed, start=start)
    levels = zip(world.tanks.row, world.tanks.levels.tolist(), strict=True)
    system.send([ev.Reading(tank=tank, time=now, level=level) for tank, level in levels])
    system.send([ev.Loading(vehicle=v.id, time=now, on_board=v.initial_load) for v in network.vehicles.values()])
    return world
