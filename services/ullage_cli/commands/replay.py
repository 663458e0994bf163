"""`ullage replay`"""

from typing import Annotated

import typer

from ullage_cli.histories import HistoryFiles, HistoryOptions, Report, with_history_options
from ullage_cli.options import Json, NetworkFolder, Seed


def register(app: typer.Typer) -> None:
    @app.command()
    @with_history_options
    def replay(
        network: NetworkFolder,
        files: HistoryFiles,
        what_if: Annotated[
            list[str] | None, typer.Option(metavar="P[,P…]", help="Run these policies on the same consumption.")
        ] = None,
        policy: Annotated[str | None, typer.Option(metavar="P", help="Plan with this, not the network's.")] = None,
        plan: Annotated[bool, typer.Option("--plan/--no-plan", help="Without tours it is much quicker.")] = True,
        start: Annotated[
            str | None, typer.Option(metavar="TIME", help="What comes before is only learned from.")
        ] = None,
        end: Annotated[str | None, typer.Option(metavar="TIME", help="What comes after is left out.")] = None,
        url: Annotated[str | None, typer.Option(help="Send the history to this running system.")] = None,
        speed: Annotated[float | None, typer.Option(metavar="N", help="N times real time; else full speed.")] = None,
        facts_only: Annotated[
            bool, typer.Option("--facts-only", help="Of a live system's log, leave out the decisions.")
        ] = False,
        seed: Seed = 0,
        runs: Annotated[
            int | None, typer.Option(min=1, max=100, help="Of each --what-if policy; 3 on a small history.")
        ] = None,
        report: Report = None,
        as_json: Json = False,
        *,
        options: HistoryOptions,
    ) -> None:
        """Feed history through the services, or try other policies on the same consumption."""
        from ullage_cli.replaying import Replay

        Replay(
            folder=network,
            files=files,
            options=options,
            what_if=what_if or [],
            policy=policy,
            plan=plan,
            start=start,
            end=end,
            url=url,
            speed=speed,
            facts_only=facts_only,
            seed=seed,
            runs=runs,
            report=report,
            as_json=as_json,
        ).run()
