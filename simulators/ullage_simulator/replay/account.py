"""What the services issued while a history or a log went through them."""

import math
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from pathlib import Path

from ullage import events as ev
from ullage.base.clock import DAY, moment
from ullage.depot import views
from ullage.depot.network import DepotNetwork
from ullage.errors import InputError
from ullage.estimator.tank_views import TANK_STATES, WEATHER, TankStatus, WeatherCalendar, statuses
from ullage.network.model import Network
from ullage.readers.history.event_lines import read_log
from ullage.readers.history.history import History
from ullage.runtime.memory import MemorySystem
from ullage.runtime.record import Record
from ullage.runtime.service import Services
from ullage.tours.model import Tour, VehicleState
from ullage_simulator.replay.playback import play, steps

Progress = Callable[[float], None]

_MOST_TANKS_DAY_BY_DAY = 5


class Account:
    """With `driven`, as in a live log, tours are followed to their end; otherwise each stays as it was planned."""

    def __init__(self, services: Services, network: Network | None, *, plan: bool, driven: bool = False) -> None:
        self.planned, self.driven = plan, driven
        self._alerts: dict[tuple[str, str], ev.Alert] = {}
        self._tours: dict[tuple[str, str], Tour] = {}
        self.daily: list[TankStatus] = []
        """In a small network, each tank's estimate on each day."""
        self.facts = 0
        self.system = MemorySystem(services, network, watch=self._watch, propose=plan)

    def _watch(self, topic: str, record: Record) -> None:
        for event in record.events if topic == "decisions" else ():
            if isinstance(event, ev.AlertChanged) and (self.driven or event.alert.kind != "tour_late"):
                self._alerts[record.depot, event.alert.id] = event.alert
            elif isinstance(event, ev.TourChanged):
                key = record.depot, event.tour.id
                if self.driven or event.cause == "planned":
                    self._tours[key] = event.tour
                elif event.tour.status == "cancelled" and event.time <= event.tour.start:
                    self._tours.pop(key, None)  # a later plan took its place

    @property
    def alerts(self) -> list[ev.Alert]:
        return sorted(self._alerts.values(), key=lambda alert: alert.opened)

    @property
    def tours(self) -> list[Tour]:
        return sorted(self._tours.values(), key=lambda tour: tour.start)

    @property
    def vehicles(self) -> list[VehicleState]:
        return [state for name in self.system.depots for state in self.system.view(views.VEHICLE_STATES, name).values()]

    @property
    def set_aside(self) -> tuple[int, list[str]]:
        """How many events the services could not use, and the reasons for the latest."""
        depots, view = self.system.depots, self.system.view
        reasons = [reject.reason for name in depots for reject in view(views.REJECTS, name).values()]
        return sum(view(views.COUNTS, name).get("rejects", 0) for name in depots), reasons

    def depots(self) -> list[DepotNetwork]:
        return [DepotNetwork(name, self.system.state("estimation", name)) for name in self.system.depots]

    def tanks(self) -> list[TankStatus]:
        return tanks_of(self.system)

    def network(self) -> Network:
        """As the events left it."""
        network = Network()
        for depot in self.depots():
            network.settings, network.depots[depot.id] = depot.settings, depot.depot
            for part in ("tanks", "vehicles", "drivers", "sources", "roads"):
                getattr(network, part).update(getattr(depot, part))
        return network


def tanks_of(system: MemorySystem) -> list[TankStatus]:
    found = []
    for name in system.depots:
        depot = DepotNetwork(name, system.state("estimation", name))
        calendar = WeatherCalendar.of(system.view(WEATHER, name).values(), depot.settings, depot.depot)
        found += statuses(list(depot.tanks.values()), system.view(TANK_STATES, name), calendar, depot.now)
    return sorted(found, key=lambda status: status.tank)


def replay_history(
    services: Services,
    network: Network,
    history: History,
    period: tuple[float, float],
    *,
    plan: bool = True,
    speed: float = math.inf,
    progress: Progress = lambda _: None,
) -> Account:
    """What comes before the period is only learned from. Nobody drives the tours: the real tickets go on arriving."""
    account, (start, end) = Account(services, network, plan=plan), period
    noted: datetime | None = None

    def after_tick(time: float) -> None:
        nonlocal noted
        progress((time - start) / max(end - start, 1.0))
        local = moment(time).astimezone(history.zone)
        due = local.time() >= min(network.settings.plan_at) and (not noted or local.date() > noted.date())
        if due and len(network.tanks) <= _MOST_TANKS_DAY_BY_DAY:
            account.daily += account.tanks()
            noted = local

    schedule = steps(history.timeline(), network, start, end)
    account.facts = play(account.system, schedule, speed=speed, after_tick=after_tick)
    return account


def replay_log(services: Services, files: Sequence[Path], progress: Progress = lambda _: None) -> Account:
    """The log holds the network, the clock and every decision, so nothing is planned and the state is the same."""
    account = Account(services, None, plan=False, driven=True)
    for path in files:
        for number, record in read_log(path, progress):
            if record.depot not in account.system.depots and not _founds_depot(record.events):
                raise InputError(
                    f"{path}, row {number}: the log of depot {record.depot} does not start at its beginning, "
                    "so its state cannot be rebuilt; with --facts-only its readings and tickets are replayed afresh"
                )
            account.system.take(record)
            account.facts += len(record.events)
    return account


def _founds_depot(events: Iterable[ev.Event]) -> bool:
    return any(isinstance(event, ev.SetSettings | ev.SetDepot) for event in events)


def first_tick(history: History) -> float:
    """The first reading. A history of tickets alone is learned from for its first half, or year."""
    if math.isfinite(history.starts["readings"]):
        return history.starts["readings"]
    return history.start + min((history.end - history.start) / 2, 365 * DAY) * bool(history.counts["tickets"])
