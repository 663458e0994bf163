"""Every service's alerts in one list: each opens once, can be acknowledged, and closes."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from msgspec.structs import replace

from ullage import events as ev
from ullage.base.state import State
from ullage.depot import views
from ullage.depot.network import DepotNetwork
from ullage_tracking.books import KEPT, Books

NEWS: tuple[ev.AlertKind, ...] = ("skipped", "dropped", "unticketed", "served_on_hold")
"""These tell of something that has happened, and not of a state, so acknowledging one closes it."""


class Alerts:
    def __init__(self, network: DepotNetwork, state: State, books: Books) -> None:
        self._network, self._depot = network, network.id
        self._books = books
        self._open = state.table(views.OPEN_ALERTS)
        self._past = state.table(views.PAST_ALERTS)
        self._ids = {(alert.kind, alert.tank, alert.vehicle): alert.id for alert in self._open.values()}

    def open(self, event: ev.AlertOpened) -> None:
        subject = (event.kind, event.tank, event.vehicle)
        if subject in self._ids:
            alert = self._open[self._ids[subject]]
            if alert.pause_until == event.pause_until:
                if alert.message != event.message:
                    self._open[alert.id] = replace(alert, message=event.message)
                return
            self.withdraw(event.kind, tank=event.tank, vehicle=event.vehicle)
        name = self._ids[subject] = f"{self._depot}-A{self._books.number('alerts'):08d}"
        self._open[name] = ev.Alert(
            id=name,
            depot=self._depot,
            kind=event.kind,
            message=event.message,
            opened=event.time,
            tank=event.tank,
            vehicle=event.vehicle,
            pause_until=event.pause_until,
        )
        self._books.decide(ev.AlertChanged(alert=self._open[name]))
        if event.kind == "empty":
            self._books.add_to_day(event.time, run_outs=1)

    def close(self, event: ev.AlertClosed) -> None:
        if name := self._ids.pop((event.kind, event.tank, event.vehicle), None):
            alert = self._past[name] = replace(self._open.pop(name), closed=event.time)
            self._past.trim(KEPT)
            self._books.decide(ev.AlertChanged(alert=alert))

    def at_risk(self, tank: str) -> bool:
        return ("run_out_risk", tank, None) in self._ids or ("empty", tank, None) in self._ids

    def unserved(self, tank: str, why: str, time: datetime, *, in_part: bool = False) -> None:
        message = (
            f"{self._network.label(tank)} {'is served only in part' if in_part else 'is at risk and on no tour'}: {why}"
        )
        self.open(ev.AlertOpened(kind="unserved", time=time, message=message, tank=tank))

    def planned(self, tank: str) -> None:
        """The tank has a stop again."""
        self.withdraw("unserved", tank=tank)
        self.withdraw("dropped", tank=tank)

    def replace_all(self, kind: ev.AlertKind, messages: Mapping[str, str]) -> None:
        """Leave an alert of this kind open for just these tanks."""
        for tank in sorted(tank for of, tank, _ in self._ids if of == kind and tank and tank not in messages):
            self.withdraw(kind, tank=tank)
        for tank, message in messages.items():
            self.open(ev.AlertOpened(kind=kind, time=self._books.now, message=message, tank=tank))

    def current(self) -> list[ev.Alert]:
        return list(self._open.values())

    def of_kinds(self, kinds: Sequence[ev.AlertKind]) -> list[ev.Alert]:
        return [self._open[name] for name in sorted(name for key, name in self._ids.items() if key[0] in kinds)]

    def withdraw(self, kind: ev.AlertKind, *, tank: str | None = None, vehicle: str | None = None) -> None:
        self.close(ev.AlertClosed(kind=kind, time=self._books.now, tank=tank, vehicle=vehicle))

    def acknowledge(self, command: ev.AcknowledgeAlert) -> Sequence[str]:
        alert = self._open.get(command.alert)
        if alert is None:
            return (f"alert {command.alert} is not open",)
        if alert.kind in NEWS:
            self._open[alert.id] = replace(alert, acknowledged_by=command.by)
            self.withdraw(alert.kind, tank=alert.tank, vehicle=alert.vehicle)
        elif alert.acknowledged_by is None:
            self._open[alert.id] = replace(alert, acknowledged_by=command.by)
            self._books.decide(ev.AlertChanged(alert=self._open[alert.id]))
        return ()
