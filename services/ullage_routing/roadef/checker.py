"""Judges a solution by the challenge's rules, under their own codes. It shares nothing with the search."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ullage_routing.roadef.instance import Instance, Window
from ullage_routing.roadef.solution import Operation, RoadefShift

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class RoadefVerdict:
    violations: list[str]
    cost: float
    delivered: float

    @property
    def ratio(self) -> float:
        """Cost per unit delivered: the challenge's logistic ratio."""
        return self.cost / self.delivered if self.delivered > 0 else math.inf


class _Driven(NamedTuple):
    number: int
    shift: RoadefShift
    end: float
    cost: float
    violations: list[str]


def _within(windows: Sequence[Window], start: float, end: float) -> bool:
    return any(opens <= start and end <= closes for opens, closes in windows)


def _unknown(instance: Instance, shift: RoadefShift) -> Iterator[str]:
    if shift.driver not in instance.drivers:
        yield f"there is no driver {shift.driver}"
    if shift.trailer not in instance.trailers:
        yield f"there is no trailer {shift.trailer}"
    if not shift.operations:
        yield "it has no operation"
    for point, arrival, _ in shift.operations:
        if point not in instance.customers and point not in instance.sources:
            yield f"point {point} is neither a source nor a customer"
        elif point in instance.customers and arrival >= instance.horizon * instance.unit:
            yield f"customer {point} is reached after the horizon"


def _operation(instance: Instance, trailer: int, operation: Operation) -> Iterator[str]:
    point, arrival, quantity = operation
    customer = instance.customers.get(point)
    if trailer not in (customer or instance.sources[point]).trailers:
        yield f"SHI05 trailer {trailer} may not enter point {point}"
    if (quantity if customer else -quantity) < -_TOLERANCE:
        yield f"SHI11 the quantity at point {point} has the wrong sign"
    if customer is None:
        return
    if not _within(customer.windows, arrival, arrival + customer.setup):
        yield f"SHI04 customer {point} is not open at {arrival}"
    if customer.call_in:
        if not any(order.earliest <= arrival <= order.latest for order in customer.orders):
            yield f"QS03 customer {point} has no order open at {arrival}"
    elif not customer.min_drop - _TOLERANCE <= quantity <= customer.capacity + _TOLERANCE:
        yield f"SHI16 {quantity:g} is too little or too much for one drop at customer {point}"


def _drive(instance: Instance, number: int, shift: RoadefShift) -> _Driven:
    driver = instance.drivers[shift.driver]
    wrong: list[str] = []
    here, departure = 0, float(shift.start)
    distance = driving = 0.0
    layovers = 0
    for operation in shift.operations:
        travel = instance.minutes[here, operation.point]
        distance += instance.distance[here, operation.point]
        if operation.arrival < departure + travel:
            wrong.append(f"SHI02 point {operation.point} cannot be reached by {operation.arrival}")
        if operation.arrival - departure >= travel + driver.layover:
            layovers += 1
            driving = travel - min(driver.max_driving - driving, travel)
        else:
            driving += travel
            if driving > driver.max_driving:
                wrong.append(f"DR03 too much driving before point {operation.point}")
        wrong += _operation(instance, shift.trailer, operation)
        here = operation.point
        departure = operation.arrival + (instance.customers.get(here) or instance.sources[here]).setup
    travel = instance.minutes[here, 0]
    distance += instance.distance[here, 0]
    end = departure + travel
    if driving + travel > driver.max_driving:
        if layovers or math.isinf(driver.layover):
            wrong.append("DR03 too much driving before the return")
        else:
            layovers, end = 1, end + driver.layover
    visited = [instance.customers[point] for point, _, _ in shift.operations if point in instance.customers]
    if layovers and not any(customer.allows_layover for customer in visited):
        wrong.append("LAY02 a layover with no layover customer")
    if layovers > 1:
        wrong.append("LAY03 more than one layover")
    if not _within(driver.windows, shift.start, end):
        wrong.append(f"DR08 {shift.start} to {end:g} is outside the windows of driver {shift.driver}")
    if shift.trailer not in driver.trailers:
        wrong.append(f"TL03 driver {shift.driver} may not take trailer {shift.trailer}")
    paid = end - shift.start - (layovers * driver.layover if layovers else 0)
    cost = distance * instance.trailers[shift.trailer].distance_cost + paid * driver.time_cost
    return _Driven(number, shift, end, float(cost + layovers * driver.layover_cost), wrong)


def _drivers(instance: Instance, driven: Sequence[_Driven]) -> Iterator[str]:
    for index, driver in instance.drivers.items():
        for before, after in pairwise(one for one in driven if one.shift.driver == index):
            if after.shift.start < before.end + driver.rest:
                yield f"shift {after.number}: DR01 driver {index} has not rested since shift {before.number}"


def _trailers(instance: Instance, driven: Sequence[_Driven]) -> Iterator[str]:
    for index, trailer in instance.trailers.items():
        content, free = trailer.initial, 0.0
        for one in (one for one in driven if one.shift.trailer == index):
            if one.shift.start < free:
                yield f"shift {one.number}: TL01 trailer {index} is not back until {free:g}"
            free = one.end
            for point, _, quantity in one.shift.operations:
                content -= quantity
                if not -_TOLERANCE <= content <= trailer.capacity + _TOLERANCE:
                    yield f"shift {one.number}: SHI06 trailer {index} holds {content:g} after point {point}"


def _customers(instance: Instance, driven: Sequence[_Driven]) -> Iterator[str]:
    drops: dict[int, list[Operation]] = {}
    for one in driven:
        for operation in one.shift.operations:
            drops.setdefault(operation.point, []).append(operation)
    for index, customer in instance.customers.items():
        own = drops.get(index, [])
        for order in customer.orders:
            got = sum(drop.quantity for drop in own if order.earliest <= drop.arrival <= order.latest)
            exempt = order.latest > instance.horizon * instance.unit
            if not exempt and not order.least - _TOLERANCE <= got <= order.most + _TOLERANCE:
                yield f"customer {index}: QS01 {got:g} delivered for an order of {order.most:g}"
        if customer.call_in:
            continue
        change = -customer.forecast
        for drop in own:
            change[drop.arrival // instance.unit] += drop.quantity
        level = customer.initial + np.cumsum(change)
        if (over := level > customer.capacity + _TOLERANCE).any():
            yield f"customer {index}: DYN01 the tank overflows at step {over.argmax()}"
        if (under := level < max(customer.safety, 0.0) - _TOLERANCE).any():
            yield f"customer {index}: QS02 the tank is under its safety level at step {under.argmax()}"


def check(instance: Instance, shifts: Sequence[RoadefShift]) -> RoadefVerdict:
    violations: list[str] = []
    driven = []
    for number, shift in enumerate(shifts):
        wrong = list(_unknown(instance, shift))
        if not wrong:
            driven.append(_drive(instance, number, shift))
            wrong = driven[-1].violations
        violations += [f"shift {number}: {cause}" for cause in wrong]
    driven.sort(key=lambda one: one.shift.start)
    for rule in (_drivers, _trailers, _customers):
        violations += rule(instance, driven)
    counted = [one for one in driven if one.shift.start < instance.horizon * instance.unit]
    operations = [operation for one in counted for operation in one.shift.operations]
    delivered = sum(quantity for point, _, quantity in operations if point in instance.customers)
    return RoadefVerdict(violations, sum(one.cost for one in counted), delivered)
