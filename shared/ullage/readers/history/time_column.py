"""Which columns hold the time."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC
from functools import lru_cache
from itertools import product
from typing import Literal
from zoneinfo import ZoneInfo

from ullage.errors import InputError
from ullage.files.numbers import rough_number
from ullage.files.times import TimeReader
from ullage.files.vocabulary import terms, words_of
from ullage.files.zones import zone_in
from ullage.readers.history.months import first_of_month
from ullage.readers.history.sample import Sample

_CLOCK = re.compile(
    r"(?:(?:1899-12-3[01]|1900-01-0[01]|1970-01-01|12/3[01]/1899|3[01][./]12[./]1899)[ T])?"
    r"(\d{1,2}(?:[:hu]\d\d(?::\d\d(?:[.,]\d+)?)?|(?= ?[ap]\.?m))(?: ?[ap]\.?m\.?)?(?: ?[a-z]{1,4}| ?[-+][\d:]+)?)",
    re.IGNORECASE,
)
_COUNTED_CLOCK = re.compile(r"(\d{1,6}(?:[.,]\d+){0,2})( ?[A-Za-z]{1,4})?")
_WEAK = 1

ClockForm = Literal["written", "hhmmss", "hhmm", "hours", "dotted", "share"]


@dataclass(frozen=True)
class When:
    """Where a row's time is. With no `day`, `fixed` holds for all rows."""

    day: tuple[int, ...] = ()
    """One column, which may hold the time of day too; or the year, month and day."""
    clock: tuple[int, ...] = ()
    """One column, or the hour and minute."""
    form: ClockForm = "written"
    half: tuple[int, ...] = ()
    """A column of AM and PM."""
    zone: tuple[int, ...] = ()
    fixed: str = ""
    weak: bool = False
    """The date is that of something else, such as the next delivery."""
    monthly: bool = False
    """`day` gives only a month, in one column or two."""

    @property
    def columns(self) -> tuple[int, ...]:
        return (*self.day, *self.clock, *self.half, *self.zone)

    def texts(self, column: Callable[[int], Sequence[str]], count: int) -> Sequence[str]:
        if not self.day:
            return [self.fixed] * count
        if self.monthly:
            return list(map(first_of_month, *map(column, self.day)))
        cells = column(self.day[0]) if len(self.day) == 1 else list(map(_date, *map(column, self.day)))
        if self.clock:
            clocks = column(self.clock[0])
            if len(self.clock) > 1:
                clocks = [f"{hour}:{minute:0>2}" for hour, minute in zip(clocks, column(self.clock[1]), strict=True)]
            days = {text: _day_alone(text) for text in set(cells)}
            written = {text: _clock(text.strip(), self.form) for text in set(clocks)}
            cells = [f"{days[day]} {written[clock]}".strip() for day, clock in zip(cells, clocks, strict=True)]
        if self.half:
            halves = zip(cells, column(self.half[0]), strict=True)
            cells = [_with_half(cell, half.strip()) for cell, half in halves]
        if self.zone:
            pairs = zip(cells, map(_zone_text, column(self.zone[0])), strict=True)
            cells = [f"{cell} {zone}" if ":" in cell and not _has_zone(cell) else cell for cell, zone in pairs]
        return cells


def _with_half(text: str, half: str) -> str:
    """With no time of day, AM is read as 06:00 and PM as 18:00."""
    return f"{text} {'' if ':' in text else '6:00 '}{half}" if text and half else text


@lru_cache(maxsize=1024)
def _zone_text(cell: str) -> str:
    """A cell of a column of zones, in a form that may follow a time. An offset may be in hours, minutes or seconds."""
    text = cell.strip()
    if re.fullmatch(r"[-+]?(\d\d?(\.\d+)?|[1-9]\d\d|[1-9]\d{2,3}00)", text) and not re.fullmatch(r"[-+]1[0-4]00", text):
        size = abs(float(text))
        minutes = round(size * 60 if size <= 14 else size if size <= 840 else size / 60)
        return f"{'-' if text[0] == '-' else '+'}{minutes // 60:02}:{minutes % 60:02}"
    zone = zone_in(text) if len(text) > 4 else None
    return str(zone) if isinstance(zone, ZoneInfo) else text


