"""Tells the dispatcher what went otherwise than planned: stops skipped, dropped or left with no ticket."""

from collections.abc import Iterable
from datetime import UTC, datetime, time, timedelta

from ullage import events as ev
from ullage.depot.network import DepotNetwork
from ullage.tours.model import Tour
from ullage_tracking.alerts import NEWS, Alerts
from ullage_tracking.books import Books

_TICKET_WAIT = timedelta(days=4)
"""Paper tickets from before a long weekend have been keyed in by then."""
_SHOWN = timedelta(days=7)


class Inbox:
    def __init__(self, network: DepotNetwork, alerts: Alerts, books: Books) -> None:
        self._network, self._alerts, self._books = network, alerts, books

    def skipped(self, skip: ev.SkipStop) -> None:
        zone = self._network.zone
        midnight = datetime.combine(self._books.now.astimezone(zone).date() + timedelta(days=1), time(), zone)
        then = "; no truck is sent again today" if skip.not_today else ""
        message = f"was skipped: {skip.reason or 'no reason was given'}{then}"
        self._open("skipped", skip.tank, message, midnight.astimezone(UTC) if skip.not_today else None)

    def passed_by(self, skip: ev.SkipProposed) -> None:
        self._open("skipped", skip.tank, f"was left off tour {skip.tour}. {skip.reason.rstrip('.')}")

    def dropped(self, tours: Iterable[Tour], why: str) -> None:
        for tank in sorted({tank for tour in tours if tour.status != "proposed" for tank in tour.promised}):
            self._open("dropped", tank, f"has lost its stop: {why}")

    def unticketed(self, tour: Tour) -> None:
        """Raise alerts for the stops of a lapsed tour that have no ticket, since they may have been made."""
        truck, waits = self._network.vehicles.get(tour.vehicle), self._network.settings.paper_tickets
        day = f"{tour.start.astimezone(self._network.zone):%a %d %b}"
        then = "It is not planned again until you say" if waits else "It is planned again as if not"
        message = f"has no ticket from {(truck and truck.name) or tour.vehicle} on {day}. Was it served? {then}"
        for tank in sorted(tour.promised):
            self._open("unticketed", tank, message, self._books.now + _TICKET_WAIT if waits else None)

    def served(self, ticket: ev.Delivery) -> None:
        for kind in ("unserved", "skipped", "dropped", "unticketed"):
            self._alerts.withdraw(kind, tank=ticket.tank)
        hold = self._network.holds.get(ticket.tank)
        if hold and (hold.time is None or hold.time <= ticket.time):
            self._open("served_on_hold", ticket.tank, f"got a delivery while on hold: {hold.reason}".rstrip(": "))

    def empty(self, tank: str) -> None:
        """A tank that is known to be empty waits for no ticket."""
        self._alerts.withdraw("unticketed", tank=tank)

    def tick(self, now: datetime) -> None:
        for alert in self._alerts.of_kinds(NEWS):
            if now >= alert.opened + _SHOWN:
                self._alerts.withdraw(alert.kind, tank=alert.tank)

    def rewind(self, to: datetime) -> None:
        """Take back what was put in the inbox while the clock ran ahead."""
        for alert in self._alerts.of_kinds(NEWS):
            if alert.opened > to:
                self._alerts.withdraw(alert.kind, tank=alert.tank)

    def _open(self, kind: ev.AlertKind, name: str, news: str, pause_until: datetime | None = None) -> None:
        if tank := self._network.tanks.get(name):
            message, now = f"{tank.label} {news}", self._books.now
            self._alerts.open(ev.AlertOpened(kind=kind, time=now, message=message, tank=name, pause_until=pause_until))
