"""The search against an exact solution, on small problems with compartments. Even seeds have a meter."""

import argparse
import statistics
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from tests.planner.exact_compartments import cost_of, exact_cost, small_problem

from ullage_routing.planner.search import Effort, solve


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="how many problems")
    parser.add_argument("--first", type=int, default=0, help="the search was developed on seeds from 100 up")
    parser.add_argument("--moves", type=int, default=250_000)
    parser.add_argument("--quick", action="store_true", help="two problems")
    arguments = parser.parse_args()
    print("| Seed | Meter | Exact | Search | Gap |\n| --: | --- | --: | --: | --: |")
    gaps = []
    for seed in range(arguments.first, arguments.first + (2 if arguments.quick else arguments.seeds)):
        problem = small_problem(seed)
        exact, found = exact_cost(problem), cost_of(problem, solve(problem, Effort(moves=arguments.moves)))
        gaps.append(100 * (found / exact - 1))
        meter = "yes" if problem.trucks[0].metered else "no"
        print(f"| {seed} | {meter} | {exact:.1f} | {found:.1f} | {gaps[-1]:+.2f} % |", flush=True)
    within = sum(gap <= 1 for gap in gaps)
    print(f"\nMean {statistics.mean(gaps):+.2f} %, worst {max(gaps):+.2f} %; {within} of {len(gaps)} within 1 %.")


if __name__ == "__main__":
    main()
