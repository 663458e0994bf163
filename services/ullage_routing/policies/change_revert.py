"""Each region is toured once a cycle by its default route, or by another when a low tank makes that worth while."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, NamedTuple

import msgspec
import numpy as np

from ullage.models import change_revert as model
from ullage.network.model import PolicyOptions
from ullage.tours.model import Tour, Visit
from ullage_routing.policies.demand import Demand
from ullage_routing.policies.needs import Need, share_load
from ullage_routing.policies.regions import Region, touring_problem
from ullage_routing.policies.rounds import Round, due_rounds, plan_rounds
from ullage_routing.policy import Plan, Policy, read_options
from ullage_routing.situation import Situation

RULE = "equal-risk"
_RUN_OUT_DAYS = 1 / 6
"""Being short of an average tank's usage for this long is priced as one run-out."""


class Options(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    threshold: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.1
    """The share of the default route's expected cost that another route must save."""
    sequential_scan: bool = False
    fill: bool = True
    """False to keep only the model's base stock above the refill points."""
    own_allocation: bool = True
    """False to settle drops by the network's rule."""
    drift: Annotated[float, msgspec.Meta(gt=0, le=10)] = 0.2


class _Facts(NamedTuple):
    lead: float
    cover: float
    mean: float
    sd: float


class ChangeRevert:
    def __init__(self, options: Options) -> None:
        self._options = options

    def plan(self, situation: Situation) -> Plan:
        choices = _Choices(situation, self._options)
        plan = plan_rounds(situation, self._options.drift, choices.rounds)
        return replace(plan, tours=[choices.explained(tour) for tour in plan.tours])


class _Choices:
    def __init__(self, situation: Situation, options: Options) -> None:
        self._situation, self._demand, self._options = situation, Demand(situation), options
        self._routes: dict[str, tuple[list[str], str]] = {}
        """By a round's reason: the order of its stops, and why."""

    def rounds(self, regions: Sequence[Region], needs: Mapping[str, Need]) -> list[Round]:
        if not self._options.fill:
            needs = {**needs}
            for region in regions:
                needs.update(self._up_to_base_stock(region, [needs[name] for name in region.tanks if name in needs]))
        return [self._routed(round_) for round_ in due_rounds(self._situation, regions, needs)]

    def explained(self, tour: Tour) -> Tour:
        if tour.reason not in self._routes:
            return tour
        order, why = self._routes[tour.reason]
        if order.index(tour.drops[0].site) > order.index(tour.drops[-1].site):
            why = "reversed route: it fits the opening hours and the shift only that way round"
        return msgspec.structs.replace(tour, reason=f"{why}. {tour.reason}")

    def _model(self, region: Region, stops: Sequence[Need]) -> model.Region:
        """A period is a day. Doubt about the present level counts as variance of the cycle's demand."""
        network, tanks, cycle = self._situation.network, [need.tank for need in stops], region.interval_days
        truck, rooms = network.vehicles[region.vehicle], [need.room for need in stops]
        roads = touring_problem(self._situation, tanks, [truck], rooms, [cycle] * len(stops))
        assert roads.duration is not None
        mean, variance = self._demand.per_day(tanks, cycle)
        sd = np.sqrt(variance + self._demand.level_sd(tanks) ** 2 / cycle)
        backorder = max(sum(tank.run_out_cost for tank in tanks), 1.0) / float(mean.sum() * _RUN_OUT_DAYS)
        # A full tank is the customer's stock. Otherwise holding is priced so that Φ(K) is the service level.
        service = network.settings.service_level
        holding = 0.0 if self._options.fill else backorder * (1 - service) / (service + cycle - 1)
        return model.Region(roads.duration / 24, mean, sd, cycle, holding, backorder, roads.travel)

    def _up_to_base_stock(self, region: Region, members: Sequence[Need]) -> Iterator[tuple[str, Need]]:
        """Each tank's room ends at its part of the base stock."""
        if not members:
            return
        fitted = self._model(region, members)
        route = model.evaluate(fitted, range(len(members)))
        parts = model.expected_drops(
            route.base_stock[0], np.zeros(len(members)), route.lead[0], route.cover[0], fitted.mean, fitted.sd
        )
        for need, part in zip(members, parts, strict=True):
            wanted = max(need.least, need.tank.refill_level + float(part) - need.level)
            yield need.tank.id, replace(need, room=min(need.room, wanted))

    def _routed(self, round_: Round) -> Round:
        options, stops = self._options, round_.needs
        fitted = self._model(round_.region, stops)
        routes = model.candidate_routes(fitted, model.best_static_route(fitted, range(len(stops))))
        levels = np.array([need.level for need in stops])
        costs = model.route_costs(fitted, routes, levels, self._demand.level_sd([need.tank for need in stops]))
        chosen = model.choose_route(costs, options.threshold, options.sequential_scan)
        order, lead = routes.stops[chosen], routes.lead[chosen]
        facts = {
            stops[stop].tank.id: _Facts(lead[stop], float(cover), fitted.mean[stop], fitted.sd[stop])
            for stop, cover in zip(order, routes.cover[chosen], strict=True)
        }
        why, terms = "default route", {"cycle_days": float(round_.region.interval_days), "fill": float(options.fill)}
        if chosen:
            sooner = np.flatnonzero(lead < routes.lead[0])
            lowest = stops[min(sooner, key=lambda stop: levels[stop] / fitted.mean[stop], default=order[0])].tank.id
            saved = 100 * (1 - costs[chosen] / costs[0])
            why = f"changed route: reaching {lowest} sooner saves {saved:.0f} % of the expected cost"
            terms |= {f"days_to_cover:{name}": round(own.cover, 3) for name, own in facts.items()}
        self._routes[round_.reason] = list(facts), why
        return replace(
            round_,
            needs=[stops[stop] for stop in order],
            share=partial(_share, facts),
            allocation=RULE if options.own_allocation else "",
            terms=terms,
        )


def _share(facts: Mapping[str, _Facts], stops: Sequence[Need], capacity: float) -> list[Visit]:
    fitting = {visit.site for visit in share_load(stops, capacity)}
    stops = [need for need in stops if need.tank.id in fitting]
    lead, cover, mean, sd = np.array([facts[need.tank.id] for need in stops]).reshape(-1, 4).T
    level, least, room = np.array([(need.level, need.least, need.room) for need in stops]).reshape(-1, 3).T
    drops = model.drops_within(capacity, least, room, stock=level, lead=lead, cover=cover, mean=mean, sd=sd)
    return [need.visit(float(drop)) for need, drop in zip(stops, drops, strict=True)]


def build(options: PolicyOptions) -> Policy:
    return ChangeRevert(read_options(options, Options, "change-revert"))
