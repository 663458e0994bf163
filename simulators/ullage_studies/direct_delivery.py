"""The `direct-delivery` study: which customers get today's trucks, when each trip serves one customer."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from ullage.errors import InputError
from ullage.models import direct_delivery as model
from ullage.models.direct_delivery.exact import largest_gap_percent
from ullage.models.direct_delivery.policies import decision_steps
from ullage.models.direct_delivery.problem import Floats
from ullage.models.direct_delivery.training import DAYS, simulated_runs
from ullage_studies import direct_delivery_paper as paper
from ullage_studies.report import Progress, Report, StudyTable, part_of

_MOST_DECISION_STEPS = 400_000_000
_MOST_TRANSITIONS = 10_000_000

_Cost = Annotated[float, Meta(ge=0, le=1e12)]
_Chance = Annotated[float, Meta(ge=0, le=1)]


class CustomerEntry(Struct, frozen=True, forbid_unknown_fields=True):
    capacity: Annotated[int, Meta(ge=1, le=300)]
    demand_probabilities: Annotated[list[_Chance], Meta(min_length=1, max_length=10_000)]
    trip_cost: _Cost
    revenue: _Cost
    shortage_penalty: _Cost
    holding_cost: _Cost
    level: Annotated[int, Meta(ge=0)] | None = None

    def __post_init__(self) -> None:
        if abs((total := math.fsum(self.demand_probabilities)) - 1) > 1e-3:
            raise InputError(f"demand_probabilities add up to {total:g}, not 1")
        if self.level is not None and self.level > self.capacity:
            raise InputError(f"the level ({self.level}) is above the capacity ({self.capacity})")


class Input(Struct, frozen=True, forbid_unknown_fields=True):
    vehicles: Annotated[int, Meta(ge=1, le=100_000)]
    vehicle_capacity: Annotated[int, Meta(ge=1, le=1_000_000)]
    discount: Annotated[float, Meta(ge=0, le=0.9999)]
    customers: Annotated[list[CustomerEntry], Meta(min_length=1, max_length=2000)]
    rounds: Annotated[int, Meta(ge=0, le=10)] = 3
    fit: model.Fit = "bellman-error"
    seed: Annotated[int, Meta(ge=0)] = 0

    def __post_init__(self) -> None:
        missing = [number for number, customer in enumerate(self.customers, 1) if customer.level is None]
        if 0 < len(missing) < len(self.customers):
            raise InputError(f"customer {missing[0]} has no level; give one for every customer or for none")
        count, levels = len(self.customers), max(customer.capacity for customer in self.customers) + 1
        trips = [math.ceil(customer.capacity / self.vehicle_capacity) for customer in self.customers]
        steps = decision_steps(count, levels, min(self.vehicles, sum(trips)), min(self.vehicles, max(trips)))
        if steps > _MOST_DECISION_STEPS or count * levels**2 > _MOST_TRANSITIONS:
            raise InputError(
                f"{count} customers with up to {levels} levels and {self.vehicles} vehicles would take too long; "
                "count stock in larger units, or split the customers between depots"
            )

    def problem(self) -> model.DirectDeliveryProblem:
        customers = [
            model.Customer(
                capacity=customer.capacity,
                demand=customer.demand_probabilities,
                truckload=self.vehicle_capacity,
                trip_cost=customer.trip_cost,
                revenue=customer.revenue,
                shortage_penalty=customer.shortage_penalty,
                holding_cost=customer.holding_cost,
            )
            for customer in self.customers
        ]
        return model.DirectDeliveryProblem(customers, self.vehicles, self.discount)


class _Score(Struct):
    name: str
    daily_profit: float
    value: dict[str, float] | None
    max_gap_percent: float | None


def _corners(values: Floats | None) -> dict[str, float] | None:
    return None if values is None else {"empty": float(values.flat[0]), "full": float(values.flat[-1])}


def _gap(optimal: Floats | None, values: Floats | None) -> float | None:
    return None if optimal is None or values is None else largest_gap_percent(optimal, values)


def _percent(gap: float | None) -> str | None:
    return None if gap is None else f"{gap:.3f}"


def run(given: Input, progress: Progress) -> Report:
    problem = given.problem()
    training = model.train(
        problem,
        rounds=given.rounds,
        fit=given.fit,
        seed=given.seed,
        on_round=lambda number: progress(0.8 * number / (given.rounds + 1)),
    )
    progress(0.8)
    optimal, best = model.optimal_values(problem), training.best

    def score(name: str, profit: float, values: Floats | None) -> _Score:
        return _Score(name, profit, _corners(values), _gap(optimal, values))

    def rival(name: str, policy: model.DirectDeliveryPolicy) -> _Score:
        history = model.simulate(problem, policy, days=DAYS, runs=simulated_runs(problem), seed=given.seed)
        values = model.policy_values(problem, policy, remembers_shortages=isinstance(policy, model.Baseline))
        return score(name, history.daily_profit, values)

    rounds = [score(f"Look-ahead, round {n}", r.daily_profit, r.values) for n, r in enumerate(training.rounds)]
    chosen = next(number for number, round_ in enumerate(training.rounds) if round_ is best)
    baseline = rival("Chien, Balakrishnan and Wong", model.Baseline(problem))
    myopic = rival("Myopic", model.myopic_policy(problem))
    document: dict[str, object] = {
        "optimal_value": _corners(optimal),
        "value": rounds[chosen].value,
        "max_gap_percent": rounds[chosen].max_gap_percent,
        "daily_profit": best.daily_profit,
        "chosen_round": chosen,
        "weights": best.weights,
        "truck_price": training.rounds[0].price,
        "simulated_days": training.days,
        "rounds": rounds,
        "baseline": baseline,
        "myopic": myopic,
    }
    rows: list[list[object]] = [
        [s.name, s.daily_profit, *(s.value.values() if s.value else (None, None)), _percent(s.max_gap_percent)]
        for s in (*rounds, baseline, myopic)
    ]
    columns = ["Policy", "Daily profit", "Value, all empty", "Value, all full", "Largest gap %"]
    notes = [f"Round {chosen} is the policy to use. Daily profit is from {training.days:,} simulated days."]
    if optimal is None:
        rows, columns = [row[:2] for row in rows], columns[:2]
        notes.append("The exact optimum is left out: the problem is too large, or settles too slowly, to solve.")
    else:
        rows.insert(0, ["Optimum", None, float(optimal.flat[0]), float(optimal.flat[-1]), _percent(0)])
    tables = [StudyTable("Policies", columns, rows)]
    if given.customers[0].level is not None:
        levels = np.array([[customer.level for customer in given.customers]])
        delivered = (best.policy.decide(levels) - levels)[0]
        trips = problem.trips(delivered)
        today = [[int(i) + 1, int(trips[i]), int(delivered[i])] for i in np.flatnonzero(delivered)]
        document["deliveries"] = [dict(zip(("customer", "trucks", "quantity"), row, strict=True)) for row in today]
        tables.append(StudyTable("Today's deliveries", ["Customer", "Trucks", "Quantity"], today))
    return Report(document, tables, notes)


def _solve(number: int) -> tuple[Floats, list[Floats], Floats, Floats]:
    """An instance's exact values: the optimum, each round, the chosen round, and the baseline."""
    problem = paper.instance(number)
    training = model.train(problem)
    optimal, chosen = model.optimal_values(problem), training.best.values
    baseline = model.policy_values(problem, model.Baseline(problem), remembers_shortages=True)
    assert optimal is not None and chosen is not None and baseline is not None
    return optimal, [round_.values for round_ in training.rounds if round_.values is not None], chosen, baseline


