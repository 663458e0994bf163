"""Where a paper's policy does not suit a depot, judged from the network alone."""

from collections.abc import Iterator, Sequence

import numpy as np

from ullage.network.model import Tank, Vehicle
from ullage.rules.quantities import usual_drop
from ullage.rules.work import may_serve

NEARLY_A_LOAD = 0.8
"""Of a truck: the mean drop from which direct trips can pay."""
_MOST_OF_A_LOAD = 0.6
_UNEVEN = 2.5
"""The slowest tenth of the tanks last this many times as long as the fastest tenth."""
_SLOW_DAYS = 10
_MANY = 0.25
_WITH_ROUNDS = ("fixed-partition", "change-revert")


def misfits(policy: str, tanks: Sequence[Tank], trucks: Sequence[Vehicle]) -> list[str]:
    """Each reason to expect a paper's policy to be dear here, or its rule never to act."""
    served = [
        (tank, load) for tank in tanks if (load := max((t.capacity for t in trucks if may_serve(t, tank)), default=0))
    ]
    if not served:
        return []
    drop = float(np.mean([usual_drop(tank, load) / load for tank, load in served]))
    reasons = list(_by_size(policy, drop))
    if policy != "direct-delivery":
        reasons += _by_usage(policy, [tank for tank, _ in served])
    return reasons


def _by_size(policy: str, drop: float) -> Iterator[str]:
    takes = f"a tank takes {100 * drop:.0f} % of a truckload on average"
    if policy == "direct-delivery" and drop < NEARLY_A_LOAD:
        yield f"{takes}, and each gets a round trip of its own"
    if policy == "heavy-traffic" and drop < NEARLY_A_LOAD:
        yield f"{takes}, so direct trips seldom pay and its thresholds will seldom decide"
    if policy in _WITH_ROUNDS and drop > _MOST_OF_A_LOAD:
        yield f"{takes}, so most rounds will have one stop or two"


def _by_usage(policy: str, tanks: Sequence[Tank]) -> Iterator[str]:
    if (callers := sum(tank.call_in for tank in tanks)) > _MANY * len(tanks):
        yield f"{callers:,} of {len(tanks):,} tanks are served only when ordered, and so are in no region"
    if policy not in _WITH_ROUNDS:
        return
    if (heated := sum(tank.k_factor is not None for tank in tanks)) > _MANY * len(tanks):
        yield f"{heated:,} of {len(tanks):,} tanks follow the weather, and fixed rounds assume steady usage"
    days = [usual_drop(tank) / tank.usage_per_day for tank in tanks if tank.usage_per_day and not tank.call_in]
    if not days:
        return
    fast, middle, slow = np.quantile(days, [0.1, 0.5, 0.9])
    if slow > _UNEVEN * fast:
        yield f"fills last from {fast:.0f} to {slow:.0f} days, and the first tank to run low sets the pace of its round"
    if policy == "change-revert" and middle > _SLOW_DAYS:
        yield f"a fill lasts about {middle:.0f} days, so the order of a day's stops will seldom matter"
