"""`ullage serve`."""

import os
from functools import partial
from typing import Annotated

import typer

from ullage_cli.options import Clock, Data, Host, NetworkFolder, Port, RateLimit, data_folder


def register(app: typer.Typer) -> None:
    app.command()(serve)


def serve(
    network: NetworkFolder,
    data: Data = None,
    host: Host = "127.0.0.1",
    port: Port = 8000,
    clock: Clock = "wall",
    rate_limit: RateLimit = 1000.0,
    retention_days: Annotated[
        float, typer.Option(min=0, help="How long the log keeps events that have taken effect.")
    ] = 30,
) -> None:
    """Run everything in one process: the API, the dashboard and the services."""
    from ullage.base.logs import configure_logging
    from ullage.errors import InputError
    from ullage.runtime.database import FILE
    from ullage.runtime.embedded import Embedded
    from ullage_cli.networks import network_or_error, open_to_serve
    from ullage_cli.wiring import services
    from ullage_gateway.gateway import Gateway, Options
    from ullage_gateway.server import serve_until_stopped

    configure_logging("ullage")
    found, data = network_or_error(network), data_folder(network, data)
    if isinstance(found, InputError) and not (data / FILE).is_file():
        raise found
    token = os.environ.get("ULLAGE_TOKEN") or None
    options = Options(host, port, clock, token, rate_limit, network, partial(open_to_serve, network))
    with Embedded(data, services(), retention_days=retention_days) as backend:
        serve_until_stopped(Gateway(backend, found, options))
