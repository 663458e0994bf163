"""Each region is toured once a cycle by its default route, or by another when a low tank makes that worth while."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, NamedTuple

import msgspec
import numpy as np

from ullage.base.clock import DAY
from ullage.estimator.outlook import Floats
from ullage.models import change_revert as model
from ullage.network.model import PolicyOptions, Vehicle
from ullage.rules.work import may_drive
from ullage.tours.model import Tour, Visit
from ullage_routing.duties import useful
from ullage_routing.policies.demand import CachedOutlook
from ullage_routing.policies.needs import Need, share_load
from ullage_routing.policies.regions import Region, RegionOptions, touring_problem
from ullage_routing.policies.rounds import Round, due_rounds, plan_rounds, stops_of
from ullage_routing.policy import Plan, Policy, read_options
from ullage_routing.situation import Situation

RULE = "equal-risk"
_RUN_OUT_DAYS = 1 / 6
"""Being short of an average tank's usage for this long is priced as one more run-out."""
_RISK_STEPS = 12
_LONGEST_WAIT_DAYS = 4
_TIE = 0.01
"""Where no risk falls, as for a tank that is dry already, the time gained says whom a change is for."""


class Options(RegionOptions, frozen=True):
    threshold: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.1
    """The share of the default route's expected cost that another route must save."""
    reroute: bool = True
    """False turns the rule off: every round keeps its default route."""
    sequential_scan: bool = False
    fill: bool = True
    """False to keep only the model's base stock above the refill points."""
    own_allocation: bool = True
    """False to settle drops by the network's rule."""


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
        plan = plan_rounds(situation, self._options, choices.rounds, reassess=choices.can_wait)
        return replace(plan, tours=[choices.explained(tour) for tour in plan.tours])


