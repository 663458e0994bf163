"""The closed-loop comparison of policies on the simulator's scenarios.

  compare    each variant against reorder-point, the trade's practice and perfect forecasts, paired by seed
  split      how much of a saving comes from the planner, and how much from on-scene allocation
  frontier   cost against run-outs as the service level varies, with a plot
  floor      a cost per unit that no policy can beat, beside reorder-point's
  tune       reorder-point's options for each scenario, on seeds from 101 up

A variant is a policy, then any of allocation=RULE, dump=false, service_level=X, foresight=true,
replan_under_way=false and the policy's own options, joined by commas: `look-ahead,allocation=dp2,service_level=0.99`.
Each run is kept in a cache, so a stopped comparison resumes.
"""

import argparse
import hashlib
import json
import math
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import nullcontext
from pathlib import Path

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(_name, "1")

import msgspec  # noqa: E402
import numpy as np  # noqa: E402
from scipy.stats import t as student  # noqa: E402

from ullage.errors import InputError  # noqa: E402
from ullage.network.travel import Travel  # noqa: E402
from ullage_cli import wiring  # noqa: E402
from ullage_cli.simulating import read_variants  # noqa: E402
from ullage_routing.policies import BASELINE, PRACTICE  # noqa: E402
from ullage_simulator.foresight import foresight  # noqa: E402
from ullage_simulator.runs import simulate  # noqa: E402
from ullage_simulator.scenarios import build_scenario  # noqa: E402
from ullage_simulator.scenarios.rough import SUFFIX  # noqa: E402
from ullage_simulator.world.model import World  # noqa: E402
from ullage_simulator.world.practice import observe  # noqa: E402

CACHE_FORMAT = 2
ROOT = Path(__file__).parent.parent
NO_ALLOCATION = "allocation=fill-all,dump=false"
FORESIGHT = "foresight=true"
FIRST_THREE = ["propane", "industrial-gas", "fuel"]
SMOOTH = [*FIRST_THREE, "heating-oil", "filling-stations"]
BEGUN_TOURS_FIXED = "replan_under_way=false"
FIRST_TUNING_SEED = 101
GRID = {
    "risk_scale": (1.0, (0.1, 0.3, 1.0, 2.0, 4.0, 12.0, 30.0)),
    "refill_scale": (1.0, (0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5)),
    "top_up_room": (0.5, (0.2, 0.35, 0.5, 0.65, 0.8, 0.95)),
    "top_up_value": (0.8, (0.2, 0.4, 0.6, 0.8, 1.0, 1.25, 1.5, 2.0)),
    "buffer_minutes": (15.0, (0.0, 15.0, 30.0)),
}
"""Each option's starting value, and the values to walk along."""


def read_variant(text):
    policy, *pairs = (part for part in text.split(",") if part not in (FORESIGHT, BEGUN_TOURS_FIXED))
    stated = dict(pair.partition("=")[::2] for pair in pairs)
    allocation, dump, level = (stated.pop(name, None) for name in ("allocation", "dump", "service_level"))
    if dump not in (None, "true", "false"):
        raise InputError(f"{text}: dump is true or false")
    options = [f"{policy}.{name}={value}" for name, value in stated.items()]
    return read_variants([policy], allocation, dump and dump == "true", level and float(level), options)[0]


def set_up(scenario, variant, seed, tanks):
    network, spec = build_scenario(scenario, tanks, seed)
    if BEGUN_TOURS_FIXED in variant.split(","):
        network = msgspec.structs.replace(
            network, settings=msgspec.structs.replace(network.settings, replan_under_way=False)
        )
    return read_variant(variant).applied(network), spec


def run(scenario, variant, seed, tanks, days):
    network, spec = set_up(scenario, variant, seed, tanks)
    began = time.process_time()
    world = World(network, spec, seed)
    with foresight(world, days) if FORESIGHT in variant.split(",") else nullcontext():
        outcome, simulation = simulate(wiring.services(strict=True), world, days)
    penalty = sum(network.tanks[dry.tank].run_out_cost for dry in simulation.world.tanks.run_outs)
    return msgspec.to_builtins(outcome) | {"run_out_cost": penalty, "cpu_seconds": time.process_time() - began}


