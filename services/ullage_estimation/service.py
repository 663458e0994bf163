"""The estimation service: readings and tickets in; estimates, refills and tank alerts out."""

import math
from collections.abc import Sequence
from datetime import date
from operator import attrgetter, itemgetter

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY, HOUR
from ullage.base.encoding import to_json
from ullage.base.state import Schema, State
from ullage.depot.network import ONLY, DepotNetwork
from ullage.depot.views import REVIEW
from ullage.errors import InputError
from ullage.estimator import layout, peers
from ullage.estimator.calendar import WeatherCalendar
from ullage.estimator.cohort import Rows
from ullage.estimator.filtering import LONGEST_LEAP_SECONDS
from ullage.estimator.lessons import draw_lessons
from ullage.estimator.priors import profile_of
from ullage.estimator.tank_views import current_estimate
from ullage.estimator.weather import WeatherRecord
from ullage.events.codec import set_aside
from ullage.network.sensors import check_depth
from ullage.network.shapes import level_from_depth
from ullage_estimation.announcements import announce, reason_for
from ullage_estimation.closure_watch import restate_closures, restate_warnings
from ullage_estimation.journals import JUDGE, REFILTER, RETELL, TOO_LATE, WITHDRAW, Task, run_tasks
from ullage_estimation.judgement import LoopContext, TankNotice
from ullage_estimation.repeats import Repeats
from ullage_estimation.tank_store import TankTable
from ullage_estimation.weather_watch import WeatherWatch

_SERVICE = "estimation"
_TASKS_AT_ONCE = 4096
"""Bounds the memory for notices."""
_LATE_WEATHER_DAYS = 4
"""Weather that comes later than this has tanks filtered again. A feed's usual delay is not worth that."""
_EXTRA_ENTRIES = 16
"""Before a new tank's first entry, tanks are compared if there has been an entry for each since, and this many more."""
_FILTERED_BY = attrgetter("capacity", "product", "fill_limit", "refill_point", "usage_per_day", "k_factor", "unusable")
_PROFILED_BY = attrgetter("unit", "heating_base_celsius")
_EPOCH = date(1970, 1, 1)


class ReviewMarks(Struct, frozen=True):
    newest: float = -math.inf
    unreviewed: int = 0
    backfilled: bool = False
    """Weather has come for days that tanks have already been filtered through."""


PROGRESS = Schema("progress", ReviewMarks)


def _impossible(ticket: ev.Delivery, capacity: float) -> str | None:
    if ticket.quantity > layout.LARGEST_TICKET * capacity:
        return f"the quantity is over twice what tank {ticket.tank} holds"
    if any(level > layout.OVERFULL * capacity for level in ticket.gauge(capacity) if level):
        return f"the gauge's level is more than tank {ticket.tank} holds"
    return None


