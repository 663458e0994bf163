"""Writes a network as a folder that `load_network` reads back."""

import json
from collections.abc import Collection
from datetime import time
from pathlib import Path

from msgspec.structs import asdict, fields

from ullage.files.writing import write_csv
from ullage.network.model import Network, Part, Settings, Tank
from ullage.network.places import SHARED_FIELDS
from ullage.readers.network.defaults import with_product_limit
from ullage.readers.network.settings_file import FILE, NETWORK_FORMAT

_ALWAYS_SHOWN = ("unit", "time_zone", "currency", "policy", "plan_at", "service_level", "approval")
_FIRST = ("id", "name", "lat", "lon", "capacity")


def write_network(network: Network, folder: Path) -> None:
    """Columns that hold only their default are left out."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / FILE).write_text(_toml(network.settings), encoding="utf-8")
    for stem in ("depots", "vehicles", "drivers", "sources", "orders", "places", "products"):
        _write_parts(folder / f"{stem}.csv", getattr(network, stem).values())
    # A tank's own fill limit is written out where its product would otherwise give it another.
    own_limits = ("fill_limit",) if any(with_product_limit(t, network) != t for t in network.tanks.values()) else ()
    _write_parts(folder / "tanks.csv", network.tanks.values(), own_limits)
    if network.calendar:
        rows = ((e.subject, e.first, e.last, e.hours, e.reason, e.exempt or "") for e in network.calendar.values())
        write_csv(folder / "calendar.csv", ("id", "from", "to", "hours", "reason", "exempt"), rows)
    if straps := [(tank.id, *strap) for tank in network.tanks.values() for strap in tank.strapping]:
        write_csv(folder / "strapping.csv", ("tank", "depth_cm", "quantity"), straps)
    if any(roads.to for roads in network.roads.values()):
        legs = ((r.id, *leg) for r in network.roads.values() for leg in zip(r.to, r.minutes, r.km, strict=True))
        write_csv(folder / "travel.csv", ("from", "to", "minutes", "km"), legs)


def _write_parts(path: Path, parts: Collection[Part], always: Collection[str] = ()) -> None:
    if not parts:
        return
    used = [
        field.name
        for field in fields(type(next(iter(parts))))
        if field.name != "strapping"
        if field.name in always or any(_cell(part, field.name) not in (None, "", field.default) for part in parts)
    ]
    columns = [*(name for name in _FIRST if name in used), *(name for name in used if name not in _FIRST)]
    write_csv(path, columns, ([_cell(part, name) for name in columns] for part in parts))


def _cell(part: Part, name: str) -> object:
    if isinstance(part, Tank) and part.place and name in SHARED_FIELDS:
        return None
    value = getattr(part, name)
    if isinstance(value, tuple):
        return ";".join(item if isinstance(item, str) else f"{item:.10g}" for item in value)
    return value


def _value(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(f"{value:%H:%M}" if isinstance(value, time) else value, ensure_ascii=False)


def _toml(settings: Settings) -> str:
    values, defaults = asdict(settings), asdict(Settings())
    del values["policies"], values["holiday_dates"]
    lines = [f"version = {NETWORK_FORMAT}"]
    lines += [f"{key} = {_value(v)}" for key, v in values.items() if key in _ALWAYS_SHOWN or v != defaults[key]]
    for policy, options in settings.policies.items():
        lines += ["", f"[policies.{policy}]", *(f"{key} = {_value(value)}" for key, value in options.items())]
    return "\n".join(lines) + "\n"
