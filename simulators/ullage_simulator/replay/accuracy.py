"""How good the forecasts were, and how early each run-out was foreseen."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from msgspec import Struct

from ullage import events as ev
from ullage.base.clock import DAY, HOUR, moment
from ullage.network.model import Network
from ullage.readers.history.history import History
from ullage.runtime.service import Factory
from ullage.tours.model import Tour
from ullage_simulator.replay.backtest import backtest
from ullage_simulator.replay.hindsight import TankPast
from ullage_simulator.replay.playback import steps
from ullage_simulator.replay.scores import Score

HORIZONS_DAYS = (1, 2, 3, 7)
_MOST_READINGS = 500_000
"""The backtest holds its events in memory, so a larger history is judged on every so-manyth tank."""
_WARM_UP_DAYS = 7.0


class PastRunOut(Struct, frozen=True, kw_only=True):
    tank: str
    time: datetime
    hours_dry: float | None
    """None where only a ticket shows that the tank was found empty; `time` is then the ticket's."""
    warned_hours: float | None
    """How long before it the last run-out alert since the tank's previous delivery was raised."""
    low_hours: float | None
    """The same for the alert that it had reached its refill point."""
    planned_stop: datetime | None
    """The first stop that a tour would have made there in time."""


def forecast_scores(
    estimation: Factory, network: Network, history: History, period: tuple[float, float]
) -> tuple[list[Score], int]:
    """With how many of the tanks were judged."""
    start, end = period
    if history.start >= end:
        return [], 0
    tanks = set(sorted(history.gauges)[:: math.ceil(history.counts["readings"] / _MOST_READINGS) or 1])
    timeline = (
        (time, event)
        for time, event in history.timeline()
        if isinstance(event, ev.Weather) or (not isinstance(event, ev.Position) and event.tank in tanks)
    )
    events = (
        event
        for time, facts in steps(timeline, network, start, end, every=DAY)
        for event in (facts if time is None else [*facts, ev.Tick(time=moment(time))])
    )
    first = min(history.starts["readings"], end)
    warm_up = max(0.0, min(_WARM_UP_DAYS, (end - first) / DAY / 3) - (start - first) / DAY) if first <= start else 0.0
    result = backtest(network, events, estimation, HORIZONS_DAYS, warm_up_days=warm_up)
    return result.scores, len(set(result.tanks))


class Foresight:
    def __init__(self, alerts: Sequence[ev.Alert], tours: Sequence[Tour]) -> None:
        self._raised: dict[tuple[str | None, str], list[float]] = defaultdict(list)
        for alert in alerts:
            self._raised[alert.tank, alert.kind].append(alert.opened.timestamp())
        for visit in (visit for tour in tours for visit in tour.drops):
            if visit.eta:
                self._raised[visit.site, "stop"].append(visit.eta.timestamp())

    def run_outs(self, past: TankPast, start: float) -> list[PastRunOut]:
        found = []
        for dry, refilled in (spell for spell in past.dry_spells if spell.start > start):
            since = max((delivery.time for delivery in past.deliveries if delivery.time < dry), default=-math.inf)
            warned, low, stops = (
                [time for time in self._raised[past.tank.id, kind] if since < time <= dry]
                for kind in ("run_out_risk", "low", "stop")
            )
            found.append(
                PastRunOut(
                    tank=past.tank.id,
                    time=moment(dry),
                    hours_dry=round((refilled - dry) / HOUR, 1) if refilled > dry or dry == past.end else None,
                    warned_hours=round((dry - max(warned)) / HOUR, 1) if warned else None,
                    low_hours=round((dry - max(low)) / HOUR, 1) if low else None,
                    planned_stop=moment(min(stops)) if stops else None,
                )
            )
        return found
