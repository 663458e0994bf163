"""A tour as outside programs get it, from the API and from `ullage plan --json`."""

from datetime import datetime

import msgspec
from msgspec.structs import asdict

from ullage.network.model import Network
from ullage.network.places import name_and_notes, place_of
from ullage.tours.model import Tour, Visit, VisitStatus


class Stop(msgspec.Struct):
    tank: str
    eta: datetime | None
    quantity: float
    status: VisitStatus
    delivered: float | None
    name: str
    lat: float | None
    lon: float | None
    place: str = ""
    """Stops in a row at one place are one stop of the truck."""
    address: str = ""
    phone: str = ""
    notes: str = ""


class TourDocument(Tour, frozen=True, kw_only=True):
    stops: list[Stop]
    """The drops. `visits` has the loads too."""


def _stop(visit: Visit, network: Network) -> Stop:
    drop = visit.site, visit.eta, visit.quantity, visit.status, visit.delivered
    tank = network.tanks.get(visit.site)
    if tank is None:
        return Stop(*drop, "", None, None, visit.site)
    name, notes = name_and_notes(tank, network.places.get(tank.place))
    return Stop(*drop, name, tank.lat, tank.lon, place_of(tank), tank.address, tank.phone, notes)


def tour_document(tour: Tour, network: Network) -> TourDocument:
    return TourDocument(**asdict(tour), stops=[_stop(visit, network) for visit in tour.drops])