class Estimation:
    """Readings, tickets and voids queue up as tasks for the compiled loop, which runs before anything else changes.

    Outputs are tagged with the place of the event that caused them, and so come out the same however batches are cut.
    """

    def __init__(self, depot: str, state: State) -> None:
        self._network = DepotNetwork(depot, state)
        self._weather, self._progress = WeatherRecord(self._network, state), state.table(PROGRESS)
        self._weather_watch = WeatherWatch(self._network, state)
        self._repeats = Repeats(state)
        self._store = TankTable(state)
        for tank in self._network.tanks.values():
            self._store.add(tank, self._network.settings)
        self._context = np.zeros(1, LoopContext.dtype)
        progress = self._progress.get(ONLY, ReviewMarks())
        self._context[["newest", "unreviewed"]] = progress.newest, progress.unreviewed
        self._backfilled = progress.backfilled
        if self._store.upgraded:  # Journals hold what the earlier format's filter did not keep.
            self._backfilled = True
            self._save_progress()
        self._now = self._network.now.timestamp() if self._network.now else -math.inf
        self._notices = np.zeros(0, TankNotice.dtype)
        self._events: Sequence[ev.Event] = ()
        self._tasks: list[tuple[int, int, float, float, int, int, int]] = []
        self._outputs: list[tuple[int, ev.Event]] = []

    def handle(self, events: Sequence[ev.Event]) -> list[ev.Event]:
        self._events, self._outputs = events, []
        rows, tanks, tasks = self._store.row, self._store.tanks, self._tasks
        for place, event in enumerate(events):
            if type(event) is not ev.Reading:
                self._take(place, event)
            elif (row := rows.get(event.tank)) is None:
                self._set_aside(place, f"tank {event.tank} is not in this depot")
            else:
                if event.level is not None:
                    share = event.level / tanks[row].capacity
                elif event.percent is not None:
                    share = event.percent / 100
                else:
                    share = self._from_depth(place, event)
                if 0 <= share <= layout.OVERFULL:
                    tasks.append((place, row, event.time.timestamp(), share, layout.USED, event.by_eye, 0))
                elif not math.isnan(share):
                    tasks.append((place, row, event.time.timestamp(), share, layout.IMPOSSIBLE, 0, 0))
        self._run_queued()
        self._outputs.sort(key=itemgetter(0))
        return [event for _, event in self._outputs]

    @property
    def _calendar(self) -> WeatherCalendar:
        return self._weather.calendar

    @property
    def _latest(self) -> float:
        """The last tick, or a later reading or ticket."""
        return max(self._now, float(self._context["newest"][0]))

    def _set_aside(self, place: int, reason: str) -> None:
        self._outputs.append((place, set_aside(self._events[place], reason, _SERVICE)))

    def _from_depth(self, place: int, reading: ev.Reading) -> float:
        if reading.depth_cm is not None:
            tank = self._network.tanks[reading.tank]
            try:
                check_depth(tank, reading.depth_cm)
                return float(level_from_depth(tank, reading.depth_cm)) / tank.capacity
            except InputError as error:
                self._set_aside(place, str(error))
        return math.nan

    def _take(self, place: int, event: ev.Event) -> None:
        if isinstance(event, ev.Delivery | ev.Loading | ev.Command) and not self._repeats.is_new(event):
            # Its twin may still be queued, and about to be set aside.
            self._run_queued()
            if not self._repeats.is_new(event):
                if not isinstance(event, ev.Command) and self._repeats.differs(event):
                    reason = f"{event.id} has been booked before with other content, so this waits for a dispatcher"
                    self._outputs.append((place, set_aside(event, reason, REVIEW)))
                return
        match event:
            case ev.Tick():
                self._tick(place, event)
                return
            case ev.Delivery() if event.tank in self._store.row:
                if problem := _impossible(event, self._network.tanks[event.tank].capacity):
                    self._set_aside(place, problem)
                    self._repeats.forget(event)
                    return
                self._queue_ticket(place, event)
                self._network.apply(event)
            case ev.Revise():
                self._run_queued()
                if problem := self._revise(place, event):
                    self._set_aside(place, problem)
                    return
                # The estimates go first, or a stop that the correction reopens would be skipped as a full tank's.
                self._run_queued()
            case ev.VoidReading():
                if event.tank not in self._store.row:
                    self._set_aside(place, f"tank {event.tank} is not in this depot")
                    return
                self._tasks.append(
                    (place, self._store.row[event.tank], event.reading_time.timestamp(), 0.0, layout.VOIDED, 0, 0)
                )
            case ev.Weather():
                self._run_queued()
                if not self._weather.note(event):
                    return
                self._weather_watch.heard(event, self._latest)
                if (
                    not self._backfilled
                    and (event.day - _EPOCH).days + _LATE_WEATHER_DAYS < self._context["newest"][0] / DAY
                ):
                    self._backfilled = True
                    self._save_progress()
            case ev.LoadHistory(until=None):
                # The estimates settle first, so that the alerts and the plan which follow describe the present.
                self._run_queued()
                self._learn_from_late_weather(place)
                self._compare(place)
                self._network.apply(event)
                restate_warnings(self._network, self._store, self._now)
                self._run_for(place, self._store.in_order, JUDGE)
            case ev.Command():
                self._run_queued()
                self._outputs.append((place, event))
                self._change(place, event)
                return
        self._outputs.append((place, event))

    def _queue_ticket(self, place: int, ticket: ev.Delivery, *, withdraw: bool = False) -> None:
        row, mark = self._store.row[ticket.tank], layout.FILLED_TICKET if ticket.filled else layout.TICKET
        capacity = self._store.tanks[row].capacity
        before, after = (layout.gauge_code(level, capacity) for level in ticket.gauge(capacity))
        time, share = ticket.time.timestamp(), ticket.quantity / capacity
        self._tasks.append((place, row, time, share, WITHDRAW if withdraw else mark, before, after))

    def _revise(self, place: int, command: ev.Revise) -> str | None:
        """Amend or void a ticket. Returns why that is refused, if it is."""
        old, new = (
            one if isinstance(one, ev.Delivery) and one.tank in self._store.row else None
            for one in (command.old, command.new)
        )
        if new and (problem := _impossible(new, self._network.tanks[new.tank].capacity)):
            return problem
        if not self._repeats.revise(command):
            return f"{command.entry} has been changed since you opened it"
        # The new one goes in first, so that the tank is never unknown in between.
        if new:
            self._queue_ticket(place, new)
        if old:
            self._queue_ticket(place, old, withdraw=True)
        self._network.apply(command)
        return None

    def _tick(self, place: int, tick: ev.Tick) -> None:
        """Every tank is judged once an hour, and tanks are compared once a day. Other ticks only move the clock."""
        before, now = self._now, tick.time.timestamp()
        if now <= before:
            return
        self._run_queued()
        self._now = now
        self._network.apply(tick)
        if before == -math.inf:
            rows = self._store.in_order
            self._run_for(place, rows[self._store.heads["newest"][rows] > now + LONGEST_LEAP_SECONDS], REFILTER)
            self._context["newest"] = self._store.heads["newest"][rows].max(initial=-math.inf)
            self._save_progress()
        self._learn_from_late_weather(place)
        if before == -math.inf or now // DAY > before // DAY:
            self._follow_closures(place, self._store.in_order)
            self._compare(place)
        if before == -math.inf or now // HOUR > before // HOUR:
            restate_warnings(self._network, self._store, now)
            self._run_for(place, self._store.in_order, JUDGE)
            news = [] if self._network.loading_history else self._weather_watch.news(self._calendar, tick.time)
            self._outputs += [(place, one) for one in news]
        # The tick goes last, so that a plan which it starts sees what it brought.
        self._outputs.append((place, tick))

    def _learn_from_late_weather(self, place: int) -> None:
        if self._backfilled:
            self._backfilled, rows = False, self._store.in_order
            self._save_progress()
            self._run_for(place, rows[self._store.shelves["count"][rows] > 0], REFILTER)

    def _change(self, place: int, command: ev.Command) -> None:
        profiled_by = _PROFILED_BY(self._network.settings)
        self._network.apply(command)
        match command:
            case ev.SetSettings() | ev.SetDepot():
                self._weather.settings_changed()
                if profiled_by != _PROFILED_BY(self._network.settings):
                    self._restate_k_factors(place)
            case ev.SetTank():
                self._set_tank(place, command)
            case ev.SetCalendarEntry() | ev.Retire(kind="calendar"):
                self._follow_closures(place, self._store.in_order)
                self._run_for(place, restate_warnings(self._network, self._store, self._now), JUDGE)
            case ev.Retire(kind="tank") if command.name in self._store.row:
                row = self._store.row[command.name]
                known = bool(self._store.heads["filter"]["known"][row])
                self._store.heads["filter"]["known"][row], self._store.heads["told_flags"][row] = False, -1
                self._run_for(place, np.array([row]), JUDGE)  # closes its alerts
                self._store.heads["filter"]["known"][row] = known
                self._store.remove(command.name, keep=known and not command.moved)
            case ev.Retire(kind="tank", moved=True):
                self._store.forget(command.name)
            case ev.SetClockBack():
                self._rewind(place, command.to.timestamp())

    def _follow_closures(self, place: int, rows: Rows) -> None:
        rows = restate_closures(self._network, self._store, rows, self._latest)
        self._run_for(place, rows, REFILTER)
        self._run_for(place, rows, RETELL)

    def _restate_k_factors(self, place: int) -> None:
        store = self._store
        rows = [row for row in store.in_order.tolist() if store.tanks[row].k_factor]
        for row in rows:
            store.heads["profile"][row] = profile_of(store.tanks[row], self._network.settings)[0]
        restate_closures(self._network, store, np.array(rows, dtype=np.int64), self._latest)
        self._run_for(place, np.array(rows, dtype=np.int64), REFILTER)

    def _rewind(self, place: int, to: float) -> None:
        store, self._now = self._store, min(self._now, to)
        rows = store.in_order[store.heads["newest"][store.in_order] > to + HOUR]
        for row in rows.tolist():
            name, dropped = store.tanks[row].id, store.cut_after(row, to + HOUR)
            reason = (
                f"the clock was set back: {dropped} readings or tickets of {name} were dated later, and do not count"
            )
            aside = ev.SetAside(event=to_json({"tank": name}).decode(), reason=reason, service=_SERVICE)
            self._outputs.append((place, aside))
        self._run_for(place, rows, REFILTER)
        self._context["newest"] = store.heads["newest"][store.in_order].max(initial=-math.inf)
        self._save_progress()
        self._run_for(place, store.in_order, JUDGE)

    def _set_tank(self, place: int, command: ev.SetTank) -> None:
        store, tank = self._store, command.tank
        new = tank.id not in store.row
        if new and command.estimate:
            store.forget(tank.id)
        row = store.add(tank, self._network.settings) if new else store.row[tank.id]
        old, known = store.tanks[row], store.heads["filter"]["known"][row]
        if resumed := new and known:
            old = replace(tank, capacity=store.stored(row).capacity)
        estimate = None if known else command.estimate
        if known and old.capacity != tank.capacity:  # The journal is in shares of the old capacity.
            estimate = current_estimate(old, store.stored(row), self._calendar)
        store.tanks[row] = tank
        edited = resumed or _FILTERED_BY(old) != _FILTERED_BY(tank)
        if edited:
            store.heads["profile"][row] = profile_of(tank, self._network.settings)[0]
        if estimate and estimate.level is not None:
            store.start_from(row, estimate)
        closed = restate_closures(self._network, store, np.array([row]), self._latest)
        if edited or estimate or len(closed):
            self._run_for(place, np.array([row]), REFILTER)
        # A tank that joins a running depot is compared with the others before its first entry.
        if (new or edited) and self._context["newest"][0] > -math.inf:
            self._context["unreviewed"] = max(self._context["unreviewed"][0], len(store.row) + _EXTRA_ENTRIES)
            self._save_progress()

    def _compare(self, place: int) -> None:
        self._context["unreviewed"] = 0
        self._save_progress()
        cohort = self._store.cohort(self._calendar, self._latest)
        for _ in range(peers.PASSES):
            if not len(rows := peers.compare(cohort)):
                break
            self._run_for(place, rows, REFILTER)
        self._run_for(place, draw_lessons(cohort), RETELL)

    def _run_for(self, place: int, rows: Rows, mark: int) -> None:
        tasks = np.zeros(len(rows), Task.dtype)
        tasks["event"], tasks["row"], tasks["mark"] = place, rows, mark
        self._run(tasks)

    def _run_queued(self) -> None:
        if self._tasks:
            tasks = np.array(self._tasks, Task.dtype)
            self._tasks.clear()
            self._run(tasks)
            self._save_progress()

    def _save_progress(self) -> None:
        self._progress[ONLY] = ReviewMarks(
            self._context["newest"].item(), self._context["unreviewed"].item(), self._backfilled
        )

    def _run(self, tasks: layout.Records) -> None:
        store, settings, tick = self._store, self._network.settings, self._network.tick
        context = self._context[0]
        context["now"], context["live"] = self._now, bool(tick and tick.live)
        context["quiet"] = self._network.loading_history
        context["review_after"] = len(store.row) + _EXTRA_ENTRIES
        context["silence_seconds"] = settings.silence_hours * HOUR
        context["warning_seconds"] = settings.run_out_warning_days * DAY
        context["correction_seconds"] = settings.correction_days * DAY
        while len(tasks):
            some = tasks[:_TASKS_AT_ONCE]
            if len(self._notices) < len(some):
                self._notices = np.zeros(len(some), TankNotice.dtype)
            if some["mark"][0] < REFILTER:
                store.make_room(some["row"])
            arrays = (store.heads, store.shelves, store.pool, self._calendar.packed, self._context, self._notices)
            done = run_tasks(some, *arrays)
            if context["notices"]:
                self._tell(self._notices[: context["notices"]])
            if done < len(some):
                self._compare(int(some["event"][done]))
            tasks = tasks[done:]

    def _tell(self, notices: layout.Records) -> None:
        tanks, settings = self._store.tanks, self._network.settings
        for index in np.flatnonzero(notices["refusal"]).tolist():
            place, row, refusal = (int(notices[name][index]) for name in ("event", "row", "refusal"))
            event = self._events[place]
            if isinstance(event, ev.Revise):  # It is older than the journal, but still changes the books.
                continue
            if isinstance(event, ev.VoidReading) or (isinstance(event, ev.Delivery) and refusal != TOO_LATE):
                self._outputs.remove((place, event))
                if isinstance(event, ev.Delivery):
                    self._repeats.forget(event)
            self._set_aside(place, reason_for(refusal, event, tanks[row], settings))
        self._outputs += announce(notices, tanks, settings)
