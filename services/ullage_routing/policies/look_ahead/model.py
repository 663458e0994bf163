"""A depot's situation as a problem for the search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from ullage.base.clock import DAY, MINUTE
from ullage.network.model import Depot, Source
from ullage.network.schedule import Schedule
from ullage.rules.loading import sites_to_plan_with
from ullage.rules.work import may_serve
from ullage_routing.planner import problem as planner
from ullage_routing.policies.look_ahead.demand import Demand, demands
from ullage_routing.policies.look_ahead.fleet import Fleet, fleet_of, next_midnight
from ullage_routing.policies.look_ahead.horizon import Horizon, choose_horizon
from ullage_routing.policies.look_ahead.options import Options
from ullage_routing.policies.look_ahead.peak import Backlog, backlog
from ullage_routing.policies.look_ahead.risk import run_out_cost
from ullage_routing.situation import Situation

_DEPTH_WEIGHT = 4.0
"""A day just under the safety level costs one run-out; a day late for an order, or a cushion deeper, this many."""
_HOP_SHARE = 0.4
"""A policy that chooses its days can wait until a tour passes by, so a tank's distance from others counts for less."""
_DELAY_SHARE = 0.15
"""Of a driver's pay. It outweighs the little more room that a later start finds, so a shift starts early."""


@dataclass(frozen=True)
class Model:
    """The problem, and what its indices stand for."""

    problem: planner.Problem
    horizon: Horizon
    fleet: Fleet
    sources: Sequence[Depot | Source]
    """The fleet's yards, then the places to load."""
    demands: Sequence[Demand]
    unit_costs: planner.Floats
    """What a unit at each tank usually costs to deliver, before plans have set the level."""
    backlog: Backlog

    def base_point(self, truck: int) -> int:
        base = self.problem.trucks[truck].base
        return 0 if base is None else self.problem.sources[base].point


def _last_plan(situation: Situation, fleet: Fleet, points: dict[str, int]) -> dict[str, tuple[int, int]]:
    """For each tank on a tour that may be replaced: its truck, and the point that the truck comes from."""
    trucks = {vehicle.id: index for index, vehicle in reversed(list(enumerate(fleet.vehicles)))}
    return {
        site: (trucks[tour.vehicle], points.get(before, -1))
        for tour in situation.previous
        if tour.vehicle in trucks
        for before, site in pairwise(
            [situation.network.base(fleet.vehicles[trucks[tour.vehicle]]).id, *(visit.site for visit in tour.visits)]
        )
    }


def _unit_costs(situation: Situation, wanted: Sequence[Demand]) -> planner.Floats:
    """By the cost model: the ratios between tanks with a shorter hop, and their sum with the usual one."""
    visits = [(situation.largest_truck(one.tank), one.tank, one.refill_level) for one in wanted]
    usual, planned = (np.array([situation.worth.unit(*visit, hop) for visit in visits]) for hop in (1.0, _HOP_SHARE))
    return planned * usual.sum() / planned.sum() if planned.any() else usual


def build_model(situation: Situation, options: Options, cost_level: float, hours_per_unit: float = 0.0) -> Model:
    network, horizon = situation.network, choose_horizon(situation, options)
    fleet, wanted = fleet_of(situation, horizon), demands(situation, horizon, options)
    # The search picks a source by its detour alone, so it would never try a far one while a near one is closed.
    working = sorted({(duty.start, duty.end) for duty in situation.duties(situation.until)})
    usable = (sites_to_plan_with(network, vehicle, working) for vehicle in fleet.vehicles)
    loads_at = [{site.id: site for site in own} for own in usable]
    sources = [*fleet.yards, *{name: site for own in loads_at for name, site in own.items()}.values()]
    hubs = {site.id: site for site in (network.depot, *sources)}
    sites = [*hubs.values(), *(one.tank for one in wanted)]
    places = {name: number for number, name in enumerate(sorted({one.tank.place for one in wanted} - {""}))}
    points = {site.id: index for index, site in enumerate(sites)}
    km, minutes = network.travel.matrix(sites)
    minutes /= MINUTE
    unit_costs = _unit_costs(situation, wanted)
    visit_costs = unit_costs * [demand.usual_drop for demand in wanted]
    behind = backlog(situation, horizon, hours_per_unit) if options.build_ahead else Backlog()
    last = _last_plan(situation, fleet, points)

    @cache
    def opening(hours: Schedule, opens: float) -> list[planner.Window]:
        spans = hours.windows(opens, horizon.end + DAY)
        return [(horizon.minutes(max(start, opens)), horizon.minutes(end)) for start, end in spans if end > opens]

    def tank_of(index: int, demand: Demand) -> planner.Tank:
        tank = demand.tank
        per_day = run_out_cost(situation, tank)
        per_step, latest = per_day / horizon.steps_per_day, demand.order.latest if demand.order else None
        last_truck, last_after = last.get(tank.id, (-1, -1))
        margin = 0.0 if demand.level is None else situation.fit_margin(tank)
        # An order to fill asks for all the room, which a truck with no meter could never bring.
        sure_to_fit = demand.room[horizon.step(demand.opens)] - margin if demand.order and margin else math.inf
        return planner.Tank(
            point=points[tank.id],
            trucks=[truck for truck, vehicle in enumerate(fleet.vehicles) if may_serve(vehicle, tank)],
            stop_minutes=tank.stop_minutes,
            windows=opening(situation.hours(tank), demand.opens),
            need=demand.need,
            room=demand.room,
            min_drop=min(demand.min_drop, max(sure_to_fit, tank.min_drop, demand.min_drop / 4)),
            max_drop=tank.full,
            value=options.stock_value * (1 + behind.premium) * cost_level * unit_costs[index],
            short_cost=per_step * (_DEPTH_WEIGHT if demand.order else 1.0),
            depth_cost=per_step * _DEPTH_WEIGHT / demand.cushion,
            holds=math.inf if demand.level is None else tank.full,
            deadline=horizon.minutes(latest.timestamp()) if latest else math.inf,
            late_cost=per_day * _DEPTH_WEIGHT,
            one_truck=not demand.several_loads,
            last_truck=last_truck,
            last_after=last_after,
            place=places.get(tank.place, -1),
            product=fleet.product_number(tank.product),
            density=network.density(tank.product),
            margin=margin,
        )

    pay = min(vehicle.cost_per_hour for vehicle in situation.vehicles) / 60
    problem = planner.Problem(
        steps=horizon.steps,
        step_minutes=horizon.step_seconds / MINUTE,
        km=km,
        minutes=minutes,
        sources=[
            planner.Site(
                point=points[site.id],
                trucks=[truck for truck, own in enumerate(loads_at) if site.id in own and index >= len(fleet.yards)],
                stop_minutes=site.load_minutes,
                windows=opening(situation.hours(site), situation.now),
                products=list(map(fleet.product_number, site.products)) or None if isinstance(site, Source) else None,
            )
            for index, site in enumerate(sources)
        ],
        tanks=[tank_of(index, demand) for index, demand in enumerate(wanted)],
        trucks=fleet.trucks,
        drivers=fleet.drivers,
        commit_minutes=horizon.minutes(situation.until),
        stability_bonus=options.stability * cost_level * float(np.median(visit_costs)) if wanted else 0.0,
        delay_cost=_DELAY_SHARE * pay,
        hand_minutes=options.minutes_in_hand,
        hand_cost=pay,
        midnight_minutes=horizon.minutes(next_midnight(situation, situation.now)),
    )
    return Model(problem, horizon, fleet, sources, wanted, unit_costs, behind)
