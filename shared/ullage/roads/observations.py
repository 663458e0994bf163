"""The drives and stops that a fleet's fixes and tickets show."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ullage import events as ev
from ullage.base.clock import DAY, HOUR, MINUTE
from ullage.network.measured import Point
from ullage.network.model import Network, Site, Tank
from ullage.network.places import base_of, place_of
from ullage.network.travel import Travel, position, straight_km
from ullage.roads.stays import Fix, Stay, corrects, stays_of

_COARSEST_METRES = 100.0
_TRAFFIC_SECONDS = 5 * MINUTE
"""A halt at no known site is part of the drive if it is shorter than this, and otherwise spoils it."""
_SHORTEST_LEG_SECONDS = MINUTE
_LONGEST_STOP_SECONDS = 4 * HOUR


class ObservedDrive(NamedTuple):
    time: float
    planned: float
    seconds: float


class ObservedStop(NamedTuple):
    time: float
    place: str
    vehicle: str
    setup: float
    pumping: float
    """Both in seconds, as planned."""
    seconds: float


@dataclass
class TimingObservations:
    drives: list[ObservedDrive] = field(default_factory=list)
    stops: list[ObservedStop] = field(default_factory=list)
    pins: dict[str, Point] = field(default_factory=dict)
    """Where the first delivery to a place was made, if that corrects its address."""
    fixes: int = 0
    tickets: int = 0
    unmatched: int = 0
    """Tickets for which no truck was seen standing at the tank."""


class _Observer:
    def __init__(self, network: Network, fixes: dict[str, list[Fix]]) -> None:
        self._network = network
        self._travel = Travel(network.settings, network.roads)
        self._fence_km = network.settings.geofence_metres / 1000
        self._stays = {vehicle: stays_of(own) for vehicle, own in fixes.items()}
        self._served: dict[tuple[str, int], list[tuple[Tank, float]]] = defaultdict(list)
        bases = (
            base_of(v, network.depots[v.depot], network.sources, network.places) for v in network.vehicles.values()
        )
        hubs: list[Site] = [*network.depots.values(), *network.sources.values(), *bases]
        self._hubs = {point: hub for hub in hubs if (point := position(hub))}
        self.found = TimingObservations(fixes=sum(map(len, fixes.values())))

    def _around(self, ticket: ev.Delivery) -> Iterable[tuple[str, int, Stay]]:
        """A ticket may carry only its date, so a day either way."""
        time = ticket.time.timestamp()
        for vehicle in [ticket.vehicle] if ticket.vehicle else self._stays:
            stays = self._stays.get(vehicle, [])
            first, last = (bisect_left(stays, time + side, key=lambda stay: stay.left) for side in (-DAY, DAY))
            yield from ((vehicle, at, stays[at]) for at in range(first, min(last + 1, len(stays))))

    def ticket(self, ticket: ev.Delivery) -> None:
        tank, time, around = self._network.tanks[ticket.tank], ticket.time.timestamp(), list(self._around(ticket))
        self.found.tickets += 1
        during = next((stay for _, _, stay in around if ticket.vehicle and stay.holds(time)), None)
        if during and corrects(during, tank, self._hubs, self._fence_km * 1000):
            self.found.pins.setdefault(place_of(tank), during.point)
        here = self.found.pins.get(place_of(tank)) or position(tank)
        near = [
            (max(stay.arrived - time, time - stay.left), vehicle, at)
            for vehicle, at, stay in around
            if here and straight_km(*stay.point, *here) <= self._fence_km
        ]
        if near and min(near)[0] <= DAY:
            self._served[min(near)[1:]].append((tank, ticket.quantity))
        else:
            self.found.unmatched += 1

    def _site(self, vehicle: str, at: int, stay: Stay) -> Site | None:
        if served := self._served.get((vehicle, at)):
            return served[0][0]
        return next(
            (hub for spot, hub in self._hubs.items() if straight_km(*spot, *stay.point) <= self._fence_km), None
        )

    def truck(self, vehicle: str) -> None:
        last: tuple[Site, Stay] | None = None
        for at, stay in enumerate(self._stays[vehicle]):
            if (site := self._site(vehicle, at, stay)) is None:
                last = last if stay.left - stay.arrived < _TRAFFIC_SECONDS else None
                continue
            # A leg to a place that is about to be moved was planned for another spot.
            if last and not {place_of(site), place_of(last[0])} & self.found.pins.keys():
                planned = self._travel.leg(last[0], site).seconds
                if _SHORTEST_LEG_SECONDS <= planned < DAY and stay.arrived > last[1].left:
                    self.found.drives.append(ObservedDrive(stay.arrived, planned, stay.arrived - last[1].left))
            last, served = (site, stay), self._served.get((vehicle, at), [])
            one_place = len({place_of(tank) for tank, _ in served}) == 1
            if one_place and stay.whole and (seconds := stay.left - stay.arrived) <= _LONGEST_STOP_SECONDS:
                pumping = sum(quantity for _, quantity in served) / self._network.vehicles[vehicle].pump_per_second
                setup = served[0][0].stop_minutes * MINUTE
                self.found.stops.append(ObservedStop(stay.arrived, place_of(site), vehicle, setup, pumping, seconds))


def observe(network: Network, events: Iterable[ev.Event]) -> TimingObservations:
    fixes: dict[str, list[Fix]] = defaultdict(list)
    tickets = {}
    for event in events:
        if isinstance(event, ev.Position) and event.vehicle in network.vehicles:
            if (event.accuracy_metres or 0) <= _COARSEST_METRES:
                fixes[event.vehicle].append(Fix(event.time.timestamp(), event.lat, event.lon, event.speed_kmh))
        elif isinstance(event, ev.Delivery) and event.tank in network.tanks and event.quantity > 0:
            tickets[event.tank, event.id or (event.time, event.quantity)] = event
    observer = _Observer(network, fixes)
    for ticket in sorted(tickets.values(), key=lambda ticket: ticket.time):
        observer.ticket(ticket)
    for vehicle in sorted(fixes):
        observer.truck(vehicle)
    observer.found.drives.sort()
    observer.found.stops.sort()
    return observer.found
