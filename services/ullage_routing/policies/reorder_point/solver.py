"""The day's calls as a prize-collecting routing problem with reloads, solved by PyVRP."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyvrp
from numpy.typing import NDArray
from pyvrp.exceptions import PenaltyBoundWarning
from pyvrp.stop import MaxIterations, MaxRuntime, MultipleCriteria, NoImprovement, StoppingCriterion

from ullage.base.clock import HOUR, MINUTE
from ullage.network.hours import Window
from ullage.network.model import Depot, Site, Source, Vehicle
from ullage.network.places import place_of
from ullage.rules.load_plan import full_load
from ullage.rules.work import hourly_cost, may_serve, work_seconds
from ullage.rules.working_day import earlier_that_day
from ullage_routing.policies.reorder_point.calls import Call, Rule, cost_per_second
from ullage_routing.policies.reorder_point.reloads import with_further_loads
from ullage_routing.situation import Assignment, Situation

_STEPS_PER_KM = 100
_LOAD_STEPS = 10_000
"""To the largest truck."""
_COST_STEPS_PER_DRIVEN_SECOND = 200
_DUE_HOURS = 30
"""A due tank's prize, per point of urgency, in hours of driving: more than any shift costs."""
_BARRED = 10**7
_PART_DROPS = (1.0, 0.8, 0.6, 0.4)
_SMALL_DROP = 0.15
"""Of a load. Drops under this pack well enough whole."""


class CandidateDrop(NamedTuple):
    call: Call
    quantity: float
    window: Window
    """In which the work may start."""
    prize: float


@dataclass(frozen=True)
class Route:
    shift: Assignment
    start: float
    stops: list[CandidateDrop | Depot | Source]


