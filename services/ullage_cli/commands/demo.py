"""`ullage demo`"""

from typing import Annotated

import typer

from ullage_cli.options import Json, Seed


def register(app: typer.Typer) -> None:
    @app.command()
    def demo(
        days: Annotated[float | None, typer.Option(help="Run through so many quickly, and end with a summary.")] = None,
        scenario: Annotated[
            str, typer.Option(help="town, a generated firm with a street map; or a scenario of `simulate`.")
        ] = "town",
        speed: Annotated[float | None, typer.Option(help="Simulated seconds to each real one; 120 by default.")] = None,
        port: Annotated[
            int | None, typer.Option(min=0, max=65535, help="8000, or a free one if that is taken.")
        ] = None,
        browser: Annotated[bool, typer.Option("--browser/--no-browser", help="Open the dashboard.")] = True,
        seed: Seed = 0,
        as_json: Json = False,
    ) -> None:
        """Watch a simulated fleet being kept supplied, live in the dashboard."""
        from ullage_cli.demo import run_demo

        run_demo(scenario, days=days, speed=speed, port=port, browser=browser, seed=seed, as_json=as_json)