def _table_1(progress: Progress) -> tuple[object, StudyTable]:
    document, rows = [], []
    for index, (number, printed) in enumerate(paper.TABLE_1.items()):
        progress(index / len(paper.TABLE_1))
        optimal, rounds, chosen, baseline = _solve(number)
        start, *gaps, best, rival = (largest_gap_percent(optimal, values) for values in (*rounds, chosen, baseline))
        document.append(
            {
                "instance": number,
                "optimal_value": _corners(optimal),
                "max_gap_percent": best,
                "ours": {"start": start, "policies": gaps, "baseline": rival},
                "printed": {"policies": printed[:3], "baseline": printed[3]},
            }
        )
        rows.append([number, "printed", None, *map(_percent, printed[:3]), None, _percent(printed[3])])
        rows.append(["", "ours", *map(_percent, (start, *gaps, best, rival))])
    columns = ["Instance", "", "Start", "Policy 1", "Policy 2", "Policy 3", "Chosen", "Baseline"]
    return document, StudyTable("Table 1: largest gap to the optimum over all states, in percent", columns, rows)


def _table_2(progress: Progress) -> tuple[object, StudyTable]:
    document, rows = [], []
    for index, (number, starts) in enumerate(paper.TABLE_2.items()):
        progress(index / len(paper.TABLE_2))
        optimal, _, chosen, baseline = _solve(number)
        states = []
        for state, (policy, rival) in starts.items():
            ours = {"optimal": optimal[state], "policy": chosen[state], "baseline": baseline[state]}
            states.append(
                {"levels": state, "ours": ours, "printed": {"policy": 1000 * policy, "baseline": 1000 * rival}}
            )
            thousands = optimal[state] / 1000, chosen[state] / 1000, policy, baseline[state] / 1000, rival
            rows.append([number, ",".join(map(str, state)), *(f"{value:.2f}" for value in thousands)])
        document.append({"instance": number, "max_gap_percent": largest_gap_percent(optimal, chosen), "states": states})
    columns = ["Instance", "Levels", "Optimum", "Policy", "Printed", "Baseline", "Printed"]
    return document, StudyTable("Table 2: discounted value, in thousands", columns, rows)


def reproduce(progress: Progress) -> Report:
    first, first_table = _table_1(part_of(progress, 0, 0.1))
    second, second_table = _table_2(part_of(progress, 0.1, 1))
    notes = [
        "Ours are exact values. The paper does not give its starting policy; ours prices the trucks.",
        "Table 2's printed values are means of six simulated runs, and several exceed the optimum.",
        "The printed baseline cannot be reproduced from Appendix A: it loses far more on instances 4, 7 and 8.",
    ]
    return Report({"table_1": first, "table_2": second}, [first_table, second_table], notes)
