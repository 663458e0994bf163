"""`ullage run`: one process of a cluster."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ullage.errors import InputError
from ullage_cli.options import Clock, Host, Json, RateLimit, Seed

_WORKERS = ("estimation", "tracking", "routing", "allocation")
_SERVICES = f"{', '.join(_WORKERS)}, gateway or simulator"


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    service: Annotated[str, typer.Argument(metavar="SERVICE", help=f"{_SERVICES}.")],
    network: Annotated[
        Path | None,
        typer.Argument(metavar="NETWORK", help="The network folder. Workers do without: they read it from the log."),
    ] = None,
    host: Host = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="For a gateway 8000; for a worker's health and metrics, any free one."),
    ] = None,
    clock: Clock = "wall",
    rate_limit: RateLimit = 1000.0,
    catch_up: Annotated[
        bool, typer.Option("--catch-up", help="Tracking: if records are gone that it had yet to read, go on without.")
    ] = False,
    url: Annotated[str | None, typer.Option(help="Simulator: the gateway to drive.")] = None,
    speed: Annotated[float | None, typer.Option(help="Simulator: simulated seconds to each real one.")] = None,
    days: Annotated[float | None, typer.Option(help="Simulator: end after so many, with a summary.")] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Run one service of a cluster. ULLAGE_KAFKA and ULLAGE_REDIS say where the log and the state are."""
    if catch_up and service != "tracking":
        raise InputError("--catch-up is for tracking; routing and allocation catch up by themselves")
    if service in _WORKERS:
        from ullage.runtime.service import STAGES
        from ullage_cli.cluster import serve_worker
        from ullage_cli.snapshots import missed_events
        from ullage_cli.wiring import services

        # Routing and allocation lose nothing by a snapshot. Tracking alone knows what tickets and acts did to tours.
        snapshot = missed_events if catch_up or STAGES[service].last else None
        serve_worker(service, services()[service], host, port or 0, snapshot)
    elif service not in ("gateway", "simulator"):
        raise InputError(f"unknown service {service!r}; use {_SERVICES}")
    elif network is None:
        raise InputError(f"the {service} needs the network folder: ullage run {service} NETWORK")
    elif service == "gateway":
        from ullage_cli.cluster import serve_gateway
        from ullage_cli.networks import network_or_error, open_to_serve
        from ullage_gateway.gateway import Options

        token = os.environ.get("ULLAGE_TOKEN") or None
        if not network.is_dir():
            open_to_serve(network)
        port = 8000 if port is None else port
        options = Options(host, port, clock, token, rate_limit, network, partial(open_to_serve, network))
        serve_gateway(network_or_error(network), options)
    elif url is None:
        raise InputError("the simulator needs --url, the address of a gateway, such as http://127.0.0.1:8000")
    else:
        from ullage_cli.driving import drive_system

        drive_system(network, url, speed=speed, days=days, seed=seed, as_json=as_json)
