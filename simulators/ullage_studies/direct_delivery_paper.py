"""The instances and printed results of Kleywegt, Nori and Savelsbergh (1998): Appendix B, Tables 1 and 2."""

from ullage.models.direct_delivery import Customer, DirectDeliveryProblem

DISCOUNT = 0.98


def _even(*demands: int) -> dict[int, float]:
    return dict.fromkeys(demands, 1 / len(demands))


_HUMP = {1: 0.1, 2: 0.1, 3: 0.3, 4: 0.3, 5: 0.1, 6: 0.1}

# Trucks, truckload, storage; then for each customer its demand, trip cost, revenue, penalty and holding cost.
_INSTANCES: dict[int, tuple[int, int, int, list[tuple[dict[int, float], int, int, int, int]]]] = {
    1: (2, 5, 5, [
        (_even(1, 2, 3, 4, 5), 50, 80, 50, 15),
        ({2: 0.5, 4: 0.4, 5: 0.1}, 20, 100, 50, 15),
        ({1: 0.4, 2: 0.1, 3: 0.2, 4: 0.1, 5: 0.2}, 20, 80, 50, 15),
    ]),
    2: (2, 7, 10, [(_even(3, 10), 120, 80, 40, 10), (_even(4, 10), 80, 80, 50, 5), (_even(5, 10), 120, 100, 50, 5)]),
    3: (2, 5, 10, [(_even(*range(1, 11)), 120, 80, 50, 5)] * 3),
    4: (3, 3, 4, [
        (_even(2, 4), 100, 80, 50, 5),
        ({1: 0.25, 2: 0.5, 4: 0.25}, 120, 80, 50, 10),
        ({2: 0.5, 3: 0.25, 4: 0.25}, 120, 80, 50, 5),
        (_even(1, 4), 100, 80, 60, 4),
    ]),
    5: (3, 8, 8, [
        ({1: 0.4, 3: 0.1, 4: 0.1, 7: 0.2, 8: 0.2}, 40, 100, 50, 2),
        ({1: 0.1, 4: 0.4, 5: 0.4, 8: 0.1}, 30, 120, 50, 3),
        (_even(*range(1, 9)), 45, 80, 70, 5),
        ({3: 0.3, 4: 0.3, 5: 0.3, 6: 0.1}, 50, 80, 40, 4),
        ({2: 0.1, 3: 0.2, 5: 0.2, 7: 0.2, 8: 0.3}, 40, 80, 30, 3),
    ]),
    6: (3, 8, 10, [
        ({2: 0.2, 3: 0.3, 4: 0.4, 10: 0.1}, 100, 180, 40, 15),
        ({4: 0.4, 5: 0.4, 10: 0.2}, 100, 80, 50, 5),
        ({1: 0.4, 8: 0.5, 10: 0.1}, 120, 40, 30, 15),
        ({3: 0.3, 6: 0.3, 8: 0.3, 10: 0.1}, 140, 80, 25, 5),
        ({2: 0.1, 3: 0.2, 5: 0.2, 7: 0.2, 9: 0.2, 10: 0.1}, 120, 120, 50, 15),
    ]),
    7: (4, 5, 6, [
        (_even(2, 4), 60, 80, 40, 5),
        (_HUMP, 50, 80, 50, 8),
        (_even(2, 6), 40, 80, 30, 5),
        (_HUMP, 40, 80, 20, 5),
        (_even(1, 5), 50, 80, 50, 15),
        (_HUMP, 60, 80, 70, 5),
    ]),
    8: (5, 6, 8, [
        (_even(4, 8), 100, 80, 40, 5),
        (_even(3, 8), 100, 80, 50, 5),
        (_even(5, 8), 120, 80, 30, 15),
        (_even(2, 8), 120, 80, 20, 5),
        (_even(6, 8), 120, 80, 50, 15),
        (_even(1, 8), 120, 80, 70, 5),
    ]),
}  # fmt: skip

# Largest gap to the optimum in percent: the first, second and third policies, and the baseline.
TABLE_1 = {
    1: (0.18, 0.002, 0.002, 0.54),
    2: (1.93, 0.22, 0.15, 5.22),
    3: (1.76, 0.009, 0.009, 10.02),
    4: (0.84, 0.15, 0.10, 16.36),
}

# By starting state, the mean of six simulated values in thousands: the third policy, and the baseline.
TABLE_2: dict[int, dict[tuple[int, ...], tuple[float, float]]] = {
    5: {(1, 4, 3, 2, 0): (81.47, 78.89), (3, 6, 0, 5, 7): (80.63, 78.29),
        (5, 1, 1, 4, 4): (81.28, 78.55), (7, 7, 2, 1, 5): (80.58, 78.03)},
    6: {(6, 2, 3, 7, 3): (75.46, 69.34), (0, 10, 0, 10, 4): (75.84, 70.09),
        (2, 5, 0, 10, 9): (75.02, 69.48), (10, 6, 8, 6, 0): (74.42, 69.18)},
    7: {(2, 3, 0, 5, 6, 4): (53.27, 40.48), (1, 6, 6, 6, 6, 3): (52.75, 39.57),
        (3, 0, 1, 5, 5, 3): (53.77, 41.43), (6, 4, 2, 4, 0, 2): (53.21, 39.76)},
    8: {(3, 4, 0, 7, 8, 6): (64.89, 36.55), (1, 8, 8, 8, 8, 4): (64.87, 36.29),
        (4, 0, 1, 6, 6, 4): (65.46, 36.98), (7, 5, 2, 5, 0, 3): (65.27, 37.92)},
}  # fmt: skip


def instance(number: int) -> DirectDeliveryProblem:
    trucks, truckload, capacity, rows = _INSTANCES[number]
    customers = [
        Customer(capacity, [demand.get(units, 0.0) for units in range(capacity + 1)], truckload, *costs)
        for demand, *costs in rows
    ]
    return DirectDeliveryProblem(customers, trucks, DISCOUNT)
