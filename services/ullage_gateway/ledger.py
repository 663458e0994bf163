"""Finds tickets and loadings in the archive, and turns a correction into the command that makes it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, Literal

import msgspec
from fastapi import HTTPException
from msgspec.structs import asdict, replace

from ullage import events as ev
from ullage.base.clock import moment
from ullage.depot import views
from ullage.errors import InputError
from ullage.estimator.layout import LARGEST_TICKET
from ullage.events.codec import decode_event
from ullage.events.ledger import Booking, content_of, id_of
from ullage.runtime.archive.queries import Archive, Revision, Selection
from ullage_gateway import bodies
from ullage_gateway.gateway import Gateway

Kind = Literal["ticket", "loading"]
NO_ARCHIVE = (
    "this cluster has no archive, so it keeps no tickets, and tours and acts only for a while; set ULLAGE_POSTGRES"
)
_EITHER = (("level_before", "percent_before"), ("level_after", "percent_after"), ("quantity", "on_board"))
"""Giving one of a pair clears the other."""


def archive_of(gateway: Gateway) -> Archive:
    """The archive, caught up with the log."""
    if gateway.backend.archive is None:
        raise HTTPException(409, NO_ARCHIVE)
    gateway.backend.archive.catch_up()
    return gateway.backend.archive


def find(gateway: Gateway, kind: Kind, chosen: Selection) -> Revision | None:
    """The latest revision of the one entry with that id."""
    found = archive_of(gateway).entries(kind, chosen, 10)
    if len(found) > 1:
        field = "tank" if kind == "ticket" else "vehicle"
        names = ", ".join(sorted(getattr(entry.booking, field) for entry in found))
        raise HTTPException(409, f"there are several {kind}s {chosen.id}, for {names}; add ?{field}= to say which")
    return found[0] if found else None


def in_review(gateway: Gateway, chosen: Selection) -> Iterator[tuple[views.Reject, ev.Delivery]]:
    for reject in gateway.reader.every(views.REJECTS, chosen.depots):
        with suppress(msgspec.DecodeError):
            ticket = decode_event(reject.event) if reject.service == views.REVIEW else None
            if (
                isinstance(ticket, ev.Delivery)
                and chosen.id in (None, id_of(ticket))
                and chosen.tank in (None, ticket.tank)
                and chosen.vehicle in (None, ticket.vehicle)
                and (chosen.since or moment(0)) <= ticket.time
                and (chosen.until is None or ticket.time < chosen.until)
            ):
                yield reject, ticket


def amended(booking: Booking, given: dict[str, Any]) -> Booking:
    """With the fields given. Raises `InputError` for one that it does not have, or that cannot change."""
    fields = set(booking.__struct_fields__) - {"id", "sender"}
    if unknown := sorted(given.keys() - fields):
        raise InputError(f"unknown field {unknown[0]!r}; these can be amended: {', '.join(sorted(fields))}")
    cleared = {other: None for pair in _EITHER for one, other in (pair, pair[::-1]) if given.get(one) is not None}
    document = msgspec.to_builtins(asdict(booking)) | {name: None for name in cleared if name in fields} | given
    return bodies.convert(document, type(booking))


def revision(
    gateway: Gateway, entry: Revision, new: Booking | None, reason: str, *, confirmed: bool
) -> dict[str, list[ev.Command]]:
    """The command for each depot that it concerns; none where nothing would change. `new` is None to void."""
    old, network = None if entry.void else entry.booking, gateway.catalogue.network
    depots = {entry.depot}
    if old and old.vehicle in network.vehicles:
        depots.add(network.vehicles[old.vehicle].depot)
    if isinstance(old, ev.Delivery) and old.tank in network.tanks:
        depots.add(network.tanks[old.tank].depot)
    home = entry.depot
    if new:
        new = _checked(gateway, replace(new, id=entry.booking.id), old, confirmed=confirmed)
        parts = (network.tanks.get(getattr(new, "tank", "")), network.vehicles.get(new.vehicle or ""))
        depots.update(own := [part.depot for part in parts if part])
        home = next(iter(own), home)
    if (old and content_of(old)) == (new and content_of(new)):
        return {}
    number = entry.number + 1
    command = ev.Revise(
        entry=entry.id, subject=entry.subject, revision=number, depot=home, old=old, new=new, reason=reason
    )
    return {depot: [command] for depot in sorted(depots & network.depots.keys())}


def check_possible(gateway: Gateway, booking: Booking) -> None:
    """Raises `InputError` for a ticket that estimation would set aside, so that the answer is no false success."""
    tank = gateway.catalogue.network.tanks.get(booking.tank) if isinstance(booking, ev.Delivery) else None
    if tank and (booking.quantity or 0.0) > LARGEST_TICKET * tank.capacity:
        raise InputError(f"{booking.quantity:,.10g} is over twice what {tank.label} holds ({tank.capacity:,.10g})")


def _checked(gateway: Gateway, new: Booking, old: Booking | None, *, confirmed: bool) -> Booking:
    """Validates it like a new one, except that a ticket may keep a truck that has since been retired."""
    check_possible(gateway, new)
    retired = isinstance(new, ev.Delivery) and old is not None and old.vehicle == new.vehicle
    retired = retired and new.vehicle not in gateway.catalogue.network.vehicles
    intake = gateway.sort(
        [replace(new, vehicle=None) if retired else new], sender=new.sender, confirmed=confirmed, amending=True
    )
    if intake.rejected:
        raise InputError(intake.rejected[0].reason)
    if intake.in_review:
        raise InputError(f"{intake.in_review[0].reason.partition(', so ')[0]}; if it is right, add ?confirmed=true")
    checked: Sequence[Any] = next(iter(intake.batches.values()))
    time: datetime = checked[0].time
    return replace(new, time=time)
