"""The planner on Air Liquide's ROADEF 2016 instances, against the best known cost per unit.

The search is bounded by CPU time, so that a busy machine changes little. The instances and best_known.csv are read
from $ULLAGE_TEST_DATA/roadef.
"""

import argparse
import csv
import os
import statistics
import time
from pathlib import Path

from ullage_routing.planner.search import Effort
from ullage_routing.roadef.checker import check
from ullage_routing.roadef.instance import read_instance
from ullage_routing.roadef.translation import plan_instance

DATA = Path(os.environ.get("ULLAGE_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")) / "roadef"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="*", help="by default, all")
    parser.add_argument("--seconds", type=float, default=60, help="CPU-seconds for each instance")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="one second each")
    arguments = parser.parse_args()
    if not (DATA / "best_known.csv").exists():
        print(f"Skipped: no instances in {DATA}; set ULLAGE_TEST_DATA.")
        return
    with (DATA / "best_known.csv").open() as file:
        best_known = {row["instance"]: float(row["best_known"]) for row in csv.DictReader(file)}
    if unknown := set(arguments.instances) - set(best_known):
        parser.error(f"unknown instance {min(unknown)}; choose from {', '.join(best_known)}")
    effort = Effort(seconds=1 if arguments.quick else arguments.seconds, clock=time.process_time)
    print("| Instance | Customers | Days | Feasible | Cost per unit | Best known | Gap |")
    print("|---|--:|--:|---|--:|--:|--:|")
    gaps = {}
    for name in arguments.instances or best_known:
        instance = read_instance(DATA / f"{name}.xml.gz")
        verdict = check(instance, plan_instance(instance, effort, seed=arguments.seed))
        gap = 100 * (verdict.ratio / best_known[name] - 1)
        gaps.setdefault(name.partition(".")[0], []).append(gap)
        print(
            f"| {name} | {len(instance.customers)} | {instance.horizon * instance.unit / 1440:.0f} "
            f"| {'no' if verdict.violations else 'yes'} | {verdict.ratio:.6f} | {best_known[name]:.6f} "
            f"| {gap:+.1f} % |",
            flush=True,
        )
    for family, own in gaps.items():
        print(f"| Mean of {len(own)} {family} | | | | | | {statistics.mean(own):+.1f} % |")


if __name__ == "__main__":
    main()
