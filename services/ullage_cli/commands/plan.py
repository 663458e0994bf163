"""`ullage plan`"""

from pathlib import Path
from typing import Annotated

import typer

from ullage.errors import InputError
from ullage_cli.histories import HistoryOptions, with_history_options
from ullage_cli.options import Json

_INSTANCE_SECONDS = 60.0
_MOST_SECONDS = 86400
_SHOWN_VIOLATIONS = 10


def _plan_instance(
    path: Path, out: Path | None, seconds: float | None, moves: int | None, seed: int, as_json: bool
) -> None:
    import math

    from ullage_cli import output
    from ullage_routing.planner.search import Effort, compile_search, usable_cores
    from ullage_routing.roadef.checker import check
    from ullage_routing.roadef.instance import read_instance
    from ullage_routing.roadef.solution import write_solution
    from ullage_routing.roadef.translation import plan_instance

    instance = read_instance(path)
    if out and (out.is_dir() or not out.parent.is_dir()):
        raise InputError(f"{out}: cannot be written: {'it is a folder' if out.is_dir() else 'no such folder'}")
    if out and out.exists() and out.samefile(path):
        raise InputError(f"{out}: the solution would overwrite the instance")
    with output.progress("Loading the search (the first run compiles it)"):
        compile_search()
    seconds = seconds or (math.inf if moves else _INSTANCE_SECONDS)
    effort = Effort(moves=moves or math.inf, seconds=seconds, cores=1 if moves else usable_cores())
    with output.progress("Planning") as progress:
        shifts = plan_instance(instance, effort, seed=seed, progress=progress)
    if out:
        write_solution(shifts, out)
    verdict = check(instance, shifts)
    ratio = verdict.ratio if verdict.delivered > 0 else None
    drops = sum(point in instance.customers for shift in shifts for point, _, _ in shift.operations)
    figures = {"shifts": len(shifts), "deliveries": drops, "delivered": verdict.delivered, "cost": verdict.cost}
    if as_json:
        found = {"feasible": not verdict.violations, **figures, "cost_per_unit": ratio}
        output.print_json({"instance": str(path), **found, "violations": verdict.violations, "out": out and str(out)})
    else:
        row = ["no" if verdict.violations else "yes", *figures.values(), ratio and f"{ratio:.6f}"]
        output.print_table(path.name, ["Feasible", *map(str.capitalize, figures), "Cost per unit"], [row])
        for violation in verdict.violations[:_SHOWN_VIOLATIONS]:
            output.print_line(violation)
        output.print_line(f"Wrote {out}." if out else "Nothing was written: give --out SOLUTION.xml.")
    if verdict.violations:
        output.notice(f"the best plan found breaks {len(verdict.violations)} of the rules; more --seconds may help")
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    @app.command()
    @with_history_options
    def plan(
        source: Annotated[
            Path, typer.Argument(metavar="NETWORK|INSTANCE.xml", help="A network folder, or a ROADEF 2016 instance.")
        ],
        files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE…]", help="Readings and tickets.")] = None,
        policy: Annotated[str | None, typer.Option(help="By default, the network's.")] = None,
        at: Annotated[
            str | None,
            typer.Option(
                metavar="TIME", help="When the plan is made; by default at the last row. Later rows are not used."
            ),
        ] = None,
        seconds: Annotated[
            float | None,
            typer.Option(help="How long to search; 60 for an instance. Without it, a plan repeats exactly."),
        ] = None,
        moves: Annotated[int | None, typer.Option(min=1, help="Bound an instance's search so that it repeats.")] = None,
        seed: Annotated[int | None, typer.Option(min=0, max=2**31 - 1, help="Starts the random numbers.")] = None,
        out: Annotated[Path | None, typer.Option(metavar="SOLUTION.xml", help="For an instance's solution.")] = None,
        sheets: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write the drivers' run sheets.")] = None,
        as_json: Json = False,
        *,
        options: HistoryOptions,
    ) -> None:
        """Plan the next tours, once; or solve an instance of Air Liquide's ROADEF 2016 challenge."""
        if seconds is not None and not 0 < seconds <= _MOST_SECONDS:
            raise InputError(f"--seconds must be more than 0 and at most {_MOST_SECONDS:,}, not {seconds:g}")
        if source.name.lower().endswith((".xml", ".xml.gz")) and not source.is_dir():
            if files or policy or at or sheets:
                raise InputError(f"{source}: an instance is complete; it takes no FILE, --policy, --at or --sheets")
            _plan_instance(source, out, seconds, moves, seed or 0, as_json)
            return
        if out or moves:
            raise InputError(f"{source}: --out and --moves are for a ROADEF instance (.xml or .xml.gz); try --json")
        from ullage_cli.planning import plan_network

        plan_network(
            source,
            files or [],
            policy=policy,
            at=at,
            seconds=seconds,
            seed=seed,
            sheets=sheets,
            as_json=as_json,
            options=options,
        )
