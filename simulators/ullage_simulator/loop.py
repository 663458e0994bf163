"""The closed loop: the world tells the services what happens, and does what they decide."""

import math
from collections.abc import Callable
from typing import NamedTuple

import simpy
from msgspec import Struct

from ullage import events as ev
from ullage.base.clock import DAY, HOUR, MINUTE, daily_times, moment
from ullage.roads.router import Router
from ullage_simulator.books import WorldBooks, corrected_cost, loading_cost, standard_costs
from ullage_simulator.calls import Calls
from ullage_simulator.choices import ChoiceCounts
from ullage_simulator.link import WorldLink
from ullage_simulator.system import System
from ullage_simulator.trucks import Process, SimulatedTruck, Yard
from ullage_simulator.world.model import World
from ullage_simulator.world.practice import past_events


class Cadence(NamedTuple):
    """How often the clock ticks, and how often a moving truck reports. A run's digest depends on both."""

    tick_seconds: float = HOUR
    fix_seconds: float = 20 * MINUTE


WATCHED = Cadence(2 * MINUTE, 2 * MINUTE)


class Outcome(Struct, frozen=True, kw_only=True):
    policy: str
    days: float
    deliveries: int
    delivered: float
    distance: float
    """In kilometres."""
    cost: float
    """As paid: distance, time and layovers."""
    stock_correction: float
    cost_per_unit: float | None
    """(cost + stock_correction) / demanded. None until something has been delivered."""
    run_outs: int
    hours_dry: float
    mean_drop_percent: float | None
    digest: str
    demanded: float
    unmet: float
    stock_change: float
    """In tanks and trucks."""
    tours: int
    paid_hours: float
    shift_hours: float
    overtime_hours: float
    dumps: int
    skipped_stops: int
    uninstructed_stops: int
    infeasible_tours: int
    refused_tours: int | None = None
    """Known only where the services run in the same process."""
    mixed_compartments: int = 0
    overweight_loads: int = 0
    broken_legal_limits: int = 0
    """Each limit that a driver passed, once a day."""
    carried_back_percent: float | None = None
    """Of the compartments that trucks with no meter brought to a tank, those that did not fit."""
    payload_percent: float | None = None
    """The mean weight of a load, on trucks with a payload."""
    urgent_calls: int = 0
    late_calls: int = 0
    """Urgent calls that had no drop by the time that was promised."""
    choices: ChoiceCounts = ChoiceCounts()


class DayEnd(NamedTuple):
    """The books at the end of a day. The totals run from the start."""

    time: float
    deliveries: int
    delivered: float
    km: float
    cost: float
    run_outs: int
    stock_percent: float


