"""`ullage token`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ullage.errors import InputError
from ullage_cli.options import Data, Json, NetworkFolder, data_folder

if TYPE_CHECKING:
    from ullage_gateway.access.tokens import Tokens


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Issue, list and revoke tokens, also while the gateway runs.", no_args_is_help=True)
    group.command()(issue)
    group.command("list")(list_tokens)
    group.command()(revoke)
    app.add_typer(group, name="token")


@contextmanager
def _tokens(network: Path, data: Path | None) -> Iterator["Tokens"]:
    from contextlib import closing

    from ullage.runtime.database import Database
    from ullage_gateway.access.tokens import Tokens

    if data is None and os.environ.get("ULLAGE_REDIS"):
        raise InputError("ULLAGE_REDIS is set: a cluster's tokens are managed in the dashboard or at /v1/tokens")
    if not network.is_dir():
        raise InputError(f"{network}: no such folder")
    with closing(Database(data_folder(network, data))) as database:
        yield Tokens(database)


def issue(
    network: NetworkFolder,
    name: Annotated[str, typer.Argument(help="Who or what it is for. Acts are recorded under this name.")],
    role: Annotated[
        Literal["admin", "dispatcher", "viewer", "ingest", "device", "driver"], typer.Option(help="What it may do.")
    ],
    vehicle: Annotated[str | None, typer.Option(help="A driver's one truck.")] = None,
    depot: Annotated[str | None, typer.Option(help="The one depot that it may see and change.")] = None,
    expires: Annotated[
        str | None, typer.Option(metavar="TIME", help="Such as 2027-03-31 or 2027-03-31T18:00, in UTC.")
    ] = None,
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Print a new token. It is stored hashed, so it cannot be shown again."""
    from msgspec.structs import asdict

    from ullage.events.tokens import Caller
    from ullage_cli.networks import open_network
    from ullage_cli.output import print_json, print_line
    from ullage_gateway.bodies import convert

    if depot and depot not in open_network(network).depots:
        raise InputError(f"--depot: {network} has no depot {depot!r}")
    try:
        expires = expires and datetime.fromisoformat(expires).isoformat()
    except ValueError:
        raise InputError(f"--expires: {expires!r} is no date such as 2027-03-31") from None
    wanted = {"name": name, "role": role, "vehicle": vehicle, "depot": depot, "expires": expires}
    with _tokens(network, data) as tokens:
        token, secret = tokens.issue(convert(wanted, Caller))
    if as_json:
        print_json({**asdict(token), "token": secret})
    else:
        print_line(secret)


def list_tokens(network: NetworkFolder, data: Data = None, as_json: Json = False) -> None:
    """List the tokens, without their secrets."""
    from ullage_cli.output import print_json, print_table

    with _tokens(network, data) as tokens:
        found = tokens.listed()
    if as_json:
        print_json({"tokens": found})
    else:
        rows = (
            (t.id, t.name, t.role, t.vehicle, t.depot, *(at and at.date() for at in (t.created, t.expires, t.revoked)))
            for t in found
        )
        print_table("", ("Id", "Name", "Role", "Truck", "Depot", "Issued", "Expires", "Revoked"), rows)


def revoke(
    network: NetworkFolder,
    token: Annotated[str, typer.Argument(metavar="ID", help="As `ullage token list` shows it.")],
    data: Data = None,
    as_json: Json = False,
) -> None:
    """Make a token stop working, within a second."""
    from ullage_cli.output import print_json, print_line

    with _tokens(network, data) as tokens:
        revoked = tokens.revoke(token)
    if as_json:
        print_json(revoked)
    else:
        print_line(f"Revoked the token of {revoked.name}.")
