"""The heavy-traffic policy's rule: the load is placed so that the stops reach their refill points together."""

import numpy as np

from ullage.base.clock import DAY
from ullage.models.heavy_traffic import drops_within
from ullage.pumping.sharing.advice import Advice
from ullage.pumping.trip import Trip

_USUAL_CYCLE_DAYS = 7.0
_IDLE_SHARE = 1e-3
"""Of a tank: the usual drop of one that uses nothing."""


def cycle_placement(trip: Trip) -> Advice:
    """The `heavy-traffic` policy's rule for sharing a load.

    The tour's one term is `cycle_days`, the time between the region's tours.
    """
    if len(trip.drops) == 1:
        return Advice(trip.load, "It is the last stop for this load.")
    start = trip.drops[0].arrival
    end = start + DAY * max(trip.tour.allocation_terms.get("cycle_days", _USUAL_CYCLE_DAYS), 1.0)
    used = trip.outlook.usage(start, end)[0][[trip.outlook.row[drop.tank.id] for drop in trip.drops]]
    room = np.array([drop.room for drop in trip.drops])
    drops = drops_within(
        trip.load,
        np.minimum([max(drop.need, drop.owed) for drop in trip.drops], room),
        room,
        levels=np.array([max(drop.level.mean, 0.0) - drop.tank.refill_level for drop in trip.drops]),
        usual_drops=np.fmax(used, [_IDLE_SHARE * drop.tank.full for drop in trip.drops]),
    )
    limit = trip.load - float(drops[1:].sum())
    if room.sum() <= trip.load:
        return Advice(limit, "The load should cover the later stops too.")
    return Advice(limit, "That shares the load so that the stops reach their refill points together.")
