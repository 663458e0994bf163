"""Every tank that is due and on no tour gets a reason, whatever the policy."""

from collections.abc import Iterator, Sequence

import numpy as np

from ullage.base.clock import DAY
from ullage.network.model import Tank
from ullage.tours.model import LeftOut, Tour, Visit
from ullage_routing.dispatch import Dispatch
from ullage_routing.orders import shortfall
from ullage_routing.policy import Plan
from ullage_routing.situation import Situation

_RISKY_CHANCE = 0.05
"""A tank is at risk when it has this chance or more of being dry by the next chance to deliver."""
_MOST_TRIED = 50
"""Finding a tank's exact hindrance means timing trial tours, so only the most urgent get one."""
_MOST_LISTED = 2000
_MOST_NAMED = 3


def left_out(situation: Situation, plan: Plan) -> list[LeftOut]:
    """The most urgent first."""
    served = situation.promised.union(*(tour.promised for tour in plan.tours))
    tanks = [tank for tank in situation.network.tanks.values() if tank.id not in served]
    chances = np.full(len(situation.outlook.tanks), situation.until)
    rows = situation.rows(tanks)
    chances[rows] = [situation.next_chance(tank)[1] for tank in tanks]
    mean = situation.outlook.level(chances[:, None])[0][rows, 0]
    lows = situation.outlook.level_quantile(chances[:, None], _RISKY_CHANCE)[rows, 0]
    due: list[tuple[bool, float, Tank]] = []
    unknown: list[LeftOut] = []
    working = bool(situation.duties(situation.until))
    for tank, level, low_level in zip(tanks, mean, lows, strict=True):
        low = low_level - tank.unusable
        if order := situation.network.orders.next_order(tank.id, situation.until):
            due.append((situation.is_pressing(tank, order), -np.inf, tank))
        elif tank.call_in:
            continue
        elif np.isnan(level):
            unknown.append(LeftOut(tank=tank.id, reason="its level is unknown: it has had no reading and no fill"))
        elif level <= tank.refill_level or low <= 0:
            stranded = tank.id in situation.obstacles and tank.id not in situation.network.holds
            passed_over = working and level <= tank.refill_level / 2
            due.append((bool(low <= 0 or passed_over or stranded), low / tank.capacity, tank))
    due = [(urgent and tank.id not in plan.in_time, share, tank) for urgent, share, tank in due]
    due.sort(key=lambda entry: (not entry[0], entry[1]))
    listed = [
        LeftOut(
            tank=tank.id,
            urgent=urgent,
            reason=situation.obstacles.get(tank.id)
            or (_out_of_reach(situation, tank) if rank < _MOST_TRIED and tank.id not in plan.in_time and urgent else "")
            or plan.why_not.get(tank.id)
            or _hindrance(situation, plan.tours, tank, urgent=urgent, exact=rank < _MOST_TRIED),
        )
        for rank, (urgent, _, tank) in enumerate(due[:_MOST_LISTED])
    ]
    return [*_short_orders(situation, plan.tours, served), *listed, *unknown][:_MOST_LISTED]


def dry_before_served(situation: Situation, tours: Sequence[Tour]) -> list[str]:
    """A note on the tanks that are expected to be empty by the time that their tour comes."""
    first: dict[str, float] = {}
    for eta, name in sorted((drop.eta.timestamp(), drop.site) for tour in tours for drop in tour.drops if drop.eta):
        first.setdefault(name, eta)
    if not first:
        return []
    outlook = situation.outlook.of(list(first))
    dry_at = situation.now + DAY * outlook.days_until(
        [situation.network.tanks[name].unusable for name in first], situation.now, 0.5
    )
    dry = sorted((float(time), name) for name, time in zip(first, dry_at, strict=True) if time < first[name])
    local, label = situation.local, situation.network.label
    notes = [
        f"{label(name)} is expected to be dry from {local(time)} until it is served on {local(first[name])}."
        for time, name in dry[:_MOST_NAMED]
    ]
    more = len(dry) - _MOST_NAMED
    return [*notes, f"So are {more:,} more tanks on the tours."] if more > 0 else notes


def _short_orders(situation: Situation, tours: Sequence[Tour], served: set[str]) -> Iterator[LeftOut]:
    """For tanks that are on a tour: what the tours leave open of their orders."""
    network = situation.network
    for name in sorted(served - situation.obstacles.keys()):
        tank, order = network.tanks.get(name), network.orders.next_order(name, situation.until)
        if tank and order and (short := shortfall(situation, tours, tank, order)):
            reason = f"the tours before the next plan leave {short:,.0f} of order {order.id} still to come"
            yield LeftOut(tank=name, reason=reason, urgent=situation.is_pressing(tank, order), short=short)


def _token_drop(tank: Tank) -> list[Visit]:
    return [Visit(site=tank.id, quantity=max(tank.min_drop, tank.full / 100))]


def _out_of_reach(situation: Situation, tank: Tank) -> str:
    """Where no tour at all could serve a tank, that is the reason, whatever the policy weighed."""
    alone = Dispatch(situation)
    if not situation.duties(situation.until) or alone.add(_token_drop(tank), reason="", top_up=False):
        return ""
    return f"even a tour of its own does not fit: {alone.refusal}"


def _hindrance(situation: Situation, tours: Sequence[Tour], tank: Tank, *, urgent: bool, exact: bool) -> str:
    if not situation.duties(situation.until):
        return "no driver is free before the next plan"
    if not urgent:
        return "it should last until a later plan"
    if exact:
        beside = Dispatch(situation, tours)
        if beside.add(_token_drop(tank), reason="", top_up=False):
            return "the policy sent no tour to it, though a truck has time for one"
        return f"the trucks' time went to other tanks, and one more tour does not fit: {beside.refusal}"
    return "the trucks' time went to other tanks" if tours else "the policy sent no tour to it"
