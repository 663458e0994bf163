"""The world: tanks that empty, and what their sensors and the weather service say of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from ullage import events as ev
from ullage.base.clock import DAY
from ullage.network.model import Network, Tank
from ullage_simulator.chance import Floats, stream
from ullage_simulator.rough.demand import RoughDemand
from ullage_simulator.rough.roads import Traffic
from ullage_simulator.rough.tickets import Paperwork
from ullage_simulator.rough.weather import RoughClimate
from ullage_simulator.spec import WorldSpec
from ullage_simulator.world.demand import Demand, InventedDemand, mean_usage, recorded_demand, usual_drop, with_closures
from ullage_simulator.world.sensors import Sensors
from ullage_simulator.world.tanks import Drop, Tanks
from ullage_simulator.world.weather import Climate


@dataclass(frozen=True)
class RecordedPast:
    """Real consumption, to stand in for the invented demand, weather and past."""

    start: datetime
    levels: Mapping[str, float]
    """At the start. A tank that is left out is full."""
    usage: Mapping[str, tuple[Floats, Floats]]
    """By tank: rising times in seconds since 1970, and the cumulative usage at each."""
    past: Sequence[ev.Event] = ()
    """The readings, tickets and weather from before the start, in order and with no ticks."""
    reading_hours: Mapping[str, float] = field(default_factory=dict)
    """How often each tank reports. One that is left out has no sensor."""
    weather: Sequence[ev.Weather] = ()
    """From the start on. Each is told on the day after its own."""


class World:
    """It is made at the beginning of its past: `practice.past_events` brings it to `start`, where costs begin."""

    def __init__(
        self,
        network: Network,
        spec: WorldSpec,
        seed: int = 0,
        recorded: RecordedPast | None = None,
        start: datetime | None = None,
    ) -> None:
        self.network, self.spec, self.seed, self.recorded = network, spec, seed, recorded
        self.zone = ZoneInfo(network.settings.time_zone)
        start = recorded.start if recorded else start or datetime.combine(spec.start, time(), self.zone)
        self.start = float(round(start.timestamp()))
        first = self.start if recorded else self.start - max(spec.ticket_days, spec.reading_days) * DAY
        tanks = [network.tanks[name] for name in sorted(network.tanks)]
        southern = sum(depot.lat or 0.0 for depot in network.depots.values()) < 0
        self.first, self._today = first, self.local(first).date()
        self.climate = Climate(spec.climate, seed, self._today, southern=southern)
        self._paperwork, self._traffic = None, None
        if rough := spec.roughness:
            self.climate = RoughClimate(spec.climate, rough, seed, self._today, southern=southern)
            self._paperwork, self._traffic = Paperwork(network, rough, seed), Traffic(rough, seed, self.climate.snap)
        self.mean_usage = mean_usage(tanks, spec)
        if recorded:
            levels = np.array([max(0.0, recorded.levels.get(tank.id, tank.full)) for tank in tanks])
        else:
            used = stream(seed, "levels").random(len(tanks))
            levels = np.array([tank.full - share * usual_drop(tank) for tank, share in zip(tanks, used, strict=True)])
        self.tanks = Tanks(tanks, levels, self.new_demand(), first)
        unwatched = set(spec.without_sensor)
        self.reading_hours = np.array(
            [
                0 if tank.id in unwatched else self._reading_hours(tank, usage)
                for tank, usage in zip(tanks, self.mean_usage, strict=True)
            ],
            dtype=np.int64,
        )
        self.sensors = Sensors(tanks, self.reading_hours, spec, seed)

    def new_demand(self) -> Demand:
        """The same at every call, from `first` on."""
        network, spec = self.network, self.spec
        tanks = [network.tanks[name] for name in sorted(network.tanks)]
        if self.recorded:
            return recorded_demand(tanks, self.recorded.usage)
        demand: Demand = InventedDemand(tanks, spec, self.seed, self.climate, self.zone)
        if rough := spec.roughness:
            holidays = {day for day, _ in network.settings.holiday_dates}
            demand = RoughDemand(demand, len(tanks), rough, spec.demand.pattern, holidays, self.seed, self.zone)
        return with_closures(demand, network, tanks, spec.demand.shutdown_usage)

    def pump(self, tank: Tank, most: float, per_second: float, vehicle: str | None = None) -> Drop:
        """Through a meter, which may stop short."""
        share = self._paperwork.share_filled(tank, self.tanks.now) if self._paperwork else 1.0
        return self.tanks.pump(tank.id, most, per_second, vehicle, share)

    def written(self, ticket: ev.Delivery) -> tuple[float, ev.Delivery] | None:
        """When the office gets a ticket, and what it then says. None for one that is lost."""
        return self._paperwork.written(ticket) if self._paperwork else (ticket.time.timestamp(), ticket)

    def driving_seconds(self, usual: float, now: float, *places: str) -> float:
        return self._traffic.seconds(usual, self.local(now), *places) if self._traffic else usual

    def local(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(seconds, self.zone)

    def reports(self, now: float) -> list[ev.Event]:
        """Move on to `now`, and hear what sensors and the weather service send then. Call it once an hour."""
        self.tanks.advance(now)
        local = self.local(now)
        return [*self.weather(local.date(), forecasts=True), *self.sensors.read(now, local.hour, self.tanks.gauges())]

    def weather(self, today: date, *, forecasts: bool) -> list[ev.Weather]:
        """What has been measured since the last call. Where nobody heats, nobody subscribes to it."""
        days = [self._today + timedelta(days=step) for step in range((today - self._today).days)]
        if not days:
            return []
        self._today = today
        if self.recorded:
            return [event for event in self.recorded.weather if event.day in days]
        if not (self.spec.demand.heating_share or any(self.spec.heating_shares.values())):
            return []
        return [*map(self.climate.measured, days), *(self.climate.forecasts(today) if forecasts else [])]

    def _reading_hours(self, tank: Tank, usage: float) -> int:
        if self.recorded:
            hours = self.recorded.reading_hours.get(tank.id)
            return max(1, round(hours)) if hours else 0
        days = usual_drop(tank) / max(usage, 1e-9)
        return self.spec.sensors.every_hours or (1 if days < 10 else 6 if days < 40 else 24)
