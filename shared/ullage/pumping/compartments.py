"""What a driver with no meter is told: which compartments go whole into a tank, and what to do if one will not fit."""

from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from ullage import events as ev
from ullage.estimator.outlook import Outlook
from ullage.pumping.trip import Trip, TripDrop
from ullage.rules.cargo import SLACK_SHARE, Held, total
from ullage.rules.load_plan import subsets
from ullage.tours.model import Compartment


def fit_margins(outlook: Outlook, time: Sequence[float], service_level: float) -> NDArray[np.float64]:
    """By tank, how far above its mean the level may be at one time, at the service level. 0 where it is unknown."""
    above = outlook.level_quantile(time, service_level)[:, 0] - outlook.level(time)[0][:, 0]
    return np.maximum(0.0, np.nan_to_num(above))


def numbered(compartments: Iterable[Compartment], trip: Trip) -> str:
    """Compartments in words, as "compartments 1 (17,000 L) and 3 (6,000 L)"."""
    *first, last = (f"{one.number} ({trip.amount(one.quantity)})" for one in compartments)
    return f"compartments {', '.join(first)} and {last}" if first else f"compartment {last}"


def instruct_whole(trip: Trip, service_level: float, now: datetime) -> ev.Instruction:
    """The compartments that are sure to fit go in, the planned ones first. The tank's gauge settles the doubtful."""
    here, tank = trip.drops[0], trip.drops[0].tank
    own = {one.number for one in here.visit.compartments}
    claimed = {one.number for drop in trip.drops[1:] for one in drop.visit.compartments} - own
    free = [replace(one, product=None) for one in trip.cargo.held if one.product == tank.product]
    free = [one for one in free if one.number not in claimed]
    room = _sure_room(trip, here, service_level) + trip.vehicle.capacity * SLACK_SHARE

    def merit(chosen: Held) -> tuple[float, float]:
        return total(one for one in chosen if one.number in own), total(chosen)

    sure = max((chosen for chosen in subsets(free) if total(chosen) <= room), key=merit)
    doubtful = tuple(one for one in free if one.number in own and one not in sure)
    if doubtful:
        sure = tuple(one for one in sure if one.number in own)
    likely = max((some for some in subsets(doubtful) if total(sure) + total(some) <= here.room), key=total, default=())
    parts = [f"After loading at {trip.loads_at}:"] if trip.loads_at else []
    if sure:
        parts.append(
            f"Empty {numbered(sure, trip)} into {tank.label}, which needs room for {trip.amount(total(sure))}."
        )
    parts += [
        f"Empty {numbered([one], trip)}{' too' if sure else f' into {tank.label}'} only if the gauge shows"
        f" {trip.amount(max(0.0, tank.full - one.quantity))} or less."
        for one in doubtful
    ]
    if sure or doubtful:
        parts.append(f"Never split a compartment. {_if_it_does_not_fit(trip, doubtful or sure, service_level)}")
    else:
        parts.append(f"No compartment on board is for {tank.label} or sure to fit it: pump nothing.")
    return ev.Instruction(
        vehicle=trip.vehicle.id,
        tour=trip.tour.id,
        tank=tank.id,
        time=now,
        max_quantity=total(sure),
        keep=max(0.0, trip.load - total(sure)),
        reason=" ".join(parts),
        expected_quantity=total(sure) + total(likely),
        on_scene=here.visit.status == "arrived",
        compartments=sure,
        if_room=doubtful,
    )


def _sure_room(trip: Trip, drop: TripDrop, service_level: float) -> float:
    """What will fit in a tank at the service level.

    For a tank that is not watched, the customer's order stands for its room.
    """
    if not drop.known or (drop.ordered and drop.tank.call_in):
        return drop.visit.quantity
    margin = float(fit_margins(trip.outlook.of([drop.tank.id]), [drop.arrival], service_level)[0])
    return min(drop.tank.room(drop.level.mean + margin), max(drop.at_most, drop.visit.quantity))


def _if_it_does_not_fit(trip: Trip, compartments: Held, service_level: float) -> str:
    smallest = min(one.quantity for one in compartments)
    later = (drop for drop in trip.drops[1:] if drop.tank.id != trip.drops[0].tank.id)
    taker = next((d for d in later if _sure_room(trip, d, service_level) - d.visit.quantity >= smallest), None)
    if taker:
        return f"One that does not fit stays on board; {taker.tank.label} should have room for {trip.amount(smallest)}."
    return "One that does not fit stays on board, and the next load is planned round it."
