"""Closures, absences and other dated hours, and the public holidays."""

from datetime import UTC, date, datetime, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import APIRouter, HTTPException, Query, Response

from ullage import events as ev
from ullage.depot.network import CALENDAR
from ullage.errors import InputError
from ullage.network.model import Network
from ullage.readers.network.calendar_file import CalendarRow
from ullage.readers.network.validation import errors_of
from ullage_gateway.access.roles import Dispatcher, Viewer
from ullage_gateway.bodies import decode
from ullage_gateway.reader import tracked
from ullage_gateway.responses import Page, Paging, answer, described
from ullage_gateway.routes.common import Acts, Body, Depots, Running, act_described

router = APIRouter(tags=["calendar"])

_ENTRIES = tracked(CALENDAR)
_HOLIDAYS_AHEAD = timedelta(days=366)


class CalendarDocument(CalendarRow, kw_only=True):
    entry: str | None
    """Its name, to delete it by. None for a public holiday."""


def _depots_of(subject: str, network: Network) -> list[str]:
    if subject in network.depots:
        return [subject]
    parts = (network.tanks, network.vehicles, network.drivers, network.sources)
    own = {group[subject].depot for group in parts if subject in group}
    own.update(tank.depot for tank in network.tanks.values() if subject and tank.place == subject)
    return sorted(own - {""}) or list(network.depots)


@router.get("/v1/calendar", **described(Page[CalendarDocument]))
def list_calendar(
    _: Viewer,
    gateway: Running,
    depots: Depots,
    paging: Paging,
    since: Annotated[date | None, Query(description="By default, today.")] = None,
) -> Response:
    """The entries that end on or after `since`, and the public holidays of the year from then, by date."""
    settings = gateway.catalogue.network.settings
    first = since or (gateway.now(depots[0]) or datetime.now(UTC)).astimezone(ZoneInfo(settings.time_zone)).date()
    entries = {entry.id: entry for entry in gateway.reader.every(_ENTRIES, depots) if entry.last >= first}
    found = [
        CalendarDocument(
            entry=name,
            id=one.subject,
            first=one.first,
            last=one.last,
            hours=one.hours,
            reason=one.reason,
            exempt=one.exempt,
        )
        for name, one in entries.items()
    ]
    found += [
        CalendarDocument(entry=None, first=day, last=day, reason=name)
        for day, name in settings.holiday_dates
        if timedelta(0) <= day - first <= _HOLIDAYS_AHEAD
    ]
    return answer(paging.page(found, lambda one: one.entry or f"{one.first}"))


@router.post("/v1/calendar", **act_described(CalendarRow))
def add_calendar_entry(caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """A row of `calendar.csv`. It replaces one with the same id and dates, and the depot is planned again at once."""
    entry, network = decode(body, CalendarRow).as_entry(), acts.gateway.catalogue.directory(fresh=True).network
    if problem := next(errors_of(entry, network), None):
        raise InputError(problem)
    command = ev.SetCalendarEntry(entry=entry)
    return acts.several(caller, {depot: [command] for depot in _depots_of(entry.subject, network)})


@router.delete("/v1/calendar/{entry:path}", **act_described())
def remove_calendar_entry(entry: str, caller: Dispatcher, acts: Acts) -> Response:
    gateway = acts.gateway
    holding = [depot for depot in gateway.catalogue.network.depots if gateway.reader.row(_ENTRIES, depot, entry)]
    if not holding:
        raise HTTPException(404, f"unknown calendar entry {entry!r}")
    return acts.several(caller, {depot: [ev.Retire(kind="calendar", name=entry)] for depot in holding})
