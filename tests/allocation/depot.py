"""Tracking and allocation for one depot, fed with estimates by hand."""

from datetime import UTC, datetime, timedelta

from ullage import events as ev
from ullage.base.state import State
from ullage.depot import views
from ullage.depot.changes import folder_changes
from ullage.network.model import Depot, Network, Settings, Tank, Vehicle
from ullage.tours.model import Visit
from ullage_allocation.service import Allocation
from ullage_tracking.service import Tracking

START = datetime(2026, 1, 5, 7, tzinfo=UTC)
ON_ITS_WAY = timedelta(minutes=20)
"""After so long, the next stop can no longer be skipped."""


def tank(name, km, capacity=10_000, **more):
    """That far north of the depot."""
    return Tank(id=name, depot="D", lat=52 + km / 111.2, lon=5.0, capacity=capacity, fill_limit=100, **more)


class Yard:
    def __init__(self, tanks, levels, *, truck=10_000, shift="06:00-22:00", **settings):
        self.tanks = {one.id: one for one in tanks}
        self.now = START
        self.tracking_state, self.state = State(), State()
        self.tracking, self.allocation = Tracking("D", self.tracking_state), Allocation("D", self.state)
        self.tracked, self.said = [], []
        network = Network(
            settings=Settings(**settings),
            depots={"D": Depot(id="D", lat=52.0, lon=5.0)},
            tanks=self.tanks,
            vehicles={"V": Vehicle(id="V", depot="D", capacity=truck, shift=shift)},
        )
        self.send(*folder_changes(network)["D"], ev.Tick(time=START))
        for name, level in levels.items():
            self.estimate(name, level)

    def send(self, *events):
        while events:
            tracked = self.tracking.handle(events)
            said = self.allocation.handle(tracked)
            self.tracked += tracked
            self.said += said
            events = [event for event in said if isinstance(event, ev.DumpProposed | ev.SkipProposed)]

    def wait(self, minutes):
        self.now += timedelta(minutes=minutes)
        self.send(ev.Tick(time=self.now))

    def estimate(self, name, level, *, sd=50.0, usage=300.0):
        self.send(ev.Estimate(tank=name, as_of=self.now, level=level, level_sd=sd, usage_per_day=usage, volatility=30))

    def drive(self, *drops, loaded=None):
        """A tour of (tank, planned quantity) pairs or visits. With `loaded`, the truck is on its way with that much."""
        visits = [drop if isinstance(drop, Visit) else Visit(site=drop[0], quantity=drop[1]) for drop in drops]
        self.send(ev.EditTour(id=f"edit-{len(self.tracked)}", vehicle="V", visits=tuple(visits)))
        assert self.tracked[-1].accepted, self.tracked[-1].reasons
        self.wait(1)
        if loaded is not None:
            self.wait(30)
            self.send(ev.Loading(vehicle="V", time=self.now - ON_ITS_WAY, on_board=loaded))

    def arrive(self, name):
        for minutes in (40, 4):
            self.wait(minutes)
            self.send(ev.Position(vehicle="V", time=self.now, lat=self.tanks[name].lat, lon=self.tanks[name].lon))

    def ticket(self, name, quantity, *, on_its_way=False):
        self.wait(45)
        self.send(ev.Delivery(tank=name, vehicle="V", time=self.now - ON_ITS_WAY * on_its_way, quantity=quantity))

    @property
    def instruction(self):
        return self.state.table(views.INSTRUCTIONS).get("V")

    @property
    def tour(self):
        return next(iter(self.tracking_state.table(views.OPEN_TOURS).values()))

    @property
    def dumps(self):
        return [event for event in self.said if isinstance(event, ev.DumpProposed)]
