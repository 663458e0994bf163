"""Whatever the policy, an order gets all the loads that it needs, and its deadline is kept where it can be."""

import dataclasses
import math
from collections.abc import Callable, Sequence

from ullage.depot.orders import MOST_OF_AN_ORDER
from ullage.network.model import Order, Tank
from ullage.rules.quantities import room
from ullage.tours.model import Tour
from ullage_routing.dispatch import Dispatch
from ullage_routing.policy import Plan
from ullage_routing.situation import Situation

_MOST_MENDED = 30
"""Orders in one plan. A depot that misses more is overloaded, and tours of their own would only make that worse."""
_SECOND_SEARCH_SHARE = 0.5


def keeping_orders(situation: Situation, policy: Callable[[Situation], Plan]) -> Plan:
    """The policy's plan, with loads added in its spare time.

    Where that leaves an order late or a large one short, and tours of their own would do better, those tours go first
    and the policy plans again around them.
    """
    plan = _with_more_loads(situation, policy(situation))
    missed = _missed(situation, plan.tours)
    first = Dispatch(situation)
    for tank, order in missed[:_MOST_MENDED]:
        before = list(first.tours)
        _add_loads(situation, first, tank, order)
        if _miss(situation, first.tours, tank, order) >= _miss(situation, plan.tours, tank, order):
            first.tours = before
    if not first.tours:
        return plan
    seconds = situation.seconds and situation.seconds * _SECOND_SEARCH_SHARE
    around = dataclasses.replace(situation, fixed=[*situation.fixed, *first.tours], seconds=seconds)
    second = policy(around) if around.tanks and around.duties(around.until) else Plan(memory=plan.memory)
    second = _with_more_loads(situation, dataclasses.replace(second, tours=[*first.tours, *second.tours]))
    return min(plan, second, key=lambda one: sum(_miss(situation, one.tours, *pair) for pair in _pressing(situation)))


def shortfall(situation: Situation, tours: Sequence[Tour], tank: Tank, order: Order) -> float:
    """How much of an order is on no fixed tour and none of these; 0 where most of it is."""
    level = situation.outlook.of([tank.id]).level([situation.now])[0][0, 0]
    wanted = room(tank, level, order)
    drops = [v for tour in (*situation.fixed, *tours) if tour.open for v in tour.drops if v.open and v.site == tank.id]
    planned = sum(drop.quantity for drop in drops)
    # An order to fill is settled on scene, unless it takes more than the load.
    fills = drops and order.quantity is None and wanted <= situation.largest_drop(tank)
    return 0.0 if fills or planned >= MOST_OF_AN_ORDER * wanted else wanted - planned


def _pressing(situation: Situation) -> list[tuple[Tank, Order]]:
    """The orders that cannot wait for the next plan, the first deadline first."""
    found = [
        (tank, order)
        for tank in situation.tanks
        if (order := situation.network.orders.next_order(tank.id, situation.until))
        and situation.is_pressing(tank, order)
    ]
    return sorted(found, key=lambda pair: pair[1].latest.timestamp() if pair[1].latest else math.inf)


def _miss(situation: Situation, tours: Sequence[Tour], tank: Tank, order: Order) -> float:
    """0 for an order that is kept; else 1 if it is late, and its missing truckloads."""
    short = shortfall(situation, tours, tank, order)
    late = any(entry.order == order.id for tour in tours for entry in tour.late)
    return (late or (short > 0 and order.latest is not None)) + short / situation.largest_truck(tank).capacity


def _missed(situation: Situation, tours: Sequence[Tour]) -> list[tuple[Tank, Order]]:
    """An order of one load with no deadline is for the policy to weigh against tanks that may run dry."""
    return [
        (tank, order)
        for tank, order in _pressing(situation)
        if _miss(situation, tours, tank, order) > 0
        and (order.latest or shortfall(situation, [], tank, order) > situation.largest_truck(tank).capacity)
    ]


def _with_more_loads(situation: Situation, plan: Plan) -> Plan:
    dispatch = Dispatch(situation, plan.tours)
    short = [pair for pair in _pressing(situation) if shortfall(situation, plan.tours, *pair)]
    for tank, order in short[:_MOST_MENDED]:
        _add_loads(situation, dispatch, tank, order)
    return dataclasses.replace(plan, tours=dispatch.tours)


def _add_loads(situation: Situation, dispatch: Dispatch, tank: Tank, order: Order) -> None:
    """Tours to this tank alone, until its order is covered or none fits. Larger trucks are tried first."""
    while (short := shortfall(situation, dispatch.tours, tank, order)) > 0:
        for quantity in sorted({min(short, truck.capacity) for truck in situation.trucks_for(tank)}, reverse=True):
            drop = situation.drop(tank, max(quantity, tank.min_drop), order)
            able = [truck for truck in situation.trucks_for(tank) if truck.capacity >= quantity]
            if dispatch.add([drop], reason=f"For order {order.id} at {tank.id}.", vehicles=able, top_up=False):
                break
        else:
            return
