"""Approximate policy iteration by simulation (the paper's section 3)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ullage.models.direct_delivery.customers import (
    clearing_price,
    customer_values,
    even_offers,
    sure_offers,
    update_offers,
)
from ullage.models.direct_delivery.exact import policy_values
from ullage.models.direct_delivery.policies import KnapsackLookAhead, decision_steps
from ullage.models.direct_delivery.problem import DirectDeliveryProblem, Floats
from ullage.models.direct_delivery.simulation import simulate
from ullage.models.direct_delivery.weights import Fit, fit_weights

DAYS = 100  # in a run
_RUNS_OF_SMALL_PROBLEMS = 200
_STEPS_PER_SIMULATION = 3_000_000_000
_PRIOR_DAYS = 1.0


@dataclass(frozen=True)
class TrainingRound:
    policy: KnapsackLookAhead
    offers: Floats  # with the next two, all that is needed to build the policy again
    price: float
    weights: Floats
    daily_profit: float  # simulated; every round meets the same demand
    values: Floats | None  # exact, for a small problem


@dataclass(frozen=True)
class Training:
    rounds: tuple[TrainingRound, ...]  # round 0 is the start, round t the paper's policy t
    days: int  # simulated in each round

    @property
    def best(self) -> TrainingRound:
        """Approximate policy iteration need not improve at every round, so the last is not always the best."""
        exact = [round_.values.mean() for round_ in self.rounds if round_.values is not None]
        scores = exact if len(exact) == len(self.rounds) else [round_.daily_profit for round_ in self.rounds]
        return self.rounds[int(np.argmax(scores))]


def simulated_runs(problem: DirectDeliveryProblem, effort: float = 1.0) -> int:
    """How many runs of `DAYS` a round simulates: fewer for a larger problem."""
    steps = decision_steps(len(problem.rows), len(problem.levels), problem.slots, problem.most_trips)
    runs = _RUNS_OF_SMALL_PROBLEMS if problem.is_small else _STEPS_PER_SIMULATION / (steps * DAYS)
    return max(1, int(effort * runs))


def train(
    problem: DirectDeliveryProblem,
    *,
    rounds: int = 3,
    fit: Fit = "bellman-error",
    effort: float = 1.0,
    seed: int = 0,
    on_round: Callable[[int], None] = lambda _: None,
) -> Training:
    """Simulate the last policy, count the trips that it sent at each level, solve the customers, and look ahead.

    The start is a look-ahead on customers who pay the clearing price for trucks. From round 2 on, the customers'
    values are weighted.
    """
    runs, rng = simulated_runs(problem, effort), np.random.default_rng([seed, 1])
    offers, price, weights = sure_offers(problem), clearing_price(problem), np.ones(len(problem.rows))
    done: list[TrainingRound] = []
    history = None
    for number in range(rounds + 1):
        on_round(number)
        if history is not None:
            prior = offers if number > 1 else even_offers(problem)
            offers, price = update_offers(problem, prior, history.levels, history.targets, _PRIOR_DAYS), 0.0
        worth, _ = customer_values(problem, offers, price)
        if history is not None and number > 1:
            weights = fit_weights(problem, worth, history, fit, rng)
        policy = KnapsackLookAhead(problem, worth * weights[:, None, None], seed=seed)
        history = simulate(problem, policy, days=DAYS, runs=runs, seed=seed)
        done.append(TrainingRound(policy, offers, price, weights, history.daily_profit, policy_values(problem, policy)))
    return Training(tuple(done), DAYS * runs)
