"""A period of a firm's history as a what-if needs it: each tank's consumption, and the books of what happened."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import takewhile

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY, HOUR, moment
from ullage.errors import InputError
from ullage.network.model import Network
from ullage.network.travel import Travel
from ullage.readers.history.history import History
from ullage_simulator.books import corrected_cost, standard_costs
from ullage_simulator.loop import DayEnd
from ullage_simulator.replay.hindsight import Consumption, TankPast
from ullage_simulator.replay.past_tours import PastTour, past_tours, trucks_for
from ullage_simulator.world.model import RecordedPast

_LEARNING_DAYS = 7
_MOST_POINTS = 20_000_000
"""Of the grid of tanks and times on which consumption is kept."""


class Actual(Struct, frozen=True, kw_only=True):
    """What really happened, under the names that a run's `Outcome` has."""

    policy: str = "actual"
    days: float
    deliveries: int
    delivered: float
    distance: float
    cost: float
    stock_correction: float
    cost_per_unit: float | None
    run_outs: int
    hours_dry: float
    mean_drop_percent: float | None
    demanded: float
    tours: int
    """Truck-days."""
    tours_recorded: int
    """Those whose truck and order the tickets give."""
    deliveries_without_ticket: int


@dataclass(frozen=True)
class Past:
    """The part of a history that policies can be tried on."""

    network: Network
    end: float
    recorded: RecordedPast
    actual: Actual
    days: list[DayEnd]
    tours: list[PastTour]
    drop_percents: list[float]
    left_out: dict[str, list[str]]
    """Tanks, by the reason."""
    unused_headroom: float
    """How far under the fill limit real deliveries typically left a tank, in percent of capacity."""
    left_out_percent: float
    """Of all that was delivered in the period, what went to the tanks left out."""
    extrapolated_percent: float
    """Of the consumption, what comes after a tank's last reading or ticket."""


def first_day(pasts: Sequence[TankPast], history: History, end: float) -> float:
    """The midnight by which nine tanks in ten have a week of readings or two tickets, but at most half way."""
    ready = [
        past.times[0] + _LEARNING_DAYS * DAY if len(past.times) else past.deliveries[1].time
        for past in pasts
        if len(past.times) or len(past.deliveries) > 1
    ]
    first = min(history.starts["readings"], end) if history.counts["readings"] else history.start
    latest = (first + end) / 2
    start = min(latest, max(first, float(np.quantile(ready, 0.9, method="higher")))) if ready else latest
    day = moment(start).astimezone(history.zone).date() + timedelta(days=1)
    return datetime.combine(day, time(), history.zone).timestamp()


def _why_left_out(network: Network, past: TankPast | None, start: float, end: float) -> str | None:
    if past is None or past.first_record > start:
        return "no reading or ticket before the start"
    if not trucks_for(network, past.tank):
        return "no truck that may serve them"
    if math.isinf(Travel(network.settings, network.roads).leg(network.depots[past.tank.depot], past.tank).km):
        return "no road from the depot"
    if past.last_record < end and past.lapsed:
        return "no record for so long that the account must have lapsed"
    # The first delivery after the period still says what was used in it.
    later = [delivery for delivery in past.deliveries if delivery.seen > start]
    if any(map(past.is_oversize, later[: 1 + sum(delivery.seen <= end for delivery in later)])):
        return "a ticket for more than the tank can hold"
    return None


