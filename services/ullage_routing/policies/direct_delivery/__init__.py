"""One tank a trip. The trucks' hours go to the tanks where they save most, looking ahead."""

import math
from typing import Annotated

import msgspec
import numpy as np

from ullage.models.direct_delivery.knapsack import share_trucks
from ullage.models.direct_delivery.problem import Floats
from ullage.network.model import PolicyOptions
from ullage.rules.quantities import usual_drop
from ullage.tours.model import Choice
from ullage_routing.dispatch import Dispatch
from ullage_routing.policies.direct_delivery.depot import DepotModel
from ullage_routing.policies.direct_delivery.fitting import Fitted, Memory, fit, look_ahead
from ullage_routing.policies.needs import Need, excess_hours, needs_of
from ullage_routing.policies.regions import watched_tanks
from ullage_routing.policy import Plan, Policy, read_options
from ullage_routing.situation import Situation

_MOST_FAILURES = 15
_LITTLE_WASTE = 0.05  # of a trip's cost
_TIGHTLY_PACKED = 0.95  # of the drivers' hours
_TOP_UP_FROM = 0.25  # of a load: before a smaller drop, a truck that has enough does not load


class Options(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    drift: Annotated[float, msgspec.Meta(gt=0, le=10)] = 0.15
    """The model is fitted again once usage has moved by this share."""
    discount: Annotated[float, msgspec.Meta(ge=0.5, le=0.9999)] = 0.995
    """Per day."""
    rounds: Annotated[int, msgspec.Meta(ge=0, le=5)] = 0
    """Of policy iteration by simulation, at each fit."""
    look_ahead: bool = True
    """False turns the rule off: a tank gets a trip once it is due, the most pressing first."""
    refill_scale: Annotated[float, msgspec.Meta(ge=0, le=3)] = 1.0
    """Multiplies every tank's refill point. Only without the look-ahead does that make a tank due."""


class DirectDelivery:
    def __init__(self, options: Options) -> None:
        self._options = options

    def plan(self, situation: Situation) -> Plan:
        options, trips = self._options, _Trips(situation)
        needs = needs_of(situation, 0.0 if options.look_ahead else options.refill_scale)
        before = msgspec.json.decode(situation.memory, type=Memory).products if situation.memory else {}
        orders = sorted((need for need in needs.values() if need.order), key=lambda need: need.spare_days)
        for need in orders:
            if need.urgent:
                trips.send(need, "it is ordered", loads=None)
        fitted: dict[str, Fitted] = {}
        notes, trip_hours = [], dict[str, float]()
        watched = watched_tanks(situation)
        for product in sorted({tank.product for tank in watched}):
            model = DepotModel(situation, [tank for tank in watched if tank.product == product], options.discount)
            if options.look_ahead:
                fitted[product] = fit(model, before.get(product), options.drift, options.rounds)
                trips.share_out(model, fitted[product], needs)
            else:
                trips.serve_due([needs[tank.id] for tank in model.tanks if tank.id in needs])
            trip_hours |= model.trip_hours
            if model.utilisation >= 1:
                notes.append(
                    f"The fleet cannot keep up{' with ' + product if product else ''}: a trip for every drop takes "
                    f"{model.utilisation:.0%} of the drivers' hours. A policy that makes tours would suit this depot."
                )
        if options.look_ahead:
            trips.get_ahead(trip_hours, needs)
        for need in orders:
            if not need.urgent:
                trips.send(need, "it is ordered, and a truck is free", loads=None)
        return Plan(trips.dispatch.tours, trips.why_not, notes, msgspec.json.encode(Memory(products=fitted)).decode())


class _Trips:
    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self.dispatch = Dispatch(situation)
        self.why_not: dict[str, str] = {}
        self._waste: dict[str, float] = {}
        """By tank, what going now costs over waiting, as a share of the trip's cost."""

    def share_out(self, model: DepotModel, fitted: Fitted, needs: dict[str, Need]) -> None:
        """The knapsack's choice, most urgent first; then the next best, in whatever time the shifts have left."""
        problem, tanks = model.problem, model.tanks
        gains = model.gains(look_ahead(model, fitted).worth_after_delivery(model.levels), needs)
        waste = -gains[:, 1] / np.maximum(problem.trip_cost, 1e-9)
        self._waste |= {tank.id: float(share) for tank, share in zip(tanks, waste, strict=True)}
        savings = _savings(gains, [needs.get(tank.id) for tank in tanks])
        free = model.free_slots(self.dispatch.tours)
        loads = share_trucks(savings[:, None].copy(), np.zeros((1, len(tanks)), np.int64), problem.trip_slots, free)[0]
        per_slot = savings[:, 1] / problem.trip_slots
        chosen = sorted(
            np.flatnonzero(loads).tolist(), key=lambda row: (max(0, needs[tanks[row].id].spare_days), -per_slot[row])
        )
        others = [row for row in np.argsort(-per_slot, kind="stable").tolist() if per_slot[row] > 0 and not loads[row]]
        failures, currency = 0, self._situation.network.settings.currency
        for row in (*chosen, *others):
            need, count = needs[tanks[row].id], max(1, int(loads[row]))
            saving, pays = f"{gains[row, count]:,.0f} {currency}".strip(), gains[row, count] > 0
            why = "it may run dry before the next chance to deliver" if need.urgent else "a truck is free for it"
            reason = f"{why}; going now saves {saving} in later trips and risk" if pays else why
            if failures >= _MOST_FAILURES or not self.send(need, reason, count, "trip_by_value" if pays else ""):
                failures += not loads[row]
                hours = model.trip_hours[need.tank.id]
                self.why_not[need.tank.id] = f"the {hours:.1f} h of its trip went to tanks where they save more"

    def serve_due(self, needs: list[Need]) -> None:
        failures = 0
        for need in sorted(needs, key=lambda need: need.spare_days):
            if need.urgent and not need.order and failures < _MOST_FAILURES:
                loads = math.ceil(
                    max(-need.spare_days * need.usage_per_day, 1) / self._situation.largest_drop(need.tank)
                )
                failures += not self.send(need, "it is due before the next chance to deliver", loads)

    def get_ahead(self, trip_hours: dict[str, float], needs: dict[str, Need]) -> None:
        """The look-ahead sees a crowded tomorrow, but not a crowded week."""
        served = set[str]().union(*(tour.promised for tour in self.dispatch.tours))
        waiting = [need for name, need in needs.items() if name in trip_hours and name not in served and not need.order]
        work = [(trip_hours[need.tank.id], need.spare_days) for need in waiting]
        crowded, overfull = excess_hours(self._situation, work), excess_hours(self._situation, work, _TIGHTLY_PACKED)
        failures, moved = 0, 0.0
        # A trip that loses little by going early is worth it for a crowded week, a part load only for an overfull one.
        for need in sorted(waiting, key=lambda need: (max(self._waste[need.tank.id], _LITTLE_WASTE), need.spare_days)):
            cheap = self._waste[need.tank.id] <= _LITTLE_WASTE
            wanted = moved < crowded if cheap else moved < overfull and need.room >= usual_drop(need.tank) / 2
            if wanted and failures < _MOST_FAILURES:
                why = "ahead of need, as the days to come are full" + " and its trip loses little by going now" * cheap
                sent = self.send(need, why, 1, "trip_by_value" if cheap else "")
                moved, failures = moved + sent * trip_hours[need.tank.id], failures + (not sent)

    def send(self, need: Need, why: str, loads: int | None, choice: Choice = "") -> bool:
        """So many trips, or as many as it takes; each by the largest truck that has the time."""
        situation, left, sent = self._situation, need.room, 0
        trucks = situation.trucks_for(need.tank)
        least = max(need.tank.min_drop, need.room / 20)
        while sent != loads and left >= least:
            for capacity in sorted({min(truck.capacity, left) for truck in trucks}, reverse=True):
                able = [truck for truck in trucks if min(truck.capacity, left) == capacity]
                if tour := self.dispatch.add(
                    [need.visit(capacity)],
                    reason=f"Direct to {need.tank.id}: {why}.",
                    vehicles=able,
                    top_up=capacity >= _TOP_UP_FROM * able[0].capacity,
                    allocation=situation.network.settings.allocation,
                    choice=choice,
                ):
                    left, sent = left - tour.drops[0].quantity, sent + 1
                    break
            else:
                break
        return sent > 0


def _savings(gains: Floats, needs: list[Need | None]) -> Floats:
    """For the knapsack: by tank, the best gain with up to so many trips."""
    savings: Floats = np.maximum.accumulate(gains, axis=1)
    for row, need in enumerate(needs):
        if need is None or need.order:
            savings[row] = 0
        elif need.urgent:  # the service level is a promise, whatever the model makes of the risk
            savings[row, 1:] += max(0.0, 1.0 - savings[row, 1])
    return savings


def build(options: PolicyOptions) -> Policy:
    return DirectDelivery(read_options(options, Options, "direct-delivery"))
