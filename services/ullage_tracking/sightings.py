"""Notes where the first delivery to a looked-up address was made. The gateway then moves the place there."""

from ullage import events as ev
from ullage.base.state import State
from ullage.depot import views
from ullage.depot.network import DepotNetwork
from ullage.network.travel import position
from ullage.roads.stays import Fix, corrects, is_looked_up, stays_of
from ullage_tracking.geofence import Geofence


class Sightings:
    def __init__(self, network: DepotNetwork, geofence: Geofence, state: State) -> None:
        self._network = network
        self._geofence = geofence
        self._seen = state.table(views.SIGHTINGS)

    def ticket(self, ticket: ev.Delivery) -> None:
        network, tank = self._network, self._network.tanks.get(ticket.tank)
        if tank is None or not is_looked_up(tank) or not ticket.vehicle:
            return
        trail = self._geofence.fixes_of(ticket.vehicle)
        stays = stays_of(Fix(fix.time, *fix.point, fix.speed_kmh) for fix in trail if fix.point)
        hubs = [network.depot, *network.sources.values(), *map(network.base, network.vehicles.values())]
        for stay in (stay for stay in stays if stay.holds(ticket.time.timestamp())):
            if corrects(stay, tank, filter(None, map(position, hubs)), network.settings.geofence_metres):
                lat, lon = stay.point
                self._seen[tank.id] = views.Sighting(tank=tank.id, address=tank.address, lat=lat, lon=lon)

    def network_changed(self) -> None:
        for name, seen in list(self._seen.items()):
            tank = self._network.tanks.get(name)
            if tank is None or not is_looked_up(tank) or tank.address != seen.address:
                del self._seen[name]
