"""A user's own policy: a function that chooses trips. Ullage finds their trucks, loads and times."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from ullage.errors import InputError
from ullage.network.model import Order, PolicyOptions, Tank
from ullage_routing.dispatch import Dispatch
from ullage_routing.policies.needs import Need, needs_of
from ullage_routing.policy import Plan
from ullage_routing.situation import Situation

ENTRY_POINTS = "ullage.policies"


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """A tank that can be served before the next plan, and has room for a drop. Quantities are in the network's unit."""

    tank: Tank
    """With its columns, as `tank.id` and `tank.capacity`."""
    level: float
    """Expected when the first shift starts; 0 where it is unknown."""
    room: float
    """To the fill limit, or as ordered."""
    usage_per_day: float
    """As it is forecast."""
    spare_days: float
    """How long it can wait past the next plan's chance to deliver. At 0 or less, it cannot wait for that plan."""
    order: Order | None
    """Its next open order, if it has one."""
    largest_drop: float
    """The most that one visit can bring."""


ChooseTrips = Callable[..., Iterable[Mapping[str, float]]]
_added: dict[str, ChooseTrips] = {}


def add_policy(name: str, choose_trips: ChooseTrips) -> None:
    """Let this process plan and simulate with a policy of that name.

    `choose_trips` gets a list of `Candidate`, and the table `[policies.NAME]` as keyword arguments. It returns trips,
    the most important first: each maps tank ids to quantities, in driving order. A trip that fits no truck and driver,
    or breaks a rule, is left out with the reason.

    >>> from ullage_api import plan
    >>> def emptiest_first(candidates):
    ...     first = min(candidates, key=lambda one: one.level / one.tank.capacity)
    ...     return [{first.tank.id: min(first.room, first.largest_drop)}]
    >>> add_policy("emptiest-first", emptiest_first)
    >>> (tour,) = plan("examples/network", "examples/readings.csv", policy="emptiest-first")["tours"]
    >>> tour["policy"], len(tour["stops"])
    ('emptiest-first', 1)
    """
    from ullage_routing.policies import POLICIES

    if name in POLICIES or not name.replace("-", "_").isidentifier():
        raise InputError(f"a policy cannot be called {name!r}: use letters, digits and hyphens, and no built-in name")
    _added[name] = choose_trips


@cache
def _installed() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=ENTRY_POINTS)}


def own_names() -> list[str]:
    return sorted({*_added, *_installed()})


class OwnPolicy:
    def __init__(self, name: str, options: PolicyOptions) -> None:
        self._name, self._options = name, options
        self._choose_trips: ChooseTrips = _added.get(name) or _installed()[name].load()

    def plan(self, situation: Situation) -> Plan:
        needs, dispatch, why_not = needs_of(situation), Dispatch(situation), dict[str, str]()
        candidates = [_candidate(situation, need) for need in needs.values()]
        for trip in self._choose_trips(candidates, **self._options) if candidates else ():
            for tank, quantity in trip.items():
                if tank not in needs or not 0 < quantity < math.inf:
                    raise InputError(
                        f"{self._name} chose {quantity} for {tank!r}; choose a candidate and a quantity above 0"
                    )
            drops = [needs[tank].visit(float(quantity)) for tank, quantity in trip.items()]
            if drops and not dispatch.add(drops, reason=f"Chosen by {self._name}."):
                why_not |= dict.fromkeys(trip, dispatch.refusal)
        return Plan(dispatch.tours, why_not)


def _candidate(situation: Situation, need: Need) -> Candidate:
    return Candidate(
        tank=need.tank,
        level=need.level,
        room=need.room,
        usage_per_day=need.usage_per_day,
        spare_days=need.spare_days,
        order=need.order,
        largest_drop=situation.largest_drop(need.tank),
    )
