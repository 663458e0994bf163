"""A whole column of times to seconds since 1970."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from itertools import chain, pairwise

import numpy as np

from ullage.base.clock import DAY
from ullage.errors import InputError
from ullage.files.times import TimeReader
from ullage.files.vocabulary import header_sense
from ullage.files.writing import unguard
from ullage.files.zones import header_zone, zone_in
from ullage.readers.history.columns import Causes, Floats, each_once
from ullage.readers.history.options import HistoryOptions
from ullage.readers.history.sample import Sample
from ullage.readers.history.time_column import When

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MIDNIGHT = datetime(1970, 1, 1)
_PLAUSIBLE = (366 * 86400, 7.2e9)
_ISO_DAY = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_TYPED_DAY = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)\b")
_DAY_COUNT = re.compile(r"[45]\d{4}(?:[.,]\d+)?")
_PLAIN_DAY = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}")
_REMEMBERED = 200_000


def _stated_zone(sample: Sample, when: When, *, zone_given: bool) -> tzinfo | None:
    for at in (*when.day, *when.clock):
        try:
            if zone := header_zone(sample.columns[at]):
                return zone
        except InputError as error:
            if not zone_given:
                raise InputError(f"{sample.where}: {error}") from None
    about_time = [line for line in sample.grid.title if header_sense(re.sub(r"\d", "", line)).has("zone", "clock")]
    # A time in a title, such as that of the export, says nothing of the rows.
    lines = [line for line in about_time if not re.search(r"(?<![-+\d])\d\d?:\d\d", line)]
    return next(filter(None, map(zone_in, lines)), None)


def _as_iso(cell: str) -> str:
    """A spreadsheet's count of days as an ISO date; any other cell as it is."""
    if not _DAY_COUNT.fullmatch(cell):
        return cell
    return TimeReader((), None, UTC).as_written(cell).isoformat(" ")


def _half_swapped(cells: Iterable[str]) -> bool:
    """A spreadsheet that expects the other order turns days 1 to 12 into wrong dates, and leaves the rest as text."""
    days: list[tuple[date, date]] = []
    typed = 0
    for cell in map(_as_iso, cells):
        try:
            if iso := _ISO_DAY.match(cell):
                year, month, day = map(int, iso.groups())
                if day > 12:
                    return False
                days.append((date(year, month, day), date(year, day, month)))
            elif text := _TYPED_DAY.match(cell):
                month, day = sorted(map(int, text.groups()[:2]))
                if day <= 12:
                    return False
                days.append((date(int(text[3]) % 2000 + 2000, month, day),) * 2)
                typed += 1
        except ValueError:
            continue
    if not typed or all(kept == swapped for kept, swapped in days):
        return False
    # The right reading runs through the rows with the shorter jumps.
    kept, swapped = (sum(abs((b - a).days) for a, b in pairwise(run)) for run in zip(*days, strict=True))
    spans = [max(run) - min(run) for run in zip(*days, strict=True)]
    return swapped < kept or spans[1] < spans[0] or len(set(days)) > 30


class TimeColumn:
    def __init__(self, sample: Sample, when: When, options: HistoryOptions, zone: tzinfo) -> None:
        self.stated = _stated_zone(sample, when, zone_given=bool(options.time_zone))
        self.zone = self.stated or zone
        evidence: Iterable[str] = sample.columns
        self.swapped = False
        if len(when.day) == 1:
            at = when.day[0]
            others = [other for other in sample.having("time") if other != at]
            evidence = chain(sample.whole_column(at), *(sample.values[other] for other in others))
            mixed = len({bool(_ISO_DAY.match(cell) or _DAY_COUNT.fullmatch(cell)) for cell in sample.values[at]}) > 1
            self.swapped = (mixed or not sample.grid.separator) and _half_swapped(sample.whole_column(at))
        self.reader = TimeReader(evidence, options.date_order, self.zone, zone_given=bool(options.time_zone))
        self._days: dict[str, float] = {}
        self._clocks: dict[str, float] = {"": 0.0}

    def __call__(self, cells: Sequence[str]) -> tuple[Floats, Causes]:
        if self.swapped:
            return each_once(cells, lambda text: self._one(_ISO_DAY.sub(r"\1-\3-\2", _as_iso(text))))
        try:
            parse = datetime.fromisoformat
            # A time without a zone fails the subtraction, and goes the long way.
            seconds = np.array([(parse(cell) - _EPOCH).total_seconds() for cell in cells], dtype=np.float64)
            if cells and _PLAUSIBLE[0] < seconds.min() and seconds.max() < _PLAUSIBLE[1] and not cells[0].isdigit():
                return seconds, {}
        except (ValueError, TypeError, OverflowError):
            pass
        seconds = self._by_halves(cells)
        if not (left := np.isnan(seconds)).any():
            return seconds, {}
        rest, causes = each_once(
            [cell if odd else "" for cell, odd in zip(cells, left.tolist(), strict=True)], self._one
        )
        return np.where(left, rest, seconds), causes

    def _one(self, text: str) -> float:
        return self.reader(unguard(text)).timestamp()

    def _wall(self, text: str) -> float:
        """Seconds as if the zone were UTC; NaN for a time that has a zone or cannot be read."""
        try:
            when = self.reader.as_written(text)
        except InputError:
            return np.nan
        return np.nan if when.tzinfo else (when - _MIDNIGHT).total_seconds()

    def _by_halves(self, cells: Sequence[str]) -> Floats:
        """Days and times of day each repeat far more than whole times do, so each is read once."""
        if len(self._days) + len(self._clocks) > _REMEMBERED:
            self._days, self._clocks = {}, {"": 0.0}
        mark = "T" if any(cell[10:11] == "T" for cell in cells[:50]) else " "
        halves = [cell.partition(mark) for cell in cells]
        days, clocks = [half[0] for half in halves], [half[2] for half in halves]
        for day in set(days) - self._days.keys():
            self._days[day] = self._wall(day) if _PLAIN_DAY.fullmatch(day) else np.nan
        wall = np.fromiter(map(self._days.__getitem__, days), np.float64, len(days))
        if np.isnan(wall).all():
            return wall
        for clock in set(clocks) - self._clocks.keys():
            self._clocks[clock] = self._wall(f"1971-01-01 {clock}") - 365 * DAY
        wall += np.fromiter(map(self._clocks.__getitem__, clocks), np.float64, len(days))
        read = ~np.isnan(wall)
        # Clocks change on the quarter of an hour.
        quarters, own = np.unique(wall[read] // 900, return_inverse=True)
        offsets = (self.zone.utcoffset(_MIDNIGHT + timedelta(seconds=900 * quarter)) for quarter in quarters.tolist())
        wall[read] -= np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])[own]
        self.reader.assumed_zone |= bool(read.any())
        return wall
