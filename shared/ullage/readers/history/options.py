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
    tank_column: str | None = None
    quantity_column: str | None = None
    vehicle_column: str | None = None
    level_unit: str | None = None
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
    undated: datetime | None = None
    """The time of the levels in a file that has no time column. Without it, such a file is refused."""
