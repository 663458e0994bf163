"""`network.toml`."""

import difflib
import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import msgspec

from ullage.base import units
from ullage.errors import InputError
from ullage.files.numbers import MARKS, rough_number
from ullage.files.text import guess_encoding
from ullage.files.times import DATE_ORDERS
from ullage.files.vocabulary import normalise_header, yes_or_no
from ullage.network.model import Settings
from ullage.readers.network.calendar_file import holiday_dates
from ullage.readers.network.rows import explain

NETWORK_FORMAT = 1
FILE = "network.toml"
FEED_SECTIONS = ("mqtt", "osrm", "webhooks", "email", "map", "pollers")
"""These can hold secrets, so the gateway reads them for itself and they stay out of the log."""
_MOST_BYTES = 1_000_000
_NEARLY_THE_NAME = re.compile(r"network\.toml(\.txt|\.toml)?", re.IGNORECASE)
_AS_TYPED = str.maketrans("“”„«»‘’‚\u00a0", '"""""\'\'\' ')
"""A word processor curls quotes."""
_ALIASES = {"units": "unit", "timezone": "time_zone", "planning_times": "plan_at"}


class Stated(NamedTuple):
    """The settings, and those that only say how the sheets are written."""

    settings: Settings = Settings()
    unit: str | None = None
    """None where it is left to the sheets."""
    date_order: str | None = None
    decimal: str | None = None


def _settings_files(folder: Path) -> list[Path]:
    """The one that is read comes first, if there is one."""
    files = (
        [file for file in folder.iterdir() if ".toml" in file.name.lower() or file.name.lower() == "network.txt"]
        if folder.is_dir()
        else []
    )
    files = [file for file in files if file.is_file() and file.name[0] not in ".~" and file.name != "pyproject.toml"]
    return sorted(files, key=lambda file: (file.name != FILE, not _NEARLY_THE_NAME.fullmatch(file.name), file.name))


def _settings_file(folder: Path) -> Path | None:
    return next((file for file in _settings_files(folder)[:1] if _NEARLY_THE_NAME.fullmatch(file.name)), None)


def misnamed(folder: Path) -> list[str]:
    read, files = _settings_file(folder), _settings_files(folder)
    return [
        f"{file}: was read as the settings; rename it to {FILE}"
        if file == read
        else f"{file}: is not read; settings go in {FILE}"
        for file in files
        if file.name != FILE
    ]


def read_toml(folder: Path) -> dict[str, Any]:
    """The whole file; empty where there is none."""
    if not (path := _settings_file(folder)):
        return {}
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path}: over {_MOST_BYTES:,} bytes")
    try:
        data = path.read_bytes()
        text = re.sub(r"\r\n?", "\n", data.decode(guess_encoding(data)[0]).lstrip("\ufeff"))
    except (UnicodeError, OSError) as error:
        raise InputError(f"{path}: {error}") from None
    try:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(text.translate(_AS_TYPED))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        # The value is not shown: it may be a password.
        bare = re.match(r"""\s*([\w-]+)\s*[=:]\s*[^\s"'\[{]""", line)
        hint = f'; write {bare[1]} = "…", with text in quotes and a point in numbers' if bare else ""
        raise InputError(f"{path}: {error}{hint}") from None


def check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}; name it like Europe/Amsterdam or America/Chicago") from None


def _of_sheet(rows: Iterable[list[str]]) -> dict[str, Any]:
    """A name and its value on each row."""
    pairs = [cells for row in rows if len(cells := [cell.strip() for cell in row if cell.strip()]) > 1]
    values: dict[str, Any] = {normalise_header(cells[0]): cells[1] for cells in pairs}
    values = {key: value for key, value in values.items() if key not in ("setting", "name", "key")}
    for key, text in values.items():
        default = getattr(Settings(), key, NETWORK_FORMAT if key == "version" else "")
        if isinstance(default, bool):
            values[key] = text if (answer := yes_or_no(text)) is None else answer
        elif isinstance(default, int | float) and (number := rough_number(text)) is not None:
            values[key] = number / 100 if text.endswith("%") else int(number) if number.is_integer() else number
        elif key == "plan_at":
            values[key] = re.split(r"[;, ]+", text)
    return values


def read_settings(folder: Path, sheet: Iterable[list[str]] = ()) -> Stated:
    """`sheet` holds the rows of a workbook's sheet of settings. The file wins over it."""
    written = {key.lower().replace("-", "_"): value for key, value in read_toml(folder).items()}
    path = _settings_file(folder) or f"{folder}, the sheet of settings"
    values = {_ALIASES.get(key, key): v for key, v in (_of_sheet(sheet) | written).items() if key not in FEED_SECTIONS}
    date_order, decimal = (str(values.pop(key, "")).lower() for key in ("date_order", "decimal"))
    if date_order not in ("", *DATE_ORDERS):
        raise InputError(f"{path}: unknown date_order {date_order!r}; use {', '.join(DATE_ORDERS)}")
    if decimal and decimal not in MARKS:
        raise InputError(f"{path}: unknown decimal {decimal!r}; use point or comma")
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
        settings = msgspec.structs.replace(settings, unit=unit, holiday_dates=days)
        return Stated(settings, unit if "unit" in values else None, date_order or None, MARKS.get(decimal))
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {explain(error, values)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
