"""What each line of a ledger is: a delivery, a credit, a void ticket or a charge."""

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

_BULK, _FEW_PIECES = 40.0, 10.0
_QUOTE = re.compile(r"quot|estim|angebot|offerte|devis|presup|prevent|orca")
_CREDIT_NUMBER = re.compile(r"(?i)(cr|cm|cn|rev)\W*\d+|\d+\W*(cr|rev)")
_ABOUT_ANOTHER = re.compile(r"(?i)\b(replac|rebill|correct|for\b|of\b|not\b)")
_OTHER_SUBJECTS = ("payment", "reverses", "tank", "customer", "site", "address", "name", "driver", "vehicle", "area")


class Line(IntEnum):
    """Of what a row's columns say, the highest holds."""

    DELIVERY = 0
    CREDIT = 1
    VOID = 2
    UNDONE = 3
    CHARGE = 4


_Reader = Callable[[int, str], Line | None]
"""Of a column and a cell. Gives None for a word that is not known, and could mean either."""


def speak_of_deliveries(sample: Sample) -> bool:
    kinds = [at for at in sample.having("type") if not sample.senses[at].has("product", "tank", "device", "payment")]
    return any(sample.mostly(at, lambda cell: cell_sense(cell).only("delivery", "credit")) for at in kinds)


