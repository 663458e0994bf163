"""From each tank's posterior and orders to what it needs and has room for at each step."""

from dataclasses import dataclass, replace

import numpy as np

from ullage.network.model import Order, Tank
from ullage.rules.feasibility import may_serve
from ullage_routing.planner.problem import Floats
from ullage_routing.policies.look_ahead.horizon import Horizon
from ullage_routing.policies.look_ahead.options import Options
from ullage_routing.situation import Situation

_MOST_SAFETY = 0.55
"""Of a full tank. More than this in reserve would have a truck call every day, however little is known."""
_SMALLEST_DROP = 0.25
"""Of a full tank, or of half the smallest load if that is less."""
_WORTH_A_STOP = 0.55
"""Of its usual drop: the room that a tank which needs nothing must have by the horizon, to be considered."""
_MOST_TANKS = 7000


@dataclass(frozen=True)
class Demand:
    """`need` and `room` are by step, and count from the start of the horizon."""

    tank: Tank
    need: Floats
    room: Floats
    min_drop: float
    usual_drop: float
    """What one visit at the safety level delivers."""
    cushion: float
    """How far under its safety level the tank is in real danger."""
    opens: float
    """No new drop comes earlier."""
    order: Order | None = None
    level: Floats | None = None
    """Expected at the start of each step with no delivery, where it is known."""


def _levels(situation: Situation, tanks: list[Tank], horizon: Horizon, options: Options) -> tuple[Floats, Floats]:
    """Mean levels and safety levels, [tank, edge].

    Up to the next plan's chance to deliver, the safety level is the mean less its quantile at the service level.
    Beyond it, readings will take away the doubt that has grown, before anyone must act on it. So only a share of that
    growth is kept: (doubt now / doubt at that chance)², which is near 1 for a tank that gives no news.
    """
    outlook, rows, edges = situation.outlook, situation.rows(tanks), horizon.edges
    mean = outlook.level(edges)[0][rows]
    doubt = np.maximum(0.0, mean - outlook.level_quantile(edges, 1 - situation.network.settings.service_level)[rows])
    chances = np.minimum([horizon.step(situation.next_chance(tank)[1]) + 1 for tank in tanks], len(edges) - 1)
    at_chance = doubt[np.arange(len(tanks)), chances][:, None]
    kept = np.clip(doubt[:, :1] / np.maximum(at_chance, 1e-9), 0.0, 1.0) ** 2
    doubt = np.where(np.arange(len(edges)) <= chances[:, None], doubt, at_chance + kept * (doubt - at_chance))
    # By the time that the level may reach zero a drop has come, and with it news.
    last = np.maximum(np.where((mean <= doubt).any(axis=1), (mean <= doubt).argmax(axis=1), len(edges) - 1), chances)
    doubt = np.minimum(doubt, doubt[np.arange(len(tanks)), last][:, None])
    capacity, full = np.array([(tank.capacity, tank.full) for tank in tanks]).T[:, :, None]
    safety = np.minimum(doubt + options.reserve_percent / 100 * capacity, _MOST_SAFETY * full)
    # What went unmet before now is not made up for.
    return mean - np.minimum(mean[:, :1], 0.0), safety


def _loads(situation: Situation, tank: Tank) -> list[float]:
    return [truck.capacity for truck in situation.vehicles if may_serve(truck, tank)]


def _watched(situation: Situation, tank: Tank, level: Floats, safety: Floats, horizon: Horizon) -> Demand:
    loads = _loads(situation, tank)
    load = max(loads)
    # A drop may come at the very end of its step, so the step before must provide for that.
    need, room = (safety - level)[2:], np.maximum(0.0, tank.full - level[:-2])
    least = max(tank.min_drop, _SMALLEST_DROP * min(tank.full, min(loads) / 2))
    if tank.always_fill:
        least = max(least, min(room[0], load))
    per_day = (level[0] - level[-1]) * horizon.steps_per_day / (horizon.steps + 1)
    usual = min(load, tank.full - safety[-1])
    return Demand(tank, need, room, least, usual, max(safety[0], per_day, tank.full / 50), situation.now, level=level)


def _after_promises(situation: Situation, demand: Demand) -> Demand:
    """A tank that a fixed tour will serve is still planned for after that, from the next plan on."""
    name = demand.tank.id
    visits = [
        visit for tour in situation.fixed if tour.open for visit in tour.drops if visit.open and visit.site == name
    ]
    promised = sum(visit.quantity for visit in visits)
    opens = max([situation.until, *(visit.leave.timestamp() for visit in visits if visit.leave)])
    return replace(demand, need=demand.need - promised, room=np.maximum(0.0, demand.room - promised), opens=opens)


def _with_order(
    situation: Situation, tank: Tank, order: Order, known: Demand | None, horizon: Horizon
) -> Demand | None:
    """One drop closes an order, so the order's quantity is the smallest drop. With no deadline it is due at once."""
    opens = max(situation.now, order.earliest.timestamp()) if order.earliest else situation.now
    watched = None if tank.call_in else known
    first = horizon.step(opens)
    if first >= horizon.steps or (watched and first and watched.need[first - 1] > 0):
        return watched
    room = float(known.room[first]) if known else max(tank.full - tank.refill_level, tank.full / 10)
    quantity = min(order.quantity or room, room if watched else tank.full, max(_loads(situation, tank)))
    quantity = max(quantity, tank.min_drop, min(tank.full, max(_loads(situation, tank))) / 100)
    due = horizon.step(order.latest.timestamp() if order.latest else opens) - 1
    need = np.where(np.arange(horizon.steps) >= due, quantity, 0.0)
    if watched is None:
        return Demand(tank, need, np.full(horizon.steps, quantity), quantity, quantity, quantity, opens, order)
    need, rooms = np.maximum(watched.need, need), np.maximum(watched.room, quantity)
    return replace(watched, need=need, room=rooms, min_drop=quantity, opens=opens, order=order)


def demands(situation: Situation, horizon: Horizon, options: Options) -> list[Demand]:
    """Of the tanks that need a drop within the horizon, or will have room for one that is worth a stop."""
    network, outlook = situation.network, situation.outlook
    promised = [
        network.tanks[name] for name in sorted(situation.promised - situation.obstacles.keys()) if name in network.tanks
    ]
    tanks = [*situation.tanks, *(tank for tank in promised if not tank.call_in)]
    known = [tank for tank in tanks if outlook.known[outlook.row[tank.id]]]
    curves = zip(known, *_levels(situation, known, horizon, options), strict=True) if known else ()
    by_tank = {tank.id: _watched(situation, tank, level, safety, horizon) for tank, level, safety in curves}
    orders: dict[str, Order] = {}
    for order in sorted(
        network.orders.values(), key=lambda o: max(situation.now, o.earliest.timestamp() if o.earliest else 0)
    ):
        orders.setdefault(order.tank, order)
    found = []
    for tank in tanks:
        demand = by_tank.get(tank.id)
        if tank.id in situation.promised:
            demand = demand and _after_promises(situation, demand)
        elif tank.id in orders:
            demand = _with_order(situation, tank, orders[tank.id], demand, horizon)
        if demand and (demand.order or demand.need.max() > 0 or demand.room[-1] >= _WORTH_A_STOP * demand.usual_drop):
            found.append(demand)
    if len(found) > _MOST_TANKS:
        found.sort(key=lambda demand: (-np.count_nonzero(demand.need > 0), -demand.room[-1] / demand.usual_drop))
    return found[:_MOST_TANKS]
