"""The commands as functions. They go through the command line's own parser, so both check and answer alike."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import msgspec
import typer

from ullage.errors import InputError
from ullage_cli import output
from ullage_cli.main import build_app

FilePath = str | os.PathLike[str]
Document = dict[str, Any]


def import_exports(network: FilePath, *files: FilePath, **options: object) -> Document:
    """Make or update a network folder from a back office's exports, as `ullage import` does.

    >>> done = import_exports("firm", "examples/exports", yard=(44.2, -72.55), trucks=[2800, 2800], product="Propane")
    >>> done["tanks"], done["unit"]
    (30, 'gallons')
    """
    return _run("import", [network, *files], options)


def forecast(*files: FilePath, **options: object) -> Document:
    """Estimate each tank's level, usage and days to empty from its history, as `ullage forecast` does.

    >>> (tank,) = forecast("examples/home_assistant.csv", capacity="1200L")["tanks"]
    >>> 0 < tank["level"] < 1200, sorted(tank["days_to_empty"])
    (True, ['p05', 'p50', 'p95'])
    """
    return _run("forecast", files, options)


def plan(network: FilePath, *files: FilePath, **options: object) -> Document:
    """Plan the next tours of a network folder, as `ullage plan` does. With no files, it uses the folder's history.

    >>> made = plan("examples/network", "examples/readings.csv", policy="reorder-point", at="2026-02-16T05:00")
    >>> [visit["kind"] for visit in made["tours"][0]["visits"]][:2]
    ['load', 'drop']
    """
    return _run("plan", [network, *files], options)


def allocate(tour: FilePath | Mapping[str, object], **options: object) -> Document:
    """Work out how much to pump at each stop, as `ullage allocate` does. `tour` is a tour file, or its content.

    Here the truck cannot fill both tanks, so it keeps enough for the one that costs more to visit again:

    >>> near = {"capacity": 8000, "refill_level": 2000, "level": 2000, "visit_cost": 35}
    >>> far = {"capacity": 6000, "refill_level": 1500, "level": 1000, "visit_cost": 140}
    >>> answer = allocate({"vehicle_capacity": 10000, "trip_cost": 240, "stops": [near, far]})
    >>> [round(stop["expected_quantity"]) for stop in answer["stops"]]
    [5000, 5000]
    """
    if not isinstance(tour, Mapping):
        return _run("allocate", [tour], options)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "tour.json")
        file.write_bytes(msgspec.json.encode(dict(tour), enc_hook=_from_numpy))
        try:
            return _run("allocate", [file], options)
        except InputError as error:
            raise InputError(str(error).replace(str(file), "the tour")) from None


def simulate(network: FilePath, **options: object) -> Document:
    """Run a network folder or a scenario in a simulated world, as `ullage simulate` does.

    >>> (run,) = simulate("fuel", tanks=4, days=2, policy="reorder-point")["runs"]
    >>> run["policy"], run["days"]
    ('reorder-point', 2.0)
    """
    return _run("simulate", [network], options)


def _from_numpy(value: Any) -> object:
    if not hasattr(value, "tolist"):
        raise InputError(f"the tour holds a {type(value).__name__}, where a number, text or list belongs")
    return value.tolist()


@cache
def _commands() -> dict[str, Any]:
    return dict(vars(typer.main.get_command(build_app()))["commands"])


def _run(name: str, arguments: Sequence[FilePath], options: Mapping[str, object]) -> Document:
    command = _commands()[name]
    known = {flag: parameter for parameter in command.params for flag in parameter.opts}
    words = ["--json"]
    for option, value in options.items():
        if (flag := f"--{option.replace('_', '-')}") not in known:
            raise InputError(f"{option} is no option of `ullage {name}`")
        words += _words(flag, known[flag], value)
    with output.captured() as documents:
        try:
            command.main([*words, "--", *(os.fspath(one) for one in arguments)], name, standalone_mode=False)
        except typer.BadParameter as error:
            raise InputError(error.format_message()) from None
    if not documents:
        raise KeyboardInterrupt  # The parser turns Ctrl-C into an exit code.
    return msgspec.json.decode(documents[0], type=Document)


def _words(flag: str, parameter: Any, value: object) -> list[str]:
    """One keyword argument as it would be typed. A list repeats an option that may be repeated, and is else joined."""
    if value is None:
        return []
    if parameter.is_flag:
        return [flag] if value else list(parameter.secondary_opts)
    values = value if isinstance(value, list | tuple) else [value]
    texts = [one.isoformat() if isinstance(one, date) else str(one) for one in values]
    return [f"{flag}={text}" for text in (texts if parameter.multiple else [",".join(texts)])]
