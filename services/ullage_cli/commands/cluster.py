"""`ullage cluster backup` and `restore`."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ullage.errors import InputError
from ullage_cli.options import Damaged, Json

if TYPE_CHECKING:
    from ullage.runtime.cluster.log import Log
    from ullage.runtime.cluster.store import Store

File = Annotated[Path, typer.Argument(metavar="FILE", help="The file to write; for a restore, the backup to read.")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Back up or restore the cluster at ULLAGE_KAFKA and ULLAGE_REDIS.", no_args_is_help=True)
    group.command()(backup)
    group.command()(restore)
    app.add_typer(group, name="cluster")


@contextmanager
def _servers() -> Iterator[tuple["Log", "Store"]]:
    from ullage.runtime.backend import UnavailableError
    from ullage.runtime.cluster.log import Log
    from ullage.runtime.cluster.settings import read_settings
    from ullage.runtime.cluster.store import Store

    settings = read_settings()
    with closing(Log(settings)) as log, closing(Store(settings)) as store:
        try:
            yield log, store
        except UnavailableError as error:
            raise InputError(str(error)) from None


def backup(file: File, damaged: Damaged = False, as_json: Json = False) -> None:
    """Copy every service's state into one file, also while the cluster runs, and check the copy."""
    from ullage.runtime.cluster.backups import back_up
    from ullage_cli.commands.data import report_written
    from ullage_cli.wiring import services

    with _servers() as servers:
        report_written(file, as_json, back_up(*servers, file, services(), damaged=damaged))


def restore(
    file: File,
    overwrite: Annotated[bool, typer.Option("--replace", help="Discard the state that Redis holds.")] = False,
    accept_loss: Annotated[
        bool, typer.Option("--accept-loss", help="Go on even if Kafka lacks events that came after the backup.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Put a backup into Redis, with the workers stopped. Once started, they bring it up to date from the log."""
    from ullage.runtime.cluster import backups
    from ullage_cli.output import print_json, print_line

    with _servers() as servers:
        epoch = backups.restore(*servers, file, overwrite=overwrite, accept_loss=accept_loss)
    if as_json:
        print_json({"file": str(file), "epoch": epoch})
    else:
        lost = f" Events are missing, so it starts epoch {epoch}." if epoch else ""
        print_line(f"Restored {file}.{lost} Start the workers.")
