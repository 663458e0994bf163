"""Lists as CSV, in which no cell can become a formula."""

import io
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Literal
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Response

from ullage.depot import views
from ullage.files.writing import write_rows
from ullage_gateway.access.roles import Viewer
from ullage_gateway.gateway import Gateway
from ullage_gateway.responses import Problem, described
from ullage_gateway.routes.common import Depots, Running
from ullage_gateway.routes.tanks import tank_documents, urgency

router = APIRouter(tags=["records"])

_Rows = Iterator[Sequence[object]]


def _cells(thing: object, names: str) -> list[object]:
    return [getattr(thing, name) for name in names.split()]


def _tanks(gateway: Gateway, depot: str) -> _Rows:
    for tank in sorted(tank_documents(gateway, [depot]), key=urgency):
        yield (
            *_cells(tank, _TANK),
            *_cells(tank.days_to_empty, "p05 p50 p95"),
            " ".join(tank.flags),
            *_cells(tank, _HABITS),
        )


def _tours(gateway: Gateway, depot: str) -> _Rows:
    """A row for each visit."""
    tanks = gateway.catalogue.network.tanks
    tours = [*gateway.reader.every(views.OPEN_TOURS, [depot]), *gateway.reader.every(views.PAST_TOURS, [depot])]
    for tour in sorted(tours, key=lambda tour: tour.start, reverse=True):
        for number, visit in enumerate(tour.visits, 1):
            name = tanks[visit.site].name if visit.site in tanks else ""
            yield (tour.id, *_cells(tour, _TOUR), number, name, *_cells(visit, _VISIT), visit.status)


def _alerts(gateway: Gateway, depot: str) -> _Rows:
    for view in (views.OPEN_ALERTS, views.PAST_ALERTS):
        yield from (_cells(alert, _ALERT) for alert in reversed(list(gateway.reader.every(view, [depot]))))


def _days(gateway: Gateway, depot: str) -> _Rows:
    return (_cells(day, _DAY) for day in gateway.reader.every(views.DAYS, [depot]))


_TANK = (
    "tank name product lat lon capacity risk as_of level level_sd percent room usage_per_day last_reading held tour eta"
    " left_out"
)
_HABITS = "k_factor usual_k_factor stops_a_sensor_saves"
_TOUR = "vehicle driver status start end distance_km expected_cost reason"
_VISIT = "site kind eta quantity delivered"
_ALERT = "id kind tank vehicle opened closed acknowledged_by message"
_DAY = "day deliveries delivered capacity_visited distance_km cost run_outs"
_LISTS = {
    "tanks": (f"{_TANK} days_to_empty_p05 days_to_empty_p50 days_to_empty_p95 flags {_HABITS}", _tanks),
    "tours": (f"tour {_TOUR} stop name {_VISIT} stop_status", _tours),
    "alerts": (_ALERT, _alerts),
    "days": (_DAY, _days),
}
_ANSWERS = described(Problem)["responses"] | {"200": {"description": "Done", "content": {"text/csv": {}}}}


def _tidy(cell: object, zone: ZoneInfo) -> object:
    if isinstance(cell, datetime):
        return cell.astimezone(zone).replace(microsecond=0)
    return round(cell, 6) if isinstance(cell, float) else cell


@router.get("/v1/export/{name}.csv", response_class=Response, responses=_ANSWERS)
def export_list(
    name: Literal["tanks", "tours", "alerts", "days"], _: Viewer, gateway: Running, depots: Depots
) -> Response:
    """Times are in the depot's zone. The byte order mark is for Excel."""
    (columns, rows), network, text = _LISTS[name], gateway.catalogue.network, io.StringIO()
    write_rows(text, [["depot", *columns.split()]])
    for depot in depots:
        zone = ZoneInfo(network.depots[depot].time_zone or network.settings.time_zone)
        write_rows(
            text, ([depot, *(_tidy(cell, zone) for cell in row)] for row in rows(gateway, depot)), quote_text=True
        )
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(text.getvalue().encode("utf-8-sig"), media_type="text/csv", headers=headers)