def source_hash():
    """Of the code that a run goes through. The scenarios' options are part of each run's own key."""
    folders = ["shared", "simulators/ullage_simulator"]
    folders += [f"services/ullage_{name}" for name in ("estimation", "tracking", "routing", "allocation")]
    files = sorted(path for folder in folders for path in (ROOT / folder).rglob("*.py") if path.name != "tuning.py")
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


class Runs:
    def __init__(self, arguments):
        self.arguments = arguments
        self.tag = arguments.tag or source_hash()
        self.rows = {}
        arguments.cache.parent.mkdir(parents=True, exist_ok=True)
        for line in arguments.cache.read_text().splitlines() if arguments.cache.exists() else ():
            try:
                row = json.loads(line)
            except ValueError:
                continue  # A line cut short by a kill.
            if row.get("format") == CACHE_FORMAT:
                self.rows[row["key"]] = row

    def key(self, scenario, variant, seed):
        settings = set_up(scenario, variant, seed, 1)[0].settings
        settings = msgspec.structs.replace(settings, policies={"": settings.policies.get(settings.policy, {})})
        foreseen = FORESIGHT in variant.split(",")
        parts = (self.tag, scenario, seed, self.arguments.tanks, float(self.arguments.days), settings, foreseen)
        return hashlib.sha256(msgspec.json.encode(parts, order="sorted")).hexdigest()[:20]

    def get(self, scenarios, variants):
        """By (scenario, variant), a row for each seed."""
        arguments = self.arguments
        cases = [(s, v, seed) for seed in arguments.seeds for s in scenarios for v in variants]
        missing = {key: case for case in cases if (key := self.key(*case)) not in self.rows}
        failures = []
        with ProcessPoolExecutor(arguments.jobs) as pool:
            jobs = {pool.submit(run, *case, arguments.tanks, arguments.days): key for key, case in missing.items()}
            try:
                for number, job in enumerate(as_completed(jobs), 1):
                    case = missing[jobs[job]]
                    if error := job.exception():
                        failures.append(f"{case}: {error!r}")
                    else:
                        self.keep(jobs[job], case, job.result())
                    print(f"{number}/{len(jobs)} {case} {repr(error) if error else 'done'}", file=sys.stderr)
            finally:
                pool.shutdown(cancel_futures=True)
        if failures:
            raise SystemExit("These runs failed; the others are in the cache.\n" + "\n".join(failures))
        return {(s, v): [self.rows[self.key(s, v, k)] for k in arguments.seeds] for s in scenarios for v in variants}

    def keep(self, key, case, result):
        about = dict(zip(("scenario", "variant", "seed"), case, strict=True))
        self.rows[key] = {"format": CACHE_FORMAT, "key": key, "tag": self.tag, **about, **result}
        with self.arguments.cache.open("a") as cache:
            cache.write("\n" + json.dumps(self.rows[key]))


def column(rows, name):
    return np.array([row[name] for row in rows], dtype=float)


def interval(values, unit=" %"):
    """The mean over seeds, with the half-width of its 95 % confidence interval by Student's t."""
    if len(values) < 2:
        return f"{np.mean(values):+.1f}{unit}"
    half = student.ppf(0.975, len(values) - 1) * np.std(values, ddof=1) / math.sqrt(len(values))
    return f"{np.mean(values):+.1f} ± {half:.1f}{unit}"


def unpriced(rows):
    return column(rows, "cost_per_unit")


def priced(rows):
    """With each run-out at its tank's price."""
    return column(rows, "cost_per_unit") + column(rows, "run_out_cost") / column(rows, "demanded")


def savings(results, scenarios, variant, against, cost=unpriced):
    """In percent, for each seed, averaged over the scenarios."""
    return 100 * (1 - np.mean([cost(results[s, variant]) / cost(results[s, against]) for s in scenarios], axis=0))


