"""Rules that turn this morning's levels into the levels to deliver up to."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ullage.models.direct_delivery.customers import deliveries
from ullage.models.direct_delivery.joint import best_decisions, every_state
from ullage.models.direct_delivery.problem import DirectDeliveryProblem, Floats, Ints

SHORT = -1  # the level of a customer who is empty and lost demand yesterday
SAMPLES = 16
PASSES = 3


class DirectDeliveryPolicy(Protocol):
    def decide(self, levels: Ints) -> Ints:
        """The levels after delivery. Each row is one morning, each column a customer; a level may be `SHORT`."""


def assign_trips(problem: DirectDeliveryProblem, worth: Floats, levels: Ints) -> Ints:
    """The knapsack's trips for each row of levels."""
    from ullage.models.direct_delivery.knapsack import share_trucks

    return share_trucks(worth, np.ascontiguousarray(levels, np.int64), problem.trip_slots, problem.slots)


@dataclass(frozen=True)
class KnapsackPolicy:
    """Send the trucks where `worth` gains most (the paper's equation 3)."""

    problem: DirectDeliveryProblem
    worth: Floats
    targets: Ints

    def decide(self, levels: Ints) -> Ints:
        levels = np.maximum(levels, 0)
        return self.targets[self.problem.rows, levels, assign_trips(self.problem, self.worth, levels)]


def myopic_policy(problem: DirectDeliveryProblem) -> KnapsackPolicy:
    """Make the most of today's expected profit."""
    return KnapsackPolicy(problem, *deliveries(problem, problem.stock_reward))


class KnapsackLookAhead:
    """Make the most of today's profit plus tomorrow's knapsack value under `worth` (the paper's equation 4).

    A small problem is solved exactly in every state. In a large one, each customer's own demand is summed exactly
    and the others' is sampled, which makes the choice separate by customer into another knapsack. That is repeated
    from the new decision, and the decision that does best on the samples is kept.
    """

    def __init__(self, problem: DirectDeliveryProblem, worth: Floats, *, seed: int = 0, sampled: bool = False) -> None:
        self.problem, self.worth = problem, worth
        self._seed, self._sampled = seed, sampled or not problem.is_small

    def decide(self, levels: Ints) -> Ints:
        levels = np.maximum(levels, 0)
        if self._sampled:
            return np.array([self._search(morning)[0] for morning in levels])
        return np.asarray(self._table[np.ravel_multi_index(tuple(levels.T), self.problem.shape)])

    def worth_after_delivery(self, levels: Ints) -> Floats:
        """By customer and level after delivery, its worth, while the others get what one morning's `levels` call for.

        It lets a caller who is unsure of the levels, or short of trucks, make the last choice itself.
        """
        return self._search(levels)[1]

    @cached_property
    def _table(self) -> Ints:
        states = every_state(self.problem.shape)
        trips = assign_trips(self.problem, self.worth, states)
        tomorrow = sum(self.worth[row, states[:, row], trips[:, row]] for row in self.problem.rows)
        return best_decisions(self.problem, np.asarray(tomorrow))[1]

    @cached_property
    def _demands(self) -> Ints:
        """Each customer's samples are its evenly spaced quantiles, shuffled."""
        rng = np.random.default_rng(self._seed)
        quantiles = (np.arange(SAMPLES) + 0.5) / SAMPLES
        columns = [rng.permutation(np.searchsorted(-tail[1:], -quantiles)) for tail in self.problem.at_least]
        return np.stack(columns, axis=1)

    @cached_property
    def _first_guess(self) -> KnapsackPolicy:
        return self._respond(self.problem.worth_after_delivery(self.worth.mean(axis=2)))

    def _respond(self, after: Floats) -> KnapsackPolicy:
        return KnapsackPolicy(self.problem, *deliveries(self.problem, after))

    def _search(self, levels: Ints) -> tuple[Ints, Floats]:
        from ullage.models.direct_delivery.knapsack import vary_one_customer

        problem = self.problem
        targets = self._first_guess.decide(levels[None])[0]
        tried: list[tuple[float, Ints, Floats]] = []
        for _ in range(PASSES):
            mornings = np.maximum(targets - self._demands, 0)
            gain, sampled = vary_one_customer(self.worth, mornings, problem.trip_slots, problem.slots)
            after = problem.worth_after_delivery(gain)
            # Each customer's exact expectation takes the place of its sampled one.
            error = gain[problem.rows, mornings].mean(axis=0).sum() - problem.expect(gain)[problem.rows, targets].sum()
            tried.append(
                (problem.reward(levels, targets).item() + problem.discount * (sampled - error), targets, after)
            )
            targets = self._respond(after).decide(levels[None])[0]
            if any(np.array_equal(targets, earlier) for _, earlier, _ in tried):
                break
        return max(tried, key=lambda attempt: attempt[0])[1:]


def decision_steps(customers: int, levels: int, slots: int, most_trips: int) -> int:
    """About how much work one sampled look-ahead takes."""
    per_customer = SAMPLES * (most_trips + 1) * (3 * slots + levels) + 2 * levels**2
    return PASSES * (customers * per_customer + 100_000)
