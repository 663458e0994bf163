"""Corrects the running network from what the trucks do: positions from first deliveries, and learned times."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress

from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY
from ullage.depot import views
from ullage.errors import InputError
from ullage.network.model import Network, Place, Site, Source, Tank
from ullage.network.places import place_of, sites_by_place
from ullage.readers.network.real_roads import open_addresses
from ullage.roads.corrections import Pin, Times, read_corrections, with_times, write_corrections
from ullage.roads.learning import Lesson, learn
from ullage.roads.stays import is_looked_up
from ullage.runtime.backend import UnavailableError
from ullage_gateway.feeds.leases import Leases
from ullage_gateway.feeds.roads import NAME, RoadsFeed, with_roads
from ullage_gateway.gateway import Gateway

Commands = dict[str, list[ev.Command]]
_NOTES = "learning"
_CHECK_SECONDS = 1.0
_BY_DELIVERY = "first delivery"


def setting(network: Network, name: str, **fields: object) -> Commands:
    """The commands that change a site's fields. For a tank at a place, they change the place."""
    name = place_of(network.tanks[name]) if name in network.tanks else name
    part: Place | Site | None = network.places.get(name) or sites_by_place(network).get(name)
    if part is None:
        raise KeyError(name)
    match part := replace(part, **fields):
        case Tank():
            return {part.depot: [ev.SetTank(tank=part)]}
        case Place():
            return {depot: [ev.SetPlace(place=part)] for depot in network.depots}
        case Source():
            return {depot: [ev.SetSource(source=part)] for depot in ([part.depot] if part.depot else network.depots)}
    return {part.id: [ev.SetDepot(depot=part)]}


def _changes(network: Network, times: Times, pins: Mapping[str, Pin]) -> Iterator[Commands]:
    if times.driving_factor:
        settings = replace(network.settings, driving_factor=times.driving_factor)
        yield {depot: [ev.SetSettings(settings=settings)] for depot in network.depots}
    for name, rate in times.pump_per_minute.items():
        truck = network.vehicles[name]
        yield {truck.depot: [ev.SetVehicle(vehicle=replace(truck, pump_per_minute=rate))]}
    for name in sorted(times.stop_minutes.keys() | pins.keys()):
        fields: dict[str, object] = {"stop_minutes": times.stop_minutes[name]} if name in times.stop_minutes else {}
        if pin := pins.get(name):
            fields |= {"lat": pin.lat, "lon": pin.lon, "located": pin.located}
        yield setting(network, name, **fields)


class Corrector:
    def __init__(self, gateway: Gateway, leases: Leases, roads: RoadsFeed) -> None:
        self._gateway = gateway
        self._leases = leases
        self._roads = roads
        self._lock = threading.RLock()

    def lesson(self) -> Lesson:
        """From what retention has left of the log. It changes nothing."""
        with self._lock:
            network = with_roads(self._gateway.catalogue.directory(fresh=True).network, self._roads.stored())
            return learn(network, (event for record in self._gateway.backend.history() for event in record.events))

    def apply_lesson(self, *, times: bool = True) -> Lesson:
        with self._lock:
            lesson = self.lesson()
            self._apply(lesson.times if times else Times(), lesson.pins, ev.LEARNED)
            return lesson

    def _apply(self, times: Times, pins: Mapping[str, Pin], by: str) -> None:
        gateway, batches = self._gateway, defaultdict[str, list[ev.Event]](list)
        network = gateway.catalogue.directory(fresh=True).network
        for commands in _changes(network, times, pins):
            for depot, own in commands.items():
                batches[depot] += [replace(command, by=by) for command in own]
        stamped = {d: [replace(e, time=now) for e in own] for d, own in batches.items() for now in [gateway.now(d)]}
        gateway.submit(self._roads.with_legs(stamped), wait_seconds=60)
        if (folder := gateway.options.folder) and times != Times():
            write_corrections(folder, with_times(read_corrections(folder), network, times))

    def run(self) -> None:
        gateway, kept, looked_up = self._gateway, None, False
        while gateway.options.folder and not gateway.stopping.wait(_CHECK_SECONDS):
            with suppress(UnavailableError):
                if not (gateway.ready.is_set() and self._leases.holds(NAME)):
                    continue
                try:
                    if (network := gateway.catalogue.network) is not kept:
                        self._keep_pins(network)
                        kept, looked_up = network, any(map(is_looked_up, network.tanks.values()))
                    if looked_up:
                        self._first_deliveries(network)
                    if gateway.options.clock == "wall" and (looked_up or network.settings.learn_times):
                        self._daily(network)
                    gateway.warn("corrections", None)
                except InputError as error:
                    gateway.warn("corrections", f"{error}.")

    def _keep_pins(self, network: Network) -> None:
        """In the folder too, so that `plan` and replay use them."""
        pins = {
            name: Pin(site.address, site.lat, site.lon, site.located)
            for name, site in sites_by_place(network).items()
            if site.located in ("pin", "delivery") and site.address and site.lat is not None and site.lon is not None
        }
        if pins and (folder := self._gateway.options.folder):
            with self._lock:
                old = read_corrections(folder)
                if pins.items() - old.pins.items():
                    write_corrections(folder, replace(old, pins=old.pins | pins))

    def _first_deliveries(self, network: Network) -> None:
        pins = {
            place_of(tank): Pin(tank.address, seen.lat, seen.lon, "delivery")
            for seen in self._gateway.reader.every(views.SIGHTINGS, network.depots)
            if (tank := network.tanks.get(seen.tank)) and is_looked_up(tank) and tank.address == seen.address
        }
        if pins:
            self._apply(Times(), pins, _BY_DELIVERY)
            self._gateway.catalogue.directory(fresh=True)

    def _daily(self, network: Network) -> None:
        """Tickets that come at night, long after the stop, place their tanks only here."""
        backend, today = self._gateway.backend, str(int(time.time() // DAY)).encode()
        last = backend.notes(_NOTES).get("day")
        if last != today and backend.swap_note(_NOTES, "day", last, today):
            self.apply_lesson(times=network.settings.learn_times)


def position_of(gateway: Gateway, new: Site | Place, old: Site | Place | None) -> dict[str, object]:
    """Fields to change in a site saved through the API: typed coordinates are a pin, an address is looked up."""
    if isinstance(new, Tank) and new.place:
        return {}
    if new.lat is not None and (old is None or (new.lat, new.lon) != (old.lat, old.lon)):
        return {"located": "pin" if old and old.located else ""}
    readdressed = old is not None and bool(old.located) and old.address != new.address
    folder = gateway.options.folder
    if not (folder and new.address and (readdressed or (new.lat is None and new.lon is None))):
        return {}
    if (addresses := open_addresses(folder)) is None:
        return {}
    with closing(addresses):
        return addresses.find(new.address).fields()
