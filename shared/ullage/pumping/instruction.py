"""From a rule's advice to what the driver is told. Whatever the rule, promises and physical limits hold."""

import math
from datetime import datetime

from msgspec.structs import replace

from ullage import events as ev
from ullage.estimator.layout import DEAR_DOUBT
from ullage.network.model import Settings
from ullage.pumping.compartments import instruct_whole, numbered
from ullage.pumping.sharing import DEFAULT, RULES
from ullage.pumping.sharing.advice import Advice
from ullage.pumping.trip import Trip, TripDrop
from ullage.rules.load_plan import draw

_METER_DIGITS = 4
_EMPTY_SHARE = 1e-6


def instruct(trip: Trip, settings: Settings, now: datetime) -> ev.Instruction:
    metered = trip.vehicle.metered
    told = _instruct_metered(trip, settings, now) if metered else instruct_whole(trip, settings.service_level, now)
    if _gauge_wanted(trip.drops[0], told.max_quantity):
        return replace(
            told, read_gauge=True, reason=f"{told.reason} Unless the tank ends full, note its gauge on the ticket."
        )
    return told


def _gauge_wanted(drop: TripDrop, most: float) -> bool:
    """Whether to ask the driver for a gauge reading.

    A fill settles the level. Any other drop leaves its doubt to grow, and each later tour pays for the margin.
    """
    tank, level = drop.tank, drop.level
    may_not_fill = 0 < most < tank.room(level.mean - 2 * level.sd) or (not drop.known and 0 < most < tank.full)
    return drop.by_tickets and may_not_fill and (level.sd > DEAR_DOUBT * tank.capacity or not drop.known)


def _instruct_metered(trip: Trip, settings: Settings, now: datetime) -> ev.Instruction:
    here = trip.drops[0]
    name = trip.tour.allocation or settings.allocation
    advice = RULES.get(name, RULES[DEFAULT])(trip)
    if name not in RULES:
        advice = Advice(advice.limit, f"{advice.reason} There is no rule named {name!r}, so {DEFAULT} stands in.")
    for hold in (_on_the_meter, _later_promises, _own_promise, _time_limit, _smallest_drop):
        advice = hold(trip, advice)
    limit = min(advice.limit, trip.load)
    most = min(limit, here.tank.full)
    # A limit that the tank itself cannot reach holds nothing back.
    keep = trip.load - limit if limit < here.tank.full and len(trip.drops) > 1 else 0.0
    planned = [one.number for one in here.visit.compartments] if trip.vehicle.loads_to_order else []
    drawn = draw(trip.cargo, here.tank.product, most, planned) if trip.vehicle.compartments else ()
    source = f" Draw from {numbered(drawn, trip)}{', in that order' * (len(drawn) > 1)}." if drawn else ""
    return ev.Instruction(
        vehicle=trip.vehicle.id,
        tour=trip.tour.id,
        tank=here.tank.id,
        time=now,
        max_quantity=most,
        keep=keep,
        reason=f"{_what_to_do(trip, most, keep)}{source} {advice.reason}",
        expected_quantity=_expected(here, most),
        on_scene=here.visit.status == "arrived",
        compartments=drawn,
    )


def _on_the_meter(trip: Trip, advice: Advice) -> Advice:
    if trip.load <= trip.vehicle.capacity * _EMPTY_SHARE:
        return Advice(
            0.0,
            f"The truck has no {trip.drops[0].tank.product} left."
            if trip.cargo.quantity > trip.load
            else "The truck is empty.",
        )
    if not advice.limit < trip.load:
        return Advice(trip.load, advice.reason)
    decimals = max(0, _METER_DIGITS - 1 - math.floor(math.log10(trip.vehicle.capacity)))
    return Advice(round(max(0.0, advice.limit), decimals), advice.reason)


def _later_promises(trip: Trip, advice: Advice) -> Advice:
    """Keep back what later stops were promised.

    A promise to a later tank gives way only to keeping this one from running dry.
    """
    here, *later = trip.drops
    owed = [drop for drop in later if drop.owed > 0]
    spare = max(trip.load - sum(drop.owed for drop in owed), here.need)
    if spare >= min(advice.limit, here.tank.full):
        return advice
    return Advice(spare, f"The rest is promised to {', '.join(drop.tank.label for drop in owed)}.")


def _own_promise(trip: Trip, advice: Advice) -> Advice:
    here = trip.drops[0]
    if trip.load <= trip.vehicle.capacity * _EMPTY_SHARE:
        return advice
    if math.isfinite(here.asked):
        return Advice(here.asked, f"The customer ordered {trip.amount(here.asked)}.")
    if here.always_fill:
        why = "This tank is always filled." if here.tank.always_fill else "The plan counts on filling this tank."
        return Advice(trip.load, "The customer ordered a fill." if here.ordered else why)
    if advice.limit < here.at_least:
        return Advice(here.at_least, f"It was promised at least {trip.amount(here.at_least)}.")
    return advice


def _time_limit(trip: Trip, advice: Advice) -> Advice:
    here = trip.drops[0]
    if here.time_for >= min(advice.limit, trip.load, here.tank.full):
        return advice
    if here.ordered and math.isclose(here.time_for, here.at_least):
        return Advice(here.time_for, f"The customer ordered {trip.amount(here.time_for)}.")
    if here.time_for == here.visit.at_most:
        return Advice(here.time_for, "The rest of the plan leaves no time or product for more.")
    return Advice(here.time_for, "There is no time for more before the site closes.")


def _smallest_drop(trip: Trip, advice: Advice) -> Advice:
    here, smallest = trip.drops[0], trip.drops[0].tank.min_drop
    least = f"the smallest drop here ({trip.amount(smallest)})"
    if advice.limit <= 0 or smallest <= 0:
        return advice
    if trip.load < smallest:
        return Advice(0.0, f"The truck has less than {least}.")
    if here.room + 3 * here.level.sd < smallest and not here.ordered:
        return Advice(0.0, f"The tank has no room for {least}.")
    if advice.limit >= smallest:
        return advice
    if here.need > 0 or here.owed > 0 or advice.limit >= smallest / 2:
        return Advice(smallest, f"That is {least}.")
    return Advice(0.0, f"The truck cannot spare {least}.")


def _what_to_do(trip: Trip, most: float, keep: float) -> str:
    tank = trip.drops[0].tank
    fill = f"fill {tank.label} to {tank.fill_limit:g} %"
    if most <= 0:
        text = f"pump nothing at {tank.label}"
    elif keep > 0:
        text = f"{fill}, but stop at {trip.amount(most)} to keep {trip.amount(keep)} on board"
    elif most < min(trip.load, tank.full):
        text = f"{fill}, but stop at {trip.amount(most)}"
    else:
        gone = f"the {tank.product} is gone" if trip.cargo.quantity > trip.load else "the truck is empty"
        text = fill if trip.drops[0].room <= trip.load else f"{fill}, or until {gone}"
    return f"After loading at {trip.loads_at}, {text}." if trip.loads_at else f"{text[0].upper()}{text[1:]}."


def _expected(drop: TripDrop, most: float) -> float:
    """E min(room, most). A grid of one step keeps the mean, so its chance of that step gives it."""
    if most <= 0:
        return 0.0
    if not drop.known or math.isfinite(drop.asked):
        return min(most, drop.visit.quantity if math.isinf(drop.asked) else drop.asked)
    chances = drop.level.law(most - drop.tank.full).room_chances(most, most)
    return min(most, float(f"{most * (1 - chances[0]):.4g}"))
