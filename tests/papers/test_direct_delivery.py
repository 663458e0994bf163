import itertools
import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ullage.errors import InputError
from ullage.models.direct_delivery import (
    Baseline,
    Customer,
    DirectDeliveryProblem,
    KnapsackLookAhead,
    myopic_policy,
    optimal_values,
    policy_values,
    simulate,
    train,
)
from ullage.models.direct_delivery.customers import clearing_price, customer_values, sure_offers
from ullage.models.direct_delivery.exact import largest_gap_percent
from ullage.models.direct_delivery.knapsack import share_trucks, vary_one_customer
from ullage.models.direct_delivery.weights import fit_weights
from ullage_studies import direct_delivery as study
from ullage_studies.direct_delivery_paper import TABLE_2, instance


def random_problem(seed, customers=3, largest=4):
    rng = np.random.default_rng(seed)
    return DirectDeliveryProblem(
        [
            Customer(
                int(rng.integers(1, largest + 1)),
                rng.dirichlet(np.ones(rng.integers(1, largest + 4))).tolist(),
                int(rng.integers(1, 4)),
                *rng.uniform(0, [100, 100, 60, 10]),
                slots=int(rng.integers(1, 3)),
            )
            for _ in range(customers)
        ],
        int(rng.integers(1, customers + 2)),
        0.9,
    )


def reward_by_hand(customer, level, target, discount):
    left = sum(chance * max(target - used, 0) for used, chance in enumerate(customer.demand))
    short = sum(chance * max(used - target, 0) for used, chance in enumerate(customer.demand))
    earned = customer.revenue * (target - level) - customer.trip_cost * math.ceil((target - level) / customer.truckload)
    return earned - customer.holding_cost * (target + left) / 2 - discount * customer.shortage_penalty * short


@pytest.mark.parametrize(
    ("number", "empty", "full", "baseline", "myopic"),
    [
        (1, 23789.2479, 22882.5065, 0.20, 0.21),
        (2, 33297.5447, 32527.6857, 4.84, 0.53),
        (3, 10074.2740, 10217.1738, 10.16, 0.00),
        (4, 11737.1459, 11395.2569, 2.18, 0.51),
    ],
)
def test_small_instances_match_an_independent_solution(number, empty, full, baseline, myopic):
    problem = instance(number)
    optimal = optimal_values(problem)
    assert (optimal.flat[0], optimal.flat[-1]) == pytest.approx((empty, full), abs=1e-3)
    rival = policy_values(problem, Baseline(problem), remembers_shortages=True)
    assert largest_gap_percent(optimal, rival) == pytest.approx(baseline, abs=0.035)
    assert largest_gap_percent(optimal, policy_values(problem, myopic_policy(problem))) == pytest.approx(
        myopic, abs=0.01
    )


@pytest.mark.parametrize(
    ("number", "values"),
    [
        (5, [80691.7, 80093.4, 80485.5, 79897.2]),
        (6, [75967.2, 76303.8, 75807.5, 75272.7]),
        (7, [52906.8, 52433.0, 53132.7, 53061.2]),
        (8, [65527.8, 65154.1, 65833.7, 65805.1]),
    ],
)
def test_larger_instances_match_an_independent_solution(number, values):
    optimal = optimal_values(instance(number))
    assert [optimal[state] for state in TABLE_2[number]] == pytest.approx(values, abs=0.2)


@pytest.mark.parametrize("fit", ["bellman-error", "temporal-differences"])
@pytest.mark.parametrize("number", range(1, 6))
def test_the_chosen_policy_is_near_the_optimum_in_every_state(number, fit):
    problem = instance(number)
    optimal, training = optimal_values(problem), train(problem, fit=fit)
    assert largest_gap_percent(optimal, training.best.values) < 0.3
    assert min(largest_gap_percent(optimal, round_.values) for round_ in training.rounds[1:]) < 0.5


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_the_optimum_satisfies_the_optimality_equation_written_out(seed):
    problem = random_problem(seed, customers=2)
    optimal, customers = optimal_values(problem), problem.customers

    def worth(state, targets):
        today = sum(map(reward_by_hand, customers, state, targets, [0.9] * 2))
        demands = itertools.product(*(enumerate(customer.demand) for customer in customers))
        return today + 0.9 * sum(
            p * q * optimal[max(targets[0] - u, 0), max(targets[1] - v, 0)] for (u, p), (v, q) in demands
        )

    for state in np.ndindex(problem.shape):
        allowed = [
            targets
            for targets in itertools.product(*map(range, state, problem.shape))
            if problem.trips(np.subtract(targets, state)) @ problem.trip_slots <= problem.slots
        ]
        assert max(worth(state, targets) for targets in allowed) == pytest.approx(optimal[state], abs=1e-4)


