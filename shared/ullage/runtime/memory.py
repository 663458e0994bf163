"""The runtime of simulation and replay: nothing is stored, and plans are made in line."""

from collections.abc import Callable, Mapping, Sequence

from ullage import events as ev
from ullage.base.state import Row, State
from ullage.depot import views
from ullage.depot.changes import folder_changes
from ullage.depot.directory import Directory
from ullage.network.model import Network
from ullage.runtime.chain import Chain
from ullage.runtime.record import Record
from ullage.runtime.service import EVENTS, Services
from ullage.tours.model import Tour

Watcher = Callable[[str, Record], None]
"""Called with each record and its topic."""


class MemorySystem:
    """A `System`. A service that fails raises here, where a live runtime would set the event aside.

    With `propose` off, nothing is planned and nothing fed back: the events sent must hold the decisions.
    """

    def __init__(
        self, services: Services, network: Network | None = None, *, watch: Watcher | None = None, propose: bool = True
    ) -> None:
        self._chain = Chain(services)
        self._watch = watch
        self._propose = propose
        self._directory = Directory(network or Network())
        if network:
            self.append(folder_changes(network))

    @property
    def depots(self) -> list[str]:
        return self._chain.depots

    def send(self, events: Sequence[ev.Event]) -> None:
        """Raises `InputError` for an event that names an unknown tank or truck, before any takes effect."""
        self.append(self._directory.by_depot(events))

    def append(self, batches: Mapping[str, Sequence[ev.Event]]) -> None:
        for depot in sorted(batches):
            self.take(Record(depot=depot, events=batches[depot]))

    def take(self, record: Record) -> None:
        """One record of an `events` log."""
        records = [record]
        while records:
            records = self._step(record.depot, records)

    def _step(self, depot: str, records: list[Record]) -> list[Record]:
        outputs = self._chain.process(depot, records)
        fed_back = outputs.pop(EVENTS, [])
        if self._watch:
            for topic, written in ({EVENTS: records} | outputs).items():
                for record in written:
                    self._watch(topic, record)
        if not self._propose:
            return []
        if not fed_back and (job := self._chain.workers(depot)["routing"].job()):
            return [Record(depot=depot, events=[job.run()])]
        return fed_back

    def state(self, service: str, depot: str) -> State:
        state = self._chain.workers(depot)[service].state
        state.flush()
        return state

    def view(self, view: views.View[Row], depot: str) -> Mapping[str, Row]:
        return self.state(view.service, depot).table(view)

    def tours(self) -> list[Tour]:
        tours = (tour for depot in self.depots for tour in self.view(views.OPEN_TOURS, depot).values())
        return sorted(tours, key=lambda tour: tour.id)

    def instruction(self, vehicle: str) -> ev.Instruction | None:
        return self.view(views.INSTRUCTIONS, self._directory.depot_of_vehicle(vehicle)).get(vehicle)
