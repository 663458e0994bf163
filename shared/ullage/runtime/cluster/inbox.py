"""Messages that a worker has fetched and not yet started on."""

from ullage.runtime.cluster.topics import Message

_MOST_BYTES = 4 * 2**20


class PartitionQueue:
    def __init__(self) -> None:
        self._waiting: dict[int, list[Message]] = {}
        self._urgent_counts: dict[int, int] = {}
        """Per partition, the number of messages up to and including its last urgent one."""
        self._bytes = 0

    def __bool__(self) -> bool:
        return bool(self._waiting)

    @property
    def full(self) -> bool:
        return self._bytes > _MOST_BYTES

    def add(self, partition: int, message: Message) -> None:
        waiting = self._waiting.setdefault(partition, [])
        waiting.append(message)
        self._bytes += len(message.value)
        if message.urgent:
            self._urgent_counts[partition] = len(waiting)

    def take_all(self) -> dict[int, list[Message]]:
        taken = self._waiting
        self._waiting, self._urgent_counts, self._bytes = {}, {}, 0
        return taken

    def take_urgent(self) -> dict[int, list[Message]]:
        """The urgent messages, with those before them in their partitions: offsets are stored in order."""
        taken = {}
        for partition, count in self._urgent_counts.items():
            waiting = self._waiting.pop(partition)
            taken[partition] = waiting[:count]
            self._bytes -= sum(len(message.value) for message in taken[partition])
            if len(waiting) > count:
                self._waiting[partition] = waiting[count:]
        self._urgent_counts = {}
        return taken
