"""Generates `docs/reference` from the commands' help, and from the fields and docstrings of the code.

Run it with `make reference`. A field's meaning is the string under it, and its default and bounds are its own.
"""

import ast
import importlib
import inspect
import json
import re
import textwrap
from datetime import date, time
from itertools import pairwise
from pathlib import Path
from typing import get_args

import msgspec
import msgspec.inspect as kinds
import typer

import ullage_api
from ullage.models.allocation import tour_file
from ullage.network import model
from ullage.network.folder import load_network
from ullage.readers.network.settings_file import NETWORK_FORMAT
from ullage.roads.server import Osrm
from ullage.runtime.cluster.settings import ClusterSettings
from ullage_cli.main import build_app
from ullage_gateway.feeds import config as feeds
from ullage_gateway.feeds.pollers import config as pollers
from ullage_routing.policies import POLICIES
from ullage_simulator import spec

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
SHEETS = {
    "tanks": model.Tank,
    "vehicles": model.Vehicle,
    "depots": model.Depot,
    "drivers": model.Driver,
    "places": model.Place,
    "products": model.Product,
    "sources": model.Source,
    "orders": model.Order,
}
NOT_TYPED = {"strapping", "policies", "holiday_dates"}
"""Fields that come from a sheet or a section of their own, or that Ullage fills in."""
IN_EVERY_SHEET = {
    "id": "Up to 128 characters.",
    "name": "What people call it.",
    "lat": "In degrees. Needed unless there is a travel table, or an `address` that can be looked up.",
    "lon": "As `lat`.",
    "address": "For the driver, and looked up on a prepared map where there are no coordinates.",
    "located": "Set by Ullage: what a position that was looked up was taken from.",
    "phone": "For the driver's page and the run sheet.",
    "notes": "For the driver's page and the run sheet.",
    "account": "The customer's number, for billing.",
}


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", " or ") for cell in line) + " |" for line in lines)


def meanings(kind):
    """The string under each field, inherited ones included."""
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("ullage"):
            for field, text in pairwise(ast.parse(textwrap.dedent(inspect.getsource(base))).body[0].body):
                if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr):
                    found[field.target.id] = " ".join(text.value.value.split())
    return found


def shown(value, yes_no=("true", "false")):
    if value is None or value in ("", (), [], {}) or isinstance(value, msgspec.Struct):
        return ""
    if isinstance(value, bool):
        return f"`{yes_no[not value]}`"
    if isinstance(value, tuple):
        return f"`{json.dumps([f'{one:%H:%M}' if isinstance(one, time) else one for one in value])}`"
    return (
        f"{value:.10g}"
        if isinstance(value, int | float)
        else f"`{value}`"
        if not isinstance(value, date)
        else f"{value}"
    )


def bounds(low, high):
    """Bounds that only keep overflow out are not shown."""
    low, high = (None if value is None or abs(value) >= 1e9 else shown(value) for value in (low, high))
    return f"{low} to {high}" if low and high else f"From {low}" if low else f"Up to {high}" if high else ""


def allowed(kind):
    match kind:
        case kinds.UnionType():
            return ", ".join(filter(None, map(allowed, kind.types)))
        case kinds.LiteralType():
            return ", ".join(filter(None, map(shown, kind.values)))
        case kinds.IntType() | kinds.FloatType() if kind.gt is not None:
            return ", ".join(filter(None, (f"Over {shown(kind.gt)}", bounds(None, kind.le).lower())))
        case kinds.IntType() | kinds.FloatType():
            return bounds(kind.ge, kind.le)
        case kinds.VarTupleType() | kinds.ListType():
            return f"A list of up to {kind.max_length:,}" if kind.max_length else "A list"
    return ""


def fields(kind, title="Setting", *, skip=(), name=str, common=None, yes_no=("true", "false")):
    texts, rows = meanings(kind) | (common or {}), []
    for field in kinds.type_info(kind).fields:
        if field.name not in NOT_TYPED and field.name not in skip:
            default = (
                "required"
                if field.required
                else shown(None if field.default is msgspec.NODEFAULT else field.default, yes_no)
            )
            values = "" if field.name in (common or ()) else allowed(field.type)
            rows.append([f"`{name(field.encode_name)}`", default, values, texts.get(field.name, "")])
    return table([title, "Default", "Values", "Meaning"], rows)


def parameter_row(parameter):
    text, _, stated = (getattr(parameter, "help", None) or "").partition("  [default: ")
    choices = parameter.type_descriptor.choices
    if parameter.param_type_name == "argument":
        name = f"`{parameter.metavar or parameter.name.upper()}`"
    else:
        name = ", ".join(
            f"`{flag} {parameter.metavar or ''}".strip() + "`" for flag in (*parameter.opts, *parameter.secondary_opts)
        )
    default = (
        f"`{parameter.opts[0]}`"
        if parameter.default is True
        else shown(None if parameter.default is False else parameter.default)
    )
    values = (
        ", ".join(f"`{one}`" for one in choices)
        if choices
        else bounds(getattr(parameter, "min", None), getattr(parameter, "max", None))
    )
    return [name, "required" if parameter.required else stated.rstrip("]") or default, values, text]


