"""What a page is made of. Every cell is finished text, so the terminal and the HTML file say the same."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Figure(NamedTuple):
    label: str
    value: str
    note: str = ""


@dataclass(frozen=True)
class ReportTable:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    empty: str = "None."
    shown: int = 15
    """How many rows the terminal gets."""


@dataclass(frozen=True)
class Plot:
    title: str
    draw: Callable[["Axes"], None]
    """Called only if the page is written."""
    note: str = ""
    half: bool = False
    """Two of these stand side by side."""


@dataclass(frozen=True)
class Notes:
    title: str
    lines: Sequence[str]


@dataclass
class ReportPage:
    title: str
    subject: str
    findings: list[str] = field(default_factory=list)
    """The sentences to take away."""
    figures: list[Figure] = field(default_factory=list)
    parts: list[ReportTable | Plot | Notes] = field(default_factory=list)


def number(value: float | None, unit: str = "", digits: int = 3) -> str:
    """To that many significant digits, and never in powers of ten."""
    if value is None or not math.isfinite(value):
        return "-"
    places = min(6, max(0, digits - 1 - math.floor(math.log10(abs(value))))) if value else 0
    return f"{value:,.{places}f} {unit}".rstrip()


def percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.0f} %"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def local(time: datetime | float | None, zone: tzinfo, form: str = "%Y-%m-%d %H:%M") -> str:
    if time is None:
        return "-"
    return f"{time.astimezone(zone) if isinstance(time, datetime) else datetime.fromtimestamp(time, zone):{form}}"
