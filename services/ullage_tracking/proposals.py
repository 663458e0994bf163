"""The last word on plans, dump stops and skips."""

from collections.abc import Iterable

from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import MINUTE
from ullage.base.state import Schema, State
from ullage.depot import views
from ullage.depot.network import ONLY
from ullage.tours.model import Change, Tour, Visit
from ullage_tracking.alerts import Alerts
from ullage_tracking.books import Books
from ullage_tracking.fleet import Fleet
from ullage_tracking.inbox import Inbox
from ullage_tracking.reroutes import review_reroutes

STALE_SECONDS = 15 * MINUTE
"""A tour that should have left longer ago than this is refused."""
_LAST_TICKETS = Schema("last_tickets", int, by_tank=True)


class Proposals:
    def __init__(self, state: State, fleet: Fleet, books: Books, alerts: Alerts, inbox: Inbox) -> None:
        self._inbox = inbox
        self._fleet = fleet
        self._books = books
        self._alerts = alerts
        self._summary = state.table(views.PLAN)
        self._later = state.table(views.LATER_TOURS)
        self._last_tickets = state.table(_LAST_TICKETS)

    def note_ticket(self, ticket: ev.Delivery) -> None:
        self._last_tickets[ticket.tank] = self._books.count("tickets")

    def plan(self, plan: ev.PlanProposed) -> None:
        fleet, last = self._fleet, self._summary.get(ONLY)
        if last and plan.id <= last.id:
            return
        self._books.outputs.append(replace(plan, later=()))
        now = self._books.now
        old = [tour for name in plan.replaces if (tour := fleet.tours.get(name)) and tour.replaceable(now)]
        rerouted, refusals = review_reroutes(fleet, plan.reroutes, [tour for tour in fleet.recent() if tour not in old])
        standing = [rerouted.get(tour.id, tour) for tour in fleet.recent() if tour not in old]
        accepted: list[Tour] = []
        lost: set[str] = set()
        for proposed in sorted(plan.tours, key=lambda tour: (tour.start, tour.vehicle)):
            status = "proposed" if fleet.network.settings.approval == "manual" else "planned"
            tour = replace(proposed, id="", status=status, pinned=False, revision=0)
            if problems := self._stale(tour, plan) or fleet.problems(tour, [*standing, *accepted]):
                refusals.append(
                    f"the tour of {self._fleet.network.truck_label(tour.vehicle)} was refused: {problems[0]}"
                )
                lost |= tour.promised
            else:
                accepted.append(tour)
        self._replace(old, accepted, rerouted.values())
        self._books.count("plans")
        self._books.count("tours_refused", len(refusals))
        self._summary[ONLY] = views.PlanSummary(
            id=plan.id,
            time=plan.time,
            policy=plan.policy,
            left_out=plan.left_out,
            notes=plan.notes,
            refusals=tuple(refusals),
            error=plan.error,
            seconds=plan.seconds,
        )
        if plan.later != self._later.get(ONLY, ()):
            self._later[ONLY] = plan.later
        self._raise_alerts(plan)
        fleet.warn_unserved(lost, "the tour planned for it was refused")
        taken = bool(accepted or rerouted) or not refusals
        self._books.answer(ev.Verdict(id=plan.id, accepted=taken, reasons=tuple(refusals)))

    def _stale(self, tour: Tour, plan: ev.PlanProposed) -> list[str]:
        if tour.span[0] < self._books.now.timestamp() - STALE_SECONDS:
            return ["its start has passed"]
        served = (tank for tank in sorted(tour.promised) if self._last_tickets.get(tank, 0) > plan.tickets_seen)
        return [f"{tank} was served while the plan was being made" for tank in served]

    def _replace(self, old: list[Tour], new: list[Tour], rerouted: Iterable[Tour]) -> None:
        """A tour of the same truck to the same tanks keeps its id, so that drivers see no needless change."""
        fleet, named = self._fleet, []
        for tour in new:
            twin = next((o for o in old if o.vehicle == tour.vehicle and o.promised == tour.promised), None)
            if twin is None:
                named.append(replace(tour, id=fleet.new_id(tour.start)))
                continue
            old.remove(twin)
            if replace(tour, id=twin.id, revision=twin.revision) != twin:
                named.append(replace(tour, id=twin.id, revision=twin.revision + 1))
        for tour in old:
            fleet.close(tour, cancel="a newer plan replaces it", keep=False)
        for tour in rerouted:
            if tour.promised or tour.driven:
                fleet.store(tour, "edited")
            else:
                fleet.close(tour, cancel=tour.changes[-1].reason.rstrip("."))
        for tour in named:
            fleet.store(tour, "planned")

    def _raise_alerts(self, plan: ev.PlanProposed) -> None:
        alerts, tanks = self._alerts, self._fleet.network.tanks
        urgent = {out.tank: out for out in plan.left_out if out.urgent and out.tank in tanks}
        for alert in alerts.current():
            if alert.kind == "unserved" and alert.tank not in urgent:
                alerts.withdraw("unserved", tank=alert.tank)
        for tank, out in urgent.items():
            alerts.unserved(tank, out.reason, plan.time, in_part=out.short > 0)
        if plan.error:
            self._books.count("plans_failed")
            alerts.open(ev.AlertOpened(kind="plan_failed", time=plan.time, message=plan.error))
        else:
            alerts.withdraw("plan_failed")

    def dump(self, dump: ev.DumpProposed) -> None:
        fleet = self._fleet
        tour = fleet.tours.get(dump.tour)
        if tour is None or tour.revision != dump.revision or tour.status != "active":
            problems = ["the tour has changed since"]
        else:
            made = [visit for visit in tour.visits if visit.status != "pending"]
            ahead = [visit for visit in tour.visits if visit.status == "pending"]
            stop = Visit(site=dump.tank, quantity=dump.quantity, dump=True)
            tour = replace(tour, visits=(*made, stop, *ahead), revision=tour.revision + 1)
            tour = fleet.retimed(tour, fleet.resume(tour))
            problems = fleet.problems(tour)
            if not problems:
                fleet.store(tour, "edited")
        self._books.answer(ev.Verdict(id=dump.id, accepted=not problems, reasons=tuple(problems), tour=dump.tour))

    def skip(self, skip: ev.SkipProposed) -> None:
        """What is left of a tour is no worse than the whole, so it needs no check."""
        fleet, problems = self._fleet, []
        tour = fleet.tours.get(skip.tour)
        stop = next((visit for visit in tour.drops if visit.open), None) if tour else None
        if tour and stop and (tour.revision, stop.site, stop.status) == (skip.revision, skip.tank, "pending"):
            change = Change(time=self._books.now, kind="skipped", tank=skip.tank, reason=skip.reason)
            fleet.skip(replace(tour, changes=(*tour.changes, change)), [skip.tank], skip.reason.rstrip("."))
            fleet.warn_unserved([skip.tank], f"tour {tour.id} had too little for it")
            if tour.pinned:
                self._inbox.passed_by(skip)
        else:
            problems = ["the tour has changed since"]
        self._books.answer(ev.Verdict(id=skip.id, accepted=not problems, reasons=tuple(problems), tour=skip.tour))
