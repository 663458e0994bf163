"""What has been learned of a network since its sheets were written: pins, and times. The sheets are never changed.

Each entry holds what the sheet said, and lapses when the sheet says something else.
"""

from pathlib import Path

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from ullage.network.model import Latitude, Located, Longitude, Minutes, Network, Positive
from ullage.network.places import at_place
from ullage.roads.area import FOLDER, FORMAT, read_stored, store

_FILE = "corrections.json"


class Pin(Struct, frozen=True):
    address: str
    lat: Latitude
    lon: Longitude
    located: Located


class Times(Struct, frozen=True, kw_only=True):
    """New values for the setting and columns of these names."""

    driving_factor: Positive | None = None
    stop_minutes: dict[str, Minutes] = {}
    """By place."""
    pump_per_minute: dict[str, Positive] = {}
    """By truck."""


class Corrections(Struct, kw_only=True):
    pins: dict[str, Pin] = {}
    times: Times = Times()
    replaced: dict[str, float | None] = {}
    """What each of `times` stands in for, by `column/id`."""
    version: int = FORMAT


def read_corrections(folder: Path) -> Corrections:
    return read_stored(folder / FOLDER / _FILE, Corrections, "mend or delete it") or Corrections()


def write_corrections(folder: Path, corrections: Corrections) -> bool:
    return store(folder / FOLDER / _FILE, msgspec.json.format(msgspec.json.encode(corrections, order="sorted")))


def _flat(times: Times) -> dict[str, float]:
    flat = {f"stop_minutes/{name}": value for name, value in times.stop_minutes.items()}
    flat |= {f"pump_per_minute/{name}": value for name, value in times.pump_per_minute.items()}
    return flat | ({"driving_factor/": times.driving_factor} if times.driving_factor else {})


def _current(network: Network, entry: str) -> float | None:
    column, _, name = entry.partition("/")
    parts = {
        "stop_minutes": network.places.get(name) or network.tanks.get(name),
        "pump_per_minute": network.vehicles.get(name),
    }
    value: float | None = getattr(parts.get(column, network.settings), column, -1.0)
    return value


def with_times(corrections: Corrections, network: Network, times: Times) -> Corrections:
    """`network` has the earlier corrections in it."""
    old, replaced = corrections.times, dict(corrections.replaced)
    earlier = _flat(old)
    replaced |= {
        entry: value for entry in _flat(times) if (value := _current(network, entry)) != earlier.get(entry, -1.0)
    }
    joined = Times(
        driving_factor=times.driving_factor or old.driving_factor,
        stop_minutes=old.stop_minutes | times.stop_minutes,
        pump_per_minute=old.pump_per_minute | times.pump_per_minute,
    )
    return replace(corrections, times=joined, replaced=replaced)


def apply_times(network: Network, corrections: Corrections) -> int:
    """Returns how many values it has changed."""
    standing = {
        entry: value
        for entry, value in _flat(corrections.times).items()
        if _current(network, entry) == corrections.replaced.get(entry)
    }
    for entry, value in standing.items():
        column, _, name = entry.partition("/")
        if column == "driving_factor":
            network.settings = replace(network.settings, driving_factor=value)
        elif column == "pump_per_minute":
            network.vehicles[name] = replace(network.vehicles[name], pump_per_minute=value)
        elif name in network.places:
            network.places[name] = replace(network.places[name], stop_minutes=value)
        else:
            network.tanks[name] = replace(network.tanks[name], stop_minutes=value)
    if standing and network.places:
        network.tanks = {name: at_place(tank, network.places.get(tank.place)) for name, tank in network.tanks.items()}
    return len(standing)
