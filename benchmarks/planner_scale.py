"""One cold plan for a large depot: the propane scenario with 5,000 tanks and 25 trucks, in 60 s and 1 GB.

So are 300 filling stations. A depot of a tenth the size gets a tenth of the time.
A live plan is bounded by the wall clock, so run this on a
quiet machine. Levels are drawn over each tank's cycle.
"""

import argparse
import resource
import time
from dataclasses import replace
from datetime import UTC, datetime

import msgspec
import numpy as np

from ullage import events as ev
from ullage.base.clock import DAY
from ullage.base.state import State
from ullage.depot.changes import folder_changes
from ullage.depot.network import DepotNetwork
from ullage.estimator.outlook import Outlook
from ullage_routing.planner.search import compile_search
from ullage_routing.planning import propose
from ullage_routing.situation import Situation
from ullage_simulator.scenarios import build_scenario

MONDAY_MORNING = datetime(2026, 1, 5, 10, tzinfo=UTC)
WINTER = 3.0
"""Usage as a multiple of the year's mean: enough to keep 25 trucks busy."""


def large_depot(scenario, tanks, trucks):
    network, _ = build_scenario(scenario, tanks, 100)
    season = WINTER if scenario == "propane" else 1.0
    if trucks:
        model = next(iter(network.vehicles.values()))
        network.vehicles = {f"V{n}": msgspec.structs.replace(model, id=f"V{n}") for n in range(trucks)}
    network.settings = msgspec.structs.replace(network.settings, policy="look-ahead")
    ((name, changes),) = folder_changes(network).items()
    depot = DepotNetwork(name, State())
    for change in changes:
        depot.apply(change)
    rng = np.random.default_rng(100)
    estimates = [
        ev.Estimate(
            tank=tank.id,
            as_of=MONDAY_MORNING,
            level=float(rng.uniform(0.08 * tank.capacity, tank.full)),
            level_sd=0.02 * tank.capacity,
            usage_per_day=season * tank.usage_per_day,
            usage_sd=0.1 * season * tank.usage_per_day,
            volatility=0.3 * season * tank.usage_per_day,
        )
        for tank in depot.tanks.values()
    ]
    now = MONDAY_MORNING.timestamp()
    return Situation(depot, now, now + DAY, Outlook(list(depot.tanks), estimates), loads={})


def measure(scenario, tanks, trucks, seconds):
    situation = replace(large_depot(scenario, tanks, trucks), seconds=seconds)
    wall, cpu = time.monotonic(), time.process_time()
    plan = propose("scale", situation, 0, strict=True)
    wall, cpu = time.monotonic() - wall, time.process_time() - cpu
    drops = [drop for tour in plan.tours for drop in tour.drops]
    per_unit = sum(tour.expected_cost for tour in plan.tours) / sum(drop.quantity for drop in drops)
    return {
        "Scenario": scenario,
        "Tanks": f"{tanks:,}",
        "Trucks": len(situation.vehicles),
        "Seconds": f"{wall:.0f}",
        "CPU-seconds": f"{cpu:.0f}",
        "Peak memory": f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB",
        "Tours today": len(plan.tours),
        "Drops": len(drops),
        "Cost per unit": f"{per_unit:.4f}",
        "Urgent, with no drop in time": sum(out.urgent for out in plan.left_out),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=55, help="the large depot's plan_seconds")
    parser.add_argument("--quick", action="store_true", help="the small depot alone")
    arguments = parser.parse_args()
    compile_search()
    rows = [measure("propane", 500, 3, arguments.seconds / 10)]
    if not arguments.quick:
        rows.append(measure("filling-stations", 900, None, arguments.seconds))
        rows.append(measure("propane", 5000, 25, arguments.seconds))
    for row in (rows[0], ["--:"] * len(rows[0]), *(figures.values() for figures in rows)):
        print("| " + " | ".join(map(str, row)) + " |")


if __name__ == "__main__":
    main()
