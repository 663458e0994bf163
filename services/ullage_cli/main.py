"""The entry point."""

import importlib
import sys
from typing import Annotated

import typer

from ullage.errors import InputError

_COMMANDS = (
    *("demo", "init", "imports", "check", "roads", "forecast", "plan", "replay", "simulate"),
    *("serve", "data", "run", "cluster", "load", "allocate", "study", "schemas", "warm", "token"),
)
"""Modules of `ullage_cli.commands`, in the order in which a newcomer needs them."""


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"ullage {version('ullage')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Fleet control for distributors who keep their customers' tanks from running dry.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"max_content_width": 120},
    )
    app.callback()(_options)
    for name in _COMMANDS:
        importlib.import_module(f"ullage_cli.commands.{name}").register(app)
    return app


def main() -> None:
    try:
        build_app()(prog_name="ullage")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
