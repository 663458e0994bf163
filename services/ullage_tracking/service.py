"""The tracking service: hands each event to the part that it concerns."""

from collections.abc import Sequence
from datetime import timedelta

from msgspec.structs import replace

from ullage import events as ev
from ullage.base.state import State
from ullage.depot.changes import part_of
from ullage.depot.network import DepotNetwork
from ullage.errors import InputError
from ullage.events.codec import set_aside
from ullage_tracking.alerts import Alerts
from ullage_tracking.books import Books
from ullage_tracking.control import TourAct, TourControl
from ullage_tracking.fleet import Fleet
from ullage_tracking.geofence import Geofence
from ullage_tracking.inbox import Inbox
from ullage_tracking.loadings import with_compartments
from ullage_tracking.progress import Progress
from ullage_tracking.proposals import Proposals
from ullage_tracking.revisions import Revisions
from ullage_tracking.rewinding import rewind
from ullage_tracking.sightings import Sightings
from ullage_tracking.tickets import Tickets
from ullage_tracking.upkeep import Upkeep, UpkeepCommand

_LATE_TICKET = timedelta(days=2)
"""While history loads, an older ticket is of no tour, and says nothing of what a truck now carries."""


class Tracking:
    def __init__(self, depot: str, state: State) -> None:
        self._network = network = DepotNetwork(depot, state)
        self._books = books = Books(network, state)
        self._alerts = alerts = Alerts(network, state, books)
        self._fleet = fleet = Fleet(network, state, books, alerts)
        self._geofence = Geofence(network, state)
        self._sightings = Sightings(self._network, self._geofence, state)
        self._inbox = Inbox(network, alerts, books)
        self._progress = Progress(fleet, alerts, self._inbox)
        self._tickets = Tickets(fleet, self._progress)
        self._revisions = Revisions(fleet, self._tickets, books)
        self._proposals = Proposals(state, fleet, books, alerts, self._inbox)
        self._control = TourControl(fleet, books)
        self._upkeep = Upkeep(state, books)

    def handle(self, events: Sequence[ev.Event]) -> list[ev.Event]:
        outputs = self._books.outputs = []
        for event in events:
            if type(event) is ev.Estimate:
                outputs.append(event)
            else:
                self._handle(event)
                self._fleet.replan_loads()
        return outputs

    def _handle(self, event: ev.Event) -> None:
        books = self._books
        match event:
            case ev.Position() | ev.Loading() if event.vehicle not in self._network.vehicles:
                books.set_aside(set_aside(event, f"unknown vehicle {event.vehicle!r}", "tracking"))
            case ev.Position():
                self._position(event)
            case ev.Loading():
                self._loading(event)
            case ev.Tick():
                self._forward(event)
                self._moves(self._geofence.tick(event.time.timestamp()))
                self._progress.tick(books.now)
                self._fleet.review_late_orders()
                self._inbox.tick(books.now)
            case ev.Delivery():
                self._delivery(event)
            case ev.Refill():
                self._forward(event)
                self._alerts.withdraw("unserved", tank=event.tank)
            case ev.AlertOpened():
                if event.kind == "empty" and event.tank:
                    self._inbox.empty(event.tank)
                self._alerts.open(event)
            case ev.AlertClosed():
                self._alerts.close(event)
            case ev.SetAside():
                books.set_aside(event)
            case ev.PlanProposed():
                self._proposals.plan(event)
            case ev.DumpProposed():
                self._proposals.dump(event)
            case ev.SkipProposed():
                self._proposals.skip(event)
            case ev.Command():
                self._command(event)
            case _:
                self._forward(event)

    def _forward(self, event: ev.Event) -> None:
        self._network.apply(event)
        self._books.outputs.append(event)

    def _position(self, reported: ev.Position) -> None:
        try:
            fix = self._geofence.believable(reported)
        except InputError as error:
            self._books.set_aside(set_aside(reported, str(error), "tracking"))
            return
        state = self._fleet.vehicle(fix.vehicle)
        newest = state.seen is None or fix.time > state.seen
        if newest:
            self._fleet.update_vehicle(replace(state, lat=fix.lat, lon=fix.lon, seen=fix.time))
        self._moves(self._geofence.see(fix, self._progress.expected_sites(fix.vehicle)))
        if newest:
            self._progress.moved(fix)

    def _loading(self, reported: ev.Loading) -> None:
        try:
            loading = with_compartments(reported, self._network.vehicles[reported.vehicle], self._fleet)
        except InputError as error:
            self._books.set_aside(set_aside(reported, str(error), "tracking"))
            return
        self._progress.loading(loading)
        self._books.record(reported)

    def _moves(self, moves: Sequence[ev.Arrived | ev.Departed]) -> None:
        for move in moves:
            state = self._fleet.vehicle(move.vehicle)
            self._books.outputs.append(move)
            self._fleet.update_vehicle(replace(state, site=self._geofence.site_of(move.vehicle)))
            if isinstance(move, ev.Arrived):
                self._progress.arrived(move)
            else:
                self._progress.departed(move, state.seen or move.time)

    def _delivery(self, ticket: ev.Delivery) -> None:
        self._forward(ticket)
        self._proposals.note_ticket(ticket)
        now = self._network.now
        history = self._network.loading_history and (now is None or ticket.time < now - _LATE_TICKET)
        if ticket.tank in self._network.tanks:
            self._books.record(ticket, tank=ticket.tank, history=history)
        self._books.count_ticket(ticket)
        if not history:
            self._tickets.book(ticket)
            self._sightings.ticket(ticket)
            self._fleet.review_late_orders()
            if ticket.quantity > 0:
                self._inbox.served(ticket)

    def _revise(self, command: ev.Revise) -> Sequence[str]:
        old, new, network = command.old, command.new, self._network
        if isinstance(new, ev.Loading) and new.vehicle in network.vehicles and new.compartments:
            try:
                new = with_compartments(new, network.vehicles[new.vehicle], self._fleet)
            except InputError as error:
                return [str(error)]
        self._forward(command)
        if not isinstance(old, ev.Loading) and not isinstance(new, ev.Loading):
            self._revisions.ticket(old, new)
        elif not isinstance(old, ev.Delivery) and not isinstance(new, ev.Delivery):
            self._revisions.loading(old, new)
        if command.depot == network.id:
            self._books.record(command, tank=getattr(new or old, "tank", ""))
        return ()

    def _command(self, command: ev.Command) -> None:
        tour: str | None = None
        problems: Sequence[str] = ()
        if isinstance(command, TourAct):
            tour, problems = self._control.act(command)
            if isinstance(command, ev.SkipStop) and not problems:
                self._inbox.skipped(command)
        elif isinstance(command, ev.Revise):
            problems = self._revise(command)
        elif isinstance(command, ev.AcknowledgeAlert):
            problems = self._alerts.acknowledge(command)
        elif isinstance(command, ev.DismissReject):
            problems = self._books.dismiss(command.reject)
        elif isinstance(command, UpkeepCommand):
            self._upkeep.take(command)
        elif isinstance(command, ev.SetClockBack):
            self._forward(command)
            rewind(self._fleet, self._geofence, command.to)
            self._inbox.rewind(command.to)
        elif not isinstance(command, ev.VoidReading):
            self._forward(command)
            self._part_changed(command)
            if isinstance(command, ev.TakeOutOfService) and command.out:
                self._inbox.dropped(
                    self._fleet.tours_of(command.vehicle),
                    f"{self._network.truck_label(command.vehicle)} is out of service",
                )
            self._control.network_changed(command)
            if command.by != ev.FOLDER and isinstance(command, ev.SetOrder | ev.Retire):
                self._fleet.review_late_orders()
        # Learning can change thousands of stop times at once, which would flush people's acts off the list.
        in_bulk = command.by == ev.LEARNED and isinstance(command, ev.SetTank | ev.SetPlace)
        if (
            command.by != ev.FOLDER
            and not problems
            and not in_bulk
            and not isinstance(command, ev.SetRoads | ev.LoadHistory | UpkeepCommand)
        ):
            self._books.record_act(command)
        if command.id:
            self._books.answer(ev.Verdict(id=command.id, accepted=not problems, reasons=tuple(problems), tour=tour))

    def _part_changed(self, command: ev.Command) -> None:
        if (changed := part_of(command)) is None:
            return
        key, part = changed
        self._books.count("network_changes")
        self._geofence.sites_changed()
        self._upkeep.part_changed(key, part, command.by)
        self._sightings.network_changed()
        if isinstance(command, ev.SetVehicle):
            self._fleet.update_vehicle(self._fleet.vehicle(command.vehicle.id))
        elif isinstance(command, ev.Retire):
            self._retired(command)

    def _retired(self, command: ev.Retire) -> None:
        for alert in self._alerts.current():
            if command.name == {"tank": alert.tank, "vehicle": alert.vehicle}.get(command.kind):
                self._alerts.withdraw(alert.kind, tank=alert.tank, vehicle=alert.vehicle)
        if command.kind == "vehicle":
            self._geofence.forget(command.name)
            if command.moved:
                self._fleet.loads.forget(command.name)
            self._fleet.update_vehicle(self._fleet.vehicle(command.name))