def command_sections(command, path):
    header, own = (
        ["Option", "Default", "Values", "Meaning"],
        [p for p in command.params if not p.name.startswith("history_")],
    )
    yield f"## {path}\n\n{inspect.cleandoc(command.help)}"
    if own:
        yield table(header, map(parameter_row, own))
    if len(own) < len(command.params):
        yield "It also takes the [options for history files](#options-for-history-files)."
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_sections(inner, f"{path} {name}")


def commands_page():
    top = typer.main.get_command(build_app())
    yield "# Commands\n\nBad input exits with status 2, and one message that names the file, row and cause."
    yield from command_sections(top, "ullage")
    yield "## Options for history files\n\nEach settles what a [file](../history-files.md) leaves open."
    yield "One that names a column applies to each file that has it."
    rows = (parameter_row(one) for one in top.commands["forecast"].params if one.name.startswith("history_"))
    yield table(["Option", "Meaning"], (row[::3] for row in rows))


def columns_page():
    yield "# Columns\n\nThe sheets of a [network folder](../network.md)."
    yield "Quantities are in the network's unit, and an empty cell takes the default."
    for stem, kind in SHEETS.items():
        yield f"## {stem}.csv"
        yield fields(kind, "Column", common=IN_EVERY_SHEET, yes_no=("yes", "no"))
    yield "## Other sheets\n\n- [`calendar.csv`](../fleets.md#the-calendar)"
    yield "- [`travel.csv` and `strapping.csv`](../network.md#travel-and-strapping-tables)"


def settings_page():
    yield f"# Settings\n\n## network.toml\n\n`version = {NETWORK_FORMAT}` states the folder's format."
    yield fields(model.Settings)
    yield "## Policies\n\nSee [which policy suits which firm](../policies.md)."
    for name in POLICIES:
        module = importlib.import_module(f"ullage_routing.policies.{name.replace('-', '_')}")
        yield f"### `[policies.{name}]`\n\n{fields(module.Options)}"
    yield "## Feeds\n\nSee [feeds](../feeds.md) and [roads](../roads.md#an-osrm-server). Write a secret as `env:NAME`."
    sections = {"[mqtt]": feeds.Mqtt, "[[mqtt.topics]]": feeds.Topic, "[[webhooks]]": feeds.Webhook}
    for title, kind in (sections | {"[email]": feeds.Email, "[map]": feeds.Map, "[osrm]": Osrm}).items():
        yield f"### `{title}`\n\n{fields(kind)}"
    yield "## Pollers\n\nEach [poller](../pollers.md) is a `[[pollers]]` table with a `kind`."
    for kind in get_args(pollers.AnyPoller):
        yield f"### {kind.__struct_config__.tag}\n\n{fields(kind)}"
    yield "## A cluster's environment\n\nSee [running a cluster](../cluster.md)."
    yield fields(ClusterSettings, "Variable", name=lambda field: f"ULLAGE_{field.upper()}")


def json_page():
    yield "# JSON files\n\n## The tour file\n\nFor [`ullage allocate`](../allocation.md#one-tour-ullage-allocate)."
    yield fields(tour_file.TourFile, "Field")
    yield f"### A stop\n\n{fields(tour_file.DumpEntry, 'Field')}"
    yield "## simulation.json\n\nIt describes a folder's [simulated world](../simulator.md#your-own-network)."
    yield fields(spec.WorldSpec, "Field")
    for field in msgspec.structs.fields(spec.WorldSpec):
        if inspect.isclass(field.type) and issubclass(field.type, msgspec.Struct):
            yield f"### {field.name}\n\n{fields(field.type, 'Field')}"
    yield f"### rough\n\n{fields(spec.RoughSpec, 'Field')}"


def python_page():
    yield f"# Python functions\n\n{inspect.getdoc(ullage_api)} The examples run in the tests."
    for function in (*filter(inspect.isfunction, (getattr(ullage_api, n) for n in ullage_api.__all__)), load_network):
        signature = inspect.signature(function)
        bare = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
        text = re.sub(r"(?ms)^>>> .*", lambda example: f"```pycon\n{example[0]}\n```", inspect.getdoc(function))
        yield f"## {function.__name__}\n\n`{function.__name__}{inspect.Signature(bare)}`\n\n{text}"
    texts = meanings(ullage_api.Candidate)
    yield f"## Candidate\n\n{inspect.getdoc(ullage_api.Candidate)}"
    yield table(["Field", "Meaning"], ([f"`{name}`", texts[name]] for name in ullage_api.Candidate.__annotations__))


PAGES = {
    "commands": commands_page,
    "columns": columns_page,
    "settings": settings_page,
    "json-files": json_page,
    "python": python_page,
}


def page(name):
    return "\n\n".join([*PAGES[name](), "<!-- Generated from the code by `make reference`. Do not edit. -->"]) + "\n"


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name in PAGES:
        (FOLDER / f"{name}.md").write_text(page(name), encoding="utf-8")
