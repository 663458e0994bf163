"""Whether a ticket filled its tank."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ullage.files.measures import unit_in
from ullage.files.numbers import is_missing, rough_number
from ullage.files.vocabulary import cell_sense, normalise_header, yes_or_no
from ullage.readers.history.columns import DoubtError
from ullage.readers.history.roles import role_of
from ullage.readers.history.sample import Sample

_CLAUSE_END = re.compile(r" - |[,;.(]")
_HEADER = ("fill", "full", "partial", "tank", "type", "delivered", "status", "id", "room")
_LOWEST_FILL_LIMIT = 80.0
"""Percent. A delivery that ended between this and 100 may or may not have been a fill."""


def _fill_word(cell: str) -> bool | None:
    sense = cell_sense(cell)
    if sense.has("partial"):
        return sense.has("no") and len(sense.words) > 1
    if cell.strip().lower() in ("total", "totale"):  # the opposite of "parcial"
        return True
    return (not sense.has("no") or len(sense.words) == 1) if sense.has("full") else None


def _is_plainly_a_fill(cell: str) -> bool:
    """Whether a cell says full or partial beyond doubt. `Complete` may be a status, and `F` any code."""
    sense = cell_sense(_first_clause(cell))
    return (
        len(cell) > 2
        and sense.has("partial", "full")
        and sense.only("partial", "full", "delivery", "scope", "no")
        and not sense.has("done")
    )


def _first_clause(cell: str) -> str:
    """`partial fill`, from `partial fill - truck ran out`."""
    return _CLAUSE_END.split(cell, maxsplit=1)[0]


def fill_column(sample: Sample) -> int | None:
    """One whose header asks whether the tank was filled, or whose cells say `full` and `partial`."""
    for at in sample.having("fill", "full", "partial"):
        worded = sample.mostly(at, lambda cell: yes_or_no(cell) is not None or _fill_word(cell) is not None)
        headed = sample.senses[at].only(*_HEADER) or normalise_header(sample.columns[at]).endswith("y_n")
        if headed and (worded or not (sample.may_hold_levels(at) or sample.holds_times(at))):
            return at
    for at, sense in enumerate(sample.senses[:60]):
        if (sense.has("type", "status", "note", "item") or not sense.words) and not sense.has("payment", "money"):
            cells = set(sample.values[at])
            if any(map(_is_plainly_a_fill, cells)) or {cell.upper() for cell in cells} == {"F", "P"}:
                return at
    return None


def _percent(cell: str, unit: str | None) -> float | None:
    return rough_number(cell) if cell.endswith("%") or unit == "percent" else None


def percent_fill_column(sample: Sample) -> int | None:
    """One that writes a fill as 100%. It does not show that the table holds tickets, as a level may be 100% too."""
    for at in sample.having("fill", "full"):
        if sample.senses[at].only(*_HEADER, "unit_name", "level", "after") and not sample.senses[at].has("room"):
            unit = sample.unit(at)
            if any(_percent(cell, unit) == 100 for cell in set(sample.values[at])):
                return at
    return None


class Fills:
    def __init__(self, sample: Sample, at: int, *, all_filled: bool) -> None:
        sense, self._name, self._all_filled = sample.senses[at], sample.name(at), all_filled
        self._unit = unit_in(self._name)
        self._headed = sense.has("fill", "full", "partial")
        self._inverse = sense.has("partial") and not sense.has("full") and "f_p" not in normalise_header(self._name)
        # `F` is full beside `P`, and false beside `T`.
        self._true_or_false = "T" in {cell.upper() for cell in sample.values[at]}
        # Where only one answer is ever marked, a blank is the other.
        self._gauge = role_of(self._name) == "level" and sample.holds_numbers(at)
        marks = {self._said(cell) for cell in set(sample.values[at])} - {None}
        self._blank = not marks.pop() if self._headed and len(marks) == 1 and not self._gauge else all_filled

    def _said(self, cell: str) -> bool | None:
        if self._headed and (percent := _percent(cell, self._unit)) is not None:
            # Programs write 0% where nobody entered anything.
            return percent >= 100 or (self._all_filled and not 0 < percent < _LOWEST_FILL_LIMIT)
        answer = yes_or_no(cell) if self._headed else None
        if answer is not None and (self._inverse or self._true_or_false or _fill_word(cell) is None):
            return answer != self._inverse
        if not self._headed and len(cell) >= 20:
            return _fill_word(_first_clause(cell)) if _is_plainly_a_fill(cell) else None
        return _fill_word(cell)

    def __call__(self, cells: Sequence[str]) -> NDArray[np.bool_]:
        answers = {}
        for cell in dict.fromkeys(cells):
            answer = self._blank if is_missing(cell) else self._said(cell.strip())
            if answer is None and self._headed and not self._gauge:
                cause = f"{cell[:40]!r} under {self._name!r} is neither full nor partial"
                raise DoubtError(f"{cause}; write yes or no, or give --ignore-column", cells.index(cell))
            answers[cell] = self._all_filled if answer is None else answer
        return np.fromiter(map(answers.__getitem__, cells), np.bool_, len(cells))
