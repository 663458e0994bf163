"""Tracking's outputs, and the bounded records that it keeps of them."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import msgspec
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import moment
from ullage.base.state import Schema, State
from ullage.depot import views
from ullage.depot.network import DepotNetwork
from ullage.events.codec import decode_event, encode

KEPT = 2000
"""Rows in each list of past things."""
_DAYS_KEPT = 400
_VERDICT_ORDER = Schema("verdict_order", str)
_LONGEST_REJECT = 8000


class Books:
    def __init__(self, network: DepotNetwork, state: State) -> None:
        self._network = network
        self._counts = state.table(views.COUNTS)
        self._days = state.table(views.DAYS)
        self._rejects = state.table(views.REJECTS)
        self._verdicts = state.table(views.VERDICTS)
        self._verdict_order = state.table(_VERDICT_ORDER)
        self._lists = {view.name: state.table(view) for view in (views.DECISIONS, views.ACTS)}
        self.outputs: list[ev.Event] = []

    @property
    def now(self) -> datetime:
        return self._network.now or moment(0)

    def count(self, name: str, more: int = 1) -> int:
        self._counts[name] = self._counts.get(name, 0) + more
        return self._counts[name]

    @property
    def epoch(self) -> int:
        return self._counts.get(views.EPOCH, 0)

    def number(self, name: str) -> int:
        """The next for an id. The count itself stays a count, for the metrics."""
        return self.count(name) + self.epoch * views.NUMBERS_IN_EPOCH

    def start_epoch(self, epoch: int) -> None:
        self._counts[views.EPOCH] = max(epoch, self.epoch)
        for name in self._lists:
            self._counts[name] = max(self._counts.get(name, 0), epoch * views.NUMBERS_IN_EPOCH)

    def _list(self, name: str, event: ev.Event) -> int:
        number = self.count(name)
        self._lists[name][views.entry_key(number)] = views.NumberedEvent(number=number, event=event)
        self._lists[name].trim(KEPT)
        return number

    def decide(self, event: ev.Event) -> None:
        self.outputs.append(event)
        self._list(views.DECISIONS.name, event)

    def record_act(self, command: ev.Command) -> None:
        number = self._list(views.ACTS.name, command)
        self.outputs.append(ev.Recorded(event=encode(command).decode(), time=command.time or self.now, act=number))

    def record(self, event: ev.Event, *, tank: str = "", history: bool = False) -> None:
        """Announce an event as one for the archive to keep."""
        account = self._network.tanks[tank].account if tank in self._network.tanks else ""
        time = None if history else self._network.now
        self.outputs.append(ev.Recorded(event=encode(event).decode(), time=time, account=account))

    def count_ticket(self, ticket: ev.Delivery, sign: int = 1) -> None:
        tank, day = self._network.tanks.get(ticket.tank), ticket.time.astimezone(self._network.zone).date()
        if tank and ticket.quantity > 0 and (sign > 0 or day.isoformat() in self._days):
            delivered, capacity = sign * ticket.quantity, sign * tank.capacity
            self.add_to_day(ticket.time, deliveries=sign, delivered=delivered, capacity_visited=capacity)

    def answer(self, verdict: ev.Verdict) -> None:
        self.outputs.append(verdict)
        self._verdicts[verdict.id] = verdict
        number = self.count("verdicts")
        self._verdict_order[views.entry_key(number)] = verdict.id
        self._verdicts.pop(self._verdict_order.pop(views.entry_key(number - KEPT), ""), None)

    def set_aside(self, event: ev.SetAside) -> None:
        with suppress(msgspec.DecodeError, RecursionError):
            command = decode_event(event.event)
            if isinstance(command, ev.Command) and command.id:
                self.answer(ev.Verdict(id=command.id, accepted=False, reasons=(event.reason,)))
        waits = event.service == views.REVIEW
        if waits and any(reject.event == event.event for reject in self._rejects.values()):
            return
        name = f"{self._network.id}-R{self.number('rejects'):08d}"
        self._rejects[name] = views.Reject(
            id=name,
            depot=self._network.id,
            event=event.event[:_LONGEST_REJECT],
            reason=event.reason,
            service=event.service,
            time=self._network.now,
        )
        if len(self._rejects) > KEPT:
            # A ticket that waits for a dispatcher is not pushed out by a sensor's noise.
            others = (key for key in self._rejects if self._rejects[key].service != views.REVIEW)
            del self._rejects[next(others, None) or next(iter(self._rejects))]

    def dismiss(self, reject: str) -> Sequence[str]:
        return () if self._rejects.pop(reject, None) else (f"no event {reject} is set aside",)

    def add_to_day(self, time: datetime, **more: float) -> None:
        day = time.astimezone(self._network.zone).date()
        figures = self._days.get(day.isoformat()) or views.Day(day=day)
        totals = {name: getattr(figures, name) + value for name, value in more.items()}
        self._days[day.isoformat()] = replace(figures, **totals)
        self._days.trim(_DAYS_KEPT)
