"""Fills an archive that is new, or has a gap, from what the log and the services still hold."""

from collections.abc import Iterator
from contextlib import suppress

from ullage import events as ev
from ullage.depot import views
from ullage.estimator.layout import LARGEST_TICKET
from ullage.events.codec import encode
from ullage.events.ledger import Booking
from ullage.runtime.archive.filing import Filer
from ullage.runtime.archive.queries import Archive
from ullage.runtime.archive.tables import marks, raise_mark
from ullage.runtime.backend import UnavailableError
from ullage_gateway.gateway import Gateway

_FILLED = "filled"
_RECORDS_AT_ONCE = 200
_RETRY_SECONDS = 5.0


def fill_new_archive(gateway: Gateway) -> None:
    """Once: data from a release that had no archive, or a cluster that has just been given one."""
    while (archive := gateway.backend.archive) and not gateway.stopping.is_set():
        with suppress(UnavailableError):
            if gateway.ready.wait(0.2):
                if _FILLED not in marks(archive.sql):
                    refill(gateway, archive)
                return
            continue
        gateway.stopping.wait(_RETRY_SECONDS)


def refill(gateway: Gateway, archive: Archive) -> int:
    """Returns how many of the log's records were read."""
    depots, filer, count = gateway.catalogue.network.depots, Filer(), 0
    archive.catch_up()
    refused = {reject.event for reject in gateway.reader.every(views.REJECTS, depots)}
    for count, record in enumerate(gateway.backend.history(), 1):
        if gateway.stopping.is_set():
            return count
        filer.take(record.depot, [*record.events, *_booked(gateway, record.depot, list(record.events), refused)])
        if count % _RECORDS_AT_ONCE == 0:
            archive.sql.write(filer.statements())
    for depot in depots:
        filer.take(depot, _kept_by_tracking(gateway, archive, depot))
    archive.sql.write([*filer.statements(), raise_mark(_FILLED, 1)])
    return count


def _booked(gateway: Gateway, depot: str, events: list[ev.Event], refused: set[str]) -> Iterator[ev.Recorded]:
    tanks = gateway.catalogue.network.tanks
    for event in events:
        if isinstance(event, Booking | ev.Revise) and (text := encode(event).decode()) not in refused:
            ticket = (event.new or event.old) if isinstance(event, ev.Revise) else event
            tank = tanks.get(ticket.tank) if isinstance(ticket, ev.Delivery) else None
            if tank and isinstance(ticket, ev.Delivery) and ticket.quantity > LARGEST_TICKET * tank.capacity:
                continue
            if depot == (event.depot if isinstance(event, ev.Revise) else tank.depot if tank else depot):
                yield ev.Recorded(event=text, time=event.time, account=tank.account if tank else "")


def _kept_by_tracking(gateway: Gateway, archive: Archive, depot: str) -> Iterator[ev.Recorded]:
    for tour in gateway.reader.every(views.PAST_TOURS, [depot]):
        if archive.tour(tour.id) is None:
            yield ev.Recorded(event=encode(ev.TourChanged(tour=tour, time=tour.start, cause="closed")).decode())
    for act in gateway.reader.every(views.ACTS, [depot]):
        yield ev.Recorded(event=encode(act.event).decode(), time=getattr(act.event, "time", None), act=act.number)
