"""`ullage study`: a paper's model on the user's numbers, or its tables beside ours."""

import importlib
from pathlib import Path
from typing import Annotated

import typer

from ullage.errors import InputError
from ullage_cli import options

NAMES = ("allocation", "change-revert", "heavy-traffic", "direct-delivery", "fixed-partition")


def study(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(NAMES)}.")],
    file: Annotated[Path | None, typer.Argument(metavar="[INPUT.json]", help="Your own numbers.")] = None,
    full: Annotated[bool, typer.Option("--full", help="Reproduce the paper with longer runs; takes minutes.")] = False,
    as_json: options.Json = False,
) -> None:
    """Run a paper's model on your numbers; with no input, show the paper's tables beside ours."""
    from ullage.files.json_file import read_json
    from ullage_cli import output

    if name not in NAMES:
        raise InputError(f"there is no study named {name!r}; choose from {', '.join(NAMES)}")
    if full and file is not None:
        raise InputError(f"--full applies to the paper's tables; leave it out to run {file}")
    module = importlib.import_module(f"ullage_studies.{name.replace('-', '_')}")
    with output.progress(f"Studying {name}") as progress:
        if file is None:
            report = (getattr(module, "reproduce_in_full", module.reproduce) if full else module.reproduce)(progress)
        else:
            given = read_json(file, module.Input)
            try:
                report = module.run(given, progress)
            except InputError as error:
                raise InputError(f"{file}: {error}") from None
    if as_json:
        output.print_json({**report.document, "notes": report.notes})
        return
    for table in report.tables:
        output.print_table(table.title, table.columns, table.rows)
    for note in report.notes:
        output.print_line(note)


def register(app: typer.Typer) -> None:
    app.command()(study)
