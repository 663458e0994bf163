"""What each line of a ledger is: a delivery, a credit, a void ticket or a charge; and whether it filled the tank."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from enum import IntEnum
from statistics import median

import numpy as np
from numpy.typing import NDArray

from ullage.files.numbers import is_missing
from ullage.files.vocabulary import cell_sense, normalise_header, yes_or_no
from ullage.readers.history.catalogue import family_of
from ullage.readers.history.columns import DoubtError
from ullage.readers.history.options import HistoryOptions, listed
from ullage.readers.history.sample import Sample, rough_value

_FILL_HEADER = ("fill", "full", "partial", "tank", "type", "delivered", "status", "id", "room")


class Line(IntEnum):
    """Of what a row's columns say, the highest holds."""

    DELIVERY = 0
    CREDIT = 1
    VOID = 2
    UNDONE = 3
    CHARGE = 4


def _fill_word(cell: str) -> bool | None:
    sense = cell_sense(cell)
    if sense.has("partial"):
        return sense.has("no") and len(sense.words) > 1
    return (not sense.has("no") or len(sense.words) == 1) if sense.has("full") else None


def fill_column(sample: Sample) -> int | None:
    """One whose header asks whether the tank was filled, or whose cells say `full` and `partial`."""
    for at in sample.having("fill", "full", "partial"):
        worded = sample.mostly(at, lambda cell: yes_or_no(cell) is not None or _fill_word(cell) is not None)
        headed = sample.senses[at].only(*_FILL_HEADER) or normalise_header(sample.columns[at]).endswith("y_n")
        if headed and (worded or not sample.may_hold_levels(at) and not sample.holds_times(at)):  # noqa: RUF021
            return at
    for at in sample.having("type", "status", "note", "item"):
        if any(
            len(cell) > 2
            and cell_sense(cell).only("partial", "full", "delivery") > cell_sense(cell).has("done", "delivery")
            for cell in set(sample.values[at])
        ):
            return at
        if {cell.upper() for cell in sample.values[at]} == {"F", "P"}:
            return at
    return None