def route(
    situation: Situation, shifts: Sequence[Assignment], calls: Sequence[Call], rule: Rule, time_share: float
) -> list[Route]:
    model = _Model(situation, shifts, calls, rule)
    if not model.drops:
        return []
    data = model.data()
    # Few calls need few iterations.
    iterations = min(rule.iterations, 30 * len(calls))
    stop: StoppingCriterion = MaxIterations(iterations)
    if situation.seconds:
        stop = MultipleCriteria([MaxRuntime(situation.seconds * time_share), NoImprovement(5 * iterations)])
    # Penalties must be able to outweigh a due tank's prize, or an overloaded day ends infeasible.
    penalty = pyvrp.PenaltyParams(
        solutions_between_updates=20, penalty_decrease=0.5, penalty_increase=2, max_penalty=1e8
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PenaltyBoundWarning)
        solve = partial(
            pyvrp.solve, seed=situation.seed, collect_stats=False, params=pyvrp.SolveParams(penalty=penalty)
        )
        best = solve(data, stop).best
        if best.is_feasible() and (fuller := with_further_loads(data, best, model.due_clients())):
            best = solve(data, MaxIterations(iterations // 2), initial_solution=fuller).best
    return [model.read(found) for found in best.routes()]


def _set_up(call: Call) -> float:
    """Seconds of a call's stop that its place's other tanks share."""
    return call.tank.stop_minutes * MINUTE if call.tank.place else 0.0


def _break_seconds(shift: Assignment) -> float:
    """What a full shift spends on the law's breaks and in its pause."""
    duty, pause = shift.duty, shift.duty.day.pause
    paused = max(0.0, min(shift.end, pause[1]) - max(shift.start, pause[0]))
    if duty.law is None:
        return paused
    work = min(shift.end - shift.start, duty.longest_seconds) - paused
    stint = min(duty.law.work_per_break, duty.law.driving_per_break * 4 / 3) + duty.law.break_seconds
    return max(paused, math.floor(work / stint) * duty.law.break_seconds)


class _Model:
    """Locations: the start, the end, the loading sites, then the tanks. Leaving the start includes the first load.

    The stop time of a place is part of the way to its tanks from anywhere else. Compartments are only counted here.
    """

    def __init__(self, situation: Situation, shifts: Sequence[Assignment], calls: Sequence[Call], rule: Rule) -> None:
        self._situation = situation
        self._network = network = situation.network
        self._shifts = shifts
        self._calls = calls
        self._kmh = network.settings.speed_kmh
        """On the roads from a base. The solver limits distance, where the rules limit driving."""
        self._buffer = rule.buffer_minutes * MINUTE
        self._part_drops = _PART_DROPS if rule.part_drops else (1.0,)
        self._origin = math.ceil(min(shift.start for shift in shifts))
        self._trucks = list(dict.fromkeys(shift.vehicle for shift in shifts))
        self._slowest = min(self._trucks, key=lambda truck: truck.pump_per_second)
        self._largest = max(truck.capacity for truck in self._trucks)
        dearest = max(cost_per_second(truck, network.settings.speed_kmh) for truck in self._trucks) or 1.0
        self._cost_steps = _COST_STEPS_PER_DRIVEN_SECOND / dearest
        self._due_prize = _DUE_HOURS * HOUR * dearest
        span = (self._origin, max(shift.end for shift in shifts))
        self._loading_hours = {
            site: hours[0]
            for truck in self._trucks
            for site in network.loading_sites(truck)
            if (
                hours := [
                    w for w in situation.hours(site).windows(*span) if w[1] - site.load_minutes * MINUTE > span[0]
                ]
            )
        }
        self._loading = list(self._loading_hours)
        self.drops = [drop for call in calls for drop in self._ways_to_serve(call)]

    def _ways_to_serve(self, call: Call) -> list[CandidateDrop]:
        """Whole or in part, in each opening window, and in time or late for a run-out or a deadline."""
        shares = self._part_drops if call.quantity > _SMALL_DROP * self._largest else (1.0,)
        capacities = [truck.capacity for truck in self._trucks if truck.capacity < call.quantity]
        quantities = {call.quantity * share for share in shares} | set(capacities)
        deadline = call.order.latest.timestamp() if call.due and call.order and call.order.latest else math.inf
        drops = []
        for quantity in sorted((q for q in quantities if q >= call.least), reverse=True):
            work = work_seconds(call.tank, self._slowest, quantity)
            prize = call.urgency * self._due_prize + call.prize_per_unit * quantity
            for opens, closes in call.open[:3]:
                last = closes - work - min(self._buffer, max(0.0, closes - opens - work) / 2)
                if last >= opens + 1:
                    drops.append(
                        CandidateDrop(
                            call, quantity, (opens, last), prize + self._due_prize * (last <= deadline < math.inf)
                        )
                    )
                if opens + 1 <= deadline < last:
                    drops.append(CandidateDrop(call, quantity, (opens, deadline), prize + self._due_prize))
                if opens + 1 <= call.dry_at < last:
                    drops.append(CandidateDrop(call, quantity, (opens, call.dry_at), prize + self._due_prize / 10))
        return drops

    def due_clients(self) -> list[list[int]]:
        """For each tank that is due, its places in `drops`. The highest prizes come first."""
        clients: dict[str, list[int]] = {}
        for index, drop in sorted(enumerate(self.drops), key=lambda pair: -pair[1].prize):
            if drop.call.due:
                clients.setdefault(drop.call.tank.id, []).append(index)
        return list(clients.values())

    def _time(self, seconds: float) -> int:
        return max(0, math.floor(seconds - self._origin))

    def data(self) -> pyvrp.ProblemData:
        network, home = self._network, self._network.depot
        sites: list[Site] = [home, home, *self._loading, *(call.tank for call in self._calls)]
        place = {site.id: index for index, site in enumerate(sites)}
        bases = list(dict.fromkeys(map(network.base, self._trucks)))
        km, seconds = network.travel.matrix([*sites, *bases])
        out = np.isfinite(seconds[-1])
        self._kmh = km[-1, out].sum() / seconds[-1, out].sum() * HOUR if seconds[-1, out].any() else self._kmh
        # Trucks with the same base and access share their matrices.
        access = {
            truck.id: (len(sites) + bases.index(network.base(truck)), self._own_loading(truck), self._barred(truck))
            for truck in self._trucks
        }
        profiles = list(dict.fromkeys(access.values()))
        matrices = []
        for base, loading, barred in profiles:
            own = np.ix_(*[[base, base, *range(2, len(sites))]] * 2)
            matrices.append(self._matrices(km[own], seconds[own], loading, barred))
        members: dict[str, list[int]] = {}
        for index, drop in enumerate(self.drops):
            members.setdefault(drop.call.tank.id, []).append(index)
        groups = {tank: number for number, tank in enumerate(t for t, own in members.items() if len(own) > 1)}
        return pyvrp.ProblemData(
            locations=[pyvrp.Location(0, 0) for _ in sites],
            clients=[
                self._client(drop, place[drop.call.tank.id], groups.get(drop.call.tank.id)) for drop in self.drops
            ],
            depots=[
                pyvrp.Depot(0),
                pyvrp.Depot(1),
                *(self._depot(at, site) for at, site in enumerate(self._loading, 2)),
            ],
            vehicle_types=[self._vehicle(shift, profiles.index(access[shift.vehicle.id])) for shift in self._shifts],
            distance_matrices=[distance for distance, _ in matrices],
            duration_matrices=[duration for _, duration in matrices],
            groups=[pyvrp.ClientGroup(members[tank], required=False) for tank in groups],
        )

    def _own_loading(self, truck: Vehicle) -> tuple[int, ...]:
        allowed = self._network.loading_sites(truck)
        return tuple(at for at, site in enumerate(self._loading, 2) if site in allowed)

    def _barred(self, truck: Vehicle) -> tuple[int, ...]:
        first = 2 + len(self._loading)
        return tuple(at for at, call in enumerate(self._calls, first) if not may_serve(truck, call.tank))

    def _matrices(
        self, km: NDArray[np.float64], seconds: NDArray[np.float64], loading: tuple[int, ...], barred: tuple[int, ...]
    ) -> tuple[Any, Any]:
        if loading:
            via = np.array(loading)
            work = np.array([self._loading[at - 2].load_minutes * MINUTE for at in loading])
            best = (km[0, via, None] + km[via]).argmin(axis=0)
            tanks = np.arange(2 + len(self._loading), len(km))
            km[0, tanks] = (km[0, via, None] + km[via])[best[tanks], tanks]
            seconds[0, tanks] = ((seconds[0, via] + work)[:, None] + seconds[via])[best[tanks], tanks]
        names = np.array([""] * (2 + len(self._loading)) + [place_of(call.tank) for call in self._calls])
        for at, call in enumerate(self._calls, 2 + len(self._loading)):
            if call.tank.place:
                seconds[names != names[at], at] += _set_up(call)
        seconds[:, list(barred)] = np.inf
        np.fill_diagonal(seconds, 0.0)
        distance = np.minimum(np.round(km * _STEPS_PER_KM), _BARRED).astype(np.int64)
        return distance, np.minimum(np.ceil(seconds), _BARRED).astype(np.int64)

    def _amounts(self, quantity: float, kilograms: float, compartments: int) -> list[int]:
        """Weight and compartments count only in a fleet that loads to order."""
        amounts = [math.ceil(quantity / self._largest * _LOAD_STEPS - 1e-6), math.ceil(kilograms), compartments]
        return amounts if any(truck.loads_to_order for truck in self._trucks) else amounts[:1]

    def _client(self, drop: CandidateDrop, location: int, group: int | None) -> pyvrp.Client:
        tank, set_up = drop.call.tank, _set_up(drop.call)
        return pyvrp.Client(
            location,
            delivery=self._amounts(drop.quantity, math.floor(drop.quantity * self._network.density(tank.product)), 1),
            service_duration=math.ceil(work_seconds(tank, self._slowest, drop.quantity) - set_up),
            tw_early=self._time(drop.window[0] + set_up),
            tw_late=self._time(drop.window[1] + set_up),
            prize=round(drop.prize * self._cost_steps),
            required=False,
            group=group,
        )

    def _depot(self, location: int, site: Depot | Source) -> pyvrp.Depot:
        (opens, closes), work = self._loading_hours[site], math.ceil(site.load_minutes * MINUTE)
        return pyvrp.Depot(location, self._time(opens), max(self._time(opens), self._time(closes - work)), work)

    def _vehicle(self, shift: Assignment, profile: int) -> pyvrp.VehicleType:
        truck, loading = shift.vehicle, self._own_loading(shift.vehicle)
        duty, breaks = shift.duty, _break_seconds(shift)
        capacity = full_load(self._network, truck) if loading else self._situation.cargo_at(truck, shift.start).quantity
        start = self._time(math.ceil(shift.start))
        end = max(start, self._time(shift.end - self._buffer - breaks))
        reach_km = min(duty.driving_seconds, shift.end - shift.start) / HOUR * self._kmh
        longest = max(0, math.floor(min(end - start, duty.longest_seconds - self._buffer - breaks)))
        usual = max(0, math.floor(min(longest, min(duty.day.closes - shift.start, duty.usual_seconds) - breaks)))
        pay = hourly_cost(truck, shift.driver) / HOUR * self._cost_steps
        out = earlier_that_day(self._network, (t for t in self._situation.fixed if t.vehicle == truck.id), shift.start)
        return pyvrp.VehicleType(
            capacity=self._amounts(
                capacity, truck.payload_kg or _BARRED, _BARRED if truck.metered else len(truck.sizes)
            ),
            fixed_cost=0 if out else round(truck.cost_per_day * self._cost_steps),
            shift_duration=usual,
            max_overtime=longest - usual,
            unit_overtime_cost=round(pay * (shift.driver.overtime_factor - 1)) if longest > usual else 0,
            start_depot=0,
            end_depot=1,
            tw_early=start,
            tw_late=end,
            start_late=max(start, min(end, self._time(self._situation.until - 2))),
            max_distance=round(reach_km * _STEPS_PER_KM) if math.isfinite(duty.driving_seconds) else 100 * _BARRED,
            unit_distance_cost=max(1, round(truck.cost_per_km / _STEPS_PER_KM * self._cost_steps)),
            unit_duration_cost=round(pay),
            profile=profile,
            reload_depots=list(loading),
        )

    def read(self, found: pyvrp.Route) -> Route:
        stops: list[CandidateDrop | Depot | Source] = [
            self.drops[step.idx] if step.is_client() else self._loading[step.idx - 2]
            for step in found
            if step.is_client() or step.idx >= 2
        ]
        return Route(self._shifts[found.vehicle_type()], self._origin + found.start_time(), stops)
