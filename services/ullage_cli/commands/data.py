"""`ullage backup`, `restore` and `export`: the embedded runtime's data folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from ullage_cli.options import Damaged, Json

DataFolder = Annotated[Path, typer.Argument(metavar="DATA", help="The data folder of `ullage serve`.")]
File = Annotated[Path, typer.Argument(metavar="FILE", help="The file to write; for a restore, the backup to read.")]


def register(app: typer.Typer) -> None:
    for command in (backup, restore, export):
        app.command()(command)


def report_written(path: Path, as_json: bool, damage: Sequence[str] = (), epoch: int | None = None) -> None:
    from ullage_cli.output import notice, print_json, print_line

    size = path.stat().st_size
    for found in damage:
        notice(found)
    if as_json:
        print_json({"file": str(path), "bytes": size, "damage": damage} | ({"epoch": epoch} if epoch else {}))
    else:
        print_line(f"Wrote {path} ({size / 1e6:,.1f} MB)." + (f" It starts epoch {epoch}." if epoch else ""))


def backup(data: DataFolder, file: File, damaged: Damaged = False, as_json: Json = False) -> None:
    """Copy a data folder into one file, also while it is being served, and check the copy."""
    from ullage.runtime.backups import back_up
    from ullage_cli.wiring import services

    report_written(file, as_json, back_up(data, file, services(), damaged=damaged))


def restore(file: File, data: DataFolder, as_json: Json = False) -> None:
    """Make a new data folder from a backup. Numbers and ids go on from a new epoch."""
    from ullage.runtime import backups
    from ullage.runtime.database import FILE
    from ullage_cli.wiring import services

    epoch, damage = backups.restore(file, data, services())
    report_written(data / FILE, as_json, damage, epoch)


def export(data: DataFolder, file: File, as_json: Json = False) -> None:
    """Write a data folder's log as JSON Lines, for `ullage replay`."""
    import gzip
    from contextlib import ExitStack, closing

    from ullage.runtime.backups import whole_file
    from ullage.runtime.database import Database
    from ullage.runtime.embedded import read_log
    from ullage.runtime.record import export_lines
    from ullage_cli.output import notice

    with closing(Database(data, create=False)) as database:
        with whole_file(file) as partial, partial.open("wb") as plain, ExitStack() as stack:
            stream = stack.enter_context(gzip.GzipFile(file.name, "wb", 6, plain)) if file.suffix == ".gz" else plain
            stream.writelines(export_lines(read_log(database)))
        if database.trimmed():
            notice("retention has dropped the start of this log, so a replay of it will not give the same state")
    report_written(file, as_json)
