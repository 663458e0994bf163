"""The fixed partition search against the heuristic, the best partition and the lower bound, on random layouts."""

import argparse
import time

import numpy as np

from ullage.models.fixed_partition import best_partition, improve, lower_bound
from ullage_studies.fixed_partition import heuristics, random_layout, searched

TARGETS = {1: 1.095, 4: 1.075, 10: 1.03}


def solve(retailers, parameter_set, seed):
    case = random_layout(retailers, parameter_set, seed)
    started = time.process_time()
    problem = case.problem()
    heuristic, found = searched(case, problem, heuristics(case, problem))
    return problem, heuristic, found, time.process_time() - started


def against_the_optimum(sizes, layouts):
    print("| Retailers | Set | Solved exactly | Heuristic, mean gap | Search, mean gap | Search, worst gap |")
    print("|---|---|---|---|---|---|")
    for retailers in sizes:
        for parameter_set in TARGETS:
            gaps = []
            for seed in range(layouts):
                problem, heuristic, found, _ = solve(retailers, parameter_set, seed)
                if optimum := best_partition(problem, found, most_regions=1_000_000):
                    gaps.append([heuristic.cost / optimum.cost - 1, found.cost / optimum.cost - 1])
            mean, worst = 100 * np.mean(gaps, axis=0), 100 * np.max(gaps, axis=0)
            print(
                f"| {retailers} | {parameter_set} | {len(gaps)} of {layouts} "
                f"| {mean[0]:.2f} % | {mean[1]:.3f} % | {worst[1]:.3f} % |"
            )


def against_the_bound(layouts_by_size):
    print("| Retailers | Set | Layouts | Heuristic / bound | Search / bound | Target | Times worse | Most CPU s |")
    print("|---|---|---|---|---|---|---|---|")
    for retailers, layouts in layouts_by_size.items():
        for parameter_set, target in TARGETS.items():
            runs = [solve(retailers, parameter_set, seed) for seed in range(layouts)]
            before, after = np.array([[a.cost / lower_bound(p), b.cost / lower_bound(p)] for p, a, b, _ in runs]).T
            print(
                f"| {retailers} | {parameter_set} | {layouts} | {before.mean():.3f} | {after.mean():.3f} | {target} "
                f"| {(after > before + 1e-12).sum()} | {max(run[3] for run in runs):.1f} |"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer and smaller layouts")
    quick = parser.parse_args().quick
    improve(random_layout(5, 1, 0).problem(), effort=0.01)  # compiles the search
    against_the_optimum((30,) if quick else (30, 50), 2 if quick else 6)
    print()
    against_the_bound({100: 2} if quick else {100: 8, 200: 3, 1000: 1})


if __name__ == "__main__":
    main()
