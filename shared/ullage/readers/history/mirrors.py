"""Finds labels in a ledger that may mark a reversal in a code that no vocabulary holds."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from ullage.readers.history.feed import Feed
from ullage.readers.history.revisions import suffix_rank
from ullage.readers.history.sample import Sample, rough_value

_MOST_LABELS = 12
_ROUND = 50
_MOST_REPEATS = 0.1
"""If more of the other lines repeat a quantity, customers order fixed amounts and a match means nothing."""


def mirrored_labels(sample: Sample, tickets: Feed, columns: Iterable[int]) -> set[tuple[int, str]]:
    """The columns and texts whose every line has the tank and quantity of a line with the column's usual text.

    Such a line is more likely a credit, an order or a levy for that delivery than a second delivery.
    """
    whose = (*tickets.key.site, *tickets.key.tank)
    lines = [
        ((quantity, tuple(row.cells[at] for at in whose)), row.cells)
        for row in sample.table.rows
        if (quantity := rough_value(row.cells[tickets.value])) and quantity > 0
    ]
    found = set()
    for at in columns:
        # A levy is billed on the delivery's own date. A credit may come later.
        dated = tickets.when.day if sample.senses[at].has("item", "product") else ()
        by_label: dict[str, Counter[object]] = defaultdict(Counter)
        for line, cells in lines:
            by_label[cells[at].strip()][(*line, *(cells[column] for column in dated))] += 1
        if not 1 < len(by_label) <= _MOST_LABELS or sample.senses[at].has("ticket", "note"):
            continue
        usual = max(by_label.values(), key=Counter.total)
        repeats = usual.total() - len(usual) > _MOST_REPEATS * usual.total()
        # Under a header that says nothing, equal round quantities are no evidence.
        telling = sample.senses[at].has("type", "item", "product") or any(line[0] % _ROUND for line, _ in lines)
        if telling and not repeats and (len(usual) > 1 or sample.senses[at].words):
            found |= {(at, text) for text, own in by_label.items() if own is not usual and own.keys() <= usual.keys()}
    return found


def mirrored_numbers(sample: Sample, tickets: Feed) -> set[tuple[int, str]]:
    """Numbers such as `GS-17`, on a line that has the tank and quantity of ticket 17."""
    if (at := tickets.extras.get("number")) is None:
        return set()
    spellings: dict[object, list[tuple[str, float]]] = defaultdict(list)
    for row in sample.table.rows:
        if (digits := re.findall(r"\d+", row.cells[at])) and (quantity := rough_value(row.cells[tickets.value])):
            whose = (row.cells[column] for column in (*tickets.key.site, *tickets.key.tank))
            spellings[*digits, abs(quantity), *whose].append((row.cells[at].strip(), quantity))
    pairs = (sorted(own, key=lambda line: len(line[0])) for own in spellings.values() if len(own) == 2)
    return {
        (at, longer)
        for (plain, one), (longer, other) in pairs
        if one == other and len(longer) > len(plain) and not suffix_rank(longer)
    }
