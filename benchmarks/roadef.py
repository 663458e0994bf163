"""The planner on Air Liquide's ROADEF 2016 instances, against the best known cost per unit.

The search is bounded by CPU time, so that a busy machine changes little. The instances and best_known.csv are read
from $ULLAGE_TEST_DATA/roadef. With --beside, another installation solves each instance too, in turn with this one.
"""

import argparse
import csv
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

from ullage_routing.planner.search import Effort, compile_search, solve
from ullage_routing.roadef.checker import check
from ullage_routing.roadef.instance import read_instance
from ullage_routing.roadef.translation import to_problem, to_shifts

DATA = Path(os.environ.get("ULLAGE_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")) / "roadef"


def measure(name, seconds, seed, cores):
    """Solve one instance. Another installation runs this too, so it uses only what the first release has."""
    instance = read_instance(DATA / f"{name}.xml.gz")
    problem = to_problem(instance)
    compile_search()
    began = time.process_time()
    effort = Effort(seconds=seconds, clock=time.thread_time, **({"cores": cores} if cores > 1 else {}))
    solution = solve(problem, effort, seed=seed)
    speed = solution.moves / (time.process_time() - began)
    verdict = check(instance, to_shifts(instance, problem, solution))
    return {
        "customers": len(instance.customers),
        "days": instance.horizon * instance.unit / 1440,
        "feasible": not verdict.violations,
        "ratio": verdict.ratio,
        "speed": speed,
    }


def measure_with(python, name, seconds, seed, cores):
    """`measure` in a fresh process. -I keeps PYTHONPATH from handing it another installation's code."""
    command = [python, "-I", __file__, name, f"--seconds={seconds}", f"--seed={seed}", f"--cores={cores}", "--json"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def cells(result):
    feasible = "yes" if result["feasible"] else "no"
    return [feasible, f"{result['ratio']:.6f}", f"{result['gap']:+.2f} %", f"{result['speed']:,.0f}"]


def mean_cells(results):
    """Speeds differ widely between instances, so theirs is the geometric mean."""
    return [
        sum(result["feasible"] for result in results),
        "",
        f"{statistics.mean(result['gap'] for result in results):+.2f} %",
        f"{statistics.geometric_mean(result['speed'] for result in results):,.0f}",
    ]


def report(best_known, pythons, seconds, seed, cores):
    """A row for each instance, with four columns for each installation, and then the means."""
    columns = ["Feasible", "Cost per unit", "Gap", "Moves per CPU-second"]
    columns += [f"{column}, beside" for column in columns] * (len(pythons) - 1)
    print_row("Instance", "Customers", "Days", "Best known", *columns)
    print_row("---", *["--:"] * (3 + len(columns)))
    families, every = {}, []
    for turn, (name, best) in enumerate(best_known.items()):
        # They take turns to go first, so that a drift in the machine's speed favours neither.
        order = -1 if turn % 2 else 1
        results = [measure_with(python, name, seconds, seed, cores) for python in pythons[::order]][::order]
        for result in results:
            result["gap"] = 100 * (result["ratio"] / best - 1)
        size = results[0]["customers"], f"{results[0]['days']:.0f}"
        print_row(name, *size, f"{best:.6f}", *(cell for result in results for cell in cells(result)))
        families.setdefault(name.partition(".")[0], []).append(results)
        every.append(results)
    for family, rows in (families | {"in all": every}).items():
        means = (cell for results in zip(*rows, strict=True) for cell in mean_cells(results))
        print_row(f"Mean of {len(rows)} {family}", "", "", "", *means)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="*", help="by default, all")
    parser.add_argument("--seconds", type=float, default=60, help="CPU-seconds for each instance, on each core")
    parser.add_argument("--cores", type=int, default=1, help="searches side by side")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="one second each")
    parser.add_argument("--beside", metavar="PYTHON", help="the python of another installation to compare with")
    parser.add_argument("--json", action="store_true", help="print each instance's figures as a line of JSON")
    arguments = parser.parse_args()
    if not (DATA / "best_known.csv").exists():
        print(f"Skipped: no instances in {DATA}; set ULLAGE_TEST_DATA.")
        return
    with (DATA / "best_known.csv").open() as file:
        best_known = {row["instance"]: float(row["best_known"]) for row in csv.DictReader(file)}
    if unknown := set(arguments.instances) - set(best_known):
        parser.error(f"unknown instance {min(unknown)}; choose from {', '.join(best_known)}")
    if arguments.beside and not shutil.which(arguments.beside):
        parser.error(f"--beside: {arguments.beside} is not a program")
    if arguments.beside and arguments.cores > 1:
        parser.error("--beside compares on one core; leave out --cores")
    if arguments.beside and arguments.json:
        parser.error("--json measures this installation alone; leave out --beside")
    chosen = {name: best_known[name] for name in arguments.instances or best_known}
    seconds = 1 if arguments.quick else arguments.seconds
    if arguments.json:
        for name in chosen:
            print(json.dumps(measure(name, seconds, arguments.seed, arguments.cores)))
    else:
        report(chosen, [sys.executable, *filter(None, [arguments.beside])], seconds, arguments.seed, arguments.cores)


if __name__ == "__main__":
    main()
