"""All four services for every depot, in one process. The embedded and in-memory runtimes are built on it."""

from collections.abc import Callable, Sequence
from functools import partial

from ullage.base.state import Saved
from ullage.runtime.record import Record
from ullage.runtime.service import EVENTS, STAGES, Services
from ullage.runtime.worker import Worker


class Chain:
    def __init__(self, services: Services, load: Callable[[str, str], Saved] | None = None) -> None:
        self._services = services
        self._load = load
        self._workers: dict[str, dict[str, Worker]] = {}

    @property
    def depots(self) -> list[str]:
        return sorted(self._workers)

    def workers(self, depot: str) -> dict[str, Worker]:
        if depot not in self._workers:
            self._workers[depot] = {
                name: Worker(stage, self._services[name], depot, self._load and partial(self._load, name, depot))
                for name, stage in STAGES.items()
            }
        return self._workers[depot]

    def process(self, depot: str, records: Sequence[Record]) -> dict[str, list[Record]]:
        """Take records of `events` through every service. Returns what each topic got; `events` holds the feedback."""
        inputs: dict[str, Sequence[Record]] = {EVENTS: records}
        outputs: dict[str, list[Record]] = {}
        for worker in self.workers(depot).values():
            reads = worker.stage.reads
            if batch := inputs.get(reads) or outputs.get(reads):
                for topic, record in worker.process(batch):
                    outputs.setdefault(topic, []).append(record)
        return outputs
