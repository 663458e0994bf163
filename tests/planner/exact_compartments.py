"""Small problems with compartments, and their exact solution by `scipy.optimize.milp`.

One truck serves four stations of three tanks each, in any number of loads, with time to spare. A plan's cost is its
driving, loading and stops, a run-out for each tank left under its need, and the later cost of the room left unfilled.
"""

from itertools import combinations, pairwise, permutations, product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import lil_array

from ullage_routing.planner.problem import Compartment, Driver, Duty, Problem, Site, Tank, Truck

STATIONS, DENSITIES, LOADS = 4, (0.84, 0.745, 0.755), 3
PAY, RUN_OUT = 0.75, 5000.0


def small_problem(seed):
    rng = np.random.default_rng(seed)
    points = np.vstack([[0, 0], rng.uniform(-40, 40, (STATIONS, 2))])
    km = np.hypot(*(points[:, None] - points).T).round(1)
    sizes = rng.choice([3000.0, 4000.0, 5000.0, 7000.0, 10000.0], rng.integers(4, 7))
    tanks = []
    for station, kind in product(range(STATIONS), range(len(DENSITIES))):
        room = float(round(rng.uniform(0.04, 0.26) * sizes.sum()))
        tanks.append(
            Tank(
                point=1 + station,
                place=station,
                trucks=[0],
                stop_minutes=20.0,
                need=np.array([room / 2 * (rng.random() < 0.3)]),
                room=np.array([room]),
                min_drop=1000.0,
                value=float(rng.uniform(0.008, 0.016)),
                short_cost=RUN_OUT,
                product=kind,
                density=DENSITIES[kind],
            )
        )
    truck = Truck(
        capacity=float(sizes.sum()),
        compartments=[Compartment(float(size)) for size in sizes],
        metered=seed % 2 == 0,
        payload=float(sizes.sum() * rng.uniform(0.68, 0.85)),
    )
    return Problem(
        steps=1,
        step_minutes=2880.0,
        km=km,
        minutes=km,
        sources=[Site(point=0, trucks=[0], stop_minutes=30.0)],
        tanks=tanks,
        trucks=[truck],
        drivers=[Driver(duties=[Duty(0.0, 2880.0)], cost_per_minute={0: PAY})],
    )


def cost_of(problem, solution):
    got = np.zeros(len(problem.tanks))
    for stop in (stop for shift in solution.shifts for stop in shift.stops if not stop.loads):
        got[stop.site] += stop.quantity
    later = sum(tank.value * (tank.room[0] - quantity) for tank, quantity in zip(problem.tanks, got, strict=True))
    return solution.cost + later + RUN_OUT * len(solution.short)


def _trip_cost(problem, stations):
    km = min(sum(problem.km[leg] for leg in pairwise([0, *order, 0])) for order in permutations(stations))
    return km * (1 + PAY) + PAY * (30 + 20 * len(stations))


def exact_cost(problem):
    """The least cost of a plan of up to `LOADS` loads."""
    (truck,), tanks, loads = problem.trucks, list(enumerate(problem.tanks)), range(LOADS)
    rounds = [chosen for count in range(STATIONS) for chosen in combinations(range(1, STATIONS + 1), count + 1)]
    sizes = list(enumerate(one.size for one in truck.compartments))
    groups = {t: tank.product if truck.metered else t for t, tank in tanks}
    costs = {("round", n, chosen): _trip_cost(problem, chosen) for n in loads for chosen in rounds}
    costs |= {("short", t): RUN_OUT for t, _ in tanks}
    costs |= {("gets", n, t): 0.0 for n in loads for t, _ in tanks}
    costs |= {("holds", n, c, group): 0.0 for n in loads for c, _ in sizes for group in set(groups.values())}
    binary = len(costs)
    costs |= {("drop", n, t): -tank.value for n in loads for t, tank in tanks}
    rows = []  # Each is (terms, upper bound).
    for t, tank in tanks:
        rows.append(({("drop", n, t): 1 for n in loads}, tank.room[0]))
        rows.append(({("drop", n, t): -1 for n in loads} | {("short", t): -tank.need[0]}, -tank.need[0]))
    for n in loads:
        rows.append(({("round", n, chosen): 1 for chosen in rounds}, 1))
        rows.append(({("drop", n, t): tank.density for t, tank in tanks}, truck.payload))
        rows += [({("holds", n, c, group): 1 for group in set(groups.values())}, 1) for c, _ in sizes]
        for group in set(groups.values()):
            drops = {("drop", n, t): 1 for t, _ in tanks if groups[t] == group}
            rows.append((drops | {("holds", n, c, group): -size for c, size in sizes}, 0))
        for t, tank in tanks:
            rows.append(({("drop", n, t): 1, ("gets", n, t): -tank.room[0]}, 0))
            rows.append(({("drop", n, t): -1, ("gets", n, t): tank.min_drop}, 0))
            rows.append(({("gets", n, t): 1} | {("round", n, r): -1 for r in rounds if tank.point in r}, 0))
        if n:  # Loads are alike, so one order of them is enough.
            rows.append(
                (
                    {
                        ("round", m, r): (at + 1) * (1 if m == n else -1)
                        for m in (n - 1, n)
                        for at, r in enumerate(rounds)
                    },
                    0,
                )
            )
    column = {name: at for at, name in enumerate(costs)}
    matrix = lil_array((len(rows), len(costs)))
    for row, (terms, _) in enumerate(rows):
        for name, factor in terms.items():
            matrix[row, column[name]] = factor
    whole = np.arange(len(costs)) < binary
    found = milp(
        list(costs.values()),
        constraints=LinearConstraint(matrix.tocsr(), ub=[bound for _, bound in rows]),
        integrality=whole,
        bounds=Bounds(0, np.where(whole, 1, np.inf)),
        options={"mip_rel_gap": 1e-4},
    )
    assert found.success, found.message
    return found.fun + sum(tank.value * tank.room[0] for _, tank in tanks)