class _Choices:
    def __init__(self, situation: Situation, options: Options) -> None:
        self._situation, self._demand, self._options = situation, CachedOutlook(situation), options
        self._routes: dict[str, tuple[list[str], str]] = {}
        """By a round's reason: the order of its stops, and why."""

    def rounds(self, regions: Sequence[Region], needs: Mapping[str, Need]) -> list[Round]:
        if not self._options.fill:
            needs = {**needs}
            for region in regions:
                needs.update(self._up_to_base_stock(region, [needs[name] for name in region.tanks if name in needs]))
        return [self._routed(round_) for round_ in due_rounds(self._situation, regions, needs)]

    def can_wait(self, regions: Sequence[Region], needs: Mapping[str, Need]) -> dict[str, Need]:
        """Tanks that will not last through the next shift, but will until a round that leaves at its start comes.

        This is what the freedom to change route is worth: a round need not leave a day early for a tank late on its
        default route. A truck can start the shift with one region only.
        """
        waiting: dict[str, Need] = {}
        trucks: set[str] = set()
        for region in regions:
            stops = stops_of(region, needs)
            if region.vehicle not in trucks and (later := self._with_next_round(region, stops)):
                trucks.add(region.vehicle)
                waiting |= later
        return waiting

    def _with_next_round(self, region: Region, stops: Sequence[Need]) -> dict[str, Need]:
        """The urgent stops, their spare time counted from the next round's earliest arrival. None if that is late."""
        situation = self._situation
        if not any(need.urgent for need in stops) or any(
            need.order or not situation.hours(need.tank).always_open for need in stops
        ):
            return {}
        leaves = self._next_start(situation.network.vehicles[region.vehicle])
        routes = self._candidates(self._model(region, stops))
        # A day's wait saves that part of a round, so no detour is worth more.
        affordable = routes.transport_cost <= routes.transport_cost[0] * (1 + 1 / max(region.interval_days, 1))
        arrivals = leaves + DAY * self._arrivals(region, stops, routes)[affordable]
        spare = np.array([need.spare_days + need.next_chance / DAY for need in stops]) - arrivals.min(axis=0) / DAY
        # Only one tank can come first. Two that each fall short with this chance do so together as seldom as allowed.
        chance = math.sqrt(1 - situation.network.settings.service_level)
        outlook, dry = situation.outlook.of([need.tank.id for need in stops]), [need.tank.unusable for need in stops]
        dry_at = situation.now + DAY * outlook.days_until(dry, situation.now, chance)
        if (spare <= 0).any() or not (arrivals < dry_at).all(axis=1).any():
            return {}
        return {n.tank.id: replace(n, spare_days=float(days)) for n, days in zip(stops, spare, strict=True) if n.urgent}

    def _next_start(self, truck: Vehicle) -> float:
        """When the next plan can first send it out."""
        situation = self._situation
        starts = (
            start
            for duty in situation.duties(situation.until + _LONGEST_WAIT_DAYS * DAY)
            if may_drive(duty.driver, truck)
            for start, _ in useful([(max(duty.start, situation.until), duty.end)], situation.busy(truck))
        )
        return min(starts, default=math.inf)

    def _candidates(self, fitted: model.ChangeRevertRegion) -> model.Routes:
        """The default route comes first."""
        default = model.best_static_route(fitted, range(len(fitted.mean)))
        if self._options.reroute and self._options.threshold < 1:
            return model.candidate_routes(fitted, default)
        return model.evaluate(fitted, default)

    def _arrivals(self, region: Region, stops: Sequence[Need], routes: model.Routes) -> Floats:
        """By route and tank, the days until pumping starts. The model's lead times run until it ends."""
        truck = self._situation.network.vehicles[region.vehicle]
        pumping = np.minimum([need.room for need in stops], truck.capacity) / truck.pump_per_second / DAY
        arrivals: Floats = routes.lead - pumping
        return arrivals

    def _risks(self, stops: Sequence[Need], lead: Floats) -> Floats:
        """By route and tank, the chance that it is dry when the truck comes. The forecast knows the time of day."""
        situation = self._situation
        leaves, days = situation.duties(situation.until)[0].start, np.linspace(0, lead.max(), _RISK_STEPS)
        outlook, dry = situation.outlook.of([need.tank.id for need in stops]), [need.tank.unusable for need in stops]
        chances = np.nan_to_num([outlook.chance_reached(dry, leaves + DAY * day) for day in days])
        return np.column_stack([np.interp(own, days, curve) for own, curve in zip(lead.T, chances.T, strict=True)])

    def explained(self, tour: Tour) -> Tour:
        if tour.reason not in self._routes:
            return tour
        order, why = self._routes[tour.reason]
        if order.index(tour.drops[0].site) > order.index(tour.drops[-1].site):
            why = "reversed route: it fits the opening hours and the shift only that way round"
            tour = msgspec.structs.replace(tour, choice="")
        return msgspec.structs.replace(tour, reason=f"{why}. {tour.reason}")

    def _model(self, region: Region, stops: Sequence[Need]) -> model.ChangeRevertRegion:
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
        return model.ChangeRevertRegion(roads.duration / 24, mean, sd, cycle, holding, backorder, roads.travel)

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
        routes = self._candidates(fitted)
        levels = np.array([need.level - need.tank.unusable for need in stops])
        costs = model.route_costs(fitted, routes, levels, self._demand.level_sd([need.tank for need in stops]))
        risks = self._risks(stops, self._arrivals(round_.region, stops, routes))
        costs += risks @ [need.tank.run_out_cost for need in stops]
        chosen = model.choose_route(costs, options.threshold, options.sequential_scan)
        safe = risks.max(axis=1) <= 1 - self._situation.network.settings.service_level
        if not chosen and not safe[0] and safe.any():
            # The round may have waited a day for such a route, so the threshold does not hold it back.
            chosen = model.choose_route(np.append(costs[0], np.where(safe, costs, np.inf)[1:]), 0.0, False)
        order, lead = routes.stops[chosen], routes.lead[chosen]
        facts = {
            stops[stop].tank.id: _Facts(lead[stop], float(cover), fitted.mean[stop], fitted.sd[stop])
            for stop, cover in zip(order, routes.cover[chosen], strict=True)
        }
        why, terms = "default route", {"cycle_days": float(round_.region.interval_days), "fill": float(options.fill)}
        if chosen:
            gained = risks[0] - risks[chosen] + _TIE * (routes.lead[0] - lead) * (1 + risks[0])
            first, saved = int(gained.argmax()), 100 * (1 - costs[chosen] / costs[0])
            why = (
                f"changed route: reaching {stops[first].tank.id} sooner saves {saved:.0f} % of the expected cost."
                f" It comes {24 * (routes.lead[0, first] - lead[first]):.1f} h earlier, and the chance that it is dry"
                f" by then is {100 * risks[chosen, first]:.0f} % against {100 * risks[0, first]:.0f} %"
            )
            terms |= {f"days_to_cover:{name}": round(own.cover, 3) for name, own in facts.items()}
        self._routes[round_.reason] = list(facts), why
        return replace(
            round_,
            needs=[stops[stop] for stop in order],
            share=partial(_share, facts),
            allocation=RULE if options.own_allocation else "",
            terms=terms,
            choice="route_change" if chosen else round_.choice,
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
