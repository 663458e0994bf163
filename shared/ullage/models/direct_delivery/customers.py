"""Each customer's own decision problem, in which trucks are on offer by chance."""

import math

import numpy as np

from ullage.models.direct_delivery.problem import DirectDeliveryProblem, Floats, Ints

_MOST_IMPROVEMENTS = 50
_BISECTIONS = 10


def deliveries(
    problem: DirectDeliveryProblem, after: Floats, *, bonus: Floats | float = 0, price: float = 0
) -> tuple[Floats, Ints]:
    """By customer, level and trips on offer: the best worth, and the level to deliver up to.

    `after[i, y]` is the worth to customer i of standing at level y after today's delivery. `bonus` is added to the
    revenue per unit, and `price` is charged for each slot of the fleet's day.
    """
    from ullage.models.direct_delivery.knapsack import best_deliveries

    revenue, trip_cost = problem.revenue + bonus, problem.trip_cost + price * problem.trip_slots
    return best_deliveries(after, problem.capacity, problem.truckload, revenue, trip_cost, problem.most_trips)


def customer_values(problem: DirectDeliveryProblem, offers: Floats, price: float = 0) -> tuple[Floats, Ints]:
    """Solve every customer's problem, given the chance `offers[i, x, k]` that k trips are on offer at level x.

    V(x, k) = max over deliveries in up to k trips of g(x, y) + alpha sum over x', k' of P(x'|y) p(k'|x') V(x', k').
    Returns V and its deliveries, as `deliveries` does. A `price` is charged from tomorrow on.
    """
    values, _, _ = _policy_iteration(problem, offers, price, deliveries(problem, problem.stock_reward)[1])
    return deliveries(problem, problem.worth_after_delivery(values))


def clearing_price(problem: DirectDeliveryProblem) -> float:
    """The price of a slot at which customers who can always have a truck ask, on average, for no more than there are.

    This is the Lagrange multiplier of the fleet's size. It is our starting point; the paper gives none.
    """
    offers, targets = sure_offers(problem), deliveries(problem, problem.stock_reward)[1]
    _, asked, targets = _policy_iteration(problem, offers, 0, targets)
    if asked <= problem.slots:
        return 0.0
    high = float(((problem.revenue + problem.shortage_penalty) * problem.capacity / problem.trip_slots).max())
    low = high / 10_000
    for _ in range(_BISECTIONS):
        price = math.sqrt(low * high)
        _, asked, targets = _policy_iteration(problem, offers, price, targets)
        low, high = (price, high) if asked > problem.slots else (low, price)
    return low


def _policy_iteration(
    problem: DirectDeliveryProblem, offers: Floats, price: float, targets: Ints
) -> tuple[Floats, float, Ints]:
    """Values by customer and level, the slots used per day (discounted, from even levels), and the deliveries."""
    rows, levels = problem.rows[:, None], problem.levels
    for _ in range(_MOST_IMPROVEMENTS):
        system = np.tile(np.eye(len(levels)), (len(rows), 1, 1))
        rewards, slots = np.zeros((2, *problem.stock_reward.shape))
        for count in np.flatnonzero(offers.any(axis=(0, 1))):
            target, chance = targets[:, :, count], offers[:, :, count]
            delivered = np.maximum(target - levels, 0).T
            trips = problem.trips(delivered)
            earned = problem.revenue * delivered - problem.trip_cost * trips
            rewards += chance * (earned.T + problem.stock_reward[rows, target])
            slots += chance * (trips * problem.trip_slots).T
            system -= problem.discount * chance[:, :, None] * problem.transition[rows, target]
        values, used = np.moveaxis(np.linalg.solve(system, np.stack([rewards - price * slots, slots], axis=2)), 2, 0)
        previous, targets = targets, deliveries(problem, problem.worth_after_delivery(values), price=price)[1]
        if np.array_equal(previous, targets):
            break
    asked = used.mean(axis=1, where=levels <= problem.capacity[:, None]).sum() * (1 - problem.discount)
    return values, float(asked), targets


def sure_offers(problem: DirectDeliveryProblem) -> Floats:
    """As many trips as a customer wants, at every level."""
    offers = np.zeros_like(even_offers(problem))
    offers[:, :, -1] = 1
    return offers


def even_offers(problem: DirectDeliveryProblem) -> Floats:
    """Every number of trips as likely as any other: the guess for levels that no simulation has met."""
    choices = problem.most_trips + 1
    return np.full((len(problem.rows), len(problem.levels), choices), 1 / choices)


def update_offers(problem: DirectDeliveryProblem, offers: Floats, levels: Ints, targets: Ints, weight: float) -> Floats:
    """Count the trips that a simulation sent at each level, with the old estimate standing for `weight` days."""
    counts = weight * offers
    np.add.at(counts, (problem.rows, levels, problem.trips(targets - levels)), 1)
    return np.asarray(counts / counts.sum(axis=2, keepdims=True))