def groups(scenarios):
    """Each scenario, then the means that are not the same as one before."""
    means = {
        "all": scenarios,
        "rough": [name for name in scenarios if name.endswith(SUFFIX)],
        "smooth": [name for name in scenarios if not name.endswith(SUFFIX)],
        "first three": FIRST_THREE if set(FIRST_THREE) <= set(scenarios) else [],
    }
    labels = {frozenset(names): label for label, names in means.items() if len(names) > 1}
    return [(name, [name]) for name in scenarios] + [(f"**{x}**", means[x]) for x in reversed(labels.values())]


def table(columns, rows):
    for cells in [columns, ["---"] * len(columns), *rows]:
        print(f"| {' | '.join(map(str, cells))} |")


def _compliance(results, scenarios, variants):
    """For the scenarios whose trucks have a payload."""
    totals = ("mixed_compartments", "overweight_loads", "broken_legal_limits", "skipped_stops")
    lines = [
        [
            scenario,
            f"`{variant}`",
            *(f"{column(results[scenario, variant], name).sum():.0f}" for name in totals),
            *(
                f"{column(results[scenario, variant], n).mean():.2f} %"
                for n in ("carried_back_percent", "payload_percent")
            ),
        ]
        for scenario in scenarios
        for variant in variants
    ]
    if lines:
        print()
        table(["Scenario", "Variant", "Mixed", "Overweight", "Illegal", "Skipped", "Carried back", "Payload"], lines)


def compare(runs, arguments):
    baselines = [BASELINE, PRACTICE][: 1 if arguments.brief else 2]
    ceiling = [] if arguments.brief else [f"{arguments.variants[0]},{FORESIGHT}"]
    variants = list(dict.fromkeys([*reversed(baselines), *arguments.variants, *ceiling]))
    results, lines = runs.get(arguments.scenarios, variants), []
    for label, scenarios in groups(arguments.scenarios):
        for variant in variants:
            rows = [row for scenario in scenarios for row in results[scenario, variant]]
            lines.append(
                [
                    label,
                    "ceiling" if variant in ceiling else f"`{variant}`",
                    f"{column(rows, 'cost_per_unit').mean():.4g}" if len(scenarios) == 1 else "",
                    *("" if variant == b else interval(savings(results, scenarios, variant, b)) for b in baselines),
                    *("" if variant == c else interval(-savings(results, scenarios, variant, c)) for c in ceiling),
                    interval(savings(results, scenarios, variant, BASELINE, priced)) if variant != BASELINE else "",
                    *(f"{column(rows, name).sum():.0f}" for name in ("run_outs", "hours_dry", "late_calls")),
                    f"{column(rows, 'mean_drop_percent').mean():.0f} %",
                    f"{column(rows, 'deliveries').mean():.0f}",
                    f"{100 * column(rows, 'paid_hours').sum() / column(rows, 'shift_hours').sum():.0f} %",
                    *(f"{column(rows, name).sum():.0f}" for name in ("refused_tours", "infeasible_tours")),
                    f"{column(rows, 'cpu_seconds').mean():.0f}",
                ]
            )
    columns = ["Scenario", "Variant", "Cost per unit", *(f"Saving on `{name}`" for name in baselines)]
    columns += ["Over the ceiling"] * len(ceiling) + [f"Saving on `{BASELINE}`, run-outs priced"]
    columns += ["Run-outs", "Hours dry", "Late calls", "Mean drop", "Stops a run", "Shift used"]
    table([*columns, "Refused", "Infeasible", "CPU s a run"], lines)
    _compliance(
        results, [name for name in arguments.scenarios if results[name, BASELINE][0]["payload_percent"]], variants
    )
    print("\nCounts and hours are totals over the seeds. ± is a 95 % confidence interval, paired by seed.")
    if ceiling:
        print(f"The ceiling is `{arguments.variants[0]}` given every tank's true future level.")


