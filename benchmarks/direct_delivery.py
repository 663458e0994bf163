"""The direct delivery policy against the exact optimum, and its speed and profit on large random problems."""

import argparse
import time

import numpy as np

from ullage.models.direct_delivery import (
    Baseline,
    Customer,
    DirectDeliveryProblem,
    optimal_values,
    policy_values,
    simulate,
    train,
)
from ullage.models.direct_delivery.exact import largest_gap_percent
from ullage_studies.direct_delivery_paper import instance


def random_problem(customers, trucks, capacity, seed):
    """With costs in the ranges of the paper's instances."""
    rng = np.random.default_rng([customers, seed])
    drawn = [
        Customer(
            capacity,
            rng.dirichlet(np.full(capacity + 1, 0.5)).tolist(),
            round(0.8 * capacity),
            *rng.uniform([20, 40, 20, 2], [140, 180, 70, 15]),
        )
        for _ in range(customers)
    ]
    return DirectDeliveryProblem(drawn, trucks, 0.98)


def gaps(problem):
    optimal, training = optimal_values(problem), train(problem)
    baseline = policy_values(problem, Baseline(problem), remembers_shortages=True)
    rounds = [largest_gap_percent(optimal, round_.values) for round_ in training.rounds]
    return (
        largest_gap_percent(optimal, training.best.values),
        rounds[0],
        min(rounds[1:]),
        largest_gap_percent(optimal, baseline),
    )


def against_the_optimum(numbers, random_cases):
    print("| Largest gap in any state, % | Target | Chosen policy | Priced start | Best of rounds 1 to 3 | Baseline |")
    print("|---|---|---|---|---|---|")
    rows = [(f"Instance {number}", 0.3 if number <= 4 else 1.5, gaps(instance(number))) for number in numbers]
    drawn = [gaps(random_problem(4, 2 + seed % 2, 6, seed)) for seed in range(random_cases)]
    rows.append((f"Worst of {random_cases} random cases", "", np.max(drawn, axis=0)))
    for name, target, row in rows:
        print(f"| {name} | {target} | {' | '.join(f'{gap:.3f}' for gap in row)} |")


def at_scale(cases, rounds):
    print("| Customers | Trucks | Levels | Training, CPU s | Slowest decision, CPU s | Daily profit | Baseline's |")
    print("|---|---|---|---|---|---|---|")
    for customers, trucks, capacity in cases:
        problem = random_problem(customers, trucks, capacity, 0)
        started = time.process_time()
        policy = train(problem, rounds=rounds).best.policy
        trained = time.process_time() - started
        history = simulate(problem, policy, days=100, runs=2, seed=1)  # not the demand that it was trained on
        seconds = []
        for levels in history.levels[::5, :1]:
            started = time.process_time()
            policy.decide(levels)
            seconds.append(time.process_time() - started)
        baseline = simulate(problem, Baseline(problem), days=100, runs=2, seed=1)
        print(
            f"| {customers} | {trucks} | {capacity + 1} | {trained:.1f} | {max(seconds):.3f} "
            f"| {history.daily_profit:,.0f} | {baseline.daily_profit:,.0f} |"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the small instances, and one large problem")
    quick = parser.parse_args().quick
    against_the_optimum(range(1, 5 if quick else 9), 2 if quick else 20)
    print()
    at_scale([(200, 100, 10)] if quick else [(200, 100, 10), (200, 60, 10), (200, 100, 50)], 0 if quick else 3)


if __name__ == "__main__":
    main()
