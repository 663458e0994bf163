"""The network folder and the clock, when they need a person."""

from datetime import datetime

import msgspec
import numpy as np
from fastapi import APIRouter, HTTPException, Response

from ullage import events as ev
from ullage.base.clock import HOUR
from ullage.depot import views
from ullage.errors import InputError
from ullage.estimator.layout import Head
from ullage.estimator.tank_views import TANK_STATES
from ullage_gateway.access.roles import Dispatcher, Operator, Viewer
from ullage_gateway.bodies import decode
from ullage_gateway.gateway import Gateway
from ullage_gateway.intake import in_utc
from ullage_gateway.responses import Problem, answer, described
from ullage_gateway.routes.common import Acts, Body, Depots, Running, act_described

router = APIRouter(tags=["upkeep"])


class FolderState(msgspec.Struct):
    error: str | None
    """Why the folder cannot be used. The stored network stands meanwhile."""
    retiring: dict[str, list[str]]
    """By kind, the ids that the folder would retire, while that waits to be confirmed."""
    conflicts: list[ev.Conflict]


class Confirmation(msgspec.Struct, forbid_unknown_fields=True):
    retiring: int | None = None
    """If given, it is confirmed only if the folder would retire just so many parts."""


class ClockTime(msgspec.Struct, forbid_unknown_fields=True):
    to: datetime | None = None
    """Only with `--clock events`."""
    drop_readings: bool = False
    """Go ahead even where most tanks have later readings."""


def _folder(gateway: Gateway, depots: list[str]) -> Response:
    conflicts = list(dict.fromkeys(gateway.reader.every(views.FOLDER_CONFLICTS, depots)))
    whole = len(depots) == len(gateway.catalogue.network.depots)
    sync = gateway.folder_sync
    return answer(FolderState(sync.error if whole else None, sync.retiring if whole else {}, conflicts))


@router.get("/v1/folder", **described(FolderState))
def get_folder(_: Viewer, gateway: Running, depots: Depots) -> Response:
    return _folder(gateway, depots)


@router.post("/v1/folder/reload", **described(FolderState))
def reload_folder(_: Operator, gateway: Running) -> Response:
    """Read the folder now. It is also read by itself, some seconds after a file changes."""
    gateway.folder_sync.reload()
    return _folder(gateway, list(gateway.catalogue.network.depots))


@router.post("/v1/folder/confirm", **described(FolderState, Confirmation, s409=Problem))
def confirm_folder(caller: Operator, gateway: Running, body: Body) -> Response:
    """Take in a folder that was held back because it retires many tanks, trucks or drivers."""
    sync, wanted = gateway.folder_sync, decode(body, Confirmation)
    if not sync.retiring:
        raise HTTPException(409, "nothing of the folder waits to be confirmed")
    sync.enter(gateway.tokens.sign(caller).by, wanted.retiring)
    if sync.retiring:
        raise HTTPException(409, f"the folder would retire {sum(map(len, sync.retiring.values())):,} parts")
    return _folder(gateway, list(gateway.catalogue.network.depots))


@router.delete("/v1/folder/conflicts", **act_described())
def dismiss_conflicts(caller: Dispatcher, acts: Acts, depots: Depots) -> Response:
    """The folder's values stay."""
    having = [depot for depot in depots if acts.gateway.reader.table(views.FOLDER_CONFLICTS, depot)]
    return acts.several(caller, {depot: [ev.DismissConflicts()] for depot in having or depots[:1]})


@router.post("/v1/clock/confirm", **described(ev.Verdict, s202=ev.Verdict, s409=Problem))
def confirm_clock(caller: Operator, acts: Acts) -> Response:
    """Say that the machine's date is right, after a leap was held."""
    clock = acts.gateway.clock
    if not clock.held:
        raise HTTPException(409, "no leap of the clock waits to be confirmed")
    clock.confirm()
    return acts.several(caller, {d: [ev.ConfirmClock(to=clock.wall())] for d in acts.gateway.catalogue.network.depots})


@router.post("/v1/clock/set-back", **described(ev.Verdict, ClockTime, s202=ev.Verdict, s409=Problem))
def set_clock_back(caller: Operator, acts: Acts, body: Body) -> Response:
    """To the machine's time. Tours and readings dated later are dropped, and the depots are planned again."""
    gateway, wanted = acts.gateway, decode(body, ClockTime)
    to, live, directory = wanted.to, gateway.options.clock == "wall", gateway.catalogue.directory()
    if live == (to is not None):
        raise InputError("give `to` with `--clock events`, and only then")
    to = in_utc(to, directory, min(directory.network.depots)) if to else gateway.clock.wall().replace(microsecond=0)
    ahead = [depot for depot in directory.network.depots if (gateway.now(depot) or to) > to]
    if not ahead:
        raise HTTPException(409, f"no depot's clock is past {to.isoformat()}")
    states = (row for depot in ahead for row in gateway.reader.table(TANK_STATES, depot).values())
    newest = np.frombuffer(b"".join(row.head for row in states), Head.dtype)["newest"]
    if 2 * (later := int((newest > to.timestamp() + HOUR).sum())) > len(newest) and not wanted.drop_readings:
        raise HTTPException(
            409,
            f"{later:,} of {len(newest):,} tanks have readings dated after {to.isoformat()}, so that time looks wrong."
            ' If it is right, send {"drop_readings": true}',
        )
    response = acts.several(caller, {depot: [ev.SetClockBack(to=to)] for depot in ahead}, time=to)
    if live:
        gateway.clock.tick()
    return response
