"""Every tank that is due and on no tour gets a reason, whatever the policy."""

from collections.abc import Sequence

import numpy as np

from ullage.network.model import Tank
from ullage.tours.model import LeftOut, Tour, Visit
from ullage_routing.dispatch import Dispatch
from ullage_routing.policy import Plan
from ullage_routing.situation import Situation

_RISKY_SPREADS = 1.645
"""A tank is at risk when it has a chance of 5 % or more of being dry by the next chance to deliver."""
_MOST_TRIED = 50
"""Finding a tank's exact hindrance means timing trial tours, so only the most urgent get one."""
_MOST_LISTED = 2000


def left_out(situation: Situation, plan: Plan) -> list[LeftOut]:
    """The most urgent first."""
    served = situation.promised.union(*(tour.promised for tour in plan.tours))
    tanks = [tank for tank in situation.network.tanks.values() if tank.id not in served]
    chances = np.full(len(situation.outlook.tanks), situation.until)
    rows = situation.rows(tanks)
    chances[rows] = [situation.next_chance(tank)[1] for tank in tanks]
    mean, sd = (values[rows, 0] for values in situation.outlook.level(chances[:, None]))
    ordered = {
        order.tank: order
        for order in situation.network.orders.values()
        if order.earliest is None or order.earliest.timestamp() < situation.until
    }
    due: list[tuple[bool, float, Tank]] = []
    unknown: list[LeftOut] = []
    for tank, level, spread, chance in zip(tanks, mean, sd, chances[rows], strict=True):
        low = level - _RISKY_SPREADS * spread
        if order := ordered.get(tank.id):
            due.append((order.latest is None or order.latest.timestamp() < chance, -np.inf, tank))
        elif tank.call_in:
            continue
        elif np.isnan(level):
            unknown.append(LeftOut(tank=tank.id, reason="its level is unknown: it has had no reading and no fill"))
        elif level <= tank.refill_level or low <= 0:
            stranded = tank.id in situation.obstacles and tank.id not in situation.network.holds
            due.append((bool(low <= 0 or level <= tank.refill_level / 2 or stranded), low / tank.capacity, tank))
    due = [(urgent and tank.id not in plan.in_time, share, tank) for urgent, share, tank in due]
    due.sort(key=lambda entry: (not entry[0], entry[1]))
    listed = [
        LeftOut(
            tank=tank.id,
            urgent=urgent,
            reason=situation.obstacles.get(tank.id)
            or plan.why_not.get(tank.id)
            or _hindrance(situation, plan.tours, tank, urgent=urgent, exact=rank < _MOST_TRIED),
        )
        for rank, (urgent, _, tank) in enumerate(due[:_MOST_LISTED])
    ]
    return [*listed, *unknown][:_MOST_LISTED]


def _hindrance(situation: Situation, tours: Sequence[Tour], tank: Tank, *, urgent: bool, exact: bool) -> str:
    if not situation.duties(situation.until):
        return "no driver is free before the next plan"
    if not urgent:
        return "it should last until a later plan"
    if exact:
        alone = Dispatch(situation)
        if not alone.add([Visit(site=tank.id, quantity=max(tank.min_drop, tank.full / 100))], reason="", top_up=False):
            return f"even a tour of its own does not fit: {alone.refusal}"
    return "the trucks' time went to other tanks" if tours else "the policy sent no tour to it"
