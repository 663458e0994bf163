"""Brings a service up to date from the state of those before it, when the records that it missed are gone."""

from collections.abc import Callable, Iterator
from typing import cast

import numpy as np
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY
from ullage.base.state import Schema, State
from ullage.depot import views
from ullage.depot.changes import folder_changes, part_of
from ullage.depot.network import ONLY, DepotNetwork
from ullage.estimator import tank_views
from ullage.estimator.beliefs import ALERTS
from ullage.estimator.layout import Head
from ullage.network.model import Network
from ullage.tours.model import Tour
from ullage_routing.service import TICKETS

_BY = "catching up"
_RECENT_SECONDS = 14 * DAY
"""Closed tours bear on drivers' hours for no longer."""
_TOURS = Schema("tours", Tour)
"""As routing and allocation both keep them."""


def missed_events(service: str, depot: str, own: State, state_of: Callable[[str], State]) -> list[ev.Event]:
    """A `Snapshot`: events that take `own` to where the service before it stands."""
    estimation = state_of("estimation")
    upstream = estimation if service == "tracking" else state_of("tracking")
    old, new = DepotNetwork(depot, own), DepotNetwork(depot, upstream)
    events = [*_network(old, new), *_estimates(new, estimation)]
    if service == "tracking":
        events += _alerts(new, own, estimation)
    else:
        events += _fleet(new, own, upstream)
    if service == "routing":
        own.table(TICKETS)[ONLY] = upstream.table(views.COUNTS).get("tickets", 0)
    return [*events, new.tick] if new.tick else events


def _parts(network: DepotNetwork) -> dict[str, ev.Command]:
    groups = ("tanks", "vehicles", "drivers", "sources", "places", "products", "orders", "roads")
    whole = Network(
        settings=network.settings, depots={network.id: network.depot}, calendar=dict(network.calendar_entries)
    )
    for group in groups:
        getattr(whole, group).update(getattr(network, group))
    commands = cast(list[ev.Command], folder_changes(whole)[network.id])
    return {found[0]: replace(command, by=_BY) for command in commands if (found := part_of(command))}


def _network(old: DepotNetwork, new: DepotNetwork) -> Iterator[ev.Event]:
    if old.now and new.now and new.now < old.now:
        yield ev.SetClockBack(to=new.now, by=_BY)
    had, has = _parts(old), _parts(new)
    # What equals the defaults must be stored all the same.
    yield from (command for key, command in has.items() if had.get(key) != command or not old.tanks)
    for kind, _, name in (key.partition("/") for key in sorted(had.keys() - has.keys(), reverse=True)):
        yield ev.Retire(kind=cast(ev.PartKind, kind), name=name, by=_BY)
    yield from (ev.HoldTank(tank=name, held=False, by=_BY) for name in old.holds if name not in new.holds)
    yield from (hold for name, hold in new.holds.items() if old.holds.get(name) != hold)
    back = (name for name in old.out_of_service if name not in new.out_of_service)
    yield from (ev.TakeOutOfService(vehicle=name, out=False, by=_BY) for name in back)
    yield from (out for name, out in new.out_of_service.items() if old.out_of_service.get(name) != out)


def _estimates(network: DepotNetwork, estimation: State) -> Iterator[ev.Event]:
    weather, rows = list(estimation.table(tank_views.WEATHER).values()), estimation.table(tank_views.TANK_STATES)
    calendar = tank_views.WeatherCalendar.of(weather, network.settings, network.depot)
    yield from weather
    for tank in network.tanks.values():
        if estimate := tank_views.current_estimate(tank, rows.get(tank.id), calendar):
            yield estimate


def _alerts(network: DepotNetwork, tracking: State, estimation: State) -> Iterator[ev.Event]:
    if (now := network.now) is None:
        return
    wanted = {
        (cast(ev.AlertKind, kind), name)
        for name, row in estimation.table(tank_views.TANK_STATES).items()
        for bit, kind in enumerate(ALERTS)
        if np.frombuffer(row.head, Head.dtype)["alerts"][0] >> bit & 1
    }
    shown = {(a.kind, a.tank) for a in tracking.table(views.OPEN_ALERTS).values() if a.kind in ALERTS and a.tank}
    yield from (ev.AlertClosed(kind=kind, time=now, tank=name) for kind, name in sorted(shown - wanted))
    for kind, name in sorted(wanted - shown):
        message = f"{name}: {kind.replace('_', ' ')}, since some time while tracking was down"
        yield ev.AlertOpened(kind=kind, time=now, tank=name, message=message)


def _fleet(network: DepotNetwork, own: State, tracking: State) -> Iterator[ev.Event]:
    if (now := network.now) is None:
        return
    known, current = own.table(_TOURS), tracking.table(views.OPEN_TOURS)
    past = tracking.table(views.PAST_TOURS)
    yield from (ev.VehicleChanged(state=state) for state in tracking.table(views.VEHICLE_STATES).values())
    # A tour that a newer plan replaced is kept nowhere.
    gone = (
        replace(t, status="cancelled") for t in known.values() if t.open and t.id not in current and t.id not in past
    )
    lately = (t for t in past.values() if t.id in known or t.span[1] > now.timestamp() - _RECENT_SECONDS)
    for tour in (*gone, *lately, *current.values()):
        if known.get(tour.id) != tour:
            yield ev.TourChanged(tour=tour, time=now, cause="edited" if tour.open else "closed")
    yield from (ev.AlertChanged(alert=alert) for alert in tracking.table(views.OPEN_ALERTS).values())
    yield from tracking.table(views.VERDICTS).values()
    if plan := tracking.table(views.PLAN).get(ONLY):
        yield ev.Verdict(id=plan.id, accepted=True)
