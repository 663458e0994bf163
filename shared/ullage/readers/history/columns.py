"""Whole columns of text to arrays. A cell that cannot be read becomes NaN, and its cause is kept."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, tzinfo

import numpy as np
from numpy.typing import NDArray

from ullage.errors import InputError
from ullage.files.numbers import AmbiguousError, NumberReader, decimal_mark, is_missing
from ullage.files.times import TimeReader
from ullage.files.values import table_mark
from ullage.files.writing import unguard
from ullage.network.model import LARGEST
from ullage.readers.history.headers import unit_in, words
from ullage.readers.history.options import HistoryOptions
from ullage.readers.history.sample import Sample, split_unit

Floats = NDArray[np.float64]
Causes = dict[str, str]
"""By the cell's text. A missing value has none."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_PLAUSIBLE = (366 * 86400, 7.2e9)
_THREE_DECIMALS = re.compile(r"\.\d{3}(?!\d)")


class DoubtError(AmbiguousError):
    def __init__(self, cause: str, index: int) -> None:
        super().__init__(cause)
        self.index = index


def _each(cells: Sequence[str], read: Callable[[str], float]) -> tuple[Floats, Causes]:
    values = dict.fromkeys(cells, np.nan)
    causes: Causes = {}
    for text in values:
        try:
            values[text] = read(text)
        except AmbiguousError as error:
            raise DoubtError(str(error), cells.index(text)) from None
        except InputError as error:
            if not is_missing(text):
                causes[text] = str(error)
    return np.fromiter(map(values.__getitem__, cells), np.float64, len(cells)), causes


class NumberColumn:
    def __init__(self, sample: Sample, at: int, options: HistoryOptions) -> None:
        self._point_by_default = sample.grid.separator in (",", "")

        def settle() -> str | None:
            mark = options.decimal or table_mark(sample.table, at)
            return mark or (None if self._point_by_default else decimal_mark(sample.whole_column(at)))

        advice = "give --decimal point or --decimal comma"
        self._reader = NumberReader(settle, point_by_default=self._point_by_default, advice=advice)
        self.units_in_cells = any(split_unit(value)[1] for value in sample.values[at][:200])

    def __call__(self, cells: Sequence[str]) -> tuple[Floats, Causes]:
        if self._is_plain("\n".join(cells)):
            try:
                values = np.array([float(cell or "nan") for cell in cells], dtype=np.float64)
            except ValueError:
                pass
            else:
                if not (np.abs(values) > LARGEST).any():
                    return values, {}
        return _each(cells, self._one)

    def _is_plain(self, text: str) -> bool:
        if "," in text or "_" in text:
            return False
        if not _THREE_DECIMALS.search(text):
            return True
        return (self._reader.mark() or ("." if self._point_by_default else "")) == "."

    def _one(self, text: str) -> float:
        number, unit = split_unit(text)
        known = self.units_in_cells and (unit_in(unit) or unit.upper() in ("C", "F"))
        value = self._reader(number if known and unit != "%" else unguard(text))
        if abs(value) > LARGEST:
            raise InputError(f"{text[:40]!r} is too large")
        return value


class TimeColumn:
    """Gives seconds since 1970."""

    def __init__(self, sample: Sample, columns: tuple[int, ...], options: HistoryOptions, zone: tzinfo) -> None:
        self.zone = UTC if any(words(sample.columns[at]) & {"utc", "gmt"} for at in columns) else zone
        self.zone_in_header = self.zone is not zone
        evidence = sample.whole_column(columns[0]) if columns else sample.columns
        self.reader = TimeReader(evidence, options.date_order, self.zone)

    def __call__(self, cells: Sequence[str]) -> tuple[Floats, Causes]:
        try:
            parse = datetime.fromisoformat
            # A time without a zone fails the subtraction, and goes the long way.
            seconds = np.array([(parse(cell) - _EPOCH).total_seconds() for cell in cells], dtype=np.float64)
            if cells and _PLAUSIBLE[0] < seconds.min() and seconds.max() < _PLAUSIBLE[1] and not cells[0].isdigit():
                return seconds, {}
        except (ValueError, TypeError, OverflowError):
            pass
        return _each(cells, lambda text: self.reader(unguard(text)).timestamp())
