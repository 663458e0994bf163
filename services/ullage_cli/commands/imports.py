"""`ullage import`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ullage.errors import InputError
from ullage_cli.histories import HistoryOptions, with_history_options
from ullage_cli.options import Json

_MOST_NOTES = 20
_QUESTIONS = {
    "time_zone": "Which time zone are you in? (as America/New_York)",
    "unit": "What are quantities counted in? (gallons, litres, kilograms…)",
    "fills": "No ticket says whether it filled its tank. Do your drivers fill up? (yes, no)",
    "yard": "Where is the yard? (latitude, longitude; or its address)",
    "trucks": "What does each truck hold? (as 2800, 2800, 3500)",
}


def _ask(name: str, mistake: str) -> str | None:
    if mistake:
        typer.echo(mistake, err=True)
    return (
        str(typer.prompt(f"{_QUESTIONS[name]} Enter skips", default="", show_default=False, err=True)).strip() or None
    )


def _columns(pairs: list[str]) -> dict[str, str]:
    if wrong := [pair for pair in pairs if "=" not in pair]:
        raise InputError(f"--column: write HEADER=COLUMN, as 'Cust Nm=name'; not {wrong[0]!r}")
    return {header.strip(): name.strip() for header, _, name in (pair.rpartition("=") for pair in pairs)}


def register(app: typer.Typer) -> None:
    @app.command("import")
    @with_history_options
    def import_exports(
        network: Annotated[Path, typer.Argument(metavar="NETWORK", help="The folder to make or update.")],
        files: Annotated[
            list[Path] | None,
            typer.Argument(metavar="FILE...", help="Customers, tickets, readings, weather; or folders."),
        ] = None,
        yard: Annotated[str | None, typer.Option(metavar="LAT,LON", help="Where it is, or its address.")] = None,
        trucks: Annotated[str | None, typer.Option(metavar="SIZES", help="Their capacities, as 2800,3500.")] = None,
        shift: Annotated[
            str | None, typer.Option(metavar="HOURS", help="The trucks'; by default 'Mon-Fri 7-17'.")
        ] = None,
        unit: Annotated[
            str | None, typer.Option(help="Where no header says. By default gallons with a K-factor, else litres.")
        ] = None,
        product: Annotated[str | None, typer.Option(help="Where no column says. Propane is filled to 80 %.")] = None,
        fills: Annotated[
            str | None, typer.Option(metavar="yes|no", help="Whether tickets filled their tanks, where no column says.")
        ] = None,
        currency: Annotated[str | None, typer.Option(help="As USD.")] = None,
        holidays: Annotated[str | None, typer.Option(help="A country and region, as US-VT.")] = None,
        column: Annotated[
            list[str] | None,
            typer.Option(metavar="HEADER=COLUMN", help="Which column of tanks.csv a header is, or ignore."),
        ] = None,
        as_json: Json = False,
        *,
        options: HistoryOptions,
    ) -> None:
        """Make or update a network folder from your own exports."""
        import shlex

        from msgspec.structs import asdict

        from ullage.readers.importing.choices import ImportChoices
        from ullage.readers.importing.importer import Import
        from ullage_cli import output

        given = {"yard": yard, "trucks": trucks, "shift": shift, "unit": unit, "product": product, "fills": fills}
        choices = ImportChoices(**given, currency=currency, holidays=holidays, columns=_columns(column or []))
        asks = sys.stdin.isatty() and sys.stderr.isatty() and not as_json
        work = Import(network, files or [], choices, options, _ask if asks else lambda *_: None)
        work.write()
        report = work.report()
        output.notices(report.notes, _MOST_NOTES, "--json has all the notes")
        if as_json:
            notes = [*output.notes(), *(f"missing: {one}" for one in report.missing)]
            output.print_json(
                {name: value for name, value in asdict(report).items() if name not in ("pins", "addresses")}
                | {"notes": notes}
            )
            return
        counts = [report.tanks, report.added, report.changed, report.tickets, report.filled, report.readings]
        columns = ("Tanks", "New", "Changed", "Tickets", "Of them fills", "Readings", "Days of weather")
        output.print_table(f"{network}, in {report.unit}", columns, [[*counts, report.weather_days]])
        for missing in report.missing:
            output.print_line(f"Missing: {missing}")
        folder = shlex.quote(str(network))
        if not report.tanks:
            output.print_line(f"Next:\n  ullage serve {folder}\nand drop your exports on its screen, under Settings.")
            return
        then = "Once that is given" if report.missing else "Next"
        output.print_line(f"{then}:\n  ullage plan {folder} --sheets sheets.html\n  ullage serve {folder}")
