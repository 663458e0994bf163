"""Events in, and those that were set aside."""

from collections.abc import Iterator, Sequence

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import StreamingResponse

from ullage import events as ev
from ullage.depot import views
from ullage.errors import InputError
from ullage.events.codec import Fact
from ullage.events.ledger import Booking, subject_of
from ullage.events.tokens import Caller
from ullage.runtime.archive.filing import kind_of
from ullage.runtime.archive.queries import Revision
from ullage.runtime.record import export_lines
from ullage_gateway.access.permits import permit_for
from ullage_gateway.access.roles import Dispatcher, Sender, Viewer
from ullage_gateway.gateway import Gateway
from ullage_gateway.intake import Receipt, parse_events
from ullage_gateway.ledger import archive_of, check_possible
from ullage_gateway.responses import Page, Paging, Problem, answer, described
from ullage_gateway.routes.common import Acts, Body, Confirmed, Depots, Running, Wait, act_described, depot_in
from ullage_gateway.routes.tickets import revise

router = APIRouter(tags=["events"])


def receive(
    gateway: Gateway,
    caller: Caller,
    events: Sequence[ev.Event | InputError],
    wait: float | None,
    *,
    confirmed: bool = False,
) -> Receipt:
    """On return, the sound ones are durable."""
    by, sender = gateway.tokens.sign(caller)
    intake = gateway.sort(
        events, by=by, sender=sender, permit=permit_for(caller, gateway), confirmed=confirmed and not caller.vehicle
    )
    settled = not intake.accepted or gateway.submit(intake.batches, wait_seconds=wait)
    gateway.metrics.count(intake.accepted, len(intake.rejected))
    return Receipt(intake.accepted, intake.rejected, None if wait is None else not settled, intake.in_review or None)


def _answer(receipt: Receipt) -> Response:
    return answer(receipt, 202 if receipt.accepted else 422)


@router.post("/v1/events", **described(Receipt, Fact | list[Fact], 202, s422=(Receipt, Problem)))
def send_events(caller: Sender, gateway: Running, body: Body, wait: Wait, confirmed: Confirmed = False) -> Response:
    """One event, an array or JSON Lines. The same event sent twice counts once."""
    return _answer(receive(gateway, caller, parse_events(body), wait, confirmed=confirmed))


@router.get("/v1/rejects", **described(Page[views.Reject]))
def list_rejects(_: Viewer, gateway: Running, depots: Depots, paging: Paging) -> Response:
    """Events that were accepted and then set aside, with the reasons; newest first."""
    return answer(paging.page(gateway.reader.every(views.REJECTS, depots), lambda reject: reject.id, descending=True))


def _booked_before(gateway: Gateway, booking: Booking) -> Revision | None:
    if booking.id is None or gateway.backend.archive is None:
        return None
    revisions = archive_of(gateway).revisions(kind_of(booking), booking.id, subject_of(booking))
    return revisions[-1] if revisions else None


@router.post(
    "/v1/rejects/{reject:path}/resubmit", **described(Receipt, Fact, 202, s409=ev.Verdict, s422=(Receipt, Problem))
)
def resubmit(reject: str, caller: Dispatcher, acts: Acts, body: Body, wait: Wait) -> Response:
    """Send it again, or the corrected event in the body, and take it off the list.

    A ticket or loading whose id is booked already amends that one.
    """
    gateway = acts.gateway
    depot = depot_in(gateway, reject, "reject")
    found = gateway.reader.row(views.REJECTS, depot, reject)
    if found is None:
        raise HTTPException(404, f"unknown reject {reject!r}")
    events = parse_events(body.strip() or found.event.encode())
    if found.service == views.REVIEW and isinstance(events[0], Booking):
        check_possible(gateway, events[0])
    if len(events) == 1 and isinstance(new := events[0], Booking) and (entry := _booked_before(gateway, new)):
        if (refused := revise(caller, acts, entry, new, found.reason.partition(", so ")[0])).status_code == 409:
            return refused
        receipt = Receipt(1, [])
    else:
        receipt = receive(gateway, caller, events, None, confirmed=True)
    if receipt.accepted:
        by, sender = gateway.tokens.sign(caller)
        dismissal = ev.DismissReject(reject=reject, by=by, sender=sender, time=gateway.now(depot))
        gateway.submit({depot: [dismissal]}, wait_seconds=wait)
    return _answer(receipt)


@router.delete("/v1/rejects/{reject:path}", **act_described())
def dismiss(reject: str, caller: Dispatcher, acts: Acts) -> Response:
    return acts.one(caller, depot_in(acts.gateway, reject, "reject"), ev.DismissReject(reject=reject))


@router.get("/v1/log", response_class=Response)
def export_log(caller: Dispatcher, gateway: Running) -> Response:
    """What retention has left of the log, as JSON Lines for `ullage replay`."""
    lines: Iterator[bytes] = export_lines(r for r in gateway.backend.history() if caller.depot in (None, r.depot))
    return StreamingResponse(lines, media_type="application/x-ndjson")
