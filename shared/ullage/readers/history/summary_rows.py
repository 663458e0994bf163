"""Tells a summary row called `Max` from a customer of that name, by its figures."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import inf
from statistics import median

from ullage.files.ids import is_total
from ullage.files.numbers import AmbiguousError
from ullage.files.vocabulary import normalise_header, terms
from ullage.readers.history.feed import Feed
from ullage.readers.history.roles import without_measure
from ullage.readers.history.sample import Sample, rough_value

_ROUNDING = 0.5


def statistic_of(name: str) -> str | None:
    return terms("statistics").get(normalise_header(name))


@dataclass(slots=True)
class _Figures:
    count: int = 0
    total: float = 0.0
    least: float = inf
    most: float = -inf

    def add(self, value: float) -> None:
        self.count, self.total = self.count + 1, self.total + value
        self.least, self.most = min(self.least, value), max(self.most, value)

    def give(self, statistic: str | None, value: float) -> bool:
        if self.count < 2:
            return False
        if statistic == "mean":
            return abs(value - self.total / self.count) <= _ROUNDING
        return value == (self.least if statistic == "least" else self.most)


def _values(sample: Sample, feeds: list[Feed]) -> Iterator[tuple[tuple[str, ...], object, float]]:
    """The key, the time and the number of each cell in the table."""
    alike = [feed for feed in feeds if feed.kind == feeds[0].kind]
    width = 1 + max(at for feed in alike for at in (feed.value, *feed.key.columns, *feed.when.columns))
    for row in (row for chunk in sample.grid.chunks() for row in chunk.rows if len(row) >= width):
        for feed in alike:
            if (value := rough_value(row[feed.value])) is not None:
                key = tuple(row[at].strip() for at in feed.key.columns)
                yield key, (feed.value, *(row[at] for at in feed.when.columns)), value


def is_summary_column(sample: Sample, at: int, columns: Iterable[int]) -> bool:
    """Where each tank has a column: whether this one gives a statistic of the others on every row."""
    if not (statistic := statistic_of(without_measure(sample.columns[at]))):
        return False
    names = {column: without_measure(sample.columns[column]) for column in columns}
    others = [column for column, name in names.items() if not (statistic_of(name) or is_total(name))]
    for row in sample.table.rows:
        figures = _Figures()
        for column in others:
            if (value := rough_value(row.cells[column])) is not None:
                figures.add(value)
        if (own := rough_value(row.cells[at])) is not None and not figures.give(statistic, own):
            return False
    return True


def is_summary(sample: Sample, feeds: list[Feed], name: str) -> bool:
    """Whether each row of this name gives that statistic of the table, of its time, or of the group above it."""
    whole, group, closed = _Figures(), _Figures(), False
    by_time: dict[object, _Figures] = defaultdict(_Figures)
    rows: Counter[tuple[str, ...]] = Counter()
    own: list[tuple[object, float, _Figures]] = []
    labels: set[str] = set()
    for key, time, value in _values(sample, feeds):
        if label := next((part for part in key if statistic_of(part) or is_total(part)), None):
            labels.add(label)
            own += [(time, value, group)] if label == name else []
            closed = True
            continue
        group, closed = _Figures() if closed else group, False
        rows[key] += 1
        for figures in (whole, group, by_time[time]):
            figures.add(value)
    if not (own and rows):
        return False
    statistic, levels = statistic_of(name), feeds[0].kind == "readings"
    fits = all(any(one.give(statistic, value) for one in (whole, above, by_time[time])) for time, value, above in own)
    short = 2 * len(own) <= median(rows.values())
    # Tickets are often for the same round quantity, and a customer may well have only one.
    if (fits and (levels or len(labels) > 1)) or (short and len(labels) > 2):
        return True
    if fits or (short and levels) or len(labels) > 2:
        raise AmbiguousError(f"{name!r} may be a tank or a summary of the others; delete or rename its rows")
    return False
