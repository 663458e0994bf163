"""What a worker has fetched and not yet taken in, and which of it goes next."""

from collections import deque

from ullage.runtime.cluster.topics import Message
from ullage.runtime.record import SMALL_BYTES

_MOST_BYTES = 4 * 2**20
_BEHIND_BYTES = 2 * 2**20
_BATCH_BYTES = 80_000
"""About a thousand readings: what a driver may have to wait for when a batch has just begun."""
_MOST_URGENT_IN_A_ROW = 8


class Inbox:
    """Partitions that hold a small record go first, each in its own order, but not so often that the others starve."""

    def __init__(self) -> None:
        self._waiting: dict[int, deque[Message]] = {}
        self._small: dict[int, int] = {}
        self._bytes = self._urgent_in_a_row = 0

    def __bool__(self) -> bool:
        return bool(self._waiting)

    @property
    def full(self) -> bool:
        return self._bytes > _MOST_BYTES

    def add(self, partition: int, message: Message) -> None:
        self._waiting.setdefault(partition, deque()).append(message)
        self._count(partition, message, 1)

    def take(self) -> dict[int, list[Message]]:
        """A batch that answers a small record ends with it, so that the answer waits for nothing else."""
        if self._bytes > _BEHIND_BYTES:
            return self._take_all()
        may_hurry = self._urgent_in_a_row < _MOST_URGENT_IN_A_ROW
        urgent = [partition for partition in self._waiting if may_hurry and self._small[partition]]
        self._urgent_in_a_row = self._urgent_in_a_row + 1 if urgent else 0
        batch: dict[int, list[Message]] = {}
        least_left = self._bytes - _BATCH_BYTES
        for partition in sorted(urgent or self._waiting, key=lambda partition: self._waiting[partition][0].arrived):
            waiting = self._waiting[partition]
            while waiting and self._bytes > least_left and (self._small[partition] or not urgent):
                batch.setdefault(partition, []).append(waiting.popleft())
                self._count(partition, batch[partition][-1], -1)
            if not waiting:
                del self._waiting[partition]
        return batch

    def _take_all(self) -> dict[int, list[Message]]:
        """A worker that has fallen behind catches up fastest in large batches."""
        batch = {partition: list(waiting) for partition, waiting in self._waiting.items()}
        self._waiting, self._small, self._bytes = {}, {}, 0
        return batch

    def _count(self, partition: int, message: Message, sign: int) -> None:
        self._bytes += sign * len(message.value)
        self._small[partition] = self._small.get(partition, 0) + sign * (len(message.value) < SMALL_BYTES)
