"""The depot's trucks and drivers as the search sees them, around the tours that are fixed."""

import math
from datetime import time
from typing import NamedTuple

from ullage.base.clock import DAY, HOUR, MINUTE, daily_times
from ullage.network.model import Depot, Driver, Source, Vehicle
from ullage.rules.load_plan import full_load, weight_kg
from ullage.rules.work import NIGHT_HOURS, hourly_cost, may_drive
from ullage.rules.working_day import earlier_that_day
from ullage_routing.duties import Duty, rest_seconds, useful
from ullage_routing.planner import problem as planner
from ullage_routing.policies.look_ahead.horizon import Horizon
from ullage_routing.situation import Situation

_MARGIN_MINUTES = 0.1
"""Tours are timed to the second, and the search's roads are rounded."""


class Fleet(NamedTuple):
    vehicles: list[Vehicle]
    """A truck is listed once for each stretch in which it is free."""
    trucks: list[planner.Truck]
    crew: list[Driver]
    drivers: list[planner.Driver]
    yards: list[Depot | Source]
    """The bases other than the depot. They are the first of the problem's sources, and no truck loads at them."""
    products: list[str]
    """Those that go into compartments."""

    def product_number(self, product: str | None) -> int:
        """All others share the number after the last."""
        return self.products.index(product) if product in self.products else len(self.products)


def next_midnight(situation: Situation, after: float) -> float:
    return next(daily_times([time()], situation.network.zone, after))


def _free(situation: Situation, vehicle: Vehicle) -> list[tuple[float, float]]:
    """A tour ahead of a fixed one that does not load first would take the product that it counts on."""
    waiting = [
        tour.span[0]
        for tour in situation.fixed
        if tour.open and tour.vehicle == vehicle.id and not any(v.kind == "load" and v.open for v in tour.visits[:1])
    ]
    spans = useful([(situation.now, math.inf)], situation.busy(vehicle))
    return [(start, end) for start, end in spans if end > max(waiting, default=-math.inf)]


def _duty(duty: Duty, horizon: Horizon) -> planner.Duty:
    law, minutes = duty.law, horizon.minutes
    return planner.Duty(
        start=minutes(duty.start),
        end=minutes(duty.end) - _MARGIN_MINUTES,
        driving_minutes=duty.driving_seconds / MINUTE - _MARGIN_MINUTES,
        overtime_from=minutes(duty.day.closes) if duty.end > duty.day.closes else math.inf,
        usual_minutes=duty.usual_seconds / MINUTE,
        longest_minutes=duty.longest_seconds / MINUTE - _MARGIN_MINUTES,
        lunch=(minutes(duty.day.pause[0]), minutes(duty.day.pause[1])),
        breaks=law
        and planner.BreakRule(
            law.break_seconds / MINUTE, law.driving_per_break / MINUTE, law.work_per_break / MINUTE, law.stop_is_break
        ),
    )


def _driver(driver: Driver, duties: list[Duty], vehicles: list[Vehicle], horizon: Horizon) -> planner.Driver:
    limit = math.inf if driver.max_driving_hours is None else driver.max_driving_hours * HOUR
    rest = max(rest_seconds(driver), (driver.rest_hours or (NIGHT_HOURS if limit < math.inf else 0.0)) * HOUR)
    spans = []
    for duty in duties:
        if duty.driving_seconds < limit and duty.end - duty.start > DAY + rest and not duty.law:
            # In a duty of days, hours already driven bind only until the driver has rested.
            rested = duty.start + rest
            spans += [duty._replace(end=rested), duty._replace(start=rested, driving_seconds=limit)]
        else:
            spans.append(duty)
    return planner.Driver(
        duties=[_duty(duty, horizon) for duty in spans if duty.driving_seconds > MINUTE],
        cost_per_minute={
            index: hourly_cost(truck, driver) / 60 for index, truck in enumerate(vehicles) if may_drive(driver, truck)
        },
        rest_minutes=rest / MINUTE,
        layover_minutes=driver.layover_hours * 60 or math.inf,
        layover_cost=driver.layover_cost,
        overtime_factor=driver.overtime_factor,
        one_committed_shift=bool(driver.rules),
    )


def _truck(
    situation: Situation, fleet: Fleet, vehicle: Vehicle, free: tuple[float, float], horizon: Horizon
) -> planner.Truck:
    network, (start, end) = situation.network, free
    cargo, base = situation.cargo_at(vehicle, start), network.base(vehicle)
    held = {one.number: (one.quantity, fleet.product_number(one.product)) for one in cargo.held}
    compartments = [planner.Compartment(size, *held.get(n, (0.0, -1))) for n, size in enumerate(vehicle.sizes, 1)]
    out = earlier_that_day(network, (tour for tour in situation.fixed if tour.vehicle == vehicle.id), start)
    capacity = full_load(network, vehicle)
    return planner.Truck(
        capacity=capacity,
        load=0.0 if vehicle.loads_to_order else min(capacity, cargo.quantity),
        cost_per_km=vehicle.cost_per_km,
        pump_minutes_per_unit=1 / vehicle.pump_per_second / MINUTE,
        free=(horizon.minutes(start), horizon.minutes(end) - _MARGIN_MINUTES),
        base=fleet.yards.index(base) if base in fleet.yards else None,
        compartments=compartments if vehicle.loads_to_order else (),
        metered=vehicle.metered,
        payload=vehicle.payload_kg or math.inf,
        held_weight=weight_kg(network, cargo.held),
        day_cost=vehicle.cost_per_day,
        day_paid_until=horizon.minutes(next_midnight(situation, start)) if out else -math.inf,
        overtime_minutes=vehicle.max_overtime_hours * 60 - _MARGIN_MINUTES,
    )


def fleet_of(situation: Situation, horizon: Horizon) -> Fleet:
    network = situation.network
    free = [(vehicle, span) for vehicle in situation.vehicles for span in _free(situation, vehicle)]
    free = [(vehicle, span) for vehicle, span in free if span[0] < horizon.end]
    vehicles = [vehicle for vehicle, _ in free]
    crew, duties = network.crew(), situation.duties(horizon.end)
    drivers = [_driver(one, [duty for duty in duties if duty.driver.id == one.id], vehicles, horizon) for one in crew]
    yards = [base for base in dict.fromkeys(map(network.base, vehicles)) if base.id != network.id]
    mixed = [vehicle for vehicle in vehicles if vehicle.loads_to_order]
    products = sorted({t.product for t in network.tanks.values() if any(truck.carries(t.product) for truck in mixed)})
    fleet = Fleet(vehicles, [], crew, drivers, yards, products)
    return fleet._replace(trucks=[_truck(situation, fleet, vehicle, span, horizon) for vehicle, span in free])
