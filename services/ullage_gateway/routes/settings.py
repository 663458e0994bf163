"""The network's settings, depots and sources, changed while running."""

from typing import Any

import msgspec
from fastapi import APIRouter, HTTPException, Response
from msgspec.structs import replace

from ullage import events as ev
from ullage.errors import InputError
from ullage.network.model import Depot, Settings, Source
from ullage.readers.network.calendar_file import holiday_dates
from ullage.readers.network.settings_file import FILE, check_zone
from ullage_gateway import bodies
from ullage_gateway.access.roles import Dispatcher, Operator
from ullage_gateway.routes.common import Acts, Body, act_described
from ullage_gateway.routes.network import merged

router = APIRouter(tags=["network"])

_ONLY_IN_THE_FOLDER = ("unit", "policy", "policies", "allocation", "holiday_dates")
"""`ullage check` holds these against the policies and the stored data."""


@router.put("/v1/network/settings", **act_described(dict[str, Any]))
def set_settings(caller: Operator, acts: Acts, body: Body) -> Response:
    """Change the settings given. They are those of `network.toml`, but for the unit and the policies."""
    network, given = acts.gateway.catalogue.directory(fresh=True).network, bodies.decode(body, dict[str, Any])
    if unknown := sorted(given.keys() - set(Settings.__struct_fields__)):
        raise InputError(f"unknown setting {unknown[0]!r}")
    if fixed := [name for name in _ONLY_IN_THE_FOLDER if name in given]:
        raise InputError(f"{fixed[0]} is set in {FILE} alone")
    if isinstance(times := given.get("plan_at"), list):
        given["plan_at"] = [f"{time:0>5}:00" if isinstance(time, str) and len(time) <= 5 else time for time in times]
    settings = bodies.convert(msgspec.to_builtins(network.settings) | given, Settings)
    check_zone(settings.time_zone)
    if "holidays" in given:
        settings = replace(settings, holiday_dates=holiday_dates(settings.holidays) if settings.holidays else ())
    return acts.several(caller, {depot: [ev.SetSettings(settings=settings)] for depot in network.depots})


@router.put("/v1/network/depots/{yard:path}", **act_described(dict[str, Any]))
def set_depot(yard: str, caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """Change the fields given. They are the columns of `depots.csv`, which alone adds a depot or sets its policy."""
    if (old := acts.gateway.catalogue.directory(fresh=True).network.depots.get(yard)) is None:
        raise HTTPException(404, f"unknown depot {yard!r}")
    if (new := merged(acts.gateway, Depot, yard, old, body)).policy != old.policy:
        raise InputError("a depot's policy is set in depots.csv alone")
    return acts.one(caller, yard, ev.SetDepot(depot=new))


@router.put("/v1/network/sources/{source:path}", **act_described(dict[str, Any]))
def set_source(source: str, caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """Add a source, or change the fields given. They are the columns of `sources.csv`."""
    network = acts.gateway.catalogue.directory(fresh=True).network
    new = merged(acts.gateway, Source, source, old := network.sources.get(source), body)
    gone = ev.Retire(kind="source", name=source)
    commands: dict[str, list[ev.Command]] = {d: [gone] for d in network.depots if old and old.depot in ("", d)}
    commands |= {depot: [ev.SetSource(source=new)] for depot in network.depots if new.depot in ("", depot)}
    return acts.several(caller, commands)


@router.delete("/v1/network/sources/{source:path}", **act_described())
def retire_source(source: str, caller: Dispatcher, acts: Acts) -> Response:
    """Tours that load there and have not begun are cancelled."""
    network = acts.gateway.catalogue.directory(fresh=True).network
    if (old := network.sources.get(source)) is None:
        raise HTTPException(404, f"unknown source {source!r}")
    if based := [truck.id for truck in network.vehicles.values() if truck.base == source]:
        raise InputError(f"{source}: truck {based[0]} is based there")
    gone = ev.Retire(kind="source", name=source)
    return acts.several(caller, {depot: [gone] for depot in network.depots if old.depot in ("", depot)})