class Simulation:
    """Making one tells the system the world's past; `run_until` then moves both on."""

    def __init__(self, world: World, system: System, cadence: Cadence | None = None, *, ticks: bool = True) -> None:
        """Without `ticks`, the system keeps its own time, and the caller must keep pace with it."""
        self.world, self.books = world, WorldBooks()
        self.link = WorldLink(system, world.network)
        self.days: list[DayEnd] = []
        self._ticks = ticks
        self._calls = Calls(world, self.link)
        self._env = simpy.Environment(world.start)
        self._yard = Yard(self._env, world, self.link, self.books, 0.0, self._env.event())
        self.set_cadence(cadence or Cadence())
        self.trucks = [
            SimulatedTruck(world.network.vehicles[name], self._yard) for name in sorted(world.network.vehicles)
        ]
        self._opening_loads = {truck.vehicle.id: truck.on_board for truck in self.trucks}
        self.link.send(past_events(world))
        self._env.process(self._clock())
        for truck in self.trucks:
            self._env.process(truck.work())

    @property
    def now(self) -> float:
        return self._env.now

    @property
    def at_work(self) -> int:
        """How many drivers are out on a tour."""
        return len(self._yard.at_work)

    def set_cadence(self, cadence: Cadence) -> None:
        self._tick_seconds, self._yard.fix_seconds = cadence

    def follow_roads(self, router: Router | None) -> None:
        self._yard.router = router

    def run_until(self, time: float) -> None:
        if time > self.now:
            self._env.run(time)

    def run(self, days: float, progress: Callable[[float], None] | None = None) -> Outcome:
        """Until `days` after the start."""
        for day in range(1, math.ceil(days) + 1):
            self.run_until(self.world.start + min(day, days) * DAY)
            if progress:
                progress(min(1.0, day / days))
        self.link.send([])
        return self.outcome()

    def outcome(self) -> Outcome:
        network, tanks, books = self.world.network, self.world.tanks, self.books
        tanks.advance(self.now)
        self._close_day()
        owed = [truck.owed() for truck in self.trucks]
        cost, demanded = books.cost + sum(cost for _, _, cost in owed), float(tanks.demanded.sum())
        gained = [(truck.vehicle, truck.on_board - self._opening_loads[truck.vehicle.id]) for truck in self.trucks]
        on_trucks = sum(gain * loading_cost(network, vehicle) for vehicle, gain in gained)
        corrected = corrected_cost(cost, standard_costs(network, tanks.all), tanks.demanded, tanks.delivered, on_trucks)
        shares = [100 * drop.quantity / network.tanks[drop.tank].capacity for drop in tanks.drops]
        brought, weights = books.compartments_poured + books.compartments_refused, books.payload_shares
        return Outcome(
            policy=",".join(sorted({depot.policy for depot in self.link.depots.values()})),
            days=round((self.now - self.world.start) / DAY, 4),
            deliveries=len(tanks.drops),
            delivered=round(float(tanks.delivered.sum()), 3),
            distance=round(books.km + sum(km for km, _, _ in owed), 3),
            cost=round(cost, 2),
            stock_correction=round(corrected - cost, 2) if shares else 0.0,
            cost_per_unit=float(f"{corrected / demanded:.6g}") if shares and demanded else None,
            run_outs=len(tanks.run_outs),
            hours_dry=round(float(tanks.seconds_dry.sum()) / HOUR, 2),
            mean_drop_percent=round(sum(shares) / len(shares), 2) if shares else None,
            digest=self.link.digest,
            demanded=round(demanded, 3),
            unmet=round(float(tanks.unmet.sum()), 3),
            stock_change=round(float((tanks.levels - tanks.opening_levels).sum()) + sum(g for _, g in gained), 3),
            tours=len(books.tours),
            paid_hours=round((books.paid_seconds + sum(seconds for _, seconds, _ in owed)) / HOUR, 2),
            shift_hours=round(self._shift_seconds() / HOUR, 2),
            overtime_hours=round(books.overtime_seconds / HOUR, 2),
            dumps=books.dumps,
            skipped_stops=len(books.skips),
            uninstructed_stops=books.uninstructed_stops,
            infeasible_tours=len(self.link.infeasible),
            choices=self.link.tally.choices(),
            urgent_calls=len(self._calls.urgent),
            late_calls=self._calls.late(self.now),
            mixed_compartments=books.mixed_compartments,
            overweight_loads=books.overweight_loads,
            broken_legal_limits=sum(len(own.broken) for own in books.tachographs.values()),
            carried_back_percent=round(100 * books.compartments_refused / brought, 2) if brought else None,
            payload_percent=round(100 * sum(weights) / len(weights), 2) if weights else None,
        )

    def _clock(self) -> Process:
        """A tick each hour, with that hour's readings, at each planning time, and as often as the cadence asks."""
        world, next_hour = self.world, self.world.start
        zones = sorted({depot.zone for depot in self.link.depots.values()}, key=str)
        while True:
            now, on_the_hour = self.now, self.now >= next_hour
            reports = world.reports(now) if on_the_hour else []
            self.link.post_late_tickets(now)
            self.link.send([*reports, *([ev.Tick(time=moment(now))] if self._ticks else [])])
            if on_the_hour:
                next_hour += HOUR
                self._close_day()
                self._calls.take(now)
            self.link.tours(afresh=True)
            self._yard.announce()
            plans = (next(daily_times(world.network.settings.plan_at, zone, now)) for zone in zones)
            yield self._env.timeout(min(next_hour, now + self._tick_seconds, *plans) - now)

    def _close_day(self) -> None:
        tanks, books = self.world.tanks, self.books
        if self.now >= self.world.start + (len(self.days) + 1) * DAY:
            stock = 100 * float(tanks.levels.sum()) / (sum(tank.capacity for tank in tanks.all) or 1.0)
            delivered = float(tanks.delivered.sum())
            self.days.append(
                DayEnd(self.now, len(tanks.drops), delivered, books.km, books.cost, len(tanks.run_outs), stock)
            )

    def _shift_seconds(self) -> float:
        start = self.world.start
        return sum(
            min(closes, self.now) - max(opens, start)
            for depot in self.link.depots.values()
            for driver in depot.crew()
            for opens, closes in depot.calendar.of_driver(driver).windows(start, self.now)
        )
