"""The network as it stands in the log, and how the folder's edits get there."""

import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from ullage import events as ev
from ullage.depot import network as tables
from ullage.depot import views
from ullage.depot.directory import Directory
from ullage.depot.merging import Merge, Stored, merge_folder
from ullage.depot.orders import ORDERS, SHELVED
from ullage.errors import InputError
from ullage.network.model import Driver, Network, Tank, Vehicle
from ullage.readers.network.validation import errors_of
from ullage.runtime.backend import Backend
from ullage_gateway.reader import Reader, tracked
from ullage_gateway.tanks import last_estimate

Batches = dict[str, list[ev.Event]]

_STALE_SECONDS = 1.0
"""How long a change made through another gateway can go unseen."""


class Catalogue:
    def __init__(self, backend: Backend, reader: Reader) -> None:
        self._backend = backend
        self._reader = reader
        self._lock = threading.Lock()
        self._counts: dict[str, bytes] = {}
        self._checked = -_STALE_SECONDS
        self._depots: dict[str, Network] = {}
        self._directory = Directory(Network())

    def directory(self, *, fresh: bool = False) -> Directory:
        """Its network holds no roads and no orders. It is replaced, never changed, when the network changes."""
        with self._lock:
            if fresh or time.monotonic() - self._checked >= _STALE_SECONDS:
                self._refresh()
                self._checked = time.monotonic()
            return self._directory

    def recent_directory(self) -> Directory | None:
        """None where it would have to be read again first."""
        return self._directory if time.monotonic() - self._checked < _STALE_SECONDS else None

    @property
    def network(self) -> Network:
        return self.directory().network

    def _refresh(self) -> None:
        counts = self._backend.row_of_each(views.COUNTS.service, views.COUNTS.name, "network_changes")
        if counts == self._counts:
            return
        self._depots = {
            name: self._depots[name] if self._counts.get(name) == count else self._read(name)
            for name, count in sorted(counts.items())
        }
        whole = Network()
        for own in self._depots.values():
            if own.depots:
                whole.settings = own.settings
                for group in ("depots", "tanks", "vehicles", "drivers", "sources", "places", "products", "calendar"):
                    getattr(whole, group).update(getattr(own, group))
        self._counts, self._directory = counts, Directory(whole)

    def _read(self, name: str) -> Network:
        def rows(schema: Any) -> dict[str, Any]:
            stored = sorted(self._backend.rows("tracking", name, schema.name).items())
            return {key: row for key, data in stored if (row := schema.read(key, data)) is not None}

        network = Network(
            depots={depot.id: depot for depot in rows(tables.DEPOT).values()},
            tanks=rows(tables.TANKS),
            vehicles=rows(tables.VEHICLES),
            drivers=rows(tables.DRIVERS),
            sources=rows(tables.SOURCES),
            places=rows(tables.PLACES),
            products=rows(tables.PRODUCTS),
            calendar=rows(tables.CALENDAR),
        )
        network.settings = self._reader.row(tracked(tables.SETTINGS), name, tables.ONLY) or network.settings
        return network

    def merge(self, folder: Network, confirmed_by: str = "") -> Merge:
        network = self.directory(fresh=True).network
        if network.depots and network.settings.unit != folder.settings.unit:
            raise InputError(
                f"the stored data is in {network.settings.unit} and the folder is in {folder.settings.unit};"
                " a network keeps its unit, so change it back, or give the folder data of its own"
            )
        fingerprints = {name: self._reader.table(views.FOLDER_ROWS, name) for name in self._depots}
        parts = {name: self._reader.table(views.FOLDER_PARTS, name) for name in self._depots}
        stored = Stored(network, fingerprints, parts)
        # An edit may name a truck or a place that was itself added through the API.
        both = replace(folder, vehicles=network.vehicles | folder.vehicles, places=network.places | folder.places)
        return merge_folder(folder, stored, lambda part: not any(errors_of(part, both)), confirmed_by)

    def with_moves(
        self, batches: Mapping[str, Sequence[ev.Event]], retired: Mapping[str, Tank] | None = None
    ) -> Batches:
        """A tank, truck or driver that is set in another depot leaves its old one, and takes its state along."""
        network = self.network
        moved: Batches = {depot: [] for depot in batches}
        for depot, events in batches.items():
            for event in events:
                kind, old = _stored_part(event, network)
                if retired and isinstance(event, ev.SetTank):
                    old = old or retired.get(event.tank.id)
                if not (old and old.depot != depot and old.depot in network.depots and isinstance(event, ev.Command)):
                    moved[depot].append(event)
                    continue
                signed: dict[str, Any] = {"by": event.by, "sender": event.sender, "time": event.time}
                moved.setdefault(old.depot, []).append(ev.Retire(kind=kind, name=old.id, moved=True, **signed))
                if isinstance(old, Tank):
                    event = replace(event, estimate=last_estimate(self._reader, network, old))
                # These are no rows of the folder, even where it moved the part.
                signed["by"] = ev.MERGED if signed["by"] == ev.FOLDER else signed["by"]
                moved[depot] += [event, *(replace(command, id=None, **signed) for command in self._carried(old))]
        return moved

    def _carried(self, part: Tank | Vehicle | Driver) -> Iterator[ev.Command]:
        reader = self._reader
        if isinstance(part, Vehicle) and (out := reader.row(tracked(tables.OUT_OF_SERVICE), part.depot, part.id)):
            yield out
        if isinstance(part, Tank):
            if hold := reader.row(tracked(tables.HOLDS), part.depot, part.id):
                yield hold
            shelved = (row.order for row in reader.every(tracked(SHELVED), [part.depot]) if row.with_tank)
            orders = (*reader.every(tracked(ORDERS), [part.depot]), *shelved)
            yield from (ev.SetOrder(order=order) for order in orders if order.tank == part.id)


def _stored_part(event: ev.Event, network: Network) -> tuple[ev.PartKind, Tank | Vehicle | Driver | None]:
    match event:
        case ev.SetVehicle():
            return "vehicle", network.vehicles.get(event.vehicle.id)
        case ev.SetDriver():
            return "driver", network.drivers.get(event.driver.id)
    return "tank", network.tanks.get(event.tank.id) if isinstance(event, ev.SetTank) else None
