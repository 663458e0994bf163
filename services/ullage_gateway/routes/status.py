"""The clock, what has changed, and what needs attention."""

from collections.abc import Iterator
from datetime import datetime
from typing import Literal

import msgspec
from fastapi import APIRouter, Response

from ullage.base.units import symbol
from ullage.depot import views
from ullage.events.tokens import Caller
from ullage.network.model import Depot
from ullage.runtime.epochs import epoch_time
from ullage_gateway.access.roles import Anyone
from ullage_gateway.gateway import WEAK_TOKEN, Gateway
from ullage_gateway.ledger import NO_ARCHIVE
from ullage_gateway.responses import answer, described
from ullage_gateway.routes.common import Running
from ullage_gateway.warnings import Remedy, StandingWarning

router = APIRouter(tags=["records"])

_NAMED = 3
_DISMISS = Remedy("Keep the folder's values", "DELETE", "folder/conflicts")


class DepotStatus(msgspec.Struct):
    depot: str
    name: str
    time_zone: str
    now: datetime | None
    revision: str
    """Differs whenever anything in the depot has changed."""


class WarningRemedy(msgspec.Struct):
    warning: str
    label: str
    method: str
    route: str
    """Under `/v1/`."""


class Status(msgspec.Struct):
    clock: Literal["wall", "events"]
    now: datetime | None
    unit: str
    currency: str
    depots: list[DepotStatus]
    problem: str | None
    """Why events are not taking effect, if they are not."""
    warnings: list[str]
    """What is wrong with the folder, the clock, feeds, road times and webhooks."""
    remedies: list[WarningRemedy]
    """The calls that settle some of them."""
    epoch: int
    """0, or a higher number after each restore."""
    restored: datetime | None
    not_kept: str | None
    """What a cluster with no archive does not keep."""
    clock_hours: Literal[12, 24]
    """How the firm tells the time."""


def _depot(gateway: Gateway, depot: Depot, zone: str) -> DepotStatus:
    revisions = (gateway.backend.revision(service, depot.id) for service in ("estimation", "tracking", "allocation"))
    return DepotStatus(
        depot.id, depot.name, depot.time_zone or zone, gateway.now(depot.id), ".".join(map(str, revisions))
    )


def _notices(gateway: Gateway, caller: Caller, depots: list[str]) -> Iterator[StandingWarning]:
    for subject, notice in gateway.warnings.current.items():
        if subject == "folder" and (caller.depot or caller.role not in ("admin", "dispatcher", "viewer")):
            yield StandingWarning("The network folder is not in use, and the stored network stands.")
        elif subject != WEAK_TOKEN or caller.role == "admin":
            yield StandingWarning(notice.text) if caller.depot else notice
    if caller.role not in ("admin", "dispatcher", "viewer"):
        return
    for depot, since in gateway.silent_depots().items():
        if depot in depots:
            yield StandingWarning(
                f"No readings have come for depot {depot} since {since:%Y-%m-%d %H:%M} UTC: check its feed."
            )
    if conflicts := list(dict.fromkeys(gateway.reader.every(views.FOLDER_CONFLICTS, depots))):
        named = [
            f"{one.field} of {one.part.replace('/', ' ', 1)} is now {one.folder}, and was set here to {one.screen}"
            for one in conflicts[:_NAMED]
        ]
        more = f"; and {len(conflicts) - _NAMED:,} more" if len(conflicts) > _NAMED else ""
        yield StandingWarning(f"The network folder conflicts with edits made here: {'; '.join(named)}{more}.", _DISMISS)


@router.get("/v1/status", **described(Status))
def get_status(caller: Anyone, gateway: Running) -> Response:
    """Cheap enough to poll, to learn when to fetch the rest."""
    network, backend = gateway.catalogue.network, gateway.backend
    settings, names = network.settings, [name for name in network.depots if caller.depot in (None, name)]
    depots = [_depot(gateway, network.depots[name], settings.time_zone) for name in names]
    notices = list(_notices(gateway, caller, names))
    epochs = backend.row_of_each(views.COUNTS.service, views.COUNTS.name, views.EPOCH)
    epoch = max(map(views.COUNTS.decode, epochs.values()), default=0)
    return answer(
        Status(
            clock=gateway.options.clock,
            now=max((depot.now for depot in depots if depot.now), default=None),
            unit=symbol(settings.unit),
            currency=settings.currency,
            depots=depots,
            problem=gateway.problem() or "; ".join(backend.stopped_services().values()) or None,
            warnings=[notice.text for notice in notices],
            remedies=[WarningRemedy(notice.text, *notice.remedy) for notice in notices if notice.remedy],
            not_kept=None if backend.archive else NO_ARCHIVE,
            clock_hours=settings.clock_hours,
            epoch=epoch,
            restored=epoch_time(epoch) if epoch else None,
        )
    )
