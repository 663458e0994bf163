"""The routing service: follows the depot, decides when to plan, and hands the planning to the runtime as a job."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

from ullage import events as ev
from ullage.base.clock import DAY, HOUR, MINUTE
from ullage.base.state import Schema, State
from ullage.depot.network import ONLY, DepotNetwork
from ullage.estimator.outlook import Estimates
from ullage.rules.cargo import Held
from ullage.rules.law import bears_on_hours
from ullage.runtime.service import MOST_JOB_SECONDS, Job
from ullage.tours.model import Tour
from ullage_routing.agenda import ASKED, AT_ONCE, NEXT_TICK, SOON, Agenda
from ullage_routing.planning import no_plan, propose
from ullage_routing.situation import Situation
from ullage_routing.under_way.news import News

_TOURS = Schema("tours", Tour)
_LOADS = Schema("loads", float)
_HELD = Schema("held", Held)
_MEMORY = Schema("memory", str)
TICKETS = Schema("tickets", int)
_NEWLY_KNOWN = Schema("newly_known", int, by_tank=True)
"""Per tank, how many plans had been requested when its first level came."""
_PAUSES = Schema("pauses", ev.Alert)
"""The open alerts that keep a tank out of plans, by id."""
_USEFUL_DUTY_SECONDS = 4 * HOUR
_OVERRUN_SECONDS = 10 * MINUTE
"""Beyond its search, a live plan may have to compile, and the baseline may have to stand in."""


class Routing:
    def __init__(self, depot: str, state: State, *, strict: bool = False) -> None:
        self._network = DepotNetwork(depot, state)
        self._estimates = Estimates(self._network, state)
        self._agenda = Agenda(self._network, state)
        self._tours = state.table(_TOURS)
        self._loads = state.table(_LOADS)
        self._held = state.table(_HELD)
        self._memory = state.table(_MEMORY)
        self._tickets = state.table(TICKETS)
        self._newly_known = state.table(_NEWLY_KNOWN)
        self._pauses = state.table(_PAUSES)
        self._news = News(self._network, self._estimates, self._tours, self._agenda)
        self._strict = strict

    def handle(self, events: Sequence[ev.Event]) -> list[ev.Event]:
        for event in events:
            if type(event) is ev.Estimate:
                before = self._estimates.latest.get(event.tank)
                if event.level is not None and (before is None or before.level is None):
                    self._newly_known[event.tank] = self._agenda.requests
                if event.level is not None and self._never_planned(event.tank):
                    self._early_level(event.tank, event.level)
                self._news.estimate(before, event)
                self._estimates.apply(event)
            else:
                self._network.apply(event)
                self._estimates.apply(event)
                self._news.event(event)
                self._follow(event)
                self._consider(event)
        return [event for event in events if type(event) in (ev.TourChanged, ev.AlertChanged)]

    def _never_planned(self, tank: str) -> bool:
        """Whether its level was unknown to the last plan. Such a tank does not wait out the gap between plans."""
        return tank in self._newly_known and self._newly_known[tank] == self._agenda.requests

    def _early_level(self, name: str, level: float) -> None:
        tank = self._network.tanks.get(name)
        if tank and level <= tank.refill_level:
            # Under the wall clock someone is waiting; in a replay, the rest of the morning's readings come first.
            live = self._network.tick is not None and self._network.tick.live
            self._agenda.wish(f"{name} has reported for the first time, and is low", AT_ONCE if live else NEXT_TICK)

    def _follow(self, event: ev.Event) -> None:
        match event:
            case ev.TourChanged(tour=tour) if not tour.takes_hours:
                self._tours.pop(tour.id, None)
            case ev.TourChanged():
                self._tours[event.tour.id] = event.tour
            case ev.VehicleChanged():
                self._loads[event.state.vehicle] = event.state.load
                if event.state.compartments or event.state.vehicle in self._held:
                    self._held[event.state.vehicle] = event.state.compartments
            case ev.Delivery():
                self._tickets[ONLY] = self._tickets.get(ONLY, 0) + 1
            case ev.AlertChanged(alert=alert) if alert.pause_until and alert.closed:
                self._pauses.pop(alert.id, None)
            case ev.AlertChanged(alert=alert) if alert.pause_until:
                self._pauses[alert.id] = alert
            case ev.PlanProposed():
                for tank in self._newly_known:
                    if not self._never_planned(tank):
                        del self._newly_known[tank]
                self._memory.clear()
                self._memory[event.policy] = event.memory
                for tour in self._tours.values():
                    if not tour.open and not bears_on_hours(self._network, tour, event.time.timestamp()):
                        del self._tours[tour.id]

    def _consider(self, event: ev.Event) -> None:
        agenda = self._agenda
        match event:
            case ev.Tick():
                agenda.tick(event.time.timestamp())
            case ev.Verdict() if agenda.request and event.id == agenda.request.id:
                agenda.answered(refused=bool(event.reasons))
            case ev.SetClockBack():
                agenda.start_over()
            case ev.LoadHistory(until=None):
                agenda.wish("the history has been loaded", AT_ONCE)
            case ev.AlertChanged(alert=ev.Alert(pause_until=datetime(), closed=datetime(), acknowledged_by=str())):
                agenda.wish(f"{event.alert.tank} may be served again", NEXT_TICK)
            case ev.Replan():
                agenda.wish(f"asked by {event.by or 'a dispatcher'}", ASKED)
            case ev.SetOrder() if event.by != ev.FOLDER:
                agenda.wish(f"an order for {event.order.tank}", AT_ONCE)
            case ev.TakeOutOfService():
                agenda.wish(f"truck {event.vehicle} is {'out of' if event.out else 'back in'} service", AT_ONCE)
            case ev.SetCalendarEntry() | ev.Retire(kind="calendar") if event.by != ev.FOLDER:
                agenda.wish("the calendar has changed", AT_ONCE)
            case ev.AlertChanged(alert=ev.Alert(kind="run_out_risk" | "empty", closed=None, acknowledged_by=None)):
                if not any(event.alert.tank in tour.promised for tour in self._tours.values()):
                    urgency = NEXT_TICK if self._never_planned(event.alert.tank or "") else SOON
                    agenda.wish(f"{event.alert.tank} may run out", urgency)
            case ev.Command():
                agenda.wish("the network has changed", NEXT_TICK)

    def awaits_verdict(self) -> bool:
        return self._agenda.request is not None

    def job(self, *, unless: str | None = None) -> Job | None:
        request, tick = self._agenda.request, self._network.tick
        if request is None or tick is None or request.id == unless:
            return None
        situation = self._situation(tick, asked=request.asked)
        run = partial(propose, request.id, situation, self._tickets.get(ONLY, 0), strict=self._strict)
        most_seconds = MOST_JOB_SECONDS if situation.seconds is None else _OVERRUN_SECONDS + 3 * situation.seconds
        return Job(request.id, run, partial(no_plan, request.id, situation), most_seconds)

    def _situation(self, tick: ev.Tick, *, asked: bool) -> Situation:
        network, now = self._network.snapshot(), tick.time.timestamp()
        for alert in self._pauses.values():
            if alert.tank and alert.pause_until and alert.pause_until > tick.time:
                network.holds.setdefault(alert.tank, ev.HoldTank(tank=alert.tank, reason=alert.message))
        situation = Situation(
            network=network,
            now=now,
            until=self._agenda.next_planning_time(now),
            outlook=self._estimates.outlook(list(network.tanks)),
            loads={name: self._held.get(name) or load for name, load in self._loads.items()},
            fixed=[tour for tour in self._tours.values() if not tour.replaceable(tick.time)],
            previous=[tour for tour in self._tours.values() if tour.replaceable(tick.time)],
            memory=self._memory.get(network.policy, ""),
            seed=(network.settings.seed * 1_000_003 + int(now // 60)) % 2**31,
            seconds=network.settings.plan_seconds if tick.live else None,
        )
        if asked or any(tour.span[0] >= situation.until for tour in situation.previous):
            return self._to_next_shift(situation)
        return situation

    def _to_next_shift(self, situation: Situation) -> Situation:
        duties = situation.duties(situation.now + 8 * DAY)
        useful = min(_USEFUL_DUTY_SECONDS, max((duty.end - duty.start for duty in duties), default=0.0))
        first = next((duty.start for duty in duties if duty.end - duty.start >= useful), situation.now)
        return replace(situation, until=self._agenda.next_planning_time(first))
