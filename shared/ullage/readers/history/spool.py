"""Rows of facts on disk, given back in order and in bounded memory."""

import tempfile
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

ROW = np.dtype(
    [
        ("time", "f8"),
        ("value", "f8"),  # the level, quantity or latitude
        ("second", "f8"),  # the longitude, or a hash of the ticket's number
        ("third", "f4"),  # the speed, or 1 where the ticket filled the tank
        ("accuracy", "f4"),  # of a position, in metres; 0 for unknown
        ("stream", "i4"),
        ("vehicle", "i4"),  # of a ticket; -1 for none
        ("row", "u4"),
        ("reverses", "u4"),  # a hash of the number of the ticket that a credit names
        ("void", "?"),
        ("before", "f4"),  # the gauge on a ticket, in percent of capacity; NaN for none
        ("after", "f4"),
        ("revision", "u1"),  # of a ticket; the highest of one number stands
        ("hinted", "?"),  # the revision is known only from a letter after the number, a word or the ticket it names
    ]
)
Rows = NDArray[np.void]

BLOCK_ROWS = 250_000
_SAMPLE_ONE_IN = 101


class Spool:
    """A distribution sort: a sample of the keys cuts them into ranges that each fit in memory."""

    def __init__(self, block_rows: int = BLOCK_ROWS) -> None:
        self._block_rows = block_rows
        self._file = self._scratch()
        self._count = 0

    def _scratch(self) -> IO[bytes]:
        return tempfile.SpooledTemporaryFile(self._block_rows * ROW.itemsize, prefix="ullage-")

    def add(self, rows: Rows) -> None:
        self._file.seek(self._count * ROW.itemsize)
        self._file.write(rows.tobytes())
        self._count += len(rows)

    def close(self) -> None:
        self._file.close()

    def blocks(self) -> Iterator[Rows]:
        """In the order added."""
        for start in range(0, self._count, self._block_rows):
            yield _read(self._file, start, self._block_rows)

    def ranges(self, key: Callable[[Rows], NDArray[Any]]) -> Iterator[Rows]:
        """Blocks with rising keys. Rows with one key share a block, and stay in the order added."""
        if self._count <= self._block_rows:
            yield from self.blocks()
            return
        stride = min(_SAMPLE_ONE_IN, 1 + self._block_rows // 100)
        sample = np.sort(np.concatenate([key(block[::stride]).copy() for block in self.blocks()]))
        cuts = np.unique(sample[:: max(1, self._block_rows // stride)])
        with self._scratch() as scratch:
            bounds, written = [], 0
            for block in self.blocks():
                ranges = np.searchsorted(cuts, key(block), side="right")
                scratch.write(block[np.argsort(ranges, kind="stable")].tobytes())
                bounds.append(written + np.append(0, np.bincount(ranges, minlength=len(cuts) + 1).cumsum()))
                written += len(block)
            for at in range(len(cuts) + 1):
                rows = np.concatenate([_read(scratch, ends[at], ends[at + 1] - ends[at]) for ends in bounds])
                if len(rows):
                    yield rows


def _read(file: IO[bytes], start: int, count: int) -> Rows:
    file.seek(int(start) * ROW.itemsize)
    return np.frombuffer(file.read(int(count) * ROW.itemsize), ROW)