class Lines:
    def __init__(
        self, sample: Sample, options: HistoryOptions, quantity: int, taken: set[int], filled: int | None
    ) -> None:
        self._sample, self._filled = sample, filled
        self._given = {name.casefold(): Line.DELIVERY for name in listed(options.count)}
        self._given |= {name.casefold(): Line.UNDONE for name in listed(options.leave_out)}
        readers = {at: self._reader(at) for at in range(len(sample.columns)) if at not in (*taken, *sample.ignored)}
        self._readers = {at: read for at, read in readers.items() if read}
        self._sizes: dict[tuple[int, str], list[float]] = defaultdict(list)
        for row in sample.table.rows:
            for at in self._readers if (value := rough_value(row.cells[quantity])) else ():
                self._sizes[at, row.cells[at]].append(abs(value or 0.0))
        self._bulk = max(sample.numbers(quantity), default=0.0) >= _BULK
        self.columns = {at for at, read in self._readers.items() if read in (self._status, self._item, self._flag)}
        """Those that decided something, or could have."""
        self.left_out: dict[int, dict[str, None]] = defaultdict(dict)
        """By column, the texts that made a line no delivery."""

    def _reader(self, at: int) -> _Reader | None:
        sense, values = self._sample.senses[at], self._sample.values[at]
        if sense.has(*_OTHER_SUBJECTS):
            return None
        if sense.has("void", "credit") and sense.only("void", "credit", "time", "ticket", "note", "reason", "other"):
            return self._flag
        if sense.has("money", "amount", "total"):
            amounts = self._sample.numbers(at)
            billed = sense.only("money", "amount", "total", "net", "gross", "ticket", "item")
            return self._amount if billed and 2 * sum(amount > 0 for amount in amounts) >= len(amounts) else None
        if sense.only("valid", "delivered") and all(yes_or_no(cell) is not None for cell in set(values)):
            return self._done if at != self._filled else None
        # `State` may be Vermont.
        if sense.has("status") and not (values and all(len(cell) == 2 and cell.isupper() for cell in values)):
            return self._status
        if sense.has("item", "product"):
            return self._item
        if sense.has("type", "status") or normalise_header(self._sample.columns[at]) in ("dr_cr", "d_c", "s_h"):
            return self._kind
        return self._remark if sense.has("note", "ticket") or not sense.words else None

    def __call__(self, column: Callable[[int], Sequence[str]], count: int) -> NDArray[np.int8]:
        lines = np.zeros(count, dtype=np.int8)
        for at in self._readers:
            cells = column(at)
            verdicts = {cell: self._line(at, cell, cells) for cell in dict.fromkeys(cells)}
            if any(verdicts.values()):
                self.columns.add(at)
                lines = np.maximum(lines, np.fromiter(map(verdicts.__getitem__, cells), np.int8, count))
        return lines

    def _line(self, at: int, cell: str, cells: Sequence[str]) -> Line:
        if is_missing(text := cell.strip()):
            return Line.DELIVERY
        line = self._given[text.casefold()] if text.casefold() in self._given else self._readers[at](at, text)
        if line is None and not self._given:
            cause = f"{text[:40]!r} under {self._sample.name(at)!r} is not known"
            raise DoubtError(
                f"{cause}; say with --count or --leave-out whether such lines are deliveries", cells.index(cell)
            )
        if line and line > Line.CREDIT and len(self.left_out[at]) < 20:
            self.left_out[at][text[:40]] = None
        return line or Line.DELIVERY

    def _flag(self, at: int, text: str) -> Line:
        """Under `Void`, a date or a reason is a yes."""
        if self._sample.senses[at].has("void"):
            return Line.DELIVERY if yes_or_no(text) is False else Line.VOID
        return Line.CREDIT if yes_or_no(text) or cell_sense(text).has("credit") else Line.DELIVERY

    def _done(self, at: int, text: str) -> Line:
        return Line.UNDONE if yes_or_no(text) is False else Line.DELIVERY

    def _amount(self, at: int, text: str) -> Line:
        """Some programs keep the quantity of a credit positive, and make only its money negative."""
        return Line.CREDIT if ("-" in text or text[-1] in ")Rr") and (rough_value(text) or 0.0) < 0 else Line.DELIVERY

    def _is_only(self, at: int, text: str) -> bool:
        return set(self._sample.values[at]) == {text}

    def _kind(self, at: int, text: str) -> Line | None:
        sense = cell_sense(text)
        if len(text) == 1 and text.upper() in "CRVX" and not self._is_only(at, text) and at != self._filled:
            return None
        return Line.UNDONE if sense.only("undone") and _QUOTE.match(normalise_header(text)) else self._worded(at, text)

    def _status(self, at: int, text: str) -> Line | None:
        sense = cell_sense(text)
        if sense.has("void", "credit", "undone"):
            held = sense.has("undone") and not sense.has("void")
            return Line.UNDONE if held else Line.VOID if sense.has("void") else Line.CREDIT
        known = sense.has("done", "delivery") or (len(text) > 1 and sense.has("full", "partial"))
        return Line.DELIVERY if known or self._is_only(at, text) or at == self._filled else None

    def _item(self, at: int, text: str) -> Line:
        sizes = self._sizes.get((at, text))
        few = sizes and max(sizes) <= _FEW_PIECES and all(size.is_integer() for size in sizes)
        return Line.CHARGE if few and self._bulk else self._worded(at, text)

    def _worded(self, at: int, text: str) -> Line:
        sense = cell_sense(text)
        fuel = bool(family_of(text)) or sense.has("delivery")
        if sense.has("charge") and not (fuel and (sense.has("exempt") or self._is_the_fuel(at, text))):
            return Line.CHARGE
        if sense.has("work") and median(self._sizes.get((at, text), [0.0])) < _BULK:
            return Line.CHARGE
        if sense.has("void") or (sense.has("credit") and not re.search(r"(?i)card|hold|account", text)):
            return Line.VOID if sense.has("void") else Line.CREDIT
        return Line.DELIVERY

    def _is_the_fuel(self, at: int, text: str) -> bool:
        """`Heating oil with additive` is, if no other item is that fuel."""
        fuels = {item for item in set(self._sample.values[at]) if family_of(item) == family_of(text)}
        return bool(family_of(text)) and all(cell_sense(item).has("charge") for item in fuels)

    def _remark(self, at: int, text: str) -> Line:
        """Free text counts only where it starts or ends with the word."""
        words = text.split()
        if len(words) > 8 or text.isdigit():
            return Line.DELIVERY
        if _CREDIT_NUMBER.fullmatch(text) and not self._sample.mostly(at, _CREDIT_NUMBER.fullmatch):
            return Line.CREDIT
        ends = [cell_sense(word) for word in (words[0], words[-1]) if len(word) > 3 and word.lower() != "error"]
        if any(sense.has("void") for sense in ends) and not _ABOUT_ANOTHER.search(text):
            return Line.VOID
        return Line.CREDIT if cell_sense(words[0]).has("reversal") else Line.DELIVERY
