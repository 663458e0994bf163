"""Turns the compiled loop's notices into events, with the words that a dispatcher reads."""

import math
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from ullage import events as ev
from ullage.clock import HOUR, moment
from ullage.estimator.beliefs import estimates_of
from ullage.estimator.layout import Record, Records
from ullage.network.model import Settings, Tank
from ullage.units import symbol
from ullage_estimation.journals import AHEAD, NOT_FOUND, OUT_OF_RANGE
from ullage_estimation.judgement import ALERTS


def announce(notices: Records, tanks: Sequence[Tank], settings: Settings) -> Iterator[tuple[int, ev.Event]]:
    """Each event with the place in the batch of the one that caused it."""
    forwarded = np.flatnonzero(notices["forward"])
    subjects = [tanks[row] for row in notices["row"][forwarded].tolist()]
    capacities = np.array([tank.capacity for tank in subjects])
    estimates = iter(estimates_of([tank.id for tank in subjects], capacities, notices["summary"][forwarded]))
    columns = (
        notices[name].tolist() for name in ("event", "row", "forward", "opened", "closed", "refill_size", "time")
    )
    for index, (place, row, forward, opened, closed, refill, time) in enumerate(zip(*columns, strict=True)):
        tank = tanks[row]
        if refill:
            since = moment(notices["refill_time"][index])
            yield place, ev.Refill(tank=tank.id, time=since, quantity=round(refill * tank.capacity, 3))
        if forward:
            estimate = next(estimates)
            yield (
                place,
                estimate if estimate.level == estimate.level else ev.Estimate(tank=tank.id, as_of=estimate.as_of),
            )
        for kind in _kinds(closed) if closed else ():
            yield place, ev.AlertClosed(kind=kind, time=moment(max(time, 0.0)), tank=tank.id)
        for kind in _kinds(opened) if opened else ():
            message = _message(kind, tank, notices[index], settings)
            yield place, ev.AlertOpened(kind=kind, time=moment(time), tank=tank.id, message=message)


def _kinds(bits: int) -> list[ev.AlertKind]:
    return [cast(ev.AlertKind, kind) for bit, kind in enumerate(ALERTS) if bits >> bit & 1]


def _message(kind: ev.AlertKind, tank: Tank, notice: Record, settings: Settings) -> str:
    name, percent = tank.name or tank.id, f"{max(notice['level'], 0.0):.0%}".replace("%", " %")
    fallback = "its level is estimated from its usage"
    match kind:
        case "low":
            return f"{name} is at about {percent}; its refill point is {tank.refill_point:g} %"
        case "run_out_risk":
            return f"{name} is at about {percent} and may run out within {settings.run_out_warning_days:g} days"
        case "empty":
            return f"{name} reads empty"
        case "silent":
            return f"{name} has sent no level for {math.floor((notice['time'] - notice['heard_at']) / HOUR)} hours; {fallback}"
        case "stuck":
            return f"The sensor of {name} is stuck at {100 * notice['sensor_value']:.0f} %; {fallback}"
        case "noisy":
            return f"The sensor of {name} is erratic; its readings count for less"
    lost = f"{notice['drop_size'] * tank.capacity:,.{0 if tank.capacity >= 100 else 1}f} {symbol(settings.unit)}"
    return f"{name} suddenly lost {lost} and is at about {percent}: a leak or theft is possible"


def reason_for(refusal: int, event: ev.Event, tank: Tank, settings: Settings) -> str:
    if refusal == OUT_OF_RANGE:
        return f"tank {tank.id} holds from 0 to {tank.capacity:g} {symbol(settings.unit)}, so this level cannot be true"
    if refusal == AHEAD:
        return "it is dated far ahead of the clock"
    if refusal == NOT_FOUND:
        return f"tank {tank.id} has no reading at that time"
    late = f"it is older than the journal of tank {tank.id} (correction_days is {settings.correction_days:g})"
    return f"{late}: the delivery counts, but the level stays as it is" if isinstance(event, ev.Delivery) else late
