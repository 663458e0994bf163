"""Small networks, and a system to try them on."""

from datetime import UTC, datetime, timedelta

import numpy as np

from ullage import events as ev
from ullage.base.state import State
from ullage.depot import views
from ullage.depot.changes import folder_changes
from ullage.depot.network import ONLY, DepotNetwork
from ullage.estimator.outlook import Outlook
from ullage.network.model import CalendarEntry, Depot, Network, Settings, Tank, Vehicle
from ullage.network.places import at_place
from ullage.runtime.memory import MemorySystem
from ullage_cli.wiring import services
from ullage_routing.situation import Situation

MONDAY = datetime(2026, 1, 5, tzinfo=UTC)


def at(hour, minute=0, day=0):
    return MONDAY + timedelta(days=day, hours=hour, minutes=minute)


def tank(name, /, lat=52.1, lon=5.1, **fields):
    return Tank(
        **{"id": name, "lat": lat, "lon": lon, "capacity": 2000.0, "depot": "D1", "usage_per_day": 100.0} | fields
    )


def truck(name="V1", **fields):
    return Vehicle(**{"id": name, "capacity": 12000.0, "depot": "D1"} | fields)


def closed(subject, day, last=None, **fields):
    """A calendar entry. Days count from Monday."""
    first, last = (at(0, day=one).date() for one in (day, day if last is None else last))
    return CalendarEntry(subject=subject, first=first, last=last, **fields)


def network_of(
    tanks,
    trucks=None,
    *,
    depot=None,
    drivers=(),
    sources=(),
    orders=(),
    roads=(),
    places=(),
    products=(),
    calendar=(),
    **settings,
):
    def by_id(parts):
        return {part.id: part for part in parts}

    return Network(
        settings=Settings(**{"policy": "reorder-point", "dump": False} | settings),
        depots={"D1": depot or Depot(id="D1", lat=52.0, lon=5.0)},
        tanks=by_id(at_place(one, by_id(places).get(one.place)) for one in tanks),
        places=by_id(places),
        products=by_id(products),
        calendar=by_id(calendar),
        vehicles=by_id(trucks or [truck()]),
        drivers=by_id(drivers),
        sources=by_id(sources),
        orders=by_id(orders),
        roads=by_id(roads),
    )


def depot_of(network):
    depot = DepotNetwork("D1", State())
    for event in folder_changes(network)["D1"]:
        depot.apply(event)
    return depot


def situation(network, levels, *, level_sd=10.0, **fields):
    """Monday at five. `levels` are in percent, in the order of the tanks."""
    estimates = [
        ev.Estimate(
            tank=one.id,
            as_of=at(5),
            level=one.capacity * percent / 100,
            level_sd=float(sd),
            usage_per_day=one.usage_per_day,
            usage_sd=one.usage_per_day / 20,
            volatility=one.usage_per_day / 10,
        )
        for one, percent, sd in zip(network.tanks.values(), levels, np.broadcast_to(level_sd, len(levels)), strict=True)
    ]
    usual = {"now": at(5).timestamp(), "until": at(5, day=1).timestamp(), "loads": {}}
    return Situation(depot_of(network), outlook=Outlook(list(network.tanks), estimates), **usual | fields)


class Bench(MemorySystem):
    """Depot D1 of a network, with all that its services have said."""

    def __init__(self, network):
        self.network = network
        self.records = []
        super().__init__(services(strict=True), network, watch=lambda *record: self.records.append(record))

    def said(self, kind, topic="tracked"):
        events = (event for name, record in self.records if name == topic for event in record.events)
        return [event for event in events if isinstance(event, kind)]

    def tick(self, time):
        self.send([ev.Tick(time=time)])

    def morning(self, **percents):
        self.send([ev.Reading(tank=name, time=at(4), percent=percent) for name, percent in percents.items()])
        self.tick(at(5))
        return self.tours()

    def act(self, kind, **fields):
        name = f"act-{len(self.records)}"
        self.append({"D1": [kind(id=name, by="desk", **fields)]})
        return self.view(views.VERDICTS, "D1")[name]

    def fix(self, time, site=None, vehicle="V1", **fields):
        place = (self.network.tanks | self.network.depots).get(site)
        point = {"lat": place.lat, "lon": place.lon} if place else {"lat": 52.05, "lon": 5.02}
        self.send([ev.Position(vehicle=vehicle, time=time, **point | fields)])

    def vehicle(self, name="V1"):
        return self.view(views.VEHICLE_STATES, "D1")[name]

    def tour(self, name):
        return self.view(views.OPEN_TOURS, "D1").get(name) or self.view(views.PAST_TOURS, "D1")[name]

    def left_out(self):
        return {out.tank: out for out in self.view(views.PLAN, "D1")[ONLY].left_out}

    def alerts(self, kind):
        return [alert for alert in self.view(views.OPEN_ALERTS, "D1").values() if alert.kind == kind]

    def rejects(self):
        return list(self.view(views.REJECTS, "D1").values())
