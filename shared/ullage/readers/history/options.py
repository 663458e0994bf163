"""What the user can say where a file leaves it open."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

Kind = Literal["readings", "tickets", "positions", "weather"]
KINDS: tuple[Kind, ...] = ("readings", "tickets", "positions", "weather")


@dataclass(frozen=True, kw_only=True)
class HistoryOptions:
    """A column option applies to each file that has such a column; at least one must."""

    time_column: str | None = None
    level_column: str | None = None
    """Several, with commas between, are a tank each."""
    room_column: str | None = None
    """Holds the room left, or the distance down to the surface."""
    tank_column: str | None = None
    """Several, with commas between, name the tank together."""
    quantity_column: str | None = None
    vehicle_column: str | None = None
    ignore_column: str | None = None
    sheet: str | None = None
    station: str | None = None
    """The one to take from a weather file of several."""
    level_unit: str | None = None
    quantity_unit: str | None = None
    density: float | None = None
    """In kilograms a litre, for levels given as a pressure."""
    gauge: str | None = None
    """`before` or `after`: when a level beside a ticket was read."""
    count: str | None = None
    """Statuses, items and kinds of line that are deliveries, whatever their words."""
    leave_out: str | None = None
    """Those that are not."""
    temperature_unit: str | None = None
    date_order: str | None = None
    time_zone: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    all_filled: bool = False
    """Tickets that do not say otherwise left the tank at its fill limit."""
    name: str | None = None
    """The tank or truck of a file that names none."""
    skipped: Path | None = None
    """Where to write the rows that were not used."""
    follows_others: bool = False
    """Earlier files were read apart, so these may hold nothing but credits for their tickets."""
    undated: datetime | None = None
    """The time of the levels in a file that has no time column. Without it, such a file is refused."""


def listed(option: str | None) -> list[str]:
    """The names in an option that takes several."""
    return [name.strip() for name in (option or "").split(",") if name.strip()]
