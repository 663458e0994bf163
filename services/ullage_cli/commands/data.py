"""`ullage backup`, `restore` and `export`: the embedded runtime's data folder."""

from pathlib import Path
from typing import Annotated

import typer

from ullage.errors import InputError
from ullage_cli.options import Json

DataFolder = Annotated[Path, typer.Argument(metavar="DATA", help="The data folder of `ullage serve`.")]
File = Annotated[Path, typer.Argument(metavar="FILE")]


def register(app: typer.Typer) -> None:
    for command in (backup, restore, export):
        app.command()(command)


def _new(path: Path) -> Path:
    if path.exists():
        raise InputError(f"{path} is already there, and is not overwritten")
    return path


def _written(path: Path, as_json: bool) -> None:
    from ullage_cli.output import print_json, print_line

    size = path.stat().st_size
    if as_json:
        print_json({"file": str(path), "bytes": size})
    else:
        print_line(f"Wrote {path} ({size / 1e6:,.1f} MB).")


def backup(data: DataFolder, file: File, as_json: Json = False) -> None:
    """Copy a data folder into one file, also while it is being served."""
    from ullage.runtime.database import FILE, copy_database

    copy_database(data / FILE, _new(file))
    _written(file, as_json)


def restore(file: File, data: DataFolder, as_json: Json = False) -> None:
    """Make a new data folder from a backup."""
    from ullage.runtime.database import FILE, copy_database

    copy_database(file, _new(data / FILE))
    _written(data / FILE, as_json)


def export(data: DataFolder, file: File, as_json: Json = False) -> None:
    """Write a data folder's log as JSON Lines, for `ullage replay`."""
    import gzip
    from contextlib import closing

    from ullage.runtime.database import Database
    from ullage.runtime.embedded import read_log
    from ullage.runtime.record import export_lines
    from ullage_cli.output import notice

    with closing(Database(data, create=False)) as database:
        try:
            with gzip.open(_new(file), "wb") if file.suffix == ".gz" else _new(file).open("wb") as stream:
                stream.writelines(export_lines(read_log(database)))
        except OSError as error:
            raise InputError(f"{file}: cannot be written: {error.strerror}") from None
        if database.trimmed():
            notice("retention has dropped the start of this log, so a replay of it will not give the same state")
    _written(file, as_json)
