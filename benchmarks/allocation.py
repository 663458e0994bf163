"""How long one instruction takes, beside the paper's recursion in plain NumPy, and how that grows."""

import argparse
import time
import tracemalloc
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from ullage import events as ev
from ullage.base.state import State
from ullage.models.allocation import AllocationProblem, AllocationStop, Dump, Normal, order_cost, solve
from ullage.models.allocation.problem import rising_below
from ullage.network.model import Depot, Tank, Vehicle
from ullage.tours.model import Tour, VehicleState, Visit
from ullage_allocation.service import Allocation

TRUCK = 12_000.0


def random_tour(stops, seed=0):
    """Tanks that together want about a tenth more than the truck has."""
    rng = np.random.default_rng(seed)
    sizes = rng.uniform(0.5, 1.5, stops + 3) * 1.1 * TRUCK / stops / 0.7
    tanks = [
        AllocationStop(
            tank=f"T{at}",
            capacity=size,
            refill_level=0.25 * size,
            visit_cost=rng.uniform(20, 60),
            level=Normal(0.3 * size, rng.uniform(0.03, 0.15) * size),
        )
        for at, size in enumerate(sizes)
    ]
    dumps = [Dump(tank, 15.0) for tank in tanks[stops:]]
    return AllocationProblem(vehicle_capacity=TRUCK, load=TRUCK, trip_cost=200, stops=tanks[:stops], dumps=dumps)


def numpy_recursion(chances, unit_costs, return_cost, steps):
    """Equation 8 as written: an expectation for every load and limit, each stop in one array operation.

    Rooms that cannot occur and limits beyond the largest are left out, and distributions are already on the grid.
    """
    loads = np.arange(steps + 1)
    costs = return_cost * loads
    for all_chances, unit_cost in zip(chances[::-1], unit_costs[::-1], strict=True):
        limits, rooms = np.arange(min(len(all_chances), steps + 1)), np.flatnonzero(all_chances)
        room_chances = all_chances[rooms]
        drops = np.minimum(limits[:, None], rooms)
        expected = costs[np.maximum(loads[:, None, None] - drops, 0)] @ room_chances
        expected += unit_cost * (rooms - drops) @ room_chances
        costs = np.where(limits <= loads[:, None], expected, np.inf).min(axis=1)
    return costs[-1]


def live_service(problem):
    """A call that has the service solve the same tour from its tanks' estimates, and word the instruction."""
    now, rng = datetime(2026, 1, 5, 8, tzinfo=UTC), np.random.default_rng(0)
    events = [
        ev.SetDepot(depot=Depot(id="D", lat=52, lon=5)),
        ev.SetVehicle(vehicle=Vehicle(id="V", capacity=TRUCK)),
        ev.VehicleChanged(state=VehicleState(vehicle="V", load=TRUCK)),
        ev.Tick(time=now),
    ]
    for stop in problem.stops:
        lat, lon = rng.normal((52, 5), 0.2).tolist()
        level, sd = float(stop.level.mean), float(stop.level.sd)
        events += [
            ev.SetTank(tank=Tank(id=stop.tank, capacity=float(stop.capacity), lat=lat, lon=lon, fill_limit=100)),
            ev.Estimate(tank=stop.tank, as_of=now, level=level, level_sd=sd, usage_per_day=level / 5),
        ]
    visits = tuple(Visit(site=stop.tank, quantity=TRUCK / len(problem.stops), eta=now) for stop in problem.stops)
    tour = Tour(id="1", vehicle="V", driver="V", start=now, visits=visits, status="active")
    change = ev.TourChanged(tour=tour, time=now, cause="edited")
    service = Allocation("D", State())
    if not service.handle([*events, change]):
        raise SystemExit("the service gave no instruction")
    return lambda: service.handle([change])


def cpu_ms(work, seconds):
    """The median of five batches."""
    work()
    batches = []
    for _ in range(5):
        start, calls = time.process_time(), 0
        while time.process_time() - start < seconds / 5:
            work()
            calls += 1
        batches.append((time.process_time() - start) / calls * 1000)
    return float(np.median(batches))


def peak_kib(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1024


def cases(stops, steps):
    dumping = random_tour(stops)
    plain = replace(dumping, dumps=())
    low = [replace(tank, leaving_cost=rising_below(tank.refill_level, 500, 2)) for tank in plain.stops]
    live, step = replace(plain, stops=low), TRUCK / steps
    chances = [tank.level.room_chances(tank.capacity, step) for tank in plain.stops]
    unit_costs = [tank.shortfall_cost * step for tank in plain.stops]
    columns = list(zip(*((t.capacity, t.level, t.shortfall_cost) for t in plain.stops), strict=True))
    return {
        "dp1": lambda: solve(plain, steps=steps).cost,
        "dp1, 3 dump tanks": lambda: solve(dumping, steps=steps).cost,
        "dp2, 3 dump tanks": lambda: solve(dumping, "dp2", steps=steps).cost,
        "dp1 with run-out costs, as live": lambda: solve(live, steps=steps).cost,
        "The service, from event to instruction": live_service(plain),
        "`order_cost`": lambda: order_cost(TRUCK, *columns, return_cost=plain.return_cost, steps=steps),
        "Plain NumPy": lambda: numpy_recursion(chances, unit_costs, plain.return_cost * step, steps),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    seconds = 0.05 if parser.parse_args().quick else 0.3
    sizes = [cases(12, 200), cases(120, 200), cases(12, 2000)]
    base = sizes[0]
    if not np.allclose([base["dp1"](), base["`order_cost`"]()], base["Plain NumPy"]()):
        raise SystemExit("the recursions disagree")
    del sizes[2]["Plain NumPy"]  # it would need gigabytes
    del sizes[2]["The service, from event to instruction"]  # its grid is fixed
    times = [{name: cpu_ms(work, seconds) for name, work in size.items()} for size in sizes]
    print("| CPU ms (peak KiB) | 12 stops, 200 steps | 120 stops | 2,000 steps |\n|---|---|---|---|")
    for name in base:
        cells = [
            f"{ms[name]:.3g} ({peak_kib(size[name]):,.0f})" if name in size else "-"
            for size, ms in zip(sizes, times, strict=True)
        ]
        print(f"| {name} | {' | '.join(cells)} |")
    print(f"\nWithout a dump, dp1 runs at {times[0]['Plain NumPy'] / times[0]['dp1']:.0f} times plain NumPy's speed.")


if __name__ == "__main__":
    main()
