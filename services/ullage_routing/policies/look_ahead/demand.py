"""From each tank's posterior and orders to what it needs and has room for at each step."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ullage.base.clock import DAY
from ullage.network.model import Order, Tank
from ullage.rules.quantities import room, usual_drop
from ullage_routing.planner.problem import Floats
from ullage_routing.policies.look_ahead.horizon import Horizon
from ullage_routing.policies.look_ahead.options import Options
from ullage_routing.policies.look_ahead.risk import lows
from ullage_routing.situation import Situation

_MOST_SAFETY = 0.55
"""Of a full tank. More than this in reserve would have a truck call every day, however little is known."""
_GAUGE_ERROR = 0.02
"""Of capacity: the bias that a sensor may have, which its readings cannot show."""
_SMALLEST_PART = 0.25
"""Of an order that takes several drops."""
_SURE_TO_FIT = 0.9
"""Of the largest drop that a tank's hours allow, which only a truck that comes on the minute could make."""
_WORTH_A_STOP = 0.55
"""Of its usual drop: the room that a tank which needs nothing must have by the horizon, to be considered."""
_MOST_TANKS = 7000
_LONGEST_WEEKEND_SECONDS = 3.5 * DAY


@dataclass(frozen=True)
class Demand:
    """`need` and `room` are by step, and count from the start of the horizon."""

    tank: Tank
    need: Floats
    room: Floats
    min_drop: float
    refill_level: float
    """The level at which a plan would refill it."""
    usual_drop: float
    cushion: float
    """How far under its safety level the tank is in real danger."""
    opens: float
    """No new drop comes earlier."""
    order: Order | None = None
    several_loads: bool = False
    """Its order is more than any truck holds."""
    level: Floats | None = None
    """Expected at the start of each step with no delivery, where it is known."""


def _levels(situation: Situation, tanks: list[Tank], horizon: Horizon, options: Options) -> tuple[Floats, Floats]:
    """Mean levels and safety levels, [tank, edge].

    Up to the next plan's chance to deliver, the safety level is the mean less its quantile at the tank's own risk.
    Beyond it, readings will take away the doubt that has grown, before anyone must act on it. So only a share of that
    growth is kept: (doubt now / doubt at that chance)², which is near 1 for a tank that gives no news.
    """
    outlook, rows, edges = situation.outlook, situation.rows(tanks), horizon.edges
    mean = outlook.level(edges)[0][rows]
    doubt = np.maximum(0.0, mean - lows(situation, tanks, edges, options.risk_spread))
    chances = np.minimum([horizon.step(situation.next_chance(tank)[1]) + 1 for tank in tanks], len(edges) - 1)
    at_chance = doubt[np.arange(len(tanks)), chances][:, None]
    kept = np.clip(doubt[:, :1] / np.maximum(at_chance, 1e-9), 0.0, 1.0) ** 2
    doubt = np.where(np.arange(len(edges)) <= chances[:, None], doubt, at_chance + kept * (doubt - at_chance))
    # By the time that the level may reach zero a drop has come, and with it news.
    last = np.maximum(np.where((mean <= doubt).any(axis=1), (mean <= doubt).argmax(axis=1), len(edges) - 1), chances)
    doubt = np.minimum(doubt, doubt[np.arange(len(tanks)), last][:, None])
    capacity, full, unusable = np.array([(tank.capacity, tank.full, tank.unusable) for tank in tanks]).T[:, :, None]
    percent = options.reserve_percent
    reserve = _GAUGE_ERROR * ~outlook.by_tickets[rows, None] if percent is None else percent / 100
    safety = unusable + np.minimum(doubt + reserve * capacity, _MOST_SAFETY * (full - unusable))
    # What went unmet before now is not made up for.
    return mean - np.minimum(mean[:, :1], 0.0), safety


def _closure_reserves(situation: Situation, tanks: list[Tank], horizon: Horizon) -> Floats:
    """What each tank must hold at the end of the horizon, if no truck can come for days after it; else 0."""
    after = replace(situation, until=horizon.end)
    opens, closes = np.array([after.next_chance(tank) for tank in tanks]).T
    reserves, rows = np.zeros(len(tanks)), np.flatnonzero(opens > horizon.end + _LONGEST_WEEKEND_SECONDS)
    if len(rows):
        outlook = situation.outlook.of([tanks[row].id for row in rows])
        low = outlook.level_quantile(closes[rows, None], 1 - situation.network.settings.service_level)
        reserves[rows] = (outlook.level([horizon.end])[0] - low)[:, 0]
    return reserves


def _smallest_drop(situation: Situation, tank: Tank, wanted: float) -> float:
    """The tank's own smallest drop, or more: what is `wanted`, as far as one visit can bring it."""
    return max(
        tank.min_drop,
        min(wanted, situation.largest_drop(tank) * (1.0 if situation.hours(tank).always_open else _SURE_TO_FIT)),
    )


def _ordinary_drop(situation: Situation, tank: Tank, refill_level: float) -> float:
    """The room at that level, or half the smallest load if that is less."""
    return min(tank.full - refill_level, min(truck.capacity for truck in situation.trucks_for(tank)) / 2)


