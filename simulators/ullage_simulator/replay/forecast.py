"""Each tank's level, usage and time to empty, from its history alone."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import msgspec
from msgspec import Struct

from ullage.base.units import is_unit
from ullage.estimator.tank_views import Days, JournalRefill, TankStatus
from ullage.network.model import Network
from ullage.readers.history.history import History
from ullage_simulator.replay.hindsight import TankPast, look_back

PLOTTED_TANKS = 12


class TankForecast(Struct, frozen=True, kw_only=True):
    status: TankStatus
    unit: str
    capacity: float | None
    readings: int
    refills: list[JournalRefill]
    deliveries: int
    """Tickets, and refills that have none."""
    delivered: float
    mean_drop_percent: float | None
    deliveries_needed: float | None
    """To bring as much, had each waited for the refill point and filled as high as this tank's deliveries do."""
    run_outs: int

    def document(self) -> dict[str, Any]:
        own = msgspec.structs.asdict(self)
        return msgspec.structs.asdict(own.pop("status")) | own


@dataclass
class Forecast:
    end: float
    tanks: list[TankForecast] = field(default_factory=list)
    plotted: list[TankPast] = field(default_factory=list)
    """The most urgent, in that order."""


def urgency(status: TankStatus) -> tuple[float, str]:
    days = status.days_to_empty.p05
    return math.inf if days is None else days, status.tank


def forecast(history: History, network: Network | None, progress: Callable[[float], None] = lambda _: None) -> Forecast:
    result = Forecast(history.end)
    for past in look_back(history, network):
        result.tanks.append(_summary(past))
        candidates = [*result.plotted, past]
        result.plotted = heapq.nsmallest(PLOTTED_TANKS, candidates, key=lambda one: urgency(one.estimate.status))
        progress(len(result.tanks) / len(history.gauges))
    result.tanks.sort(key=lambda tank: tank.status.tank)
    return result


def _summary(past: TankPast) -> TankForecast:
    gauge, tank, status = past.gauge, past.tank, past.estimate.status
    count, delivered = len(past.deliveries), sum(delivery.quantity for delivery in past.deliveries)
    scaled = gauge.sized or gauge.unit == "%"
    if not scaled:
        # These would rest on the stand-in for its capacity.
        risk = "ok" if status.risk == "low" else status.risk
        status = msgspec.structs.replace(
            status, stops_a_sensor_saves=None, percent=None, room=None, days_to_refill_point=Days(), risk=risk
        )
    if not is_unit(gauge.unit):
        status = msgspec.structs.replace(status, k_factor=None, usual_k_factor=None)  # It counts gallons.
    possible_drop = past.usual_top - tank.refill_level
    judged = scaled and count > 0
    return TankForecast(
        status=status,
        unit=gauge.unit,
        capacity=tank.capacity if gauge.sized else None,
        readings=len(past.estimate.times),
        refills=past.estimate.refills,
        deliveries=count,
        delivered=round(delivered, 3),
        mean_drop_percent=round(100 * delivered / count / tank.capacity, 2) if judged else None,
        deliveries_needed=round(min(count, delivered / max(possible_drop, 1e-9)), 2) if judged else None,
        run_outs=len(past.dry_spells),
    )
