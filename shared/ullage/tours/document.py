"""A tour as outside programs get it, from the API and from `ullage plan --json`."""

from datetime import datetime

import msgspec
from msgspec.structs import asdict

from ullage.network.model import Network
from ullage.tours.model import Tour, VisitStatus


class Stop(msgspec.Struct):
    tank: str
    eta: datetime | None
    quantity: float
    status: VisitStatus
    delivered: float | None
    name: str
    lat: float | None
    lon: float | None


class TourDocument(Tour, frozen=True, kw_only=True):
    stops: list[Stop]
    """The drops. `visits` has the loads too."""


def tour_document(tour: Tour, network: Network) -> TourDocument:
    stops = []
    for visit in tour.drops:
        tank = network.tanks.get(visit.site)
        name, lat, lon = (tank.name, tank.lat, tank.lon) if tank else ("", None, None)
        stops.append(Stop(visit.site, visit.eta, visit.quantity, visit.status, visit.delivered, name, lat, lon))
    return TourDocument(**asdict(tour), stops=stops)
