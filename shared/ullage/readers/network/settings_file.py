"""`network.toml`."""

import difflib
import re
import tomllib
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import msgspec

from ullage.base import units
from ullage.errors import InputError
from ullage.files.text import guess_encoding
from ullage.network.model import Settings
from ullage.readers.network.calendar_file import holiday_dates
from ullage.readers.network.rows import explain

NETWORK_FORMAT = 1
FILE = "network.toml"
FEED_SECTIONS = ("mqtt", "osrm", "webhooks", "map", "pollers")
"""These can hold secrets, so the gateway reads them for itself and they stay out of the log."""
_MOST_BYTES = 1_000_000
_ALIASES = {"units": "unit", "timezone": "time_zone", "planning_times": "plan_at"}


def read_toml(folder: Path) -> dict[str, Any]:
    """The whole file; empty where there is none."""
    path = folder / FILE
    if not path.is_file():
        return {}
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path}: over {_MOST_BYTES:,} bytes")
    try:
        data = path.read_bytes()
        text = data.decode(guess_encoding(data)[0]).lstrip("\ufeff")
        return tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except (tomllib.TOMLDecodeError, UnicodeError, OSError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}; name it like Europe/Amsterdam or America/Chicago") from None


def read_settings(folder: Path) -> tuple[Settings, bool]:
    """The settings, and whether they name the unit."""
    path, written = folder / FILE, {key.lower().replace("-", "_"): v for key, v in read_toml(folder).items()}
    values = {_ALIASES.get(key, key): value for key, value in written.items() if key not in FEED_SECTIONS}
    if (version := values.pop("version", NETWORK_FORMAT)) != NETWORK_FORMAT:
        raise InputError(f"{path}: version is {version!r}, and this release reads version {NETWORK_FORMAT}")
    for key in values:
        if key not in Settings.__struct_fields__ or key == "holiday_dates":
            close = difflib.get_close_matches(key, Settings.__struct_fields__, 1)
            raise InputError(f"{path}: unknown setting {key!r}" + (f"; is it {close[0]}?" if close else ""))
    if "plan_at" in values:
        times = values["plan_at"] if isinstance(values["plan_at"], list) else [values["plan_at"]]
        values["plan_at"] = [re.sub(r"^(\d\d:\d\d)$", r"\1:00", re.sub(r"^(\d:)", r"0\1", str(at))) for at in times]
    try:
        settings = msgspec.convert(values, Settings)
        check_zone(settings.time_zone)
        if any(at.tzinfo for at in settings.plan_at):
            raise InputError("plan_at is in local time, with no offset")
        unit, days = units.unit_name(settings.unit), holiday_dates(settings.holidays)
        return msgspec.structs.replace(settings, unit=unit, holiday_dates=days), "unit" in values
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {explain(error, values)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
