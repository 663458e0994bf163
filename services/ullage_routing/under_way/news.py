"""What upsets the tours enough to bring a new plan."""

from collections.abc import Mapping
from itertools import takewhile

from ullage import events as ev
from ullage.base.clock import DAY
from ullage.depot.network import DepotNetwork
from ullage.estimator.outlook import Estimates
from ullage.tours.model import Tour, Visit
from ullage_routing.agenda import AT_ONCE, NEXT_TICK, SOON, Agenda
from ullage_routing.under_way import may_change

_FAR_SHARE = 0.15
"""Of a truckload: how far a load's tickets may be from the plan in all."""


class News:
    """Each method sees its event before the service has taken it in."""

    def __init__(self, network: DepotNetwork, estimates: Estimates, tours: Mapping[str, Tour], agenda: Agenda) -> None:
        self._network, self._estimates, self._tours, self._agenda = network, estimates, tours, agenda

    def event(self, event: ev.Event) -> None:
        match event:
            case ev.Delivery() if self._network.settings.replan_under_way:
                self._ticket(event)
            case ev.TourChanged(tour=tour) if before := self._tours.get(tour.id):
                self._tour(before, tour, event.cause)
            case ev.AlertChanged(alert=ev.Alert(kind="tour_late", closed=None, acknowledged_by=None) as alert):
                if any(tour.vehicle == alert.vehicle and self._has_more(tour) for tour in self._tours.values()):
                    self._agenda.wish(f"truck {alert.vehicle} is behind its plan", NEXT_TICK)

    def estimate(self, before: ev.Estimate | None, after: ev.Estimate) -> None:
        """A tank that was to last until its stop, and now is not."""
        # Every estimate passes here, so most must leave at once.
        if after.level is None or after.level > 2 * after.usage_per_day or before is None:
            return
        for tour in self._tours.values():
            for drop in tour.ahead[1:] if may_change(self._network, tour) else ():
                if drop.site == after.tank and self._is_dry_by(after, drop) and not self._is_dry_by(before, drop):
                    self._agenda.wish(f"{after.tank} may run dry before its stop", NEXT_TICK)

    def _is_dry_by(self, estimate: ev.Estimate, drop: Visit) -> bool:
        tank = self._network.tanks.get(drop.site)
        if tank is None or estimate.level is None or drop.eta is None:
            return False
        days = (drop.eta - estimate.as_of).total_seconds() / DAY
        return estimate.level - estimate.usage_per_day * days <= tank.unusable

    def _has_more(self, tour: Tour) -> bool:
        return may_change(self._network, tour) and len(tour.ahead) > 1

    def _tour(self, before: Tour, after: Tour, cause: str) -> None:
        if cause in ("eta", "progress") and len(after.late) > len(before.late) and self._has_more(after):
            self._agenda.wish(f"tour {after.id} will be late for an order", SOON)
        for change in after.changes[len(before.changes) :]:
            if change.kind == "skipped" and self._is_due(change.tank):
                self._agenda.wish(f"{change.tank} is due and has been skipped", SOON)

    def _is_due(self, name: str) -> bool:
        tank, now = self._network.tanks.get(name), self._network.now
        if tank is None or now is None:
            return False
        level = self._estimates.outlook([name]).level([now.timestamp()])[0][0, 0]
        return bool(self._network.orders.of(name) or level <= tank.refill_level)

    def _ticket(self, ticket: ev.Delivery) -> None:
        tours = sorted((tour for tour in self._tours.values() if tour.open), key=lambda tour: tour.start)
        stops = [
            (tour, visit)
            for tour in tours
            for visit in tour.drops
            if visit.site == ticket.tank and (visit.open or visit.awaits_ticket)
        ]
        own = (pair for pair in stops if ticket.vehicle in (None, pair[0].vehicle))
        tour, drop = next(own, (None, None))
        if tour is None or drop is None or tour.vehicle not in self._network.vehicles:
            return
        far, off = _FAR_SHARE * self._network.vehicles[tour.vehicle].capacity, ticket.quantity - drop.quantity
        before = _off_plan(tour, drop)
        is_far = abs(before + off) // far > abs(before) // far or (-off > drop.quantity / 2 and not ticket.filled)
        why = f"the ticket for {ticket.tank} is far from the plan"
        if len(stops) > 1 and (ticket.filled or is_far):
            self._agenda.wish(why, AT_ONCE)
        elif is_far and may_change(self._network, tour):
            # After this stop the truck is heading for the next, and only what follows that can change.
            beyond = [visit for visit in tour.ahead if visit is not drop][1:]
            self._agenda.wish(why, AT_ONCE if beyond else SOON)


def _off_plan(tour: Tour, drop: Visit) -> float:
    """How much more than planned the tickets of this drop's load have shown before it."""
    earlier = list(takewhile(lambda visit: visit is not drop, tour.visits))
    trip = takewhile(lambda visit: visit.kind == "drop", reversed(earlier))
    return sum(visit.delivered - visit.quantity for visit in trip if visit.delivered is not None)
