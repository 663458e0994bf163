"""From the command's words to runs of the simulator, and from their outcomes to a table."""

import math
from collections.abc import Sequence
from pathlib import Path

from ullage.base.units import symbol
from ullage.errors import InputError
from ullage.network.model import Network, PolicyOptions
from ullage.pumping.sharing import RULES
from ullage_cli import wiring
from ullage_cli.networks import open_network
from ullage_cli.output import notice, print_json, print_line, print_table, progress
from ullage_routing.policies import build_policy, check_name
from ullage_simulator.export import check_unused
from ullage_simulator.loop import Outcome
from ullage_simulator.runs import Variant, simulate
from ullage_simulator.scenarios import Scenario, build_scenario, is_scenario, scenario_names
from ullage_simulator.spec import read_spec
from ullage_simulator.world.model import World

MOST_DAYS = 3660
_CHOICES = {
    "route_changes": "Changes of route",
    "direct_by_threshold": "Direct by threshold",
    "tour_by_threshold": "Tours by threshold",
    "rounds_by_interval": "Rounds by interval",
    "trips_by_value": "Trips by value",
}


def open_scenario(source: str, tanks: int | None, seed: int) -> Scenario:
    """A scenario by name, or a network folder with the world that it brings. A folder of a scenario's name wins."""
    folder = Path(source)
    if is_scenario(source) and (tanks is not None or not any(folder.glob("tanks.*"))):
        return build_scenario(source, tanks, seed)
    if not folder.exists():
        raise InputError(f"{source} is neither a network folder nor a scenario ({scenario_names()})")
    if tanks is not None:
        raise InputError(f"--tanks sizes a scenario, and {source} is a network folder")
    if is_scenario(source):
        notice(f"using the folder ./{source}, not the built-in scenario")
    network, spec = open_network(folder), read_spec(folder)
    if spec.roughness and not network.settings.holidays:
        notice("this rough world has no holidays, since network.toml sets no `holidays`")
    return Scenario(network, spec)


def size_of(network: Network) -> str:
    tanks, trucks = len(network.tanks), len(network.vehicles)
    return f"{tanks:,} tank{'s' * (tanks != 1)} and {trucks:,} truck{'s' * (trucks != 1)}"


def check_days(days: float) -> None:
    if not 0 < days <= MOST_DAYS:
        raise InputError(f"--days must be more than 0 and at most {MOST_DAYS}, not {days:g}")


def read_variants(
    policies: Sequence[str], allocation: str | None, dump: bool | None, service_level: float | None, sets: Sequence[str]
) -> list[Variant]:
    names = list(dict.fromkeys(name.strip() for listed in policies for name in listed.split(",")))
    for name in names:
        check_name(name)
    if allocation is not None and allocation not in RULES:
        raise InputError(f"unknown allocation rule {allocation!r}; choose from {', '.join(RULES)}")
    if service_level is not None and not 0.5 <= service_level <= 0.99999:
        raise InputError(f"--service-level must lie between 0.5 and 0.99999, not {service_level:g}")
    options: dict[str, PolicyOptions] = {}
    for text in sets:
        key, equals, value = text.partition("=")
        policy, dot, option = key.strip().partition(".")
        if not (equals and dot and option):
            raise InputError(f"--set {text}: write it as POLICY.OPTION=VALUE")
        check_name(policy)
        options.setdefault(policy, {})[option] = _option_value(value.strip())
    return [Variant(name or None, allocation, dump, service_level, options) for name in names or [""]]


def _option_value(text: str) -> float | bool | str:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return number if math.isfinite(number := float(text)) else text
    except ValueError:
        return text


