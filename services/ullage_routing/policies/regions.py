"""Splits a depot into regions that one truck serves in one tour, with the fixed partition model."""

import dataclasses
import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Literal

import msgspec
import numpy as np
from msgspec.structs import replace

from ullage.base.clock import DAY, HOUR, MINUTE
from ullage.models.fixed_partition import PartitionProblem, improve
from ullage.network.hours import windows
from ullage.network.model import Tank, Vehicle
from ullage.rules.quantities import usual_drop
from ullage.rules.work import may_drive, may_serve
from ullage_routing.policies.suitability import NEARLY_A_LOAD
from ullage_routing.situation import Situation

_RATE_DAYS = 14  # whole weeks, so that weekends do not look like drift
_LONGEST_DAYS = 365
_SHIFT_SHARE = 0.9  # of a shift that one tour may fill; the rest is for delays
_WORTH_REDRAWING = 0.03  # tanks of a region run down together, and a new map throws that away
_MOST_TANKS_AT_ONCE = 2000
_NO_ROAD = 1e6
_EFFORT = 0.25


class Region(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    """That of its first tank by id, so it outlasts small changes."""
    tanks: tuple[str, ...]
    """In driving order."""
    vehicle: str = ""
    """The truck that it belongs to. A truck usually has several regions."""
    share: float = 1.0
    """This region's part of the hours that its truck works."""
    interval_days: float
    load: float
    """What the region uses in one interval."""
    hours: float
    """Of one tour, with loading and pumping."""
    limited_by: Literal["cost", "frequency", "truck", "tank"]


class Regions(msgspec.Struct, frozen=True, kw_only=True):
    """Small enough for a policy's memory."""

    version: int = 1
    regions: tuple[Region, ...] = ()
    rates: dict[str, float] = {}
    """Each tank's usage per day at the last fit."""
    layout: str = ""
    """A digest of the tanks at the last fit."""
    fleet: str = ""
    """A digest of the trucks, drivers, roads and options."""
    drifted: float = 0.0
    """How far usage had moved between the last search and the last fit."""


class RegionOptions(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The options of every policy that works in regions."""

    drift: Annotated[float, msgspec.Meta(gt=0, le=10)] = 0.2
    """The regions are fitted again once usage has moved by this share."""
    refill_scale: Annotated[float, msgspec.Meta(ge=0, le=3)] = 1.0
    """Multiplies every tank's refill point."""
    tanks_to_a_load: Annotated[int, msgspec.Meta(ge=1, le=10)] = 1
    """Where tanks take 80 % of a load or more on average, each is drawn as taking only its part of one."""


def usage_rates(situation: Situation, tanks: Sequence[Tank]) -> dict[str, float]:
    """Expected usage per day over the next two weeks. An idle tank is taken to empty in a year."""
    used = situation.outlook.usage(situation.now, situation.now + _RATE_DAYS * DAY)[0][situation.rows(tanks)]
    return {
        tank.id: float(f"{max(rate, tank.full / _LONGEST_DAYS):.4g}")
        for tank, rate in zip(tanks, np.nan_to_num(used / _RATE_DAYS), strict=True)
    }


def middle_truck(trucks: Sequence[Vehicle]) -> Vehicle:
    """The models know one size of truck."""
    return sorted(trucks, key=lambda truck: truck.capacity)[(len(trucks) - 1) // 2]


def drift_between(old: Mapping[str, float], new: Mapping[str, float]) -> float:
    """The tanks' changes of usage, up or down, as a share of their whole usage. Tanks that come or go count in full."""
    changes = math.fsum(abs(new.get(name, 0) - old.get(name, 0)) for name in old.keys() | new.keys())
    return changes / math.fsum(old.values()) if old else 1.0


def watched_tanks(situation: Situation) -> list[Tank]:
    """Those that are kept supplied without being asked, whether or not a tour is already on its way."""
    outlook = situation.outlook
    return [
        tank
        for name, tank in sorted(situation.network.tanks.items())
        if not tank.call_in and name not in situation.obstacles and outlook.known[outlook.row[name]]
    ]


def fit_regions(situation: Situation, previous: Regions | None = None, options: RegionOptions | None = None) -> Regions:
    """The depot's regions: `previous` itself unless tanks, trucks or roads changed, or usage moved by over `drift`.

    They hold every watched tank, so leave out of a tour those that are not in `situation.tanks`. A few new tanks are
    added to the regions that there are; only drift, or a change of trucks or roads, starts a search for better ones.
    """
    previous, options, network = previous or Regions(), options or RegionOptions(), situation.network
    tanks = watched_tanks(situation)
    rates = usage_rates(situation, tanks)
    roads = network.depot, list(network.sources.values()), list(network.roads.values()), network.travel.by_line(1.0)
    layout, fleet = _digest(tanks), _digest((situation.vehicles, network.crew(), roads))
    if (shape := (options.refill_scale, options.tanks_to_a_load)) != (1, 1):
        fleet += _digest(shape)
    drifted = previous.drifted + drift_between(previous.rates, rates)
    search = drifted > options.drift or fleet != previous.fleet
    if layout == previous.layout and not search:
        return previous
    regions: list[Region] = []
    for group, trucks in fleets(situation, tanks):
        regions += _fit(situation, group, trucks, rates, previous, options, search=search)
    owned = _with_trucks(situation, regions)
    return Regions(regions=owned, rates=rates, layout=layout, fleet=fleet, drifted=0.0 if search else drifted)


def _digest(parts: object) -> str:
    return hashlib.sha256(msgspec.json.encode(parts, enc_hook=float)).hexdigest()[:16]


def fleets(situation: Situation, tanks: Sequence[Tank]) -> Iterator[tuple[list[Tank], list[Vehicle]]]:
    """Tanks that the same trucks may serve, with those trucks. A very large group is cut into sectors."""
    groups: dict[tuple[Vehicle, ...], list[Tank]] = {}
    for tank in tanks:
        groups.setdefault(tuple(truck for truck in situation.vehicles if may_serve(truck, tank)), []).append(tank)
    depot = situation.network.depot

    def bearing(tank: Tank) -> float:
        return math.atan2((tank.lat or 0) - (depot.lat or 0), (tank.lon or 0) - (depot.lon or 0))

    for trucks, group in groups.items():
        size = math.ceil(len(group) / math.ceil(len(group) / _MOST_TANKS_AT_ONCE))
        group.sort(key=bearing)
        for start in range(0, len(group), size):
            yield group[start : start + size], list(trucks)


def touring_problem(
    situation: Situation,
    tanks: Sequence[Tank],
    trucks: Sequence[Vehicle],
    drops: Sequence[float],
    lasts_days: Sequence[float],
) -> PartitionProblem:
    """The model of tanks that each use their drop in so many days, for the middle-sized truck. Durations are hours."""
    network = situation.network
    truck = middle_truck(trucks)
    sources = network.loading_sites(truck)
    km, hours = network.travel.matrix([network.depot, *tanks, *sources])
    km, hours, count = np.minimum(km, _NO_ROAD), np.minimum(hours / HOUR, _NO_ROAD), len(tanks) + 1
    if sources:  # the first leg goes by the loading site that is least out of the way
        loading = np.array([source.load_minutes for source in sources]) * MINUTE / HOUR
        via = count + (km[0, count:, None] + km[count:]).argmin(axis=0)
        onward = np.arange(len(km))
        km[0], hours[0] = km[0, via] + km[via, onward], hours[0, via] + loading[via - count] + hours[via, onward]
    km, hours = km[:count, :count], hours[:count, :count]
    hours[:, 1:] += np.array([tank.stop_minutes for tank in tanks]) * MINUTE / HOUR
    km[0, 0] = hours[0, 0] = 0
    # With no costs stated, time still tells good tours from bad.
    costs = km * truck.cost_per_km + hours * (truck.cost_per_hour or (0.0 if truck.cost_per_km else 1.0))
    hours[:, 1:] += np.minimum(drops, truck.capacity) / truck.pump_per_second / HOUR
    return PartitionProblem(
        travel=costs,
        demand=np.array([0, *np.divide(drops, lasts_days)]),
        vehicle_capacity=truck.capacity,
        trip_cost=0.0,
        holding_cost=0.0,  # the stock in a tank is the customer's
        min_interval=1.0,
        max_interval=np.array([np.inf, *lasts_days]),
        duration=hours,
        max_duration=_SHIFT_SHARE * _longest_shift_hours(situation, truck),
    )


def _longest_shift_hours(situation: Situation, truck: Vehicle) -> float:
    return max(
        (
            min((closes - opens) / HOUR, driver.max_driving_hours or 24, 24)
            for driver in situation.network.crew()
            if may_drive(driver, truck)
            for opens, closes in windows(driver.shift, situation.network.zone, situation.now, situation.now + 7 * DAY)
        ),
        default=24,
    )


def _fit(
    situation: Situation,
    tanks: Sequence[Tank],
    trucks: Sequence[Vehicle],
    rates: Mapping[str, float],
    previous: Regions,
    options: RegionOptions,
    *,
    search: bool,
) -> Iterator[Region]:
    load = middle_truck(trucks).capacity
    large = np.mean([usual_drop(tank, load) for tank in tanks]) >= NEARLY_A_LOAD * load
    sharing = options.tanks_to_a_load if large else 1
    drops = [usual_drop(tank, load / sharing, tank.refill_level * options.refill_scale) for tank in tanks]
    lasts = [drop / rates[tank.id] for tank, drop in zip(tanks, drops, strict=True)]
    problem = touring_problem(situation, tanks, trucks, drops, lasts)
    problem = dataclasses.replace(problem, min_interval=problem.min_interval / sharing)
    number = {tank.id: index for index, tank in enumerate(tanks, 1)}
    old = [[number[name] for name in region.tanks if name in number] for region in previous.regions]
    kept = [stops for stops in old if stops and problem.fits(stops)]
    seed = situation.network.settings.seed
    partition = improve(problem, kept, effort=0, seed=seed)
    if search:
        redrawn = improve(problem, partition.tours, effort=_EFFORT, seed=seed)
        if not kept or redrawn.cost < partition.cost * (1 - _WORTH_REDRAWING):
            partition = redrawn
    for region in partition.regions:
        names = tuple(tanks[stop - 1].id for stop in region.stops)
        yield Region(
            name=min(names),
            tanks=names,
            interval_days=round(region.interval, 3),
            load=float(f"{region.load:.6g}"),
            hours=round(problem.tour_duration(region.stops), 3),
            limited_by=region.limited_by,
        )


def _with_trucks(situation: Situation, regions: Sequence[Region]) -> tuple[Region, ...]:
    """The busiest region first, each goes to the truck with the least work so far among those large enough."""

    def work(region: Region) -> float:
        return max(region.hours, 0.01) / max(region.interval_days, 0.01)

    worked = {truck.id: 0.0 for truck in situation.vehicles}
    given = []
    for region in sorted(regions, key=work, reverse=True):
        tank = situation.network.tanks[region.name]
        trucks = [truck for truck in situation.vehicles if may_serve(truck, tank)]
        truck = min(trucks, key=lambda truck: (truck.capacity < 0.999 * region.load, worked[truck.id]))
        worked[truck.id] += work(region)
        given.append(replace(region, vehicle=truck.id))
    shared = (replace(region, share=float(f"{work(region) / worked[region.vehicle]:.4g}")) for region in given)
    return tuple(sorted(shared, key=lambda region: region.name))