def _has_zone(text: str) -> bool:
    return bool(re.search(r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d:?\d*)$", text))


def _date(year: str, month: str, day: str) -> str:
    number = terms("months").get("_".join(words_of(month)), month.strip())
    return f"{year.strip()}-{number:0>2}-{day.strip():0>2}" if day.strip() else ""


def _day_alone(text: str) -> str:
    text = re.sub(r"[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$", "", text.strip())
    if re.fullmatch(r"[3-6]\d{4}|1[0-4]\d[01]\d[0-3]\d", text):  # a spreadsheet's count of days, or IBM's form
        try:
            return TimeReader((), None, UTC)(text).date().isoformat()
        except InputError:
            pass
    return text


def _clock(text: str, form: ClockForm) -> str:
    if written := _CLOCK.fullmatch(text):
        return written[1]
    counted = _COUNTED_CLOCK.fullmatch(text)
    if not counted:
        return text
    number, zone = counted[1].replace(",", "."), counted[2] or ""
    if form == "dotted":
        hour, _, rest = number.partition(".")
        return f"{hour}:{rest[:2]:0<2}{zone}"
    if form in ("share", "hours") and number.count(".") < 2:
        minutes, seconds = divmod(round(float(number) * (86400 if form == "share" else 3600)), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}{zone}"
    digits = number.zfill(6 if form == "hhmmss" else 4)
    return f"{digits[:2]}:{digits[2:4]}:{digits[4:] or '00'}{zone}"


def _clock_form(sample: Sample, at: int) -> ClockForm | None:
    """None for a column that holds no times of day."""
    sense = sample.senses[at]
    if sense.has("expected", "duration", "hours") and not sense.has("clock"):
        return None
    if sample.mostly(at, _CLOCK.fullmatch):
        return None if sense.has("expected", "duration", "stop", "pump", "travel") else "written"
    named = sense.has("clock") and sense.only("clock", "time", "measured", "delivered", "local", "value", "ticket")
    if not named or not sample.mostly(at, _COUNTED_CLOCK.fullmatch):
        return None
    numbers = [found[1].replace(",", ".") for found in map(_COUNTED_CLOCK.fullmatch, sample.values[at]) if found]
    if any("." in number for number in numbers):
        return "share" if all(number.startswith("0") and number[1:2] in "." for number in numbers) else "dotted"
    longest = max(map(len, numbers))
    return "hhmmss" if longest > 4 else "hhmm" if longest > 2 else "hours"


def find_time(sample: Sample, option: str | None) -> When:
    """Its `day` is empty where the table has none."""
    columns = range(len(sample.columns))
    named = sample.all_named(option)
    clocks = {at: form for at in columns[:60] if (form := _clock_form(sample, at))}
    day, weak = tuple(at for at in named if at not in clocks)[:3], False
    if len(day) not in (1, 3):
        ranks = {at: rank for at in columns if at not in clocks and (rank := _rank(sample, at))}
        best = [at for at, rank in ranks.items() if rank == max(ranks.values())]
        day = (_one_of(sample, best),) if len(best) > 1 else tuple(best) or _in_parts(sample)
        weak = bool(best) and ranks[best[0]] == _WEAK
    if not day:
        return _by_month(sample) if sample.having("degree_days") else When()
    halves = (at for at in columns[:60] if sample.values[at] and set(map(str.upper, sample.values[at])) <= {"AM", "PM"})
    half = tuple(at for at in halves if _heads_halves(sample, at))[:1]
    zone = tuple(at for at in sample.having("zone") if _holds_zones(sample, at))[:1]
    if not clocks or any(":" in _day_alone(value) for value in sample.values[day[0]]):
        timed = any(re.search(r"(?i)\d ?[ap]\.?m|\b(1[3-9]|2\d):\d\d", value) for value in sample.values[day[0]])
        return When(day, half=() if timed else half, zone=zone, weak=weak)
    if any(len(value) >= 10 and rough_number(value) for value in sample.values[day[0]][:5]):
        return When(day, weak=weak)
    # Of several, the clock whose header has most in common with the date's.
    own = sample.senses[day[0]].meanings
    clock = max(clocks, key=lambda at: (at in named, len(sample.senses[at].meanings & own - {"time"})))
    minutes = [at for at in columns if words_of(sample.columns[at]) in (["minute"], ["min"], ["mi"])]
    if clocks[clock] == "hours" and minutes:
        return When(day, (clock, minutes[0]), half=half, zone=zone, weak=weak)
    half = () if any(re.search(r"(?i)[ap]\.?m", value) for value in sample.values[clock]) else half
    return When(day, (clock,), clocks[clock], half, zone, weak=weak)


def _by_month(sample: Sample) -> When:
    """Degree-days of a month can be spread over its days. A level or a ticket needs a date."""
    if sample.having("tank", "customer", "ticket", "level", "delivered"):
        return When()
    alone = [(at,) for at in range(min(60, len(sample.columns))) if not sample.senses[at].has("degree_days")]
    for columns in (*alone, *product(sample.having("year"), sample.having("month"))):
        months = [first_of_month(*(row.cells[at] for at in columns)) for row in sample.table.rows[:40]]
        if 2 * sum(map(bool, months)) > len(months):
            return When(columns, monthly=True)
    return When()


def _heads_halves(sample: Sample, at: int) -> bool:
    """PM may also be someone's initials, or the half of the day in which a customer takes deliveries."""
    named = set(words_of(sample.columns[at])) <= {"am", "pm", "or", "ampm", "period", "meridiem"}
    return named or (sample.senses[at].has("clock") and sample.senses[at].only("clock", "time", "day", "measured"))


def _holds_zones(sample: Sample, at: int) -> bool:
    """A bare `Offset` may be a sensor's, so its cells must look like `-05:00`."""
    if words_of(sample.columns[at]) == ["offset"] or not sample.senses[at].only("zone", "time", "duration", "name"):
        return sample.mostly(at, lambda cell: rough_number(cell) is None and zone_in(cell))
    return sample.mostly(at, lambda cell: zone_in(_zone_text(cell)))


def _in_parts(sample: Sample) -> tuple[int, ...]:
    parts = [
        [at for at in sample.having(part) if len(sample.senses[at].words) == 1] for part in ("year", "month", "day")
    ]
    return tuple(found[0] for found in parts) if all(parts) else ()


def _rank(sample: Sample, at: int) -> int:
    """How likely a column is the row's time: measured or delivered first, then received, then any dates."""
    sense, values = sample.senses[at], sample.values[at]
    headed = sense.has("time", "relayed")
    # Many a level or serial number looks like a spreadsheet's count of days.
    counts = bool(values) and rough_number(values[0]) is not None
    if not values or (not headed and counts and (len(values[0]) < 10 or sense.has("id", "phone", "device", "ticket"))):
        return 0
    if not sample.holds_times(at) or (not headed and sense.has("level", "gauge", "tank", "customer", "site")):
        return 0
    if sense.has("expected", "duration", "issued", "void", "credit") or (
        sense.has("last") and sense.has("delivered", "fill", "ticket")
    ):
        return _WEAK
    if sense.has("order", "money", "payment") and not sense.has("delivered"):
        return 2
    if sense.has("measured", "delivered", "fill"):
        return 7
    return 4 if sense.has("relayed") else 5 if sense.has("ticket", "after") else 6 if headed else 3


def _one_of(sample: Sample, candidates: list[int]) -> int:
    """Of columns that give one moment in several forms, the one that leaves least open."""
    readers = {at: TimeReader(sample.values[at], None, UTC) for at in candidates}
    rows = [row.cells for row in sample.table.rows[:200] if all(row.cells[at] for at in candidates)]
    seconds: dict[int, list[float]] = {}
    for at, read in readers.items():
        try:
            seconds[at] = [read(cells[at]).timestamp() for cells in rows]
        except InputError:
            continue
    timed = {at: times for at, times in seconds.items() if any(time % 86400 for time in times)} or seconds
    if timed:
        best = min(timed, key=lambda at: readers[at].assumed_zone)
        best = next((at for at in timed if zone_in(sample.columns[at]) is not None), best)
        zoned = not readers[best].assumed_zone or zone_in(sample.columns[best]) is not None

        def agrees(at: int) -> bool:
            minutes = {round((a - b) / 60) for a, b in zip(timed[at], timed[best], strict=True)}
            local = zoned and readers[at].assumed_zone and all(gap % 15 == 0 and abs(gap) <= 840 for gap in minutes)
            return minutes <= {-1, 0, 1} or (local and max(minutes) - min(minutes) <= 60)

        if all(map(agrees, timed)):
            return best
    raise InputError(f"{sample.where}: {sample.listing(candidates)} could each be the time; give --time-column")