def reconstruct(network: Network, history: History, pasts: Sequence[TankPast], period: tuple[float, float]) -> Past:
    """`pasts` should cover the whole history: with no sensor, only a later fill shows what was used in the period."""
    start, end = period
    if end - start < DAY:
        raise InputError("--what-if needs a day or more of history after the part that is learned from; see --start")
    by_id = {past.tank.id: past for past in pasts}
    left_out: dict[str, list[str]] = {}
    for name in network.tanks:
        if reason := _why_left_out(network, by_id.get(name), start, end):
            left_out.setdefault(reason, []).append(name)
            by_id.pop(name, None)
    if not by_id:
        raise InputError(f"--what-if has no tank to work on: they have {' or '.join(left_out) or 'no history'}")
    step = HOUR * math.ceil((end - start) / HOUR * len(by_id) / _MOST_POINTS)
    times = np.append(np.arange(start, end, step), end)
    curves = {name: past.consumption(times) for name, past in by_id.items()}
    tanks = {name: network.tanks[name] for name in by_id}
    network = replace(network, tanks=tanks, orders={})
    before = (event for _, event in takewhile(lambda fact: fact[0] < start, history.timeline()))
    recorded = RecordedPast(
        start=moment(start),
        levels={name: float(curve.levels[0]) for name, curve in curves.items()},
        usage={name: (times, curve.used) for name, curve in curves.items()},
        past=[
            replace(event, vehicle=None) if isinstance(event, ev.Delivery) else event
            for event in before
            if isinstance(event, ev.Weather) or (not isinstance(event, ev.Position) and event.tank in tanks)
        ],
        reading_hours={
            name: float(np.median(np.diff(past.estimate.times))) / HOUR
            for name, past in by_id.items()
            if np.count_nonzero((past.estimate.times > start) & (past.estimate.times <= end)) > 1
        },
        weather=[event for known, event in history.weather() if known >= start and not event.forecast],
    )
    gaps = [(past.tank.full - past.usual_top) / past.tank.capacity for past in by_id.values() if past.estimate.refills]
    actual, days, tours, drop_percents = _books(network, by_id, curves, period)
    delivered = sum(one.quantity for past in pasts for one in past.deliveries if start < one.seen <= end)
    recorded_use = sum(np.interp(by_id[name].last_record, times, curve.used) for name, curve in curves.items())
    return Past(
        network=network,
        end=end,
        recorded=recorded,
        actual=actual,
        days=days,
        tours=tours,
        drop_percents=drop_percents,
        left_out=left_out,
        unused_headroom=100 * float(np.median(gaps or [0.0])),
        left_out_percent=_percent_short(actual.delivered, delivered),
        extrapolated_percent=_percent_short(float(recorded_use), actual.demanded),
    )


def _percent_short(part: float, whole: float) -> float:
    return max(0.0, 100 * (1 - part / whole)) if whole else 0.0


def _books(
    network: Network, pasts: dict[str, TankPast], curves: dict[str, Consumption], period: tuple[float, float]
) -> tuple[Actual, list[DayEnd], list[PastTour], list[float]]:
    start, end = period
    own = {name: [one for one in past.deliveries if start < one.seen <= end] for name, past in pasts.items()}
    stops = [(network.tanks[name], delivery) for name, deliveries in own.items() for delivery in deliveries]
    tours = list(past_tours(network, stops))
    spells = [spell for past in pasts.values() for spell in past.dry_spells if start < spell.start <= end]
    demanded = np.array([curve.used[-1] for curve in curves.values()])
    delivered = np.array([sum(delivery.quantity for delivery in deliveries) for deliveries in own.values()])
    cost = sum(tour.cost for tour in tours)
    corrected = corrected_cost(cost, standard_costs(network, list(network.tanks.values())), demanded, delivered)
    percents = [100 * delivery.quantity / tank.capacity for tank, delivery in stops]
    actual = Actual(
        days=round((end - start) / DAY, 4),
        deliveries=len(stops),
        delivered=round(float(delivered.sum()), 3),
        distance=round(sum(tour.km for tour in tours), 3),
        cost=round(cost, 2),
        stock_correction=round(corrected - cost, 2),
        cost_per_unit=float(f"{corrected / demanded.sum():.6g}") if stops and demanded.sum() else None,
        run_outs=len(spells),
        hours_dry=round(sum(min(spell.end, end) - spell.start for spell in spells) / HOUR, 2),
        mean_drop_percent=round(sum(percents) / len(percents), 2) if percents else None,
        demanded=round(float(demanded.sum()), 3),
        tours=len(tours),
        tours_recorded=sum(tour.recorded for tour in tours),
        deliveries_without_ticket=sum(delivery.ticket is None for _, delivery in stops),
    )
    ends = np.arange(start + DAY, end + 1, DAY)

    def so_far(rows: Sequence[tuple[float, float]]) -> list[float]:
        when, amounts = np.array(sorted(rows)).reshape(-1, 2).T
        return list(np.append(0.0, amounts.cumsum())[np.searchsorted(when, ends)])

    stock = sum(np.interp(ends, curve.times, curve.levels) for curve in curves.values())
    columns = (
        ends,
        map(int, so_far([(delivery.time, 1) for _, delivery in stops])),
        so_far([(delivery.time, delivery.quantity) for _, delivery in stops]),
        so_far([(tour.time, tour.km) for tour in tours]),
        so_far([(tour.time, tour.cost) for tour in tours]),
        map(int, so_far([(spell.start, 1) for spell in spells])),
        np.asarray(100 * stock / sum(tank.capacity for tank in network.tanks.values())),
    )
    return actual, [DayEnd(*row) for row in zip(*columns, strict=True)], tours, percents
