"""The ledger: tickets and loadings, for all time, with their corrections."""

import base64
from datetime import datetime
from typing import Annotated, Any, Literal

import msgspec
from fastapi import APIRouter, Depends, HTTPException, Query, Response
from msgspec.structs import asdict

from ullage import events as ev
from ullage.errors import InputError
from ullage.events.ledger import Booking, id_of, subject_of
from ullage.events.tokens import Caller
from ullage.network.model import Text
from ullage.runtime.archive.queries import Archive, Revision, Selection
from ullage.tours.model import Compartments
from ullage_gateway import bodies, ledger
from ullage_gateway.access.permits import check_correction
from ullage_gateway.access.roles import Dispatcher, DispatcherOrDriver, Viewer
from ullage_gateway.gateway import Gateway
from ullage_gateway.intake import in_utc
from ullage_gateway.responses import Page, Paging, Problem, answer, described
from ullage_gateway.routes.common import Acts, Body, Confirmed, Depots, Running, act_described
from ullage_gateway.routes.tanks import Why

router = APIRouter(tags=["ledger"])

Status = Literal["valid", "void", "in_review"]
_Place = tuple[float, str, str]
_READ_ONLY = ("id", "status", "depot", "account", "sender", "revisions", "review", "reject")


class RevisionDocument(msgspec.Struct, omit_defaults=True):
    revision: int
    booked: datetime
    by: str
    reason: str
    status: Status
    time: datetime
    quantity: float | None
    vehicle: str | None
    tank: str | None = None
    on_board: float | None = None


class Ticket(msgspec.Struct, kw_only=True):
    id: str
    status: Status
    depot: str
    tank: str
    account: str
    vehicle: str | None
    time: datetime
    quantity: float
    filled: bool
    level_before: float | None
    percent_before: float | None
    level_after: float | None
    percent_after: float | None
    compartments: tuple[int, ...]
    sender: str
    revisions: list[RevisionDocument]
    """From the first to the present one. A ticket in review has none."""
    review: str | None = None
    """Why it waits."""
    reject: str | None = None
    """While it waits, its id under `/v1/rejects`."""


class LoadingDocument(msgspec.Struct, kw_only=True):
    id: str
    status: Status
    depot: str
    vehicle: str
    time: datetime
    quantity: float | None
    on_board: float | None
    compartments: Compartments
    sender: str
    revisions: list[RevisionDocument]


def _selection(
    gateway: Running,
    depots: Depots,
    tank: str | None = None,
    vehicle: str | None = None,
    since: Annotated[datetime | None, Query(description="Included. With no zone, in the depot's.")] = None,
    until: Annotated[datetime | None, Query(description="Not included.")] = None,
) -> Selection:
    directory = gateway.catalogue.directory()
    since, until = (time and in_utc(time, directory, depots[0]) for time in (since, until))
    return Selection(depots=depots, tank=tank, vehicle=vehicle, since=since, until=until)


Chosen = Annotated[Selection, Depends(_selection)]


def _status(entry: Revision) -> Status:
    return "void" if entry.void else "valid"


def _document(archive: Archive, kind: ledger.Kind, entry: Revision) -> Ticket | LoadingDocument:
    revisions = [
        RevisionDocument(
            *(one.number, one.booked, one.author, one.reason, _status(one)),
            *(one.booking.time, one.booking.quantity, one.booking.vehicle),
            *(getattr(one.booking, name, None) for name in ("tank", "on_board")),
        )
        for one in (archive.revisions(kind, entry.id, entry.subject) if entry.number > 1 else [entry])
    ]
    fields: dict[str, Any] = asdict(entry.booking) | {"id": entry.id, "status": _status(entry), "depot": entry.depot}
    if kind == "ticket":
        return Ticket(**fields, account=entry.account, revisions=revisions)
    return LoadingDocument(**fields, revisions=revisions)