def _watched(
    situation: Situation, tank: Tank, level: Floats, safety: Floats, reserve: float, horizon: Horizon, options: Options
) -> Demand:
    # A drop may come at the very end of its step, so the step before must provide for that.
    need, rooms = (safety - level)[2:], np.maximum(0.0, tank.full - level[:-2])
    if reserve:
        last_day = need[-math.ceil(horizon.steps_per_day) :]
        np.maximum(last_day, min(tank.unusable + reserve, tank.full) - level[-2], out=last_day)
    least = max(
        options.smallest_drop * _ordinary_drop(situation, tank, safety[-1]), room(tank, level[0]) * tank.always_fill
    )
    per_day = (level[0] - level[-1]) * horizon.steps_per_day / (horizon.steps + 1)
    return Demand(
        tank=tank,
        need=need,
        room=rooms,
        min_drop=max(_smallest_drop(situation, tank, least), tank.full / 1000),
        refill_level=safety[-1],
        usual_drop=usual_drop(tank, situation.largest_truck(tank).capacity, safety[-1]),
        cushion=max(safety[0] - tank.unusable, per_day, tank.full / 50),
        opens=situation.now,
        level=level,
    )


def _after_promises(situation: Situation, demand: Demand, horizon: Horizon) -> Demand:
    """A tank that a fixed tour will serve is still planned for after that, from the next plan on."""
    name = demand.tank.id
    visits = [
        visit for tour in situation.fixed if tour.open for visit in tour.drops if visit.open and visit.site == name
    ]
    leaves = [visit.leave.timestamp() for visit in visits if visit.leave]
    first = min(horizon.step(min(leaves, default=situation.now)), horizon.steps - 1)
    unmet = max(0.0, demand.room[first] - demand.tank.full)
    raised = sum(visit.quantity for visit in visits) + unmet
    opens = max([situation.until, *leaves])
    return replace(demand, need=demand.need - raised, room=np.maximum(0.0, demand.room - raised), opens=opens)


def _with_order(
    situation: Situation, tank: Tank, order: Order, known: Demand | None, horizon: Horizon
) -> Demand | None:
    """An order comes in one drop if it can. With no deadline it is due at once."""
    opens = max(situation.now, order.earliest.timestamp()) if order.earliest else situation.now
    watched = None if tank.call_in else known
    first = horizon.step(opens)
    if first >= horizon.steps or (watched and first and watched.need[first - 1] > 0):
        return watched
    quantity = room(tank, tank.full - known.room[first] if known else None, order)
    least = _smallest_drop(situation, tank, quantity)
    if least < quantity:
        least = _smallest_drop(situation, tank, _SMALLEST_PART * min(_ordinary_drop(situation, tank, 0.0), quantity))
    least, truckload = max(least, tank.full / 1000), situation.largest_truck(tank).capacity
    due = horizon.step(order.latest.timestamp() if order.latest else opens) - 1
    need, rooms = np.where(np.arange(horizon.steps) >= due, quantity, 0.0), np.full(horizon.steps, quantity)
    if watched is None:
        level = tank.full - quantity
        demand = Demand(tank, need, rooms, least, level, usual_drop(tank, truckload, level), quantity, opens)
    else:
        need, rooms = np.maximum(watched.need, need), np.maximum(watched.room, rooms)
        demand = replace(watched, need=need, room=rooms, min_drop=least, opens=opens)
    return replace(demand, order=order, several_loads=quantity > truckload)


def demands(situation: Situation, horizon: Horizon, options: Options) -> list[Demand]:
    """Of the tanks that need a drop within the horizon, or will have room for one that is worth a stop."""
    network, outlook = situation.network, situation.outlook
    promised = [
        network.tanks[name] for name in sorted(situation.promised - situation.obstacles.keys()) if name in network.tanks
    ]
    tanks = [*situation.tanks, *(tank for tank in promised if not tank.call_in)]
    known = [tank for tank in tanks if outlook.known[outlook.row[tank.id]]]
    by_tank: dict[str, Demand] = {}
    if known:
        levels, safeties = _levels(situation, known, horizon, options)
        curves = zip(known, levels, safeties, _closure_reserves(situation, known, horizon), strict=True)
        by_tank = {
            t.id: _watched(situation, t, level, safety, reserve, horizon, options)
            for t, level, safety, reserve in curves
        }
    found = []
    for tank in tanks:
        demand = by_tank.get(tank.id)
        if tank.id in situation.promised:
            demand = demand and _after_promises(situation, demand, horizon)
        elif order := network.orders.next_order(tank.id, horizon.end):
            demand = _with_order(situation, tank, order, demand, horizon)
        if demand and (demand.order or demand.need.max() > 0 or demand.room[-1] >= _WORTH_A_STOP * demand.usual_drop):
            found.append(demand)
    if len(found) > _MOST_TANKS:
        found.sort(key=lambda demand: (-np.count_nonzero(demand.need > 0), -demand.room[-1] / demand.usual_drop))
    return found[:_MOST_TANKS]
