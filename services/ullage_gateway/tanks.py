"""Tanks as the API shows them: the stored posterior, carried to the depot's clock."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from ullage import events as ev
from ullage.estimator import tank_views
from ullage.estimator.calendar import WeatherCalendar
from ullage.estimator.tank_views import TankStatus
from ullage.network.model import Network, Tank
from ullage.runtime.backend import Backend
from ullage_gateway.reader import Reader


def calendar_of(reader: Reader, network: Network, depot: str) -> WeatherCalendar:
    return WeatherCalendar.of(reader.table(tank_views.WEATHER, depot).values(), network.settings, network.depots[depot])


def last_estimate(reader: Reader, network: Network, tank: Tank) -> ev.Estimate | None:
    row = reader.row(tank_views.TANK_STATES, tank.depot, tank.id)
    return tank_views.current_estimate(tank, row, calendar_of(reader, network, tank.depot))


class _Listed(NamedTuple):
    revision: int
    now: datetime | None
    network: Network
    statuses: Sequence[TankStatus]


class TankIndex:
    def __init__(self, backend: Backend, reader: Reader) -> None:
        self._backend = backend
        self._reader = reader
        self._listed: dict[str, _Listed] = {}

    def one(self, network: Network, tank: Tank, now: datetime | None) -> TankStatus:
        row = self._reader.row(tank_views.TANK_STATES, tank.depot, tank.id)
        rows = {} if row is None else {tank.id: row}
        return tank_views.statuses([tank], rows, calendar_of(self._reader, network, tank.depot), now)[0]

    def of_depot(self, network: Network, depot: str, now: datetime | None) -> Sequence[TankStatus]:
        revision, old = self._backend.revision("estimation", depot), self._listed.get(depot)
        if old and (old.revision, old.now) == (revision, now) and old.network is network:
            return old.statuses
        tanks = [tank for tank in network.tanks.values() if tank.depot == depot]
        rows = self._reader.table(tank_views.TANK_STATES, depot)
        statuses = tank_views.statuses(tanks, rows, calendar_of(self._reader, network, depot), now)
        self._listed[depot] = _Listed(revision, now, network, statuses)
        return statuses
