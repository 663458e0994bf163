"""How much a visit can bring a tank."""

import math

from ullage.network.model import Order, Tank

_SMALLEST_USUAL_DROP = 0.1
"""Of a full tank, for one whose refill point is at or near its fill limit."""
_SMALLEST_ORDER = 0.01
"""Of a full tank: an order gets a stop even where the estimate shows no room."""


def usual_drop(tank: Tank, truckload: float = math.inf, refill_level: float | None = None) -> float:
    """What one visit delivers when the tank is at the level at which it is refilled: by default its refill point."""
    room = tank.room(tank.refill_level if refill_level is None else refill_level)
    return min(truckload, max(room, tank.full * _SMALLEST_USUAL_DROP))


def room(tank: Tank, level: float | None, order: Order | None = None) -> float:
    """What the tank should take at this level, in as many loads as that needs.

    An unknown level (None or NaN) is taken to be the refill point, and what a dry tank went without is not room. An
    order's quantity stands in for the room, but gives way to the estimate of a tank that Ullage watches.
    """
    known = level is not None and not math.isnan(level)
    free = tank.room(level) if level is not None and known else usual_drop(tank)
    if order is None:
        return float(free)
    wanted = min(order.quantity, free if known and not tank.call_in else tank.full) if order.quantity else free
    return float(max(wanted, tank.min_drop, min(order.quantity or math.inf, tank.full * _SMALLEST_ORDER)))
