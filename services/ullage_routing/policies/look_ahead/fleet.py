"""The depot's trucks and drivers as the search sees them, around the tours that are fixed."""

import math
from typing import NamedTuple

from ullage.base.clock import DAY, HOUR, MINUTE
from ullage.network.model import Driver, Vehicle
from ullage.rules.work import NIGHT_HOURS, hourly_cost, may_drive
from ullage_routing.planner import problem as planner
from ullage_routing.policies.look_ahead.horizon import Horizon
from ullage_routing.situation import Duty, Situation, useful

_MARGIN_MINUTES = 0.1
"""Tours are timed to the second, and the search's roads are rounded."""


class Fleet(NamedTuple):
    vehicles: list[Vehicle]
    """A truck is listed once for each stretch in which it is free."""
    trucks: list[planner.Truck]
    crew: list[Driver]
    drivers: list[planner.Driver]


def _free(situation: Situation, vehicle: Vehicle) -> list[tuple[float, float]]:
    """A tour ahead of a fixed one that does not load first would take the product that it counts on."""
    waiting = [
        tour.span[0]
        for tour in situation.fixed
        if tour.open and tour.vehicle == vehicle.id and not any(v.kind == "load" and v.open for v in tour.visits[:1])
    ]
    spans = useful([(situation.now, math.inf)], situation.busy(vehicle))
    return [(start, end) for start, end in spans if end > max(waiting, default=-math.inf)]


def _driver(driver: Driver, duties: list[Duty], vehicles: list[Vehicle], horizon: Horizon) -> planner.Driver:
    limit = math.inf if driver.max_driving_hours is None else driver.max_driving_hours * HOUR
    rest = (driver.rest_hours or (NIGHT_HOURS if limit < math.inf else 0.0)) * HOUR
    spans = []
    for _, start, end, driving in duties:
        if driving < limit and end - start > DAY + rest:
            # In a duty of days, hours already driven bind only until the driver has rested.
            spans += [(start, start + rest, driving), (start + rest, end, limit)]
        else:
            spans.append((start, end, driving))
    return planner.Driver(
        duties=[
            planner.Duty(
                horizon.minutes(start), horizon.minutes(end) - _MARGIN_MINUTES, driving / MINUTE - _MARGIN_MINUTES
            )
            for start, end, driving in spans
            if driving > MINUTE
        ],
        cost_per_minute={
            index: hourly_cost(truck, driver) / 60 for index, truck in enumerate(vehicles) if may_drive(driver, truck)
        },
        rest_minutes=rest / MINUTE,
        layover_minutes=driver.layover_hours * 60 or math.inf,
        layover_cost=driver.layover_cost,
    )


def fleet_of(situation: Situation, horizon: Horizon) -> Fleet:
    free = [(vehicle, span) for vehicle in situation.vehicles for span in _free(situation, vehicle)]
    vehicles = [vehicle for vehicle, _ in free]
    trucks = [
        planner.Truck(
            capacity=vehicle.capacity,
            load=situation.load_at(vehicle, start),
            cost_per_km=vehicle.cost_per_km,
            pump_minutes_per_unit=1 / vehicle.pump_per_second / MINUTE,
            free=(horizon.minutes(start), horizon.minutes(end) - _MARGIN_MINUTES),
        )
        for vehicle, (start, end) in free
    ]
    crew, duties = situation.network.crew(), situation.duties(horizon.end)
    drivers = [_driver(one, [duty for duty in duties if duty.driver.id == one.id], vehicles, horizon) for one in crew]
    return Fleet(vehicles, trucks, crew, drivers)
