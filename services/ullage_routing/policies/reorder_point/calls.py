"""Which tanks must be served, which may be, and what each is worth."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from msgspec import Meta

from ullage.base.clock import DAY, HOUR, MINUTE
from ullage.network.hours import Window
from ullage.network.model import Order, Tank, Vehicle
from ullage.rules.load_plan import full_load
from ullage.rules.quantities import room, usual_drop
from ullage.rules.work import largest_drop, may_serve, work_seconds
from ullage_routing.situation import Assignment, Situation

_MOST_CALLS = 1500
_SAME_PLACE_ROOM = 0.5
"""Of its usual drop: with so much room, a tank may be filled when the truck stops for another at its place."""

BufferMinutes = Annotated[float, Meta(ge=0, le=240)]
Iterations = Annotated[int, Meta(ge=1, le=1_000_000)]


@dataclass(frozen=True)
class Rule:
    """How one day is planned. The fields that are also options of `reorder-point` are described there."""

    refill_level: Callable[[Tank], float]
    wait_share: float
    """A tank must stay over its refill level for this share of the next chance to deliver."""
    part_drops: bool
    risk_scale: float
    top_up_room: float
    top_up_value: float
    buffer_minutes: float
    iterations: int


@dataclass(frozen=True)
class Call:
    tank: Tank
    quantity: float
    least: float
    """The smallest drop that is still worth making."""
    unit_value: float
    """The later cost that each unit delivered now saves."""
    prize_per_unit: float
    """What the solver is offered for it: the part of that which is credited to a top-up, and the pumping."""
    urgency: float
    """0 for a top-up; from 1 for a tank that is due to 5 for one that will surely run dry."""
    open: list[Window]
    dry_at: float
    """When it may run dry, at the service level."""
    order: Order | None

    @property
    def due(self) -> bool:
        return self.urgency > 0


def cost_per_second(truck: Vehicle, speed_kmh: float) -> float:
    return (truck.cost_per_hour + truck.cost_per_km * speed_kmh) / HOUR


def _open(situation: Situation, tank: Tank, order: Order | None, start: float, end: float) -> list[Window]:
    if order and order.earliest:
        start = max(start, order.earliest.timestamp())
    spans = situation.hours(tank).windows(start, max(start, end))
    return [(max(opens, start), min(closes, end)) for opens, closes in spans if min(closes, end) > max(opens, start)]


def _time_for(situation: Situation, tank: Tank, truck: Vehicle, spans: Sequence[Window], start: float) -> float:
    """The most that can be pumped in one of the tank's openings, by a truck that loads and goes straight there."""
    if situation.hours(tank).always_open:
        return math.inf
    network = situation.network
    there = start + work_seconds(network.depot, truck, 0.0) + network.travel.leg(network.base(truck), tank).seconds
    return max(largest_drop(tank, truck, closes - max(opens, there) - MINUTE) for opens, closes in spans)


def calls_for(situation: Situation, shifts: Sequence[Assignment], rule: Rule) -> list[Call]:
    """A tank is due if by its next chance it will be at its refill point, or may be dry at the service level."""
    outlook, allowed_risk = (
        situation.outlook,
        min(0.5, rule.risk_scale * (1 - situation.network.settings.service_level)),
    )
    start, end = min(shift.start for shift in shifts), max(shift.end for shift in shifts)
    trucks = sorted({shift.vehicle for shift in shifts}, key=lambda truck: (-truck.capacity, truck.id))
    slowest = min(trucks, key=lambda truck: truck.pump_per_second)
    times = np.full((len(outlook.tanks), 3), start + min(end - start, DAY / 2) / 2)
    for tank in situation.tanks:
        opens, closes = situation.next_chance(tank)
        times[outlook.row[tank.id], 1:] = opens + rule.wait_share * (closes - opens), closes
    mean, risks = outlook.level(times)[0], outlook.chance_reached(situation.dry_levels, times[:, 2])
    dry_at = situation.now + DAY * outlook.days_until(situation.dry_levels, situation.now, allowed_risk)
    calls: list[Call] = []
    if_stopping: list[Call] = []
    for tank in situation.tanks:
        truck = next((truck for truck in trucks if may_serve(truck, tank)), None)
        row, order = outlook.row[tank.id], situation.network.orders.next_order(tank.id, end)
        spans = _open(situation, tank, order, start, end) if truck else []
        if truck is None or not spans:
            continue
        known = bool(outlook.known[row])
        refill_level = rule.refill_level(tank)
        risk = float(risks[row]) if known else 0.0
        reaches = mean[row, 1] <= refill_level
        urgency = 3.0 if order and situation.is_pressing(tank, order) else 0.0
        if not tank.call_in and (reaches or risk >= allowed_risk):
            urgency = max(urgency, 1 + 3 * risk + float(np.clip(1 - mean[row, 1] / tank.capacity, 0, 1)))
        quantity = min(
            room(tank, mean[row, 0], order),
            full_load(situation.network, truck, tank.product),
            _time_for(situation, tank, slowest, spans, start),
        )
        usual = usual_drop(tank, truck.capacity, refill_level)
        worthwhile = urgency or order or quantity >= rule.top_up_room * usual
        if (worthwhile or (tank.place and quantity >= _SAME_PLACE_ROOM * usual)) and quantity >= max(
            tank.min_drop, min(tank.full, situation.largest_drop(tank)) / 20 * (not order), 1e-6
        ):
            least = quantity if order or tank.always_fill else max(tank.min_drop, min(quantity, usual / 3))
            value = situation.unit_value(tank, refill_level)
            prize = rule.top_up_value * value + truck.cost_per_hour / HOUR / truck.pump_per_second
            call = Call(tank, quantity, least, value, prize, urgency, spans, float(dry_at[row]), order)
            (calls if worthwhile else if_stopping).append(call)
    places = {call.tank.place for call in calls if call.due}
    calls += [call for call in if_stopping if call.tank.place in places]
    calls.sort(key=lambda call: (-call.urgency, call.order is None, -call.quantity / call.tank.full))
    stops_that_fit = sum(shift.end - shift.start for shift in shifts) / (15 * MINUTE)
    return calls[: min(_MOST_CALLS, int(3 * stops_that_fit) + 10)]
