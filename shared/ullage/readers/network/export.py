"""Writes a network as a folder that `load_network` reads back."""

import json
from collections.abc import Collection
from datetime import time
from pathlib import Path

from msgspec.structs import asdict, fields

from ullage.files.writing import write_csv
from ullage.network.model import Network, Part, Settings
from ullage.readers.network.settings_file import FILE, NETWORK_FORMAT

_ALWAYS_SHOWN = ("unit", "time_zone", "currency", "policy", "plan_at", "service_level", "approval")
_FIRST = ("id", "name", "lat", "lon", "capacity")


def write_network(network: Network, folder: Path) -> None:
    """Columns that hold only their default are left out."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / FILE).write_text(_toml(network.settings), encoding="utf-8")
    for stem in ("depots", "tanks", "vehicles", "drivers", "sources", "orders"):
        _write_parts(folder / f"{stem}.csv", getattr(network, stem).values())
    if straps := [(tank.id, *strap) for tank in network.tanks.values() for strap in tank.strapping]:
        write_csv(folder / "strapping.csv", ("tank", "depth_cm", "quantity"), straps)
    if network.roads:
        legs = ((r.id, *leg) for r in network.roads.values() for leg in zip(r.to, r.minutes, r.km, strict=True))
        write_csv(folder / "travel.csv", ("from", "to", "minutes", "km"), legs)


def _write_parts(path: Path, parts: Collection[Part]) -> None:
    if not parts:
        return
    used = [
        field.name
        for field in fields(type(next(iter(parts))))
        if field.name != "strapping" and any(getattr(part, field.name) != field.default for part in parts)
    ]
    columns = [*(name for name in _FIRST if name in used), *(name for name in used if name not in _FIRST)]
    rows = ([getattr(part, name) for name in columns] for part in parts)
    write_csv(path, columns, ([";".join(cell) if isinstance(cell, tuple) else cell for cell in row] for row in rows))


def _value(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(f"{value:%H:%M}" if isinstance(value, time) else value, ensure_ascii=False)


def _toml(settings: Settings) -> str:
    values, defaults = asdict(settings), asdict(Settings())
    del values["policies"]
    lines = [f"version = {NETWORK_FORMAT}"]
    lines += [f"{key} = {_value(v)}" for key, v in values.items() if key in _ALWAYS_SHOWN or v != defaults[key]]
    for policy, options in settings.policies.items():
        lines += ["", f"[policies.{policy}]", *(f"{key} = {_value(value)}" for key, value in options.items())]
    return "\n".join(lines) + "\n"
