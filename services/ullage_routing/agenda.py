"""When to plan: at the planning times, when a dispatcher asks, and when something has upset the plan."""

from msgspec import Struct
from msgspec.structs import replace

from ullage.base.clock import MINUTE, daily_times
from ullage.base.state import Schema, State
from ullage.depot.network import ONLY, DepotNetwork


class Request(Struct, frozen=True):
    id: str
    reason: str
    asked: bool
    """Someone is waiting for tours, so the plan reaches to the next shift even if that is past the next plan."""


class _Wish(Struct, frozen=True):
    reason: str
    urgency: int


class _Notes(Struct, frozen=True):
    requests: int = 0
    last_request: float | None = None
    request: Request | None = None
    wish: _Wish | None = None
    refused: int = 0
    """How many plans in a row have had a tour refused."""


_NOTES = Schema("agenda", _Notes)
_QUICK_RETRIES = 3

SOON, NEXT_TICK, AT_ONCE, ASKED = range(4)
"""How a wish is granted. `SOON` waits out `replan_gap_minutes`, and for the next plan if no shift is left before it."""


class Agenda:
    def __init__(self, network: DepotNetwork, state: State) -> None:
        self._network = network
        self._table = state.table(_NOTES)

    @property
    def _notes(self) -> _Notes:
        return self._table.get(ONLY) or _Notes()

    @property
    def request(self) -> Request | None:
        return self._notes.request

    @property
    def requests(self) -> int:
        return self._notes.requests

    def next_planning_time(self, after: float) -> float:
        return next(daily_times(self._network.settings.plan_at, self._network.zone, after))

    def wish(self, reason: str, urgency: int) -> None:
        notes = self._notes
        if notes.wish is None or urgency > notes.wish.urgency:
            self._table[ONLY] = replace(notes, wish=_Wish(reason, urgency))
        self._grant(AT_ONCE)

    def tick(self, now: float) -> None:
        last = self._notes.last_request
        if last is None:
            self.wish("first plan", ASKED)
        elif now >= self.next_planning_time(last):
            self.wish("planning time", AT_ONCE)
        elif self._notes.wish:
            rested = now - last >= self._network.settings.replan_gap_minutes * MINUTE
            self._grant(SOON if rested and self._shift_left(now) else NEXT_TICK)

    def start_over(self) -> None:
        """The next tick plans as the first did."""
        self._table[ONLY] = replace(self._notes, last_request=None)

    def answered(self, *, refused: bool) -> None:
        """A refusal is mostly a plan gone stale. One that keeps coming must not bring a new search at every tick."""
        in_a_row = self._notes.refused + 1 if refused else 0
        self._table[ONLY] = replace(self._notes, request=None, refused=in_a_row)
        if refused:
            self.wish("part of the last plan had gone stale", NEXT_TICK if in_a_row <= _QUICK_RETRIES else SOON)
        self._grant(AT_ONCE)

    def _shift_left(self, now: float) -> bool:
        until, network = self.next_planning_time(now), self._network
        shifts = {network.calendar.of_driver(driver) for driver in network.crew()}
        return any(start < until and end > now for shift in shifts for start, end in shift.windows(now, until))

    def _grant(self, least_urgency: int) -> None:
        notes, now = self._notes, None if self._network.loading_history else self._network.now
        if now and notes.wish and notes.wish.urgency >= least_urgency and notes.request is None:
            # Tracking compares these ids as text to tell a newer plan from a repeat.
            name = f"{self._network.id}-P{notes.requests + 1:09d}"
            request = Request(name, notes.wish.reason, asked=notes.wish.urgency == ASKED)
            self._table[ONLY] = _Notes(notes.requests + 1, now.timestamp(), request, refused=notes.refused)
