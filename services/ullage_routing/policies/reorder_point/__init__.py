"""What a good dispatcher with a good route solver does: serve what is due, top up what is near, one day at a time."""

from ullage.network.model import PolicyOptions
from ullage_routing.policies.reorder_point.calls import Options, calls_for
from ullage_routing.policies.reorder_point.solver import route
from ullage_routing.policies.reorder_point.tours import Tours
from ullage_routing.policy import Plan, Policy, read_options
from ullage_routing.situation import Shift, Situation


def _by_products(shifts: list[Shift]) -> list[list[Shift]]:
    """Groups that have no product in common, and so can be routed apart."""
    groups: list[set[str]] = []
    for products in ({shift.vehicle.product, *shift.vehicle.products} for shift in shifts):
        joined = products.union(*(group for group in groups if group & products))
        groups = [*(group for group in groups if not group & products), joined]
    return [[shift for shift in shifts if shift.vehicle.product in group] for group in sorted(groups, key=min)]


class ReorderPoint:
    def __init__(self, options: Options) -> None:
        self._options = options

    def plan(self, situation: Situation) -> Plan:
        shifts, day = situation.shifts(), Tours(situation)
        fleets = _by_products(shifts)
        for own in fleets:
            calls = calls_for(situation, own, self._options)
            if not any(call.due for call in calls):
                continue
            routes = route(situation, own, calls, self._options, time_share=1 / len(fleets))
            for found in sorted(routes, key=lambda found: found.start):
                day.add(found)
        day.add_displaced()
        return Plan(day.dispatch.tours, day.why_not)


def build(options: PolicyOptions) -> Policy:
    return ReorderPoint(read_options(options, Options, "reorder-point"))
