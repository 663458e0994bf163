"""Fits driving and stop times to what the fleet did. A fit is used only if it does better on what it has not seen."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from msgspec import Struct

from ullage import events as ev
from ullage.base.clock import MINUTE
from ullage.network.measured import Floats
from ullage.network.model import Network
from ullage.network.places import place_of
from ullage.roads.corrections import Pin, Times
from ullage.roads.observations import ObservedDrive, ObservedStop, observe

_Seen = TypeVar("_Seen", ObservedDrive, ObservedStop)
FEWEST = 20
_HELD_OUT = 0.3
_WORTHWHILE = 0.95
"""The error on the held-out part must fall to this share."""
_DETOUR = 2.0
"""A drive this many times slower or quicker than is usual was an errand or a false fix."""
_HUBER = 2.0
_FLEET_DOUBT, _TRUCK_DOUBT = 1.0, 0.2
"""The standard deviations, before any data, of a factor on the planned times."""
_LEAST_NOISE_SECONDS = 20.0


class Errors(Struct, frozen=True, kw_only=True):
    """Of the latest 30 %, as now planned and as fitted to the rest. The figures are None where there are too few."""

    seen: int
    minutes_before: float | None = None
    minutes_after: float | None = None
    """The mean absolute error."""
    percent_before: float | None = None
    percent_after: float | None = None
    """How much longer they took in all than planned."""
    better: bool = False


class Lesson(Struct, frozen=True, kw_only=True):
    fixes: int
    tickets: int
    unmatched_tickets: int
    driving: Errors
    stops: Errors
    times: Times
    pins: dict[str, Pin]


def _tested(
    seen: Sequence[_Seen], planned: Callable[[_Seen], float], fit: Callable[[Sequence[_Seen]], Callable[[_Seen], float]]
) -> Errors:
    if len(seen) < FEWEST:
        return Errors(seen=len(seen))
    cut = round(len(seen) * (1 - _HELD_OUT))
    actual = np.array([one.seconds for one in seen[cut:]])
    before, after = (np.array([time(one) for one in seen[cut:]]) for time in (planned, fit(seen[:cut])))
    minutes = [float(np.abs(actual - times).mean()) / MINUTE for times in (before, after)]
    percent = [round(100 * (float(actual.sum() / max(times.sum(), 1.0)) - 1), 1) for times in (before, after)]
    return Errors(
        seen=len(seen),
        minutes_before=round(minutes[0], 2),
        minutes_after=round(minutes[1], 2),
        percent_before=percent[0],
        percent_after=percent[1],
        better=minutes[1] < _WORTHWHILE * minutes[0],
    )


def _pace(drives: Sequence[ObservedDrive]) -> float:
    planned, actual = np.array([(drive.planned, drive.seconds) for drive in drives]).T
    ratios = np.log(actual / planned)
    usual = np.abs(ratios - np.quantile(ratios, 0.5, method="lower")) <= np.log(_DETOUR)
    return float(actual[usual].sum() / planned[usual].sum())


def _paced(drives: Sequence[ObservedDrive]) -> Callable[[ObservedDrive], float]:
    pace = _pace(drives)
    return lambda drive: pace * drive.planned


class _StopFit(NamedTuple):
    """seconds = setup × planned set-up + extra[place] + pumping[truck] × planned pumping"""

    setup: float
    extra: dict[str, float]
    pumping: dict[str, float]
    fleet_pumping: float

    def setup_seconds(self, place: str, planned: float) -> float:
        return max(0.0, self.setup * planned + self.extra.get(place, 0.0))

    def seconds(self, stop: ObservedStop) -> float:
        return (
            self.setup_seconds(stop.place, stop.setup)
            + self.pumping.get(stop.vehicle, self.fleet_pumping) * stop.pumping
        )


def _place_effects(stops: Sequence[ObservedStop], residuals: Floats, limit: float) -> dict[str, float]:
    """Each place's mean residual, shrunk by how much places differ against how much visits to one place do.

    A visit counts as at most `limit` from what is usual there, which takes three visits to tell.
    """
    by_place: dict[str, list[float]] = defaultdict(list)
    for stop, residual in zip(stops, residuals.tolist(), strict=True):
        by_place[stop.place].append(residual)
    if (repeats := len(stops) - len(by_place)) < FEWEST // 2:
        return {}
    for place, own in by_place.items():
        usual = float(np.median(own)) if len(own) >= 3 else 0.0
        by_place[place] = np.clip(own, usual - limit, usual + limit).tolist()
    within = sum(len(own) * float(np.var(own)) for own in by_place.values()) / repeats
    between = float(np.var(np.concatenate(list(by_place.values())))) - within
    return {place: sum(own) / (len(own) + within / between) for place, own in by_place.items()} if between > 0 else {}


def _fit_stops(stops: Sequence[ObservedStop]) -> _StopFit:
    """Ridge regression towards the planned times, with Huber's weights so that a lunch break counts for little."""
    trucks = sorted({stop.vehicle for stop in stops})
    design = np.array([[s.setup, s.pumping, *(s.pumping * (s.vehicle == truck) for truck in trucks)] for s in stops])
    excess = np.array([stop.seconds - stop.setup - stop.pumping for stop in stops])
    prior = np.diag(np.array([_FLEET_DOUBT] * 2 + [_TRUCK_DOUBT] * len(trucks)) ** -2)
    weights, noise = np.ones(len(stops)), 5 * MINUTE
    for _ in range(10):
        weighted = design.T * weights
        factors = np.linalg.solve(weighted @ design + noise**2 * prior, weighted @ excess)
        residuals = excess - design @ factors
        noise = max(1.48 * float(np.median(np.abs(residuals))), _LEAST_NOISE_SECONDS)
        weights = _HUBER * noise / np.maximum(np.abs(residuals), _HUBER * noise)
    fleet = 1 + float(factors[1])
    pumping = {truck: max(0.1, fleet + float(own)) for truck, own in zip(trucks, factors[2:], strict=True)}
    extra = _place_effects(stops, residuals, 2 * _HUBER * noise)
    return _StopFit(max(0.0, 1 + float(factors[0])), extra, pumping, max(0.1, fleet))