def split(runs, arguments):
    planner = arguments.variants[0]
    plain, planned = f"{BASELINE},{NO_ALLOCATION}", f"{planner},{NO_ALLOCATION}"
    variants = [plain, BASELINE, planned, planner]
    results, lines = runs.get(arguments.scenarios, variants), []
    for label, scenarios in groups(arguments.scenarios):
        pairs = [(planned, plain), (BASELINE, plain), (planner, planned), (planner, plain)]
        run_outs = [sum(row["run_outs"] for s in scenarios for row in results[s, variant]) for variant in variants]
        lines.append(
            [label, *(interval(savings(results, scenarios, *pair)) for pair in pairs), " / ".join(map(str, run_outs))]
        )
    columns = ["Scenario", "Planner alone", "Allocation alone", "Allocation, given the planner", "Both"]
    table([*columns, "Run-outs: neither / allocation / planner / both"], lines)
    print(f"\nThe planner is `{planner}`. Savings are against `{plain}`, but for the third, against `{planned}`.")


def frontier(runs, arguments):
    from matplotlib.figure import Figure

    policies, scenarios = list(dict.fromkeys([BASELINE, *arguments.variants])), arguments.scenarios
    results = runs.get(
        scenarios, [f"{policy},service_level={level}" for policy in policies for level in arguments.levels]
    )
    figure, lines = Figure(figsize=(max(5.5, 4 * len(scenarios)), 3.8), layout="constrained"), []
    for axes, scenario in zip(figure.subplots(1, len(scenarios), squeeze=False)[0], scenarios, strict=True):
        for policy, marker in zip(policies, "os^Dv<>" * len(policies), strict=False):
            points = []
            for level in arguments.levels:
                rows = results[scenario, f"{policy},service_level={level}"]
                points.append((column(rows, "run_outs").mean(), column(rows, "cost_per_unit").mean()))
                lines.append([scenario, f"`{policy}`", level, f"{points[-1][1]:.4g}", f"{points[-1][0]:.1f}"])
                style = {"textcoords": "offset points", "fontsize": 7, "color": f"C{policies.index(policy)}"}
                axes.annotate(f"{100 * level:g} %", points[-1], (6, 5 if policy == BASELINE else 0), **style)
            axes.plot(*zip(*points, strict=True), marker=marker, label=policy)
        settings = build_scenario(scenario, 1).network.settings
        axes.set(title=scenario, xlabel=f"Run-outs in {arguments.days:g} days")
        axes.set_ylabel(f"{settings.currency} per {settings.unit.removesuffix('s')}")
        axes.margins(0.15)
        most = max(1.0, axes.get_xlim()[1])
        axes.set_xlim(-0.05 * most, most)
        axes.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    table(["Scenario", "Policy", "Service level", "Cost per unit", "Run-outs a run"], lines)
    for path in arguments.plot or [arguments.cache.with_name("cost-and-run-outs.svg")]:
        figure.savefig(path, dpi=130)
        print(f"Wrote {path}", file=sys.stderr)


def least_cost_per_unit(scenario, seed, tanks, days):
    """Every truck goes out full, each unit rides only to its own tank, and every drop fills a dry tank.

    A tour is at least as long as the return trip to its farthest stop, so no plan costs less.
    """
    network, spec = build_scenario(scenario, tanks, seed)
    seen = observe(World(network, spec, seed), days)
    travel, truck = Travel(network.settings, network.roads), max(network.vehicles.values(), key=lambda v: v.capacity)
    per_second, costs = truck.cost_per_hour / 3600, []
    for tank in (network.tanks[name] for name in seen.tanks):
        depot = network.depots[tank.depot]
        leg = travel.leg(depot, tank)
        a_load = 2 * leg.km * truck.cost_per_km + (2 * leg.seconds + 60 * depot.load_minutes) * per_second
        a_stop = 60 * tank.stop_minutes * per_second
        costs.append(
            a_load / truck.capacity + a_stop / min(tank.full, truck.capacity) + per_second / truck.pump_per_second
        )
    return np.average(costs, weights=seen.usage[:, -1] - seen.usage[:, 0])


