"""From a situation to a proposal."""

import dataclasses
import logging
import time

from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import moment
from ullage.errors import InputError
from ullage.tours.model import Reroute
from ullage_routing.left_out import dry_before_served, left_out
from ullage_routing.orders import keeping_orders
from ullage_routing.policies import BASELINE, build_policy, cannot_plan
from ullage_routing.policy import InfeasibleTourError, Plan
from ullage_routing.scheduling import problems_of
from ullage_routing.settling import after_settling, settled
from ullage_routing.situation import Situation
from ullage_routing.under_way.search import reroute

log = logging.getLogger(__name__)


def propose(request: str, situation: Situation, tickets_seen: int, *, strict: bool) -> ev.PlanProposed:
    """A depot is never left without an answer: if its policy fails, the baseline stands in, and an alert says so."""
    started, own = time.monotonic(), situation.network.policy
    errors: list[str] = []
    situation, reroutes, trouble = _under_way(situation, strict=strict)
    for policy in dict.fromkeys((own, BASELINE)):
        try:
            plan = _plan(policy, situation)
            return ev.PlanProposed(
                id=request,
                time=moment(situation.now),
                policy=policy,
                tours=tuple(replace(tour, policy=policy) for tour in plan.tours),
                replaces=tuple(tour.id for tour in situation.previous),
                tickets_seen=tickets_seen,
                left_out=tuple(left_out(situation, plan)),
                notes=tuple(plan.notes),
                memory=plan.memory,
                later=tuple(plan.later),
                reroutes=tuple(reroutes),
                error=f"{errors[0]} The {policy} policy stood in." if errors else trouble,
                seconds=round(time.monotonic() - started, 3) if situation.seconds else 0.0,
            )
        except Exception as error:
            if strict:
                raise
            log.exception("policy %s failed for depot %s", policy, situation.network.id)
            errors.append(f"The {policy} policy failed ({type(error).__name__}: {error}).")
    return no_plan(request, situation, " ".join(errors))


def no_plan(request: str, situation: Situation, why: str) -> ev.PlanProposed:
    policy, error = situation.network.policy, f"{why} The last plan stands."
    return ev.PlanProposed(id=request, time=moment(situation.now), policy=policy, memory=situation.memory, error=error)


def _under_way(situation: Situation, *, strict: bool) -> tuple[Situation, list[Reroute], str | None]:
    """The situation with its tours under way planned again. A fault there must not cost the depot its plan."""
    try:
        return *reroute(situation), None
    except Exception as error:
        if strict:
            raise
        log.exception("the tours under way could not be planned again for depot %s", situation.network.id)
        return situation, [], f"The tours under way were left as they are ({type(error).__name__}: {error})."


def _plan(policy: str, situation: Situation) -> Plan:
    if not situation.tanks or not situation.vehicles or not situation.duties(situation.until):
        return Plan(memory=situation.memory)
    if why := cannot_plan(policy, situation.vehicles):
        raise InputError(why)
    plan = keeping_orders(situation, build_policy(policy, situation.network.settings).plan)
    tours = settled(situation, plan.tours)
    for index, tour in enumerate(tours):
        if problems := problems_of(situation, tour, tours[:index]):
            raise InfeasibleTourError(f"{policy}'s tour for truck {tour.vehicle} is infeasible: {problems[0]}")
    notes = [*plan.notes, *dry_before_served(situation, tours)]
    return dataclasses.replace(plan, tours=tours, notes=notes, later=after_settling(plan.later, plan.tours, tours))
