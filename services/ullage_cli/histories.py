"""The options of every command that reads history files, and the reading itself."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ullage.errors import InputError
from ullage.files.numbers import MARKS
from ullage.readers.history.options import HistoryOptions

if TYPE_CHECKING:
    from ullage.network.model import Network
    from ullage.readers.history.history import History
    from ullage.readers.history.scales import Sizes

__all__ = ["HistoryFiles", "HistoryOptions", "Report", "history_options", "open_history", "with_history_options"]

HistoryFiles = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...", help="Readings, tickets, positions or weather, or a folder of them.", show_default=False
    ),
]
Report = Annotated[Path | None, typer.Option("--report", metavar="FILE.html", help="Write a page with plots.")]

_OPTIONS = {
    "time_column": ("--time-column", "NAME", "The column of times."),
    "level_column": (
        "--level-column",
        "NAME",
        "The column or measure of levels; several, with commas, are a tank each.",
    ),
    "room_column": ("--room-column", "NAME", "The column of the room left, from which the level follows."),
    "tank_column": ("--tank-column", "NAME", "The column that names the tank; several, with commas, name it together."),
    "quantity_column": ("--quantity-column", "NAME", "The column of deliveries. It marks the file as tickets."),
    "vehicle_column": ("--vehicle-column", "NAME", "The column that names the truck."),
    "ignore_column": ("--ignore-column", "NAME", "Columns to pass over, with commas between."),
    "sheet": ("--sheet", "NAME", "The sheets of a workbook to read, with commas between."),
    "level_unit": ("--level-unit", "UNIT", "percent, fraction, quantity, litres, gallons, kg, cm, inches, inH2O…"),
    "quantity_unit": ("--quantity-unit", "UNIT", "Of delivered quantities: litres, gallons, kg…"),
    "density": ("--density", "KG/L", "Of the product, for levels in inches of water or another pressure."),
    "gauge": ("--gauge", "WHEN", "before or after: when a level beside a ticket was read."),
    "count": ("--count", "WORDS", "Statuses or items whose lines are deliveries, with commas between."),
    "leave_out": ("--leave-out", "WORDS", "Statuses or items whose lines are not."),
    "station": ("--station", "NAME", "The one to take from a weather file of several."),
    "temperature_unit": ("--temperature-unit", "UNIT", "celsius, fahrenheit, kelvin or tenths."),
    "date_order": (
        "--date-order",
        "ORDER",
        "dmy, mdy or ymd, where no day is above 12. Dotted dates have the day first.",
    ),
    "time_zone": (
        "--time-zone",
        "ZONE",
        "Of times that have none, such as Europe/Amsterdam; else the network's, or UTC.",
    ),
    "decimal": ("--decimal", "MARK", "point or comma, where nothing but values like 1.200 shows it."),
    "encoding": ("--encoding", "NAME", "Of a text file that is not Unicode, such as cp1250."),
    "all_filled": (
        "--all-filled",
        None,
        "Each ticket filled its tank, where no column says. It tells the level with no sensor.",
    ),
    "name": ("--id", "ID", "The tank or truck of a file that names none."),
    "skipped": ("--skipped", "FILE.csv", "Write the rows that were not used here, with the reasons."),
}
_MOST_NOTICES = 20


def _density(text: str | None) -> float | None:
    try:
        return float(text.replace(",", ".")) if text else None
    except ValueError:
        raise InputError(f"--density: {text!r} is not a number") from None


def _keyword(name: str) -> str:
    return _OPTIONS[name][0].removeprefix("--").replace("-", "_")


def history_options(stated: Mapping[str, Any]) -> HistoryOptions:
    """Check the options as they were typed, each named as its flag is: `date_order` for `--date-order`."""
    if unknown := stated.keys() - set(map(_keyword, _OPTIONS)):
        raise InputError(f"{min(unknown)} is no option for history files")
    given: dict[str, Any] = {name: stated.get(_keyword(name)) for name in _OPTIONS}
    given |= {name: ",".join(value) for name, value in given.items() if isinstance(value, list | tuple)}
    if given["decimal"] and given["decimal"] not in MARKS:
        raise InputError(f"unknown --decimal {given['decimal']!r}; use point or comma")
    given["decimal"] = MARKS.get(given["decimal"])
    given["skipped"] = given["skipped"] and Path(given["skipped"])
    given["date_order"] = given["date_order"] and given["date_order"].lower()
    given["gauge"] = given["gauge"] and given["gauge"].lower()
    given["density"] = _density(given["density"] and str(given["density"]))
    given["all_filled"] = bool(given["all_filled"])
    return HistoryOptions(**given)


def with_history_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the options above in place of its keyword-only parameter `options: HistoryOptions`."""

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        options = history_options({_keyword(name): arguments.pop(f"history_{name}") for name in _OPTIONS})
        command(**arguments, options=options)

    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "options"]
    added = [
        inspect.Parameter(
            f"history_{name}",
            inspect.Parameter.KEYWORD_ONLY,
            default=None if metavar else False,
            annotation=Annotated[(str | None) if metavar else bool, typer.Option(flag, metavar=metavar, help=text)],
        )
        for name, (flag, metavar, text) in _OPTIONS.items()
    ]
    wrapped.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *added)}
    return wrapped


@contextmanager
def open_history(
    files: Sequence[Path], network: "Network | None", options: HistoryOptions, sizes: "Sizes | None" = None
) -> Iterator["History"]:
    """Says what was guessed on the way in, and what was skipped on the way out."""
    from ullage.readers.history.reader import read_history
    from ullage_cli import output

    with output.progress("Reading") as progress:
        history = read_history(files, network, options, sizes=sizes, progress=progress)
    with closing(history):
        output.notices(history.notices, _MOST_NOTICES, "--json has all the notes on the files")
        yield history
        if history.skipped.total:
            where = f"they are in {options.skipped}" if options.skipped else "--skipped FILE.csv lists them"
            output.notice(f"rows skipped: {'; '.join(history.skipped.summary())}; {where}")
