"""A depot's estimation service, driven and read as the rest of the system does."""

from datetime import UTC, datetime, timedelta

from ullage import events as ev
from ullage.base.state import State
from ullage.depot.network import DepotNetwork
from ullage.estimator import tank_views
from ullage.estimator.outlook import Estimates
from ullage.network.model import CalendarEntry, Depot, Settings, Tank
from ullage_estimation.service import Estimation

START = datetime(2026, 1, 5, tzinfo=UTC)  # a Monday


def at(hours):
    return START + timedelta(hours=hours)


def percents(values, every=1, start=0, tank="T"):
    return [ev.Reading(tank=tank, time=at(start + every * n), percent=value) for n, value in enumerate(values)]


def levels(values, every=24, start=0, tank="T"):
    return [ev.Reading(tank=tank, time=at(start + every * n), level=value) for n, value in enumerate(values)]


def ticket(hours, quantity, filled=False, tank="T", **more):
    return ev.Delivery(tank=tank, time=at(hours), quantity=quantity, filled=filled, **more)


def tick(hours, live=False):
    return ev.Tick(time=at(hours), live=live)


def weather(day, celsius, forecast=False):
    return ev.Weather(day=at(24 * day).date(), celsius=celsius, forecast=forecast)


def closure(first_day, last_day, subject="T"):
    entry = CalendarEntry(subject=subject, first=at(24 * first_day).date(), last=at(24 * last_day).date())
    return ev.SetCalendarEntry(entry=entry)


class Rig:
    def __init__(self, *tanks, settings=None, **one_tank):
        self.state, self.saved, self.outputs = State(), {}, []
        self.service = Estimation("D", self.state)
        downstream = State()
        self.network = DepotNetwork("D", downstream)
        self.estimates = Estimates(self.network, downstream)
        tanks = tanks or [Tank(**{"id": "T", "capacity": 1000.0} | one_tank)]
        setup = [ev.SetSettings(settings=settings or Settings()), ev.SetDepot(depot=Depot(id="D", lat=50.0, lon=5.0))]
        self.send(*setup, *(ev.SetTank(tank=tank) for tank in tanks))
        self.outputs = []

    def send(self, *events):
        outputs = self.service.handle(events)
        for event in outputs:
            self.network.apply(event)
            self.estimates.apply(event)
        self.outputs += outputs
        return outputs

    def save(self):
        for name, rows in self.state.take_changes().items():
            table = self.saved.pop(name, {}) | rows
            if table := {key: row for key, row in table.items() if row is not None}:
                self.saved[name] = table
        return self.saved

    def restart(self):
        self.state = State(self.save())
        self.service = Estimation("D", self.state)

    def view(self, view):
        self.state.flush()
        return self.state.table(view)

    def status(self, tank="T"):
        rows = self.view(tank_views.TANK_STATES)
        return tank_views.statuses([self.network.tanks[tank]], rows, self.estimates.calendar, self.network.now)[0]

    def journal(self, tank="T"):
        rows = (self.view(view).get(tank) for view in (tank_views.TANK_STATES, tank_views.TANK_ARCHIVES))
        return tank_views.journal(self.network.tanks[tank], *rows)

    def planned_level(self, hours, tank="T"):
        """What a planner, who has only the estimates forwarded, expects."""
        return self.estimates.outlook([tank]).level([at(hours).timestamp()])[0].item()

    def days_until_due(self, hours, tank="T"):
        """Until a cautious planner must have sent a truck."""
        outlook = self.estimates.outlook([tank])
        return outlook.days_until([self.network.tanks[tank].refill_level], at(hours).timestamp(), 0.005).item()

    def said(self, kind):
        return [event for event in self.outputs if isinstance(event, kind)]

    @property
    def alerts_opened(self):
        return [alert.kind for alert in self.said(ev.AlertOpened)]

    @property
    def alerts_open(self):
        closed = [alert.kind for alert in self.said(ev.AlertClosed)]
        return {kind for kind in self.alerts_opened if self.alerts_opened.count(kind) > closed.count(kind)}
