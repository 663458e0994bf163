"""What `ullage roads` keeps in a network folder."""

import os
import sys
import uuid
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct

from ullage.errors import InputError

FOLDER = "ullage-roads"
FORMAT = 1
CREDIT = "© OpenStreetMap contributors"
AREA, MANIFEST, STREETS, GRAPH = "area", "area.json", "streets.sqlite", "roads.osrm"
_Stored = TypeVar("_Stored")


class TruckLimits(Struct, frozen=True, kw_only=True):
    """The limits are fixed when the roads are prepared, so one set holds for the whole fleet."""

    weight_tonnes: Annotated[float, Meta(ge=1, le=100)] = 26.0
    height_metres: Annotated[float, Meta(ge=1, le=6)] = 3.5
    width_metres: Annotated[float, Meta(ge=1, le=4)] = 2.55
    length_metres: Annotated[float, Meta(ge=2, le=60)] = 10.0
    top_speed_kmh: Annotated[float, Meta(ge=10, le=150)] = 80.0
    dangerous_goods: bool = True
    tunnel_code: Literal["B", "C", "D", "E"] = "D"
    """The first ADR tunnel category that its load may not enter."""


class Manifest(Struct, frozen=True, kw_only=True):
    source: str
    identity: str
    truck: TruckLimits
    osrm: str
    """Its files open only in the version that wrote them."""
    roads: int
    addresses: int
    version: int = FORMAT


class _Versioned(Struct):
    version: int = FORMAT


def area_of(network: Path) -> Path:
    return network / FOLDER / AREA


def osrm_version() -> str | None:
    try:
        return version("osrm-bindings")
    except PackageNotFoundError:
        return None


def what_is_needed() -> str:
    running = ".".join(map(str, sys.version_info[:2]))
    if sys.version_info[:2] < (3, 12):
        return f"the road libraries need Python 3.12 or later, and this is {running}; install Ullage on a newer Python"
    return (
        "the road libraries osrm-bindings and osmium are not installed; they come with Ullage on 64-bit Linux and"
        " on Apple silicon from macOS 15, and elsewhere `pip install osrm-bindings osmium` may build them"
    )


def read_stored(path: Path, shape: type[_Stored], remedy: str) -> _Stored | None:
    """Read a versioned JSON file of the roads folder; None where there is no such file."""
    try:
        data = path.read_bytes()
        if (stored := msgspec.json.decode(data, type=_Versioned).version) != FORMAT:
            raise InputError(f"{path}: its version is {stored}, and this release reads version {FORMAT}")
        return msgspec.json.decode(data, type=shape)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read ({error}); {remedy}") from None


def read_manifest(network: Path) -> Manifest | None:
    return read_stored(area_of(network) / MANIFEST, Manifest, "prepare the roads again with `ullage roads`")


def store(path: Path, data: bytes) -> bool:
    """Replaces a file whole. False where the folder cannot be written to, as in a container."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(exist_ok=True)
        with partial.open("wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError:
        with suppress(OSError):
            partial.unlink()
        return False
    return True
