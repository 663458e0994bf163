"""Whole columns of text to arrays. A cell that cannot be read becomes NaN, and its cause is kept."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ullage.errors import InputError
from ullage.files.measures import CENTIMETRES, SMALL_UNITS, fraction, split_unit, typed_reading, unit_in, without_about
from ullage.files.numbers import AmbiguousError, NumberReader, decimal_mark, is_missing, mark_by_size, rough_number
from ullage.files.values import bare_numbers, column_mark, table_mark
from ullage.files.vocabulary import cell_sense
from ullage.files.writing import unguard
from ullage.network.model import LARGEST
from ullage.readers.history.sample import Sample

Floats = NDArray[np.float64]
Causes = dict[str, str]
"""By the cell's text. A missing value has none."""

_THREE_DECIMALS = re.compile(r"\.\d{3}(?!\d)")
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d")
_DEGREES = re.compile(r"(deg(rees)?\.? ?)?[CF]|deg(rees)?", re.IGNORECASE)
_LEAST_QUANTITY = 60.0
"""Litres, gallons or kilograms. A column that never reaches this is in thousands."""


class DoubtError(AmbiguousError):
    def __init__(self, cause: str, index: int) -> None:
        super().__init__(cause)
        self.index = index


def each_once(cells: Sequence[str], read: Callable[[str], float]) -> tuple[Floats, Causes]:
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


class Bounds(NamedTuple):
    """What is known of a column of quantities, to tell whether 1.500 is one and a half."""

    unit: str | None
    most: float | None


def _most_share(cells: list[str]) -> float:
    """Up to which value a bare number is a fraction: 1 beside `3/4`, just under 1 beside `80%`, and else 0."""
    texts = set(cells)
    bare = [value for text in texts if not text.endswith("%") and (value := rough_number(text)) is not None]
    # With values of 2 or 3 in it, the gauge may really be down to 1 %.
    if not any(0 < value <= 1 for value in bare) or any(1 < value < 5 for value in bare):
        return 0.0
    if any("/" in text and fraction(text) for text in texts):
        return 1.0
    return 0.999 if any(text.endswith("%") for text in texts) else 0.0


class NumberColumn:
    def __init__(
        self, sample: Sample, at: int, decimal: str | None, *, bounds: Bounds | None = None, gauge: bool = False
    ) -> None:
        """With `gauge`, a cell may also hold a fraction of the tank or a word."""
        self._sample, self._at, self._bounds, self._gauge = sample, at, bounds, gauge
        self._point_by_default = sample.grid.separator in (",", "")
        self._length = sample.unit(at) in CENTIMETRES
        self._reader = NumberReader(
            lambda: decimal or self._settle(),
            point_by_default=self._point_by_default,
            advice="give --decimal point or --decimal comma",
        )
        self.units: dict[str, str] = {}
        """Of the cells last read that state one."""
        self.guess = ""
        """What was assumed of values such as 1.500."""
        self._most_share = _most_share(sample.values[at]) if gauge and not self._length else 0.0
        self.fractions = False
        """Whether a bare number up to 1 was read as a share of the tank."""

    def _settle(self) -> str | None:
        sample, at = self._sample, self._at
        if mark := column_mark(sample.table, at) or decimal_mark(bare_numbers(sample.whole_column(at))):
            return mark
        mark = table_mark(sample.table, at)
        if self._bounds and (self._bounds.unit in SMALL_UNITS or self._bounds.most):
            cells = list(bare_numbers(sample.values[at]))
            by_size = mark_by_size(cells, least=_LEAST_QUANTITY, most=self._bounds.most)
            first_row = sample.table.rows[0].cells
            english = mark == "." or (self._point_by_default and not any(map(_DOTTED_DATE.match, first_row)))
            # In an English file, 12.345 gallons is just that, unless the tank's size says otherwise.
            unsupported = (by_size == "," and english) or (by_size == "." and mark == ",")
            if by_size and (self._bounds.most or not unsupported):
                if by_size != mark:
                    self.guess = f"the decimal mark in {sample.name(at)!r} is {by_size!r}, by the size of its values"
                return by_size
        if not mark and sample.grid.separator == "," and any("," in cell for cell in sample.values[at]):
            small = self._bounds is None or self._bounds.unit not in (None, *SMALL_UNITS)
            return None if small or any(map(_DOTTED_DATE.match, sample.table.rows[0].cells)) else "."
        return mark

    def __call__(self, cells: Sequence[str]) -> tuple[Floats, Causes]:
        self.units = {}
        if not self._most_share and self._is_plain("\n".join(cells)):
            try:
                values = np.array([float(cell or "nan") for cell in cells], dtype=np.float64)
            except ValueError:
                pass
            else:
                if not (np.abs(values) > LARGEST).any():
                    return values, {}
        return each_once(cells, self._one)

    def _is_plain(self, text: str) -> bool:
        if "," in text or "_" in text:
            return False
        if not _THREE_DECIMALS.search(text):
            return True
        return (self._reader.mark() or ("." if self._point_by_default else "")) == "."

    def _one(self, cell: str) -> float:
        text = without_about(unguard(cell))
        number, rest = split_unit(text)
        if self._gauge and not (self._length and fraction(text) is not None) and (typed := typed_reading(text)):
            self.units[cell] = typed[1]
            return typed[0]
        credit = bool(rest) and cell_sense(rest).has("credit")
        if unit := unit_in(rest):
            self.units[cell] = unit
        elif not (credit or _DEGREES.fullmatch(rest)):
            number = text
        if (value := fraction(number)) is None:
            value = self._reader(number if rest and number != text else text)
        if abs(value) > LARGEST:
            raise InputError(f"{text[:40]!r} is too large")
        if not rest and 0 < value <= self._most_share:
            self.units[cell], self.fractions = "percent", True
            return 100 * value
        return -abs(value) if credit else value