def floor(runs, arguments):
    results, lines = runs.get(arguments.scenarios, [BASELINE]), []
    for scenario in arguments.scenarios:
        least = np.array([least_cost_per_unit(scenario, k, arguments.tanks, arguments.days) for k in arguments.seeds])
        paid = column(results[scenario, BASELINE], "cost_per_unit")
        lines.append([scenario, f"{paid.mean():.4g}", f"{least.mean():.4g}", interval(100 * (1 - least / paid))])
    table(["Scenario", f"`{BASELINE}`", "Floor", "The floor's saving"], lines)


def tune(runs, arguments):
    """One option at a time, step along its grid for as long as cost, with each run-out at its tank's price, falls."""

    def score(scenario, candidates):
        names = [",".join([BASELINE, *(f"{name}={value}" for name, value in c.items())]) for c in candidates]
        results = runs.get([scenario], names)
        return [float(priced(results[scenario, name]).mean()) for name in names]

    lines = []
    for scenario in arguments.scenarios:
        stated = build_scenario(scenario, 1).network.settings.policies.get(BASELINE, {})
        best = {name: start for name, (start, _) in GRID.items()} | stated
        first = lowest = score(scenario, [best])[0]
        for name in [*GRID][: 1 if arguments.quick else None] * arguments.passes:
            while True:
                values = sorted({*GRID[name][1], best[name]})
                at = values.index(best[name])
                steps = [best | {name: values[near]} for near in (at - 1, at + 1) if 0 <= near < len(values)]
                cost, step = min(zip(score(scenario, steps), steps, strict=True), key=lambda pair: pair[0])
                if cost >= lowest:
                    break
                best, lowest = step, cost
        lines.append([scenario, f"`{json.dumps({BASELINE: best})}`", f"{first:.4g}", f"{lowest:.4g}"])
    table(["Scenario", "Options, for scenarios/tuning.py", "Cost per unit with run-outs: before", "After"], lines)


def main():
    modes = {mode.__name__: mode for mode in (compare, split, frontier, floor, tune)}
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ullage" / "policies.jsonl"
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mode", nargs="?", choices=modes, default="compare")
    parser.add_argument("--variants", nargs="+", default=["look-ahead"])
    parser.add_argument("--scenarios", nargs="+", default=[*SMOOTH, *(name + SUFFIX for name in SMOOTH)])
    parser.add_argument("--brief", action="store_true", help="for compare: run neither trade-practice nor the ceiling")
    parser.add_argument("--seeds", nargs="+", type=int, help="1 to 5; for tune, 101 to 103")
    parser.add_argument("--days", type=float, help="90")
    parser.add_argument("--tanks", type=int, help="the scenario's own number")
    parser.add_argument("--levels", nargs="+", type=float, default=[0.9, 0.97, 0.995, 0.9995], help="for frontier")
    parser.add_argument("--plot", nargs="+", type=Path, help="for frontier: .svg or .png files")
    parser.add_argument("--passes", type=int, default=2, help="for tune: rounds over the options")
    parser.add_argument("--jobs", type=int, choices=(1, 2), default=2)
    parser.add_argument("--cache", type=Path, default=cache)
    parser.add_argument("--tag", help="runs are reused within a tag; by default, a hash of the source")
    parser.add_argument("--quick", action="store_true", help="20 tanks, 5 days and 2 seeds: to try it, not to measure")
    arguments = parser.parse_args()
    first, count = (FIRST_TUNING_SEED, 3) if arguments.mode == "tune" else (1, 5)
    arguments.seeds = sorted(set(arguments.seeds or range(first, first + (2 if arguments.quick else count))))
    arguments.days = arguments.days or (5 if arguments.quick else 90)
    arguments.tanks = arguments.tanks or (20 if arguments.quick else None)
    if arguments.mode == "tune" and arguments.seeds[0] < FIRST_TUNING_SEED:
        parser.error(f"tune on seeds from {FIRST_TUNING_SEED} up: the lower ones are kept for measuring")
    try:
        modes[arguments.mode](Runs(arguments), arguments)
    except (InputError, ValueError) as error:
        parser.error(str(error))
    print(f"\n{arguments.days:g} days; seeds {', '.join(map(str, arguments.seeds))}.")


if __name__ == "__main__":
    main()
