"""Which tanks share a tour's load, and how: spread over the region, or filled in turn."""

from collections.abc import Sequence

import numpy as np

from ullage.models import heavy_traffic as model
from ullage.tours.model import Visit
from ullage_routing.policies.heavy_traffic.fitting import Fit
from ullage_routing.policies.needs import Need, share_load

WHOLE = 0.95
"""Of a load: the room that a trip waits for. The paper's tanks always take a whole one."""
_WORTH_A_STOP = 0.1
"""Of a load."""


def stops_to_spread(fitted: Fit, waiting: Sequence[Need]) -> list[Need]:
    """`waiting` has the most pressing first. A tank whose share is not worth a stop is passed, if others take it."""
    stops, load = list(waiting), fitted.region.load
    for need in reversed(waiting[1:]):
        share = sum(drop.quantity for drop in spread(fitted, stops, load) if drop.site == need.tank.id)
        elsewhere = sum(other.room for other in stops) - need.room >= WHOLE * load
        if not need.urgent and (share < _WORTH_A_STOP * load or (elsewhere and len(stops) > 2)):
            stops.remove(need)
    return stops


def stops_to_fill(waiting: Sequence[Need], load: float) -> list[Need]:
    """The most pressing tanks, as few as have room for the load."""
    rooms = np.cumsum([need.room for need in waiting])
    return list(waiting[: int(np.searchsorted(rooms, WHOLE * load)) + 1])


def fill_in_turn(stops: Sequence[Need], capacity: float) -> list[Visit]:
    """The most pressing tank takes all that it can."""
    first = min(stops, key=lambda need: need.spare_days)
    others = [need for need in stops if need is not first]
    most = min(first.room, capacity, max(first.least, capacity - sum(need.least for need in others)))
    drops = {drop.site: drop for drop in (first.visit(most), *share_load(others, capacity - most))}
    return [drops[need.tank.id] for need in stops if need.tank.id in drops]


def spread(fitted: Fit, stops: Sequence[Need], capacity: float) -> list[Visit]:
    """The paper's placement: the stops then reach their refill points together."""
    usual = {tank.id: drop for tank, drop in zip(fitted.tanks, fitted.tour.cycle.drops, strict=True)}
    fitting = {visit.site for visit in share_load(stops, capacity)}
    stops = [need for need in stops if need.tank.id in fitting]
    rows = [(need.least, need.room, need.level - need.tank.refill_level, usual[need.tank.id]) for need in stops]
    least, room, levels, usual_drops = np.array(rows).reshape(-1, 4).T
    drops = model.drops_within(capacity, least, room, levels=levels, usual_drops=usual_drops)
    return [need.visit(float(drop)) for need, drop in zip(stops, drops, strict=True)]
