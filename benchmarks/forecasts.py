"""Forecast error and interval coverage by rolling backtest, beside simple methods; and how well refills are found."""

import argparse
import csv
import math
import os
from datetime import datetime, time
from pathlib import Path

import numpy as np

from ullage import events as ev
from ullage.base.clock import DAY, HOUR
from ullage.base.state import State
from ullage.depot.changes import folder_changes
from ullage.network.model import Depot, Network, Settings, Tank
from ullage_estimation.service import Estimation
from ullage_simulator.replay.backtest import backtest
from ullage_simulator.replay.scores import METHODS
from ullage_simulator.scenarios import build_scenario
from ullage_simulator.world.model import World
from ullage_simulator.world.practice import observe

HORIZONS = {"propane": (1, 7, 14), "industrial-gas": (1, 3, 7), "fuel": (1, 2, 3)}
"""The middle one is the planning horizon."""
DATA = Path(os.environ.get("ULLAGE_TEST_DATA", Path(__file__).parent.parent.parent / "shared" / "data"))


def truth_of(observed):
    rows = {tank: row for row, tank in enumerate(observed.tanks)}
    drops = {tank: [drop for drop in observed.refills if drop.tank == tank] for tank in rows}
    tickets = {}
    clock = -math.inf
    for event in observed.events:
        if isinstance(event, ev.Tick):
            clock = event.time.timestamp()
        elif isinstance(event, ev.Delivery):
            tickets[event.tank, round(event.time.timestamp())] = clock + HOUR
    # No method can know of a delivery whose ticket is still on its way, so those moments are left out.
    unknown = {
        tank: [(drop.start, tickets.get((tank, round(drop.end)), drop.end)) for drop in own]
        for tank, own in drops.items()
    }

    def truth(tank, start, end):
        first, last = (round((time - observed.times[0]) / HOUR) for time in (start, end))
        if last >= len(observed.times) or any(begun <= start < told for begun, told in unknown[tank]):
            return None
        usage = observed.usage[rows[tank]]
        return end, observed.levels[rows[tank], first] - usage[last] + usage[first], 0.0

    return truth


def refill_counts(network, observed, monitored, with_tickets):
    """True refills found, refills reported, and true refills. A true refill is matched by its first report only."""
    ((depot, commands),) = folder_changes(network).items()
    events = [e for e in (*observed.past, *observed.events) if with_tickets or not isinstance(e, ev.Delivery)]
    found = [e for e in Estimation(depot, State()).handle([*commands, *events]) if isinstance(e, ev.Refill)]
    start, end = observed.times[0] + 3 * DAY, observed.times[-1] - 5 * DAY
    drops, matched, reported, right = {}, set(), 0, 0
    for drop in observed.refills:
        drops.setdefault(drop.tank, []).append(drop)
    for refill in found:
        time = refill.time.timestamp()
        before = [drop for drop in drops.get(refill.tank, ()) if drop.start - HOUR <= time <= drop.end + 7 * DAY]
        hit = bool(before) and (refill.tank, before[-1].start) not in matched
        if hit:
            matched.add((refill.tank, before[-1].start))
        if start <= time <= end:
            reported, right = reported + 1, right + hit
    true = [
        (drop.tank, drop.start) for drop in observed.refills if drop.tank in monitored and start <= drop.start <= end
    ]
    return np.array([right, reported, len(matched.intersection(true)), len(true)])


def score_rows(name, runs):
    """`runs` holds each seed's scores."""
    for horizon in sorted({score.horizon_days for score in runs[0]}):
        by_method = [[s for run in runs for s in run if (s.method, s.horizon_days) == (m, horizon)] for m in METHODS]
        weights = [score.forecasts for score in by_method[0]]
        ours, *others = (np.average([score.error for score in scores], weights=weights) for scores in by_method)
        coverage, under = np.average([(s.coverage, s.below_safety) for s in by_method[0]], axis=0, weights=weights)
        errors = " | ".join(f"{error:.2f}" for error in (ours, *others))
        shares = f"{1 - ours / min(others):.0%} | {coverage:.1%} | {under:.1%}"
        yield f"| {name} | {horizon:g} | {sum(weights):,} | {errors} | {shares} |"


def real_tank():
    with (DATA / "tanks" / "bulk_tank_june_2021.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["tankLevelPercentage"]]
    events = [
        ev.Reading(tank="T", time=datetime.fromisoformat(row["eventTime"]), percent=float(row["tankLevelPercentage"]))
        for row in rows
    ]
    every_three_hours = Settings(plan_at=tuple(time(hour) for hour in range(0, 24, 3)))
    network = Network(
        settings=every_three_hours, depots={"D": Depot(id="D")}, tanks={"T": Tank(id="T", capacity=2512, depot="D")}
    )
    return backtest(network, sorted(events, key=lambda event: event.time), Estimation, (1, 2)).scores


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--seeds", type=int, nargs="+")
    arguments = parser.parse_args()
    seeds, days = arguments.seeds or ([1] if arguments.quick else range(1, 6)), 45 if arguments.quick else 90
    print(f"Mean absolute error in percent of capacity; {days} days, seeds {', '.join(map(str, seeds))}.\n")
    print(f"| Tanks | Days ahead | Forecasts | {' | '.join(METHODS)} | Under the best | In 90 % | Under 0.5 % |")
    print("|---" * (len(METHODS) + 6) + "|")
    refills = {}
    for name, horizons in HORIZONS.items():
        runs, unmonitored = [], []
        for seed in seeds:
            network, spec = build_scenario(name, tanks=300 if name == "propane" else None, seed=seed)
            observed = observe(World(network, spec, seed), days)
            events = [*observed.past, *observed.events]
            result = backtest(network, events, Estimation, horizons, truth_of(observed), warm_up_days=0)
            runs.append(result.scores)
            unmonitored.append(result.scores_of(set(spec.without_sensor)))
            for tickets in (True, False):
                counts = refill_counts(network, observed, network.tanks.keys() - set(spec.without_sensor), tickets)
                refills[name, tickets] = refills.get((name, tickets), 0) + counts
        print("\n".join([*score_rows(name, runs), *list(score_rows(f"{name}, no sensor", unmonitored))[1:2]]))
    print(
        "\n".join(score_rows("real bulk tank", [real_tank()]))
        if DATA.is_dir()
        else "\nNo real data: set ULLAGE_TEST_DATA."
    )
    print("\n| Refills | Tickets | True | Precision | Recall |\n|---|---|---|---|---|")
    for (name, tickets), (right, reported, found, true) in refills.items():
        print(
            f"| {name} | {'sent' if tickets else 'withheld'} | {true:,} | {right / reported:.1%} | {found / true:.1%} |"
        )


if __name__ == "__main__":
    main()
