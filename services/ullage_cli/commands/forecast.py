"""`ullage forecast`"""

from pathlib import Path
from typing import Annotated

import typer

from ullage_cli.histories import HistoryFiles, HistoryOptions, Report, with_history_options
from ullage_cli.options import Json


def register(app: typer.Typer) -> None:
    @app.command()
    @with_history_options
    def forecast(
        files: HistoryFiles,
        capacity: Annotated[
            str | None, typer.Option(metavar="C", help="Of each tank, with its unit if you like: 2000, or 500gal.")
        ] = None,
        network: Annotated[
            Path | None, typer.Option(metavar="DIR", help="Take capacities, shapes and units from this network.")
        ] = None,
        refill_point: Annotated[float | None, typer.Option(help="In percent of capacity; 25 by default.")] = None,
        shape: Annotated[
            str | None, typer.Option(help="For depths: upright, horizontal_cylinder, oval or sphere.")
        ] = None,
        height_cm: Annotated[float | None, typer.Option(help="For depths: the tank's inside height.")] = None,
        sensor_height_cm: Annotated[
            float | None, typer.Option(help="Of a sensor that measures down to the surface.")
        ] = None,
        report: Report = None,
        as_json: Json = False,
        *,
        options: HistoryOptions,
    ) -> None:
        """Each tank's level, usage, refills and days to empty, from its history alone."""
        from ullage_cli.forecasting import forecast_files, read_sizes

        sizes = read_sizes(
            capacity,
            with_network=network is not None,
            refill_point=refill_point,
            shape=shape,
            height_cm=height_cm,
            sensor_height_cm=sensor_height_cm,
        )
        forecast_files(files, network, sizes, options, report, as_json=as_json)