def _waiting(gateway: Gateway, chosen: Selection) -> list[Ticket]:
    tanks = gateway.catalogue.network.tanks
    return [
        Ticket(
            **asdict(msgspec.structs.replace(ticket, id=id_of(ticket))),
            status="in_review",
            depot=reject.depot,
            account=tanks[ticket.tank].account if ticket.tank in tanks else "",
            revisions=[],
            review=reject.reason,
            reject=reject.id,
        )
        for reject, ticket in ledger.in_review(gateway, chosen)
    ]


def _listed(gateway: Gateway, kind: ledger.Kind, chosen: Selection, paging: Paging) -> Response:
    archive = ledger.archive_of(gateway)
    try:
        before = paging.cursor and msgspec.json.decode(base64.urlsafe_b64decode(paging.cursor), type=_Place)
    except ValueError:
        raise InputError("the cursor is not one that this gateway gave") from None
    waiting = _waiting(gateway, chosen) if kind == "ticket" else []
    placed: list[tuple[_Place, Ticket | Revision]] = [((t.time.timestamp(), t.id, f"{t.tank} "), t) for t in waiting]
    placed = [pair for pair in placed if not before or pair[0] < before]
    placed += [(entry.place, entry) for entry in archive.entries(kind, chosen, paging.limit + 1, before or None)]
    placed.sort(key=lambda pair: pair[0], reverse=True)
    page = placed[: paging.limit]
    cursor = base64.urlsafe_b64encode(msgspec.json.encode(page[-1][0])).decode() if len(placed) > len(page) else None
    items = [one if isinstance(one, Ticket) else _document(archive, kind, one) for _, one in page]
    return answer(Page(items, cursor, archive.count(kind, chosen) + len(waiting)))


def _with_id(chosen: Selection, name: str) -> Selection:
    return Selection(depots=chosen.depots, id=name, tank=chosen.tank, vehicle=chosen.vehicle)


def _entry(gateway: Gateway, kind: ledger.Kind, chosen: Selection) -> Revision:
    if (entry := ledger.find(gateway, kind, chosen)) is None:
        raise HTTPException(404, f"unknown {kind} {chosen.id!r}")
    return entry


def _changes(body: bytes) -> tuple[dict[str, Any], str]:
    given = bodies.decode(body, dict[str, Any])
    reason: str = bodies.convert(given.pop("reason", ""), Text)
    return given, reason


def _without_echo(given: dict[str, Any], shown: Ticket | LoadingDocument) -> dict[str, Any]:
    """A client may send back the whole document that it read, so unchanged read-only fields are no error."""
    document = msgspec.json.decode(msgspec.json.encode(shown))
    return {name: value for name, value in given.items() if name not in _READ_ONLY or document.get(name) != value}


def revise(
    caller: Caller, acts: Acts, entry: Revision, new: Booking | None, reason: str, *, confirmed: bool = True
) -> Response:
    commands = ledger.revision(acts.gateway, entry, new, reason, confirmed=confirmed)
    return acts.several(caller, commands) if commands else answer(ev.Verdict(id=entry.id, accepted=True))


def _only_in_review(gateway: Gateway, chosen: Selection) -> tuple[str, str, ev.Delivery] | None:
    """The depot, reject and content of a ticket that is not in the ledger yet."""
    if ledger.find(gateway, "ticket", chosen):
        return None
    return next(((reject.depot, reject.id, ticket) for reject, ticket in ledger.in_review(gateway, chosen)), None)


@router.get("/v1/tickets", **described(Page[Ticket], s409=Problem))
def list_tickets(_: Viewer, gateway: Running, chosen: Chosen, paging: Paging) -> Response:
    """The newest first, with those that are void or wait for a dispatcher."""
    return _listed(gateway, "ticket", chosen, paging)


@router.get("/v1/tickets/{ticket:path}", **described(Ticket, s409=Problem))
def get_ticket(ticket: str, _: Viewer, gateway: Running, chosen: Chosen) -> Response:
    """Where one number covers several tanks, `tank` says which."""
    if _only_in_review(gateway, chosen := _with_id(chosen, ticket)):
        return answer(_waiting(gateway, chosen)[0])
    return answer(_document(ledger.archive_of(gateway), "ticket", _entry(gateway, "ticket", chosen)))


