"""What no export holds: the yard, the trucks and a few settings. Each is written only where the folder lacks it."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from msgspec import Struct

from ullage.base import units
from ullage.errors import InputError
from ullage.files.numbers import rough_number
from ullage.files.vocabulary import yes_or_no
from ullage.files.weekly_hours import check_hours
from ullage.files.writing import replace_csv
from ullage.readers.network.calendar_file import holiday_dates
from ullage.readers.network.settings_file import FILE, NETWORK_FORMAT, check_zone, read_toml

_POINT = re.compile(r"\s*([-+]?\d+(?:\.\d+)?)\s*[,; ]\s*([-+]?\d+(?:\.\d+)?)\s*")
USUAL_SHIFT = "Mon-Fri 07:00-17:00"


class ImportChoices(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    unit: str | None = None
    time_zone: str | None = None
    currency: str | None = None
    holidays: str | None = None
    product: str | None = None
    """Of the tanks whose row names none."""
    yard: str | None = None
    """Its latitude and longitude, or its address."""
    trucks: str | None = None
    """Their capacities, with commas between."""
    shift: str | None = None
    fills: str | None = None
    """`yes` or `no`: whether a ticket filled its tank, where no column says."""
    columns: dict[str, str] = {}
    """By a header in a list of customers, the column of `tanks.csv` that it is."""

    def check(self) -> None:
        """Raises `InputError`."""
        for check, value in ((units.unit_name, self.unit), (check_zone, self.time_zone), (check_hours, self.shift)):
            if value:
                check(value)
        if self.holidays:
            holiday_dates(self.holidays)
        if self.fills and yes_or_no(self.fills) is None:
            raise InputError(f"--fills: give yes or no; not {self.fills!r}")
        _ = self.capacities, self.yard_cells

    @property
    def capacities(self) -> list[float]:
        # In 2,800 the comma separates thousands, not trucks.
        plain = re.sub(r"(?<![\d.])(\d{1,2}),(\d{3})(?!\d)", r"\1\2", self.trucks or "")
        sizes = [rough_number(size) or 0.0 for size in re.split(r"[,;\s]+", plain) if size]
        if not all(size > 0 for size in sizes):
            raise InputError(f"--trucks: give each truck's capacity, as 2800,2800,3500; not {self.trucks!r}")
        return sizes

    @property
    def yard_cells(self) -> dict[str, object]:
        if not (point := _POINT.fullmatch(self.yard or "")):
            return {"address": self.yard}
        lat, lon = float(point[1]), float(point[2])
        if abs(lat) > 90 or abs(lon) > 180:
            raise InputError(f"--yard: give the latitude and then the longitude, as 43.2,-71.5; not {self.yard!r}")
        return {"lat": lat, "lon": lon}


def write_choices(folder: Path, choices: ImportChoices, present: set[str]) -> Iterator[str]:
    """`present` are the kinds of sheet that the folder has. Yields what was passed over."""
    if choices.yard and "depots" not in present:
        replace_csv(folder / "depots.csv", ("id", *choices.yard_cells), [("Yard", *choices.yard_cells.values())])
    if choices.capacities and "vehicles" not in present:
        rows = [(f"Truck {n}", size, choices.shift or USUAL_SHIFT) for n, size in enumerate(choices.capacities, 1)]
        replace_csv(folder / "vehicles.csv", ("id", "capacity", "shift"), rows)
        yield from [f"the trucks work {USUAL_SHIFT}; vehicles.csv has their shifts and costs"] * (not choices.shift)
    for option, kind, given in (("--yard", "depots", choices.yard), ("--trucks", "vehicles", choices.trucks)):
        if given and kind in present:
            yield f"{option} is passed over, since the folder has its {kind} already"
    stated = read_toml(folder)
    names = ("unit", "time_zone", "currency", "holidays")
    wanted = {"version": NETWORK_FORMAT} | {name: value for name in names if (value := getattr(choices, name))}
    wanted |= {"clock_hours": 12} if not stated and choices.unit in ("gallons", "pounds") else {}
    for name, value in wanted.items():
        if name in stated and name not in ("unit", "version") and stated[name] != value:
            yield f"{name} stays {stated[name]!r}; change it in {FILE}"
    if lines := [
        f"{name} = {json.dumps(value, ensure_ascii=False)}\n" for name, value in wanted.items() if name not in stated
    ]:
        # At the top, since a key under a section would be that section's.
        rest = (folder / FILE).read_bytes().removeprefix(b"\xef\xbb\xbf") if (folder / FILE).is_file() else b""
        (folder / FILE).write_bytes("".join(lines).encode() + rest)