def compare(
    source: str,
    variants: Sequence[Variant],
    *,
    days: float,
    tanks: int | None,
    seed: int,
    export: Path | None,
    report: Path | None,
    as_json: bool,
) -> None:
    check_days(days)
    network, spec = open_scenario(source, tanks, seed)
    networks = [variant.applied(network) for variant in variants]
    # What can be refused is refused before the first long run.
    for variant, each in zip(variants, networks, strict=True):
        for policy in sorted(
            {depot.policy or each.settings.policy for depot in each.depots.values()} | {*variant.options}
        ):
            build_policy(policy, each.settings)
    if export:
        check_unused(export)
    if report:
        from ullage_simulator.report.html import check_writable

        check_writable(report)
    runs = []
    for variant, each in zip(variants, networks, strict=True):
        folder = export / variant.policy if export and variant.policy and len(variants) > 1 else export
        with progress(f"Simulating {variant.policy or source}") as advance:
            world = World(each, spec, seed)
            runs.append(simulate(wiring.services(strict=True), world, days, progress=advance, export=folder))
        for tour, problem in list(runs[-1][1].link.infeasible.items())[:3]:
            notice(f"tour {tour} reached its driver, but {problem}")
    if export:
        notice(f"wrote the history to {export}")
    title = f"{source}: {size_of(network)}, {days:g} day{'s' * (days != 1)}, seed {seed}"
    outcomes = [outcome for outcome, _ in runs]
    print_outcomes(title, network, outcomes, seed, as_json=as_json)
    if report:
        from ullage_simulator.report.html import write_page
        from ullage_simulator.report.runs import simulation_page

        write_page(simulation_page(title, network, runs, outcome_rows(network, outcomes)), report)
        notice(f"wrote the report to {report}")


def print_outcomes(title: str, network: Network, outcomes: Sequence[Outcome], seed: int, *, as_json: bool) -> None:
    settings = network.settings
    if as_json:
        about = {"tanks": len(network.tanks), "vehicles": len(network.vehicles), "seed": seed}
        print_json({**about, "unit": settings.unit, "currency": settings.currency, "runs": outcomes})
        return
    print_table(title, ["", *(outcome.policy for outcome in outcomes)], outcome_rows(network, outcomes))
    print_line("Cost per unit is corrected for the stock left at the end, so putting deliveries off saves nothing.")


def outcome_rows(network: Network, outcomes: Sequence[Outcome]) -> list[list[object]]:
    """A row for each figure and a column for each run, which fits a narrow terminal."""
    unit, money = symbol(network.settings.unit), network.settings.currency and f" ({network.settings.currency})"
    first, called = outcomes[0].cost_per_unit, any(run.urgent_calls for run in outcomes)
    chosen = {name: label for name, label in _CHOICES.items() if any(getattr(run.choices, name) for run in outcomes)}
    figures = [
        {
            f"Cost per {unit}{money}": run.cost_per_unit,
            "Against the first": f"{100 * (run.cost_per_unit / first - 1):+.1f} %"
            if run.cost_per_unit and first and run is not outcomes[0]
            else None,
            "Run-outs": run.run_outs,
            "Hours dry": round(run.hours_dry, 1),
            "Deliveries": f"{run.deliveries:,}",
            f"Delivered ({unit})": f"{run.delivered:,.0f}",
            "Mean drop": run.mean_drop_percent and f"{run.mean_drop_percent:.0f} %",
            "Distance (km)": f"{run.distance:,.0f}",
            f"Cost{money}": f"{run.cost:,.0f}",
            "Stock correction": f"{run.stock_correction:+,.0f}",
            "Tours": f"{run.tours:,}",
            **{label: getattr(run.choices, name) for name, label in chosen.items()},
            "Shift time used": f"{100 * run.paid_hours / run.shift_hours:.0f} %" if run.shift_hours else None,
            **({"Urgent calls (late)": f"{run.urgent_calls} ({run.late_calls})"} if called else {}),
            "Stops skipped": run.skipped_stops,
            "Tours refused": run.refused_tours,
            "Tours infeasible": run.infeasible_tours,
            "Digest": run.digest,
        }
        for run in outcomes
    ]
    names = [name for name in figures[0] if len(outcomes) > 1 or name != "Against the first"]
    return [[name, *(run[name] for run in figures)] for name in names]
