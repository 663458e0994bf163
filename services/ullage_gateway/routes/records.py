"""What has happened: days in figures, decisions, and who did what."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Response
from msgspec.structs import asdict

from ullage.depot import views
from ullage.runtime.archive.queries import Selection
from ullage_gateway.access.roles import Viewer
from ullage_gateway.intake import in_utc
from ullage_gateway.ledger import archive_of
from ullage_gateway.responses import MOST_PER_PAGE, Page, Paging, Problem, answer, described
from ullage_gateway.routes.common import Depots, Running

router = APIRouter(tags=["records"])


class DepotDay(views.Day, frozen=True, kw_only=True):
    depot: str


class DepotEntry(views.NumberedEvent, frozen=True, kw_only=True):
    depot: str


@router.get("/v1/days", **described(Page[DepotDay]))
def list_days(_: Viewer, gateway: Running, depots: Depots, paging: Paging) -> Response:
    """Deliveries, distance, cost and run-outs per depot and local day, the latest first."""
    days = (
        DepotDay(**asdict(day), depot=depot) for depot in depots for day in gateway.reader.every(views.DAYS, [depot])
    )
    return answer(paging.page(days, lambda day: f"{day.day} {day.depot}", descending=True))


def _entries(gateway: Running, view: views.View[views.NumberedEvent], depots: list[str]) -> list[DepotEntry]:
    return [DepotEntry(**asdict(entry), depot=d) for d in depots for entry in gateway.reader.every(view, [d])]


@router.get("/v1/decisions", **described(Page[DepotEntry]))
def list_decisions(
    _: Viewer,
    gateway: Running,
    depots: Depots,
    paging: Paging,
    after: Annotated[int, Query(ge=0, description="The last number seen. Numbers run per depot.")] = 0,
) -> Response:
    """The latest changes to alerts and tours, oldest first."""
    entries = (entry for entry in _entries(gateway, views.DECISIONS, depots) if entry.number > after)
    return answer(paging.page(entries, lambda entry: f"{entry.depot} {views.entry_key(entry.number)}"))


@router.get("/v1/acts", **described(Page[DepotEntry], s409=Problem))
def list_acts(
    _: Viewer,
    gateway: Running,
    depots: Depots,
    paging: Paging,
    until: Annotated[datetime | None, Query(description="From the archive: the last 10,000 before.")] = None,
) -> Response:
    """The latest things that people did, and who; the newest first."""
    entries = _entries(gateway, views.ACTS, depots)
    if until:
        chosen = Selection(depots=depots, until=in_utc(until, gateway.catalogue.directory(), depots[0]))
        older = archive_of(gateway).acts(chosen, MOST_PER_PAGE)
        entries = [DepotEntry(depot=depot, number=number, event=event) for depot, number, event in older]

    def order(entry: DepotEntry) -> str:
        time = getattr(entry.event, "time", None)
        return f"{time.timestamp() if time else 0:012.0f} {entry.depot} {views.entry_key(entry.number)}"

    return answer(paging.page(entries, order, descending=True))
