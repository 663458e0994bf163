"""Turns the compiled loop's notices into events, with the words that a dispatcher reads."""

import math
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from ullage import events as ev
from ullage.base.clock import HOUR, moment
from ullage.base.units import symbol
from ullage.estimator.beliefs import ALERTS, estimates_of
from ullage.estimator.layout import Records
from ullage.network.model import Settings, Tank
from ullage_estimation.journals import AHEAD, NOT_FOUND, OUT_OF_RANGE

_READS_EMPTY = 0.1
"""Where the sensor shows more than this, it was a person who said that the tank is empty."""


def announce(notices: Records, tanks: Sequence[Tank], settings: Settings) -> list[tuple[int, ev.Event]]:
    """Each event with the place in the batch of the one that caused it."""
    forward = notices["forward"]
    subjects = [tanks[row] for row in notices["row"][forward].tolist()]
    capacities = np.array([tank.capacity for tank in subjects])
    estimates = estimates_of([tank.id for tank in subjects], capacities, notices["summary"], forward)
    events: list[tuple[int, ev.Event]] = list(zip(notices["event"][forward].tolist(), estimates, strict=True))
    for index in np.flatnonzero(notices["opened"] | notices["closed"] | (notices["refill_size"] > 0)).tolist():
        notice = notices[index]
        events += [(int(notice["event"]), event) for event in _news(tanks[notice["row"]], notice, settings)]
    return events


def _news(tank: Tank, notice: np.void, settings: Settings) -> Iterator[ev.Event]:
    time = moment(notice["time"])
    if size := float(notice["refill_size"]):
        yield ev.Refill(tank=tank.id, time=moment(notice["refill_time"]), quantity=round(size * tank.capacity, 3))
    for kind in _kinds(int(notice["closed"])):
        yield ev.AlertClosed(kind=kind, time=time, tank=tank.id)
    for kind in _kinds(int(notice["opened"])):
        yield ev.AlertOpened(kind=kind, time=time, tank=tank.id, message=_message(kind, tank, notice, settings))


def _kinds(bits: int) -> list[ev.AlertKind]:
    return [cast(ev.AlertKind, kind) for bit, kind in enumerate(ALERTS) if bits >> bit & 1] if bits else []


def _message(kind: ev.AlertKind, tank: Tank, notice: np.void, settings: Settings) -> str:
    name, percent = tank.label, f"{max(notice['level'], 0.0):.0%}".replace("%", " %")
    fallback = "its level is estimated from its usage"
    match kind:
        case "low":
            return f"{name} is at about {percent}; its refill point is {tank.refill_point:g} %"
        case "run_out_risk" if notice["before_closure"]:
            return f"{name} is at about {percent} and may run out before a truck can come after the closure"
        case "run_out_risk":
            return f"{name} is at about {percent} and may run out within {settings.run_out_warning_days:g} days"
        case "empty":
            return f"{name} {'reads' if notice['sensor_value'] < _READS_EMPTY else 'is reported'} empty"
        case "silent":
            hours = math.floor((notice["time"] - notice["heard_at"]) / HOUR)
            return f"{name} has sent no level for {hours} hours; {fallback}"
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
        return "it is dated far ahead of the clock, and of every other reading and ticket"
    if refusal == NOT_FOUND:
        return f"tank {tank.id} has no reading at that time"
    late = f"it is older than the journal of tank {tank.id} (correction_days is {settings.correction_days:g})"
    return f"{late}: the delivery counts, but the level stays as it is" if isinstance(event, ev.Delivery) else late