@given(st.integers(0, 10_000))
def test_the_knapsack_finds_the_best_share_of_the_trucks(seed):
    rng = np.random.default_rng(seed)
    worth = np.maximum.accumulate(rng.normal(size=(4, 3, 3)), axis=2)
    levels, sizes, slots, rows = rng.integers(0, 3, (1, 4)), rng.integers(1, 3, 4), int(rng.integers(0, 7)), range(4)
    shares = [trips for trips in itertools.product(range(3), repeat=4) if sizes @ trips <= slots]

    def best(state):
        return max(worth[rows, state, trips].sum() for trips in shares)

    trips = share_trucks(worth, levels, sizes, slots)[0]
    gain, value = vary_one_customer(worth, levels, sizes, slots)
    assert sizes @ trips <= slots
    assert [worth[rows, levels[0], trips].sum(), value] == pytest.approx([best(levels[0])] * 2)
    assert value + gain[2, 1] == pytest.approx(best([*levels[0, :2], 1, levels[0, 3]]))


def test_with_trucks_to_spare_the_customers_values_add_up_to_the_optimum():
    problem = DirectDeliveryProblem(instance(2).customers, 6, 0.98)
    worth, _ = customer_values(problem, sure_offers(problem))
    assert worth[[0, 1, 2], [3, 0, 7], -1].sum() == pytest.approx(optimal_values(problem)[3, 0, 7])
    assert clearing_price(problem) == 0


@pytest.mark.parametrize("fit", ["bellman-error", "temporal-differences"])
def test_fitted_weights_undo_a_scaling_of_true_values(fit):
    problem = DirectDeliveryProblem(instance(3).customers, 6, 0.98)
    worth, _ = customer_values(problem, sure_offers(problem))
    history = simulate(problem, KnapsackLookAhead(problem, worth), days=100, runs=200)
    scaled = worth / np.array([0.5, 1, 2])[:, None, None]
    assert fit_weights(problem, scaled, history, fit, np.random.default_rng(1)) == pytest.approx([0.5, 1, 2], rel=0.05)


def test_scarcer_trucks_cost_more():
    customers = instance(7).customers
    prices = [clearing_price(DirectDeliveryProblem(customers, trucks, 0.98)) for trucks in (1, 2, 4)]
    assert prices[0] > prices[1] > prices[2]


@pytest.mark.parametrize("number", [1, 3, 4])
def test_the_sampled_look_ahead_is_nearly_as_good_as_the_exact_one(number):
    problem = instance(number)
    sampled = KnapsackLookAhead(problem, train(problem, rounds=0).best.policy.worth, sampled=True)
    assert largest_gap_percent(optimal_values(problem), policy_values(problem, sampled)) < 0.3


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_no_policy_overfills_a_customer_or_sends_trucks_that_are_not_there(seed):
    problem = random_problem(seed, customers=30, largest=9)
    policies = Baseline(problem), myopic_policy(problem), train(problem, rounds=0, effort=0).best.policy
    for policy in policies:
        history = simulate(problem, policy, days=15, runs=2)
        assert (history.levels <= history.targets).all() and (history.targets <= problem.capacity).all()
        assert (problem.trips(history.targets - history.levels) @ problem.trip_slots <= problem.slots).all()


def test_demand_is_drawn_with_its_stated_chances():
    problem = instance(4)
    draws = problem.draw_demand(np.random.default_rng(0), 20_000)
    assert np.bincount(draws[:, 1]) / 20_000 == pytest.approx([0, 0.25, 0.5, 0, 0.25], abs=0.01)


def customer(**changes):
    costs = {"trip_cost": 20, "revenue": 80, "shortage_penalty": 50, "holding_cost": 5}
    return {"capacity": 5, "demand_probabilities": [0, 0.5, 0.5], **costs, **changes}


def test_a_large_problem_gets_a_decision_and_says_why_it_has_no_optimum():
    customers = [study.CustomerEntry(**customer(level=number % 6)) for number in range(40)]
    report = study.run(study.Input(7, 5, 0.98, customers, rounds=0), lambda _: None)
    assert report.document["optimal_value"] is None
    assert "left out" in report.notes[-1]
    assert [delivery["customer"] % 6 for delivery in report.document["deliveries"]] == [1] * 7


def test_a_problem_that_would_take_too_long_is_refused():
    with pytest.raises(InputError, match="larger units"):
        study.Input(500, 5, 0.98, [study.CustomerEntry(**customer(capacity=300))] * 500)


@pytest.mark.parametrize(
    ("changes", "message"), [({"demand_probabilities": [0.5, 0.4]}, "add up to 0.9"), ({"level": 6}, "above")]
)
def test_the_command_names_the_customer_at_fault(ullage, tmp_path, changes, message):
    file = tmp_path / "customers.json"
    customers = [customer(), customer(**changes)]
    file.write_text(json.dumps({"vehicles": 1, "vehicle_capacity": 5, "discount": 0.9, "customers": customers}))
    result = ullage("study", "direct-delivery", file)
    assert result.returncode == 2
    assert message in result.stderr and "customers[1]" in result.stderr
