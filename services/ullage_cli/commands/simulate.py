"""`ullage simulate`"""

from pathlib import Path
from typing import Annotated

import typer

from ullage_cli.options import Json, Seed


def register(app: typer.Typer) -> None:
    @app.command()
    def simulate(
        source: Annotated[
            str,
            typer.Argument(
                metavar="NETWORK|SCENARIO",
                help="A network folder, or propane, industrial-gas, fuel, heating-oil or filling-stations, "
                "each also with -rough; or the name of a paper's policy, such as change-revert.",
            ),
        ],
        days: Annotated[float, typer.Option(help="How long costs are counted.")] = 30,
        tanks: Annotated[int | None, typer.Option(help="A scenario's tanks; the fleet grows with them.")] = None,
        policy: Annotated[
            list[str] | None, typer.Option(metavar="P[,P…]", help="Policies to compare. By default, the network's.")
        ] = None,
        seed: Seed = 0,
        allocation: Annotated[str | None, typer.Option(metavar="RULE", help="How a drop is settled on scene.")] = None,
        dump: Annotated[bool | None, typer.Option("--dump/--no-dump", help="Extra stops for what is left.")] = None,
        service_level: Annotated[
            float | None, typer.Option(help="The chance that a tank lasts, from 0.5 to 0.99999.")
        ] = None,
        options: Annotated[
            list[str] | None,
            typer.Option("--set", metavar="POLICY.OPTION=VALUE", help="One option of a policy; may be repeated."),
        ] = None,
        export: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the history as files.")] = None,
        report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a page with plots.")] = None,
        as_json: Json = False,
    ) -> None:
        """Run a network in a simulated world, in closed loop. Several policies meet the same demand."""
        from ullage_cli.simulating import compare, read_variants

        variants = read_variants(policy or [], allocation, dump, service_level, options or [])
        compare(source, variants, days=days, tanks=tanks, seed=seed, export=export, report=report, as_json=as_json)
