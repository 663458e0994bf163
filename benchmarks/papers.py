"""Each paper's policy in the scenario of its name: against itself with its rule off, and against reorder-point.

`policies.py tune --scenarios NAME` tunes reorder-point for one of these scenarios. Runs share that script's cache.
"""

import argparse
import os
from pathlib import Path

from policies import BASELINE, Runs, column, interval, priced, savings, table

RULE_OFF = {
    "fixed-partition": ["regions=false"],
    "change-revert": ["reroute=false"],
    "heavy-traffic": ["mode=tour", "mode=direct"],
    "direct-delivery": ["look_ahead=false"],
}


def compare(runs, name):
    """The rows of the table of costs, and the row of the table of choices."""
    others = [*(f"{name},{option}" for option in RULE_OFF[name]), BASELINE]
    results = runs.get([name], [name, *others])
    lines = [
        [
            f"`{name}`" if variant == name else "",
            "itself" if variant == name else f"`{variant.split(',')[-1]}`",
            f"{column(results[name, variant], 'cost_per_unit').mean():.4g}",
            "" if variant == name else interval(savings(results, [name], name, variant)),
            "" if variant == name else interval(savings(results, [name], name, variant, priced)),
            f"{column(results[name, variant], 'run_outs').sum():.0f}",
            f"{column(results[name, variant], 'deliveries').mean():.0f}",
        ]
        for variant in (name, *others)
    ]
    own = results[name, name]
    counts = {kind: [row["choices"][kind] for row in own] for kind in own[0]["choices"]}
    acted = ", ".join(f"`{kind}` {sum(each)} ({min(each)})" for kind, each in counts.items() if any(each))
    return lines, [f"`{name}`", f"{column(own, 'tours').sum():.0f}", acted]


def main():
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ullage" / "policies.jsonl"
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scenarios", nargs="+", choices=RULE_OFF, default=list(RULE_OFF))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5])
    parser.add_argument("--days", type=float, default=42)
    parser.add_argument("--tanks", type=int, help="the scenario's own number")
    parser.add_argument("--jobs", type=int, choices=(1, 2), default=2)
    parser.add_argument("--cache", type=Path, default=cache)
    parser.add_argument("--tag", help="runs are reused within a tag; by default, a hash of the source")
    parser.add_argument("--quick", action="store_true", help="5 days and 2 seeds: to try it, not to measure")
    arguments = parser.parse_args()
    if arguments.quick:
        arguments.days, arguments.seeds = 5, arguments.seeds[:2]
    runs = Runs(arguments)
    costs, choices = zip(*(compare(runs, name) for name in arguments.scenarios), strict=True)
    columns = ["Policy and scenario", "Against", "Cost per unit", "The policy saves", "With run-outs priced"]
    table([*columns, "Run-outs", "Stops a run"], [line for lines in costs for line in lines])
    print()
    table(["Policy and scenario", "Tours", "Decided by its rule (fewest in a run)"], choices)
    print(f"\n{arguments.days:g} days; seeds {', '.join(map(str, arguments.seeds))}. ± is a paired 95 % interval.")


if __name__ == "__main__":
    main()
