"""Which events a token may send."""

from collections.abc import Collection, Sequence
from datetime import timedelta
from functools import partial

from ullage import events as ev
from ullage.depot import views
from ullage.errors import InputError
from ullage.events.tokens import Caller
from ullage.runtime.archive.queries import Revision
from ullage_gateway.gateway import Gateway
from ullage_gateway.intake import Permit

_LATE_TICKET = timedelta(days=2)
"""How long after a tour's end its driver may still send tickets for it without review."""


def permit_for(caller: Caller, gateway: Gateway) -> Permit | None:
    narrow = caller.vehicle or caller.depot or caller.role == "device"
    return partial(_permit, caller, gateway) if narrow else None


def _permit(caller: Caller, gateway: Gateway, event: ev.Event, depots: Sequence[str]) -> str | None:
    if caller.role == "device" and not isinstance(event, ev.Reading | ev.Position | ev.Weather):
        raise InputError("a token with the role device sends only readings, positions and weather")
    if caller.vehicle and (review := _as_driver(caller.vehicle, gateway, event)):
        return review
    if caller.depot and any(depot != caller.depot for depot in depots):
        raise InputError(f"this token is for depot {caller.depot} only")
    return None


def _as_driver(vehicle: str, gateway: Gateway, event: ev.Event) -> str | None:
    """A driver speaks for one truck, and for the tanks on its tours."""
    if isinstance(event, ev.Position | ev.Loading) and event.vehicle == vehicle:
        return None
    depot, reader = gateway.catalogue.directory().depot_of_vehicle(vehicle), gateway.reader
    tours = [tour for tour in reader.every(views.OPEN_TOURS, [depot]) if tour.vehicle == vehicle]
    if isinstance(event, ev.Delivery) and event.vehicle == vehicle:
        now = gateway.now(depot)
        since = (now - _LATE_TICKET).timestamp() if now else 0.0
        tours += (t for t in reader.every(views.PAST_TOURS, [depot]) if t.vehicle == vehicle and t.span[1] >= since)
        if any(visit.site == event.tank for tour in tours if tour.status != "proposed" for visit in tour.drops):
            return None
        return f"{event.tank} is not on a tour of truck {vehicle}, so this ticket waits for a dispatcher"
    if isinstance(event, ev.Reading | ev.SkipStop):
        own = (tour for tour in tours if getattr(event, "tour", tour.id) == tour.id)
        if any(visit.site == event.tank for tour in own for visit in tour.drops):
            return None
    raise InputError(f"this token speaks only for truck {vehicle} and the stops of its tours")


def check_correction(caller: Caller, gateway: Gateway, entry: Revision, fields: Collection[str]) -> None:
    """A driver may correct what the meter and the gauge read, on the truck's own tickets of the last two days."""
    now = gateway.now(entry.depot) or entry.booking.time
    own = entry.booking.vehicle == caller.vehicle and not entry.void and now - entry.booking.time <= _LATE_TICKET
    if caller.vehicle and (not own or {"tank", "vehicle", "time"}.intersection(fields)):
        raise InputError("a driver can correct only the quantity and the gauge of a recent ticket; ask the dispatcher")
