"""What one plan hands to the next: its shifts over the whole horizon, and the level of costs that it found."""

import msgspec

from ullage.base.clock import DAY
from ullage_routing.planner.problem import Shift, Solution, Stop
from ullage_routing.policies.look_ahead.model import Model

_VERSION = 1
_MOST_BYTES = 300_000
_LEARNING = 0.25
"""How far a day's plans move the level of costs."""
_LEAST_EFFORT = 0.15


class _Trip(msgspec.Struct, array_like=True):
    start: int
    sites: list[str]


class _Shift(msgspec.Struct, array_like=True):
    driver: str
    vehicle: str
    trips: list[_Trip]


class Recall(msgspec.Struct):
    version: int = _VERSION
    cost_level: float = 1.0
    """What deliveries have cost in plans, over what the cost model says."""
    shifts: list[_Shift] = []
    made: float = 0.0
    hours_per_unit: float = 0.0
    """What delivering has taken in plans; 0 until one has delivered."""


def recall(memory: str) -> Recall:
    """What cannot be read only costs a cold start."""
    try:
        found = msgspec.json.decode(memory, type=Recall)
    except msgspec.DecodeError:
        return Recall()
    return found if found.version == _VERSION else Recall()


def search_effort_share(last: Recall, model: Model) -> float:
    """The share of a day's search that this plan needs: the days since the last, from `_LEAST_EFFORT` to 1."""
    return min(1.0, max(_LEAST_EFFORT, (model.horizon.start - last.made) / DAY))


def trips_of(shift: Shift, model: Model) -> list[list[Stop]]:
    """A shift, cut where it comes back to load at its base. One with a layover or legal breaks stays whole."""
    stops = list(shift.stops)
    if shift.layover_on_return or any(stop.layover_before for stop in stops) or model.fleet.crew[shift.driver].rules:
        return [stops]
    trips: list[list[Stop]] = [[]]
    for index, stop in enumerate(stops):
        at_base = stop.loads and model.problem.sources[stop.site].point == model.base_point(shift.truck)
        if at_base and not all(one.loads for one in trips[-1]) and not all(one.loads for one in stops[index:]):
            trips.append([])
        trips[-1].append(stop)
    return trips


def site_name(stop: Stop, model: Model) -> str:
    return model.sources[stop.site].id if stop.loads else model.demands[stop.site].tank.id


def warm_start(last: Recall, model: Model) -> list[Shift]:
    """The last plan's trips that have yet to leave."""
    stops = {site.id: Stop(index, loads=True) for index, site in enumerate(model.sources)}
    stops |= {demand.tank.id: Stop(index) for index, demand in enumerate(model.demands)}
    drivers = {driver.id: index for index, driver in enumerate(model.fleet.crew)}
    shifts = []
    for shift in last.shifts:
        trips = [trip for trip in shift.trips if trip.start >= model.horizon.start]
        if not trips or shift.driver not in drivers:
            continue
        start = model.horizon.minutes(trips[0].start)
        for truck, vehicle in enumerate(model.fleet.vehicles):
            if vehicle.id == shift.vehicle and model.fleet.trucks[truck].free[1] > start:
                own = [stops[name] for trip in trips for name in trip.sites if name in stops]
                shifts.append(Shift(drivers[shift.driver], truck, start, own))
                break
    return shifts


def _learned(last: Recall, model: Model, solution: Solution) -> tuple[float, float]:
    """The level of costs and the hours that a unit takes, moved towards what this plan found."""
    drops = [stop for shift in solution.shifts for stop in shift.stops if not stop.loads]
    usual = sum(model.unit_costs[stop.site] * stop.quantity for stop in drops)
    if usual <= 0:
        return last.cost_level, last.hours_per_unit
    weight = _LEARNING * search_effort_share(last, model)
    level = last.cost_level + weight * (min(2.0, max(0.5, solution.cost / usual)) - last.cost_level)
    found = sum(shift.end - shift.start for shift in solution.shifts) / 60 / solution.delivered
    hours = last.hours_per_unit + weight * (found - last.hours_per_unit) if last.hours_per_unit else found
    if model.backlog.hours:
        # A plan that works ahead is dearer than usual, and learning that would feed the backlog which caused it.
        level, hours = min(level, last.cost_level), min(hours, last.hours_per_unit)
    return round(float(level), 4), float(f"{hours:.4g}")


def remember(last: Recall, model: Model, solution: Solution) -> str:
    shifts, size = [], 0
    for shift in solution.shifts:
        trips = [
            _Trip(
                round(model.horizon.time(trip[0].arrival if index else shift.start)),
                [site_name(stop, model) for stop in trip],
            )
            for index, trip in enumerate(trips_of(shift, model))
        ]
        kept = _Shift(model.fleet.crew[shift.driver].id, model.fleet.vehicles[shift.truck].id, trips)
        size += len(msgspec.json.encode(kept))
        if size > _MOST_BYTES:
            break
        shifts.append(kept)
    cost_level, hours_per_unit = _learned(last, model, solution)
    return msgspec.json.encode(Recall(_VERSION, cost_level, shifts, model.horizon.start, hours_per_unit)).decode()