def _stop_times(network: Network, fit: _StopFit) -> tuple[dict[str, float], dict[str, float]]:
    """Places that were not visited follow the fleet's factor. Trucks that were not seen keep their pumps."""
    planned = {place_of(tank): tank.stop_minutes for tank in network.tanks.values()}
    minutes = {
        name: round(min(fit.setup_seconds(name, old * MINUTE) / MINUTE, 1440), 1) for name, old in planned.items()
    }
    pumps = {name: network.vehicles[name].pump_per_second * MINUTE / factor for name, factor in fit.pumping.items()}
    changed = {name: new for name, new in minutes.items() if abs(new - planned[name]) >= 0.5}
    return changed, {name: float(f"{rate:.4g}") for name, rate in pumps.items()}


def learn(network: Network, events: Iterable[ev.Event]) -> Lesson:
    seen = observe(network, events)
    driving = _tested(seen.drives, lambda drive: drive.planned, _paced)
    stops = _tested(seen.stops, lambda stop: stop.setup + stop.pumping, lambda own: _fit_stops(own).seconds)
    factor = (
        round(min(max(network.settings.driving_factor * _pace(seen.drives), 0.3), 5), 3) if driving.better else None
    )
    minutes, pumps = _stop_times(network, _fit_stops(seen.stops)) if stops.better else ({}, {})
    addresses = {place_of(tank): tank.address for tank in network.tanks.values()}
    return Lesson(
        fixes=seen.fixes,
        tickets=seen.tickets,
        unmatched_tickets=seen.unmatched,
        driving=driving,
        stops=stops,
        times=Times(driving_factor=factor, stop_minutes=minutes, pump_per_minute=pumps),
        pins={name: Pin(addresses[name], *point, "delivery") for name, point in seen.pins.items()},
    )