class Lines:
    def __init__(
        self, sample: Sample, options: HistoryOptions, quantity: int, taken: set[int], filled: int | None
    ) -> None:
        self._sample, self._options, self._quantity, self._filled = sample, options, quantity, filled
        self._given = {name.casefold(): Line.DELIVERY for name in listed(options.count)}
        self._given |= {name.casefold(): Line.UNDONE for name in listed(options.leave_out)}
        self._readers: dict[int, Callable[[int, str], Line]] = {}
        self._small: dict[int, set[str]] = {}
        for at, sense in enumerate(sample.senses):
            if at in taken or sense.has("time", "money", "reverses", "tank", "customer", "site", "address"):
                continue
            if sense.has("void", "credit") and not sense.has("unit_name", "quantity", "amount"):
                self._readers[at] = self._flag
            elif sense.has("status") and not all(
                len(cell) == 2 and cell.isupper() for cell in sample.values[at] or [""]
            ):
                self._readers[at] = self._status
            elif sense.has("item", "product"):
                self._readers[at], self._small[at] = self._item, self._small_items(at)
            elif sense.has("type", "status"):
                self._readers[at] = self._kind
            elif sense.has("note", "ticket") or not sense.words:
                self._readers[at] = self._remark
        self.left_out: dict[int, dict[str, None]] = defaultdict(dict)
        """By column, the texts that made a line no delivery."""

    @staticmethod
    def speak_of_deliveries(sample: Sample) -> bool:
        kinds = [at for at in sample.having("type") if not sample.senses[at].has("product", "tank", "device")]
        return any(sample.mostly(at, lambda cell: cell_sense(cell).only("delivery", "credit")) for at in kinds)

    @property
    def columns(self) -> set[int]:
        return {at for at, read in self._readers.items() if read != self._remark or at in self.left_out}

    def __call__(self, column: Callable[[int], Sequence[str]], count: int) -> NDArray[np.int8]:
        lines = np.zeros(count, dtype=np.int8)
        for at in self._readers:
            cells = column(at)
            verdicts = {cell: self._line(at, cell, cells) for cell in dict.fromkeys(cells)}
            if any(verdicts.values()):
                lines = np.maximum(lines, np.fromiter(map(verdicts.__getitem__, cells), np.int8, count))
        return lines

    def _line(self, at: int, cell: str, cells: Sequence[str]) -> Line:
        text = cell.strip()
        if is_missing(text):
            return Line.DELIVERY
        try:
            line = self._given.get(text.casefold())
            line = self._readers[at](at, text) if line is None else line
        except LookupError:
            raise DoubtError(
                f"{text[:40]!r} under {self._sample.name(at)!r} is not known; "
                "say with --count or --leave-out whether such lines are deliveries",
                cells.index(cell),
            ) from None
        if line > Line.CREDIT and len(self.left_out[at]) < 20:
            self.left_out[at][text[:40]] = None
        return line

    def _flag(self, at: int, text: str) -> Line:
        if yes_or_no(text) is False:
            return Line.DELIVERY
        return (
            Line.VOID
            if self._sample.senses[at].has("void")
            else Line.CREDIT
            if yes_or_no(text)
            else self._kind(at, text)
        )

    def _kind(self, at: int, text: str) -> Line:
        sense = cell_sense(text)
        if sense.has("void", "credit"):
            return Line.VOID if sense.has("void") else Line.CREDIT
        if sense.has("charge") and not sense.has("partial"):
            return Line.CHARGE
        quoted = sense.only("undone") and re.match(
            r"quot|estim|angebot|offerte|devis|presup|prevent|orca", normalise_header(text)
        )
        return Line.UNDONE if quoted else Line.DELIVERY

    def _status(self, at: int, text: str) -> Line:
        sense = cell_sense(text)
        if sense.has("void", "credit"):
            return Line.VOID if sense.has("void") else Line.CREDIT
        if sense.has("undone"):
            return Line.UNDONE
        alone = len(set(self._sample.values[at])) == 1 and text in self._sample.values[at]
        settled = self._options.count or self._options.leave_out
        if (
            sense.has("done", "delivery")
            or (len(text) > 1 and sense.has("full", "partial"))
            or alone
            or settled
            or at == self._filled
        ):
            return Line.DELIVERY
        raise LookupError(text)

    def _item(self, at: int, text: str) -> Line:
        sense = cell_sense(text)
        if sense.has("charge") and not (family_of(text) and (sense.has("exempt") or self._is_the_bulk(at, text))):
            return Line.CHARGE
        if text in self._small[at]:
            return Line.CHARGE
        return Line.VOID if sense.has("void") else Line.CREDIT if sense.has("credit") else Line.DELIVERY

    def _is_the_bulk(self, at: int, text: str) -> bool:
        """`Heating oil with additive` is the fuel, if no other item is."""
        fuels = {item for item in set(self._sample.values[at]) if family_of(item) == family_of(text)}
        return all(cell_sense(item).has("charge") for item in fuels) and text not in self._small[at]

    def _small_items(self, at: int) -> set[str]:
        """Those sold by the piece, beside one sold by the hundred."""
        sizes: dict[str, list[float]] = defaultdict(list)
        for row in self._sample.table.rows:
            if value := rough_value(row.cells[self._quantity]):
                sizes[row.cells[at]].append(abs(value))
        bulk = max(map(median, sizes.values()), default=0.0) >= 40
        return {item for item, own in sizes.items() if bulk and max(own) <= 10 and all(map(float.is_integer, own))}

    def _remark(self, at: int, text: str) -> Line:
        """Free text counts only where it starts or ends with the word."""
        words = text.split()
        if len(words) > 8 or text.isdigit():
            return Line.DELIVERY
        ends = [cell_sense(word) for word in (words[0], words[-1]) if len(word) > 3 and word.lower() != "error"]
        if any(sense.has("void") for sense in ends) and not re.search(
            r"(?i)\b(replac|rebill|correct|for|of|not)", text
        ):
            return Line.VOID
        return Line.DELIVERY

    def fills(self, column: Callable[[int], Sequence[str]], count: int) -> NDArray[np.bool_]:
        at, all_filled = self._filled, self._options.all_filled
        if at is None:
            return np.full(count, all_filled)
        cells, sense = column(at), self._sample.senses[at]
        headed = sense.has("fill", "full", "partial")
        inverse = (
            sense.has("partial") and not sense.has("full") and "f_p" not in normalise_header(self._sample.columns[at])
        )

        def said(cell: str) -> bool | None:
            answer = yes_or_no(cell) if headed else None
            if answer is not None and (inverse or _fill_word(cell) is None or self._is_true_false(at)):
                return answer != inverse
            return _fill_word(cell)

        marks = {said(cell) for cell in set(self._sample.values[at])} - {None}
        # Where only one answer is ever marked, a blank is the other.
        blank = not marks.pop() if headed and len(marks) == 1 else all_filled
        answers = {}
        for cell in dict.fromkeys(cells):
            answer = blank if is_missing(cell) else said(cell.strip())
            if answer is None and headed and cell.strip() != self._sample.columns[at]:
                cause = f"{cell[:40]!r} under {self._sample.name(at)!r} is neither full nor partial"
                raise DoubtError(f"{cause}; write yes or no, or give --ignore-column", cells.index(cell))
            answers[cell] = all_filled if answer is None else answer
        return np.fromiter(map(answers.__getitem__, cells), np.bool_, count)

    def _is_true_false(self, at: int) -> bool:
        """`F` is full beside `P`, and false beside `T`."""
        return "T" in {cell.upper() for cell in self._sample.values[at]}
