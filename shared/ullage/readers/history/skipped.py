"""The rows that were not used, and why."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ullage.files.writing import create, write_rows


class Skipped:
    """Counts by cause, with the first example of each. With a path, every row is written there too."""

    def __init__(self, path: Path | None) -> None:
        self.counts: Counter[str] = Counter()
        self.examples: dict[str, str] = {}
        self._file = create(path) if path else None
        if self._file:
            write_rows(self._file, [("file", "row", "reason", "content")])

    @property
    def total(self) -> int:
        return self.counts.total()

    def add(self, source: str, row: int, cause: str, detail: str = "", cells: Sequence[str] = ()) -> None:
        """`cause` is one of a few fixed phrases; `detail` may quote the value."""
        self.counts[cause] += 1
        if cause not in self.examples:
            self.examples[cause] = f"{source}, row {row}" + (f": {detail}" if detail else "")
        if self._file:
            write_rows(self._file, [(source, row, f"{cause}: {detail}" if detail else cause, " | ".join(cells))])

    def summary(self) -> list[str]:
        return [f"{count:,} {cause} (first at {self.examples[cause]})" for cause, count in self.counts.most_common()]

    def close(self) -> None:
        if self._file:
            self._file.close()
