"""What each line of a ledger is: a delivery, a credit, a void ticket or a charge."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from statistics import median

import numpy as np
from numpy.typing import NDArray

from ullage.files.ids import is_total
from ullage.files.numbers import is_missing
from ullage.files.vocabulary import cell_sense, header_sense, is_headed, normalise_header, terms, yes_or_no
from ullage.readers.history.catalogue import family_of
from ullage.readers.history.columns import DoubtError
from ullage.readers.history.feed import Feed
from ullage.readers.history.mirrors import mirrored_labels, mirrored_numbers
from ullage.readers.history.options import HistoryOptions, listed
from ullage.readers.history.sample import Sample, rough_value

_BULK, _FEW_PIECES = 40.0, 10.0
_QUOTE = re.compile(r"quot|estim|angebot|offerte|devis|presup|prevent|orca|pro_?forma|sales_order")
_HARMLESS = ("delivery", "done", "manner", "full", "partial", "call_in", "automatic", "original")
_CREDIT_NUMBER = re.compile(r"(?i)(cr|cm|cn|rev)\W*\d+|\d+\W*(cr|rev)")
_ABOUT_ANOTHER = re.compile(r"(?i)\b(replac|rebill|correct|for\b|of\b|not\b)")
_PLAINLY_VOID = re.compile(r"(?i)\bvoid(ed)?\b")
_MISTAKEN = re.compile(r"(?i)(entered|posted|keyed|billed) in error|duplicate of\b")
_CREDIT_FOR = re.compile(r"(?i)credit(s|ed)? (note|memo|(for |of |against )?(ticket|invoice|delivery|#|\d))")
_NEGATED = re.compile(r"(?i)(not|non|nicht|niet|pas|no|n[aã]o)\b")
_DONE_ORDER = re.compile(r"(?i)order\b")
_SIGN_HEADERS = ("dr_cr", "d_c", "s_h", "debit_credit", "soll_haben", "sign", "vorzeichen")
_WORTH_HEADERS = ("value", "net_value", "valor", "valore", "valeur", "wert", "nettowert", "waarde")
_SMALL_SHARE, _MOST_PARTS = 0.25, 60.0
"""An unknown item that stays under this share of the usual delivery, and under this count, is a part or a service."""
_OTHER_SUBJECTS = ("reverses", "tank", "customer", "site", "address", "name", "driver", "vehicle", "area")


class Line(IntEnum):
    """The kind of a ledger's line. Where a row's columns disagree, the highest value wins."""

    DELIVERY = 0
    CREDIT = 1
    VOID = 2
    UNDONE = 3
    CHARGE = 4
    TOTAL = 5


_Reader = Callable[[int, str], Line | None]
"""Classifies one cell of a column. Returns None where the user must be asked."""


def _way(cell: str) -> str | None:
    return terms("directions").get(normalise_header(cell))


def _is_headed_direction(header: str) -> bool:
    return normalise_header(header) in ("direction", "in_out")


def speak_of_deliveries(sample: Sample) -> bool:
    if any(_is_headed_direction(header) and sample.mostly(at, _way) for at, header in enumerate(sample.columns)):
        return True
    kinds = [at for at in sample.having("type") if not sample.senses[at].has("product", "tank", "device", "payment")]
    return any(sample.mostly(at, lambda cell: cell_sense(cell).only("delivery", "credit")) for at in kinds)


class Lines:
    """Classifies each row of a table of tickets, from every column that can mark it as something else."""

    def __init__(self, sample: Sample, options: HistoryOptions, tickets: Feed, taken: set[int]) -> None:
        self._sample, self._filled, self._quantity = sample, tickets.extras.get("filled"), tickets.value
        self._revision = tickets.extras.get("revision")
        self._given = {name.casefold(): Line.DELIVERY for name in listed(options.count)}
        self._given |= {name.casefold(): Line.UNDONE for name in listed(options.leave_out)}
        readers = {at: self._reader(at) for at in range(len(sample.columns)) if at not in (*taken, *sample.ignored)}
        self._readers = {at: read for at, read in readers.items() if read}
        self._sizes = self._quantities((row.cells for row in sample.table.rows), list(self._readers))
        self._seen_all = sample.whole
        self._usual: dict[int, float] = {}
        worded = (self._kind, self._item, self._remark)
        labelled = [at for at, read in self._readers.items() if read in worded and at != self._filled]
        self._mirrored = mirrored_labels(sample, tickets, labelled) | mirrored_numbers(sample, tickets)
        self._readers[tickets.value] = self._in_place_of_quantity
        self._bulk = max(sample.numbers(tickets.value), default=0.0) >= _BULK
        self.columns = {at for at, read in self._readers.items() if read in (self._status, self._item, self._flag)}
        """The columns that count as used in the notes."""
        self.left_out: dict[int, dict[str, None]] = defaultdict(dict)
        """By column, the texts that made a line no delivery."""

    def _quantities(self, rows: Iterable[list[str]], columns: list[int]) -> dict[tuple[int, str], list[float]]:
        """The quantities on the rows that hold each text, by column and text."""
        found: dict[tuple[int, str], list[float]] = defaultdict(list)
        for row in rows:
            if len(row) > self._quantity and (value := rough_value(row[self._quantity])):
                for at in columns:
                    found[at, row[at].strip() if at < len(row) else ""].append(abs(value))
        return dict(found)

    def _reader(self, at: int) -> _Reader | None:
        sense, values = self._sample.senses[at], self._sample.values[at]
        header = normalise_header(self._sample.columns[at])
        if header in _SIGN_HEADERS or (values and set(values) <= {"+", "-"}):
            return self._sign
        if is_headed(self._sample.columns[at], "trials") and self._holds_answers(at):
            return self._trial
        if not sense.has(*_OTHER_SUBJECTS) and at != self._filled and self._holds_directions(at):
            return self._direction
        if sense.has("payment"):
            return self._payment if sense.has("status") else None
        if sense.has(*_OTHER_SUBJECTS) or at == self._revision:
            return None
        if sense.only("credit", "money", "amount") and sense.has("credit") and self._has_debits():
            return self._credited
        if sense.has("void", "credit") and sense.only("void", "credit", "time", "ticket", "note", "reason", "other"):
            return self._flag
        if sense.has("money", "amount", "total") or header in _WORTH_HEADERS:
            amounts = self._sample.numbers(at)
            billed = sense.only("money", "amount", "total", "net", "gross", "ticket", "item", "value")
            return self._amount if billed and 2 * sum(amount > 0 for amount in amounts) >= len(amounts) else None
        if sense.only("valid", "delivered") and all(yes_or_no(cell) is not None for cell in set(values)):
            return self._done if at != self._filled else None
        # `State` may be Vermont.
        if sense.has("status") and not (values and all(len(cell) == 2 and cell.isupper() for cell in values)):
            return self._status
        if sense.has("item", "product"):
            return self._item
        if sense.has("type", "status"):
            return self._kind
        if not sense.words and self._sample.mostly(at, lambda cell: cell_sense(cell).only("arrived")):
            return self._status
        return self._remark if sense.has("note", "ticket") or not sense.words else None

    def _holds_answers(self, at: int) -> bool:
        """Yes and no, or nothing so far; not the results of a test."""
        return not self._sample.values[at] or self._sample.mostly(
            at, lambda cell: yes_or_no(cell) is not None or is_headed(cell, "trials")
        )

    def _holds_directions(self, at: int) -> bool:
        """A lone `O` may be any code, and `Out` under a remark a tank that ran out."""
        sample, sense = self._sample, self._sample.senses[at]
        if not sample.mostly(at, _way):
            return False
        headed = _is_headed_direction(sample.columns[at])
        return headed or ("in" in map(_way, set(sample.values[at])) and not sense.has("status"))

    def _direction(self, at: int, text: str) -> Line | None:
        """Where most lines go out, the ledger may be the truck's, in which those are the deliveries."""
        ways = Counter(map(_way, self._sample.values[at]))
        if not (way := _way(text)):
            return self._status(at, text)
        if way == "in":
            return Line.DELIVERY if ways["in"] >= ways["out"] else None
        if ways["out"] == len(self._sample.table.rows):
            return Line.DELIVERY
        return Line.CREDIT if ways["in"] >= ways["out"] else None

    def _trial(self, at: int, text: str) -> Line | None:
        """A yes on most lines may rather say that the tank was tested."""

        def marked(cell: str) -> bool | None:
            return is_headed(cell, "trials") or yes_or_no(cell)

        if marked(text) is False:
            return Line.DELIVERY
        few = 2 * sum(bool(marked(cell)) for cell in self._sample.values[at]) <= len(self._sample.table.rows)
        return Line.UNDONE if marked(text) and few else None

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
        if is_missing(text := cell.strip()) and self._readers[at] != self._sign:
            return Line.DELIVERY
        line = self._given.get(text.casefold())
        if line is None:
            line = self._readers[at](at, text)
            if line == Line.DELIVERY and (at, text) in self._mirrored and not self._is_known(text):
                line = None
        if line is None and not self._given:
            cause = f"{text[:40]!r} under {self._sample.name(at)!r} is not known"
            raise DoubtError(
                f"{cause}; say with --count or --leave-out whether such lines are deliveries", cells.index(cell)
            )
        if line and Line.CREDIT < line < Line.TOTAL and len(self.left_out[at]) < 20:
            self.left_out[at][text[:40]] = None
        return line or Line.DELIVERY

    def _is_known(self, text: str) -> bool:
        return bool(family_of(text)) or cell_sense(text).has(*_HARMLESS)

    def _has(self, at: int, *meanings: str) -> bool:
        """Whether some cell of the column has one of these meanings."""
        return any(cell_sense(cell).has(*meanings) for cell in list(dict.fromkeys(self._sample.values[at]))[:200])

    def _in_place_of_quantity(self, at: int, text: str) -> Line:
        return Line.VOID if not text[-1].isdigit() and cell_sense(text).has("void") else Line.DELIVERY

    def _sign(self, at: int, text: str) -> Line:
        """Ledgers mark the credit side with a minus, C, or H for the German Haben."""
        credit = text.upper() in ("-", "−", "-1", "C", "H", "HABEN") or cell_sense(text).has("credit")
        return Line.CREDIT if credit and not self._is_only(at, text) else Line.DELIVERY

    def _has_debits(self) -> bool:
        """Beside a column `Debit`, one called `Credit` holds the money of credit notes."""
        return any(normalise_header(name).startswith("debit") for name in self._sample.columns)

    def _credited(self, at: int, text: str) -> Line:
        return Line.CREDIT if rough_value(text) else Line.DELIVERY

    def _payment(self, at: int, text: str) -> Line | None:
        """A voided payment may or may not mean a voided delivery."""
        return None if cell_sense(text).has("void") else Line.DELIVERY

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
        if sense.only("undone", "delivery") and _QUOTE.search(normalise_header(text)):
            return Line.UNDONE
        if sense.only("booking") and self._has(at, "delivery"):
            return None
        if sense.only("credit") and len(text.split()) == 1 and self._has(at, "cash"):
            return None if self._has(at, "delivery") else Line.DELIVERY
        line = self._worded(at, text)
        if line != Line.DELIVERY or self._is_only(at, text) or at == self._filled:
            return line
        # Where the column tells deliveries from other transactions, every kind must be known.
        kinds = (
            self._has(at, "delivery")
            and not self._has(at, "goods")
            and not header_sense(text).has("level", "value", "measured", "stick")
        )
        return None if kinds and not (self._is_known(text) or sense.has("undone")) else line

    def _status(self, at: int, text: str) -> Line | None:
        sense = cell_sense(text)
        if len(sense.words) > 1 and _NEGATED.match(text):
            if sense.has("arrived"):
                return Line.UNDONE
            if sense.has("void", "credit"):
                return Line.DELIVERY
        if sense.has("arrived") and not sense.has("void", "credit") and _DONE_ORDER.match(text):
            return Line.DELIVERY
        # Beside "paid", an open ticket is unpaid. Beside "delivered", it may be an order.
        if sense.only("pending") and self._has(at, "arrived"):
            return None
        if sense.only("waiting") and self._has(at, "arrived"):
            return Line.UNDONE
        if sense.has("void", "credit", "undone"):
            held = sense.has("undone") and not sense.has("void")
            return Line.UNDONE if held else Line.VOID if sense.has("void") else Line.CREDIT
        known = sense.has("done", "delivery", "original", "revised") or (len(text) > 1 and sense.has("full", "partial"))
        return Line.DELIVERY if known or self._is_only(at, text) or at == self._filled else None

    def _item(self, at: int, text: str) -> Line | None:
        if (at, text) not in self._sizes and not self._seen_all:
            items = [column for column, read in self._readers.items() if read == self._item]
            self._sizes |= self._quantities((row for chunk in self._sample.grid.chunks() for row in chunk.rows), items)
            self._seen_all = True
        sizes = self._sizes.get((at, text))
        if sizes and self._bulk and max(sizes) <= _FEW_PIECES and all(size.is_integer() for size in sizes):
            return Line.CHARGE
        line = self._worded(at, text)
        if line == Line.DELIVERY and sizes and not self._is_known(text) and (usual := self._usual_fuel(at)):
            # Under "Product", an unknown name is more likely a brand of fuel. A levy repeats the fuel's quantity.
            most = _MOST_PARTS if self._sample.senses[at].has("item") else _FEW_PIECES
            return Line.CHARGE if max(sizes) < min(most, _SMALL_SHARE * usual) or (at, text) in self._mirrored else line
        return line

    def _usual_fuel(self, at: int) -> float:
        """The median quantity of the items in this column that name a fuel; 0 if none does."""
        if at not in self._usual:
            fuels = [own for (column, text), own in self._sizes.items() if column == at and family_of(text)]
            self._usual[at] = median(size for own in fuels for size in own) if fuels else 0.0
        return self._usual[at]

    def _is_total(self, at: int, text: str) -> bool:
        return text.lower() not in ("all", "both", "fleet") and is_total(text) and not self._is_only(at, text)

    def _worded(self, at: int, text: str) -> Line | None:
        sense = cell_sense(text)
        if self._is_total(at, text):
            return Line.TOTAL
        fuel = bool(family_of(text)) or sense.has("delivery")
        if sense.has("charge") and not (fuel and (sense.has("exempt") or "+" in text or self._is_the_fuel(at, text))):
            return Line.CHARGE
        if sense.has("work") and median(self._sizes.get((at, text), [0.0])) < _BULK:
            return Line.CHARGE
        if sense.has("void") or (sense.has("credit") and not re.search(r"(?i)card|hold|account", text)):
            return Line.VOID if sense.has("void") else Line.CREDIT
        return None if sense.has("unclear") and not self._is_only(at, text) else Line.DELIVERY

    def _is_the_fuel(self, at: int, text: str) -> bool:
        """Whether an item such as `Heating oil with additive` is the fuel itself: no plainer item names that fuel."""
        fuels = {item for item in set(self._sample.values[at]) if family_of(item) == family_of(text)}
        return bool(family_of(text)) and all(cell_sense(item).has("charge") for item in fuels)

    def _remark(self, at: int, text: str) -> Line | None:
        """Free text voids a ticket where it plainly says so, or starts or ends with such a word. Within, it may."""
        words = text.split()
        if len(words) > 8 or text.isdigit():
            return Line.DELIVERY
        if _CREDIT_NUMBER.fullmatch(text) and not self._sample.mostly(at, _CREDIT_NUMBER.fullmatch):
            return Line.CREDIT
        ends = [cell_sense(word) for word in (words[0], words[-1]) if len(word) > 3 and word.lower() != "error"]
        void = _PLAINLY_VOID.search(text) or any(sense.has("void") for sense in ends)
        own = not (_ABOUT_ANOTHER.search(text) or cell_sense(text).has("other_business"))
        if (void and own) or _MISTAKEN.match(text):
            return Line.VOID
        if len(words) > 1 and _NEGATED.fullmatch(words[0]) and cell_sense(words[1]).has("arrived"):
            # "Not delivered to the barn" may still be a delivery.
            return Line.UNDONE if len(words) == 2 or not words[2].isalpha() or not words[1].isalpha() else None
        if own and any(word.lower() != "error" and len(word) > 3 and cell_sense(word).has("void") for word in words):
            return None
        if self._sample.senses[at].has("ticket") and self._is_total(at, text):
            return Line.TOTAL
        reverses = cell_sense(words[0]).has("reversal") or cell_sense(" ".join(words[:2])).only("reversal")
        return Line.CREDIT if reverses or _CREDIT_FOR.match(text) else Line.DELIVERY
