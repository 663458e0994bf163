"""Alerts."""

from typing import Literal

from fastapi import APIRouter, Response

from ullage import events as ev
from ullage.depot import views
from ullage_gateway.access.roles import Dispatcher, Viewer
from ullage_gateway.responses import Page, Paging, answer, described
from ullage_gateway.routes.common import Acts, Depots, Running, act_described, depot_in

router = APIRouter(tags=["alerts"])


@router.get("/v1/alerts", **described(Page[ev.Alert]))
def list_alerts(
    _: Viewer,
    gateway: Running,
    depots: Depots,
    paging: Paging,
    status: Literal["open", "closed", "all"] = "open",
    tank: str | None = None,
) -> Response:
    """The newest first."""
    alerts = [
        *gateway.reader.every(views.OPEN_ALERTS, depots * (status != "closed")),
        *gateway.reader.every(views.PAST_ALERTS, depots * (status != "open")),
    ]
    found = (alert for alert in alerts if tank in (None, alert.tank))
    return answer(paging.page(found, lambda alert: f"{alert.opened.timestamp():012.0f} {alert.id}", descending=True))


@router.post("/v1/alerts/{alert:path}/acknowledge", **act_described())
def acknowledge(alert: str, caller: Dispatcher, acts: Acts) -> Response:
    """It stays open until its cause has gone."""
    return acts.one(caller, depot_in(acts.gateway, alert, "alert"), ev.AcknowledgeAlert(alert=alert))
