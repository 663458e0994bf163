"""The change-revert policy's rule: each stop is left as likely to run dry before its next round as the later ones."""

import numpy as np

from ullage.base.clock import DAY
from ullage.models.change_revert import drops_within
from ullage.pumping.sharing.advice import Advice
from ullage.pumping.trip import Trip

_USUAL_CYCLE_DAYS = 7.0


def equal_risk(trip: Trip) -> Advice:
    """Terms: `cycle_days`; `days_to_cover:<tank>` where that differs; `fill` of 0 to deliver only what was planned."""
    terms, here = trip.tour.allocation_terms, trip.drops[0]
    cycle = max(terms.get("cycle_days", _USUAL_CYCLE_DAYS), 1.0)
    fills = terms.get("fill", 1.0) > 0
    load = trip.load if fills else min(trip.load, sum(drop.visit.quantity for drop in trip.drops))
    if len(trip.drops) == 1:
        return Advice(
            load, "It is the last stop for this load." if fills else "That completes the region's base stock."
        )
    rows = [trip.outlook.row[drop.tank.id] for drop in trip.drops]
    used, spread = (np.nan_to_num(of[rows]) for of in trip.outlook.usage(here.arrival, here.arrival + cycle * DAY))
    level, level_sd = np.array([(drop.level.mean, drop.level.sd) for drop in trip.drops]).T
    room = np.array([drop.room for drop in trip.drops])
    lead = np.maximum.accumulate([(drop.arrival - here.arrival) / DAY for drop in trip.drops])
    drops = drops_within(
        load,
        np.minimum([max(drop.need, drop.owed) for drop in trip.drops], room),
        room,
        stock=(level - [drop.tank.unusable for drop in trip.drops]).clip(min=0) + lead * used / cycle,
        lead=lead,
        cover=np.array([max(terms.get(f"days_to_cover:{drop.tank.id}", cycle), 0.0) for drop in trip.drops]),
        mean=used / cycle,
        sd=np.hypot(spread, level_sd) / np.sqrt(cycle),
    )
    limit = load - float(drops[1:].sum())
    if room.sum() <= load:
        return Advice(limit, "The load should cover the later stops too.")
    return Advice(
        limit, f"That evens out the chance that each stop runs dry in the {cycle:.0f} days to its next round."
    )
