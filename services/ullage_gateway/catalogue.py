"""The network as it stands in the log, and how the folder's edits get there."""

import threading
import time
from collections.abc import Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from ullage import events as ev
from ullage.depot import network as tables
from ullage.depot import views
from ullage.depot.changes import folder_changes
from ullage.depot.directory import Directory
from ullage.errors import InputError
from ullage.network.model import Driver, Network, Tank, Vehicle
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
            return {
                key: schema.decode(row)
                for key, row in sorted(self._backend.rows("tracking", name, schema.name).items())
            }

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

    def changes_from(self, folder: Network) -> Batches:
        stored = self.directory(fresh=True).network
        if stored.depots and stored.settings.unit != folder.settings.unit:
            raise InputError(
                f"the stored data is in {stored.settings.unit} and the folder is in {folder.settings.unit};"
                " a network keeps its unit, so change it back or start with new data"
            )
        known = {name: self._reader.table(views.FOLDER_ROWS, name) for name in self._depots}
        return self.with_moves(folder_changes(folder, known))

    def with_moves(self, batches: Mapping[str, Sequence[ev.Event]]) -> Batches:
        """A tank, truck or driver that is set in another depot leaves its old one. A tank takes its estimate along."""
        network = self.network
        moved: Batches = {depot: [] for depot in batches}
        for depot, events in batches.items():
            for event in events:
                kind, old = _stored_part(event, network)
                if old and old.depot != depot and isinstance(event, ev.Command):
                    retire = ev.Retire(kind=kind, name=old.id, by=event.by, time=event.time)
                    moved.setdefault(old.depot, []).append(retire)
                    if isinstance(old, Tank):
                        event = replace(event, estimate=last_estimate(self._reader, network, old))
                moved[depot].append(event)
        return moved


def _stored_part(event: ev.Event, network: Network) -> tuple[ev.PartKind, Tank | Vehicle | Driver | None]:
    match event:
        case ev.SetVehicle():
            return "vehicle", network.vehicles.get(event.vehicle.id)
        case ev.SetDriver():
            return "driver", network.drivers.get(event.driver.id)
    return "tank", network.tanks.get(event.tank.id) if isinstance(event, ev.SetTank) else None
