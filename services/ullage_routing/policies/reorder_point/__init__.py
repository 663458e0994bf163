"""What a good dispatcher with a good route solver does: serve what is due, top up what is near, one day at a time."""

from typing import Annotated

from msgspec import Meta, Struct

from ullage.network.model import PolicyOptions
from ullage_routing.policies.reorder_point.calls import BufferMinutes, Iterations, Rule, calls_for
from ullage_routing.policies.reorder_point.solver import route
from ullage_routing.policies.reorder_point.tours import Tours
from ullage_routing.policy import Plan, Policy, read_options
from ullage_routing.situation import Assignment, Situation


class Options(Struct, frozen=True, forbid_unknown_fields=True):
    refill_scale: Annotated[float, Meta(ge=0, le=3)] = 1.0
    """Multiplies every tank's refill point. Lower it to lean on the service level."""
    risk_scale: Annotated[float, Meta(gt=0, le=100)] = 1.0
    """Multiplies the chance of running dry that the service level allows."""
    top_up_room: Annotated[float, Meta(ge=0, le=1)] = 0.5
    """A tank that is not due may be served once it has room for this share of its usual drop."""
    top_up_value: Annotated[float, Meta(ge=0, le=3)] = 0.8
    """How much of the later visit that a top-up puts off is credited to it."""
    buffer_minutes: BufferMinutes = 15.0
    """Kept free before a site closes and before a shift ends."""
    iterations: Iterations = 1000
    """Of a search that must repeat exactly."""


def _by_products(shifts: list[Assignment]) -> list[list[Assignment]]:
    """Groups that have no product in common, and so can be routed apart."""
    groups: list[set[str]] = []
    for products in ({shift.vehicle.product, *shift.vehicle.products} for shift in shifts):
        joined = products.union(*(group for group in groups if group & products))
        groups = [*(group for group in groups if not group & products), joined]
    return [[shift for shift in shifts if shift.vehicle.product in group] for group in sorted(groups, key=min)]


class ReorderPoint:
    def __init__(self, rule: Rule) -> None:
        self._rule = rule

    def plan(self, situation: Situation) -> Plan:
        shifts, day = situation.shifts(), Tours(situation)
        fleets = _by_products(shifts)
        for own in fleets:
            calls = calls_for(situation, own, self._rule)
            if not any(call.due for call in calls):
                continue
            routes = route(situation, own, calls, self._rule, time_share=1 / len(fleets))
            for found in sorted(routes, key=lambda found: found.start):
                day.add(found)
        day.add_displaced()
        return Plan(day.dispatch.tours, day.why_not)


def build(options: PolicyOptions) -> Policy:
    own = read_options(options, Options, "reorder-point")
    return ReorderPoint(
        Rule(
            refill_level=lambda tank: tank.refill_level * own.refill_scale,
            wait_share=0.5,
            part_drops=True,
            risk_scale=own.risk_scale,
            top_up_room=own.top_up_room,
            top_up_value=own.top_up_value,
            buffer_minutes=own.buffer_minutes,
            iterations=own.iterations,
        )
    )
