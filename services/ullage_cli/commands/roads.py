"""`ullage roads`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ullage_cli.histories import HistoryOptions, with_history_options
from ullage_cli.options import Json, NetworkFolder


def register(app: typer.Typer) -> None:
    @app.command()
    @with_history_options
    def roads(
        network: NetworkFolder,
        area: Annotated[
            Path | None,
            typer.Argument(metavar="[AREA.osm.pbf]", help="Without it, the roads that the network has are used."),
        ] = None,
        weight: Annotated[
            float | None, typer.Option(metavar="TONNES", help="Of the heaviest truck, loaded.  [default: 26]")
        ] = None,
        height: Annotated[
            float | None, typer.Option(metavar="METRES", help="Of the tallest truck.  [default: 3.5]")
        ] = None,
        width: Annotated[
            float | None, typer.Option(metavar="METRES", help="Of the widest truck.  [default: 2.55]")
        ] = None,
        length: Annotated[
            float | None, typer.Option(metavar="METRES", help="Of the longest truck.  [default: 10]")
        ] = None,
        top_speed: Annotated[float | None, typer.Option(metavar="KM/H", help="Of a truck.  [default: 80]")] = None,
        dangerous_goods: Annotated[
            bool | None, typer.Option("--dangerous-goods/--no-dangerous-goods", help="By default it carries them.")
        ] = None,
        tunnel_code: Annotated[
            Literal["B", "C", "D", "E"] | None,
            typer.Option(help="The first ADR tunnel category that is barred.  [default: D]"),
        ] = None,
        learn: Annotated[
            list[Path] | None,
            typer.Option(metavar="FILE", help="Fit driving and stop times to positions and tickets; repeat for each."),
        ] = None,
        as_json: Json = False,
        *,
        options: HistoryOptions,
    ) -> None:
        """Prepare roads, a street map and addresses from an OpenStreetMap file; learn times from GPS."""
        from ullage_cli.preparing import prepare_roads

        limits = {
            "weight_tonnes": weight,
            "height_metres": height,
            "width_metres": width,
            "length_metres": length,
            "top_speed_kmh": top_speed,
            "dangerous_goods": dangerous_goods,
            "tunnel_code": tunnel_code,
        }
        given = {name: value for name, value in limits.items() if value is not None}
        prepare_roads(network, area, given, learn or [], options, as_json=as_json)
