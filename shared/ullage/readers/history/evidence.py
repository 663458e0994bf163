"""What the values themselves show of a column: whether they move as a level does, and with which other column."""

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC
from itertools import islice, pairwise
from statistics import median

from ullage.base.clock import DAY
from ullage.errors import InputError
from ullage.files.times import TimeReader
from ullage.readers.history.key_columns import KeyColumns
from ullage.readers.history.sample import Sample, rough_value
from ullage.readers.history.time_column import When

_FOLLOWED_TANKS, _FOLLOWED_ROWS, _SCANNED_ROWS = 200, 4000, 200_000
_Rows = list[tuple[float, list[str]]]


@dataclass(frozen=True)
class Movement:
    """Of one column, from each row to the same tank's next."""

    falls: int
    rises: int
    steps: int
    gap_days: float
    """The median."""
    change: float
    """The median, as a share of the greatest value."""

    def _mostly(self, these: int, others: int) -> bool:
        """Whether `these` moves outnumber the `others` by more than chance would explain."""
        moves = these + others
        return (these >= 3 and not others) or (moves > 0 and these >= moves / 2 + 1.1 * math.sqrt(moves))

    @property
    def falling(self) -> bool:
        return self._mostly(self.falls, self.rises)

    @property
    def rising(self) -> bool:
        return self._mostly(self.rises, self.falls)

    @property
    def like_levels(self) -> bool:
        return self.falling or (self.steps >= 2 and self.gap_days < 1.5 and self.change < 0.1)

    @property
    def like_tickets(self) -> bool:
        """Days apart, and as often up as down."""
        return (
            self.steps >= 3 and self.gap_days >= 3 and self.rises > 0 and self.falls <= 0.6 * (self.falls + self.rises)
        )

    @property
    def constant(self) -> bool:
        return self.steps >= 2 and not self.falls + self.rises


class Evidence:
    def __init__(self, sample: Sample, when: When, key: KeyColumns) -> None:
        self._sample, self._when, self._key = sample, when, key
        self._timed: _Rows | None = None

    def rows(self) -> _Rows:
        """The rows with their times, in time order. For a long table, only the rows of its first tanks."""
        if self._timed is None:
            rows = [row.cells for row in self._sample.table.rows]
            if not self._sample.whole and len({self._whose(row) for row in rows}) > len(rows) / 4:
                rows = self._followed(rows)
            texts = self._when.texts(lambda at: [row[at] for row in rows], len(rows))
            read, self._timed = TimeReader(texts, None, UTC, zone_given=True), []
            guess = TimeReader((), "dmy", UTC, zone_given=True)
            for text, row in zip(texts, rows, strict=True):
                for reader in (read, guess):
                    with suppress(InputError):
                        self._timed.append((reader(text).timestamp(), row))
                        break
            self._timed.sort(key=lambda pair: pair[0])
        return self._timed

    def _whose(self, row: list[str]) -> tuple[str, ...]:
        return tuple(row[at].strip() for at in self._key.columns)

    def _followed(self, first: list[list[str]]) -> list[list[str]]:
        tanks, width = set(map(self._whose, first[:_FOLLOWED_TANKS])), len(self._sample.columns)
        rows = islice((row for chunk in self._sample.grid.chunks() for row in chunk.rows), _SCANNED_ROWS)
        return list(islice((row for row in rows if len(row) >= width and self._whose(row) in tanks), _FOLLOWED_ROWS))

    def series(self, *columns: int, split: int | None = None) -> list[list[tuple[float, ...]]]:
        """Per tank, the time and values of each row that has them all. `split` is a further column of the key."""
        found: dict[object, list[tuple[float, ...]]] = defaultdict(list)
        for time, row in self.rows():
            values = [value for at in columns if (value := rough_value(row[at])) is not None]
            if len(values) == len(columns):
                found[self._whose(row), split is None or row[split]].append((time, *values))
        return list(found.values())

    def movement(self, at: int, split: int | None = None) -> Movement:
        steps = []
        for series in self.series(at, split=split):
            top = max(abs(value) for _, value in series) or 1.0
            steps += [(b[0] - a[0], (b[1] - a[1]) / top, abs(b[1] - a[1])) for a, b in pairwise(series)]
        return Movement(
            falls=sum(change < 0 for _, change, _ in steps),
            rises=sum(change > 0 for _, change, _ in steps),
            steps=len(steps),
            gap_days=median(gap for gap, _, _ in steps) / DAY if steps else math.inf,
            change=median(abs(change) for _, change, _ in steps) if steps else math.inf,
        )

    def agree(self, one: int, other: int, sign: int = 1) -> bool:
        """Whether two columns rise and fall together, as one level in two units does; with -1, whether they oppose."""
        moves = [
            sign * (b[1] - a[1]) * (b[2] - a[2]) for series in self.series(one, other) for a, b in pairwise(series)
        ]
        return any(moves) and sum(move > 0 for move in moves) >= 0.9 * sum(move != 0 for move in moves)

    def hidden_key(self, value: int, taken: set[int]) -> int | None:
        """A column that parts the rows into series that run side by side, each far smoother than all together."""
        sample = self._sample

        def roughness(split: int | None) -> float:
            steps = [abs(b[1] - a[1]) for series in self.series(value, split=split) for a, b in pairwise(series)]
            return median(steps) if len(steps) >= max(4, 0.5 * len(self.rows())) else math.inf

        def may_name(at: int) -> bool:
            # A column of numbers may be the level over again in another unit.
            values, sense = set(sample.values[at]), sample.senses[at]
            counted = all(map(str.isdigit, values)) and (sense.has("id") or (len(values) < 10 and not sense.words))
            return (
                len(values) > 1
                and (counted or not sample.holds_numbers(at))
                and not sense.has("status", "time", "unit")
            )

        others = [at for at in range(min(60, len(sample.columns))) if at not in taken and may_name(at)]
        best = min(others, key=roughness, default=None)
        return best if best is not None and roughness(best) < roughness(None) / 3 < math.inf else None
