"""`ullage init`"""

from pathlib import Path
from typing import Annotated

import typer

from ullage_cli.options import Json, Seed


def register(app: typer.Typer) -> None:
    @app.command()
    def init(
        folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
        scenario: Annotated[
            str | None,
            typer.Option(
                help="propane, industrial-gas, fuel, heating-oil or filling-stations, each also with -rough. "
                "Or the name of a paper's policy. By default, a small starter network."
            ),
        ] = None,
        tanks: Annotated[int | None, typer.Option(help="How many tanks; the fleet grows with them.")] = None,
        seed: Seed = 0,
        as_json: Json = False,
    ) -> None:
        """Write a network folder to edit."""
        import shlex

        from ullage_cli.output import print_json, print_line
        from ullage_simulator.export import write_folder
        from ullage_simulator.scenarios import SCENARIOS, build_scenario
        from ullage_simulator.scenarios.starter import starter

        if scenario is None and tanks is not None:
            scenario = SCENARIOS[0]
        network, spec = (starter(), None) if scenario is None else build_scenario(scenario, tanks, seed)
        write_folder(network, spec, folder)
        files = sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))
        if as_json:
            counts = {"tanks": len(network.tanks), "vehicles": len(network.vehicles)}
            print_json({"folder": str(folder), "scenario": scenario, **counts, "files": files})
            return
        quoted, fleet = shlex.quote(str(folder)), len(network.vehicles)
        print_line(f"Wrote the {scenario or 'starter'} network to {folder}: {', '.join(files)}")
        print_line(
            f"It has {len(network.tanks):,} tank{'s' * (tanks != 1)} and {fleet} truck{'s' * (fleet != 1)}. Next:"
        )
        print_line(f"  ullage check {quoted}\n  ullage simulate {quoted}\n  ullage serve {quoted}")
