"""The public surface as plain facts: what each part `has`, which must stay, and what it `needs`, which must not grow.

After adding to the surface, record it with `python -m tests.compatibility.surface`, which refuses a break.
"""

import importlib
import inspect
import json
import re
from pathlib import Path

import msgspec
import typer

from ullage.events.codec import EVENT_TYPES
from ullage_cli.main import build_app
from ullage_gateway.app import openapi

RECORDED = Path(__file__).with_name("surface.json")
PYTHON_PAGE = Path(__file__).parents[2] / "docs" / "python.md"
_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "maximum", "maxLength", "maxItems", "pattern")


def _part(has=(), needs=()):
    return {"has": sorted(set(has)), "needs": sorted(set(needs))}


def _signature(function):
    has, needs = [], []
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        has += [parameter.name] + [f"{parameter.name} at {place}"] * (parameter.kind is not parameter.KEYWORD_ONLY)
        if parameter.default is parameter.empty and parameter.kind is not parameter.VAR_POSITIONAL:
            needs.append(parameter.name)
    return _part(has, needs)


def _python():
    for module, cell in re.findall(r"^\| `(ullage[\w.]*)` \| (.*) \|$", PYTHON_PAGE.read_text(), re.MULTILINE):
        for name in re.findall(r"`(\w+)`", cell.partition(":")[0]):
            thing, path = getattr(importlib.import_module(module), name), f"python {module}.{name}"
            yield path, _part() if name.endswith("Error") else _signature(thing)
            for member, value in vars(thing).items():
                if not member.startswith("_") and (inspect.isfunction(value) or isinstance(value, property)):
                    yield f"{path}.{member}", _signature(value) if inspect.isfunction(value) else _part()


def _commands(command, path):
    has, needs, place = [], [], 0
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            names, place = [f"argument {place}"], place + 1
        else:
            names = [*parameter.opts, *parameter.secondary_opts]
        has += names + [f"{names[0]} {choice}" for choice in parameter.type_descriptor.choices or ()]
        has += [f"{names[0]} as a flag"] * getattr(parameter, "is_flag", False)
        needs += names[:1] * parameter.required
    yield path, _part(has, needs)
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{path} {name}")


def _shape(schema):
    """What a schema allows, and the bounds on it."""
    has, needs = [], [f"{bound} {schema[bound]}" for bound in _BOUNDS if bound in schema]
    if "$ref" in schema:
        has.append(schema["$ref"].rpartition("/")[2])
    has += [schema["type"]] if "type" in schema else []
    has += [json.dumps(value) for value in schema.get("enum", ())]
    inner = [("", option) for option in schema.get("anyOf", ())]
    inner += [
        (f"{key} ", schema[key]) for key in ("items", "additionalProperties") if isinstance(schema.get(key), dict)
    ]
    for prefix, option in inner:
        part = _shape(option)
        has, needs = has + [prefix + fact for fact in part["has"]], needs + [prefix + fact for fact in part["needs"]]
    return _part(has, needs)


def _schemas(prefix, components):
    for name, schema in components.items():
        yield f"{prefix} {name}", _part(schema.get("properties", ()), schema.get("required", ()))
        for field, inner in schema.get("properties", {}).items():
            yield f"{prefix} {name}.{field}", _shape(inner)


def _routes(document):
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            name, parameters = f"route {method.upper()} {path}", route.get("parameters", ())
            yield name, _part(route["responses"], (p["name"] for p in parameters if p.get("required")))
            for parameter in parameters:
                yield f"{name} {parameter['name']}", _shape(parameter["schema"])
            bodies = {status: body for status, body in route["responses"].items() if status.startswith("2")}
            for status, body in (bodies | {"body": route.get("requestBody", {})}).items():
                for content in body.get("content", {}).values():
                    yield f"{name} {status}", _shape(content.get("schema", {}))


def _reached(node, components, found):
    for name in re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(node)):
        if name not in found:
            found[name] = components[name]
            _reached(components[name], components, found)
    return found


def current():
    document = openapi()
    # What only Ullage's own pages call may change with them.
    document["paths"] = {path: own for path, own in document["paths"].items() if not path.startswith("/v1/screen/")}
    components = _reached(document["paths"], document["components"]["schemas"], {})
    events = msgspec.json.schema_components(EVENT_TYPES)[1]
    bodies = [route.get("requestBody") for methods in document["paths"].values() for route in methods.values()]
    taken = _reached(bodies, components, {})
    # `Token` was released as an answer of the API before any event held one.
    own = {name: schema for name, schema in components.items() if name not in events or name == "Token"}
    api = dict(_schemas("schema", own))
    # What is only ever given out may gain required fields.
    api |= {name: _part(part["has"]) for name, part in api.items() if name.split()[1].split(".")[0] not in taken}
    commands = _commands(typer.main.get_command(build_app()), "command ullage")
    return dict(sorted([*_python(), *commands, *_routes(document), *api.items(), *_schemas("event", events)]))


def breaks(recorded, now):
    found = []
    for name, part in recorded.items():
        if name not in now:
            found.append(f"{name} is gone")
            continue
        found += [f"{name} has lost {fact}" for fact in part["has"] if fact not in now[name]["has"]]
        found += [f"{name} now needs {fact}" for fact in now[name]["needs"] if not _granted(fact, part["needs"])]
    return found


def _granted(need, old_needs):
    """Whether what met the old needs meets this one, as it does a wider bound."""
    bound, _, value = need.rpartition(" ")
    if need in old_needs or not re.search("min|max", bound, re.IGNORECASE) or "pattern" in bound:
        return need in old_needs
    as_strict = (bound, bound.replace("minimum", "exclusiveMinimum"))
    olds = [float(old.rpartition(" ")[2]) for old in old_needs if old.rpartition(" ")[0] in as_strict]
    return any(float(value) >= old if "max" in bound.lower() else float(value) <= old for old in olds)


if __name__ == "__main__":
    surface = current()
    if RECORDED.exists() and (broken := breaks(json.loads(RECORDED.read_text()), surface)):
        raise SystemExit("\n".join(broken))
    RECORDED.write_text("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in surface.items()) + "\n}\n")
