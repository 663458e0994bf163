"""What leaves the archive in bulk, for billing and for replay; and what fills it."""

import io
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import islice
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import msgspec
from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from ullage import events as ev
from ullage.base.encoding import to_json
from ullage.files.writing import write_rows
from ullage.network.places import name_and_notes
from ullage_gateway.access.roles import Operator, Viewer
from ullage_gateway.history import loading_until
from ullage_gateway.intake import in_utc
from ullage_gateway.ledger import archive_of
from ullage_gateway.refill import refill
from ullage_gateway.responses import Problem, answer, described
from ullage_gateway.routes.common import Acts, Running, act_described
from ullage_gateway.routes.tickets import Chosen

router = APIRouter(tags=["ledger"])

_BILLING = "ticket account tank name product time quantity unit vehicle filled revision line booked by reason depot"


class Refilled(msgspec.Struct):
    records: int


def _answers(media_type: str) -> dict[Any, Any]:
    answers: dict[Any, Any] = described(Problem, s409=Problem)["responses"]
    return answers | {"200": {"description": "Done", "content": {media_type: {}}}}


@router.get("/v1/export/tickets.csv", response_class=Response, responses=_answers("text/csv"))
def export_tickets(
    _: Viewer,
    gateway: Running,
    chosen: Chosen,
    booked_since: Annotated[datetime | None, Query(description="Only the lines booked from then on.")] = None,
    booked_until: datetime | None = None,
) -> Response:
    """For billing. A void or an amendment adds a reversing line, so `quantity` always sums to the truth."""
    directory, text = gateway.catalogue.directory(), io.StringIO()
    network = directory.network
    since, until = (time and in_utc(time, directory, chosen.depots[0]) for time in (booked_since, booked_until))
    zones = {name: ZoneInfo(depot.time_zone or network.settings.time_zone) for name, depot in network.depots.items()}

    def lines() -> Iterator[list[object]]:
        for sign, entry in archive_of(gateway).changes(
            "ticket", replace(chosen, booked_since=since, booked_until=until)
        ):
            ticket = entry.booking
            if isinstance(ticket, ev.Delivery):
                tank = network.tanks.get(ticket.tank)
                name = name_and_notes(tank, network.places.get(tank.place))[0] if tank else ""
                time, booked = (
                    one.astimezone(zones[entry.depot]).replace(microsecond=0) for one in (ticket.time, entry.booked)
                )
                line = "reversal" if sign < 0 else "correction" if entry.number > 1 else "ticket"
                yield [
                    *(entry.id, entry.account or (tank and tank.account), ticket.tank, name, tank and tank.product),
                    *(time, sign * ticket.quantity + 0.0, network.settings.unit, ticket.vehicle, ticket.filled),
                    *(entry.number, line, booked, entry.author, entry.reason, entry.depot),
                ]

    write_rows(text, [_BILLING.split()])
    write_rows(text, lines(), quote_text=True)
    headers = {"Content-Disposition": 'attachment; filename="tickets.csv"'}
    return Response(text.getvalue().encode("utf-8-sig"), media_type="text/csv", headers=headers)


@router.get("/v1/export/history.jsonl", response_class=Response, responses=_answers("application/x-ndjson"))
def export_history(_: Viewer, gateway: Running, chosen: Chosen) -> Response:
    """For `ullage replay`: the tickets as corrected, a reading a day, and the measured weather."""
    archive = archive_of(gateway)

    def lines() -> Iterator[bytes]:
        for depot in chosen.depots:
            yield from (to_json(msgspec.structs.replace(day, depot=depot)) for day in archive.weather(depot))
        yield from (to_json(entry.booking) for entry in archive.valid("ticket", chosen))
        yield from (body.encode() for body in archive.readings(replace(chosen, vehicle=None)))

    def pages(every: Iterator[bytes]) -> Iterator[bytes]:
        while page := list(islice(every, 5000)):
            yield b"\n".join(page) + b"\n"

    return StreamingResponse(pages(lines()), media_type="application/x-ndjson")


@router.post("/v1/archive/refill", **described(Refilled, s409=Problem))
def refill_archive(_: Operator, gateway: Running) -> Response:
    """File whatever the log still holds and the archive lacks."""
    return answer(Refilled(refill(gateway, archive_of(gateway))))


@router.post("/v1/history/begin", **act_described())
def begin_history(caller: Operator, acts: Acts) -> Response:
    """For 15 minutes, or until `end`, there are no plans and no new alerts. Repeat it while sending a history."""
    depots = acts.gateway.catalogue.network.depots
    return acts.several(caller, {name: [ev.LoadHistory(until=loading_until(acts.gateway, name))] for name in depots})


@router.post("/v1/history/end", **act_described())
def end_history(caller: Operator, acts: Acts) -> Response:
    """The alerts and the plan that follow describe the present."""
    return acts.several(caller, {name: [ev.LoadHistory()] for name in acts.gateway.catalogue.network.depots})
