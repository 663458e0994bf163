"""What a good dispatcher with a good route solver does: serve what is due, top up what is near, one day at a time."""

from ullage.network.model import PolicyOptions
from ullage_routing.policies.reorder_point.calls import Options, calls_for
from ullage_routing.policies.reorder_point.solver import route
from ullage_routing.policies.reorder_point.tours import Tours
from ullage_routing.policy import Plan, Policy, read_options
from ullage_routing.situation import Situation


class ReorderPoint:
    def __init__(self, options: Options) -> None:
        self._options = options

    def plan(self, situation: Situation) -> Plan:
        shifts, day = situation.shifts(), Tours(situation)
        products = sorted({shift.vehicle.product for shift in shifts})
        for product in products:
            own = [shift for shift in shifts if shift.vehicle.product == product]
            calls = calls_for(situation, own, self._options)
            if not any(call.due for call in calls):
                continue
            routes = route(situation, own, calls, self._options, time_share=1 / len(products))
            for found in sorted(routes, key=lambda found: found.start):
                day.add(found)
        day.add_displaced()
        return Plan(day.dispatch.tours, day.why_not)


def build(options: PolicyOptions) -> Policy:
    return ReorderPoint(read_options(options, Options, "reorder-point"))
