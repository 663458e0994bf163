"""The entry point."""

import importlib
import pkgutil
import sys

import typer

from ullage.errors import InputError
from ullage_cli import commands


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Fleet control for distributors who keep their customers' tanks from running dry.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    try:
        build_app()(prog_name="ullage")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