@router.put("/v1/tickets/{ticket:path}", **act_described(dict[str, Any]))
def amend_ticket(
    ticket: str, caller: DispatcherOrDriver, acts: Acts, chosen: Chosen, body: Body, confirmed: Confirmed = False
) -> Response:
    """Change the fields given, the tank included, with an optional `reason`. A void or waiting one then counts."""
    gateway, (given, reason), chosen = acts.gateway, _changes(body), _with_id(chosen, ticket)
    if not caller.vehicle and (waiting := _only_in_review(gateway, chosen)):
        depot, reject, content = waiting
        right = ledger.amended(content, _without_echo(given, _waiting(gateway, chosen)[0]))
        ledger.check_possible(gateway, right)
        intake = gateway.sort([right], sender=content.sender, confirmed=True)
        if intake.rejected:
            raise InputError(intake.rejected[0].reason)
        acts.check_depots(caller, intake.batches)
        gateway.submit(intake.batches)
        return acts.one(caller, depot, ev.DismissReject(reject=reject))
    entry = _entry(gateway, "ticket", chosen)
    given = _without_echo(given, _document(ledger.archive_of(gateway), "ticket", entry))
    check_correction(caller, gateway, entry, given)
    new = ledger.amended(entry.booking, given)
    if isinstance(new, ev.Delivery) and new.tank != subject_of(entry.booking):
        there = Selection(depots=list(gateway.catalogue.network.depots), id=ticket, tank=new.tank)
        if ledger.find(gateway, "ticket", there):
            raise InputError(f"tank {new.tank} has a ticket {ticket} of its own; correct that one, and void this")
    return revise(caller, acts, entry, new, reason, confirmed=confirmed and not caller.vehicle)


@router.post("/v1/tickets/{ticket:path}/void", **act_described(Why))
def void_ticket(ticket: str, caller: Dispatcher, acts: Acts, chosen: Chosen, body: Body) -> Response:
    """Levels, cargo, orders and the day's figures become what they would have been without it."""
    if waiting := _only_in_review(acts.gateway, chosen := _with_id(chosen, ticket)):
        return acts.one(caller, waiting[0], ev.DismissReject(reject=waiting[1]))
    return revise(caller, acts, _entry(acts.gateway, "ticket", chosen), None, bodies.decode(body, Why).reason)


@router.get("/v1/loadings", **described(Page[LoadingDocument], s409=Problem))
def list_loadings(_: Viewer, gateway: Running, chosen: Chosen, paging: Paging) -> Response:
    """Those that were reported, the newest first."""
    return _listed(gateway, "loading", chosen, paging)


@router.get("/v1/loadings/{loading:path}", **described(LoadingDocument, s409=Problem))
def get_loading(loading: str, _: Viewer, gateway: Running, chosen: Chosen) -> Response:
    """Where several trucks use one number, `vehicle` says which."""
    entry = _entry(gateway, "loading", _with_id(chosen, loading))
    return answer(_document(ledger.archive_of(gateway), "loading", entry))


@router.put("/v1/loadings/{loading:path}", **act_described(dict[str, Any]))
def amend_loading(loading: str, caller: Dispatcher, acts: Acts, chosen: Chosen, body: Body) -> Response:
    """Change the fields given. Where several trucks use one number, `vehicle` says which."""
    entry, (given, reason) = _entry(acts.gateway, "loading", _with_id(chosen, loading)), _changes(body)
    given = _without_echo(given, _document(ledger.archive_of(acts.gateway), "loading", entry))
    return revise(caller, acts, entry, ledger.amended(entry.booking, given), reason)


@router.post("/v1/loadings/{loading:path}/void", **act_described(Why))
def void_loading(loading: str, caller: Dispatcher, acts: Acts, chosen: Chosen, body: Body) -> Response:
    entry = _entry(acts.gateway, "loading", _with_id(chosen, loading))
    return revise(caller, acts, entry, None, bodies.decode(body, Why).reason)
